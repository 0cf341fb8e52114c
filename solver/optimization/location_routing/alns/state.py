"""The mutable solution that the destroy and repair operators edit."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ..common.solution import RoutingSolution, build_solution, select_open_bases

_CACHE_SIZE = 2000


class AlnsState:
    """Represents a partial solution.

    During one repair, `free_bases` cost nothing to open and `forbidden_bases` cannot open.
    """

    def __init__(
        self, data: ProblemData, tours: Iterable[Tour], backup_bases: Iterable[int] = ()
    ) -> None:
        self.data = data
        self.tours: dict[Tour, float] = {}
        self.point_tours: list[Tour | None] = [None] * data.n_points
        self.route_counts: Counter[int] = Counter()
        self.free_bases: set[int] = set()
        self.forbidden_bases: set[int] = set()
        self.locked = frozenset(np.flatnonzero(data.locked).tolist())
        self._backup_bases = tuple(backup_bases)
        self._base_cost_cache: dict[frozenset[int], float] = {}
        for tour in tours:
            self.add_tour(tour)
        self.unassigned = [point for point, tour in enumerate(self.point_tours) if tour is None]
        single_stop_costs = (
            data.evaluate_tour(Tour(bases[-1], (p,))) for p, bases in enumerate(data.reaching_bases)
        )
        # _penalty exceeds the cost of any way to satisfy a constraint, so feasibility always wins.
        self._penalty = 3 * (max(single_stop_costs) + float(data.base_cost.max())) + 1

    def copy(self) -> AlnsState:
        """Return an independent copy with empty sets of free and forbidden bases."""
        clone = copy.copy(self)
        clone.tours, clone.point_tours = self.tours.copy(), self.point_tours.copy()
        clone.route_counts, clone.unassigned = self.route_counts.copy(), self.unassigned.copy()
        clone.free_bases, clone.forbidden_bases = set(), set()
        return clone

    def add_tour(self, tour: Tour) -> None:
        """Add `tour` with its cost, count it at its base, and assign its stops to it."""
        self.tours[tour] = self.data.evaluate_tour(tour)
        self.route_counts[tour.base] += 1
        for stop in tour.stops:
            self.point_tours[stop] = tour

    def remove_tour(self, tour: Tour) -> None:
        """Remove `tour` and clear its points' assignments, without adding to `unassigned`."""
        del self.tours[tour]
        self.route_counts[tour.base] -= 1
        if not self.route_counts[tour.base]:
            del self.route_counts[tour.base]
        for stop in tour.stops:
            self.point_tours[stop] = None

    def remove_points(self, points: Iterable[int]) -> None:
        """Remove each assigned point of `points` from its tour and append it to `unassigned`."""
        for point in points:
            tour = self.point_tours[point]
            if tour is not None:
                self.remove_tour(tour)
                if len(tour.stops) > 1:
                    self.add_tour(remove_stop(tour, point))
                self.unassigned.append(point)

    def compute_objective(self) -> float:
        """Return the cost plus penalties.

        Each unassigned point and each base over the limit incurs a penalty.
        """
        used = frozenset(self.route_counts)
        if used not in self._base_cost_cache:
            if len(self._base_cost_cache) > _CACHE_SIZE:
                self._base_cost_cache.clear()
            bases = sorted(select_open_bases(self.data, used, self._backup_bases))
            excess = max(len(bases) - self.data.max_bases, 0)
            self._base_cost_cache[used] = self.data.base_cost[bases].sum() + excess * self._penalty
        penalty = len(self.unassigned) * self._penalty
        return sum(self.tours.values()) + self._base_cost_cache[used] + penalty

    def to_solution(self) -> RoutingSolution | None:
        """Return the state as a solution, or None if it is infeasible."""
        return build_solution(self.data, self.tours, self._backup_bases)


def remove_stop(tour: Tour, point: int) -> Tour:
    """Return a copy of `tour` without `point`."""
    return Tour(tour.base, tuple(stop for stop in tour.stops if stop != point))
