"""The dock's menu: scenario files, OR-Tools and diagnostics."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QFileDialog,
    QMenu,
    QPlainTextEdit,
    QToolButton,
    QVBoxLayout,
)

from ...i18n import mark, tr
from ...processing.algorithms.setup.diagnostics import Diagnostics
from ...processing.algorithms.setup.install_ortools import InstallOrTools
from .state import scenario
from .state.wizard_state import WizardState
from .widgets import prompts
from .widgets.buttons import create_button_row
from .widgets.messages import INFO, WARNING


class MenuButton(QToolButton):
    """The tool button that opens the dock's menu."""

    def __init__(
        self,
        state: WizardState,
        install_ortools: Callable[[], None],
        show_layers: Callable[[], None],
    ) -> None:
        super().__init__()
        self._state = state
        self.setText(tr("Menu"))
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setMenu(QMenu(self))
        handlers = {
            mark("Open a scenario…"): self._open_scenario,
            mark("Save the scenario…"): self._save_scenario,
            mark("Show the result layers again"): show_layers,
            InstallOrTools.TITLE: install_ortools,
            Diagnostics.TITLE: lambda: state.runner.run(Diagnostics, {}, self._show_diagnostics),
        }
        for text, handler in handlers.items():
            action = self.menu().addAction(tr(text))
            action.setObjectName(text)
            action.triggered.connect(lambda _=False, handler=handler: handler())

    def _open_scenario(self) -> None:
        """Prompt for a scenario file and load it, confirming first if the form is in use."""
        path, _ = QFileDialog.getOpenFileName(self, tr("Open a scenario…"), "", "*.json")
        text = tr("The scenario's layers and settings replace the current ones.")
        if path and (not self._state.form.in_use or prompts.confirm_action(text, tr("Open it"))):
            with self._state.report_errors():
                warnings: list[str] = []
                scenario.load_file(self._state.form, Path(path), warnings.append)
                self._state.scenario_loaded.emit()
                self._state.open_page(0)
                self._state.show_messages(
                    [tr("Opened: {path}", path=path), *warnings], WARNING if warnings else INFO
                )

    def _save_scenario(self) -> None:
        """Prompt for a path, and save the form there as a scenario file."""
        path, _ = QFileDialog.getSaveFileName(
            self, tr("Save the scenario…"), "scenario.json", "*.json"
        )
        if path:
            with self._state.report_errors():
                scenario.save_file(self._state.form, Path(path))
                self._state.show_messages([tr("Saved: {path}", path=path)], INFO)

    def _show_diagnostics(self, outputs: dict[str, Any], _: list[str]) -> None:
        """Show the diagnostics report in a dialog with a Copy button."""
        dialog, text_view = QDialog(self), QPlainTextEdit(outputs["TEXT"])
        dialog.setWindowTitle(tr(Diagnostics.TITLE))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.resize(560, 400)
        text_view.setReadOnly(True)
        column = QVBoxLayout(dialog)
        column.addWidget(text_view)
        column.addWidget(
            create_button_row(
                (mark("Copy"), lambda: QApplication.clipboard().setText(outputs["TEXT"])),
                (mark("Close"), dialog.accept),
            )
        )
        dialog.show()
