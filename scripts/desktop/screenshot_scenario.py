"""The documented workflows through the wizard, and regression checks for QGIS crashes."""

from __future__ import annotations

import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qgis.utils
from headless import SHARED
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QFileDialog, QPushButton, QToolButton

from desktop.harness import ScriptSteps, get_dock, get_setting, print_line, stall_monitor

_SEARCH_SCREENSHOT_DELAY_S = 7
_PREVIEW_WAIT_S = 3
_BUDGETED_PATROL, _LOCATION_ROUTING, _STANDBY = range(3)
# Fictitious prices for the screenshots.
_SAMPLE_PRICES = {
    "CURRENCY": "£",
    "PRICE_DRONE": 28_000,
    "PRICE_SITE": 9_000,
    "PRICE_FEES": 4_500,
    "PRICE_BATTERY": 350,
    "PRICE_PILOT": 52_000,
    "DRONES_PER_PILOT": 3,
}
_changed_settings: list[str] = []  # the settings that a user would have to enter


def iter_steps() -> ScriptSteps:
    """Run the scenario of the city in the setting `city`."""
    yield from _wait_seconds(1)
    yield from {"demo": _run_demo, "london": _run_london, "brooklyn": _run_brooklyn}[
        get_setting("city")
    ]()
    print_line(stall_monitor.format_summary())
    stall_monitor.current_action = ""
    yield from _capture_expanded_pages()
    if get_setting("city") == "demo":
        yield from _check_modeler_run()
        yield from _check_unload_during_run()


def _run_demo() -> ScriptSteps:
    """Follow the tutorial on the demo city, and then compute the study's plan."""
    _select_problem_type(_STANDBY)
    yield from _click_button("Try the demo city")
    yield from _compare_standby_and_patrol(6, bool)
    yield from _export_results()
    yield from _run_location_routing()
    _save_project()


def _run_london() -> ScriptSteps:
    """Produce a board report from three raw files, and print the time and settings needed."""
    start_time, directory = time.monotonic(), SHARED / "data" / "london"
    files = {"AREA": "boundary.geojson", "STATIONS": "stations.csv", "FIRES": "calls.csv"}
    layers = {
        key: QgsVectorLayer(str(directory / name), Path(name).stem) for key, name in files.items()
    }
    QgsProject.instance().addMapLayers(list(layers.values()))
    yield from _wait_seconds(1)
    _select_problem_type(_STANDBY)
    _set_values(
        {key: layer for key, layer in layers.items() if get_dock().form.get_layer(key) is not layer}
    )
    _set_values(_SAMPLE_PRICES)
    yield from _wait_seconds(_PREVIEW_WAIT_S)

    def select_fire_types() -> None:
        _changed_settings.append("Only fires")
        get_dock().findChild(QPushButton, "Only fires").click()

    yield from _compare_standby_and_patrol(12, select_fire_types)
    path = _save_project()
    with stall_monitor.exclude_time():
        QgsProject.instance().clear()
        _require_true(QgsProject.instance().read(str(path)))
    yield from _wait_seconds(_PREVIEW_WAIT_S)
    _require_true(get_dock().results_page.plans.list.count() == 3)
    yield from _export_results()
    minutes = (time.monotonic() - start_time) / 60
    print_line(
        f"The job took {minutes:.1f} min and {len(_changed_settings)} settings: "
        f"{', '.join(_changed_settings)}."
    )


def _run_brooklyn() -> ScriptSteps:
    """Plan a budgeted patrol and then the study's plan for Brooklyn."""
    yield from _load_brooklyn_layers()
    yield from _advance_pages({0: "1-data", 1: "2-risk", 2: "3-cells", 3: "4-drone"})
    yield from _run_search("5-plan")
    yield from _click_button("What more drones buy")
    yield from _capture_screenshot(qgis.utils.iface.mainWindow(), "window")
    yield from _export_results()
    yield from _run_location_routing()
    _save_project()


