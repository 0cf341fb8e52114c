"""Optional JIT compilation of pure Python kernels with numba."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....i18n import tr
from .deadline import Deadline
from .events import NoteEvent

Kernel = Callable[..., Any]

# The kernels allocate nothing, so `_nrt` (reference counting, which halves their speed) is off.
_NUMBA_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_MIN_TIME_TO_COMPILE_S = 8.0  # with less time remaining, compilation would use most of it


def compile_kernel(
    function: Kernel, warm_up: Callable[[Kernel], object], deadline: Deadline
) -> Kernel | NoteEvent:
    """Return `function` compiled by numba, or an event that explains why it was not compiled.

    `warm_up` must call the kernel once, which triggers compilation. `function` may call only
    private functions of its own file, since numba invalidates its cache only when that file
    changes.
    """
    try:
        kernel = _get_dispatcher(function)
        if not kernel.signatures:
            if deadline.remaining_s < _MIN_TIME_TO_COMPILE_S and not _is_cached(kernel):
                return NoteEvent(
                    tr(
                        "There was too little time to compile the search for long routes, so it "
                        "ran slower and may give no optimality gap. Allow a time limit of 30 s "
                        "once; the compiled code is then cached."
                    )
                )
            warm_up(kernel)
    except ModuleNotFoundError:
        return NoteEvent(
            tr(
                "numba is not installed, so long routes were searched more slowly, and without a "
                "proven gap. The plan is complete and valid. Installing OR-Tools adds numba."
            )
        )
    except Exception as error:  # a numba that does not fit this numpy can raise anything
        text = tr(
            "numba failed ({cause}), so long routes were searched more slowly, and without a "
            "proven gap. The plan is complete and valid."
        )
        return NoteEvent(text.format(cause=type(error).__name__))
    return kernel


@functools.cache
def _get_dispatcher(function: Kernel) -> Any:
    """Return the numba dispatcher of `function`, registering its module's private functions."""
    import numba.extending

    for name, helper in function.__globals__.items():
        if name.startswith("_") and inspect.isfunction(helper):
            numba.extending.register_jitable(**_NUMBA_OPTIONS)(helper)
    try:
        # numba caches the code next to the source or, if that is read-only, in the user's cache
        # directory. It writes to a temporary file first, so a killed worker cannot corrupt it.
        return numba.njit(cache=True, **_NUMBA_OPTIONS)(function)
    except RuntimeError:  # neither directory is writable
        return numba.njit(**_NUMBA_OPTIONS)(function)


def _is_cached(kernel: Any) -> bool:
    """Return whether numba's disk cache has compiled code for `kernel`."""
    cache_directory = kernel.stats.cache_path
    return bool(cache_directory) and any(Path(cache_directory).glob(f"*.{kernel.__name__}-*.nbc"))
