"""A table of text, compressed so that a million wide rows fit in memory."""

from __future__ import annotations

import copy
import itertools
import math
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..text.values import is_blank

TextRow = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells
_BLOCK_ROWS = 2000
_SAMPLE_BLOCK_COUNT = 20  # the maximum number of blocks that `sample_rows` decompresses
_CELL_SEPARATOR = "\0"  # within a compressed block


class TextTable:
    """Rows of text, stored column by column in compressed blocks.

    `row_numbers` are those in the source file. `overflow_rows` are the indices of the rows with
    more cells than columns, which are unreliable.
    """

    def __init__(self, columns: Sequence[str], rows: Iterable[TextRow]) -> None:
        self.columns = list(columns)
        self.row_numbers = array("q")
        self.overflow_rows: list[int] = []
        self.title_rows: list[list[str]] = []  # the rows above the header
        self.raise_if_cancelled: Callable[[], None] = lambda: None  # called once per block
        self._blocks: list[list[bytes]] = []  # one item per column in each block
        rows = iter(rows)
        while block := [self._register_row(*row) for row in itertools.islice(rows, _BLOCK_ROWS)]:
            self._blocks.append([_compress_cells(cells) for cells in zip(*block, strict=True)])

    def __len__(self) -> int:
        return len(self.row_numbers)

    def iter_cells(self, index: int) -> Iterator[str]:
        """Iterate over the cells of the column at `index`."""

        def unpack_block(block: list[bytes]) -> list[str]:
            """Decompress the cells of column `index` in `block`; raise if cancelled."""
            self.raise_if_cancelled()
            return zlib.decompress(block[index]).decode().split(_CELL_SEPARATOR)

        return itertools.chain.from_iterable(map(unpack_block, self._blocks))

    def sample(self, index: int, count: int = 200) -> list[str]:
        """Return the first `count` non-blank cells of the column at `index`."""
        non_blank = itertools.filterfalse(is_blank, filter(None, self.iter_cells(index)))
        return list(itertools.islice(non_blank, count))

    def sample_rows(self, count: int) -> TextTable:
        """Return a table of at most `count` rows, which are spread over this one."""
        if len(self) <= count:
            return self
        block_step = math.ceil(len(self._blocks) / _SAMPLE_BLOCK_COUNT)
        subset = copy.copy(self)
        subset._blocks = self._blocks[::block_step]
        starts = range(0, len(self), block_step * _BLOCK_ROWS)
        subset.row_numbers = array("q")
        for start in starts:
            subset.row_numbers += self.row_numbers[start : start + _BLOCK_ROWS]
        rows = itertools.islice(subset.iter_rows(), 0, None, math.ceil(len(subset) / count))
        return TextTable(self.columns, rows)

    def iter_rows(self) -> Iterator[TextRow]:
        """Iterate over (row number, cells) pairs, decompressing the columns lazily."""
        columns = map(self.iter_cells, range(len(self.columns)))
        return zip(self.row_numbers, map(list, zip(*columns, strict=True)), strict=False)

    def _register_row(self, number: int, cells: list[str]) -> list[str]:
        """Record the row's `number`, and return `cells` padded or truncated to the column count."""
        width = len(self.columns)
        if len(cells) != width:
            if any(cells[width:]):
                self.overflow_rows.append(len(self))
            cells = (cells + [""] * width)[:width]
        self.row_numbers.append(number)
        return cells


def _compress_cells(cells: Sequence[str]) -> bytes:
    """Join `cells` with `_CELL_SEPARATOR`, removing it from their text, and zlib-compress."""
    text = _CELL_SEPARATOR.join(cells)
    if text.count(_CELL_SEPARATOR) >= len(cells):
        text = _CELL_SEPARATOR.join(cell.replace(_CELL_SEPARATOR, "") for cell in cells)
    return zlib.compress(text.encode("utf-8", "replace"), 1)
