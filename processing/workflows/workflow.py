"""The base class of the algorithms that run the entire pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputVectorLayer

from ...i18n import tr
from ..algorithms.common.algorithm import Algorithm
from ..algorithms.common.algorithm_run import AlgorithmRun
from ..algorithms.common.plan_outputs import PLAN_METRIC_LABELS, RESPONSE_METRIC_LABELS
from ..outputs import output_directory
from ..parameters import planning, reporting
from ..pipeline.runner import run_pipeline
from ..pipeline.scenario import Scenario


class Workflow(Algorithm):
    """Plans the scenario from `build_scenario`, and writes its results directory."""

    GROUP = "planning"
    NUMERIC_OUTPUTS = {**PLAN_METRIC_LABELS, **RESPONSE_METRIC_LABELS}
    LAYER_OUTPUTS: ClassVar[Mapping[str, str]] = {}  # labels by output name

    def build_scenario(self, run: AlgorithmRun) -> Scenario:
        """Return the scenario that the parameters of `run` specify."""
        raise NotImplementedError

    def get_declared_values(self, run: AlgorithmRun) -> dict[str, Any]:
        """Return the values in `run` of this algorithm's parameters: no others are snapshotted."""
        return {
            param.name: run.parameters[param.name] for param in self.PARAMS if run.is_set(param)
        }

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        for name, label in self.LAYER_OUTPUTS.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, tr(label)))
        for param in (planning.PROBLEM, planning.PLAN):
            self.addOutput(QgsProcessingOutputFile(param.name, tr(param.label)))

    def execute(self, run: AlgorithmRun) -> None:
        """Run the scenario's pipeline, and store its metrics and output paths in the results."""
        directory = run.outputs.resolve_directory(reporting.OUTPUT_DIRECTORY)
        scenario = self.build_scenario(run).with_values(
            {reporting.LOAD_LAYERS.name: run.get_value(reporting.LOAD_LAYERS)}
        )
        step_outputs, results = run_pipeline(run, scenario, directory), run.outputs.results
        for name in self.NUMERIC_OUTPUTS:
            # The flight schedule's metrics are already in `results`, and take precedence.
            results.setdefault(name, step_outputs.get(name))
        package_path = directory / output_directory.GEOPACKAGE_FILE
        results |= {name: f"{package_path}|layername={name.lower()}" for name in self.LAYER_OUTPUTS}
        results[planning.PROBLEM.name] = str(directory / output_directory.PROBLEM_FILE)
        results[planning.PLAN.name] = str(directory / output_directory.PLAN_FILE)
