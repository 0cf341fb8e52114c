"""The wizard's pipeline steps: planning, the station list, evaluation and revisions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ....processing import pipeline
from ....processing.algorithms.planning.check_plan import EDITED_STOPS
from ....processing.algorithms.planning.problem_inputs import FIRE_INPUTS
from ....processing.algorithms.wizard import revise_cells, revise_plan
from ....processing.algorithms.wizard.evaluate_plan import EvaluatePlan
from ....processing.algorithms.wizard.list_stations import ListStations
from ....processing.parameters import data, planning, prices, risk
from ....processing.pipeline import PipelineStep, Scenario
from .step_result import StepResult

STATIONS = "stations"
EVALUATION = "figures"


def build_wizard_steps(values: Mapping[str, Any]) -> list[PipelineStep]:
    """Return the steps that the form's `values` require, in execution order."""
    scenario = Scenario.from_settings(values)
    *upstream_steps, plan = pipeline.build_steps(scenario)
    stations = PipelineStep(STATIONS, ListStations, {"OUTPUT": "stations.gpkg"})
    files = {"SUMMARY": "assessment.json", "DOCKS": "reach.gpkg", "ANSWERS": "calls.gpkg"}
    input_bindings = {name: (pipeline.PLAN, name) for name in ("PROBLEM", "PLAN")}
    if not scenario.is_standby:
        input_bindings[risk.RISK.name] = pipeline.RISK, "OUTPUT"
    # Prices affect a plan only through a yearly budget. Exports receive the current prices.
    has_yearly_budget = scenario.is_set(prices.YEARLY_BUDGET)
    unused_params = [prices.CURRENCY] if has_yearly_budget else prices.PLANNING_PARAMS
    plan = replace(plan, excluded_inputs=frozenset(param.name for param in unused_params))
    evaluation = PipelineStep(EVALUATION, EvaluatePlan, files, input_bindings)
    return [*upstream_steps, stations, plan, evaluation]


def find_ineffective_inputs(step: PipelineStep, scenario: Scenario) -> set[str]:
    """Return the names of the parameters that `step` accepts but that cannot change its result."""
    names = {data.MAX_PIXELS.name, planning.DRONE_MODEL.name}
    if step.key == pipeline.RISK:
        # stations affect the map only through their indicator
        names.add(data.STATIONS.name)
    if step.key == pipeline.PLAN:
        names.add(risk.LEVELS.name)  # each point has its own demand and dwell
        if not scenario.is_standby and not scenario.values.get(planning.FIRE_HOURS.name):
            names |= {param.name for param in FIRE_INPUTS}
        if not scenario.is_set(planning.NO_FLY):
            names |= {planning.CEILING.name, planning.HIGHEST_GROUND.name}
    return names


def find_label_inputs(step: PipelineStep, scenario: Scenario) -> set[str]:
    """Return the names of the parameters whose change needs a revision but no new search."""
    if step.key != pipeline.PLAN:
        return set()
    if scenario.is_standby:
        return {planning.TITLE.name}
    params = list(revise_plan.NO_SEARCH_PARAMS)
    if scenario.is_location_routing:
        params += revise_plan.NO_SEARCH_PARAMS_WITHOUT_BUDGET
    return {param.name for param in params}


def build_revision_step(
    step: PipelineStep, result: StepResult, with_edits: bool
) -> tuple[PipelineStep, dict[str, Any]]:
    """Return the step that rebuilds `result` from its own files, and those files as parameters."""
    if step.key == pipeline.CELLS:
        get_path = result.files.__getitem__ if with_edits else result.get_original_path
        files = {
            revise_cells.OLD_CELLS: result.get_original_path("CELLS"),
            revise_cells.OLD_POINTS: result.get_original_path("POINTS"),
            revise_cells.EDITED_CELLS: get_path("CELLS"),
            revise_cells.EDITED_POINTS: get_path("POINTS"),
        }
        revision_step = replace(step, algorithm=revise_cells.ReviseCells, input_bindings={})
    else:
        files = {revise_plan.OLD_PROBLEM: result.files["PROBLEM"]}
        files[revise_plan.OLD_PLAN] = result.files["PLAN"]
        if with_edits:
            files[EDITED_STOPS] = result.files["STOPS"]
        revision_step = replace(step, algorithm=revise_plan.RevisePlan, input_bindings={})
    return revision_step, {param.name: str(file) for param, file in files.items()}
