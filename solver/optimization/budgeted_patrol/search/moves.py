"""Annealing moves. Each takes a `PatrolSolution` and a random generator, and edits the solution."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from .editing import (
    add_frequent_tour,
    build_tour,
    extend_tour,
    relocate_tours,
    remove_point,
    reoptimize_group,
)
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .route_groups import RouteGroup
from .solution import UNASSIGNED, PatrolSolution

Move = Callable[[PatrolSolution, Random], None]


def relocate_point(solution: PatrolSolution, rng: Random) -> None:
    """Insert a point into a random tour, as an extra stop or by swapping it with one."""
    instance = solution.instance
    tours, index = _pick_tour(solution, rng)
    tour = tours[index]
    candidates = (
        instance.neighbors[rng.choice(tour.stops)]
        if rng.random() < 0.7
        else instance.reach[tour.base]
    )
    point = candidates[_sample_rank(rng) % len(candidates)]
    stops = tuple(stop for stop in tour.stops if stop != point)
    changed = instance.insert_point(tour.base, stops, point)
    dropped = None
    if point not in tour.stops and (changed is None or rng.random() < 0.3):
        dropped = rng.choice(stops)
        changed = instance.insert_point(
            tour.base, tuple(stop for stop in stops if stop != dropped), point
        )
    if changed is None:
        return
    if point not in tour.stops:
        remove_point(solution, point, dropped)
    tours[tours.index(tour)] = changed


def drop_point(solution: PatrolSolution, rng: Random) -> None:
    """Remove a random stop from a random tour."""
    tours, index = _pick_tour(solution, rng)
    remove_point(solution, rng.choice(tours[index].stops))


def reverse_stops(solution: PatrolSolution, rng: Random) -> None:
    """Reverse a random segment of a random tour (2-opt)."""
    tours, index = _pick_tour(solution, rng)
    base, stops = tours[index].base, tours[index].stops
    if len(stops) > 3:
        start, end = sorted(rng.sample(range(len(stops) + 1), 2))
        reordered = (*stops[:start], *reversed(stops[start:end]), *stops[end:])
        tours[index] = solution.instance.get_tour(base, reordered) or tours[index]


def replace_tour(solution: PatrolSolution, rng: Random) -> None:
    """Add a new tour to a random group, usually replacing one."""
    key = _pick_group(solution, rng)
    group = solution.edit(key)
    if group.frequent and rng.random() < 0.6:
        group.frequent.pop(rng.randrange(len(group.frequent)))
    if solution.instance.min_visits:
        add_frequent_tour(solution, key, _sample_rank(rng) // 2)
    elif tour := build_tour(solution, group.base, _sample_rank(rng) // 2, seed_count=1):
        group.frequent.append(tour)


def add_single_stop_tour(solution: PatrolSolution, rng: Random) -> None:
    """Move a point to a new single-stop tour."""
    instance = solution.instance
    group = solution.edit(_pick_group(solution, rng))
    points = instance.reach[group.base]
    occasional = bool(instance.min_visits) and rng.random() < 0.5
    point = rng.choice(points) if occasional else points[_sample_rank(rng) % len(points)]
    if tour := instance.get_tour(group.base, (point,)):
        remove_point(solution, point)
        (group.occasional if occasional else group.frequent).append(tour)


def drop_tour(solution: PatrolSolution, rng: Random) -> None:
    """Remove a random tour."""
    tours, index = _pick_tour(solution, rng)
    del tours[index]


def toggle_frequency(solution: PatrolSolution, rng: Random) -> None:
    """Switch a random tour between frequent and occasional."""
    group = solution.edit(_pick_group(solution, rng))
    tour = rng.choice(group.tours)
    source, target = (
        (group.frequent, group.occasional)
        if tour in group.frequent
        else (group.occasional, group.frequent)
    )
    source.remove(tour)
    target.append(tour)


def relocate_tour(solution: PatrolSolution, rng: Random) -> None:
    """Move a tour to a nearby group, sometimes with a drone or in exchange for another tour."""
    key = _pick_group(solution, rng)
    source = solution.edit(key)
    tour = rng.choice(source.tours)
    target = solution.edit(_pick_nearby_group(solution, rng, tour))
    moved = solution.instance.get_tour(target.base, tour.stops)
    if target is source or moved is None:
        return
    source_tours, target_tours = (
        (source.frequent, target.frequent)
        if tour in source.frequent
        else (source.occasional, target.occasional)
    )
    source_tours.remove(tour)
    if target_tours and rng.random() < 0.4:
        exchanged = target_tours.pop(rng.randrange(len(target_tours)))
        source_tours += relocate_tours(solution.instance, [exchanged], source.base)
    elif source.drones > 1 and rng.random() < 0.5:
        source.drones -= 1
        target.drones += 1
    target_tours.append(moved)


def move_drone(solution: PatrolSolution, rng: Random) -> None:
    """Give an existing or new group a drone: a spare one, or one from another group."""
    instance = solution.instance
    target_key = _pick_group(solution, rng)
    if rng.random() < 0.5:
        at_base_limit = len(solution.open_bases) >= instance.data.max_bases
        bases = (
            sorted(solution.open_bases.intersection(instance.bases))
            if at_base_limit
            else instance.bases
        )
        target_key = solution.add(RouteGroup(rng.choice(bases), 0))
    if solution.spare_drones < 1 or rng.random() < 0.3:
        key = _pick_group(solution, rng)
        source = solution.edit(key)
        if key == target_key:
            return
        source.drones -= 1
        if source.drones > 0:
            reoptimize_group(solution, key)
        else:
            source.frequent.clear()
            source.occasional.clear()
    group = solution.edit(target_key)
    group.drones += 1
    if instance.min_visits:
        add_frequent_tour(solution, target_key)
    reoptimize_group(solution, target_key)


def drop_drone(solution: PatrolSolution, rng: Random) -> None:
    """Remove a drone from a random group that has more than one."""
    key = _pick_group(solution, rng)
    if solution.groups[key].drones > 1:
        solution.edit(key).drones -= 1
        if rng.random() < 0.5:
            reoptimize_group(solution, key)


def move_base(solution: PatrolSolution, rng: Random) -> None:
    """Move one group, or all groups of its base, to a nearby or random station."""
    instance = solution.instance
    key = _pick_group(solution, rng)
    old_base = solution.groups[key].base
    point = rng.choice(solution.groups[key].tours).stops[0]
    use_any_base = not instance.min_visits and rng.random() < 0.2
    base = rng.choice(
        instance.bases
        if use_any_base
        else instance.data.reaching_bases[point][: PARAMS.nearby_base_count]
    )
    if not instance.reach[base]:
        return
    move_all = rng.random() < 0.5
    keys = (
        [k for k, group in solution.groups.items() if group.base == old_base] if move_all else [key]
    )
    for group in map(solution.edit, keys):
        group.base = base
        group.frequent = relocate_tours(instance, group.frequent, base)
        group.occasional = relocate_tours(instance, group.occasional, base)
    for key in keys:
        reoptimize_group(solution, key)


def close_base(solution: PatrolSolution, rng: Random) -> None:
    """Move all groups of a base to the nearest other open bases, to save its cost."""
    instance = solution.instance
    old_base = solution.groups[_pick_group(solution, rng)].base
    others = sorted(solution.open_bases.intersection(instance.bases) - {old_base})
    keys = [key for key, group in solution.groups.items() if group.base == old_base and others]
    for group in map(solution.edit, keys):
        point = group.tours[0].stops[0]
        depots = (instance.data.n_points + base for base in others)
        _, group.base = min(
            zip(
                (instance.data.flight_times.get_leg_min(depot, point) for depot in depots),
                others,
                strict=True,
            )
        )
        group.frequent = relocate_tours(instance, group.frequent, group.base)
        group.occasional = relocate_tours(instance, group.occasional, group.base)
    for key in keys:
        reoptimize_group(solution, key)


def merge_groups(solution: PatrolSolution, rng: Random) -> None:
    """Merge a random group into a nearby one."""
    source = solution.edit(_pick_group(solution, rng))
    target = solution.edit(_pick_nearby_group(solution, rng, rng.choice(source.tours)))
    if target is not source:
        target.drones += source.drones
        target.frequent += relocate_tours(solution.instance, source.frequent, target.base)
        target.occasional += relocate_tours(solution.instance, source.occasional, target.base)
        source.frequent.clear()
        source.occasional.clear()


def split_group(solution: PatrolSolution, rng: Random) -> None:
    """Split off some drones and a proportional number of tours, possibly to a nearby station."""
    instance = solution.instance
    group = solution.edit(_pick_group(solution, rng))
    if group.drones < 2:
        return
    drones = rng.randint(1, group.drones // 2)
    split_tours = []
    first = rng.choice(group.tours).stops[0]
    for tours in (group.frequent, group.occasional):
        if rng.random() < 0.5:
            rng.shuffle(tours)
        else:
            tours.sort(
                key=lambda tour: instance.data.flight_times.get_leg_min(first, tour.stops[0])
            )
        count = int(len(tours) * drones / group.drones + rng.random())
        split_tours.append(tours[:count])
        del tours[:count]
    base = group.base
    if rng.random() < 0.5:
        base = rng.choice(instance.data.reaching_bases[first][: PARAMS.nearby_base_count])
    group.drones -= drones
    frequent, occasional = (relocate_tours(instance, tour_list, base) for tour_list in split_tours)
    solution.add(RouteGroup(base, drones, frequent, occasional))


def rebuild_occasional_tours(solution: PatrolSolution, rng: Random) -> None:
    """Rebuild the occasional tours around a random point.

    Each tour starts from its nearest base that has drones.
    """
    instance = solution.instance
    data = instance.data
    center = rng.choice(instance.reach[rng.choice(instance.bases)])
    neighbors = instance.neighbors[center][: rng.randint(2, PARAMS.max_rebuilt_points)]
    unassigned: list[int] = []
    for key in sorted({solution.point_groups[point] for point in neighbors} - {UNASSIGNED}):
        tours = solution.edit(key).occasional
        for tour in [tour for tour in tours if set(neighbors).intersection(tour.stops)]:
            tours.remove(tour)
            unassigned += tour.stops
    if unassigned and solution.spare_drones >= 1 and rng.random() < PARAMS.new_base_probability:
        solution.add(
            RouteGroup(
                rng.choice(data.reaching_bases[unassigned[0]][: PARAMS.nearby_base_count]), 1
            )
        )
    key_by_base = {group.base: key for key, group in solution.groups.items() if group.drones}
    rng.shuffle(unassigned)
    free = set(unassigned)
    for point in unassigned:
        base = next((base for base in data.reaching_bases[point] if base in key_by_base), None)
        if (
            point in free
            and base is not None
            and (single_stop := instance.get_tour(base, (point,)))
        ):
            tour = extend_tour(instance, single_stop, free.__contains__, fill=True)
            free.difference_update(tour.stops)
            solution.edit(key_by_base[base]).occasional.append(tour)


def get_move_weights(instance: PatrolInstance) -> dict[Move, float]:
    """Return each move's selection weight. The cheap moves that change one stop weigh most."""
    return {
        relocate_point: 50,
        drop_point: 4,
        reverse_stops: 3,
        replace_tour: 6,
        add_single_stop_tour: 3,
        drop_tour: 1,
        toggle_frequency: 4 if instance.min_visits else 0,
        rebuild_occasional_tours: 8 if instance.min_visits else 0,
        relocate_tour: 8,
        move_drone: 2,
        drop_drone: 2 if instance.drone_cost else 0,
        move_base: 1,
        close_base: 1 if instance.budget.weekly_cost else 0,
        merge_groups: 2,
        split_group: 3,
    }


def _sample_rank(rng: Random) -> int:
    """Return an exponentially distributed index into a ranked list."""
    return int(rng.expovariate(1 / PARAMS.mean_rank))


def _pick_group(solution: PatrolSolution, rng: Random) -> int:
    """Return the key of a random group."""
    return rng.choice(list(solution.groups))


def _pick_tour(solution: PatrolSolution, rng: Random) -> tuple[list[PatrolTour], int]:
    """Return the editable list that contains a random tour, and the tour's index in it."""
    group = solution.edit(_pick_group(solution, rng))
    index = rng.randrange(len(group.frequent) + len(group.occasional))
    return (
        (group.frequent, index)
        if index < len(group.frequent)
        else (group.occasional, index - len(group.frequent))
    )


def _pick_nearby_group(solution: PatrolSolution, rng: Random, tour: PatrolTour) -> int:
    """Return the key of the group that serves a random neighbor of `tour`.

    The fallback is the key of a random group.
    """
    key = solution.point_groups[rng.choice(solution.instance.neighbors[rng.choice(tour.stops)])]
    return _pick_group(solution, rng) if key == UNASSIGNED else key
