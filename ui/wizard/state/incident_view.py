"""Preview data for the incident records, computed on a background thread."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ....i18n import tr
from ....processing.gis.feedback import Feedback
from ....processing.readers import incident_layer
from ....solver import InputError
from ....solver.core.diagnostics import format_message, omit_reference
from ....solver.readers.incidents import field_detection, importer, incident_types
from ....solver.readers.incidents.options import IncidentImportOptions
from ....solver.readers.tables.column_selection import AmbiguousColumnError
from .preview import PreviewSource

if TYPE_CHECKING:
    from ....solver.readers.incidents.incidents import Incidents
    from ....solver.readers.incidents.records import IncidentTable

_SAMPLE_ROW_COUNT = 4
_MAX_MONTH_BINS = 240  # a longer period is binned by year


@dataclass(frozen=True)
class CachedRecords:
    """Loaded records, cached so that changing columns or types does not reread the file."""

    records: IncidentTable
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class IncidentView:
    """The preview's contents. `options` includes the suggested columns.

    If `error` is set, the statistics are empty. `candidates` holds the columns among which the
    user must choose, by role.
    """

    cached: CachedRecords
    options: IncidentImportOptions
    error: str = ""
    summary: str = ""
    type_counts: dict[str, int] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    by_date: dict[str, int] = field(default_factory=dict)
    by_hour: dict[str, int] = field(default_factory=dict)
    candidates: dict[str, tuple[str, ...]] = field(default_factory=dict)


def build_incident_view(
    source: PreviewSource,
    cached: CachedRecords | None,
    options: IncidentImportOptions,
    as_fires: bool,
    log: Feedback,
) -> IncidentView:
    """Parse `source` with `options` and summarize it, reusing `cached` records if possible."""
    if cached is None or not cached.records.has_fields_for(options):
        with ExitStack() as exit_stack:
            layer = source.open(log, exit_stack, incident_layer.build_table_options(options))
            cached = CachedRecords(
                incident_layer.read_incident_table(layer, options), tuple(log.warnings)
            )
    for warning in cached.warnings:
        log.warn(warning)
    try:
        result = importer.parse_incidents(
            cached.records, options, log, None, as_fires, log.set_progress, needs_types=as_fires
        )
    except InputError as error:
        return _build_error_view(cached, options, as_fires, error)
    incidents = result.incidents
    hour_counts = np.bincount(incidents.minutes[incidents.has_time].astype(int) // 60, minlength=24)
    return IncidentView(
        cached=cached,
        options=result.options,
        summary=_format_summary(replace(result, options=replace(result.options, types=None))),
        type_counts=result.type_counts,
        rows=_sample_rows(incidents),
        by_date=_count_by_period(incidents.days[~np.isnat(incidents.times)]),
        by_hour={f"{hour:02}": int(count) for hour, count in enumerate(hour_counts)}
        if hour_counts.any()
        else {},
    )


def _build_error_view(
    cached: CachedRecords, options: IncidentImportOptions, as_fires: bool, error: InputError
) -> IncidentView:
    """Return the view of `error`, with the detected columns and the choices that resolve it."""
    message, candidates = str(error), {}
    if isinstance(error, AmbiguousColumnError):
        message = format_message(message, omit_reference)  # the role's combo box prompts instead
        role = error.parameter.lower()
        candidates[role], options = error.candidates, options.replace_field(role, "")
    with suppress(InputError):
        options = field_detection.detect_fields(cached.records, options, as_fires)
    if isinstance(error, incident_types.AmbiguousTypesError):
        return IncidentView(cached, replace(options, types=()), message, "", error.counts)
    return IncidentView(cached, options, message, candidates=candidates)


def _format_summary(result: importer.IncidentImportResult) -> str:
    """Return the import summary, with the median response time if there is one."""
    minutes = result.incidents.response_min
    minutes = minutes[~np.isnan(minutes)]
    if not len(minutes):
        return result.describe()
    text = tr("{count:,} with a response time, median {minutes:.1f} min")
    return f"{result.describe()}\n{text.format(count=len(minutes), minutes=np.median(minutes))}"


def _sample_rows(incidents: Incidents) -> list[list[str]]:
    """Return evenly spaced incidents, first to last, as [time, type, response minutes] rows."""
    count = min(_SAMPLE_ROW_COUNT, len(incidents))
    sample = incidents.select(np.linspace(0, len(incidents) - 1, count).astype(int))
    return [
        [time.replace("T", " ")[:16], incident_type, "" if np.isnan(minutes) else f"{minutes:.1f}"]
        for time, incident_type, minutes in zip(
            sample.format_times(), sample.types, sample.response_min, strict=True
        )
    ]


def _count_by_period(days: np.ndarray) -> dict[str, int]:
    """Return incident counts by month, or by year if `days` span `_MAX_MONTH_BINS` or more."""
    if not len(days):
        return {}
    periods = days.astype("datetime64[M]")
    if (periods.max() - periods.min()).astype(int) >= _MAX_MONTH_BINS:
        periods = days.astype("datetime64[Y]")
    first_period = periods.min()
    counts = np.bincount((periods - first_period).astype(int)).tolist()
    starts = (first_period.astype(int) + np.arange(len(counts))).astype(periods.dtype)
    return dict(zip(map(str, starts), counts, strict=True))
