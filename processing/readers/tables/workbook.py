"""Read the sheets of an XLSX, XLS or ODS workbook as rows of text.

openpyxl reads XLSX, because GDAL drops the time of day from some number formats, ignores the 1904
date system, and loads a full sheet into memory.
"""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from ....solver.readers.tables.text_table import TextRow
from ...gis.gdal_calls import open_dataset, use_gdal_options
from . import xlsx

RowsBySheet = dict[str, Iterator[TextRow]]
ProgressCallback = Callable[[float], None]


def open_sheets(path: Path, on_progress: ProgressCallback) -> AbstractContextManager[RowsBySheet]:
    """Open the workbook at `path`, for an iterator over the non-empty rows of each sheet."""
    if _is_xlsx(path):
        return xlsx.open_xlsx(path, on_progress)
    return nullcontext(_read_with_gdal(path))


def _is_xlsx(path: Path) -> bool:
    """Return whether the file at `path` is an XLSX archive, whatever its suffix."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def _read_with_gdal(path: Path) -> RowsBySheet:
    """Return the non-empty rows of each sheet of the XLS or ODS workbook at `path`."""
    options = {f"OGR_{kind}_HEADERS": "DISABLE" for kind in ("XLSX", "XLS", "ODS")}
    options |= {f"OGR_{kind}_FIELD_TYPES": "STRING" for kind in ("XLSX", "XLS", "ODS")}
    sheets: RowsBySheet = {}
    with use_gdal_options(options):
        book = open_dataset(str(path), vector=True)
        for sheet in map(book.GetLayer, range(book.GetLayerCount())):
            fields = range(sheet.GetLayerDefn().GetFieldCount())
            rows = [(r.GetFID(), [r.GetFieldAsString(i).strip() for i in fields]) for r in sheet]
            sheets[sheet.GetName()] = iter([row for row in rows if any(row[1])])
    return sheets
