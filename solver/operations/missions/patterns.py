"""Allocate a route's time to its cells, in patterns that jointly cover each cell."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from ...model.cell_shapes import build_cell_shape
from ...model.metrics import RouteMetrics
from ...model.problem import Point
from .coverage_path import CoveragePath, CoveragePathBuilder
from .mission import (
    CellVisit,
    FlightEnvironment,
    FlightHeights,
    SweepPattern,
    compute_usable_seconds,
)

_MAX_PATTERNS = 24  # each is a file that a pilot must check
_PAD_ALLOWANCE_M = 120.0  # extra round-trip distance from another pad
_HEIGHT_ALLOWANCE_M = 50.0  # the cost of height changes, as a distance
_MIN_DWELL_FRACTION = 0.25  # a section that leaves less dwell is too far off the route
_FIT_TOLERANCE_S = 6.0
_INITIAL_DWELL_FRACTION = 0.9
_MAX_FIT_ITERATIONS = 12
_ADJACENCY_M = 100.0


@dataclass(frozen=True)
class PatternSet:
    """The sweep patterns of a route, and the duration limits of their missions.

    `max_duration_s` is the route's planned time, unless no pattern fits in that.
    """

    patterns: list[SweepPattern]
    max_duration_s: float
    min_duration_s: float


@dataclass(frozen=True)
class _PlannedDwell:
    """A stop's planned dwell time, with the coverage path of its cell."""

    point: Point
    duration_s: float
    coverage_path: CoveragePath
    adjoins_previous: bool = False


class PatternBuilder:
    """Builds sweep patterns, timed at `max_heights` so that they fit at any heights."""

    def __init__(self, environment: FlightEnvironment, max_heights: FlightHeights) -> None:
        self._environment, self._max_heights = environment, max_heights
        swath_m = environment.settings.compute_swath_m(environment.speed_profile.drone)
        self._path_builder = CoveragePathBuilder(
            environment.blocked_area, environment.find_path, swath_m, environment.speed_profile
        )
        self._coverage_paths: dict[tuple[str, str], CoveragePath | None] = {}
        self._resume_times_s: dict[str, float] = {}  # by point id, for routes that share a cell
        self._visit_counts: Counter[str] = Counter()
        for route in environment.metrics.routes:
            self._visit_counts.update(
                {stop.point: route.daily_sortie_count for stop in route.route.stops}
            )

    def build_pattern_set(
        self, route: RouteMetrics, sites: Sequence[complex], can_overrun: bool
    ) -> PatternSet | None:
        """Return the patterns of `route`, without the stops that are unreachable in time.

        Returns None if no stop remains. With `can_overrun`, a mission may exceed the planned time,
        up to the battery limit.
        """
        pad, pad_allowance_s = sites[0], self._compute_pad_allowance_s(sites)
        planned_s = compute_usable_seconds(route.route_min)
        battery_s = compute_usable_seconds(self._environment.metrics.problem.route_limit_min)
        dwells = self._list_dwells(route, pad)
        while dwells:
            dwells = _mark_adjacent_dwells(dwells)
            if patterns := self._build_consecutive_patterns(
                route, dwells, pad, planned_s - pad_allowance_s
            ):
                return PatternSet(patterns, planned_s, planned_s)
            starts = [
                dwell.coverage_path.find_nearest_time_s(complex(dwell.point.x, dwell.point.y))
                for dwell in dwells
            ]
            # A docked drone cannot choose its pad, so the allowance for the farthest stays
            # reserved.
            reserved_s = pad_allowance_s if self._environment.speed_profile.drone.docked else 0.0
            if pattern := self._fit_pattern(route, dwells, starts, pad, planned_s - reserved_s):
                return PatternSet([pattern], planned_s, planned_s)
            max_duration_s = battery_s - reserved_s
            if can_overrun and (
                pattern := self._fit_pattern(route, dwells, starts, pad, max_duration_s, 1)
            ):
                longest_mission = self._environment.build_mission(
                    route, pattern, pad, self._max_heights
                )
                required_s = (
                    longest_mission.duration_s + pad_allowance_s if longest_mission else battery_s
                )
                return PatternSet([pattern], min(required_s, battery_s), planned_s)
            dwells.remove(
                max(dwells, key=lambda dwell: abs(complex(dwell.point.x, dwell.point.y) - pad))
            )
        return None

    def _compute_pad_allowance_s(self, sites: Sequence[complex]) -> float:
        """Return the extra flight time from any of `sites` instead of the first."""
        distance_m = _PAD_ALLOWANCE_M
        if self._environment.speed_profile.drone.docked:
            distance_m = 2 * max(abs(site - sites[0]) for site in sites) + _HEIGHT_ALLOWANCE_M
        return distance_m / self._environment.speed_profile.speed_m_per_s

    def _list_dwells(self, route: RouteMetrics, pad: complex) -> list[_PlannedDwell]:
        """Return the dwells of the stops of `route` that are reachable from `pad`."""
        dwells = []
        for stop in route.route.stops:
            point, key = (
                self._environment.metrics.points_by_id[stop.point],
                (route.route.base, stop.point),
            )
            if key not in self._coverage_paths:
                self._coverage_paths[key] = self._build_coverage_path(
                    point, pad, 60 * stop.dwell_min
                )
            if coverage_path := self._coverage_paths[key]:
                dwells.append(_PlannedDwell(point, max(60 * stop.dwell_min, 1.0), coverage_path))
        return dwells

    def _build_coverage_path(
        self, point: Point, pad: complex, visit_s: float
    ) -> CoveragePath | None:
        """Return the coverage path of `point`: a hover if no lane fits, None if unreachable."""
        environment, visit_count = (
            self._environment,
            min(self._visit_counts[point.id], _MAX_PATTERNS),
        )
        coverage_path = self._path_builder.build_path(
            build_cell_shape(point), pad, visit_s, visit_count
        )
        position = np.array([complex(point.x, point.y)])
        if coverage_path is None and environment.find_path(pad, position[0]) is not None:
            return CoveragePath(position, position, environment.speed_profile)
        return coverage_path

    def _build_consecutive_patterns(
        self,
        route: RouteMetrics,
        dwells: Sequence[_PlannedDwell],
        pad: complex,
        max_duration_s: float,
    ) -> list[SweepPattern]:
        """Return consecutive patterns until all cells are covered.

        Each pattern resumes where the previous one ended.
        """
        starts = np.array([self._resume_times_s.get(dwell.point.id, 0.0) for dwell in dwells])
        planned_s = np.array([dwell.duration_s for dwell in dwells])
        required_s = [
            dwell.coverage_path.lap_s if start else dwell.coverage_path.cover_s
            for dwell, start in zip(dwells, starts, strict=True)
        ]
        ends = starts + required_s
        patterns: list[SweepPattern] = []
        for _ in range(_MAX_PATTERNS):
            pattern = self._fit_pattern(route, dwells, starts.tolist(), pad, max_duration_s)
            flown_s = np.array([visit.duration_s for visit in pattern or ()])
            if pattern and flown_s.sum() >= _MIN_DWELL_FRACTION * planned_s.sum():
                patterns.append(pattern)
                starts += flown_s
            else:
                starts += planned_s
            if len(patterns) == route.daily_sortie_count or (starts >= ends).all():
                break
        self._resume_times_s.update(
            zip((dwell.point.id for dwell in dwells), starts.tolist(), strict=True)
        )
        return patterns

    def _fit_pattern(
        self,
        route: RouteMetrics,
        dwells: Sequence[_PlannedDwell],
        starts: Sequence[float],
        pad: complex,
        max_duration_s: float,
        max_fraction: float = 2.0,
    ) -> SweepPattern | None:
        """Return the longest pattern that fits `max_duration_s`, or None.

        All visits get the same fraction of their planned dwell. `starts` are their start times on
        the coverage paths, in seconds.
        """
        planned_s = sum(dwell.duration_s for dwell in dwells)
        best = None
        lower, upper, fraction = 0.0, math.inf, _INITIAL_DWELL_FRACTION
        for iteration in range(_MAX_FIT_ITERATIONS):
            visits = _build_pattern(dwells, starts, fraction, pad)
            mission = self._environment.build_mission(route, visits, pad, self._max_heights)
            slack_s = max_duration_s - mission.duration_s if mission else -planned_s
            if slack_s >= 0:
                best, lower = visits, fraction
            else:
                upper = fraction
            if 0 <= slack_s <= _FIT_TOLERANCE_S or lower == max_fraction or upper == 0:
                break
            # Extending a sweep towards the pad adds no time, so double `change` until it
            # overshoots.
            change = 2 ** max(iteration - 1, 0) * (slack_s - _FIT_TOLERANCE_S / 2) / planned_s
            fraction = min(max(fraction + change, 0), max_fraction)
            if best and not lower < fraction < upper:
                fraction = (lower + upper) / 2
        return best


