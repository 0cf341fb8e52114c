"""The distribution of ignitions over the hours of the day."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from ....model.budget import DAY_MIN

DAY_S = 60 * DAY_MIN
_HOUR_S = 3600


class HourlyWeights:
    """Holds the ignition weights by hour, with mean 1.

    Times are in seconds from `origin_s` after midnight.
    """

    def __init__(self, by_hour: Sequence[float], origin_s: int) -> None:
        self.is_uniform = len(set(by_hour)) <= 1
        self.weights = np.ones(24) if self.is_uniform else np.array(by_hour) / np.mean(by_hour)
        self._origin_s = origin_s
        self._hours_s = _HOUR_S * np.arange(25)
        self._cumulative_s = _HOUR_S * np.append(0.0, np.cumsum(self.weights))

    def to_weighted_s(self, time_s: np.ndarray) -> np.ndarray:
        """Return the integral of the weight up to `time_s`, up to a constant offset."""
        if self.is_uniform:
            return time_s
        days, time_of_day_s = np.divmod(time_s + self._origin_s, DAY_S)
        return np.asarray(
            days * DAY_S + np.interp(time_of_day_s, self._hours_s, self._cumulative_s)
        )

    def compute_mean_weight(self, start_s: np.ndarray, length_s: float) -> np.ndarray:
        """Return the mean hourly weight over the `length_s` seconds from each of `start_s`."""
        return (self.to_weighted_s(start_s + length_s) - self.to_weighted_s(start_s)) / length_s

    def build_peak_profile(self, start_s: float, length_s: float) -> PeakProfile:
        """Return the `PeakProfile` of an interval of at most one day."""
        since_start_s = (self._hours_s[:-1] - self._origin_s - start_s) % DAY_S
        # The interval may start and end in the same hour of the day.
        overlap_s = np.clip(length_s - since_start_s, 0, _HOUR_S)
        overlap_s += np.clip(since_start_s + _HOUR_S - DAY_S, 0, length_s)
        negated, inverse = np.unique(-self.weights[overlap_s > 0], return_inverse=True)
        return PeakProfile(-negated, np.bincount(inverse, overlap_s[overlap_s > 0]) / DAY_S)


class PeakProfile:
    """An interval's hours by descending weight: their `weights`, and their `lengths` in days."""

    def __init__(self, weights: np.ndarray, lengths: np.ndarray) -> None:
        self.weights = weights
        self.lengths = lengths
        fractions = lengths / lengths.sum()
        # Lists are faster than arrays for the scalar reads in annealing.
        self._weights: list[float] = weights.tolist()
        self._starts: list[float] = (np.cumsum(fractions) - fractions).tolist()
        self._cumulative: list[float] = (
            np.cumsum(weights * fractions) - weights * fractions
        ).tolist()
        self.mean_weight = self.sum_top_weights(1.0)

    def sum_top_weights(self, fraction: float) -> float:
        """Return `fraction` times the mean weight of the interval's highest-weighted part.

        That part is `fraction` of the interval.

        With uniform weights the result is `fraction`.
        """
        step = bisect_right(self._starts, fraction, 1) - 1
        return self._cumulative[step] + self._weights[step] * (fraction - self._starts[step])
