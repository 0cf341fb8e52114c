"""Mission timing and camera coverage."""

from dataclasses import replace

import numpy as np
import pytest
from problems import make_base, make_point, make_problem, make_square_rings
from shapely.geometry import LineString
from shapely.ops import unary_union
from simulated_missions import compute_timing_errors_s

from fire_patrol.solver import Drone, InputError, Route, Stop
from fire_patrol.solver.geometry.polygons import from_rings, to_rings
from fire_patrol.solver.model.cell_shapes import build_cell_shape
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.missions.camera import estimate_visit_coverage
from fire_patrol.solver.operations.missions.diagnostics import collect_diagnostics, describe_times
from fire_patrol.solver.operations.missions.planner import UnflyableError, plan_missions
from fire_patrol.solver.operations.missions.settings import MissionSettings
from fire_patrol.solver.operations.missions.timing import SpeedProfile

NARROW_FOV_SETTINGS = MissionSettings(camera_fov_deg=36)


def plan_single_route(
    demand_point,
    dwell_min,
    sortie_count=24,
    settings=NARROW_FOV_SETTINGS,
    takeoffs=(),
    **problem_fields,
):
    case = make_problem([make_base("B", 0, 0)], [demand_point], **problem_fields)
    route = Route("B", sortie_count / 1440, (Stop(demand_point.id, dwell_min),), takeoffs)
    return plan_missions(PlanMetrics(case, ["B"], [route]), settings)


def join_diagnostics(mission_set):
    return " ".join(diagnostic.text for diagnostic in collect_diagnostics(mission_set))


@pytest.mark.parametrize(
    ("drone", "climb_s"), [(Drone(), 40), (Drone(climb_m_per_s=5, descent_m_per_s=3), 20)]
)
def test_duration_includes_climb_landing_and_turns(drone, climb_s):
    vertices = np.array([0, 500, 1000, 1000 + 500j, 500j, 0])
    trajectory = SpeedProfile(drone, 3).build_trajectory(
        vertices, np.full(6, 100.0), np.array([0, 7, 0, 0, 0, 0])
    )
    vertical_s = 4 + climb_s + 8 + 13.6 + 60 + 20
    horizontal_s = 3000 / (30 / 3.6) + 3 * 3 * 0.5**0.5 + 7 + 4.2
    assert trajectory.duration_s == pytest.approx(vertical_s + horizontal_s)


def test_leg_below_minimum_length_adds_no_time():
    def build_trajectory(*vertices):
        count = len(vertices)
        return SpeedProfile(Drone(), 3).build_trajectory(
            np.array(vertices), np.full(count, 90), np.zeros(count)
        )

    with_tiny_leg, baseline = build_trajectory(0, 500, 500 + 0.1j, 0j), build_trajectory(0, 500, 0j)
    assert with_tiny_leg.duration_s == pytest.approx(baseline.duration_s, abs=0.1)


def test_timing_is_within_13_s_of_simulated_flights(shared_directory):
    errors_s = compute_timing_errors_s(shared_directory / "data" / "flights")
    assert len(errors_s) == 8
    assert {
        name: flight_errors_s
        for name, flight_errors_s in errors_s.items()
        if max(map(abs, flight_errors_s)) > 13.5
    } == {}


def test_route_at_battery_limit_reports_dwell_loss():
    mission_set = plan_single_route(
        make_point("p", 5000, 0), 14, drone=Drone(40, reserve_percent=15)
    )
    assert min(mission.duration_s for mission in mission_set.missions) > 33 * 60
    assert max(mission.duration_s for mission in mission_set.missions) <= 34 * 60
    (cell,) = mission_set.cells
    assert 11 < cell.sweep_min < 14 - 100 / 60
    assert f"cost {1 - cell.sweep_min / 14:.1%} of the planned dwell" in describe_times(mission_set)
    assert "part of the time that they demand: p (" in join_diagnostics(mission_set)


def test_short_dwell_overruns_plan_but_not_battery_or_fixed_takeoffs():
    short_dwell_point = replace(make_point("p", 1000, 0), dwell_min=0.2, dwell_max=0.2)
    mission_set = plan_single_route(short_dwell_point, 0.2, 300)
    assert all(
        sortie.landing_s - sortie.takeoff_s > 300 for sortie in mission_set.fleets["B"].sorties
    )
    assert mission_set.fleets["B"].drone_count == 2
    assert "longer than planned" in join_diagnostics(mission_set)
    with pytest.raises(UnflyableError):
        plan_single_route(short_dwell_point, 0.2, drone=Drone(4.5))
    with pytest.raises(UnflyableError):
        plan_single_route(short_dwell_point, 0.2, 1, takeoffs=(60,))


