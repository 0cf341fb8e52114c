"""Import weather tables as one hourly series, with notes on how they were interpreted."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import create_error, join_messages
from ....solver.io.weather_file import check_precipitation_total
from ....solver.model.weather import HEIGHT_COLUMN, WeatherRecord, compute_wind_shear_factor
from ....solver.readers.errors import prefix_errors
from ....solver.readers.text.values import parse_number
from ....solver.reporting.weather_messages import describe_weather_record
from ...gis.feedback import Feedback
from .. import layer_loader
from ..sources.snapshots import DataSourceUri, LayerSnapshot
from .cell_values import parse_weather_cells
from .columns import MAX_INVALID_FRACTION, SelectedColumn, select_columns
from .options import RATE, RUNNING_TOTAL, WeatherImportOptions
from .precipitation import convert_precipitation, shift_to_interval_start
from .quantities import (
    GUST,
    METRES,
    PRECIPITATION,
    QUANTITIES,
    TEXT_DESCRIPTION,
    WIND,
    WeatherQuantity,
)
from .resampling import resample_hourly
from .table_loader import open_weather_table
from .timestamps import convert_to_local_time, read_timestamps
from .weather_table import EPW, OPEN_METEO, RawWeatherTable

_MIN_HOURS = 24
_MEAN_WIND_RANGE_MS = 0.5, 10.0  # plausible for any location
_WARMEST_HOUR_RANGE = 11, 19
_WATER_MM_PER_SNOW_CM = 10 / 7  # Open-Meteo's conversion
# The columns of Open-Meteo and of ERA5 hold the precipitation of the hour before their time.
_OPEN_METEO_PRECIPITATION = re.compile(r"(precipitation|rain)(_\w+)?( \(\w+\))?")
_MIN_MODELLED_MM = 0.05  # a reanalysis has less than this in many dry hours
_KIND_NOTES = {
    RATE: mark("'{column}' is a rate. Each hour takes the mean of its readings."),
    RUNNING_TOTAL: mark("'{column}' is a running total. Each hour takes its increase."),
}


@dataclass(frozen=True)
class _ParsedRows:
    """Each row's local time in `seconds` since 1970, and each quantity's values by key."""

    seconds: np.ndarray
    columns: dict[str, np.ndarray]
    wind_height_m: float  # at which the wind was measured


@dataclass(frozen=True)
class WeatherImportResult:
    """The imported `weather`, with `notes` on how it was read.

    `zone` and `position` (longitude, latitude) are those that the first file declares.
    """

    weather: WeatherRecord
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    zone: str
    position: tuple[float, float] | None

    def describe(self) -> str:
        """Return a text summary of the imported weather record."""
        return describe_weather_record(self.weather)


def read_weather_inputs(
    inputs: Sequence[LayerSnapshot | DataSourceUri], options: WeatherImportOptions, log: Feedback
) -> WeatherImportResult:
    """Read `inputs`, such as one file per year, and concatenate them into one hourly series."""
    names = [
        item.path.name if _is_file(item) else layer_loader.get_display_name(item) for item in inputs
    ]
    parts, tables = [], []
    notes: list[str] = []
    warnings: list[str] = []
    for item, name in zip(inputs, names, strict=True):
        input_warnings: list[str] = []
        with prefix_errors(name):
            tables.append(open_weather_table(item, options, log))
            parts.append(_parse_rows(tables[-1], name, options, notes, input_warnings, log))
        warnings += [
            text if text.startswith(name) else join_messages(name, text, separator=": ")
            for text in input_warnings
        ]
    name = format_truncated_list(names, 3)
    with prefix_errors(name):
        hours, columns = resample_hourly(
            np.concatenate([part.seconds for part in parts]),
            {q.key: np.concatenate([part.columns[q.key] for part in parts]) for q in QUANTITIES},
        )
        if len(hours) < _MIN_HOURS:
            text = tr("It has only {count} hour(s) of weather. Give a year or more.")
            raise InputError(text.format(count=len(hours)))
        check_precipitation_total(columns[PRECIPITATION.key], _get_precipitation_advice())
    # Rounded, so that a file gives the same result as its imported table.
    columns = {key: values.round(3) for key, values in columns.items()}
    attribution = f" ({OPEN_METEO})" if tables[0].source == OPEN_METEO else ""
    weather = WeatherRecord.from_columns(hours, columns, name + attribution)
    weather = replace(weather, wind_height_m=min(part.wind_height_m for part in parts))
    warnings += [f"{name}: {text}" for text in _check_plausibility(weather)]
    first = tables[0]
    return WeatherImportResult(
        weather, tuple(dict.fromkeys(notes)), tuple(warnings), first.zone, first.position
    )


def _get_precipitation_advice() -> str:
    """Return the error message that advises checking the precipitation column, unit and kind."""
    template = mark(
        "In 'Import weather', check its column{@PRECIPITATION_FIELD}, its unit"
        "{@PRECIPITATION_UNIT}, and whether it is a rate or a running total{@PRECIPITATION_KIND}."
    )
    return create_error("precipitation_impossible", template)


def _is_file(item: LayerSnapshot | DataSourceUri) -> bool:
    """Return whether `item` is a data source URI that refers to a file."""
    return isinstance(item, DataSourceUri) and item.is_file


def _parse_rows(
    weather_table: RawWeatherTable,
    name: str,
    options: WeatherImportOptions,
    notes: list[str],
    warnings: list[str],
    log: Feedback,
) -> _ParsedRows:
    """Parse the rows of `weather_table`, the input called `name`, into the solver's units.

    Append to `notes` and `warnings`. Raise `InputError` if the user must set further options.
    """
    prompts: list[str] = []
    timestamps = read_timestamps(weather_table, options, prompts)
    hours = timestamps.seconds // 3600 if timestamps else np.arange(len(weather_table.table))
    selected = select_columns(weather_table, hours, options, prompts, warnings)
    log.raise_if_cancelled()
    local = timestamps and convert_to_local_time(
        weather_table, timestamps, options, prompts, warnings
    )
    if prompts or not timestamps or not local:
        raise InputError(join_messages(*prompts, tr("'Import weather' has these settings.")))
    seconds, zone_name = local
    seconds[weather_table.table.overflow_rows] = np.nan
    if (invalid_rows := np.flatnonzero(np.isnan(seconds))).size:
        text = tr("{count:,} row(s) have no readable time, or too many cells: {rows}.")
        rows = format_truncated_list(
            [str(weather_table.table.row_numbers[row]) for row in invalid_rows], 5
        )
        warnings.append(text.format(count=len(invalid_rows), rows=rows))
        if len(invalid_rows) > MAX_INVALID_FRACTION * len(seconds):
            raise InputError(warnings[-1])
    text = tr("Time: '{columns}'. Time zone of the result: {clock}.")
    notes.append(
        text.format(columns=", ".join(timestamps.columns), clock=zone_name or tr("as written"))
    )
    columns = {quantity.key: np.full(len(seconds), np.nan) for quantity in QUANTITIES}
    for quantity, selection in selected.items():
        parsed = selection.parsed
        columns[quantity.key] = parsed.values.copy()
        # Omit the last warning, about empty cells: the summary counts the missing hours.
        warning_count = sum(map(bool, (parsed.unreadable, parsed.impossible, parsed.sentinels)))
        warnings += parsed.format_warnings(name, selection.column.name)[:warning_count]
    notes += [
        _describe_column(quantity, selected.get(quantity))
        for quantity in QUANTITIES
        if quantity in selected or quantity is not GUST
    ]
    height_m = options.wind_height_m or selected[WIND].column.height_m
    columns[WIND.key] /= compute_wind_shear_factor(height_m)
    notes.append(tr("The wind is taken as measured at {height:g} m.", height=height_m))
    if precipitation := selected.get(PRECIPITATION):
        columns[PRECIPITATION.key] = _compute_hourly_precipitation(
            weather_table, precipitation, timestamps.seconds, seconds, options, notes
        )
    if weather_table.is_typical_year:
        notes.append(tr("It is a typical year, whose months come from different years."))
    if weather_table.source == EPW:
        notes.append(tr("The rain in EPW files is often incomplete. Compare it with the city's."))
    if HEIGHT_COLUMN in weather_table.table.columns:  # the table was imported before
        height_m = parse_number(weather_table.get_cells(HEIGHT_COLUMN)[0]) or height_m
    return _ParsedRows(seconds, columns, height_m)


def _describe_column(quantity: WeatherQuantity, selection: SelectedColumn | None) -> str:
    """Return a note on the column and unit that `quantity` is read from."""
    label = tr(quantity.label)
    if selection is None:
        return tr("{label}: no column was found.", label=label)
    text = tr("{label}: '{column}', {unit}.")
    return text.format(label=label, column=selection.column.name, unit=tr(selection.unit.label))


def _compute_hourly_precipitation(
    weather_table: RawWeatherTable,
    selection: SelectedColumn,
    seconds: np.ndarray,
    local_s: np.ndarray,
    options: WeatherImportOptions,
    notes: list[str],
) -> np.ndarray:
    """Return the precipitation in each row's hour, and append to `notes` how it was derived.

    `seconds` are the rows' times as written, and `local_s` are their local times.
    """
    name, readings_mm = selection.column.name, selection.parsed.values
    is_open_meteo, is_era5 = weather_table.source == OPEN_METEO, selection.unit is METRES
    if is_open_meteo:
        readings_mm = readings_mm + _sum_showers_and_snow(weather_table, selection)
    if is_era5 or (is_open_meteo and _OPEN_METEO_PRECIPITATION.fullmatch(name)):
        readings_mm = shift_to_interval_start(seconds, readings_mm)
        notes.append(tr("'{column}' is assigned to the hour before its time.", column=name))
    kind = RATE if selection.unit is TEXT_DESCRIPTION else options.precipitation_kind
    hourly_mm, kind = convert_precipitation(name, seconds, local_s, readings_mm, kind)
    if kind in _KIND_NOTES and selection.unit is not TEXT_DESCRIPTION:
        notes.append(tr(_KIND_NOTES[kind], column=name))
    return np.where(is_era5 & (hourly_mm < _MIN_MODELLED_MM), 0, hourly_mm)


def _sum_showers_and_snow(
    weather_table: RawWeatherTable, rain: SelectedColumn
) -> np.ndarray | float:
    """Return the showers and snowfall to add to the column `rain`, in millimetres of water.

    An Open-Meteo download without `precipitation` has them in separate columns.
    """
    total: np.ndarray | float = 0.0
    for name in (
        weather_table.table.columns if rain.column.name.casefold().startswith("rain") else ()
    ):
        if name.casefold().startswith(("showers", "snowfall")):
            mm = np.nan_to_num(
                parse_weather_cells(weather_table.get_cells(name), PRECIPITATION, rain.unit).values
            )
            if name.casefold().startswith("snowfall"):  # in cm beside mm, or inches beside inches
                mm *= _WATER_MM_PER_SNOW_CM / (1 if "cm" in name.casefold() else 10)
            total = total + mm
    return total


def _check_plausibility(weather: WeatherRecord) -> list[str]:
    """Return warnings about implausible weather data.

    The mean wind may suggest a wrong unit, and the warmest hour may suggest a wrong time zone.
    """
    warnings = []
    if (
        not _MEAN_WIND_RANGE_MS[0]
        <= (mean := float(weather.wind_ms.mean()))
        <= _MEAN_WIND_RANGE_MS[1]
    ):
        warnings.append(tr("A mean wind of {wind:.1f} m/s is unusual. Check its unit.", wind=mean))
    known = ~np.isnan(temp_c := weather.temp_c)
    if known.sum() >= 28 * 24:
        phase = np.exp(2j * np.pi * weather.hour_of_day[known] / 24)
        daily_harmonic = np.mean((temp_c[known] - temp_c[known].mean()) * phase)
        warmest_h = np.angle(daily_harmonic) * 12 / np.pi % 24
        if (
            abs(daily_harmonic) > 0.3
            and not _WARMEST_HOUR_RANGE[0] <= warmest_h <= _WARMEST_HOUR_RANGE[1]
        ):
            text = tr("Its days are warmest at about {hour:02}:00. Its times may be in UTC.")
            warnings.append(text.format(hour=round(warmest_h) % 24))
    return warnings
