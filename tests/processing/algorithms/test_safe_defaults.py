"""The behaviour of the planning algorithms with default parameters."""

import datetime as dt
import json
import shutil

import numpy as np
import pyproj
import pytest
from builders import X, Y, create_layer, make_point_wkt, read_features
from incident_exports import write_csv
from osgeo import gdal
from qgis.core import QgsProcessingException

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.processing.parameters.planning import PRESETS
from fire_patrol.processing.risk.models import FITTED, USER_WEIGHTS
from fire_patrol.solver import read_plan, read_problem
from fire_patrol.solver.io.presets import load_dock_preset
from fire_patrol.solver.readers.tables.china import convert_wgs84_to_gcj02
from fire_patrol.ui.cli import main

pytestmark = pytest.mark.usefixtures("inline_solver")

FAST_SETTINGS = {"ITERATIONS": 0, "CURVE": False, "LOAD_LAYERS": False}
UTM = pyproj.Proj("EPSG:32650")
HEADER = ["incident_no", "time", "type", "response_min", "lon", "lat"]


def create_calls(count=240):
    """Return rows under `HEADER`: calls in the west of the town, a quarter of them fires."""
    rng = np.random.default_rng(5)
    lons, lats = UTM(*rng.uniform((X, Y), (X + 1500, Y + 3000), (count, 2)).T, inverse=True)
    minutes = np.sort(rng.choice(400 * 1440, count, replace=False)).tolist()
    times = [dt.datetime(2030, 1, 1) + dt.timedelta(minutes=minute) for minute in minutes]
    types = ["Fire", "Medical", "Medical", "False alarm"]
    return [[n, times[n], types[n % 4], 2 + n % 5, lons[n], lats[n]] for n in range(count)]


@pytest.fixture
def city(sample_city_inputs):
    return {
        name: sample_city_inputs[name] for name in ("AREA", "STATIONS", "STATION_NAME_FIELD")
    } | FAST_SETTINGS


@pytest.fixture
def plan_docks(run_algorithm, city, tmp_path_factory):
    def run_standby(rows, header=HEADER, **settings):
        directory = tmp_path_factory.mktemp("docks")
        calls = str(write_csv(directory / "calls.csv", header, rows))
        outputs = run_algorithm(
            "planstandby", **city | settings, CALLS=calls, OUTPUT=str(directory / "out")
        )
        outputs.directory = directory
        outputs.shares = outputs["DRONE_COUNT"], outputs["IN_TIME_SHARE"], outputs["FIRST_SHARE"]
        return outputs

    return run_standby


def test_a_drone_without_a_reserve_gets_a_report_but_no_missions(run_algorithm, city, tmp_path):
    outputs = run_algorithm("fullplan", **city, PIXEL_SIZE=200, OUTPUT=str(tmp_path))
    assert {"plan.json", "plan.gpkg", "report.pdf"} <= {path.name for path in tmp_path.iterdir()}
    assert list(tmp_path.glob("missions/**/*.*")) == []
    assert "Choose your aircraft (DRONE_MODEL)" in outputs.warnings


@pytest.mark.parametrize(("budget", "model"), [({}, USER_WEIGHTS), ({"BUDGET_DRONES": 1}, FITTED)])
def test_problem_type_determines_the_default_risk_model_and_aircraft(
    run_algorithm, sample_city_inputs, tmp_path, budget, model
):
    fires = str(write_csv(tmp_path / "fires.csv", HEADER, create_calls(1200)))
    output = tmp_path / "out"
    run_algorithm(
        "fullplan",
        **sample_city_inputs,
        **FAST_SETTINGS,
        **budget,
        FIRES=fires,
        PIXEL_SIZE=200,
        OUTPUT=str(output),
    )
    record, drone = (
        RasterMetadata.from_dataset(gdal.Open(output / "risk.tif")),
        read_problem(output / "problem.json").drone,
    )
    assert (record.model, record.fires.count) == (model, 300)
    assert (load_dock_preset().apply_to(drone) == drone) == bool(budget)
    assert bool(list(output.glob("missions/*.kmz"))) == bool(budget)


def test_per_vehicle_rows_and_utc_times_do_not_change_the_metrics(plan_docks):
    rows, settings = create_calls(), {"DRONES": 1, "DAYLIGHT_ONLY": True}
    settings["TIME_ZONE"] = "Asia/Shanghai"
    expected = plan_docks(rows, **settings).shares
    later_vehicles = [[*row[:3], row[3] + 3, *row[4:]] for row in rows]
    assert plan_docks(later_vehicles + rows, **settings).shares == expected
    in_utc = [
        [n, f"{time - dt.timedelta(hours=8):%Y-%m-%dT%H:%M}Z", *rest] for n, time, *rest in rows
    ]
    assert plan_docks(in_utc, **settings).shares == expected


def test_the_command_line_reads_calls_as_qgis_does(plan_docks, capsys):
    rows = create_calls()
    unlocated = [[1000 + n, *row[1:4], 0, 0] for n, row in enumerate(rows[:30])]
    clean = plan_docks(rows, DRONES=1)
    files = [str(clean.directory / "out" / name) for name in ("problem.json", "plan.json")]
    outputs = []
    for table in (rows, rows * 2 + unlocated):
        calls = write_csv(clean.directory / "calls.csv", HEADER, table)
        assert main(["assess", *files, "--calls", str(calls)]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]
    assert f"{clean['IN_TIME_SHARE']:.1%}".replace(".0%", "%") in outputs[0]

    header = [*HEADER[:3], "отряд response_min", *HEADER[4:], "пост response_min"]
    write_csv(calls, header, [[*row, 1] for row in rows], "cp1251")
    arguments = ["assess", *files, "--calls", str(calls), "--encoding", "cp1251"]
    assert main(arguments) != 0
    assert "'отряд response_min', 'пост response_min'" in capsys.readouterr().err
    assert main([*arguments, "--response-field", header[3]]) == 0
    assert capsys.readouterr().out == outputs[0]


