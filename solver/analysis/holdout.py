"""Standby planning with a temporal holdout test: site on earlier calls, test on later ones."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...i18n import mark, tr
from ..core.diagnostics import create_warning
from ..core.errors import InputError, NoPlanError
from ..evaluation.evaluation import Evaluation
from ..model.budget import DAY_MIN, MAX_DRONES
from ..model.calls import CallArrays
from ..model.metrics import PlanMetrics
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.standby import ResponseMetrics
from ..model.weather import WeatherRecord
from ..operations.schedule import DailySchedule
from ..optimization.registry import get_problem_type
from .scenarios import ScenarioResult, ScenarioSolver, build_scenario_result
from .tradeoff_curve import build_budget_variants, build_tradeoff_curve
from .variables import DRONES

_HOLDOUT_FRACTION = 0.3
# With fewer calls in either set, the standard error of coverage exceeds 9 percentage points.
_MIN_CALLS = 30
# The search for a larger fleet ends when doubling it gains less than this fraction of the calls.
_MIN_GAIN = 0.002


@dataclass(frozen=True)
class HoldoutSplit:
    """Calls split by time into an earlier training set and a later test set."""

    training: CallArrays
    test: CallArrays


def split_calls(calls: CallArrays) -> HoldoutSplit | None:
    """Split `calls` at a day boundary. Return None if either set would have under `_MIN_CALLS`."""
    day_starts = np.unique(calls.minutes // DAY_MIN, return_index=True)[1]
    day_starts = day_starts[(day_starts >= _MIN_CALLS) & (day_starts <= len(calls) - _MIN_CALLS)]
    if not len(day_starts):
        return None
    split_index = int(
        day_starts[np.abs(day_starts / len(calls) - (1 - _HOLDOUT_FRACTION)).argmin()]
    )
    return HoldoutSplit(calls.select(slice(split_index)), calls.select(slice(split_index, None)))


class FleetSizeSweep:
    """Solves one problem under several limits, with a holdout test of each if `calls` allow it."""

    def __init__(self, problem: Problem, calls: CallArrays | None, solver: ScenarioSolver) -> None:
        self._solver = solver
        self._split = split_calls(calls) if calls else None
        self._problem = problem
        if self._split:
            try:
                get_problem_type(problem).with_calls(self._split.training)
            except InputError:  # only the test calls have the engine times for the goal
                self._split = None
        self.rows: dict[tuple[int | None, float | None], ScenarioResult] = {}

    @property
    def has_holdout(self) -> bool:
        """Whether the calls are split into a training set and a holdout set."""
        return self._split is not None

    def solve(self, problem: Problem) -> Plan:
        """Solve `problem` on the training calls, test the plan, and add its row to `rows`."""
        if self._split:
            problem = get_problem_type(problem).with_calls(self._split.training)
        plan = self._solver.solve(problem, "")
        schedule = DailySchedule(PlanMetrics(problem, plan.bases, plan.routes), plan)
        weather = self._solver.weather
        plan = replace(
            self._solver.apply_weather(problem, plan),
            trial=self._run_holdout_test(schedule, None),
            trial_in_weather=self._run_holdout_test(schedule, weather) if weather else None,
        )
        problem_type = get_problem_type(problem)
        row = build_scenario_result(self._solver.evaluate(problem, plan), DRONES, plan.drones or 0)
        self.rows[problem_type.max_drones, problem_type.max_weekly_cost] = row
        return plan

    def _run_holdout_test(
        self, schedule: DailySchedule, weather: WeatherRecord | None
    ) -> ResponseMetrics | None:
        """Return the response metrics of `schedule` on the test calls, or None without a split."""
        if self._split is None:
            return None
        test_calls = self._split.test
        metrics = Evaluation(schedule, test_calls, self._solver.on_progress, weather).replay_metrics
        since = str(test_calls.to_datetimes()[0].astype("datetime64[D]"))
        return metrics and replace(metrics, learnt=len(self._split.training), since=since)

    def evaluate_fleet_size(self, drones: int) -> float:
        """Return the coverage of `drones` drones without a cost limit, or 0 if there is no plan."""
        if (drones, None) not in self.rows:
            try:
                self.solve(get_problem_type(self._problem).with_limits(drones, None))
            except NoPlanError:
                return 0.0
        return self.rows[drones, None].share or 0.0

    def find_smallest_fleet(
        self, target_coverage: float, initial_size: int, should_continue: Callable[[], bool]
    ) -> int | None:
        """Return the smallest fleet size that reaches `target_coverage`, or None if none is found.

        It doubles and then bisects, assuming that coverage increases with the fleet size.
        """
        lower, upper = 0, initial_size
        while (coverage := self.evaluate_fleet_size(upper)) < target_coverage:
            has_plateaued = lower and 0 < coverage < self.evaluate_fleet_size(lower) + _MIN_GAIN
            if has_plateaued or upper >= MAX_DRONES or not should_continue():
                return None
            lower, upper = upper, min(2 * upper, MAX_DRONES)
        while upper - lower > 1 and should_continue():
            midpoint = (lower + upper) // 2
            if self.evaluate_fleet_size(midpoint) < target_coverage:
                lower = midpoint
            else:
                upper = midpoint
        return upper


def plan_standby(
    problem: Problem,
    calls: CallArrays | None,
    solver: ScenarioSolver,
    solve_main: Callable[[Problem], Plan],
    with_curve: bool = True,
    size_by_coverage: bool = False,
    should_continue: Callable[[], bool] = lambda: True,
) -> tuple[Problem, Plan]:
    """Return the problem that was solved, and its plan with holdout metrics and trade-off curve.

    `solve_main` finds that plan, on all calls. With `size_by_coverage`, the fleet is the smallest
    that reaches `wanted_percent`, and the problem's size is the initial guess. `solver` finds the
    other plans while `should_continue` returns true.
    """
    problem_type = get_problem_type(problem)
    standby = problem_type.standby_settings
    target_coverage = standby.wanted_percent / 100 if standby and standby.wanted_percent else None
    sweep = FleetSizeSweep(problem, calls, solver)
    min_drones = None
    if size_by_coverage and target_coverage:
        min_drones = sweep.find_smallest_fleet(
            target_coverage, problem_type.max_drones or 1, should_continue
        )
        if min_drones is None:
            raise _make_target_coverage_error(target_coverage, sweep)
        problem = problem_type.with_limits(min_drones, None)

    plan = solve_main(problem)
    if standby and problem_type.max_drones is None:  # the fleet size is known only after solving
        sized = problem_type.with_limits(plan.drones, problem_type.max_weekly_cost)
        if (
            sized_standby := get_problem_type(sized).standby_settings
        ) and sized_standby.dispatch_cutoff_min != standby.dispatch_cutoff_min:
            problem, plan = sized, solve_main(sized)
    plan = solver.apply_weather(problem, plan)
    solver.set_progress_range((0, 0.25))
    if sweep.has_holdout:
        try:
            tested = sweep.solve(problem)
            plan = replace(plan, trial=tested.trial, trial_in_weather=tested.trial_in_weather)
        except InputError as error:
            template = mark("The earlier calls alone give no plan, so it is not tested. {cause}")
            note = create_warning("holdout_infeasible", template, cause=str(error))
            return problem, replace(plan, notes=(*plan.notes, note))
    variants = build_budget_variants(problem) if with_curve else []
    for index, variant in enumerate(variants, 1):
        solver.set_progress_range((index / 4, (index + 1) / 4))
        if should_continue():
            with suppress(NoPlanError):
                sweep.solve(variant)
    if target_coverage and not size_by_coverage:
        min_drones = sweep.find_smallest_fleet(target_coverage, plan.drones or 1, should_continue)
    limits = [
        (get_problem_type(limited).max_drones, get_problem_type(limited).max_weekly_cost)
        for limited in (problem, *variants)
    ]
    limits += [(min_drones, None)] if min_drones else list(sweep.rows) if target_coverage else []
    rows = [sweep.rows[key] for key in dict.fromkeys(limits) if key in sweep.rows]
    rows.append(build_scenario_result(solver.evaluate(problem, plan), DRONES, plan.drones or 0))
    return problem, replace(
        plan, curve=build_tradeoff_curve(sorted(rows, key=lambda row: row.value))
    )


def _make_target_coverage_error(target_coverage: float, sweep: FleetSizeSweep) -> NoPlanError:
    """Return the error that no fleet reaches `target_coverage`, citing the best in `sweep`."""
    best = max(
        sweep.rows.values(), key=lambda row: row.share or 0, default=ScenarioResult(DRONES, 0)
    )
    text = tr(
        "No fleet was found that reaches {wanted:.0%} of the calls: {drones:,.0f} drones reach "
        "{share:.0%}. Lower the required share of calls, allow more time, or add stations."
    )
    return NoPlanError(
        text.format(wanted=target_coverage, drones=best.value, share=best.share or 0)
    )
