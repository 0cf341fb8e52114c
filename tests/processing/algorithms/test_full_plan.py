import csv
import gc
import json
import os
import shutil
import subprocess
import traceback
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import markupsafe
import numpy as np
import pytest
from builders import FLYABLE_DRONE, RecordingFeedback, read_features, read_pixels, to_shapely
from cell_checks import assert_valid_cells
from mission_checks import assert_flyable, read_sorties
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication, QEvent
from qgis.PyQt.QtGui import QColor, QImage
from shapely.ops import unary_union
from standalone_helpers import HOSTILE_TEXT, run_reference_checker, snapshot_directory

from fire_patrol.processing.gis.feedback import CancelledError, Feedback
from fire_patrol.processing.outputs.layers.palette import LEVEL_COLOURS
from fire_patrol.solver import check_plan, read_plan, read_problem


def open_plan_layer(directory, name):
    return QgsVectorLayer(f"{directory / 'plan.gpkg'}|layername={name}")


def assert_valid_plan(directory):
    result = check_plan(
        read_problem(directory / "problem.json"), read_plan(directory / "plan.json")
    )
    assert (result.faults, result.corrections) == ((), ())


def read_cells(directory):
    points = {f["id"]: to_shapely(f) for f in read_features(open_plan_layer(directory, "points"))}
    return [
        (to_shapely(f), points[f["id"]], f["level"])
        for f in read_features(open_plan_layer(directory, "cells"))
    ]


def count_missions(directory):
    return len({row["mission"] for row in read_sorties(directory / "timetable.csv")})


