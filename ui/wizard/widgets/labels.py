"""Label widgets that display user-supplied text safely."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from ....solver.io.markup import join_html, render_tag


def create_label(text: str = "") -> QLabel:
    """Return a word-wrapped plain-text label, so that angle brackets are not parsed as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


class BulletList(QLabel):
    """A bullet list, rendered as a table because Qt's list indent is too wide for the dock."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def show_lines(self, lines: Iterable[str]) -> None:
        """Display the non-empty `lines`."""
        self.lines = [line for line in lines if line]
        rows = (
            render_tag("tr", join_html([render_tag("td", "•\u00a0"), render_tag("td", line)]))
            for line in self.lines
        )
        self.setText(render_tag("table", join_html(rows), 'cellspacing="0"'))
