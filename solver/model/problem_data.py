"""The problem as indexed arrays for the optimizers, and the objective value of a tour."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.airspace import get_airspace
from .flight_times import FlightTimes
from .problem import EXCLUDED, LOCKED, Problem
from .route_period import TOLERANCE_MIN, compute_max_period, compute_max_periods

_NEIGHBOUR_COUNT = 24
_CACHE_SIZE = 300_000
# A point with `dwell_min` 0 still needs a positive dwell, or its frequency would be infinite.
_DWELL_EPSILON_MIN = 1e-7
_RELATIVE_TOLERANCE = 1e-9


class Tour(NamedTuple):
    """A route without dwells or frequency: a base index and the point indices in flight order."""

    base: int
    stops: tuple[int, ...]


class TourSchedule(NamedTuple):
    """A tour's period, dwell at each stop, and total duration, in minutes."""

    period_min: float
    dwell_min: list[float]
    route_min: float


class ProblemData:
    """A problem as arrays, with methods that schedule and evaluate tours.

    A cost here is the separable part of the objective: weighted cost minus weighted redundancy.

    Every point must have a positive demand. Arrays over points end in a neutral element, so that
    the index -1 pads short tours.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        airspace = get_airspace(problem.no_fly_zones)
        self.flight_times = FlightTimes(problem, airspace)
        points, bases, rules = problem.points, problem.bases, problem.rules
        self.n_points, self.n_bases = len(points), len(bases)

        self.min_dwell_minutes = np.array([*(p.dwell_min for p in points), 0.0])
        self.demand = np.array([*map(problem.get_required_fraction, points), 0.0])
        max_dwell_min = np.array([p.dwell_max for p in points])
        self.max_period_min = np.append(max_dwell_min / self.demand[:-1], np.inf)
        self.high_risk = np.array([*(p.high_risk for p in points), False])
        self._high_risk_demand = np.array([*(p.demand for p in points), 0.0]) * self.high_risk
        # Lists, since scalar indexing is much faster on them than on arrays.
        self._point_rows = list(
            zip(
                *(
                    a.tolist()
                    for a in (
                        self.min_dwell_minutes,
                        self.demand,
                        self.max_period_min,
                        self._high_risk_demand,
                    )
                ),
                strict=True,
            )
        )
        self._is_high_risk = self.high_risk.tolist()

        self._overhead_min = problem.drone.takeoff_landing_min
        self.usable_min = problem.route_limit_min - self._overhead_min
        costs, weight = problem.cost_model, problem.weights.cost
        weekly_min = problem.costs.minutes_per_week
        self.route_cost = weight * costs.route
        self._charge_cost = weight * weekly_min * costs.sortie
        self.minute_cost = weight * weekly_min * costs.flying_minute
        self._redundancy_weight = problem.weights.redundancy
        # Equivalently, a tour costs `route_cost` + sum(`fixed_cost`) + (`sortie_cost` +
        # `minute_cost` * flight time + sum(`dwell_cost` * dwell)) / period.
        self.sortie_cost = self._charge_cost + self.minute_cost * self._overhead_min
        self.dwell_cost = self.minute_cost - self._redundancy_weight * self.high_risk
        self.fixed_cost = self._redundancy_weight * self._high_risk_demand
        # The cost of serving a point in any plan. `compute_avoidable_cost` returns the rest.
        self.min_point_cost = self.dwell_cost * self.demand + self.fixed_cost
        self.base_cost = weight * np.array([problem.get_base_cost(b) for b in bases], float)

        self.locked = np.array([b.status == LOCKED for b in bases])
        self.in_zone = airspace.is_in_zone(self.flight_times.positions)
        self.allowed = np.array([b.status != EXCLUDED for b in bases])
        self.allowed &= ~self.in_zone[self.n_points :]
        self.max_bases = min(rules.max_bases or self.n_bases, self.n_bases)
        self.max_routes = min(rules.max_routes_per_base or self.n_points, self.n_points)

        self.shortest_route_min = np.full(self.n_points, np.inf)
        self.reachable_points = [self._find_reachable_points(base) for base in range(self.n_bases)]
        self.reaching_bases = self._find_reaching_bases()
        self.needs_backup = np.flatnonzero(self.high_risk & rules.backup_base)
        xy = self.flight_times.xy[: self.n_points]
        nearest = cKDTree(xy).query(xy, k=min(_NEIGHBOUR_COUNT + 1, self.n_points))[1]
        self.neighbours: np.ndarray = nearest.reshape(self.n_points, -1)
        self._points_in_radio_range = (
            None if problem.drone.radio_range_m is None else _to_sets(self.reachable_points)
        )
        self._cost_cache: dict[Tour, float] = {}

    def compute_flight_min(self, tour: Tour) -> float:
        """Return the flight time of `tour` in minutes, excluding dwells, take-off and landing."""
        get_leg_min, current, total = self.flight_times.get_leg_min, self.n_points + tour.base, 0.0
        for stop in tour.stops:
            total += get_leg_min(current, stop)
            current = stop
        return total + get_leg_min(current, self.n_points + tour.base)

    def schedule_tour(self, tour: Tour) -> TourSchedule | None:
        """Return the minimum-cost schedule of `tour`.

        Return None if `tour` exceeds the endurance or the radio range.
        """
        if self._points_in_radio_range and not self._points_in_radio_range[tour.base].issuperset(
            tour.stops
        ):
            return None
        min_dwells, demand, max_periods, _ = zip(
            *(self._point_rows[stop] for stop in tour.stops), strict=True
        )
        flight_min = self.compute_flight_min(tour)
        budget, required_min = self.usable_min - flight_min, sum(min_dwells)
        if budget < max(required_min - TOLERANCE_MIN, _DWELL_EPSILON_MIN):
            return None
        period = compute_max_period(
            min_dwells, demand, min(max_periods), max(budget, required_min + 1e-11)
        )
        dwell = [
            max(min_dwell, fraction * period)
            for min_dwell, fraction in zip(min_dwells, demand, strict=True)
        ]
        return TourSchedule(period, dwell, self._overhead_min + flight_min + sum(dwell))

    def evaluate_tour(self, tour: Tour) -> float:
        """Return the cached cost of `tour`, which is infinite if it is infeasible."""
        cost = self._cost_cache.get(tour)
        if cost is None:
            if len(self._cost_cache) > _CACHE_SIZE:
                self._cost_cache.clear()
            cost = self._cost_cache[tour] = self._compute_tour_cost(tour)
        return cost

    def compute_avoidable_cost(
        self, cost: float, points: np.ndarray | slice = slice(None)
    ) -> float:
        """Return the part of `cost` above the minimum that any plan pays to serve `points`.

        Temperatures and tolerances scale with it, since the constant part can be arbitrarily
        larger.
        """
        return max(cost - float(self.min_point_cost[points].sum()), _RELATIVE_TOLERANCE * abs(cost))

    def evaluate_tours(self, stops: np.ndarray, flight_min: np.ndarray) -> np.ndarray:
        """Vectorized `evaluate_tour`, for tours whose points are reachable from their bases.

        `stops` has one column per tour, padded with -1.
        """
        min_dwells, demand = self.min_dwell_minutes[stops], self.demand[stops]
        budget, required_min = self.usable_min - flight_min, min_dwells.sum(axis=0)
        is_feasible = budget >= np.maximum(required_min - TOLERANCE_MIN, _DWELL_EPSILON_MIN)
        budget = np.maximum(budget, required_min + 1e-11)
        period = compute_max_periods(
            min_dwells, demand, self.max_period_min[stops].min(axis=0), budget
        )
        dwell = np.maximum(min_dwells, demand * period)
        minutes = self._overhead_min + flight_min + dwell.sum(axis=0)
        time_fraction = (dwell * self.high_risk[stops]).sum(axis=0) / period
        cost = self.route_cost + (self._charge_cost + self.minute_cost * minutes) / period
        cost -= self._redundancy_weight * (
            time_fraction - self._high_risk_demand[stops].sum(axis=0)
        )
        return np.where(is_feasible, cost, np.inf)

    def _compute_tour_cost(self, tour: Tour) -> float:
        """Return the cost of `tour` less its high-risk surplus bonus; infinity if infeasible."""
        schedule = self.schedule_tour(tour)
        if schedule is None:
            return math.inf
        period, dwell, minutes = schedule
        surplus = sum(
            dwell_min / period - self._point_rows[stop][3]
            for stop, dwell_min in zip(tour.stops, dwell, strict=True)
            if self._is_high_risk[stop]
        )
        flying_cost = (self._charge_cost + self.minute_cost * minutes) / period
        return self.route_cost + flying_cost - self._redundancy_weight * surplus

    def _find_reachable_points(self, base: int) -> np.ndarray:
        """Return the points that `base` can serve on a single-stop route.

        Also update `shortest_route_min`.
        """
        if not self.allowed[base]:
            return np.empty(0, int)
        flight_min = 2 * self.flight_times.get_legs_min(
            self.n_points + base, np.arange(self.n_points)
        )
        if self.problem.drone.radio_range_m is not None:
            offsets = (
                self.flight_times.positions[: self.n_points]
                - self.flight_times.positions[self.n_points + base]
            )
            flight_min[np.abs(offsets) > self.problem.drone.radio_range_m] = np.inf
        min_dwells = self.min_dwell_minutes[:-1]
        minutes = flight_min + min_dwells + self._overhead_min
        np.minimum(self.shortest_route_min, minutes, out=self.shortest_route_min)
        budget = self.usable_min - flight_min
        return np.flatnonzero(budget >= np.maximum(min_dwells - TOLERANCE_MIN, _DWELL_EPSILON_MIN))

    def _find_reaching_bases(self) -> list[list[int]]:
        """Return, for each point, the bases that can serve it, nearest first."""
        points = np.concatenate(self.reachable_points)
        bases = np.repeat(np.arange(self.n_bases), [len(reach) for reach in self.reachable_points])
        order = np.lexsort((self.flight_times.get_legs_min(points, self.n_points + bases), points))
        ends = np.searchsorted(points[order], np.arange(1, self.n_points))
        return [part.tolist() for part in np.split(bases[order], ends)]


def build_problem_data(problem: Problem) -> ProblemData:
    """Return `ProblemData` for all points, with a demand of 0 replaced by 1e-9, as it requires."""
    points = (
        point if point.demand else replace(point, demand=1e-9, fires=point.expected_fires)
        for point in problem.points
    )
    return ProblemData(replace(problem, points=tuple(points)))


def _to_sets(reach: list[np.ndarray]) -> list[set[int]]:
    """Return each array of point indices in `reach` as a set."""
    return [set(points.tolist()) for points in reach]
