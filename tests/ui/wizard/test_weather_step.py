import pytest
from builders import wait_until
from qgis.core import QgsProject, QgsVectorLayer
from weather_files import format_station_table, write_wet_mornings

from fire_patrol.ui.wizard.pages.import_dialog import ImportDialog

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]


def read_weather_summary(wizard):
    record = wizard.dock.pages[0].weather
    wait_until(lambda: not record.preview.busy)
    return record.summary.text()


def test_weather_lowers_the_headline_share_and_a_stricter_limit_keeps_the_preset(
    wizard, sample_city_calls, tmp_path
):
    form = wizard.dock.form
    QgsProject.instance().addMapLayer(QgsVectorLayer(sample_city_calls, "past calls"))
    wizard.select_option("FIRES", "past calls")
    form.editors["AIM"].group.button(2).click()
    form.set_values({"DRONES": 2, "ITERATIONS": 0, "CURVE": False, "MAX_WIND_M_PER_S": 9})
    form.set_values({"WEATHER_FILES": [write_wet_mornings(tmp_path / "hours.csv")]})
    assert "10,320 hours" in read_weather_summary(wizard)
    assert "Dock 3" in wizard.dock.pages[3].preset.currentText()
    for _ in range(3):
        wizard.press("Next")
    summary = wizard.dock.results_page.summary.text()
    assert "If a drone could always fly" in summary
    assert "grounds the drones for 25% of the hours" in wizard.dock.results_page.findings.text()


def test_weather_table_that_needs_settings_is_imported_from_the_wizard(wizard, tmp_path):
    (tmp_path / "站.csv").write_text(
        format_station_table("year,month,day,hour,wd,v,TEMP,RAIN,gust (m/s)"), "utf-8"
    )
    wizard.dock.form.set_values({"WEATHER_FILES": [str(tmp_path / "站.csv")]})
    assert read_weather_summary(wizard) == ""
    wizard.press("Next")
    assert wizard.dock.page_index == 0
    assert "Choose the unit of 'TEMP'" in wizard.message
    assert "TEMPERATURE_UNIT" not in wizard.message
    wizard.press("Import weather…")
    (dialog,) = wizard.dock.findChildren(ImportDialog)
    units = {"WIND_UNIT": 5, "TEMPERATURE_UNIT": 1, "PRECIPITATION_UNIT": 1}
    dialog.form.set_values({"WIND_FIELD": "v", "CLOCK": 1, **units})
    wizard.press("Run", within=dialog)
    assert "48 hours from 2023-07-14" in read_weather_summary(wizard)
    assert "Gusts above its limit of 12 m/s" in read_weather_summary(wizard)
    assert wizard.dock.form.get_value("WEATHER_FILES") == []
    wizard.press("Next")
    assert "only 1 of the 12 months" in wizard.message
