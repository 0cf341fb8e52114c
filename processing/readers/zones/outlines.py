"""Airspace volumes, and the geodesic circles, arcs and polygons of their outlines, in WGS 84."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from qgis.core import QgsDistanceArea, QgsGeometry, QgsPointXY

from ....i18n import tr
from ....solver import InputError

NAUTICAL_MILE_M = 1852.0
_CIRCLE_VERTICES = 96
_MAX_SAGITTA_M = 1.0  # between an arc and its chords
_MAX_SEGMENT_M = 4000.0  # up to this length, a great circle is effectively straight


@dataclass(frozen=True)
class AirspaceVolume:
    """One part of a zone. `limits` holds its vertical limits, under the keys of its file."""

    name: str
    shape: QgsGeometry
    limits: Mapping[str, Any] = field(default_factory=dict)
    centre: tuple[float, float] | None = None  # of a circle


class ZoneParseError(Exception):
    """A zone cannot be parsed. The message names the offending part."""


def build_zone_error(zone_name: str, part: str) -> InputError:
    """Return the user-facing error for an unparsable `part` of the zone `zone_name`."""
    text = tr(
        "The zone '{zone}' cannot be understood ({part}). Correct it or remove it: no zone is"
        " ignored automatically."
    )
    return InputError(text.format(zone=zone_name, part=part))


def make_point(longitude: float, latitude: float) -> QgsPointXY:
    """Return a point in degrees. Raise `ZoneParseError` if it is out of range."""
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise ZoneParseError(f"{latitude}, {longitude}")
    return QgsPointXY(longitude, latitude)


def build_circle(centre: QgsPointXY, radius_m: float) -> QgsGeometry:
    """Return a polygon that circumscribes the circle of `radius_m` around `centre`."""
    _check_radius(radius_m)
    geodesic, circumradius_m = _create_geodesic(), radius_m / math.cos(math.pi / _CIRCLE_VERTICES)
    bearings = (2 * math.pi * step / _CIRCLE_VERTICES for step in range(_CIRCLE_VERTICES))
    vertices = [
        _compute_destination(geodesic, centre, circumradius_m, bearing) for bearing in bearings
    ]
    return QgsGeometry.fromPolygonXY([[*vertices, vertices[0]]])


def build_arc(
    centre: QgsPointXY, radii_m: tuple[float, float], bearings: tuple[float, float], clockwise: bool
) -> list[QgsPointXY]:
    """Return the vertices of an arc from the first radius and bearing to the second.

    `bearings` are in degrees from north.
    """
    _check_radius(min(radii_m))
    _check_radius(max(radii_m))
    sign, geodesic = 1 if clockwise else -1, _create_geodesic()
    sweep = math.radians((sign * (bearings[1] - bearings[0])) % 360 or 360)
    step_count = math.ceil(sweep / math.sqrt(8 * _MAX_SAGITTA_M / max(radii_m)))
    return [
        _compute_destination(
            geodesic,
            centre,
            radii_m[0] + (radii_m[1] - radii_m[0]) * step / step_count,
            math.radians(bearings[0]) + sign * sweep * step / step_count,
        )
        for step in range(step_count + 1)
    ]


def build_arc_between(
    centre: QgsPointXY, start: QgsPointXY, end: QgsPointXY, clockwise: bool
) -> list[QgsPointXY]:
    """Return the vertices of the arc around `centre` from `start` to `end`."""
    geodesic = _create_geodesic()
    radii_m = geodesic.measureLine(centre, start), geodesic.measureLine(centre, end)
    bearings = (
        math.degrees(geodesic.bearing(centre, start)),
        math.degrees(geodesic.bearing(centre, end)),
    )
    return [start, *build_arc(centre, radii_m, bearings, clockwise)[1:-1], end]


def build_outline(vertices: Sequence[QgsPointXY]) -> QgsGeometry:
    """Return the multipolygon that `vertices` enclose.

    A long edge may follow a great circle or a parallel, so both interpretations are included.
    """
    if len({(vertex.x(), vertex.y()) for vertex in vertices}) < 3:
        raise ZoneParseError(tr("its outline encloses nothing"))
    ring, geodesic = [*vertices, vertices[0]], _create_geodesic()
    densified = []
    for start, end in pairwise(ring):
        length_m = geodesic.measureLine(start, end)
        step_count = math.ceil(length_m / _MAX_SEGMENT_M)
        densified.append(start)
        for step in range(1, step_count):
            densified.append(
                _compute_destination(
                    geodesic, start, length_m * step / step_count, geodesic.bearing(start, end)
                )
            )
    rings = [ring] if len(densified) == len(vertices) else [ring, [*densified, densified[0]]]
    return QgsGeometry.fromMultiPolygonXY([[variant] for variant in rings])


def _check_radius(radius_m: float) -> None:
    """Raise `ZoneParseError` unless `radius_m` is above 0 and below 10,000 km."""
    if not 0 < radius_m < 1e7:
        raise ZoneParseError(f"radius: {radius_m:g} m")


def _create_geodesic() -> QgsDistanceArea:
    """Return a distance calculator on the WGS 84 ellipsoid."""
    geodesic = QgsDistanceArea()
    geodesic.setEllipsoid("EPSG:7030")
    return geodesic


def _compute_destination(
    geodesic: Any, start: QgsPointXY, length_m: float, bearing_rad: float
) -> QgsPointXY:
    """Return the point `length_m` from `start` along `bearing_rad`."""
    end = geodesic.computeSpheroidProject(start, length_m, bearing_rad % math.tau)
    # unwrap at the antimeridian
    end.setX(end.x() - 360 * round((end.x() - start.x()) / 360))
    return end
