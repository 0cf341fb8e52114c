"""Assign every pixel of a risk map to one cell.

From level 5 down, each lattice square becomes a cell of its largest unassigned component, if that
has enough area, width and risk. Remaining pixels join an adjacent cell. Those still unassigned, on
islands and long peninsulas, form cells without these thresholds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np
from scipy import ndimage

_MIN_AREA_FRACTION = 0.25  # of the square
_MIN_AT_LEVEL_FRACTION = 0.25  # of a cell's pixels that are at its level or above
_MIN_WIDTH_FRACTION = 0.3  # of the side
_MERGE_PASSES = 2

Window = tuple[slice, slice]


def tile_levels(
    levels: np.ndarray,
    side_px: Mapping[int, float],
    raise_if_cancelled: Callable[[], None] = lambda: None,
) -> tuple[np.ndarray, list[int]]:
    """Return each pixel's cell label, from 1, and each cell's level.

    Level 0 in `levels` is outside the area. `side_px` maps each level to its cell side in pixels.
    """
    tiling = _Tiling(levels, side_px, raise_if_cancelled)
    for level in sorted(side_px, reverse=True):
        tiling.create_cells(level)
    for _ in range(_MERGE_PASSES):
        tiling.merge_unassigned()
    tiling.assign_remaining()
    return tiling.labels, tiling.cell_levels[1:]


class _Tiling:
    """The partial assignment of pixels to cells. Label 0 means unassigned."""

    def __init__(
        self,
        levels: np.ndarray,
        side_px: Mapping[int, float],
        raise_if_cancelled: Callable[[], None],
    ) -> None:
        self._levels, self._side_px, self._raise_if_cancelled = levels, side_px, raise_if_cancelled
        self.labels = np.zeros(levels.shape, np.int32)
        self.cell_levels = [0]

    def create_cells(self, level: int) -> None:
        """Create a cell at `level` in each lattice square that meets the thresholds."""
        side = self._side_px[level]
        min_pixels = _MIN_AREA_FRACTION * side**2
        for window in self._iter_windows(side):
            unassigned = self._find_unassigned(window)
            at_level = unassigned & (self._levels[window] >= level)
            if (
                unassigned.sum() < min_pixels
                or at_level.sum() < _MIN_AT_LEVEL_FRACTION * min_pixels
            ):
                continue
            if not unassigned.all():
                width = max(round(_MIN_WIDTH_FRACTION * side), 1)
                # Opening removes narrow arms, which are merged later; dilation restores single
                # boundary pixels.
                opened = ndimage.binary_opening(unassigned, np.ones((width, width), bool))
                unassigned = _find_largest_component(
                    ndimage.binary_dilation(opened, mask=unassigned)
                )
            if (
                unassigned.sum() >= min_pixels
                and (at_level & unassigned).sum() >= _MIN_AT_LEVEL_FRACTION * unassigned.sum()
            ):
                self._add_cell(window, unassigned, level)

    def merge_unassigned(self) -> None:
        """Merge small unassigned components into a neighbour.

        Neighbours are scored by shared edge length and level.
        """
        padded_labels, level_by_label = np.pad(self.labels, 1), np.array(self.cell_levels)
        for window in self._iter_windows(min(self._side_px.values()) / 2):
            unassigned = self._find_unassigned(window)
            if not unassigned.any():
                continue
            neighbourhood = padded_labels[
                window[0].start : window[0].stop + 2, window[1].start : window[1].stop + 2
            ]
            shifted_labels = (
                neighbourhood[:-2, 1:-1],
                neighbourhood[2:, 1:-1],
                neighbourhood[1:-1, :-2],
                neighbourhood[1:-1, 2:],
            )
            components, count = ndimage.label(unassigned)
            for component_label in range(1, count + 1):
                component = components == component_label
                touching = np.concatenate([shifted[component] for shifted in shifted_labels])
                cells, edge_lengths = np.unique(touching[touching > 0], return_counts=True)
                if len(cells):
                    underrated_fraction = (
                        self._levels[window][component] > level_by_label[cells, None]
                    ).mean(axis=1)
                    self.labels[window][component] = cells[
                        np.argmax(edge_lengths * (1.2 - underrated_fraction))
                    ]

    def assign_remaining(self) -> None:
        """Create cells from all the pixels that are still unassigned."""
        for window in self._iter_windows(max(self._side_px.values())):
            unassigned = self._find_unassigned(window)
            if unassigned.any():
                self._split_into_cells(window, unassigned)

    def _split_into_cells(self, window: Window, unassigned: np.ndarray) -> None:
        """Create one cell from `unassigned`, or several if it is larger than its level's square."""
        level = self._compute_level(window, unassigned)
        side = self._side_px[level]
        subwindows = (
            [(slice(None), slice(None))]
            if unassigned.sum() <= side**2
            else _build_lattice(unassigned.shape, side)
        )
        for subwindow in subwindows:
            mask = np.zeros_like(unassigned)
            mask[subwindow] = unassigned[subwindow]
            if mask.any():
                self._add_cell(window, mask, self._compute_level(window, mask))

    def _compute_level(self, window: Window, mask: np.ndarray) -> int:
        """Return the highest level that `_MIN_AT_LEVEL_FRACTION` of the pixels in `mask` reach."""
        levels = np.sort(self._levels[window][mask])
        return int(levels[int((1 - _MIN_AT_LEVEL_FRACTION) * len(levels))])

    def _add_cell(self, window: Window, mask: np.ndarray, level: int) -> None:
        """Label the `mask` pixels of `window` as a new cell with risk `level`."""
        self.labels[window][mask] = len(self.cell_levels)
        self.cell_levels.append(level)

    def _find_unassigned(self, window: Window) -> np.ndarray:
        """Return a mask of the pixels in `window` that are in the area and have no cell."""
        return (self._levels[window] > 0) & (self.labels[window] == 0)

    def _iter_windows(self, side: float) -> Iterator[Window]:
        """Yield the lattice squares of `side` pixels, checking for cancellation once per row."""
        for window in _build_lattice(self._levels.shape, side):
            if window[1].start == 0:
                self._raise_if_cancelled()
            yield window


def _build_lattice(shape: tuple[int, ...], side: float) -> list[Window]:
    """Return the windows that partition an array of `shape` into squares of about `side` pixels."""
    rows, columns = (
        np.unique(np.append(np.round(np.arange(0, n, side)), n)).astype(int).tolist() for n in shape
    )
    return [
        (slice(top, bottom), slice(left, right))
        for top, bottom in pairwise(rows)
        for left, right in pairwise(columns)
    ]


def _find_largest_component(mask: np.ndarray) -> np.ndarray:
    """Return the largest 4-connected component of `mask`, or `mask` if it is all false."""
    components, count = ndimage.label(mask)
    return components == 1 + np.bincount(components.ravel())[1:].argmax() if count else mask
