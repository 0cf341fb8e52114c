"""The solver's entry points."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ...i18n import tr
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.settings import ALL_STAGES, DEFAULT_TIME_LIMIT_S, SearchStages, SolveSettings
from .registry import get_problem_type
from .runtime.context import Result, SolveContext
from .runtime.monitor import Progress, SearchMonitor

__all__ = ["Progress", "Result", "run_stages", "solve"]


def solve(
    problem: Problem,
    settings: SolveSettings | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    processes: int = 1,
) -> Result:
    """Find a low-cost feasible plan, with a proven bound if the routes can be enumerated.

    For a problem with a budget, maximize the fires reached in time within that budget.

    Once `should_stop` returns true, the best plan so far is returned. With `processes` above 1 the
    search runs in worker processes, so a script must guard its entry point with `if __name__ ==
    "__main__"`. Raises `NoPlanError` if there is no plan.
    """
    return run_stages(
        problem, settings or SolveSettings(), ALL_STAGES, processes, on_progress, should_stop
    )


def run_stages(
    problem: Problem,
    settings: SolveSettings,
    stages: SearchStages = ALL_STAGES,
    processes: int = 1,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    spent_s: float = 0.0,
) -> Result:
    """Like `solve`, with only the enabled `stages`. `spent_s` is start-up time already elapsed."""
    is_deterministic = settings.iterations is not None
    limit_s = settings.time_limit_s or (math.inf if is_deterministic else DEFAULT_TIME_LIMIT_S)
    monitor = SearchMonitor(limit_s, spent_s, on_progress, should_stop)
    result = get_problem_type(problem).solve(SolveContext(settings, stages, processes, monitor))
    plan = result.plan
    if is_deterministic and monitor.deadline.is_expired:
        timeout_note = tr(
            "The time limit was reached before the last iteration, so a rerun may give a different "
            "plan."
        )
        plan = replace(plan, notes=(*plan.notes, timeout_note))
    return replace(result, plan=replace(plan, settings=settings))


def reschedule_plan(problem: Problem, plan: Plan) -> Plan:
    """Return `plan` with its dwells and timing recomputed for `problem`."""
    return get_problem_type(problem).reschedule(plan)
