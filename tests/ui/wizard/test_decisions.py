"""Safety inputs and station decisions are never dropped without confirmation."""

import json

import pytest
from builders import (
    create_layer,
    make_box_wkt,
    make_point_wkt,
    read_features,
    save_layer,
    wait_until,
)
from qgis.core import QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer, edit
from standalone_helpers import HOSTILE_TEXT

from fire_patrol.processing.pipeline.station_constraints import StationLocation
from fire_patrol.solver import read_problem
from fire_patrol.solver.model.problem import EXCLUDED, FREE, LOCKED
from fire_patrol.ui.wizard.project.layers import find_result_layer
from fire_patrol.ui.wizard.state.station_decisions import StationDecisionsEditor

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]
ZONE = make_box_wkt(1500, 100, 1700, 300)


def read_wizard_problem(wizard):
    return read_problem(wizard.get_output("plan", "PROBLEM"))


def test_removed_zone_layer_blocks_planning_until_confirmed(wizard, tmp_path):
    project = QgsProject.instance()
    path = save_layer(create_layer("Polygon", [ZONE]), tmp_path / "z.gpkg")
    project.addMapLayer(QgsVectorLayer(path, "no-fly"))
    wait_until(lambda: wizard.get_layer("NO_FLY"))
    wizard.run_plan()
    project.removeMapLayer(wizard.get_layer("NO_FLY"))
    assert project.write(str(tmp_path / "p.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "p.qgz"))
    del wizard.executed_algorithms[:]
    wizard.recompute_plan()
    assert wizard.message.startswith(
        "no-fly, the layer for 'No-fly zones' in the Drone step, was removed"
    )
    assert (wizard.get_widget("NO_FLY").currentText(), wizard.executed_algorithms) == (
        "Missing: no-fly",
        [],
    )

    project.addMapLayer(QgsVectorLayer(path, "no-fly again"))
    wizard.select_option("NO_FLY", "no-fly again")
    assert wizard.tab_statuses == "-✓✓-✓✓"
    wizard.select_option("NO_FLY", "(none)")
    wizard.recompute_plan()
    assert ("no-fly again" in wizard.questions.pop(), wizard.executed_algorithms) == (True, [])
    wizard.answers = ["Plan without them"]
    wizard.recompute_plan()
    assert not read_wizard_problem(wizard).no_fly_zones


def test_wizard_warns_of_missing_safety_inputs_and_asks_about_likely_zone_layers(wizard):
    wizard.run_plan()
    assert "No zones are chosen ('No-fly zones' in the Drone step)" in wizard.message
    assert "No terrain is chosen" in wizard.message
    circles = create_layer("Point", [(make_point_wkt(1600, 200), 0)], "export (3)", lowerLimit=int)
    QgsProject.instance().addMapLayer(circles)
    wizard.dock.form.set_values({"SEED": 5})
    wizard.recompute_plan()
    assert "export (3)" in wizard.questions.pop()


def test_zones_in_a_scratch_layer_persist_after_reopening(wizard, tmp_path):
    project, scratch = QgsProject.instance(), create_layer("Polygon", [], "drawn", fid=int)
    wizard.advance_to_page(1)
    project.addMapLayer(scratch)
    scratch.startEditing()
    zone = QgsFeature(scratch.fields())
    zone.setGeometry(QgsGeometry.fromWkt(ZONE))
    scratch.addFeature(zone)
    wizard.advance_to_page(4)
    wizard.press("Next")
    assert "may hold no-fly zones" in wizard.questions.pop()
    wizard.select_option("NO_FLY", "drawn")
    wizard.run_plan()
    assert len(read_wizard_problem(wizard).no_fly_zones) == 1
    assert project.write(str(tmp_path / "p.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "p.qgz"))
    assert (len(read_features(wizard.get_layer("NO_FLY"))), wizard.tab_statuses) == (1, "-✓✓-✓✓")


def test_a_scenario_whose_zones_are_missing_does_not_plan_without_them(
    wizard, tmp_path, choose_file
):
    choose_file(tmp_path / "s.json")
    wizard.click_menu_action("Save the scenario…")
    scenario = json.loads((tmp_path / "s.json").read_text("utf-8"))
    scenario["layers"]["NO_FLY"] = {"name": "airport", "provider": "ogr", "path": "gone.gpkg"}
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    wizard.answers = ["Open it"]
    wizard.click_menu_action("Open a scenario…")
    wizard.press("Next")
    assert (wizard.message.startswith("airport, the layer"), wizard.executed_algorithms) == (
        True,
        [],
    )


def test_stations_are_displayed_before_planning_and_stay_excluded_after_renaming(wizard):
    wizard.advance_to_page(3)
    station_layer = find_result_layer("stations")
    assert sorted(feature["id"] for feature in read_features(station_layer)) == sorted(
        [HOSTILE_TEXT, "North", "West"]
    )
    assert station_layer in QgsProject.instance().layerTreeRoot().checkedLayers()
    station_layer.selectByExpression("name LIKE '=%'")
    wizard.press("Rule out")
    wizard.select_option("STATION_NAME_FIELD", "rent")
    wizard.run_plan()
    assert [(b.id, b.x) for b in read_wizard_problem(wizard).bases if b.status == EXCLUDED] == [
        ("1000", 502_500)
    ]

    stations = wizard.get_layer("STATIONS")
    with edit(stations):
        stations.deleteFeature(1)
    wizard.recompute_plan()
    assert "no longer has them, by name or by place: 1000." in wizard.questions.pop()
    assert wizard.tab_statuses == "-✓✓-!!"


WEST, EAST = (10.0, 50.0), (10.1, 50.0)


@pytest.mark.parametrize(
    ("decided", "current", "expected"),
    [
        (("A", *WEST), [("B", *WEST), ("A", *EAST)], ["B"]),
        (("A", *WEST), [("A", *EAST)], ["A"]),
        (("A", *WEST), [("A (1)", *WEST), ("A (2)", *EAST)], ["A (1)"]),
        (("unnamed-2", *EAST), [("unnamed-1", *EAST)], ["unnamed-1"]),
        (("unnamed-1", *WEST), [("unnamed-1", *EAST)], []),
        (("A", *WEST), [("Engine", *WEST), ("Ladder", *WEST)], ["Engine", "Ladder"]),
    ],
    ids=["names swapped", "moved", "name repeated", "renumbered", "number reused", "two units"],
)
def test_decision_tracks_its_station_by_position_or_name(decided, current, expected):
    decisions = StationDecisionsEditor(lambda: None)
    decisions.set_status([StationLocation(*decided)], EXCLUDED)
    decisions.match_stations([StationLocation(*row) for row in current])
    assert decisions.sets[EXCLUDED].get_state() == expected
    assert bool(decisions.unmatched) == (not expected)
    decisions.match_stations([StationLocation(*decided)])
    assert decisions.get_status(StationLocation(*decided)) == EXCLUDED


def test_released_id_of_an_unnamed_station_is_resolved():
    decisions, stations = (
        StationDecisionsEditor(lambda: None),
        [StationLocation("unnamed-1", *WEST), StationLocation("B", *EAST)],
    )
    decisions.sets[LOCKED].set_state(["S1"])
    decisions.match_stations(stations)
    assert list(map(decisions.get_status, stations)) == [LOCKED, FREE]
