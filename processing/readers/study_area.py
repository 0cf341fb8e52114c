"""The study area, and the metric grid laid over it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle
from shapely import wkb
from shapely.ops import unary_union

from ...i18n import tr
from ...solver import InputError
from ..gis.crs import (
    WGS84,
    create_transform,
    find_utm_crs,
    is_true_metres,
    to_wgs84,
    transform_extent,
)
from ..gis.geometry import compute_centroid, split_multipart
from ..gis.grid import RasterGrid
from ..gis.rasterization import rasterize_shape
from .vector import InputLayer

_MAX_SPAN_M = 1_500_000


@dataclass(frozen=True)
class StudyArea:
    """The study area as a shapely `shape` in the metric `crs`, and the `grid` that covers it."""

    name: str
    crs: Any
    shape: Any
    grid: RasterGrid

    @cached_property
    def mask(self) -> np.ndarray:
        """The pixels whose centre lies in the area."""
        mask = rasterize_shape(self.grid, self.shape)
        if not mask.any():
            text = tr("{name} is smaller than a pixel. Check its CRS, or lower the pixel size.")
            raise InputError(text.format(name=self.name))
        return mask

    @property
    def wgs84_extent(self) -> QgsRectangle:
        """The study area's bounding box in WGS 84 degrees."""
        return transform_extent(QgsRectangle(*self.shape.bounds), create_transform(self.crs, WGS84))

    def build_no_overlap_error(self, name: str) -> InputError:
        """Return the error for the layer `name` lying outside the study area."""
        text = tr(
            "{name} does not overlap the study area, {area}. Check both layers and their CRS."
        )
        return InputError(text.format(name=name, area=self.name))


def read_study_area(layer: InputLayer, pixel_m: float, crs: Any, max_pixels: float) -> StudyArea:
    """Read the study area, and build a grid with pixels of `pixel_m` over it.

    Without a `crs`, the area's UTM zone is used, regardless of the layer's CRS.
    """
    parts = [
        p for _, geometry, _ in layer.iter_features(layer.crs) for p in split_multipart(geometry)
    ]
    utm = find_utm_crs(
        layer.crs, *_get_reference_point(max(parts, key=QgsGeometry.area), layer.crs), layer.name
    )
    shape = read_area_shape(layer, crs or utm)
    if crs and not is_true_metres(crs, *shape.centroid.coords[0]):
        text = tr("{crs} does not measure true metres at {name}. Leave the grid's CRS unset.")
        raise InputError(text.format(crs=crs.authid() or crs.description(), name=layer.name))
    left, bottom, right, top = shape.bounds
    if max(right - left, top - bottom) > _MAX_SPAN_M or not to_wgs84(crs or utm, left, bottom):
        text = tr("{name} spans {span:,.0f} km. Remove stray polygons, and check its CRS.")
        raise InputError(text.format(name=layer.name, span=max(right - left, top - bottom) / 1000))
    grid = RasterGrid.from_bounds(shape.bounds, pixel_m, (crs or utm).toWkt(), max_pixels)
    return StudyArea(layer.name, crs or utm, shape, grid)


def read_area_shape(layer: InputLayer, crs: Any) -> Any:
    """Return the union of the polygons of `layer` in `crs`."""
    polygons = [shape for shape in layer.read_shapes(crs)[0] if shape.area > 0]
    if not polygons:
        raise InputError(tr("{name} has no polygon. Choose a polygon layer.", name=layer.name))
    shape = wkb.loads(_compute_union(tuple(polygon.wkb for polygon in polygons)))
    text = tr("{count:,} polygon(s), {area:,.1f} km²")
    layer.log_summary(text.format(count=len(polygons), area=shape.area / 1e6))
    return shape


def _get_reference_point(polygon: QgsGeometry, crs: Any) -> tuple[float, float]:
    """Return the centre of `polygon`, or its first vertex if it crosses the antimeridian.

    The centre of such a polygon lies on the opposite side of the Earth.
    """
    if crs.isGeographic() and polygon.boundingBox().width() > 180:
        return polygon.vertexAt(0).x(), polygon.vertexAt(0).y()
    return compute_centroid(polygon)


@lru_cache(maxsize=1)
def _compute_union(polygons: tuple[bytes, ...]) -> bytes:
    """Return the union of WKB `polygons` as WKB.

    It is cached because every step reads the same area, and a coastline is slow to merge.
    """
    return bytes(unary_union([wkb.loads(polygon) for polygon in polygons]).wkb)
