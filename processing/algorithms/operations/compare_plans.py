"""The `compareplans` algorithm."""

from __future__ import annotations

from ....i18n import mark, use_language
from ....solver import InputError
from ....solver.core.diagnostics import create_error
from ...outputs.report import report_files
from ...parameters import planning, reporting
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from .report import OUTPUT, PDF, stage_report_files
from .report_inputs import get_report_language, read_comparison_plans


class ComparePlans(Algorithm):
    """Writes a comparison of two or more saved plans, as HTML and PDF."""

    ID = "compareplans"
    TITLE = mark("Compare plans")
    GROUP = "operations"
    HELP = mark(
        "Sets two or more results folders side by side, of any aim or aircraft: one table of what "
        "they cost and achieve, and a small map of each with its stations. A row holds only "
        "figures that have the same definition."
    )
    PARAMS = (
        reporting.PLANS,
        reporting.PLAN_NAMES,
        planning.TITLE.replace(help=mark("It heads the comparison.")),
        reporting.LANGUAGE,
        OUTPUT,
        PDF,
    )

    def execute(self, run: AlgorithmRun) -> None:
        """Write a report that compares the selected plans; raise if there are fewer than two."""
        files, plans = stage_report_files(run), read_comparison_plans(run)
        if len(plans) < 2:
            template = mark("Choose at least two different results folders{@PLANS}.")
            raise InputError(create_error("too_few_plans", template))
        with use_language(get_report_language(run)):
            report_files.write_comparison(
                plans, run.get_string(planning.TITLE).strip(), files, run.log
            )
