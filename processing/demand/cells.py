"""Partition the study area into patrol cells, each with a demand point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from shapely.ops import unary_union
from shapely.prepared import prep

from ...i18n import tr
from ...solver import InputError, Point
from ...solver.geometry.polygons import extract_polygons, find_interior_point, to_rings
from ...solver.model.problem import MAX_POINTS
from ...solver.model.risk_levels import RiskLevelSettings
from ..gis.grid import RasterGrid
from ..gis.rasterization import (
    fill_from_nearest,
    polygonize_labels,
    rasterize_labels,
    rasterize_shape,
)
from .tiling import tile_levels

SLIVER_FRACTION = 0.15  # of the area of a full square cell at the same level


def build_cells(
    grid: RasterGrid,
    levels: np.ndarray,
    area: Any,
    level_table: Mapping[int, RiskLevelSettings],
    raise_if_cancelled: Callable[[], None],
    density: np.ndarray | None = None,
) -> tuple[list[Point], float]:
    """Return the demand points, and the fraction of the area whose cell has a lower level than it.

    If `area` is None, the cells cover the pixels that have a level. If `density` gives the fires
    per km² of every pixel, each point gets its cell's expected fires.
    """
    _validate_cell_sizes(grid, levels, level_table)
    has_level = levels > 0
    if area is not None:
        has_level &= rasterize_shape(grid, area)
        levels = fill_from_nearest(levels, levels > 0) * rasterize_shape(
            grid, area.buffer(0.01, 1), all_touched=True
        )
    labels, cell_levels = tile_levels(
        levels, {n: row.side_m / grid.pixel_m for n, row in level_table.items()}, raise_if_cancelled
    )

    parts = _CellParts(grid, labels, area, raise_if_cancelled)
    level_by_label = dict(enumerate(cell_levels, 1))
    parts.merge_slivers(
        {label: level_table[level].side_m for label, level in level_by_label.items()},
        level_by_label,
        raise_if_cancelled,
    )
    shapes = parts.dissolve_by_label()
    points = {label: find_interior_point(shape) for label, shape in shapes.items()}
    order = sorted(shapes, key=lambda label: (-round(points[label].y, -2), points[label].x))
    pixel_labels = rasterize_labels(grid, shapes)
    fires = (
        {}
        if density is None
        else _compute_expected_fires(grid, density, pixel_labels, shapes, points)
    )
    cells = []
    for number, label in enumerate(order, 1):
        row = level_table[level_by_label[label]]
        cells.append(
            Point(
                id=f"P{number}",
                x=round(points[label].x, 2),
                y=round(points[label].y, 2),
                level=level_by_label[label],
                demand=row.demand,
                dwell_min=row.dwell_min,
                dwell_max=row.dwell_max,
                cell=to_rings(shapes[label]),
                fires=fires.get(label),
            )
        )
    is_underrated = (
        has_level & (pixel_labels > 0) & (levels > np.array([0, *cell_levels])[pixel_labels])
    )
    return cells, int(is_underrated.sum()) / max(int(has_level.sum()), 1)


def _validate_cell_sizes(
    grid: RasterGrid, levels: np.ndarray, level_table: Mapping[int, RiskLevelSettings]
) -> None:
    """Raise `InputError` if the cell sizes are invalid.

    They are invalid if a cell side is under 2 pixels, or the cell count would exceed `MAX_POINTS`.
    """
    min_side_m = min(row.side_m for row in level_table.values())
    if min_side_m < 2 * grid.pixel_m:
        text = tr(
            "A cell side of {side:g} m is less than two pixels of {pixel:g} m. Raise it in the "
            "level table."
        )
        raise InputError(text.format(side=min_side_m, pixel=grid.pixel_m))
    cell_count = sum(
        (levels == n).sum() * (grid.pixel_m / row.side_m) ** 2 for n, row in level_table.items()
    )
    if cell_count > MAX_POINTS:
        text = tr(
            "That would be about {count:,.0f} cells; the limit is {most:,}. Raise the cell sides "
            "in the level table."
        )
        raise InputError(text.format(count=cell_count, most=MAX_POINTS))


def _compute_expected_fires(
    grid: RasterGrid,
    density: np.ndarray,
    pixel_labels: np.ndarray,
    shapes: Mapping[int, Any],
    points: Mapping[int, Any],
) -> dict[int, float]:
    """Return each cell's expected fires by label: its mean `density` times its area."""
    pixel_counts = np.bincount(pixel_labels.ravel(), minlength=max(shapes) + 1)
    sums = np.bincount(pixel_labels.ravel(), density.ravel(), len(pixel_counts))
    fires = {}
    for label, shape in shapes.items():
        if pixel_counts[label]:
            mean_density = sums[label] / pixel_counts[label]
        else:  # the cell contains no pixel centre
            (row,), (column,), _ = grid.locate_points(np.array(points[label].coords))
            mean_density = density[min(row, grid.row_count - 1), min(column, grid.column_count - 1)]
        fires[label] = float(mean_density * shape.area / 1e6)
    return fires


