"""The fitted model: the regression's rate, corrected by the fires observed nearby.

   rate = regression · (observed nearby + prior_count) / (predicted nearby + prior_count)

Observed fires dominate where they are numerous, and the indicators where they are few. The
smoothing distance and `prior_count` are selected by cross-validation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...gis.grid import RasterGrid
from ...gis.raster_metadata import IndicatorEffect
from .blocks import BlockGrid
from .regression import PoissonRegression

_BLOCK_M = 250.0
_SMOOTHINGS_M = (250.0, 350.0, 500.0, 700.0, 1000.0, 1400.0, 2000.0)  # none finer than a block
_PRIOR_COUNTS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # in fires
_FOLD_COUNT = 5
# Each fold has this many runs of consecutive fires, so it spans all years but duplicate reports of
# one fire stay together.
_RUNS_PER_FOLD = 10
# With this many candidates, a smaller gain is attributable to chance.
_MIN_LOG_LIKELIHOOD_GAIN = 2.0


@dataclass(frozen=True)
class FitResult:
    """Holds a fitted rate.

    `rate` is in fires per km² over the records' period, and is NaN outside the area.
    """

    rate: np.ndarray
    effects: tuple[IndicatorEffect, ...]
    smoothing_m: float


class FittedModel:
    """A Poisson regression on the indicators, with a local correction from past fires."""

    def __init__(
        self,
        indicators: Mapping[str, np.ndarray],
        empty: np.ndarray,
        grid: RasterGrid,
        mask: np.ndarray,
        raise_if_cancelled: Callable[[], None],
    ) -> None:
        self._empty, self._mask, self._raise_if_cancelled = empty, mask, raise_if_cancelled
        self._regression = PoissonRegression(indicators, empty, grid, mask)
        self._blocks = BlockGrid(grid, mask, _BLOCK_M)

    def fit(self, xy: np.ndarray) -> FitResult:
        """Fit the rate to the fire positions `xy`, which must be sorted by date or shuffled."""
        blocks = self._blocks
        rate, effects = self._regression.fit(xy)
        expected = blocks.sum_density(rate)
        smoothing_m, prior_count = self._select_hyperparameters(xy, expected)
        if smoothing_m:
            observed = self._smooth_counts(blocks.count_points(xy), smoothing_m)
            predicted = self._smooth_counts(expected, smoothing_m)
            rate *= blocks.interpolate_to_pixels(
                (observed + prior_count) / (predicted + prior_count)
            )
        if self._empty.any():
            median_rate = np.median(rate[self._mask & ~self._empty])
            rate[self._empty] = np.minimum(rate[self._empty], median_rate)
        rate *= len(xy) / blocks.sum_density(rate).sum()
        return FitResult(np.where(self._mask, rate, np.nan), effects, smoothing_m)

    def _select_hyperparameters(self, xy: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
        """Return the cross-validated (smoothing_m, prior_count).

        Return (0, 0) if no correction helps.
        """
        in_area = self._blocks.in_area
        fold_indices = np.arange(len(xy)) * _FOLD_COUNT * _RUNS_PER_FOLD // len(xy) % _FOLD_COUNT
        folds = [self._blocks.count_points(xy[fold_indices == fold]) for fold in range(_FOLD_COUNT)]
        probabilities = expected[in_area] / len(xy)
        gains = {(0.0, 0.0): _MIN_LOG_LIKELIHOOD_GAIN}
        for smoothing_m in _SMOOTHINGS_M:
            self._raise_if_cancelled()
            nearby = [self._smooth_counts(fold, smoothing_m)[in_area] for fold in folds]
            all_nearby = np.sum(nearby, axis=0)
            predicted = self._smooth_counts(expected, smoothing_m)[in_area] * (1 - 1 / _FOLD_COUNT)
            for prior_count in _PRIOR_COUNTS:
                gains[smoothing_m, prior_count] = sum(
                    _compute_log_likelihood_gain(
                        fold[in_area],
                        probabilities,
                        (all_nearby - fold_nearby + prior_count) / (predicted + prior_count),
                    )
                    for fold, fold_nearby in zip(folds, nearby, strict=True)
                )
        return max(gains, key=gains.__getitem__)

    def _smooth_counts(self, counts: np.ndarray, smoothing_m: float) -> np.ndarray:
        """Return the Gaussian-weighted sum of `counts` around each block.

        The peak weight is 1.
        """
        sigma = smoothing_m / self._blocks.side_m
        peak = 1 / max(2 * math.pi * sigma**2, 1)
        return ndimage.gaussian_filter(counts, sigma, mode="constant") / peak


def _compute_log_likelihood_gain(
    fires: np.ndarray, probabilities: np.ndarray, correction: np.ndarray
) -> float:
    """Return the log-likelihood gain of `fires` when `probabilities` are scaled by `correction`."""
    return float(fires @ np.log(correction / (probabilities @ correction)))
