"""Parse each row's alarm time, and convert it to local time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....i18n import mark, tr
from ...core.diagnostics import create_error
from ...core.errors import InputError
from ...model.sun import estimate_utc_offset_h
from ..errors import prefix_errors
from ..text.dates import ParsedDates, parse_dates
from ..text.times import DAY_S, parse_times_of_day
from ..text.values import is_blank
from .incident_log import IncidentLog
from .name_patterns import is_utc_field
from .options import IncidentImportOptions
from .records import IncidentTable
from .time_zones import compute_offsets_at_local_times, compute_utc_offsets, load_time_zone

# 00:00 means "unknown" if it occurs on at least _MIN_MIDNIGHT_DAYS days, and at least
# _MIN_MIDNIGHT_RATIO times as often as the mean of the other times of day.
_MIN_MIDNIGHT_DAYS, _MIN_MIDNIGHT_RATIO = 5, 10
# Times within one half of the day are from a 12-hour clock if there are this many distinct ones,
# in this many different hours.
_MIN_HALF_DAY_TIMES, _MIN_HALF_DAY_HOURS = 20, 8


class AmbiguousClockError(InputError):
    """The times of day seem to be from a 12-hour clock, without AM and PM."""


@dataclass(frozen=True)
class LocalTimes:
    """One local timestamp per row.

    `local_s` is in seconds since 1970 in local time, and is midnight where `has_time` is false.
    `offsets_s` are UTC offsets. Both are NaN where unknown.
    """

    local_s: np.ndarray
    has_time: np.ndarray
    offsets_s: np.ndarray

    @classmethod
    def create_unknown(cls, count: int) -> LocalTimes:
        """Return `count` timestamps that are all unknown."""
        return cls(np.full(count, np.nan), np.zeros(count, bool), np.full(count, np.nan))

    def add_minutes(self, minutes: np.ndarray) -> LocalTimes:
        """Return the timestamps plus `minutes`, in which NaN counts as 0."""
        return replace(self, local_s=self.local_s + np.nan_to_num(60 * minutes).round())

    def truncate_to_dates(self) -> LocalTimes:
        """Return the timestamps without their times of day."""
        midnight_s = self.local_s - self.local_s % DAY_S
        return replace(self, local_s=midnight_s, has_time=np.zeros_like(self.has_time))


def read_alarm_times(
    records: IncidentTable, options: IncidentImportOptions, log: IncidentLog
) -> LocalTimes:
    """Return each row's alarm time, from the date and time fields in `options`."""
    date_field, time_field = options.date_field, options.time_field
    if not date_field:
        return LocalTimes.create_unknown(len(records))
    dates = read_date_field(records, date_field, options)
    _validate_dates(records, dates, date_field, log)
    if time_field and time_field != date_field:
        dates = _add_times_of_day(dates, records, time_field, options, log)
    field = time_field or date_field
    has_time = _find_valid_times(dates, field, log)
    if not options.clock_format and not records.is_imported:
        _check_clock_format(dates, has_time, field, log)
    alarms = to_local_time(dates, has_time, field, options)
    if not options.time_zone:
        return alarms
    if has_time.any() and not _get_utc_offsets(dates, field, options)[1].any():
        text = tr("{name}: nothing marks the times in '{field}' as UTC, so they stay as written.")
        log.info(text, field=field)
    # A date without a time is often stored as its local midnight in UTC, so test again.
    local_dates = replace(dates, seconds=np.where(alarms.has_time, alarms.local_s % DAY_S, np.nan))
    return replace(alarms, has_time=_find_valid_times(local_dates, field, log))


def shift_utc_by_longitude(
    alarms: LocalTimes, records: IncidentTable, field: str, log: IncidentLog
) -> LocalTimes:
    """Convert times that are marked as UTC to the solar offset of the records' longitude.

    This is the fallback when no time zone is set. Weather and daylight use the same offset.
    """
    has_offset = alarms.has_time & ~np.isnan(alarms.offsets_s)
    if not has_offset.any() or alarms.offsets_s[has_offset].any():
        return alarms
    offset_h = estimate_utc_offset_h(records.longitude)
    template = mark(
        "{name}: the times in '{field}' are marked as UTC, and were converted to UTC{offset:+}, by "
        "their longitude. For exact local times, set the city's time zone{@TIME_ZONE}."
    )
    log.warn_with_code(
        "time_zone_estimated", template, in_report=True, field=field, offset=offset_h
    )
    shift_s = np.where(has_offset, 3600 * offset_h, 0)
    return LocalTimes(alarms.local_s + shift_s, alarms.has_time, alarms.offsets_s + shift_s)


