"""No result, edit or entered value is lost, and only a relevant change makes a result stale."""

import os
import shutil
from pathlib import Path

import pytest
from builders import X, Y, read_features, to_shapely, wait_until
from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer, edit

from fire_patrol.solver import read_plan, read_problem
from fire_patrol.ui.wizard.project.layers import find_result_layer, get_layer_file

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]
ALL_CURRENT = "-✓✓-✓✓"
COPY_MTIME = 1_700_000_000


def set_attribute(layer, feature, field, value):
    assert layer.changeAttributeValue(feature.id(), layer.fields().indexOf(field), value)


def test_a_project_first_saved_after_planning_survives_a_copy_and_a_restart(wizard, tmp_path):
    project, census = QgsProject.instance(), wizard.get_layer("POPULATION")
    census.startEditing()
    set_attribute(census, read_features(census)[0], "people", 9000)
    wizard.run_plan()
    plan = Path(wizard.get_output("plan", "PLAN")).read_text("utf-8")
    assert census.commitChanges()
    assert wizard.tab_statuses == ALL_CURRENT
    assert project.write(str(tmp_path / "城 1" / "p.qgz"))
    project.clear()
    assert not wizard.dock.plan_page.curve.points
    assert not wizard.dock.plan_page.status.text()

    wizard.close()
    shutil.copytree(tmp_path / "城 1", tmp_path / "far/away", copy_function=shutil.copyfile)
    for file in (tmp_path / "far").rglob("*"):
        os.utime(file, (COPY_MTIME, COPY_MTIME))
    shutil.rmtree(tmp_path / "城 1")
    wizard.open()
    assert project.read(str(tmp_path / "far/away/p.qgz"))
    assert wizard.tab_statuses == ALL_CURRENT
    assert Path(wizard.get_output("plan", "PLAN")).read_text("utf-8") == plan
    assert all(
        tmp_path / "far" in get_layer_file(map_layer).parents
        for map_layer in project.mapLayers().values()
    )
    assert find_result_layer("risk").renderer().type() == "paletted"
    assert find_result_layer("routes").renderer().type() == "categorizedSymbol"


def test_only_relevant_changes_make_a_result_stale(wizard, tmp_path, choose_file):
    wizard.run_plan()
    routes = read_plan(wizard.get_output("plan", "PLAN")).routes
    batteries = sum(base["batteries"] for base in read_features(find_result_layer("bases")))
    without_effect = {"WEIGHT_HAZARDS": 5, "NO_FLY_BUFFER": 9, "MAX_PIXELS": 10**7}
    wizard.dock.form.set_values({"TITLE": "Renamed", "RECHARGE_MIN": 200, **without_effect})
    census = wizard.get_layer("POPULATION")
    census.setName("people")
    census.startEditing()
    census.deleteFeature(1)
    wait_until(lambda: wizard.tab_statuses == "-!!-!!")
    assert wizard.dock.page.notice.text() == "Out of date. Changed since: Population density."
    census.rollBack()
    wait_until(lambda: wizard.tab_statuses == ALL_CURRENT)

    del wizard.executed_algorithms[:]
    choose_file(tmp_path / "t.csv")
    wizard.press("Timetable…")
    assert wizard.executed_algorithms == ["Bring the plan up to date", "Fleet and timetable"]
    problem = read_problem(wizard.get_output("plan", "PROBLEM"))
    assert (problem.name, problem.drone.recharge_min) == ("Renamed", 200)
    assert read_plan(wizard.get_output("plan", "PLAN")).routes == routes
    assert sum(base["batteries"] for base in read_features(find_result_layer("bases"))) > batteries


