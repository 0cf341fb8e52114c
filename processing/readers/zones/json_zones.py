"""Zones in JSON: GeoJSON, Europe's ED-269 and ED-318, openAIP's and DJI's.

GDAL opens only some of these, and drops their circles and heights.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY

from ..tables.json_table import parse_json
from .outlines import AirspaceVolume, ZoneParseError, build_circle, build_zone_error, make_point

_FOOT_M = 0.3048
_NAME_KEYS = ("name", "identifier", "id", "zoneId", "area_id")
_TIME_KEYS = ("applicability", "limitedApplicability")
_LIST_KEYS = ("features", "UASZoneList", "zones", "items", "areas", "data")
_SHAPE_KEYS = {"geometry", "coordinates", "geometries", "polygon_points", "sub_areas"}
_LIMIT_KEYS = ("lowerLimit", "lowerVerticalReference", "upperLimit", "uomDimensions")
_OTHER_SHAPES = ("Point", "MultiPoint", "LineString", "MultiLineString")


@dataclass(frozen=True)
class JsonZone:
    """One zone of a JSON file. `is_unrestricted` is set if it declares NO_RESTRICTION."""

    name: str
    volumes: list[AirspaceVolume]
    has_time_limits: bool
    is_unrestricted: bool


def read_json_zones(text: str) -> Iterator[JsonZone]:
    """Yield the zones in `text`, validating each geometry: GDAL silently drops malformed parts."""
    for number, feature in enumerate(_iter_features(parse_json(text)), 1):
        if not isinstance(feature, dict):
            raise build_zone_error(str(number), str(feature)[:40])
        properties = feature.get("properties")
        attributes = feature | properties if isinstance(properties, dict) else feature
        name = _get_zone_name(attributes) or str(number)
        try:
            if "polygon_points" in feature or "sub_areas" in feature:
                volumes = list(_iter_dji_volumes(name, feature))
            else:
                volumes = list(
                    _iter_volumes(name, feature.get("geometry", feature), _get_limits(feature))
                )
        except (ZoneParseError, KeyError, TypeError, ValueError, AttributeError) as error:
            part = str(error) if isinstance(error, (ZoneParseError, KeyError)) else "geometry"
            raise build_zone_error(name, part) from error
        is_unrestricted = "NO_RESTRICTION" in (
            attributes.get("restriction"),
            attributes.get("type"),
        )
        yield JsonZone(name, volumes, _has_time_limits(attributes), is_unrestricted)


def get_first_translation(name: Any) -> Any:
    """Return the first text of an ED-318 multilingual `name`, or else `name` itself.

    GDAL returns the list of translations as JSON text.
    """
    if isinstance(name, str) and name.startswith("["):
        with suppress(ValueError):
            name = json.loads(name)
    if isinstance(name, list) and name and isinstance(name[0], dict):
        return name[0].get("text")
    return name


def _iter_features(document: Any) -> Iterator[Any]:
    """Yield the zones in a collection, a bare list, a single zone or a server's wrapper object."""
    if isinstance(document, list):
        for item in document:
            yield from _iter_features(item)
    elif not isinstance(document, dict) or _SHAPE_KEYS & {*document}:
        yield document
    elif lists := [document[key] for key in _LIST_KEYS if key in document]:
        yield from _iter_features(lists)
    elif "formatVersion" not in document:  # a header, which some put first in their list
        yield document


def _get_limits(node: Mapping[str, Any]) -> dict[str, Any]:
    """Return the vertical limits in an ED-318 or ED-269 `node`."""
    if isinstance(node.get("layer"), dict):
        return dict(node["layer"])
    return {key: node[key] for key in _LIMIT_KEYS if key in node}


