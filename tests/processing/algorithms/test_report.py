"""The report, its maps, and the outputs that remain after a failed run."""

import html
import shutil
import subprocess

import numpy as np
import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_point_wkt,
    read_features,
    save_layer,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor, QImage
from standalone_helpers import HOSTILE_TEXT, snapshot_directory

from fire_patrol.processing.outputs.layers.palette import LEVEL_COLOURS
from fire_patrol.solver import read_plan

pytestmark = pytest.mark.usefixtures("inline_solver")


def read_first_page(path):
    command = ["pdftotext", "-l", "1", "-raw", path, "-"]
    return " ".join(subprocess.run(command, capture_output=True, text=True).stdout.split())


def sample_colours(image):
    return {
        image.pixelColor(x, y).name()
        for x in range(0, image.width(), 3)
        for y in range(0, image.height(), 3)
    }


def get_plan_inputs(directory):
    names = {"PROBLEM": "problem.json", "PLAN": "plan.json", "RISK": "risk.tif"}
    return {key: str(directory / name) for key, name in names.items()}


@pytest.fixture(scope="module")
def one_drone_output(run_algorithm, sample_city_inputs, tmp_path_factory):
    directory = tmp_path_factory.mktemp("budget")
    settings = {"BUDGET_DRONES": 1, "ITERATIONS": 300, "TURNAROUND_MIN": 5, "LOAD_LAYERS": False}
    return directory, run_algorithm(
        "fullplan", **sample_city_inputs, **settings, OUTPUT=str(directory)
    )


def test_first_page_summarizes_fleet_cost_and_coverage(run_algorithm, one_drone_output, tmp_path):
    directory, outputs = one_drone_output
    prices = {"CURRENCY": "$", "COST_DRONE_YEAR": 9000, "COST_STAFF_YEAR": 400_000}
    run_algorithm(
        "report",
        **get_plan_inputs(directory),
        **prices,
        TITLE=HOSTILE_TEXT,
        PDF=str(tmp_path / "r.pdf"),
    )
    text = read_first_page(tmp_path / "r.pdf")
    for phrase in (
        f"${outputs['WEEKLY_COST'] * 365 / 7 + 409_000:,.0f}",
        f"{100 * outputs['TIMELY_SHARE']:.1f}".removesuffix(".0")
        + "% of all fires within 30 minutes",
        "2 drones would reach",
        "not being first to report it",
        "still the defaults",
        "no amount for: batteries.",
        "not been tested against real fires",
    ):
        assert phrase in text
    assert text.replace(" ", "").startswith(HOSTILE_TEXT.replace(" ", ""))
    assert not [
        word for word in ("bjective", "edundancy", "gap", "dwell", "cells", "_M)") if word in text
    ]


