import itertools
import math
from dataclasses import replace

import pytest
from calls import generate_calls, make_standby_problem
from problems import InlineSolver, X, Y, make_base, make_problem, make_square_rings

from fire_patrol.solver import (
    Costs,
    InputError,
    NoPlanError,
    SolveSettings,
    Standby,
    assess,
    check_plan,
    plan_day,
    read_plan,
    read_problem,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.analysis.holdout import plan_standby
from fire_patrol.solver.model.calls import CallArrays
from fire_patrol.solver.model.standby import CallSite

FAST_SETTINGS = SolveSettings(iterations=0)


def make_two_cluster_problem(west, east, drones=2, engines=(None, None), stations=None, **rules):
    """Return a standby problem with two stations 20 km apart.

    It has `west` and `east` calls per day.
    """
    sites = CallSite(X + 500, Y, west, engines[0]), CallSite(X + 20_500, Y, east, engines[1])
    bases = stations or [make_base("W", 0, 0), make_base("E", 20_000, 0)]
    return make_problem(bases, [], standby=Standby(drones, calls=sites, **rules))


def solve_dock_counts(city):
    return solve(city, SolveSettings(iterations=10)).plan.standby


def solve_max_covering(city):
    """Return the optimal maximal covering share of `city`, by brute force."""
    rules = city.standby

    def compute_share(bases):
        reached = 0
        for site in rules.calls:
            minutes = min(1.5 + math.dist((b.x, b.y), site[:2]) / 900 for b in bases)
            in_time = minutes <= rules.target_min
            first = minutes < site.engine_min and in_time
            reached += site.calls_per_day * (first if rules.goal == "first" else in_time)
        return reached / sum(site.calls_per_day for site in rules.calls)

    fleets = itertools.combinations([b for b in city.bases if b.status != "excluded"], rules.drones)
    locked = {b for b in city.bases if b.status == "locked"}
    return max(compute_share(bases) for bases in fleets if locked <= set(bases))


@pytest.mark.parametrize("seed", range(6))
def test_bound_equals_the_brute_force_maximal_covering(seed):
    goal = ("in_time", "first")[seed % 2]
    city = make_standby_problem(seed, generate_calls(seed, 80, 8), 2 + seed % 3, bases=8, goal=goal)
    first, second, *others = city.bases
    if seed > 2:
        decided = replace(first, status="locked"), replace(second, status="excluded")
        city = replace(city, bases=(*decided, *others))
    plan = solve(city, FAST_SETTINGS).plan
    assert getattr(plan, f"{goal}_share_bound") == pytest.approx(solve_max_covering(city), abs=1e-5)
    assert getattr(plan, f"{goal}_share") <= solve_max_covering(city) + 1e-9
    assert not check_plan(city, plan).faults


def test_a_busy_station_gets_a_second_drone_before_a_quiet_one_gets_its_first():
    assert solve_dock_counts(make_two_cluster_problem(200, 5)) == {"W": 2}
    assert solve_dock_counts(make_two_cluster_problem(2, 1)) == {"W": 1, "E": 1}


def test_the_goal_first_moves_the_dock_to_where_engines_are_slow():
    assert solve_dock_counts(make_two_cluster_problem(2, 1, 1, (1.8, 9))) == {"W": 1}
    assert solve_dock_counts(make_two_cluster_problem(2, 1, 1, (1.8, 9), goal="first")) == {"E": 1}


def test_a_locked_station_gets_a_drone_and_an_excluded_or_closed_one_none():
    west, east = make_base("W", 0, 0), make_base("E", 20_000, 0)
    assert solve_dock_counts(
        make_two_cluster_problem(9, 1, 1, stations=[west, replace(east, status="locked")])
    ) == {"E": 1}
    assert solve_dock_counts(
        make_two_cluster_problem(9, 1, 1, stations=[replace(west, status="excluded"), east])
    ) == {"E": 1}
    assert solve_dock_counts(
        replace(make_two_cluster_problem(9, 1, 1), no_fly_zones=(make_square_rings(0, 0, 100),))
    ) == {"E": 1}
    both = [replace(station, status="locked") for station in (west, east)]
    with pytest.raises(NoPlanError, match="Each locked station gets a drone"):
        solve_dock_counts(make_two_cluster_problem(9, 1, 1, stations=both))


def test_weekly_cost_includes_bases_drones_and_response_flights():
    costs = Costs(base=1000, drone=500, charge=10, energy_per_min=0)
    city = replace(make_two_cluster_problem(2, 1, None, weekly_cost=3100), costs=costs)
    plan = solve(city, SolveSettings(iterations=10)).plan
    assert list(plan.standby) == ["W"]  # both towns would take 3,000, and 200 for their flights
    assert assess(plan_day(city, plan)).weekly_cost <= 3100
    with pytest.raises(InputError, match="COST_DRONE") as error:
        solve_dock_counts(replace(city, costs=replace(costs, drone=0)))
    assert error.value.code == "drone_cost_missing"


def test_standby_plan_with_patrols_round_trips_and_edits_are_checked(tmp_path):
    city = make_standby_problem(1, generate_calls(1, 100, 20), patrols=3, give_up_min=5.0)
    plan = solve(city, FAST_SETTINGS).plan
    write_problem(city, tmp_path / "problem.json")
    write_plan(plan, tmp_path / "plan.json")
    assert read_problem(tmp_path / "problem.json") == city
    assert read_plan(tmp_path / "plan.json").standby == plan.standby
    assert '"version": 4' in (tmp_path / "problem.json").read_text()
    assert not check_plan(city, read_plan(tmp_path / "plan.json")).faults
    for base_id, count in plan.standby.items():
        assert sum(len(r.takeoffs_min) for r in plan.routes if r.base == base_id) <= 3 * count
    oversized = replace(plan, standby={id_: 2 * count for id_, count in plan.standby.items()})
    assert "the limit is 3" in " ".join(check_plan(city, oversized).faults)
    overstated = replace(plan, in_time_share=plan.in_time_share + 0.01)
    assert "in_time_share" in " ".join(check_plan(city, overstated).corrections)


def test_holdout_uses_later_calls_and_the_final_plan_uses_all():
    """The calls move east exactly where the holdout period begins."""
    calls = [
        call._replace(x=X + (500 if number < 70 else 20_500), y=Y)
        for number, call in enumerate(generate_calls(0, 100, 3000))
    ]
    city, solver = make_two_cluster_problem(1, 2, 1), InlineSolver(FAST_SETTINGS)
    _, plan = plan_standby(
        city,
        CallArrays.from_calls(calls),
        solver,
        lambda case: solve(case, FAST_SETTINGS).plan,
        False,
    )
    assert plan.standby == {"E": 1}
    assert (plan.trial.learnt, plan.trial.calls, plan.trial.in_time_share) == (70, 30, 0)
    assert assess(plan_day(city, plan)).coverage == 0


def test_finds_the_minimum_fleet_for_a_target_share():
    def size_fleet(percent):
        city = make_two_cluster_problem(0.7, 0.3, 4, wanted_percent=percent, target_min=3.0)
        city = replace(city, standby=replace(city.standby, calls=(*city.standby.calls, far)))
        search = lambda case: solve(case, FAST_SETTINGS).plan  # noqa: E731
        return plan_standby(city, None, InlineSolver(FAST_SETTINGS), search, False, True)[1].drones

    far = CallSite(X + 9000, Y, 0.1)
    assert (size_fleet(60), size_fleet(70)) == (1, 2)
    with pytest.raises(NoPlanError, match="No fleet was found that reaches 95%"):
        size_fleet(95)
