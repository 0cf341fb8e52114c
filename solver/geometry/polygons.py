"""Polygon operations on shapely geometries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon
from shapely.geometry import Point as ShapelyPoint
from shapely.ops import nearest_points, unary_union

from .planar import Polygon as Rings

_INSET_M = 25.0


def simplify_shape(shape: Any, tolerance_m: float) -> Any:
    """Simplify `shape` so that no edge moves by more than `tolerance_m`."""
    # GEOS may also drop a ring's first vertex, which doubles the error.
    return shape.simplify(tolerance_m / 2)


def extract_polygons(shape: Any) -> list[Polygon]:
    """Return the polygons with positive area in `shape`, flattening collections."""
    if shape.geom_type == "Polygon":
        return [shape] if shape.area > 0 else []
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in extract_polygons(part)]


def contains_points(shape: Any, xy: np.ndarray) -> np.ndarray:
    """Return a mask of the rows of `xy`, of shape (n, 2), that lie inside `shape`."""
    return np.asarray(shapely.contains_xy(shape, *xy.T))


def count_vertices(shape: Any) -> int:
    """Return the number of vertices in all rings of `shape`, not counting closing vertices."""
    rings = (ring for part in extract_polygons(shape) for ring in (part.exterior, *part.interiors))
    return sum(len(ring.coords) - 1 for ring in rings)


def find_interior_point(shape: Any, target: ShapelyPoint | None = None) -> ShapelyPoint:
    """Return the point nearest to `target` that lies well inside a large part of `shape`.

    `target` defaults to the centroid.
    """
    target = shape.centroid if target is None else target
    parts = extract_polygons(shape)
    max_area = max(part.area for part in parts)
    main_parts = MultiPolygon([part for part in parts if part.area >= max_area / 4])
    for inset_m in (_INSET_M, 1.0):
        interior = main_parts.buffer(-inset_m, 2)
        if not interior.is_empty:
            return target if interior.contains(target) else nearest_points(interior, target)[0]
    return main_parts.representative_point()


def to_rings(shape: Any) -> tuple[Rings, ...]:
    """Convert `shape` to coordinate tuples, dropping degenerate rings.

    Rounding to 0.1 mm keeps files small without opening gaps between adjacent cells.
    """
    rounded = (
        tuple(
            tuple((round(x, 4), round(y, 4)) for x, y in ring.coords)
            for ring in (polygon.exterior, *polygon.interiors)
        )
        for polygon in extract_polygons(shape)
    )
    return tuple(
        tuple(ring for ring in rings if len(set(ring)) > 2)
        for rings in rounded
        if len(set(rings[0])) > 2
    )


def from_rings(polygons: Sequence[Rings]) -> Any:
    """Convert coordinate tuples to a valid shapely geometry."""
    parts = [Polygon(rings[0], rings[1:]) for rings in polygons]
    shape = MultiPolygon(parts)
    return shape if shape.is_valid else unary_union([part.buffer(0) for part in parts])
