"""Parse each row's delay from the alarm to the dispatch, and its response time."""

from __future__ import annotations

import math
import re

import numpy as np

from ....i18n import mark, tr
from ...core.diagnostics import create_error
from ...core.errors import InputError
from ..text.times import DAY_S, parse_duration_s
from ..text.values import has_decimal_comma, is_blank, normalize_text, parse_number
from .alarms import (
    LocalTimes,
    has_dates,
    read_date_field,
    read_time_field,
    report_unreadable,
    to_local_time,
)
from .incident_log import IncidentLog
from .name_patterns import infer_duration_unit
from .options import IncidentImportOptions
from .records import IncidentTable

_MEDIAN_RANGE_MIN = (0.5, 45.0)  # the plausible range of a median response time
_MAX_DISPATCH_DELAY_MIN = 15.0


def read_dispatch_delays(
    records: IncidentTable, options: IncidentImportOptions, alarms: LocalTimes, log: IncidentLog
) -> np.ndarray:
    """Return each row's minutes from the alarm to the dispatch, or NaN where they are unknown.

    Raise `InputError` unless most dispatches follow their alarm within `_MAX_DISPATCH_DELAY_MIN`.
    """
    field, minutes = options.dispatch_field, np.full(len(records), np.nan)
    if not field or not alarms.has_time.any():
        return minutes
    if has_dates(records, field):
        minutes = _read_elapsed_to_timestamps(records, field, options, alarms, log)
    elif (elapsed_min := _read_elapsed_to_times_of_day(records, field, alarms)) is not None:
        minutes = elapsed_min
    is_prompt = (minutes >= 0) & (minutes <= _MAX_DISPATCH_DELAY_MIN)
    if is_prompt.sum() <= (~np.isnan(minutes)).sum() / 2:
        template = mark(
            "{name}: '{field}' does not hold times within {limit:.0f} min after the alarm. Choose "
            "another field{@DISPATCH_FIELD}."
        )
        values = {"name": log.name, "field": field, "limit": _MAX_DISPATCH_DELAY_MIN}
        raise InputError(create_error("dispatch_times_invalid", template, **values))
    return np.where((minutes >= 0) & (minutes < DAY_S / 60), minutes, np.nan)


def read_response_times(
    records: IncidentTable, options: IncidentImportOptions, alarms: LocalTimes, log: IncidentLog
) -> np.ndarray:
    """Return each row's response time in minutes, or NaN where it is unknown.

    The field may hold arrival timestamps, arrival times of day or durations. A response of 0 is
    unknown. Raise `InputError` if the median is outside `_MEDIAN_RANGE_MIN`.
    """
    field = options.response_field
    if not field:
        return np.full(len(records), np.nan)
    unit = options.response_unit or infer_duration_unit(field)
    if not options.response_unit and has_dates(records, field):
        minutes = _read_elapsed_to_timestamps(records, field, options, alarms, log)
    elif unit or (elapsed_min := _read_elapsed_to_times_of_day(records, field, alarms)) is None:
        minutes = _read_durations(records, field, unit, log)
    else:
        minutes = elapsed_min
    if zero_count := (minutes == 0).sum():
        text = tr(
            "{name}: in {count:,} row(s), '{field}' gives a response of 0, as when no unit "
            "arrived. Their response counts as unknown."
        )
        log.warn(text, count=zero_count, field=field)
    minutes[minutes == 0] = np.nan
    is_invalid = (minutes < 0) | (minutes >= DAY_S / 60)
    # If most values are invalid, so is the column. Otherwise they are sentinels or typos.
    is_counted = ~is_invalid | (is_invalid.sum() > (~np.isnan(minutes)).sum() / 2)
    median_min = _compute_median(minutes[is_counted])
    if is_invalid.any():
        text = tr(
            "{name}: in {count:,} row(s), '{field}' puts the arrival before the alarm or a day "
            "after it. Their response counts as unknown."
        )
        log.warn(text, count=is_invalid.sum(), field=field)
    minutes[is_invalid] = np.nan
    if median_min < _MEDIAN_RANGE_MIN[0] or median_min > _MEDIAN_RANGE_MIN[1]:
        text = tr(
            "{name}: by '{field}', the median response takes {minutes:,.1f} min. Check that "
            "column, its unit and its time zone."
        )
        raise InputError(text.format(name=log.name, field=field, minutes=median_min))
    return minutes


