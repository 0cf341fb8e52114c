import json
import math
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from problems import (
    generate_budget_problem,
    generate_problem,
    make_base,
    make_point,
    make_problem,
    make_square_rings,
    simulate_day,
)

from fire_patrol.solver import (
    Budget,
    Costs,
    Drone,
    NoPlanError,
    Rules,
    SolveSettings,
    Weights,
    check_plan,
    read_plan,
    read_problem,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.optimization.runtime.deadline import Deadline
from fire_patrol.solver.optimization.solving import reschedule_plan

FAST_SETTINGS = SolveSettings(iterations=25)
# Of 60 fires a day, 10 start from 18 to 19 h, and 6 in the hour after.
EVENING = (2,) * 18 + (10, 6) + (2,) * 4


def make_single_point_problem(budget, **overrides):
    """Return a problem with one base and one point, in which a sortie takes 14 minutes."""
    return make_problem(
        [make_base("B", 0, 0)], [make_point("p", 1000, 0)], budget=budget, **overrides
    )


@pytest.mark.parametrize(
    ("budget", "turnaround_min", "sorties", "drones", "share"),
    [
        (Budget(1), 0, 48, 1, 1),
        (Budget(5), 0, 48, 1, 1),
        (Budget(1), 46, 24, 1, 0.5),
        (Budget(2), 46, 48, 2, 1),
        (Budget(1, window_min=10), 2, 90, 1, 0.625),
        (Budget(weekly_cost=70_000 + 12 * 7 * (15 + 1.8 * 14)), 0, 12, 1, 0.25),
        (Budget(1, patrol_from_h=20, patrol_until_h=6), 46, 10, 1, 10 / 48),
        (Budget(1, window_min=240, min_visits_per_day=9), 0, 9, 1, 1),
        (Budget(3, flights_per_drone=4), 0, 12, 3, 0.25),
        (Budget(weekly_cost=1e6, flights_per_drone=10), 0, 48, 5, 1),
        (Budget(1, flights_per_drone=2, fires_by_hour=EVENING), 0, 2, 1, 10 / 60),
        (Budget(weekly_cost=70_000 + 4 * 281.4, fires_by_hour=EVENING), 0, 4, 1, 16 / 60),
    ],
)
def test_single_point_plan_matches_a_manual_calculation(
    budget, turnaround_min, sorties, drones, share
):
    case = make_single_point_problem(budget, drone=Drone(turnaround_min=turnaround_min))
    plan = solve(case, SolveSettings(iterations=150)).plan
    assert [len(route.takeoffs_min) for route in plan.routes] == [sorties]
    assert plan.drones == drones
    assert plan.timely_share == pytest.approx(share)
    assert share - 1e-9 <= plan.timely_share_bound <= share * 1.08


@pytest.mark.parametrize("seed", range(30))
def test_plan_respects_the_budget_and_matches_the_simulation(seed):
    case = generate_budget_problem(seed)
    settings = SolveSettings(iterations=10, skip_unreachable=True)
    try:
        plan = solve(case, settings).plan
    except NoPlanError:
        # Only `min_visits_per_day` and the stations' statuses can make these budgets infeasible.
        free = tuple(replace(depot, status="free") for depot in case.bases)
        case = replace(case, bases=free, budget=replace(case.budget, min_visits_per_day=0))
        plan = solve(case, settings).plan
    budget = case.budget
    check = check_plan(case, plan)
    assert (check.faults, check.corrections) == ((), ())
    assert plan.timely_share_bound >= plan.timely_share
    share, drones, visits = simulate_day(case, plan)
    assert plan.timely_share == pytest.approx(share, abs=1e-3)
    assert plan.drones == drones <= (budget.drones or math.inf)
    assert plan.weekly_cost <= (budget.weekly_cost or math.inf) * (1 + 1e-9)
    assert visits >= budget.min_visits_per_day or plan.unserved
    for route_metrics in PlanMetrics(case, plan.bases, plan.routes).routes:
        for takeoff in route_metrics.route.takeoffs_min if not budget.is_all_day else ():
            landing = (takeoff - 60 * budget.patrol_from_h + 1e-6) % 1440 + route_metrics.route_min
            assert landing <= budget.patrol_min + 1e-5


def generate_extended_problem(seed):
    """Return a small feasible problem.

    It may have hourly fire rates, a flight limit and a drone cost.
    """
    case = generate_budget_problem(seed, points=5)
    budget = replace(
        case.budget,
        min_visits_per_day=0,
        fires_by_hour=EVENING if seed % 2 else (),
        flights_per_drone=[None, 4, 12][seed % 3],
    )
    if budget.patrol_from_h == 0.1:
        budget = replace(budget, patrol_from_h=18, patrol_until_h=21)
    bases = tuple(replace(depot, status="free") for depot in case.bases)
    costs = replace(case.costs, drone=9000 * (seed % 5 < 2))
    return replace(case, bases=bases, budget=budget, costs=costs)


@pytest.mark.parametrize("seed", range(6))
def test_relaxing_a_limit_does_not_reduce_the_share(seed):
    case = generate_extended_problem(seed)
    budget = case.budget
    relaxed_cases = [replace(case, drone=replace(case.drone, endurance_min=180))]
    changes = {
        "patrol_until_h": not budget.is_all_day and budget.patrol_until_h + 1.5,
        "drones": budget.drones and budget.drones + 1,
        "weekly_cost": budget.weekly_cost and 1.2 * budget.weekly_cost,
    }
    relaxed_cases += [
        replace(case, budget=replace(budget, **{k: v})) for k, v in changes.items() if v
    ]
    assert len(relaxed_cases) >= 2
    settings = SolveSettings(iterations=40)
    share = solve(case, settings).plan.timely_share
    for relaxed_case in relaxed_cases:
        plan = solve(relaxed_case, settings).plan
        assert plan.timely_share >= 0.98 * share
        assert plan.timely_share_bound >= share


@pytest.mark.parametrize("endurance_min", [25, 85, 180])
def test_short_patrol_hours_are_covered_at_any_endurance(endurance_min):
    """Each point needs a sortie of 14 minutes every 10, and the last must land by 21 h."""
    points = [make_point("east", 1000, 0), make_point("west", -1000, 0)]
    budget = Budget(4, window_min=10, patrol_from_h=18, patrol_until_h=21)
    case = make_problem([make_base("B", 0, 0)], points, budget=budget, drone=Drone(endurance_min))
    assert solve(case, FAST_SETTINGS).plan.timely_share == pytest.approx(
        (180 - 14 + 10) / 1440, rel=0.01
    )


def test_drone_is_not_added_if_its_cost_reduces_the_share():
    """A second drone would add a sixth to the sorties, but the remaining budget pays for fewer."""
    case = make_single_point_problem(Budget(weekly_cost=110_000), drone=Drone(turnaround_min=22))
    settings = SolveSettings(iterations=150)
    plans = [solve(replace(case, costs=Costs(drone=price)), settings).plan for price in (5e3, 15e3)]
    assert [(plan.drones, len(plan.routes[0].takeoffs_min)) for plan in plans] == [(2, 48), (1, 40)]
    assert plans[1].weekly_cost == pytest.approx(70_000 + 15_000 + 40 * 281.4)
    assert plans[1].gap_percent < 0.01


def make_remote_point_problem():
    """Return a problem whose second base doubles the cost for 2% of the fires.

    The cost of that base includes its route and flights.
    """
    points = [
        replace(make_point("p", 1000, 0), fires=98),
        replace(make_point("far", 31_000, 0), fires=2),
    ]
    return make_problem(
        [make_base("B", 0, 0), make_base("far", 30_000, 0)], points, budget=Budget(2)
    )


def test_cheapest_plan_with_95_percent_of_the_share_is_selectable(tmp_path):
    case = make_remote_point_problem()
    best = solve(case, SolveSettings(iterations=120)).plan
    write_plan(best, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == best == best.select_variant(cheapest=False)
    cheap = best.select_variant(cheapest=True)
    assert (best.timely_share, best.drones, cheap.drones) == (pytest.approx(1), 2, 1)
    assert cheap.timely_share == pytest.approx(0.98 * 47 / 48)
    assert cheap.weekly_cost == pytest.approx(70_000 + 47 * 281.4)
    check = check_plan(case, cheap)
    assert (check.faults, check.corrections) == ((), ())
    assert cheap.timely_share_bound == best.timely_share_bound
    assert cheap.select_variant(cheapest=False) == best


def test_edited_plan_has_no_alternative():
    case = make_remote_point_problem()
    plan = solve(case, FAST_SETTINGS).plan
    assert check_plan(case, plan).plan.alternative
    assert check_plan(case, replace(plan, routes=plan.routes[:1])).plan.alternative is None


@pytest.mark.parametrize("seed", range(8))
def test_cheaper_plan_is_feasible_and_keeps_95_percent_of_the_share(seed):
    case = generate_problem(seed, 8, 3, 5000, budget=Budget(4, min_visits_per_day=seed % 2))
    locked = replace(case.bases[0], status="locked" if seed % 4 > 1 else "free")
    case = replace(case, bases=(locked, *case.bases[1:]))
    best = solve(case, SolveSettings(iterations=60)).plan
    cheap = best.select_variant(cheapest=True)
    check = check_plan(case, cheap)
    assert (check.faults, check.corrections) == ((), ())
    assert cheap.timely_share >= 0.95 * best.timely_share - 1e-9
    assert cheap.weekly_cost < best.weekly_cost
    assert locked.status == "free" or locked.id in {route.base for route in cheap.routes}


def test_hours_without_fires_get_no_sorties():
    by_hour = (0,) * 12 + (1,) * 12
    (route,) = solve(
        make_single_point_problem(Budget(1, fires_by_hour=by_hour)), FAST_SETTINGS
    ).plan.routes
    assert len(route.takeoffs_min) <= 25
    with pytest.raises(NoPlanError, match="No fires start in the patrol hours") as error:
        solve(
            make_single_point_problem(Budget(1, None, 30, 0, 2, 10, fires_by_hour=by_hour)),
            FAST_SETTINGS,
        )
    assert error.value.code == "no_fires_in_patrol_hours"


def test_zero_flight_cost_is_supported():
    plan = solve(
        make_single_point_problem(Budget(1), costs=Costs(charge=0, energy_per_min=0)), FAST_SETTINGS
    ).plan
    assert (plan.timely_share, plan.weekly_cost) == pytest.approx((1, 70_000))


def test_timeout_during_construction_suggests_a_time_limit(monkeypatch):
    monkeypatch.setattr(Deadline, "is_expired", True)
    plan = solve(generate_problem(1, 30, budget=Budget(12)), SolveSettings(0.01)).plan
    assert plan.drones == 1
    assert re.search(r"time limit was reached.* 1 drone.* about \d+ s", plan.notes[-1])


def test_the_same_seed_and_iterations_give_the_same_plan_in_any_process():
    case = generate_problem(3, 25, 5, 7000, budget=Budget(4), drone=Drone(turnaround_min=20))
    settings = SolveSettings(iterations=60, seed=5)
    assert solve(case, settings).plan == solve(case, settings, processes=2).plan


def test_progress_reports_the_share_and_stopping_returns_the_incumbent():
    case = generate_problem(3, 30, 5, 7000, budget=Budget(4))
    samples = []
    result = solve(
        case,
        SolveSettings(time_limit_s=600),
        on_progress=samples.append,
        should_stop=lambda: len(samples) >= 3,
    )
    shares = [sample.timely_share for sample in samples]
    assert shares[-1] >= 0.995 * max(shares)
    assert result.plan.timely_share == pytest.approx(shares[-1])
    assert samples[-1].gap_percent == pytest.approx(result.plan.gap_percent)
    assert not check_plan(case, result.plan).faults


def test_routes_avoid_zones_and_unserved_points_count_in_the_total():
    case = make_problem(
        [make_base("B", 0, 0)],
        [
            make_point("behind", 3000, 0),
            make_point("inside", 1500, 0),
            make_point("far", 90_000, 0),
        ],
        no_fly_zones=(make_square_rings(1500, 0, 500),),
        budget=Budget(2),
    )
    plan = solve(case, FAST_SETTINGS).plan
    assert {unserved.point for unserved in plan.unserved} == {"inside", "far"}
    assert plan.longest_route_min == pytest.approx(10 + 2 * (1000 + 2 * 1250_000**0.5) / 500, 1e-3)
    assert plan.timely_share == pytest.approx(1 / 3)
    reduced_case = case.exclude_points({"inside", "far"})
    assert solve(reduced_case, FAST_SETTINGS).plan.timely_share == pytest.approx(1 / 3)
    with pytest.raises(NoPlanError, match="far") as error:
        solve(replace(case, budget=Budget(2, min_visits_per_day=1)), FAST_SETTINGS)
    assert error.value.code == "points_out_of_reach"


def test_a_locked_station_is_paid_for_and_an_excluded_one_is_not_used():
    stations = [
        make_base("best", 900, 0, status="excluded"),
        make_base("idle", 0, 50_000, status="locked"),
        make_base("B", 0, 0),
    ]
    case = make_problem(stations, [make_point("p", 1000, 0)], budget=Budget(1))
    plan = solve(case, FAST_SETTINGS).plan
    assert plan.bases == ("idle", "B")
    assert "paid for but get no drone: idle" in plan.notes[0]
    assert plan.weekly_cost == pytest.approx(120_000 + 48 * 7 * (15 + 1.8 * 14))


@pytest.mark.parametrize("budget", [Budget(2), Budget(weekly_cost=145_000), Budget(2, None, 30, 1)])
def test_locked_station_gets_a_drone_regardless_of_its_gain(budget):
    stations = [make_base("B", 0, 0), make_base("poor", 20_000, 0, status="locked")]
    points = [replace(make_point(f"p{n}", 1000, 900 * n), fires=9) for n in range(3)]
    points.append(replace(make_point("quiet", 21_000, 0), fires=0.01))
    plan = solve(make_problem(stations, points, budget=budget), FAST_SETTINGS).plan
    assert {route.base for route in plan.routes} == {"B", "poor"}
    assert plan.drones >= 2
    assert plan.timely_share <= plan.timely_share_bound


def test_locked_stations_sharing_one_point_both_get_a_drone():
    stations = [make_base(name, x, 0, status="locked") for name, x in (("A", 0), ("B", 2000))]
    case = make_problem(stations, [make_point("p", 1000, 0)], budget=Budget(2))
    plan = solve(case, FAST_SETTINGS).plan
    assert (plan.drones, plan.timely_share) == (2, pytest.approx(1))
    with pytest.raises(NoPlanError, match=r"2 are locked and the budget has 1 drone.*A, B"):
        solve(replace(case, budget=Budget(1)), FAST_SETTINGS)


def test_inapplicable_rules_are_reported():
    rules = Rules(max_bases=1, high_risk_surplus=0.1, backup_base=True)
    (note,) = solve(
        make_single_point_problem(Budget(1), rules=rules, weights=Weights(cost=1)), FAST_SETTINGS
    ).plan.notes
    assert re.findall(r"\((\w+)\)", note) == ["high_risk_surplus", "backup_base", "cost"]
    assert (note.code, note.parameter) == ("settings_ignored_within_budget", "high_risk_surplus")
    assert solve(make_single_point_problem(Budget(1)), FAST_SETTINGS).plan.notes == ()


def test_insufficient_budget_error_states_the_minimum_cost():
    with pytest.raises(NoPlanError, match="70,282"):
        solve(make_single_point_problem(Budget(weekly_cost=70_000)), FAST_SETTINGS)
    assert (
        solve(
            make_single_point_problem(Budget(weekly_cost=70_282)), FAST_SETTINGS
        ).plan.timely_share
        == 1 / 48
    )


@pytest.mark.parametrize("limits", [{"drones": 1}, {"weekly_cost": 100_000}])
def test_budget_suggested_in_the_error_is_feasible(limits):
    case = generate_problem(1, 12, budget=Budget(min_visits_per_day=20, **limits))
    with pytest.raises(NoPlanError, match="cannot give every point 20") as error:
        solve(case, FAST_SETTINGS)
    drones, cost = re.search(r"(\d+) drone.* of ([\d,]+)", str(error.value)).groups()
    suggested = {"drones": int(drones), "weekly_cost": int(cost.replace(",", ""))}
    suggested_case = replace(
        case, budget=replace(case.budget, **{key: suggested[key] for key in limits})
    )
    assert (
        simulate_day(suggested_case, solve(suggested_case, SolveSettings(iterations=200)).plan)[2]
        >= 20
    )


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            make_single_point_problem(Budget(1, patrol_from_h=8, patrol_until_h=8.2)),
            "within 12 min",
        ),
        (make_single_point_problem(Budget(1, None, 30, 1, 8, 8.2)), "at least 14 min"),
        (
            make_problem(
                [make_base("B", 0, 0)], [replace(make_point("p", 9, 0), fires=0)], budget=Budget(1)
            ),
            "No point has fires",
        ),
    ],
)
def test_infeasible_problem_error_explains_the_cause(case, message):
    with pytest.raises(NoPlanError, match=message):
        solve(case, FAST_SETTINGS)


