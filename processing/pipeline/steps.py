"""The step graph: the algorithms that a scenario needs, and how their outputs are connected."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..algorithms.common.algorithm import Algorithm
from ..algorithms.indicators.building_age import BuildingAge
from ..algorithms.indicators.building_height import BuildingHeight
from ..algorithms.indicators.hazard_density import HazardDensity
from ..algorithms.indicators.indicator import IndicatorAlgorithm
from ..algorithms.indicators.night_light import NightLight
from ..algorithms.indicators.population_density import PopulationDensity
from ..algorithms.indicators.station_coverage import StationCoverage
from ..algorithms.planning.locate_docks import LocateDocks
from ..algorithms.planning.plan_network import PlanNetwork
from ..algorithms.risk.patrol_grid import PatrolGrid
from ..algorithms.risk.risk_overlay import RiskOverlay
from ..gis.variants import is_set
from ..parameters import planning, risk, standby
from .scenario import Scenario

INDICATORS: tuple[type[IndicatorAlgorithm], ...] = (
    PopulationDensity,
    NightLight,
    StationCoverage,
    HazardDensity,
    BuildingHeight,
    BuildingAge,
)
RISK, CELLS, PLAN = "risk", "cells", "plan"

StepOutputs = Mapping[str, Mapping[str, Any]]  # each finished step's outputs, by step key


@dataclass(frozen=True)
class PipelineStep:
    """One algorithm in the pipeline.

    `output_files` maps each output to its file name. `input_bindings` maps a parameter to the (step
    key, output) of an earlier step that supplies it.
    """

    key: str
    algorithm: type[Algorithm]
    output_files: dict[str, str]
    input_bindings: dict[str, tuple[str, str]] = field(default_factory=dict)
    progress_weight: float = 1.0
    excluded_inputs: frozenset[str] = frozenset()  # parameters that are not passed on
    # these replace the user's values
    overrides: dict[str, Any] = field(default_factory=dict)

    def resolve_inputs(self, values: Mapping[str, Any], results: StepOutputs) -> dict[str, Any]:
        """Return the step's parameters, from the user's `values` and earlier steps' `results`."""
        names = {param.name for param in self.algorithm.PARAMS} - {"OUTPUT", *self.excluded_inputs}
        provided = {
            name: value for name, value in values.items() if name in names and is_set(value)
        }
        return (
            provided
            | self.overrides
            | {name: results[step][output] for name, (step, output) in self.input_bindings.items()}
        )

    def resolve_outputs(self, directory: Path) -> dict[str, str]:
        """Return the path in `directory` of each output, by output name."""
        return {name: str(directory / file) for name, file in self.output_files.items()}


def build_steps(scenario: Scenario) -> list[PipelineStep]:
    """Return the steps that `scenario` needs, in execution order. The last is the plan step.

    A risk map (RISK) or demand points (POINTS) that it provides replace the steps that make them.
    """
    makes_cells = scenario.has_patrols and not scenario.is_set(planning.DEMAND_POINTS)
    samples_calls = scenario.is_standby and not scenario.has_incidents
    makes_risk_map = (makes_cells or samples_calls) and not scenario.is_set(standby.RISK)
    steps = _build_risk_steps(scenario) if makes_risk_map else []
    plan_bindings = {}
    if makes_cells:
        cell_files = {"CELLS": "cells.gpkg", "POINTS": "points.gpkg"}
        bindings = {"RISK": (RISK, "OUTPUT"), "SCORE": (RISK, "SCORE")} if makes_risk_map else {}
        steps.append(PipelineStep(CELLS, PatrolGrid, cell_files, bindings))
        plan_bindings = {"POINTS": (CELLS, "POINTS"), "CELLS": (CELLS, "CELLS")}
    if samples_calls and makes_risk_map:
        plan_bindings[standby.RISK.name] = (RISK, "OUTPUT")
    plan_files = {
        name: f"{name.lower()}.gpkg"
        for name in ("BASES", "ROUTES", "STOPS", "UNSERVED", "UNWATCHED", "ZONES")
    }
    plan_files |= {"PROBLEM": "problem.json", "PLAN": "plan.json"}
    algorithm = LocateDocks if scenario.is_standby else PlanNetwork
    return [*steps, PipelineStep(PLAN, algorithm, plan_files, plan_bindings, progress_weight=20)]


def _build_risk_steps(scenario: Scenario) -> list[PipelineStep]:
    """Return a step for each indicator whose data `scenario` sets, and then the overlay step."""
    steps = [
        PipelineStep(indicator.KEY, indicator, {"OUTPUT": f"indicators/{indicator.KEY}.tif"})
        for indicator in INDICATORS
        if any(map(scenario.is_set, indicator.DATA_PARAMS))
    ]
    files = {"OUTPUT": "risk.tif", "SCORE": "score.tif", "BREAKS_TABLE": "breaks.csv"}
    files |= {risk.GRADES[step.key].name: f"grades/{step.key}.tif" for step in steps}
    if scenario.has_incidents:
        files["CAPTURE_TABLE"] = "capture.csv"
    overrides = {risk.RISK_MODEL.name: scenario.risk_model}
    if scenario.is_set(standby.CALLS):  # the fires are among the calls
        overrides[risk.FIRES.name] = scenario.values[standby.CALLS.name]
    bindings = {risk.INDICATORS[step.key].name: (step.key, "OUTPUT") for step in steps}
    return [*steps, PipelineStep(RISK, RiskOverlay, files, bindings, overrides=overrides)]
