"""Poisson regression of fires on the indicators' logarithms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from ...gis.grid import RasterGrid
from ...gis.raster_metadata import IndicatorEffect
from .blocks import BlockGrid

_BLOCK_M = 500.0  # exceeds the distance from a building to the nearest junction
# This fraction of the mean is added before taking logarithms, so that log(0) is finite.
_LOG_OFFSET_FRACTION = 0.05
# Prior standard deviation of the change in log rate per standard deviation of a term. It
# regularizes the exponents when there are few fires.
_PRIOR_STD = 0.5
_MIN_INDICATOR_STD = 0.25  # otherwise a nearly constant indicator's exponent is unconstrained
_BINARY_PRIOR_STD = 2.0  # prior standard deviation of a binary term's coefficient


@dataclass(frozen=True)
class _Term:
    """A regression term. `key` names its indicator, and is empty for a binary term."""

    key: str
    values: np.ndarray
    prior_std: float


class PoissonRegression:
    """Regularized Poisson regression with non-negative indicator exponents.

    Risk increases with each indicator by definition. Without that constraint, stations would appear
    to cause fires, since they are built where fires are frequent.
    """

    def __init__(
        self,
        indicators: Mapping[str, np.ndarray],
        empty: np.ndarray,
        grid: RasterGrid,
        mask: np.ndarray,
    ) -> None:
        self._mask, self._blocks = mask, BlockGrid(grid, mask, _BLOCK_M)
        self._terms = []
        self._interdecile_ranges = {}
        flags = [empty]
        for key, values in indicators.items():
            has_value = mask & ~np.isnan(values)
            non_negative = values[has_value] - min(values[has_value].min(), 0)
            log_values = np.log(non_negative + _LOG_OFFSET_FRACTION * non_negative.mean())
            centred = np.zeros(grid.shape, np.float32)
            centred[has_value] = log_values - log_values.mean()
            prior_std = _PRIOR_STD / max(float(log_values.std()), _MIN_INDICATOR_STD)
            self._terms.append(_Term(key, centred, prior_std))
            self._interdecile_ranges[key] = float(np.ptp(np.percentile(log_values, [10, 90])))
            # A missing value may itself be informative, for example that no tall building is
            # nearby.
            flags.append(mask & ~has_value & ~empty)
        self._terms += [_Term("", flag, _BINARY_PRIOR_STD) for flag in flags if flag.any()]
        columns = [self._blocks.compute_means(term.values) * term.prior_std for term in self._terms]
        self._design = np.array(columns).reshape(-1, self._blocks.in_area.sum()).T

    def fit(self, xy: np.ndarray) -> tuple[np.ndarray, tuple[IndicatorEffect, ...]]:
        """Return the fires per km² of each pixel, and each indicator's effect.

        The density integrates to len(`xy`).
        """
        log_rate, effects = np.zeros(self._mask.shape), []
        for term, weight in zip(self._terms, self._optimize_weights(xy), strict=True):
            exponent = float(weight * term.prior_std)
            log_rate += exponent * term.values
            if term.key:
                contrast = float(np.exp(exponent * self._interdecile_ranges[term.key]))
                effects.append(IndicatorEffect(term.key, exponent, contrast))
        rate = np.where(self._mask, np.exp(log_rate - log_rate[self._mask].max()), 0)
        return rate * len(xy) / self._blocks.sum_density(rate).sum(), tuple(effects)

    def _optimize_weights(self, xy: np.ndarray) -> np.ndarray:
        """Return each term's maximum a posteriori weight, in units of its `prior_std`."""
        if not self._terms:
            return np.zeros(0)
        blocks, design = self._blocks, self._design
        fire_fractions = blocks.count_points(xy)[blocks.in_area] / len(xy)
        log_area = np.log(blocks.area_km2[blocks.in_area])

        def compute_loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the loss per fire and its gradient.

            Eliminating the intercept makes the loss multinomial.
            """
            log_probabilities = design @ weights + log_area
            log_probabilities -= logsumexp(log_probabilities)
            value = -fire_fractions @ log_probabilities + weights @ weights / (2 * len(xy))
            return value, (np.exp(log_probabilities) - fire_fractions) @ design + weights / len(xy)

        bounds = [(0 if term.key else None, None) for term in self._terms]
        initial_weights = np.zeros(len(bounds))
        return minimize(
            compute_loss, initial_weights, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12
        ).x
