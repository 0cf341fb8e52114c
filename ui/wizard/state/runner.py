"""Run one algorithm at a time in the background."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QObject, QTimer, pyqtSignal

from ....i18n import tr
from ....processing.algorithms.common.algorithm import Algorithm
from ....processing.gis.feedback import SearchFeedback
from ....processing.gis.variants import to_python_value
from ....processing.provider import ID
from ....solver import InputError
from ..widgets.pickers import FeatureSelection

OnSuccess = Callable[[dict[str, Any], list[str]], None]  # the outputs, and the warnings
_SHUTDOWN_TIMEOUT_S = 30
_POLL_INTERVAL_MS = 60


class AlgorithmRunner(QObject):
    """Runs a Processing algorithm as a QGIS task, and reports its progress through signals."""

    started = pyqtSignal(str)
    waiting = pyqtSignal(str)
    progressed = pyqtSignal(float)
    search_progressed = pyqtSignal(float, object, str)
    failed = pyqtSignal(object)  # the message; `str` would reduce a `Diagnostic` to its text
    cancelled = pyqtSignal()
    idle = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.feedback = SearchFeedback()  # of the latest run
        self._task: Any = None
        self._context: Any = None
        self._on_success: OnSuccess | None = None
        self._pending_wait: tuple[Callable[[], bool], Callable[[], None]] | None = None
        self._poll_timer = QTimer(self)
        self._poll_timer.timeout.connect(self._poll_pending_wait)

    @property
    def busy(self) -> bool:
        """Whether an algorithm is running or a continuation is pending."""
        return self._task is not None or self._pending_wait is not None

    @property
    def has_running_task(self) -> bool:
        """Whether an algorithm's thread is running.

        Each Qt call must then wait for the GIL, and a few hundred calls block the UI. Defer
        non-urgent work until `idle`.
        """
        return self._task is not None

    def run(
        self, algorithm: type[Algorithm], parameters: dict[str, Any], on_success: OnSuccess
    ) -> None:
        """Start `algorithm`. On success, call `on_success` with its outputs and warnings."""
        instance = algorithm()
        instance.setProvider(QgsApplication.processingRegistry().providerById(ID))
        parameters = {name: to_parameter_value(value) for name, value in parameters.items()}
        self._context, self.feedback = QgsProcessingContext(), SearchFeedback()
        self._context.setProject(QgsProject.instance())
        self._on_success = on_success
        self.feedback.progressChanged.connect(self.progressed)
        self.feedback.search_progressed.connect(self.search_progressed)
        task = QgsProcessingAlgRunnerTask(instance, parameters, self._context, self.feedback)
        if task.isCanceled():  # preparation failed, so `executed` would never be emitted
            self._run_callback(lambda: self.failed.emit(self._format_errors()))
            return
        self._task = task
        task.executed.connect(self._on_task_finished)
        self.started.emit(tr(algorithm.TITLE))
        QgsApplication.taskManager().addTask(task)

    def wait_until(
        self, title: str, is_ready: Callable[[], bool], on_ready: Callable[[], None]
    ) -> None:
        """Poll `is_ready`, and call `on_ready` once it is true. The runner is busy until then."""
        if is_ready():
            self._run_callback(on_ready)
            return
        self._pending_wait = (is_ready, on_ready)
        self._poll_timer.start(_POLL_INTERVAL_MS)
        self.waiting.emit(title)

    def defer_to_event_loop(self, callback: Callable[[], None]) -> None:
        """Call `callback` from the event loop, so that the window can repaint first."""
        self._pending_wait = (lambda: True, callback)
        self._poll_timer.start(0)

    def notify_cancelled(self) -> None:
        """Emit `cancelled`, because the user declined a confirmation prompt."""
        self.cancelled.emit()

    def cancel(self) -> None:
        """Request cancellation of the running algorithm or the pending wait."""
        # Cancel through the feedback: a task cancelled before it starts never emits `executed`.
        self.feedback.cancel()
        if self._pending_wait:
            self._stop_waiting()
            self._run_callback(self.cancelled.emit)

    def stop_search(self) -> None:
        """Request that the search stop and return its best plan so far."""
        self.feedback.keep_best = True

    def cancel_and_wait(self) -> None:
        """Cancel, and wait until the algorithm has released the project's layers."""
        self._on_success = None
        self.cancel()
        deadline = time.monotonic() + _SHUTDOWN_TIMEOUT_S
        while self.busy and time.monotonic() < deadline:
            QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            time.sleep(0.01)

    def _poll_pending_wait(self) -> None:
        """If the pending wait's condition holds, stop polling and call its callback."""
        if self._pending_wait and self._pending_wait[0]():
            on_ready = self._pending_wait[1]
            self._stop_waiting()
            self._run_callback(on_ready)

    def _stop_waiting(self) -> None:
        """Discard the pending wait without calling its callback, and stop polling."""
        self._pending_wait = None
        self._poll_timer.stop()

    def _on_task_finished(self, successful: bool, results: dict[str, Any]) -> None:
        """Release the task, then call the success callback or emit `cancelled` or `failed`."""
        self._task = None
        self._context.temporaryLayerStore().removeAllMapLayers()
        on_success, warnings = self._on_success, self.feedback.warnings
        if self.feedback.isCanceled() or on_success is None:
            self._run_callback(self.cancelled.emit)
        elif successful:
            outputs = {name: to_python_value(value) for name, value in results.items()}
            self._run_callback(lambda: on_success(outputs, warnings))
        else:
            self._run_callback(lambda: self.failed.emit(self._format_errors()))

    def _run_callback(self, callback: Callable[[], None]) -> None:
        """Call `callback`. Emit `failed` on an `InputError`, and `idle` if nothing is running."""
        try:
            callback()
        except InputError as error:
            self.failed.emit(str(error))
        finally:
            if not self.busy:
                self.idle.emit()

    def _format_errors(self) -> str:
        """Return the run's failure message, or else its distinct errors, one per line."""
        return self.feedback.failure_message or "\n".join(dict.fromkeys(self.feedback.errors))


def to_parameter_value(value: Any) -> Any:
    """Convert a form value to a Processing value: layers become ids, and paths become strings."""
    if isinstance(value, FeatureSelection):
        return QgsProcessingFeatureSourceDefinition(value.layer.id(), True)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, list):
        return [to_parameter_value(item) for item in value]
    return value.id() if isinstance(value, QgsMapLayer) else value
