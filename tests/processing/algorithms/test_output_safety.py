"""No algorithm overwrites an input, or a file that the plugin did not write."""

import gzip
import itertools
import shutil
from pathlib import Path

import osm_sample
import pytest
from builders import (
    FLYABLE_DRONE,
    RecordingFeedback,
    create_layer,
    make_point_wkt,
    read_features,
    save_layer,
)
from conftest import ROOT
from qgis.core import QgsApplication, QgsProcessingException
from weather_files import format_epw, write_wet_mornings

pytestmark = pytest.mark.usefixtures("inline_solver")

FAST_SETTINGS = {
    "ITERATIONS": 0,
    "CURVE": False,
    "LOAD_LAYERS": False,
    "PIXEL_SIZE": 200,
    "DRONES": 1,
}
PLAN_FILES = {"PROBLEM": "plan/problem.json", "PLAN": "plan/plan.json"}
CITY = {"AREA": "area.gpkg", "STATIONS": "stations.gpkg"}
# Most inputs are earlier outputs, which a run could replace if it did not also read them.
INPUTS = {
    "buildingage": {"AREA": "area.gpkg", "AGE_RASTER": "plan/indicators/age.tif"},
    "buildingheight": {"AREA": "area.gpkg", "HEIGHT_RASTER": "plan/indicators/height.tif"},
    "checkplan": PLAN_FILES,
    "compareplans": {"PLANS": ["plan/plan.json", "other/plan.json"]},
    "convertchinese": {"INPUT": "points.gpkg"},
    "democity": {},
    "exportmissions": PLAN_FILES | {"WEATHER": "weather.csv"},
    "exportplan": PLAN_FILES | {"FIRES": "calls.gpkg"},
    "fullplan": CITY | {"LIGHT": "plan/indicators/light.tif"},
    "hazarddensity": {"AREA": "area.gpkg", "HAZARDS": "points.gpkg"},
    "importincidents": {"INPUT": "calls.gpkg"},
    "importosm": {"INPUT": "city.osm"},
    "importpoints": {"INPUT": "points.csv"},
    "importweather": {"INPUT": "weather.csv"},
    "modelfullchain": CITY,
    "modelreplan": {"RISK": "plan/risk.tif", "STATIONS": "stations.gpkg"},
    "modelriskmap": CITY | {"LIGHT": "plan/indicators/light.tif"},
    "modelstandby": CITY | {"INPUT": "calls.gpkg"},
    "naturalbreaks": {"INPUT": "plan/score.tif"},
    "nightlight": {"AREA": "area.gpkg", "LIGHT": "plan/indicators/light.tif"},
    "patrolgrid": {"RISK": "plan/risk.tif", "AREA": "cells.gpkg"},
    "plannetwork": {"POINTS": "points.gpkg", "CELLS": "cells.gpkg", "STATIONS": "stations.gpkg"},
    "planstandby": CITY | {"CALLS": "calls.gpkg"},
    "populationdensity": {
        "AREA": "area.gpkg",
        "POPULATION_RASTER": "plan/indicators/population.tif",
    },
    "report": PLAN_FILES | {"RISK": "plan/risk.tif"},
    "riskoverlay": {"INDICATOR_LIGHT": "plan/indicators/light.tif", "FIRES": "calls.gpkg"},
    "runscenario": {"SCENARIO": "scenario/scenario.json"},
    "sensitivity": PLAN_FILES,
    "stationcoverage": CITY,
    "timetable": PLAN_FILES | {"WEATHER": "weather.csv"},
}
# An input is copied into an output directory under the name of the result with its suffix.
RESULT_NAMES = {".gpkg": "plan.gpkg", ".tif": "risk.tif", ".csv": "timetable.csv"}
RESULT_NAMES |= {".json": "assessment.json"}


def list_algorithms():
    return QgsApplication.processingRegistry().providerById("firepatrol").algorithms()


