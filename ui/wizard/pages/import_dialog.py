"""Dialog that runs one import algorithm."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QHBoxLayout, QLayout, QProgressBar, QVBoxLayout, QWidget

from ....i18n import mark, tr
from ....processing.algorithms.common.algorithm import Algorithm
from ..project.directories import make_unique_directory_path
from ..state.runner import AlgorithmRunner
from ..widgets.buttons import create_button
from ..widgets.form import Form
from ..widgets.labels import create_label
from ..widgets.messages import ERROR, MessagePanel
from ..widgets.rows import FormRows

ImportCallback = Callable[
    [dict[str, Any], dict[str, Any], list[str]], None
]  # inputs, outputs, warnings


class ImportDialog(QDialog):
    """A form for the parameters of `algorithm`. It stays open on failure to show the error."""

    def __init__(
        self,
        parent: QWidget,
        runner: AlgorithmRunner,
        algorithm: type[Algorithm],
        on_finished: ImportCallback,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr(algorithm.TITLE))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._runner, self._algorithm, self._on_finished = runner, algorithm, on_finished
        self.form, self.messages, self._body = Form(self), MessagePanel(), QWidget()
        self._body.setFixedWidth(480)
        rows = FormRows(self.form, self._body, tr("this window"), margin=0)
        rows.add_widget(create_label(tr(algorithm.HELP)))
        self._output_names = [
            param.name for param in algorithm.PARAMS if param.create_definition().isDestination()
        ]
        inputs = [param for param in algorithm.PARAMS if param.name not in self._output_names]
        for param in inputs:
            if param.create_definition().type() == "source":
                rows.add_layer(tr(param.label), param)
            elif not param.advanced:
                rows.add(param)
        if advanced := [param for param in inputs if param.advanced]:
            rows.add_section(tr("More settings")).add(*advanced)

        self.form.notify()

        self._progress_bar, self._run_button = QProgressBar(), create_button(mark("Run"), self._run)
        self._progress_bar.hide()
        row, column = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(self._progress_bar, 1)
        row.addStretch()
        row.addWidget(self._run_button)
        row.addWidget(create_button(mark("Cancel"), self.reject))
        column.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        column.addWidget(self._body)
        column.addWidget(self.messages)
        column.addLayout(row)
        runner.progressed.connect(self._show_progress)
        runner.failed.connect(self._show_error)

    def reject(self) -> None:
        """Cancel any running import, and close the dialog."""
        self._runner.cancel()
        super().reject()

    def _run(self) -> None:
        """Run the algorithm, writing each output to a GeoPackage in a new directory."""
        inputs, directory = self.form.get_values(), make_unique_directory_path("data")
        outputs = {name: str(directory / f"{name.lower()}.gpkg") for name in self._output_names}

        def on_success(results: dict[str, Any], warnings: list[str]) -> None:
            """Pass the inputs, `results` and `warnings` to the callback; close the dialog."""
            self._on_finished(inputs, results, warnings)
            self.accept()

        self._set_running(True)
        self.messages.show_messages([])
        self._runner.run(self._algorithm, inputs | outputs, on_success)

    def _show_progress(self, percent: float) -> None:
        """Set the progress bar to `percent`."""
        self._progress_bar.setValue(int(percent))

    def _show_error(self, text: str) -> None:
        """Re-enable the dialog, and show `text` as an error."""
        self._set_running(False)
        self.messages.show_messages([self.form.format_message(text)], ERROR)

    def _set_running(self, running: bool) -> None:
        """Disable the inputs and show the progress bar if `running`; otherwise do the reverse."""
        self._body.setEnabled(not running)
        self._run_button.setEnabled(not running)
        self._progress_bar.setVisible(running)
