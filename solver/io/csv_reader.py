"""Read a well-formed UTF-8 CSV file whose first row is the header."""

from __future__ import annotations

import csv
from pathlib import Path

from ...i18n import tr
from ..core.errors import InputError

CsvRow = tuple[int, str, dict[str, str]]  # line number, line text, and cells by column name


def read_csv_rows(path: Path) -> tuple[list[str], list[CsvRow]]:
    """Return the column names in snake_case, and the non-blank rows."""
    try:
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        message = tr("Cannot read {path}: {cause}.", path=path, cause=error.strerror)
        raise InputError(message) from error
    numbered_lines = [
        (line_number, line) for line_number, line in enumerate(lines, 1) if line.strip(" ,;\t")
    ]
    delimiter = max(",;\t", key=numbered_lines[0][1].count) if numbered_lines else ","
    header, *rows = [*csv.reader((line for _, line in numbered_lines), delimiter=delimiter)] or [[]]
    column_names = ["_".join(name.lower().split()) for name in header]
    for (line_number, line), row in zip(numbered_lines[1:], rows, strict=False):
        if "".join(row[len(column_names) :]).strip():
            message = tr(
                "Line {number} of {name} has more cells than its first line: '{line}'. Remove any "
                "title above the column names. Write numbers with a decimal point, and put quotes "
                "around any text with a comma."
            )
            raise InputError(message.format(number=line_number, name=path.name, line=line[:80]))
    cells = (dict(zip(column_names, map(str.strip, row), strict=False)) for row in rows)
    return column_names, [
        (*line, row) for line, row in zip(numbered_lines[1:], cells, strict=False)
    ]
