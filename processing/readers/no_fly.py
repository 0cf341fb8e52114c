"""Read no-fly zones. A zone that cannot be parsed raises an error that names it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qgis.core import QgsCsException, QgsGeometry
from qgis.PyQt.QtGui import QTransform

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ...solver.model.problem import MAX_ZONE_VERTICES
from ...solver.readers.errors import prefix_errors
from ...solver.readers.text.station_names import format_name, match_name_field
from ..gis.crs import Bounds, ClipWindow, build_crs_mismatch_error, create_transform, to_wgs84
from ..gis.geometry import (
    AREAS,
    LINES,
    POINTS,
    get_dimension,
    polygonize_lines,
    repair_polygon,
    split_by_dimension,
    split_multipart,
)
from .sources.feature_source import FeatureSource, MemorySource
from .sources.files import FileSource
from .vector import InputLayer, to_shapely
from .zone_audit import VolumeIndex, validate_zone_files
from .zones.classification import NoFlyZone
from .zones.json_zones import get_first_translation
from .zones.lower_limits import LowerLimit, parse_lower_limits
from .zones.outlines import build_zone_error
from .zones.radii import build_circle_in_crs, find_buffer_fields, parse_radius_m

_LIMIT_FIELD = re.compile(
    r"lower|upper|ceiling|floor|height|(^|_)alt(itude)?($|_)|begin|start|end($|_|date|time)|valid|"
    r"expir|hours|schedule|限高|高度|时间|时段",
    re.I,
)
_COORDINATE_PAIR = re.compile(r"\d\.\d{3,}[^\d\[\]()]{1,12}\d+\.\d{3,}")
_MAX_ZONES = MAX_ZONE_VERTICES // 4  # this many squares reach the vertex limit
_MAX_INPUT_VERTICES = 150_000
_LABEL_DISTANCE_M = 100.0  # a point within this distance of a zone is its label


class _ZoneFeature(NamedTuple):
    """One feature's polygons with their lower limits, and its points and open lines."""

    name: str
    polygons: list[tuple[QgsGeometry, list[LowerLimit]]]
    non_polygons: list[QgsGeometry]
    buffer_m: float = 0.0  # the buffer distance for `polygons`


@dataclass
class _ZoneAccumulator:
    """The zones and diagnostics collected from a layer. Geometries are in the working CRS."""

    volume_index: VolumeIndex
    zones: list[NoFlyZone] = field(default_factory=list)
    non_polygons: list[tuple[str, Any]] = field(default_factory=list)  # points and open lines
    names_with_marker: list[str] = field(default_factory=list)  # polygons that also have a point
    distant_names: list[str] = field(default_factory=list)
    swapped_names: list[str] = field(default_factory=list)
    buffer_fields: set[str] = field(default_factory=set)  # fields with a buffer distance
    has_limits: bool = False


def read_zones(layer: InputLayer, crs: Any, bounds: Bounds) -> list[NoFlyZone]:
    """Return each zone polygon of `layer` that intersects `bounds`, valid and in `crs`."""
    if _is_too_large(layer, crs, bounds):
        text = tr(
            "{name}: over {zones:,} zones with over {corners:,} corners lie within the drones' "
            "range, which is too many. Merge them with 'Dissolve', or plan a smaller area."
        )
        raise InputError(
            text.format(name=layer.name, zones=_MAX_ZONES, corners=_MAX_INPUT_VERTICES)
        )
    with prefix_errors(layer.name):
        result = _ZoneAccumulator(validate_zone_files(layer))
        for source in layer.sources:
            _read_source(layer, source, crs, bounds, result)
        _check_non_polygons(layer, result)
    if not result.zones and result.swapped_names:
        text = tr("{name}: the zones have latitude and longitude in each other's place. Swap them.")
        raise InputError(text.format(name=layer.name))
    if not result.zones and not result.distant_names:
        raise InputError(tr("{name} has no polygon. Choose a polygon layer.", name=layer.name))
    if not result.zones:
        layer.log.warn(
            tr("{name} has no zone near the study area. Check its CRS.", name=layer.name)
        )
    if result.has_limits or result.volume_index.has_limits:
        text = tr(
            "{name} limits some zones in height or time. Unless named as left open, they are "
            "taken as closed at every height and at all times."
        )
        layer.log.warn(text.format(name=layer.name))
    if result.buffer_fields:
        text = tr(
            "{name}: its polygons are widened by the distance in '{field}'. If they include it "
            "already, remove that field."
        )
        layer.log.warn(text.format(name=layer.name, field=min(result.buffer_fields)))
    return result.zones


