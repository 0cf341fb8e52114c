"""Timely fire coverage and peak concurrency of a schedule that repeats daily."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .budget import DAY_MIN
from .problem import Problem

# A drone may take off at the very moment at which its turnaround ends.
_HANDOVER_TOLERANCE_MIN = 1e-6


def compute_point_coverage(
    arrivals_min: Sequence[float] | np.ndarray,
    window_min: float,
    hourly_weights: Sequence[float] = (),
) -> float:
    """Return the fraction of a point's fires that are followed by an arrival within `window_min`.

    `hourly_weights` are the 24 relative fire rates; empty means uniform.
    """
    if not len(arrivals_min):
        return 0.0
    times = np.sort(np.mod(arrivals_min, DAY_MIN))
    covered = np.minimum(np.diff(times, append=times[0] + DAY_MIN), window_min)
    if not len(hourly_weights):
        return float(covered.sum()) / DAY_MIN
    ends = np.roll(times, -1)
    return float(
        (
            compute_cumulative_weight(ends, hourly_weights)
            - compute_cumulative_weight(ends - covered, hourly_weights)
        ).sum()
    )


def compute_cumulative_weight(minutes: np.ndarray, hourly_weights: Sequence[float]) -> np.ndarray:
    """Return the integral of `hourly_weights` from midnight to `minutes`, with one day as 1."""
    days, minute_of_day = np.divmod(minutes, DAY_MIN)
    cumulative_weights = np.cumsum([0, *hourly_weights]) / sum(hourly_weights)
    return np.asarray(days + np.interp(minute_of_day, 60 * np.arange(25), cumulative_weights))


def sum_expected_fires(problem: Problem) -> float:
    """Return the expected fires of all points, including the unserved ones."""
    return sum(point.expected_fires for point in problem.points + problem.unserved_points)


def compute_timely_coverage(
    problem: Problem, arrivals_min: Mapping[str, Sequence[float]], window_min: float
) -> float:
    """Return the fraction of all fires that a camera passes over in time.

    A pass is in time if it is within `window_min` of the fire's start.
    """
    reached = sum(
        point.visible_fires
        * compute_point_coverage(arrivals_min.get(point.id, ()), window_min, problem.fires_by_hour)
        for point in problem.points
    )
    return reached / sum_expected_fires(problem) if reached else 0.0


def compute_peak_concurrency(starts_min: np.ndarray, durations_min: np.ndarray) -> int:
    """Return the maximum number of overlapping intervals, when each repeats every day."""
    starts = np.mod(starts_min, DAY_MIN)
    days, ends = np.divmod(
        starts + np.maximum(durations_min - _HANDOVER_TOLERANCE_MIN, _HANDOVER_TOLERANCE_MIN),
        DAY_MIN,
    )
    started_count = np.searchsorted(np.sort(starts), starts, side="right")
    ended_count = np.searchsorted(np.sort(ends), starts, side="right")
    return int(days.sum() + (started_count - ended_count).max()) if len(starts) else 0
