"""Feature tables of a standby plan: each dock's reach, and each past call with its outcome."""

from __future__ import annotations

import math
import struct
from collections import Counter, defaultdict
from datetime import datetime

import numpy as np
from shapely.geometry import MultiPolygon

from ....solver.geometry.polygons import extract_polygons
from ....solver.model.cell_shapes import build_study_area
from ...gis.table import POINT, POLYGON, FeatureTable
from .plan_tables import BASE_COLUMNS, PlanTables

_GRID_CELL_M = 250
_WKB_POINT = struct.Struct("<BIdd")


def build_area_table(tables: PlanTables) -> FeatureTable:
    """Return the study area of a standby plan.

    A patrol plan has cells instead, and gets no rows.
    """
    area = build_study_area(tables.problem) if tables.reach_polygons else None
    rows = (
        [] if area is None else [(MultiPolygon(extract_polygons(area)).wkb, [tables.problem.name])]
    )
    return FeatureTable(POLYGON, tables.crs, {"name": str}, rows)


def build_reach_table(tables: PlanTables) -> FeatureTable:
    """Return, for each base, the polygon that its drones reach within the target time."""
    columns = {**BASE_COLUMNS, "drones": int, "calls_day": float, "tallest_m": float}
    rows = []
    for base_metrics in tables.evaluation.fleet.bases:
        if shape := tables.reach_polygons.get(base_metrics.base.id):
            obstacle = (tables.tallest_obstacles or {}).get(base_metrics.base.id)
            values = [
                base_metrics.base.id,
                base_metrics.base.label,
                tables.base_colours[base_metrics.base.id],
                base_metrics.drones,
            ]
            values += [
                round(base_metrics.calls_per_day, 2),
                obstacle and round(obstacle.height_m, 1),
            ]
            rows.append((MultiPolygon(extract_polygons(shape)).wkb, values))
    return FeatureTable(POLYGON, tables.crs, columns, rows)


def build_call_grid(tables: PlanTables) -> FeatureTable:
    """Return a point for each grid square that has calls, with their most frequent outcome.

    The report's maps draw this in place of the calls, so that they pinpoint no incident.
    """
    dispatch = tables.evaluation.dispatch_outcomes if tables.reach_polygons else None
    outcomes: dict[complex, Counter[str]] = defaultdict(Counter)
    if dispatch is not None:
        cells = dispatch.calls.positions / _GRID_CELL_M
        centres = (np.floor(cells.real) + 0.5 + 1j * (np.floor(cells.imag) + 0.5)) * _GRID_CELL_M
        for centre, outcome in zip(centres.tolist(), dispatch.outcomes.tolist(), strict=True):
            outcomes[centre][outcome] += 1
    rows = [
        (_WKB_POINT.pack(1, 1, centre.real, centre.imag), [counts.most_common(1)[0][0]])
        for centre, counts in outcomes.items()
    ]
    return FeatureTable(POINT, tables.crs, {"outcome": str}, rows)


def build_call_table(tables: PlanTables) -> FeatureTable:
    """Return a point for each call. Drone ids are the same as in the timetable."""
    columns = {"time": datetime, "outcome": str, "base": str, "base_name": str, "drone": str}
    columns |= {"arrival_min": float, "response_min": float, "lead_min": float, "landed": datetime}
    dispatch = tables.evaluation.dispatch_outcomes if tables.reach_polygons else None
    if dispatch is None:
        return FeatureTable(POINT, tables.crs, columns, [])
    calls = dispatch.calls
    cumulative_drones = np.cumsum(
        [0, *(fleet.drone_count for fleet in tables.schedule.fleets.values())]
    ).tolist()
    drone_offsets = dict(zip(tables.schedule.fleets, cumulative_drones[:-1], strict=True))
    landing_times = calls.to_datetimes(
        np.nan_to_num(dispatch.airborne_interval_min[:, 1] - calls.minutes)
    )
    minutes = np.array([dispatch.response_min, calls.engine_min, dispatch.leads_min]).round(2).T
    arrays = (
        calls.positions,
        calls.to_datetimes(),
        dispatch.outcomes,
        dispatch.dock_index,
        dispatch.drone_number,
        landing_times,
    )
    rows = []
    for position, time, outcome, dock, drone, landing_time, durations_min in zip(
        *(array.tolist() for array in arrays), minutes.tolist(), strict=True
    ):
        responder: list[str | None] = [None, None, None]
        if dock >= 0:
            base = dispatch.bases[dock]
            responder = [base.id, base.label, f"D{drone_offsets[base.id] + drone}"]
        values = [
            time,
            outcome,
            *responder,
            *(
                duration_min if math.isfinite(duration_min) else None
                for duration_min in durations_min
            ),
        ]
        values.append(landing_time if dock >= 0 else None)
        rows.append((_WKB_POINT.pack(1, 1, position.real, position.imag), values))
    return FeatureTable(POINT, tables.crs, columns, rows)
