"""Each metric is computed once, from the flown schedule, and is equal in every view."""

import csv
import html
import re
from dataclasses import replace

import numpy as np
import pytest
from builders import create_layer, make_box_wkt
from mission_checks import read_sorties, simulate_mission
from problems import (
    InlineSolver,
    generate_problem,
    make_base,
    make_flyable_drone,
    make_point,
    make_problem,
)
from shapely.geometry import LineString, Point
from shapely.geometry import box as square

from fire_patrol.solver import (
    Budget,
    Costs,
    Drone,
    Route,
    SolveSettings,
    Stop,
    assess,
    check_plan,
    plan_day,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.analysis.sensitivity import run_sensitivity_analysis
from fire_patrol.solver.core.number_format import format_percent
from fire_patrol.solver.evaluation.summary import read_summary
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.model.plan import TradeoffPoint
from fire_patrol.solver.model.risk_levels import DEFAULT_LEVELS
from fire_patrol.ui.cli import main

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]

FAST_SETTINGS = SolveSettings(iterations=5)
SWATH_M = 200 * np.tan(np.radians(49 / 2))


def write_plan_files(directory, case, plan):
    """Write `case` and `plan` to `directory`, and return the parameters PROBLEM and PLAN."""
    write_problem(case, directory / "p.json")
    write_plan(plan, directory / "n.json")
    return {"PROBLEM": str(directory / "p.json"), "PLAN": str(directory / "n.json")}


def export_report_text(run_algorithm, directory, case, plan, **overrides):
    """Run `exportplan` into `directory`/out, and return the HTML report as plain text."""
    output_directory = directory / "out"
    run_algorithm(
        "exportplan",
        **write_plan_files(directory, case, plan),
        **overrides,
        LOAD_LAYERS=False,
        OUTPUT=str(output_directory),
    )
    return html.unescape(
        re.sub("<[^>]+>", " ", (output_directory / "report.html").read_text("utf-8"))
    )


def compute_share_from_missions(directory, case, window_min):
    """Return (timely share, sorties) by simulating each exported mission second by second.

    A visit is the mission's longest continuous time over a cell of its route.
    """
    arrivals, seen_fractions = {}, {}
    sorties = read_sorties(directory / "timetable.csv")
    for name in {row["mission"] for row in sorties}:
        track = simulate_mission(directory / "missions" / f"{name}.waypoints")[:, :2]
        mission_sorties = [row for row in sorties if row["mission"] == name]
        for demand_point in (p for p in case.points if f"{p.id} (" in mission_sorties[0]["stops"]):
            half_side_m = DEFAULT_LEVELS[demand_point.level].side_m / 2
            inside = np.flatnonzero(
                (np.abs(track - (demand_point.x, demand_point.y)) <= half_side_m).all(axis=1)
            )
            visit_seconds = max(np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1), key=len)
            cell = Point(demand_point.x, demand_point.y).buffer(half_side_m).envelope
            strip = (
                LineString(track[visit_seconds]).simplify(1).buffer(SWATH_M / 2).intersection(cell)
            )
            seen_fractions.setdefault(demand_point, []).extend(
                [strip.area / cell.area] * len(mission_sorties)
            )
            arrivals.setdefault(demand_point, []).extend(
                (r["takeoff"] + visit_seconds[0]) / 60 % 1440 for r in mission_sorties
            )
    reached = 0
    for demand_point, times in arrivals.items():
        gaps = np.diff(sorted(times), append=min(times) + 1440)
        reached += (
            demand_point.demand
            * np.mean(seen_fractions[demand_point])
            * np.minimum(gaps, window_min).sum()
            / 1440
        )
    return reached / sum(demand_point.demand for demand_point in case.points), sorties


@pytest.mark.parametrize("seed", range(3))
def test_every_view_reports_the_metrics_of_the_exported_missions(
    run_algorithm, tmp_path, capsys, seed
):
    rng = np.random.default_rng(seed)
    budget = [Budget(2), Budget(3, window_min=20, patrol_from_h=8, patrol_until_h=20), None][seed]
    vertices = [(-1700, -1700), (1700, -1700), (-1700, 1700), (1700, 1700)]
    points = [make_point(f"P{n}", *xy, int(rng.integers(1, 6))) for n, xy in enumerate(vertices)]
    drone = make_flyable_drone(takeoff_landing_min=2, turnaround_min=rng.uniform(0, 9))
    case = make_problem(
        [make_base("B", *rng.uniform(-300, 300, 2))], points, drone=drone, budget=budget
    )
    case = replace(case, costs=Costs(base=40_000))
    plan = solve(case, FAST_SETTINGS).plan

    evaluation = assess(plan_day(case, plan))
    share, yearly = format_percent(evaluation.coverage), f"{evaluation.weekly_cost * 365 / 7:,.0f}"
    report = export_report_text(run_algorithm, tmp_path, case, plan, FORMATS=[1])
    assert f"passes over {share} of all fires" in report
    assert report.count(yearly) == 2  # page one, and the table of costs
    assert format_percent(plan.timely_share) != share
    assert f"{plan.timely_share:.2%}" not in report

    main(["assess", str(tmp_path / "p.json"), str(tmp_path / "n.json")])
    assert f"min: {share}. Drones: {evaluation.drones}." in capsys.readouterr().out

    size = budget.drones if budget else 1
    row = run_sensitivity_analysis(
        case, [("drones", size)], InlineSolver(FAST_SETTINGS), plan=plan
    ).scenarios[-1]
    assert (row.timely_share, row.drones) == (evaluation.coverage, evaluation.drones)
    assert (f"{row.yearly_cost:,.0f}", row.sorties_per_day) == (
        yearly,
        evaluation.fleet.sorties_per_day,
    )

    simulated_share, sorties = compute_share_from_missions(
        tmp_path / "out", case, evaluation.patrol.window_min
    )
    assert len(sorties) == evaluation.fleet.sorties_per_day
    assert len({row["drone"] for row in sorties}) == evaluation.drones
    # Transit to and from a cell also passes over it, and `evaluation.share` excludes that.
    assert evaluation.coverage <= simulated_share <= 1.15 * evaluation.coverage


