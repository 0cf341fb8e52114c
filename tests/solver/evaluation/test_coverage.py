from dataclasses import replace

import pytest

from fire_patrol.solver import Base, Point, Problem, SolveSettings, solve
from fire_patrol.solver.evaluation.area_coverage import compute_area_coverage
from fire_patrol.solver.operations.schedule import DailySchedule
from fire_patrol.solver.optimization.plan_validation import require_valid_plan


def make_rectangle_rings(left, right):
    return (((left, 0), (right, 0), (right, 1000), (left, 1000)),)


def make_cell(number, fires, demand=0.2, left=None):
    left = 1000 * number if left is None else left
    return Point(
        f"P{number}",
        left + 50,
        500,
        3,
        demand,
        5,
        9,
        (make_rectangle_rings(left, left + 1000),),
        fires,
    )


def compute_plan_coverage(*points, zones=()):
    problem = Problem((Base("B", -500, 500),), points, no_fly_zones=zones)
    plan = solve(problem, SolveSettings(iterations=0, skip_unreachable=True)).plan
    return compute_area_coverage(DailySchedule(*require_valid_plan(problem, plan)))


def test_cells_without_demand_or_out_of_range_count_as_uncovered():
    coverage = compute_plan_coverage(
        make_cell(0, 6), make_cell(1, 1, demand=0), make_cell(2, 3, left=90_000), make_cell(3, 0)
    )
    assert (coverage.patrolled_cell_count, coverage.cell_count, coverage.area_km2) == (2, 4, 4)
    assert (coverage.area_fraction, coverage.fire_fraction) == pytest.approx((0.5, 0.6))
    reasons = {gap.point.id: gap.reason for gap in coverage.uncovered}
    assert reasons == {"P1": "no_demand", "P2": "out_of_reach"}


def test_no_fly_part_of_a_visited_cell_is_uncovered():
    coverage = compute_plan_coverage(
        make_cell(0, 1), make_cell(1, 3), zones=(make_rectangle_rings(1100, 2500),)
    )
    assert (coverage.patrolled_cell_count, coverage.cell_count) == (1, 2)
    assert (coverage.area_fraction, coverage.fire_fraction) == pytest.approx((0.55, 1 - 0.9 * 0.75))


def test_no_fly_area_is_counted_in_unvisited_cells():
    coverage = compute_plan_coverage(
        make_cell(0, 1), make_cell(1, 1, demand=0), zones=(make_rectangle_rings(1400, 2500),)
    )
    km2 = {gap.reason: gap.area_km2 for gap in coverage.uncovered}
    assert km2 == pytest.approx({"no_fly_zone": 0.6, "no_demand": 0.4})
    assert coverage.unreachable_fraction == pytest.approx(0.3)


def test_demands_substitute_for_missing_fire_counts():
    points = replace(make_cell(0, None), demand=0.3), make_cell(1, None, demand=0.1, left=90_000)
    assert compute_plan_coverage(*points).fire_fraction == pytest.approx(0.75)
