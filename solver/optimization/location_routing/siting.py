"""A fast facility-location heuristic that selects bases by estimated route costs.

The greedy construction opens far too few bases, and on a large area the route pool takes a while to
improve on it. This heuristic gives a better plan in the meantime.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...model.problem_data import ProblemData, Tour
from .alns.construction import build_nearest_neighbor_tour
from .common.solution import build_solution

_CANDIDATE_COUNT = 40  # nearest stations per point, which keeps a sweep fast
_MAX_STOPS = 10  # per estimated route: beyond it, the cost per point hardly falls
_MAX_NEW_BASES = 10  # nearest closed bases tried for a point that a full base cannot serve
_SWEEP_COUNT = 3  # each closes every open base in turn


def build_sited_tours(data: ProblemData) -> list[Tour]:
    """Select bases by local search, and return tours from them.

    Tight limits may leave points unserved.
    """
    sites = _FacilityLocation(data)
    sites.open_profitable_bases()
    for _ in range(_SWEEP_COUNT):
        for base in np.flatnonzero(sites.opened[:-1] & ~data.locked).tolist():
            sites.set_open(base, False)
            sites.open_profitable_bases()
    assigned_bases, tours = sites.assign_points(), []
    for base in np.flatnonzero(sites.opened).tolist():
        unserved = assigned_bases == base
        points = np.flatnonzero(unserved)
        # Farthest points first: left to the end, each would need its own route.
        for point in points[
            np.argsort(-data.flight_times.get_legs_min(points, data.n_points + base))
        ]:
            if unserved[point]:
                tours.append(build_nearest_neighbor_tour(data, base, unserved, int(point)))
    route_counts = Counter(tour.base for tour in tours)
    if max(route_counts.values(), default=0) <= data.max_routes:
        return tours
    # Under a loose route limit, rebuild only the longest tours; under a tight one, all. Try both.
    accepted_counts: Counter[int] = Counter()
    nearest = []
    for tour in sorted(tours, key=data.compute_flight_min):
        accepted_counts[tour.base] += 1
        if accepted_counts[tour.base] <= data.max_routes:
            nearest.append(tour)
    candidates = [
        _build_within_route_limit(data, fixed_tours, tours) for fixed_tours in (nearest, [])
    ]
    return min(
        candidates, key=lambda candidate: getattr(build_solution(data, candidate), "cost", np.inf)
    )


def _build_within_route_limit(
    data: ProblemData, fixed_tours: list[Tour], reference_tours: list[Tour]
) -> list[Tour]:
    """Add tours for the points that `fixed_tours` omit.

    The tours are built from the periphery inward, one base at a time.

    `reference_tours` provide the estimates of cost per minute and stops per tour.
    """
    tours, legs = list(fixed_tours), data.flight_times.get_legs_min
    unserved = np.ones(data.n_points, bool)
    unserved[[stop for tour in fixed_tours for stop in tour.stops]] = False
    route_counts = Counter(tour.base for tour in fixed_tours)
    stops_per_tour = data.n_points / len(reference_tours)
    # A minute of a round trip costs its fraction of a tour, divided among the tour's stops.
    minute_cost = sum(map(data.evaluate_tour, reference_tours)) / data.usable_min / data.n_points
    positions = data.flight_times.positions[: data.n_points]
    for first in np.argsort(-np.abs(positions - positions.mean()), kind="stable").tolist():
        if not unserved[first]:
            continue
        opened = {*route_counts, *np.flatnonzero(data.locked).tolist()}
        available = [
            base for base in data.reaching_bases[first] if route_counts[base] < data.max_routes
        ]
        new = [base for base in available if base not in opened and len(opened) < data.max_bases]
        options = []
        for base in [*(base for base in available if base in opened), *new[:_MAX_NEW_BASES]]:
            points = data.reachable_points[base][unserved[data.reachable_points[base]]]
            trips = 2 * legs(points, data.n_points + base)
            order = np.argsort(np.where(points == first, -1, trips / 2 + legs(points, first)))
            order = order[: int((data.max_routes - route_counts[base]) * stops_per_tour) + 1]
            opening_cost = 0.0 if base in opened else data.base_cost[base]
            cost_per_point = (opening_cost + minute_cost * trips[order].cumsum()) / np.arange(
                1, len(order) + 1
            )
            options.append(
                (cost_per_point.min(), base, points[order[: cost_per_point.argmin() + 1]].tolist())
            )
        if options:
            _, base, served = min(options)
            for point in served:
                if unserved[point] and route_counts[base] < data.max_routes:
                    tours.append(build_nearest_neighbor_tour(data, base, unserved, point))
                    route_counts[base] += 1
    return tours


class _FacilityLocation:
    """Facility location in which each point costs its cheapest open base.

    Base -1 pads short candidate lists, and never opens.
    """

    def __init__(self, data: ProblemData) -> None:
        self._data = data
        self._bases = np.full((data.n_points, _CANDIDATE_COUNT), -1)
        for row, nearest in zip(self._bases, data.reaching_bases, strict=True):
            row[: len(nearest)] = nearest[:_CANDIDATE_COUNT]
        self._costs = np.full(self._bases.shape, np.inf)
        flat = self._bases.ravel()
        order = np.argsort(flat, kind="stable")
        self._base_points = []
        for base, flat_indices in enumerate(
            np.split(order, np.searchsorted(flat[order], np.arange(data.n_bases)))[1:]
        ):
            self._base_points.append(flat_indices // _CANDIDATE_COUNT)
            if len(flat_indices):
                self._costs.flat[flat_indices] = _estimate_point_costs(
                    data, base, self._base_points[-1]
                )
        max_cost = self._costs[self._costs < np.inf].max(initial=0)
        self._unserved_penalty = 2 * (max_cost + data.base_cost.max()) + 1
        self.opened = np.append(data.locked, False)
        self._savings = self._compute_savings(np.arange(data.n_points))

    def set_open(self, base: int, opened: bool) -> None:
        """Open or close `base`, and update the savings incrementally."""
        self._savings -= self._compute_savings(self._base_points[base])
        self.opened[base] = opened
        self._savings += self._compute_savings(self._base_points[base])

    def open_profitable_bases(self) -> None:
        """Repeatedly open the base with the largest net saving.

        Stop when no saving is positive or the base limit is reached.
        """
        while self.opened.sum() < self._data.max_bases:
            gains = np.where(self.opened[:-1], 0, self._savings - self._data.base_cost)
            if gains.max() <= 1e-9 * self._unserved_penalty:
                return
            self.set_open(int(gains.argmax()), True)

    def assign_points(self) -> np.ndarray:
        """Return each point's nearest open base, or -1."""
        is_open = self.opened[self._bases]
        nearest = self._bases[np.arange(len(is_open)), is_open.argmax(axis=1)]
        return np.where(is_open.any(axis=1), nearest, -1)

    def _compute_savings(self, points: np.ndarray) -> np.ndarray:
        """Return how much opening each base would save on `points`."""
        bases, costs = self._bases[points], self._costs[points]
        current_costs = np.where(self.opened[bases], costs, np.inf).min(
            axis=1, initial=self._unserved_penalty
        )
        savings = np.maximum(current_costs[:, None] - costs, 0)
        return np.bincount(bases.ravel() + 1, savings.ravel(), self._data.n_bases + 1)[1:]


def _estimate_point_costs(data: ProblemData, base: int, points: np.ndarray) -> np.ndarray:
    """Estimate each point's share of the cost of a route from `base`.

    The route is assumed to be filled with similar, equally spaced points.
    """
    flights = data.flight_times
    trip = 2 * flights.get_legs_min(points, data.n_points + base)
    hop = flights.get_legs_min(points, data.neighbours[points, min(1, data.n_points - 1)])
    stop_min = np.maximum(data.min_dwell_minutes[points] + hop, 1e-9)
    stop_capacity = np.clip((data.usable_min - trip + hop) / stop_min, 1, _MAX_STOPS)
    count = stop_capacity.astype(int)
    stops = np.where(np.arange(count.max())[:, None] < count, points, -1)
    flight_cost = data.evaluate_tours(stops, trip + (count - 1) * hop) - data.route_cost
    # Real routes mix different points, and are on average half a stop below capacity.
    return flight_cost / count + data.route_cost / np.maximum(stop_capacity - 0.5, 1)
