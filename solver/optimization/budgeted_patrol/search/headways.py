"""Convert route groups to take-off times."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from .hourly_weights import DAY_S
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .route_groups import RouteGroup, count_useful_drones, estimate_rounds
from .sortie_pruning import prune_to_cost_limit, prune_to_flight_limit, shift_to_peak
from .takeoffs import Takeoffs, compute_coverage, is_feasible


def schedule_feasible_takeoffs(
    instance: PatrolInstance, groups: Sequence[RouteGroup]
) -> Takeoffs | None:
    """Return the take-offs of `groups`, or None if they violate a constraint."""
    takeoffs = schedule_takeoffs(instance, groups, instance.min_visits)
    return takeoffs if is_feasible(instance, takeoffs) else None


def schedule_takeoffs(
    instance: PatrolInstance, groups: Sequence[RouteGroup], min_sorties: int
) -> Takeoffs:
    """Return the take-offs of `groups`, pruned to the budget.

    Each tour retains at least `min_sorties` sorties.
    """
    unpruned = _schedule_groups(instance, groups, min_sorties)
    takeoffs = prune_to_cost_limit(instance, unpruned, min_sorties)
    if takeoffs is not unpruned and min_sorties == instance.min_visits:
        # Rescheduling the remaining sorties may need fewer drones.
        reduced_groups = [_reduce_group(instance, group, takeoffs) for group in groups]
        rescheduled = prune_to_cost_limit(
            instance, _schedule_groups(instance, reduced_groups, min_sorties), min_sorties
        )
        if compute_coverage(
            instance, rescheduled
        ) >= PARAMS.periodic_coverage_ratio * compute_coverage(instance, takeoffs):
            takeoffs = rescheduled
    return shift_to_peak(instance, takeoffs)


def _reduce_group(instance: PatrolInstance, group: RouteGroup, takeoffs: Takeoffs) -> RouteGroup:
    """Return `group` with only the tours in `takeoffs`, and the drones that those can use."""
    flown_tours = [tour for tour in group.tours if tour in takeoffs]
    reduced = RouteGroup(group.base, group.drones)
    for tour in flown_tours:
        (
            reduced.frequent if len(takeoffs[tour]) > instance.min_visits else reduced.occasional
        ).append(tour)
    reduced.drones = min(group.drones, count_useful_drones(instance, reduced))
    return reduced


def _schedule_groups(
    instance: PatrolInstance, groups: Sequence[RouteGroup], min_sorties: int
) -> Takeoffs:
    """Return the take-offs of `groups` within the flight limit, ignoring the cost limit."""
    takeoffs: Takeoffs = {}
    group_counts: Counter[int] = Counter()
    for group in groups:
        if not group.drones:
            continue
        group_takeoffs = _schedule_sequentially(instance, group)
        if instance.budget.is_all_day and not group.occasional:
            periodic = _schedule_periodic_rounds(instance, group)
            if compute_coverage(
                instance, periodic
            ) >= PARAMS.periodic_coverage_ratio * compute_coverage(instance, group_takeoffs):
                group_takeoffs = periodic
        offset_s = (
            PARAMS.group_stagger_s * group_counts[group.base] if instance.budget.is_all_day else 0
        )
        group_counts[group.base] += 1
        group_takeoffs = {
            tour: [(t + offset_s) % DAY_S for t in times]
            for tour, times in group_takeoffs.items()
            if times
        }
        takeoffs.update(prune_to_flight_limit(instance, group_takeoffs, group.drones, min_sorties))
    active_bases = {tour.base for tour in takeoffs}
    return takeoffs | {
        tour: [0] for base, tour in instance.mandatory_tours.items() if base not in active_bases
    }


def _schedule_periodic_rounds(instance: PatrolInstance, group: RouteGroup) -> Takeoffs:
    """Start a round of the frequent tours at a fixed interval.

    This gives every point equal headways.

    Idle time stays contiguous, so that a further sortie may fit.
    """
    round_s = sum(tour.busy_s for tour in group.frequent)
    rounds = min(
        group.drones * DAY_S // round_s, math.ceil(estimate_rounds(instance, group) - 1e-9)
    )
    if rounds < max(instance.min_visits, 1):
        return {}
    interval_s = min(max(round_s / group.drones, 60 * instance.window_min), DAY_S / rounds)
    starts = [math.floor(index * interval_s + 1e-7) for index in range(rounds)]
    takeoffs = {}
    offset_s = 0
    for tour in group.frequent:
        takeoffs[tour] = [(start + offset_s) % DAY_S for start in starts]
        offset_s += tour.busy_s
    return takeoffs


def _schedule_sequentially(instance: PatrolInstance, group: RouteGroup) -> Takeoffs:
    """Assign each sortie in order to the first free drone, interleaving the occasional tours."""
    rounds = max(math.ceil(estimate_rounds(instance, group) - 1e-9), instance.min_visits)
    sequence = _order_sorties(instance, group, rounds)
    for margin in PARAMS.visit_margins:
        takeoffs = _dispatch_sorties(instance, group, sequence, rounds, margin)
        if all(len(times) >= instance.min_visits for times in takeoffs.values()):
            return takeoffs
    longest_tours = sorted(group.tours, key=lambda tour: -tour.busy_s)
    if instance.budget.is_all_day:
        return _schedule_back_to_back(longest_tours * instance.min_visits)
    longest_first = [tour for tour in longest_tours for _ in range(instance.min_visits)]
    return _dispatch_sorties(instance, group, longest_first, math.inf, 0)


def _order_sorties(instance: PatrolInstance, group: RouteGroup, rounds: int) -> list[PatrolTour]:
    """Return one tour per sortie, in order of time of day.

    The tour with the lowest fire rate ends each round.
    """
    tours = sorted(group.frequent, key=lambda tour: -tour.fires / tour.load_s)
    timed_tours = [
        (index / (len(tours) * rounds), tour) for index, tour in enumerate(tours * rounds)
    ]
    # With several drones, one flies the occasional tours consecutively, so that the others keep
    # their headways.
    occasional_s = instance.min_visits * sum(tour.busy_s for tour in group.occasional)
    spread = min(occasional_s / instance.shift_s, 1) if group.drones > 1 else 1
    for visit in range(instance.min_visits):
        for index, tour in enumerate(group.occasional):
            timed_tours.append(
                ((visit + spread * index / len(group.occasional)) / instance.min_visits, tour)
            )
    return [tour for _, tour in sorted(timed_tours, key=lambda pair: pair[0])]


def _dispatch_sorties(
    instance: PatrolInstance,
    group: RouteGroup,
    sequence: Sequence[PatrolTour],
    rounds: float,
    margin: float,
) -> Takeoffs:
    """Assign `sequence` to the group's drones.

    Each tour is delayed until its headway has elapsed.

    A sortie is skipped if it fits no drone's shift, or if it leaves less time than the outstanding
    required visits need plus `margin` sorties per drone.
    """
    takeoffs: Takeoffs = {tour: [] for tour in group.tours}
    longest_s = max(tour.busy_s for tour in takeoffs)
    missing_s = instance.min_visits * sum(tour.busy_s for tour in takeoffs)
    free_s = [0] * group.drones
    ends_s = [instance.shift_s] * group.drones
    for tour in sequence:
        due_s = (
            takeoffs[tour][-1] + _compute_headway_s(instance, tour, rounds) if takeoffs[tour] else 0
        )
        starts = [max(free, due_s) for free in free_s]
        available = [d for d, start in enumerate(starts) if start + tour.busy_s <= ends_s[d]]
        if not available:
            continue
        # Break ties by the shortest idle time, which leaves the other drones more slack.
        drone = min(available, key=lambda d: (starts[d], -free_s[d]))
        remaining_s = sum(ends_s) - sum(free_s) - (starts[drone] + tour.busy_s - free_s[drone])
        if len(takeoffs[tour]) < instance.min_visits:
            missing_s -= tour.busy_s
        elif missing_s and remaining_s < missing_s + margin * group.drones * longest_s:
            continue
        if instance.budget.is_all_day and not free_s[drone]:
            ends_s[drone] = starts[drone] + DAY_S
        takeoffs[tour].append(starts[drone])
        free_s[drone] = starts[drone] + tour.busy_s
    return {tour: [time % DAY_S for time in times] for tour, times in takeoffs.items()}


def _compute_headway_s(instance: PatrolInstance, tour: PatrolTour, rounds: float) -> int:
    """Return the detection window in seconds, or less if `rounds` would not fit otherwise."""
    if instance.budget.is_all_day:
        uniform_s = DAY_S / max(rounds, 1)
    else:
        uniform_s = max(instance.shift_s - tour.busy_s, 0) / max(rounds - 1, 1)
    return int(min(60 * instance.window_min, uniform_s))


def _schedule_back_to_back(sequence: Sequence[PatrolTour]) -> Takeoffs:
    """Schedule `sequence` without gaps, wrapping at midnight, which minimizes the drone count."""
    takeoffs: Takeoffs = {}
    clock_s = 0
    for tour in sequence:
        takeoffs.setdefault(tour, []).append(clock_s % DAY_S)
        clock_s += tour.busy_s
    return takeoffs
