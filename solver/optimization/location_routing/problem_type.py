"""The location-routing problem type."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from ....i18n import tr
from ...core.validation import ValidatedSettings
from ...model.budget import Budget
from ...model.metrics import PlanMetrics
from ...model.plan import Plan, Route, Stop
from ...model.problem import Point, Problem
from ...model.problem_data import Tour, build_problem_data
from ..common.problem_type import BoundSpec, ProblemType, ProgressSample, ValidationContext
from ..runtime.context import Result, SolveContext
from ..runtime.monitor import Progress
from . import solving
from .constraints import iter_backup_violations, iter_demand_violations


class LocationRouting(ProblemType):
    """Observe every point for its required fraction of time at minimum cost, as in the study."""

    BOUNDS = (BoundSpec("lower_bound", "objective", is_lower=True),)

    def solve(self, context: SolveContext) -> Result:
        """Search for the cheapest bases and routes that meet every point's demand."""
        return solving.solve_location_routing(self.problem, context)

    def reschedule(self, plan: Plan) -> Plan:
        """Give each route that fits the battery its cheapest dwells and frequency."""
        problem = self.problem
        data = build_problem_data(problem)
        point_index = {p.id: index for index, p in enumerate(problem.points)}
        base_index = {b.id: index for index, b in enumerate(problem.bases)}
        routes = []
        for route in plan.routes:
            ids, schedule = [stop.point for stop in route.stops], None
            if ids and route.base in base_index and point_index.keys() >= set(ids):
                schedule = data.schedule_tour(
                    Tour(base_index[route.base], tuple(point_index[id_] for id_ in ids))
                )
            if schedule:
                stops = tuple(map(Stop, ids, schedule.dwell_min))
                routes.append(Route(route.base, 1 / schedule.period_min, stops))
            else:
                routes.append(route)
        return replace(plan, routes=tuple(routes))

    def evaluate_plan(self, metrics: PlanMetrics, plan: Plan) -> Plan:
        """Return the plan built from `metrics`, ignoring `plan`."""
        return metrics.build_plan()

    def iter_violations(self, validation: ValidationContext) -> Iterator[str]:
        """Yield the backup and demand violations, or one message if the plan is budgeted."""
        if validation.declared.is_budgeted:
            yield tr(
                "The plan was made within a budget, but the problem has none. Give the problem for "
                "which the plan was made."
            )
            return
        if validation.data:
            yield from iter_backup_violations(validation.data, validation.declared)
        yield from iter_demand_violations(validation.metrics)

    def exclude_points(self, unserved: Collection[str]) -> Problem:
        """Return the problem without the points whose ids are in `unserved`."""
        return self.problem.exclude_points(unserved)

    @property
    def drone_cost(self) -> float:
        """Zero: the study's objective has no cost per drone."""
        return 0.0

    def get_required_fraction(self, point: Point) -> float | None:
        """Return the fraction of the time for which `point` must be observed."""
        return self.problem.get_required_fraction(point)

    def with_limits(self, drones: int | None, weekly_cost: float | None) -> Problem:
        """Return the problem as a budgeted patrol limited to `drones` and `weekly_cost`."""
        return replace(self.problem, budget=Budget(drones, weekly_cost))

    @property
    def maximized_metric(self) -> None:
        """None, because location routing minimizes cost instead of maximizing coverage."""
        return None

    @property
    def specific_settings(self) -> tuple[ValidatedSettings, ...]:
        """The settings specific to this problem type: the objective weights."""
        return (self.problem.weights,)

    def to_progress_sample(self, progress: Progress) -> ProgressSample:
        """Convert the objective to a weekly cost.

        The result is accurate to a few digits, since the objective's other terms only break ties.
        """
        weight = self.problem.weights.cost
        bound = progress.lower_bound and progress.lower_bound / weight
        return ProgressSample(progress.objective / weight, bound, is_fraction=False)
