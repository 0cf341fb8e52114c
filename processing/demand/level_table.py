"""Parse the level table that the user edits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from ...i18n import mark, tr
from ...solver import InputError
from ...solver.core.validation import check_number
from ...solver.model.problem import check_demand_and_dwell
from ...solver.model.risk_levels import DEFAULT_LEVELS, RiskLevelSettings
from ...solver.readers.text.values import normalize_text, parse_number

HEADERS = (
    mark("Level"),
    mark("Cell side (m)"),
    mark("Demand"),
    mark("Least dwell (min)"),
    mark("Most dwell (min)"),
)
DEFAULT_TABLE = tuple(
    cell for level, row in DEFAULT_LEVELS.items() for cell in (level, *astuple(row))
)


def parse_level_table(cells: Sequence[Any]) -> dict[int, RiskLevelSettings]:
    """Return the settings of levels 1 to 5 from the table's `cells`, in row-major order."""
    column_count = len(HEADERS)
    rows = [cells[start : start + column_count] for start in range(0, len(cells), column_count)]
    levels = {}
    for row_number, row in enumerate(rows, 1):
        values = [
            value for cell in row if (value := parse_number(normalize_text(cell))) is not None
        ]
        if len(values) != column_count:
            text = tr("Row {row} of the level table must hold five numbers, not: {cells}.")
            raise InputError(text.format(row=row_number, cells=", ".join(map(str, row))))
        location = tr("Level {level:g} of the level table", level=values[0])
        check_number(f"{location}: {tr(HEADERS[1])}", values[1], 10, 100_000)
        check_demand_and_dwell(location, *values[2:])
        levels[values[0]] = RiskLevelSettings(*values[1:])
    if len(rows) != 5 or sorted(levels) != [1, 2, 3, 4, 5]:
        raise InputError(tr("The level table needs one row for each level from 1 to 5."))
    return {int(level): row for level, row in levels.items()}
