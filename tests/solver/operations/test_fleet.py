import itertools
from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import InlineSolver, generate_problem, make_base, make_point, make_problem

from fire_patrol.solver import Drone, Route, SolveSettings, Stop, solve
from fire_patrol.solver.analysis.scenarios import run_scenario
from fire_patrol.solver.evaluation.base_outages import evaluate_base_outages
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.fleet.sorties import plan_fleet
from fire_patrol.solver.operations.schedule import DailySchedule


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0, 5, 12.5]), st.sampled_from([0, 70, 1440]))
def test_schedule_meets_demand_without_double_booking(seed, turnaround, recharge):
    case = generate_problem(seed, 15, drone=Drone(turnaround_min=turnaround, recharge_min=recharge))
    plan = solve(case, SolveSettings(iterations=0)).plan
    dwell_totals_min = defaultdict(float)
    for fleet in plan_fleet(PlanMetrics(case, plan.bases, plan.routes)):
        for unit, count, recovery_min in (
            ("drone", fleet.drone_count, turnaround),
            ("battery", fleet.battery_count, turnaround + recharge),
        ):
            available_at_s = defaultdict(float)
            for sortie in fleet.sorties:
                assert 1 <= getattr(sortie, unit) <= count
                assert available_at_s[getattr(sortie, unit)] <= sortie.takeoff_s < 86_400
                available_at_s[getattr(sortie, unit)] = (
                    sortie.takeoff_s + 60 * (sortie.route.route_min + recovery_min) - 1e-3
                )
        for _, route_sorties in itertools.groupby(
            sorted(fleet.sorties, key=lambda sortie: sortie.route.id),
            lambda sortie: sortie.route.id,
        ):
            sorties = list(route_sorties)
            times = [sortie.takeoff_s for sortie in sorties] + [sorties[0].takeoff_s + 86_400]
            assert (
                max(b - a for a, b in itertools.pairwise(times))
                <= 60 * sorties[0].route.interval_min + 1
            )
            for stop in sorties[0].route.route.stops:
                dwell_totals_min[stop.point] += stop.dwell_min * len(sorties)
    for demand_point in case.points:
        assert dwell_totals_min[demand_point.id] >= 1440 * demand_point.demand - 1e-6


def test_routes_of_one_base_share_a_drone():
    case = make_problem(
        [make_base("B", 0, 0)],
        [make_point(point_id, 500, 0, 1) for point_id in "abc"],
        drone=Drone(recharge_min=90),
    )
    routes = [Route("B", 1 / 120, (Stop(point_id, 18),)) for point_id in "abc"]
    (fleet,) = plan_fleet(PlanMetrics(case, ["B"], routes))
    assert (len(fleet.sorties), fleet.drone_count, fleet.battery_count) == (36, 1, 3)


def test_power_uses_default_formula_unless_battery_capacity_is_set():
    assert Drone().power_w == pytest.approx(109, abs=0.01)
    assert Drone(30, battery_wh=100).power_w == 200


def test_base_loss_lists_unserved_and_unreachable_points():
    case = make_problem(
        [make_base("W", 0, 0), make_base("E", 9000, 0)],
        [make_point("w", -2000, 0), make_point("m", 3000, 0), make_point("e", 12_000, 0)],
    )
    routes = [
        Route(base_id, 0.03, (Stop(point_id, 12),)) for base_id, point_id in ("Ww", "Wm", "Ee")
    ]
    west, east = evaluate_base_outages(
        DailySchedule(metrics := PlanMetrics(case, "WE", routes), metrics.build_plan())
    )
    assert ([p.id for p in west.points], [p.id for p in west.stranded]) == (["w", "m"], ["w"])
    assert [p.id for p in east.stranded] == ["e"]


@pytest.mark.parametrize(
    ("vary", "value", "frequency", "minutes"),
    [
        ("endurance", 16, 0.3 / 12, 16),
        ("speed", 60, 0.3 / 14, 16),
        ("demand", 0.5, 0.5 / 14, 18),
        ("demand_factor", 2, 0.6 / 14, 18),
        ("dwell", 4, 0.3 / 18, 22),
        ("bases", 1, 0.3 / 14, 18),
    ],
)
def test_sweep_variable_gives_expected_weekly_cost(vary, value, frequency, minutes):
    case = make_problem([make_base("B", 0, 0)], [make_point("p", 1000, 0)])
    row = run_scenario(case, vary, value, InlineSolver(SolveSettings(iterations=0)))
    assert row.weekly_cost == pytest.approx(70_000 + 10_080 * frequency * (15 + 1.8 * minutes))
