"""Inputs, risk models, budgets and presets in the wizard."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import (
    create_layer,
    make_box_wkt,
    make_point_wkt,
    read_features,
    save_layer,
    wait_until,
)
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.processing.parameters import flying, planning
from fire_patrol.processing.risk.models import AUTOMATIC, FITTED, USER_WEIGHTS
from fire_patrol.solver import read_plan, read_problem
from fire_patrol.solver.io.presets import BUNDLED_PRESET_IDS
from fire_patrol.ui.wizard.project.layers import find_result_layer

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]


def add_layers(*layers):
    QgsProject.instance().addMapLayers(list(layers))


def test_selections_several_layers_and_files_are_used_and_saved(wizard, tmp_path, choose_file):
    project, project_directory = QgsProject.instance(), tmp_path / "城 1"
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    add_layers(
        create_layer("Point", [make_point_wkt(100 * n, 900) for n in range(1, 21)], "malls"),
        create_layer("Point", [make_point_wkt(100 * n, 2000) for n in range(1, 18)], "clinics"),
        create_layer("Polygon", [make_box_wkt(0, 2000, 1000, 3000)], "lake"),
    )
    wizard.select_option("HAZARDS", "malls")
    wizard.select_option("HAZARDS_2", "clinics")
    wizard.get_layer("HAZARDS").selectByIds(list(range(1, 15)))
    checkbox = wizard.dock.form.pickers["HAZARDS"].selected_only
    wait_until(lambda: checkbox.isVisible() and checkbox.text() == "Only the 14 selected")
    checkbox.click()
    zones = save_layer(
        create_layer("Polygon", [make_box_wkt(1500, 100, 1700, 300)]), project_directory / "z.kml"
    )
    wizard.get_widget("NO_FLY_FILES").setFilePath(zones)
    wizard.run_plan()
    assert "High-risk buildings: 31 " in wizard.dock.pages[1].input_summaries.text()
    assert "No-fly zones: 1 " in wizard.dock.page.input_summaries.text()
    assert (
        round(sum(cell["area_km2"] for cell in read_features(find_result_layer("cells"))), 2) == 11
    )
    assert project.crs().authid() == "EPSG:32650"

    assert project.write(str(project_directory / "p.qgz"))
    project.clear()
    project_directory.rename(tmp_path / "moved")
    assert project.read(str(tmp_path / "moved" / "p.qgz"))
    assert (wizard.tab_statuses, wizard.get_layer("HAZARDS").selectedFeatureCount()) == (
        "-✓✓-✓✓",
        14,
    )
    (tmp_path / "moved" / "z.kml").unlink()
    wizard.recompute_plan()
    assert ("z.kml is not found" in wizard.message, wizard.tab_statuses) == (True, "-✓✓-!!")


def test_best_risk_model_is_used_until_the_user_selects_one(wizard):
    wizard.advance_to_page(1)
    page, form = wizard.dock.page, wizard.dock.form
    assert (form.get_value("RISK_MODEL"), page.curves.chart) == (AUTOMATIC, None)
    assert "'People first' is recommended" in page.recommendation_label.text()

    rng = np.random.default_rng(0)  # in the west, where few people live
    positions = rng.uniform(0, (1200, 3000), (400, 2))
    rows = [
        (make_point_wkt(x, y), f"{2015 + n % 8}-03-{1 + n % 28:02}")
        for n, (x, y) in enumerate(positions)
    ]
    add_layers(create_layer("Point", rows, "fires", date=str))
    wizard.select_option("FIRES", "fires")
    wizard.press("Update the map")
    assert (form.get_value("RISK_MODEL"), wizard.tab_statuses) == (AUTOMATIC, "-✓----")
    assert (
        RasterMetadata.from_dataset(gdal.Open(wizard.get_output("risk", "OUTPUT"))).model == FITTED
    )
    assert (
        "'Fitted to past fires' is recommended, as it tested best"
        in page.recommendation_label.text()
    )
    assert len(page.curves.chart.series) == 5

    wizard.select_option("RISK_MODEL", "The weights as given")
    wizard.press("Update the map")
    assert (form.get_value("RISK_MODEL"), wizard.tab_statuses) == (USER_WEIGHTS, "-✓----")
    wizard.press("Use the recommended model")
    assert (form.get_value("RISK_MODEL"), wizard.tab_statuses) == (FITTED, "-✓----")


def test_budget_plan_shows_its_cost_coverage_and_tradeoff_curve(wizard):
    settings = {"BUDGET_DRONES": 2, "PATROL_FROM_H": 8, "PATROL_UNTIL_H": 20, "CURVE": False}
    wizard.dock.form.set_values(settings)
    wizard.run_plan(within_budget=True)
    page, plan = wizard.dock.page, read_plan(wizard.get_output("plan", "PLAN"))
    assert plan.drones == 2
    assert all(480 <= start < 1200 for route in plan.routes for start in route.takeoffs_min)
    assert wizard.dock.plan_page.curve.points[-1][1] <= 0.55
    wizard.dock.form.set_values({"CURRENCY": "¥", "COST_DRONE_YEAR": 1000})
    assert f"¥{plan.weekly_cost * 365 / 7 + 2000:,.0f}" in page.summary.text()
    assert (
        f"{wizard.get_output('figures', 'TIMELY_SHARE'):.1%}".replace(".0%", "%")
        in page.summary.text()
    )
    assert wizard.tab_statuses == "-✓✓-✓✓"

    wizard.press("What more drones buy")
    after = read_plan(wizard.get_output("plan", "PLAN"))
    assert (after.routes, after.curve[-1].meets_demands) == (plan.routes, True)
    assert len(page.curve.chart.series[1].points) == len(after.curve) - 1 >= 4
    wizard.get_widget("TURNAROUND_MIN").setValue(20)  # within a budget, it changes the plan
    assert wizard.tab_statuses == "-✓✓-!!"


def test_preset_sets_its_fields_and_is_deselected_by_an_edit(empty_wizard):
    combo, form = empty_wizard.dock.pages[3].preset, empty_wizard.dock.form
    directory = Path(__file__).parents[3] / "resources" / "drones"
    form.set_values({"RADIO_RANGE_M": 2000})
    for index, path in enumerate((directory / f"{name}.json" for name in BUNDLED_PRESET_IDS), 1):
        combo.setCurrentIndex(index)
        combo.activated.emit(index)
        preset_values = json.loads(path.read_text("utf-8"))["drone"]
        assert {key: form.get_value(key.upper()) for key in preset_values} == preset_values
        assert form.get_value("TURNAROUND_MIN") == preset_values.get("turnaround_min", 0)
        assert combo.currentIndex() == index
    assert form.get_value("RADIO_RANGE_M") == 2000
    empty_wizard.get_widget("ENDURANCE_MIN").setValue(11)
    assert combo.currentText() == "Your own figures"


def test_switching_between_the_best_and_cheaper_plan_needs_no_search(wizard):
    def read_plan_and_offer():
        return read_plan(wizard.get_output("plan", "PLAN")), wizard.dock.pages[
            5
        ].alternative_plan.text.text()

    wizard.dock.form.set_values(
        {"COST_BASE": 40_000} | flying.build_preset_values(planning.PRESETS[0])
    )
    wizard.run_plan(within_budget=True)
    points = read_problem(wizard.get_output("plan", "PROBLEM")).points
    assert max(point.seen for point in points) > 0.99
    best, offer = read_plan_and_offer()
    assert offer.startswith("A cheaper plan reaches 95% as many fires")
    del wizard.executed_algorithms[:]
    wizard.press("Take the cheaper plan")
    cheap, offer = read_plan_and_offer()
    assert cheap.routes == best.alternative.routes
    assert cheap.weekly_cost < best.weekly_cost
    assert offer.startswith("This is the cheaper plan. The best one reaches 105%")
    wizard.press("Take the cheaper plan")  # the same button, by its first name
    assert read_plan_and_offer()[0].routes == best.routes
    assert wizard.executed_algorithms == ["Bring the plan up to date", "Work out the figures"] * 2
