"""Confirmation prompts for destructive actions. Enter and Escape both cancel."""

from __future__ import annotations

from qgis import utils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMessageBox

from ....i18n import tr


def choose_option(text: str, *options: str) -> int | None:
    """Show `text` with a button per option; return the clicked index, or None for Cancel."""
    dialog = QMessageBox(utils.iface.mainWindow() if utils.iface else None)
    dialog.setWindowTitle(tr("Fire Patrol Planner"))
    dialog.setIcon(QMessageBox.Icon.Question)
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setText(text)
    buttons = [dialog.addButton(option, QMessageBox.ButtonRole.AcceptRole) for option in options]
    dialog.setDefaultButton(dialog.addButton(tr("Cancel"), QMessageBox.ButtonRole.RejectRole))
    dialog.exec()
    clicked = dialog.clickedButton()
    return buttons.index(clicked) if clicked in buttons else None


def confirm_action(text: str, action_label: str) -> bool:
    """Show `text`, and return whether the user clicked `action_label` instead of Cancel."""
    return choose_option(text, action_label) == 0
