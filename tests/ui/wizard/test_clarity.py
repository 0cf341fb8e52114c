"""The wizard does not mislead: units, messages, and the modeler's Run button."""

import gc
import string
import sys
from importlib import import_module
from pathlib import Path

import pytest
import translations
from builders import create_layer, make_point_wkt
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsProject, QgsSettings
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QToolButton

from fire_patrol.processing.gis.project_crs import DATUM_PROMPT_SETTING
from fire_patrol.processing.parameters import planning
from fire_patrol.processing.provider import ALGORITHMS
from fire_patrol.solver.core.diagnostics import create_error
from fire_patrol.ui.toolbox.model_editing import edit_model_copy
from fire_patrol.ui.wizard.widgets.messages import MessagePanel
from fire_patrol.ui.wizard.widgets.parameter_labels import list_parameter_ids

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]


@pytest.mark.parametrize(
    ("field", "low", "unit"),
    [
        ("HeightFt", 6, "Feet"),
        ("height (ft)", 6, "Feet"),
        ("hgt_ft_2020", 6, "Feet"),
        ("高度（英尺）", 6, "Feet"),
        ("height_m", 60, "Metres"),
        ("hgt", 6, "Metres"),
        ("height", 6, ""),  # the field before it had that name, and another unit
        ("NumFloors", 2, "Floors"),
        ("heightroof", 22, ""),
    ],
)
def test_height_unit_is_inferred_from_the_field_name_or_requested(wizard, field, low, unit):
    wizard.get_widget("HEIGHT_UNIT").setCurrentText("Floors" if unit != "Floors" else "Feet")
    houses = create_layer(
        "Point", [(make_point_wkt(n, n), float(low + n)) for n in range(20)], "houses", h=float
    )
    houses.dataProvider().renameAttributes({0: field})
    houses.updateFields()
    QgsProject.instance().addMapLayer(houses)
    wizard.select_option("HEIGHT", "houses")
    assert wizard.get_widget("HEIGHT_UNIT").currentText() == unit
    if not unit:
        wizard.press("Next")
        assert ("may not be in metres" in wizard.message, wizard.executed_algorithms) == (True, [])


def format_template(wizard, template):
    return wizard.dock.form.format_message(create_error("test", template))


def test_messages_name_the_label_and_the_step(wizard):
    assert format_template(wizard, "Raise the pixel size{@PIXEL_SIZE} or limit{@MAX_PIXELS}.") == (
        "Raise the pixel size (in the Data step → More settings) or limit ('Most pixels' "
        "in the Data step → More settings)."
    )
    assert (
        format_template(wizard, "Allow more{@max_bases}.")
        == "Allow more ('Most bases' in the Drone step → Rules)."
    )
    assert format_template(wizard, "Choose two{@PLANS}.") == "Choose two (PLANS)."
    user_text = "AREA.shp has no field 'max_bases' (SEED), nor has road_speed.csv or @station_id."
    assert wizard.dock.form.format_message(user_text) == user_text

    errors = []
    wizard.dock.runner.failed.connect(errors.append)
    wizard.get_widget("MAX_PIXELS").setValue(10)
    wizard.press("Next")
    assert "'Most pixels' in the Data step" in wizard.message
    assert [error.code for error in errors] == ["too_many_pixels"]


def test_solver_keys_resolve_by_section_and_problem_type(empty_wizard):
    form = empty_wizard.dock.form
    for problem_type, key, expected_id in (
        (planning.BUDGETED_PATROL, "drone.speed_kmh", "SPEED_KMH"),
        (planning.BUDGETED_PATROL, "costs.base", "COST_BASE"),
        (planning.BUDGETED_PATROL, "drones", "BUDGET_DRONES"),
        (planning.STANDBY, "drones", "DRONES"),
        (planning.STANDBY, "standby.speed_kmh", "CALL_SPEED_KMH"),
    ):
        form.set_values({"AIM": problem_type})
        assert format_template(empty_wizard, f"{{@{key}}}") == f" ({form.locations[expected_id]})"


