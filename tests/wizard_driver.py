"""A driver that operates the wizard's widgets as a user would, and its fixtures."""

import shutil
import sys
from pathlib import Path

import pytest
from builders import wait_until
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QMessageBox, QPushButton

from fire_patrol.ui.wizard.dock import WizardDock

LAYER_NAMES = {
    "AREA": "city boundary",
    "STATIONS": "fire stations",
    "ROADS": "streets",
    "POPULATION": "census",
    "HEIGHT": "buildings",
}


class WizardDriver:
    """Operates a `WizardDock`, and answers its message boxes.

    `executed_algorithms` lists the algorithms that were started, and `questions` the text of each
    message box. A message box gets the next of `answers`, or is cancelled if there is none.
    """

    def __init__(self, iface):
        self.iface, self.executed_algorithms, self.questions, self.answers = iface, [], [], []
        self.timer = QTimer()
        self.timer.timeout.connect(self._handle_message_box)
        self.timer.start(5)
        self.open()

    def open(self):
        """Create and show the dock."""
        self.dock = WizardDock(self.iface)
        self.dock.runner.started.connect(self.executed_algorithms.append)
        self.dock.show()

    def close(self):
        """Shut down and delete the dock."""
        self.dock.prepare_unload()
        sip.delete(self.dock)

    def stop(self):
        """Stop answering message boxes, and close the dock."""
        self.timer.stop()
        self.close()

    def _handle_message_box(self):
        """Click the button that starts with the next of `answers`, if a message box is open."""
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QMessageBox):
            self.questions.append(dialog.text())
            answer = self.answers.pop(0) if self.answers else "Cancel"
            matching = [button for button in dialog.buttons() if button.text().startswith(answer)]
            (matching or [dialog.defaultButton()])[0].click()

    def press(self, name, wait=True, within=None):
        """Click the visible button `name` in `within`, which defaults to the dock.

        If `wait`, wait until idle.
        """
        QgsApplication.processEvents()  # lays out a page that has just appeared
        (button,) = (
            b for b in (within or self.dock).findChildren(QPushButton, name) if b.isVisible()
        )
        assert button.isEnabled()
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        if wait:
            self.wait_until_idle()

    def wait_until_idle(self):
        """Wait until no algorithm is running and no tab's status is pending."""
        wait_until(lambda: not self.dock.runner.busy and "…" not in self._read_tab_statuses())

    def open_page(self, page_index):
        self.dock.tabs[page_index].click()
        self.wait_until_idle()

    def get_widget(self, name):
        """Return the input widget of the parameter `name`."""
        form = self.dock.form
        return (form.pickers.get(name) or form.editors[name]).widget

    def get_layer(self, name):
        """Return the layer that is selected for the parameter `name`."""
        return self.dock.form.pickers[name].layer

    def select_option(self, name, text):
        """Select the item `text` in the combo box of the parameter `name`."""
        QgsApplication.processEvents()
        combo = self.get_widget(name)
        index = combo.findText(text)
        assert index >= 0
        combo.setCurrentIndex(index)
        combo.activated.emit(index)

    def click_menu_action(self, name):
        next(a for a in self.dock.menu_button.menu().actions() if a.objectName() == name).trigger()

    def advance_to_page(self, page_index):
        """Press Next until the page `page_index` is open.

        Assert that each press advances one page.
        """
        while self.dock.page_index < page_index:
            previous_index = self.dock.page_index
            self.press("Next")
            assert self.dock.page_index == previous_index + 1, self.message

    def run_plan(self, within_budget=False):
        """Advance to the results with 10 iterations.

        The problem type is budgeted patrol if `within_budget`, or else location-routing.
        """
        self.get_widget("ITERATIONS").setValue(10)
        self.dock.form.set_values({"AIM": 0 if within_budget else 1})
        self.advance_to_page(5)

    def recompute_plan(self):
        """Open the plan page, and press Next."""
        self.open_page(4)
        self.press("Next")

    def set_station_status(self, button, *names):
        """Select the stations `names` on the drone page, and press `button`."""
        self.open_page(3)
        stations = self.dock.pages[3].stations.list
        for name in names:
            (item,) = stations.findItems(name, Qt.MatchFlag.MatchExactly)
            item.setSelected(True)
        self.press(button)

    def get_output(self, step, name):
        """Return the output `name` of the completed pipeline step `step`."""
        return self.dock.pipeline.results[step].outputs[name]

    @property
    def message(self):
        return self.dock.messages.toPlainText()

    @property
    def tab_statuses(self):
        """Return the status symbol of each tab once the wizard is idle.

        A tab that has no symbol is represented by `-`.
        """
        self.wait_until_idle()
        return self._read_tab_statuses()

    def _read_tab_statuses(self):
        return "".join(tab.text()[-1] if " " in tab.text() else "-" for tab in self.dock.tabs)


@pytest.fixture
def empty_wizard(provider, qgis_iface, monkeypatch):
    """Yield a driver on an empty project, and re-raise the first exception that a slot raised."""
    errors = []  # an unhandled exception in a slot would abort the process
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: errors.append(error))
    QgsProject.instance().clear()
    # If the canvas opens a GeoPackage just as an edit of it starts, QGIS keeps a connection that
    # reads no rows. Only a test is fast enough to cause that, so rendering is disabled.
    qgis_iface.mapCanvas().setRenderFlag(False)
    wizard = WizardDriver(qgis_iface)
    yield wizard
    wizard.stop()
    QgsProject.instance().clear()
    if errors:
        raise errors[0]


@pytest.fixture
def wizard(empty_wizard, sample_city_inputs, tmp_path):
    """Return a driver on a project with a copy of the sample city's layers."""
    shutil.copytree(Path(sample_city_inputs["AREA"]).parent, tmp_path / "城 1")
    layers = [
        QgsVectorLayer(str(tmp_path / "城 1" / Path(sample_city_inputs[key]).name), title)
        for key, title in LAYER_NAMES.items()
    ]
    QgsProject.instance().addMapLayers(
        [*layers, QgsRasterLayer(str(tmp_path / "城 1/light.tif"), "night light")]
    )
    wait_until(lambda: empty_wizard.get_widget("AREA").currentIndex() > 0)
    empty_wizard.get_widget("STATION_NAME_FIELD").setCurrentText("name_")
    return empty_wizard


@pytest.fixture
def choose_file(monkeypatch):
    """Return a function that makes every file dialog return a given path."""

    def set_dialog_path(path):
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: True)

    return set_dialog_path