def test_edited_cells_and_points_are_used_and_replaced_only_after_confirmation(wizard):
    wizard.dock.form.set_values({"AIM": 1})
    wizard.advance_to_page(2)
    cells, points = find_result_layer("cells"), find_result_layer("points")
    before = {point["id"]: point for point in read_features(points)}
    deleted, raised, split, moved = sorted(read_features(cells), key=lambda cell: cell["level"])[:4]
    with edit(cells):
        cells.deleteFeature(deleted.id())
        set_attribute(cells, raised, "level", 5)
        split_x = split.geometry().centroid().asPoint().x()
        cells.selectByIds([split.id()])
        cells.splitFeatures([QgsPointXY(split_x, Y - 100), QgsPointXY(split_x, Y + 4000)])
    points.startEditing()  # and never saved
    position = to_shapely(before[moved["id"]])
    points.changeGeometry(
        before[moved["id"]].id(), QgsGeometry.fromPointXY(QgsPointXY(position.x + 40, position.y))
    )
    wait_until(lambda: wizard.tab_statuses == "-✓*---")
    wizard.run_plan()
    planned = {
        point.id: point for point in read_problem(wizard.get_output("plan", "PROBLEM")).points
    }
    assert planned.keys() == before.keys() - {deleted["id"]} | {"N1"}
    assert (planned[raised["id"]].level, planned[raised["id"]].dwell_min) == (5, 10)
    assert planned[raised["id"]].demand > before[raised["id"]]["demand"]
    assert abs(planned[moved["id"]].x - position.x - 40) < 0.01
    halves = planned[split["id"]], planned["N1"]
    assert abs(sum(point.fires for point in halves) / before[split["id"]]["fires"] - 1) < 1e-6
    assert (halves[0].x - split_x) * (halves[1].x - split_x) < 0

    edited = wizard.dock.pipeline.results["cells"]
    wizard.get_widget("LEVELS").item(0, 1).setText("700")
    wizard.recompute_plan()
    assert "edited the cells" in wizard.questions[-1]
    assert wizard.dock.pipeline.results["cells"] is edited
    wizard.answers = ["Replace my edits"]
    wizard.recompute_plan()
    assert "N1" not in [point["id"] for point in read_features(find_result_layer("points"))]


def test_edited_stops_are_used_or_rejected_with_a_reason(wizard, tmp_path, choose_file):
    wizard.run_plan()
    assert find_result_layer("routes").readOnly()
    stops, cost = find_result_layer("stops"), wizard.get_output("plan", "WEEKLY_COST")
    stops.setSubsetString("route = 'R1'")
    assert wizard.tab_statuses == ALL_CURRENT
    with edit(stops):
        set_attribute(stops, read_features(stops)[0], "dwell_min", 1.0)
    choose_file(tmp_path / "t.csv")
    wizard.press("Timetable…")
    assert "dwells 1.00 min" in wizard.message
    assert not (tmp_path / "t.csv").exists()
    wizard.answers = ["Discard my edits"]
    wizard.press("Discard my edits")
    assert (wizard.tab_statuses, wizard.get_output("plan", "WEEKLY_COST")) == (ALL_CURRENT, cost)

    stops = find_result_layer("stops")
    stops.startEditing()
    stop = read_features(stops)[0]
    stops.changeGeometry(stop.id(), QgsGeometry.fromPointXY(QgsPointXY(X + 1, Y + 1)))
    wizard.press("Timetable…")
    assert f"cannot be moved: {stop['point']}" in wizard.message
    stops.startEditing()
    stops.changeGeometry(stop.id(), stop.geometry())
    set_attribute(stops, stop, "route", "Own")
    wizard.press("Timetable…")
    last = read_plan(wizard.get_output("plan", "PLAN")).routes[-1]
    assert [route_stop.point for route_stop in last.stops] == [stop["point"]]
    assert (tmp_path / "t.csv").is_file()
    wizard.open_page(4)
    wizard.press("Search again")
    assert "edited the plan's stops" in wizard.questions[-1]
    assert read_plan(wizard.get_output("plan", "PLAN")).routes[-1] == last


def test_demo_keeps_entered_costs_and_asks_before_replacing_layers(wizard):
    wizard.get_widget("COST_BASE").setValue(123)
    wizard.select_option("ROADS", "(none)")
    wizard.select_option("ROADS", "streets")
    wizard.press("Try the demo city")
    assert "streets" in wizard.questions[-1]
    assert wizard.get_layer("ROADS").name() == "streets"
    wizard.answers = ["Use the demo city"]
    wizard.press("Try the demo city")
    assert (wizard.get_layer("ROADS").name(), wizard.get_widget("COST_BASE").value()) == (
        "Demo: Roads",
        123,
    )


def test_externally_modified_file_makes_results_stale(empty_wizard, tmp_path):
    released = Path(__file__).parents[2] / "released" / "1.0"
    for name in ("area", "stations"):
        shutil.copy(released / f"{name}.geojson", tmp_path)
        QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / f"{name}.geojson"), name))
    wait_until(lambda: empty_wizard.get_layer("STATIONS"))
    empty_wizard.advance_to_page(1)
    stations = tmp_path / "stations.geojson"
    stations.write_text(stations.read_text("utf-8").replace("West", "Westerly"), "utf-8")
    empty_wizard.open_page(1)
    assert empty_wizard.tab_statuses == "-!----"
