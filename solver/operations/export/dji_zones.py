"""Export no-fly zones as a "custom flight area" file for DJI docks."""

from __future__ import annotations

import json
import uuid
from typing import Any, NamedTuple

from shapely.geometry import Point as ShapelyPoint
from shapely.geometry import Polygon, box
from shapely.geometry.polygon import orient

from ...geometry.polygons import extract_polygons
from ...io.ownership import ZONE_ID_PREFIX
from ...model.problem import Base, Problem
from ..missions.geofences import GeofenceBuilder
from .geographic import ToDegrees

MAX_DJI_ZONES = 100
_MAX_RING_VERTICES = 255  # including the closing vertex


class ZoneFile(NamedTuple):
    """The content of one base's custom flight area file."""

    content: bytes
    omitted_count: int  # zones within the drone's range that exceed `MAX_DJI_ZONES`


class DjiZoneExporter:
    """Builds the custom flight area file of each base.

    A DJI project has one zone list for all its docks. Every base therefore gets the same polygons
    with the same ids, and all of them if they fit.
    """

    def __init__(self, problem: Problem, to_degrees: ToDegrees) -> None:
        fence_builder = GeofenceBuilder(problem)
        self._range_m = fence_builder.range_m
        self._polygons = [
            piece for core in fence_builder.list_core_polygons() for piece in _split_polygon(core)
        ]
        self._features = [_build_feature(polygon, to_degrees) for polygon in self._polygons]

    def build_file(self, base: Base) -> ZoneFile | None:
        """Return the `MAX_DJI_ZONES` zones nearest to `base`, or None if there are no zones."""
        if not self._polygons:
            return None
        distances_m = [polygon.distance(ShapelyPoint(base.x, base.y)) for polygon in self._polygons]
        order = sorted(range(len(distances_m)), key=distances_m.__getitem__)
        features = [self._features[index] for index in sorted(order[:MAX_DJI_ZONES])]
        content = json.dumps({"type": "FeatureCollection", "features": features}).encode()
        return ZoneFile(
            content, sum(distances_m[index] <= self._range_m for index in order[MAX_DJI_ZONES:])
        )


def _split_polygon(polygon: Polygon) -> list[Polygon]:
    """Bisect `polygon` until no part has more than `_MAX_RING_VERTICES` vertices.

    It is not simplified, because a simpler outline could come too close to a mission.
    """
    if len(polygon.exterior.coords) <= _MAX_RING_VERTICES:
        return [polygon]
    left, bottom, right, top = polygon.bounds
    x, y = (left + right) / 2, (bottom + top) / 2
    if right - left > top - bottom:
        halves = box(left, bottom, x, top), box(x, bottom, right, top)
    else:
        halves = box(left, bottom, right, y), box(left, y, right, top)
    parts = (part for half in halves for part in extract_polygons(polygon.intersection(half)))
    return [piece for part in parts for piece in _split_polygon(part)]


def _build_feature(polygon: Polygon, to_degrees: ToDegrees) -> dict[str, Any]:
    """Return `polygon` as a GeoJSON no-fly feature, with an id derived from its vertices."""
    vertices = (to_degrees(vertex) for vertex in orient(polygon).exterior.coords)
    ring = [[round(longitude, 8), round(latitude, 8)] for longitude, latitude in vertices]
    return {
        "id": ZONE_ID_PREFIX
        + str(uuid.uuid5(uuid.NAMESPACE_OID, str(ring)))[len(ZONE_ID_PREFIX) :],
        "type": "Feature",
        "geofence_type": "nfz",
        "geometry": {"type": "Polygon", "coordinates": [ring]},
        "properties": {"radius": 0, "enable": True},
    }
