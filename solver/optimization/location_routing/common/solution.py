"""A feasible solution during the search: open bases, tours and cost."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....model.problem_data import ProblemData, Tour


@dataclass(frozen=True)
class RoutingSolution:
    bases: frozenset[int]
    tours: tuple[Tour, ...]
    cost: float


def build_solution(
    data: ProblemData, tours: Iterable[Tour], backup_bases: Iterable[int] = ()
) -> RoutingSolution | None:
    """Return the solution that consists of `tours`, or None if they violate a constraint.

    `backup_bases` stay open only where the backup-base constraint needs them.
    """
    tours = sorted(tours)
    if sorted(stop for tour in tours for stop in tour.stops) != list(range(data.n_points)):
        return None
    route_counts = Counter(tour.base for tour in tours)
    bases = select_open_bases(data, route_counts, backup_bases)
    if len(bases) > data.max_bases or max(route_counts.values()) > data.max_routes:
        return None
    cost = sum(map(data.evaluate_tour, tours)) + float(data.base_cost[sorted(bases)].sum())
    return RoutingSolution(bases, tuple(tours), cost) if cost < math.inf else None


def select_open_bases(
    data: ProblemData, used: Iterable[int], backup_bases: Iterable[int] = ()
) -> frozenset[int]:
    """Return the used and locked bases, plus those that give high-risk points a second base."""
    needed = {*used, *np.flatnonzero(data.locked).tolist()}
    if not len(data.needs_backup):
        return frozenset(needed)
    bases = needed | set(backup_bases)
    missing = 2 * data.high_risk.astype(int)
    for base in bases:
        missing[data.reachable_points[base]] -= 1
    while missing.max() > 0:
        cover_counts = Counter(
            base
            for point in np.flatnonzero(missing > 0)
            for base in data.reaching_bases[point]
            if base not in bases
        )
        base = min(
            cover_counts, key=lambda b: (data.base_cost[b] / cover_counts[b], -cover_counts[b], b)
        )
        bases.add(base)
        missing[data.reachable_points[base]] -= 1
    for base in sorted(bases - needed, key=lambda b: (-data.base_cost[b], b)):
        reach = data.reachable_points[base]
        if (missing[reach[data.high_risk[reach]]] < 0).all():
            bases.remove(base)
            missing[reach] += 1
    return frozenset(bases)


def compute_objective(data: ProblemData, solution: RoutingSolution) -> float:
    """Return the solution's cost plus the weighted duration of its longest route."""
    schedules = map(data.schedule_tour, solution.tours)
    longest = max(schedule.route_min for schedule in schedules if schedule)
    return solution.cost + data.problem.weights.longest_route * longest
