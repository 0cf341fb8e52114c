"""Read hourly weather from a well-formed CSV file. The QGIS importer reads other layouts."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...i18n import format_truncated_list, tr
from ..core.diagnostics import join_messages
from ..core.errors import InputError
from ..model.weather import (
    HEIGHT_COLUMN,
    HOURS_PER_YEAR,
    VALUE_RANGES,
    WEATHER_COLUMNS,
    WeatherRecord,
)
from .csv_reader import read_csv_rows

_MAX_ANNUAL_PRECIPITATION_MM = 12_000  # the mean of the wettest station on Earth is just below it


def read_weather(path: str | Path) -> WeatherRecord:
    """Read hourly weather from the CSV file `path`.

    The columns are `time`, `wind_ms`, `wind_from_deg`, `temp_c` and `precip_mm`. The columns
    `gust_ms` and `measured_height_m` are optional.
    """
    path = Path(path)
    column_names, rows = read_csv_rows(path)
    if not rows or not {"time", *WEATHER_COLUMNS} <= set(column_names):
        message = tr(
            "{name} needs rows of hours in UTF-8, under the columns {needed}. It has: {columns}. "
            "In QGIS, 'Import weather' reads any other table."
        )
        required_columns = ", ".join(["time", *WEATHER_COLUMNS])
        raise InputError(
            message.format(
                name=path.name, needed=required_columns, columns=format_truncated_list(column_names)
            )
        )
    ranges = {key: bounds for key, bounds in VALUE_RANGES.items() if key in column_names}
    times, values = [], []
    for line_number, line, row in rows:
        try:
            times.append(_parse_hour(row["time"]))
            values.append([_parse_value(row[key], *bounds) for key, bounds in ranges.items()])
        except (KeyError, ValueError) as error:
            message = tr(
                "Line {number} of {name} is no hour of weather: '{line}'. Write times like "
                "2030-05-17T14:00, without a zone, and numbers with a decimal point. Leave an "
                "unknown value empty."
            )
            raise InputError(
                message.format(number=line_number, name=path.name, line=line[:80])
            ) from error
    columns = dict(zip(ranges, np.array(values).T, strict=True))
    weather = WeatherRecord.from_columns(np.array(times, "datetime64[h]"), columns, path.name)
    advice = tr("Check the column precip_mm of {name}.", name=path.name)
    check_precipitation_total(weather.precip_mm, advice)
    if HEIGHT_COLUMN in columns and columns[HEIGHT_COLUMN][0] > 0:
        return replace(weather, wind_height_m=float(columns[HEIGHT_COLUMN][0]))
    return weather


def check_precipitation_total(hourly_mm: np.ndarray, advice: str) -> None:
    """Raise `InputError`, ending in `advice`, if the sum of `hourly_mm` is impossible.

    Below a year, the limit scales with the square root of the duration, as rainfall records do.
    """
    years, total_mm = len(hourly_mm) / HOURS_PER_YEAR, float(np.nansum(hourly_mm))
    if total_mm > _MAX_ANNUAL_PRECIPITATION_MM * max(years, math.sqrt(years)):
        text = tr(
            "The precipitation adds up to {total:,.0f} mm, or {annual:,.0f} mm a year, which "
            "cannot be true. The highest value is {maximum:g} mm."
        )
        values = {"total": total_mm, "annual": total_mm / years, "maximum": np.nanmax(hourly_mm)}
        raise InputError(join_messages(text.format(**values), advice))


def _parse_hour(text: str) -> datetime:
    """Parse an ISO time on the hour, without a time zone, or raise `ValueError`."""
    time = datetime.fromisoformat(text)
    if ":" not in text or time.tzinfo or time.minute:
        raise ValueError(text)
    return time


def _parse_value(text: str, minimum: float, maximum: float) -> float:
    """Parse a number within the bounds, or raise `ValueError`. Empty `text` gives NaN."""
    value = float(text) if text else math.nan
    if value < minimum or value > maximum:
        raise ValueError(text)
    return value
