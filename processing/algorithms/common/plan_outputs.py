"""The layers and numeric outputs of every algorithm that produces a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ....i18n import mark
from ....solver import Plan, read_plan, read_problem
from ....solver.evaluation import evaluation
from ....solver.operations import schedule
from ....solver.optimization import plan_validation
from ...outputs.layers import plan_tables, styles
from ...parameters import planning
from .algorithm_run import AlgorithmRun
from .price_inputs import read_prices

if TYPE_CHECKING:
    from ....solver.evaluation.evaluation import Evaluation
    from ....solver.model.metrics import PlanMetrics

PLAN_LAYERS = (
    planning.BASES,
    planning.ROUTES,
    planning.STOPS,
    planning.UNSERVED,
    planning.UNWATCHED,
    planning.ZONES,
)
PLAN_METRIC_LABELS = {
    "WEEKLY_COST": mark("Weekly cost"),
    "BASE_COUNT": mark("Number of bases"),
    "ROUTE_COUNT": mark("Number of routes"),
    "PROVEN_GAP_PERCENT": mark("Optimality gap (%)"),
    "UNSERVED_COUNT": mark("Number of unserved points"),
    "WATCHED_GROUND_PERCENT": mark("Ground watched (%)"),
    "WATCHED_FIRES_PERCENT": mark("Fires on watched ground (%)"),
}
COST_COMPONENT_LABELS = {
    "BASES_COST": mark("Cost of bases"),
    "ROUTES_COST": mark("Cost of routes"),
    "CHARGING_COST": mark("Cost of charging"),
    "FLYING_COST": mark("Cost of flying"),
}
PLAN_METRIC_LABELS |= COST_COMPONENT_LABELS
PLAN_METRIC_LABELS |= {
    "TIMELY_SHARE": mark("Share of fires reached in time"),
    "TIMELY_SHARE_BOUND": mark("Most that any plan within the budget reaches"),
    "BUDGET_DRONES_USED": mark("Drones used of the budget"),
    "WAIT_RATIO": mark("Wait ratio"),
}


RESPONSE_METRIC_LABELS = {
    "DRONE_COUNT": mark("Drones"),
    "IN_TIME_SHARE": mark("Share of calls in time"),
    "FIRST_SHARE": mark("Share of calls before the engine"),
    "IN_AIR_AT_ONCE": mark("Drones in the air at once"),
    "FLYABLE_SHARE": mark("Share of the hours in which a drone can fly"),
    "FAIR_WEATHER_SHARE": mark("The plan's share in fair weather"),
}

PLAN_METRIC_LABELS |= {
    "PURCHASE_COST": mark("To sign for"),
    "YEARLY_COST": mark("Cost a year"),
    "FIVE_YEAR_COST": mark("Over five years"),
    "REACHED_A_YEAR": mark("Fires or calls reached a year"),
}


def write_plan_outputs(run: AlgorithmRun, metrics: PlanMetrics, plan: Plan) -> None:
    """Write the layers and numeric outputs of `plan`, with its nominal schedule.

    The calling algorithms have no height inputs, so no missions are generated.
    """
    plan_evaluation = evaluation.Evaluation(schedule.DailySchedule(metrics, plan))
    if any(map(run.outputs.is_requested, PLAN_LAYERS)):
        tables = plan_tables.PlanTables(plan_evaluation)
        run.outputs.write_table(planning.BASES, tables.build_base_table(), styles.apply_base_style)
        run.outputs.write_table(
            planning.ROUTES, tables.build_route_table(), styles.apply_route_style
        )
        run.outputs.write_table(planning.STOPS, tables.build_stop_table(), styles.apply_stop_style)
        run.outputs.write_table(
            planning.UNSERVED, tables.build_unserved_table(), styles.apply_unserved_style
        )
        run.outputs.write_table(
            planning.UNWATCHED, tables.build_unwatched_table(), styles.apply_unwatched_style
        )
        run.outputs.write_table(planning.ZONES, tables.build_zone_table(), styles.apply_zone_style)
    run.outputs.results |= collect_plan_metrics(plan_evaluation)


def collect_response_metrics(plan_evaluation: Evaluation) -> dict[str, float | None]:
    """Return the values of the outputs in `RESPONSE_METRIC_LABELS`.

    A patrol plan has response fractions only if it was evaluated against calls.
    """
    response = plan_evaluation.summary.calls or plan_evaluation.replay_metrics
    return {
        "DRONE_COUNT": plan_evaluation.drones,
        "IN_TIME_SHARE": response.in_time_share if response else None,
        "FIRST_SHARE": response.first_share if response else None,
        "IN_AIR_AT_ONCE": plan_evaluation.fleet.peak_airborne_count,
        "FLYABLE_SHARE": plan_evaluation.plan.flyable_share,
        "FAIR_WEATHER_SHARE": plan_evaluation.coverage_without_weather,
    }


def collect_plan_metrics(plan_evaluation: Evaluation) -> dict[str, float | None]:
    """Return the values of the outputs in `PLAN_METRIC_LABELS`."""
    plan, coverage, cost = (
        plan_evaluation.schedule.plan,
        plan_evaluation.patrol.area_coverage,
        plan_evaluation.fleet.cost,
    )
    cost_estimate = plan_evaluation.summary.estimate_cost()
    return {
        "PURCHASE_COST": cost_estimate.purchase_cost,
        "YEARLY_COST": cost_estimate.annual_cost,
        "FIVE_YEAR_COST": cost_estimate.five_year_cost,
        "REACHED_A_YEAR": plan_evaluation.summary.compute_annual_count(),
        "WEEKLY_COST": plan_evaluation.weekly_cost,
        "BASE_COUNT": len(plan.bases),
        "ROUTE_COUNT": len(plan_evaluation.schedule.routes),
        "PROVEN_GAP_PERCENT": plan.gap_percent,
        "UNSERVED_COUNT": len(plan.unserved),
        "WATCHED_GROUND_PERCENT": 100 * coverage.area_fraction,
        "WATCHED_FIRES_PERCENT": 100 * coverage.fire_fraction,
        "BASES_COST": cost.bases,
        "ROUTES_COST": cost.routes,
        "CHARGING_COST": cost.charging,
        "FLYING_COST": cost.flying,
        "TIMELY_SHARE": plan_evaluation.patrol.coverage,
        "TIMELY_SHARE_BOUND": plan.timely_share_bound,
        "BUDGET_DRONES_USED": plan.drones,
        "WAIT_RATIO": plan_evaluation.patrol.wait_ratio,
    }


def read_validated_plan(run: AlgorithmRun) -> tuple[PlanMetrics, Plan]:
    """Read the problem and plan files, apply the run's prices, and return (metrics, plan).

    A plan that violates a constraint is rejected.
    """

    problem = read_problem(run.get_path(planning.PROBLEM), run.log.warn)
    problem = replace(problem, prices=read_prices(run, problem.prices))
    return plan_validation.require_valid_plan(
        problem, read_plan(run.get_path(planning.PLAN), run.log.warn)
    )
