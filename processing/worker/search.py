"""Run the solver from a Processing algorithm, and report its progress."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import count

from ...i18n import tr
from ...solver import Plan, Problem, Progress, Result, SolveSettings
from ...solver.analysis.annual_budget import CostedPlan, size_fleet_for_annual_budget
from ...solver.analysis.holdout import plan_standby
from ...solver.analysis.scenarios import ScenarioSolver
from ...solver.analysis.tradeoff_curve import (
    build_budget_variants,
    build_tradeoff_curve,
    solve_budget_variants,
)
from ...solver.core.errors import OutOfReachError
from ...solver.model.calls import CallArrays
from ...solver.model.settings import DEFAULT_TIME_LIMIT_S
from ...solver.model.weather import WeatherRecord
from ...solver.optimization.registry import get_problem_type
from ...solver.reporting.objective_messages import describe_operator, describe_progress
from ...solver.reporting.plan_messages import describe_plan
from ..gis.feedback import Feedback, SearchFeedback
from .client import solve_in_worker
from .profile import find_solver_interpreters

_MIN_LOG_INTERVAL_S = 5.0
# Fraction of the time limit or the iterations for the other budgets of the trade-off curve.
_CURVE_FRACTION = 1 / 3
# Fraction for sizing the fleet to a yearly budget, which takes about _SIZING_SEARCHES searches.
_SIZING_FRACTION = 1 / 3
_SIZING_SEARCHES = 4


def solve_with_feedback(
    problem: Problem, settings: SolveSettings, log: Feedback, verbose: bool = True
) -> Result:
    """Solve `problem` in the worker process. Unless `verbose`, only the progress bar is updated."""
    search_feedback = log.feedback if isinstance(log.feedback, SearchFeedback) else None
    limit_s = settings.time_limit_s or DEFAULT_TIME_LIMIT_S
    problem_type = get_problem_type(problem)
    next_log_s = 0.0

    def on_progress(progress: Progress) -> None:
        """Update the progress bar and, if `verbose`, emit the status and log it periodically."""
        nonlocal next_log_s
        log.set_progress(0.95 * min(progress.elapsed_s / limit_s, 1))
        if not verbose:
            return
        status_text = describe_progress(problem_type, progress)
        if search_feedback:
            search_feedback.search_progressed.emit(
                progress.elapsed_s, problem_type.to_progress_sample(progress), status_text
            )
        if progress.elapsed_s >= next_log_s:
            next_log_s = progress.elapsed_s + max(_MIN_LOG_INTERVAL_S, limit_s / 20)
            log.info(tr("{seconds:.0f} s: {state}", seconds=progress.elapsed_s, state=status_text))

    # The solver does not use the cell polygons, which are most of a large problem's JSON.
    stripped_problem = replace(
        problem, area=(), points=tuple(replace(point, cell=()) for point in problem.points)
    )
    try:
        return solve_in_worker(
            stripped_problem,
            settings,
            find_solver_interpreters(),
            log,
            on_progress,
            lambda: bool(search_feedback and search_feedback.keep_best),
        )
    except OutOfReachError as error:
        if search_feedback:
            search_feedback.unreachable = error.points
        raise


class WorkerSolver(ScenarioSolver):
    """A solver that runs each search in the worker process."""

    def __init__(
        self,
        settings: SolveSettings,
        log: Feedback,
        verbose: bool = True,
        weather: WeatherRecord | None = None,
    ) -> None:
        super().__init__(settings, weather)
        self._parent_log = self._log = log
        self._verbose = verbose

    def set_progress_range(self, progress_range: tuple[float, float]) -> None:
        """Map the progress of later searches to `progress_range` of the parent log."""
        self._log = self._parent_log.create_subtask(*progress_range)

    def on_progress(self, fraction: float) -> None:
        """Raise if the run was cancelled; `fraction` is ignored."""
        self._log.raise_if_cancelled()

    def search(self, problem: Problem, settings: SolveSettings) -> Plan:
        """Solve `problem` with `settings`, report progress to the log, and return the plan."""
        return solve_with_feedback(problem, settings, self._log, self._verbose).plan


def solve_standby(
    problem: Problem,
    calls: CallArrays | None,
    weather: WeatherRecord | None,
    settings: SolveSettings,
    log: Feedback,
    with_curve: bool,
    sized_by_coverage: bool,
) -> tuple[Problem, Plan]:
    """Solve a standby problem, and return the problem as finally sized, with its plan.

    The time limit applies to each search separately. Most searches finish long before it.
    """
    sizing = _size_fleet(problem, settings, log.create_subtask(0, 0.2))
    if sizing:
        problem, log = sizing.problem, log.create_subtask(0.2, 1)

    def solve_primary(primary_problem: Problem) -> Plan:
        """Solve `primary_problem`; return that plan or the fleet sizing's, whichever is better."""
        plan = solve_with_feedback(primary_problem, settings, log.create_subtask(0, 0.3)).plan
        plan = sizing.select_better_plan(plan) if sizing else plan
        log.info(tr("Testing the plan, and computing the trade-off curve for other fleet sizes."))
        return plan

    solver = WorkerSolver(settings, log.create_subtask(0.3, 1), verbose=False, weather=weather)
    should_continue = partial(_should_continue, log)
    return plan_standby(
        problem, calls, solver, solve_primary, with_curve, sized_by_coverage, should_continue
    )


