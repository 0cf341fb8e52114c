"""Buffer the applicable no-fly zones, and relocate the demand points that lie in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from shapely.geometry import Point as ShapelyPoint
from shapely.ops import unary_union
from shapely.prepared import prep

from ...i18n import format_truncated_list, mark, tr
from ...solver import Base, InputError, Point
from ...solver.core.diagnostics import create_error, join_messages
from ...solver.geometry.polygons import extract_polygons, find_interior_point, to_rings
from ...solver.model.cell_shapes import build_cell_shape
from ...solver.model.problem import MAX_ZONE_VERTICES
from ..gis.crs import Bounds
from ..gis.feedback import Feedback
from ..readers.no_fly import read_zones
from ..readers.vector import InputLayer
from ..readers.zones.classification import NoFlyZone, describe_closed_zones, describe_open_zones
from ..readers.zones.lower_limits import AltitudeLimits
from .buffering import EDGE_MARGIN_M, buffer_zones

_MIN_FREE_AREA_M2 = 400.0


@dataclass(frozen=True)
class RestrictedAirspace:
    """The buffered no-fly area, and the lowest floors of the zones that flights may pass below."""

    shape: Any
    floor_m: float | None  # above the ground
    floor_altitude_m: float | None  # above sea level


def read_restricted_airspace(
    layer: InputLayer,
    crs: Any,
    buffer_m: float,
    bounds: Bounds,
    altitude_limits: AltitudeLimits,
    stations: Sequence[Base],
) -> RestrictedAirspace:
    """Read the zones of `layer` in `bounds`, and buffer those that apply at `altitude_limits`."""
    zones = read_zones(layer, crs, bounds)
    applicable_zones = [zone for zone in zones if zone.is_closed(altitude_limits)]
    overhead_zones = [zone for zone in zones if not zone.is_closed(altitude_limits)]
    if overhead_zones:
        description = describe_open_zones(overhead_zones, altitude_limits)
        layer.log.warn(join_messages(layer.name, description, separator=": "))
    for reason in describe_closed_zones(applicable_zones, altitude_limits):
        layer.log.warn(join_messages(layer.name, reason, separator=": "))
    _validate_stations(layer.name, applicable_zones, stations, altitude_limits)
    floors = [floor for zone in overhead_zones for floor in zone.lower_limits]
    heights_m = [floor.metres for floor in floors if floor.metres and floor.min_altitude_m is None]
    altitudes_m = [floor.min_altitude_m for floor in floors if floor.min_altitude_m is not None]
    return RestrictedAirspace(
        _merge_and_buffer_zones(layer, applicable_zones, buffer_m, stations),
        *(round(min(values), 2) if values else None for values in (heights_m, altitudes_m)),
    )


def _validate_stations(
    name: str, zones: Sequence[NoFlyZone], stations: Sequence[Base], altitude_limits: AltitudeLimits
) -> None:
    """Raise `InputError` if every station lies in a zone, and a zone's floor explains why.

    The solver would also reject the problem, but cannot report the floor as the cause.
    """
    containing_zones = []
    for station in stations:
        position = ShapelyPoint(station.x, station.y)
        if not (station_zones := [zone for zone in zones if zone.shape.intersects(position)]):
            return
        containing_zones += station_zones
    if not (reasons := list(describe_closed_zones(containing_zones, altitude_limits))):
        return
    template = mark("No station is left to be a base: all ({stations}) lie in zones of {name}.")
    text = create_error(
        "no_usable_station",
        template,
        stations=format_truncated_list([station.label for station in stations], 3),
        name=name,
    )
    raise InputError(join_messages(text, *reasons))


def _merge_and_buffer_zones(
    layer: InputLayer, zones: Sequence[NoFlyZone], buffer_m: float, stations: Sequence[Base]
) -> Any:
    """Return the union of `zones`, buffered by `buffer_m`, and log its summary."""
    # independent of the input order
    union = unary_union([zone.shape for zone in zones]).normalize()
    positions = [ShapelyPoint(station.x, station.y) for station in stations]
    if (buffered := buffer_zones(union, buffer_m, positions, layer.log.raise_if_cancelled)) is None:
        text = tr(
            "{name}: even simplified, its {count:,} separate zones have more than {most:,} "
            "corners. Merge zones that lie close together, or plan a smaller area."
        )
        count = len(extract_polygons(union))
        raise InputError(text.format(name=layer.name, count=count, most=MAX_ZONE_VERTICES))
    if buffered.extra_m:
        text = tr(
            "{name}: the zones have too many corners, so their outlines are simplified outwards. "
            "This closes up to {extra:,.0f} m more along their edges, and more at their corners."
        )
        layer.log.warn(text.format(name=layer.name, extra=buffered.extra_m))
    text = tr("{count:,} zone(s), {area:,.1f} km² with the buffer: {names}")
    names = list(dict.fromkeys(zone.name for zone in zones))
    count = max(len(names), len(extract_polygons(union)))
    layer.log_summary(
        text.format(
            count=count, area=buffered.shape.area / 1e6, names=format_truncated_list(names, 3)
        )
    )
    return buffered.shape


def move_points_out_of_zones(points: Sequence[Point], zones: Any, log: Feedback) -> list[Point]:
    """Return `points`, with each one that lies in `zones` moved to the free part of its cell.

    A point whose cell has no free area is not moved, and the solver reports it as unserved.
    """
    padded_zones = zones.buffer(EDGE_MARGIN_M, 1)
    prepared_zones, result, moved_ids = prep(padded_zones), [], []
    for point in points:
        position = ShapelyPoint(point.x, point.y)
        free_area = (
            build_cell_shape(point).difference(padded_zones)
            if prepared_zones.intersects(position)
            else None
        )
        if (
            free_area is None
            or max((part.area for part in extract_polygons(free_area)), default=0)
            < _MIN_FREE_AREA_M2
        ):
            result.append(point)
            continue
        position = find_interior_point(free_area, position)
        # Store the original cell explicitly, so that missions still sweep the same area.
        result.append(
            replace(
                point,
                x=round(position.x, 2),
                y=round(position.y, 2),
                cell=to_rings(build_cell_shape(point)),
            )
        )
        moved_ids.append(point.id)
    if moved_ids:
        log.warn(
            tr(
                "These points lay in a no-fly zone, and moved to the free part of their cell: "
                "{ids}.",
                ids=format_truncated_list(moved_ids),
            )
        )
    return result
