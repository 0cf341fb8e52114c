"""Subtract the polygons that need no patrol from the study area."""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely.geometry import MultiPolygon
from shapely.ops import unary_union

from ...i18n import tr
from ...solver import InputError
from ...solver.geometry.polygons import extract_polygons
from ..gis.grid import RasterGrid
from ..gis.rasterization import polygonize_labels
from ..readers.vector import InputLayer

# Two sources never digitize a shoreline identically. The slivers between them are narrower than
# this.
_MIN_WIDTH_M = 30.0


def subtract_no_patrol_area(
    layer: InputLayer, crs: Any, grid: RasterGrid, levels: np.ndarray, area: Any
) -> Any:
    """Return `area` minus the polygons of `layer`, without the slivers that this leaves.

    If `area` is None, it is the union of the pixels that have a level.
    """
    if area is None:
        area = unary_union(polygonize_labels(grid, levels > 0)[1])
    shapes = (
        [] if layer.is_empty else layer.read_shapes(crs, bounds=grid.get_bounds(grid.pixel_m))[0]
    )
    excluded = unary_union([part for shape in shapes for part in extract_polygons(shape)])
    if excluded.is_empty or not area.intersection(excluded).area:
        text = tr("{name} takes nothing out of the study area, so all of it is patrolled.")
        layer.log.warn(text.format(name=layer.name))
        return area
    remaining_parts = [
        part
        for part in extract_polygons(area.difference(excluded))
        if not part.buffer(-_MIN_WIDTH_M / 2, 1).is_empty or part.distance(excluded) > 0.01
    ]
    if not remaining_parts:
        text = tr("{name} covers the whole study area, so nothing is left to patrol.")
        raise InputError(text.format(name=layer.name))
    remaining = MultiPolygon(remaining_parts)
    excluded_m2 = area.area - remaining.area
    text = tr("{km2:,.1f} km² without patrol, {share:.0%} of the study area")
    layer.log_summary(text.format(km2=excluded_m2 / 1e6, share=excluded_m2 / area.area))
    return remaining