class _CellParts:
    """The connected polygons of all cells, clipped to the area, each with its cell's label."""

    def __init__(
        self,
        grid: RasterGrid,
        labels: np.ndarray,
        area: Any,
        raise_if_cancelled: Callable[[], None],
    ) -> None:
        prepared_area = None if area is None else prep(area)
        self._parts, owners = [], []
        for label, polygons in polygonize_labels(grid, labels).items():
            raise_if_cancelled()
            for polygon in polygons:
                is_contained = prepared_area is None or prepared_area.contains(polygon)
                parts = extract_polygons(polygon if is_contained else polygon.intersection(area))
                self._parts += parts
                owners += [label] * len(parts)
        self._owners = np.array(owners)
        self._areas = np.array([part.area for part in self._parts])
        self._bounds = np.array([part.bounds for part in self._parts])

    def merge_slivers(
        self,
        side_m: Mapping[int, float],
        level_by_label: Mapping[int, int],
        raise_if_cancelled: Callable[[], None],
    ) -> None:
        """Merge each sliver, smallest first, into an adjacent cell.

        A sliver that is an island is merged into a nearby cell.
        """
        for index in np.argsort(self._areas, kind="stable").tolist():
            raise_if_cancelled()
            owner, part = self._owners[index], self._parts[index]
            min_area = SLIVER_FRACTION * side_m[owner] ** 2
            if self._areas[index] >= min_area:
                continue
            touching = [
                (part.intersection(self._parts[o]).length, o)
                for o in self._find_neighbours(index, 0.01)
            ]
            touching = [
                (shared_length, other) for shared_length, other in touching if shared_length > 0
            ]
            if touching:
                # Prefer a neighbour at the sliver's level or above, which keeps its risk covered.
                level = level_by_label[owner]
                other = max(
                    touching,
                    key=lambda t: t[0] * (1 + 2 * (level_by_label[self._owners[t[1]]] >= level)),
                )[1]
                self._merge(index, other)
            elif self._areas[self._owners == owner].sum() < min_area:
                max_gap_m = side_m[owner] / 2
                neighbours = [
                    o for o in self._find_neighbours(index, max_gap_m) if self._owners[o] != owner
                ]
                distances = [(part.distance(self._parts[other]), other) for other in neighbours]
                if distances and min(distances)[0] <= max_gap_m:
                    self._owners[index] = self._owners[min(distances)[1]]

    def dissolve_by_label(self) -> dict[int, Any]:
        """Return the union of each cell's parts, by label."""
        parts: dict[int, list[Any]] = {}
        for owner, part, area in zip(self._owners.tolist(), self._parts, self._areas, strict=True):
            if area:
                parts.setdefault(owner, []).append(part)
        return {owner: unary_union(cell_parts) for owner, cell_parts in parts.items()}

    def _find_neighbours(self, index: int, distance_m: float) -> list[int]:
        """Return the indices of the other parts near part `index`.

        A part is near if its bounds are within `distance_m` of that part.
        """
        bounds = self._bounds[index]
        overlaps = (self._bounds[:, :2] <= bounds[2:] + distance_m) & (
            self._bounds[:, 2:] >= bounds[:2] - distance_m
        )
        return [
            i
            for i in np.flatnonzero(overlaps.all(axis=1) & (self._areas > 0)).tolist()
            if i != index
        ]

    def _merge(self, index: int, target: int) -> None:
        """Merge part `index` into part `target`, and mark it as removed with an area of 0."""
        merged = self._parts[target] = self._parts[target].union(self._parts[index])
        self._areas[target], self._bounds[target], self._areas[index] = (
            merged.area,
            merged.bounds,
            0.0,
        )
