"""Zones with many vertices are simplified, and only outwards."""

from importlib import import_module

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from shapely.geometry import Point, Polygon, box
from shapely.ops import unary_union
from vector_files import make_geojson_square, write_vector_file
from zone_problem import read_zone_problem

from fire_patrol.solver.geometry.polygons import count_vertices

no_fly = import_module("fire_patrol.processing.readers.no_fly")
buffering = import_module("fire_patrol.processing.demand.buffering")


def write_square_grid(directory, side):
    positions = [(9.005 + 0.004 * (n // side), 47.015 + 0.003 * (n % side)) for n in range(side**2)]
    rows = [(f"cell {n}", make_geojson_square(x, y, 0.001)) for n, (x, y) in enumerate(positions)]
    return write_vector_file(directory / "grid.geojson", {"": rows})


def test_buffer_adds_no_vertices_to_many_squares(provider, tmp_path):
    problem, warnings = read_zone_problem(write_square_grid(tmp_path, 20))
    assert [len(set(ring)) for (ring,) in problem.no_fly_zones] == [4] * 400
    assert "simplified outwards. This closes up to 3 m more" in warnings


@pytest.mark.parametrize(
    ("module", "limits", "message"),
    [
        (buffering, {"MAX_ZONE_VERTICES": 30}, "even simplified, its 9 separate zones"),
        (no_fly, {"_MAX_ZONES": 5, "_MAX_INPUT_VERTICES": 30}, "over 5 zones with over 30 corners"),
    ],
)
def test_too_many_zones_are_rejected(provider, tmp_path, monkeypatch, module, limits, message):
    for name, value in limits.items():
        monkeypatch.setattr(module, name, value)
    with pytest.raises(QgsProcessingException, match=message):
        read_zone_problem(write_square_grid(tmp_path, 3))


@pytest.mark.parametrize("seed", range(24))
def test_simplified_buffer_contains_the_exact_buffer_and_excludes_stations(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    buffer_m, stars = (0, 5, 50, 400)[seed % 4], [box(-2000, 0, -1900, 100)]
    for centre in rng.uniform(0, 4000, (5, 2)) @ (1, 1j):
        angles = np.sort(rng.uniform(0, 2 * np.pi, rng.choice((3, 8, 200))))
        radii = 300 + rng.choice((2, 30, 280)) * rng.uniform(-1, 1, len(angles))
        outline = centre + radii * np.exp(1j * angles)
        stars.append(Polygon(np.column_stack([outline.real, outline.imag])).buffer(0))
    zones = unary_union(stars)
    station = Point(-2000, 0 - buffer_m - 1)
    max_vertices, success_count = (
        count_vertices(buffering.buffer_zones(zones, buffer_m, [station], lambda: None).shape),
        0,
    )
    while True:
        monkeypatch.setattr(buffering, "MAX_ZONE_VERTICES", max_vertices)
        if (buffered := buffering.buffer_zones(zones, buffer_m, [station], lambda: None)) is None:
            break
        assert count_vertices(buffered.shape) <= max_vertices
        assert buffered.shape.buffer(1e-6).contains(zones)
        assert buffered.shape.boundary.distance(zones) >= buffer_m - 1e-6
        assert not buffered.shape.intersects(station)
        max_vertices, success_count = count_vertices(buffered.shape) - 1, success_count + 1
    assert success_count
