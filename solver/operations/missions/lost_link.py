"""Choose the failsafe action for a lost radio link.

Autopilots return in a straight line, at the return height or the current height if that is greater.
Unless that is safe from every point of a mission, the drone must continue to the mission's end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.airspace import Airspace
from .geofences import Geofence
from .height_profile import sample_path
from .mission import FlightEnvironment, Mission

_TOLERANCE_M = 0.01
_UNBOUNDED_M = 1e6  # a finite substitute for infinity


class LostLinkAction(NamedTuple):
    """Whether to return home or continue after a lost link, and the return height."""

    returns_home: bool
    height_m: int  # above the pad; DJI tasks accept only integer metres


def choose_lost_link_actions(
    missions: Sequence[Mission], fence: Geofence, environment: FlightEnvironment
) -> list[LostLinkAction]:
    """Return the lost-link action of each of `missions`, which share `fence`."""
    fence_airspace = Airspace(
        [
            (tuple((vertex.real, vertex.imag) for vertex in ring.tolist()),)
            for ring in fence.exclusion_rings
        ]
    )
    actions, is_unobstructed = [], environment.blocked_area.is_empty
    for mission in missions:
        is_blocked = not is_unobstructed and any(
            airspace.intersects_fan(mission.positions)
            for airspace in (environment.airspace, fence_airspace)
        )
        height_m = None if is_blocked else _find_return_height_m(mission, environment)
        default_height_m = _round_down(mission.heights_m.max())
        actions.append(
            LostLinkAction(height_m is not None, default_height_m if height_m is None else height_m)
        )
    return actions


def _find_return_height_m(mission: Mission, environment: FlightEnvironment) -> int | None:
    """Return a height between floor and ceiling on every straight return path, or None."""
    surface, mission_height_m = environment.surface, float(mission.heights_m.max())
    if surface.is_flat:
        return _round_down(mission_height_m)
    starts, vertex_indices = sample_path(mission.positions, surface.coarse_step_m)
    heights_m = np.interp(np.arange(len(starts)), vertex_indices, mission.heights_m)
    step_count = math.ceil(np.abs(starts - mission.pad).max() / surface.coarse_step_m) + 1
    return_paths = mission.pad + (starts - mission.pad)[:, None] * np.linspace(0, 1, step_count)
    floor, ceiling = (
        limit - mission.pad_elevation_m for limit in surface.get_coarse_limits(return_paths)
    )
    min_height_m, max_height_m = -_round_down(-floor.max()), _round_down(ceiling.min())
    if min_height_m > max_height_m or (heights_m > ceiling.min(axis=1) + _TOLERANCE_M).any():
        return None
    return min(max(_round_down(mission_height_m), min_height_m), max_height_m)


def _round_down(height_m: float) -> int:
    """Round `height_m` down to an integer, tolerating rounding errors and infinities."""
    return math.floor(np.clip(height_m, -_UNBOUNDED_M, _UNBOUNDED_M) + _TOLERANCE_M)
