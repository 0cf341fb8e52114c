"""Select the column and unit of each weather quantity, by the columns' names and values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ....solver.core.diagnostics import ParameterReference, create_error
from ....solver.model.flight_conditions import WIND_HEIGHT_M
from ....solver.readers.incidents.name_patterns import normalize_name
from ....solver.readers.tables.column_selection import (
    AmbiguousColumnError,
    ColumnRole,
    select_column,
)
from ....solver.readers.text.values import ParsedColumn, normalize_text, parse_number
from .archives import iter_decoded_columns
from .cell_values import parse_weather_cells
from .options import WeatherImportOptions
from .quantities import (
    DEGREES,
    DIRECTION,
    GUST,
    KELVIN,
    METRES,
    PRECIPITATION,
    QUANTITIES,
    TEMPERATURE,
    TEXT_DESCRIPTION,
    WIND,
    WeatherQuantity,
    WeatherUnit,
)
from .weather_table import RawWeatherTable, WeatherColumn, infer_wind_height_m

MAX_INVALID_FRACTION = 0.2  # above this, the column or its unit is wrong
_MIN_FILLED_FRACTION = 0.5
_MAX_TENS_OF_DEGREES = 36
_MIN_KELVIN = 150
_MAX_PRECIPITATION_M = 0.5
_DECODED_SCORE = 0.5  # below any column that is named after the quantity
_HEIGHT_SCORE = 10  # exceeds any name's score, so that the height takes precedence


@dataclass(frozen=True)
class SelectedColumn:
    """The `column` of a quantity, with its values `parsed` in `unit`."""

    column: WeatherColumn
    unit: WeatherUnit
    parsed: ParsedColumn


def select_columns(
    weather_table: RawWeatherTable,
    hours: np.ndarray,
    options: WeatherImportOptions,
    prompts: list[str],
    warnings: list[str],
) -> dict[WeatherQuantity, SelectedColumn]:
    """Return the column of each quantity that has one. `hours` identifies each row's hour.

    Append a message to `prompts` for each column or unit that the user must choose. Gusts do not
    change the results, so their messages go to `warnings` unless the user names their column.
    """
    selected: dict[WeatherQuantity, SelectedColumn] = {}
    height_m = options.wind_height_m or WIND_HEIGHT_M
    for quantity in QUANTITIES:
        user_column = options.columns.get(quantity.key)
        messages = warnings if quantity is GUST and not user_column else prompts
        candidates = _list_candidates(weather_table, quantity, options)
        try:
            column = (
                candidates[0]
                if user_column
                else _select_candidate(candidates, quantity, hours, height_m)
            )
        except AmbiguousColumnError as error:
            messages.append(_create_column_prompt(quantity, error.candidates))
            continue
        if column is None:
            if quantity is WIND:
                prompts.append(_create_column_prompt(quantity, weather_table.table.columns))
            continue
        unit = column.unit
        if quantity is WIND:
            height_m = column.height_m
        elif quantity is GUST and unit is None:
            if WIND not in selected:
                continue
            unit = selected[WIND].unit
        if unit is None:
            messages.append(_create_unit_prompt(quantity, column))
            continue
        parsed = parse_weather_cells(column.cells, quantity, unit)
        if _has_invalid_values(parsed) and quantity is not DIRECTION:
            messages.append(_create_invalid_values_error(quantity, column, unit, parsed))
        else:
            selected[quantity] = SelectedColumn(column, unit, parsed)
    return selected


def _list_candidates(
    weather_table: RawWeatherTable, quantity: WeatherQuantity, options: WeatherImportOptions
) -> list[WeatherColumn]:
    """Return the columns whose names suit `quantity`. The user's column, if any, comes first."""
    decoded = list(iter_decoded_columns(weather_table, quantity))
    names = list(filter(quantity.score_name, weather_table.table.columns))
    if user_column := options.columns.get(quantity.key):
        names = [weather_table.resolve_column(user_column)]
        decoded = [column for column in decoded if names[0] in column.fields]
    columns = list(decoded)
    for name in names:
        if not any(name in column.fields for column in decoded):
            cells = weather_table.get_cells(name)
            unit = quantity.infer_unit(name) or _infer_unit_from_values(quantity, name, cells)
            columns.append(WeatherColumn((name,), cells, unit, infer_wind_height_m(name)))
    if user_unit := options.units.get(quantity.key):
        return [c if c.has_fixed_unit else replace(c, unit=user_unit) for c in columns]
    return columns


