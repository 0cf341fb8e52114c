"""Times, costs and coverage of a plan, recomputed from its routes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.airspace import get_airspace
from ..geometry.planar import XY
from . import timely_coverage
from .budget import DAY_MIN, DEFAULT_WINDOW_MIN
from .cost import WeeklyCost
from .plan import Plan, Route
from .problem import Base, Point, Problem

# `window_min` is at least 1, so more than one sortie per minute adds no coverage.
_MAX_UNIFORM_SORTIES = DAY_MIN


@dataclass(frozen=True)
class RouteMetrics:
    """One route's path, times and cost."""

    id: str
    route: Route
    flight_min: float
    route_min: float
    weekly_cost: float  # including the route's fixed cost
    path: tuple[XY, ...]
    is_blocked: bool  # a leg has no path around the zones, and is counted as straight
    arrivals_min: tuple[float, ...] = ()  # from take-off to each stop

    @property
    def interval_min(self) -> float:
        """The minutes between take-offs, or infinity if the route's frequency is 0."""
        return 1 / self.route.frequency_per_min if self.route.frequency_per_min else math.inf

    @property
    def sorties_per_day(self) -> float:
        """The number of sorties in 24 hours at the route's frequency."""
        return DAY_MIN * self.route.frequency_per_min

    @property
    def has_fixed_takeoffs(self) -> bool:
        """Whether the plan specifies the route's take-off times."""
        return bool(self.route.takeoffs_min)

    @property
    def daily_sortie_count(self) -> int:
        """The sorties per day, rounded up to an integer so that the schedule repeats daily."""
        return len(self.route.takeoffs_min) or max(math.ceil(self.sorties_per_day - 1e-9), 1)

    def get_takeoffs_min(self, max_count: float = math.inf) -> np.ndarray:
        """Return the route's fixed take-off times, or else up to `max_count` evenly spaced ones.

        Times are minutes after midnight. This is the single source of take-off times.
        """
        if self.has_fixed_takeoffs:
            return np.array(self.route.takeoffs_min, float)
        count = int(min(self.daily_sortie_count, max_count)) if self.sorties_per_day > 0 else 0
        return DAY_MIN * np.arange(count) / max(count, 1)


class PlanMetrics:
    """The metrics of a set of open bases and routes, whose ids must exist in `problem`."""

    def __init__(self, problem: Problem, bases: Sequence[str], routes: Sequence[Route]) -> None:
        self.problem, self.airspace = problem, get_airspace(problem.no_fly_zones)
        self.bases, self._routes = tuple(bases), tuple(routes)
        self.points_by_id = {point.id: point for point in problem.points}
        self.stations_by_id = {base.id: base for base in problem.bases}
        self.routes = [
            self._compute_route_metrics(f"R{n}", route) for n, route in enumerate(routes, 1)
        ]
        self.time_fractions = dict.fromkeys(self.points_by_id, 0.0)
        for route in routes:
            for stop in route.stops:
                self.time_fractions[stop.point] += stop.dwell_min * route.frequency_per_min

    def compute_energy_kwh(self, minutes: float) -> float:
        """Return the energy used in `minutes` of flight."""
        return self.problem.drone.power_w * minutes / 60_000

    def compute_weekly_cost(self, routes: Sequence[RouteMetrics]) -> WeeklyCost:
        """Return the weekly cost of the open bases and of `routes`."""
        problem, open_bases = self.problem, set(self.bases)
        minutes = problem.paid_minutes_per_week
        sorties = minutes * sum(route_metrics.route.frequency_per_min for route_metrics in routes)
        flying_min = minutes * sum(
            route_metrics.route.frequency_per_min * route_metrics.route_min
            for route_metrics in routes
        )
        return WeeklyCost(
            bases=sum(
                problem.get_base_cost(base) for base in problem.bases if base.id in open_bases
            ),
            routes=problem.cost_model.route * len(routes),
            charging=problem.cost_model.sortie * sorties,
            flying=problem.cost_model.flying_minute * flying_min,
            sorties=sorties,
            flying_min=flying_min,
        )

    def compute_arrivals_min(self) -> dict[str, list[float]]:
        """Return the sorted arrival times at each visited point, in minutes after midnight."""
        arrivals: dict[str, list[float]] = {}
        for route_metrics in self.routes:
            takeoffs = route_metrics.get_takeoffs_min(_MAX_UNIFORM_SORTIES)
            for stop, offset_min in zip(
                route_metrics.route.stops, route_metrics.arrivals_min, strict=True
            ):
                arrivals.setdefault(stop.point, []).extend(
                    ((takeoffs + offset_min) % DAY_MIN).tolist()
                )
        return {point: sorted(times) for point, times in arrivals.items() if times}

    def with_timely_share(self, plan: Plan) -> Plan:
        """Return `plan` with `timely_share` recomputed.

        The window is the problem's, or else the plan's, or else `DEFAULT_WINDOW_MIN`.
        """
        window_min = self.problem.window_min or plan.window_min or DEFAULT_WINDOW_MIN
        share = timely_coverage.compute_timely_coverage(
            self.problem, self.compute_arrivals_min(), window_min
        )
        return replace(plan, timely_share=share, window_min=window_min)

    def build_plan(self, drone_cost: float = 0.0) -> Plan:
        """Return a `Plan` with these metrics.

        `drone_cost` is the weekly cost of the entire fleet.
        """
        cost = self.compute_weekly_cost(self.routes).total + drone_cost
        longest_route_min = max(
            (route_metrics.route_min for route_metrics in self.routes), default=0.0
        )
        redundancy = sum(
            self.time_fractions[p.id] - p.demand for p in self.problem.points if p.high_risk
        )
        weights = self.problem.weights
        objective = (
            weights.cost * cost
            + weights.longest_route * longest_route_min
            - weights.redundancy * redundancy
        )
        return self.with_timely_share(
            Plan(self.bases, self._routes, cost, longest_route_min, redundancy, objective)
        )

    def _compute_route_metrics(self, id_: str, route: Route) -> RouteMetrics:
        """Return the path around no-fly zones, timing and weekly cost of `route`."""
        base = self.stations_by_id[route.base]
        nodes: list[Base | Point] = [base, *(self.points_by_id[s.point] for s in route.stops), base]
        metres_per_min = self.problem.drone.speed_kmh * 1000 / 60
        path = [(base.x, base.y)]
        is_blocked = False
        legs_min = []
        for node in nodes[1:]:
            leg = self.airspace.find_path(path[-1], (node.x, node.y))
            is_blocked |= leg is None
            leg_path = leg or [path[-1], (node.x, node.y)]
            legs_min.append(sum(map(math.dist, leg_path, leg_path[1:])) / metres_per_min)
            path += leg_path[1:]
        arrivals = []
        elapsed_min = self.problem.drone.takeoff_landing_min / 2
        for stop, leg_min in zip(route.stops, legs_min[:-1], strict=True):
            arrivals.append(elapsed_min + leg_min)
            elapsed_min += leg_min + stop.dwell_min
        flight_min = sum(map(math.dist, path, path[1:])) / metres_per_min
        minutes = flight_min + self.problem.drone.takeoff_landing_min
        minutes += sum(stop.dwell_min for stop in route.stops)
        costs = self.problem.cost_model
        sortie_cost = costs.compute_flight_cost(1, minutes)
        cost = (
            costs.route + self.problem.paid_minutes_per_week * route.frequency_per_min * sortie_cost
        )
        return RouteMetrics(
            id_, route, flight_min, minutes, cost, tuple(path), is_blocked, tuple(arrivals)
        )
