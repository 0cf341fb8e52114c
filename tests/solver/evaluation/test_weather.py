"""Weather cancels flights, changes flight times, and lowers the headline metrics."""

import importlib.util
import json
import math
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pytest
from problems import X, Y, make_base, make_point, make_problem, make_square_rings

from fire_patrol.solver import (
    Budget,
    Call,
    Drone,
    InputError,
    Route,
    Standby,
    Stop,
    assess,
    read_plan,
    read_problem,
    read_weather,
    write_plan,
    write_problem,
)
from fire_patrol.solver.evaluation.downtime import compute_downtime, compute_downtime_by_preset
from fire_patrol.solver.evaluation.evaluation import Evaluation
from fire_patrol.solver.evaluation.summary import read_summary
from fire_patrol.solver.io.presets import load_dock_preset
from fire_patrol.solver.model.calls import CallArrays
from fire_patrol.solver.model.flight_conditions import FlightConditions
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.model.plan import TradeoffPoint
from fire_patrol.solver.model.standby import ResponseMetrics
from fire_patrol.solver.model.sun import SolarLocation
from fire_patrol.solver.model.weather import WeatherRecord
from fire_patrol.solver.operations.schedule import DailySchedule
from fire_patrol.ui.cli import main

WIND_SHEAR_FACTOR = 10 ** (1 / 7)
LIMITS = {"max_wind_m_per_s": 12, "max_rain_mm_per_h": 2, "min_temp_c": -20, "max_temp_c": 50}
DRONE = Drone(**LIMITS)
CALM_WEATHER = {"wind_ms": 0, "wind_from_deg": 270, "temp_c": 15, "precip_mm": 0}
START = datetime(2021, 1, 1)


def make_weather(hours=8760, **values):
    """Return `hours` hours of weather.

    Each of `values` is repeated cyclically, and overrides `CALM_WEATHER`.
    """
    times = np.datetime64(START, "h") + np.arange(hours)
    columns = {
        key: np.resize(np.array(v, float), hours) for key, v in (CALM_WEATHER | values).items()
    }
    return WeatherRecord.from_columns(times, columns)


def make_schedule(case, routes=(), **plan_fields):
    bases = list(plan_fields.get("standby") or {route.base for route in routes})
    metrics = PlanMetrics(case, bases, routes)
    return DailySchedule(metrics, replace(metrics.build_plan(), **plan_fields))


def make_single_dock_schedule(**overrides):
    rules = Standby(1, give_up_min=9, calls=((X + 1000, Y, 0.5),))
    case = make_problem(
        [make_base("B", 0, 0)], [], **{"drone": DRONE, "standby": rules, **overrides}
    )
    return make_schedule(case, standby={"B": 1})


def make_hourly_patrol(drone, by_hour=()):
    budget = Budget(1, window_min=30, fires_by_hour=by_hour)
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("P", 0, 250)], drone=drone, budget=budget
    )
    route = Route("B", 1 / 60, (Stop("P", 10),), tuple(range(40, 1440, 60)))
    return make_schedule(case, [route], drones=1)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"wind_ms": 11.99 / WIND_SHEAR_FACTOR, "precip_mm": 2, "temp_c": 50}, None),
        ({"wind_ms": 12.01 / WIND_SHEAR_FACTOR}, "wind"),
        ({"precip_mm": 2.1}, "rain"),
        ({"precip_mm": 0.1, "temp_c": 0}, "ice"),
        ({"temp_c": -20.1}, "temperature"),
        ({"temp_c": 50.1}, "temperature"),
        ({"temp_c": math.nan, "precip_mm": math.nan}, None),
    ],
)
def test_hour_beyond_a_limit_is_attributed_to_that_limit(values, cause):
    downtime = compute_downtime(FlightConditions(make_weather(5, **values), DRONE))
    assert [key for key, share in downtime.fraction_by_cause.items() if share] == (
        [cause] if cause else []
    )
    assert downtime.flyable_share == (cause is None)
    assert FlightConditions(make_weather(5, **values), Drone()).flyable_share == 1


