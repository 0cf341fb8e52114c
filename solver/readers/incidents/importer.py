"""Build incidents from a table's records and the import options."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_warning
from ...core.errors import InputError
from ..log import ReaderLog
from . import incident_types, merging, name_patterns, position_checks
from .alarms import AmbiguousClockError, LocalTimes, read_alarm_times, shift_utc_by_longitude
from .field_detection import detect_fields
from .incident_log import IncidentLog
from .incidents import Incidents
from .options import CLOCK_12_HOUR, IncidentImportOptions
from .records import IncidentTable
from .responses import read_dispatch_delays, read_response_times
from .time_zones import load_time_zone

_MAX_MISSING_FRACTION = 0.05
_ROLE_DESCRIPTIONS = {
    "date_field": mark("the date from '{field}'"),
    "time_field": mark("the time of day from '{field}'"),
    "dispatch_field": mark("the start of the response from the dispatch time in '{field}'"),
    "type_field": mark("the type from '{field}'"),
    "response_field": mark("the response from '{field}'"),
}


@dataclass(frozen=True)
class IncidentImportResult:
    """The incidents in the records' CRS, with the data needed to refine the import options."""

    incidents: Incidents
    options: IncidentImportOptions  # including the detected fields
    type_counts: dict[str, int]  # including the types that are not selected
    has_type_selection: bool

    def describe(self, as_fires: bool = False) -> str:
        """Return one line with the count, the selected types and the date range."""
        days = self.incidents.days[~np.isnat(self.incidents.times)]
        description = tr("{count:,} fires") if as_fires else tr("{count:,} incidents")
        description = description.format(count=len(self.incidents))
        if self.options.types:
            description += f" ({format_truncated_list(self.options.types, 3)})"
        if not len(days):
            return tr("{incidents}, without dates", incidents=description)
        return tr(
            "{incidents}, {first} to {last}",
            incidents=description,
            first=days.min(),
            last=days.max(),
        )


def parse_incidents(
    records: IncidentTable,
    user_options: IncidentImportOptions,
    log: ReaderLog,
    stations: np.ndarray | None = None,
    as_fires: bool = False,
    on_progress: Callable[[float], None] | None = None,
    needs_types: bool = True,
) -> IncidentImportResult:
    """Return the incidents in `records`. With `as_fires`, only fire types count by default.

    `stations` are in the records' CRS. For `needs_types`, see `detect_fields`.
    """
    on_progress = on_progress or (lambda _: log.raise_if_cancelled())
    incident_log, records.table.raise_if_cancelled = (
        IncidentLog(records.name, log),
        log.raise_if_cancelled,
    )
    if user_options.time_zone:
        load_time_zone(user_options.time_zone)
    options = detect_fields(records, user_options, needs_types)
    _log_fields(records, options, incident_log)
    user_field = user_options.date_field or user_options.time_field
    alarms = _try_read_field(
        user_field,
        lambda: read_alarm_times(records, options, incident_log),
        LocalTimes.create_unknown(len(records)),
        incident_log,
    )
    on_progress(0.4)
    unknown_min = np.full(len(records), np.nan)
    delay_min = _try_read_field(
        user_options.dispatch_field,
        lambda: read_dispatch_delays(records, options, alarms, incident_log),
        unknown_min,
        incident_log,
    )
    response_min = _try_read_field(
        user_options.response_field,
        lambda: read_response_times(records, options, alarms.add_minutes(delay_min), incident_log),
        unknown_min,
        incident_log,
    )
    on_progress(0.6)

    if not user_options.time_zone:
        field = options.time_field or options.date_field or ""
        alarms = shift_utc_by_longitude(alarms, records, field, incident_log)

    xy_m = position_checks.to_approximate_metres(records.xy, records.is_geographic)
    incident_indices, id_field = merging.group_rows(records, options, alarms, xy_m, incident_log)
    options = replace(options, id_field=id_field)
    on_progress(0.8)
    types = incident_types.read_types(records, options.type_field, incident_indices)
    is_selected = incident_types.has_type_selection(records, options)
    if as_fires and not is_selected:
        fire_types = incident_types.select_fire_types(types, options.type_field or "", incident_log)
        options = replace(options, types=fire_types)
    is_requested = incident_types.select_rows(types, options, incident_log)

    starts = alarms.add_minutes(delay_min)
    if options.clock_format == CLOCK_12_HOUR:
        starts = starts.truncate_to_dates()
    incidents, rows = _merge_rows(
        records, incident_indices, starts, ~np.isnan(delay_min), response_min, types, is_requested
    )
    has_position = ~np.isnan(incidents.xy).any(axis=1)
    if not has_position.all():
        position_checks.report_undercounted_types(incidents.types, has_position, incident_log)
    if records.missing_warning and (~has_position).sum() > _MAX_MISSING_FRACTION * len(incidents):
        incident_log.warnings.append(records.missing_warning)
    incidents, is_suspect = incidents.select(has_position), np.zeros(0, bool)
    on_progress(0.9)
    if len(incidents):
        is_suspect = position_checks.find_suspect_positions(
            records, rows[has_position], stations, options.skip_piles, incident_log
        )
    incidents = replace(
        incidents.select(~is_suspect) if options.skip_piles else incidents,
        warnings=(*incident_log.warnings,),
    )
    return IncidentImportResult(incidents, options, types.counts, is_selected)


