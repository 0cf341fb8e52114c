"""Clearance from terrain, buildings and zones; geofences; lost-link returns."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import (
    X,
    Y,
    generate_problem,
    generate_zones,
    make_base,
    make_point,
    make_problem,
    make_square_rings,
)
from shapely.geometry import LineString, MultiLineString, Polygon, box
from shapely.geometry import Point as ShapelyPoint
from shapely.ops import unary_union

from fire_patrol.solver import InputError, NoPlanError, Route, SolveSettings, Stop, solve
from fire_patrol.solver.geometry.polygons import from_rings, to_rings
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.missions.ascii_grid import read_ascii_grids
from fire_patrol.solver.operations.missions.clearance_surface import ElevationGrids
from fire_patrol.solver.operations.missions.diagnostics import collect_diagnostics
from fire_patrol.solver.operations.missions.planner import UnflyableError, plan_missions
from fire_patrol.solver.operations.missions.settings import MissionSettings

WIDE_FOV_SETTINGS = MissionSettings(camera_fov_deg=100)
LEFT, TOP, GRID_SIZE_PX = X - 2500, Y + 5500, 800  # 10 m pixels


def join_diagnostics(mission_set):
    return " ".join(diagnostic.text for diagnostic in collect_diagnostics(mission_set))


def build_grids(towers, terrain=None):
    """Return elevation grids. `towers` are (x, y, half side, height), aligned to pixel edges."""
    edges = 10 * np.arange(GRID_SIZE_PX + 1)
    elevations = (terrain or get_flat_elevations)(LEFT + edges + 1j * (TOP - edges[:, None]))
    vertex_elevations = [
        elevations[:-1, :-1],
        elevations[1:, :-1],
        elevations[:-1, 1:],
        elevations[1:, 1:],
    ]
    minima, maxima = np.min(vertex_elevations, axis=0), np.max(vertex_elevations, axis=0)
    buildings_m = np.zeros((GRID_SIZE_PX, GRID_SIZE_PX), np.float32)
    for x, y, half_side, height in towers:
        row, column, radius_px = int(TOP - Y - y) // 10, int(X + x - LEFT) // 10, half_side // 10
        window = np.s_[row - radius_px : row + radius_px, column - radius_px : column + radius_px]
        buildings_m[window] = np.maximum(
            buildings_m[window], elevations[row, column] + height - maxima[window]
        )
    return ElevationGrids(
        LEFT, TOP, 10, *((minima, maxima) if terrain else (None, None)), buildings_m
    )


def get_flat_elevations(positions):
    return np.zeros(positions.shape)


def generate_hills(rng):
    """Return an elevation function with four random Gaussian hills."""
    peaks = complex(X, Y) + rng.uniform(0, 3000, 4) + 1j * rng.uniform(0, 3000, 4)
    shapes = list(zip(peaks, rng.uniform(30, 250, 4), rng.uniform(300, 900, 4), strict=True))
    return lambda position: (
        200
        + sum(
            height * np.exp(-(np.abs(position - peak) ** 2) / width**2)
            for peak, height, width in shapes
        )
    )


def assert_clear(positions, elevations, towers, terrain):
    assert (elevations - terrain(positions)).min() >= 30
    assert (elevations - terrain(positions)).max() <= 120.001
    for x, y, half_side, height in towers:
        offsets = positions - complex(X + x, Y + y)
        distances_m = np.hypot(
            *(np.maximum(np.abs(d) - half_side, 0) for d in (offsets.real, offsets.imag))
        )
        roof = terrain(np.array(complex(X + x, Y + y))) + height
        assert ((distances_m >= 30) | (elevations >= roof + 30 - 0.001)).all()


def assert_excludes_zones(fence, zones):
    """Assert that `fence` excludes all of `zones`, and return its excluded area."""
    excluded = unary_union(
        [Polygon([(vertex.real, vertex.imag) for vertex in ring]) for ring in fence.exclusion_rings]
    )
    if fence.inclusion_ring is not None:
        zones = zones.intersection(
            Polygon([(vertex.real, vertex.imag) for vertex in fence.inclusion_ring])
        )
    assert zones.difference(excluded).area < 0.01
    return excluded


@pytest.mark.parametrize("hilly", [False, True])
def test_missions_clear_random_hills_towers_and_zones(hilly):
    assert sum(check_random_case(seed + 6 * hilly, hilly) for seed in range(6)) >= 4


def check_random_case(seed, hilly):
    """Assert all clearances in a random problem. Return False if it has no plan."""
    rng = np.random.default_rng(seed)
    zones = unary_union(generate_zones(seed, 3, 3000))
    case = generate_problem(seed, 4, 4, 3000, no_fly_zones=to_rings(zones))
    try:
        plan = solve(case, SolveSettings(iterations=0, skip_unreachable=True)).plan
    except NoPlanError:
        return False
    towers = 10 * rng.integers((0, 0, 1, 4), (300, 300, 6, 16), (25, 4))
    terrain = generate_hills(rng) if hilly else get_flat_elevations
    metrics = PlanMetrics(case, plan.bases, plan.routes)
    mission_set = plan_missions(
        metrics, WIDE_FOV_SETTINGS, build_grids(towers, terrain if hilly else None)
    )

    for spec in mission_set.specs.values():
        mission, pad = spec.mission, spec.mission.pad
        assert mission.duration_s <= 60 * case.route_limit_min
        assert not zones.intersects(LineString(mission.path))
        cruise_s = np.arange(
            mission.trajectory.get_arrival_s(0), mission.trajectory.times_s[-3], 0.25
        )
        positions, heights = mission.trajectory.interpolate(cruise_s)
        elevations = terrain(np.array(pad)) + heights
        assert_clear(positions, elevations, towers, terrain)
        if spec.lost_link.returns_home:
            return_paths = pad + (positions[::40, None] - pad) * np.linspace(0, 1, 300)
            return_heights = (
                np.maximum(heights[::40, None], spec.lost_link.height_m) + 0 * return_paths.real
            )
            assert_clear(return_paths, terrain(np.array(pad)) + return_heights, towers, terrain)
            lines = [
                [(position.real, position.imag) for position in return_path[[0, -1]]]
                for return_path in return_paths
            ]
            assert not zones.intersects(MultiLineString(lines))
    return True


def plan_out_and_back(towers=(), terrain=None, **problem_fields):
    case = make_problem([make_base("B", 0, 0)], [make_point("p", 3000, 0)], **problem_fields)
    metrics = PlanMetrics(case, ["B"], [Route("B", 6 / 1440, (Stop("p", 14),))])
    return plan_missions(metrics, WIDE_FOV_SETTINGS, build_grids(towers, terrain))


def test_mission_climbs_over_building_below_ceiling_and_detours_otherwise():
    unobstructed, climbing, detouring = (
        plan_out_and_back([(1300, 0, 400, height)]) for height in (20, 85, 158)
    )
    block = box(X + 900, Y - 400, X + 1700, Y + 400)
    assert {mission.heights_m.max().round(6) for mission in unobstructed.missions} == {100}
    for spec in climbing.specs.values():
        assert block.intersects(LineString(spec.mission.path))
        assert spec.mission.heights_m.max() == pytest.approx(115)
        assert spec.lost_link == (True, pytest.approx(115))
    for spec in detouring.specs.values():
        assert 30 <= block.distance(LineString(spec.mission.path)) < 70
        assert spec.mission.duration_s <= 60 * spec.mission.route.route_min
        assert not spec.lost_link.returns_home
    assert detouring.cells[0].sweep_min < unobstructed.cells[0].sweep_min - 0.1
    assert "on these routes: R1." in join_diagnostics(detouring)
    assert "lost link" not in join_diagnostics(climbing)


def test_sweep_follows_terrain_slope():
    mission_set = plan_out_and_back(terrain=lambda z: 0.1 * (z.real - X))
    for mission in mission_set.missions:
        above_terrain_m = mission.heights_m - 0.1 * (mission.positions.real - X)
        assert 100 <= above_terrain_m.min() <= above_terrain_m.max() <= 120
        assert mission.heights_m.max() > 400
    assert not any(spec.lost_link.returns_home for spec in mission_set.specs.values())
    assert "No terrain" not in join_diagnostics(mission_set)


def test_pad_avoids_tower_and_enclosed_base_is_unflyable():
    mission_set = plan_out_and_back([(0, 40, 20, 60)])
    (pad,) = mission_set.pads["B"]
    assert box(X - 20, Y + 20, X + 20, Y + 60).distance(ShapelyPoint(pad.real, pad.imag)) >= 30
    assert "pads lie beside the station" in join_diagnostics(mission_set)
    with pytest.raises(UnflyableError) as error:
        plan_out_and_back([(0, 0, 200, 150)])
    assert error.value.code == "no_flyable_route"


def test_obstructed_stop_is_omitted_and_reported():
    case = make_problem(
        [make_base("B", 0, 0)],
        [make_point(point_id, x, 0) for point_id, x in zip("abc", (1000, 2000, 3500), strict=True)],
    )
    stops = [Stop(point_id, 10) for point_id in "abc"]
    routes = [Route("B", 0.004, tuple(stops[:2])), Route("B", 0.004, tuple(stops[2:]))]
    grids = build_grids([(2000, 0, 410, 200), (3500, 0, 410, 200)])
    mission_set = plan_missions(PlanMetrics(case, ["B"], routes), WIDE_FOV_SETTINGS, grids)
    assert [cell.point.id for cell in mission_set.cells] == ["a"]
    assert {sortie.route.id for sortie in mission_set.fleets["B"].sorties} == {"R1"}
    critical_text = " ".join(
        diagnostic.text for diagnostic in collect_diagnostics(mission_set) if diagnostic.is_critical
    )
    assert "ceiling: R2." in critical_text
    assert "in time: b (R1)." in critical_text


def test_small_zone_between_legs_disables_lost_link_return():
    case = make_problem(
        [make_base("B", 0, 0)],
        [make_point("a", 3000, 0), make_point("b", 0, 3000)],
        no_fly_zones=(make_square_rings(800, 800, 5),),
    )
    route = Route("B", 2 / 1440, (Stop("a", 10), Stop("b", 10)))
    mission_set = plan_missions(PlanMetrics(case, ["B"], [route]), WIDE_FOV_SETTINGS)
    assert not any(spec.lost_link.returns_home for spec in mission_set.specs.values())


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([0, 50]), st.sampled_from([5, 12, 40]))
def test_simplified_fence_excludes_all_zones(seed, buffer_m, count):
    raw = unary_union(generate_zones(seed, count, 2500 * count**0.5))
    zones = raw.buffer(buffer_m, 4) if buffer_m else raw
    candidates = (
        ShapelyPoint(X + x, Y + y) for x in range(0, 4000, 500) for y in range(0, 4000, 500)
    )
    free_positions = [
        (candidate.x - X, candidate.y - Y)
        for candidate in candidates
        if zones.distance(candidate) > 100
    ]
    case = make_problem(
        [make_base("B", *free_positions[0])],
        [make_point("p", *free_positions[-1])],
        no_fly_zones=to_rings(zones),
        no_fly_buffer_m=buffer_m,
    )
    mission_set = plan_missions(
        PlanMetrics(case, ["B"], [Route("B", 2 / 1440, (Stop("p", 10),))]), WIDE_FOV_SETTINGS
    )
    range_disc = ShapelyPoint(case.bases[0].x, case.bases[0].y).buffer(11_500)
    for spec in mission_set.specs.values():
        excluded, path = (
            assert_excludes_zones(spec.fence, raw.intersection(range_disc)),
            LineString(spec.mission.path),
        )
        assert sum(map(len, spec.fence.rings)) <= 64
        assert excluded.distance(path) > buffer_m / 10
        if spec.fence.inclusion_ring is not None:
            assert Polygon(
                [(vertex.real, vertex.imag) for vertex in spec.fence.inclusion_ring]
            ).contains(path.buffer(50))


def test_fence_over_vertex_limit_stays_complete_and_is_reported():
    zones = tuple(
        make_square_rings(x, y, 15) for x in range(2700, 3400, 150) for y in range(-290, 400, 150)
    )
    mission_set = plan_out_and_back(no_fly_zones=zones)
    for spec in mission_set.specs.values():
        assert_excludes_zones(spec.fence, from_rings(zones))
    assert "No fence of at most 64 vertices" in join_diagnostics(mission_set)


GRID_HEADER = f"ncols 3\nnrows 2\nxllcorner {X}\nyllcorner {Y}\ncellsize 15\nNODATA_value -1\n"


@pytest.fixture
def metrics():
    case = make_problem(
        [make_base("B", 0, 0)],
        [replace(make_point("p", 100, 0), cell=(make_square_rings(100, 0, 100),))],
    )
    return PlanMetrics(case, ["B"], [Route("B", 0.01, (Stop("p", 10),))])


def test_ascii_grid_resamples_to_pixel_extrema(metrics, tmp_path):
    (tmp_path / "g.asc").write_bytes(
        (GRID_HEADER + "1 2 -1\n4 5\n6\n").replace("\n", "\r\n").encode()
    )
    grids = read_ascii_grids(metrics, tmp_path / "g.asc", None, allows_gaps=True)
    row, column = int(grids.top - Y - 30) // 10, int(X - grids.left) // 10
    window = np.s_[row : row + 3, column : column + 5]
    nan = np.nan
    expected_maxima = [[1, 2, 2, nan, nan], [4, 5, 5, 6, 6], [4, 5, 5, 6, 6]]
    np.testing.assert_equal(grids.max_terrain_m[window], expected_maxima)
    np.testing.assert_equal(grids.min_terrain_m[window][1], [1, 1, 2, 6, 6])
    assert np.isfinite(grids.max_terrain_m).sum() == 13
    assert "terrain has no data under part of these routes" in join_diagnostics(
        plan_missions(metrics, WIDE_FOV_SETTINGS, grids)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRID_HEADER + "1 2 3\n4 5", "not a whole ESRI ASCII grid"),
        (GRID_HEADER + "1 2 3\n4 5 x", "not a whole ESRI ASCII grid"),
        ("", "not a whole ESRI ASCII grid"),
        (GRID_HEADER + "1 2 3\n4 5 -32768", "-32768, which is not a plausible height"),
        (GRID_HEADER.replace(str(X), "117") + "1 2 3\n4 5 6", "must be in the problem's CRS"),
    ],
)
def test_invalid_ascii_grid_is_rejected_with_cause(metrics, tmp_path, text, cause):
    (tmp_path / "g.asc").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_ascii_grids(metrics, None, tmp_path / "g.asc")
