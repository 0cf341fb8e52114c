"""The fields that the wizard suggests, and those that it asks for."""

from builders import create_area_layer, create_layer, make_point_wkt
from qgis.core import QgsProject

pytest_plugins = ["wizard_driver"]


def select_layers(wizard, **layers):
    QgsProject.instance().addMapLayers(list(layers.values()))
    wizard.dock.form.refresh_layers(suggest=False)
    wizard.dock.form.set_values(layers)


def test_fields_are_suggested_by_their_values(empty_wizard):
    rows = [(make_point_wkt(n, 0), "Depot", f"No. {n}", None, n + 2) for n in range(3)] * 3
    layer = create_layer("Point", rows, Name=str, site_name=str, height=float, floors=int)
    select_layers(empty_wizard, STATIONS=layer, HEIGHT=layer)
    values = empty_wizard.dock.form.get_values()
    assert (values["STATION_NAME_FIELD"], values["HEIGHT_FIELD"]) == ("site_name", "floors")


def test_candidates_are_listed_first_and_the_user_must_choose(empty_wizard):
    rows = [(make_point_wkt(n, 0), n, f"A{n}", f"B{n}") for n in range(3)]
    stations = create_layer("Point", rows, crew=int, site_name=str, call_name=str)
    select_layers(empty_wizard, AREA=create_area_layer(), STATIONS=stations)
    combo = empty_wizard.get_widget("STATION_NAME_FIELD")
    assert [combo.itemText(index) for index in (1, 2)] == ["call_name", "site_name"]
    empty_wizard.press("Next")
    assert "'call_name', 'site_name'. Choose one" in empty_wizard.message
    assert empty_wizard.executed_algorithms == []
    empty_wizard.select_option("STATION_NAME_FIELD", "site_name")
    empty_wizard.dock.pages[0].validate()
