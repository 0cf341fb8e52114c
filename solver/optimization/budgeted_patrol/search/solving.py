"""Entry point of the budgeted-patrol solver."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

from ....model.plan import Unserved
from ....model.problem import Problem
from ....model.problem_data import ProblemData, build_problem_data
from ...routing.feasibility import (
    check_rules,
    check_stations,
    check_unserved_points,
    find_unreachable_points,
)
from ...runtime.bounds import describe_invalid_bound
from ...runtime.context import Result, SolveContext
from ...runtime.deadline import Deadline
from .coordinator import ALL_STAGES, BudgetCoordinator, BudgetStages
from .cost_minimization import CostBisection
from .infeasibility import (
    build_insufficient_budget_error,
    check_patrol_hours,
    describe_idle_stations,
    describe_ignored_settings,
    format_timeout_note,
)
from .instance import PatrolInstance
from .minimum_budget import find_minimum_budget
from .params import PARAMS
from .takeoffs import build_plan


def solve_budgeted_patrol(
    problem: Problem, run: SolveContext, stages: BudgetStages = ALL_STAGES
) -> Result:
    """Return the best plan found within the budget.

    The result includes its coverage bound and a cheaper alternative.
    """
    settings, monitor = run.settings, run.monitor
    data = build_problem_data(problem)
    instance = PatrolInstance(data)
    notes = [
        *describe_ignored_settings(problem),
        *check_stations(data),
        *describe_idle_stations(instance),
    ]
    unserved = find_unreachable_points(data)
    if unserved:
        # An unreachable point is an error only if visits are required.
        may_skip = settings.skip_unreachable or not instance.min_visits
        notes.append(check_unserved_points(data, unserved, may_skip))
    check_patrol_hours(instance)
    covering_bases = _find_covering_bases(instance, unserved, run.feasibility_deadline)

    with closing(run.create_executor(data, solve_budgeted_patrol)) as executor:
        notes += monitor.wait_for_workers(executor)
        first_plan_deadline = monitor.deadline.allocate_fraction(1 - PARAMS.diagnosis_fraction)
        bisection_s = PARAMS.bisection_fraction * monitor.deadline.remaining_s
        if bisection_s < PARAMS.min_bisection_s:
            bisection_s = 0.0
        deadline = monitor.deadline.allocate_fraction(
            1 - PARAMS.bisection_fraction if bisection_s else 1
        )
        search = BudgetCoordinator(
            instance, settings, stages, executor, deadline, first_plan_deadline
        )
        search.start(covering_bases)
        failures = monitor.run_search_loop(search, executor, search.get_progress)
        cheapest = None
        if search.coverage and not (
            failures or search.construction_timed_out or monitor.is_stop_requested
        ):
            remaining_deadline = (
                Deadline()
                if run.is_deterministic
                else monitor.deadline.allocate_fraction(1, 2 * bisection_s)
            )
            bisection = CostBisection(
                instance, search, executor, remaining_deadline, settings.iterations
            )
            failures = monitor.run_search_loop(bisection, executor, search.get_progress)
            cheapest = None if bisection.best is search.best else bisection.best
        notes += failures
    if search.best is None:
        remaining_deadline = (
            Deadline.from_timeout(0) if monitor.is_stop_requested else monitor.deadline
        )
        raise build_insufficient_budget_error(
            instance,
            find_minimum_budget(instance, covering_bases, remaining_deadline),
            proven=search.is_infeasible,
        )
    plan = build_plan(instance, search.best)
    if search.construction_timed_out and not monitor.is_stop_requested:
        notes.append(format_timeout_note(instance, search.best, monitor.elapsed_s))
    if search.refuted_bound is not None:
        notes.append(describe_invalid_bound(search.refuted_bound, search.coverage))
    plan = replace(
        plan,
        timely_share_bound=search.coverage_bound,
        unserved=tuple(unserved),
        notes=tuple(notes),
        alternative=None if cheapest is None else build_plan(instance, cheapest),
    )
    return run.make_result(plan)


def _find_covering_bases(
    instance: PatrolInstance, unserved: list[Unserved], deadline: Deadline
) -> list[int]:
    """Return a small set of bases that reaches every point, if visits are required.

    Raise an error if the problem's rules are infeasible.
    """
    data = instance.data
    if not instance.min_visits and len(instance.locked) <= data.max_bases:
        return []
    problem = data.problem.exclude_points({entry.point for entry in unserved})
    rules = replace(problem.rules, backup_base=False)
    if unserved or problem.rules.backup_base:
        data = ProblemData(replace(problem, rules=rules))
    return check_rules(data, deadline) or []
