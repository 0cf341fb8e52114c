"""The geometry of the map on a briefing page: flight paths, cells, no-fly zones and obstacles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from shapely.geometry import box

from ....i18n import tr
from ...geometry.polygons import extract_polygons, from_rings
from ...io.markup import PAGE_WIDTH_PX
from ...model.cell_shapes import build_cell_shape
from ..missions.mission import FlightEnvironment
from .pilot_packages import PilotPackage

_MAX_HEIGHT_PX, _MIN_HEIGHT_PX, _MARGIN_PX = 520, 260, 36
_MIN_SPAN_M = 400.0
_STANDBY_VIEW_RADIUS_M = 3000.0  # around a drone that flies no patrols
_ROUTE_COLOURS = ("#004488", "#117733", "#aa4499", "#0099cc", "#997700", "#5b4bc4", "#2f9c8c")
_CELL_COLOUR, _ZONE_COLOUR, _OBSTACLE_COLOUR = "#f3f0e0", "#f2b3ad", "#8c8c8c"


@dataclass(frozen=True)
class BriefingMap:
    """The variables of the template briefing_map.svg. A pixel is a complex number, x + iy."""

    height_px: int
    polygons: list[tuple[str, str, str]]  # SVG path data, fill and stroke, from the bottom up
    flight_paths: list[tuple[str, str]]  # SVG path data and colour
    points: list[tuple[complex, str]]  # pixel and label, as are stations and pads
    stations: list[tuple[complex, str]]
    pads: list[tuple[complex, str]]
    base_pixel: complex
    base_label: str
    scale_bar_px: float
    scale_bar_label: str
    legend: list[tuple[str, str]]  # colour and text
    stations_label: str


def assign_route_colours(package: PilotPackage) -> dict[str, str]:
    """Return a colour for each route of `package`, by route id."""
    route_ids = dict.fromkeys(spec.mission.route.id for spec in package.specs)
    return dict(zip(route_ids, cycle(_ROUTE_COLOURS), strict=False))


class _Viewport:
    """Transforms map positions to pixels. Both are complex numbers, x + iy."""

    def __init__(self, positions: np.ndarray) -> None:
        low, high = (
            complex(reduce(positions.real), reduce(positions.imag)) for reduce in (np.min, np.max)
        )
        width_m, height_m = (
            max(span_m, _MIN_SPAN_M) for span_m in ((high - low).real, (high - low).imag)
        )
        margins_px = 2 * _MARGIN_PX
        self.scale = min(
            (PAGE_WIDTH_PX - margins_px) / width_m, (_MAX_HEIGHT_PX - margins_px) / height_m
        )
        self.height_px = max(round(height_m * self.scale) + margins_px, _MIN_HEIGHT_PX)
        self._centre, self._half_size_px = (
            (low + high) / 2,
            complex(PAGE_WIDTH_PX, self.height_px) / 2,
        )
        low, high = (self._centre + sign * self._half_size_px / self.scale for sign in (-1, 1))
        self.extent = box(low.real, low.imag, high.real, high.imag)

    def to_pixels(self, positions: Any) -> Any:
        """Convert complex map `positions` to complex pixel coordinates, with y pointing down."""
        return np.conjugate(positions - self._centre) * self.scale + self._half_size_px

    def format_path_data(self, positions: np.ndarray) -> str:
        """Return the SVG path data of the polyline through `positions`."""
        return "M" + " ".join(
            f"{pixel.real:.1f},{pixel.imag:.1f}" for pixel in self.to_pixels(positions).tolist()
        )

    def format_polygon_data(self, shape: Any) -> str:
        """Return the SVG path data of `shape` clipped to `extent`, or "" if it is outside."""
        parts = extract_polygons(shape.intersection(self.extent)) if not shape.is_empty else []
        rings = (ring for part in parts for ring in (part.exterior, *part.interiors))
        return "".join(
            self.format_path_data(np.array(ring.coords) @ (1, 1j)) + "Z" for ring in rings
        )


def build_briefing_map(package: PilotPackage, environment: FlightEnvironment) -> BriefingMap:
    """Return the map of `package`, with the zones and obstacles of `environment`."""
    missions = [spec.mission for spec in package.specs]
    base_position, colours = complex(package.base.x, package.base.y), assign_route_colours(package)
    min_extent = base_position + (0 if missions else _STANDBY_VIEW_RADIUS_M) * np.array(
        [1 + 1j, -1 - 1j]
    )
    viewport = _Viewport(
        np.concatenate(
            [min_extent, [*package.pads.values()], *(mission.positions for mission in missions)]
        )
    )
    points = {visit.point.id: visit.point for mission in missions for visit in mission.visits}
    problem = environment.metrics.problem

    zones = viewport.format_polygon_data(environment.zones)
    obstacles = viewport.format_polygon_data(environment.surface.obstacles)
    cells = [viewport.format_polygon_data(build_cell_shape(point)) for point in points.values()]
    stations = {
        viewport.to_pixels(complex(base.x, base.y)): base.label
        for base in problem.bases
        if base != package.base
    }
    legend = [
        (cells, _CELL_COLOUR, tr("Patrol cells")),
        (zones, _ZONE_COLOUR, tr("No-fly zones")),
        (obstacles, _OBSTACLE_COLOUR, tr("Too tall to fly over, or unknown")),
    ]
    scale_bar_m = _round_down_length(PAGE_WIDTH_PX / 5 / viewport.scale)
    return BriefingMap(
        height_px=viewport.height_px,
        polygons=[
            (viewport.format_polygon_data(from_rings(problem.area or ())), "none", "#999999"),
            *((cell, _CELL_COLOUR, "#b5ae8a") for cell in cells),
            (zones, _ZONE_COLOUR, "#bb2222"),
            (obstacles, _OBSTACLE_COLOUR, "none"),
        ],
        flight_paths=[
            (viewport.format_path_data(mission.positions), colours[mission.route.id])
            for mission in missions
        ],
        points=[
            (viewport.to_pixels(complex(point.x, point.y)), point.id) for point in points.values()
        ],
        stations=[
            (pixel, label)
            for pixel, label in stations.items()
            if 0 < pixel.real < PAGE_WIDTH_PX and 0 < pixel.imag < viewport.height_px
        ],
        pads=[(viewport.to_pixels(pad), str(number)) for number, pad in package.pads.items()],
        base_pixel=viewport.to_pixels(base_position),
        base_label=package.dock or package.base.label,
        scale_bar_px=scale_bar_m * viewport.scale,
        scale_bar_label=f"{scale_bar_m:,g} m",
        legend=[(colour, text) for path_data, colour, text in legend if path_data],
        stations_label=tr("Other stations"),
    )


def _round_down_length(length_m: float) -> float:
    """Round `length_m` down to 1, 2 or 5 times a power of ten."""
    magnitude = 10 ** math.floor(math.log10(length_m))
    return max(step * magnitude for step in (1, 2, 5) if step * magnitude <= length_m)
