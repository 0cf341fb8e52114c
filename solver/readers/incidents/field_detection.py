"""Detect the fields that the user has not set, by their names and a sample of their values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ....i18n import tr
from ...core.errors import InputError
from ..tables.column_selection import AmbiguousColumnError, ColumnRole, select_column
from ..text.dates import COMPONENT_ORDERS, parse_dates
from ..text.times import parse_times_of_day
from ..text.values import is_blank
from .alarms import LocalTimes, read_alarm_times
from .incident_log import IncidentLog, NullLog
from .name_patterns import is_arrival_field, is_date_or_time_field, score_field_name
from .options import CLOCK_24_HOUR, FIELD_LABELS, FIELD_ROLES, IncidentImportOptions, normalize_type
from .records import IncidentTable
from .responses import read_dispatch_delays, read_response_times

_SAMPLE_ROW_COUNT = 1000
_MIN_TYPE_LIMIT, _MAX_DISTINCT_FRACTION = 10, 0.7
_UNDISPATCHED_TOLERANCE_S = 300  # between two alarm columns, in the rows without a dispatch
# Two response columns may differ by rounding: by this much in a row, and by this much on average.
_ROW_TOLERANCE_MIN, _MEAN_TOLERANCE_MIN = 1.0, 0.1
_FULL_DATE = re.compile(r"\d+ ?[-/.年년 ] ?\w+ ?[-/.月월 ] ?\d|[A-Za-z]{3} \d\d?, \d{4}")


def detect_fields(
    records: IncidentTable, options: IncidentImportOptions, needs_types: bool = True
) -> IncidentImportOptions:
    """Return `options` with every field resolved or detected, except `id_field`: see `merging`.

    Raise `AmbiguousColumnError` if several fields fit a role and give different results. Unless
    the caller `needs_types`, an ambiguous type field is left unused instead.
    """
    user_fields: dict[str, Any] = {
        role: records.resolve_field(field)
        for role in FIELD_ROLES
        if (field := getattr(options, role))
    }
    options = replace(options, **user_fields)
    sample = replace(records, table=records.table.sample_rows(_SAMPLE_ROW_COUNT))
    options = _detect_start_fields(sample, _detect_date_field(sample, options))
    if options.type_field is None:
        try:
            options = replace(options, type_field=_detect_type_field(records, sample, options))
        except AmbiguousColumnError:
            if needs_types or options.types is not None:
                raise
            options = replace(options, type_field="")
    if options.response_field is None:
        options = replace(options, response_field=_detect_response_field(sample, options))
    return options


def select_field(
    records: IncidentTable,
    options: IncidentImportOptions,
    role: str,
    has_valid_values: Callable[[str], bool],
    is_equivalent: Callable[[str, str], bool],
    score_name: Callable[[str, str], float] = score_field_name,
) -> str:
    """Return the field for `role` among those that `options` do not use, or "" if none fits."""
    used_fields = {getattr(options, other_role) for other_role in FIELD_ROLES}
    column_role = ColumnRole(
        label=tr(FIELD_LABELS[role]),
        parameter=role.upper(),
        score_name=lambda field: field not in used_fields and score_name(field, role),
        has_valid_values=has_valid_values,
        is_equivalent=is_equivalent,
    )
    return select_column(records.name, records.table.columns, column_role) or ""


def has_full_dates(cells: list[str]) -> bool:
    """Return whether most `cells` are written like dates, with a year, a month and a day."""
    return sum(bool(_FULL_DATE.search(cell)) for cell in cells) > len(cells) / 2


def _detect_date_field(
    sample: IncidentTable, options: IncidentImportOptions
) -> IncidentImportOptions:
    """Return `options` with `date_field` set."""
    if options.date_field is not None:
        return options

    def has_dates(field: str) -> bool:
        """Return whether the sampled values of `field` parse as dates."""
        return _has_dates(_sample_times(sample, field))

    select = partial(select_field, sample, options, "date_field")
    is_equivalent = _build_start_comparator(sample, options, "date_field")
    field = select(lambda f: has_dates(f) and _is_mostly_filled(sample, f), is_equivalent)
    return replace(options, date_field=field or select(has_dates, is_equivalent))


def _detect_start_fields(
    sample: IncidentTable, options: IncidentImportOptions
) -> IncidentImportOptions:
    """Return `options` with the `time_field` and `dispatch_field` that suit its `date_field`."""
    if options.time_field is None:
        needs_time = options.date_field and not _has_timestamps(sample.sample(options.date_field))

        def has_valid_times(field: str) -> bool:
            """Return whether the date field lacks times of day and `field` contains them."""
            return bool(needs_time) and _has_times_of_day(_sample_times(sample, field))

        is_equivalent = _build_start_comparator(sample, options, "time_field")
        field = select_field(sample, options, "time_field", has_valid_times, is_equivalent)
        options = replace(options, time_field=field)
    if options.dispatch_field is not None:
        return options
    alarms = _read_alarms(sample, options)

    def read_delays(field: str) -> np.ndarray:
        """Return the minutes from alarm to dispatch, with `field` as the dispatch field."""
        field_options = replace(options, dispatch_field=field)
        return _try_read_minutes(read_dispatch_delays, sample, field_options, alarms)

    field = select_field(
        sample,
        options,
        "dispatch_field",
        lambda field: not np.isnan(read_delays(field)).all(),
        lambda first, second: np.array_equal(read_delays(first), read_delays(second), True),
    )
    return replace(options, dispatch_field=field)


def _build_start_comparator(
    sample: IncidentTable, options: IncidentImportOptions, role: str
) -> Callable[[str, str], bool]:
    """Return a function that tests whether two fields for `role` give the same start times."""

    def is_equivalent(*fields: str) -> bool:
        """Return whether both `fields` give the same start times in `role`, within tolerance."""
        first, second = (
            _detect_start_fields(sample, options.replace_field(role, field)) for field in fields
        )
        tolerance_s = _UNDISPATCHED_TOLERANCE_S * bool(
            first.dispatch_field and second.dispatch_field
        )
        first_s, second_s = (_read_starts(sample, o).local_s for o in (first, second))
        return np.allclose(first_s, second_s, rtol=0, atol=tolerance_s, equal_nan=True)

    return is_equivalent


def _detect_type_field(
    records: IncidentTable, sample: IncidentTable, options: IncidentImportOptions
) -> str:
    """Return the field of incident types. One that has any of `options.types` takes priority."""
    requested = set(map(normalize_type, options.types or ()))

    @cache
    def read_types(field: str) -> list[str]:
        """Return the normalized incident type in `field` for each sample row, cached."""
        return list(map(normalize_type, sample.iter_cells(field)))

    def has_types(field: str) -> bool:
        """Return whether the sampled values of `field` look like categories."""
        return _has_categories(sample.sample(field))

    def has_requested_types(field: str) -> bool:
        """Return whether `field` is categorical and contains any requested incident type."""
        if not requested or not has_types(field):
            return False
        return not requested.isdisjoint(map(normalize_type, set(records.iter_cells(field))))

    def is_equivalent(first: str, second: str) -> bool:
        """Return whether two fields have the same normalized type in every sample row."""
        return read_types(first) == read_types(second)

    checks = has_requested_types, lambda f: has_types(f) and _is_mostly_filled(sample, f), has_types
    fields = (select_field(sample, options, "type_field", check, is_equivalent) for check in checks)
    return next(filter(None, fields), "")


def _detect_response_field(sample: IncidentTable, options: IncidentImportOptions) -> str:
    """Return the field of arrival times or response times.

    If none fits, return one that has numbers, so that reading it reports the cause.
    """
    starts = _read_starts(sample, options)

    @cache
    def read_minutes(field: str) -> np.ndarray:
        """Return the sample's response times in minutes as read from `field`, cached."""
        field_options = replace(options, response_field=field)
        return _try_read_minutes(read_response_times, sample, field_options, starts)

    def score_name(field: str, role: str) -> float:
        """Score the name `field` for `role`; a matching arrival gains 0.5 given a dispatch."""
        # Only an arrival can be measured from the dispatch.
        score = score_field_name(field, role)
        return score and score + bool(options.dispatch_field and is_arrival_field(field)) / 2

    def is_equivalent(first: str, second: str) -> bool:
        """Return whether two fields give the same response times, within tolerance."""
        if not np.array_equal(np.isnan(read_minutes(first)), np.isnan(read_minutes(second))):
            return False
        differences = np.nan_to_num(read_minutes(first) - read_minutes(second))
        return bool(
            np.abs(differences).max() < _ROW_TOLERANCE_MIN
            and abs(differences.mean()) < _MEAN_TOLERANCE_MIN
        )

    select = partial(select_field, sample, options, "response_field", score_name=score_name)
    return select(lambda field: not np.isnan(read_minutes(field)).all(), is_equivalent) or select(
        lambda field: any(cell[0].isdigit() for cell in sample.sample(field)), lambda *_: True
    )


