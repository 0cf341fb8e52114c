"""Stations, roads, buildings, hazards, waters and a boundary from one OpenStreetMap extract."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from shapely import wkb
from shapely.geometry import LineString, MultiPoint, Point, Polygon
from shapely.prepared import prep

from ....i18n import format_truncated_list, tr
from ....solver import InputError
from ....solver.readers.text.values import FLOORS, METRES, YEAR, parse_ages, parse_heights_m
from ...gis.crs import METRES_PER_DEGREE
from ...gis.feedback import Feedback
from ...gis.gdal_calls import open_dataset, try_gdal_call, use_gdal_options
from .overpass import build_truncation_error, convert_to_osm_xml, needs_rewriting
from .tags import find_hazard_tag, get_road_speed_kmh, is_water, parse_other_tags
from .water import find_large_water_bodies

_SAME_STATION_M, _SAME_NAME_M = 50, 300
_SAMPLE_SIZE = 2000

WkbRows = list[tuple[bytes, list[Any]]]


@dataclass
class OsmExtract:
    """The rows of each output layer: a WKB geometry in WGS 84, and its attribute values."""

    stations: WkbRows = field(default_factory=list)  # name
    roads: WkbRows = field(default_factory=list)  # name, highway, speed
    buildings: WkbRows = field(default_factory=list)  # height, year
    hazards: WkbRows = field(default_factory=list)  # name, tag
    boundary: WkbRows = field(default_factory=list)  # name
    water: WkbRows = field(default_factory=list)  # name


def read_extract(
    path: Path,
    hazard_groups: Collection[int],
    boundary_name: str,
    floor_m: float,
    current_year: int,
    log: Feedback,
) -> OsmExtract:
    """Read the OpenStreetMap extract at `path`.

    `hazard_groups` are indices into `HAZARD_GROUPS`. An empty `boundary_name` selects the boundary
    automatically. `floor_m` is the height of a storey.
    """
    extract = OsmExtract()
    stations, boundaries, building_tags, station_buildings = [], [], [], []
    waters, coastlines = [], []
    for layer_name, geometry, tags in _iter_features(path, log):
        name = tags.get("name", "")
        if tags.get("amenity") == "fire_station" and layer_name != "lines":
            stations.append((_to_valid_shape(geometry), name))
        elif tags.get("building") == "fire_station":
            station_buildings.append(_to_valid_shape(geometry))
        speed = get_road_speed_kmh(tags) if layer_name == "lines" else None
        if speed:
            extract.roads.append((bytes(geometry.ExportToWkb()), [name, tags["highway"], speed]))
        if layer_name == "multipolygons" and tags.get("building", "no") != "no":
            extract.buildings.append((bytes(geometry.ExportToWkb()), []))
            building_tags.append([tags.get(k) for k in ("height", "building:levels", "start_date")])
        if hazard := find_hazard_tag(tags, hazard_groups):
            extract.hazards.append((_to_valid_shape(geometry), [name, hazard]))
        if layer_name == "multipolygons" and tags.get("boundary") == "administrative":
            boundaries.append((_to_valid_shape(geometry), name, tags.get("name:en", "")))
        if layer_name != "points" and is_water(tags):
            waters.append((_to_valid_shape(geometry), name))
        if tags.get("natural") == "coastline" and layer_name != "points":
            coastlines += _extract_lines(geometry)
    if not (
        stations or extract.roads or extract.buildings or extract.hazards or waters or boundaries
    ):
        raise InputError(tr("The extract holds no fire station, road, building, hazard or water."))

    extract.stations = [(point.wkb, [name]) for point, name in merge_stations(stations)]
    extract.hazards = _deduplicate_hazards(extract.hazards)
    _add_building_attributes(extract.buildings, building_tags, floor_m, current_year, log)
    others: WkbRows = [(shape.wkb, []) for shape, *_ in waters + boundaries]
    rows = extract.buildings + extract.roads + extract.stations or extract.hazards or others
    extract.boundary = _select_boundary(rows, boundaries, boundary_name, log)
    if waters or coastlines:
        water_bodies = find_large_water_bodies(
            waters, coastlines, wkb.loads(extract.boundary[0][0])
        )
        extract.water = [(shape.wkb, [name]) for shape, name in water_bodies]
    disused = [
        b
        for b in station_buildings
        if all(_estimate_distance_m(b, s) > _SAME_STATION_M for s, _ in stations)
    ]
    if disused:
        text = tr(
            "{count:,} building(s) tagged only building=fire_station may be disused, and are left "
            "out."
        )
        log.warn(text.format(count=len(disused)))
    return extract


def merge_stations(stations: list[tuple[Any, str]]) -> list[tuple[Any, str]]:
    """Return one named point per station, merging its site, building and node."""
    merged: list[tuple[Any, str]] = []
    for shape, name in sorted(stations, key=lambda station: -station[0].area):
        for index, (other, other_name) in enumerate(merged):
            distance_m = _estimate_distance_m(shape, other)
            names_differ = name and other_name and name != other_name
            max_distance_m = _SAME_NAME_M if name and name == other_name else _SAME_STATION_M
            if distance_m == 0 or (not names_differ and distance_m <= max_distance_m):
                merged[index] = (other, other_name or name)
                break
        else:
            merged.append((shape, name))
    return [(shape.representative_point(), name) for shape, name in merged]


def _iter_features(path: Path, log: Feedback) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Yield each feature's layer name, geometry and tags, rewriting the file first if necessary."""
    if not needs_rewriting(path):
        yield from _iter_gdal_features(path, log)
        return
    with tempfile.TemporaryDirectory() as directory:
        convert_to_osm_xml(path, Path(directory, "plain.osm"), log)
        yield from _iter_gdal_features(Path(directory, "plain.osm"), log)


