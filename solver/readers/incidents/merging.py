"""Group rows into incidents, for exports that have one row per vehicle."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from functools import cache

import numpy as np

from ....i18n import tr
from ..text.times import DAY_S
from ..text.values import is_blank
from .alarms import LocalTimes
from .field_detection import select_field
from .incident_log import IncidentLog
from .name_patterns import is_incident_number, score_field_name
from .options import IncidentImportOptions
from .records import IncidentTable

_MAX_CHANCE_FRACTION = 0.02
_MAX_OUTLIER_FRACTION = 0.1
_MAX_INCIDENT_SPREAD_M = 1000.0  # the maximum distance between the rows of one incident
# Rows with the same number are different incidents if they differ by more than both of these.
_SAME_SITE_M, _SAME_ALARM_S = 200.0, 3600.0
_PLACEHOLDER_ID = re.compile(r"0+|-\d+")


def _group_by_id(
    records: IncidentTable, field: str, alarms: LocalTimes, xy_m: np.ndarray
) -> np.ndarray:
    """Return each row's incident index, from 0, by the incident numbers in `field`.

    Numbers restart each year or month, so one that recurs elsewhere over a day later is a new
    incident. Rows without a number are one incident only if their position and time are equal.
    """
    keys: list[Hashable] = list(records.iter_cells(field))
    for row, text in enumerate(records.iter_cells(field)):
        if is_blank(text) or _PLACEHOLDER_ID.fullmatch(text):
            keys[row] = (*xy_m[row], alarms.local_s[row]) if alarms.has_time[row] else row
    group_ids = _encode_keys(keys)
    for department_field in sorted(records.table.columns):
        if department_field != field and score_field_name(department_field, "department"):
            departments = _encode_keys(records.iter_cells(department_field))
            if _has_separate_numbering(group_ids, departments, alarms, xy_m):
                group_ids = np.unique(group_ids * len(keys) + departments, return_inverse=True)[1]
    order = np.lexsort((alarms.local_s, group_ids))
    is_later = np.diff(alarms.local_s[order]) > DAY_S
    has_moved = np.hypot(*np.diff(xy_m[order], axis=0).T) > 1
    incident_indices = np.empty(len(order), int)
    incident_indices[order] = np.r_[
        0, np.cumsum((np.diff(group_ids[order]) != 0) | (is_later & has_moved))
    ]
    return incident_indices


def _encode_keys(keys: Iterable[Hashable]) -> np.ndarray:
    """Return the index of each key's first occurrence in `keys`."""
    first_row_by_key: dict[Hashable, int] = {}
    return np.array([first_row_by_key.setdefault(key, row) for row, key in enumerate(keys)])


def _has_separate_numbering(
    group_ids: np.ndarray, departments: np.ndarray, alarms: LocalTimes, xy_m: np.ndarray
) -> bool:
    """Return whether each of the `departments` numbers its own incidents.

    Rows of two departments with the same number then lie apart. With mutual aid, they coincide.
    """
    order = np.lexsort((alarms.local_s, group_ids))
    distances_m = np.hypot(*np.diff(xy_m[order], axis=0).T)
    is_shared = (np.diff(group_ids[order]) == 0) & (np.diff(departments[order]) != 0)
    distances_m = distances_m[is_shared & ~(np.diff(alarms.local_s[order]) > DAY_S)]
    return bool((distances_m > _SAME_SITE_M).sum() > (distances_m <= _SAME_SITE_M).sum())


def _split_unrelated_rows(
    incident_indices: np.ndarray, alarms: LocalTimes, xy_m: np.ndarray
) -> np.ndarray:
    """Return `incident_indices` with new ones for rows that differ in both site and time.

    Such rows are from different departments, in a table without a column for the department.
    """
    first_rows = find_first_rows(incident_indices, np.isnan(xy_m[:, 0]), alarms.local_s)
    first_rows = first_rows[incident_indices]
    is_unrelated = (np.hypot(*(xy_m - xy_m[first_rows]).T) > _SAME_SITE_M) & (
        alarms.local_s - alarms.local_s[first_rows] > _SAME_ALARM_S
    )
    keys = np.column_stack([incident_indices, xy_m.round()])[is_unrelated]
    new_indices = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    result = incident_indices.copy()
    result[is_unrelated] = incident_indices.max() + 1 + new_indices
    return result


