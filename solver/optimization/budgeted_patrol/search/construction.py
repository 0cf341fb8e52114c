"""Greedy construction: schedule the required visits, then allocate drones by marginal gain."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

import numpy as np

from ...runtime.deadline import Deadline
from .editing import add_frequent_tour, build_free_point_filter, extend_tour, reoptimize_group
from .instance import PatrolInstance
from .params import PARAMS
from .route_groups import RouteGroup, count_useful_drones
from .solution import UNASSIGNED, PatrolSolution


def build_greedy_solution(
    instance: PatrolInstance,
    deadline: Deadline,
    groups: Sequence[RouteGroup] = (),
    bases: Sequence[int] = (),
) -> PatrolSolution:
    """Complete `groups` greedily. Drones still spare at `deadline` stay unassigned."""
    solution = build_covering_solution(instance, groups, bases)
    if instance.min_visits and instance.max_cost == math.inf:
        for key in list(solution.groups):
            reoptimize_group(solution, key)
        solution.evaluate_changes()
        solution.commit()
    _add_locked_base_groups(solution)
    _allocate_spare_drones(solution, deadline)
    return solution


def build_covering_solution(
    instance: PatrolInstance, groups: Sequence[RouteGroup] = (), bases: Sequence[int] = ()
) -> PatrolSolution:
    """Add the required visits that `groups` lack.

    Without groups, `bases` is one candidate base set.

    Few bases mean long flights, and many mean idle drones and cost, so several counts are tried.
    """
    if not instance.min_visits:
        return PatrolSolution(instance, groups)
    base_sets = [
        _extend_to_cover(instance, {*instance.locked, *bases, *(group.base for group in groups)})
    ]
    if not groups:
        counts = sorted({math.ceil(factor * len(base_sets[0])) for factor in PARAMS.base_factors})
        central = _select_central_bases(instance, counts[-1])
        base_sets += [
            _extend_to_cover(instance, {*instance.locked, *central[:count]}) for count in counts
        ]
    solutions = [PatrolSolution(instance, groups) for _ in base_sets]
    for solution, base_set in zip(solutions, base_sets, strict=True):
        _add_occasional_tours(solution, base_set)
        _allocate_required_drones(solution)
    return max(solutions, key=lambda solution: solution.score)


def _select_central_bases(instance: PatrolInstance, count: int) -> list[int]:
    """Select `count` bases greedily by the reduction in the sum of squared flight times."""
    data = instance.data
    nearest = np.full(data.n_points, instance.limit_min**2 / 2)

    def compute_squared_times(base: int) -> np.ndarray:
        """Return the squared flight minutes from `base` to each point that it can reach."""
        return (
            data.flight_times.get_legs_min(data.n_points + base, data.reachable_points[base]) ** 2
        )

    chosen: list[int] = []
    queue = [(-math.inf, base) for base in instance.bases]
    while queue and len(chosen) < count:
        _, base = heapq.heappop(queue)
        points = data.reachable_points[base]
        saving = float(np.maximum(nearest[points] - compute_squared_times(base), 0).sum())
        if queue and -saving > queue[0][0]:
            heapq.heappush(queue, (-saving, base))
        else:
            chosen.append(base)
            nearest[points] = np.minimum(nearest[points], compute_squared_times(base))
    return chosen


def _extend_to_cover(instance: PatrolInstance, chosen: set[int]) -> set[int]:
    """Add bases to `chosen` until every reachable point is covered, and return it."""
    uncovered = {point for points in instance.reach for point in points}
    uncovered.difference_update(*(instance.reach[base] for base in chosen))
    while uncovered:
        base = max(
            instance.bases, key=lambda base: len(uncovered.intersection(instance.reach[base]))
        )
        chosen.add(base)
        uncovered.difference_update(instance.reach[base])
    return chosen


def _add_occasional_tours(solution: PatrolSolution, bases: set[int]) -> None:
    """Serve each unassigned point from the nearest of `bases`, the farthest points first."""
    instance = solution.instance
    data = instance.data
    nearest_base = {}
    for point, nearby_bases in enumerate(data.reaching_bases):
        eligible = [
            base for base in nearby_bases if base in bases and instance.can_reach(base, point)
        ]
        if eligible and solution.point_groups[point] == UNASSIGNED:
            nearest_base[point] = eligible[0]
    for point in sorted(
        nearest_base,
        key=lambda p: -data.flight_times.get_leg_min(p, data.n_points + nearest_base[p]),
    ):
        base = nearest_base[point]
        tour = instance.get_tour(base, (point,))
        if tour and solution.point_groups[point] == UNASSIGNED:
            tour = extend_tour(instance, tour, build_free_point_filter(solution), fill=True)
            keys = _list_group_keys(solution, base) or [solution.add(RouteGroup(base, 0))]
            solution.edit(keys[0]).occasional.append(tour)
            solution.evaluate_changes()
            solution.commit()


def _allocate_required_drones(solution: PatrolSolution) -> None:
    """Allocate to each group the drones for its required visits.

    Any shortfall is taken from the least loaded groups.
    """
    instance = solution.instance
    groups = [solution.edit(key) for key in list(solution.groups)]
    for group in groups:
        needed = count_useful_drones(instance, RouteGroup(group.base, 0, [], group.tours))
        group.drones = max(group.drones, needed)

    def compute_overload_after_removal(group: RouteGroup) -> float:
        """Return the seconds by which required visits overload `group` with one drone fewer."""
        work_s = sum(tour.busy_s for tour in group.tours)
        return instance.min_visits * work_s - (group.drones - 1) * instance.shift_s

    for _ in range(int(max(-solution.spare_drones, 0))):
        min(
            (group for group in groups if group.drones), key=compute_overload_after_removal
        ).drones -= 1
    solution.evaluate_changes()
    solution.commit()


def _add_locked_base_groups(solution: PatrolSolution) -> None:
    """Add a group at each locked base that has none, if it improves the score."""
    for base in solution.instance.mandatory_tours:
        if (
            not _list_group_keys(solution, base)
            and _try_extra_drone(solution, base, UNASSIGNED) > solution.score
        ):
            solution.commit()
        solution.revert()


def _allocate_spare_drones(solution: PatrolSolution, deadline: Deadline) -> None:
    """Allocate the spare drones by lazy greedy selection.

    A base's marginal gain seldom rises as drones are added elsewhere, so only the best is
    recomputed.
    """
    instance = solution.instance
    comparison_deadline = deadline.allocate_fraction(PARAMS.base_comparison_fraction)
    # Unevaluated bases rank above all evaluated ones, by the fires at their 10 best points.
    queue = [(-1 - instance.fires[instance.reach[b][:10]].sum(), b) for b in instance.bases]
    heapq.heapify(queue)
    while queue and solution.spare_drones >= 1 and not deadline.is_expired:
        _, base = heapq.heappop(queue)
        gains = {}
        for key in (*_list_group_keys(solution, base), UNASSIGNED):
            gains[key] = _try_extra_drone(solution, base, key) - solution.score
            solution.revert()
        key = max(gains, key=gains.__getitem__)
        if gains[key] <= 0:
            continue
        if not queue or -gains[key] <= queue[0][0] or comparison_deadline.is_expired:
            _try_extra_drone(solution, base, key)
            solution.commit()
        heapq.heappush(queue, (-gains[key], base))


def _try_extra_drone(solution: PatrolSolution, base: int, key: int) -> float:
    """Add a drone to group `key`, and return the pending score.

    If `key` is `UNASSIGNED`, the drone is added to a new group.
    """
    if key == UNASSIGNED:
        key = solution.add(RouteGroup(base, 0))
    group = solution.edit(key)
    group.drones += 1
    if solution.instance.min_visits:
        add_frequent_tour(solution, key)
    reoptimize_group(solution, key)
    return solution.evaluate_changes()


def _list_group_keys(solution: PatrolSolution, base: int) -> list[int]:
    """Return the keys of the route groups of `solution` that fly from `base`."""
    return [key for key, group in solution.groups.items() if group.base == base]