def build_no_incidents_error(name: str) -> InputError:
    """Return the error for a table in which no selected incident has a position."""
    return InputError(tr("{name}: no incident of the chosen types has a position.", name=name))


def _try_read_field[T](
    user_field: str | None, read: Callable[[], T], default: T, incident_log: IncidentLog
) -> T:
    """Return `read()`, or warn and return `default` if it fails on a field that was only detected.

    The `InputError` propagates if the user set the field, that is, if `user_field` is not empty.
    """
    try:
        return read()
    except InputError as error:
        if user_field or isinstance(error, AmbiguousClockError):
            raise
        template = mark("{problem} Until then, that column is not used.")
        incident_log.log.warn(create_warning("field_not_used", template, problem=str(error)))
        return default


def _log_fields(
    records: IncidentTable, options: IncidentImportOptions, incident_log: IncidentLog
) -> None:
    """Log the fields in use, and warn about satellite data."""
    descriptions = [
        tr(text, field=f)
        for role, text in _ROLE_DESCRIPTIONS.items()
        if (f := getattr(options, role))
    ]
    if descriptions:
        incident_log.info(tr("{name}: read with {columns}."), columns=", ".join(descriptions))
    if name_patterns.is_satellite_table(records.fields):
        text = tr(
            "{name} holds a satellite's detections, not incidents. One fire may be detected many "
            "times, and most fires in buildings never are. Use the fire service's records."
        )
        incident_log.warn_in_report(text)


def _merge_rows(
    records: IncidentTable,
    incident_indices: np.ndarray,
    alarms: LocalTimes,
    is_dispatched: np.ndarray,
    response_min: np.ndarray,
    types: incident_types.IncidentTypes,
    is_requested: np.ndarray,
) -> tuple[Incidents, np.ndarray]:
    """Return the incidents that have a row in `is_requested`, and each one's position row.

    An incident takes its earliest arrival and its earliest time in `alarms`. For that time, the
    rows in `is_dispatched` take priority.
    """
    alarm_s, (x, y) = alarms.local_s, records.xy.T
    offsets_s = np.nan_to_num(alarms.offsets_s) if _has_all_offsets(alarms) else np.zeros(len(x))
    instant_s = alarm_s - offsets_s  # monotonic even when daylight saving time ends
    earliest = merging.find_first_rows(
        incident_indices, ~alarms.has_time, ~is_dispatched, instant_s
    )
    dispatch_delay_s = np.where(
        alarms.has_time, instant_s - instant_s[earliest][incident_indices], 0
    )
    arrival_min = response_min + dispatch_delay_s / 60
    labels = np.array(types.names, object)
    untyped = (labels == "")[types.row_types]
    type_rows = merging.find_first_rows(
        incident_indices, ~is_requested, untyped, instant_s, types.row_types
    )
    position_rows = merging.find_first_rows(incident_indices, np.isnan(x + y), instant_s, x, y)
    incidents = Incidents(
        name=records.name,
        crs=records.crs,
        xy=records.xy[position_rows],
        times=np.where(np.isnan(alarm_s), np.datetime64("NaT", "s"), _to_datetime64(alarm_s))[
            earliest
        ],
        has_time=alarms.has_time[earliest],
        types=labels[types.row_types[type_rows]],
        response_min=arrival_min[merging.find_first_rows(incident_indices, arrival_min)],
        inside=np.ones(len(earliest), bool),
    )
    order = np.argsort(alarm_s[earliest], kind="stable")
    order = order[is_requested[type_rows][order]]
    return incidents.select(order), position_rows[order]


def _has_all_offsets(alarms: LocalTimes) -> bool:
    """Return whether every alarm with a time of day has a UTC offset."""
    return not np.isnan(alarms.offsets_s[alarms.has_time]).any()


def _to_datetime64(seconds: np.ndarray) -> np.ndarray:
    """Convert `seconds` since the Unix epoch to `datetime64[s]`; NaN becomes the epoch."""
    return np.nan_to_num(seconds).astype(np.int64).astype("datetime64[s]")
