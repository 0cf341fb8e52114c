"""The panel that displays errors, warnings and status messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QPlainTextEdit, QToolButton, QVBoxLayout

from ....i18n import tr

ERROR, WARNING, INFO = "#fde0dc", "#fff4cc", "#e2f0e2"
_MAX_COLLAPSED_LINES = 7
_MAX_EXPANDED_LINES = 20  # keeps the buttons visible on a 768 px screen


class MessagePanel(QFrame):
    """A message panel. Overflowing messages are elided to a line each, with an expand button."""

    def __init__(self) -> None:
        super().__init__()
        self.severity = INFO
        self.texts: list[str] = []
        self.view, self.expand_button = QPlainTextEdit(), QToolButton()
        self.view.setReadOnly(True)
        self.view.setFrameShape(QFrame.Shape.NoFrame)
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.expand_button.setCheckable(True)
        self.expand_button.setAutoRaise(True)
        self.expand_button.toggled.connect(self._update_view)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.view)
        column.addWidget(self.expand_button, 0, Qt.AlignmentFlag.AlignRight)
        self.hide()

    def show_messages(self, texts: Sequence[str], severity: str = WARNING) -> None:
        """Replace the messages with `texts`, or hide the panel if there are none."""
        self.severity, self.texts = severity, list(texts)
        self.setStyleSheet(
            f"QFrame {{ background: {severity}; color: #1c1c1c }} "
            "QToolButton { color: #004488; border: none; padding: 2px 6px; font-weight: bold }"
        )
        self.expand_button.setChecked(severity == ERROR)
        self.setVisible(bool(texts))
        self._update_view()

    def toPlainText(self) -> str:
        return "\n".join(self._format_entries())

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._update_view()

    def _format_entries(self) -> list[str]:
        """Return the message texts, with bullets if there is more than one."""
        return [f"• {text}" if len(self.texts) > 1 else text for text in self.texts]

    def _update_view(self, *_: object) -> None:
        """Lay out the messages for the current width, and resize the view to fit them."""
        metrics, entries = self.view.fontMetrics(), self._format_entries()
        width = max(self.width() - 2 * int(self.view.document().documentMargin()) - 4, 50)
        text_rect = metrics.boundingRect(
            0, 0, width, 0, int(Qt.TextFlag.TextWordWrap), "\n".join(entries)
        )
        line_count = max(round(text_rect.height() / metrics.lineSpacing()), 1)
        overflows, is_expanded = line_count > _MAX_COLLAPSED_LINES, self.expand_button.isChecked()
        should_elide = overflows and not is_expanded and len(entries) > 1
        modes = QPlainTextEdit.LineWrapMode
        self.view.setLineWrapMode(modes.NoWrap if should_elide else modes.WidgetWidth)
        if should_elide:
            elide = Qt.TextElideMode.ElideRight
            entries = [
                metrics.elidedText(" ".join(entry.split()), elide, width) for entry in entries
            ]
            entries = entries[:_MAX_COLLAPSED_LINES]
            line_count = len(entries)
        self.view.setPlainText("\n".join(entries))
        self.expand_button.setVisible(overflows)
        count = len(self.texts)
        expand_text = (
            tr("Read all {count} in full", count=count) if count > 1 else tr("Read it in full")
        )
        self.expand_button.setText(tr("Show less") if is_expanded else expand_text)
        line_count = min(line_count, _MAX_EXPANDED_LINES if is_expanded else _MAX_COLLAPSED_LINES)
        self.view.setFixedHeight(line_count * (metrics.lineSpacing() + 1) + 12)