def test_custom_currency_is_escaped_and_custom_costs_give_no_warning(
    run_algorithm, sample_city_inputs, tmp_path
):
    costs = {"COST_BASE": 900, "COST_ROUTE": 50, "COST_CHARGE": 1, "COST_ENERGY_PER_MIN": 0.1}
    inputs = {
        "AREA": sample_city_inputs["AREA"],
        "STATIONS": sample_city_inputs["STATIONS"],
        "CURRENCY": "<i>元",
    }
    run_algorithm(
        "fullplan", **inputs, **costs, ITERATIONS=0, LOAD_LAYERS=False, OUTPUT=str(tmp_path)
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert html.escape("<i>元") in page
    assert "<i>" not in page
    assert "still the defaults" not in page


def test_backtest_on_uniform_fires_matches_the_predicted_share(
    run_algorithm, sample_city_inputs, tmp_path
):
    """With constant indicators the expected fires are uniform, as the generated fires are."""
    rng = np.random.default_rng(0)
    rows = [
        (make_point_wkt(x, y), f"2020-01-01 {minute // 60:02.0f}:{minute % 60:02.0f}")
        for x, y, minute in rng.uniform(0, (4000, 3000, 1440), (6000, 3)) // 1
    ]
    fires = {"FIRES": create_layer("Point", rows, at=str), "FIRE_DATE_FIELD": "at"}
    outputs = run_algorithm(
        "fullplan",
        AREA=sample_city_inputs["AREA"],
        STATIONS=sample_city_inputs["STATIONS"],
        **fires,
        RISK_MODEL=2,
        BUDGET_DRONES=2,
        ITERATIONS=100,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    text = read_first_page(tmp_path / "report.pdf")
    backtest_percent = float(text.split("the timetable reaches ")[1].split("%")[0])
    assert backtest_percent == pytest.approx(100 * outputs["TIMELY_SHARE"], rel=0.1)
    assert "made from these same fires" in text

    later = create_layer(
        "Point", [(wkt, "2021" + timestamp[4:]) for wkt, timestamp in rows[:50]], at=str
    )
    run_algorithm(
        "report",
        **get_plan_inputs(tmp_path),
        **fires | {"FIRES": later},
        PDF=str(tmp_path / "r.pdf"),
    )
    assert "against 50 past fires" in read_first_page(tmp_path / "r.pdf")
    assert "was not made from these fires" in read_first_page(tmp_path / "r.pdf")


def test_no_fly_area_counts_as_uncovered_in_every_output(
    run_algorithm, sample_city_inputs, tmp_path
):
    zones = create_layer("Polygon", [make_box_wkt(-500, 2000, 2000, 3500)])
    inputs = {
        "AREA": sample_city_inputs["AREA"],
        "STATIONS": sample_city_inputs["STATIONS"],
        "NO_FLY": zones,
    }
    outputs = run_algorithm(
        "fullplan", **inputs, NO_FLY_BUFFER=0, ITERATIONS=0, LOAD_LAYERS=False, OUTPUT=str(tmp_path)
    )
    assert outputs["WATCHED_GROUND_PERCENT"] == pytest.approx(100 * 10 / 12, abs=0.1)
    unwatched = read_features(f"{tmp_path / 'plan.gpkg'}|layername=unwatched")
    assert sum(feature["area_km2"] for feature in unwatched) == pytest.approx(2, abs=0.01)
    text = read_first_page(tmp_path / "report.pdf")
    assert "83.3% of the area's ground" in text
    assert "No drone can watch 16.7% of the area" in text


def test_report_has_a_map_for_every_base_with_routes(one_drone_output):
    directory, _ = one_drone_output
    active_bases = {route.base for route in read_plan(directory / "plan.json").routes}
    page = (directory / "report.html").read_text("utf-8")
    assert all(f'alt="{html.escape(base)}"' in page for base in active_bases)


def test_background_layer_is_rendered_and_credited(run_algorithm, full_plan_output, tmp_path):
    background = create_layer("Polygon", [make_box_wkt(-9000, -9000, 9000, 9000)])
    background.renderer().symbol().setColor(QColor(0, 200, 200))
    metadata = background.metadata()
    metadata.setRights(["© The surveyors"])
    background.setMetadata(metadata)
    run_algorithm(
        "exportplan",
        **get_plan_inputs(full_plan_output[0]),
        BACKGROUND=background,
        FORMATS=[1],
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    assert "#00c8c8" in sample_colours(QImage(str(tmp_path / "map.png")))
    assert "© The surveyors" in read_first_page(tmp_path / "report.pdf")


def test_openstreetmap_data_is_credited(run_algorithm, full_plan_output, tmp_path):
    roads = create_layer(
        "LineString", [("LINESTRING(500000 4300000, 504000 4303000)", 7)], osm_id=int
    )
    run_algorithm(
        "report", **get_plan_inputs(full_plan_output[0]), ROADS=roads, PDF=str(tmp_path / "r.pdf")
    )
    assert "© OpenStreetMap contributors" in read_first_page(tmp_path / "r.pdf")
    assert "OpenStreetMap" not in read_first_page(full_plan_output[0] / "report.pdf")


def test_the_projects_layout_prints_the_map_undistorted(full_plan_output, tmp_path):
    shutil.copytree(full_plan_output[0], tmp_path / "run")
    project = QgsProject()
    assert project.read(str(tmp_path / "run" / "plan.qgz"))
    tree = {node.name(): node.isVisible() for node in project.layerTreeRoot().findLayers()}
    top, *_, bottom = tree
    assert (top, bottom) == ("Bases", "Fire risk")
    assert (tree["Routes"], tree["Timetable"]) == (True, False)
    assert project.viewSettings().defaultViewExtent().width() == pytest.approx(4000, abs=1)
    (layout,) = project.layoutManager().layouts()
    (map_,) = (item for item in layout.items() if isinstance(item, QgsLayoutItemMap))
    shape = map_.rect().width() / map_.rect().height()
    assert map_.extent().width() / map_.extent().height() == pytest.approx(shape)
    labels = [item.text() for item in layout.items() if isinstance(item, QgsLayoutItemLabel)]
    assert project.title() in labels
    image = QgsLayoutExporter(layout).renderPageToImage(0, dpi=60)
    assert {*LEVEL_COLOURS.values()} <= sample_colours(image)
    project.clear()


def test_loading_results_changes_a_geographic_project_crs_to_the_plan_crs(
    provider, full_plan_output, tmp_path, qgis_new_project
):
    import processing

    project = QgsProject.instance()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    inputs = {**get_plan_inputs(full_plan_output[0]), "FORMATS": [1], "OUTPUT": str(tmp_path)}
    processing.runAndLoadResults("firepatrol:exportplan", inputs)
    assert project.crs().authid() == "EPSG:32650"
    project.clear()


@pytest.mark.parametrize("earlier_plan", [False, True])
def test_unreachable_cells_error_still_writes_the_risk_map_and_the_cells(
    run_algorithm, sample_city_inputs, full_plan_output, tmp_path, earlier_plan
):
    directory = tmp_path / "run"
    if earlier_plan:
        shutil.copytree(full_plan_output[0], directory)
    before = snapshot_directory(directory)
    long_area = save_layer(create_area_layer(16_000, 2000), tmp_path / "area.gpkg")
    with pytest.raises(QgsProcessingException, match=r"No station can reach.*unreachable\.png"):
        run_algorithm(
            "fullplan",
            AREA=long_area,
            STATIONS=sample_city_inputs["STATIONS"],
            OUTPUT=str(directory),
        )
    assert before.items() <= snapshot_directory(directory).items()
    diagnostics_directory = directory / "refused" if earlier_plan else directory
    assert all(
        (diagnostics_directory / name).is_file()
        for name in ("risk.tif", "score.tif", "unreachable.png")
    )
    unreachable_xs = [
        cell.geometry().centroid().asPoint().x()
        for cell in read_features(diagnostics_directory / "unreachable.gpkg")
    ]
    assert min(unreachable_xs) > 500_000 + 3500 + 7000


def test_a_report_counts_only_the_fires_of_a_raw_table(run_algorithm, one_drone_output, tmp_path):
    kinds = ("Fire", "Medical", "False alarm")
    rows = [(make_point_wkt(97 * n, 71 * n), kinds[n % 3]) for n in range(40)]
    fires = create_layer("Point", rows, call_type=str)
    outputs = run_algorithm(
        "report", **get_plan_inputs(one_drone_output[0]), FIRES=fires, PDF=str(tmp_path / "r.pdf")
    )
    assert "count as fires: Fire. Left out: False alarm, Medical" in outputs.log
    assert "14 fires" in outputs.log


def test_chinese_export_localizes_tables_and_amounts(run_algorithm, one_drone_output, tmp_path):
    inputs = {**get_plan_inputs(one_drone_output[0]), "FORMATS": [1], "LOAD_LAYERS": False}
    prices = {"PRICE_DRONE": 1_230_000, "CURRENCY": "元"}
    run_algorithm("exportplan", **inputs, **prices, LANGUAGE=2, OUTPUT=str(tmp_path))
    assert ">123万元<" in (tmp_path / "report.html").read_text("utf-8")
    english_lines, chinese_lines = (
        (tmp_path / name).read_text("utf-8-sig").splitlines()
        for name in ("timetable.csv", "timetable_zh.csv")
    )
    assert english_lines[0].startswith("takeoff,landing,")
    assert not [heading for heading in chinese_lines[0].split(",") if heading.isascii()]
    assert len(chinese_lines) == len(english_lines)
    bases = QgsVectorLayer(f"{tmp_path / 'plan.gpkg'}|layername=bases")
    assert bases.fields().field("drones").alias() == "无人机 [drones]"
    del bases

    run_algorithm("exportplan", **inputs, OUTPUT=str(tmp_path))
    assert not (tmp_path / "timetable_zh.csv").exists()
