import json
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from calls import MIDNIGHT, generate_calls, load_reference_simulator, make_standby_problem
from problems import X, Y, make_base, make_problem, make_square_rings

from fire_patrol.solver import (
    Call,
    Drone,
    SolveSettings,
    Standby,
    assess,
    plan_day,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.model.standby import CallSite

FAST_SETTINGS = SolveSettings(iterations=0)


def make_single_base_problem(drones=1, calls_per_day=1.0, rules=None, **overrides):
    """Return a standby problem whose calls are 900 m east of its base.

    That distance takes one minute to fly.
    """
    standby = Standby(drones, calls=(CallSite(X + 900, Y, calls_per_day),), **(rules or {}))
    return make_problem([make_base("A", 0, 0)], [], standby=standby, **overrides)


def simulate_calls(city, *calls):
    """Solve `city`, and return the dispatch outcomes of `calls`, each (minute, x, y)."""
    past_calls = [Call(MIDNIGHT + timedelta(minutes=m), X + x, Y + y, 4.0) for m, x, y in calls]
    return assess(plan_day(city, solve(city, FAST_SETTINGS).plan), past_calls).dispatch_outcomes


def test_every_call_gets_an_outcome_and_a_response_time():
    city = make_single_base_problem(
        drone=Drone(turnaround_min=10), no_fly_zones=(make_square_rings(0, -1000, 200),)
    )
    # The first call occupies the drone for 2.5 + 10 + 1 + 10 minutes.
    dispatch = simulate_calls(
        city, (0, 900, 0), (23.4, 900, 0), (23.6, 0, 2250), (100, 0, 2260), (200, 0, -1000)
    )
    assert dispatch.outcomes.tolist() == ["in_time", "busy", "in_time", "too_far", "closed"]
    assert dispatch.response_min.tolist() == pytest.approx([2.5, math.inf, 4, math.inf, math.inf])
    metrics = dispatch.metrics
    assert (metrics.in_time_share, metrics.first_share, metrics.lead_min) == (0.4, 0.2, 1.5)


def test_flight_detours_around_a_zone():
    wall = tuple((X + x, Y + y) for x, y in ((-300, 400), (300, 400), (300, 500), (-300, 500)))
    dispatch = simulate_calls(
        make_single_base_problem(no_fly_zones=((wall,),)), (0, 0, 900), (100, 0, 2200)
    )
    assert dispatch.response_min[0] == pytest.approx(1.5 + (500 + 100 + 500) / 900, abs=0.01)
    assert dispatch.outcomes[1] == "closed"


@pytest.mark.parametrize(
    "drone", [Drone(radio_range_m=1000), Drone(endurance_min=25, reserve_percent=50)]
)
def test_no_dispatch_beyond_radio_range_or_endurance(drone):
    dispatch = simulate_calls(make_single_base_problem(drone=drone), (0, 900, 0), (100, 1200, 0))
    assert dispatch.is_dispatched.tolist() == [True, False]


@pytest.mark.parametrize(("drones", "calls_per_day"), [(1, 30), (2, 100), (3, 90), (5, 300)])
def test_single_base_loss_rate_matches_erlang_b(drones, calls_per_day):
    city = make_single_base_problem(drones, calls_per_day, drone=Drone(turnaround_min=20))
    load = calls_per_day / 1440 * (1.5 + 1 + 10 + 1 + 20)
    terms = [load**n / math.factorial(n) for n in range(drones + 1)]
    plan = solve(city, FAST_SETTINGS).plan
    assert plan.standby == {"A": drones}
    assert plan.in_time_share == pytest.approx(1 - terms[-1] / sum(terms), abs=0.008)


def test_peaked_call_rate_lowers_the_in_time_share():
    uniform, peaked = (
        solve(
            make_single_base_problem(1, 20, {"calls_by_hour": hours}), FAST_SETTINGS
        ).plan.in_time_share
        for hours in ((), (0.0,) * 18 + (1.0,) * 6)
    )
    load = 20 / 1440 * 13.5
    assert (uniform, peaked) == pytest.approx((1 / (1 + load), 1 / (1 + 4 * load)), abs=0.015)


@pytest.mark.parametrize(("seed", "patrols"), [(0, 0), (1, 0), (2, 4), (3, 12)])
def test_dispatch_simulation_matches_the_reference_per_call(
    shared_directory, tmp_path, seed, patrols
):
    calls = generate_calls(seed)
    city = make_standby_problem(seed, calls, 4, patrols, give_up_min=6.0)
    city = replace(city, drone=replace(city.drone, radio_range_m=(None, 3500)[seed % 2]))
    plan = solve(city, FAST_SETTINGS).plan
    assert bool(plan.routes) == bool(patrols)
    write_problem(city, tmp_path / "problem.json")
    write_plan(plan, tmp_path / "plan.json")
    reference = load_reference_simulator(shared_directory)
    files = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("problem", "plan"))
    reference_calls = [
        reference.Call(reference.minute_of(str(c.time)), complex(c.x, c.y), None) for c in calls
    ]
    expected = reference.waits_min(*files, reference_calls, {})
    day = plan_day(city, plan)
    assert len(day.sorties) == sum(len(route.takeoffs_min) for route in plan.routes)
    assert assess(day, calls).dispatch_outcomes.response_min.tolist() == pytest.approx(
        expected, abs=1e-5
    )
    assert 100 < np.isfinite(expected).sum() < 550
