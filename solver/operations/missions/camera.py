"""Measure and estimate the camera's coverage of a cell."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.polygons import extract_polygons
from ...model.cell_shapes import build_cell_shape
from ...model.drone import Drone
from ...model.problem import Point
from .cell_footprint import CellFootprint
from .mission import CellVisit, FlightEnvironment, Mission
from .settings import MissionSettings
from .timing import SpeedProfile

FULL_COVERAGE = 0.98
_DEFAULT_SETTINGS = MissionSettings()
# The fraction of a sweep's time that covers new area, after turns and lane overlap.
_SWEEP_EFFICIENCY = 0.88
_TYPICAL_STOP_COUNT = 2  # stops that share the time of a route's climb and landing


@dataclass(frozen=True)
class CellCoverage:
    """The camera's coverage of one cell, as fractions of its area outside no-fly zones.

    Per-visit values are daily means. `over_cell_min` is `sweep_min` plus the transit time over the
    cell.
    """

    point: Point
    route_ids: tuple[str, ...]
    visit_count: int
    visit_coverage: float
    daily_coverage: float
    flyable_fraction: float  # of the cell's area that is outside no-fly zones
    sweep_min: float
    over_cell_min: float


def compute_cell_coverages(
    sortie_counts: Mapping[Mission, int], environment: FlightEnvironment
) -> list[CellCoverage]:
    """Return the coverage of each visited cell. `sortie_counts` is per mission and day."""
    visits_by_point: dict[str, list[tuple[Mission, int]]] = {}
    for mission in sortie_counts:
        for index, visit in enumerate(mission.visits):
            visits_by_point.setdefault(visit.point.id, []).append((mission, index))
    return [
        _compute_cell_coverage(visits, sortie_counts, environment)
        for visits in visits_by_point.values()
    ]


def _compute_cell_coverage(
    visits: list[tuple[Mission, int]],
    sortie_counts: Mapping[Mission, int],
    environment: FlightEnvironment,
) -> CellCoverage:
    """Return the coverage of one cell. `visits` are (mission, visit index) pairs."""
    point = visits[0][0].visits[visits[0][1]].point
    cell = build_cell_shape(point)
    flyable_area = (
        cell.difference(environment.zones) if environment.zones.intersects(cell) else cell
    )
    swath_per_height = (
        environment.settings.compute_swath_m(environment.speed_profile.drone)
        / environment.settings.sweep_height_m
    )
    sweep_counts: Counter[tuple[CellVisit, int]] = Counter()
    transit_counts: Counter[tuple[complex, complex]] = Counter()
    sweep_s = 0.0
    for mission, index in visits:
        pattern, count = mission.visits, sortie_counts[mission]
        visit, is_last = pattern[index], index == len(pattern) - 1
        sweep_counts[visit, round(mission.camera_heights_m[index])] += count
        sweep_s += count * (visit.duration_s + is_last * mission.slack_s)
        previous_position = pattern[index - 1].sweep[-1] if index else mission.pad
        next_position = mission.pad if is_last else pattern[index + 1].sweep[0]
        transit_counts[previous_position, visit.sweep[0]] += count
        transit_counts[visit.sweep[-1], next_position] += count

    counts = np.array([*sweep_counts.values()])
    is_covered = CellFootprint(flyable_area).mask_covered_samples(
        [visit.sweep for visit, _ in sweep_counts],
        [swath_per_height * height_m / 2 for _, height_m in sweep_counts],
    )
    transit_s = (
        _measure_transit_m(cell, transit_counts, sweep_counts, environment)
        / environment.speed_profile.speed_m_per_s
    )
    count, sample_count = int(counts.sum()), max(is_covered.shape[1], 1)
    return CellCoverage(
        point=point,
        route_ids=tuple(dict.fromkeys(mission.route.id for mission, _ in visits)),
        visit_count=count,
        visit_coverage=float(counts @ is_covered.sum(axis=1)) / count / sample_count,
        daily_coverage=int(is_covered.any(axis=0).sum()) / sample_count,
        flyable_fraction=flyable_area.area / max(cell.area, 1.0),
        sweep_min=sweep_s / count / 60,
        over_cell_min=(sweep_s + transit_s) / count / 60,
    )


def _measure_transit_m(
    cell: Any,
    transit_counts: Mapping[tuple[complex, complex], int],
    sweep_counts: Mapping[tuple[CellVisit, int], int],
    environment: FlightEnvironment,
) -> float:
    """Return the daily transit distance over `cell`, minus the sweep distance outside it.

    Sweeps leave a multipart cell when they cross between its parts.
    """
    weighted_paths = [
        (path, count)
        for endpoints, count in transit_counts.items()
        if (path := environment.find_path(*endpoints)) is not None
    ]
    outside_m = 0.0
    if len(extract_polygons(cell)) > 1:
        sweeps = [(visit.sweep, count) for (visit, _), count in sweep_counts.items()]
        outside_m = sum(count * np.abs(np.diff(sweep)).sum() for sweep, count in sweeps)
        weighted_paths += sweeps
    paths, counts = zip(*weighted_paths, strict=True)
    return float(CellFootprint(cell).measure_overlaps_m(paths) @ counts - outside_m)


def estimate_visit_coverage(
    point: Point, drone: Drone, settings: MissionSettings = _DEFAULT_SETTINGS
) -> float:
    """Estimate the fraction of the cell of `point` covered in its minimum dwell.

    The estimate needs no route.
    """
    length_m = (
        max(60 * point.dwell_min - _estimate_overhead_s(drone, settings), 0) * drone.speed_kmh / 3.6
    )
    swath_m = settings.compute_swath_m(drone)
    covered_m2 = swath_m * (_SWEEP_EFFICIENCY * length_m + swath_m / 2)
    return min(covered_m2 / max(build_cell_shape(point).area, 1.0), 1.0)


def estimate_sweep_minutes(
    point: Point, drone: Drone, settings: MissionSettings = _DEFAULT_SETTINGS
) -> float:
    """Estimate the dwell that covers the entire cell of `point`.

    This is the inverse of `estimate_visit_coverage`.
    """
    swath_m = settings.compute_swath_m(drone)
    length_m = max(build_cell_shape(point).area / swath_m - swath_m / 2, 0) / _SWEEP_EFFICIENCY
    return float(length_m / (drone.speed_kmh / 3.6) + _estimate_overhead_s(drone, settings)) / 60


def _estimate_overhead_s(drone: Drone, settings: MissionSettings) -> float:
    """Return one stop's part of the climb and landing time that the plan does not allow for."""
    vertical_s = SpeedProfile(drone, settings.turn_s).compute_vertical_s(settings.sweep_height_m)
    return max(vertical_s - 60 * drone.takeoff_landing_min, 0) / _TYPICAL_STOP_COUNT
