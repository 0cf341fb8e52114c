"""Parse radius and buffer fields, and build circular zones from points."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from qgis.core import QgsGeometry

from ....i18n import tr
from ....solver.readers.text.values import normalize_text, parse_number
from ...gis.crs import WGS84, build_crs_mismatch_error, create_transform, to_wgs84
from .outlines import ZoneParseError, build_circle, build_zone_error

_RADIUS_FIELD = re.compile(
    r"(?:^|[\W_])_?(?:radius|rayon|raggio|半[径徑]|반경)[\W_]*([a-z米公里]*)\W*$"
)
_BUFFER_FIELD = re.compile(r"buffer[\W_]*(?:zone|dist(?:ance)?|size)?[\W_]*(k?m|ft|nm|)\W*$")
_UNITS_M = {"m": 1.0, "米": 1.0, "km": 1000.0, "公里": 1000.0, "ft": 0.3048, "nm": 1852.0}
_MIN_UNITLESS_RADIUS_M = 20.0  # a smaller value may be in kilometres or miles


def has_radius_field(fields: Iterable[str]) -> bool:
    """Return whether any name in `fields` is recognized as a radius field."""
    return any(map(_match_radius_field, fields))


def parse_radius_m(zone_name: str, attributes: dict[str, Any]) -> float | None:
    """Return the largest radius or buffer distance in `attributes`, in metres, or None."""
    radii_m = []
    for key, value in attributes.items():
        if match := _match_radius_field(key):
            digits, unit = re.findall(r"^(.*?)\s*([a-z米公里]*)$", normalize_text(value), re.S)[0]
            unit = re.sub(r"met(er|re)s?", "m", unit or match[1]).replace("kilo", "k")
            # Read an ambiguous "1.500" as 1500: the larger radius is the safe one.
            radius = parse_number(digits, isinstance(value, str) and "." in digits and unit in "m")
            if not radius or radius < 0 or (unit and unit not in _UNITS_M):
                raise build_zone_error(zone_name, f"{key}: {value}")
            if not unit and radius < _MIN_UNITLESS_RADIUS_M:
                raise build_zone_error(
                    zone_name, tr("{key} is {value}, in no unit", key=key, value=value)
                )
            radii_m.append(radius * _UNITS_M.get(unit, 1.0))
    return max(radii_m, default=None)


def find_buffer_fields(attributes: dict[str, Any]) -> list[str]:
    """Return the names of the buffer distance fields that have a value in `attributes`."""
    return [
        key
        for key, value in attributes.items()
        if _BUFFER_FIELD.match(normalize_text(key)) and value
    ]


def build_circle_in_crs(
    crs: Any, x: float, y: float, radius_m: float, zone_name: str
) -> QgsGeometry:
    """Return the geodesic circle of `radius_m` around (`x`, `y`). Both are in `crs`."""
    centre = to_wgs84(crs, x, y)
    if centre is None:
        raise build_crs_mismatch_error(zone_name, crs)
    try:
        polygon = build_circle(centre, radius_m)
    except ZoneParseError as error:
        raise build_zone_error(zone_name, str(error)) from error
    polygon.transform(create_transform(WGS84, crs))
    return polygon


def _match_radius_field(field: str) -> re.Match[str] | None:
    """Match the name of a radius or buffer `field`. Group 1 is its unit, which may be empty."""
    return _RADIUS_FIELD.search(normalize_text(field)) or _BUFFER_FIELD.match(normalize_text(field))
