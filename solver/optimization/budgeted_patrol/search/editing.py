"""Building blocks of the annealing moves: extending tours, and fitting a group to its drones."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .route_groups import RouteGroup, compute_totals, count_useful_drones
from .solution import UNASSIGNED, PatrolSolution


def extend_tour(
    instance: PatrolInstance, tour: PatrolTour, is_free: Callable[[int], bool], fill: bool = False
) -> PatrolTour:
    """Insert free neighbors while any fit, and return the tour with the highest fire rate.

    With `fill`, insert the cheapest neighbor each time and return the final tour.
    """
    best = tour
    newest = tour.stops[-1]
    while True:
        stops = tour.stops
        neighbors = (p for p in instance.neighbors[newest] if p not in stops and is_free(p))
        extensions = [
            (extended, point)
            for point in itertools.islice(neighbors, PARAMS.extension_neighbors)
            if (extended := instance.insert_point(tour.base, stops, point))
        ]
        if not extensions:
            return tour if fill else best
        if fill:
            tour, newest = min(extensions, key=lambda pair: pair[0].busy_s)
        else:
            tour, newest = max(extensions, key=lambda pair: compute_fire_rate(pair[0]))
        best = max(best, tour, key=compute_fire_rate)


def build_free_point_filter(solution: PatrolSolution) -> Callable[[int], bool]:
    """Return a predicate for points that are on no tour, including pending changes."""
    served = solution.get_pending_assignments()
    point_groups = solution.point_groups
    return lambda point: not served.get(point, point_groups[point] != UNASSIGNED)


def build_tour(
    solution: PatrolSolution, base: int, skip: int = 0, seed_count: int = PARAMS.seed_count
) -> PatrolTour | None:
    """Return the best tour through free points from `base`, or None.

    Tours are extended from `seed_count` seed points, after skipping the `skip` best.
    """
    instance = solution.instance
    is_free = build_free_point_filter(solution)
    seed_points = itertools.islice(filter(is_free, instance.reach[base]), skip, skip + seed_count)
    tours = [
        extend_tour(instance, tour, is_free)
        for p in seed_points
        if (tour := instance.get_tour(base, (p,)))
    ]
    return max(tours, key=compute_fire_rate, default=None)


def reoptimize_group(solution: PatrolSolution, key: int) -> None:
    """Remove the worst tours of group `key`, or add new ones, while its coverage increases."""
    instance = solution.instance
    group = solution.edit(key)
    if instance.min_visits:
        _choose_frequent_tours(instance, group)
        return
    group.frequent.sort(key=compute_fire_rate, reverse=True)
    totals = compute_totals(instance, group)
    while len(group.frequent) > 1:
        worst = group.frequent.pop()
        reduced = compute_totals(instance, group)
        if reduced.coverage <= totals.coverage and not totals.overload_s:
            group.frequent.append(worst)
            break
        totals = reduced
    while len(group.tours) < instance.max_routes and (tour := build_tour(solution, group.base)):
        group.frequent.append(tour)
        extended = compute_totals(instance, group)
        exceeds_budget = (
            extended.cost > instance.max_cost - instance.base_cost[group.base]
            and len(group.frequent) > 1
        )
        if extended.coverage <= totals.coverage or extended.overload_s or exceeds_budget:
            group.frequent.pop()
            return
        totals = extended


def _choose_frequent_tours(instance: PatrolInstance, group: RouteGroup) -> None:
    """Make the best tours frequent, as many as maximize coverage, and the others occasional."""
    ranked = sorted(group.tours, key=compute_fire_rate, reverse=True)
    best = -1.0
    for count in range(1, len(ranked) + 1):
        coverage = compute_totals(
            instance, RouteGroup(group.base, group.drones, ranked[:count], ranked[count:])
        ).coverage
        if coverage <= best:
            return
        best = coverage
        group.frequent = ranked[:count]
        group.occasional = ranked[count:]


def adjust_drone_counts(solution: PatrolSolution, use_spare: bool) -> None:
    """Release the idle drones of the changed groups.

    With `use_spare`, assign spare drones that those groups can use.
    """
    groups = [solution.groups[key] for key in solution.get_changed_keys()]
    useful_counts = [count_useful_drones(solution.instance, group) for group in groups]
    for group, count in zip(groups, useful_counts, strict=True):
        group.drones = min(group.drones, count)
    for group, count in zip(groups, useful_counts, strict=True):
        if count > group.drones and (use_spare or not group.drones):
            group.drones += int(max(min(count - group.drones, solution.spare_drones), 0))


def add_frequent_tour(solution: PatrolSolution, key: int, skip: int = 0) -> None:
    """Give group `key` a new frequent tour through points that had only occasional visits."""
    instance = solution.instance
    group = solution.edit(key)
    frequent_points = {
        stop for other in solution.groups.values() for tour in other.frequent for stop in tour.stops
    }
    seed_points = (point for point in instance.reach[group.base] if point not in frequent_points)
    for point in itertools.islice(seed_points, skip, skip + 1):
        if tour := instance.get_tour(group.base, (point,)):
            tour = extend_tour(instance, tour, lambda neighbor: neighbor not in frequent_points)
            for stop in tour.stops:
                remove_point(solution, stop)
            group.frequent.append(tour)


def insert_dropped_points(solution: PatrolSolution) -> None:
    """Reinsert the points that a move dropped where they add the least time.

    For problems in which every point must be visited.
    """
    instance = solution.instance
    for point in [
        point for point, served in solution.get_pending_assignments().items() if not served
    ]:
        keys = {
            solution.point_groups[neighbors]
            for neighbors in instance.neighbors[point][: PARAMS.reinsertion_neighbors]
        }
        options: list[tuple[float, int, int, PatrolTour]] = []
        for key in sorted(keys.union(solution.get_changed_keys()) - {UNASSIGNED}):
            group = solution.groups[key]
            if not group.drones or not instance.can_reach(group.base, point):
                continue
            if single_stop := instance.get_tour(group.base, (point,)):
                options.append((single_stop.busy_s, key, len(group.occasional), single_stop))
            neighbors = instance.neighbors[point]
            for index, tour in enumerate(group.occasional):
                extended = tour.stops[0] in neighbors and instance.insert_point(
                    group.base, tour.stops, point
                )
                if extended:
                    options.append((extended.busy_s - tour.busy_s, key, index, extended))
        if not options:
            return
        _, key, index, tour = min(options)
        solution.edit(key).occasional[index : index + 1] = [tour]


def compute_fire_rate(tour: PatrolTour) -> float:
    """Return the tour's fraction of fires per second of drone load."""
    return tour.fires / tour.load_s


def remove_point(solution: PatrolSolution, point: int, replacement: int | None = None) -> None:
    """Remove `point` from its tour, and insert `replacement` there if it fits."""
    if solution.point_groups[point] == UNASSIGNED:
        return
    instance = solution.instance
    group = solution.edit(solution.point_groups[point])
    for tours in (group.frequent, group.occasional):
        for index, tour in enumerate(tours):
            if point in tour.stops:
                remaining = tuple(stop for stop in tour.stops if stop != point)
                swapped = (
                    None
                    if replacement is None
                    else instance.insert_point(group.base, remaining, replacement)
                )
                updated = swapped or instance.get_tour(group.base, remaining)
                tours[index : index + 1] = [updated] if updated else []
                return


def relocate_tours(
    instance: PatrolInstance, tours: Iterable[PatrolTour], base: int
) -> list[PatrolTour]:
    """Return `tours` as flown from `base`, omitting those that become infeasible."""
    return [moved for tour in tours if (moved := instance.get_tour(base, tour.stops))]
