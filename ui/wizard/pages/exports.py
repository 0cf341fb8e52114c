"""Export actions of the results page: report, timetable, missions and what-if analysis."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.algorithms.common.algorithm import Algorithm
from ....processing.algorithms.operations import sensitivity
from ....processing.algorithms.operations.export_missions import ExportMissions
from ....processing.algorithms.operations.export_plan import ExportPlan
from ....processing.algorithms.operations.report import Report
from ....processing.algorithms.operations.timetable import Timetable
from ....processing.parameters import flying, planning, reporting
from ....solver import InputError
from ..project.directories import make_unique_directory_path
from ..project.layers import replace_result_layer
from ..widgets.buttons import create_button_row
from ..widgets.destinations import choose_output_directory, choose_output_file
from ..widgets.messages import INFO, WARNING
from ..widgets.pickers import FieldPicker
from .page import WizardPage
from .plan_comparison import build_comparison_parameters

_PILOT_PACKAGE_PATHS = {ExportMissions: "packs", ExportPlan: "missions/packs"}


class ExportActions:
    """The export buttons and their settings."""

    def __init__(self, page: WizardPage) -> None:
        self._page, self._state = page, page.state
        row = create_button_row(
            (mark("Report…"), self._export_report),
            (mark("Timetable…"), self._export_timetable),
            (mark("Missions…"), self._export_missions),
        )
        page.rows.add_widget(row)
        page.form.show_when(
            row.findChildren(QPushButton)[1:], lambda: page.form.scenario.has_patrols
        )

    def add_settings(self) -> None:
        """Add the report, mission and what-if sections to the page."""
        page = self._page
        report = self._report_section = page.rows.add_section(tr("Report settings"))
        report.add(planning.TITLE, reporting.LANGUAGE)
        report.add_layer(tr(reporting.DISTRICTS.label), reporting.DISTRICTS)
        report.add(reporting.DISTRICT_NAME_FIELD)
        report.add_layer(tr(reporting.BACKGROUND.label), reporting.BACKGROUND, selectable=False)
        missions = page.rows.add_section(tr("Mission settings"))
        missions.add_layer(tr(flying.TERRAIN.label), flying.TERRAIN)
        missions.add(
            flying.TERRAIN_UNIT,
            flying.ALLOW_TERRAIN_GAPS,
            when=lambda: page.form.has_data(flying.TERRAIN.name),
        )
        # CEILING is on the drone page with the zones, because it determines which zones apply.
        settings = (param for param in flying.SETTINGS if param.name != planning.CEILING.name)
        missions.add(*settings, reporting.DAY)
        what_if = page.rows.add_section(tr("What if"))
        page.form.show_when([missions.widget], lambda: page.form.scenario.has_patrols)
        page.form.show_when([what_if.widget], lambda: not page.form.scenario.is_standby)
        what_if.add(sensitivity.VARY, sensitivity.VALUES)
        what_if.add_widget(create_button_row((mark("Compare…"), self._export_sensitivity)))

    def export_all(self) -> None:
        """Prompt for a directory, and export all results to it."""

        def run_export(directory: Path) -> None:
            """Export all of the plan's files to `directory` without loading layers."""
            self._run_algorithm(
                ExportPlan, directory, {"OUTPUT": directory, reporting.LOAD_LAYERS.name: False}
            )

        self._start_export(
            lambda: choose_output_directory(self._page, tr(reporting.OUTPUT_DIRECTORY.label)),
            run_export,
            has_report=True,
        )

    def _export_report(self) -> None:
        """Prompt for a path, write the report as PDF and HTML, and open the PDF."""

        def run_export(path: Path) -> None:
            """Write the report to the PDF file `path` and as HTML beside it; open the PDF."""
            outputs = {"PDF": path, "OUTPUT": path.with_suffix(".html")}
            self._run_algorithm(Report, path, outputs, lambda _: _open_externally(path))

        self._start_export(
            lambda: choose_output_file(self._page, tr(Report.TITLE), "report.pdf", ".html"),
            run_export,
            has_report=True,
        )

    def _export_timetable(self) -> None:
        """Prompt for a path, write the timetable as CSV, and add its layer to the map."""

        def run_export(path: Path) -> None:
            """Write the timetable to the CSV file `path`, and load it as a result layer."""
            outputs = {"CSV": path, "IN_WORDS": True, "OUTPUT": self._make_layer_path("timetable")}
            self._run_algorithm(
                Timetable,
                path,
                outputs,
                lambda results: replace_result_layer("timetable", results["OUTPUT"]),
            )

        self._start_export(
            lambda: choose_output_file(self._page, tr(Timetable.TITLE), "timetable.csv"), run_export
        )

    def _export_missions(self) -> None:
        """Prompt for a directory, write the missions, and add their paths to the map."""

        def run_export(directory: Path) -> None:
            """Write missions, timetable and camera coverage to `directory`; load the paths."""
            outputs = {
                "OUTPUT": directory,
                "PATHS": self._make_layer_path("paths"),
                "TIMETABLE": directory / "timetable.csv",
                "COVERAGE": directory / "camera_coverage.csv",
            }
            self._run_algorithm(
                ExportMissions,
                directory,
                outputs,
                lambda results: replace_result_layer("paths", results["PATHS"]),
            )

        self._start_export(
            lambda: choose_output_directory(self._page, tr(ExportMissions.TITLE)), run_export
        )

    def _export_sensitivity(self) -> None:
        """Prompt for a path, run the sensitivity analysis, and open its charts."""

        def run_export(path: Path) -> None:
            """Write the sensitivity charts to `path` and a CSV beside it; open the charts."""
            outputs = {"CHARTS": path, "OUTPUT": path.with_suffix(".csv")}
            self._run_algorithm(
                sensitivity.Sensitivity, path, outputs, lambda _: _open_externally(path)
            )

        title = tr(sensitivity.Sensitivity.TITLE)
        self._start_export(
            lambda: choose_output_file(self._page, title, "what-if.html", ".csv"), run_export
        )

    def _validate_district_field(self) -> None:
        """Show the report settings and raise `InputError`, if the user must choose the field."""
        picker = cast(FieldPicker, self._page.form.editors[reporting.DISTRICT_NAME_FIELD.name])
        try:
            picker.validate()
        except InputError:
            self._report_section.expand()
            raise

    def _start_export(
        self,
        choose_destination: Callable[[], Path | None],
        run_export: Callable[[Path], None],
        has_report: bool = False,
    ) -> None:
        """Once the plan is current, call `run_export` with the path from `choose_destination`."""

        def choose_and_export() -> None:
            """Validate any report's district field, prompt for a destination, and export."""
            if has_report:
                self._validate_district_field()
            if destination := choose_destination():
                run_export(destination)

        self._state.with_current_plan(choose_and_export)

    def _make_layer_path(self, name: str) -> Path:
        """Return a unique GeoPackage path in the plan's directory.

        The directory is deleted with the plan.
        """
        return (
            self._state.pipeline.results[pipeline.PLAN].directory
            / f"{make_unique_directory_path(name).name}.gpkg"
        )

    def _run_algorithm(
        self,
        algorithm: type[Algorithm],
        destination: Path,
        overrides: dict[str, Any],
        on_finished: Callable[[dict[str, Any]], Any] = bool,
    ) -> None:
        """Run `algorithm` on the current plan, and report `destination` when it succeeds.

        `overrides` replace parameter values from the form. `on_finished` receives the outputs.
        """
        results = self._state.pipeline.results
        plan_outputs = results[pipeline.PLAN].outputs
        values = self._state.form.get_values() | {
            name: plan_outputs[name] for name in ("PROBLEM", "PLAN")
        }
        if self._page.form.scenario.needs_risk_map:
            values["RISK"] = results[pipeline.RISK].outputs["OUTPUT"]
        if algorithm in (Report, ExportPlan):
            values |= build_comparison_parameters(
                self._state.plans.list_compared_plans(), self._state.form.defaults
            )
        parameters = pipeline.PipelineStep("", algorithm, {}).resolve_inputs(values, {})
        parameters |= {
            name: str(value) if isinstance(value, Path) else value
            for name, value in overrides.items()
        }

        def on_success(outputs: dict[str, Any], warnings: list[str]) -> None:
            """Call `on_finished` with `outputs`, then show the saved path and `warnings`."""
            on_finished(outputs)
            messages = [tr("Saved: {path}", path=destination)]
            if (
                algorithm in _PILOT_PACKAGE_PATHS
                and (package_directory := destination / _PILOT_PACKAGE_PATHS[algorithm]).is_dir()
            ):
                messages.append(tr("Give each pilot a folder from {path}.", path=package_directory))
            self._state.show_messages([*messages, *warnings], WARNING if warnings else INFO)

        self._state.runner.run(algorithm, parameters, on_success)


def _open_externally(path: Path) -> None:
    """Open `path` in the system's default application."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
