"""The trade-off curve of coverage against budget, which is saved with a plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from ..core.errors import NoPlanError
from ..core.validation import MAX_NUMERIC_VALUE
from ..model.budget import MAX_DRONES
from ..model.plan import Plan, TradeoffPoint
from ..model.problem import Problem
from ..optimization.registry import get_problem_type
from .scenarios import (
    FULL_PLAN,
    ScenarioResult,
    ScenarioSolver,
    build_scenario_result,
    make_monotonic,
)

_BUDGET_FACTORS = (0.5, 1.5, 2.0)
_BUDGET = "budget"


def build_budget_variants(problem: Problem) -> list[Problem]:
    """Return the distinct variants of `problem` with its limits scaled by `_BUDGET_FACTORS`."""
    problem_type = get_problem_type(problem)
    limits = (
        (
            problem_type.max_drones
            and min(math.ceil(factor * problem_type.max_drones), MAX_DRONES),
            problem_type.max_weekly_cost
            and min(factor * problem_type.max_weekly_cost, MAX_NUMERIC_VALUE),
        )
        for factor in _BUDGET_FACTORS
    )
    current_limits = problem_type.max_drones, problem_type.max_weekly_cost
    return [
        problem_type.with_limits(*variant)
        for variant in dict.fromkeys(limits)
        if variant != current_limits
    ]


def solve_budget_variants(
    problem: Problem,
    plan: Plan,
    variants: Sequence[Problem],
    solver: ScenarioSolver,
    should_continue: Callable[[], bool] = lambda: True,
) -> list[ScenarioResult]:
    """Return the rows of `plan` and of each feasible variant.

    The rows are sorted by budget and made monotonic.
    """

    def evaluate_variant(variant: Problem, variant_plan: Plan) -> ScenarioResult:
        """Return the evaluation of `variant_plan`, labelled with its cost or drone limit."""
        problem_type = get_problem_type(variant)
        size = problem_type.max_weekly_cost or problem_type.max_drones or 0
        return build_scenario_result(solver.evaluate(variant, variant_plan), _BUDGET, size)

    rows = [evaluate_variant(problem, plan)]
    for index, variant in enumerate(variants):
        if not should_continue():
            break
        solver.set_progress_range((index / len(variants), (index + 1) / len(variants)))
        try:
            rows.append(evaluate_variant(variant, solver.solve(variant, _BUDGET)))
        except NoPlanError:
            continue
    return make_monotonic(sorted(rows, key=lambda result: result.value))


def build_tradeoff_curve(rows: Iterable[ScenarioResult]) -> tuple[TradeoffPoint, ...]:
    """Return the distinct points of the solved `rows`, or () if there are fewer than two."""
    points = (
        TradeoffPoint(
            drones=row.drones or 0,
            weekly_cost=row.weekly_cost or 0.0,
            timely_share=row.planned_share or 0.0,
            timely_share_bound=row.timely_share_bound,
            meets_demands=row.vary == FULL_PLAN,
            batteries=row.batteries or 0,
            flown_share=row.share if row.fair_share is None else row.fair_share,
            share_in_weather=None if row.fair_share is None else row.share,
            needs=row.needs,
        )
        for row in rows
        if not row.reason
    )
    # Budgets that yield the same plan share one point. The last one's bound is valid for all.
    distinct = {(point.drones, point.weekly_cost): point for point in points}
    return tuple(distinct.values()) if len(distinct) > 1 else ()
