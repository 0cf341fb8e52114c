"""What-if scenarios: solve and evaluate a problem with one parameter changed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.errors import InputError
from ..evaluation.evaluation import Evaluation
from ..evaluation.weather_adjustment import invalidate_weather_metrics
from ..model.budget import DEFAULT_WINDOW_MIN, WEEKS_PER_YEAR
from ..model.drone import Drone
from ..model.flight_conditions import FlightConditions
from ..model.metrics import PlanMetrics
from ..model.plan import Plan, compute_coverage_gap_percent
from ..model.prices import ResourceRequirements
from ..model.problem import Point, Problem
from ..model.problem_data import build_problem_data
from ..model.settings import SolveSettings
from ..model.weather import WeatherRecord
from ..operations.missions.camera import estimate_visit_coverage
from ..operations.schedule import FlightSchedule
from ..optimization.registry import to_location_routing
from ..optimization.runtime.executors import get_worker_count
from ..optimization.solving import run_stages
from .variables import CURVE_TIME_LIMIT_S, DRONES, VARIABLES

# Value of `vary` for the location-routing plan, which is the baseline of the trade-off curve.
FULL_PLAN = "full_plan"


class ScenarioSolver:
    """Solves and evaluates the plans of an analysis. Front ends override its hooks."""

    def __init__(self, settings: SolveSettings, weather: WeatherRecord | None = None) -> None:
        self.settings = settings
        self.weather = weather

    def search(self, problem: Problem, settings: SolveSettings) -> Plan:
        """Run the optimizer on `problem`, and return its plan."""
        return run_stages(problem, settings, processes=get_worker_count()).plan

    def set_progress_range(self, progress_range: tuple[float, float]) -> None:
        """Hook: the next step covers `progress_range`, as fractions of the entire analysis."""

    def on_progress(self, fraction: float) -> None:
        """Hook: called while a schedule is built or simulated. It may raise to cancel."""

    def solve(self, problem: Problem, vary: str) -> Plan:
        """Solve `problem` with the settings adjusted for the varied parameter `vary`."""
        settings = self.settings
        if vary == FULL_PLAN:
            # A budgeted plan omits unreachable points, so its baseline must do the same.
            settings = replace(settings, skip_unreachable=True)
        unlimited = settings.time_limit_s is None and settings.iterations is None
        if unlimited and vary in (DRONES, FULL_PLAN):
            settings = replace(settings, time_limit_s=CURVE_TIME_LIMIT_S)
        return self.search(problem, settings)

    def apply_weather(self, problem: Problem, plan: Plan) -> Plan:
        """Return `plan` with the `flyable_share` of this weather.

        Stale weather metrics are dropped.
        """
        conditions = FlightConditions(self.weather, problem.drone) if self.weather else None
        return invalidate_weather_metrics(plan, conditions.flyable_share if conditions else None)

    def evaluate(self, problem: Problem, plan: Plan) -> Evaluation:
        """Return the evaluation of `plan` as flown, in this solver's weather."""
        metrics = PlanMetrics(problem, plan.bases, plan.routes)
        return Evaluation(
            FlightSchedule(metrics, plan, progress=self.on_progress), weather=self.weather
        )


@dataclass(frozen=True)
class ScenarioResult:
    """One row of a sensitivity analysis. If there is no plan, `reason` says why.

    `unserved` counts points in the entire area. `share` is the problem type's coverage metric. The
    bound and the gap refer to `planned_share`.
    """

    vary: str
    value: float
    weekly_cost: float | None = None
    bases: int | None = None
    routes: int | None = None
    frequency_per_min: float | None = None
    sorties_per_day: float | None = None
    drones: int | None = None
    batteries: int | None = None
    gap_percent: float | None = None
    unserved: int | None = None
    reason: str = ""
    timely_share: float | None = None
    timely_share_bound: float | None = None
    yearly_cost: float | None = None
    watched_ground_percent: float | None = None
    watched_fires_percent: float | None = None
    planned_share: float | None = None
    in_time_share: float | None = None
    first_share: float | None = None
    share: float | None = None
    fair_share: float | None = None  # this and `flyable_share` are set only with weather
    flyable_share: float | None = None
    needs: ResourceRequirements | None = None


def run_scenario(
    problem: Problem,
    vary: str,
    value: float,
    solver: ScenarioSolver,
    window_min: float = DEFAULT_WINDOW_MIN,
) -> ScenarioResult:
    """Solve and evaluate `problem` with the parameter `vary` set to `value`.

    `window_min` applies if the problem has none. An `InputError` becomes the result's `reason`.
    """
    try:
        variant = (
            to_location_routing(problem)
            if vary == FULL_PLAN
            else _apply_variable(problem, vary, value)
        )
        window_min = problem.window_min or window_min
        variant = variant.with_window(window_min)
        plan = replace(solver.solve(variant, vary), window_min=window_min)
        return build_scenario_result(solver.evaluate(variant, plan), vary, value)
    except InputError as error:
        return ScenarioResult(vary, value, reason=str(error))


