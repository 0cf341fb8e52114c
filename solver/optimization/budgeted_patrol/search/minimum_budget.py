"""Find a budget that suffices for the required visits, to report how far short the given one is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ....core.validation import MAX_NUMERIC_VALUE
from ....model.budget import MAX_DRONES
from ...runtime.deadline import Deadline
from .annealing import GroupAnnealer
from .construction import build_covering_solution
from .headways import schedule_feasible_takeoffs
from .instance import PatrolInstance
from .moves import get_move_weights
from .params import PARAMS
from .route_groups import RouteGroup, count_useful_drones
from .solution import PatrolSolution
from .takeoffs import Takeoffs, compute_cost, count_drones


class RequiredBudget(NamedTuple):
    """The drones and weekly cost of a feasible plan."""

    drones: int
    weekly_cost: float


def find_minimum_budget(
    instance: PatrolInstance, bases: Sequence[int], deadline: Deadline
) -> RequiredBudget | None:
    """Return the smallest budget for which bisection found a feasible plan.

    Return None if it found no feasible plan.
    """
    unlimited = PatrolInstance(
        instance.data, replace(instance.budget, drones=None, weekly_cost=MAX_NUMERIC_VALUE)
    )
    result = _find_feasible_groups(
        unlimited,
        build_covering_solution(unlimited, bases=bases).snapshot(),
        deadline.allocate_fraction(PARAMS.unlimited_trial_fraction),
    )
    if result is None:
        return None
    groups, takeoffs = result
    drones, cost = best = _compute_required_budget(instance, takeoffs)
    # Bisect on the fraction of the distance from the given budget (0) to the first sufficient one
    # (1).
    low, high = 0.0, 1.0
    for step in range(PARAMS.budget_bisection_steps):
        fraction = (low + high) / 2
        budget = instance.budget
        if budget.drones is not None:
            extra_drones = math.ceil(fraction * max(drones - budget.drones, 0))
            budget = replace(budget, drones=min(budget.drones + extra_drones, MAX_DRONES))
        if budget.weekly_cost is not None:
            extra_cost = fraction * max(cost - budget.weekly_cost, 0)
            budget = replace(budget, weekly_cost=budget.weekly_cost + extra_cost)
        if deadline.is_expired:
            break
        trial_instance = PatrolInstance(instance.data, budget)
        starts = (
            build_covering_solution(trial_instance, groups),
            build_covering_solution(trial_instance, bases=bases),
        )
        start = max(starts, key=lambda solution: solution.score).snapshot()
        result = _find_feasible_groups(
            trial_instance,
            start,
            deadline.allocate_fraction(1 / (PARAMS.budget_bisection_steps - step)),
        )
        if result:
            groups, takeoffs = result
            best = _compute_required_budget(instance, takeoffs)
            high = fraction
        else:
            low = fraction
    return best


def _find_feasible_groups(
    instance: PatrolInstance, start: list[RouteGroup], deadline: Deadline
) -> tuple[list[RouteGroup], Takeoffs] | None:
    """Anneal until feasible, and return the groups with their take-offs.

    The groups fly only the required visits.
    """
    annealer = GroupAnnealer(PatrolSolution(instance, start), get_move_weights(instance), Random(0))  # nosec B311: no secret
    if not annealer.rank.is_feasible:
        for _ in annealer.run(PARAMS.moves_per_trial, deadline):
            if annealer.rank.is_feasible:
                break
    groups = [RouteGroup(group.base, group.drones, [], group.tours) for group in annealer.best]
    for group in groups:
        group.drones = min(group.drones, count_useful_drones(instance, group))
    takeoffs = schedule_feasible_takeoffs(instance, groups)
    return None if takeoffs is None else (groups, takeoffs)


def _compute_required_budget(instance: PatrolInstance, takeoffs: Takeoffs) -> RequiredBudget:
    """Return the number of drones and the weekly cost that `takeoffs` require."""
    return RequiredBudget(
        drones=count_drones(instance, takeoffs),
        weekly_cost=compute_cost(instance, takeoffs),
    )
