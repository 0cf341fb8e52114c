import json

import pytest
from builders import list_solver_pids, read_features, wait_for_exit, wait_until
from osm_sample import build_osm_extract
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProject,
    edit,
)
from qgis.PyQt.QtWidgets import QPushButton
from standalone_helpers import HOSTILE_TEXT

from fire_patrol.solver import read_plan
from fire_patrol.ui.wizard.pages.import_dialog import ImportDialog
from fire_patrol.ui.wizard.project.layers import find_result_layer

pytest_plugins = ["wizard_driver"]


def list_result_layer_names():
    return [
        node.name()
        for node in QgsProject.instance()
        .layerTreeRoot()
        .findGroup("Fire patrol results")
        .children()
    ]


def test_pickers_list_compatible_layers_and_preselect_likely_ones(wizard):
    def list_options(name):
        combo = wizard.get_widget(name)
        return [text for index in range(1, combo.count()) if (text := combo.itemText(index))]

    assert (list_options("ROADS"), list_options("LIGHT"), list_options("AREA")) == (
        ["streets"],
        ["night light"],
        ["city boundary", "census"],
    )
    assert list_options("STATION_COST_FIELD") == ["name_", "rent"]  # one name starts with a figure
    chosen = {
        name: wizard.get_widget(name).currentText()
        for name in ("POPULATION", "POPULATION_FIELD", "HEIGHT_FIELD", "AGE_FIELD", "HAZARDS")
    }
    assert list(chosen.values()) == ["census", "people", "height", "year", "(none)"]


def test_changing_an_earlier_step_reruns_only_stale_steps(wizard, qgis_iface):
    wizard.dock.form.set_values({"AIM": 1})
    wizard.advance_to_page(1)
    assert sum(wizard.dock.page.histogram.grading.histogram) == 80 * 60
    wizard.run_plan()
    assert (wizard.tab_statuses, len(wizard.executed_algorithms)) == ("-✓✓-✓✓", 10)
    plan, page = read_plan(wizard.dock.pipeline.results["plan"].outputs["PLAN"]), wizard.dock.page
    assert f"{plan.weekly_cost:,.0f}" in page.cost_table.text()
    assert (page.routes.rowCount(), page.routes.item(0, 1).text()) == (
        len(plan.routes),
        HOSTILE_TEXT,
    )
    assert wizard.dock.plan_page.curve.points[-1][1] == pytest.approx(plan.weekly_cost, rel=1e-3)
    page.routes.selectRow(1)
    (selected,) = find_result_layer("routes").selectedFeatures()
    assert selected["id"] == "R2"
    assert qgis_iface.mapCanvas().extent().contains(selected.geometry().boundingBox())

    old_plan = wizard.dock.pipeline.results["plan"].directory
    for _ in range(4):
        wizard.press("Back")
    wizard.get_widget("WEIGHT_LIGHT").setValue(4)
    assert wizard.tab_statuses == "-!!-!!"
    wizard.get_widget("WEIGHT_LIGHT").setValue(1)
    assert wizard.tab_statuses == "-✓✓-✓✓"
    wizard.get_widget("WEIGHT_AGE").setValue(0)
    wizard.advance_to_page(5)
    assert wizard.executed_algorithms[10:] == [
        "Risk map from indicators",
        "Patrol cells from a risk map",
        "Plan the drone network",
        "Work out the figures",
    ]
    assert list_result_layer_names() == [
        "Stations to choose from",
        "Bases",
        "Stops",
        "Routes",
        "Demand points",
        "Patrol cells",
        "Fire risk",
    ]
    assert find_result_layer("risk").renderer().type() == "paletted"
    wizard.dock.results_page.plans.list.setCurrentRow(0)
    wizard.answers = ["Remove"]
    wizard.press("Remove")
    wait_until(lambda: not old_plan.exists())


def test_editing_an_input_layer_makes_results_stale(wizard):
    wizard.advance_to_page(1)
    census = wizard.dock.form.pickers["POPULATION"].layer
    with edit(census):
        census.deleteFeature(1)
    wait_until(lambda: wizard.tab_statuses == "-!----")
    wizard.press("Update the map")
    assert wizard.executed_algorithms[6:] == ["Population density", "Risk map from indicators"]


def test_stations_selected_on_the_map_are_locked_or_excluded(wizard):
    wizard.advance_to_page(3)
    wizard.press("Lock in")
    assert "First select stations" in wizard.message
    wizard.dock.form.pickers["STATIONS"].layer.selectByIds([1])
    wizard.press("Rule out")
    wizard.run_plan()
    bases = find_result_layer("bases")
    assert [(f["id"], f["chosen"]) for f in read_features(bases) if f["status"] == "excluded"] == [
        (HOSTILE_TEXT, 0)
    ]
    bases.selectAll()
    wizard.open_page(3)
    wizard.press("Lock in")
    wizard.advance_to_page(5)
    assert [f["chosen"] for f in read_features(find_result_layer("bases"))] == [1, 1, 1]


