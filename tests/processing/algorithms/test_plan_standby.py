import json
from collections import Counter

import pytest
from builders import create_layer, make_box_wkt, make_point_wkt, read_features, to_shapely
from qgis.core import QgsProcessingException
from standalone_helpers import HOSTILE_TEXT

from fire_patrol.processing.gis.feedback import SearchFeedback

FAST_SETTINGS = {"ITERATIONS": 0, "CURVE": False, "LOAD_LAYERS": False}


@pytest.fixture(scope="module")
def inputs(sample_city_inputs, sample_city_calls):
    city_inputs = {
        name: sample_city_inputs[name] for name in ("AREA", "STATIONS", "STATION_NAME_FIELD")
    }
    return city_inputs | FAST_SETTINGS | {"CALLS": sample_city_calls, "DRONES": 2, "TARGET_MIN": 3}


@pytest.fixture(scope="module")
def standby_output(run_algorithm, inputs, tmp_path_factory):
    directory = tmp_path_factory.mktemp("docks")
    overrides = {
        "NO_FLY": create_layer("Polygon", [make_box_wkt(1800, 1000, 2000, 2000)]),
        "HEIGHT": create_layer("Point", [(make_point_wkt(2500, 2000), 140.0)], height=float),
        "HEIGHT_FIELD": "height",
        "CURVE": True,
    }
    return directory, run_algorithm("planstandby", **(inputs | overrides), OUTPUT=str(directory))


def test_every_call_has_a_row_and_the_report_shows_the_holdout_share(standby_output):
    directory, outputs = standby_output
    calls = read_features(f"{directory / 'plan.gpkg'}|layername=calls")
    outcomes = Counter(call["outcome"] for call in calls)
    assert len(calls) == 300
    assert set(outcomes) == {"in_time", "busy", "too_far", "closed"}
    for call in calls:
        assert (call["outcome"] == "in_time") == bool(call["drone"] and call["arrival_min"] <= 3)
    plan = json.loads((directory / "plan.json").read_text("utf-8"))
    assert sum(plan["standby"].values()) == outputs["DRONE_COUNT"] == 2
    assert outputs["IN_TIME_SHARE"] == pytest.approx(outcomes["in_time"] / 300, abs=0.12)
    report = (directory / "report.html").read_text("utf-8")
    assert f"{outputs['IN_TIME_SHARE']:.1%}" in report
    assert "later ones" in report
    assert "140 m, 0.5 km away at 000°" in report
    assert "risk map" not in report
    assert HOSTILE_TEXT not in report


def test_dock_service_area_excludes_zones_and_contains_its_calls(standby_output):
    package = standby_output[0] / "plan.gpkg"
    service_areas = {
        service_area["base"]: to_shapely(service_area)
        for service_area in read_features(f"{package}|layername=reach")
    }
    (zone,) = map(to_shapely, read_features(f"{package}|layername=no_fly_zones"))
    assert all(
        service_area.intersection(zone).area < 100 for service_area in service_areas.values()
    )
    for call in read_features(f"{package}|layername=calls"):
        nearest_m = min(
            service_area.distance(to_shapely(call)) for service_area in service_areas.values()
        )
        assert nearest_m < 15 if call["outcome"] in ("in_time", "busy") else nearest_m > 0


def test_an_edited_plan_is_checked(run_algorithm, standby_output):
    files = {"PROBLEM": standby_output[1]["PROBLEM"], "PLAN": standby_output[1]["PLAN"]}
    assert run_algorithm("checkplan", **files)["BASE_COUNT"] == standby_output[1]["BASE_COUNT"]
    stations = read_features(standby_output[1]["BASES"])
    rows = [
        (to_shapely(station).wkt, station["id"], int(station["name"] == "North"))
        for station in stations
    ]
    edited = create_layer("Point", rows, id=str, drones=int)
    assert run_algorithm("checkplan", **files, EDITED_BASES=edited)["BASE_COUNT"] == 1


def test_patrols_between_calls_get_a_timetable_and_missions(run_algorithm, inputs, tmp_path):
    outputs = run_algorithm("planstandby", **inputs, PATROLS_PER_DRONE=3, OUTPUT=str(tmp_path))
    sorties = read_features(f"{tmp_path / 'plan.gpkg'}|layername=timetable")
    assert 0 < len(sorties) <= 6
    assert outputs["TIMELY_SHARE"] > 0
    assert list(tmp_path.rglob("*.kmz"))
    assert "Without patrols" in (tmp_path / "report.html").read_text("utf-8")


def test_calls_are_sampled_from_the_risk_map_without_records(
    run_algorithm, inputs, full_plan_output, tmp_path
):
    parameters = inputs | {"CALLS": None, "OUTPUT": str(tmp_path)}
    feedback = SearchFeedback()
    with pytest.raises(QgsProcessingException, match="CALLS_PER_YEAR"):
        run_algorithm("planstandby", feedback, **parameters)
    assert feedback.failure_message.code == "missing_calls"
    outputs = run_algorithm(
        "planstandby",
        **parameters,
        RISK=str(full_plan_output[0] / "risk.tif"),
        CALLS_PER_YEAR=730.5,
    )
    sites = json.loads((tmp_path / "problem.json").read_text("utf-8"))["standby"]["calls"]
    assert sum(site[2] for site in sites) == pytest.approx(2, abs=0.001)
    assert "not tested on real ones" in outputs.warnings


def test_patrol_plan_report_includes_the_dispatch_simulation(
    run_algorithm, full_plan_output, sample_city_calls, tmp_path
):
    files = {name: full_plan_output[1][name] for name in ("PROBLEM", "PLAN")}
    run_algorithm("report", **files, CALLS=sample_city_calls, OUTPUT=str(tmp_path / "report.html"))
    assert "Replayed against 300 past calls" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("Boundary", "Drones for the fire service"),
        ("研究区范围", "Drones for the fire service"),
        ("Boundary Bay", "Boundary Bay"),
    ],
)
def test_generic_area_name_is_not_used_as_the_report_title(
    run_algorithm, inputs, tmp_path, name, heading
):
    area = create_layer("Polygon", [make_box_wkt(0, 0, 4000, 3000)], name=name)
    run_algorithm("planstandby", **(inputs | {"AREA": area}), OUTPUT=str(tmp_path))
    assert f">{heading}</h1>" in (tmp_path / "report.html").read_text("utf-8")
