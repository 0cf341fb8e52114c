"""The pipeline's plan step for standby drones."""

from __future__ import annotations

from dataclasses import replace

from ....i18n import mark
from ....solver.io.plan_file import serialize_plan
from ....solver.io.problem_file import serialize_problem
from ....solver.model import metrics
from ...parameters import data, planning, prices, risk, standby, weather
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_LAYERS, PLAN_METRIC_LABELS, write_plan_outputs
from . import plan_network
from .standby_inputs import SEARCH_INPUTS, solve_standby


class LocateDocks(Algorithm):
    """Selects the stations for standby drones, from the records in CALLS, or else FIRES."""

    ID = "placedocks"
    TITLE = mark("Place the docks")
    GROUP = "planning"
    HELP = mark("Chooses the stations at which drones wait for calls.")
    INPUTS = (
        planning.AIM,
        data.AREA,
        data.STATIONS,
        standby.CALLS,
        risk.FIRES,
        *standby.RULES.values(),
        standby.GOAL,
        standby.PATROLS,
        planning.NO_FLY,
        *weather.PARAMS,
        planning.DRONE_MODEL,
        planning.DRONE_PRESET,
        *planning.DRONE.values(),
        *prices.PLANNING_PARAMS,
        *SEARCH_INPUTS,
    )
    PARAMS = (*INPUTS, *PLAN_LAYERS, plan_network.PROBLEM, plan_network.PLAN)
    NUMERIC_OUTPUTS = PLAN_METRIC_LABELS

    def execute(self, run: AlgorithmRun) -> None:
        """Solve the standby problem, and write the plan's layers and problem and plan files."""
        problem, plan = solve_standby(run)
        plan = replace(plan, window_min=run.get_value(planning.BUDGET["window_min"]))
        write_plan_outputs(run, metrics.PlanMetrics(problem, plan.bases, plan.routes), plan)
        if path := run.outputs.stage_file(plan_network.PROBLEM):
            path.write_text(serialize_problem(problem), "utf-8")
        if path := run.outputs.stage_file(plan_network.PLAN):
            path.write_text(serialize_plan(plan), "utf-8")
