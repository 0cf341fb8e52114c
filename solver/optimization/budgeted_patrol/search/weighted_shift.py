"""Upper bound on a drone's daily busy time, with each sortie weighted by its best window.

It is the longest path through the day's ticks, with sorties as arcs. All rounding is upward.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .hourly_weights import DAY_S
from .instance import PatrolInstance
from .params import PARAMS


def compute_weighted_shift_min(instance: PatrolInstance) -> float:
    """Return the upper bound on one drone's weighted busy time per day, in minutes."""
    data = instance.data
    longest_s = 60 * (instance.limit_min + instance.turnaround_min)
    shortest_s = 60 * (data.shortest_route_min.min() + instance.turnaround_min)
    ticks = min(math.ceil(PARAMS.ticks_per_sortie * DAY_S / longest_s), PARAMS.max_ticks_per_day)
    tick_s = DAY_S / ticks
    peak_bound_s = (instance.shift_s + 3) * float(instance.hours.weights.max())
    if shortest_s < 2 * tick_s or longest_s > DAY_S / 2:
        return peak_bound_s / 60

    # A sortie from tick `start` to tick `start + length` lasts less than `length + 1` ticks.
    lengths = np.arange(int(shortest_s / tick_s), int(longest_s / tick_s) + 2)
    first_arrival = int(60 * instance.overhead_min / 2 / tick_s)
    after_min = (
        data.min_dwell_minutes[:-1].min() + instance.overhead_min / 2 + instance.turnaround_min
    )
    arrivals = np.maximum(lengths - int(60 * after_min / tick_s) - first_arrival, 0)
    weights = np.tile(np.roll(_compute_window_weights(instance, ticks), -first_arrival), 2)
    window_weights = sliding_window_view(weights, arrivals[-1] + 1)[:ticks]
    gains = np.maximum.accumulate(window_weights, axis=1)[:, arrivals] * (lengths + 1) * tick_s
    if not instance.budget.is_all_day:
        closing = 60 * (instance.budget.patrol_min + instance.turnaround_min) / tick_s + 1
        gains[np.add.outer(np.arange(ticks), lengths) > closing] = 0

    # The day is periodic, so take the gain from a tick to the same tick one day later.
    compared = ticks // 4 + np.arange(lengths[-1] + 1)
    best = np.zeros(compared[-1] + ticks + lengths[-1] + 2)
    for start in range(compared[-1] + ticks + 1):
        best[start + 1] = max(best[start + 1], best[start])
        ends = best[start + lengths[0] : start + lengths[-1] + 1]
        np.maximum(ends, best[start] + gains[start % ticks], out=ends)
    return min(float((best[compared + ticks] - best[compared]).max()), peak_bound_s) / 60


def _compute_window_weights(instance: PatrolInstance, ticks: int) -> np.ndarray:
    """Return each tick's maximum mean weight of the window before an arrival in that tick."""
    window_s = 60 * instance.window_min
    at_edges = instance.hours.compute_mean_weight(
        np.linspace(0, DAY_S, ticks + 1) - window_s, window_s
    )
    weights = np.maximum(at_edges[:-1], at_edges[1:])
    # Within a tick, the weight can peak only where the window starts or ends on the hour.
    hours_s = 3600 * np.arange(24) - instance.opening_s
    peaks_s = np.append(hours_s, hours_s + window_s) % DAY_S
    at_peaks = instance.hours.compute_mean_weight(peaks_s - window_s, window_s)
    np.maximum.at(weights, (peaks_s * ticks / DAY_S).astype(int) % ticks, at_peaks)
    return np.asarray(weights)
