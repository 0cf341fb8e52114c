import json
import multiprocessing
import sys
from dataclasses import replace
from unittest.mock import Mock, patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import (
    generate_problem,
    make_base,
    make_point,
    make_problem,
    solve_by_brute_force,
    with_random_options,
)
from standalone_helpers import run_reference_checker

from fire_patrol.solver import (
    Drone,
    NoPlanError,
    Rules,
    SolveSettings,
    check_plan,
    read_problem,
    solve,
    write_plan,
)
from fire_patrol.solver.model.settings import SearchStages
from fire_patrol.solver.optimization.location_routing import ortools_routing
from fire_patrol.solver.optimization.location_routing.column_generation import tasks as search
from fire_patrol.solver.optimization.location_routing.common.events import CostBound
from fire_patrol.solver.optimization.runtime import jit
from fire_patrol.solver.optimization.solving import run_stages

COLUMN_GENERATION_ONLY = SearchStages(
    siting=False, alns=False, routing=False, regions=False, annealing=False
)
EXACT = SolveSettings(iterations=2000, gap_percent=0)


def with_random_demands(case, seed, dwell_factor):
    """Return `case` with a random demand per point.

    Demands and dwells are scaled by `dwell_factor`.
    """
    rng = np.random.default_rng(seed)
    points = (
        replace(
            demand_point,
            demand=demand_point.demand * dwell_factor * rng.uniform(0.3, 1.5),
            dwell_min=demand_point.dwell_min * dwell_factor,
            dwell_max=demand_point.dwell_max * dwell_factor,
        )
        for demand_point in case.points
    )
    return replace(case, points=tuple(points))


def solve_briefly(case, **overrides):
    return solve(case, SolveSettings(**{"iterations": 100, **overrides})).plan


@pytest.mark.parametrize("options", [False, True])
@settings(max_examples=50)
@given(st.integers(0, 10**6), st.sampled_from([3000, 7000, 11_000]))
def test_the_bound_is_below_and_the_plan_at_the_brute_force_optimum(options, seed, side_m):
    case = generate_problem(seed, side_m=side_m)
    case = with_random_options(case, seed) if options else case
    optimum = solve_by_brute_force(case)
    # Run column generation only, so that an early ALNS solution cannot mask an invalid bound.
    stages = COLUMN_GENERATION_ONLY
    if optimum is None:
        with pytest.raises(NoPlanError) as error:
            run_stages(case, EXACT, stages)
        assert "may be impossible" not in str(error.value)
        return
    bounds = []
    plan = run_stages(
        case, EXACT, stages, on_progress=lambda p: bounds.append(p.lower_bound or 0)
    ).plan
    assert check_plan(case, plan).faults == ()
    assert max(*bounds, plan.lower_bound) <= optimum * (1 + 1e-9)
    # The longest-route term only breaks ties, so the search ignores its small contribution.
    assert optimum * (1 - 1e-9) <= plan.objective <= optimum + 0.3 * case.drone.endurance_min
    assert plan.gap_percent < 0.1


@pytest.mark.parametrize("options", [False, True])
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([3000, 7000]), st.sampled_from([1, 0.3]))
def test_bound_without_enumeration_is_below_the_brute_force_optimum(
    options, seed, side_m, dwell_factor
):
    pytest.importorskip("numba")
    case = generate_problem(seed, 5, side_m=side_m)
    case = with_random_demands(
        with_random_options(case, seed) if options else case, seed, dwell_factor
    )
    optimum = solve_by_brute_force(case)
    assume(optimum is not None)
    bounds = []
    with patch.object(search, "enumerate_routes", lambda *_: None):
        plan = run_stages(
            case,
            EXACT,
            COLUMN_GENERATION_ONLY,
            on_progress=lambda p: bounds.append(p.lower_bound or 0),
        ).plan
    assert max(*bounds, plan.lower_bound) <= optimum * (1 + 1e-9)
    assert options or plan.lower_bound >= 0.9 * optimum


@pytest.mark.parametrize("options", [False, True])
def test_a_bound_that_is_5_percent_too_high_is_reported_in_every_case(options):
    def make_inflated_bound(price, final=False):
        return CostBound(1.05 * price, final)

    checked_count = 0
    for seed in range(14):
        case = (
            with_random_options(generate_problem(seed), seed) if options else generate_problem(seed)
        )
        if solve_by_brute_force(case) is None:
            continue
        with patch.object(search, "CostBound", make_inflated_bound):
            plan = run_stages(case, SolveSettings(iterations=190), COLUMN_GENERATION_ONLY).plan
        assert (plan.lower_bound, plan.gap_percent) == (None, None)
        assert any("The proof is faulty" in note for note in plan.notes)
        assert check_plan(case, plan).faults == ()
        checked_count += 1
    assert checked_count >= 8