def _compare_standby_and_patrol(drone_count: int, before_patrol: Callable[[], Any]) -> ScriptSteps:
    """Plan two standby fleets and one patrol, compare them, and restore the first plan."""
    window, plans = qgis.utils.iface.mainWindow(), get_dock().results_page.plans
    yield from _advance_pages({0: "1-data", 3: "4-drone"})
    for fleet_size in (drone_count, 2 * drone_count):
        get_dock().open_page(4)
        _set_values({"DRONES": fleet_size})
        yield from _capture_screenshot(
            get_dock(), "5-plan" if fleet_size == drone_count else "5-plan-more"
        )
        yield from _run_search("5-search-docks")
        if fleet_size == drone_count:
            yield from _capture_screenshot(get_dock(), "6-results")
            yield from _capture_screenshot(window, "window")
    get_dock().open_page(0)
    _select_problem_type(_BUDGETED_PATROL)
    yield from _wait_seconds(_PREVIEW_WAIT_S)
    before_patrol()
    yield from _advance_pages({0: "1-data-patrol", 1: "2-risk", 2: "3-cells", 3: "4-drone-patrol"})
    _set_values({"BUDGET_DRONES": drone_count})
    yield from _run_search("5-search")
    yield from _capture_screenshot(window, "window-patrol")
    yield from _click_button("Side by side")
    _require_true(plans.comparison_dialog.isVisible())
    yield from _capture_screenshot(plans.comparison_dialog, "options")
    plans.comparison_dialog.hide()
    plans.list.setCurrentRow(0)
    yield from _click_button("Go back to it")
    _require_true(get_dock().form.get_value("DRONES") == drone_count)
    yield from _capture_screenshot(window, "window-back")


def _run_location_routing() -> ScriptSteps:
    _select_problem_type(_LOCATION_ROUTING)
    get_dock().open_page(4)
    _set_values({"SKIP_UNREACHABLE": True})
    yield from _run_search("5-search-study")
    yield from _capture_screenshot(qgis.utils.iface.mainWindow(), "window-study")


def _advance_pages(screenshot_names: dict[int, str]) -> ScriptSteps:
    """Capture each page in `screenshot_names`, which is keyed by page index, and click Next."""
    for page_index, name in screenshot_names.items():
        _require_true(get_dock().page_index == page_index)
        yield from _capture_screenshot(get_dock(), name)
        yield from _click_button("Next")


def _select_problem_type(problem_type: int) -> None:
    _changed_settings.append("AIM")
    get_dock().form.editors["AIM"].group.button(problem_type).click()


def _set_values(values: dict[str, Any]) -> None:
    _changed_settings.extend(values)
    get_dock().form.set_values(values)


def _export_results() -> ScriptSteps:
    """Export all results, and check that the report was written."""
    directory = Path(f"{get_setting('pictures')}-results")
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir()
    QFileDialog.getExistingDirectory = lambda *_: str(directory)
    yield from _click_button("Next")
    _require_true((directory / "report.pdf").is_file())


def _save_project() -> Path:
    stall_monitor.record_tick()
    stall_monitor.current_action = "Save the project"
    path = Path(get_setting("folder")) / "tour.qgz"
    _require_true(QgsProject.instance().write(str(path)))
    return path


def _require_true(condition: bool) -> None:
    """Raise `RuntimeError` with the dock's messages unless `condition` is true."""
    if not condition:
        raise RuntimeError(get_dock().messages.toPlainText())


