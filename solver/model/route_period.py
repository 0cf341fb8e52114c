"""The minimum-cost period of one route.

With period x, a stop's dwell is max(minimum dwell, demand * x), and cost decreases in x. The total
dwell is convex and piecewise linear in x, so Newton's method from above converges exactly to the
largest feasible x, in at most one step per stop.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

TOLERANCE_MIN = 1e-9


def compute_max_period(
    min_dwells: Sequence[float], demand: Sequence[float], max_period_min: float, budget_min: float
) -> float:
    """Return the largest period up to `max_period_min` whose total dwell fits `budget_min`.

    The sum of `min_dwells` must fit. All times are in minutes.
    """
    period = min(max_period_min, budget_min / sum(demand))
    for _ in min_dwells:
        slack, slope = budget_min, 0.0
        for min_dwell, fraction in zip(min_dwells, demand, strict=True):
            if fraction * period > min_dwell:
                slope += fraction
            else:
                slack -= min_dwell
        if slope == 0.0 or slack >= period * slope:
            break
        period = slack / slope
    return period


def compute_max_periods(
    min_dwells: np.ndarray, demand: np.ndarray, max_period_min: np.ndarray, budget_min: np.ndarray
) -> np.ndarray:
    """Vectorized `compute_max_period`, with one column per route, padded with zeros."""
    period = np.minimum(max_period_min, budget_min / demand.sum(axis=0))
    for _ in range(len(min_dwells)):
        is_above_minimum = demand * period > min_dwells
        slope = (demand * is_above_minimum).sum(axis=0)
        slack = budget_min - (min_dwells * ~is_above_minimum).sum(axis=0)
        exceeds_budget = (slope > 0) & (slack < period * slope - 1e-12)
        if not exceeds_budget.any():
            break
        np.divide(slack, slope, out=period, where=exceeds_budget)
    return period
