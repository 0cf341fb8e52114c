"""Background loading of an input for preview, while the form stays responsive."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import QObject, QRunnable, QThreadPool, QTimer, pyqtSignal

from ....processing.gis.crs import WGS84, create_transform, transform_extent
from ....processing.gis.feedback import CancelledError, Feedback, SearchFeedback
from ....processing.gis.installation import describe_missing_libraries, describe_unusable_libraries
from ....processing.gis.parameter import Parameter
from ....processing.parameters import data
from ....processing.readers import layer_loader, vector
from ....processing.readers.sources.snapshots import (
    DataSourceUri,
    LayerSnapshot,
    snapshot_vector_parameter,
)
from ....processing.readers.tables.table_layer import TableOptions
from ....solver import InputError
from ..widgets.pickers import FeatureSelection, MissingLayer
from .runner import to_parameter_value
from .wizard_state import WizardState

_DEBOUNCE_MS = 150  # a burst of clicks or keystrokes starts one task
_HEARTBEAT_MS = 25
_MAX_HEARTBEAT_AGE_S = 0.08  # an older heartbeat means that the UI thread is busy
_SHUTDOWN_TIMEOUT_S = 10

PreviewTask = Callable[[Feedback], Any]


@dataclass(frozen=True)
class PreviewSource:
    """A snapshot of one form input that a background thread can open."""

    sources: Sequence[LayerSnapshot | DataSourceUri]
    geometry_types: tuple[int, ...]
    encoding: str
    area_bounds: Any
    transform_context: Any

    @classmethod
    def from_form(cls, state: WizardState, param: Parameter) -> PreviewSource:
        """Snapshot the form's value of `param`. Call this on the main thread."""
        project, context = QgsProject.instance(), QgsProcessingContext()
        context.setProject(project)
        area, area_bounds = state.form.get_layer(data.AREA.name), None
        if area is not None and area.crs().isValid():
            area_bounds = transform_extent(area.extent(), create_transform(area.crs(), WGS84))
        sources = snapshot_vector_parameter(
            to_parameter_value(state.form.get_values()[param.name]), context
        )
        encoding = state.form.get_value(data.ENCODING.name)
        return cls(sources, param.dimensions, encoding, area_bounds, project.transformContext())

    def open(
        self, log: Feedback, exit_stack: ExitStack, table_options: TableOptions
    ) -> vector.InputLayer:
        """Open the sources as one layer. `exit_stack` owns the open files."""
        table_options = replace(table_options, on_progress=log.set_progress)
        context = self.transform_context
        read_context = layer_loader.ReadContext(
            log, context, self.area_bounds, self.encoding, exit_stack, table_options
        )
        return layer_loader.open_layers(self.sources, read_context, self.geometry_types)


def get_input_version(state: WizardState, param: Parameter) -> Any:
    """Return a token that changes whenever the data of `param` does; None if there is no data."""

    def get_version(value: Any) -> Any:
        """Return a change token for a layer, selection, path or list, or else `value` itself."""
        if isinstance(value, FeatureSelection):
            return get_version(value.layer), sorted(value.layer.selectedFeatureIds())
        if isinstance(value, (QgsMapLayer, Path)):
            return state.pipeline.hash_cache.get_version(value)
        return [get_version(item) for item in value] if isinstance(value, list) else value

    form = state.form
    if not form.has_data(param.name) or isinstance(
        form.pickers[param.name].missing_layer, MissingLayer
    ):
        return None
    area = form.get_layer(data.AREA.name)
    return (
        get_version(form.get_values()[param.name]),
        area and area.id(),
        form.get_value(data.ENCODING.name),
    )


class _ThrottledFeedback(Feedback):
    """Feedback that pauses the background thread while the UI thread is busy.

    Each Qt call from the UI thread must reacquire the GIL, so a busy thread would block it.
    """

    last_heartbeat = 0.0

    def raise_if_cancelled(self) -> None:
        """Block while the main thread's heartbeat is overdue, then raise if cancelled."""
        while (
            time.monotonic() - self.last_heartbeat > _MAX_HEARTBEAT_AGE_S
            and not self.feedback.isCanceled()
        ):
            time.sleep(_MAX_HEARTBEAT_AGE_S / 4)
        super().raise_if_cancelled()


