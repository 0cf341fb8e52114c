"""Zones in OpenAir, the text format of airspace for gliders."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qgis.core import QgsGeometry, QgsPointXY

from .outlines import (
    NAUTICAL_MILE_M,
    AirspaceVolume,
    ZoneParseError,
    build_arc,
    build_arc_between,
    build_circle,
    build_outline,
    build_zone_error,
    make_point,
)

_ANGLE = r"(\d+(?:\.\d+)?)(?::(\d+(?:\.\d+)?))?(?::(\d+(?:\.\d+)?))?"
_POSITION = re.compile(rf"{_ANGLE}([NS]),?{_ANGLE}([EW])")
_RECORD = re.compile(r"([A-Za-z]{1,2})(?:\s+(.*))?")
_GEOMETRY_KEYS = ("V", "DP", "DA", "DB", "DC")
_IGNORED_KEYS = ("SP", "SB", "TP")  # a pen, a brush, a transponder's code

OpenAirRecord = tuple[str, str]


def read_openair(text: str) -> Iterator[AirspaceVolume]:
    """Yield the volumes of each airspace in the OpenAir `text`."""
    for number, records in enumerate(_split_airspaces(text), 1):
        values_by_key = dict(records)
        name = values_by_key.get("AN") or str(number)
        lower = " ".join(value for key, value in records if key == "AL")
        limits = {"lower": lower, "upper": values_by_key.get("AH")}
        try:
            shapes = _build_shapes(records)
        except ZoneParseError as error:
            raise build_zone_error(name, str(error)) from error
        yield from (AirspaceVolume(name, shape, limits) for shape in shapes)


def _split_airspaces(text: str) -> Iterator[list[OpenAirRecord]]:
    """Iterate over the records of each airspace.

    An airspace starts at a class (AC) or a second name (AN).
    """
    groups: list[list[OpenAirRecord]] = [[]]
    for line in text.splitlines():
        if not (line := line.partition("*")[0].strip(" \t\x1a\ufeff")):
            continue
        match = _RECORD.fullmatch(line)
        key, value = (match[1].upper(), match[2] or "") if match else (line[:60], "")
        is_second_name = key == "AN" and "AN" in dict(groups[-1])
        if key == "AC" or is_second_name:
            groups.append([])
        groups[-1].append((key, value))
    # A class with only a pen and a brush sets how that class is drawn.
    return (group for group in groups if any(key not in ("AC", *_IGNORED_KEYS) for key, _ in group))


def _build_shapes(records: list[OpenAirRecord]) -> list[QgsGeometry]:
    """Return the circles and the outline that the `records` of one airspace define."""
    vertices: list[QgsPointXY] = []
    circles, variables = [], {"D": "+"}
    for key, raw_value in records:
        if key in _IGNORED_KEYS or (len(key) == 2 and key.startswith("A")):
            continue
        value = re.sub(r"\s", "", raw_value).upper()
        try:
            if key not in _GEOMETRY_KEYS or variables["D"] not in ("+", "-"):
                raise ValueError(key)
            clockwise = variables["D"] == "+"
            if key == "V":
                variable, setting = value.split("=")
                variables[variable] = setting
            elif key == "DP":
                vertices += _parse_points(value, 1)
            elif key == "DC":
                circles.append(
                    build_circle(
                        _parse_points(variables["X"], 1)[0], float(value) * NAUTICAL_MILE_M
                    )
                )
            elif key == "DA":
                radius, start, end = map(float, value.split(","))
                (centre,), radius_m = _parse_points(variables["X"], 1), radius * NAUTICAL_MILE_M
                vertices += build_arc(centre, (radius_m, radius_m), (start, end), clockwise)
            else:
                (centre,), (first, last) = _parse_points(variables["X"], 1), _parse_points(value, 2)
                vertices += build_arc_between(centre, first, last, clockwise)
        except (KeyError, ValueError) as error:
            raise ZoneParseError(f"{key} {raw_value}".strip()) from error
    return circles if circles and not vertices else [*circles, build_outline(vertices)]


def _parse_points(text: str, count: int) -> list[QgsPointXY]:
    """Parse exactly `count` positions from `text`. Raise `ValueError` otherwise."""
    matches = _POSITION.findall(text)
    if len(matches) != count or _POSITION.sub("", text).strip(","):
        raise ValueError(text)
    return [
        make_point(_to_decimal_degrees(*match[4:]), _to_decimal_degrees(*match[:4]))
        for match in matches
    ]


def _to_decimal_degrees(degrees: str, minutes: str, seconds: str, hemisphere: str) -> float:
    """Return degrees, negative for S or W; raise `ValueError` if minutes or seconds exceed 60."""
    if max(float(minutes or 0), float(seconds or 0)) > 60:
        raise ValueError(minutes)
    magnitude = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -magnitude if hemisphere in "SW" else magnitude
