"""Factory functions for push buttons."""

from __future__ import annotations

from collections.abc import Callable

from qgis.PyQt.QtWidgets import QHBoxLayout, QPushButton, QWidget

from ....i18n import tr


def create_button_row(*actions: tuple[str, Callable[[], None]]) -> QWidget:
    """Return a row of buttons, one for each (untranslated text, callback) in `actions`."""
    container = QWidget()
    row = QHBoxLayout(container)
    row.setContentsMargins(0, 0, 0, 0)
    for text, on_clicked in actions:
        row.addWidget(create_button(text, on_clicked))
    return container


def create_button(text: str, on_clicked: Callable[[], None]) -> QPushButton:
    """Return a button with the translation of `text`, whose object name is `text` itself."""
    button = QPushButton(tr(text))
    button.setObjectName(text)
    button.clicked.connect(lambda: on_clicked())
    return button
