import json
from dataclasses import replace

import pytest
from problems import make_base, make_point, make_problem

from fire_patrol.solver import (
    Budget,
    Drone,
    InputError,
    Plan,
    Route,
    SolveSettings,
    Stop,
    check_plan,
    read_plan,
    read_problem,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.model.plan import TradeoffPoint

NAN = float("nan")
CASE = make_problem(
    [make_base("B", 0, 0)],
    [
        replace(make_point("p", 1000, 0), fires=3, seen=0.5),
        replace(make_point("q", 2000, 0), fires=1),
    ],
    drone=Drone(takeoff_landing_min=2, turnaround_min=5),
    budget=Budget(2),
)


def make_plan(*takeoffs):
    """Return a plan with one 30-minute route.

    The route arrives at p after 3 minutes and at q after 15 minutes.
    """
    route = Route("B", len(takeoffs) / 1440, (Stop("p", 10), Stop("q", 10)), takeoffs)
    return Plan(("B",), (route,), NAN, NAN, NAN, NAN)


def test_daily_metrics_match_a_manual_calculation():
    check = check_plan(CASE, make_plan(10, 600, 1430))
    assert check.faults == ()
    assert check.plan.timely_share == pytest.approx((3 * 0.5 + 1) / 4 * (30 + 30 + 20) / 1440)
    assert check.plan.drones == 2
    metrics = PlanMetrics(CASE, ["B"], check.plan.routes)
    assert metrics.compute_arrivals_min() == {"p": [13, 603, 1433], "q": [5, 25, 615]}


@pytest.mark.parametrize(("second", "drones"), [(35, 1), (34.99, 2), (1405, 1), (1405.01, 2)])
def test_a_drone_is_busy_until_its_turnaround_ends(second, drones):
    assert check_plan(CASE, make_plan(0, second)).plan.drones == drones


@pytest.mark.parametrize(
    ("budget", "plan", "message"),
    [
        (Budget(1), make_plan(0, 20), "keeps 2 drones busy"),
        (Budget(weekly_cost=70_000), make_plan(0), "costs 70,483"),
        (Budget(1, min_visits_per_day=2), make_plan(0), "fewer than 2 visit"),
        (Budget(1), make_plan(1440), "outside the day"),
        (Budget(1, patrol_from_h=22, patrol_until_h=6), make_plan(331), "outside the patrol hours"),
        (
            Budget(1, patrol_from_h=22, patrol_until_h=6),
            make_plan(1319),
            "outside the patrol hours",
        ),
        (None, make_plan(0), "made within a budget"),
    ],
)
def test_every_violated_rule_is_reported(budget, plan, message):
    (violation,) = check_plan(replace(CASE, budget=budget), plan).faults
    assert message in violation


def test_patrol_hour_limits_are_inclusive():
    night = replace(CASE, budget=Budget(1, patrol_from_h=22, patrol_until_h=6))
    assert check_plan(night, make_plan(330, 1320)).faults == ()


def test_incorrect_metrics_and_an_invalid_bound_are_corrected():
    check = check_plan(
        CASE, replace(make_plan(0), timely_share=0.5, timely_share_bound=0.001, drones=2)
    )
    assert len(check.corrections) == 3
    assert (check.plan.drones, check.plan.timely_share_bound) == (1, None)


@pytest.mark.parametrize(
    "values", [{}, {"drones": 0}, {"drones": 1.5}, {"drones": 1, "patrol_from_h": 24}]
)
def test_budget_validates_its_fields(values):
    with pytest.raises(InputError):
        Budget(**values)


def test_files_round_trip_with_and_without_a_budget(tmp_path):
    case = replace(CASE, budget=Budget(2, 1e6, 45, 1, 6, 22))
    write_problem(case, tmp_path / "problem.json")
    assert read_problem(tmp_path / "problem.json", pytest.fail) == case
    settings = SolveSettings(iterations=5)
    plans = [
        replace(solve(case, settings).plan, curve=(TradeoffPoint(1, 9e4, 0.2, 0.3, False, 2),)),
        solve(replace(case, budget=None), settings).plan,
    ]
    for plan in plans:
        write_plan(plan, tmp_path / "plan.json")
        assert json.loads((tmp_path / "plan.json").read_text())["version"] == 4
        assert read_plan(tmp_path / "plan.json", pytest.fail) == plan


def test_location_routing_plan_reports_its_share_of_all_fires():
    points = [
        replace(make_point("p", 1000, 0), fires=1, seen=0.8),
        replace(make_point("far", 9e4, 0), fires=3),
    ]
    settings = SolveSettings(iterations=5, skip_unreachable=True)
    plan = solve(make_problem([make_base("B", 0, 0)], points), settings).plan
    # A dwell of 14 minutes for a demand of 0.3 takes 31 whole sorties a day.
    assert plan.timely_share == pytest.approx(0.8 / 4 * 31 * 30 / 1440)
    assert (plan.window_min, plan.drones, plan.is_budgeted) == (30, None, False)
