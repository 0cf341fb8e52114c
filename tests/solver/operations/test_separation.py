"""Separation between drones, verified by simulating the exported files."""

import itertools
from dataclasses import replace

import pytest
from mission_checks import count_peak_concurrency, find_conflicts, read_sorties, simulate_mission
from problems import make_base, make_point, make_problem

from fire_patrol.solver import Drone, Route, SolveSettings, Stop, solve
from fire_patrol.solver.io.staging import open_transaction
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.export.writer import write_missions
from fire_patrol.solver.operations.fleet.sorties import plan_fleet
from fire_patrol.solver.operations.missions.diagnostics import collect_diagnostics
from fire_patrol.solver.operations.missions.planner import plan_missions
from fire_patrol.solver.operations.missions.settings import MissionSettings
from fire_patrol.solver.operations.missions.timetable import encode_timetable_csv
from fire_patrol.ui.cli.missions import build_to_degrees


def export_and_simulate(metrics, directory, **settings):
    """Export the missions, and return them, the timetable's sorties and simulated tracks."""
    mission_set = plan_missions(metrics, MissionSettings(**settings))
    with open_transaction() as staging:
        write_missions(
            mission_set, ["waypoints"], "M3T", build_to_degrees(metrics.problem), staging, directory
        )
    (directory / "t.csv").write_bytes(
        encode_timetable_csv(metrics, mission_set.fleets.values(), mission_set)
    )
    tracks = {path.stem: simulate_mission(path) for path in directory.glob("*.waypoints")}
    return mission_set, read_sorties(directory / "t.csv"), tracks


@pytest.fixture(scope="module")
def busy_base_metrics():
    """A plan for twenty adjacent cells, with the base inside one of them."""
    points = [
        make_point(
            f"P{x}{y}",
            800 * x,
            800 * y,
        )
        for x in range(5)
        for y in range(4)
    ]
    case = make_problem(
        [make_base("B", 900, 700)], points, drone=Drone(turnaround_min=5, recharge_min=60)
    )
    plan = solve(case, SolveSettings(iterations=0)).plan
    return PlanMetrics(case, plan.bases, plan.routes)


def test_busy_base_maintains_separation_with_planned_fleet(busy_base_metrics, tmp_path):
    mission_set, sorties, tracks = export_and_simulate(busy_base_metrics, tmp_path)
    assert len(sorties) > 200
    assert find_conflicts(sorties, tracks, delay_s=30) == set()
    assert mission_set.encounters == []
    assert len(mission_set.pads["B"]) == len({sortie["pad"] for sortie in sorties}) <= 3

    (planned,) = plan_fleet(busy_base_metrics)
    assert (
        count_peak_concurrency(sorties, 300)
        <= planned.drone_count
        == len({sortie["drone"] for sortie in sorties})
    )
    assert (
        count_peak_concurrency(sorties, 3900)
        <= planned.battery_count
        == mission_set.fleets["B"].battery_count
    )
    for drone in {sortie["drone"] for sortie in sorties}:
        drone_sorties = [sortie for sortie in sorties if sortie["drone"] == drone]
        assert all(a["landing"] + 300 <= b["takeoff"] for a, b in itertools.pairwise(drone_sorties))
    for route in busy_base_metrics.routes:
        times = [sortie["takeoff"] for sortie in sorties if sortie["route"] == route.id]
        assert len(times) == route.daily_sortie_count
        gaps = [b - a for a, b in zip(times, [*times[1:], times[0] + 86_400], strict=True)]
        assert max(gaps) <= 60 * route.interval_min + 241
    for sortie in sorties:
        assert sortie["landing"] - sortie["takeoff"] == pytest.approx(
            len(tracks[sortie["mission"]]), abs=3
        )
    assert max(track[:, 2].max() for track in tracks.values()) <= 120


def test_sorties_without_separation_are_omitted(busy_base_metrics, tmp_path, monkeypatch):
    monkeypatch.setattr("fire_patrol.solver.operations.missions.deconfliction.MAX_SHIFT_S", 0)
    mission_set, sorties, tracks = export_and_simulate(busy_base_metrics, tmp_path, max_pads=1)
    assert 0 < len(sorties) < sum(route.daily_sortie_count for route in busy_base_metrics.routes)
    assert find_conflicts(sorties, tracks) == set()
    assert any(
        diagnostic.is_critical and "Some daily sorties" in diagnostic.text
        for diagnostic in collect_diagnostics(mission_set)
    )


def test_conflicting_fixed_sortie_is_omitted_and_reported(busy_base_metrics, tmp_path):
    routes = [route.route for route in busy_base_metrics.routes] * 2
    routes = [
        replace(route, takeoffs_min=(600.0, 100.0 + 50 * index))
        for index, route in enumerate(routes)
    ]
    mission_set, sorties, tracks = export_and_simulate(
        PlanMetrics(busy_base_metrics.problem, ["B"], routes), tmp_path, max_pads=1
    )
    assert len(routes) < len(sorties) < 2 * len(routes)
    assert find_conflicts(sorties, tracks) == set()
    assert any(
        diagnostic.is_critical and "Some daily sorties" in diagnostic.text
        for diagnostic in collect_diagnostics(mission_set)
    )
    assert min(encounter.gap_s for encounter in mission_set.encounters) >= 15


def test_simultaneous_fixed_takeoffs_to_one_cell_are_preserved(tmp_path):
    points = [make_point("a", 2000, 0), make_point("b", 2000, 800), make_point("never", -3000, 0)]
    case = make_problem(
        [make_base("B", 0, 0)], points, drone=Drone(takeoff_landing_min=2, turnaround_min=5)
    )
    stops = Stop("a", 10), Stop("b", 10)
    busy_min = PlanMetrics(case, ["B"], [Route("B", 0, stops)]).routes[0].route_min + 5
    back_to_back = tuple(1300.123 + n * busy_min for n in range(4))
    routes = [
        Route("B", 4 / 1440, route_stops, back_to_back) for route_stops in (stops, stops, stops[:1])
    ]
    mission_set, sorties, tracks = export_and_simulate(PlanMetrics(case, ["B"], routes), tmp_path)
    assert find_conflicts(sorties, tracks, delay_s=30) == set()
    assert [sortie["takeoff"] / 60 for sortie in sorties] == pytest.approx(
        sorted(3 * back_to_back), abs=1 / 60
    )
    assert (
        count_peak_concurrency(sorties, 300)
        == mission_set.fleets["B"].drone_count
        == len(mission_set.pads["B"])
        == 3
    )
    assert {cell.point.id for cell in mission_set.cells} == {"a", "b"}


def test_fixed_takeoff_shifts_only_if_required_for_separation(tmp_path):
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("a", 2000, 0), make_point("b", -2000, 0)]
    )
    routes = [Route("B", 1 / 1440, (Stop(point_id, 10),), (600.0,)) for point_id in "ab"]
    mission_set, sorties, tracks = export_and_simulate(
        PlanMetrics(case, ["B"], routes), tmp_path, max_pads=1
    )
    assert find_conflicts(sorties, tracks) == set()
    assert sum(sortie["takeoff"] == 36_000 for sortie in sorties) == 1
    assert 0 < mission_set.max_shift_s <= 120
    assert mission_set.fleets["B"].drone_count == 2