def _build_pattern(
    dwells: Sequence[_PlannedDwell], starts: Sequence[float], fraction: float, pad: complex
) -> SweepPattern:
    """Return visits that fly `fraction` of each dwell, from its time in `starts`."""
    visits = []
    for dwell, start_s in zip(dwells, starts, strict=True):
        sweep, sweep_s = dwell.coverage_path.extract_section(start_s, fraction * dwell.duration_s)
        hold_s = int(fraction * dwell.duration_s - sweep_s)
        visits.append(
            CellVisit(dwell.point, sweep, sweep_s + hold_s, hold_s, dwell.adjoins_previous)
        )
    directions = _choose_directions([visit.sweep for visit in visits], pad)
    return tuple(
        replace(visit, sweep=visit.sweep[::direction])
        for visit, direction in zip(visits, directions, strict=True)
    )


def _choose_directions(sweeps: Sequence[np.ndarray], pad: complex) -> list[int]:
    """Return 1 (forward) or -1 (reverse) for each sweep, minimizing the transit distance."""
    states: list[tuple[float, complex, list[int]]] = [(0.0, pad, [])]
    for sweep in sweeps:
        extended = [
            (
                length_m + abs(sweep[::direction][0] - position),
                sweep[::direction][-1],
                [*directions, direction],
            )
            for direction, (length_m, position, directions) in product((1, -1), states)
        ]
        halves = extended[: len(states)], extended[len(states) :]
        states = [min(half, key=lambda state: state[0]) for half in halves]
    return min(states, key=lambda state: state[0] + abs(pad - state[1]))[2]


def _mark_adjacent_dwells(dwells: Sequence[_PlannedDwell]) -> list[_PlannedDwell]:
    """Return `dwells` with `adjoins_previous` set from the distances between their cells."""
    cells = [build_cell_shape(dwell.point) for dwell in dwells]
    adjoining = [False, *(a.distance(b) < _ADJACENCY_M for a, b in pairwise(cells))]
    return [
        replace(dwell, adjoins_previous=is_adjacent)
        for dwell, is_adjacent in zip(dwells, adjoining, strict=False)
    ]
