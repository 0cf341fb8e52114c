"""Derive altitude limits and obstacles from terrain and building heights."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from shapely.geometry import MultiPolygon, box
from shapely.ops import unary_union

from ...geometry.polygons import count_vertices, simplify_shape
from ...model.cell_shapes import build_cell_shape
from ...model.metrics import PlanMetrics
from .settings import MissionSettings

_MIN_PIXEL_M = 10.0
_MAX_PIXELS = 8e6  # a larger area gets coarser pixels, which only adds clearance
_DETOUR_MARGIN_M = 1000.0
_TERRAIN_SLACK_M = 2.0  # the pad's elevation is known only to pixel resolution
_FLAT_STEP_M = 25.0
_COARSE_FACTOR = 4
_MAX_OBSTACLE_VERTICES = 2000  # in total; pathfinding among more is slow


@dataclass(frozen=True)
class ElevationGrids:
    """North-up grids of equal shape: terrain elevations, and building heights above terrain.

    Each pixel holds the extreme value within it. NaN is unknown terrain, or no building. Unknown
    terrain is an obstacle, unless `allows_gaps`.
    """

    left: float
    top: float
    pixel_m: float
    min_terrain_m: np.ndarray | None = None
    max_terrain_m: np.ndarray | None = None
    buildings_m: np.ndarray | None = None
    allows_gaps: bool = False
    warnings: tuple[str, ...] = ()  # for the pilot, about incomplete building data


class ElevationLimits(NamedTuple):
    """The terrain, floor and ceiling elevations in metres. Without terrain data, it is 0."""

    terrain: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray


def compute_grid_extent(metrics: PlanMetrics) -> tuple[tuple[float, float, float, float], float]:
    """Return the bounds and the pixel size of the elevation grids that a plan needs."""
    point_ids = {stop.point for route in metrics.routes for stop in route.route.stops}
    vertices = [vertex for route in metrics.routes for vertex in route.path]
    vertices += [
        xy
        for point_id in point_ids
        for xy in build_cell_shape(metrics.points_by_id[point_id]).envelope.exterior.coords
    ]
    left, bottom = np.min(vertices, axis=0) - _DETOUR_MARGIN_M
    right, top = np.max(vertices, axis=0) + _DETOUR_MARGIN_M
    pixel_m = math.ceil(math.sqrt((right - left) * (top - bottom) / _MAX_PIXELS))
    return (float(left), float(bottom), float(right), float(top)), max(pixel_m, _MIN_PIXEL_M)


class ClearanceSurface:
    """The altitude limits and obstacles over an area.

    The limits at a position also hold within `step_m` of it, so a path can be checked by sampling.
    """

    def __init__(self, grids: ElevationGrids | None, settings: MissionSettings) -> None:
        self._settings = settings
        self.has_terrain = grids is not None and grids.max_terrain_m is not None
        self._buildings_m = grids.buildings_m if grids else None
        self.has_buildings = self._buildings_m is not None
        self.allows_gaps = grids is not None and grids.allows_gaps
        self.warnings = grids.warnings if grids else ()
        self.is_flat = not (self.has_terrain or self.has_buildings)
        self.step_m = _FLAT_STEP_M
        self.obstacles: Any = MultiPolygon()
        if grids is not None and not self.is_flat:
            self._load_grids(grids)

    def get_limits(self, positions: np.ndarray) -> ElevationLimits:
        """Return the limits at `positions`. The floor is infinite outside the grids."""
        if self.is_flat:
            zeros = np.zeros(positions.shape)
            return ElevationLimits(
                zeros, zeros + self._settings.clearance_m, zeros + self._settings.ceiling_m
            )
        pixels, is_outside = self._to_pixel_indices(positions)
        floor = np.where(is_outside, np.inf, self._floor[pixels])
        return ElevationLimits(self._terrain[pixels], floor, self._ceiling[pixels])

    def get_coarse_limits(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a floor and a ceiling that hold within `coarse_step_m`, ignoring obstacles."""
        rows, columns = (index // _COARSE_FACTOR for index in self._to_pixel_indices(positions)[0])
        floor, ceiling = self._coarse_limits
        return floor[rows, columns], ceiling[rows, columns]

    @cached_property
    def _coarse_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The highest floor and the lowest ceiling over each coarse block and its neighbours."""

        def compute_block_maxima(values: np.ndarray) -> np.ndarray:
            """Downsample `values` to the maximum of each block and its neighbouring blocks."""
            for axis, size in enumerate(values.shape):
                values = np.maximum.reduceat(values, np.arange(0, size, _COARSE_FACTOR), axis)
            return ndimage.maximum_filter(values, 3)

        floor = np.where(self._floor > self._ceiling, -np.inf, self._floor)
        return compute_block_maxima(floor), -compute_block_maxima(-self._ceiling)

    def get_nearby_height_m(self, positions: np.ndarray) -> np.ndarray:
        """Return the height above each position's terrain of the tallest thing within clearance."""
        limits = self.get_limits(positions)
        return limits.floor - limits.terrain - self._settings.clearance_m

    def is_near_building(self, position: complex) -> bool:
        """Return whether a building is within about `clearance_m` of `position`."""
        if self._buildings_m is None:
            return False
        row, column = (int(index[0]) for index in self._to_pixel_indices(np.array([position]))[0])
        radius_px = math.ceil(self._settings.clearance_m / self._pixel_m)
        rows, columns = (
            slice(max(index - radius_px, 0), index + radius_px + 1) for index in (row, column)
        )
        return bool((self._buildings_m[rows, columns] > 0).any())

    def has_missing_terrain(self, positions: np.ndarray) -> bool:
        """Return whether the terrain has no data at any of `positions`."""
        return self.has_terrain and bool(
            self._is_nodata[self._to_pixel_indices(positions)[0]].any()
        )

    def is_near_blocking_gap(self, positions: np.ndarray) -> bool:
        """Return whether any of `positions` is within clearance of a disallowed terrain gap."""
        return self.has_terrain and bool(
            np.isinf(self._floor[self._to_pixel_indices(positions)[0]]).any()
        )

    def _load_grids(self, grids: ElevationGrids) -> None:
        """Compute the floor, the ceiling and the obstacles from `grids`."""
        self._origin, self._pixel_m = complex(grids.left, grids.top), grids.pixel_m
        self.step_m = grids.pixel_m / 2
        self.coarse_step_m = _COARSE_FACTOR * grids.pixel_m
        if grids.min_terrain_m is not None and grids.max_terrain_m is not None:
            self._is_nodata = np.isnan(grids.min_terrain_m + grids.max_terrain_m)
            low, high = _fill_nodata(self._is_nodata, grids.min_terrain_m, grids.max_terrain_m)
            self._terrain = (low + high) / 2
            low = ndimage.minimum_filter(low, 3) - _TERRAIN_SLACK_M
            high = high + _TERRAIN_SLACK_M
            if not grids.allows_gaps:
                high[self._is_nodata] = np.inf
        else:
            self._terrain = low = high = np.zeros_like(grids.buildings_m, np.float32)
        if grids.buildings_m is not None:
            high = high + np.nan_to_num(grids.buildings_m).astype(np.float32)
        radius_px = (self._settings.clearance_m + self.step_m) / grids.pixel_m
        self._floor = _apply_disc_maximum(high, radius_px) + self._settings.clearance_m
        self._ceiling = low + self._settings.ceiling_m
        self.obstacles = self._polygonize_obstacles(self._floor > self._ceiling)

    def _to_pixel_indices(
        self, positions: np.ndarray
    ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """Return the clipped (rows, columns) of `positions`, and a mask of those outside."""
        offsets = (positions - self._origin) / self._pixel_m
        rows, columns = np.floor(-offsets.imag).astype(int), np.floor(offsets.real).astype(int)
        height, width = self._floor.shape
        clipped = np.clip(rows, 0, height - 1), np.clip(columns, 0, width - 1)
        return clipped, (clipped[0] != rows) | (clipped[1] != columns)

    def _polygonize_obstacles(self, is_blocked: np.ndarray) -> Any:
        """Return polygons that cover `is_blocked`, with at most `_MAX_OBSTACLE_VERTICES`."""
        rows, columns = np.nonzero(np.diff(is_blocked, axis=1, prepend=False, append=False))
        xs = self._origin.real + columns * self._pixel_m
        tops = self._origin.imag - rows[::2] * self._pixel_m
        runs = [
            box(a, y - self._pixel_m, b, y) for a, b, y in zip(xs[::2], xs[1::2], tops, strict=True)
        ]
        if not runs:
            return MultiPolygon()
        exact, tolerance_m = unary_union(runs), self._pixel_m
        while True:
            # Simplification moves an edge by at most `tolerance_m`, so `exact` stays covered.
            cover = simplify_shape(exact.buffer(1.1 * tolerance_m, join_style="mitre"), tolerance_m)
            cover = (
                cover if cover.contains(exact) else cover.union(exact.buffer(1, join_style="mitre"))
            )
            if count_vertices(cover) <= _MAX_OBSTACLE_VERTICES:
                return cover
            tolerance_m *= 1.5


def _fill_nodata(is_nodata: np.ndarray, *grids: np.ndarray) -> list[np.ndarray]:
    """Return `grids` with each nodata pixel (mostly water) set to the nearest known value."""
    if is_nodata.any():
        nearest = ndimage.distance_transform_edt(
            is_nodata, return_distances=False, return_indices=True
        )
        grids = tuple(grid[tuple(nearest)] for grid in grids)
    return [grid.astype(np.float32) for grid in grids]


def _apply_disc_maximum(values: np.ndarray, radius_px: float) -> np.ndarray:
    """Return the maximum of `values` within `radius_px` of each pixel's edge.

    The disc is decomposed into rectangles, each of which is fast to filter.
    """
    rectangles = {
        math.ceil(math.sqrt(radius_px**2 - gap**2)): gap + 1 for gap in range(math.ceil(radius_px))
    }
    maxima = values
    for half_width, half_height in rectangles.items():
        size = 2 * half_height + 1, 2 * half_width + 1
        maxima = np.maximum(maxima, ndimage.maximum_filter(values, size))
    return maxima
