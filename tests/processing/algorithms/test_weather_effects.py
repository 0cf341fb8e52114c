import json

import pytest
from builders import read_features
from qgis.core import QgsProcessingException
from weather_files import format_open_meteo, write_wet_mornings

from fire_patrol.solver.core.number_format import format_percent

pytestmark = pytest.mark.usefixtures("inline_solver")


def test_standby_metrics_account_for_weather(
    run_algorithm, sample_city_inputs, sample_city_calls, tmp_path
):
    parameters = {
        name: sample_city_inputs[name] for name in ("AREA", "STATIONS", "STATION_NAME_FIELD")
    }
    parameters |= {
        "CALLS": sample_city_calls,
        "DRONES": 2,
        "ITERATIONS": 0,
        "CURVE": False,
        "LOAD_LAYERS": False,
    }
    weather_path = write_wet_mornings(tmp_path / "rain <b>.csv")
    outputs = run_algorithm(
        "planstandby",
        **parameters,
        WEATHER=weather_path,
        MAX_WIND_M_PER_S=9,
        OUTPUT=str(tmp_path / "out"),
    )
    assert json.loads((tmp_path / "out/plan.json").read_text("utf-8"))["flyable_share"] == 0.75
    drone = json.loads((tmp_path / "out/problem.json").read_text("utf-8"))["drone"]
    assert (drone["max_wind_m_per_s"], drone["max_rain_mm_per_h"]) == (9, 2)
    calls = read_features(f"{tmp_path / 'out/plan.gpkg'}|layername=calls")
    assert all(not call["drone"] for call in calls if call["outcome"] == "weather")
    assert sum(call["outcome"] == "weather" for call in calls) > 20
    assert 0.6 < outputs["IN_TIME_SHARE"] / outputs["FAIR_WEATHER_SHARE"] < 0.95
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert (
        f"after weather; {format_percent(outputs['FAIR_WEATHER_SHARE'])} in fair weather" in report
    )
    for phrase in ("longest spell lasts 6 hours", "Dock 2<", "rain &lt;b&gt;.csv"):
        assert phrase in report
    assert "Matrice 4T<" not in report  # it has no dock


def test_patrol_report_states_the_weather_assumptions(run_algorithm, full_plan_output, tmp_path):
    directory, outputs = full_plan_output
    assert "No weather was counted" in (directory / "report.html").read_text("utf-8")
    problem = json.loads((directory / "problem.json").read_text("utf-8"))
    problem["drone"] |= {
        "max_rain_mm_per_h": 2,
        "daylight_only": True,
        "max_airspeed_kmh": 66,
        "max_wind_m_per_s": 15,
    }
    (tmp_path / "problem.json").write_text(json.dumps(problem))
    files = {"PROBLEM": str(tmp_path / "problem.json"), "PLAN": outputs["PLAN"]}
    for months, error in (
        ((7,), "only 1 of the 12 months"),
        ((6, 7, 8), "11,123 km from the city"),
    ):
        (tmp_path / "far.csv").write_text(format_open_meteo(months=months), "utf-8")
        with pytest.raises(QgsProcessingException, match=error):
            run_algorithm(
                "report",
                **files,
                WEATHER=str(tmp_path / "far.csv"),
                OUTPUT=str(tmp_path / "r.html"),
            )
    (tmp_path / "hours.csv").write_text(
        format_open_meteo(months=(6, 7, 8)).replace("40.7,-74.0", "38.9,117.0"), "utf-8"
    )
    weather_outputs = run_algorithm(
        "report", **files, WEATHER=str(tmp_path / "hours.csv"), OUTPUT=str(tmp_path / "r.html")
    )
    assert weather_outputs["FAIR_WEATHER_SHARE"] == pytest.approx(
        outputs["TIMELY_SHARE"], abs=0.005
    )
    assert weather_outputs["TIMELY_SHARE"] < 0.7 * outputs["TIMELY_SHARE"]
    report = (tmp_path / "r.html").read_text("utf-8")
    for phrase in (
        "up to 10.0 m/s",
        "only 3 of the 12 months",
        "in the weather of months 6–8 only",
        "With gusts above the wind limit",
        "Open-Meteo offers the wind at 100 m",
        "take off in the dark",
    ):
        assert phrase in report