def _read_elapsed_to_timestamps(
    records: IncidentTable,
    field: str,
    options: IncidentImportOptions,
    alarms: LocalTimes,
    log: IncidentLog,
) -> np.ndarray:
    """Return the minutes from each alarm to the timestamp in `field`."""
    dates = read_date_field(records, field, options)
    report_unreadable(records, dates.unreadable, field, log)
    arrivals = to_local_time(dates, ~np.isnan(dates.seconds), field, options)
    if not alarms.has_time.any():
        text = tr("{name}: the alarms have no time of day, so '{field}' gives no response times.")
        log.warn(text, field=field)
    offset_change_s = np.nan_to_num(arrivals.offsets_s - alarms.offsets_s)
    seconds = arrivals.local_s - alarms.local_s - offset_change_s
    return np.where(alarms.has_time & arrivals.has_time, seconds / 60, np.nan)


def _read_elapsed_to_times_of_day(
    records: IncidentTable, field: str, alarms: LocalTimes
) -> np.ndarray | None:
    """Return the minutes from each alarm to the time of day in `field`, or None for durations.

    Arrival times, unlike durations, lie close to the alarm times.
    """
    sample = records.sample(field)
    if not any(re.search(r"[:时時点點시]|\dh\d|^\d{3,6}$|^0\.\d{4}", text) for text in sample):
        return None
    seconds, offsets = read_time_field(records, field)
    seconds -= alarms.local_s + np.nan_to_num(offsets - alarms.offsets_s)
    minutes = np.where(alarms.has_time, (seconds + DAY_S / 2) % DAY_S - DAY_S / 2, np.nan) / 60
    return minutes if _compute_median(np.abs(minutes)) <= _MEDIAN_RANGE_MIN[1] else None


def _read_durations(records: IncidentTable, field: str, unit: str, log: IncidentLog) -> np.ndarray:
    """Return the durations in `field` in minutes. An empty `unit` is inferred from the median."""
    texts = {text for text in set(records.iter_cells(field)) if not is_blank(text)}
    decimal_comma = has_decimal_comma(texts)
    unitless = {
        text: number
        for text in texts
        if (number := parse_number(normalize_text(text), decimal_comma)) is not None
    }
    numbers = np.array([unitless.get(text, math.nan) for text in records.iter_cells(field)])
    median = _compute_median(numbers[numbers > 0])
    if not unit and median > _MEDIAN_RANGE_MIN[1]:
        unit = "seconds"
        text = tr("{name}: '{field}' is read as seconds, since its median is {value:,.0f}.")
        log.info(text, field=field, value=median)
    with_units = {text: parse_duration_s(text) / 60 for text in texts - unitless.keys()}
    minutes = np.array([with_units.get(text, math.nan) for text in records.iter_cells(field)])
    minutes = np.fmin(minutes, numbers / (60 if unit == "seconds" else 1))
    unreadable = {text for text, duration in with_units.items() if math.isnan(duration)}
    invalid_rows = [
        index for index, text in enumerate(records.iter_cells(field)) if text in unreadable
    ]
    if len(invalid_rows) > (~np.isnan(minutes)).sum():
        text = tr(
            "{name}: '{field}' holds neither minutes nor times of arrival, as in rows {rows}. "
            "Choose another field."
        )
        raise InputError(
            text.format(name=log.name, field=field, rows=records.list_rows(invalid_rows))
        )
    report_unreadable(records, invalid_rows, field, log)
    return minutes


def _compute_median(values: np.ndarray) -> float:
    """Return the median of the `values` that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else math.nan