def read_pdf_text(path):
    return subprocess.run(
        ["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True
    ).stdout


def test_output_directory_contains_the_documented_files(full_plan_output, sample_city_inputs):
    directory, outputs = full_plan_output
    assert_valid_plan(directory)
    assert_valid_cells(
        read_cells(directory), to_shapely(read_features(sample_city_inputs["AREA"])[0])
    )
    assert set(np.unique(read_pixels(directory / "risk.tif"))) == {1, 2, 3, 4, 5}
    assert (
        len(list(directory.glob("indicators/*.tif")))
        == len(list(directory.glob("grades/*.tif")))
        == 6
    )
    assert outputs["ROUTE_COUNT"] == len(read_features(outputs["ROUTES"]))
    assert (
        len(list(directory.glob("missions/R*")))
        == 4 * count_missions(directory)
        >= 3 * outputs["ROUTE_COUNT"]
    )
    assert not [path for path in directory.rglob("*") if path.name.startswith(".")]


def test_output_files_include_their_styles(full_plan_output):
    directory, _ = full_plan_output
    risk = QgsRasterLayer(str(directory / "risk.tif"))
    assert risk.renderer().type() == "paletted"
    layers = {name: open_plan_layer(directory, name) for name in ("bases", "routes", "points")}
    classes = {
        name: layers[name].renderer().classAttribute() for name in ("bases", "routes", "points")
    }
    assert classes == {"bases": "chosen", "routes": "base", "points": "level"}
    assert open_plan_layer(directory, "stops").labelsEnabled()


def test_the_map_shows_every_level_and_the_routes(full_plan_output):
    image = QImage(str(full_plan_output[0] / "map.png"))
    colours = {
        QColor(image.pixel(x, y)).name()
        for x in range(0, 1250, 3)
        for y in range(200, image.height(), 3)
    }
    assert {*LEVEL_COLOURS.values(), "#004488"} <= colours


def test_project_opens_after_its_directory_is_moved(full_plan_output, tmp_path):
    shutil.copytree(full_plan_output[0], tmp_path / "moved")
    project = QgsProject()
    assert project.read(str(tmp_path / "moved" / "plan.qgz"))
    assert all(
        layer.isValid() and str(tmp_path) in layer.source()
        for layer in project.mapLayers().values()
    )
    assert len(project.mapLayers()) == 8
    assert project.mapLayersByName("Timetable")[0].temporalProperties().isActive()
    assert len(project.layoutManager().layouts()) == 1


def test_hostile_station_name_is_escaped_in_every_output(full_plan_output):
    directory, _ = full_plan_output
    with (directory / "timetable.csv").open(encoding="utf-8-sig") as stream:
        assert {(row["base"], row["base_name"]) for row in csv.DictReader(stream)} == {
            (f"'{HOSTILE_TEXT}",) * 2
        }
    page = (directory / "report.html").read_text("utf-8")
    assert markupsafe.escape(HOSTILE_TEXT) in page
    assert HOSTILE_TEXT not in page
    assert HOSTILE_TEXT.replace(" ", "") in read_pdf_text(directory / "report.pdf").replace(" ", "")
    template = ElementTree.fromstring(
        zipfile.ZipFile(directory / "missions" / "R1-1-1-b-站.kmz").read("wpmz/template.kml")
    )
    assert template.find(".//{*}author").text.endswith(HOSTILE_TEXT)


def test_report_is_self_contained_and_describes_the_run(full_plan_output):
    directory, outputs = full_plan_output
    page = (directory / "report.html").read_text("utf-8")
    assert page.count('src="') == page.count('src="data:image/png') >= 3
    assert "http" not in page.split('src="')[0]
    for text in (page, read_pdf_text(directory / "report.pdf")):
        for phrase in (
            f"{outputs['WEEKLY_COST']:,.0f}",
            "Proven gap",
            "Building age",
            "--iterations 50",
            "census.gpkg",
            "never been flown",
        ):
            assert phrase in " ".join(text.split())


def test_the_report_names_the_layer_inside_a_geopackage(run_algorithm, full_plan_output, tmp_path):
    cells = f"{full_plan_output[0] / 'plan.gpkg'}|layername=cells"
    stations = f"{full_plan_output[0] / 'plan.gpkg'}|layername=bases"
    run_algorithm(
        "fullplan",
        AREA=cells,
        STATIONS=stations,
        ITERATIONS=0,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    assert "Fire stations: plan.gpkg, bases" in (tmp_path / "report.html").read_text("utf-8")


def test_report_is_translated_to_chinese(run_algorithm, full_plan_output, tmp_path):
    files = {
        name.upper(): str(full_plan_output[0] / f"{name}.json") for name in ("problem", "plan")
    }
    run_algorithm(
        "report", **files, LANGUAGE=2, OUTPUT=str(tmp_path / "r.html"), PDF=str(tmp_path / "r.pdf")
    )
    assert "每周费用" in read_pdf_text(tmp_path / "r.pdf")
    assert "Weekly cost" not in (tmp_path / "r.html").read_text("utf-8")


def test_the_timetable_layer_and_file_agree(run_algorithm, full_plan_output, tmp_path):
    files = {
        name.upper(): str(full_plan_output[0] / f"{name}.json") for name in ("problem", "plan")
    }
    outputs = run_algorithm(
        "timetable",
        **files,
        DAY="2030-03-31",
        OUTPUT="memory:",
        CSV=str(tmp_path / "t.csv"),
        FLEET="memory:",
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as stream:
        rows = [(f"2030-03-31 {row['takeoff']}", row["drone"]) for row in csv.DictReader(stream)]
    assert rows == [
        (f["start_time"].toString("yyyy-MM-dd HH:mm:ss"), f["drone"])
        for f in read_features(outputs["OUTPUT"])
    ]
    assert (
        len({drone for _, drone in rows})
        == outputs["DRONE_COUNT"]
        == sum(f["drones"] for f in read_features(outputs["FLEET"]))
    )


def test_sensitivity_has_a_row_for_an_infeasible_scenario(
    run_algorithm, full_plan_output, tmp_path
):
    files = {
        name.upper(): str(full_plan_output[0] / f"{name}.json") for name in ("problem", "plan")
    }
    outputs = run_algorithm(
        "sensitivity",
        **files,
        VALUES="5, 57.5, 75",
        ITERATIONS=50,
        OUTPUT="memory:",
        LOSSES="memory:",
        CHARTS=str(tmp_path / "c.html"),
    )
    short, default, long = read_features(outputs["OUTPUT"])
    assert "No station can reach" in short["reason"]
    assert (
        long["weekly_cost"]
        < default["weekly_cost"]
        == pytest.approx(full_plan_output[1]["WEEKLY_COST"], rel=0.01)
    )
    assert [f["stranded_points"] for f in read_features(outputs["LOSSES"])] == [
        full_plan_output[1]["CELL_COUNT"]
    ]
    assert (tmp_path / "c.html").read_text("utf-8").count("<svg") == 7


def test_invalid_plan_exports_no_missions(run_algorithm, full_plan_output, tmp_path):
    plan = json.loads((full_plan_output[0] / "plan.json").read_text("utf-8"))
    plan["routes"][0]["stops"][0]["dwell_min"] = 99
    (tmp_path / "p.json").write_text(json.dumps(plan))
    with pytest.raises(QgsProcessingException, match="breaks its problem's rules"):
        run_algorithm(
            "exportmissions",
            PROBLEM=str(full_plan_output[0] / "problem.json"),
            PLAN=str(tmp_path / "p.json"),
            OUTPUT=str(tmp_path / "m"),
        )
    assert not (tmp_path / "m").exists()


@pytest.mark.parametrize("percent", [1, 19, 30, 82, 95])
def test_cancel_at_any_stage_preserves_earlier_outputs(
    run_algorithm, sample_city_inputs, full_plan_output, percent
):
    directory, feedback = full_plan_output[0], RecordingFeedback()
    before = snapshot_directory(directory)
    feedback.progressChanged.connect(lambda progress: progress >= percent and feedback.cancel())
    assert (
        run_algorithm(
            "fullplan",
            feedback,
            **sample_city_inputs,
            COST_BASE=1,
            ITERATIONS=0,
            OUTPUT=str(directory),
        )
        == {}
    )
    assert snapshot_directory(directory) == before


def test_cancel_at_every_checkpoint_of_an_export_writes_nothing(
    run_algorithm, full_plan_output, tmp_path, monkeypatch
):
    """Regression test: cancelling between two drawing operations of a map crashed QGIS."""
    visited_stacks = []

    def cancel_at_new_call_stack(_):
        stack = [(frame.name, frame.lineno) for frame in traceback.extract_stack()]
        if stack not in visited_stacks:
            visited_stacks.append(stack)
            raise CancelledError

    monkeypatch.setattr(Feedback, "raise_if_cancelled", cancel_at_new_call_stack)
    files = {
        name.upper(): str(full_plan_output[0] / f"{name}.json") for name in ("problem", "plan")
    }
    while not run_algorithm("exportplan", **files, LOAD_LAYERS=False, OUTPUT=str(tmp_path / "out")):
        assert not list(tmp_path.iterdir())
    assert any(name == "render_overview" for stack in visited_stacks for name, _ in stack)


def test_a_run_leaves_no_input_file_open(run_algorithm, sample_city_inputs, tmp_path):
    """Check that a run leaves no input file open.

    On Windows an open file cannot be replaced, and garbage collection runs at unpredictable times.
    """
    stations = shutil.copy(sample_city_inputs["STATIONS"], tmp_path / "own_stations.gpkg")
    inputs = sample_city_inputs | {"STATIONS": str(stations)}
    gc.disable()
    try:
        run_algorithm(
            "fullplan", **inputs, ITERATIONS=1, LOAD_LAYERS=False, OUTPUT=str(tmp_path / "out")
        )
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        open_paths = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
    finally:
        gc.enable()
    assert [path for path in open_paths if path.startswith(str(tmp_path))] == []


def test_a_rerun_with_less_data_removes_outdated_results_only(
    run_algorithm, sample_city_inputs, tmp_path
):
    drone = FLYABLE_DRONE | {"ENDURANCE_MIN": 37.5}
    run_algorithm(
        "fullplan",
        **sample_city_inputs,
        **drone,
        ITERATIONS=0,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    (tmp_path / "missions" / "notes.txt").write_text("mine")
    run_algorithm(
        "fullplan",
        AREA=sample_city_inputs["AREA"],
        STATIONS=sample_city_inputs["STATIONS"],
        **FLYABLE_DRONE,
        ITERATIONS=0,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    assert [path.name for path in tmp_path.glob("indicators/*.tif")] == ["coverage.tif"]
    assert len(list(tmp_path.glob("missions/*.*"))) == 4 * count_missions(tmp_path) + 1
    assert not list(tmp_path.glob("*-wal"))


def test_layers_load_styled_and_in_order(provider, sample_city_inputs, tmp_path, qgis_new_project):
    import processing

    processing.runAndLoadResults(
        "firepatrol:fullplan", {**sample_city_inputs, "ITERATIONS": 0, "OUTPUT": str(tmp_path)}
    )
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    assert [layer.name() for layer in layers] == [
        "Bases",
        "Stops",
        "Routes",
        "Patrol cells",
        "Fire risk",
    ]
    assert (layers[2].renderer().type(), layers[4].renderer().type()) == (
        "categorizedSymbol",
        "paletted",
    )
    QgsProject.instance().clear()


def test_brooklyn_gets_a_valid_plan_with_flyable_missions(
    run_algorithm, shared_directory, tmp_path
):
    import examples

    outputs = run_algorithm(
        "fullplan",
        **examples.prepare_new_york_inputs(tmp_path, "Brooklyn"),
        **FLYABLE_DRONE,
        ITERATIONS=0,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    run_reference_checker(shared_directory, tmp_path / "problem.json", tmp_path / "plan.json")
    assert set(np.unique(read_pixels(tmp_path / "risk.tif"))) == {0, 1, 2, 3, 4, 5}
    assert 130 <= outputs["CELL_COUNT"] <= 210
    assert outputs["BELOW_LEVEL_PERCENT"] <= 8
    cells = read_cells(tmp_path)
    assert sum(polygon.area for polygon, *_ in cells) / 1e6 == pytest.approx(182, rel=0.005)
    assert_valid_cells(cells, unary_union([polygon for polygon, *_ in cells]))
    for route in read_features(open_plan_layer(tmp_path, "routes")):
        paths = list(tmp_path.glob(f"missions/{route['id']}-*.waypoints"))
        assert paths
        for path in paths:
            assert_flyable(path, route["route_min"])


def test_liechtenstein_osm_extract_yields_a_valid_plan(run_algorithm, shared_directory, tmp_path):
    names = ("BOUNDARY", "STATIONS", "ROADS", "BUILDINGS", "HAZARDS")
    osm = run_algorithm(
        "importosm",
        INPUT=str(shared_directory / "data/osm/liechtenstein-latest.osm.pbf"),
        **dict.fromkeys(names, "memory:"),
    )
    assert (read_features(osm["BOUNDARY"])[0]["name"], osm["BUILDING_COUNT"]) == (
        "Liechtenstein",
        pytest.approx(8994, abs=5),
    )
    assert osm["STATION_COUNT"] in (5, 6)
    buildings = {
        "HEIGHT": osm["BUILDINGS"],
        "HEIGHT_FIELD": "height_m",
        "AGE": osm["BUILDINGS"],
        "AGE_FIELD": "year_built",
    }
    layers = {name: osm[name] for name in ("STATIONS", "ROADS", "HAZARDS")}
    outputs = run_algorithm(
        "fullplan",
        AREA=osm["BOUNDARY"],
        **layers,
        **buildings,
        ROAD_SPEED_FIELD="speed_kmh",
        SKIP_UNREACHABLE=True,
        RESERVE_PERCENT=20,  # without one, the stations just reach every mountain cell
        ITERATIONS=0,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    run_reference_checker(shared_directory, tmp_path / "problem.json", tmp_path / "plan.json")
    assert (
        len(read_features(open_plan_layer(tmp_path, "unserved"))) == outputs["UNSERVED_COUNT"] > 0
    )
    assert "Building height is left out" in outputs.warnings


def test_the_demo_city_has_the_size_of_the_study(run_algorithm, tmp_path):
    from fire_patrol.processing.demo.city_inputs import get_demo_layers

    run_algorithm("democity", OUTPUT=str(tmp_path))
    layers = get_demo_layers(tmp_path)
    (outline,) = read_features(layers["AREA"])
    assert (to_shapely(outline).area, "synthetic" in outline["name"]) == (
        pytest.approx(195e6),
        True,
    )
    assert len(read_features(layers["STATIONS"])) == 45
