"""The `plannetwork` algorithm."""

from __future__ import annotations

from dataclasses import replace

from ....i18n import mark
from ....solver import SolveSettings
from ....solver.io.plan_file import serialize_plan
from ....solver.io.problem_file import serialize_problem
from ....solver.model import metrics
from ....solver.optimization import registry
from ...gis import parameter as p
from ...parameters import data, planning, risk
from ...worker import search
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_LAYERS, PLAN_METRIC_LABELS, write_plan_outputs
from .problem_inputs import FIRE_INPUTS, build_patrol_problem

PROBLEM = p.create_file_output(
    "PROBLEM", planning.PROBLEM.label, mark("The problem as it was solved."), "json"
)
PLAN = p.create_file_output(
    "PLAN", planning.PLAN.label, mark("The plan, with its proven lower bound."), "json"
)


class PlanNetwork(Algorithm):
    """Selects bases, routes and stops for a set of demand points and stations."""

    ID = "plannetwork"
    TITLE = mark("Plan the drone network")
    GROUP = "planning"
    HELP = mark(
        "Chooses which fire stations host drones, and their routes, dwell times and frequencies, "
        "at the least weekly cost. With a budget of drones or of cost, it chooses the bases, "
        "routes and take-off times that reach most fires in time instead. The optimality gap says "
        "how much better any plan could be at most. Give the cells too if missions or a report are "
        "to follow."
    )
    PARAMS = (
        planning.DEMAND_POINTS,
        planning.CELLS,
        data.AREA.replace(optional=True),
        data.STATIONS,
        data.STATION_NAME_FIELD,
        *planning.PLANNING,
        planning.CEILING,
        risk.LEVELS.replace(advanced=True),
        *FIRE_INPUTS,
        data.ENCODING,
        *PLAN_LAYERS,
        PROBLEM,
        PLAN,
    )
    NUMERIC_OUTPUTS = PLAN_METRIC_LABELS

    def execute(self, run: AlgorithmRun) -> None:
        """Solve the patrol problem, and write the plan's layers and problem and plan files."""
        # Stage the files first, so that an unwritable destination fails before the search.
        problem_path = run.outputs.stage_file(PROBLEM)
        plan_path = run.outputs.stage_file(PLAN)
        problem = build_patrol_problem(run)
        settings = run.build_settings(SolveSettings, planning.SEARCH)
        problem, result = search.solve_patrols(
            problem, settings, run.log, run.get_value(planning.CURVE)
        )
        plan = replace(result.plan, window_min=run.get_value(planning.BUDGET["window_min"]))
        plan = plan.select_variant(cheapest=run.get_value(planning.TAKE_CHEAPEST))
        problem = registry.get_problem_type(problem).exclude_points(
            {unserved.point for unserved in plan.unserved}
        )
        plan_metrics = metrics.PlanMetrics(problem, plan.bases, plan.routes)
        plan = plan_metrics.with_timely_share(plan)
        search.log_result(replace(result, plan=plan), run.log)
        write_plan_outputs(run, plan_metrics, plan)
        if problem_path:
            problem_path.write_text(serialize_problem(problem), "utf-8")
        if plan_path:
            plan_path.write_text(serialize_plan(plan), "utf-8")
