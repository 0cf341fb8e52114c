"""Route groups: drones of one base that fly a set of tours in sequence, all at one headway.

A group's coverage is estimated from a few sums, so that many solutions can be evaluated. `headways`
and `lns` then compute the actual take-offs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ....model.budget import DAY_MIN
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS


@dataclass
class RouteGroup:
    """Drones of one base and their tours.

    `frequent` tours are flown in rounds, and `occasional` ones only for the required visits.
    """

    base: int
    drones: int
    frequent: list[PatrolTour] = field(default_factory=list)
    occasional: list[PatrolTour] = field(default_factory=list)

    def copy(self) -> RouteGroup:
        """Return a copy with its own tour lists, sharing the tour objects."""
        return RouteGroup(self.base, self.drones, self.frequent.copy(), self.occasional.copy())

    @property
    def tours(self) -> list[PatrolTour]:
        """The frequent tours, followed by the occasional tours."""
        return self.frequent + self.occasional


class GroupTotals(NamedTuple):
    """A group's estimated coverage, cost and load. Every field is additive over groups."""

    coverage: float = 0.0
    cost: float = 0.0  # of routes, sorties and drones
    optional_coverage: float = 0.0  # from sorties beyond the required ones
    optional_cost: float = 0.0
    # `optional_coverage` times the fraction of possible rounds that is flown
    optional_utilization: float = 0.0
    overload_s: float = 0.0
    points: int = 0
    drones: int = 0


def estimate_rounds(instance: PatrolInstance, group: RouteGroup) -> float:
    """Return the number of rounds per day that the group's drones have time for."""
    if not group.frequent:
        return 0.0
    saturation = _compute_saturation_rounds(instance, group)
    if not group.occasional:
        return min(_estimate_rounds_for_drones(instance, group, group.drones), saturation)
    # An occasional tour occupies a whole drone: it does not fit into the short waits between
    # rounds.
    occasional_s = instance.min_visits * sum(tour.busy_s for tour in group.occasional)
    integer_drones, fraction = divmod(group.drones - occasional_s / instance.shift_s, 1)
    lower_rounds = min(_estimate_rounds_for_drones(instance, group, integer_drones), saturation)
    return lower_rounds + fraction * (
        min(_estimate_rounds_for_drones(instance, group, integer_drones + 1), saturation)
        - lower_rounds
    )


def _compute_saturation_rounds(instance: PatrolInstance, group: RouteGroup) -> float:
    """Return the number of rounds beyond which neither coverage nor required visits benefit."""
    return max(instance.min_visits, 1, *[tour.saturation_sorties for tour in group.frequent])


def _estimate_rounds_for_drones(
    instance: PatrolInstance, group: RouteGroup, drones: float
) -> float:
    """Return the rounds of the frequent tours that `drones` can fly in a day.

    With limited patrol hours, sorties are indivisible and a tour's drones start one window apart.
    """
    lengths_s = [tour.busy_s for tour in group.frequent]
    round_s = sum(lengths_s)
    if instance.budget.is_all_day:
        complete, partial = divmod(drones * instance.shift_s / round_s, 1)
        return complete + (1 - PARAMS.partial_round_loss / len(lengths_s)) * partial
    # Allow for one drone getting more than its proportion of the long tours.
    shift_s = instance.shift_s - (max(lengths_s) - min(lengths_s))
    tour_count = len(group.frequent)
    busy_s = round_s / tour_count
    stagger_s = (
        60
        * instance.window_min
        * min(group.frequent[0].saturation_sorties / (instance.min_visits or 1), 1)
    )
    sorties = 0.0
    for count in range(int(shift_s / busy_s), 0, -1):
        # The number of drones that start early enough to fly `count` sorties.
        early = tour_count * ((shift_s - count * busy_s) / stagger_s + 1)
        if early >= drones:
            return (sorties + count * drones) / tour_count
        sorties += early
    return sorties / tour_count


def count_useful_drones(instance: PatrolInstance, group: RouteGroup) -> int:
    """Return the drone count beyond which further drones would be idle."""
    saturation = _compute_saturation_rounds(instance, group)
    round_s = sum([tour.busy_s for tour in group.frequent])
    work_s = saturation * round_s
    if not instance.budget.is_all_day:
        # At the peak of the patrol, one round starts in every detection window.
        concurrent = min(
            round_s / (60 * instance.window_min), len(group.frequent) * math.ceil(saturation)
        )
        work_s = max(work_s, concurrent * instance.shift_s)
    if group.occasional and work_s > instance.shift_s:
        work_s = instance.shift_s * math.ceil(work_s / instance.shift_s)
    work_s += instance.min_visits * sum([tour.busy_s for tour in group.occasional])
    shift_s = (
        instance.shift_s
        if work_s <= instance.shift_s
        else _estimate_usable_shift_s(instance, group)
    )
    sorties = math.ceil(saturation) * len(group.frequent) + instance.min_visits * len(
        group.occasional
    )
    return math.ceil(max(work_s / shift_s, sorties / instance.max_flights) - 1e-9)


def _estimate_usable_shift_s(instance: PatrolInstance, group: RouteGroup) -> float:
    """Return a drone's usable shift in seconds.

    With limited patrol hours some time is unusable, since a sortie cannot be split between drones.
    """
    if instance.budget.is_all_day:
        return instance.shift_s
    longest_s = max(tour.busy_s for tour in group.tours)
    return max(instance.shift_s - longest_s / 2, longest_s)


def compute_totals(instance: PatrolInstance, group: RouteGroup) -> GroupTotals:
    """Estimate the coverage, cost and overload of `group`."""
    routes = len(group.frequent) + len(group.occasional)
    if not routes:
        return GroupTotals(drones=group.drones)
    min_sorties = max(instance.min_visits, 1)
    possible_rounds = rounds = max(estimate_rounds(instance, group), min_sorties)
    flights = max(group.drones, 1e-9) * instance.max_flights
    if group.frequent:
        remaining_flights = flights - min_sorties * len(group.occasional)
        rounds = max(min(possible_rounds, remaining_flights / len(group.frequent)), min_sorties)

    # `optional` and `required` are sums of fires times covered windows.
    optional = optional_cost = 0.0
    for tour in group.frequent:
        optional += tour.fires * min(possible_rounds, tour.saturation_sorties)
        optional_cost += tour.sortie_cost * (rounds - min_sorties)
    # Omitted rounds are those in the hours of lowest weight.
    optional *= instance.peak.sum_top_weights(rounds / possible_rounds)
    required = sortie_cost = work_s = 0.0
    points = 0
    for index, tour in enumerate(group.tours):
        reached = tour.fires * min(min_sorties, tour.saturation_sorties) * instance.peak.mean_weight
        required += reached
        if index < len(group.frequent):
            optional -= reached
        sortie_cost += tour.sortie_cost
        work_s += min_sorties * tour.busy_s
        points += len(tour.stops)

    window = instance.window_min / DAY_MIN
    optional_coverage = window * max(optional, 0.0)
    shift_s = _estimate_usable_shift_s(instance, group) if group.drones > 1 else instance.shift_s
    fixed_cost = routes * instance.route_cost + group.drones * instance.drone_cost
    return GroupTotals(
        coverage=window * required + optional_coverage,
        cost=fixed_cost + sortie_cost * min_sorties + optional_cost,
        optional_coverage=optional_coverage,
        optional_cost=optional_cost,
        optional_utilization=optional_coverage * rounds / possible_rounds,
        overload_s=max(
            work_s - group.drones * shift_s, work_s * (1 - flights / (min_sorties * routes)), 0
        ),
        points=points,
        drones=group.drones,
    )
