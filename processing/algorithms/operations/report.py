"""The `report` algorithm."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver import InputError
from ...gis import parameter as p
from ...outputs.report import report_files
from ...parameters import data, flying, planning, reporting, risk
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_METRIC_LABELS, RESPONSE_METRIC_LABELS, read_validated_plan
from .export_options import evaluate_flights
from .report_inputs import REPORT_INPUTS, read_report_options

OUTPUT = p.create_file_output(
    "OUTPUT", mark("Report"), mark("One self-contained HTML file."), "html"
)
PDF = p.create_file_output(
    "PDF", mark("Report as PDF"), mark("The same report on A4 pages."), "pdf"
)
_FLIGHT_PARAMS = (*flying.FLIGHT, flying.CAMERA, *flying.TERRAIN_PARAMS, *data.HEIGHTS)


class Report(Algorithm):
    """Writes a plan's report, as HTML and PDF."""

    ID = "report"
    TITLE = mark("Write the report")
    GROUP = "operations"
    HELP = mark(
        "A report for the decision maker. Page one says what to buy, where, for how much, what it "
        "achieves, and what could change the decision. Maps, fleet, routes and the optimality gap "
        "follow. Give the risk map for its colours and its test, and past fires to try the "
        "timetable against them."
    )
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        risk.RISK.replace(optional=True),
        *REPORT_INPUTS,
        *reporting.REPORT,
        *(param.replace(advanced=True) for param in _FLIGHT_PARAMS),
        OUTPUT,
        PDF,
    )

    NUMERIC_OUTPUTS = {**PLAN_METRIC_LABELS, **RESPONSE_METRIC_LABELS}

    def execute(self, run: AlgorithmRun) -> None:
        """Validate the plan, evaluate its flights and write the report files."""
        files = stage_report_files(run)
        metrics, plan = read_validated_plan(run)
        raster = run.open_optional_raster(risk.RISK)
        options = read_report_options(run, metrics.problem)
        flight_log = run.log.create_subtask(0, 0.6)
        tables = evaluate_flights(
            run, metrics, plan, flight_log, options.calls, options.estimate_fire_rate(raster)
        )
        log = run.log.create_subtask(0.6, 1)
        options.add_districts(tables, log)
        report_files.write_report(tables, raster, options, flight_log.warnings, files, log)


def stage_report_files(run: AlgorithmRun) -> report_files.ReportFiles:
    """Return the staging paths of the HTML and PDF reports. Raise if neither is requested.

    An OUTPUT that ends in .pdf is treated as the PDF report.
    """
    if not run.outputs.is_requested(OUTPUT) and not run.outputs.is_requested(PDF):
        raise InputError(tr("Choose a file for the HTML report, the PDF report or both."))
    html, pdf = run.outputs.stage_file(OUTPUT), run.outputs.stage_file(PDF)
    if html is None or html.suffix.lower() != ".pdf":
        return report_files.ReportFiles(html, pdf)
    if pdf:
        text = tr(
            "Both reports are named as PDF files. Give the HTML report a name that ends in .html, "
            "not {name}."
        )
        raise InputError(text.format(name=html.name))
    return report_files.ReportFiles(pdf=html)
