"""Read a CSV, XLSX or JSON file into rows of text, whatever its encoding and layout."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ....i18n import format_truncated_list, tr
from ....solver import InputError
from ....solver.readers.errors import convert_read_errors
from ....solver.readers.tables.delimited import (
    MAX_TITLE_ROWS,
    HeaderPredicate,
    build_table,
    make_unique_names,
    parse_delimited,
    read_text_table,
)
from ....solver.readers.tables.text_table import TextRow, TextTable
from ....solver.readers.text.coordinates import detect_axis, is_exact_axis_name
from ...gis.feedback import Feedback
from .json_table import parse_json_table
from .workbook import ProgressCallback, RowsBySheet, open_sheets

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def read_table(
    path: Path,
    is_header: HeaderPredicate,
    log: Feedback,
    encoding: str = "",
    sheet: str = "",
    *,
    on_progress: ProgressCallback | None = None,
) -> TextTable:
    """Read a workbook, a JSON file or delimited text. See `read_text_table` for the parameters."""
    on_progress = on_progress or (lambda _: log.raise_if_cancelled())
    with convert_read_errors(path):
        with path.open("rb") as stream:
            signature = stream.read(4)
        if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            with open_sheets(path, on_progress) as sheets:
                return _read_sheets(sheets, path.name, is_header, sheet, log)
    parse = partial(_parse_json_or_delimited, path.suffix.lower() == ".json")
    return read_text_table(path, is_header, log, encoding, on_progress, parse)


def _parse_json_or_delimited(
    is_json: bool, blocks: Iterator[str], is_header: HeaderPredicate
) -> TextTable:
    """Parse `blocks` as JSON if `is_json` or if they start like JSON, or else as delimited text."""
    first_block = next(blocks, "")
    if is_json or re.match(r'\s*(\{\s*"|\[\s*[\[{"])', first_block):
        names, records = parse_json_table("".join([first_block, *blocks]))
        return TextTable(make_unique_names(names), enumerate(records, 1))
    return parse_delimited(itertools.chain([first_block], blocks), is_header)


def _read_sheets(
    workbook: RowsBySheet,
    name: str,
    is_header: HeaderPredicate,
    requested_sheet: str,
    log: Feedback,
) -> TextTable:
    """Read `requested_sheet`, or else all sheets with a matching header, as one table."""
    heads = {
        sheet: list(itertools.islice(rows, MAX_TITLE_ROWS)) for sheet, rows in workbook.items()
    }
    sheets = {
        sheet: itertools.chain(head, workbook[sheet]) for sheet, head in heads.items() if head
    }
    if requested_sheet and requested_sheet not in sheets:
        text = tr("There is no sheet '{name}'. The sheets are: {sheets}.")
        raise InputError(text.format(name=requested_sheet, sheets=format_truncated_list([*sheets])))
    with_header = [
        sheet for sheet, head in heads.items() if any(is_header(cells) for _, cells in head)
    ]
    names = [requested_sheet] if requested_sheet else with_header or [*sheets]
    if len(names) > 1 and not with_header:
        raise InputError(
            tr("Several sheets hold data: {sheets}. Name one.", sheets=format_truncated_list(names))
        )
    if len(names) > 1:
        text = tr("{name}: several sheets hold positions, and all are read: {sheets}.")
        log.warn(text.format(name=name, sheets=format_truncated_list(names)))
    if not requested_sheet and (others := [sheet for sheet in sheets if sheet not in names]):
        text = tr("{name}: these sheets hold no positions, and are left out: {sheets}.")
        log.info(text.format(name=name, sheets=format_truncated_list(others)))
    selected: list[Iterator[TextRow]] = [sheets[sheet] for sheet in names]
    return _concatenate_tables(
        [build_table(rows, is_header, ragged=True) for rows in selected or [iter(())]]
    )


def _concatenate_tables(tables: list[TextTable]) -> TextTable:
    """Concatenate `tables`, matching columns by name, and coordinate columns by axis."""
    if len(tables) == 1:
        return tables[0]

    def get_column_key(name: str) -> str:
        """Return the axis if `name` is exactly an axis name, otherwise `name` casefolded."""
        return (is_exact_axis_name(name) and detect_axis(name)) or name.casefold()

    columns: dict[str, str] = {}
    for table in tables:
        for name in table.columns:
            columns.setdefault(get_column_key(name), name)

    def iter_rows() -> Iterator[TextRow]:
        """Yield every table's rows aligned to `columns`, with empty cells for missing ones."""
        for table in tables:
            keys = [get_column_key(name) for name in table.columns]
            for number, cells in table.iter_rows():
                cells_by_key = dict(zip(keys, cells, strict=True))
                yield number, [cells_by_key.get(column_key, "") for column_key in columns]

    return TextTable(list(columns.values()), iter_rows())