def _should_continue(log: Feedback) -> bool:
    """Return False once the user has stopped the search to accept the incumbent."""
    return not (isinstance(log.feedback, SearchFeedback) and log.feedback.keep_best)


def solve_patrols(
    problem: Problem, settings: SolveSettings, log: Feedback, with_curve: bool
) -> tuple[Problem, Result]:
    """Solve a patrol problem, and return the problem as finally sized, with its result.

    With `with_curve`, the plan includes a short trade-off curve of other budgets. All searches
    share one time limit.
    """
    remaining_fraction = 1.0
    if sizing := _size_fleet(problem, settings, log.create_subtask(0, _SIZING_FRACTION)):
        problem, log, remaining_fraction = (
            sizing.problem,
            log.create_subtask(_SIZING_FRACTION, 1),
            1 - _SIZING_FRACTION,
        )
    curve_problems = build_budget_variants(problem) if with_curve else []
    if not curve_problems and not sizing:
        return problem, solve_with_feedback(problem, settings, log)
    primary_fraction = 1 - _CURVE_FRACTION if curve_problems else 1
    # Do not scale `iterations`, so that the plan is the same with and without the curve.
    primary_settings = replace(
        _scale_limits(settings, remaining_fraction * primary_fraction),
        iterations=settings.iterations,
    )
    result = solve_with_feedback(problem, primary_settings, log.create_subtask(0, primary_fraction))
    plan = replace(
        sizing.select_better_plan(result.plan) if sizing else result.plan, settings=settings
    )

    should_continue = partial(_should_continue, log)
    if curve_problems and should_continue():
        log.info(tr("Computing the trade-off curve for other budgets."))
        curve_settings = _scale_limits(
            settings, remaining_fraction * _CURVE_FRACTION / len(curve_problems)
        )
        solver = WorkerSolver(
            curve_settings, log.create_subtask(primary_fraction, 1), verbose=False
        )
        plan = replace(
            plan,
            curve=build_tradeoff_curve(
                solve_budget_variants(problem, plan, curve_problems, solver, should_continue)
            ),
        )
    return problem, replace(result, plan=plan)


def _size_fleet(problem: Problem, settings: SolveSettings, log: Feedback) -> CostedPlan | None:
    """Return the fleet that the yearly budget pays for, or None if there is no yearly budget."""
    if problem.prices.yearly_budget is None:
        return None
    log.info(tr("Working out how many drones the yearly budget pays for."))
    search_settings = _scale_limits(settings, _SIZING_FRACTION / _SIZING_SEARCHES)
    search_counter = count()

    def solve_candidate(candidate: Problem) -> Plan:
        """Return a plan for `candidate`, reporting progress over 30% of the remaining range."""
        start = 1 - 0.7 ** next(search_counter)  # the number of searches is unknown
        return solve_with_feedback(
            candidate, search_settings, log.create_subtask(start, 0.3 + 0.7 * start), verbose=False
        ).plan

    sizing, budget = (
        size_fleet_for_annual_budget(problem, solve_candidate),
        problem.prices.yearly_budget,
    )
    if (
        sizing.drones == get_problem_type(problem).max_drones
        and sizing.estimate_annual_cost(sizing.drones + 1) <= budget
    ):
        text = tr(
            "The yearly budget would pay for more than the {count:,} drones that you allow. Clear "
            "the number of drones to spend it all."
        )
        log.warn(text.format(count=sizing.drones))
    return sizing


def _scale_limits(settings: SolveSettings, fraction: float) -> SolveSettings:
    """Return `settings` with its time limit and iteration count multiplied by `fraction`."""
    if settings.iterations is not None:
        settings = replace(settings, iterations=int(fraction * settings.iterations))
        if settings.time_limit_s is None:
            return settings
    limit_s = fraction * (settings.time_limit_s or DEFAULT_TIME_LIMIT_S)
    return replace(settings, time_limit_s=max(limit_s, 0.01))


def log_result(result: Result, log: Feedback) -> None:
    """Log the plan's notes, the operator statistics and the plan's summary."""
    for note in result.plan.notes:
        log.warn(note)
    for operator in result.operators:
        log.info(describe_operator(operator))
    log.info(describe_plan(result.plan))
