"""The `exportplan` algorithm."""

from __future__ import annotations

from pathlib import Path

from ....i18n import mark
from ....solver import read_problem
from ...outputs import output_directory
from ...parameters import data, flying, planning, reporting, risk
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_METRIC_LABELS, RESPONSE_METRIC_LABELS, read_validated_plan
from .export_options import save_results
from .report_inputs import REPORT_INPUTS


class ExportPlan(Algorithm):
    """Writes every output that is derived from a plan to one results directory."""

    ID = "exportplan"
    TITLE = mark("Save a results folder")
    GROUP = "operations"
    HELP = mark(
        "From a problem and its plan, writes the styled GeoPackage, map, QGIS project, report, "
        "timetable and missions into one folder."
    )
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        risk.RISK.replace(optional=True),
        *REPORT_INPUTS,
        *reporting.REPORT,
        reporting.DAY,
        *flying.MISSIONS,
        flying.CAMERA,
        *data.HEIGHTS,
        reporting.LOAD_LAYERS,
        reporting.OUTPUT_DIRECTORY,
    )

    NUMERIC_OUTPUTS = {**PLAN_METRIC_LABELS, **RESPONSE_METRIC_LABELS}

    def execute(self, run: AlgorithmRun) -> None:
        """Validate the plan and write its results directory, retaining inputs already there."""
        raster, directory = (
            run.open_optional_raster(risk.RISK),
            run.outputs.resolve_directory(reporting.OUTPUT_DIRECTORY),
        )
        metrics, plan = read_validated_plan(run)
        # A results directory may be re-exported in place if its input files need no change.
        sources = {output_directory.PLAN_FILE: run.get_path(planning.PLAN)}
        if metrics.problem.prices == read_problem(run.get_path(planning.PROBLEM)).prices:
            sources[output_directory.PROBLEM_FILE] = run.get_path(planning.PROBLEM)
        if raster:
            sources[output_directory.RISK_FILE] = Path(raster.dataset.GetDescription())
        retained = frozenset(
            name for name, path in sources.items() if path.resolve() == (directory / name).resolve()
        )
        save_results(run, metrics, plan, raster, directory, run.log, retained=retained)