def test_all_stages_together_produce_feasible_plans():
    checked_count = 0
    for seed in range(25):
        case = with_random_options(generate_problem(seed, 14, 6, 5000), seed)
        try:
            plan = solve_briefly(case, iterations=200)
        except NoPlanError:
            continue
        result = check_plan(case, plan)
        assert (result.faults, result.corrections) == ((), ())
        assert plan.lower_bound <= plan.objective * (1 + 1e-9)
        checked_count += 1
    assert checked_count >= 12


@pytest.mark.parametrize("size", ["03", "06", "09", "12", "15", "40"])
def test_districts_reach_the_best_known_cost(shared_directory, tmp_path, size):
    path = shared_directory / "problems" / f"district-{size}.json"
    plan = solve(read_problem(path), SolveSettings(iterations=500)).plan
    write_plan(plan, tmp_path / "plan.json")
    best = json.loads((shared_directory / "problems" / "best_known.json").read_text())[path.stem]
    assert run_reference_checker(shared_directory, path, tmp_path / "plan.json")[
        "weekly_cost"
    ] == pytest.approx(best["weekly_cost"], abs=0.06)
    assert plan.gap_percent <= 0.05


def test_the_same_seed_and_iterations_give_the_same_plan_in_any_process():
    pytest.importorskip("ortools")
    case, fixed = (
        generate_problem(3, 45, 8, 7000),
        SolveSettings(iterations=200, seed=5, gap_percent=0),
    )
    first = solve(case, fixed)
    assert solve(case, fixed, processes=2).plan == first.plan
    assert solve(case, replace(fixed, seed=6)).operators != first.operators
    assert multiprocessing.active_children() == []


def test_all_eight_operators_are_used_and_counted():
    operators = solve(generate_problem(1, 30, 5), SolveSettings(iterations=300)).operators
    uses = [o.new_best + o.better + o.accepted + o.rejected for o in operators]
    assert (len(uses), sum(uses[:5]), sum(uses[5:])) == (8, 300, 300)
    assert min(uses) > 0
    assert len({o.weight for o in operators}) == 8


def test_immediate_stop_returns_a_valid_plan():
    case = generate_problem(2, 200, 30, 12_000)
    plan = solve(case, SolveSettings(time_limit_s=600), should_stop=lambda: True).plan
    assert check_plan(case, plan).faults == ()
    assert plan.lower_bound is None


def test_a_wide_gap_setting_stops_the_search_early():
    case = generate_problem(2, 60, 10, 7000)
    assert 0.01 < solve(case, SolveSettings(iterations=0, gap_percent=60)).plan.gap_percent <= 60


def test_plan_quality_is_equal_without_enumeration(monkeypatch):
    case = generate_problem(4, 24, 4, 4000, drone=Drone(60))
    proven = solve(case, SolveSettings(iterations=1000)).plan
    monkeypatch.setattr(search, "enumerate_routes", lambda *_: None)
    plan = solve(case, SolveSettings(iterations=600)).plan
    assert (plan.lower_bound or 0) <= proven.objective
    assert plan.objective == pytest.approx(proven.objective, rel=0.003)


@pytest.mark.parametrize("seed", range(3))
def test_long_routes_are_generated_while_the_lp_is_rounded(monkeypatch, seed):
    monkeypatch.setattr(search, "enumerate_routes", lambda *_: None)
    case = generate_problem(seed, 50, 6, 6000, drone=Drone(90))
    assert check_plan(case, solve_briefly(case, iterations=0)).faults == ()


@pytest.mark.parametrize(
    ("fault", "message"), [(ModuleNotFoundError, "not installed"), (OSError, "failed (OSError)")]
)
def test_without_numba_long_routes_get_a_plan_and_one_note(monkeypatch, fault, message):
    pytest.importorskip("ortools")
    monkeypatch.setattr(jit, "_get_dispatcher", Mock(side_effect=fault))
    monkeypatch.setattr(search, "enumerate_routes", lambda *_: None)
    case = with_random_demands(generate_problem(1, 20), 1, 0.3)
    plan = solve_briefly(case, iterations=200)
    assert [message in note for note in plan.notes] == [True]
    assert plan.lower_bound is None
    assert check_plan(case, plan).faults == ()


def test_annealing_produces_feasible_plans():
    assert sum(map(check_annealed_plan, range(12))) >= 6


def check_annealed_plan(seed):
    """Assert that the annealed plan for `seed` is valid. Return False if no plan is found."""
    case = with_random_demands(
        with_random_options(generate_problem(seed, 16, 6, 5000), seed), seed, 0.4
    )
    case = replace(case, drone=replace(case.drone, radio_range_m=4000))
    stages = replace(COLUMN_GENERATION_ONLY, pool=False, annealing=True, compiled=False)
    try:
        plan = run_stages(case, SolveSettings(iterations=400), stages).plan
    except NoPlanError:
        return False
    result = check_plan(case, plan)
    assert (result.faults, result.corrections) == ((), ())
    return True


def test_long_route_plans_are_reproducible_across_processes():
    pytest.importorskip("ortools")
    case = with_random_demands(generate_problem(3, 30, 4, 6000), 3, 0.3)
    stages = SearchStages(pool=False, regions=False)
    fixed = SolveSettings(iterations=200, seed=5)
    first = run_stages(case, fixed, stages)
    assert run_stages(case, fixed, stages, 2).plan == first.plan


