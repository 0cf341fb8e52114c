import heapq
import math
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
from shapely.geometry import LineString, Point
from shapely.ops import unary_union
from shapely.prepared import prep

from fire_patrol.solver import NoPlanError, SolveSettings, check_plan, solve
from fire_patrol.solver.geometry.airspace import Airspace
from fire_patrol.solver.geometry.polygons import extract_polygons, to_rings
from fire_patrol.solver.model.metrics import PlanMetrics

FAST_SETTINGS = SolveSettings(iterations=60, skip_unreachable=True)


def compute_reference_distance(zones, start, end):
    """Return the shortest path length by Dijkstra's algorithm over all vertices.

    Visibility is tested by GEOS.
    """
    union = unary_union(zones)
    interior = prep(union.buffer(-1e-5))
    rings = [ring for part in extract_polygons(union) for ring in (part.exterior, *part.interiors)]
    unvisited, queue = {end, *(vertex for ring in rings for vertex in ring.coords)}, [(0.0, start)]
    while queue:
        metres, current = heapq.heappop(queue)
        if current == end:
            return metres
        if current in unvisited or current == start:
            unvisited.discard(current)
            for neighbour in unvisited:
                if not interior.intersects(LineString([current, neighbour])):
                    heapq.heappush(queue, (metres + math.dist(current, neighbour), neighbour))
    return math.inf


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_detours_equal_an_independent_shortest_path(seed):
    zones = generate_zones(seed)
    airspace = Airspace([rings for zone in zones for rings in to_rings(zone)])
    xy = np.random.default_rng(seed + 1).uniform(0, 4000, (6, 2)) + np.array([X, Y])
    distances = airspace.compute_distances(xy @ (1, 1j), np.arange(5), np.arange(1, 6))
    for start, end, metres in zip(map(tuple, xy), map(tuple, xy[1:]), distances, strict=False):
        assert metres == pytest.approx(compute_reference_distance(zones, start, end), abs=1.0)
        path = airspace.find_path(start, end)
        assert (path is None) == (metres == math.inf)
        if path:
            assert LineString(path).length == pytest.approx(metres)
            assert not any(zone.intersects(LineString(path)) for zone in zones)


@pytest.mark.parametrize("seed", range(6))
def test_batched_distances_equal_individual_paths(seed):
    """Paths from one origin use an angular sweep. On a grid, they also touch vertices and edges."""
    rng = np.random.default_rng(seed)
    zones = [rings for zone in generate_zones(seed) for rings in to_rings(zone)]
    zones += [make_square_rings(x, y, 100) for x, y in 200 * rng.integers(0, 20, (25, 2))]
    positions = complex(X, Y) + 100 * rng.integers(0, 40, (400, 2)) @ (1, 1j)
    starts, ends = np.repeat([0, 1, 2], 400), np.tile(np.arange(400), 3)
    airspace = Airspace(zones)
    distances = airspace.compute_distances(positions, starts, ends)
    for pair in rng.choice(len(distances), 60):
        start, end = positions[starts[pair]], positions[ends[pair]]
        path = airspace.find_path((start.real, start.imag), (end.real, end.imag))
        assert distances[pair] == pytest.approx(LineString(path).length if path else math.inf)
    straight = distances == np.abs(positions[starts] - positions[ends])
    assert not airspace.is_blocked(positions[starts[straight]], positions[ends[straight]]).any()


@pytest.mark.parametrize(
    ("start", "end", "metres"),
    [
        ((-200, -200), (200, 200), 2 * math.hypot(100, 300)),  # through two corners
        ((-300, 100), (300, 100), 600),  # along an edge
        ((150, 100), (300, 100), 150),  # in line with an edge
        ((-300, 0), (300, 0), 200 + 2 * math.hypot(200, 100)),
    ],
)
def test_paths_tangent_to_a_zone_have_the_expected_length(start, end, metres):
    path = Airspace([make_square_rings(-X, -Y, 100)]).find_path(start, end)
    assert LineString(path).length == pytest.approx(metres, abs=0.3)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_route_enters_a_zone(seed):
    zones = generate_zones(seed)
    case = generate_problem(
        seed, 12, 5, no_fly_zones=tuple(r for zone in zones for r in to_rings(zone))
    )
    plan = solve(case, FAST_SETTINGS).plan
    result = check_plan(case, plan)
    assert (result.faults, result.corrections) == ((), ())
    for route_metrics in PlanMetrics(case, plan.bases, plan.routes).routes:
        assert not unary_union(zones).intersects(LineString(route_metrics.path))
    inside = {p.id for p in case.points if unary_union(zones).contains(Point(p.x, p.y))}
    assert {u.point for u in plan.unserved if u.reason == "no_fly_zone"} == inside


def test_plan_and_bound_include_the_detour():
    direct = make_problem([make_base("B", -2000, 0)], [make_point("p", 2000, 0)])
    plan = solve(replace(direct, no_fly_zones=(make_square_rings(0, 0, 1000),)), FAST_SETTINGS).plan
    assert plan.longest_route_min == pytest.approx(
        2 * (2000 + 2 * math.hypot(1000, 1000)) / 500 + 14, abs=0.01
    )
    assert plan.lower_bound > solve(direct, FAST_SETTINGS).plan.objective


def test_stations_in_a_zone_are_excluded_and_enclosed_points_are_unserved():
    ring = (*make_square_rings(3000, 0, 500), *make_square_rings(3000, 0, 200))
    case = make_problem(
        [make_base("in", 0, 0, cost=1), make_base("out", 0, 900)],
        [make_point("p", 700, 0), make_point("walled", 3000, 0)],
        no_fly_zones=(make_square_rings(0, 0, 100), ring),
    )
    plan = solve(case, SolveSettings(iterations=10)).plan
    assert plan.bases == ("out",)
    assert [(u.point, u.reason) for u in plan.unserved] == [("walled", "cut_off")]
    with pytest.raises(NoPlanError, match="locked in, but lie in a no-fly zone: in") as error:
        solve(replace(case, bases=(make_base("in", 0, 0, status="locked"), case.bases[1])))
    assert error.value.code == "locked_stations_in_no_fly_zone"
