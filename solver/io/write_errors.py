"""Convert write failures into `InputError`, and detect a full disk."""

from __future__ import annotations

import errno
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...i18n import tr
from ..core.errors import InputError

_MIN_FREE_BYTES = 2**17
_DISK_FULL_MESSAGE = re.compile("disk is full|no space left|not enough space", re.IGNORECASE)


def build_write_error(path: object, cause: str) -> InputError:
    """Return the error for `path`, which cannot be written because of `cause`."""
    message = tr(
        "Cannot write {path}: {cause}. Earlier results are unchanged. Close the file in other "
        "programs and remove it from the QGIS project, or choose another place."
    )
    return InputError(message.format(path=path, cause=cause.rstrip(".")))


@contextmanager
def translate_write_errors(get_path: Callable[[], Path | None]) -> Iterator[None]:
    """Convert a failure to write the file `get_path()` into an `InputError`.

    On a full disk GDAL, SQLite and Qt fail in many ways, so any exception is tested for that cause.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if directory := _find_full_directory(error, get_path()):
            message = tr(
                "The disk that holds {path} is full. Earlier results are unchanged. Free some "
                "space, or choose a folder on another disk."
            )
            raise InputError(message.format(path=directory)) from error
        if isinstance(error, OSError):
            raise build_write_error(get_path(), error.strerror or str(error)) from error
        raise


def _find_full_directory(error: Exception, path: Path | None) -> Path | None:
    """Return `path` or the temporary directory, if a full disk there explains `error`."""
    temporary = Path(tempfile.gettempdir())
    for candidate in filter(None, (path, temporary)):
        existing = next(
            directory
            for directory in (candidate, *candidate.resolve().parents)
            if directory.is_dir()
        )
        if shutil.disk_usage(existing).free < _MIN_FREE_BYTES:
            return candidate
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return (path or temporary) if is_full or _DISK_FULL_MESSAGE.search(str(error)) else None
