import pytest
from builders import read_features, read_pixels, wait_until
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QFileDialog

from fire_patrol.processing.algorithms.models import MODEL_DIRECTORY, MODELS
from fire_patrol.processing.parameters.planning import PRESETS
from fire_patrol.processing.provider import ALGORITHMS
from fire_patrol.solver import read_problem
from fire_patrol.solver.io.presets import BUNDLED_PRESET_IDS
from fire_patrol.solver.io.presets import PRESET_DIRECTORY as PRESET_FOLDER

pytestmark = pytest.mark.usefixtures("inline_solver")

PLAN_OUTPUTS = {f"plan:{name}": "TEMPORARY_OUTPUT" for name in ("BASES", "ROUTES", "STOPS")}


def list_loaded_renderers(model, parameters):
    """Run `model` and load its results; return the sorted renderer types of the loaded layers."""
    import processing

    QgsProject.instance().clear()
    processing.runAndLoadResults(f"firepatrol:{model}", parameters)
    renderer_types = sorted(
        layer.renderer().type() for layer in QgsProject.instance().mapLayers().values()
    )
    QgsProject.instance().clear()
    return renderer_types


def test_full_chain_model_loads_styled_layers(provider, sample_city_inputs, tmp_path):
    outputs = {
        **PLAN_OUTPUTS,
        "plan:ROUTES": str(tmp_path / "r.gpkg"),
        "risk:RISK_MAP": "TEMPORARY_OUTPUT",
    }
    renderer_types = list_loaded_renderers(
        "modelfullchain", {**sample_city_inputs, "TIME_LIMIT_S": 2, **outputs}
    )
    assert renderer_types == ["categorizedSymbol", "categorizedSymbol", "paletted", "singleSymbol"]


def test_the_risk_model_equals_the_full_plan_and_works_with_any_subset(
    run_algorithm, sample_city_inputs, full_plan_output
):
    risk_map = run_algorithm(
        "modelriskmap", **sample_city_inputs, **{"risk:RISK_MAP": "TEMPORARY_OUTPUT"}
    )["risk:RISK_MAP"]
    assert (read_pixels(risk_map) == read_pixels(full_plan_output[0] / "risk.tif")).all()
    minimal_inputs = {
        "AREA": sample_city_inputs["AREA"],
        "STATIONS": sample_city_inputs["STATIONS"],
        "risk:RISK_MAP": "TEMPORARY_OUTPUT",
    }
    assert list_loaded_renderers("modelriskmap", minimal_inputs) == ["paletted"]


def test_replan_model_loads_styled_layers_from_a_risk_map(
    provider, sample_city_inputs, full_plan_output
):
    inputs = {
        "RISK": str(full_plan_output[0] / "risk.tif"),
        "STATIONS": sample_city_inputs["STATIONS"],
        "TIME_LIMIT_S": 2,
    }
    assert list_loaded_renderers("modelreplan", inputs | PLAN_OUTPUTS) == [
        "categorizedSymbol"
    ] * 2 + ["singleSymbol"]


def test_standby_model_applies_the_selected_preset(
    run_algorithm, sample_city_inputs, sample_city_calls, tmp_path
):
    names = [preset.name for preset in PRESETS]
    (dock_2,) = (preset for preset in PRESETS if "Dock 2" in preset.name)
    run_algorithm(
        "modelstandby",
        INPUT=sample_city_calls,
        AREA=sample_city_inputs["AREA"],
        STATIONS=sample_city_inputs["STATIONS"],
        DRONES=1,
        **{"DRONE_MODEL": 1 + names.index(dock_2.name), "docks:RESULTS": str(tmp_path)},
    )
    drone = read_problem(tmp_path / "problem.json").drone
    assert drone.endurance_min == dock_2.values["endurance_min"]


def test_every_preset_is_listed_at_a_stable_index():
    assert sorted(BUNDLED_PRESET_IDS) == sorted(path.stem for path in PRESET_FOLDER.glob("*.json"))
    assert BUNDLED_PRESET_IDS[:7] == (
        "default",
        "dji-mavic-3",
        "dji-mavic-3t",
        "dji-matrice-30",
        "dji-matrice-4t",
        "dji-matrice-3td-dock-2",
        "dji-matrice-4td-dock-3",
    )


@pytest.mark.parametrize("name", MODELS)
def test_every_model_file_is_valid_in_the_modeler(provider, name):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODEL_DIRECTORY / f"{name}.model3"))
    assert model.validate() == (True, [])


def test_a_model_can_be_chained_inside_another(provider, sample_city_inputs):
    import processing

    source = QgsProcessingModelChildParameterSource
    first = QgsProcessingModelChildAlgorithm("firepatrol:modelriskmap")
    second = QgsProcessingModelChildAlgorithm("firepatrol:patrolgrid")
    first.setChildId("first")
    second.setChildId("second")
    for name in ("AREA", "STATIONS"):
        first.addParameterSources(name, [source.fromStaticValue(sample_city_inputs[name])])
    (risk_output,) = first.algorithm().outputDefinitions()
    second.addParameterSources("RISK", [source.fromChildOutput("first", risk_output.name())])
    cells = QgsProcessingModelOutput("cells")
    cells.setChildId("second")
    cells.setChildOutputName("CELLS")
    second.setModelOutputs({"cells": cells})
    model = QgsProcessingModelAlgorithm("outer", "tests")
    model.addChildAlgorithm(first)
    model.addChildAlgorithm(second)
    model.updateDestinationParameters()
    (output,) = model.destinationParameterDefinitions()
    cell_features = read_features(processing.run(model, {output.name(): "memory:"})[output.name()])
    assert sum(cell["area_km2"] for cell in cell_features) == pytest.approx(12, abs=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_registered_model_declares_its_outputs(provider, name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"firepatrol:{name}")
    outputs = {output.name() for output in algorithm.outputDefinitions()}
    assert outputs & {"risk:RISK_MAP", "plan:PLAN", "docks:RESULTS"}


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda algorithm: algorithm.ID)
def test_every_algorithm_has_help_and_tooltips(provider, algorithm):
    registered = QgsApplication.processingRegistry().algorithmById(f"firepatrol:{algorithm.ID}")
    assert len(registered.shortHelpString()) > 60
    assert len(registered.parameterDefinitions()) == len(algorithm.PARAMS)
    assert all(
        parameter.help() and parameter.help() in parameter.toolTip()
        for parameter in registered.parameterDefinitions()
    )


def test_batch_example_plans_every_district_in_the_batch_dialog(
    provider, run_algorithm, tmp_path, monkeypatch, qgis_iface
):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    run_algorithm("democity", OUTPUT=str(tmp_path))
    dialog = BatchAlgorithmDialog(
        QgsApplication.processingRegistry().createAlgorithmById("firepatrol:fullplan"),
        qgis_iface.mainWindow(),
    )
    name = "districts.batch"
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / name), ""))
    dialog.mainWidget().load()
    dialog.runAlgorithm()
    # In QGIS 3.44 a hidden dialog deletes itself at the end, and leaves its own task active.
    tasks = QgsApplication.taskManager()
    wait_until(lambda: sip.isdeleted(dialog) or not tasks.countActiveTasks(), timeout_s=300)
    if not sip.isdeleted(dialog):
        sip.delete(dialog)
    for district in ("north", "south"):
        routes = QgsVectorLayer(f"{tmp_path / district / 'plan.gpkg'}|layername=routes")
        assert len(read_features(routes)) > 10
        assert routes.renderer().classAttribute() == "base"
