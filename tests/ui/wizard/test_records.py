"""The data step previews the parsed incident records, and lets the user set the import options."""

import json

import pytest
from builders import wait_until
from incident_exports import write_csv
from osgeo import gdal
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt

from fire_patrol.processing.gis.raster_metadata import RasterMetadata

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]
LON, LAT = 117.002, 38.851  # in the town


def write_incident_export(path, encoding="utf-8"):
    """Write 30 calls just after 06:00 UTC, a third of them fires, with two vehicles per call."""
    header = ["警情编号", "接警时间", "到场时间", "警情类型", "经度", "纬度"]
    rows = [
        [
            f"J{n}",
            f"2030-0{1 + n % 2}-{1 + n % 28:02}T06:{n:02}:00Z",
            f"2030-0{1 + n % 2}-{1 + n % 28:02}T06:{n + drive:02}:00Z",
            ("火灾扑救", "抢险救援", "社会救助")[n % 3],
            LON + n / 3001,
            LAT + n % 7 / 701,
        ]
        for n in range(30)
        for drive in (9, 4)
    ]
    return write_csv(path, header, rows, encoding)


def wait_for_records(wizard):
    records = wizard.dock.pages[0].records
    wait_until(lambda: not records.preview.busy)
    return records


def add_layer(path, name):
    layer = QgsVectorLayer(str(path), name)
    QgsProject.instance().addMapLayer(layer)
    return layer


def test_import_options_are_displayed_used_and_saved(wizard, tmp_path, choose_file):
    wizard.dock.form.set_values(
        {"FIRES": add_layer(write_incident_export(tmp_path / "a.csv", "gbk"), "接处警")}
    )
    records = wait_for_records(wizard)
    selected = [combo.currentText() for combo in records.columns.combos.values()]
    assert selected == [
        "接警时间",
        "(as in the date)",
        "警情类型",
        "警情编号",
        "到场时间",
        "(none)",
    ]
    assert records.types.counts == {"火灾扑救": 10, "抢险救援": 10, "社会救助": 10}
    assert records.date_chart.counts == {"2030-01": 5, "2030-02": 5}  # only the fires
    assert records.hour_chart.counts["14"] == 10  # UTC+8, by the longitude
    assert "UTC" in " ".join(records.warnings.lines)

    wizard.press("All types")
    records.columns.time_zone_combo.setCurrentText("Beijing time")
    (other,) = records.types.findItems("社会救助", Qt.MatchFlag.MatchExactly)
    other.setCheckState(0, Qt.CheckState.Unchecked)
    assert wait_for_records(wizard).summary.text().startswith("20 incidents")
    wizard.press("None")
    wizard.press("Next")
    assert "Tick at least one type" in wizard.message
    wizard.press("Only fires")
    assert wait_for_records(wizard).hour_chart.counts["14"] == 10
    assert "10 with a response time, median 4.0 min" in records.summary.text()
    assert records.sample.topLevelItem(0).text(0) == "2030-01-01 14:00"
    assert records.warnings.lines == []

    choose_file(tmp_path / "s.json")
    wizard.click_menu_action("Save the scenario…")
    QgsProject.instance().clear()
    assert not records.summary.isVisible()
    wizard.click_menu_action("Open a scenario…")
    assert wait_for_records(wizard).hour_chart.counts["14"] == 10
    wizard.advance_to_page(1)
    assert (
        RasterMetadata.from_dataset(gdal.Open(wizard.get_output("risk", "OUTPUT"))).fires.count
        == 10
    )
    wizard.open_page(0)
    wizard.press("All types")
    assert wizard.tab_statuses[1] == "!"


def test_scenario_without_import_options_counts_every_fire_once(wizard, tmp_path, choose_file):
    wizard.dock.form.set_values(
        {"FIRES": add_layer(write_incident_export(tmp_path / "a.csv"), "a")}
    )
    choose_file(tmp_path / "s.json")
    wizard.click_menu_action("Save the scenario…")
    saved = json.loads((tmp_path / "s.json").read_text("utf-8"))
    del saved["values"]["INCIDENT_CHOICES"]
    (tmp_path / "s.json").write_text(json.dumps(saved), "utf-8")
    QgsProject.instance().clear()
    wizard.click_menu_action("Open a scenario…")
    assert wait_for_records(wizard).summary.text().startswith("10 incidents")