def test_missing_or_tools_is_reported_in_the_plan_notes(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.constraint_solver.pywrapcp", None)
    case = generate_problem(1, 12)
    plan = solve_briefly(case)
    assert "OR-Tools is not installed" in plan.notes[0]
    assert check_plan(case, plan).faults == ()


@pytest.mark.parametrize(("minor_version", "names_python"), [(14, False), (15, True)])
def test_missing_or_tools_note_names_the_python_version_from_3_15(
    monkeypatch, minor_version, names_python
):
    monkeypatch.setitem(sys.modules, "ortools.constraint_solver.pywrapcp", None)
    monkeypatch.setattr(ortools_routing, "sys", Mock(version_info=(3, minor_version, 0)))
    note = solve_briefly(generate_problem(1, 12)).notes[0]
    assert ("no release for Python 3.15" in note) == names_python


UNREACHABLE_CASE = make_problem(
    [make_base("B", 0, 0)], [make_point("near", 500, 0), make_point("far", 10_000, 0)]
)


def test_an_unreachable_point_is_named_with_the_endurance_that_reaches_it():
    with pytest.raises(
        NoPlanError, match=r"far \(50\.1\)"
    ) as error:  # 40 min of flight and 10 of dwell
        solve_briefly(UNREACHABLE_CASE)
    assert error.value.code == "points_out_of_reach"
    assert not solve_briefly(replace(UNREACHABLE_CASE, drone=Drone(50.1))).unserved


def test_unreachable_points_can_be_skipped():
    plan = solve_briefly(UNREACHABLE_CASE, skip_unreachable=True)
    assert [(u.point, u.reason) for u in plan.unserved] == [("far", "out_of_reach")]
    assert check_plan(UNREACHABLE_CASE, plan).faults == ()


def test_a_point_without_demand_gets_no_patrol():
    case = replace(
        UNREACHABLE_CASE,
        points=(UNREACHABLE_CASE.points[0], replace(UNREACHABLE_CASE.points[1], demand=0)),
    )
    plan = solve_briefly(case)
    assert [stop.point for route in plan.routes for stop in route.stops] == ["near"]
    assert check_plan(case, plan).faults == ()


TWO_CLUSTERS = (
    [make_point("a", 0, 500), make_point("b", 30_000, 500)],
    [make_base("A", 0, 0), make_base("B", 30_000, 0)],
)
DENSE_POINTS = [make_point(f"p{n}", 100 * n, 0, 1) for n in range(7)]


@pytest.mark.parametrize(
    ("points", "bases", "rules", "message", "code"),
    [
        (*TWO_CLUSTERS, Rules(max_bases=1), "at least 2 bases", "too_few_bases_allowed"),
        (*TWO_CLUSTERS, Rules(backup_base=True), "Only one station.*a, b", "no_backup_base"),
        (*TWO_CLUSTERS, Rules(max_route_min=11), "max_route_min", "points_out_of_reach"),
        (
            DENSE_POINTS,
            [make_base("A", 0, 0)],
            Rules(max_routes_per_base=2),
            "fill 3 routes",
            "too_few_routes_allowed",
        ),
        (
            DENSE_POINTS,
            [make_base("A", 0, 0)],
            Rules(max_routes_per_base=3),
            r"No plan can keep.*max_routes_per_base\) = 3",
            "rules_infeasible",
        ),
        (
            DENSE_POINTS,
            [make_base(n, 0, 0, status="locked") for n in "AB"],
            Rules(max_bases=1),
            "2 stations are locked in",
            "too_many_locked_stations",
        ),
        (
            DENSE_POINTS,
            [make_base("A", 0, 0, status="excluded")],
            Rules(),
            "Every station is ruled out",
            "no_usable_station",
        ),
    ],
)
def test_infeasible_rules_are_explained(points, bases, rules, message, code):
    with pytest.raises(NoPlanError, match=message) as error:
        solve_briefly(make_problem(bases, points, rules=rules), iterations=500)
    assert error.value.code == code


def test_backup_base_may_have_no_routes():
    bases = [
        make_base("A", 0, 0),
        make_base("dear", 900, 0, cost=9e4),
        make_base("cheap", 4000, 0, cost=49_900),
    ]
    plan = solve_briefly(
        make_problem(bases, [make_point("p", 0, 100)], rules=Rules(backup_base=True))
    )
    assert plan.bases == ("A", "cheap")
    assert [route.base for route in plan.routes] == ["A"]


def test_a_large_area_under_a_tight_limit_on_routes_gets_a_plan(monkeypatch):
    monkeypatch.setattr(search, "_MAX_TREE_POINTS", 0)
    case = generate_problem(0, 150, 40, 12_000, rules=Rules(max_routes_per_base=6, max_bases=11))
    stages = COLUMN_GENERATION_ONLY
    plan = run_stages(case, SolveSettings(iterations=0), stages).plan
    assert check_plan(case, plan).faults == ()
