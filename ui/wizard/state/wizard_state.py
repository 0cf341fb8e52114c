"""State shared by the pages, and the signals through which they call the dock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ....i18n import tr
from ....processing import pipeline
from ....solver import InputError
from ..widgets import prompts
from ..widgets.form import Form
from ..widgets.messages import ERROR, WARNING
from .invalidation import CHECKING, CURRENT, EDITED
from .pipeline import Pipeline
from .runner import AlgorithmRunner
from .saved_plans import SavedPlanStore


class WizardState(QObject):
    """The form, runner, pipeline, saved plans and current page index."""

    messages_posted = pyqtSignal(list, str)  # texts, severity
    page_changed = pyqtSignal()  # `page_index` was set
    cleared = pyqtSignal()  # the project was closed: discard all of its state
    scenario_loaded = pyqtSignal()  # a saved scenario has set the form's values
    results_changed = pyqtSignal()
    plans_changed = pyqtSignal()  # the list of saved plans
    plan_switched = pyqtSignal()  # a saved plan is current; its layers are not loaded yet
    plan_restored = pyqtSignal()  # its layers are loaded
    update_requested = pyqtSignal()  # run the steps that the current page requires
    search_requested = pyqtSignal()  # search even if the plan is up to date
    zoom_requested = pyqtSignal(object, object, float)  # layer, extent or None, margin
    selection_requested = pyqtSignal(object)  # activate the selection tool on a layer
    markers_requested = pyqtSignal(list)  # WGS 84 positions to draw on the map
    closing = pyqtSignal()  # the dock is about to be deleted
    plan_found = pyqtSignal()  # the search has an incumbent, so it can be stopped

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.form = Form(self)
        self.runner = AlgorithmRunner(self)
        self.pipeline = Pipeline(self.form, self.runner)
        self.plans = SavedPlanStore(self.form, self.pipeline, self.plans_changed.emit)
        self.page_index = 0

    def open_page(self, page_index: int) -> None:
        """Make `page_index` the current page, and emit `page_changed`."""
        self.page_index = page_index
        self.page_changed.emit()

    def show_messages(self, texts: Sequence[str], severity: str = WARNING) -> None:
        """Show `texts` in the message panel, which refers to parameters by their labels."""
        self.messages_posted.emit([self.form.format_message(text) for text in texts], severity)

    def zoom_to(self, layer: Any, extent: Any = None, margin: float = 1.05) -> None:
        """Request a zoom to `extent` (default: that of `layer`), scaled by `margin`."""
        self.zoom_requested.emit(layer, extent, margin)

    def with_current_plan(self, callback: Callable[[], None]) -> None:
        """Apply pending edits and label changes to the plan, and then call `callback`.

        A stale plan is reported as an error. A plan from release 1.0, whose inputs are unknown,
        requires confirmation.
        """

        def on_status_resolved() -> None:
            """Run `callback` on a valid plan (confirm one from 1.0), or raise `InputError`."""
            self.form.check_layers()
            result, status = (
                self.pipeline.results.get(pipeline.PLAN),
                self.pipeline.compute_status().statuses[pipeline.PLAN],
            )
            if status in (CURRENT, EDITED):
                self.pipeline.run([pipeline.PLAN], callback)
            elif result and result.is_complete and result.inputs is None:
                text = tr(
                    "This plan was saved by release 1.0, so it cannot be checked against the "
                    "current data and settings."
                )
                if prompts.confirm_action(text, tr("Use the plan as it is")):
                    callback()
            else:
                text = tr(
                    "There is no plan for the present settings. Find it in the Plan step first."
                )
                raise InputError(text)

        self.runner.wait_until(
            tr("Reading the layers"),
            lambda: self.pipeline.compute_status().statuses[pipeline.PLAN] != CHECKING,
            on_status_resolved,
        )

    @contextmanager
    def report_errors(self) -> Iterator[None]:
        """Catch an `InputError` in the block, and show it in the message panel."""
        try:
            yield
        except InputError as error:
            self.show_messages([str(error)], ERROR)
