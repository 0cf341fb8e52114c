"""Resample terrain and building heights from QGIS layers to the missions' clearance grid."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from shapely import wkb
from shapely.geometry import box
from shapely.ops import unary_union
from shapely.prepared import prep

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ...solver.model.metrics import PlanMetrics
from ...solver.operations.missions.clearance_surface import ElevationGrids, compute_grid_extent
from ...solver.operations.missions.elevation_checks import (
    TERRAIN_UNITS_M,
    TerrainMetadata,
    build_image_raster_error,
    validate_terrain,
)
from ...solver.operations.missions.pads import LOW_BUILDING_M, MAX_PAD_DISTANCE_M
from ...solver.operations.missions.settings import MissionSettings
from ..gis.feedback import Feedback
from ..gis.grid import RasterGrid
from ..gis.rasterization import rasterize_shape
from ..readers.raster import MAX_HARMLESS_SKEW, InputRaster, PixelConverter
from ..readers.vector import InputLayer
from . import building_heights
from .building_heights import BuildingHeights
from .layers.plan_tables import Obstacle

# reading a fine raster in one piece would downsample it, and could miss a tower
_TILE_PIXELS = 250
_MAX_OBSTACLE_PIXELS = 4e6
_POINT_RADIUS_M = 20.0  # of a building with a point geometry
_MAX_DATA_GAP_M = 500.0
_NEIGHBOURHOOD_M = 100.0
_TOWER_RADIUS_M = 60.0
# a building up to this size is rasterized as its bounding box, for speed
_MAX_BOUNDING_BOX_PIXELS = 16


@dataclass(frozen=True)
class TerrainSource:
    """A terrain raster. `unit` is an index into `TERRAIN_UNITS_M`."""

    raster: InputRaster
    unit: int
    allows_gaps: bool


class _Building(NamedTuple):
    """A building's footprint as WKB, its bounds and its height."""

    wkb: bytes
    bounds: tuple[float, ...]
    height_m: float


def read_elevation_grids(
    metrics: PlanMetrics,
    crs: Any,
    terrain: TerrainSource | None,
    buildings: BuildingHeights | None,
    settings: MissionSettings,
    log: Feedback,
) -> ElevationGrids:
    """Return the terrain elevations and building heights on a grid around the routes.

    Raises `InputError` if `buildings` has no height near the routes.
    """
    grid = RasterGrid.from_bounds(*compute_grid_extent(metrics), crs.toWkt())
    min_elevation_m, max_elevation_m = (
        _read_terrain(terrain, grid, log) if terrain else (None, None)
    )
    elevation = ElevationGrids(grid.left, grid.top, grid.pixel_m, min_elevation_m, max_elevation_m)
    elevation = replace(elevation, allows_gaps=bool(terrain and terrain.allows_gaps))
    if buildings is None:
        return elevation
    initial_warning_count = len(log.warnings)
    if isinstance(buildings.source, InputLayer):
        footprints = _read_buildings(buildings.source, buildings, crs, grid, log)
        roofs = np.zeros(grid.shape, np.float32) if footprints else None
        vertices = np.array([building.bounds for building in footprints]).reshape(-1, 2)
        for building in _filter_obstacles(footprints, metrics, settings, terrain is not None):
            log.raise_if_cancelled()
            _rasterize_building(roofs, grid, max_elevation_m, building)
    else:
        roofs = _read_raster_heights(buildings.source, buildings, grid, log)
        if roofs is not None and max_elevation_m is not None:
            roofs = _flatten_roofs(roofs, max_elevation_m, grid.pixel_m)
        vertices = (
            grid.compute_centres(*np.nonzero(roofs > 0)) if roofs is not None else np.empty((0, 2))
        )
    if roofs is None:
        text = tr(
            "{name} has no height near the routes. Check its extent, its CRS and its field, or "
            "leave it out."
        )
        raise InputError(text.format(name=buildings.source.name))
    if uncovered_ids := _find_stops_outside_data(metrics, vertices):
        text = tr(
            "{name} ends more than {far:g} m short of these cells, so any buildings there are not "
            "checked: {ids}."
        )
        log.warn(
            text.format(
                name=buildings.source.name,
                far=_MAX_DATA_GAP_M,
                ids=format_truncated_list(uncovered_ids),
            )
        )
    return replace(
        elevation, buildings_m=roofs, warnings=tuple(log.warnings[initial_warning_count:])
    )


