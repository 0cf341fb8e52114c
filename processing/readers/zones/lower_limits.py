"""Parse the lower limit of a zone. An ambiguous limit keeps the zone closed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ....solver.readers.text.values import normalize_text

ABOVE_GROUND, ABOVE_SEA_LEVEL, ABOVE_ELLIPSOID, PRESSURE_ALTITUDE = range(4)
_FOOT_M = 0.3048
_FLIGHT_LEVEL_M = 100 * _FOOT_M
_UNITS_M = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "米"), 1.0),
    **dict.fromkeys(("f", "ft", "feet", "foot", "英尺"), _FOOT_M),
    "fl": _FLIGHT_LEVEL_M,
}
_REFERENCES = {
    **dict.fromkeys(
        ("agl", "gnd", "sfc", "asfc", "agnd", "ground", "surface", "真高"), ABOVE_GROUND
    ),
    **dict.fromkeys(("msl", "amsl", "asl", "qnh", "海拔"), ABOVE_SEA_LEVEL),
    **dict.fromkeys(("wgs", "hae"), ABOVE_ELLIPSOID),
    **dict.fromkeys(("std", "fl"), PRESSURE_ALTITUDE),
}
# openAIP writes these as numbers.
_OPENAIP_CODES = {
    "unit": {0: "m", 1: "ft", 6: "FL"},
    "referenceDatum": {0: "AGL", 1: "AMSL", 2: "STD"},
}
_LOWER_LIMIT_KEY = re.compile(r"^(?:(?:alt|altitude|height) )?(?:lower|lwr|floor)(?!.*desc)|下限")
_ALLOWED_KEY = re.compile(
    r"^(?:max )?(?:allowed|permitted)(?: max| flight)* (?:height|alt)(?!.*(?:min|low|from))|^限高"
)
_RANGE = re.compile(r"(?:gnd|sfc|ground|surface).*\d")  # as in "GND to 500 ft"
_UNIT_KEY = re.compile(r"uom|units?|uom ?dim[a-z]*")
_FACILITY_MAP_KEY = re.compile(r"apt\d \w+|map eff|arpt count")
_TOKEN = re.compile(r"-?\d+(?:[.,]\d+)?|[a-z]+|米|英尺|真高|海拔|[^\W\d]")

# Worst-case bounds for comparing a limit with an altitude above sea level.
_MAX_GEOID_HEIGHT_M = 90.0
_LOW_PRESSURE_MARGIN_M, _COLD_AIR_FACTOR = 500.0, 0.9
_MAX_CITY_ELEVATION_M = 5200.0


@dataclass(frozen=True)
class LowerLimit:
    """The height at which a zone begins.

    `metres` is None unless the number, unit and reference are all unambiguous.
    """

    text: str
    metres: float | None = None
    reference: int = ABOVE_GROUND
    is_allowed_height: bool = False  # inclusive: a flight may reach it

    @property
    def min_altitude_m(self) -> float | None:
        """Return the lowest altitude above sea level in any weather.

        Return None if the altitude is unknown or relative to the ground.
        """
        if self.metres is None or self.reference == ABOVE_GROUND:
            return None
        if self.reference == PRESSURE_ALTITUDE:
            return _COLD_AIR_FACTOR * self.metres - _LOW_PRESSURE_MARGIN_M
        return self.metres - (_MAX_GEOID_HEIGHT_M if self.reference == ABOVE_ELLIPSOID else 0)


@dataclass(frozen=True)
class AltitudeLimits:
    """The drones' ceiling above ground, and the highest terrain elevation if that is known."""

    ceiling_m: float
    max_elevation_m: float | None = None

    def is_below(self, limit: LowerLimit) -> bool:
        """Return whether all flights are certain to stay below `limit`."""
        if limit.metres is None:
            return False
        if limit.min_altitude_m is not None:
            elevation_m = (
                _MAX_CITY_ELEVATION_M if self.max_elevation_m is None else self.max_elevation_m
            )
            return limit.min_altitude_m > elevation_m + self.ceiling_m
        if limit.is_allowed_height:
            return limit.metres >= self.ceiling_m
        return limit.metres > self.ceiling_m


