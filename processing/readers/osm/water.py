"""Find the large water bodies of an extract: lakes, wide rivers and the sea."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.geometry import Point
from shapely.ops import polygonize, unary_union
from shapely.prepared import prep

from ....solver.geometry.polygons import extract_polygons
from ...gis.crs import METRES_PER_DEGREE

_MIN_AREA_M2 = 100_000  # a smaller water body is covered with its shores at no extra cost
_PROBE_OFFSET_DEG = 1e-6
_PROBE_STEPS = (0.0, 1e-8)  # two points this close lie on the same segment
_PROBE_COUNT = 30  # points per coastline at which both sides are sampled
_MIN_SEA_FRACTION = 0.9


def find_large_water_bodies(
    waters: Sequence[tuple[Any, str]], coastlines: Sequence[Any], boundary: Any
) -> list[tuple[Any, str]]:
    """Return each water body of at least `_MIN_AREA_M2`, with its name.

    Touching polygons are merged first, because a river is mapped in sections.
    """
    named = [(shape, name) for shape, name in waters if shape.area > 0]
    merged = unary_union([shape for shape, _ in named] + _build_sea_polygons(coastlines, boundary))
    large = []
    for water in extract_polygons(merged):
        scale = METRES_PER_DEGREE**2 * math.cos(math.radians(water.centroid.y))
        if water.area * scale >= _MIN_AREA_M2:
            prepared = prep(water)
            names = [
                (shape.area, name) for shape, name in named if name and prepared.intersects(shape)
            ]
            large.append((water, max(names, default=(0, ""))[1]))
    return large


def _build_sea_polygons(coastlines: Sequence[Any], boundary: Any) -> list[Any]:
    """Return the polygons within `boundary` that lie to the right of the `coastlines`.

    OpenStreetMap has no sea polygon. A face on both sides of a broken coastline counts as land.
    """
    if not coastlines:
        return []
    right: list[Point] = []
    left: list[Point] = []
    for line in (line for line in coastlines if line.length > _PROBE_OFFSET_DEG):
        for fraction in np.linspace(0.01, 0.99, _PROBE_COUNT):
            distance = fraction * line.length
            a, b = (complex(*line.interpolate(distance + step).coords[0]) for step in _PROBE_STEPS)
            normal = 1j * (b - a) / abs(b - a) * _PROBE_OFFSET_DEG
            for side, point in ((left, (a + b) / 2 + normal), (right, (a + b) / 2 - normal)):
                side.append(Point(point.real, point.imag))
    sea = []
    for face in polygonize(unary_union([boundary.boundary, *coastlines])):
        sea_count, land_count = (sum(map(prep(face).contains, side)) for side in (right, left))
        if sea_count > _MIN_SEA_FRACTION * (sea_count + land_count):
            sea += extract_polygons(face.intersection(boundary))
    return sea
