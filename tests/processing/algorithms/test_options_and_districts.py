"""Plan comparisons, and metrics per district."""

import html
import json
import re
import shutil

import markupsafe
import pytest
from builders import create_layer, make_box_wkt, read_features, to_shapely
from osgeo import gdal
from qgis.core import QgsProcessingException
from standalone_helpers import HOSTILE_TEXT

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.solver import Costs
from fire_patrol.solver.core.number_format import format_percent
from fire_patrol.solver.core.validation import get_settings
from fire_patrol.solver.evaluation.summary import read_summary

pytestmark = pytest.mark.usefixtures("inline_solver")

PRICES = {"PRICE_DRONE": 20_000, "PRICE_SITE": 5000, "PRICE_BATTERY": 250, "CURRENCY": "£"}
FAST_SETTINGS = {"ITERATIONS": 0, "CURVE": False, "LOAD_LAYERS": False}


def read_table_rows(path):
    """Return the cells of each table row in the HTML file, grouped by the row's first cell."""
    rows = {}
    for row in re.findall(r"<tr.*?</tr>", path.read_text("utf-8"), re.S):
        cells = re.findall(r"<t[dh][ >].*?</t[dh]>", row, re.S)
        first, *rest = (html.unescape(re.sub("<[^>]*>", "", cell)) for cell in cells)
        rows.setdefault(first, []).append(rest)
    return rows


@pytest.fixture(scope="module")
def districts(provider):
    """Return three districts. East has two features, and Far is outside the study area."""
    rows = [
        (make_box_wkt(-900, -900, 2000, 3900), HOSTILE_TEXT),
        (make_box_wkt(2000, 0, 4000, 1500), "East"),
        (make_box_wkt(2000, 1500, 4000, 3000), "East"),
        (make_box_wkt(9000, 0, 12_000, 3000), "Far"),
    ]
    return create_layer("Polygon", rows, district=str)


@pytest.fixture(scope="module")
def standby_output(
    run_algorithm, sample_city_inputs, sample_city_calls, districts, tmp_path_factory
):
    directory = tmp_path_factory.mktemp("plans") / "docks"
    parameters = (
        {name: sample_city_inputs[name] for name in ("AREA", "STATIONS")} | FAST_SETTINGS | PRICES
    )
    parameters |= {"CALLS": sample_city_calls, "TARGET_MIN": 3, "DISTRICTS": districts}
    return directory, run_algorithm(
        "planstandby", **parameters, YEARLY_BUDGET=9000, OUTPUT=str(directory)
    )


@pytest.fixture(scope="module")
def patrol_output(
    run_algorithm, sample_city_inputs, sample_city_calls, districts, tmp_path_factory
):
    directory = tmp_path_factory.mktemp("plans") / "patrol"
    parameters = (
        {name: sample_city_inputs[name] for name in ("AREA", "STATIONS")} | FAST_SETTINGS | PRICES
    )
    parameters |= {"FIRES": sample_city_calls, "DISTRICTS": districts, "FORMATS": [1]}
    return directory, run_algorithm(
        "fullplan", **parameters, BUDGET_DRONES=2, OUTPUT=str(directory)
    )


def test_a_yearly_budget_sizes_the_fleet(standby_output):
    assert standby_output[1]["DRONE_COUNT"] == 1
    assert standby_output[1]["PURCHASE_COST"] == 25_250
    assert 5050 < standby_output[1]["YEARLY_COST"] <= 9000


def test_weekly_costs_are_listed_only_for_location_routing(
    standby_output, patrol_output, full_plan_output
):
    label = get_settings(Costs())["route"].label
    pages = [
        (output[0] / "report.html").read_text("utf-8")
        for output in (standby_output, patrol_output, full_plan_output)
    ]
    assert [label in page.partition(">Assumptions<")[2] for page in pages] == [False, False, True]


def test_comparison_puts_only_equivalent_metrics_in_one_row(
    run_algorithm, standby_output, patrol_output, full_plan_output, tmp_path
):
    plans = [str(standby_output[0]), str(patrol_output[0] / "plan.json"), str(full_plan_output[0])]
    names = f"{HOSTILE_TEXT}\nPatrol\nStudy"
    run_algorithm("compareplans", PLANS=plans, PLAN_NAMES=names, OUTPUT=str(tmp_path / "c.html"))
    rows = read_table_rows(tmp_path / "c.html")
    assert rows[""] == [[HOSTILE_TEXT, "Patrol", "Study"]]
    assert rows["Drones"][0][:2] == ["1", "2"]
    assert rows["To sign for"] == [["£25,250", f"£{patrol_output[1]['PURCHASE_COST']:,.0f}", "–"]]
    yearly_costs, annualized_weekly_costs = rows["Cost a year"]
    assert yearly_costs[0] == f"at least £{standby_output[1]['YEARLY_COST']:,.0f}"
    assert annualized_weekly_costs == [
        "–",
        "–",
        f"{full_plan_output[1]['WEEKLY_COST'] * 365 / 7:,.0f}",
    ]
    holdout_shares = rows["Calls with a drone overhead in 3 min"][0]
    assert holdout_shares == [format_percent(standby_output[1]["IN_TIME_SHARE"]), "–", "–"]
    assert rows["Fires reached within 30 min"][0][:2] == [
        "–",
        format_percent(patrol_output[1]["TIMELY_SHARE"]),
    ]
    page = (tmp_path / "c.html").read_text("utf-8")
    assert page.count("<img") == 3
    assert HOSTILE_TEXT not in page