def start_long_search(wizard):
    table = wizard.get_widget("LEVELS")
    for row in range(5):
        table.item(row, 1).setText("300")
    wizard.dock.form.set_values({"ITERATIONS": 10**8, "AIM": 1})
    wizard.open_page(4)
    wizard.press("Next", wait=False)
    wait_until(lambda: wizard.dock.keep_best_button.isVisible() and len(list_solver_pids()) > 1)
    return list_solver_pids()


def test_cancel_keeps_the_earlier_plan_and_stop_keeps_the_best(wizard):
    wizard.run_plan()
    before = wizard.dock.pipeline.results["plan"]
    workers = start_long_search(wizard)
    wizard.press("Cancel")
    assert ("Cancelled" in wizard.message, wizard.dock.page_index) == (True, 4)
    assert wizard.dock.pipeline.results["plan"] is before
    assert len(read_features(find_result_layer("routes"))) == before.outputs["ROUTE_COUNT"]
    assert wait_for_exit(workers)

    assert not wizard.dock.plan_page.curve.points

    start_long_search(wizard)
    wizard.press("Stop and keep the best")
    assert wizard.dock.page_index == 5
    assert (
        len(read_features(find_result_layer("stops")))
        == wizard.dock.pipeline.results["cells"].outputs["CELL_COUNT"]
        > 100
    )


def test_closing_the_project_terminates_a_running_search(wizard):
    workers = start_long_search(wizard)
    QgsProject.instance().clear()
    assert (wizard.dock.runner.busy, wizard.dock.page_index, wizard.tab_statuses) == (
        False,
        0,
        "------",
    )
    assert wait_for_exit(workers)


def test_invalid_input_is_reported_on_its_page(wizard):
    wizard.get_widget("POPULATION_FIELD").setCurrentIndex(0)
    wizard.press("Next")
    assert wizard.message == "Choose the 'Population field' of census."
    wizard.select_option("POPULATION", "(none)")
    wizard.dock.form.pickers["ROADS"].layer.setCrs(QgsCoordinateReferenceSystem())
    wizard.press("Next")
    assert ("streets has no CRS" in wizard.message, wizard.executed_algorithms) == (True, [])
    wizard.get_widget("ROADS").setCurrentIndex(0)
    wizard.advance_to_page(2)
    wizard.get_widget("LEVELS").item(0, 3).setText("20")
    wizard.press("Next")
    assert ("minimum dwell" in wizard.message, wizard.dock.page_index) == (True, 2)
    wizard.get_widget("LEVELS").item(0, 3).setText("10")
    wizard.dock.form.set_values({"ENDURANCE_MIN": 9, "AIM": 1})
    wizard.advance_to_page(4)
    wizard.press("Next")
    assert (wizard.message.startswith("No station can reach"), wizard.dock.page_index) == (True, 4)
    assert len(read_features(find_result_layer("unreachable"))) == wizard.get_output(
        "cells", "CELL_COUNT"
    )


def test_a_saved_project_reopens_with_its_results_after_a_move(wizard, tmp_path):
    project = QgsProject.instance()
    assert project.write(str(tmp_path / "城 1" / "p.qgz"))
    wizard.get_widget("COST_BASE").setValue(123)
    wizard.run_plan()
    summary = wizard.dock.page.summary.text()
    assert project.write()
    wizard.open_page(4)
    wizard.press("Search again")  # a rerun that is not saved must not destroy the saved plan
    project.clear()
    assert wizard.get_widget("COST_BASE").value() == 50_000

    (tmp_path / "城 1").rename(tmp_path / "moved")
    assert project.read(str(tmp_path / "moved" / "p.qgz"))
    wait_until(lambda: wizard.tab_statuses == "-✓✓-✓✓")
    assert (wizard.dock.page_index, wizard.dock.page.summary.text()) == (5, summary)
    assert wizard.get_widget("COST_BASE").value() == 123
    assert all(layer.isValid() for layer in project.mapLayers().values())