def _is_too_large(layer: InputLayer, crs: Any, bounds: Bounds) -> bool:
    """Return whether the zones in `bounds` exceed both `_MAX_ZONES` and `_MAX_INPUT_VERTICES`.

    This is a fast pre-check. A few detailed zones can be simplified, but many cannot.
    """
    zone_count = vertex_count = 0
    with suppress(InputError):  # the full read raises it again, with the zone's name
        for source in layer.sources:
            window = ClipWindow(bounds, crs, source.crs, layer.transform_context)
            for _, shape, _ in source.iter_rows([]):
                layer.log.raise_if_cancelled()
                if (
                    not shape.isEmpty()
                    and get_dimension(shape) == AREAS
                    and window.can_intersect(shape)
                ):
                    zone_count += shape.constGet().partCount()
                    vertex_count += shape.constGet().nCoordinates()
                if zone_count > _MAX_ZONES and vertex_count > _MAX_INPUT_VERTICES:
                    return True
    return False


def _read_source(
    layer: InputLayer, source: FeatureSource, crs: Any, bounds: Bounds, result: _ZoneAccumulator
) -> None:
    """Add the zones of `source` that intersect `bounds` to `result`."""
    window = ClipWindow(bounds, crs, source.crs, layer.transform_context)
    to_target = create_transform(source.crs, crs, layer.transform_context)
    if isinstance(source, MemorySource) and source.missing_row_numbers:
        raise build_zone_error(format_truncated_list(source.missing_row_numbers), tr("no geometry"))
    rows = list(_iter_zone_features(layer, source, result))
    if len(layer.sources) > 1 and _is_unrelated_layer(source, rows):
        text = tr("{name}: the layer '{layer}' holds no zones, and is left out: {ids}.")
        names = format_truncated_list([row.name for row in rows], 5)
        layer.log.warn(text.format(name=layer.name, layer=source.name, ids=names))
        return
    for name, polygons, non_polygons, buffer_m in rows:
        left, bottom, right, top = bounds
        buffered_bounds = left - buffer_m, bottom - buffer_m, right + buffer_m, top + buffer_m
        buffered_window = (
            ClipWindow(buffered_bounds, crs, source.crs, layer.transform_context)
            if buffer_m
            else window
        )
        zones = [
            NoFlyZone(
                name,
                shape.buffer(buffer_m, join_style="mitre") if buffer_m else shape,
                lower_limits,
            )
            for part, lower_limits in polygons
            for shape in _project_part(name, part, buffered_window, to_target)
        ]
        result.zones += zones
        if polygons and not zones:
            _record_distant_zone(name, polygons[0][0], source, window, result)
        for part in non_polygons:
            if polygons and POINTS in split_by_dimension(part):
                result.names_with_marker.append(name)
            else:
                result.non_polygons += [
                    (name, shape) for shape in _project_part(name, part, window, to_target)
                ]