def build_irregular_point():
    """Return a point whose cell has an oblique shore, a bay, an island and a pier."""
    land = from_rings([make_square_rings(2000, 0, 500)]).buffer(60, 3)
    land = land.difference(from_rings([make_square_rings(2300, 100, 250)]))
    pier = LineString(
        [make_square_rings(1500, 0, 0)[0][0], make_square_rings(1100, 150, 0)[0][0]]
    ).buffer(15, 1)
    shape = unary_union([land, pier, from_rings([make_square_rings(2000, 900, 120)])])
    return replace(make_point("p", 1800, 0, 3), cell=to_rings(shape))


@pytest.mark.parametrize(
    ("demand_point", "dwell", "sorties", "zones"),
    [
        (make_point("p", 2000, 0, 5), 14, 31, ()),
        (make_point("p", 2000, 0, 1), 20, 8, ()),
        (make_point("p", 2000, 0, 3), 17, 17, (make_square_rings(2300, 200, 150),)),
        (build_irregular_point(), 17, 17, ()),
    ],
    ids=["small", "large and seldom visited", "around a zone", "odd"],
)
def test_daily_visits_cover_cell_with_narrow_fov(demand_point, dwell, sorties, zones):
    mission_set = plan_single_route(demand_point, dwell, sorties, no_fly_zones=zones)
    flyable_area = (
        build_cell_shape(demand_point).difference(from_rings(zones))
        if zones
        else build_cell_shape(demand_point)
    )
    sweeps = [
        LineString([(position.real, position.imag) for position in mission.visits[0].sweep])
        for mission in mission_set.missions
    ]
    half_swath = 100 * np.tan(np.radians(18))
    covered = unary_union([sweep.buffer(half_swath) for sweep in sweeps]).intersection(flyable_area)
    (cell,) = mission_set.cells
    assert covered.area / flyable_area.area >= 0.98
    assert cell.daily_coverage == pytest.approx(covered.area / flyable_area.area, abs=0.005)
    assert {
        sortie.mission for sortie in mission_set.fleets["B"].sorties
    } == mission_set.specs.keys()
    assert 1 < len(mission_set.missions) <= 8
    assert "see less than" not in join_diagnostics(mission_set)


def test_undercovered_cell_is_reported():
    assert "less than 98% of these cells: p (3" in join_diagnostics(
        plan_single_route(make_point("p", 2000, 0, 1), 20, 2)
    )


@pytest.mark.parametrize("level", [1, 3, 5])
@pytest.mark.parametrize("drone", [Drone(), Drone(takeoff_landing_min=2, camera_fov_deg=36)])
def test_visit_coverage_estimate_matches_generated_missions(level, drone):
    demand_point = make_point("p", 2000, 0, level)
    points = [
        demand_point,
        replace(
            demand_point, id="next", y=demand_point.y + build_cell_shape(demand_point).length / 4
        ),
    ]
    case = make_problem([make_base("B", 0, 0)], points, drone=drone)
    route = Route(
        "B", 0.01, tuple(Stop(stop_point.id, stop_point.dwell_min) for stop_point in points)
    )
    mission_set = plan_missions(PlanMetrics(case, ["B"], [route]), MissionSettings())
    assert estimate_visit_coverage(demand_point, drone) == pytest.approx(
        mission_set.cells[0].visit_coverage, rel=0.15
    )


def test_flight_height_is_clamped_to_ceiling():
    mission_set = plan_single_route(make_point("p", 2000, 0), 14, settings=MissionSettings(150))
    assert {
        height for mission in mission_set.missions for height in mission.heights_m.round(6)
    } == {120}
    assert "flown at 120 m" in join_diagnostics(mission_set)
    with pytest.raises(InputError, match="leaves no room"):
        MissionSettings(ceiling_m=30)


@pytest.mark.parametrize(("range_m", "is_reported"), [(2100, True), (2600, False)])
def test_sweep_beyond_radio_range_is_reported(range_m, is_reported):
    mission_set = plan_single_route(
        make_point("p", 2000, 0), 14, drone=Drone(radio_range_m=range_m)
    )
    assert ("beyond the radio range" in join_diagnostics(mission_set)) == is_reported