def _wait_seconds(seconds: float) -> ScriptSteps:
    """Yield for `seconds`, and then until the map has finished rendering."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline or qgis.utils.iface.mapCanvas().isDrawing():
        yield


def _capture_screenshot(widget: Any, name: str) -> ScriptSteps:
    qgis.utils.iface.messageBar().clearWidgets()
    yield from _wait_seconds(1.2)  # charts are rendered in a background thread
    with stall_monitor.exclude_time():
        widget.grab().save(f"{get_setting('pictures')}-{name}.png")


def _click_button(name: str, wait: bool = True) -> ScriptSteps:
    """Click the visible button `name`. If `wait`, yield until the runner is idle."""
    stall_monitor.record_tick()
    stall_monitor.current_action = f"{name}, in step {get_dock().page_index + 1}"
    next(
        button for button in get_dock().findChildren(QPushButton, name) if button.isVisible()
    ).click()
    while wait and get_dock().runner.busy:
        yield


def _run_search(screenshot_name: str) -> ScriptSteps:
    """Start the search, capture it in progress, and wait for the results page."""
    yield from _click_button("Next", wait=False)
    while get_dock().runner.busy and not get_dock().keep_best_button.isVisible():
        yield
    screenshot_time = time.monotonic() + _SEARCH_SCREENSHOT_DELAY_S
    while get_dock().runner.busy and time.monotonic() < screenshot_time:
        yield
    yield from _capture_screenshot(get_dock(), screenshot_name)
    if get_dock().runner.busy and get_dock().form.get_value("AIM") == 1:
        yield from _click_button("Stop and keep the best")
    while get_dock().runner.busy:
        yield
    _require_true(get_dock().page_index == 5)


def _capture_expanded_pages() -> ScriptSteps:
    """Capture each page with all sections expanded, for visual review."""
    for page_index, page in enumerate(get_dock().pages):
        if not page.is_applicable():
            continue
        get_dock().open_page(page_index)
        for toggle in page.findChildren(QToolButton, "section"):
            toggle.setChecked(True)
        yield from _capture_screenshot(page.widget(), f"whole-{page_index + 1}")


def _load_brooklyn_layers() -> ScriptSteps:
    """Add Brooklyn's layers to the project, and select them in the form."""
    data_directory = SHARED / "data" / "new_york"
    vector_files = {
        "AREA": "nyc-boroughs.geojson",
        "STATIONS": "FDNY_Firehouse_Listing.csv",
        "FIRES": "fires.csv",
        "ROADS": "nyc_streets.gpkg",
        "POPULATION": "nyc_census_tracts_2010.geojson",
        "AGE": "nyc-energy-usage-2021.csv",
        "HAZARDS": "Map_of_NYC_Health_and_Hospitals_withLongLat.csv",
    }
    layers = {
        key: QgsVectorLayer(str(data_directory / name), Path(name).stem)
        for key, name in vector_files.items()
    }
    for key, name in (("LIGHT", "nightlights_mean"), ("HEIGHT_RASTER", "nyc_building_dims")):
        layers[key] = QgsRasterLayer(str(data_directory / f"{name}.tif"), name)
    layers["AREA"].setSubsetString("BoroName = 'Brooklyn'")
    QgsProject.instance().addMapLayers(list(layers.values()))
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(False)
    yield from _wait_seconds(1)
    stall_monitor.record_tick()
    stall_monitor.current_action = "Choose the layers"
    for name, value in (layers | {"HEIGHT_BAND": 3, "AGE_FIELD": "building_age"}).items():
        get_dock().form.set_values({name: value})
        yield


def _check_modeler_run() -> ScriptSteps:
    """Check that the modeler's Run button works on a copy of a bundled model."""
    from fire_patrol.ui.toolbox.model_editing import edit_model_copy

    def close_modal_dialog() -> None:
        dialog = QApplication.activeModalWidget()
        dialog_types.append(type(dialog).__name__)
        dialog.reject()

    dialog_types: list[str] = []
    modeler = edit_model_copy(
        QgsApplication.processingRegistry().algorithmById("firepatrol:modelreplan"), print_line
    )
    yield from _wait_seconds(0.5)
    QTimer.singleShot(3000, close_modal_dialog)
    modeler.actionRun().trigger()
    if not dialog_types or "Algorithm" not in dialog_types[0]:
        raise RuntimeError(f"the modeler's Run button opened {dialog_types}")
    modeler.hide()
    print_line("A copy in the modeler can be run.")


def _check_unload_during_run() -> ScriptSteps:
    """Check that unloading during a search leaks nothing, and reloading restores the results."""
    from fire_patrol.processing.worker import child_process

    get_dock().open_page(4)
    yield from _click_button("Search again", wait=False)
    while not get_dock().keep_best_button.isVisible():
        yield
    (worker,) = child_process._running_processes
    qgis.utils.unloadPlugin("fire_patrol")
    leaked_objects = (
        qgis.utils.iface.mainWindow().findChild(QDockWidget, "FirePatrolWizard"),
        QgsApplication.processingRegistry().providerById("firepatrol"),
    )
    if any(leaked_objects) or worker._process.poll() is None:
        raise RuntimeError(f"unloading left something behind: {leaked_objects}")
    qgis.utils.loadPlugin("fire_patrol")
    qgis.utils.startPlugin("fire_patrol")
    yield from _wait_seconds(0.5)
    if not get_dock().results_page.routes.rowCount():
        raise RuntimeError("the results did not survive a reload")
    print_line("Unloading in a run left nothing behind, and reloading kept the results.")