def _iter_zone_features(
    layer: InputLayer, source: FeatureSource, result: _ZoneAccumulator
) -> Iterator[_ZoneFeature]:
    """Yield each feature of `source`, named and parsed."""
    name_field = match_name_field(source.fields) or "identifier"
    for id_, geometry, values in source.iter_rows(range(len(source.fields))):
        layer.log.raise_if_cancelled()
        attributes = {
            key: value
            for key, value in zip(source.fields, values, strict=True)
            if value not in (None, "")
        }
        first_text = next((value for value in attributes.values() if isinstance(value, str)), "")
        name = format_name(get_first_translation(attributes.get(name_field, first_text)))[:60]
        result.has_limits |= any(_LIMIT_FIELD.search(key) for key in attributes)
        yield _parse_zone_feature(
            name or str(layer.format_feature_id(source, id_)),
            geometry,
            attributes,
            source.crs,
            result,
        )


def _parse_zone_feature(
    name: str, geometry: QgsGeometry, attributes: dict[str, Any], crs: Any, result: _ZoneAccumulator
) -> _ZoneFeature:
    """Convert a feature's polygons, closed lines and points with a radius to zone polygons."""
    parts, row, lower_limits = (
        split_by_dimension(geometry),
        _ZoneFeature(name, [], []),
        parse_lower_limits(attributes),
    )
    if not parts:
        raise build_zone_error(name, tr("no geometry"))

    def combine_limits(limits: Any) -> list[LowerLimit]:
        """Return the feature's `lower_limits` followed by those parsed from `limits`."""
        return lower_limits + parse_lower_limits(limits)

    for polygon in split_multipart(parts[AREAS]) if AREAS in parts else ():
        # Stacked volumes share one outline, so add the polygon once for each.
        stacked = [volume.limits for volume in result.volume_index.find_matching(polygon)] or [{}]
        row.polygons.extend((polygon, combine_limits(limits)) for limits in stacked)
    if row.polygons and (fields := find_buffer_fields(attributes)):
        result.buffer_fields.update(fields)
        row = row._replace(
            buffer_m=parse_radius_m(name, {key: attributes[key] for key in fields}) or 0.0
        )
    if LINES in parts and (ring := polygonize_lines([parts[LINES]])):
        row.polygons.extend((polygon, lower_limits) for polygon in split_multipart(ring))
    elif LINES in parts:
        row.non_polygons.append(parts[LINES])
    if not row.polygons:
        _check_no_outline(name, attributes)
    for point in split_multipart(parts[POINTS]) if POINTS in parts else ():
        if circles := result.volume_index.find_matching(point):
            row.polygons.extend((volume.shape, combine_limits(volume.limits)) for volume in circles)
        elif radius_m := parse_radius_m(name, attributes):
            x, y = point.asPoint()
            row.polygons.append((build_circle_in_crs(crs, x, y, radius_m, name), lower_limits))
        else:
            row.non_polygons.append(point)
    return row


def _check_no_outline(name: str, attributes: dict[str, Any]) -> None:
    """Raise `InputError` if an attribute holds a list of coordinates.

    A table may have a zone's centre as its geometry, and the actual outline in a field.
    """
    for key, value in attributes.items():
        if len(_COORDINATE_PAIR.findall(str(value))) >= 3:
            raise build_zone_error(name, tr("its outline is in the field '{field}'", field=key))


def _is_unrelated_layer(source: FeatureSource, rows: Sequence[_ZoneFeature]) -> bool:
    """Return whether a file's layer holds no zones, like a KML folder of points or a road table.

    Lines in a drawing format (KML, KMZ, DXF, GPX) may be zones, so they do not qualify.
    """
    if not rows or not isinstance(source, FileSource) or any(row.polygons for row in rows):
        return False
    has_lines = any(LINES in split_by_dimension(part) for row in rows for part in row.non_polygons)
    return not has_lines or source.path.suffix.lower() not in (".kml", ".kmz", ".dxf", ".gpx")