def test_missing_crs_and_ambiguous_date_order_are_requested(wizard, tmp_path):
    rows = [[f"0{1 + n}/03/2030", 500_100 + 37 * n, 4_300_100 + 11 * n] for n in range(8)]
    path = write_csv(tmp_path / "b.csv", ["date", "x", "y"], rows)
    wizard.dock.form.set_values({"FIRES_FILES": [str(path)]})
    records = wait_for_records(wizard)
    assert "not degrees" in records.warnings.lines[0]
    assert records.columns.editors["crs"].widget.isVisible()
    records.columns.editors["crs"].set_state("EPSG:32650")
    assert "ambiguous" in wait_for_records(wizard).warnings.lines[0]
    records.columns.editors["date_order"].set_state(1)
    assert wait_for_records(wizard).date_chart.counts == {"2030-03": 8}
    records.columns.combos["date_field"].setCurrentText("x")
    assert "'x' does not hold dates" in wait_for_records(wizard).warnings.lines[0]


def test_ambiguous_column_and_clock_format_are_requested(wizard, tmp_path):
    rows = [
        [*(f"2030-03-{1 + n:02} {1 + n % 12}:{n + m:02}" for m in (0, 3, 6)), LON + n / 3001, LAT]
        for n in range(24)
    ]
    path = write_csv(tmp_path / "c.csv", ["time", "arrival_a", "arrival_b", "lon", "lat"], rows)
    wizard.dock.form.set_values({"FIRES_FILES": [str(path)]})
    records = wait_for_records(wizard)
    combo = records.columns.combos["response_field"]
    assert combo.currentIndex() == -1
    assert [combo.itemText(index) for index in (1, 2)] == ["arrival_a", "arrival_b"]
    assert records.columns.combos["date_field"].currentText() == "time"
    wizard.press("Next")
    assert "'arrival_a', 'arrival_b'. Choose one." in wizard.message
    combo.setCurrentText("arrival_b")
    assert "12-hour clock" in wait_for_records(wizard).warnings.lines[0]
    assert records.columns.editors["clock_format"].widget.isVisible()
    records.columns.editors["clock_format"].set_state(2)
    assert "24 with a response time, median 6.0 min" in wait_for_records(wizard).summary.text()
    assert (records.date_chart.counts, records.hour_chart.counts) == ({"2030-03": 24}, {})


def test_stations_from_a_gbk_table_are_previewed_with_decoded_field_names(wizard, tmp_path):
    names = enumerate(("东城", "西城", "南湖"))
    rows = [[f"{name}消防救援站", "河西区", LON + n / 200, LAT] for n, name in names]
    path = write_csv(tmp_path / "s.csv", ["队站名称", "所在辖区", "经度", "纬度"], rows, "gbk")
    wizard.dock.form.set_values({"STATIONS": add_layer(path, "table")})
    stations = wizard.dock.pages[0].stations
    wait_until(lambda: not stations.preview.busy)
    assert wizard.get_widget("STATION_NAME_FIELD").currentText() == "队站名称"
    assert stations.summary.text().startswith("3 station(s): 东城消防救援站")
    assert wizard.dock.markers.rubber_band.numberOfVertices() == 3
    wizard.open_page(1)
    assert wizard.dock.markers.rubber_band is None


def test_only_fires_button_filters_london_calls(empty_wizard, shared_directory):
    add_layer(shared_directory / "data" / "london" / "calls.csv", "calls")
    wait_until(lambda: empty_wizard.get_layer("FIRES") is not None)
    wait_for_records(empty_wizard)
    empty_wizard.press("Only fires")
    assert wait_for_records(empty_wizard).summary.text().splitlines() == [
        "6,434 incidents, 2017-01-01 to 2017-04-30",
        "6,324 with a response time, median 5.1 min",
    ]
