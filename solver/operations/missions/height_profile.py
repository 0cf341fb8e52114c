"""Compute a path's heights: near the target, within the limits, with few waypoints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .clearance_surface import ClearanceSurface
from .timing import SHORT_LEG_S, SpeedProfile

MAX_WAYPOINTS = 450  # PX4 holds 500 items
# The maximum deviation of a straight leg from the target height.
_TOLERANCE_M = 1.0
_TERRAIN_TOLERANCE_M = 4.0
_EPSILON_M = 1e-3
# The drone does not descend between roofs less than `_MIN_DESCENT_GAP_S` apart, and climbs in
# multiples of `_ROOF_STEP_M`.
_MIN_DESCENT_GAP_S = 30.0
_ROOF_STEP_M = 5.0


class HeightProfile(NamedTuple):
    """Waypoints with heights above the pad. `vertex_indices` locate the path's vertices."""

    positions: np.ndarray
    heights_m: np.ndarray
    vertex_indices: np.ndarray
    above_ground_m: np.ndarray  # the minimum on each leg of the path


def sample_path(path: np.ndarray, step_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return positions at most `step_m` apart, and the index of each vertex among them."""
    segment_counts = np.maximum(np.ceil(np.abs(np.diff(path)) / step_m), 1).astype(int)
    vertex_indices = np.concatenate([[0], np.cumsum(segment_counts)])
    return np.interp(np.arange(vertex_indices[-1] + 1), vertex_indices, path), vertex_indices


def compute_height_profile(
    path: np.ndarray,
    target_heights_m: np.ndarray,
    surface: ClearanceSurface,
    speed_profile: SpeedProfile,
) -> HeightProfile | None:
    """Return the waypoints and heights of `path`, or None if the floor exceeds the ceiling.

    `target_heights_m` is each leg's height above the terrain.
    """
    if surface.is_flat:
        return _compute_flat_profile(path, target_heights_m, speed_profile)
    positions, vertex_indices = sample_path(path, surface.step_m)
    terrain, floor, ceiling = (limit.astype(float) for limit in surface.get_limits(positions))
    if (floor > ceiling).any():
        return None
    times_s = _compute_cruise_times_s(positions, speed_profile)
    rates = speed_profile.drone.climb_m_per_s, speed_profile.drone.descent_m_per_s
    samples_per_s = speed_profile.speed_m_per_s / surface.step_m

    # On terrain, keep `target` a margin from the limits, or every pixel needs a waypoint.
    margin_m = _TERRAIN_TOLERANCE_M if surface.has_terrain else 0.0
    requested = terrain + np.append(
        np.repeat(target_heights_m, np.diff(vertex_indices)), target_heights_m[-1]
    )
    lift_m = _ROOF_STEP_M * np.ceil(np.maximum(floor - requested, 0) / _ROOF_STEP_M)
    lift_m = ndimage.grey_closing(lift_m, 2 * round(_MIN_DESCENT_GAP_S * samples_per_s / 2) + 1)
    target = _limit_slopes(requested + lift_m + margin_m, times_s, *rates)
    target = np.minimum(target, -_limit_slopes(margin_m - ceiling, times_s, *rates[::-1]))
    target = np.maximum(target, floor)

    # A climb may start slightly early or late, which avoids short legs next to vertices.
    window = 2 * round(SHORT_LEG_S * samples_per_s) + 1
    window_min = terrain + ndimage.minimum_filter1d(target - terrain, window)
    window_max = terrain + ndimage.maximum_filter1d(target - terrain, window)
    for tolerance_m in (max(margin_m, _TOLERANCE_M), np.inf):
        lower = np.maximum(floor, window_min - tolerance_m)
        upper = np.minimum(ceiling, window_max + tolerance_m)
        retained = _prune_waypoints(
            times_s,
            target,
            lower,
            upper,
            _refine_waypoints(times_s, target, lower, upper, vertex_indices),
            vertex_indices,
        )
        if len(retained) <= MAX_WAYPOINTS:
            break
    above_ground = np.interp(times_s, times_s[retained], target[retained]) - terrain
    return HeightProfile(
        positions=positions[retained],
        heights_m=target[retained] - terrain[0],
        vertex_indices=np.searchsorted(retained, vertex_indices),
        above_ground_m=np.minimum.reduceat(above_ground, vertex_indices[:-1]),
    )


def _compute_flat_profile(
    path: np.ndarray, target_heights_m: np.ndarray, speed_profile: SpeedProfile
) -> HeightProfile:
    """Return the height profile of `path` over flat terrain.

    Each height change is flown on the lower leg, and adds at most one waypoint.
    """
    times_s = _compute_cruise_times_s(path, speed_profile)
    rates = speed_profile.drone.climb_m_per_s, speed_profile.drone.descent_m_per_s
    min_heights_m = np.concatenate(
        [
            target_heights_m[:1],
            np.maximum(target_heights_m[1:], target_heights_m[:-1]),
            target_heights_m[-1:],
        ]
    )
    vertex_indices = np.arange(len(path))
    ramp_times_s = []
    for leg in (target_heights_m[1:] != target_heights_m[:-1]).nonzero()[0].tolist():
        rise_m = target_heights_m[leg + 1] - target_heights_m[leg]
        ramp_s = max(rise_m / rates[0], -rise_m / rates[1], SHORT_LEG_S)
        ramp_time_s = times_s[leg + 1] + (-ramp_s if rise_m > 0 else ramp_s)
        if (
            0 < ramp_time_s < times_s[-1]
            and np.abs(times_s - ramp_time_s).min() > 0.99 * SHORT_LEG_S
        ):
            ramp_times_s.append(ramp_time_s)
    if ramp_times_s:
        merged_times_s = np.concatenate([times_s, ramp_times_s])
        order = merged_times_s.argsort(kind="stable")
        min_heights_m = np.concatenate(
            [min_heights_m, target_heights_m[times_s.searchsorted(ramp_times_s) - 1]]
        )[order]
        path = np.concatenate([path, np.interp(ramp_times_s, times_s, path)])[order]
        times_s, vertex_indices = merged_times_s[order], (order < len(vertex_indices)).nonzero()[0]
    heights_m = _limit_slopes(min_heights_m, times_s, *rates)
    return HeightProfile(path, heights_m, vertex_indices, target_heights_m)


def _compute_cruise_times_s(positions: np.ndarray, speed_profile: SpeedProfile) -> np.ndarray:
    """Return the cumulative time to each of `positions` at cruise speed."""
    return (
        np.concatenate([[0], np.abs(positions[1:] - positions[:-1]).cumsum()])
        / speed_profile.speed_m_per_s
    )


def _limit_slopes(
    min_heights_m: np.ndarray, times_s: np.ndarray, climb_rate: float, descent_rate: float
) -> np.ndarray:
    """Return the lowest profile above `min_heights_m` that these rates allow at cruise speed."""
    descent_envelope = (
        np.maximum.accumulate(min_heights_m + descent_rate * times_s) - descent_rate * times_s
    )
    climb_envelope = (
        np.maximum.accumulate((min_heights_m - climb_rate * times_s)[::-1])[::-1]
        + climb_rate * times_s
    )
    return np.maximum(descent_envelope, climb_envelope)


def _refine_waypoints(
    times_s: np.ndarray,
    target: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    retained: np.ndarray,
) -> np.ndarray:
    """Add sample indices to `retained` until the profile is between `lower` and `upper`.

    Each violating leg is split where it deviates most from `target`.
    """
    indices = np.arange(len(times_s))
    while True:
        interpolated = np.interp(times_s, times_s[retained], target[retained])
        is_violated = np.maximum(lower - interpolated, interpolated - upper) > _EPSILON_M
        is_violated[retained] = False
        if not is_violated.any():
            return retained
        leg = np.searchsorted(retained, indices, "right") - 1
        error = np.abs(interpolated - target)
        error[retained] = 0
        is_worst = error == np.maximum.reduceat(error, retained)[leg]
        splits = np.flatnonzero(is_worst & np.logical_or.reduceat(is_violated, retained)[leg])
        retained = np.union1d(retained, splits[np.unique(leg[splits], return_index=True)[1]])


def _prune_waypoints(
    times_s: np.ndarray,
    target: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    retained: np.ndarray,
    vertex_indices: np.ndarray,
) -> np.ndarray:
    """Return `retained` without the waypoints that later splits made redundant.

    Each pass tests every second waypoint. `vertex_indices` are never removed.
    """
    for parity in (1, 0, 1, 0):
        is_candidate = (np.arange(len(retained)) % 2 == parity) & ~np.isin(retained, vertex_indices)
        if not is_candidate.any():
            continue
        remaining = retained[~is_candidate]
        interpolated = np.interp(times_s, times_s[remaining], target[remaining])
        is_violated = np.logical_or.reduceat(
            np.maximum(lower - interpolated, interpolated - upper) > _EPSILON_M, remaining
        )
        retained = retained[
            ~is_candidate | is_violated[np.searchsorted(remaining, retained, "right") - 1]
        ]
    return retained
