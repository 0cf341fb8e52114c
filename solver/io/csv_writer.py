"""Format CSV that a spreadsheet opens without misreading it."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

# With the byte-order mark, Excel reads Chinese text correctly.
CSV_ENCODING = "utf-8-sig"


def escape_formula(value: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would evaluate as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r\n＝＋－＠")
    return f"'{value}" if is_formula else value


def has_header_prefix(path: Path, prefix: str) -> bool:
    """Return whether the file `path` starts with `prefix`, encoded in `CSV_ENCODING`."""
    expected = prefix.encode(CSV_ENCODING)
    try:
        with path.open("rb") as stream:
            return stream.read(len(expected)) == expected
    except OSError:
        return False


def format_csv(columns: Iterable[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return the header `columns` and `rows` as CSV text, with formulas escaped."""
    stream = io.StringIO()
    csv.writer(stream).writerows([map(escape_formula, row) for row in (columns, *rows)])
    return stream.getvalue()