@pytest.mark.parametrize("within_budget", [True, False])
def test_wizard_summary_matches_the_report(wizard, choose_file, tmp_path, within_budget):
    wizard.dock.form.set_values({"BUDGET_DRONES": 2, "FLIGHT_HEIGHT_M": 80, "COST_DRONE_YEAR": 900})
    wizard.run_plan(within_budget)
    (tmp_path / "out").mkdir()
    choose_file(tmp_path / "out")
    wizard.press("Next")
    summary = read_summary(tmp_path / "out" / "assessment.json")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    for value in (
        format_percent(summary.plan.share),
        f"{365 / 7 * summary.plan.weekly_cost + 900 * summary.plan.drones:,.0f}",
    ):
        assert f">{value}<" in wizard.dock.page.summary.text()
        assert f">{value}<" in report

    wizard.dock.form.set_values({"FLIGHT_HEIGHT_M": 45})  # a lower camera sees less
    assert "Flight height" in wizard.dock.page.notice.text()
    wizard.press("Work out the figures")
    assert wizard.get_output("figures", "TIMELY_SHARE") < 0.9 * summary.plan.share


def test_route_blocked_by_tall_buildings_covers_no_fires(run_algorithm, tmp_path):
    def make_cell(id_, x, fires):
        center = make_point(id_, x, 0)
        ring = square(
            center.x - 200, center.y - 200, center.x + 200, center.y + 200
        ).exterior.coords
        return replace(center, fires=fires, seen=1, cell=((tuple(ring),),))

    drone = Drone(30, takeoff_landing_min=3)
    points = [make_cell("west", -1500, 1), make_cell("east", 2000, 9)]
    case = make_problem([make_base("B", 0, 0)], points, drone=drone, budget=Budget(2))
    times = tuple(range(0, 1440, 30))
    routes = [Route("B", 48 / 1440, (Stop(demand_point.id, 10),), times) for demand_point in points]
    plan = check_plan(case, replace(PlanMetrics(case, ["B"], routes).build_plan(), drones=2)).plan
    assert plan.timely_share == 1
    towers = create_layer("Polygon", [(make_box_wkt(1700, -300, 2300, 300), 200)], h=float)
    report = export_report_text(
        run_algorithm, tmp_path, case, plan, HEIGHT=towers, HEIGHT_FIELD="h"
    )
    assert "passes over 10% of all fires" in report
    assert "visit 1 of the 2 patrol cells" in report
    assert "48 flights a day" in report
    with (tmp_path / "out" / "timetable.csv").open(encoding="utf-8-sig") as stream:
        assert {row["route"] for row in csv.DictReader(stream)} == {"R1"}


def test_plan_replaces_the_curve_point_of_its_fleet_size():
    case = generate_problem(4, 12, budget=Budget(2))
    plan = solve(case, FAST_SETTINGS).plan
    curve = tuple(TradeoffPoint(n, 1000.0 * n, 0.01 * n, 0.9) for n in (1, 2, 4))
    summary = assess(plan_day(case, replace(plan, curve=curve))).summary
    assert [option.weekly_cost for option in summary.curve] == [1000, plan.weekly_cost, 4000]
    assert summary.curve[1] == summary.plan
    assert all(option.bound for option in summary.curve)


def test_report_omits_the_fleet_size_bound_under_a_cost_budget(run_algorithm, tmp_path):
    case = generate_problem(4, 12, budget=Budget(weekly_cost=120_000))
    curve = tuple(TradeoffPoint(n, 1000.0 * n, 0.01 * n, 0.9) for n in (20, 40))
    report = export_report_text(
        run_algorithm, tmp_path, case, replace(solve(case, FAST_SETTINGS).plan, curve=curve)
    )
    assert "What more drones would buy" in report
    assert "Limit for this aircraft" not in report


@pytest.mark.parametrize(("minutes", "days"), [(10_080, 7), (5040, 7), (3600, 5)])
def test_patrol_hours_and_weekly_minutes_do_not_both_reduce_cost(minutes, days):
    budget = Budget(1, patrol_from_h=8, patrol_until_h=20)
    costs = Costs(0, 0, 100, 0.001, minutes)
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("p", 500, 0)], budget=budget, costs=costs
    )
    plan = solve(case, FAST_SETTINGS).plan
    sorties = sum(len(route.takeoffs_min) for route in plan.routes)
    assert plan.weekly_cost == pytest.approx(100 * days * sorties, rel=1e-3)
    # The search must use the same cost per sortie, or it would exceed the budget.
    tight = replace(case, budget=replace(budget, weekly_cost=plan.weekly_cost / 2))
    assert check_plan(tight, solve(tight, FAST_SETTINGS).plan).faults == ()
