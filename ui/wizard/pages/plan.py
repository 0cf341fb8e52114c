"""Page 5: the search settings and live search progress."""

from __future__ import annotations

from typing import Any

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.algorithms.setup.install_ortools import INDEX_URL, InstallOrTools
from ....processing.parameters import planning, prices, standby
from ....processing.worker.profile import get_environment_directory
from ....solver import Budget, InputError
from ....solver.model.settings import DEFAULT_TIME_LIMIT_S
from ..state.invalidation import CURRENT, EDITED, STALE
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button_row
from ..widgets.charts import SearchProgressChart
from ..widgets.editors import TextEditor
from ..widgets.labels import create_label
from ..widgets.messages import INFO
from .page import WizardPage

_PRIMARY_STANDBY_KEYS = ("drones", "target_min", "wanted_percent")
_INITIAL_DRONE_COUNT = 6  # a plausible first fleet for a fire service


class PlanPage(WizardPage):
    """The page that configures the search and plots its progress."""

    NUMBER = 5
    NAME = mark("Plan")
    TITLE = mark("Search for the plan")
    STEP_KEY = pipeline.PLAN

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        search, budget = planning.SEARCH, planning.BUDGET
        self.rows.add(
            budget["drones"],
            standby.RULES["drones"],
            prices.YEARLY_BUDGET,
            *(standby.RULES[key] for key in _PRIMARY_STANDBY_KEYS[1:]),
            standby.GOAL,
            budget["window_min"],
            budget["patrol_from_h"],
            budget["patrol_until_h"],
            budget["flights_per_drone"],
            planning.CAMERA_DWELLS,
            search["skip_unreachable"],
        )
        self.form.set_initial_state(budget["drones"].name, _INITIAL_DRONE_COUNT)
        self.form.set_initial_state(standby.RULES["drones"].name, _INITIAL_DRONE_COUNT)
        self.rows.add(search["time_limit_s"])
        self.form.editors[search["time_limit_s"].name].widget.setSpecialValueText(
            tr("default ({seconds:.0f})", seconds=DEFAULT_TIME_LIMIT_S)
        )
        self._rerun_button = create_button_row((mark("Search again"), state.search_requested.emit))
        self.rows.add_widget(self._rerun_button)
        advanced = self.rows.add_section(tr("More settings"))
        advanced.add(
            *(param for key, param in standby.RULES.items() if key not in _PRIMARY_STANDBY_KEYS),
            budget["weekly_cost"],
            budget["min_visits_per_day"],
            planning.FIRE_HOURS,
            planning.CURVE,
            search["gap_percent"],
            search["seed"],
            search["iterations"],
        )
        ortools_section = self.rows.add_section("OR-Tools")
        self._ortools_label = self.add_text("", ortools_section)
        # Not saved in a scenario: an untrusted file must not choose the package index.
        self._index_url_editor = TextEditor(lambda *_: None)
        ortools_section.add_widget(
            self._index_url_editor.widget, tr(INDEX_URL.label), tr(INDEX_URL.help)
        )
        ortools_section.add_widget(create_button_row((InstallOrTools.TITLE, self.install_ortools)))

        # Outside the form, which is disabled while the search runs.
        self.curve, self.status = SearchProgressChart(), create_label()
        self.status.setContentsMargins(6, 0, 6, 0)
        self.column.insertWidget(0, self.curve)
        self.column.insertWidget(1, self.status)
        state.runner.search_progressed.connect(self._show_progress)
        state.runner.cancelled.connect(self._on_run_aborted)
        state.runner.failed.connect(self._on_run_aborted)
        state.cleared.connect(self._clear_progress)
        state.plan_switched.connect(self._clear_progress)
        state.pipeline.pre_run_hooks.append(self._on_step_starting)
        state.pipeline.step_finished.connect(self._on_step_finished)
        self._is_searching = False

    def validate(self) -> None:
        """Raise `InputError` if a budgeted patrol's budget is missing or invalid."""
        if self.form.scenario.is_budgeted_patrol:
            values = {
                key: self.form.get_value(param.name) for key, param in planning.BUDGET.items()
            }
            if self.form.get_value(prices.YEARLY_BUDGET.name) is not None:
                values["drones"] = values["drones"] or 1  # the search determines the count
            if values["drones"] is None and values["weekly_cost"] is None:
                raise InputError(tr("Give a budget of drones, a yearly budget, or both."))
            Budget(**values)

    def get_action_text(self, status: int) -> str:
        """Return 'Next' if the plan is current or edited, or else 'Find the plan'."""
        return tr("Next") if status in (CURRENT, EDITED) else tr("Find the plan")

    def show_status(self, status: int, busy: bool) -> None:
        """Show `status`, and show or hide the rerun button and the search progress to match."""
        super().show_status(status, busy)
        self._rerun_button.setVisible(status in (CURRENT, EDITED))
        for widget in (self.curve, self.status):
            widget.setVisible(self._is_searching or (bool(self.curve.points) and status != STALE))

    def refresh(self) -> None:
        """Show whether OR-Tools is installed or, if it is not, what it adds."""
        installed = get_environment_directory().is_dir()
        self._ortools_label.setText(
            tr("OR-Tools is installed in this profile.")
            if installed
            else tr(
                "OR-Tools adds a re-routing stage. It comes with numba, which speeds up the search "
                "for long routes, and gives their plans an optimality gap. Planning also works "
                "without them."
            )
        )

    def install_ortools(self) -> None:
        """Install OR-Tools in the background, from the package index entered on this page."""

        def on_success(outputs: dict[str, Any], _: list[str]) -> None:
            """Refresh the page, and report the installed OR-Tools version."""
            self.refresh()
            self.state.show_messages(
                [tr("OR-Tools {version} is installed.", version=outputs["VERSION"])], INFO
            )

        self.state.runner.run(
            InstallOrTools, {INDEX_URL.name: self._index_url_editor.get_state()}, on_success
        )

    def _clear_progress(self) -> None:
        """Clear the search progress chart and the status text."""
        self.curve.clear()
        self.status.clear()

    def _on_step_starting(self, key: str) -> None:
        """If `key` is the plan step, mark the search as running and clear its progress."""
        if key == pipeline.PLAN:
            self._is_searching = True
            self._clear_progress()

    def _on_step_finished(self, key: str) -> None:
        """Mark the search as ended; clear the chart if the plan was revised without a search."""
        # a revised plan's cost may differ from the chart
        if key == pipeline.PLAN and not self._is_searching:
            self._clear_progress()
        self._is_searching = False

    def _on_run_aborted(self, *_: object) -> None:
        """Clear the chart of an aborted search, which would be mistaken for the last plan's."""
        if self._is_searching:
            self._clear_progress()
        self._is_searching = False

    def _show_progress(self, seconds: float, sample: Any, text: str) -> None:
        """During the plan search, chart `sample` at `seconds`, show `text`, emit `plan_found`."""
        if self._is_searching:  # ignore the searches of a what-if analysis
            self.curve.add(seconds, *sample)
            self.status.setText(text)
            self.state.plan_found.emit()
