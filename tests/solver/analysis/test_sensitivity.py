import itertools
from dataclasses import replace
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import InlineSolver, generate_problem, make_base, make_point, make_problem

from fire_patrol.solver import Budget, Drone, SolveSettings, solve
from fire_patrol.solver.analysis.scenarios import ScenarioResult, make_monotonic
from fire_patrol.solver.analysis.sensitivity import run_sensitivity_analysis
from fire_patrol.solver.analysis.tradeoff_curve import (
    build_budget_variants,
    build_tradeoff_curve,
    solve_budget_variants,
)
from fire_patrol.solver.analysis.variables import parse_values
from fire_patrol.solver.operations.missions.camera import estimate_visit_coverage
from fire_patrol.solver.reporting.line_chart import render_chart_svg
from fire_patrol.solver.reporting.sensitivity_report import render_sensitivity_page

FAST_SETTINGS = SolveSettings(iterations=5)


def run_sweep(problem, vary, values, **overrides):
    cases = [(vary, value) for value in values]
    return run_sensitivity_analysis(
        problem, cases, InlineSolver(FAST_SETTINGS), **overrides
    ).scenarios


@given(st.dictionaries(st.integers(1, 50), st.floats(0.01, 1), min_size=1))
def test_tradeoff_curve_is_monotonic_for_any_search_results(shares):
    rows = [
        ScenarioResult("drones", size, drones=size, share=share, timely_share_bound=1 + share)
        for size, share in shares.items()
    ]
    curve = sorted(make_monotonic(rows), key=lambda row: row.value)
    assert [row.value for row in make_monotonic(rows)] == list(shares)
    for smaller, larger in itertools.pairwise(curve):
        assert smaller.share <= larger.share
        assert smaller.timely_share_bound <= larger.timely_share_bound
    for row in curve:
        assert row.drones <= row.value
        assert row.share == shares[row.drones] >= shares[row.value]


@pytest.mark.parametrize("budget", [None, Budget(2, window_min=20)])
def test_fleet_size_curve_includes_the_full_plan(budget):
    case = generate_problem(4, 12, budget=budget)
    *curve, full = rows = run_sweep(case, "drones", [1, 2, 4], full_plan=True)
    shares = [row.timely_share for row in curve]
    assert 0 < shares[0] < shares[1] < shares[2]
    assert all(row.timely_share <= row.timely_share_bound for row in curve)
    assert curve[0].yearly_cost == pytest.approx(curve[0].weekly_cost * 365 / 7)
    assert (full.vary, full.value, full.timely_share_bound) == ("full_plan", full.drones, None)
    target = f"{render_sensitivity_page.__module__}.render_chart_svg"
    with patch(target, wraps=render_chart_svg) as render_svg:
        page = render_sensitivity_page(case, rows, [])
    assert page.count("<svg") == render_svg.call_count == 2
    all_series = [series for call in render_svg.call_args_list for series in call.args[0].series]
    assert sum(len(series.points) for series in all_series if series.has_markers) == 2 * 3

    plan = solve(replace(case, budget=None), FAST_SETTINGS).plan
    assert run_sweep(case, "drones", [1], plan=plan)[1] == full


def test_default_fleet_sizes_and_budgets_surround_the_current_one():
    def make_budget_case(*limits):
        return generate_problem(1, budget=Budget(*limits))

    assert parse_values("drones", "", make_budget_case(12)) == [3, 6, 12, 18, 24, 36]
    assert parse_values("drones", "", make_budget_case(1)) == [1, 2, 3, 4, 5, 6]
    assert build_budget_variants(make_budget_case(1)) == [make_budget_case(2)]
    assert build_budget_variants(make_budget_case(4, 100))[0] == make_budget_case(2, 50)
    assert build_budget_variants(generate_problem(1)) == []


def test_short_curve_includes_the_plan_and_skips_infeasible_budgets():
    case = generate_problem(4, 12, budget=Budget(weekly_cost=120_000))
    plan = solve(case, FAST_SETTINGS).plan
    curve = build_tradeoff_curve(
        solve_budget_variants(case, plan, build_budget_variants(case), InlineSolver(FAST_SETTINGS))
    )
    assert len(curve) == 3
    assert (curve[0].weekly_cost, curve[0].timely_share) == (plan.weekly_cost, plan.timely_share)
    assert curve[0].timely_share < curve[1].timely_share < curve[2].timely_share


def test_unserved_points_are_counted_and_served_at_higher_endurance():
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("p", 1000, 0), make_point("far", 12_000, 0)]
    )
    rows = run_sweep(case.exclude_points({"far"}), "endurance", [46, 70])
    assert [row.unserved for row in rows] == [1, 0]
    assert [row.watched_ground_percent for row in rows] == pytest.approx([50, 100])
    assert rows[1].weekly_cost > rows[0].weekly_cost


def test_demands_are_not_varied_within_a_budget():
    (row,) = run_sweep(generate_problem(1, budget=Budget(1)), "demand", [0.4])
    assert "need not meet the demands" in row.reason


def test_a_slower_drone_sees_less_of_a_cell():
    cell = make_point("p", 500, 0, level=1)
    case = make_problem(
        [make_base("B", 0, 0)], [replace(cell, seen=estimate_visit_coverage(cell, Drone()))]
    )
    (row,) = run_sweep(replace(case, budget=Budget(2)), "speed", [15])
    assert row.planned_share == pytest.approx(estimate_visit_coverage(cell, Drone(speed_kmh=15)))


@pytest.mark.parametrize(("weekly_cost", "drawn"), [(None, True), (400_000, False)])
def test_a_bound_is_drawn_against_drones_only_if_cost_was_no_limit(weekly_cost, drawn):
    case = generate_problem(4, 12, budget=Budget(2, weekly_cost))
    rows = run_sweep(case, "drones", [1, 2])
    assert all(row.timely_share_bound for row in rows)
    assert ("Limit for this aircraft and speed" in render_sensitivity_page(case, rows, [])) == drawn
