"""Page 6: the plan's coverage, costs and routes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.algorithms.wizard.evaluate_plan import EvaluatePlan
from ....processing.algorithms.wizard.tradeoff_curve import ComputeTradeoffCurve
from ....processing.parameters import data, flying, planning
from ....solver import InputError, Plan, read_plan
from ....solver.core.diagnostics import create_warning
from ....solver.evaluation.summary import EvaluationSummary, read_summary
from ....solver.reporting.cost_benefit_messages import get_price_warnings, get_workload_warnings
from ....solver.reporting.tradeoff_chart import build_tradeoff_chart
from ..state.invalidation import CURRENT, NOT_RUN, STALE
from ..state.saved_plans import find_evaluation
from ..state.steps import EVALUATION, STATIONS, build_wizard_steps
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button
from ..widgets.charts import LineChartWidget
from . import summary_html
from .alternative_plan import AlternativePlanSwitch
from .exports import ExportActions
from .page import WizardPage
from .plan_list import SavedPlanList
from .price_rows import read_form_prices
from .route_table import RouteTable

_CHART_HEIGHT_PX = 160


class ResultsPage(WizardPage):
    """The page that displays the plan's evaluation and offers the exports."""

    NUMBER = 6
    NAME = mark("Results")
    TITLE = mark("Results")
    STEP_KEY = pipeline.PLAN

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        self._plan: Plan | None = None
        self._summary: EvaluationSummary | None = None
        self.summary, self.curve_table, self.cost_table = (
            _create_rich_label(),
            _create_rich_label(),
            _create_rich_label(),
        )
        self.curve = LineChartWidget(_CHART_HEIGHT_PX)
        self.rows.add_widget(self.summary)
        self._evaluate_button = create_button(EvaluatePlan.TITLE, self._evaluate_plan)
        self.rows.add_widget(self._evaluate_button, tooltip=tr(EvaluatePlan.HELP))
        self.alternative_plan = AlternativePlanSwitch(self)
        self.exports = ExportActions(self)
        self.plans = SavedPlanList(self)
        self.findings = self.add_list(self.rows)
        self.rows.add_widget(self.curve)
        self.rows.add_widget(self.curve_table)
        self._curve_button = create_button(ComputeTradeoffCurve.TITLE, self._compute_tradeoff_curve)
        self.rows.add_widget(
            self._curve_button,
            tooltip=tr("Six fleet sizes and the study's full plan. It takes about two minutes."),
        )
        self.routes = RouteTable(state)
        costs_and_routes = self.rows.add_section(tr("Costs and routes"))
        costs_and_routes.add_widget(self.cost_table)
        costs_and_routes.add_widget(
            self.routes,
            tooltip=tr(
                "Click a route to see it on the map. Sorties are per day, and costs per week."
            ),
        )
        self.input_summaries = self.add_list(self.rows.add_section(tr("What was read")))
        self.exports.add_settings()
        self.form.changed.connect(self._show_metrics)

    def get_action_text(self, status: int) -> str:
        """Return the label 'Save everything…', regardless of `status`."""
        return tr("Save everything…")

    def on_activated(self) -> None:
        """If the plan is current, update its saved snapshot and run any pending evaluation."""
        self.state.plans.update_current()
        if self.state.pipeline.compute_status().statuses[pipeline.PLAN] == CURRENT:
            self.state.pipeline.run([pipeline.PLAN, EVALUATION], self.refresh_current_page)

    def show_status(self, status: int, busy: bool) -> None:
        """Show `status`, and the evaluate button if the evaluation is missing or stale."""
        super().show_status(status, busy)
        evaluation_status = (
            self.state.pipeline.compute_status().statuses[EVALUATION]
            if status == CURRENT
            else CURRENT
        )
        self._evaluate_button.setVisible(evaluation_status in (NOT_RUN, STALE))
        if evaluation_status == STALE and self._summary and not busy:
            self.notice.setText(self.describe_stale_step(EVALUATION))
            self.notice.show()

    def get_warnings(self) -> list[str]:
        """Return the warnings of every step, since the plan depends on all of them."""
        return [
            *self._list_safety_warnings(),
            *self.state.pipeline.collect_warnings(self._list_step_keys()[::-1]),
        ]

    def _list_safety_warnings(self) -> list[str]:
        """Return a warning for each missing input that flight safety depends on."""
        has_data = self.form.has_data
        texts: list[str] = []
        if not has_data(planning.NO_FLY.name):
            template = mark("No zones are chosen{@NO_FLY}, so routes may cross closed airspace.")
            texts.append(create_warning("no_zones", template))
        if not has_data(data.HEIGHT.name) and not has_data(data.HEIGHT_RASTER.name):
            template = mark("No heights are chosen{@HEIGHT}, so missions may hit a tall building.")
            texts.append(create_warning("no_building_heights", template))
        if not has_data(flying.TERRAIN.name) and self.form.scenario.has_patrols:
            template = mark("No terrain is chosen{@TERRAIN}, so missions assume flat ground.")
            texts.append(create_warning("no_terrain", template))
        return texts if self.get_outputs() else []

    def refresh(self) -> None:
        """Reload the plan, and show its metrics, trade-off curve, routes and input summaries."""
        self._plan = self._summary = None
        with suppress(InputError):  # a file is corrupt; any export reports the error
            self._plan = read_plan(self.get_outputs()["PLAN"]) if self.get_outputs() else None
            self._summary = self._read_summary() if self._plan else None
        self._show_metrics()
        summary = self._summary
        self.curve.show_chart(
            build_tradeoff_chart(summary.curve, summary.coverage_metric, summary.plan)
            if summary
            else None
        )
        self.routes.show_routes(self.get_outputs().get("ROUTES"))
        self.input_summaries.show_lines(self.list_input_summaries(self._list_step_keys()))

    def _read_summary(self) -> EvaluationSummary | None:
        """Read the current plan's evaluation, or return None if it has none."""
        evaluation = find_evaluation(self.state.pipeline.results)
        return read_summary(evaluation.outputs["SUMMARY"]) if evaluation else None

    def _show_metrics(self) -> None:
        """Display the plan's metrics, costed at the prices currently in the form."""
        plan, summary = self._plan, self._summary
        curve = summary.curve if summary else ()
        self.curve_table.setVisible(bool(curve))
        self._curve_button.setText(
            tr("Work out the whole curve") if curve else tr(ComputeTradeoffCurve.TITLE)
        )
        is_curve_complete = self.form.scenario.is_standby or any(
            point.meets_demands for point in curve
        )
        self._curve_button.setVisible(bool(plan) and not is_curve_complete)
        self.routes.setVisible(bool(plan and plan.routes))
        self.cost_table.clear()
        self.findings.show_lines([])
        self.alternative_plan.show(None)
        if plan is None or pipeline.PLAN not in self.state.pipeline.results:
            self.summary.setText(tr("There is no plan yet."))
            return
        if summary is None:
            self.summary.setText(summary_html.render_unevaluated_plan(plan))
            return
        summary = replace(summary, prices=read_form_prices(self.form))
        notices = []
        if plan.unserved:
            notices.append(tr("Unserved points: {count}.", count=len(plan.unserved)))
        notices += [*get_price_warnings(summary), *get_workload_warnings(summary)]
        if summary.cost_model.has_weekly_item and self._has_default_costs():
            notices.append(
                tr("The costs are still the published study's. Enter yours in the Drone step.")
            )
        self.summary.setText(summary_html.render_key_metrics(summary))
        self.findings.show_lines([*notices, *summary_html.list_findings(summary)])
        self.alternative_plan.show(summary)
        self.curve_table.setText(summary_html.render_tradeoff_table(summary))
        self.cost_table.setText(summary_html.render_cost_table(summary))

    def _has_default_costs(self) -> bool:
        """Return whether the plan was computed with the study's base cost or route cost.

        A step's recorded inputs omit the settings that are at their default.
        """
        plan_inputs = self.state.pipeline.results[pipeline.PLAN].inputs
        cost_names = (planning.COSTS[key].name for key in ("base", "route"))
        return plan_inputs is not None and not all(name in plan_inputs for name in cost_names)

    def _compute_tradeoff_curve(self) -> None:
        """Add the trade-off curve to the current plan, then evaluate the plan."""
        self.state.with_current_plan(
            lambda: self.state.pipeline.add_tradeoff_curve(self._evaluate_plan)
        )

    def _evaluate_plan(self) -> None:
        """Run the evaluation step on the current plan, then refresh the page."""
        self.state.with_current_plan(
            lambda: self.state.pipeline.run([EVALUATION], self.refresh_current_page)
        )

    def _list_step_keys(self) -> list[str]:
        """Return the keys of all steps except the station list."""
        return [
            step.key for step in build_wizard_steps(self.form.get_values()) if step.key != STATIONS
        ]


def _create_rich_label() -> QLabel:
    """Return a word-wrapped, selectable label for HTML."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label
