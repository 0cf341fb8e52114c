"""Distribute the counts and values of features over the grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from shapely.prepared import prep

from ...gis.grid import RasterGrid
from ...gis.rasterization import compute_pixel_coverage

KERNEL_RADIUS_SIGMAS = 3.0  # in multiples of smoothing_m


def compute_margin_m(smoothing_m: float, grid: RasterGrid) -> float:
    """Return the distance outside `grid` within which a feature still contributes."""
    return _compute_padding_px(smoothing_m, grid) * grid.pixel_m


def split_weights_by_area(features: Sequence[Sequence[Any]], weights: np.ndarray) -> np.ndarray:
    """Split each feature's weight among its parts by area, or evenly if it has no area."""
    part_weights = []
    for parts, weight in zip(features, weights, strict=True):
        total_area = sum(part.area for part in parts)
        part_weights += [
            weight * (part.area / total_area if total_area else 1 / len(parts)) for part in parts
        ]
    return np.array(part_weights, float)


def distribute_polygon_counts(
    grid: RasterGrid,
    area: Any,
    mask: np.ndarray,
    shapes: Sequence[Any],
    people: np.ndarray,
    on_progress: Callable[[float], None],
) -> tuple[np.ndarray, float]:
    """Return the people in each pixel of `mask`, and the fraction by which `shapes` overlap.

    Pixels outside all polygons are NaN. Density is uniform within a polygon, and the total
    population within `area` is conserved.
    """
    counts, covered = np.zeros(grid.shape), np.zeros(grid.shape)
    prepared_area, unassigned = prep(area), []
    for index, (shape, count) in enumerate(zip(shapes, people, strict=True)):
        if index % 100 == 0:
            on_progress(index / len(shapes))
        if not prepared_area.intersects(shape):
            continue
        part = shape
        if shape.area and not prepared_area.contains(shape):
            part = shape.intersection(area)
            if not part.area:
                continue
            count *= part.area / shape.area
        window, fractions = compute_pixel_coverage(grid, shape)
        fractions *= mask[window]
        if shape.area and fractions.any():
            counts[window] += count * fractions / fractions.sum()
            covered[window] += fractions
        elif count:
            unassigned.append((*part.centroid.coords[0], count))
    if unassigned:
        rows, columns = np.nonzero(mask)
        nearest = cKDTree(grid.compute_centres(rows, columns)).query(np.array(unassigned)[:, :2])[1]
        np.add.at(counts, (rows[nearest], columns[nearest]), np.array(unassigned)[:, 2])
        np.maximum.at(covered, (rows[nearest], columns[nearest]), 1)
    overlap = np.maximum(covered - 1, 0).sum() / max(covered.sum(), 1)
    return np.where(covered > 0, counts, np.nan), float(overlap)


def distribute_point_counts(
    grid: RasterGrid, mask: np.ndarray, xy: np.ndarray, people: np.ndarray, smoothing_m: float
) -> np.ndarray:
    """Return the `people` at `xy` smoothed over the pixels of `mask`, conserving their total."""
    sigma = smoothing_m / grid.pixel_m
    retained_fraction = _apply_gaussian_filter(mask.astype(float), sigma)
    counts = _sum_by_pixel(grid, xy, people)
    unassigned_count = counts[retained_fraction == 0].sum()
    counts = (
        _apply_gaussian_filter(
            np.divide(
                counts, retained_fraction, out=np.zeros(grid.shape), where=retained_fraction > 0
            ),
            sigma,
        )
        * mask
    )
    return (
        counts * (1 + unassigned_count / counts.sum())
        if unassigned_count and counts.any()
        else counts
    )


def compute_kernel_density(
    grid: RasterGrid, shapes: Sequence[Any], weights: np.ndarray, smoothing_m: float
) -> np.ndarray:
    """Return the Gaussian kernel density per km². A polygon's weight is spread over its area."""
    pad = _compute_padding_px(smoothing_m, grid)
    padded_grid = grid.pad(pad)
    is_large = np.array([shape.area > 4 * grid.pixel_m**2 for shape in shapes], bool)
    xy = np.array(
        [
            shape.centroid.coords[0]
            for shape, is_large_shape in zip(shapes, is_large, strict=True)
            if not is_large_shape
        ]
    )
    total = _sum_by_pixel(padded_grid, xy.reshape(-1, 2), weights[~is_large])
    for index in np.flatnonzero(is_large).tolist():
        window, fractions = compute_pixel_coverage(padded_grid, shapes[index])
        total[window] += weights[index] * fractions * grid.pixel_m**2 / shapes[index].area
    return (
        _apply_gaussian_filter(total, smoothing_m / grid.pixel_m)[pad:-pad, pad:-pad]
        / grid.pixel_km2
    )


def compute_local_mean(
    grid: RasterGrid, xy: np.ndarray, values: np.ndarray, smoothing_m: float
) -> np.ndarray:
    """Return the Gaussian-weighted mean of `values` at each pixel.

    The mean is NaN where no point is in range.
    """
    pad = _compute_padding_px(smoothing_m, grid)
    total, count = (
        _apply_gaussian_filter(
            _sum_by_pixel(grid.pad(pad), xy, weights), smoothing_m / grid.pixel_m
        )[pad:-pad, pad:-pad]
        for weights in (values, np.ones(len(values)))
    )
    # The kernel's support is square; the min_weight threshold makes it circular.
    min_weight = math.exp(-(KERNEL_RADIUS_SIGMAS**2) / 2) / (
        2 * math.pi * max(smoothing_m / grid.pixel_m, 0.5) ** 2
    )
    return np.divide(total, count, out=np.full(grid.shape, np.nan), where=count > min_weight)


def _compute_padding_px(smoothing_m: float, grid: RasterGrid) -> int:
    """Return the padding in pixels that covers the Gaussian kernel for `smoothing_m`."""
    return math.ceil(KERNEL_RADIUS_SIGMAS * smoothing_m / grid.pixel_m) + 1


def _sum_by_pixel(grid: RasterGrid, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sum of the `weights` of the points `xy` in each pixel."""
    row, column, on_grid = grid.locate_points(xy)
    sums = np.bincount(
        row[on_grid] * grid.column_count + column[on_grid],
        weights[on_grid],
        grid.row_count * grid.column_count,
    )
    return sums.astype(float).reshape(grid.shape)


def _apply_gaussian_filter(values: np.ndarray, sigma: float) -> np.ndarray:
    """Return `values` smoothed by a Gaussian of `sigma` pixels, with zeros beyond the edges."""
    return ndimage.gaussian_filter(values, sigma, mode="constant", truncate=KERNEL_RADIUS_SIGMAS)
