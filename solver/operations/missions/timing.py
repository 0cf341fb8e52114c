"""The flight-time model. Positions are complex numbers, x + iy, in metres.

The constants are fitted to eight simulated ArduCopter flights, at 30 and 54 km/h.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.drone import Drone

MIN_LEG_M = 0.5  # DJI rejects a shorter leg, so the export omits it
SHORT_LEG_S = 6.2  # on a shorter leg the autopilot slows down, at both its ends
HOLD_OVERHEAD_S = 4.2  # on top of the hover itself
_LIFT_OFF_S = 4.0
_DEPARTURE_DELAY_S = 8.0  # at the top of the climb
_DESCENT_DELAY_S = 13.6  # above the pad, before the descent
_FINAL_DESCENT_M = 10.0
_LANDING_M_PER_S = 0.5
_RETURN_DESCENT_M_PER_S = 1.5  # return-to-launch ignores a faster rate
_STOP_PENALTY_S = 3.0  # at each end of a zero-length leg
# The fitted flights have few sharp turns next to short legs, so this value is conservative.
_ZIGZAG_FRACTION = 0.7  # of the smaller delay, in a 180° turn
_TURN_SPEED_KMH = 30.0  # at which a turn costs `turn_s`
_TURN_SPEED_EXPONENT = 1.36  # turn delay grows with speed to this power
_GROUND_ROWS = 2


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Positions and heights from the mission's start to touchdown, linear between rows.

    After `_GROUND_ROWS` rows on the pad, each waypoint has an arrival row and a departure row.
    """

    times_s: np.ndarray
    positions: np.ndarray
    heights_m: np.ndarray

    @property
    def duration_s(self) -> float:
        """The time from the start of the trajectory to its end, in seconds."""
        return float(self.times_s[-1])

    def get_arrival_s(self, waypoint_index: int) -> float:
        """Return the seconds from the trajectory's start to arrival at `waypoint_index`."""
        return float(self.times_s[_GROUND_ROWS + 2 * waypoint_index])

    def with_hold(self, waypoint_index: int, hold_s: float) -> Trajectory:
        """Return a copy that leaves waypoint `waypoint_index` `hold_s` seconds later."""
        times_s = self.times_s.copy()
        times_s[_GROUND_ROWS + 2 * waypoint_index + 1 :] += hold_s
        return Trajectory(times_s, self.positions, self.heights_m)

    def interpolate(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions and heights at `times_s`."""
        positions = np.interp(times_s, self.times_s, self.positions)
        return positions, np.interp(times_s, self.times_s, self.heights_m)


@dataclass(frozen=True)
class SpeedProfile:
    """Computes a drone's flight times. `turn_s` is the delay of a 180° turn at 30 km/h."""

    drone: Drone
    turn_s: float

    @property
    def speed_m_per_s(self) -> float:
        """The drone's cruise speed, in metres per second."""
        return self.drone.speed_kmh / 3.6

    def compute_climb_s(self, height_m: float) -> float:
        """Return the time from the mission's start to `height_m` above the pad."""
        return _LIFT_OFF_S + height_m / self.drone.climb_m_per_s

    def compute_landing_s(self, height_m: float) -> float:
        """Return the time from `height_m` above the pad to touchdown."""
        rate = min(self.drone.descent_m_per_s, _RETURN_DESCENT_M_PER_S)
        final_descent_m = min(_FINAL_DESCENT_M, height_m)
        return (height_m - final_descent_m) / rate + final_descent_m / min(_LANDING_M_PER_S, rate)

    def compute_vertical_s(self, height_m: float) -> float:
        """Return the total time that a sortie at `height_m` spends above its pad."""
        return (
            self.compute_climb_s(height_m)
            + _DEPARTURE_DELAY_S
            + _DESCENT_DELAY_S
            + self.compute_landing_s(height_m)
        )

    def compute_level_times_s(self, positions: np.ndarray) -> np.ndarray:
        """Return the level-flight time to each waypoint of `positions` (x + iy), with turns."""
        legs = positions[1:] - positions[:-1]
        legs_s = np.abs(legs) / self.speed_m_per_s
        delays_s = np.where(legs_s > 0, self._compute_delays_s(legs, 0.0)[:-1], 0)
        return np.concatenate([[0], np.cumsum(legs_s + delays_s)])

    def build_trajectory(
        self, positions: np.ndarray, heights_m: np.ndarray, holds_s: np.ndarray
    ) -> Trajectory:
        """Return the trajectory through the waypoints, including the climb and the landing.

        `positions` start and end above the pad, and `heights_m` are relative to it.
        """
        legs, rises = positions[1:] - positions[:-1], heights_m[1:] - heights_m[:-1]
        vertical_s = np.maximum(
            rises / self.drone.climb_m_per_s, rises / -self.drone.descent_m_per_s
        )
        first_height_m, last_height_m = float(heights_m[0]), float(heights_m[-1])
        final_descent_m = min(_FINAL_DESCENT_M, last_height_m)

        durations_s = np.empty(2 * len(positions) + 4)
        durations_s[:3] = 0, _LIFT_OFF_S, self.compute_climb_s(first_height_m) - _LIFT_OFF_S
        durations_s[4:-2:2] = np.maximum(np.abs(legs) / self.speed_m_per_s, vertical_s)
        durations_s[3:-2:2] = (
            self._compute_delays_s(legs, rises) + holds_s + HOLD_OVERHEAD_S * (holds_s > 0)
        )
        durations_s[3] += _DEPARTURE_DELAY_S
        durations_s[-3] += _DESCENT_DELAY_S
        durations_s[-2:] = (
            self.compute_landing_s(last_height_m) - self.compute_landing_s(final_descent_m),
            self.compute_landing_s(final_descent_m),
        )
        pad = positions[:1]
        return Trajectory(
            times_s=durations_s.cumsum(),
            positions=np.concatenate([pad, pad, positions.repeat(2), pad, pad]),
            heights_m=np.concatenate([(0, 0), heights_m.repeat(2), (final_descent_m, 0)]),
        )

    def _compute_delays_s(self, legs: np.ndarray, rises: np.ndarray | float) -> np.ndarray:
        """Return the delay at each waypoint: that of the turn or of a short leg, if greater.

        In a zigzag, a fraction of the smaller delay is added.
        """
        lengths_m = np.abs(legs)
        shortness, sharpness = np.zeros((2, len(legs) + 1))  # each from 0 to 1
        leg_shortness = 1 - lengths_m / (SHORT_LEG_S * self.speed_m_per_s)
        leg_shortness[np.hypot(lengths_m, rises) < MIN_LEG_M] = 0
        for ends in (shortness[1:], shortness[:-1]):
            np.maximum(ends, leg_shortness, out=ends)
        moving = (lengths_m > MIN_LEG_M).nonzero()[0]
        headings = legs[moving] / lengths_m[moving]
        reversal_s = self.turn_s * (self.drone.speed_kmh / _TURN_SPEED_KMH) ** _TURN_SPEED_EXPONENT
        sharpness[moving[1:]] = np.abs(headings[1:] - headings[:-1]) / 2
        turn_s, short_s = reversal_s * sharpness, _STOP_PENALTY_S * shortness
        return np.maximum(turn_s, short_s) + _ZIGZAG_FRACTION * sharpness * np.minimum(
            turn_s, short_s
        )
