"""The service area of each dock: the polygon reachable in time around the no-fly zones."""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely.geometry import Point, Polygon
from shapely.ops import unary_union

from ..geometry.polygons import extract_polygons, from_rings
from ..operations.schedule import DailySchedule
from ..simulation.response_model import ResponseModel

_RAY_DIRECTIONS = np.exp(2j * np.pi * np.arange(360) / 360)
_MAX_VERTICES = 150
_VERTEX_OFFSET_M = 2.0


def build_service_areas(
    schedule: DailySchedule, use_dispatch_cutoff: bool = False
) -> dict[str, Any]:
    """Return the area reachable within the target time, by the id of each base with a drone.

    With `use_dispatch_cutoff`, the time limit is the dispatch cutoff instead.
    """
    standby = schedule.problem_type.standby_settings
    if standby is None:
        return {}
    response_model = ResponseModel(standby, schedule.problem.drone, schedule.metrics.airspace)
    range_m = response_model.compute_range_m(
        standby.dispatch_cutoff_min if use_dispatch_cutoff else standby.target_min
    )
    zones = from_rings(schedule.problem.no_fly_zones)
    bases = (
        schedule.metrics.stations_by_id[id_]
        for id_, fleet in schedule.fleets.items()
        if fleet.drone_count
    )
    return {
        base.id: _build_service_area(response_model, zones, complex(base.x, base.y), range_m)
        for base in bases
    }


def _build_service_area(
    response_model: ResponseModel, zones: Any, dock_position: complex, range_m: float
) -> Any:
    """Return the union of the areas visible from the dock and from each reachable zone vertex.

    Each vertex's radius is `range_m` minus its path length from the dock.
    """
    disc = Point(dock_position.real, dock_position.imag).buffer(
        max(min(range_m, response_model.radio_range_m), 1.0), 45
    )
    nearby_zones = zones.intersection(disc.envelope.buffer(range_m))
    if not nearby_zones.intersects(disc):
        return disc
    rings = _extract_rings(nearby_zones)
    starts = np.concatenate([ring[:-1] for ring in rings])
    edges = np.concatenate([np.diff(ring) for ring in rings])
    outline = nearby_zones.buffer(_VERTEX_OFFSET_M, join_style="mitre").simplify(
        _VERTEX_OFFSET_M / 2
    )
    vertices = np.concatenate(_extract_rings(outline))
    vertices = vertices[np.abs(vertices - dock_position) < range_m]
    vertices = np.append(dock_position, vertices[:: len(vertices) // _MAX_VERTICES + 1])
    remaining_m = range_m - response_model.compute_path_lengths_m(dock_position, vertices, range_m)
    visible_areas = [
        _build_visibility_polygon(vertex, m, starts, edges)
        for vertex, m in zip(vertices, remaining_m, strict=True)
        if m > 1
    ]
    return unary_union(visible_areas).intersection(disc).difference(nearby_zones)


def _build_visibility_polygon(
    origin: complex, radius_m: float, starts: np.ndarray, edges: np.ndarray
) -> Any:
    """Return the polygon visible from `origin` within `radius_m`, by casting rays at `edges`."""
    rays = _RAY_DIRECTIONS[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        determinant = (rays.conjugate() * edges).imag
        along_ray = ((starts - origin).conjugate() * edges).imag / determinant
        along_edge = ((starts - origin).conjugate() * rays).imag / determinant
    intersects = (along_ray > 0) & (along_edge >= 0) & (along_edge <= 1)
    ends = origin + _RAY_DIRECTIONS * np.where(intersects, along_ray, radius_m).min(
        axis=1, initial=radius_m
    )
    return Polygon(np.column_stack([ends.real, ends.imag])).buffer(0)


def _extract_rings(shape: Any) -> list[np.ndarray]:
    """Return all rings of `shape` as arrays of complex positions."""
    rings = (ring for part in extract_polygons(shape) for ring in (part.exterior, *part.interiors))
    return [np.array(ring.coords) @ (1, 1j) for ring in rings]