def test_downtime_is_reported_by_month_with_its_longest_period():
    wind = np.zeros(8760)
    wind[[3, 5]] = wind[31 * 24 + 20 : 31 * 24 + 50] = 20
    downtime = compute_downtime(FlightConditions(make_weather(wind_ms=wind), DRONE))
    assert [
        round(month.fraction_by_cause["wind"] * month.hour_count) for month in downtime.months
    ] == [2, 30] + [0] * 10
    assert (downtime.longest_grounding_h, downtime.longest_grounding_start) == (30, "2021-02-01")


def test_preset_keeps_only_stricter_custom_limits():
    custom = Drone(max_wind_m_per_s=9, max_rain_mm_per_h=5, min_temp_c=0, daylight_only=True)
    drone = load_dock_preset().apply_to(custom)
    assert [getattr(drone, key) for key in LIMITS] == [9, 2, 0, 50]
    assert drone.daylight_only
    with pytest.raises(InputError, match="min_temp_c"):
        Drone(min_temp_c=5, max_temp_c=0)


@pytest.mark.parametrize(
    ("sun", "day", "rises", "sets"),
    [
        (SolarLocation(116.4, 39.9, (8,)), "2024-06-21", "04:46", "19:46"),
        (SolarLocation(-79.4, 43.7, (0,)), "2025-12-18", "12:46", "21:42"),
    ],
)
def test_sunrise_and_sunset_are_within_three_minutes(sun, day, rises, sets):
    times = [np.datetime64(f"{day}T{clock}") + m for clock in (rises, sets) for m in (-3, 3)]
    assert sun.is_daylight(np.array(times)).tolist() == [False, True, True, False]


def test_daylight_only_drone_is_unavailable_at_night_without_weather_data():
    day = make_single_dock_schedule(drone=Drone(daylight_only=True))
    calls = [Call(datetime(2030, month, 15, 6), X + 1000, Y) for month in (1, 7)]
    evaluation = assess(
        day, calls, WeatherRecord.create_calm_year(SolarLocation(116.4, 39.9, (8,)))
    )
    assert evaluation.dispatch_outcomes.outcomes.tolist() == ["weather", "in_time"]
    assert evaluation.summary.weather.flyable_share == pytest.approx(0.51, abs=0.01)
    with pytest.raises(InputError, match="daylight"):
        assess(day, calls, make_weather())


def test_sorties_scheduled_in_darkness_on_any_day_are_counted():
    """In Beijing's December the sun is up from about 07:35 to 16:50."""
    night = WeatherRecord.create_calm_year(SolarLocation(116.4, 39.9, (8,)))
    assert (
        assess(make_hourly_patrol(Drone(daylight_only=True)), weather=night).dark_sortie_count
        == 24 - 9
    )
    assert assess(make_hourly_patrol(DRONE), weather=make_weather()).dark_sortie_count == 0


def test_response_time_follows_the_wind_triangle():
    """The airspeed is 15 m/s, and the wind is 9 m/s from the west."""
    positions = [(3000, 0), (-1800, 0), (0, 1440)]
    calls = [Call(START + timedelta(n), X + x, Y + y) for n, (x, y) in enumerate(positions)]
    dispatch = assess(
        make_single_dock_schedule(), calls, make_weather(wind_ms=9 / WIND_SHEAR_FACTOR)
    ).dispatch_outcomes
    assert 60 * (dispatch.response_min - 1.5) == pytest.approx([3000 / 24, 1800 / 6, 1440 / 12])
    assert dispatch.outcomes.tolist() == ["in_time", "weather", "in_time"]


def test_wind_is_applied_per_leg_of_a_detour():
    day = make_single_dock_schedule(no_fly_zones=(make_square_rings(0, 700, 300),))
    (wait_min,) = assess(
        day, [Call(START, X, Y + 1400)], make_weather(wind_ms=9 / WIND_SHEAR_FACTOR)
    ).dispatch_outcomes.response_min
    # The slanting legs of 500 m have the same crosswind; one has 5.4 m/s from behind.
    along = math.sqrt(15**2 - 7.2**2)
    seconds = 500 / (along + 5.4) + 600 / 12 + 500 / (along - 5.4)
    assert 60 * (wait_min - 1.5) == pytest.approx(seconds, abs=0.1)


