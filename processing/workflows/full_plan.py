"""The `fullplan` algorithm: the entire pipeline in one run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputRasterLayer

from ...i18n import mark, tr
from ..algorithms.common.algorithm_run import AlgorithmRun
from ..algorithms.risk.patrol_grid import PatrolGrid
from ..algorithms.risk.risk_overlay import RiskOverlay
from ..outputs import output_directory
from ..parameters import reporting, risk
from ..pipeline.inputs import PATROL_INPUTS
from ..pipeline.scenario import Scenario
from .workflow import Workflow


class FullPlan(Workflow):
    """Runs every step from the input data to a results directory."""

    ID = "fullplan"
    TITLE = mark("Plan a city from start to end")
    HELP = mark(
        "Builds the indicators that you have data for, then the risk map, the patrol cells and the "
        "drone network. It writes the layers, map, QGIS project, report, timetable and missions "
        "into one folder. Only the study area and the fire stations are required."
    )
    PARAMS = (*PATROL_INPUTS, reporting.LOAD_LAYERS, reporting.OUTPUT_DIRECTORY)
    NUMERIC_OUTPUTS = {
        **Workflow.NUMERIC_OUTPUTS,
        **PatrolGrid.NUMERIC_OUTPUTS,
        **RiskOverlay.NUMERIC_OUTPUTS,
    }
    LAYER_OUTPUTS = {
        "CELLS": mark("Patrol cells"),
        "POINTS": mark("Demand points"),
        "BASES": mark("Bases"),
        "ROUTES": mark("Routes"),
        "STOPS": mark("Stops"),
    }

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputRasterLayer(risk.RISK.name, tr(risk.RISK.label)))

    def build_scenario(self, run: AlgorithmRun) -> Scenario:
        """Return the patrol scenario defined by the parameter values of `run`."""
        return Scenario.from_patrol_parameters(self.get_declared_values(run))

    def execute(self, run: AlgorithmRun) -> None:
        """Run the workflow, and add the risk map's path to the results."""
        super().execute(run)
        directory = Path(run.outputs.results[reporting.OUTPUT_DIRECTORY.name])
        run.outputs.results[risk.RISK.name] = str(directory / output_directory.RISK_FILE)
