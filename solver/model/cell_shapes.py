"""A problem's cells and study area as shapely geometries."""

from __future__ import annotations

from typing import Any

from shapely import box, unary_union

from ..geometry.polygons import from_rings
from .problem import Point, Problem
from .risk_levels import DEFAULT_LEVELS


def build_cell_shape(point: Point) -> Any:
    """Return the cell of `point`, or else a square of its risk level's default size."""
    if point.cell:
        return from_rings(point.cell)
    half_side_m = DEFAULT_LEVELS[point.level].side_m / 2
    return box(
        point.x - half_side_m, point.y - half_side_m, point.x + half_side_m, point.y + half_side_m
    )


def build_study_area(problem: Problem) -> Any:
    """Return the study area, or else the union of all cells, or None if there is neither."""
    if problem.area:
        return from_rings(problem.area)
    cells = [build_cell_shape(point) for point in problem.points + problem.unserved_points]
    return unary_union(cells).buffer(1, 1) if cells else None  # 1 m closes rounding slivers