def test_a_scenario_file_moves_with_its_data(wizard, tmp_path, choose_file):
    wizard.get_widget("MAX_BASES").setValue(2)
    wizard.dock.form.pickers["POPULATION"].layer.setSubsetString("people > 600")
    states = {name: editor.get_state() for name, editor in wizard.dock.form.editors.items()}
    choose_file(tmp_path / "城 1" / "s.json")
    wizard.click_menu_action("Save the scenario…")
    assert str(tmp_path) not in (tmp_path / "城 1" / "s.json").read_text("utf-8")
    QgsProject.instance().clear()
    (tmp_path / "城 1").rename(tmp_path / "moved")
    choose_file(tmp_path / "moved" / "s.json")
    wizard.click_menu_action("Open a scenario…")
    assert {name: editor.get_state() for name, editor in wizard.dock.form.editors.items()} == states
    assert wizard.dock.form.pickers["POPULATION"].layer.featureCount() == 11
    wizard.advance_to_page(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "'version' is 2"),
        ({"values": {"ENDURANCE_MIN": "long"}}, "values.ENDURANCE_MIN"),
        ({"values": {"LEVELS": [1]}}, "values.LEVELS"),
        ({"layers": {"AREA": {"provider": "ogr"}}}, "'layers.AREA.path' is missing"),
    ],
)
def test_a_damaged_scenario_names_the_key_and_changes_nothing(
    wizard, tmp_path, choose_file, change, message
):
    document = {"format": "fire-patrol-scenario", "version": 1, "values": {}, "layers": {}}
    (tmp_path / "s.json").write_text(json.dumps(document | change))
    choose_file(tmp_path / "s.json")
    wizard.answers = ["Open it"]
    wizard.click_menu_action("Open a scenario…")
    assert message in wizard.message
    assert wizard.get_widget("AREA").currentText() == "city boundary"


def test_every_export_succeeds_and_asks_before_overwriting(wizard, tmp_path, choose_file):
    wizard.run_plan()
    for button, name in (
        ("Report…", "r.pdf"),
        ("Timetable…", "t.csv"),
        ("Missions…", "m"),
        ("Next", "all"),
    ):
        choose_file(tmp_path / name)
        wizard.press(button)
        assert f"Saved: {tmp_path / name}" in wizard.message
        assert ("Give each pilot a folder" in wizard.message) == (name in ("m", "all"))
    assert all(
        (tmp_path / name).is_file() for name in ("r.html", "m/camera_coverage.csv", "all/plan.gpkg")
    )
    for button, name, answer, existing_file in (
        ("Report…", "r", "Cancel", "r.html"),
        ("Next", "all", "Cancel", "all/plan.json"),
        ("Missions…", "m", "Save in a new folder", "m/camera_coverage.csv"),
    ):
        (tmp_path / "r.pdf").unlink(missing_ok=True)
        (tmp_path / existing_file).write_text("mine")
        choose_file(tmp_path / name)
        wizard.answers = [answer]
        wizard.press(button)
        assert "already has" in wizard.questions.pop()
        assert (tmp_path / existing_file).read_text() == "mine"
    assert (tmp_path / "m/plan-1/camera_coverage.csv").is_file()
    assert find_result_layer("timetable").temporalProperties().isActive()
    wizard.get_widget("VALUES").setText("46")
    choose_file(tmp_path / "w.html")
    wizard.dock.findChild(QPushButton, "Compare…").click()
    wait_until(lambda: not wizard.dock.runner.busy)
    assert len(read_features(tmp_path / "w.csv")) == 1
    wizard.get_widget("SPEED_KMH").setValue(31)
    wizard.press("Report…")
    assert "no plan for the present settings" in wizard.message


def test_demo_city_fills_all_inputs_without_duplicate_layers(empty_wizard):
    empty_wizard.press("Next")
    assert "Choose a layer for 'Study area'" in empty_wizard.message
    for _ in range(2):
        empty_wizard.press("Try the demo city")
    assert len(QgsProject.instance().mapLayers()) == 10
    empty_wizard.advance_to_page(1)
    assert (empty_wizard.dock.page.grading_combo.count(), empty_wizard.message) == (7, "")


def test_wizard_plans_from_an_osm_extract(empty_wizard, tmp_path):
    (tmp_path / "a.osm").write_text(build_osm_extract())
    empty_wizard.press("Start from an OpenStreetMap extract…")
    dialog = empty_wizard.dock.findChild(ImportDialog)
    dialog.form.editors["INPUT"].widget.setFilePath(str(tmp_path / "a.osm"))
    empty_wizard.press("Run", within=dialog)
    assert (
        empty_wizard.get_widget("ROAD_SPEED_FIELD").currentText(),
        empty_wizard.get_widget("TITLE").text(),
    ) == (
        "speed_kmh",
        "Town",
    )
    empty_wizard.run_plan()
    assert empty_wizard.dock.page.routes.rowCount() > 0


def test_table_import_dialog_asks_for_a_missing_crs(empty_wizard, tmp_path):
    (tmp_path / "消防站.csv").write_text("name,x,y\nA,500000,4300000\n")
    empty_wizard.press("Import a table…")
    dialog = empty_wizard.dock.findChild(ImportDialog)
    dialog.form.editors["INPUT"].widget.setFilePath(str(tmp_path / "消防站.csv"))
    empty_wizard.press("Run", within=dialog)
    assert "Set the CRS" in dialog.messages.toPlainText()
    dialog.form.editors["CRS"].widget.setCrs(QgsCoordinateReferenceSystem("EPSG:32650"))
    empty_wizard.press("Run", within=dialog)
    wait_until(lambda: empty_wizard.get_widget("STATIONS").currentText() == "消防站")