def _read_alarms(sample: IncidentTable, options: IncidentImportOptions) -> LocalTimes:
    """Return the alarm times without logging. All are unknown if they cannot be read."""
    with suppress(InputError):
        options = replace(options, clock_format=CLOCK_24_HOUR)
        return read_alarm_times(sample, options, IncidentLog(sample.name, NullLog()))
    return LocalTimes.create_unknown(len(sample))


def _read_starts(sample: IncidentTable, options: IncidentImportOptions) -> LocalTimes:
    """Return each row's dispatch time, or else its alarm time."""
    alarms = _read_alarms(sample, options)
    return alarms.add_minutes(_try_read_minutes(read_dispatch_delays, sample, options, alarms))


def _try_read_minutes(
    read: Callable[[IncidentTable, IncidentImportOptions, LocalTimes, IncidentLog], np.ndarray],
    sample: IncidentTable,
    options: IncidentImportOptions,
    origins: LocalTimes,
) -> np.ndarray:
    """Return the result of `read` without logging, or all NaN if it rejects the field."""
    with suppress(InputError):
        return read(sample, options, origins, IncidentLog(sample.name, NullLog()))
    return np.full(len(sample), np.nan)


def _sample_times(sample: IncidentTable, field: str) -> list[str]:
    """Return non-blank cells of `field`, or none unless its name or its cells indicate times.

    Identifiers and phone numbers would otherwise parse as numeric timestamps.
    """
    cells = sample.sample(field)
    return cells if is_date_or_time_field(field) or has_full_dates(cells) else []


