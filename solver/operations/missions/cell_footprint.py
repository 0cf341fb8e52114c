"""Vectorized measurements of many paths against one cell. Positions are x + iy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geometry.polygons import extract_polygons

# Fibonacci lattices of these sizes sample evenly for any lane direction.
_LATTICE_SIZES = (987, 1597, 2584, 4181, 6765, 10_946, 17_711, 28_657)
_MIN_SAMPLES = 1500
_BATCH_SIZE = 200_000  # (position, edge) pairs per batch


class CellFootprint:
    """The area of a cell, stored as directed edges with the interior on their left."""

    def __init__(self, shape: Any) -> None:
        self._shape = shape
        rings = [
            _orient_anticlockwise(np.array(ring.coords) @ (1, 1j))[:: -1 if ring_index else 1]
            for part in extract_polygons(shape)
            for ring_index, ring in enumerate((part.exterior, *part.interiors))
        ]
        self._starts, self._ends, _ = _split_segments(rings or [np.zeros(1, complex)])

    def mask_covered_samples(
        self, paths: Sequence[np.ndarray], radii_m: Sequence[float]
    ) -> np.ndarray:
        """Return a (path, sample) mask of the sample points within each path's radius."""
        samples = self._sample_points()
        is_covered = np.zeros((len(paths), len(samples)), bool)
        if not len(samples):
            return is_covered
        xs, ys = (
            np.float32(axis) for axis in ((samples - samples[0]).real, (samples - samples[0]).imag)
        )
        for row, path, radius_m in zip(is_covered, paths, radii_m, strict=True):
            positions = (path - samples[0]).astype(np.complex64)[:, None]
            steps = positions[1:] - positions[:-1]
            dx, dy = xs - positions[:-1].real, ys - positions[:-1].imag
            scaled = steps / np.maximum(np.abs(steps) ** 2, np.float32(1e-6))
            projection = (dx * scaled.real + dy * scaled.imag).clip(0, 1)
            dx -= projection * steps.real
            dy -= projection * steps.imag
            row[:] = (dx * dx + dy * dy).min(axis=0) <= radius_m**2
        return is_covered

    def measure_overlaps_m(self, paths: Sequence[np.ndarray]) -> np.ndarray:
        """Return the length of each of `paths` that lies inside the footprint."""
        starts, ends, path_indices = _split_segments(paths)
        fractions = np.zeros(len(starts))
        for batch in self._split_batches(len(starts)):
            # Along each segment's line, edge crossings alternate between entry and exit.
            steps = (ends - starts)[batch, None]
            a, b = (
                (vertices - starts[batch, None]) / steps for vertices in (self._starts, self._ends)
            )
            crossing_sign = (b.imag > 0).astype(int) - (a.imag > 0)
            crossing = a.real + (b - a).real * a.imag / np.where(crossing_sign, (a - b).imag, 1)
            fractions[batch] = (crossing_sign * crossing.clip(0, 1)).sum(axis=1)
        return np.bincount(path_indices, fractions * np.abs(ends - starts), len(paths))

    def _sample_points(self) -> np.ndarray:
        """Return the points of a Fibonacci lattice that lie inside the footprint."""
        if not len(self._starts):
            return self._starts
        left, right = self._starts.real.min(), self._starts.real.max()
        bottom, top = self._starts.imag.min(), self._starts.imag.max()
        fill_ratio = self._shape.area / ((right - left) * (top - bottom))
        size_index = min(
            int(np.searchsorted(_LATTICE_SIZES, _MIN_SAMPLES / fill_ratio)), len(_LATTICE_SIZES) - 1
        )
        count, steps = _LATTICE_SIZES[size_index], np.arange(_LATTICE_SIZES[size_index])
        xs = left + (right - left) * (steps + 0.5) / count
        ys = (
            bottom + (top - bottom) * (steps * _LATTICE_SIZES[size_index - 1] % count + 0.5) / count
        )
        is_inside = np.ones(count, bool)
        for batch in () if math.isclose(fill_ratio, 1) else self._split_batches(count):
            x, y, a, b = xs[batch, None], ys[batch, None], self._starts, self._ends
            is_left = (b - a).real * (y - a.imag) > (b - a).imag * (x - a.real)
            is_crossed = ((a.imag > y) != (b.imag > y)) & (is_left == (b.imag > a.imag))
            is_inside[batch] = is_crossed.sum(axis=1) % 2
        return (xs + 1j * ys)[is_inside]

    def _split_batches(self, count: int) -> list[slice]:
        """Return slices over `count` items, each of about `_BATCH_SIZE` item-edge pairs."""
        step = _BATCH_SIZE // (len(self._starts) + 1) + 1
        return [slice(start, start + step) for start in range(0, count, step)]


def _split_segments(paths: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start, end and path index of every segment of non-zero length."""
    positions = np.concatenate(paths)
    path_indices = np.arange(len(paths)).repeat([len(path) for path in paths])
    is_segment = (path_indices[1:] == path_indices[:-1]) & (positions[1:] != positions[:-1])
    return positions[:-1][is_segment], positions[1:][is_segment], path_indices[1:][is_segment]


def _orient_anticlockwise(ring: np.ndarray) -> np.ndarray:
    """Return the closed `ring` of complex vertices, reversed if it is not anticlockwise."""
    offsets = ring - ring[0]
    return ring if (offsets[:-1].conjugate() * offsets[1:]).imag.sum() > 0 else ring[::-1]
