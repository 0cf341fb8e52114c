"""Detect OpenStreetMap data, whose licence requires attribution on derived works."""

from __future__ import annotations

from collections.abc import Iterable

OSM_ATTRIBUTION = "© OpenStreetMap contributors"  # matched in source lists, so never translated
OSM_FIELD = "osm_credit"  # a field, unlike metadata, survives a format conversion
# Ours, and those of GDAL, Geofabrik, QuickOSM, OSMnx and overpass turbo.
_OSM_FIELDS = {OSM_FIELD, "osm_id", "osm_way_id", "osm_type", "osmid", "other_tags", "@id"}


def is_osm(fields: Iterable[str], rights: str = "") -> bool:
    """Return whether a layer's `fields` or its `rights` metadata indicate OpenStreetMap data."""
    return "openstreetmap" in rights.lower() or any(f.lower() in _OSM_FIELDS for f in fields)


def has_osm_source(sources: Iterable[str]) -> bool:
    """Return whether `sources` include the OpenStreetMap attribution.

    `sources` are those of a raster or a problem.
    """
    return any(OSM_ATTRIBUTION in line for line in sources)
