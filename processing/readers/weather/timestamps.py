"""Parse the timestamps of weather rows, and convert them to local time."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import create_error, create_warning
from ....solver.model.sun import estimate_utc_offset_h
from ....solver.readers.incidents.name_patterns import is_utc_field, normalize_name
from ....solver.readers.incidents.time_zones import (
    compute_utc_offsets,
    load_time_zone,
    resolve_zone_name,
)
from ....solver.readers.tables.column_selection import (
    AmbiguousColumnError,
    ColumnRole,
    select_column,
)
from ....solver.readers.text.dates import parse_dates
from ....solver.readers.text.times import DAY_S, parse_times_of_day
from .options import LOCAL_TIME, STANDARD_TIME, UNSPECIFIED, UTC, WeatherImportOptions
from .quantities import WIND
from .weather_table import EPW, RawWeatherTable

_COMPONENT_PATTERNS = ("year|yr|年份?", "month|mo|mon|月份?", "day|dy|日", "hour|hr|时|小时|时次")
_DATE = r".*(date|datum|日期).*|day"
_TIME = r"(?!.*zone).*(time|时间|时刻|時間).*|hour|hr|valid|时次?|小时"
_DATE_WITH_HOUR = re.compile(  # YYYYMMDDHH, which would otherwise be a Unix time
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)([01]\d|2[0-4])(?:[.,]0*)?"
)
_MIN_DISTINCT_FRACTION = 0.9  # of the distinct times in the candidate that has the most
_SOLAR_NOON_RANGE_H = 11, 15  # in any city's local time


@dataclass(frozen=True)
class WeatherTimestamps:
    """Unconverted timestamps in `seconds` since 1970, NaN if unreadable, and their UTC offsets."""

    columns: list[str]
    seconds: np.ndarray
    offsets_s: np.ndarray


def read_timestamps(
    weather_table: RawWeatherTable, options: WeatherImportOptions, prompts: list[str]
) -> WeatherTimestamps | None:
    """Parse each row's timestamp, rounded to the minute.

    If the user must choose the columns, append a message to `prompts` and return None.
    """
    candidates, errors = {}, []
    for columns in _list_time_columns(weather_table, options):
        try:
            timestamps = _parse_timestamps(weather_table, columns, bool(options.time_field))
            candidates[" + ".join(timestamps.columns)] = timestamps
        except InputError as error:
            errors.append(error)
    if errors and not candidates:
        raise errors[0]
    names: Sequence[str] = weather_table.table.columns
    template = mark("Choose the column of the date{@DATE_FIELD} among: {columns}.")
    try:
        if name := select_column("", candidates, _build_time_role(candidates, options)):
            return candidates[name]
    except AmbiguousColumnError as error:
        names = error.candidates
        template = mark(
            "Choose the columns of the date{@DATE_FIELD} and the time of day{@TIME_FIELD} among: "
            "{columns}."
        )
    prompts.append(
        create_error("date_column_required", template, columns=format_truncated_list(names, 30))
    )
    return None


def _build_time_role(
    candidates: dict[str, WeatherTimestamps], options: WeatherImportOptions
) -> ColumnRole:
    """Return the criteria for the `candidates`: their times must distinguish the rows.

    Among the same times on different clocks, a name that states its clock has priority.
    """
    counts = {name: len(np.unique(times.seconds)) for name, times in candidates.items()}

    def has_valid_values(name: str) -> bool:
        """Return whether `name` has enough distinct times, relative to the best candidate."""
        return counts[name] >= _MIN_DISTINCT_FRACTION * max(counts.values())

    def is_equivalent(first: str, second: str) -> bool:
        """Return whether the candidates `first` and `second` have identical timestamps."""
        return np.array_equal(candidates[first].seconds, candidates[second].seconds, equal_nan=True)

    valid_seconds = [candidates[name].seconds for name in filter(has_valid_values, candidates)]
    differences_s = [seconds - valid_seconds[0] for seconds in valid_seconds[1:]]
    are_same_times = all(
        np.nanmax(abs(d)) < DAY_S and np.nanmax(d) - np.nanmin(d) <= 3600 for d in differences_s
    )
    # In ascending priority. A clock that the user has set excludes the other named clocks.
    time_bases: tuple[int, ...] = (UNSPECIFIED, STANDARD_TIME, UTC, LOCAL_TIME)
    if options.time_basis != UNSPECIFIED:
        time_bases = (UNSPECIFIED, options.time_basis)

    def score_name(name: str) -> int:
        """Return the priority of `name`: by its named time basis if all times agree, else 1."""
        time_basis = _get_named_time_basis(candidates[name].columns)
        return (
            2 + time_bases.index(time_basis) if are_same_times and time_basis in time_bases else 1
        )

    return ColumnRole(tr("Date"), "DATE_FIELD", score_name, has_valid_values, is_equivalent)


def _parse_timestamps(
    weather_table: RawWeatherTable, columns: list[str], has_time_field: bool
) -> WeatherTimestamps:
    """Parse the timestamps in `columns`, or raise `InputError` if they have no times of day.

    With `has_time_field`, the last column overrides any time of day in the first.
    """
    cells = [weather_table.get_cells(name) for name in columns]
    days = cells[0]
    if len(columns) == len(_COMPONENT_PATTERNS):
        days = [
            "-".join(re.sub(r"[.,]0*$", "", part) for part in day)
            for day in zip(*cells[:3], strict=True)
        ]
    elif np.mean([bool(_DATE_WITH_HOUR.fullmatch(day)) for day in days]) > 0.5:
        matches = map(_DATE_WITH_HOUR.fullmatch, days)
        days = ["{}-{}-{} {}:00".format(*match.groups()) if match else "" for match in matches]
    try:
        dates = parse_dates(days)
    except InputError as error:
        text = tr("The order of day and month in '{column}' is unclear. Write it like 2030-05-17.")
        raise InputError(text.format(column=columns[0])) from error
    seconds, offsets_s = dates.seconds, dates.offsets_s
    if len(columns) > 1 and (has_time_field or not np.nansum(seconds)):
        times = parse_times_of_day(set(cells[-1]))
        seconds, offsets_s = np.array([times[cell] for cell in cells[-1]]).T
    elif np.isnan(seconds).mean() < 0.5:
        seconds, columns = np.nan_to_num(seconds), columns[:1]  # spreadsheets leave out midnight
    seconds = np.where(np.isnat(dates.days), np.nan, DAY_S * dates.days.astype(float) + seconds)
    if np.isnan(seconds).mean() > 0.5 or not np.nansum(seconds % DAY_S):
        template = mark(
            "'{column}' gives no hours, as in '{value}'. Weather must be hourly. Choose the "
            "columns of its date{@DATE_FIELD} and time of day{@TIME_FIELD}."
        )
        raise InputError(
            create_error("weather_not_hourly", template, column=columns[-1], value=cells[-1][0])
        )
    return WeatherTimestamps(columns, 60 * np.round(seconds / 60), offsets_s)


def convert_to_local_time(
    weather_table: RawWeatherTable,
    timestamps: WeatherTimestamps,
    options: WeatherImportOptions,
    prompts: list[str],
    warnings: list[str],
) -> tuple[np.ndarray, str] | None:
    """Return the local times in seconds since 1970, and the name of their time zone.

    If the user must set the time basis or zone, append a message to `prompts` and return None.
    """
    zone_name = options.time_zone or weather_table.zone
    zone = load_time_zone(zone_name) if zone_name else None
    zone_name = zone_name and resolve_zone_name(zone_name)
    seconds, known = timestamps.seconds, ~np.isnan(timestamps.seconds)
    offsets_s, time_basis = (
        _get_declared_offsets_s(weather_table, timestamps, options),
        options.time_basis,
    )
    if offsets_s is None and time_basis == UNSPECIFIED:
        time_basis = _infer_time_basis(weather_table, timestamps, zone)
    if time_basis == LOCAL_TIME:
        return seconds.copy(), zone_name
    if offsets_s is None and time_basis == UNSPECIFIED:
        template = mark(
            "It does not say which clock its times follow. Choose that{@CLOCK}, and unless it is "
            "the city's own, the city's time zone{@TIME_ZONE}."
        )
        prompts.append(create_error("time_basis_required", template))
        return None
    if zone is None:
        if offsets_s is not None and offsets_s[known].all() and weather_table.source != EPW:
            return seconds.copy(), ""  # the offsets are already local
        if offsets_s is not None and weather_table.position:
            return _estimate_local_time(
                weather_table, seconds - offsets_s, weather_table.position[0], warnings
            )
        template = mark("Its times are not in local time. Set the city's time zone{@TIME_ZONE}.")
        prompts.append(create_error("time_zone_required", template))
        return None
    if offsets_s is None:
        offsets_s = np.full(
            len(seconds), 0 if time_basis == UTC else _compute_standard_offset_s(zone, seconds)
        )
    utc_s = seconds - offsets_s
    utc_s[known] += compute_utc_offsets(zone, utc_s[known])
    return utc_s, zone_name


def _list_time_columns(
    weather_table: RawWeatherTable, options: WeatherImportOptions
) -> list[list[str]]:
    """Return each set of columns that may hold the timestamps, according to their names.

    A set is one column, a date and a time of day, or a year, month, day and hour.
    """

    def find_columns(pattern: str, user_column: str = "") -> list[str]:
        """Return `user_column` if given, or else the columns whose names match `pattern`."""
        if user_column:
            return [weather_table.resolve_column(user_column)]
        names = weather_table.table.columns
        return [name for name in names if re.fullmatch(pattern, normalize_name(name))]

    dates, times = find_columns(_DATE, options.date_field), find_columns(_TIME, options.time_field)
    user_columns = {*(dates if options.date_field else ()), *(times if options.time_field else ())}
    components = [name for pattern in _COMPONENT_PATTERNS for name in find_columns(pattern)[:1]]
    candidates = [list(dict.fromkeys(pair)) for pair in itertools.product(dates, times)]
    candidates += [[name] for name in dict.fromkeys(dates + times)]
    if len(components) == len(_COMPONENT_PATTERNS):
        candidates = [components, *(c for c in candidates if c[0] not in components)]
    return [columns for columns in candidates if user_columns <= set(columns)]


def _get_declared_offsets_s(
    weather_table: RawWeatherTable, timestamps: WeatherTimestamps, options: WeatherImportOptions
) -> np.ndarray | None:
    """Return each row's declared UTC offset.

    Return None if no offset is declared or the user set a time basis.
    """
    has_offset = ~np.isnan(timestamps.offsets_s)
    if options.time_basis != UNSPECIFIED or (
        weather_table.offset_s is None and not has_offset.any()
    ):
        return None
    default_offset = (
        np.median(timestamps.offsets_s[has_offset]) if has_offset.any() else weather_table.offset_s
    )
    return np.where(has_offset, timestamps.offsets_s, default_offset or 0.0)


def _get_named_time_basis(columns: Sequence[str]) -> int:
    """Return the time basis that the names `columns` state, or `UNSPECIFIED`."""
    if any(map(is_utc_field, columns)):
        return UTC
    names = " ".join(map(normalize_name, columns))
    if re.search(r"\blst\b|standard", names):
        return STANDARD_TIME
    return LOCAL_TIME if re.search("local|北京", names) else UNSPECIFIED


def _infer_time_basis(
    weather_table: RawWeatherTable, timestamps: WeatherTimestamps, zone: Any
) -> int:
    """Infer the time basis from the column names or the daylight flags, or return `UNSPECIFIED`."""
    if time_basis := _get_named_time_basis(timestamps.columns):
        return time_basis
    if normalize_name(WIND.key) in map(normalize_name, weather_table.table.columns):
        return LOCAL_TIME
    is_day = [name for name in weather_table.table.columns if normalize_name(name) == "is day"]
    if not is_day or zone is None:
        return UNSPECIFIED
    # Open-Meteo without its title rows: the daylight hours may fit only one time basis.
    daylight = timestamps.seconds[
        np.array([cell[:1] == "1" for cell in weather_table.get_cells(is_day[0])])
    ]
    noon_h = np.angle(np.nansum(np.exp(2j * np.pi * daylight / DAY_S))) * 12 / np.pi
    shifts_h = {LOCAL_TIME: 0.0, UTC: _compute_standard_offset_s(zone, timestamps.seconds) / 3600}
    candidates = [
        c
        for c, h in shifts_h.items()
        if _SOLAR_NOON_RANGE_H[0] <= (noon_h + h) % 24 <= _SOLAR_NOON_RANGE_H[1]
    ]
    return candidates[0] if len(candidates) == 1 else UNSPECIFIED


def _compute_standard_offset_s(zone: Any, seconds: np.ndarray) -> float:
    """Return the UTC offset of `zone` without daylight saving, near the median of `seconds`."""
    half_year_s = 182 * DAY_S
    return float(
        compute_utc_offsets(zone, np.nanmedian(seconds) + np.array([0, half_year_s])).min()
    )


def _estimate_local_time(
    weather_table: RawWeatherTable, utc_s: np.ndarray, lon: float, warnings: list[str]
) -> tuple[np.ndarray, str]:
    """Return `utc_s` in approximate local time, and the offset's name, when no zone is known.

    An EPW file keeps its standard time. Other files take the solar offset of the longitude `lon`.
    """
    offset_h = (weather_table.offset_s or 0) / 3600
    if weather_table.source != EPW and (offset_h := estimate_utc_offset_h(lon)):
        template = mark(
            "Its times are in UTC, and were converted to UTC{offset:+g}, by its longitude. For "
            "exact local times, set the city's time zone{@TIME_ZONE}."
        )
        warnings.append(create_warning("time_zone_estimated", template, offset=offset_h))
    return utc_s + 3600 * offset_h, f"UTC{offset_h:+g}"