def _iter_gdal_features(path: Path, log: Feedback) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Yield each feature's layer name, geometry and tags, as GDAL's OSM driver reads them."""
    failures: list[str] = []

    def handle_error(level: int, _: int, message: str) -> None:
        """Append the GDAL `message` to `failures` if it is a parse or truncation failure."""
        # Outlines clipped at the extract's edge are normal, so record only parse failures.
        if level >= gdal.CE_Failure and ("pars" in message.lower() or "truncat" in message.lower()):
            failures.append(message)

    # Without custom indexing, nodes may come in any order, as they do from editors.
    with use_gdal_options({"OSM_USE_CUSTOM_INDEXING": "NO"}, handle_error):
        dataset = open_dataset(str(path), vector=True, drivers=["OSM"])
        count = 0
        while not failures:
            try:
                feature, layer, fraction_read = dataset.GetNextFeature(include_pct=True)
            except RuntimeError as error:
                failures.append(str(error))
                break
            if feature is None:
                break
            if (count := count + 1) % 2000 == 0:
                log.set_progress(0.8 * max(fraction_read, 0))
            geometry = feature.GetGeometryRef()
            if (
                geometry
                and not geometry.IsEmpty()
                and layer.GetName() in ("points", "lines", "multipolygons")
            ):
                tags = {
                    key: value for key, value in feature.items().items() if isinstance(value, str)
                }
                yield layer.GetName(), geometry, tags | parse_other_tags(tags.get("other_tags", ""))
        del dataset  # Windows cannot delete an open file
    if failures:
        raise build_truncation_error(failures[0])


def _extract_lines(geometry: Any) -> list[Any]:
    """Return the lines of `geometry` in their drawn direction.

    GDAL reads an island as a polygon.
    """
    if geometry.GetGeometryCount():
        return [line for part in geometry for line in _extract_lines(part)]
    return [LineString(geometry.GetPoints())] if geometry.GetPointCount() > 1 else []


def _to_valid_shape(geometry: Any) -> Any:
    """Convert an OGR `geometry` to shapely. One that cannot be repaired becomes its centre."""
    if not try_gdal_call(geometry.IsValid):
        repaired = try_gdal_call(geometry.Buffer, 0)
        if not repaired or repaired.IsEmpty():
            return _get_envelope_center(geometry)
        geometry = repaired
    shape = wkb.loads(bytes(geometry.ExportToWkb()))
    # GDAL reads the outlines of tanks and substations as lines.
    return Polygon(shape.coords) if shape.geom_type == "LineString" and shape.is_ring else shape


def _get_envelope_center(geometry: Any) -> Point:
    """Return the centre of the bounding box of the OGR `geometry`."""
    west, east, south, north = geometry.GetEnvelope()
    return Point((west + east) / 2, (south + north) / 2)


def _estimate_distance_m(a: Any, b: Any) -> float:
    """Estimate the distance between two geometries in degrees, for proximity tests.

    The scale is the geometric mean of those along a meridian and along a parallel.
    """
    scale = math.sqrt(math.cos(math.radians(a.bounds[1])))
    return float(a.distance(b) * METRES_PER_DEGREE * scale)


def _deduplicate_hazards(hazards: list[Any]) -> WkbRows:
    """Return one point per hazard. A node inside an area with the same tag is a duplicate."""
    areas = [(shape, values[1]) for shape, values in hazards if shape.area > 0]
    bounds = np.array([shape.bounds for shape, _ in areas]).reshape(-1, 4)
    rows = []
    for shape, values in hazards:
        point = shape.representative_point()
        xy = point.coords[0]
        candidates = np.flatnonzero(((bounds[:, :2] <= xy) & (bounds[:, 2:] >= xy)).all(axis=1))
        same_tag_areas = (areas[i][0] for i in candidates if areas[i][1] == values[1])
        if shape.area > 0 or not any(area.contains(point) for area in same_tag_areas):
            rows.append((point.wkb, values))
    return rows


def _add_building_attributes(
    rows: WkbRows, tags: list[list[Any]], floor_m: float, current_year: int, log: Feedback
) -> None:
    """Append each building's height in metres and year built to its values in `rows`."""
    heights, floors, dates = ([row[i] for row in tags] for i in range(3))
    from_height, from_floors = (
        parse_heights_m(heights, METRES, floor_m),
        parse_heights_m(floors, FLOORS, floor_m),
    )
    ages, _ = parse_ages(dates, YEAR, current_year)
    metres = np.where(from_height.is_known, from_height.values, from_floors.values)
    for (_, values), height, age in zip(rows, metres.tolist(), ages.values.tolist(), strict=True):
        values += [
            None if math.isnan(height) else height,
            None if math.isnan(age) else int(current_year - age),
        ]
    rejected = [
        value for c in (from_height, from_floors, ages) for value in c.unreadable + c.impossible
    ]
    if rejected:
        text = tr("{count:,} height or date tag(s) cannot be used, and count as unknown: {values}.")
        log.warn(text.format(count=len(rejected), values=format_truncated_list(rejected, 5)))


