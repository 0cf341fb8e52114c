"""Split, close and repair QGIS geometries."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

from qgis.core import Qgis, QgsGeometry, QgsWkbTypes

POINTS, LINES, AREAS = range(3)  # dimensions
_MAX_GAP_FRACTION = 0.002  # of a hand-drawn ring's length, between its start and its end


def get_dimension(geometry: QgsGeometry) -> int | None:
    """Return `POINTS`, `LINES` or `AREAS`, or None for a collection, whose parts may differ."""
    return _get_wkb_dimension(geometry.wkbType())


def split_by_dimension(geometry: QgsGeometry) -> dict[int, QgsGeometry]:
    """Return the points, lines and polygons of `geometry` by dimension, at any nesting depth."""
    if geometry.isEmpty():
        return {}
    dimension = get_dimension(geometry)
    if dimension is not None:
        return {dimension: geometry}
    parts_by_dimension: dict[int, list[QgsGeometry]] = defaultdict(list)
    for member in geometry.asGeometryCollection():
        for part_dimension, part in split_by_dimension(member).items():
            parts_by_dimension[part_dimension] += split_multipart(part)
    return {
        part_dimension: QgsGeometry.collectGeometry(parts) if len(parts) > 1 else parts[0]
        for part_dimension, parts in parts_by_dimension.items()
    }


def polygonize_lines(lines: Sequence[QgsGeometry]) -> QgsGeometry | None:
    """Return the polygons that `lines` enclose, or None if any line is not part of a ring."""
    parts = [part for line in lines for part in split_multipart(line)]
    for part in parts:
        part.convertToStraightSegment()
    polygons = []
    for ring in split_multipart(QgsGeometry.collectGeometry(parts).mergeLines()):
        vertices = [] if ring.isEmpty() else ring.asPolyline()
        if (
            len(vertices) < 4
            or vertices[0].distance(vertices[-1]) > _MAX_GAP_FRACTION * ring.length()
        ):
            return None
        polygons.append(QgsGeometry.fromPolygonXY([[*vertices, vertices[0]]]))
    return QgsGeometry.collectGeometry(polygons) if len(polygons) > 1 else polygons[0]


def split_multipart(geometry: QgsGeometry, min_width: float = -1.0) -> list[QgsGeometry]:
    """Return the parts of `geometry`. A dissolved feature's centroid may be far from all parts.

    A geometry no wider than `min_width`, such as a building with an annexe, is not split.
    """
    if not geometry.isMultipart():
        return [geometry]
    bounds = geometry.boundingBox()
    if max(bounds.width(), bounds.height()) <= min_width:
        return [geometry]
    return [part for part in geometry.asGeometryCollection() if not part.isEmpty()]


def compute_centroid(geometry: QgsGeometry) -> tuple[float, float]:
    """Return the centroid of `geometry`, or the centre of its bounds if it has none."""
    centroid = geometry.centroid()
    point = geometry.boundingBox().center() if centroid.isEmpty() else centroid.asPoint()
    return point.x(), point.y()


def repair_polygon(geometry: QgsGeometry) -> QgsGeometry:
    """Return a valid version of `geometry`.

    A polygon with no area becomes its centre point, so that its attributes are retained.
    """
    # Repair each part separately: otherwise the overlap of two parts would become a hole.
    parts = [
        valid_part
        for part in split_multipart(geometry)
        for valid_part in split_multipart(part.makeValid())
    ]
    polygons = [part for part in parts if not part.isEmpty() and part.area() > 0]
    if polygons:
        return QgsGeometry.unaryUnion(polygons)
    return QgsGeometry.fromPointXY(geometry.boundingBox().center())


@cache
def _get_wkb_dimension(wkb_type: Any) -> int | None:
    """Return 0, 1 or 2 for a point, line or polygon `wkb_type`; None for a mixed collection."""
    if QgsWkbTypes.flatType(wkb_type) == Qgis.WkbType.GeometryCollection:
        return None
    return int(QgsWkbTypes.wkbDimensions(wkb_type))
