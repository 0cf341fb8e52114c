"""Exact natural breaks (Fisher-Jenks): the classes that minimize the within-class sum of squares.

The optimal split index is monotone in the number of values, so each class costs O(n log n) by
divide and conquer. All intervals of one recursion depth are searched in one vectorized step.
"""

from __future__ import annotations

import numpy as np

_CHUNK_SIZE = 16_000


def compute_natural_breaks(values: np.ndarray, class_count: int = 5) -> np.ndarray:
    """Return the maximum of each class.

    There are fewer than `class_count` classes if few values are distinct.
    """
    distinct, counts = np.unique(np.asarray(values, float), return_counts=True)
    size = len(distinct)
    if size <= class_count:
        return distinct
    cumulative_counts = np.append(0.0, np.cumsum(counts))
    median_index = (
        int(np.searchsorted(cumulative_counts, cumulative_counts[-1] / 2, side="right")) - 1
    )
    offsets = distinct - distinct[median_index]
    offsets /= np.abs(offsets).max()
    sums, squares = (
        _accumulate_from_median(median_index, counts * offsets**power) for power in (1, 2)
    )

    # cost[i]: the minimum sum of squares of the first i values, with the classes added so far.
    cost = squares - squares[0] - (sums - sums[0]) ** 2 / np.maximum(cumulative_counts, 1)
    splits = [np.zeros(size + 1, int)]
    for class_index in range(1, class_count):
        first_end = size if class_index == class_count - 1 else class_index + 1
        cost, split = _add_class(
            cost - squares, sums, cumulative_counts, splits[-1], class_index, first_end
        )
        cost += squares
        splits.append(split)
    ends = [size]
    for split in splits[:0:-1]:
        ends.append(int(split[ends[-1]]))
    return distinct[np.array(ends[::-1]) - 1]


def _accumulate_from_median(median_index: int, terms: np.ndarray) -> np.ndarray:
    """Return prefix sums that are 0 at `median_index`.

    This prevents a huge outlier from causing precision loss.
    """
    return np.concatenate(
        [-np.cumsum(terms[:median_index][::-1])[::-1], [0], np.cumsum(terms[median_index:])]
    )


def _add_class(
    previous_cost: np.ndarray,
    sums: np.ndarray,
    cumulative_counts: np.ndarray,
    previous_split: np.ndarray,
    class_index: int,
    first_end: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the minimum cost with one more class, and that class's start.

    Both are computed for each end from `first_end`.
    """
    size = len(sums) - 1
    cost, split = np.full(size + 1, np.inf), np.zeros(size + 1, int)
    count = size - first_end + 1
    stride = 1 << (count.bit_length() - 1)
    while stride:
        ends = np.arange(first_end + stride - 1, size + 1, 2 * stride)
        left, right = ends - stride, ends + stride
        high = np.minimum(np.where(right <= size, split[np.minimum(right, size)], size), ends - 1)
        low = np.where(left >= first_end, split[np.maximum(left, 0)], class_index)
        # monotone in the number of classes
        low = np.minimum(np.maximum(low, previous_split[ends]), high)
        # Process in chunks that fit the CPU cache.
        step = max(len(ends) * _CHUNK_SIZE // size, 1)
        for chunk in (slice(offset, offset + step) for offset in range(0, len(ends), step)):
            cost[ends[chunk]], split[ends[chunk]] = _find_best_starts(
                previous_cost, sums, cumulative_counts, ends[chunk], low[chunk], high[chunk]
            )
        stride //= 2
    return cost, split


def _find_best_starts(
    previous_cost: np.ndarray,
    sums: np.ndarray,
    cumulative_counts: np.ndarray,
    ends: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the minimum cost and the first argmin for each of `ends`.

    The minimum is over the starts in [`low`, `high`].
    """
    widths = high - low + 1
    offsets = np.cumsum(widths) - widths
    end_index = np.repeat(np.arange(len(ends)), widths)
    starts = np.arange(len(end_index)) + (low - offsets).take(end_index)
    costs = sums[ends].take(end_index) - sums.take(starts)
    costs *= costs
    costs /= cumulative_counts.take(starts) - cumulative_counts[ends].take(end_index)
    costs += previous_cost.take(starts)
    min_costs = np.minimum.reduceat(costs, offsets)
    ties = np.flatnonzero(costs == min_costs.take(end_index))
    return min_costs, starts[
        ties if len(ties) == len(ends) else ties[np.searchsorted(ties, offsets)]
    ]