@pytest.mark.parametrize(
    "budget",
    [
        Budget(3),
        Budget(weekly_cost=2e5),
        Budget(3, None, 60, 1, 7, 19),
        Budget(3, flights_per_drone=5, fires_by_hour=EVENING),
    ],
)
def test_edited_routes_are_rescheduled_within_the_budget(budget):
    case = generate_problem(2, 10, budget=budget)
    plan = solve(case, FAST_SETTINGS).plan
    routes = [replace(r, stops=r.stops[::-1], takeoffs_min=()) for r in plan.routes]
    edited = replace(plan, routes=tuple(routes))
    assert check_plan(case, edited).faults
    check = check_plan(case, reschedule_plan(case, edited))
    assert check.faults == ()
    assert [route.stops for route in check.plan.routes] == [route.stops for route in routes]
    assert check.plan.timely_share > 0.7 * plan.timely_share


@pytest.mark.parametrize("seed", range(6, 14))
def test_reference_checker_accepts_hourly_rates_flight_limits_and_drone_costs(
    seed, shared_directory, tmp_path
):
    case = generate_extended_problem(seed)
    case = replace(case, bases=tuple(replace(depot, cost=None) for depot in case.bases))
    plan = solve(case, SolveSettings(iterations=10)).plan
    assert plan.timely_share_bound >= plan.timely_share > 0
    write_problem(case, tmp_path / "problem.json")
    assert_reference_checker_accepts(shared_directory, tmp_path / "problem.json", plan, tmp_path)


def assert_reference_checker_accepts(shared_directory, path, plan, directory):
    write_plan(plan, directory / "plan.json")
    command = [sys.executable, shared_directory / "referee" / "check_budget_plan.py"]
    process = subprocess.run(
        [*command, path, directory / "plan.json"], capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout + process.stderr


def test_city_plan_passes_the_reference_checker_and_is_near_the_best_known(
    shared_directory, tmp_path
):
    name = "city-141-a-6-drones"
    path = shared_directory / "problems" / f"{name}.json"
    plan = solve(read_problem(path), SolveSettings(iterations=100)).plan
    assert_reference_checker_accepts(shared_directory, path, plan, tmp_path)
    known = json.loads((shared_directory / "problems" / "best_known.json").read_text())[name]
    assert plan.timely_share >= 0.995 * known["timely_share"]
    assert plan.timely_share < plan.timely_share_bound <= known["share_bound"] * 1.001