def test_comparison_evaluates_directories_without_saved_metrics(
    run_algorithm, standby_output, tmp_path
):
    (tmp_path / "older").mkdir()
    for name in ("problem.json", "plan.json"):
        shutil.copy(standby_output[0] / name, tmp_path / "older")
    plans = f"{standby_output[0]};{tmp_path / 'older'}"
    outputs = run_algorithm("compareplans", PLANS=plans, OUTPUT=str(tmp_path / "c.html"))
    rows = read_table_rows(tmp_path / "c.html")
    assert rows[""] == [["docks", "older"]]
    assert rows["To sign for"] == [["£25,250"] * 2]
    assert "older has no saved figures" in outputs.warnings

    metrics = json.loads((standby_output[0] / "assessment.json").read_text("utf-8"))
    (tmp_path / "older/assessment.json").write_text(json.dumps(metrics | {"bases": "two"}))
    with pytest.raises(QgsProcessingException, match="The file has been changed"):
        run_algorithm("compareplans", PLANS=plans, OUTPUT=str(tmp_path / "c.html"))


def test_output_with_a_pdf_suffix_is_written_as_pdf(
    run_algorithm, standby_output, patrol_output, tmp_path
):
    inputs = {
        "PLANS": [str(standby_output[0]), str(patrol_output[0])],
        "OUTPUT": str(tmp_path / "c.pdf"),
    }
    run_algorithm("compareplans", **inputs)
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(QgsProcessingException, match="Both reports are named as PDF"):
        run_algorithm("compareplans", **inputs, PDF=str(tmp_path / "d.pdf"))


def test_comparison_rejects_invalid_inputs(run_algorithm, standby_output, patrol_output, tmp_path):
    for plans, names, message in (
        (
            [path for path in standby_output[0].rglob("*") if path.is_file()],
            None,
            "at least two different",
        ),
        ([standby_output[0], tmp_path], None, "is not a results folder"),
        ([standby_output[0], patrol_output[0]], "One", "2 plans, but 1 names"),
    ):
        inputs = {"PLANS": list(map(str, plans)), "PLAN_NAMES": names}
        with pytest.raises(QgsProcessingException, match=message):
            run_algorithm("compareplans", **inputs, OUTPUT=str(tmp_path / "c.html"))
    assert not list(tmp_path.iterdir())


def test_report_compares_other_plans_at_updated_prices(
    run_algorithm, standby_output, patrol_output, tmp_path
):
    files = {name: standby_output[1][name] for name in ("PROBLEM", "PLAN")}
    run_algorithm(
        "report",
        **files,
        PLANS=[str(patrol_output[0])],
        PRICE_SITE=0,
        OUTPUT=str(tmp_path / "r.html"),
    )
    assert read_table_rows(tmp_path / "r.html")["To sign for"][-1][0] == "£20,250"


def test_district_metrics_use_the_calls_inside_the_district(standby_output):
    package = standby_output[0] / "plan.gpkg"
    district_features = read_features(f"{package}|layername=districts")
    calls = read_features(f"{package}|layername=calls")
    assert {
        district["name"]: round(to_shapely(district).area / 1e6) for district in district_features
    } == {HOSTILE_TEXT: 6, "East": 6}
    annual_count = read_summary(standby_output[0] / "assessment.json").a_year
    for district in district_features:
        district_calls = [call for call in calls if to_shapely(district).contains(to_shapely(call))]
        in_time = sum(call["outcome"] == "in_time" for call in district_calls)
        assert district["share"] == pytest.approx(in_time / len(district_calls), abs=1e-4)
        assert district["a_year"] == pytest.approx(annual_count * len(district_calls) / 300)
    worst = min(district_features, key=lambda district: district["share"])
    assert worst["rank"] == 1
    report = (standby_output[0] / "report.html").read_text("utf-8")
    assert f"worst served district is {markupsafe.escape(worst['name'])}, at" in report
    assert HOSTILE_TEXT not in report


def test_district_totals_sum_to_the_plan_totals(patrol_output):
    district_features = read_features(f"{patrol_output[0] / 'plan.gpkg'}|layername=districts")
    reached = sum(district["reached"] for district in district_features)
    assert reached == pytest.approx(patrol_output[1]["REACHED_A_YEAR"], rel=1e-3)
    assert sum(district["drones"] for district in district_features) == 2


def test_districts_outside_the_area_are_rejected_before_the_search(
    run_algorithm, sample_city_inputs, tmp_path
):
    far = create_layer("Polygon", [make_box_wkt(9000, 0, 12_000, 3000)])
    with pytest.raises(QgsProcessingException, match="no district lies in the study area"):
        run_algorithm(
            "fullplan", **sample_city_inputs, DISTRICTS=far, TIME_LIMIT_S=3600, OUTPUT=str(tmp_path)
        )


def test_coarse_population_tracts_produce_a_warning(run_algorithm, sample_city_inputs, tmp_path):
    def get_risk_warnings(columns, rows):
        width, height = 4000 / columns, 3000 / rows
        tracts = [
            (
                make_box_wkt(x * width, y * height, (x + 1) * width, (y + 1) * height),
                100 + 70 * x + 300 * y,
            )
            for x in range(columns)
            for y in range(rows)
        ]
        population = {"POPULATION": create_layer("Polygon", tracts, n=int), "POPULATION_FIELD": "n"}
        density_path = str(tmp_path / f"{columns}.tif")
        run_algorithm(
            "populationdensity", AREA=sample_city_inputs["AREA"], **population, OUTPUT=density_path
        )
        risk = str(tmp_path / f"risk{columns}.tif")
        run_algorithm("riskoverlay", INDICATOR_POPULATION=density_path, OUTPUT=risk)
        return RasterMetadata.from_dataset(gdal.Open(risk)).cautions

    assert "it has 6 counts, each for about 2 km²" in get_risk_warnings(3, 2)[0]
    assert not get_risk_warnings(8, 6)
