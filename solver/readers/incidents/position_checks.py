"""Detect suspect incident positions. They are reported, and dropped only on request."""

from __future__ import annotations

import math
from collections import Counter
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_warning
from ...geometry.planar import METRES_PER_DEGREE
from .incident_log import IncidentLog
from .options import NO_TYPE
from .records import IncidentTable

# A position may be a geocoder's fallback if its incident count reaches all three thresholds: an
# absolute count, a fraction of all incidents, and a multiple of the median count.
_MIN_CLUSTER_COUNT, _MIN_CLUSTER_FRACTION, _MIN_CLUSTER_RATIO = 10, 0.02, 10
_STATION_RADIUS_M, _MIN_STATION_COUNT, _MIN_STATION_FRACTION = 30.0, 3, 0.01
# A type is undercounted if its incidents without a position reach all three thresholds: a count,
# an excess over the other types' fraction, and that excess in standard errors.
_MIN_MISSING_COUNT, _MIN_EXCESS_FRACTION, _MIN_Z_SCORE = 5, 0.1, 3.0
_COARSE_STEP_M = 400.0
_MIN_GRID_POSITIONS = 10  # fewer distinct positions do not reveal a grid
_STEPS_DEGREES, _STEPS_M = (0.1, 0.05, 1 / 60, 0.01, 0.005), (5000, 2000, 1000, 500)


def to_approximate_metres(xy: np.ndarray, is_geographic: bool) -> np.ndarray:
    """Scale `xy` from degrees to metres, accurately enough for distances within a city."""
    if not is_geographic:
        return xy
    return xy * METRES_PER_DEGREE * (math.cos(math.radians(np.nanmedian(xy[:, 1]))), 1)


def detect_grid_step_m(xy: np.ndarray, is_geographic: bool) -> float:
    """Return the step of the grid to which over 90% of `xy` are rounded, or 0 if there is none."""
    positions = np.unique(xy[:, 0] + 1j * xy[:, 1])
    if len(positions) < _MIN_GRID_POSITIONS:
        return 0.0
    for step in _STEPS_DEGREES if is_geographic else _STEPS_M:
        steps = (xy - np.sort(xy, axis=0)[len(xy) // 2]) / step
        if (np.abs(steps - steps.round()) < 0.002).all(axis=1).mean() > 0.9:
            return float(step * (METRES_PER_DEGREE if is_geographic else 1))
    return 0.0


def report_undercounted_types(
    types: np.ndarray, has_position: np.ndarray, log: IncidentLog
) -> None:
    """Warn about the `types`, one per incident, that lack a position more often than the others."""
    totals, missing = Counter(types.tolist()), Counter(types[~has_position].tolist())
    mean_fraction, undercounted = missing.total() / len(types), {}
    for name, missing_count in missing.most_common():
        if not (other_count := len(types) - totals[name]):
            continue
        excess = missing_count / totals[name] - (missing.total() - missing_count) / other_count
        variance = mean_fraction * (1 - mean_fraction) * (1 / totals[name] + 1 / other_count)
        min_excess = max(_MIN_EXCESS_FRACTION, _MIN_Z_SCORE * math.sqrt(variance))
        if missing_count >= _MIN_MISSING_COUNT and excess > min_excess:
            undercounted[name] = f"{name or NO_TYPE} ({missing_count / totals[name]:.0%})"
    if undercounted:
        other_types = totals.keys() - undercounted.keys()
        template = mark(
            "{name}: these types are undercounted, since many of their incidents have no position: "
            "{types}. Of the other incidents, {fraction:.0%} have none."
        )
        log.warn_with_code(
            "types_undercounted",
            template,
            in_report=True,
            types=format_truncated_list([*undercounted.values()]),
            fraction=sum(missing[t] for t in other_types) / sum(totals[t] for t in other_types),
        )


def find_suspect_positions(
    records: IncidentTable,
    rows: np.ndarray,
    stations: np.ndarray | None,
    is_dropped: bool,
    log: IncidentLog,
) -> np.ndarray:
    """Return a mask of the `rows` that share a geocoder's fallback position or lie on `stations`.

    `stations` are in the records' CRS. `is_dropped` selects the wording and level of the warnings.
    Positions that are rounded to a coarse grid are reported, but not flagged.
    """
    xy, is_geographic = records.xy[rows], records.is_geographic
    outcome = create_warning(
        "suspect_positions",
        mark("They are left out{@DROP_ODD}.")
        if is_dropped
        else mark("They count. If their positions are wrong, choose to leave them out{@DROP_ODD}."),
    )
    log_warning = partial(log.warn_with_code, in_report=not is_dropped, outcome=outcome)
    if (step_m := detect_grid_step_m(xy, is_geographic)) >= _COARSE_STEP_M:
        text = tr(
            "{name}: the positions are coarse, rounded to about {step:,.0f} m. All count, but no "
            "map made from them is finer than that."
        )
        log.warn_in_report(text, step=round(step_m, -2))
        return np.zeros(len(xy), bool)
    xy_m = to_approximate_metres(
        xy if stations is None else np.vstack([xy, stations]), is_geographic
    )
    at_station = _find_at_stations(xy_m[: len(xy)], xy_m[len(xy) :])
    if at_station.any():
        text = mark(
            "{name}: {count:,} incidents lie on fire stations, as when a call without an address "
            "gets its station's. {outcome}"
        )
        log_warning("incidents_at_stations", text, count=at_station.sum())
    x, y = xy_m[: len(xy)].round().T
    _, first_indices, position_indices, counts = np.unique(x + 1j * y, True, True, True)
    min_count = max(
        _MIN_CLUSTER_COUNT, _MIN_CLUSTER_FRACTION * len(xy), _MIN_CLUSTER_RATIO * np.median(counts)
    )
    is_cluster = (counts >= min_count) & ~at_station[first_indices]
    if is_cluster.any():
        text = mark(
            "{name}: {count:,} incidents lie on just {places} spot(s), as when a geocoder cannot"
            " find an address. See rows {rows}. {outcome}"
        )
        row_list = records.list_rows(np.sort(rows[first_indices[is_cluster]]))
        log_warning(
            "incidents_at_fallback_positions",
            text,
            count=counts[is_cluster].sum(),
            places=is_cluster.sum(),
            rows=row_list,
        )
    return np.asarray(at_station | is_cluster[position_indices])


def _find_at_stations(xy_m: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Return a mask of the points `xy_m` that lie on one of the `stations`.

    The mask is all false unless there are more than chance and walk-in calls would explain.
    """
    if len(stations):
        _, nearest = cKDTree(stations).query(xy_m, distance_upper_bound=_STATION_RADIUS_M)
        is_at_station = (nearest < len(stations)) & (
            np.bincount(nearest)[nearest] >= _MIN_STATION_COUNT
        )
        if is_at_station.mean() > _MIN_STATION_FRACTION:
            return np.asarray(is_at_station)
    return np.zeros(len(xy_m), bool)
