"""Aggregate pixels into square blocks.

Fires are often geocoded to the nearest junction, so nothing is fitted or scored per pixel.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ...gis.grid import RasterGrid


class BlockGrid:
    """A coarse grid over `grid`. `area_km2` is each block's area within `mask`."""

    def __init__(self, grid: RasterGrid, mask: np.ndarray, side_m: float) -> None:
        self._grid, self._mask = grid, mask
        self._side_px = max(round(side_m / grid.pixel_m), 1)
        self.side_m = self._side_px * grid.pixel_m
        self.shape = (
            math.ceil(grid.row_count / self._side_px),
            math.ceil(grid.column_count / self._side_px),
        )
        self.area_km2 = self.sum_density(np.ones(grid.shape, np.float32))
        self.in_area = self.area_km2 > 0

    def sum_density(self, per_km2: np.ndarray) -> np.ndarray:
        """Return the integral of the density `per_km2` over each block's masked pixels."""
        sums = np.where(self._mask, per_km2, 0)
        for axis, size in enumerate(sums.shape):
            sums = np.add.reduceat(sums, np.arange(0, size, self._side_px), axis, float)
        return sums * self._grid.pixel_km2

    def compute_means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of `values` in each block of `in_area`, as a flat array."""
        return self.sum_density(values)[self.in_area] / self.area_km2[self.in_area]

    def count_points(self, xy: np.ndarray) -> np.ndarray:
        """Return the number of points of `xy` in each block. All must lie on the grid."""
        row, column, _ = self._grid.locate_points(xy)
        block_index = row // self._side_px * self.shape[1] + column // self._side_px
        return (
            np.bincount(block_index, minlength=self.area_km2.size).reshape(self.shape).astype(float)
        )

    def interpolate_to_pixels(self, values: np.ndarray) -> np.ndarray:
        """Interpolate the block `values` bilinearly between block centres."""
        upsampled = ndimage.zoom(values, self._side_px, order=1, mode="nearest", grid_mode=True)
        return upsampled[: self._grid.row_count, : self._grid.column_count]
