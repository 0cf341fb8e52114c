"""Precomputed data of a budgeted-patrol problem, and the evaluation of tours."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....model.budget import DAY_MIN, Budget
from ....model.problem_data import ProblemData
from ....model.route_period import TOLERANCE_MIN
from ....model.timely_coverage import sum_expected_fires
from .hourly_weights import DAY_S, HourlyWeights
from .params import PARAMS

_CACHE_SIZE = 200_000


class PatrolTour(NamedTuple):
    """A tour at its minimum dwells. Longer dwells add no coverage."""

    base: int
    stops: tuple[int, ...]
    busy_s: int  # from take-off to the end of the turnaround, rounded up
    fires: float  # fraction of all fires that is at its stops and visible to the camera
    sortie_cost: float  # weekly cost of one sortie per day
    load_s: float  # shift time that a sortie consumes, by duration or by the flight limit
    saturation_sorties: float  # number of evenly spaced sorties at which its coverage saturates


class PatrolInstance:
    """The limits, costs and cached tours of a budgeted-patrol problem.

    With `include_all_points`, points without fires may be visited too.
    """

    def __init__(
        self, data: ProblemData, budget: Budget | None = None, include_all_points: bool = False
    ) -> None:
        problem = data.problem
        budget = budget or problem.budget
        if budget is None:
            raise ValueError("the problem has no budget")
        self.data = data
        self.budget = budget
        self.max_drones = math.inf if budget.drones is None else budget.drones
        self.max_cost = math.inf if budget.weekly_cost is None else budget.weekly_cost
        self.max_flights = budget.flights_per_drone or math.inf
        self.max_routes = problem.rules.max_routes_per_base or math.inf
        self.min_elasticity = (
            PARAMS.min_elasticity
            if budget.weekly_cost is None
            else PARAMS.min_elasticity_with_cost_limit
        )
        self.min_visits = budget.min_visits_per_day
        self.window_min = budget.window_min

        # As in ProblemData, a final neutral entry lets index -1 pad short tours.
        self.fires = np.array([*(p.visible_fires for p in problem.points), 0.0])
        self.fires /= sum_expected_fires(problem) or 1.0
        self.point_fires: list[float] = self.fires.tolist()
        self.dwell_min: list[float] = data.min_dwell_minutes.tolist()
        self.base_cost = [float(problem.get_base_cost(base)) for base in problem.bases]
        self.locked: list[int] = np.flatnonzero(data.locked).tolist()
        cost_model = problem.cost_model
        self.drone_cost = cost_model.drone
        self.route_cost = cost_model.route
        self.charge_cost = problem.paid_minutes_per_week / DAY_MIN * cost_model.sortie
        self.minute_cost = problem.paid_minutes_per_week / DAY_MIN * cost_model.flying_minute

        self.overhead_min = problem.drone.takeoff_landing_min
        self.turnaround_min = problem.drone.turnaround_min
        self.limit_min = min(problem.route_limit_min, budget.patrol_min) + TOLERANCE_MIN
        self._turnaround_s = math.ceil(60 * self.turnaround_min)
        self.opening_s = math.ceil(3600 * budget.patrol_from_h)
        closing_s = math.floor(3600 * budget.patrol_from_h + 60 * budget.patrol_min)
        if budget.is_all_day:
            # Rounds leave their idle time at the start of the day, so start at the hour of lowest
            # weight.
            self.opening_s = 3600 * int(np.argmin(budget.fires_by_hour or [0]))
            closing_s = self.opening_s + DAY_S
        # The last turnaround may run past the patrol hours.
        self.shift_s = min(closing_s - self.opening_s + self._turnaround_s, DAY_S)
        self.hours = HourlyWeights(budget.fires_by_hour, self.opening_s)
        # Visits cover ignitions from window_min before the patrol hours until their end.
        span_s = min(60 * (budget.patrol_min + self.window_min), DAY_S)
        self.peak = self.hours.build_peak_profile(-60 * self.window_min, span_s)

        self.reach = [
            self._rank_reachable_points(base, include_all_points) for base in range(data.n_bases)
        ]
        self._reach_sets = [set(points) for points in self.reach]
        self.bases = [base for base, points in enumerate(self.reach) if points]
        self.neighbors: list[list[int]] = data.neighbours.tolist()
        self._tour_cache: dict[tuple[int, tuple[int, ...]], PatrolTour | None] = {}
        self._insertion_cache: dict[tuple[int, tuple[int, ...], int], PatrolTour | None] = {}
        # A locked base that reaches a point gets a drone, and so at least one sortie of its
        # cheapest tour.
        self.mandatory_tours = {
            base: tour for base in self.locked if (tour := self.find_cheapest_tour(base))
        }

    def can_reach(self, base: int, point: int) -> bool:
        """Return whether the point index `point` is within range of the base index `base`."""
        return point in self._reach_sets[base]

    def compute_saturation_sorties(self, minutes: float) -> float:
        """Return how many detection windows a tour of `minutes` can cover.

        The tour must land within the patrol hours.
        """
        if self.budget.is_all_day:
            return DAY_MIN / self.window_min
        return min(self.budget.patrol_min - minutes + self.window_min, DAY_MIN) / self.window_min

    def find_cheapest_tour(self, base: int) -> PatrolTour | None:
        """Return the shortest single-stop tour from `base`, or None if it reaches no point."""
        if not self.reach[base]:
            return None
        points = np.array(self.reach[base])
        minutes = 2 * self.data.flight_times.get_legs_min(self.data.n_points + base, points)
        return self.get_tour(
            base, (int(points[(minutes + self.data.min_dwell_minutes[points]).argmin()]),)
        )

    def get_tour(self, base: int, stops: tuple[int, ...]) -> PatrolTour | None:
        """Return the cached tour.

        Return None if the tour is empty, or exceeds the battery or the patrol hours.
        """
        key = base, stops
        if key not in self._tour_cache:
            if len(self._tour_cache) > _CACHE_SIZE:
                self._tour_cache.clear()
            self._tour_cache[key] = self._evaluate_tour(base, stops)
        return self._tour_cache[key]

    def insert_point(self, base: int, stops: tuple[int, ...], point: int) -> PatrolTour | None:
        """Return the tour with `point` at its cheapest position, or None if infeasible. Cached."""
        key = base, stops, point
        if key not in self._insertion_cache:
            if len(self._insertion_cache) > _CACHE_SIZE:
                self._insertion_cache.clear()
            self._insertion_cache[key] = self._find_best_insertion(base, stops, point)
        return self._insertion_cache[key]

    def _find_best_insertion(
        self, base: int, stops: tuple[int, ...], point: int
    ) -> PatrolTour | None:
        """Return the tour with `point` inserted at the least detour, or None if infeasible."""
        if point not in self._reach_sets[base]:
            return None
        leg = self.data.flight_times.get_leg_min
        depot = self.data.n_points + base
        best_index = 0
        min_detour = math.inf
        for index, (before, after) in enumerate(zip((depot, *stops), (*stops, depot), strict=True)):
            detour = leg(before, point) + leg(point, after) - leg(before, after)
            if detour < min_detour:
                best_index = index
                min_detour = detour
        return self.get_tour(base, (*stops[:best_index], point, *stops[best_index:]))

    def compute_arrival_offsets_s(self, tour: PatrolTour) -> list[float]:
        """Return the seconds from take-off to the arrival at each stop."""
        current = self.data.n_points + tour.base
        minutes = self.overhead_min / 2
        arrivals = []
        for stop in tour.stops:
            minutes += self.data.flight_times.get_leg_min(current, stop)
            arrivals.append(60 * minutes)
            minutes += self.dwell_min[stop]
            current = stop
        return arrivals

    def _evaluate_tour(self, base: int, stops: tuple[int, ...]) -> PatrolTour | None:
        """Return the tour of `stops` from `base`, or None if empty, unreachable or too long."""
        if not stops or not self._reach_sets[base].issuperset(stops):
            return None
        leg = self.data.flight_times.get_leg_min
        depot = current = self.data.n_points + base
        minutes = self.overhead_min
        fires = 0.0
        for stop in stops:
            minutes += leg(current, stop) + self.dwell_min[stop]
            fires += self.point_fires[stop]
            current = stop
        minutes += leg(current, depot)
        if minutes > self.limit_min:
            return None
        busy_s = max(math.ceil(60 * minutes - 1e-7), 1) + self._turnaround_s
        return PatrolTour(
            base=base,
            stops=stops,
            busy_s=busy_s,
            fires=fires,
            sortie_cost=self.charge_cost + self.minute_cost * minutes,
            load_s=max(busy_s, self.shift_s / self.max_flights),
            saturation_sorties=self.compute_saturation_sorties(minutes),
        )

    def _rank_reachable_points(self, base: int, include_all_points: bool) -> list[int]:
        """Return the points that `base` can serve and that merit a visit.

        They are sorted by descending fires per minute.
        """
        data = self.data
        points = data.reachable_points[base]
        flight = data.flight_times.get_legs_min(data.n_points + base, points)
        round_trip_min = 2 * flight + data.min_dwell_minutes[points] + self.overhead_min
        is_eligible = (round_trip_min <= self.limit_min) & (
            (self.fires[points] > 0) | (include_all_points or self.min_visits > 0)
        )
        # On a multi-stop tour, a point accounts for only about half of its round trip.
        minutes = np.maximum(round_trip_min - flight + self.turnaround_min, TOLERANCE_MIN)
        order = np.argsort(-self.fires[points] / minutes, kind="stable")
        return list(points[order][is_eligible[order]].tolist())
