"""The coverage indicator: each pixel's distance or travel time from the nearest fire station."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ....i18n import format_truncated_list, mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import create_error, create_warning
from ....solver.readers.tables.column_selection import find_valid_columns
from ....solver.readers.tables.numeric_columns import ROAD_SPEED, parse_speeds_kmh
from ...readers.stations import read_stations, select_nearby_stations
from ...readers.study_area import StudyArea
from ...readers.vector import InputLayer
from . import definitions
from .from_vectors import Indicator
from .travel_time import OFF_ROAD_KMH, compute_nearest_distance_m, compute_travel_times


@dataclass(frozen=True)
class RoadNetwork:
    """Represents a road layer.

    `speed_kmh` is the default speed, and `snap_m` is a station's maximum distance to a road.
    """

    layer: InputLayer
    speed_field: str
    speed_kmh: float
    snap_m: float


def compute_station_coverage(
    layer: InputLayer, name_field: str, roads: RoadNetwork | None, area: StudyArea, margin_m: float
) -> Indicator:
    """Return the minutes by road from the nearest station.

    If `roads` is None, return the straight-line distance in metres instead.

    Stations up to `margin_m` outside `area` are included.
    """
    all_stations = read_stations(layer, area.crs, name_field, needs_ids=False)
    stations = select_nearby_stations(layer, all_stations, area.shape, margin_m, "STATION_MARGIN")
    station_xy = np.array([(station.x, station.y) for station in stations])
    pixel_centres = area.grid.compute_centres(*np.nonzero(area.mask))
    values = np.full(area.grid.shape, np.nan)
    if roads is None:
        values[area.mask] = compute_nearest_distance_m(station_xy, pixel_centres)
        return Indicator(values, definitions.METRES)

    log = layer.log
    lines, speeds = _read_road_lines(roads, area, margin_m)
    travel = compute_travel_times(
        lines, speeds, station_xy, pixel_centres, roads.snap_m, log.raise_if_cancelled
    )
    if len(travel.off_road_stations) == len(stations):
        template = mark(
            "No station lies within {limit:g} m of a road of {name}. Check the layers, or raise "
            "the distance{@SNAP_DISTANCE}."
        )
        raise InputError(
            create_error("stations_off_road", template, limit=roads.snap_m, name=roads.layer.name)
        )
    if len(travel.off_road_stations):
        text = tr(
            "These stations are over {limit:g} m from a road, and count at {speed:g} km/h in a "
            "straight line: {names}."
        )
        names = format_truncated_list([stations[index].label for index in travel.off_road_stations])
        log.warn(text.format(limit=roads.snap_m, speed=OFF_ROAD_KMH, names=names))
    if travel.disconnected_fraction > 0.01:
        text = tr(
            "{name}: {share:.0%} of the roads connect to no station; their gaps are crossed at "
            "{speed:g} km/h."
        )
        log.warn(
            text.format(
                name=roads.layer.name, share=travel.disconnected_fraction, speed=OFF_ROAD_KMH
            )
        )
    values[area.mask] = travel.minutes
    return Indicator(values, definitions.MINUTES)


def _read_road_lines(
    roads: RoadNetwork, area: StudyArea, margin_m: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the vertex array of each road near `area`, and each road's speed in km/h."""
    layer, bounds = roads.layer, area.grid.get_bounds(margin_m + roads.snap_m)
    clip_rect, lines, raw_speeds = QgsRectangle(*bounds), [], []
    length_m = 0.0
    for _, geometry, (speed,) in layer.iter_features(area.crs, [roads.speed_field], bounds):
        if not clip_rect.contains(geometry.boundingBox()):
            geometry = geometry.intersection(QgsGeometry.fromRect(clip_rect))
        geometry.convertToStraightSegment()
        length_m += geometry.length()
        for part in geometry.constParts():
            line = [(vertex.x(), vertex.y()) for vertex in part.vertices()]
            if len(line) > 1:
                lines.append(np.array(line))
                raw_speeds.append(speed)
    if not lines:
        raise area.build_no_overlap_error(layer.name)

    if not roads.speed_field:
        _warn_of_unused_speeds(roads)
    column = parse_speeds_kmh(roads.speed_field, raw_speeds)
    is_valid = column.is_known
    if roads.speed_field and not is_valid.all():
        text = tr(
            "{name}: {count:,} of {total:,} roads have no usable speed in '{field}', and get "
            "{speed:g} km/h."
        )
        counts = {"count": (~is_valid).sum(), "total": len(raw_speeds)}
        layer.log.warn(
            text.format(name=layer.name, field=roads.speed_field, speed=roads.speed_kmh, **counts)
        )
    speeds = np.where(is_valid, column.values, roads.speed_kmh)
    text = tr("{length:,.0f} km of roads, at {least:.0f} to {most:.0f} km/h")
    if round(speeds.min()) == round(speeds.max()):
        text = tr("{length:,.0f} km of roads, at {least:.0f} km/h")
    layer.log_summary(text.format(length=length_m / 1000, least=speeds.min(), most=speeds.max()))
    return lines, speeds


def _warn_of_unused_speeds(roads: RoadNetwork) -> None:
    """Name the fields that hold speeds. None is selected: an unset field means a uniform speed."""
    layer = roads.layer
    role = ROAD_SPEED.build_role(layer.fields, layer.read_column)
    if fields := find_valid_columns(layer.fields, role):
        template = mark(
            "{name}: all roads get {speed:g} km/h. To use the speeds in {fields}, set the road "
            "speed field{@ROAD_SPEED_FIELD}."
        )
        names = format_truncated_list([f"'{field}'" for field in fields])
        values = {"name": layer.name, "speed": roads.speed_kmh, "fields": names}
        layer.log.warn(create_warning("road_speeds_unused", template, **values))
