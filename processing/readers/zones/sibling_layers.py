"""Find zones in the other layers of a selected layer's file.

QGIS creates one layer per KML folder and geometry type.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...gis.geometry import AREAS, LINES, POINTS, polygonize_lines, split_by_dimension
from ..sources.feature_source import FeatureSource
from ..sources.snapshots import LayerSnapshot
from .radii import has_radius_field


def find_unselected_zone_layers(
    file_layers: Sequence[FeatureSource], snapshots: Sequence[LayerSnapshot], has_circles: bool
) -> list[str]:
    """Return the names of the `file_layers` with polygons, rings or circles outside `snapshots`."""
    names = []
    for layer_index, source in enumerate(file_layers):
        matching = [
            snapshot for snapshot in snapshots if snapshot.is_sublayer(source.name, layer_index)
        ]
        selected_types = {
            _get_base_geometry_type(str(snapshot.uri_parts.get("geometryType") or ""))
            for snapshot in matching
        }
        if (
            "" not in selected_types
            and _collect_zone_geometry_types(source, has_circles) - selected_types
        ):
            names.append(source.name)
    return names


def _collect_zone_geometry_types(source: FeatureSource, has_circles: bool) -> set[str]:
    """Return the base geometry types of the features in `source` that could be zones."""
    has_circles = has_circles or has_radius_field(source.fields)
    geometry_types = set()
    for _, geometry, _ in source.iter_rows([]):
        parts = split_by_dimension(geometry)
        is_ring = LINES in parts and polygonize_lines([parts[LINES]]) is not None
        if AREAS in parts or is_ring or (POINTS in parts and has_circles):
            geometry_types.add(_get_base_geometry_type(geometry.constGet().geometryType()))
    return geometry_types


def _get_base_geometry_type(geometry_type: str) -> str:
    """Return `geometry_type` in lower case, without its "multi" prefix or Z and M suffix."""
    return re.sub(r"^multi|(25d|zm|z|m)$", "", geometry_type.lower())