def _is_mostly_filled(sample: IncidentTable, field: str) -> bool:
    """Return whether at least half of the cells of `field` in `sample` are non-blank."""
    return sum(map(is_blank, sample.iter_cells(field))) <= len(sample) / 2


def _has_categories(sample: list[str]) -> bool:
    """Return whether the values repeat. Free text does not, and may name a person."""
    return bool(sample) and len(set(sample)) <= max(
        _MIN_TYPE_LIMIT, _MAX_DISTINCT_FRACTION * len(sample)
    )


def _has_dates(sample: list[str]) -> bool:
    """Return whether most of `sample` parses as dates.

    Small numbers are ignored: they could be years or serial dates, but rarely are.
    """
    sample = ["" if re.fullmatch(r"\d{1,4}|[0-26-9]\d{4}", text) else text for text in sample]
    known = (~np.isnat(parse_dates(sample, order).days) for order in COMPONENT_ORDERS)
    return bool(sample) and any(is_parsed.mean() > 0.5 for is_parsed in known)


def _has_timestamps(sample: list[str]) -> bool:
    """Return whether the dates in `sample` include genuine times of day.

    A bare date may carry midnight, or local midnight in UTC, which differs in summer and winter.
    """
    for dates in (parse_dates(sample, order) for order in COMPONENT_ORDERS):
        times = set(dates.seconds[dates.seconds > 0])
        in_utc = (dates.offsets_s == 0).any()
        if len(times) > 2 * in_utc or any(time % 1800 for time in times):
            return True
    return False


def _has_times_of_day(sample: list[str]) -> bool:
    """Return whether `sample` holds times of day, with or without dates."""
    if _has_dates(sample):
        return _has_timestamps(sample)
    times = parse_times_of_day(set(sample))
    return sum(not math.isnan(times[text][0]) for text in sample) > 0.9 * len(sample)