def test_calls_outside_the_record_get_the_same_season_and_hour():
    hour = np.arange(8760)
    winter_mornings = make_weather(wind_ms=20 * ((hour < 59 * 24) & (hour % 24 == 8)))
    times = [(2030, 1, 30, 8), (2030, 1, 30, 10), (2030, 7, 1, 8), (2021, 2, 28, 8)]
    calls = [Call(datetime(*time), X + 1000, Y) for time in times]
    evaluation = assess(make_single_dock_schedule(), calls, winter_mornings)
    assert evaluation.dispatch_outcomes.flyable.tolist() == [False, False, True, True]
    assert evaluation.summary.weather.borrowed_share == 0.75


def test_three_hourly_readings_fill_the_hours_between():
    full = make_weather(240, wind_ms=20)
    sparse = WeatherRecord.from_columns(
        full.times[::3], {key: getattr(full, key)[::3] for key in CALM_WEATHER}
    )
    calls = [Call(START + timedelta(hours=n), X + 1000, Y) for n in range(30)]
    assert not assess(make_single_dock_schedule(), calls, sparse).dispatch_outcomes.flyable.any()


def test_predicted_share_excludes_calls_in_unflyable_hours():
    evaluation = assess(
        make_single_dock_schedule(), weather=make_weather(precip_mm=[9] * 6 + [0] * 18)
    )
    assert evaluation.coverage == pytest.approx(
        0.75 * evaluation.coverage_without_weather, abs=0.003
    )
    assert evaluation.summary.calls.weather_share == pytest.approx(0.25, abs=0.01)
    assert evaluation.weekly_cost == assess(make_single_dock_schedule()).weekly_cost


def test_patrol_share_excludes_fires_in_unflyable_hours():
    day = make_hourly_patrol(DRONE, by_hour=(3,) * 12 + (1,) * 12)
    evaluation = assess(day, weather=make_weather(precip_mm=[9] * 12 + [0] * 12))
    assert evaluation.coverage_without_weather == assess(day).coverage > 0
    assert evaluation.coverage == pytest.approx(evaluation.coverage_without_weather / 4)


def test_patrol_share_excludes_hours_too_windy_for_the_timetable():
    day = make_hourly_patrol(replace(DRONE, speed_kmh=36, max_airspeed_kmh=54))
    winds = np.repeat([4.9, 5.1, 12.1, 0], 24) / WIND_SHEAR_FACTOR
    summary = assess(day, weather=make_weather(96, wind_ms=winds)).summary
    weather_summary = summary.weather
    assert (weather_summary.timetable_wind_m_per_s, weather_summary.flyable_share) == (5, 0.75)
    assert weather_summary.patrol_share == 0.5
    assert summary.plan.share == pytest.approx(weather_summary.fair_share / 2)


def test_saved_metrics_are_reused_only_for_the_same_weather(tmp_path):
    holdout = ResponseMetrics(100, 0.8, 0.2, 0, 0, 0.8, since="2021-03-01")
    day = make_single_dock_schedule()
    saved_plan = replace(
        day.plan,
        trial=holdout,
        trial_in_weather=replace(holdout, in_time_share=0.61),
        flyable_share=0.75,
        curve=(TradeoffPoint(2, 1, 0, flown_share=0.9, share_in_weather=0.7),),
    )
    write_plan(saved_plan, tmp_path / "plan.json")
    day = DailySchedule(day.metrics, read_plan(tmp_path / "plan.json"))

    def compute_curve_shares(unflyable_h):
        record = (
            make_weather(precip_mm=np.arange(24) < unflyable_h, temp_c=0) if unflyable_h else None
        )
        return [option.share for option in assess(day, weather=record).summary.curve]

    assert compute_curve_shares(6) == [0.61, 0.7]
    assert compute_curve_shares(12) == pytest.approx([0.4, 0.45], abs=0.003)
    assert compute_curve_shares(0) == [0.8, 0.9]


