"""The wizard's dock widget: tab bar, page stack, messages, progress bar and navigation."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsSettings
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QProgressBar,
    QSizePolicy,
    QStackedWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...i18n import mark, tr
from ...processing import pipeline
from ...processing.algorithms.common.algorithm import ICON
from ...processing.gis.installation import describe_missing_libraries
from ...processing.gis.project_crs import set_project_crs
from ...solver import InputError
from .menu import MenuButton
from .pages.cells import CellsPage
from .pages.data import DataPage
from .pages.drone import DronePage
from .pages.page import WizardPage
from .pages.plan import PlanPage
from .pages.results import ResultsPage
from .pages.risk import RiskPage
from .project.layers import is_result_layer
from .project.markers import MapMarkers
from .project_sync import ProjectSync
from .state.invalidation import CHECKING, CURRENT, EDITED, NOT_RUN, STALE
from .state.steps import EVALUATION, STATIONS
from .state.wizard_state import WizardState
from .widgets.buttons import create_button
from .widgets.labels import create_label
from .widgets.messages import ERROR, INFO, MessagePanel

_STATUS_SUFFIXES = {NOT_RUN: "", STALE: " !", CHECKING: " …", EDITED: " *", CURRENT: " ✓"}
# The last pipeline step that each page requires, by page index.
_REQUIRED_STEPS = ("", pipeline.RISK, pipeline.CELLS, STATIONS, STATIONS, EVALUATION)
_DOCK_SHOWN_KEY = "fire_patrol/dock_seen"


class WizardDock(QDockWidget):
    """The dock widget that hosts the pages and runs the pipeline steps that they require."""

    def __init__(self, iface: Any) -> None:
        super().__init__(tr("Fire Patrol Planner"))
        self.setObjectName("FirePatrolWizard")
        self.setWindowIcon(QIcon(str(ICON)))
        self._iface = iface
        self.state = state = WizardState(self)
        self.form = state.form
        self.runner = state.runner
        self.pipeline = state.pipeline
        self.messages = MessagePanel()
        with self.form.defer_notifications():  # a page may read values that a later page registers
            input_pages = [DataPage(state), RiskPage(state), CellsPage(state), DronePage(state)]
            self.plan_page = PlanPage(state)
            self.results_page = ResultsPage(state)
        self.pages: list[WizardPage] = [*input_pages, self.plan_page, self.results_page]
        self._project_sync = ProjectSync(state)
        self.markers = MapMarkers(self, iface)
        self._build_layout()

        self.form.changed.connect(self._update_controls)
        self.pipeline.hash_cache.digests_ready.connect(self._update_controls_if_idle)
        self.runner.started.connect(self._on_run_started)
        self.runner.waiting.connect(self._on_run_started)
        self.runner.progressed.connect(lambda percent: self._progress_bar.setValue(int(percent)))
        self.runner.failed.connect(lambda text: state.show_messages([text], ERROR))
        self.runner.cancelled.connect(
            lambda: self.messages.show_messages(
                [tr("Cancelled. Earlier results are unchanged.")], INFO
            )
        )
        self.runner.idle.connect(self._update_controls)
        state.messages_posted.connect(self.messages.show_messages)
        state.page_changed.connect(self._show_page)
        state.results_changed.connect(self._refresh_pages)
        state.update_requested.connect(lambda: self._run_to_page(self.page_index))
        state.search_requested.connect(
            lambda: self._run_to_page(self._find_adjacent_page(1), forced_step=pipeline.PLAN)
        )
        state.selection_requested.connect(self._start_selection)
        state.markers_requested.connect(self.markers.show)
        state.zoom_requested.connect(self._zoom_to)
        state.plan_found.connect(lambda: self.keep_best_button.setVisible(self.runner.busy))
        self.form.notify()
        self._refresh_pages()
        state.open_page(0)
        self._project_sync.restore()
        if error_message := describe_missing_libraries():
            self.messages.show_messages([error_message], ERROR)

    @property
    def page_index(self) -> int:
        """The index of the current page in `pages`."""
        return self.state.page_index

    @property
    def page(self) -> WizardPage:
        """The current wizard page."""
        return self.pages[self.page_index]

    def restore_visibility(self) -> None:
        """Show the dock on first use; afterwards, restore the visibility that QGIS saved."""
        if QgsSettings().value(_DOCK_SHOWN_KEY, False, bool):
            self.hide()
            self._iface.mainWindow().restoreDockWidget(self)
        QgsSettings().setValue(_DOCK_SHOWN_KEY, True)

    def prepare_unload(self) -> None:
        """Stop background work and store the state in the project, before the dock is deleted."""
        self.state.closing.emit()
        self.markers.show([])
        self.runner.cancel_and_wait()
        self._project_sync.save_entry()
        self.pipeline.hash_cache.clear()

    def open_page(self, page_index: int) -> None:
        """Open the page at `page_index`, and activate it unless an algorithm is running."""
        self.state.open_page(page_index)
        if not self.runner.busy:
            self.page.on_activated()

    def advance(self) -> None:
        """Handle the main button: run up to the next page, or export from the last page."""
        if self.page is self.results_page:
            self.results_page.exports.export_all()
        else:
            self._run_to_page(self._find_adjacent_page(1))

    def _find_adjacent_page(self, direction: int) -> int:
        """Return the index of the nearest applicable page in `direction` (1 or -1)."""
        page_index = self.page_index + direction
        while not self.pages[page_index].is_applicable():
            page_index += direction
        return page_index

    def _show_page(self) -> None:
        """Display the current page and its warnings, and update the controls."""
        self._stack.setCurrentIndex(self.page_index)
        self.state.show_messages(self.page.get_warnings())
        self._update_controls()

    def _refresh_pages(self) -> None:
        """Call `refresh` on every page, including those not shown."""
        for page in self.pages:
            page.refresh()

    def _zoom_to(self, layer: Any, extent: Any, margin: float) -> None:
        """Zoom the canvas to `extent` (default: that of `layer`), scaled by `margin`."""
        canvas = self._iface.mapCanvas()
        crs = QgsProject.instance().crs()
        # A geographic CRS would distort the map. Result layers always have a metric CRS.
        if not crs.isValid() or (crs.isGeographic() and is_result_layer(layer)):
            set_project_crs(QgsProject.instance(), layer.crs())
        canvas_extent = canvas.mapSettings().layerExtentToOutputExtent(
            layer, extent or layer.extent()
        )
        canvas_extent.scale(margin)
        canvas.setExtent(canvas_extent)
        canvas.refresh()

    def _start_selection(self, layer: Any) -> None:
        """Make `layer` the active layer, and activate the selection tool."""
        self._iface.setActiveLayer(layer)
        self._iface.actionSelect().trigger()

    def _run_to_page(self, target_index: int, forced_step: str = "") -> None:
        """Validate the form, run the steps that page `target_index` requires, and open it.

        The step `forced_step` runs even if it is up to date.
        """
        self.form.refresh_layers(suggest=False)
        with self.state.report_errors():
            self.form.check_layers()
            for page_index, page in enumerate(
                self.pages[: max(self.page_index, min(target_index, 2)) + 1]
            ):
                try:
                    if page.is_applicable():
                        page.validate()
                except InputError:
                    self.state.open_page(page_index)
                    raise
            self.messages.show_messages([])
            self.pipeline.run_until(
                _REQUIRED_STEPS[target_index],
                partial(self.state.open_page, target_index),
                forced_step,
            )

    def _on_run_started(self, title: str) -> None:
        """Reset the progress bar, label it with `title`, and update the controls."""
        self._progress_bar.setValue(0)
        self._progress_bar.setFormat(f"{title}  %p%")
        self._update_controls()

    def _update_controls_if_idle(self) -> None:
        """Update the dock's controls unless an algorithm is running."""
        if not self.runner.busy:
            self._update_controls()

    def _update_controls(self) -> None:
        """Update the tabs, title and buttons from the pipeline's and the runner's status."""
        busy, statuses = self.runner.busy, self.pipeline.compute_status().statuses
        for page_index, (page, tab) in enumerate(zip(self.pages, self.tabs, strict=True)):
            status = statuses.get(page.STEP_KEY or "", NOT_RUN)
            tab.setText(tr(page.NAME) + _STATUS_SUFFIXES[status])
            tab.setToolTip(tr(page.TITLE) + (f": {tr('out of date')}" if status == STALE else ""))
            tab.setStyleSheet("color: #c05000" if status == STALE else "")
            tab.setChecked(page_index == self.page_index)
            tab.setEnabled(not busy)
            tab.setVisible(page.is_applicable())
            page.show_status(status, busy)
        page_number = 1 + sum(page.is_applicable() for page in self.pages[: self.page_index])
        self._title_label.setText(f"{page_number}. {tr(self.page.TITLE)}")
        self.next_button.setText(
            self.page.get_action_text(statuses.get(self.page.STEP_KEY or "", NOT_RUN))
        )
        self.back_button.setEnabled(self.page_index > 0)
        self.menu_button.setEnabled(not busy)
        for widget in (self.back_button, self.next_button):
            widget.setVisible(not busy)
        for widget in (self._progress_bar, self.cancel_button):
            widget.setVisible(busy)
        if not busy:
            self.keep_best_button.hide()

    def _build_layout(self) -> None:
        """Create and lay out the tabs, heading, pages, messages, progress bar and buttons."""
        self._stack = QStackedWidget()
        self._title_label = create_label()
        self.menu_button = MenuButton(
            self.state, self.plan_page.install_ortools, self._project_sync.restore_result_layers
        )
        self._title_label.setStyleSheet("font-weight: bold")
        tab_bar, heading, footer = QHBoxLayout(), QHBoxLayout(), QHBoxLayout()
        tab_bar.setSpacing(0)
        self.tabs = [QToolButton() for _ in self.pages]
        for page_index, (page, tab) in enumerate(zip(self.pages, self.tabs, strict=True)):
            self._stack.addWidget(page)
            tab.setCheckable(True)
            tab.setAutoRaise(True)
            tab.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
            tab.clicked.connect(lambda _=False, page_index=page_index: self.open_page(page_index))
            tab_bar.addWidget(tab)
        heading.addWidget(self._title_label, 1)
        heading.addWidget(self.menu_button)

        self._progress_bar = QProgressBar()
        self.back_button = create_button(
            mark("Back"), lambda: self.open_page(self._find_adjacent_page(-1))
        )
        self.next_button = create_button(mark("Next"), self.advance)
        self.next_button.setStyleSheet("font-weight: bold")
        self.keep_best_button = create_button(
            mark("Stop and keep the best"), self.runner.stop_search
        )
        self.cancel_button = create_button(mark("Cancel"), self.runner.cancel)
        footer.addWidget(self.back_button)
        footer.addStretch()
        for footer_button in (self.keep_best_button, self.cancel_button, self.next_button):
            footer.addWidget(footer_button)

        self.setWidget(QWidget())
        self.widget().setMinimumWidth(self.fontMetrics().height() * 25)
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(4, 2, 4, 4)
        column.setSpacing(4)
        column.addLayout(tab_bar)
        column.addLayout(heading)
        column.addWidget(self._stack, 1)
        column.addWidget(self.messages)
        column.addWidget(self._progress_bar)
        column.addLayout(footer)
