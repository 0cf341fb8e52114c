"""The standby problem type."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error
from ...core.errors import InputError
from ...core.validation import ValidatedSettings
from ...model.budget import MAX_DRONES
from ...model.calls import CallArrays, with_call_sites, with_default_dispatch_cutoff
from ...model.coverage_metric import CoverageMetric
from ...model.metrics import PlanMetrics
from ...model.plan import Plan, Route
from ...model.problem import LOCKED, Problem
from ...model.standby import FIRST, Standby
from ...simulation.dispatch import StandbyFleet
from ..budgeted_patrol.constraints import count_required_drones, iter_budget_violations
from ..common.problem_type import BoundSpec, ProblemType, ProgressSample, ValidationContext
from ..runtime.bounds import describe_invalid_bound, is_above_limit
from ..runtime.context import Result, SolveContext
from ..runtime.monitor import Progress
from .instance import StandbyInstance
from .patrols import plan_patrols
from .prediction import predict_response
from .siting import solve_dock_siting

_TOLERANCE = 1e-6


class StandbyResponse(ProblemType):
    """Sites docks to maximize the calls reached within the target time, or before the engine."""

    DECLARED_METRICS = (
        *ProblemType.DECLARED_METRICS,
        "timely_share",
        "drones",
        "in_time_share",
        "first_share",
    )
    BOUNDS = (
        BoundSpec("in_time_share_bound", "in_time_share"),
        BoundSpec("first_share_bound", "first_share"),
    )

    def __init__(self, problem: Problem, standby: Standby) -> None:
        super().__init__(problem)
        self.standby = standby

    def solve(self, context: SolveContext) -> Result:
        """Site the docks, add patrols with the remaining budget, and return plan and bounds."""
        problem = self.problem
        if problem.budget and problem.budget.min_visits_per_day:
            template = mark(
                "Docks that are placed for calls cannot promise visits to every cell. Set the "
                "least visits a day{@min_visits_per_day} to 0, or plan within a budget."
            )
            raise InputError(create_error("min_visits_with_standby", template))
        siting = solve_dock_siting(
            StandbyInstance(problem, self.standby, self.max_drones, self.max_weekly_cost), context
        )
        routes = self._plan_patrols(siting.docks, siting.remaining_budget)
        metrics = PlanMetrics(problem, list(siting.docks), routes)
        plan = self.evaluate_plan(metrics, replace(metrics.build_plan(), standby=siting.docks))
        notes = list(siting.notes)
        if problem.budget and not routes:
            notes.append(tr("No patrol fits the battery, the patrol hours and the money left."))
        bounds: dict[str, Any] = {}
        for spec, bound in zip(
            self.BOUNDS, (siting.in_time_bound, siting.first_bound), strict=True
        ):
            coverage = getattr(plan, spec.score)
            if bound is None or not is_above_limit(coverage, bound):
                bounds[spec.key] = bound
            elif not routes:  # a diverted patrol can legitimately exceed the dock bound
                notes.append(describe_invalid_bound(bound, coverage))
        return context.make_result(replace(plan, notes=tuple(notes), **bounds))

    def reschedule(self, plan: Plan) -> Plan:
        """Return `plan` with the same docks and newly planned patrols."""
        base_ids = {base.id for base in self.problem.bases}
        docks = {id_: count for id_, count in (plan.standby or {}).items() if count}
        fixed_cost = (
            PlanMetrics(self.problem, [*docks.keys() & base_ids], ()).build_plan().weekly_cost
        )
        remaining_budget = (
            (self.max_weekly_cost or math.inf) - fixed_cost - self.drone_cost * sum(docks.values())
        )
        return replace(
            plan,
            bases=tuple(docks),
            standby=docks,
            routes=self._plan_patrols(docks, remaining_budget),
        )

    def evaluate_plan(self, metrics: PlanMetrics, plan: Plan) -> Plan:
        """Return the plan with its drone count, cost and predicted call coverage recomputed."""
        docks = self.get_drones_by_base(metrics, plan)
        drones = sum(docks.values())
        patrols = [
            (route_metrics, minute)
            for route_metrics in metrics.routes
            for minute in route_metrics.route.takeoffs_min
        ]
        prediction = predict_response(metrics, self.standby, StandbyFleet(docks, patrols))
        return replace(
            metrics.build_plan(drones * self.drone_cost),
            drones=drones,
            standby=plan.standby,
            in_time_share=prediction.in_time_share,
            first_share=prediction.first_share if self.standby.goal == FIRST else None,
        )

    def update_metrics(self, plan: Plan, evaluated: Plan) -> Plan:
        """Also drop the holdout results and the trade-off curve if `in_time_share` has changed."""
        is_unchanged = math.isclose(
            plan.in_time_share or -1, evaluated.in_time_share or 0, abs_tol=_TOLERANCE
        )
        without_holdout = replace(plan, trial=None, trial_in_weather=None, curve=())
        return super().update_metrics(plan if is_unchanged else without_holdout, evaluated)

    def iter_violations(self, validation: ValidationContext) -> Iterator[str]:
        """Yield a message for each dock, fleet, cost or patrol rule that the plan violates."""
        plan, evaluated, metrics = validation.declared, validation.evaluated, validation.metrics
        if plan.standby is None:
            yield tr("The problem is about calls, but the plan has no docks (standby).")
            return
        docks = {id_: count for id_, count in plan.standby.items() if count}
        if mismatched_ids := sorted(docks.keys() ^ set(plan.bases)):
            text = tr("Each base needs a drone in 'standby', and each drone a base: {ids}.")
            yield text.format(ids=format_truncated_list(mismatched_ids))
        for base in self.problem.bases:
            if base.status == LOCKED and base.id in plan.bases and base.id not in docks:
                yield tr("Station {name} is locked in, but has no drone.", name=base.label)
        if (count := sum(docks.values())) > (self.max_drones or math.inf):
            yield tr(
                "The plan has {count} drones; the limit is {most}.",
                count=count,
                most=self.max_drones,
            )
        max_cost = self.standby.weekly_cost
        if max_cost is not None and evaluated.weekly_cost > max_cost * (1 + _TOLERANCE):
            text = tr("The plan costs {cost:,.0f} a week; the budget is {most:,.0f}.")
            yield text.format(cost=evaluated.weekly_cost, most=max_cost)
        if budget := self.problem.budget:
            yield from iter_budget_violations(
                metrics, evaluated, replace(budget, min_visits_per_day=0), ()
            )
            required_drones = count_required_drones(metrics, budget)
            if undersized_ids := [
                id_ for id_, count in required_drones.items() if count > docks.get(id_, 0)
            ]:
                text = tr("These bases have too few drones for their patrols: {ids}.")
                yield text.format(ids=format_truncated_list(undersized_ids))
        elif plan.routes:
            yield tr("The plan has patrols, but the problem has no budget that allows them.")

    def get_drones_by_base(self, metrics: PlanMetrics, plan: Plan) -> dict[str, int]:
        """Return the drone count of each known, non-empty dock, capped at `MAX_DRONES`."""
        docks = (plan.standby or {}).items()
        return {id_: min(n, MAX_DRONES) for id_, n in docks if n and id_ in metrics.stations_by_id}

    @property
    def standby_settings(self) -> Standby | None:
        """The problem's standby settings; never None for this problem type."""
        return self.standby

    @property
    def maximized_metric(self) -> CoverageMetric:
        """`BEFORE_ENGINE` if the goal is to arrive first, otherwise `IN_TIME`."""
        return (
            CoverageMetric.BEFORE_ENGINE if self.standby.goal == FIRST else CoverageMetric.IN_TIME
        )

    @property
    def max_drones(self) -> int | None:
        """The lower of the standby and patrol drone limits, or None if neither is set."""
        budget = self.problem.budget
        limits = self.standby.drones, budget.drones if budget else None
        return min(filter(None, limits), default=None)

    @property
    def max_weekly_cost(self) -> float | None:
        """The lower of the standby and patrol weekly cost limits, or None if neither is set."""
        budget = self.problem.budget
        limits = self.standby.weekly_cost, budget.weekly_cost if budget else None
        return min((limit for limit in limits if limit is not None), default=None)

    def with_limits(self, drones: int | None, weekly_cost: float | None) -> Problem:
        """Return the problem with new fleet limits, updating a fleet-based dispatch cutoff."""
        budget = self.problem.budget
        if budget and budget.has_fleet_limit:
            budget = replace(budget, drones=drones, weekly_cost=weekly_cost)
        standby = replace(self.standby, drones=drones, weekly_cost=weekly_cost)
        if standby.give_up_follows_fleet:
            standby = with_default_dispatch_cutoff(standby)
        return replace(self.problem, standby=standby, budget=budget)

    def with_speed(self, speed_kmh: float) -> Problem:
        """Return a copy of the problem with `speed_kmh` as its standby response speed."""
        return replace(self.problem, standby=replace(self.standby, speed_kmh=speed_kmh))

    def with_calls(self, calls: CallArrays) -> Problem:
        """Return a copy of the problem whose call sites are built from `calls`."""
        return replace(self.problem, standby=with_call_sites(self.standby, calls))

    @property
    def specific_settings(self) -> tuple[ValidatedSettings, ...]:
        """The standby settings, followed by the patrol budget if there is one."""
        return (self.standby, self.problem.budget) if self.problem.budget else (self.standby,)

    def to_progress_sample(self, progress: Progress) -> ProgressSample:
        """Return the objective and call share bound of `progress` as a sample of fractions."""
        return ProgressSample(progress.objective, progress.call_share_bound, is_fraction=True)

    def _plan_patrols(self, docks: dict[str, int], remaining_budget: float) -> tuple[Route, ...]:
        """Plan patrols from `docks` within `remaining_budget`; none without a patrol budget."""
        budget = self.problem.budget
        return plan_patrols(self.problem, budget, docks, remaining_budget) if budget else ()