def parse_lower_limits(attributes: Mapping[str, Any]) -> list[LowerLimit]:
    """Return the lower limit and the allowed flight height in `attributes`, where present."""
    normalized = {
        _normalize_key(key): value for key, value in attributes.items() if value not in (None, "")
    }
    shared_unit = [str(value) for key, value in normalized.items() if _UNIT_KEY.fullmatch(key)]
    lower = {key: value for key, value in normalized.items() if _LOWER_LIMIT_KEY.search(key)}
    allowed = {key: value for key, value in normalized.items() if _ALLOWED_KEY.search(key)}
    # "ceiling" is normally the zone's top, but in FAA facility maps it is the allowed height.
    if "ceiling" in normalized and any(map(_FACILITY_MAP_KEY.fullmatch, normalized)):
        allowed["allowed height"] = normalized["ceiling"]
    limits = [_parse_limit(lower, shared_unit, None)] if lower else []
    if allowed:
        default_reference = ABOVE_GROUND if all("height" in key for key in allowed) else None
        limits.append(
            replace(_parse_limit(allowed, shared_unit, default_reference), is_allowed_height=True)
        )
    return limits


def _parse_limit(
    fields: Mapping[str, Any], shared_unit: list[str], default_reference: int | None
) -> LowerLimit:
    """Parse one limit, whose number, unit and reference may be in the values or names of `fields`.

    `shared_unit` and `default_reference` apply where those declare none.
    """
    texts = [text for value in fields.values() for text in _iter_texts(value)]
    tokens = _TOKEN.findall(re.sub(r"wgs[ -]?84", "wgs", normalize_text(" ".join(texts))))
    numbers = {token for token in tokens if token[-1].isdigit()}
    is_unambiguous = all(
        token in numbers or token in _UNITS_M or token in _REFERENCES for token in tokens
    )
    is_unambiguous &= not any(_RANGE.search(normalize_text(text)) for text in texts)
    tokens += _TOKEN.findall(" ".join(fields))
    is_unambiguous &= "upper" not in tokens
    if shared_unit and not _UNITS_M.keys() & tokens:
        texts[1:1] = shared_unit
        tokens += map(normalize_text, shared_unit)
    units = {_UNITS_M[token] for token in tokens if token in _UNITS_M}
    references = {_REFERENCES[token] for token in tokens if token in _REFERENCES}
    if not references and default_reference is not None:
        references = {default_reference}
    text = " ".join(texts)[:40]
    if is_unambiguous and (numbers <= {"0"} and (numbers or references == {ABOVE_GROUND})):
        return LowerLimit(text, 0.0)
    if not is_unambiguous or not len(numbers) == len(units) == len(references) == 1:
        return LowerLimit(text)
    number, unit_m, reference = numbers.pop(), units.pop(), references.pop()
    # Only in feet is "1,500" surely thousands; otherwise the lower reading is the safe one.
    has_thousands = unit_m == _FOOT_M and re.fullmatch(r"\d{1,2},\d00", number)
    return LowerLimit(
        text, float(number.replace(",", "" if has_thousands else ".")) * unit_m, reference
    )


def _iter_texts(value: Any) -> Iterator[str]:
    """Yield `value` as text, flattening a JSON object and decoding openAIP's numeric codes."""
    # GDAL returns an object as JSON text
    if isinstance(value, str) and value.startswith("{"):
        with suppress(ValueError):
            value = json.loads(value)
    if not isinstance(value, dict):
        yield f"{value:.10g}" if isinstance(value, float) else str(value)
        return
    for key in sorted(value, key=lambda key: (key != "value", key != "unit")):
        is_coded = (
            key in _OPENAIP_CODES and "referenceDatum" in value and isinstance(value[key], int)
        )
        yield from _iter_texts(_OPENAIP_CODES[key].get(value[key], "?") if is_coded else value[key])


def _normalize_key(key: str) -> str:
    """Return `key` as normalized words, split at camelCase, underscores and punctuation."""
    return normalize_text(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", key))
