"""Table of hourly weather."""

from __future__ import annotations

import math
from dataclasses import replace

from ....solver.model.weather import (
    GUST_COLUMN,
    HEIGHT_COLUMN,
    MEASUREMENT_HEIGHT_M,
    WEATHER_COLUMNS,
    WeatherRecord,
)
from ...gis.table import FeatureTable


def build_weather_table(weather: WeatherRecord) -> FeatureTable:
    """Return a row for each hour.

    `time` is text, since QGIS adds a time zone to a datetime field.
    """
    times = weather.times.astype("datetime64[m]").astype(str).tolist()
    values_by_key = {key: getattr(weather, key).tolist() for key in WEATHER_COLUMNS}
    if weather.gust_ms is not None:
        values_by_key[GUST_COLUMN] = weather.gust_ms.tolist()
    if weather.wind_height_m != MEASUREMENT_HEIGHT_M:
        values_by_key[HEIGHT_COLUMN] = [weather.wind_height_m] * len(weather)
    columns = (
        [None if math.isnan(value) else value for value in values]
        for values in values_by_key.values()
    )
    column_types = {"time": str, **dict.fromkeys(values_by_key, float)}
    table = FeatureTable.from_attributes(column_types, list(zip(times, *columns, strict=True)))
    return replace(table, optional_columns=(GUST_COLUMN, HEIGHT_COLUMN))
