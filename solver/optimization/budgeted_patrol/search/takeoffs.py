"""Take-off schedules, and their exact coverage, cost and feasibility."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ....model.metrics import PlanMetrics
from ....model.plan import Plan, Route, Stop
from ....model.timely_coverage import compute_peak_concurrency, compute_point_coverage
from .hourly_weights import DAY_S
from .instance import PatrolInstance, PatrolTour

# Each tour's take-off times, in seconds from the start of the patrol hours.
Takeoffs = dict[PatrolTour, list[int]]


def compute_arrivals_s(
    instance: PatrolInstance, takeoffs: Mapping[PatrolTour, Sequence[int]]
) -> dict[int, np.ndarray]:
    """Return the arrival times by point, in seconds from the start of the patrol hours."""
    parts: dict[int, list[np.ndarray]] = {}
    for tour, times in takeoffs.items():
        for stop, offset_s in zip(
            tour.stops, instance.compute_arrival_offsets_s(tour), strict=True
        ):
            parts.setdefault(stop, []).append(np.add(times, offset_s))
    return {point: np.concatenate(times) for point, times in parts.items()}


def compute_coverage(instance: PatrolInstance, takeoffs: Takeoffs) -> float:
    """Return the fraction of all fires that `takeoffs` reach within the detection window."""
    by_hour = instance.budget.fires_by_hour
    return sum(
        instance.point_fires[point]
        * compute_point_coverage((instance.opening_s + times) / 60, instance.window_min, by_hour)
        for point, times in compute_arrivals_s(instance, takeoffs).items()
    )


def compute_cost(instance: PatrolInstance, takeoffs: Takeoffs) -> float:
    """Return the weekly cost of the bases, routes, drones and sorties."""
    bases = {*instance.locked, *(tour.base for tour in takeoffs)}
    cost = sum(instance.base_cost[base] for base in bases) + instance.route_cost * len(takeoffs)
    if instance.drone_cost:
        cost += instance.drone_cost * count_drones(instance, takeoffs)
    return cost + sum(tour.sortie_cost * len(times) for tour, times in takeoffs.items())


def compute_score(coverage: float, cost: float, min_elasticity: float) -> float:
    """Return the search objective: `coverage`, slightly discounted by `cost`."""
    return coverage * max(cost, 1.0) ** -min_elasticity


def count_drones_at(instance: PatrolInstance, takeoffs: Takeoffs, base: int) -> int:
    """Return the number of drones that `base` needs.

    The count accounts for concurrent sorties and for the daily flight limit.
    """
    sorties = [
        (t, tour.busy_s) for tour, times in takeoffs.items() if tour.base == base for t in times
    ]
    starts_min, busy_min = np.array(sorties).reshape(-1, 2).T / 60
    return max(
        compute_peak_concurrency(starts_min, busy_min),
        math.ceil(len(sorties) / instance.max_flights),
    )


def count_drones(instance: PatrolInstance, takeoffs: Takeoffs) -> int:
    """Return the number of drones that `takeoffs` require, summed over their bases."""
    return sum(
        count_drones_at(instance, takeoffs, base) for base in {tour.base for tour in takeoffs}
    )


def is_feasible(instance: PatrolInstance, takeoffs: Takeoffs) -> bool:
    """Return whether `takeoffs` are feasible.

    They must satisfy the budget, the base and route limits, and the required visits.
    """
    routes = Counter(tour.base for tour in takeoffs)
    visits: Counter[int] = Counter()
    for tour, times in takeoffs.items():
        visits.update(dict.fromkeys(tour.stops, len(times)))
    return (
        bool(takeoffs)
        and all(base in routes for base in instance.mandatory_tours)
        and compute_cost(instance, takeoffs) <= instance.max_cost * (1 + 1e-9)
        and count_drones(instance, takeoffs) <= instance.max_drones
        and max(routes.values()) <= instance.max_routes
        and len({*routes, *instance.locked}) <= instance.data.max_bases
        and all(
            visits[point] >= instance.min_visits for points in instance.reach for point in points
        )
    )


def build_routes(instance: PatrolInstance, takeoffs: Takeoffs) -> dict[PatrolTour, Route]:
    """Return each tour's `Route`, sorted by base and then by descending number of sorties."""
    problem = instance.data.problem
    routes = {}
    for tour in sorted(takeoffs, key=lambda tour: (tour.base, -len(takeoffs[tour]), tour.stops)):
        points = (problem.points[stop] for stop in tour.stops)
        stops = tuple(Stop(point.id, point.dwell_min) for point in points)
        times = tuple(sorted((instance.opening_s + t) % DAY_S / 60 for t in takeoffs[tour]))
        routes[tour] = Route(problem.bases[tour.base].id, 60 * len(times) / DAY_S, stops, times)
    return routes


def build_plan(instance: PatrolInstance, takeoffs: Takeoffs) -> Plan:
    """Return the plan that flies `takeoffs`, opening their bases and all locked bases."""
    problem = instance.data.problem
    opened = sorted({*instance.locked, *(tour.base for tour in takeoffs)})
    bases = [problem.bases[base].id for base in opened]
    return PlanMetrics(problem, bases, list(build_routes(instance, takeoffs).values())).build_plan()