def _select_candidate(
    candidates: Sequence[WeatherColumn],
    quantity: WeatherQuantity,
    hours: np.ndarray,
    height_m: float,
) -> WeatherColumn | None:
    """Return the candidate whose values fit `quantity`. Wind is taken nearest to `height_m`.

    If none fits, return one with invalid values, so that the error shows them.
    """
    columns = {column.name: column for column in candidates}
    heights_m = sorted({c.height_m for c in candidates}, key=lambda m: (-abs(m - height_m), m))

    @cache
    def parse_column(name: str) -> ParsedColumn:
        """Parse column `name` in its unit or, if unknown, the one that yields most values."""
        column = columns[name]
        if column.unit:
            return parse_weather_cells(column.cells, quantity, column.unit)
        # Any text is a valid description, so only a name of the lowest priority can have one.
        units = [u for u in quantity.units if u is not TEXT_DESCRIPTION or score_name(name) == 1]
        attempts = (parse_weather_cells(column.cells, quantity, unit) for unit in units)
        return max(attempts, key=lambda parsed: parsed.is_known.sum())

    @cache
    def count_hours(name: str) -> int:
        """Return the number of distinct hours in which column `name` has a value."""
        return len(np.unique(hours[parse_column(name).is_known]))

    def score_name(name: str) -> float:
        """Return the priority of column `name`, by its name and, for wind, its height."""
        column = columns[name]
        is_decoded = column.has_fixed_unit or len(column.fields) > 1
        score = _DECODED_SCORE if is_decoded else quantity.score_name(name)
        has_height = quantity in (WIND, DIRECTION)
        return score + has_height * _HEIGHT_SCORE * heights_m.index(column.height_m)

    def has_valid_values(name: str) -> bool:
        """Return whether column `name` covers enough hours and has few invalid values."""
        min_hours = _MIN_FILLED_FRACTION * (
            len(np.unique(hours)) if quantity is WIND else max(map(count_hours, columns))
        )
        is_filled = count_hours(name) >= max(min_hours, 1)
        return is_filled and not _has_invalid_values(parse_column(name))

    def is_equivalent(first: str, second: str) -> bool:
        """Return whether two columns agree within 0.05, or exactly if a unit is unknown."""
        if not (columns[first].unit and columns[second].unit):
            return columns[first] == replace(columns[second], fields=columns[first].fields)
        values = parse_column(first).values, parse_column(second).values
        return np.allclose(*values, atol=0.05, equal_nan=True)

    label, parameter = tr(quantity.label), f"{quantity.parameter}_FIELD"
    role = ColumnRole(label, parameter, score_name, has_valid_values, is_equivalent)
    invalid_names = (name for name in sorted(columns) if _has_invalid_values(parse_column(name)))
    name = select_column("", columns, role) or next(invalid_names, None)
    return columns[name] if name else None


def _has_invalid_values(parsed: ParsedColumn) -> bool:
    """Return whether unreadable and impossible values exceed `MAX_INVALID_FRACTION`."""
    invalid_count = len(parsed.unreadable) + len(parsed.impossible)
    return invalid_count > MAX_INVALID_FRACTION * (invalid_count + parsed.is_known.sum())


def _parse_numbers(cells: Sequence[str]) -> list[float]:
    """Return the numbers among the distinct `cells`."""
    numbers = (parse_number(normalize_text(cell), "," in cell) for cell in set(cells))
    return [number for number in numbers if number is not None]


def _infer_unit_from_values(
    quantity: WeatherQuantity, name: str, cells: Sequence[str]
) -> WeatherUnit | None:
    """Return the only unit that the `cells` of the column `name` can have, or None."""
    numbers, text = _parse_numbers(cells), normalize_name(name)
    if quantity is DIRECTION:
        has_degrees = sum(_MAX_TENS_OF_DEGREES < number <= 360 for number in numbers) > 1
        return DEGREES if has_degrees or not numbers else None
    if quantity is TEMPERATURE and re.search(r"\bt?2 ?m\b", text) and numbers:
        return KELVIN if np.median(numbers) > _MIN_KELVIN else None
    if quantity is PRECIPITATION and text == "tp" and numbers:
        return METRES if max(numbers) < _MAX_PRECIPITATION_M else None
    return None


def _create_column_prompt(quantity: WeatherQuantity, names: Sequence[str]) -> str:
    """Return the error message that asks which column of `names` holds `quantity`."""
    return create_error(
        "weather_column_required",
        mark("Choose the column for '{label}'{parameter} among: {columns}."),
        label=tr(quantity.label),
        parameter=ParameterReference(f"{quantity.parameter}_FIELD"),
        columns=format_truncated_list(names, 30),
    )


def _create_unit_prompt(quantity: WeatherQuantity, column: WeatherColumn) -> str:
    """Return the error message that asks for the unit of `column`, listing the options."""
    return create_error(
        "weather_unit_required",
        mark("Choose the unit of '{column}'{parameter}: {units}."),
        column=column.name,
        parameter=ParameterReference(f"{quantity.parameter}_UNIT"),
        units=", ".join(tr(unit.label) for unit in quantity.units),
    )


def _create_invalid_values_error(
    quantity: WeatherQuantity, column: WeatherColumn, unit: WeatherUnit, parsed: ParsedColumn
) -> str:
    """Return the error message that `column` holds values invalid for `quantity` in `unit`."""
    template = mark(
        "'{column}' cannot be '{label}' in the unit '{unit}': it holds {values}. Choose "
        "another column{field_parameter} or unit{unit_parameter}."
    )
    return create_error(
        "weather_values_invalid",
        template,
        column=column.name,
        label=tr(quantity.label),
        unit=tr(unit.label),
        values=format_truncated_list([*dict.fromkeys((*parsed.unreadable, *parsed.impossible))], 3),
        field_parameter=ParameterReference(f"{quantity.parameter}_FIELD"),
        unit_parameter=ParameterReference(f"{quantity.parameter}_UNIT"),
    )
