"""Classify OpenStreetMap tags as hazards, water or roads. The hazard groups are our own."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ....i18n import mark

Tags = Mapping[str, str]

HAZARD_GROUPS = {
    mark("Fuel and explosives"): (
        "amenity=fuel shop=gas shop=fuel shop=pyrotechnics shop=paint man_made=gasometer "
        "man_made=storage_tank"
    ),
    mark("Industry and storage"): (
        "landuse=industrial landuse=landfill building=industrial building=warehouse "
        "man_made=works industrial=scrap_yard industrial=depot"
    ),
    mark("Electrical"): "power=plant power=substation amenity=charging_station",
    mark("Hard to evacuate"): (
        "amenity=hospital amenity=kindergarten amenity=social_facility amenity=nursing_home "
        "building=dormitory building=school building=hospital"
    ),
    mark("Crowds"): "shop=mall amenity=marketplace amenity=nightclub",
    mark("Old or wooden"): "historic=building building:material=wood",
    mark("Vegetation"): "landuse=forest natural=wood natural=scrub",
}
_GROUP_BY_TAG = {
    tuple(tag.split("=")): index
    for index, tags in enumerate(HAZARD_GROUPS.values())
    for tag in tags.split()
}
# Assumed speeds of a fire engine in traffic. A lower `maxspeed` tag overrides them.
_ROAD_KMH = {
    "motorway": 80.0,
    "trunk": 60.0,
    "primary": 50.0,
    "secondary": 40.0,
    "tertiary": 35.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "busway": 30.0,
    "service": 15.0,
    "living_street": 15.0,
    "track": 15.0,
    "pedestrian": 10.0,
}
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"', re.S)


def parse_other_tags(text: str) -> dict[str, str]:
    """Parse GDAL's `other_tags` field, which is in hstore format."""
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in _HSTORE_PAIR.findall(text)}


def find_hazard_tag(tags: Tags, groups: Collection[int]) -> str | None:
    """Return the first tag in one of the hazard `groups`, as "key=value". Water tanks give None."""
    if "water" in tags.get("content", ""):
        return None
    return next((f"{k}={v}" for k, v in tags.items() if _GROUP_BY_TAG.get((k, v)) in groups), None)


def is_water(tags: Tags) -> bool:
    """Return whether `tags` describe open water.

    Water that is intermittent, covered or in a tunnel is excluded.
    """
    if "yes" in (tags.get("intermittent"), tags.get("covered")) or "tunnel" in tags:
        return False
    pairs = (("natural", "water"), ("waterway", "riverbank"), ("landuse", "reservoir"))
    return any(tags.get(key) == value for key, value in pairs)


def get_road_speed_kmh(tags: Tags) -> float | None:
    """Return a fire engine's speed on the road with `tags`, or None if it is not drivable."""
    default_kmh = _ROAD_KMH.get(tags.get("highway", "").removesuffix("_link"))
    speed_limit = re.fullmatch(r"([1-9]\d*)\s*(mph|km/?h)?", tags.get("maxspeed", ""))
    if default_kmh is None or speed_limit is None:
        return default_kmh
    return min(default_kmh, int(speed_limit[1]) * (1.609344 if speed_limit[2] == "mph" else 1))
