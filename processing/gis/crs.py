"""Select a CRS in true metres, and transform coordinates between CRSs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsLineString,
    QgsPointXY,
    QgsRectangle,
)

from ...i18n import tr
from ...solver import InputError
from ...solver.geometry.planar import METRES_PER_DEGREE
from .geometry import AREAS, get_dimension, repair_polygon, split_by_dimension, split_multipart

WGS84 = QgsCoordinateReferenceSystem("EPSG:4326")
_MAX_DISTORTION = 0.003
_MAX_UNCLIPPED_WIDTH_M = 300_000  # a wider polygon can self-intersect when it is projected
_MAX_ZONE_HEIGHT_DEGREES = 45
_MAX_EDGE_LENGTH_M = 4000  # projection bends an edge of this length by about 0.5 m at most

Bounds = tuple[float, float, float, float]


class ClipWindow:
    """A region of interest, in both the working CRS and a source layer's CRS."""

    def __init__(self, bounds: Bounds, crs: Any, source_crs: Any, context: Any) -> None:
        self.extent = QgsRectangle(*bounds)
        self._unit_m = METRES_PER_DEGREE if source_crs.isGeographic() else 1
        padded_extent = self.extent.buffered(0.05 * max(self.extent.width(), self.extent.height()))
        source_extent = transform_extent(padded_extent, create_transform(crs, source_crs, context))
        shifts = (0, -360, 360) if source_crs.isGeographic() else (0,)
        self._source_extents = (
            [shift_extent(source_extent, shift) for shift in shifts] if source_extent else []
        )

    def needs_clipping(self, geometry: QgsGeometry) -> bool:
        """Return whether `geometry` is a polygon too wide to project without clipping."""
        bounds = geometry.boundingBox()
        is_wide = max(bounds.width(), bounds.height()) * self._unit_m > _MAX_UNCLIPPED_WIDTH_M
        return bool(is_wide and self._source_extents and get_dimension(geometry) == AREAS)

    def can_intersect(self, geometry: QgsGeometry) -> bool:
        """Return False only if `geometry`, in the source CRS, is certainly outside the window."""
        bounds = geometry.boundingBox()
        return not self._source_extents or any(
            extent.intersects(bounds) for extent in self._source_extents
        )

    def clip(self, polygon: QgsGeometry) -> QgsGeometry:
        """Return the part of `polygon` inside the window, densified and in the source CRS."""
        if self._unit_m == METRES_PER_DEGREE:
            polygon = QgsGeometry.collectGeometry(
                [_normalize_longitudes(component) for component in split_multipart(polygon)]
            )
        valid = polygon if polygon.isGeosValid() else repair_polygon(polygon)
        clip_region = QgsGeometry.collectGeometry(
            [QgsGeometry.fromRect(extent) for extent in self._source_extents]
        )
        part = split_by_dimension(valid.intersection(clip_region)).get(AREAS)
        return self.add_vertices(part) if part else QgsGeometry()

    def add_vertices(self, geometry: QgsGeometry) -> QgsGeometry:
        """Return `geometry` densified, so that its edges keep their path when projected."""
        return geometry.densifyByDistance(_MAX_EDGE_LENGTH_M / self._unit_m)


def create_transform(source: Any, target: Any, context: Any = None) -> QgsCoordinateTransform:
    """Return the coordinate transform from the CRS `source` to the CRS `target`."""
    return QgsCoordinateTransform(source, target, context or QgsCoordinateTransformContext())


def transform_points(xy: np.ndarray, transform: QgsCoordinateTransform) -> np.ndarray | None:
    """Return the (n, 2) array `xy` transformed, or None if any point fails to transform."""
    line = QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        return None
    # skip the WKB header
    transformed = np.frombuffer(bytes(line.asWkb()), float, offset=9).reshape(-1, 2)
    return transformed.copy() if np.isfinite(transformed).all() else None


