"""All front ends build the same problem from one scenario, and `runscenario` reads saved ones."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from builders import create_layer, make_box_wkt, save_layer
from conftest import ROOT
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

from fire_patrol.processing.pipeline import PipelineStep, Scenario, runner
from fire_patrol.processing.pipeline.scenario_file import read_scenario_file
from fire_patrol.solver import read_plan, read_problem
from fire_patrol.solver.io.staging import open_transaction
from fire_patrol.ui.wizard.state.runner import to_parameter_value

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]

# Each value is hidden for at least one problem type, where it must have no effect.
TYPE_SPECIFIC_VALUES = {
    "BUDGET_DRONES": 2,
    "PATROL_FROM_H": 8.0,
    "PATROL_UNTIL_H": 20.0,
    "SKIP_UNREACHABLE": True,
    "DRONES": 2,
    "YEARLY_BUDGET": 9e6,
    "PRICE_DRONE": 30_000.0,
    "TARGET_MIN": 3.0,
    "WEIGHT_HAZARDS": 3.0,
}


@pytest.fixture
def copy_released_scenario(tmp_path):
    def copy_scenario(release, **values):
        path = shutil.copytree(ROOT / "tests/released" / release, tmp_path / "in") / "scenario.json"
        document = json.loads(path.read_text("utf-8"))
        document["values"] |= {"CURVE": False, "FORMATS": [0], **values}
        path.write_text(json.dumps(document), "utf-8")
        return {"SCENARIO": str(path), "LOAD_LAYERS": False, "OUTPUT": str(tmp_path / "out")}

    return copy_scenario


# The Toolbox algorithm for each problem type, with the values that apply to it. Every other
# setting is left at its default, in the Toolbox and in the wizard.
PATROL_HOURS = ("PATROL_FROM_H", "PATROL_UNTIL_H")
STANDBY_NAMES = ("DRONES", "TARGET_MIN")
TOOLBOX_CASES = {
    "budgeted_patrol": (0, 0, "fullplan", ("BUDGET_DRONES", "YEARLY_BUDGET", *PATROL_HOURS)),
    "location_routing": (1, 0, "fullplan", ("SKIP_UNREACHABLE",)),
    "standby": (2, 0, "planstandby", (*STANDBY_NAMES, "YEARLY_BUDGET")),
    "standby_with_patrols": (2, 2, "planstandby", (*STANDBY_NAMES, *PATROL_HOURS)),
}


@pytest.mark.parametrize("case", TOOLBOX_CASES)
def test_all_front_ends_build_the_same_problem(
    wizard, sample_city_calls, run_algorithm, choose_file, tmp_path, monkeypatch, case
):
    problem_type, patrol_count, algorithm_id, applicable_names = TOOLBOX_CASES[case]
    exported_problems = []  # other tests cover the export, which takes most of a run's time
    monkeypatch.setattr(
        runner, "save_results", lambda _, metrics, *__: exported_problems.append(metrics.problem)
    )
    zones = save_layer(
        create_layer("Polygon", [make_box_wkt(100, 2500, 300, 2700)]), tmp_path / "zones.gpkg"
    )
    QgsProject.instance().addMapLayer(QgsVectorLayer(sample_city_calls, "past calls"))
    wizard.select_option("FIRES", "past calls")
    wizard.get_layer("FIRES").selectByIds(list(range(1, 250)))
    form = wizard.dock.form
    form.pickers["FIRES"].selected_only.setChecked(True)
    form.editors["AIM"].group.button(problem_type).click()
    shared_values = {"ITERATIONS": 0, "CURVE": False, "PIXEL_SIZE": 200}
    shared_values["PATROLS_PER_DRONE"] = patrol_count
    form.set_values(
        TYPE_SPECIFIC_VALUES | shared_values | {"NO_FLY_FILES": [zones], "HEIGHT": None}
    )
    if patrol_count:  # sizing the fleet takes several searches
        form.set_values({"YEARLY_BUDGET": None})
    if algorithm_id == "planstandby":  # it has no parameters for the other layers
        form.set_values(dict.fromkeys(form.pickers.keys() - {"AREA", "STATIONS", "FIRES"}))
    wizard.open_page(3)
    excluded_name = wizard.dock.pages[3].stations.list.topLevelItem(0).text(0)
    wizard.set_station_status("Rule out", excluded_name)
    wizard.recompute_plan()
    choose_file(tmp_path / "scenario.json")
    wizard.click_menu_action("Save the scenario…")

    outputs = run_algorithm(
        "runscenario", SCENARIO=str(tmp_path / "scenario.json"), OUTPUT=str(tmp_path / "out")
    )
    parameters = {
        name: to_parameter_value(value)
        for name, value in form.get_values().items()
        if name in (*form.pickers, "EXCLUDED") or name.endswith("_FIELD")
    }
    if algorithm_id == "planstandby":
        parameters["CALLS"] = parameters.pop("FIRES")
    parameters |= {name: TYPE_SPECIFIC_VALUES[name] for name in (*applicable_names, "PRICE_DRONE")}
    run_algorithm(algorithm_id, **parameters, **shared_values, OUTPUT=str(tmp_path / "toolbox"))

    scenario_problem, toolbox_problem = exported_problems
    wizard_problem = read_problem(wizard.get_output("plan", "PROBLEM"))
    assert scenario_problem.no_fly_zones
    assert [base.status for base in scenario_problem.bases].count("excluded") == 1
    assert (bool(scenario_problem.standby), bool(scenario_problem.budget)) == (
        problem_type == 2,
        problem_type == 0 or patrol_count > 0,
    )
    # `sources` names each front end's parameters. The wizard adds prices only when it exports.
    expected = replace(scenario_problem, sources=())
    assert vars(replace(toolbox_problem, sources=())) == vars(expected)
    assert vars(replace(wizard_problem, sources=(), prices=expected.prices)) == vars(expected)
    assert (scenario_problem.prices.drone, scenario_problem.prices.yearly_budget) == (
        30_000,
        9e6 if "YEARLY_BUDGET" in applicable_names else None,
    )
    assert "no effect" not in outputs.warnings


def test_release_1_scenario_accepts_a_drone_count(run_algorithm, copy_released_scenario):
    outputs = run_algorithm("runscenario", **copy_released_scenario("1.0"), DRONES=2)
    assert read_problem(outputs["PROBLEM"]).budget.drones == 2
    assert (Path(outputs["OUTPUT"]) / "report.pdf").is_file()


def test_a_scenario_without_newer_settings_keeps_its_meaning():
    stored = read_scenario_file(ROOT / "tests/released/2.0/scenario.json", pytest.fail)
    values = Scenario.from_settings(stored.settings.values).values
    assert [values[name] for name in ("CAMERA_DWELLS", "FIRE_HOURS", "DRONE_MODEL")] == [0, 0, 0]


def test_a_locked_station_is_found_under_a_new_name(
    run_algorithm, copy_released_scenario, tmp_path
):
    parameters, stations = copy_released_scenario("2.0"), tmp_path / "in/stations.geojson"
    renamed = json.dumps(json.loads(stations.read_text("utf-8")), ensure_ascii=False)
    stations.write_text(renamed.replace("东站", "East"), "utf-8")
    outputs = run_algorithm("runscenario", **parameters)
    statuses = {base.id: base.status for base in read_problem(outputs["PROBLEM"]).bases}
    assert (statuses["East"], statuses["South"]) == ("locked", "excluded")
    assert "East" in read_plan(outputs["PLAN"]).bases


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"LOCKED": ["Nowhere"]}, "no longer has them.*Nowhere"),
        ({"RISK_MODEL": 9}, "scenario.json.*values.RISK_MODEL"),
        ({"SPEED_KMH": "fast"}, "values.SPEED_KMH"),
        ({"BUDGET_DRONES": None, "BUDGET_WEEKLY_COST": None}, "Give a budget of drones"),
        ({"NO_FLY_FILES": ["gone.kml"]}, "gone.kml"),
    ],
)
def test_invalid_scenario_value_is_named_in_the_error(
    run_algorithm, copy_released_scenario, tmp_path, values, message
):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("runscenario", **copy_released_scenario("2.0", **values))
    assert not (tmp_path / "out/plan.json").exists()


@pytest.mark.parametrize("problem_type", [0, 2])
def test_locked_directory_is_rejected_before_the_search(
    run_algorithm, copy_released_scenario, tmp_path, monkeypatch, problem_type
):
    monkeypatch.setattr(
        PipelineStep, "resolve_outputs", lambda *_: pytest.fail("a step was started")
    )
    with open_transaction() as staging:
        staging.reserve_directory(tmp_path / "out")
        with pytest.raises(QgsProcessingException, match="Another run is writing"):
            run_algorithm("runscenario", **copy_released_scenario("2.0", AIM=problem_type))


def test_a_missing_layer_of_zones_stops_the_run(run_algorithm, copy_released_scenario, tmp_path):
    parameters = copy_released_scenario("2.0")
    (tmp_path / "in/zones.geojson").unlink()
    with pytest.raises(QgsProcessingException, match="zones cannot be opened"):
        run_algorithm("runscenario", **parameters)


def test_released_standby_scenario_runs_with_its_saved_aircraft(
    run_algorithm, copy_released_scenario
):
    drone = read_problem(
        run_algorithm("runscenario", **copy_released_scenario("3.0", PATROLS_PER_DRONE=0))[
            "PROBLEM"
        ]
    ).drone
    assert (drone.docked, drone.reserve_percent, drone.dji_camera_code) == (True, 10, None)


def test_the_studys_drone_has_no_dock(run_algorithm, copy_released_scenario):
    with pytest.raises(QgsProcessingException, match="this aircraft has none"):
        run_algorithm(
            "runscenario", **copy_released_scenario("3.0", PATROLS_PER_DRONE=0, RESERVE_PERCENT=0)
        )
