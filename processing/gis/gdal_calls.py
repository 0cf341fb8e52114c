"""Call GDAL in either exception mode. The mode is global, so a plugin must not change it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from osgeo import gdal, ogr

from ...i18n import tr
from ...solver import InputError


@contextmanager
def use_gdal_options(
    options: Mapping[str, str], error_handler: Callable[[int, int, str], None] | None = None
) -> Iterator[None]:
    """Set GDAL `options` for this thread, and keep GDAL's messages off the console.

    The messages go to `error_handler`, if there is one.
    """
    previous_values = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    for key, value in options.items():
        gdal.SetThreadLocalConfigOption(key, value)
    gdal.PushErrorHandler(error_handler or "CPLQuietErrorHandler")
    try:
        # GDAL raises a FutureWarning unless the exception mode is explicit. This keeps the mode.
        with gdal.ExceptionMgr(gdal.GetUseExceptions()), ogr.ExceptionMgr(ogr.GetUseExceptions()):
            yield
    finally:
        gdal.PopErrorHandler()
        for key, value in previous_values.items():
            gdal.SetThreadLocalConfigOption(key, value)


def try_gdal_call(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Return the result of `function`, or None if GDAL fails.

    After a failure, `gdal.GetLastErrorMsg` has the cause.
    """
    with use_gdal_options({}):
        try:
            return function(*arguments, **keywords)
        except RuntimeError:
            return None


def open_dataset(path: str, vector: bool = False, drivers: list[str] | None = None) -> Any:
    """Open `path` as a raster or `vector` dataset. Raise `InputError` if that fails."""
    flags = (gdal.OF_VECTOR if vector else gdal.OF_RASTER) | gdal.OF_VERBOSE_ERROR
    dataset = try_gdal_call(gdal.OpenEx, path, flags, allowed_drivers=drivers or [])
    if dataset is None:
        raise build_read_error(path)
    return dataset


def build_read_error(path: str) -> InputError:
    """Return an `InputError` for `path`, with GDAL's last error message as the cause."""
    # Remove GDAL's advice to skip corrupt features: following it would lose data.
    cause = re.sub(r"You may set.*", "", gdal.GetLastErrorMsg(), flags=re.S).rstrip(". \n")
    cause = cause or tr("it is damaged, or of another kind")
    return InputError(tr("Cannot read {path}: {cause}.", path=path, cause=cause))
