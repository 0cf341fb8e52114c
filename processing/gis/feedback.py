"""Messages, progress and cancellation for an algorithm run."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal


class SearchFeedback(QgsProcessingFeedback):
    """Feedback through which the wizard monitors a search, or stops it at its incumbent."""

    search_progressed = pyqtSignal(float, object, str)  # seconds, progress sample, message

    def __init__(self) -> None:
        super().__init__(False)
        self.keep_best = False
        self.warnings: list[str] = []
        self.unreachable: tuple[str, ...] = ()  # ids of the points that made it infeasible
        self.errors: list[str] = []  # as QGIS reports them, in plain text
        # The message of the error that ended the run. C++ would reduce a `Diagnostic` to its text.
        self.failure_message = ""
        self.input_summaries: dict[str, str] = {}  # by parameter name

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class CancelledError(Exception):
    """The user pressed Cancel."""


class Feedback:
    """A wrapper of `QgsProcessingFeedback` that collects the warnings for the report.

    `span` is the range of the overall progress, within [0, 1], that this task occupies.
    """

    def __init__(self, feedback: Any, span: tuple[float, float] = (0.0, 1.0)) -> None:
        self.feedback = feedback
        self.warnings: list[str] = []
        self._span = span
        self._logged_messages: set[str] = set()

    def info(self, text: str) -> None:
        """Write `text` to the Processing log as an informational message."""
        self.feedback.pushInfo(text)

    def info_once(self, text: str) -> None:
        """Log `text`, unless this run or one of its subtasks has already logged it this way."""
        if text not in self._logged_messages:
            self._logged_messages.add(text)
            self.info(text)

    def warn(self, text: str) -> None:
        """Log the warning `text` and add it to `warnings`, unless it is already there."""
        if text not in self.warnings:
            self.warnings.append(text)
            self.feedback.pushWarning(text)

    def report_input_summary(self, parameter: str, summary: str) -> None:
        """Pass the `summary` of the input `parameter` to the wizard, if it started this run."""
        if isinstance(self.feedback, SearchFeedback):
            self.feedback.input_summaries[parameter] = summary

    def raise_if_cancelled(self) -> None:
        """Raise `CancelledError` if the user has cancelled the run."""
        if self.feedback.isCanceled():
            raise CancelledError

    def set_progress(self, fraction: float) -> None:
        """Report that `fraction` of this task is complete. Raise `CancelledError` if cancelled."""
        self.raise_if_cancelled()
        self.feedback.setProgress(100 * self._to_overall_fraction(min(fraction, 1.0)))

    def create_subtask(self, start: float, end: float) -> Feedback:
        """Return a `Feedback` for the progress range [`start`, `end`], with separate warnings."""
        subtask = Feedback(
            self.feedback, (self._to_overall_fraction(start), self._to_overall_fraction(end))
        )
        subtask._logged_messages = self._logged_messages
        return subtask

    def _to_overall_fraction(self, fraction: float) -> float:
        """Map this subtask's progress `fraction` to a fraction of the whole run."""
        return self._span[0] + fraction * (self._span[1] - self._span[0])
