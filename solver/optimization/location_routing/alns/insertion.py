"""Find the feasible insertions of an unassigned point, and their costs."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.problem_data import ProblemData, Tour
from .state import AlnsState

_CACHE_SIZE = 200_000


class Insertion(NamedTuple):
    """The replacement of tour `old` by `new`. `old` is None for a new tour."""

    extra_cost: float
    new: Tour
    old: Tour | None


class InsertionEvaluator:
    """Evaluates insertions, with a cache by tour and point."""

    def __init__(self, data: ProblemData) -> None:
        self._data = data
        self._neighbors = data.neighbours.tolist()
        self._min_dwell_minutes = data.min_dwell_minutes.tolist()
        self._base_cost = data.base_cost.tolist()
        self._cache: dict[tuple[Tour, int], Insertion | None] = {}

    def list_insertions(self, state: AlnsState, point: int) -> list[Insertion]:
        """Return the best insertion of `point` into each nearby tour, and as a new tour."""
        insertions = [self._find_new_tour(state, point)]
        for tour in dict.fromkeys(map(state.point_tours.__getitem__, self._neighbors[point])):
            if tour is not None:
                insertions.append(self.get_insertion(tour, point))
        return [option for option in insertions if option]

    def get_insertion(self, tour: Tour, point: int) -> Insertion | None:
        """Return the cached cheapest insertion of `point` into `tour`, or None if infeasible."""
        key = (tour, point)
        if key not in self._cache:
            if len(self._cache) > _CACHE_SIZE:
                self._cache.clear()
            self._cache[key] = self._compute_insertion(tour, point)
        return self._cache[key]

    def _compute_insertion(self, tour: Tour, point: int) -> Insertion | None:
        """Return the least-detour insertion of `point` into `tour`, or None if infeasible."""
        data, stops = self._data, tour.stops
        if sum(self._min_dwell_minutes[stop] for stop in (*stops, point)) > data.usable_min + 1e-9:
            return None
        depot, leg = data.n_points + tour.base, data.flight_times.get_leg_min
        detours = [
            leg(before, point) + leg(point, after) - leg(before, after)
            for before, after in zip((depot, *stops), (*stops, depot), strict=True)
        ]
        index = detours.index(min(detours))
        new = Tour(tour.base, (*stops[:index], point, *stops[index:]))
        cost = data.evaluate_tour(new)
        return Insertion(cost - data.evaluate_tour(tour), new, tour) if cost < math.inf else None

    def _find_new_tour(self, state: AlnsState, point: int) -> Insertion | None:
        """Return the cheapest single-stop tour to `point`.

        The cost includes that of opening the tour's base.
        """
        data, best = self._data, None
        paid_bases = state.route_counts.keys() | state.locked
        may_open = len(paid_bases) < data.max_bases
        min_opening_cost = math.inf
        for base in data.reaching_bases[point]:  # nearest first
            if base in state.forbidden_bases or state.route_counts[base] >= data.max_routes:
                continue
            if base not in paid_bases and not may_open:
                continue
            opening_cost = (
                0.0 if base in paid_bases or base in state.free_bases else self._base_cost[base]
            )
            if opening_cost < min_opening_cost:
                min_opening_cost, tour = opening_cost, Tour(base, (point,))
                if best is None or data.evaluate_tour(tour) + opening_cost < best.extra_cost:
                    best = Insertion(data.evaluate_tour(tour) + opening_cost, tour, None)
                if not opening_cost:
                    break
        return best


def apply_insertion(state: AlnsState, insertion: Insertion) -> None:
    """Add the new tour of `insertion` to `state`, replacing its old tour if it has one."""
    if insertion.old is not None:
        state.remove_tour(insertion.old)
    state.add_tour(insertion.new)
