"""Parse the cells of a weather column into the solver's units."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ....solver.model.weather import VALUE_RANGES
from ....solver.readers.text.values import ParsedColumn, is_blank, normalize_text, parse_number
from .quantities import (
    DIRECTION,
    GUST,
    PRECIPITATION,
    TEXT_DESCRIPTION,
    WIND,
    WeatherQuantity,
    WeatherUnit,
)

_COMPASS_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_CHINESE_COMPASS_POINTS = (
    "北 北东北|东北偏北 东北 东东北|东北偏东 东 东东南|东南偏东 东南 南东南|东南偏南 "
    "南 南西南|西南偏南 西南 西西南|西南偏西 西 西西北|西北偏西 西北 北西北|西北偏北"
)
_COMPASS_DEGREES = {
    name + ending: 22.5 * number
    for points in (_COMPASS_POINTS, _CHINESE_COMPASS_POINTS)
    for number, names in enumerate(points.split())
    for name in names.split("|")
    for ending in ("", "风")
}
_CALM = ("calm", "c", "静风", "无风")
_TRACE_MM = 0.05
_MISSING_MARKER = re.compile(r"mm?|missing|[-*/x]+|#n/a|缺测?|缺失")
# Such as 99, -99.9, 9.99, and the 32766 and 999998 of Chinese stations.
_SENTINEL = re.compile(r"-?(99+([.,](9*0*))?|9[.,]99+0*|(9999\d\d|327\d\d)([.,]0*)?)")
_MAX_NOISE = 0.005  # a reanalysis writes 0 as a value up to this far below it
_ACCOUNTING_NEGATIVE = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_KEYWORD_VALUES = {
    WIND.key: dict.fromkeys(_CALM, 0.0),
    GUST.key: dict.fromkeys(_CALM, 0.0),
    DIRECTION.key: _COMPASS_DEGREES
    | dict.fromkeys((*_CALM, "vrb", "var", "variable", "cv"), math.nan),
    PRECIPITATION.key: dict.fromkeys(("t", "trace", "微量"), _TRACE_MM),
}
# Nominal rates for text descriptions. They only decide whether a drone may fly.
_PRECIPITATION_TERMS = "rain|drizzle|snow|sleet|shower|雨|雪"
_RATES_MM = (
    (r"heavy|thunder|freezing (rain|drizzle)|ice pellets|hail|[大暴冻][雨雪]|雷|雹", 10.0),
    (rf"moderate ({_PRECIPITATION_TERMS})|中[雨雪]", 4.0),
    (rf"(?<!blowing )(?<!drifting )({_PRECIPITATION_TERMS})", 1.0),
)


def parse_weather_cells(
    cells: Sequence[str], quantity: WeatherQuantity, unit: WeatherUnit
) -> ParsedColumn:
    """Parse `cells` of `quantity`, and convert them from `unit`.

    Missing markers, sentinels and out-of-range values become NaN.
    """
    min_value, max_value = VALUE_RANGES[quantity.key]
    keywords = _KEYWORD_VALUES.get(quantity.key, {})

    def parse_cell(cell: str) -> float | None:
        """Return `cell` in the solver's unit, NaN if it is missing, or None if unparsable."""
        text = normalize_text(cell)
        if _MISSING_MARKER.fullmatch(text):
            return math.nan
        if unit is TEXT_DESCRIPTION:
            if parse_number(text) is not None:
                return None
            return next((mm for pattern, mm in _RATES_MM if re.search(pattern, text)), 0.0)
        if text in keywords or is_blank(text):
            return keywords.get(text, math.nan)
        text = _ACCOUNTING_NEGATIVE.sub(r"-\1\2", text)
        number = parse_number(text, "," in text)  # no value is in the thousands
        return None if number is None else number * unit.factor + unit.offset

    parsed = {cell: parse_cell(cell) for cell in set(cells)}
    values = np.array([parsed[cell] for cell in cells], float)
    values[(min_value - _MAX_NOISE < values) & (values < min_value)] = min_value
    is_impossible = (values < min_value) | (values > max_value)
    codes = {cell for cell in parsed if _SENTINEL.fullmatch(normalize_text(cell))}
    is_code = np.array([cell in codes for cell in cells], bool)
    is_sentinel = is_code & is_impossible
    if quantity is not DIRECTION:
        readings = values[~is_code & ~is_impossible & ~np.isnan(values)]
        for value in np.unique(values[is_code & ~is_impossible & ~np.isnan(values)]).tolist():
            if _is_outlier(value, int((values == value).sum()), readings):
                is_sentinel |= values == value
    return ParsedColumn(
        np.where(is_impossible | is_sentinel, np.nan, values),
        [cell for cell in cells if parsed[cell] is None],
        [cells[row] for row in np.flatnonzero(is_impossible & ~is_sentinel).tolist()],
        [cells[row] for row in np.flatnonzero(is_sentinel).tolist()],
    )


def _is_outlier(value: float, count: int, readings: np.ndarray) -> bool:
    """Return whether `value`, which occurs `count` times, does not belong among the `readings`.

    It must lie in their tail. There it must be twice as far from their median as any reading, or
    be far more frequent than the readings near it. So 99 °F is valid in a hot summer.
    """
    if not len(readings):
        return True
    low, median, high = np.quantile(readings, [0.01, 0.5, 0.99])
    if low <= value <= high:
        return False
    deviations = (readings - median) / (value - median)
    neighbour_count = (abs(deviations - 1) < 0.2).sum()
    return bool(deviations.max() < 0.5 or count > 3 * max(neighbour_count, 1))