def build_scenario_result(evaluation: Evaluation, vary: str, value: float) -> ScenarioResult:
    """Return the row for `evaluation`, labelled with the parameter `vary` and its `value`."""
    schedule, summary = evaluation.schedule, evaluation.summary
    plan = schedule.plan
    unserved = {entry.point for entry in plan.unserved} | {
        p.id for p in schedule.problem.unserved_points
    }
    annual_cost = summary.estimate_cost().annual_cost
    return ScenarioResult(
        vary,
        value=summary.plan.drones if vary == FULL_PLAN else value,
        weekly_cost=summary.plan.weekly_cost,
        bases=summary.bases,
        routes=summary.routes,
        frequency_per_min=sum(
            route_metrics.route.frequency_per_min for route_metrics in schedule.routes
        ),
        sorties_per_day=summary.sorties_per_day,
        drones=summary.plan.drones,
        batteries=summary.plan.batteries,
        gap_percent=summary.gap_percent,
        unserved=len(unserved),
        timely_share=evaluation.patrol.coverage,
        timely_share_bound=plan.timely_share_bound,
        yearly_cost=WEEKS_PER_YEAR * summary.plan.weekly_cost
        if annual_cost is None
        else annual_cost,
        watched_ground_percent=100 * (summary.ground_share or 0.0),
        watched_fires_percent=100 * (summary.fires_share or 0.0),
        planned_share=schedule.metrics.with_timely_share(plan).timely_share,
        in_time_share=summary.calls.in_time_share if summary.calls else None,
        first_share=summary.calls.first_share if summary.calls else None,
        share=summary.plan.share,
        fair_share=summary.weather.fair_share if summary.weather else None,
        flyable_share=summary.weather.flyable_share if summary.weather else None,
        needs=summary.plan.needs,
    )


def make_monotonic(
    rows: Sequence[ScenarioResult], extra_rows: Sequence[ScenarioResult] = ()
) -> list[ScenarioResult]:
    """Return `rows`, each replaced by the best result whose budget is at most its own.

    A plan for a smaller budget is feasible for a larger one, and a bound for a larger budget holds
    for a smaller one. So coverage never decreases, however short the searches were. `extra_rows`
    are additional candidates.
    """
    solved = [row for row in (*extra_rows, *rows) if row.share is not None]
    result = []
    for row in rows:
        affordable = [candidate for candidate in solved if candidate.value <= row.value]
        if not affordable or row.reason:
            result.append(row)
            continue
        best = max(affordable, key=lambda candidate: (candidate.share, candidate is row))
        bounds = (
            candidate.timely_share_bound for candidate in solved if candidate.value >= row.value
        )
        bound = min(filter(None, bounds), default=None)
        gap = compute_coverage_gap_percent(best.planned_share, bound) if bound else None
        if best is row and bound == row.timely_share_bound:
            gap = row.gap_percent
        result.append(replace(best, value=row.value, timely_share_bound=bound, gap_percent=gap))
    return result


def _apply_variable(problem: Problem, vary: str, value: float) -> Problem:
    """Return `problem` with `vary` set to `value` for all points, including the unserved ones.

    Unserved points that become reachable are restored.
    """
    full_area = replace(
        problem, points=problem.points + problem.unserved_points, unserved_points=()
    )
    variant = VARIABLES[vary].apply(full_area, value)
    excluded_ids = {point.id for point in problem.unserved_points}
    if excluded_ids:
        excluded_ids -= _find_reachable_ids(variant) - _find_reachable_ids(full_area)
    points = (
        _update_visible_fraction(before, full_area.drone, after, variant.drone)
        for before, after in zip(full_area.points, variant.points, strict=True)
    )
    return replace(variant, points=tuple(points)).exclude_points(excluded_ids)


def _find_reachable_ids(problem: Problem) -> set[str]:
    """Return the ids of the points that at least one base can reach."""
    return {
        p.id
        for p, bases in zip(problem.points, build_problem_data(problem).reaching_bases, strict=True)
        if bases
    }


def _update_visible_fraction(before: Point, old_drone: Drone, after: Point, drone: Drone) -> Point:
    """Return `after` with `seen` re-estimated, if its old value was the camera model's estimate."""
    if before.seen is None or (before == after and old_drone == drone):
        return after
    if not math.isclose(before.seen, estimate_visit_coverage(before, old_drone), abs_tol=1e-3):
        return after
    return replace(after, seen=estimate_visit_coverage(after, drone))
