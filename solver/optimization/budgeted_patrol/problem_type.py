"""The budgeted-patrol problem type."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ...core.validation import ValidatedSettings
from ...model.budget import Budget
from ...model.coverage_metric import CoverageMetric
from ...model.metrics import PlanMetrics
from ...model.plan import Plan
from ...model.problem import Problem
from ..common.problem_type import BoundSpec, ProblemType, ProgressSample, ValidationContext
from ..runtime.context import Result, SolveContext
from ..runtime.monitor import Progress
from .constraints import count_required_drones, iter_budget_violations
from .search import rescheduling, solving


class BudgetedPatrol(ProblemType):
    """Maximize the fraction of fires that a patrol reaches soon after ignition, within `budget`."""

    DECLARED_METRICS = (*ProblemType.DECLARED_METRICS, "timely_share", "drones")
    BOUNDS = (BoundSpec("timely_share_bound", "timely_share"),)

    def __init__(self, problem: Problem, budget: Budget) -> None:
        super().__init__(problem)
        self.budget = budget

    def solve(self, context: SolveContext) -> Result:
        """Maximize coverage within the budget; attach metrics to the plan and its alternative."""
        result = solving.solve_budgeted_patrol(self.problem, context)
        plan = result.plan
        cheapest = plan.alternative and self._attach_metrics(plan.alternative)
        return replace(result, plan=replace(self._attach_metrics(plan), alternative=cheapest))

    def _attach_metrics(self, plan: Plan) -> Plan:
        """Return `plan` with its metrics recomputed from its bases and routes."""
        evaluated = self.evaluate_plan(PlanMetrics(self.problem, plan.bases, plan.routes), plan)
        return super().update_metrics(plan, evaluated)

    def update_metrics(self, plan: Plan, evaluated: Plan) -> Plan:
        """Update the plan's metrics, and drop its `alternative` if cost or coverage changed.

        The alternative was measured against the original plan, so an edit invalidates it.
        """
        is_unchanged = all(
            math.isclose(getattr(plan, key) or 0, getattr(evaluated, key) or 0, rel_tol=1e-6)
            for key in ("weekly_cost", "timely_share")
        )
        return super().update_metrics(
            plan if is_unchanged else replace(plan, alternative=None), evaluated
        )

    def reschedule(self, plan: Plan) -> Plan:
        """Return `plan` with minimum dwells and new take-off times for the budget's drones."""
        return rescheduling.reschedule_takeoffs(self.problem, plan)

    def evaluate_plan(self, metrics: PlanMetrics, plan: Plan) -> Plan:
        """Return the plan built from `metrics`, with its required drones and their cost."""
        drones = sum(self.get_drones_by_base(metrics, plan).values())
        return replace(metrics.build_plan(drones * self.drone_cost), drones=drones)

    def iter_violations(self, validation: ValidationContext) -> Iterator[str]:
        """Yield a message for each constraint of the budget that the plan violates."""
        return iter_budget_violations(
            validation.metrics, validation.evaluated, self.budget, validation.exempt_points
        )

    def get_drones_by_base(self, metrics: PlanMetrics, plan: Plan) -> dict[str, int]:
        """Return the number of drones that the routes of `metrics` require, by base id."""
        return count_required_drones(metrics, self.budget)

    @property
    def max_drones(self) -> int | None:
        """The budget's limit on the number of drones, or None if unlimited."""
        return self.budget.drones

    @property
    def max_weekly_cost(self) -> float | None:
        """The budget's limit on the weekly cost, or None if unlimited."""
        return self.budget.weekly_cost

    def with_limits(self, drones: int | None, weekly_cost: float | None) -> Problem:
        """Return the problem with its budget's limits replaced by `drones` and `weekly_cost`."""
        budget = replace(self.budget, drones=drones, weekly_cost=weekly_cost)
        return replace(self.problem, budget=budget)

    @property
    def maximized_metric(self) -> CoverageMetric:
        """The metric that the solver maximizes: timely coverage."""
        return CoverageMetric.TIMELY

    @property
    def specific_settings(self) -> tuple[ValidatedSettings, ...]:
        """The settings specific to this problem type: the budget."""
        return (self.budget,)

    def to_progress_sample(self, progress: Progress) -> ProgressSample:
        """Return the objective and coverage bound of `progress` as a sample of fractions."""
        return ProgressSample(progress.objective, progress.timely_share_bound, is_fraction=True)