def _iter_volumes(name: str, geometry: Any, limits: dict[str, Any]) -> Iterator[AirspaceVolume]:
    """Yield the polygons and circles in `geometry`. Its own limits override `limits`."""
    if isinstance(geometry, list) and geometry:
        for volume in geometry:
            yield from _iter_volumes(name, volume, limits)
        return
    limits = _get_limits(geometry) or limits
    if "horizontalProjection" in geometry:
        yield from _iter_volumes(name, geometry["horizontalProjection"], limits)
    elif geometry["type"] == "GeometryCollection":
        yield from _iter_volumes(name, geometry["geometries"], limits)
    elif geometry["type"] == "Circle":
        yield _parse_circle(
            name, geometry.get("center") or geometry["coordinates"], geometry, limits
        )
    elif geometry.get("extent") is not None:
        extent = geometry["extent"]
        if geometry["type"] != "Point" or str(extent.get("subType")).lower() != "circle":
            raise ZoneParseError(f"extent: {extent.get('subType')}")
        yield _parse_circle(name, geometry["coordinates"], extent, limits)
    elif geometry["type"] == "Point" and "radius" in geometry:
        yield _parse_circle(name, geometry["coordinates"], geometry, limits)
    elif geometry["type"] == "Polygon":
        yield AirspaceVolume(name, _parse_polygon(geometry["coordinates"]), limits)
    elif geometry["type"] == "MultiPolygon":
        yield from (
            AirspaceVolume(name, _parse_polygon(rings), limits) for rings in geometry["coordinates"]
        )
    elif geometry["type"] not in _OTHER_SHAPES:
        raise ZoneParseError(f"type: {geometry['type']}")


def _iter_dji_volumes(name: str, area: dict[str, Any]) -> Iterator[AirspaceVolume]:
    """Yield the volumes of a DJI `area`.

    If it has sub-areas or polygons, its circle only summarizes them, and is ignored.
    """
    limits = {"allowed height": f"{area['height']} m"} if area.get("height") else {}
    parts, rings = area.get("sub_areas") or (), area.get("polygon_points") or ()
    for part in parts:
        yield from _iter_dji_volumes(name, part)
    yield from (AirspaceVolume(name, _parse_polygon([ring]), limits) for ring in rings)
    if not parts and not rings:
        yield _parse_circle(name, (area["lng"], area["lat"]), area, limits)


def _parse_circle(
    name: str, centre: Any, node: dict[str, Any], limits: dict[str, Any]
) -> AirspaceVolume:
    """Return the circle around `centre` with the radius in `node`."""
    point, radius = _parse_point(centre), node["radius"]
    unit = str(node.get("uom") or node.get("unit") or "m").lower()
    if unit != "m" or isinstance(radius, bool):
        raise ZoneParseError(f"radius: {radius} {unit}")
    unit = str(limits.get("uomDimensions", "M")).upper()
    if unit not in ("M", "FT"):
        raise ZoneParseError(f"uomDimensions: {unit}")
    shape = build_circle(
        make_point(point.x(), point.y()), float(radius) * (_FOOT_M if unit == "FT" else 1)
    )
    return AirspaceVolume(name, shape, limits, (point.x(), point.y()))


def _parse_polygon(rings: Any) -> QgsGeometry:
    """Return the polygon of `rings`; raise `ZoneParseError` if none or one has under 3 points."""
    outlines = [[_parse_point(vertex) for vertex in ring] for ring in rings]
    if not outlines or min(map(len, outlines)) < 3:
        raise ZoneParseError("coordinates")
    return QgsGeometry.fromPolygonXY(outlines)


def _parse_point(position: Any) -> QgsPointXY:
    """Return the x and y of `position` as a point; raise `ZoneParseError` unless finite."""
    x, y, *_ = position
    if not all(isinstance(value, (int, float)) and math.isfinite(value) for value in (x, y)):
        raise ZoneParseError(f"coordinates: {position}")
    return QgsPointXY(x, y)


def _get_zone_name(attributes: dict[str, Any]) -> str:
    """Return the first two names or identifiers in `attributes`, joined by a slash."""
    names = (get_first_translation(attributes.get(key)) for key in _NAME_KEYS)
    return " / ".join([str(name) for name in names if name not in (None, "")][:2])


def _has_time_limits(attributes: dict[str, Any]) -> bool:
    """Return whether any applicability period in `attributes` is not permanent."""
    schedules = [attributes[key] for key in _TIME_KEYS if isinstance(attributes.get(key), list)]
    periods = [period for schedule in schedules for period in schedule if isinstance(period, dict)]
    return any(period.get("permanent") != "YES" for period in periods)
