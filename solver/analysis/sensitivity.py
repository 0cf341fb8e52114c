"""The sensitivity analysis that both the Toolbox and the command line run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..evaluation.base_outages import BaseOutage, evaluate_base_outages
from ..model.budget import DEFAULT_WINDOW_MIN
from ..model.plan import Plan
from ..model.problem import Problem
from ..operations.schedule import DailySchedule
from ..optimization.plan_validation import require_valid_plan
from ..optimization.registry import get_problem_type, infer_plan_problem, is_location_routing
from .scenarios import (
    FULL_PLAN,
    ScenarioResult,
    ScenarioSolver,
    build_scenario_result,
    make_monotonic,
    run_scenario,
)
from .variables import DRONES


@dataclass(frozen=True)
class SensitivityResult:
    """The result of each scenario, and the base outages of the provided plan."""

    scenarios: list[ScenarioResult]
    outages: list[BaseOutage]


def run_sensitivity_analysis(
    problem: Problem,
    cases: Sequence[tuple[str, float]],
    solver: ScenarioSolver,
    on_result: Callable[[ScenarioResult], None] = lambda _: None,
    plan: Plan | None = None,
    full_plan: bool = False,
) -> SensitivityResult:
    """Solve each (parameter, value) pair of `cases`, passing each result to `on_result`.

    If `plan` solves one of the cases, it is used for that row. A sweep over drones gets the
    location-routing plan as an additional row: `plan` if it is one or else, with `full_plan`, a new
    one.
    """
    window_min = problem.window_min or (plan and plan.window_min) or DEFAULT_WINDOW_MIN
    outages = []
    plan_rows = []
    baseline_rows = []
    if plan:
        plan_problem = infer_plan_problem(plan, problem)
        # Drop `trial`, since the other rows have no holdout test either.
        metrics, plan = require_valid_plan(
            plan_problem, replace(plan, window_min=window_min, trial=None)
        )
        outages = evaluate_base_outages(DailySchedule(metrics, plan))
        if any(vary == DRONES for vary, _ in cases):
            if is_location_routing(plan_problem):
                baseline_rows.append(
                    build_scenario_result(solver.evaluate(plan_problem, plan), FULL_PLAN, 0)
                )
            elif drones := get_problem_type(plan_problem).max_drones:
                plan_rows.append(
                    build_scenario_result(solver.evaluate(plan_problem, plan), DRONES, drones)
                )
    if full_plan and not baseline_rows:
        cases = [*cases, (FULL_PLAN, 0)]

    rows_by_case = {(row.vary, row.value): row for row in plan_rows}
    rows = []
    for index, case in enumerate(cases):
        solver.set_progress_range((index / len(cases), (index + 1) / len(cases)))
        rows.append(rows_by_case.get(case) or run_scenario(problem, *case, solver, window_min))
        on_result(rows[-1])
    fleets = iter(make_monotonic([row for row in rows if row.vary == DRONES], plan_rows))
    return SensitivityResult(
        [next(fleets) if row.vary == DRONES else row for row in rows] + baseline_rows, outages
    )
