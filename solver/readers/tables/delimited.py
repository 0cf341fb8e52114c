"""Read delimited text into rows, whatever its encoding, separator and title rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ....i18n import tr
from ...core.errors import InputError
from ..errors import convert_read_errors
from ..log import ReaderLog
from ..text.coordinates import has_coordinate_names
from ..text.encoding import iter_text_blocks
from .text_table import TextRow, TextTable

_SEPARATORS = (",", ";", "\t", "|", "，", "^")
_SAMPLE_ROWS = 200
MAX_TITLE_ROWS = 30  # the header is searched for within this many rows

HeaderPredicate = Callable[[Sequence[str]], bool]


def parse_delimited(blocks: Iterator[str], is_header: HeaderPredicate) -> TextTable:
    """Parse `blocks` of whole lines. The first block determines the separator."""
    first_block = next(blocks, "")
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # a WKT outline can be long
    declared = re.match(r'"?sep=(.)"?\r?\n', first_block)
    separator = declared[1] if declared else _detect_separator(first_block, is_header)
    rows = _iter_rows(itertools.chain([first_block], blocks), separator, strict=True)
    return build_table(itertools.islice(rows, bool(declared), None), is_header)


def read_text_table(
    path: Path,
    is_header: HeaderPredicate,
    log: ReaderLog,
    encoding: str = "",
    on_progress: Callable[[float], None] = lambda _: None,
    parse: Callable[[Iterator[str], HeaderPredicate], TextTable] = parse_delimited,
) -> TextTable:
    """Decode and parse a text file.

    `is_header` identifies the header row; if no row matches, the layout decides. An empty
    `encoding` is detected.
    """
    with (
        convert_read_errors(path),
        closing(iter_text_blocks(path, log, encoding, on_progress)) as blocks,
    ):
        return parse(map(_validate_block, blocks), is_header)


def make_unique_names(names: Sequence[str]) -> list[str]:
    """Return `names` made valid for every file format: none is empty, duplicated or reserved."""
    used, result = {"fid", "geom"}, []
    for number, name in enumerate(names, 1):
        stem = candidate = " ".join(name.split()) or f"field_{number}"
        for suffix in itertools.count(2):
            if candidate.casefold() not in used:
                break
            candidate = f"{stem}_{suffix}"
        used.add(candidate.casefold())
        result.append(candidate)
    return result


def parse_column_names(head: str) -> list[str]:
    """Return the column names in `head`, the first lines of a delimited text."""
    rows = _iter_rows([head], _detect_separator(head, has_coordinate_names), strict=False)
    return build_table(rows, has_coordinate_names).columns


def _validate_block(block: str) -> str:
    """Strip trailing EOF and NUL characters from `block`. Raise `InputError` if NULs remain."""
    block = block.rstrip("\x1a\0")
    if "\0" in block:
        raise InputError(tr("This is not a CSV or XLSX table, or its encoding is wrong."))
    return block


def _iter_rows(blocks: Iterable[str], separator: str, strict: bool) -> Iterator[TextRow]:
    """Yield the number and the stripped cells of each non-empty row in `blocks`."""
    if strict and separator != " ":  # blanks after a closing quote are harmless, unlike other text
        padded = re.compile(rf'"(?<=[^"]") +(?=[{re.escape(separator)}\r\n]|$)')
        blocks = (padded.sub('"', block) for block in blocks)
    lines = itertools.chain.from_iterable(io.StringIO(block, newline="") for block in blocks)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            stripped = list(map(str.strip, cells))
            if any(stripped):
                yield number, stripped
    except csv.Error as error:
        text = tr("Row {row} has a quote that is not closed, or the file is cut short. Correct it.")
        raise InputError(text.format(row=number + 1)) from error


def _detect_separator(text: str, is_header: HeaderPredicate) -> str:
    """Return the separator that yields a header, or else the most rows of equal width."""

    def score_separator(separator: str) -> tuple[bool, int, int]:
        """Return (header found, rows of modal width, modal width) when split by `separator`."""
        rows = list(
            itertools.islice(_iter_rows([text[:2_000_000]], separator, False), _SAMPLE_ROWS)
        )
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        has_header = any(len(cells) > 1 and is_header(cells) for _, cells in rows[:MAX_TITLE_ROWS])
        return has_header, count, width

    best = max(_SEPARATORS, key=score_separator)
    return (
        " "
        if not score_separator(best)[0] and not score_separator(best)[1] and score_separator(" ")[0]
        else best
    )


def build_table(
    rows: Iterator[TextRow], is_header: HeaderPredicate, ragged: bool = False
) -> TextTable:
    """Find the header among `rows`, and return the table below it.

    Set `ragged` for a worksheet: each row ends at its last value, so none counts as overflowing.
    """
    sample = list(itertools.islice(rows, _SAMPLE_ROWS))
    if len(sample) < 2:
        raise InputError(tr("The table has no rows below its column names."))
    filled_counts = [sum(map(bool, cells)) for _, cells in sample]
    median_count = sorted(filled_counts)[len(filled_counts) // 2]
    candidates = [
        i for i, count in enumerate(filled_counts[:MAX_TITLE_ROWS]) if count >= 0.7 * median_count
    ] or [0]
    header_index = next((i for i in candidates if is_header(sample[i][1])), candidates[0])
    header = sample[header_index][1]
    body = (row for row in itertools.chain(sample[header_index + 1 :], rows) if row[1] != header)
    unnamed_count = (
        max(len(cells) for _, cells in sample[header_index:]) - len(header) if ragged else 0
    )
    names = header + [""] * unnamed_count
    table = TextTable(make_unique_names(names), body)
    table.title_rows = [cells for _, cells in sample[:header_index]]
    if ragged:
        table.overflow_rows.clear()
    while not names.pop() and not any(table.iter_cells(len(names))):
        table.columns.pop()
    return table