def find_tallest_obstacles(
    shapes: Mapping[str, Any], crs: Any, buildings: BuildingHeights, log: Feedback
) -> dict[str, Obstacle | None]:
    """Return, for each key of `shapes`, the tallest known building that intersects its shape."""
    left, bottom, right, top = unary_union(list(shapes.values())).bounds
    pixel_m = max(
        math.sqrt((right - left) * (top - bottom) / _MAX_OBSTACLE_PIXELS), _POINT_RADIUS_M
    )
    grid = RasterGrid.from_bounds((left, bottom, right, top), pixel_m, crs.toWkt())
    if isinstance(buildings.source, InputLayer):
        footprints = _read_buildings(buildings.source, buildings, crs, grid, log)
        building_bounds = np.array([building.bounds for building in footprints]).reshape(-1, 4)
        heights_m = np.array([building.height_m for building in footprints])
    else:
        roofs = _read_raster_heights(buildings.source, buildings, grid, log)
        roofs = np.zeros(grid.shape) if roofs is None else roofs
        centres = grid.compute_centres(*np.nonzero(roofs > 0))
        building_bounds = np.hstack([centres - pixel_m / 2, centres + pixel_m / 2])
        heights_m = roofs[roofs > 0]
    order = np.argsort(-heights_m, kind="stable")
    building_bounds, heights_m = building_bounds[order], heights_m[order]
    xs, ys = ((building_bounds[:, :2] + building_bounds[:, 2:]) / 2).T.tolist()
    tallest = {}
    for id_, shape in shapes.items():
        log.raise_if_cancelled()
        bounds, prepared_shape = np.array(shape.bounds), prep(shape)
        overlaps_bounds = (
            (building_bounds[:, 2:] >= bounds[:2]) & (building_bounds[:, :2] <= bounds[2:])
        ).all(axis=1)
        intersecting_indices = (
            n
            for n in np.flatnonzero(overlaps_bounds)
            if prepared_shape.intersects(box(*building_bounds[n]))
        )
        obstacles = (Obstacle(xs[n], ys[n], float(heights_m[n])) for n in intersecting_indices)
        tallest[id_] = next(obstacles, None)
    return tallest


def _find_stops_outside_data(metrics: PlanMetrics, vertices: np.ndarray) -> list[str]:
    """Return the ids of stops more than `_MAX_DATA_GAP_M` outside the bounds of `vertices`.

    This detects a missing tile or district in the building data.
    """
    (left, bottom), (right, top) = (
        vertices.min(axis=0) - _MAX_DATA_GAP_M,
        vertices.max(axis=0) + _MAX_DATA_GAP_M,
    )
    ids = dict.fromkeys(
        stop.point for route_metrics in metrics.routes for stop in route_metrics.route.stops
    )
    points = (metrics.points_by_id[id_] for id_ in ids)
    return [p.id for p in points if not (left <= p.x <= right and bottom <= p.y <= top)]