def read_date_field(
    records: IncidentTable, field: str, options: IncidentImportOptions
) -> ParsedDates:
    """Parse `field` as dates. Errors name the table and the field."""
    with prefix_errors(f"{records.name}, '{field}'"):
        return parse_dates(records.iter_cells(field), options.date_order)


def has_dates(records: IncidentTable, field: str) -> bool:
    """Return whether `field` holds dates, as opposed to times of day only.

    Programs write a bare time with the date of their epoch, which does not count as a date.
    """
    sample = [text for text in records.sample(field) if len(text) > 6 and text[:2] != "0."]
    days = (parse_dates(sample, order).days for order in ("dmy", "mdy"))
    return bool(sample) and any(np.isnat(parsed_days).mean() < 0.5 for parsed_days in days)


def read_time_field(records: IncidentTable, field: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's seconds after midnight and its UTC offset in seconds."""
    times = parse_times_of_day(set(records.iter_cells(field)))
    seconds, offsets = np.array([times[text] for text in records.iter_cells(field)]).T
    return seconds, offsets


def to_local_time(
    dates: ParsedDates, has_time: np.ndarray, field: str, options: IncidentImportOptions
) -> LocalTimes:
    """Convert `dates` to `options.time_zone`, where they have a UTC offset.

    Rows for which `has_time` is false are truncated to midnight.
    """
    days = np.where(np.isnat(dates.days), np.nan, dates.days.astype(float))
    local_s = DAY_S * days + np.nan_to_num(dates.seconds)
    offsets, has_offset = _get_utc_offsets(dates, field, options)
    if options.time_zone:
        zone = load_time_zone(options.time_zone)
        should_convert = has_offset & (
            has_time | (dates.seconds > 0)
        )  # a date alone at 00:00Z keeps its day
        utc_s = local_s[should_convert] - offsets[should_convert]
        offsets[should_convert] = compute_utc_offsets(zone, utc_s)
        local_s[should_convert] = utc_s + offsets[should_convert]
        offsets[has_time & ~has_offset] = compute_offsets_at_local_times(
            zone, local_s[has_time & ~has_offset]
        )
    return LocalTimes(np.where(has_time, local_s, local_s - local_s % DAY_S), has_time, offsets)


def report_unreadable(
    records: IncidentTable, indices: Sequence[int], field: str, log: IncidentLog
) -> None:
    """Warn that `field` cannot be parsed in the rows at `indices`, if there are any."""
    if indices:
        text = tr(
            "{name}: {count:,} value(s) of '{field}' cannot be read, and count as unknown: rows "
            "{rows}."
        )
        log.warn(text, count=len(indices), field=field, rows=records.list_rows(indices))


def _get_utc_offsets(
    dates: ParsedDates, field: str, options: IncidentImportOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's UTC offset in seconds, and a mask of the times that have one."""
    default_offset = 0.0 if options.in_utc or is_utc_field(field) else np.nan
    offsets = np.nan_to_num(dates.offsets_s, nan=default_offset)
    return offsets, ~np.isnan(offsets + dates.seconds)


def _validate_dates(
    records: IncidentTable, dates: ParsedDates, field: str, log: IncidentLog
) -> None:
    """Warn about unreadable, blank and swapped dates.

    Raise an error if the unreadable dates outnumber the valid ones.
    """
    unknown_count = int(np.isnat(dates.days).sum())
    if len(dates.unreadable) > len(dates.days) - unknown_count:
        text = tr("{name}: '{field}' does not hold dates, as in rows {rows}. Choose another field.")
        rows = records.list_rows(dates.unreadable)
        raise InputError(text.format(name=log.name, field=field, rows=rows))
    report_unreadable(records, dates.unreadable, field, log)
    if blank_count := unknown_count - len(dates.unreadable):
        text = tr(
            "{name}: {count:,} of {total:,} values of '{field}' are empty or a code for unknown."
        )
        log.warn(text, count=blank_count, total=len(dates.days), field=field)
    if dates.swapped_count:
        text = tr(
            "{name}: a spreadsheet had swapped the day and month of {count:,} dates in '{field}'. "
            "They are swapped back. If you can, use the original export."
        )
        log.warn(text, count=dates.swapped_count, field=field)


def _add_times_of_day(
    dates: ParsedDates,
    records: IncidentTable,
    field: str,
    options: IncidentImportOptions,
    log: IncidentLog,
) -> ParsedDates:
    """Return `dates` combined with the times of day in `field`."""
    if has_dates(records, field):  # prefer its dates: the UTC offset applies to both
        field_dates = read_date_field(records, field, options)
        report_unreadable(records, field_dates.unreadable, field, log)
        days = np.where(np.isnat(field_dates.days), dates.days, field_dates.days)
        return ParsedDates(days, field_dates.seconds, field_dates.offsets_s, [])
    seconds, offsets = read_time_field(records, field)
    unknown = np.isnan(seconds)
    cells = enumerate(zip(records.iter_cells(field), unknown.tolist(), strict=True))
    invalid_rows = [
        index for index, (cell, is_unknown) in cells if is_unknown and not is_blank(cell)
    ]
    if len(invalid_rows) > (~unknown).sum():
        text = tr(
            "{name}: '{field}' does not hold times of day, as in rows {rows}. Choose another field."
        )
        raise InputError(
            text.format(name=log.name, field=field, rows=records.list_rows(invalid_rows))
        )
    report_unreadable(records, invalid_rows, field, log)
    # A date that is marked as UTC is a local midnight, which may fall on the previous UTC day.
    is_previous_day = (
        (dates.seconds >= DAY_S / 2) & (dates.offsets_s == 0) & (dates.seconds % 1800 == 0)
    )
    extra_days, seconds = np.divmod(np.where(np.isnat(dates.days), np.nan, seconds), DAY_S)
    days = dates.days + (np.nan_to_num(extra_days) + is_previous_day).astype("timedelta64[D]")
    return ParsedDates(days, seconds, offsets, [])


def _check_clock_format(
    dates: ParsedDates, has_time: np.ndarray, field: str, log: IncidentLog
) -> None:
    """Raise `AmbiguousClockError` if the hours run only from 1 to 12, or only from 0 to 11."""
    # 00:00 may be a placeholder for an unknown time.
    seconds = np.unique(dates.seconds[has_time & (dates.seconds > 0)])
    hours = np.unique(seconds // 3600)
    if len(seconds) < _MIN_HALF_DAY_TIMES or len(hours) < _MIN_HALF_DAY_HOURS:
        return
    if hours[-1] < 12 or (hours[0] > 0 and hours[-1] == 12):
        template = mark(
            "{name}: no time in '{field}' is later than 12:59, as on a 12-hour clock without AM "
            "and PM. Export the times with a 24-hour clock, or set the clock format{@CLOCK_FORMAT} "
            "to use only the dates."
        )
        message = create_error("clock_ambiguous", template, name=log.name, field=field)
        raise AmbiguousClockError(message)


def _find_valid_times(dates: ParsedDates, field: str, log: IncidentLog) -> np.ndarray:
    """Return a mask of the rows whose time of day is genuine, and not a placeholder."""
    known = ~np.isnan(dates.seconds)
    times, counts = np.unique(dates.seconds[known], return_counts=True)
    if len(times) == 1 and len(np.unique(dates.days[known])) > 1:
        return np.zeros(len(known), bool)  # one constant time on all dates is a placeholder
    midnight = dates.seconds == 0
    if len(np.unique(dates.days[midnight])) < _MIN_MIDNIGHT_DAYS:
        return known
    if midnight.sum() < _MIN_MIDNIGHT_RATIO * counts[1:].mean():
        return known
    text = tr(
        "{name}: {count:,} of {total:,} rows have the time 00:00 in '{field}', far too many to be "
        "true. Their dates count, but their time of day is unknown."
    )
    log.warn_in_report(text, count=midnight.sum(), total=len(known), field=field)
    return known & ~midnight