def _select_boundary(
    rows: WkbRows, boundaries: list[tuple[Any, str, str]], requested_name: str, log: Feedback
) -> WkbRows:
    """Return the boundary `requested_name`, or else the best-fitting one.

    The last fallback is the convex hull of `rows`.
    """
    boundaries = [boundary for boundary in boundaries if boundary[0].area > 0]
    if requested_name:
        matches = [
            b for b in boundaries if requested_name.strip().casefold() in map(str.casefold, b[1:])
        ]
        if not matches:
            text = tr("The extract has no boundary called '{name}'. It has: {names}.")
            raise InputError(
                text.format(
                    name=requested_name, names=format_truncated_list([b[1] for b in boundaries], 30)
                )
            )
        shape, name, _ = max(matches, key=lambda boundary: boundary[0].area)
        return [(shape.wkb, [name])]

    sample = [
        _get_envelope_center(ogr.CreateGeometryFromWkb(blob))
        for blob, _ in rows[:: len(rows) // _SAMPLE_SIZE + 1]
    ]
    hull = MultiPoint(sample).convex_hull.buffer(50 / METRES_PER_DEGREE, 2)
    # The boundary that holds most of the data, and is not far larger than the extract.
    ranked = [
        (sum(map(prep(shape).contains, sample)), -shape.area, index)
        for index, (shape, *_) in enumerate(boundaries)
        if shape.intersection(hull).area > 0.1 * shape.area
    ]
    if ranked and max(ranked)[0] > len(sample) / 2:
        shape, name, _ = boundaries[max(ranked)[2]]
        log.info(tr("The study area is the boundary '{name}'.", name=name))
        return [(shape.wkb, [name])]
    log.warn(tr("No boundary fits the extract, so the study area is the outline of its data."))
    return [(hull.wkb, [""])]