def _read_terrain(
    terrain: TerrainSource, grid: RasterGrid, log: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """Return the minimum and maximum terrain elevation of each pixel of `grid`, in metres."""
    raster = terrain.raster
    if raster.is_rgb or raster.is_unscaled_byte:
        raise build_image_raster_error(raster.name)
    extremes = [_resample_extremes(raster, grid, method, log) for method in ("min", "max")]
    file = TerrainMetadata(
        name=raster.name,
        cell_m=0.0
        if np.isnan(extremes[0]).all()
        else 1000 * math.sqrt(raster.compute_pixel_area_km2(grid)),
        crs=raster.crs_definitions,
        unit=raster.unit,
        is_crs_in_feet=raster.is_mapped_in_feet,
    )
    elevation = validate_terrain(
        file, extremes[0], extremes[1], TERRAIN_UNITS_M[terrain.unit], log.warn
    )
    raster.log_summary(elevation.summary)
    return elevation.min_elevation_m, elevation.max_elevation_m


def _read_raster_heights(
    raster: InputRaster, buildings: BuildingHeights, grid: RasterGrid, log: Feedback
) -> np.ndarray | None:
    """Return the maximum building height of each pixel in metres, or None if none is positive."""
    if raster.is_rgb:
        raise build_image_raster_error(raster.name)
    text = tr("{name} is a raster: if it holds mean heights, single towers may be much taller.")
    log.warn(text.format(name=raster.name))
    unit_m = building_heights.resolve_raster_unit_m(raster, buildings, log)
    roofs = _resample_extremes(
        raster, grid, "max", log, partial(building_heights.convert_pixel_heights, unit_m=unit_m)
    )
    return building_heights.clamp_heights(raster.name, roofs, log) if (roofs > 0).any() else None


def _flatten_roofs(roofs: np.ndarray, terrain_m: np.ndarray, pixel_m: float) -> np.ndarray:
    """Return `roofs` with each tower raised so that its roof is horizontal on sloping terrain.

    A raster often has a single height for an entire tower.
    """
    is_tower = (roofs > LOW_BUILDING_M) & ~np.isnan(terrain_m)
    size = 2 * math.ceil(_TOWER_RADIUS_M / pixel_m) + 1
    max_terrain_m = ndimage.maximum_filter(np.where(is_tower, terrain_m, -np.inf), size)
    return np.where(is_tower, roofs + max_terrain_m - terrain_m, roofs)


def _read_buildings(
    layer: InputLayer, buildings: BuildingHeights, crs: Any, grid: RasterGrid, log: Feedback
) -> list[_Building]:
    """Return the buildings on `grid`, or an empty list if no height is known."""
    features = layer.iter_features(crs, [buildings.field], grid.get_bounds())
    rows = [(_compute_footprint(geometry), values[0]) for _, geometry, values in features]
    heights = building_heights.parse_field_heights([value for _, value in rows], buildings, log)
    unknown_count = int(np.isnan(heights).sum())
    if unknown_count == len(rows):
        return []
    if unknown_count:
        bounds = np.array([footprint[1] for footprint, _ in rows])
        heights = _fill_from_neighbours(heights, (bounds[:, :2] + bounds[:, 2:]) / 2)
        text = tr(
            "{name}: {count:,} buildings near the routes have no height. Each counts as tall as "
            "the tallest known one within about {radius:g} m. A lone tower would be missed."
        )
        log.warn(text.format(name=layer.name, count=unknown_count, radius=_NEIGHBOURHOOD_M))
    return [_Building(*row[0], m) for row, m in zip(rows, heights.tolist(), strict=True) if m > 0]


def _fill_from_neighbours(heights_m: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Replace each NaN by the greatest height within about `_NEIGHBOURHOOD_M`, or by 0."""
    cell_m = _NEIGHBOURHOOD_M / 2
    cells = tuple(((centres - centres.min(axis=0)) // cell_m).astype(int).T)
    tallest_m = np.zeros([indices.max() + 1 for indices in cells])
    np.fmax.at(tallest_m, cells, heights_m)
    return np.where(np.isnan(heights_m), ndimage.maximum_filter(tallest_m, 5)[cells], heights_m)


def _compute_footprint(geometry: Any) -> tuple[bytes, tuple[float, ...]]:
    """Return the WKB and the bounds of `geometry`, buffered if it has no area."""
    if not geometry.area():
        geometry = geometry.buffer(_POINT_RADIUS_M, 2)
    elif geometry.constGet().hasCurvedSegments():
        geometry.convertToStraightSegment()
    bounds = geometry.boundingBox()
    return bytes(geometry.asWkb()), (
        bounds.xMinimum(),
        bounds.yMinimum(),
        bounds.xMaximum(),
        bounds.yMaximum(),
    )


def _filter_obstacles(
    buildings: Sequence[_Building],
    metrics: PlanMetrics,
    settings: MissionSettings,
    has_terrain: bool,
) -> list[_Building]:
    """Return the `buildings` that can affect a mission.

    On flat terrain, a building below the lowest flight layer's clearance is an obstacle only near a
    pad.
    """
    max_safe_height_m = 0.0 if has_terrain else min(settings.layers_m) - settings.clearance_m
    is_obstacle = np.array([building.height_m > max_safe_height_m for building in buildings], bool)
    bounds = np.array([building.bounds for building in buildings]).reshape(-1, 4)
    reach_m = MAX_PAD_DISTANCE_M + 2 * settings.clearance_m
    for base in {route_metrics.path[0] for route_metrics in metrics.routes}:
        near = (bounds[:, :2] - reach_m < base) & (bounds[:, 2:] + reach_m > base)
        is_obstacle |= near.all(axis=1)
    return [buildings[index] for index in np.flatnonzero(is_obstacle).tolist()]


def _rasterize_building(
    roofs: Any, grid: RasterGrid, terrain_m: np.ndarray | None, building: _Building
) -> None:
    """Raise the pixels of `roofs` under `building` to its height, in place."""
    left, bottom, right, top = building.bounds
    rows, columns, _ = grid.locate_points(np.array([[left, top], [right, bottom]]))
    window = (
        slice(max(int(rows[0]), 0), min(max(int(rows[1]) + 1, 0), grid.row_count)),
        slice(max(int(columns[0]), 0), min(max(int(columns[1]) + 1, 0), grid.column_count)),
    )
    covered: Any = True
    if (
        roofs[window].size > _MAX_BOUNDING_BOX_PIXELS
        and (footprint := wkb.loads(building.wkb)).is_valid
    ):
        covered = rasterize_shape(_crop_grid(grid, *window), footprint, all_touched=True)
    slope_offset_m = 0.0
    # a roof is horizontal, so its height above lower terrain is greater
    if terrain_m is not None:
        footprint_terrain_m = np.where(covered, terrain_m[window], np.nan)
        slope_offset_m = np.nan_to_num(
            np.fmax.reduce(footprint_terrain_m, axis=None, initial=-np.inf) - footprint_terrain_m
        )
    roofs[window] = np.maximum(
        roofs[window], np.where(covered, building.height_m + slope_offset_m, 0)
    )


def _resample_extremes(
    raster: InputRaster,
    grid: RasterGrid,
    method: str,
    log: Feedback,
    convert: PixelConverter | None = None,
) -> np.ndarray:
    """Resample `raster` to `grid` tile by tile. `method` is "min" or "max"."""
    sign = 1 if method == "max" else -1

    def expand_extremes(pixels: np.ndarray) -> np.ndarray:
        """Convert `pixels`, and extend each extreme to its neighbours if the grids are rotated.

        GDAL samples only between two corners of a pixel, so it skips source pixels of a rotated
        grid.
        """
        pixels = convert(pixels) if convert else pixels
        if not (radius := math.ceil(raster.compute_skew(grid) - MAX_HARMLESS_SKEW)):
            return pixels
        dilated = ndimage.maximum_filter(
            np.where(np.isnan(pixels), -np.inf, sign * pixels), 2 * radius + 1
        )
        return np.where(np.isinf(dilated), np.nan, sign * dilated)

    values = np.full(grid.shape, np.nan, np.float32)
    for row in range(0, grid.row_count, _TILE_PIXELS):
        for column in range(0, grid.column_count, _TILE_PIXELS):
            log.raise_if_cancelled()
            rows = slice(row, min(row + _TILE_PIXELS, grid.row_count))
            columns = slice(column, min(column + _TILE_PIXELS, grid.column_count))
            tile = raster.resample(_crop_grid(grid, rows, columns), method, expand_extremes)
            if tile is not None:
                values[rows, columns] = tile
    return values


def _crop_grid(grid: RasterGrid, rows: slice, columns: slice) -> RasterGrid:
    """Return the window of `grid` that `rows` and `columns` select."""
    return replace(
        grid,
        left=grid.left + columns.start * grid.pixel_m,
        top=grid.top - rows.start * grid.pixel_m,
        column_count=columns.stop - columns.start,
        row_count=rows.stop - rows.start,
    )