def test_ambiguous_column_error_refers_to_the_import_algorithm(plan_docks):
    rows, header = [[*row, 1] for row in create_calls()], [*HEADER, "post_response_min"]
    with pytest.raises(QgsProcessingException, match=r"RESPONSE_FIELD.*'Import incident records'"):
        plan_docks(rows, header, DRONES=1)


def test_unclear_fire_types_are_an_error_until_they_are_chosen(
    run_algorithm, sample_city_inputs, tmp_path
):
    rows = [[*row[:2], f"Code {row[0] % 3}", *row[3:]] for row in create_calls()]
    settings = {
        "AREA": sample_city_inputs["AREA"],
        "RISK_MODEL": FITTED,
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    settings |= {"FIRES": str(write_csv(tmp_path / "a.csv", HEADER, rows)), "PIXEL_SIZE": 200}
    with pytest.raises(QgsProcessingException, match=r"Code 0 \(80\).*FIRE_TYPES"):
        run_algorithm("riskoverlay", **settings)
    outputs = run_algorithm("riskoverlay", **settings, FIRE_TYPES="Code 1")
    assert RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"])).fires.count == 80


@pytest.mark.parametrize("is_layer", [False, True])
def test_columns_named_gcj02_are_converted(run_algorithm, tmp_path, is_layer):
    expected = np.array([117.2 + 39.1j])
    (shifted,) = convert_wgs84_to_gcj02(expected).tolist()
    row = ["2030-01-20 10:00", shifted.real, shifted.imag]
    source = str(write_csv(tmp_path / "a.csv", ["time", "gcj02_lng", "gcj02_lat"], [row]))
    if is_layer:
        rows = [(f"POINT({shifted.real} {shifted.imag})", *row)]
        source = create_layer(
            "Point", rows, crs="EPSG:4326", time=str, gcj02_lng=float, gcj02_lat=float
        )
    (feature,) = read_features(
        run_algorithm("importincidents", INPUT=source, OUTPUT="memory:")["OUTPUT"]
    )
    position = feature.geometry().asPoint()
    assert abs(shifted - expected[0]) > 0.004
    assert (position.x(), position.y()) == pytest.approx((117.2, 39.1), abs=1e-6)


def test_fleet_metrics_are_equal_whether_sized_by_share_or_count(plan_docks):
    rows = create_calls()
    rows = [
        [n, dt.datetime(2030, 1, 1) + dt.timedelta(minutes=40 * n), *r[2:]]
        for n, r in enumerate(rows)
    ]
    by_share = plan_docks(rows, WANTED_PERCENT=60)
    by_count = plan_docks(rows, DRONES=by_share["DRONE_COUNT"])
    assert by_share.shares == by_count.shares
    problems = [
        read_problem(outputs.directory / "out/problem.json") for outputs in (by_share, by_count)
    ]
    assert problems[0].standby.give_up_min == problems[1].standby.give_up_min


def test_locking_every_station_assigns_one_drone_per_station(plan_docks):
    outputs = plan_docks(create_calls(), DRONES=3, LOCKED="true", CURVE=True)
    assert list(read_plan(outputs.directory / "out/plan.json").standby.values()) == [1, 1, 1]


def test_an_aircraft_without_a_dock_gets_no_standby_plan(plan_docks):
    index = 1 + [preset.name for preset in PRESETS].index("DJI Mavic 3T")
    with pytest.raises(QgsProcessingException, match="this aircraft has none"):
        plan_docks(create_calls(), DRONES=1, DRONE_MODEL=index)


def test_yearly_budget_includes_station_costs(plan_docks):
    rows = [(make_point_wkt(400 * n, 700 * n), f"S{n}", 1000.0) for n in range(5)]
    settings = {
        "STATIONS": create_layer("Point", rows, name_=str, rent=float),
        "YEARLY_BUDGET": 90_000,
    }
    settings |= {"PRICE_DRONE": 100_000}
    free = plan_docks(create_calls(), **settings)
    rented = plan_docks(create_calls(), **settings, STATION_COST_FIELD="rent")
    assert (free["DRONE_COUNT"], rented["DRONE_COUNT"]) == (4, 1)
    assert rented["YEARLY_COST"] == pytest.approx(100_000 / 5 + 1000 * 365 / 7, rel=0.01)


def test_comparison_ignores_stale_saved_metrics(run_algorithm, plan_docks, tmp_path):
    small, large = (plan_docks(create_calls(), DRONES=n).directory / "out" for n in (1, 3))
    settings = {"PLANS": [str(d / "plan.json") for d in (small, large)]}
    settings["OUTPUT"] = str(tmp_path / "a.html")
    assert "no saved figures" not in run_algorithm("compareplans", **settings).warnings
    for name in ("problem.json", "plan.json"):
        shutil.copy(large / name, small)
    assert "out has no saved figures" in run_algorithm("compareplans", **settings).warnings


def test_a_truncated_download_is_an_error(run_algorithm, sample_city_inputs, tmp_path):
    station = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [117.01, 38.86]}}
    document = {"type": "FeatureCollection", "exceededTransferLimit": True, "features": [station]}
    (tmp_path / "part.geojson").write_text(json.dumps(document))
    inputs = {"AREA": sample_city_inputs["AREA"], "STATIONS": str(tmp_path / "part.geojson")}
    with pytest.raises(QgsProcessingException, match=r"server cut part\.geojson short"):
        run_algorithm("stationcoverage", **inputs, OUTPUT="TEMPORARY_OUTPUT")
