"""Find transit paths around blocked areas, with few waypoints."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...geometry.airspace import Airspace

_MAX_MERGED_TURN_RAD = math.radians(100)  # above this, the merged vertex would be too distant


def find_transit_path(airspace: Airspace, start: complex, end: complex) -> np.ndarray | None:
    """Return the path from `start` to `end` in `airspace` as complex vertices, or None."""
    vertices = airspace.find_path((start.real, start.imag), (end.real, end.imag))
    return None if vertices is None else np.array([complex(*xy) for xy in vertices])


def merge_short_legs(path: np.ndarray, airspace: Airspace, short_leg_m: float) -> np.ndarray:
    """Replace legs shorter than `short_leg_m` with the intersection of their neighbours.

    A zone's rounded corner produces many short legs, and one vertex outside them is faster to fly.
    """
    if len(path) < 4:
        return path
    positions, index = path.tolist(), 1
    while index < len(positions) - 2:
        before, first, second, after = positions[index - 1 : index + 3]
        apex = (
            _intersect_adjacent_legs(before, first, second, after)
            if abs(second - first) < short_leg_m
            else None
        )
        if apex is None or airspace.is_blocked(np.array([first, second]), np.full(2, apex)).any():
            index += 1
        else:
            positions[index : index + 2] = [apex]
    return np.array(positions)


def _intersect_adjacent_legs(
    before: complex, first: complex, second: complex, after: complex
) -> complex | None:
    """Return the intersection of the legs before `first` and after `second`.

    Returns None unless both turns have the same direction and total at most `_MAX_MERGED_TURN_RAD`.
    """
    incoming, short_leg, outgoing = first - before, second - first, after - second
    if not (incoming and short_leg and outgoing):
        return None
    first_turn, second_turn = cmath.phase(short_leg / incoming), cmath.phase(outgoing / short_leg)
    if first_turn * second_turn <= 0 or abs(first_turn + second_turn) > _MAX_MERGED_TURN_RAD:
        return None
    return first + incoming / abs(incoming) * abs(short_leg) * math.sin(second_turn) / math.sin(
        first_turn + second_turn
    )
