"""Every released name still exists, and every file that a release saved loads without loss."""

import json
import zipfile

import pytest
import reference
from builders import read_features
from conftest import ROOT
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer

from fire_patrol import solver
from fire_patrol.solver.evaluation.summary import read_summary
from fire_patrol.ui.wizard.project.layers import find_result_layer

pytest_plugins = ["wizard_driver"]
RELEASED = ROOT / "tests" / "released"
RELEASES = sorted(path for path in RELEASED.iterdir() if path.is_dir())
ALL_CURRENT, ALL_STALE = "-✓✓-✓✓", "-!!-!!"
# Released label: current label. An option's label may change if its index keeps its meaning.
RENAMED_LABELS = {"As the drone preset, or else M3T": "As the drone preset"}
# The parameter values in each release's project. Release 1.0 had only the study's method.
SAVED_VALUES = {
    "1.0": {"RISK_MODEL": 0, "DEMAND_RULE": 0, "AIM": 1},
    "2.0": {"RISK_MODEL": 1, "DEMAND_RULE": 1, "AIM": 0, "BUDGET_DRONES": 2, "WINDOW_MIN": 20},
    "3.0": {"AIM": 2, "DRONES": 2, "PATROLS_PER_DRONE": 3, "PRICE_DRONE": 20_000, "CURRENCY": "£"},
}


@pytest.fixture(params=RELEASES, ids=lambda directory: directory.name)
def release(request):
    return request.param


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def count_rows(path):
    is_table = path.suffix == ".csv"
    return len(
        path.read_text("utf-8").splitlines()[1:] if is_table else read_json(path)["features"]
    )


def is_superset(current, saved):
    """Return whether the JSON value `current` contains all of `saved`.

    `current` may have additional keys.
    """
    if isinstance(saved, dict):
        return all(
            key in current and is_superset(current[key], value) for key, value in saved.items()
        )
    if isinstance(saved, list):
        return len(current) == len(saved) and all(map(is_superset, current, saved))
    return current == pytest.approx(saved)


def open_project(release, directory):
    """Extract the project that `release` saved into `directory`, and open it."""
    zipfile.ZipFile(RELEASED / f"project-{release.name}.zip").extractall(directory)
    assert QgsProject.instance().read(str(directory / "p.qgz"))


def test_released_interface_is_preserved(release, provider):
    released, current = read_json(release / "interface.json"), reference.collect_public_interface()
    for name, arguments in released["solver"].items():
        assert current["solver"][name][: len(arguments)] == arguments, name
    for group in ("algorithms", "commands"):
        for name, parts in released[group].items():
            assert set(parts) <= set(current[group][name]), name


@pytest.mark.parametrize(
    "release", RELEASES[1:], indirect=True, ids=lambda directory: directory.name
)
def test_options_keep_their_indices(release, provider):
    """The record of release 1.0 has no options."""
    for name, parameters in read_json(release / "options.json").items():
        algorithm = QgsApplication.processingRegistry().algorithmById(f"firepatrol:{name}")
        for parameter, labels in parameters.items():
            current = algorithm.parameterDefinition(parameter).options()
            expected = [RENAMED_LABELS.get(label, label) for label in labels]
            assert current[: len(expected)] == expected, (name, parameter)


def test_released_problem_and_plan_load_without_loss(release, tmp_path):
    warnings = []
    problem = solver.read_problem(release / "problem.json", warnings.append)
    plan = solver.read_plan(release / "plan.json", warnings.append)
    check = solver.check_plan(problem, plan)
    assert (warnings, check.faults, check.corrections) == ([], (), ())
    solver.write_plan(plan, tmp_path / "plan.json")
    expected = read_json(release / "plan.json") | {"version": 4}
    assert is_superset(read_json(tmp_path / "plan.json"), expected)


def test_the_plan_is_exported_with_its_fields_in_order(release, run_algorithm, tmp_path):
    calls = {"CALLS": str(release / "fires.geojson")} if release.name >= "3.0" else {}
    run_algorithm(
        "exportplan",
        **calls,
        PROBLEM=str(release / "problem.json"),
        PLAN=str(release / "plan.json"),
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    expected = read_json(release / "problem.json") | {"version": 4}
    assert read_json(tmp_path / "problem.json") == expected
    for name, fields in read_json(release / "fields.json").items():
        layer = QgsVectorLayer(f"{tmp_path / 'plan.gpkg'}|layername={name}")
        assert [field for field in layer.fields().names() if field in fields] == fields, name


def test_released_scenario_loads_without_loss(release, empty_wizard, choose_file):
    path, form = release / "scenario.json", empty_wizard.dock.form
    choose_file(path)
    empty_wizard.click_menu_action("Open a scenario…")
    assert empty_wizard.message == f"Opened: {path}"
    values, layers = read_json(path)["values"], read_json(path)["layers"]
    assert {name: form.editors[name].get_state() for name in values} == values
    for name, entry in layers.items():
        assert empty_wizard.get_layer(name).featureCount() == count_rows(release / entry["path"])


def test_the_project_opens_with_its_results(release, empty_wizard, tmp_path):
    open_project(release, tmp_path)
    statuses = ALL_STALE if release.name == "1.0" else ALL_CURRENT  # 1.0 did not record its inputs
    assert (empty_wizard.tab_statuses, empty_wizard.dock.page_index) == (statuses, 5)
    form, expected = empty_wizard.dock.form, SAVED_VALUES[release.name]
    assert {name: form.get_value(name) for name in expected} == expected
    assert (
        empty_wizard.dock.page.routes.rowCount()
        == len(read_features(find_result_layer("routes")))
        > 0
    )
    empty_wizard.open_page(3)
    assert (empty_wizard.tab_statuses, form.editors["EXCLUDED"].get_state()) == (
        statuses,
        ["South"],
    )


def test_release_3_saved_plans_and_metrics_are_restored(empty_wizard, tmp_path):
    saved = RELEASED / "3.0" / "assessment.json"
    assert read_summary(saved).plan.share == read_json(saved)["plan"]["share"]
    open_project(RELEASED / "3.0", tmp_path)
    assert empty_wizard.tab_statuses == ALL_CURRENT
    assert [plan.name for plan in empty_wizard.dock.state.plans.all] == ["2 on patrol", "2 on call"]
    empty_wizard.dock.page.plans.list.setCurrentRow(0)
    empty_wizard.press("Go back to it")
    assert (
        empty_wizard.tab_statuses,
        empty_wizard.dock.form.get_value("AIM"),
        empty_wizard.executed_algorithms,
    ) == (
        ALL_CURRENT,
        0,
        [],
    )


def test_a_project_of_release_one_is_out_of_date_but_can_be_exported(
    empty_wizard, tmp_path, choose_file
):
    open_project(RELEASED / "1.0", tmp_path)
    assert empty_wizard.tab_statuses == ALL_STALE
    choose_file(tmp_path / "t.csv")
    empty_wizard.answers = ["Use the plan as it is"]
    empty_wizard.press("Timetable…")
    assert (tmp_path / "t.csv").is_file()
