"""Maps a problem to its `ProblemType`. Only optimizers and file readers branch on the type."""

from __future__ import annotations

from dataclasses import replace

from ..model.plan import Plan
from ..model.problem import Problem
from .budgeted_patrol.problem_type import BudgetedPatrol
from .common.problem_type import ProblemType
from .location_routing.problem_type import LocationRouting
from .standby.problem_type import StandbyResponse

BOUND_KEYS = {
    bound.key
    for problem_type in (LocationRouting, BudgetedPatrol, StandbyResponse)
    for bound in problem_type.BOUNDS
}


def get_problem_type(problem: Problem) -> ProblemType:
    """Return the `ProblemType` for `problem`, selected by its `standby` and `budget` fields."""
    if problem.standby is not None:
        return StandbyResponse(problem, problem.standby)
    if problem.budget is not None:
        return BudgetedPatrol(problem, problem.budget)
    return LocationRouting(problem)


def is_location_routing(problem: Problem) -> bool:
    """Return whether `problem` is the study's location-routing problem, the others' baseline."""
    return isinstance(get_problem_type(problem), LocationRouting)


def to_location_routing(problem: Problem) -> Problem:
    """Return `problem` without its budget and standby settings."""
    return replace(problem, budget=None, standby=None)


def infer_plan_problem(plan: Plan, problem: Problem) -> Problem:
    """Return the problem that `plan` solves: `problem` or its location-routing variant.

    A sensitivity analysis may be given a location-routing plan with a problem of another type.
    """
    return problem if plan.is_budgeted or plan.standby else to_location_routing(problem)
