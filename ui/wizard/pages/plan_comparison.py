"""Comparison of saved plans, in a dialog and as parameters for the report."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from ....i18n import format_truncated_list, mark, tr
from ....processing import pipeline
from ....processing.algorithms.operations.compare_plans import ComparePlans
from ....processing.parameters import reporting
from ....solver import InputError
from ....solver.evaluation.summary import read_summary, serialize_summary
from ....solver.io.json_document import compute_digest
from ....solver.io.markup import PAGE_WIDTH_PX
from ....solver.io.write_errors import translate_write_errors
from ..state.saved_plans import find_evaluation
from ..state.snapshot import SavedPlan
from ..state.steps import EVALUATION
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button_row
from ..widgets.destinations import choose_output_file
from ..widgets.messages import INFO
from .price_rows import build_prices

_MARGINS_PX = 130  # includes the scroll bar
_HEIGHT_PX = 640


class PlanComparisonDialog(QDialog):
    """A dialog that shows saved plans side by side and saves the comparison as PDF."""

    def __init__(self, parent: QWidget, state: WizardState) -> None:
        super().__init__(parent)
        self._state = state
        self._parameters: dict[str, Any] = {}
        self.setWindowTitle(tr("Options side by side"))
        self.resize(PAGE_WIDTH_PX + _MARGINS_PX, _HEIGHT_PX)
        self.browser = QTextBrowser()
        self.browser.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # The maps have a white background in every theme.
        self.browser.setStyleSheet("QTextBrowser { background: white; color: black }")
        column = QVBoxLayout(self)
        column.addWidget(self.browser)
        column.addWidget(
            create_button_row((mark("Save as PDF…"), self._save_pdf), (mark("Close"), self.hide))
        )
        state.cleared.connect(self.hide)
        state.plans_changed.connect(self.hide)

    def compare_plans(self, plans: Sequence[SavedPlan]) -> None:
        """Generate the comparison of `plans` in the background, and then show the dialog."""

        def on_success(outputs: dict[str, Any], warnings: list[str]) -> None:
            """Load the comparison's HTML, report `warnings`, and show the dialog."""
            self.browser.setHtml(Path(outputs["OUTPUT"]).read_text("utf-8"))
            self._state.show_messages(warnings)
            self.show()

        with self._state.report_errors():
            self._state.plans.update_current()
            self._parameters = build_comparison_parameters(plans, self._state.form.defaults)
            self._parameters[reporting.LANGUAGE.name] = self._state.form.get_value("LANGUAGE")
            output = {"OUTPUT": str(_create_temp_directory() / "options.html"), "PDF": None}
            self._state.runner.run(ComparePlans, self._parameters | output, on_success)

    def _save_pdf(self) -> None:
        """Prompt for a path, and write the comparison as PDF and HTML; do nothing if busy."""
        if self._state.runner.busy:
            return
        if path := choose_output_file(self, tr(ComparePlans.TITLE), "options.pdf", ".html"):
            outputs = {"PDF": str(path), "OUTPUT": str(path.with_suffix(".html"))}
            self._state.runner.run(
                ComparePlans,
                self._parameters | outputs,
                lambda *_: self._state.show_messages([tr("Saved: {path}", path=path)], INFO),
            )


def build_comparison_parameters(
    plans: Sequence[SavedPlan], defaults: dict[str, Any]
) -> dict[str, Any]:
    """Return the algorithm parameters that compare `plans`, each at its own prices.

    Each plan is copied to a temporary directory. Raise `InputError` if one has no evaluation.
    """
    if unevaluated_names := [
        plan.name for plan in plans if not find_evaluation(plan.snapshot.results)
    ]:
        text = tr("These plans have no figures yet: {names}. Go back to each of them once.")
        raise InputError(text.format(names=format_truncated_list(unevaluated_names)))
    return {
        reporting.PLANS.name: [str(_stage_plan(plan, defaults)) for plan in plans],
        reporting.PLAN_NAMES.name: "\n".join(plan.name for plan in plans),
    }


def _stage_plan(plan: SavedPlan, defaults: dict[str, Any]) -> Path:
    """Write the problem, plan and evaluation of `plan` to a temporary directory, and return it."""
    results, directory = plan.snapshot.results, _create_temp_directory()
    summary = read_summary(results[EVALUATION].files["SUMMARY"])
    prices = build_prices(defaults | plan.snapshot.settings.values)
    with translate_write_errors(lambda: directory):
        files = [results[pipeline.PLAN].files[name] for name in ("PROBLEM", "PLAN")]
        for file in files:
            shutil.copy(file, directory)
        text = serialize_summary(replace(summary, prices=prices, plan_digest=compute_digest(files)))
        (directory / "assessment.json").write_text(text, "utf-8")
    return directory


def _create_temp_directory() -> Path:
    """Create a directory that QGIS deletes on exit."""
    return Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