def find_first_rows(incident_indices: np.ndarray, *sort_keys: np.ndarray) -> np.ndarray:
    """Return the index of each incident's first row when sorted by `sort_keys`.

    `sort_keys` lists the primary key first.
    """
    if incident_indices.max() + 1 == len(incident_indices):
        return np.argsort(incident_indices)
    order = np.lexsort((*sort_keys[::-1], incident_indices))
    return order[np.diff(incident_indices[order], prepend=-1) != 0]


def group_rows(
    records: IncidentTable,
    options: IncidentImportOptions,
    alarms: LocalTimes,
    xy_m: np.ndarray,
    log: IncidentLog,
) -> tuple[np.ndarray, str]:
    """Return each row's incident index, and the column that holds the incident numbers.

    An `options.id_field` of None is detected; with "", each row is an incident.
    """
    group_by_id = cache(lambda field: _group_by_id(records, field, alarms, xy_m))
    field = options.id_field
    if field is None:
        field = select_field(
            records,
            options,
            "id_field",
            lambda field: _is_plausible_grouping(group_by_id(field), alarms, xy_m),
            lambda a, b: np.array_equal(_encode_keys(group_by_id(a)), _encode_keys(group_by_id(b))),
        )
    if field:
        incident_indices = _split_unrelated_rows(group_by_id(field), alarms, xy_m)
        _report_merging(incident_indices, field, xy_m, log)
        return incident_indices, field
    has_numbers = any(map(records.sample, filter(is_incident_number, records.table.columns)))
    if options.id_field is None and not has_numbers and not records.is_imported:
        return _group_by_position_and_time(alarms, xy_m, log), ""
    return np.arange(len(records)), ""


def _is_plausible_grouping(
    incident_indices: np.ndarray, alarms: LocalTimes, xy_m: np.ndarray
) -> bool:
    """Return whether rows merge, and nearly all of those agree in position and date."""
    merged_count = len(incident_indices) - (incident_indices.max() + 1)
    first_s = alarms.local_s[find_first_rows(incident_indices, alarms.local_s)]
    late_count = (alarms.local_s - first_s[incident_indices] > DAY_S).sum()
    outlier_count = max(_count_distant_rows(incident_indices, xy_m), late_count)
    return bool(merged_count and outlier_count <= _MAX_OUTLIER_FRACTION * merged_count)


def _group_by_position_and_time(
    alarms: LocalTimes, xy_m: np.ndarray, log: IncidentLog
) -> np.ndarray:
    """Merge the rows with the same position and minute, if too many coincide for chance."""
    keys = np.column_stack([xy_m.round(), np.where(alarms.has_time, alarms.local_s // 60, np.nan)])
    order = np.lexsort(keys.T)
    is_duplicate = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)  # NaN equals nothing
    if is_duplicate.sum() <= _MAX_CHANCE_FRACTION * len(keys):
        return np.arange(len(keys))
    text = tr(
        "{name}: {count:,} rows repeat another's position and time, as in a table with a row for "
        "each vehicle. Each such incident counts once."
    )
    log.warn(text, count=is_duplicate.sum())
    incident_indices = np.empty(len(keys), int)
    incident_indices[order] = np.r_[0, np.cumsum(~is_duplicate)]
    return incident_indices


def _report_merging(
    incident_indices: np.ndarray, field: str, xy_m: np.ndarray, log: IncidentLog
) -> None:
    """Log the result of merging by `field`, and warn if many merged rows lie far apart."""
    incident_count = incident_indices.max() + 1
    text = tr("{name}: by '{field}', its {rows:,} rows are {count:,} incidents.")
    log.info(text, field=field, rows=len(incident_indices), count=incident_count)
    if (
        distant_count := _count_distant_rows(incident_indices, xy_m)
    ) > _MAX_CHANCE_FRACTION * incident_count:
        text = tr(
            "{name}: {count:,} rows lie over a kilometre from others with the same '{field}', and "
            "are merged with them. Check that this column holds the incidents' numbers."
        )
        log.warn_in_report(text, count=distant_count, field=field)


def _count_distant_rows(incident_indices: np.ndarray, xy_m: np.ndarray) -> int:
    """Count the rows farther than `_MAX_INCIDENT_SPREAD_M` from their incident's first position."""
    first_xy_m = xy_m[find_first_rows(incident_indices, np.isnan(xy_m[:, 0]))]
    return int((np.hypot(*(xy_m - first_xy_m[incident_indices]).T) > _MAX_INCIDENT_SPREAD_M).sum())