class _PreviewRunnable(QRunnable):
    """A preview task for the global thread pool.

    That pool keeps its threads alive, and a CRS becomes invalid when the thread that created it
    ends.
    """

    def __init__(self, task: PreviewTask) -> None:
        super().__init__()
        self.setAutoDelete(False)
        self.task: PreviewTask | None = task
        self.log, self.finished_event = _ThrottledFeedback(SearchFeedback()), threading.Event()
        self.result: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        """Run the task, store its `result` or `error`, and set `finished_event`."""
        try:
            if error_message := describe_unusable_libraries():
                raise InputError(error_message)
            self.result = self.task and self.task(self.log)
        except CancelledError:
            pass
        except InputError as error:
            # drop the traceback, which keeps the files open
            self.error = InputError(str(error))
        except Exception as error:  # re-raised on the main thread
            self.error = error
        finally:
            self.finished_event.set()


class PreviewLoader(QObject):
    """Runs one preview task at a time. `create_task` is called on the main thread."""

    # Messages are passed as `object`, because `str` would reduce a `Diagnostic` to its text.
    loaded = pyqtSignal(object, object)  # the result, and the list of warnings
    failed = pyqtSignal(object)
    progressed = pyqtSignal(int)

    def __init__(self, state: WizardState, create_task: Callable[[], PreviewTask | None]) -> None:
        super().__init__(state)
        self._create_task = create_task
        self._runnable: _PreviewRunnable | None = None
        self._start_time: float | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        state.closing.connect(self.stop_and_wait)
        state.cleared.connect(self.stop_and_wait)

    @property
    def busy(self) -> bool:
        """Whether a preview task is scheduled or running."""
        return bool(self._timer.isActive())

    def reload(self) -> None:
        """Cancel the running task, and schedule a new one after `_DEBOUNCE_MS`."""
        self.stop()
        if not describe_missing_libraries():
            self._start_time = time.monotonic() + _DEBOUNCE_MS / 1000
            self._timer.start(_HEARTBEAT_MS)

    def stop(self) -> None:
        """Cancel the scheduled or running task without waiting for it."""
        self._start_time = None
        if self._runnable:
            self._runnable.log.feedback.cancel()

    def stop_and_wait(self) -> None:
        """Cancel the task, and wait until it has closed its files."""
        self.stop()
        if self._runnable and QThreadPool.globalInstance().tryTake(self._runnable):
            self._runnable.finished_event.set()
        if self._runnable:
            self._runnable.finished_event.wait(_SHUTDOWN_TIMEOUT_S)
            self._runnable.task = None

    def _poll(self) -> None:
        """Send a heartbeat, report progress or the result, and start a task that is due."""
        if runnable := self._runnable:
            runnable.log.last_heartbeat = time.monotonic()
            if runnable.finished_event.is_set():
                self._runnable, runnable.task = None, None  # free sources on this thread
                self._report_result(runnable)
            elif not runnable.log.feedback.isCanceled():
                self.progressed.emit(int(runnable.log.feedback.progress()))
        elif self._start_time is None:
            self._timer.stop()
        elif time.monotonic() >= self._start_time:
            self._start_time = None
            self._start_task()

    def _start_task(self) -> None:
        """Create the preview task and start it in the thread pool; emit `failed` on bad input."""
        try:
            task = self._create_task()
        except InputError as error:
            self.failed.emit(str(error))
            return
        if task:
            self._runnable = _PreviewRunnable(task)
            QThreadPool.globalInstance().start(self._runnable)

    def _report_result(self, runnable: _PreviewRunnable) -> None:
        """Emit `loaded` or `failed` for `runnable`, or re-raise an unexpected exception."""
        if runnable.log.feedback.isCanceled():
            return
        if isinstance(runnable.error, InputError):
            self.failed.emit(str(runnable.error))
        elif runnable.error:
            raise runnable.error
        else:
            self.loaded.emit(runnable.result, runnable.log.warnings)
