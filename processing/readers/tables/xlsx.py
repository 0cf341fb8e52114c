"""Read the sheets of an XLSX workbook with openpyxl, as rows of text."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils.datetime import from_excel

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.tables.text_table import TextRow

# Built-in East Asian and Thai date formats, whose cells openpyxl returns as plain numbers.
_LOCALE_DATE_FORMAT_IDS = {*range(27, 37), *range(50, 59), *range(71, 82)}
_MAX_SERIAL_DATE = 100_000
_HALF_SECOND = timedelta(seconds=0.5)
_PARSE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    SyntaxError,  # the base class of both ElementTree's and lxml's errors
    LookupError,
    OSError,
    TypeError,
    ValueError,
)


class _ProgressReader(io.BufferedReader):
    """A binary file that passes the fraction read to `on_progress`, which may raise to cancel."""

    def __init__(self, path: Path, on_progress: Callable[[float], None]) -> None:
        super().__init__(io.FileIO(path))
        self._on_progress, self._size, self._bytes_read = on_progress, path.stat().st_size, 0

    def read(self, size: int | None = -1, /) -> bytes:
        """Read up to `size` bytes and report the fraction read so far to the callback."""
        block = super().read(size)
        self._bytes_read += len(block)
        self._on_progress(min(self._bytes_read / self._size, 1.0))
        return block


@contextmanager
def open_xlsx(
    path: Path, on_progress: Callable[[float], None]
) -> Iterator[dict[str, Iterator[TextRow]]]:
    """Yield an iterator over the non-empty rows of each sheet at `path`, by sheet name."""
    with _ProgressReader(path, on_progress) as stream:
        with _convert_parse_errors(path):
            workbook = openpyxl.load_workbook(
                stream, read_only=True, data_only=True, keep_links=False
            )
        with closing(workbook):
            yield {sheet.title: _iter_rows(sheet, path) for sheet in workbook.worksheets}


@contextmanager
def _convert_parse_errors(path: Path) -> Iterator[None]:
    """Convert openpyxl's errors into an `InputError` that names `path`."""
    try:
        yield
    except _PARSE_ERRORS as error:
        text = tr(
            "Cannot read {path}: it is damaged, or not a standard workbook. Save it again as XLSX "
            "or CSV."
        )
        raise InputError(text.format(path=path)) from error


def _iter_rows(sheet: Any, path: Path) -> Iterator[TextRow]:
    """Yield the number and the cells of each non-empty row of `sheet`, in the file `path`."""
    sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
    with _convert_parse_errors(path):
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = list(map(_format_cell, row))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells


def _format_cell(cell: Any) -> str:
    """Return the value of `cell` as text, with dates and times in ISO 8601 to the second."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("_x000D_", "").strip()
    if isinstance(value, (int, float)):
        if cell.style_array.numFmtId in _LOCALE_DATE_FORMAT_IDS and 0 <= value < _MAX_SERIAL_DATE:
            value = from_excel(value, cell.parent.parent.epoch)
        else:  # a spreadsheet retains 15 significant digits, but writes 17
            return f"{value:d}" if isinstance(value, int) else f"{value:.15g}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, time):
        return f"{datetime.combine(datetime.min, value) + _HALF_SECOND:%H:%M:%S}"
    if not isinstance(value, datetime):
        return str(value)
    if value.time() == time.min and not _has_time_of_day(cell.number_format):
        return str(value.date())
    return (value + _HALF_SECOND).isoformat(" ", "seconds")


@lru_cache
def _has_time_of_day(number_format: str) -> bool:
    """Return whether `number_format` displays a time of day."""
    return is_datetime(number_format.lower()) in ("datetime", "time")