def transform_extent(
    extent: QgsRectangle, transform: QgsCoordinateTransform
) -> QgsRectangle | None:
    """Return the bounding rectangle of the transformed `extent`, or None on failure.

    In degrees, an extent across the antimeridian stays narrow: one side exceeds 180.
    """
    xs, ys = np.meshgrid(
        np.linspace(extent.xMinimum(), extent.xMaximum(), 9),
        np.linspace(extent.yMinimum(), extent.yMaximum(), 9),
    )
    xy = transform_points(np.column_stack([xs.ravel(), ys.ravel()]), transform)
    if xy is None:
        return None
    if transform.destinationCrs().isGeographic():
        xy[:, 0] -= 360 * np.round((xy[:, 0] - xy[len(xy) // 2, 0]) / 360)
    return QgsRectangle(*xy.min(axis=0), *xy.max(axis=0))


def shift_extent(extent: QgsRectangle, x_offset: float) -> QgsRectangle:
    """Return a copy of `extent` translated by `x_offset` along the x axis."""
    return QgsRectangle(
        extent.xMinimum() + x_offset,
        extent.yMinimum(),
        extent.xMaximum() + x_offset,
        extent.yMaximum(),
    )


def to_wgs84(crs: Any, x: float, y: float) -> QgsPointXY | None:
    """Return the point (`x`, `y`) of `crs` in WGS 84, or None if it has no valid position."""
    try:
        point = create_transform(crs, WGS84).transform(QgsPointXY(x, y))
    except QgsCsException:
        return None
    return point if abs(point.x()) <= 360 and abs(point.y()) <= 90 else None


def is_true_metres(crs: Any, x: float, y: float) -> bool:
    """Return whether one unit of `crs` is a true metre at (`x`, `y`).

    The scale is measured, because degrees, feet and Web Mercator each fail in a different way.
    """
    if not crs.isValid() or crs.isGeographic():
        return False
    origin, *offset_points = (
        to_wgs84(crs, x + dx, y + dy) for dx, dy in ((0, 0), (100, 0), (0, 100))
    )
    if origin is None or None in offset_points:
        return False
    distance_area = QgsDistanceArea()
    distance_area.setEllipsoid("EPSG:7030")
    return all(
        abs(distance_area.measureLine(origin, point) / 100 - 1) < _MAX_DISTORTION
        for point in offset_points
    )


def find_utm_crs(crs: Any, x: float, y: float, layer_name: str) -> QgsCoordinateReferenceSystem:
    """Return the UTM CRS at the point (`x`, `y`) of `crs`. Errors mention `layer_name`."""
    point = to_wgs84(crs, x, y)
    if point is None:
        raise build_crs_mismatch_error(layer_name, crs)
    zone = math.floor((point.x() + 180) / 6) % 60 + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if point.y() >= 0 else 32700) + zone}")


def select_metric_crs(
    crs: Any, x: float, y: float, layer_name: str
) -> QgsCoordinateReferenceSystem:
    """Return `crs` if it is in true metres at (`x`, `y`), or else the UTM CRS there."""
    return crs if is_true_metres(crs, x, y) else find_utm_crs(crs, x, y, layer_name)


def serialize_crs(crs: Any) -> str:
    """Return the EPSG or ESRI id of `crs`, or else its WKT.

    A `USER:` id is avoided, because it means nothing outside this QGIS profile.
    """
    return str(crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toWkt())


def convert_gdal_crs(reference: Any) -> QgsCoordinateReferenceSystem:
    """Convert a GDAL spatial reference. None or a placeholder gives an invalid CRS."""
    if reference is None or (reference.GetName() or "").lower().startswith("undefined"):
        return QgsCoordinateReferenceSystem()
    horizontal = reference.Clone()
    if horizontal.IsGeographic() and horizontal.GetAxesCount() > 2:
        horizontal.DemoteTo2D(None)
    code = f"{horizontal.GetAuthorityName(None)}:{horizontal.GetAuthorityCode(None)}"
    crs = QgsCoordinateReferenceSystem(code if code.startswith("EPSG:") else "")
    if crs.isValid():
        return crs
    return QgsCoordinateReferenceSystem.fromWkt(horizontal.ExportToWkt(["FORMAT=WKT2_2018"]))


def parse_problem_crs(text: str) -> QgsCoordinateReferenceSystem:
    """Parse a problem's `crs` field. Raise `InputError` unless it is a known projected CRS."""
    crs = QgsCoordinateReferenceSystem(text)
    if not crs.isValid() or crs.isGeographic():
        raise InputError(tr("The problem's 'crs' is '{crs}', not a known CRS in metres.", crs=text))
    return crs


def build_missing_crs_error(layer_name: str) -> InputError:
    """Return the error that `layer_name` has no CRS, saying where to set it."""
    return InputError(
        tr("{name} has no CRS. Set it in the layer's properties, under Source.", name=layer_name)
    )


def build_crs_mismatch_error(layer_name: str, crs: Any) -> InputError:
    """Return the error that the coordinates of `layer_name` do not fit `crs`."""
    text = tr("{name} has coordinates that do not fit its CRS, {crs}. Set the right CRS.")
    return InputError(text.format(name=layer_name, crs=crs.authid() or crs.description()))


def _normalize_longitudes(polygon: QgsGeometry) -> QgsGeometry:
    """Return `polygon` with longitudes in [0, 360) if it crosses the antimeridian.

    A ring that steps from 179° to -179° crosses the antimeridian, and does not span the world.
    """
    polygon.convertToStraightSegment()
    rings = polygon.asPolygon()
    longitudes = np.array([vertex.x() for vertex in rings[0]])
    # A world mask has such a step too, but exceeds _MAX_ZONE_HEIGHT_DEGREES.
    is_tall = polygon.boundingBox().height() > _MAX_ZONE_HEIGHT_DEGREES
    if is_tall or np.abs(np.diff(longitudes)).max() < 180 or np.abs(longitudes).min() > 180 - 1e-4:
        return polygon
    return QgsGeometry.fromPolygonXY(
        [[QgsPointXY(vertex.x() % 360, vertex.y()) for vertex in ring] for ring in rings]
    )