def test_the_command_line_counts_weather(tmp_path, capsys):
    day = make_hourly_patrol(DRONE)
    files = [tmp_path / name for name in ("problem.json", "plan.json", "hours.csv", "out.json")]
    write_problem(day.problem, files[0])
    write_plan(day.plan, files[1])
    header = ",".join(["time", *CALM_WEATHER, "gust_ms"])
    rows = [
        f"2021-{month:02}-01T{hour:02}:00,{20 * (month == 1)},,5,0,{25 * (month < 4)}"
        for month, hour in product((1, 2, 3, 12), range(24))
    ]
    files[2].write_text("\n".join([header, *rows[:48]]))
    arguments = ["assess", *map(str, files[:2]), "--output", str(files[3])]
    assert main(arguments) == 0
    assert "No weather was counted" in capsys.readouterr().out
    baseline_share = read_summary(files[3]).plan.share
    assert main([*arguments, "--weather", str(files[2])]) != 0
    assert "only 2 of the 12 months" in capsys.readouterr().err
    files[2].write_text("\n".join([header, *rows]))
    assert main([*arguments, "--weather", str(files[2])]) == 0
    output = capsys.readouterr().out
    for phrase in ("for 25% of the hours", "months 1–3, 12, not", "a further 50% of the hours"):
        assert phrase in output
    assert read_summary(files[3]).weather.months == (1, 2, 3, 12)
    assert read_summary(files[3]).plan.share == pytest.approx(0.75 * baseline_share)
    files[2].write_text(files[2].read_text().replace(",20,", ",999,", 1))
    with pytest.raises(InputError, match="Line 2 of hours"):
        read_weather(files[2])
    files[2].write_text("\n".join([header, *rows]).replace(",5,0,", ",5,99.9,"))
    with pytest.raises(InputError, match=r"cannot be true. The highest value is 99\.9"):
        read_weather(files[2])


@pytest.mark.parametrize(
    ("file", "docked_share", "rain_intolerant_share"),
    [("toronto_2017_2019.csv", 0.878, 0.77), ("new_york_2013.csv", 0.908, 0.87)],
)
def test_real_weather_gives_the_expected_flyable_share_per_preset(
    shared_directory, file, docked_share, rain_intolerant_share
):
    conditions = FlightConditions(
        read_weather(shared_directory / "data" / "weather" / file), Drone()
    )
    rows = compute_downtime_by_preset(conditions, docked_only=False)
    shares = {name: downtime.flyable_share for name, _, downtime in rows}
    assert shares["DJI Matrice 4TD with Dock 3"] == pytest.approx(docked_share, abs=0.002)
    assert shares["DJI Matrice 4T"] == pytest.approx(rain_intolerant_share, abs=0.006)


@pytest.mark.parametrize("with_patrols", [False, True])
def test_toronto_dispatch_simulation_matches_the_reference(
    shared_directory, monkeypatch, with_patrols
):
    spec = importlib.util.spec_from_file_location(
        "referee", shared_directory / "referee" / "replay_calls.py"
    )
    reference = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "referee", reference)
    spec.loader.exec_module(reference)
    path = shared_directory / "problems" / "toronto-12-standby.json"
    weather_path = shared_directory / "data" / "weather" / "toronto_2017_2019.csv"
    case, raw = read_problem(path), json.loads(path.read_text("utf-8"))
    docks = {location.id: 1 for location in case.bases[::7]}
    routes = []
    if with_patrols:
        patrol_points = [
            replace(make_point(b.id, 0, 0), x=b.x + 1500, y=b.y + 900) for b in case.bases[::7]
        ]
        case = replace(case, points=tuple(patrol_points), budget=Budget(12))
        routes = [
            Route(id_, 1 / 120, (Stop(id_, 12),), tuple(range(50, 1440, 120))) for id_ in docks
        ]
        raw["points"] = [
            {"id": location.id, "x": location.x, "y": location.y} for location in patrol_points
        ]
    raw_routes = [
        {"base": r.base, "takeoffs_min": r.takeoffs_min, "stops": [vars(r.stops[0])]}
        for r in routes
    ]
    fires = shared_directory / "data" / "toronto" / "fires.csv"
    reference_calls = reference.read_calls(fires, case.crs, "2017", "2019-10-20")
    plan = {"standby": docks, "routes": raw_routes}
    expected = reference.waits_min(raw, plan, reference_calls, reference.read_weather(weather_path))
    minutes, positions, _ = map(np.array, zip(*reference_calls, strict=True))
    calls = CallArrays(positions, minutes, np.full(len(minutes), np.nan))
    day = make_schedule(case, routes, standby=docks)
    dispatch = Evaluation(day, calls, weather=read_weather(weather_path)).dispatch_outcomes
    assert len(expected) > 4000
    assert 0.3 < dispatch.is_dispatched.mean() < 0.9
    assert dispatch.response_min.tolist() == pytest.approx(expected, abs=1e-6)