def _project_part(name: str, part: QgsGeometry, window: ClipWindow, to_target: Any) -> list[Any]:
    """Return `part` as a list of one projected shapely geometry.

    Return [] if `part` is outside `window`.
    """
    if not window.needs_clipping(part) and not window.can_intersect(part):
        return []
    is_polygon = AREAS in split_by_dimension(part)
    part = window.clip(part) if window.needs_clipping(part) else QgsGeometry(part)
    if part.isEmpty():
        return []
    if is_polygon and not part.isGeosValid():
        part = _repair_polygon(name, part)
    try:
        part = window.add_vertices(part) if is_polygon else part
        part.transform(to_target)
    except QgsCsException as error:
        raise build_crs_mismatch_error(name, to_target.sourceCrs()) from error
    if not part.boundingBox().isFinite():
        raise build_crs_mismatch_error(name, to_target.sourceCrs())
    if not window.extent.intersects(part.boundingBox()):
        return []
    shape = to_shapely(part)
    return [shape if shape.is_valid or not is_polygon else to_shapely(repair_polygon(part))]


def _repair_polygon(name: str, polygon: QgsGeometry) -> QgsGeometry:
    """Return the area that the invalid `polygon` encloses, including what it encloses twice."""
    polygon.convertToStraightSegment()
    outline, *holes = polygon.asPolygon()
    noded = QgsGeometry.unaryUnion([QgsGeometry.fromPolylineXY([*outline, outline[0]])])
    footprint = QgsGeometry.unaryUnion(split_multipart(QgsGeometry.polygonize([noded])))
    if footprint.isEmpty() or not footprint.area():
        raise build_zone_error(name, tr("its outline encloses nothing"))
    for hole in (repair_polygon(QgsGeometry.fromPolygonXY([ring])) for ring in holes):
        # Some programs write a second polygon as a ring of the first.
        footprint = (
            footprint.difference(hole) if footprint.contains(hole) else footprint.combine(hole)
        )
    return split_by_dimension(footprint)[AREAS]


def _record_distant_zone(
    name: str,
    part: QgsGeometry,
    source: FeatureSource,
    window: ClipWindow,
    result: _ZoneAccumulator,
) -> None:
    """Record a zone outside `window`, and whether swapping X and Y would bring it inside."""
    mirrored, center = QgsGeometry(part), part.boundingBox().center()
    mirrored.transform(QTransform(0, 1, 1, 0, 0, 0))
    if not window.needs_clipping(part) and window.can_intersect(mirrored):
        result.swapped_names.append(name)
    elif to_wgs84(source.crs, center.x(), center.y()) is None:
        raise build_crs_mismatch_error(name, source.crs)
    result.distant_names.append(name)


def _check_non_polygons(layer: InputLayer, result: _ZoneAccumulator) -> None:
    """Raise `InputError` for a point or open line that is neither a zone's label nor a station."""
    labels = []
    # A point under an elevated zone may be a separate zone, so only surface zones have labels.
    surface_zones = [
        z.shape for z in result.zones if not any(limit.metres for limit in z.lower_limits)
    ]
    elevated_names = {z.name for z in result.zones if any(limit.metres for limit in z.lower_limits)}
    for name, shape in result.non_polygons:
        is_point = shape.geom_type == "Point"
        tolerance_m = _LABEL_DISTANCE_M if is_point else 1.0
        if (is_point and (layer.shares_file or name in elevated_names)) or any(
            zone.distance(shape) <= tolerance_m
            and (is_point or zone.buffer(tolerance_m).contains(shape))
            for zone in surface_zones
        ):
            labels.append(name)
        elif is_point:
            raise build_zone_error(name, tr("a point without a radius: add a field radius_m"))
        else:
            raise build_zone_error(name, tr("a line that is not closed"))
    if result.names_with_marker:
        text = tr("{name}: of these zones the polygon is used, and the pin left out: {ids}.")
        layer.log.info(
            text.format(name=layer.name, ids=format_truncated_list(result.names_with_marker))
        )
    if labels:
        text = tr(
            "{name}: these points or lines are not zones themselves, and are left out: {ids}."
        )
        layer.log.warn(text.format(name=layer.name, ids=format_truncated_list(labels)))