def test_wizard_has_a_control_for_every_parameter_that_its_messages_name(empty_wizard):
    toolbox_only = ("cli", "plan_standby", "standby_inputs", "compare_plans", "saved_plans")
    references = {
        field[1:]
        for text, file in translations.iter_source_texts()
        for _, field, _, _ in string.Formatter().parse(text)
        if field and field.startswith("@") and not any(part in file for part in toolbox_only)
    }
    assert len(references) > 10
    # A setting of problem files alone, such as `fires_by_hour`, has no parameter.
    ids = {param.name for algorithm in ALGORITHMS for param in algorithm.PARAMS} - {"CRS"}
    assert not {
        name
        for name in references
        if ids.intersection(list_parameter_ids(name))
        and format_template(empty_wizard, f"{{@{name}}}") == f" ({name})"
    }


def test_seven_warnings_are_listed_and_expandable(provider):
    widget = MessagePanel()
    widget.resize(400, 10)
    texts = [f"Warning {number}: {'words and words ' * 6}end." for number in range(7)]
    widget.show_messages(texts)
    QgsApplication.processEvents()
    assert [line[:11] for line in widget.view.toPlainText().splitlines()] == [
        f"• Warning {number}" for number in range(7)
    ]
    assert widget.view.verticalScrollBar().maximum() == 0
    assert widget.expand_button.text() == "Read all 7 in full"
    widget.expand_button.click()
    assert all(text in widget.view.toPlainText() for text in texts)


def test_a_copy_in_the_modeler_has_the_provider_that_its_run_button_needs(provider, monkeypatch):
    monkeypatch.setattr(import_module("processing.modeler.ModelerDialog"), "iface", None)
    shipped = QgsApplication.processingRegistry().algorithmById("firepatrol:modelreplan")
    dialog = edit_model_copy(shipped, print)
    assert dialog.model().provider().id() == "model"
    sip.delete(dialog)


def test_without_a_python_modeler_the_copy_is_saved_to_user_models(provider, monkeypatch):
    monkeypatch.setitem(sys.modules, "processing.modeler.ModelerDialog", None)
    registry, messages = QgsApplication.processingRegistry(), []
    shipped = registry.algorithmById("firepatrol:modelreplan")
    for _ in range(2):
        edit_model_copy(shipped, messages.append)
    models = registry.providerById("model")
    copies = {model.name(): model for model in models.algorithms()}
    names = [f"Model: re-plan from a risk map ({number})" for number in (1, 2)]
    assert [name in text for name, text in zip(names, messages, strict=True)] == [True, True]
    for name in names:
        assert copies[name].childAlgorithms().keys() == shipped.childAlgorithms().keys()
        Path(copies[name].sourceFilePath()).unlink()
    models.refreshAlgorithms()


def test_every_section_expands(empty_wizard):
    gc.collect()
    for toggle in empty_wizard.dock.findChildren(QToolButton, "section"):
        toggle.setChecked(True)
    for page_index, name in enumerate(
        ("PIXEL_SIZE", "KEEP_THIN", "LEVELS", "MASS_KG", "SEED", "DAY")
    ):
        empty_wizard.open_page(page_index)
        assert empty_wizard.get_widget(name).isVisible(), name


@pytest.mark.parametrize("ask_about_datums", [True, False])
def test_changing_from_a_geographic_crs_suppresses_the_datum_prompt_and_restores_it(
    wizard, ask_about_datums
):
    project, setting_values = QgsProject.instance(), []
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4490"))
    QgsSettings().setValue(DATUM_PROMPT_SETTING, ask_about_datums)
    connection = project.crsChanged.connect(  # QGIS desktop asks at this signal
        lambda: setting_values.append(QgsSettings().value(DATUM_PROMPT_SETTING, type=bool))
    )
    wizard.advance_to_page(1)
    project.crsChanged.disconnect(connection)
    assert (setting_values, project.crs().authid()) == ([False], "EPSG:32650")
    assert QgsSettings().value(DATUM_PROMPT_SETTING, type=bool) == ask_about_datums
