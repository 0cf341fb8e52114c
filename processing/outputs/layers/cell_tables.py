"""Feature tables of patrol cells and demand points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shapely.geometry import Point as ShapelyPoint

from ....solver import Base, Point
from ....solver.model.cell_shapes import build_cell_shape
from ...gis.table import POINT, POLYGON, FeatureTable


def build_cell_table(points: Sequence[Point], crs: Any) -> FeatureTable:
    """Return the cell polygon of each of `points`."""
    cells = [(point, build_cell_shape(point)) for point in points]
    rows = [(cell.wkb, [point.id, point.level, round(cell.area / 1e6, 4)]) for point, cell in cells]
    return FeatureTable(POLYGON, crs, {"id": str, "level": int, "area_km2": float}, rows)


def build_point_table(points: Sequence[Point], crs: Any) -> FeatureTable:
    """Return `points` as point features, with their demand and dwell limits."""
    columns = {
        "id": str,
        "level": int,
        "demand": float,
        "dwell_min": float,
        "dwell_max": float,
        "fires": float,
    }
    rows = [
        (to_point_wkb(p), [p.id, p.level, p.demand, p.dwell_min, p.dwell_max, p.fires])
        for p in points
    ]
    return FeatureTable(POINT, crs, columns, rows)


def to_point_wkb(site: Base | Point) -> bytes:
    """Return the position of `site` as a WKB point."""
    return bytes(ShapelyPoint(site.x, site.y).wkb)