def read_tree(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def input_directory(
    run_algorithm, sample_city_inputs, full_plan_output, sample_city_calls, tmp_path_factory
):
    directory = tmp_path_factory.mktemp("inputs")
    for name in ("plan", "other"):
        shutil.copytree(
            full_plan_output[0], directory / name, ignore=shutil.ignore_patterns("missions")
        )
    shutil.copytree(ROOT / "tests/released/3.0", directory / "scenario")
    shutil.copy(sample_city_inputs["AREA"], directory / "area.gpkg")
    shutil.copy(sample_city_inputs["STATIONS"], directory / "stations.gpkg")
    grid = {name: str(directory / f"{name.lower()}.gpkg") for name in ("CELLS", "POINTS")}
    run_algorithm("patrolgrid", RISK=str(directory / "plan/risk.tif"), **grid)
    run_algorithm("importincidents", INPUT=sample_city_calls, OUTPUT=str(directory / "calls.gpkg"))
    write_wet_mornings(directory / "weather.csv", days=90)
    (directory / "points.csv").write_text("name,lon,lat\nA,117.01,38.86")
    (directory / "city.osm").write_text(osm_sample.build_osm_extract())
    return directory


def test_inputs_cover_every_algorithm_with_an_output(provider):
    assert {a.name() for a in list_algorithms() if a.destinationParameterDefinitions()} == {*INPUTS}


@pytest.mark.parametrize("name", [name for name, inputs in INPUTS.items() if inputs])
def test_no_output_replaces_an_input(run_algorithm, input_directory, tmp_path, name):
    directory = shutil.copytree(input_directory, tmp_path / "inputs")
    (algorithm,) = (a for a in list_algorithms() if a.name() == name)
    destinations = algorithm.destinationParameterDefinitions()
    settings = {
        key: value for key, value in FAST_SETTINGS.items() if algorithm.parameterDefinition(key)
    }
    settings |= {d.name(): "TEMPORARY_OUTPUT" for d in destinations if d.createByDefault()}
    for key, files in INPUTS[name].items():
        is_list = isinstance(files, list)
        settings[key] = [str(directory / f) for f in files] if is_list else str(directory / files)
    run_algorithm(name, **settings)  # so an error below comes from the output alone

    for index, (destination, key) in enumerate(itertools.product(destinations, INPUTS[name])):
        parameters = dict(settings)
        source = Path(settings[key][0] if isinstance(settings[key], list) else settings[key])
        if destination.type() == "folderDestination":
            (output := directory / f"output{index}").mkdir()
            if name == "runscenario":  # its layers are relative to it
                output = source.parent
            source = Path(shutil.copy(source, output / RESULT_NAMES[source.suffix]))
            parameters |= {key: str(source), destination.name(): str(output)}
        else:
            parameters[destination.name()] = str(source)
        before = read_tree(directory)
        try:
            run_algorithm(name, **parameters)
        except QgsProcessingException:
            assert read_tree(directory).keys() == before.keys(), (destination.name(), key)
        assert source.read_bytes() == before[source], (destination.name(), key)


@pytest.mark.parametrize("name", ["report.pdf", "report.html", "map.png", "plan.json", "plan.qgz"])
def test_a_foreign_file_stops_the_run_before_any_work(
    run_algorithm, sample_city_inputs, tmp_path, name
):
    (tmp_path / name).write_text("The planner's own.")
    feedback = RecordingFeedback()
    with pytest.raises(QgsProcessingException, match=f"{name} holds data that this plugin did not"):
        run_algorithm(
            "fullplan", feedback, **sample_city_inputs, **FLYABLE_DRONE, OUTPUT=str(tmp_path)
        )
    assert read_tree(tmp_path) == {tmp_path / name: b"The planner's own."}
    assert feedback.progress() == 0


def test_a_foreign_layer_is_not_replaced_but_an_earlier_output_is(run_algorithm, tmp_path):
    (tmp_path / "a.csv").write_text("name,lon,lat\nA,117.01,38.86")
    foreign = save_layer(
        create_layer("Point", [(make_point_wkt(0, 0), 7)], hydrant=int), tmp_path / "foreign.gpkg"
    )
    with pytest.raises(QgsProcessingException, match="did not write"):
        run_algorithm("importpoints", INPUT=str(tmp_path / "a.csv"), OUTPUT=foreign)
    assert [feature["hydrant"] for feature in read_features(foreign)] == [7]
    for _ in range(2):
        outputs = run_algorithm(
            "importpoints", INPUT=str(tmp_path / "a.csv"), OUTPUT=str(tmp_path / "own.gpkg")
        )
    assert len(read_features(outputs["OUTPUT"])) == 1


def test_reading_a_gzip_file_creates_no_sidecar_file(run_algorithm, tmp_path):
    path = tmp_path / "hours.epw.gz"
    path.write_bytes(gzip.compress(format_epw().encode()))
    assert (
        len(
            read_features(
                run_algorithm("importweather", INPUT=str(path), OUTPUT="memory:")["OUTPUT"]
            )
        )
        > 0
    )
    assert list(tmp_path.iterdir()) == [path]
