"""Decode the quantities that archives do not store as one number in one column."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ....solver.model.weather import MEASUREMENT_HEIGHT_M
from ....solver.readers.incidents.name_patterns import normalize_name
from ....solver.readers.text.values import normalize_text, parse_number
from .quantities import DEGREES, DIRECTION, GUST, PRECIPITATION, TEMPERATURE, WIND, WeatherQuantity
from .weather_table import RawWeatherTable, WeatherColumn, infer_wind_height_m

# NOAA's Integrated Surface Database packs several fields into a cell. For each quantity: the
# columns, a pattern that captures the value, and its divisor. The quality codes 3 and 7 mean
# "erroneous". A precipitation group starts with its period in hours.
_ISD_FIELDS = {
    WIND: ("WND", r"\d{3},\w,\w,(?!9999)(\d{4}),[^37]|\d{3},\w,C,9999,\w", 10),
    DIRECTION: ("WND", r"(?!999)(\d{3}),[^37],\w,\d{4},\w", 1),
    TEMPERATURE: ("TMP", r"(?!.9999)([-+]\d{4}),[^37]", 10),
    PRECIPITATION: ("AA1 AA2 AA3 AA4", r"01,(?!9999)(\d{4}),\w,[^37]", 10),
    GUST: ("OC1", r"(?!9999)(\d{4}),[^37]", 10),
}
_ISD_WIND = re.compile(r"\d{3},\w,\w,\d{4},\w")
# Matches the normalized name of a wind component, given its letter and its compass word.
_COMPONENT = r"(?=.*wind)(.*\b)(?:{0}|{1})(\b.*)|(\d*){0}((?:\d+ ?m?|wnd|grd|wind)\b.*|)"
_ERA5_COMPONENT = re.compile(r"u10{1,2}|10{1,2}u", re.I)  # always in m/s


def iter_decoded_columns(
    weather_table: RawWeatherTable, quantity: WeatherQuantity
) -> Iterator[WeatherColumn]:
    """Yield the columns of `quantity` that are decoded from NOAA ISD groups or wind components."""
    names = weather_table.table.columns
    if "WND" in names and any(map(_ISD_WIND.fullmatch, weather_table.get_cells("WND"))):
        yield from _iter_isd_columns(weather_table, quantity)
    if quantity in (WIND, DIRECTION):
        eastward, northward = (
            {
                match.groups(): name
                for name in names
                if (match := re.fullmatch(_COMPONENT.format(*axis), normalize_name(name)))
                and not GUST.score_name(name)
            }
            for axis in (("u", "eastward"), ("v", "northward"))
        )
        for key in eastward.keys() & northward.keys():
            yield _combine_components(weather_table, quantity, eastward[key], northward[key])


def _iter_isd_columns(
    weather_table: RawWeatherTable, quantity: WeatherQuantity
) -> Iterator[WeatherColumn]:
    """Yield the column of `quantity` in the solver's unit, if the ISD table has its groups."""
    group_names, pattern, divisor = _ISD_FIELDS[quantity]
    fields = tuple(name for name in group_names.split() if name in weather_table.table.columns)

    def decode_row(*groups: str) -> str:
        """Return the scaled value of the first valid ISD group as text, or an empty string."""
        matches = filter(None, (re.fullmatch(pattern, group) for group in groups))
        return next((str(int(match[1] or 0) / divisor) for match in matches), "")

    if fields:
        cells = list(map(decode_row, *map(weather_table.get_cells, fields)))
        unit = DEGREES if quantity is DIRECTION else quantity.units[0]
        yield WeatherColumn(fields, cells, unit, MEASUREMENT_HEIGHT_M, has_fixed_unit=True)


def _combine_components(
    weather_table: RawWeatherTable, quantity: WeatherQuantity, u_name: str, v_name: str
) -> WeatherColumn:
    """Return the speed or direction from the eastward `u_name` and the northward `v_name`."""
    u, v = (
        np.array(
            [parse_number(normalize_text(c), "," in c) for c in weather_table.get_cells(name)],
            float,
        )
        for name in (u_name, v_name)
    )
    speed = np.hypot(u, v)
    if quantity is WIND:
        values = speed
        unit = WIND.units[0] if _ERA5_COMPONENT.fullmatch(u_name) else WIND.infer_unit(u_name)
    else:
        values, unit = np.where(speed > 0, np.degrees(np.arctan2(-u, -v)) % 360, np.nan), DEGREES
    height_m = infer_wind_height_m(re.sub(r"(?i)^(?:u_?(\d+)|(\d+)u)\b", r"\1\2m", u_name))
    cells = [f"{value:.4f}" for value in values.tolist()]
    return WeatherColumn((u_name, v_name), cells, unit, height_m, quantity is DIRECTION)
