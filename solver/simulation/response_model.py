"""Response times from docks to call positions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..geometry.airspace import Airspace
from ..model.drone import Drone
from ..model.flight_conditions import compute_leg_min_in_wind
from ..model.problem import Base
from ..model.standby import Standby

_DETOUR_TOLERANCE_M = 0.01  # a path at most this much longer than the line is straight


class ResponseModel:
    """Computes response times, in minutes from the alert, along paths around the no-fly zones."""

    def __init__(self, standby: Standby, drone: Drone, airspace: Airspace) -> None:
        self.standby = standby
        self.drone = drone
        self.airspace = airspace
        self.metres_per_min = standby.speed_kmh * 1000 / 60
        self.radio_range_m = drone.radio_range_m or np.inf
        self.max_transit_min = drone.usable_min - drone.takeoff_landing_min - standby.scene_min

    def compute_range_m(self, within_min: float) -> float:
        """Return the maximum path length from a dock that `within_min` and the battery allow."""
        flying_min = min(within_min - self.standby.delay_min, self.max_transit_min / 2)
        return flying_min * self.metres_per_min

    def compute_arrivals_min(self, bases: Sequence[Base], positions: np.ndarray) -> np.ndarray:
        """Return the response times (positions, bases); infinite where no drone is dispatched."""
        arrivals = np.full((len(positions), len(bases)), np.inf, np.float32)
        range_m = self.compute_range_m(self.standby.dispatch_cutoff_min)
        for column, base in enumerate(bases):
            metres = self.compute_path_lengths_m(
                complex(base.x, base.y), positions, min(range_m, self.radio_range_m)
            )
            is_dispatched = metres <= range_m
            arrivals[is_dispatched, column] = (
                self.standby.delay_min + metres[is_dispatched] / self.metres_per_min
            )
        return arrivals

    def compute_path_lengths_m(
        self, start: complex, positions: np.ndarray, radius_m: float
    ) -> np.ndarray:
        """Return the path lengths from `start`.

        A length is infinite beyond `radius_m` or where there is no path.
        """
        metres = np.abs(positions - start)
        candidates = np.flatnonzero(metres <= radius_m)
        lengths_m = np.full(len(positions), np.inf)
        ends = np.arange(1, len(candidates) + 1)
        lengths_m[candidates] = self.airspace.compute_distances(
            np.append(start, positions[candidates]), 0 * ends, ends
        )
        return lengths_m

    def compute_flight_min(
        self, start: complex, end: complex, path_length_m: float, wind_ms: complex
    ) -> float:
        """Return the flight time in `wind_ms` along the shortest path.

        `path_length_m` is the length of that path.
        """
        if not wind_ms or path_length_m == np.inf:
            return path_length_m / self.metres_per_min
        vertices = [start, end]
        if path_length_m > abs(end - start) + _DETOUR_TOLERANCE_M:
            path = self.airspace.find_path((start.real, start.imag), (end.real, end.imag))
            vertices = [complex(*xy) for xy in path] if path else vertices
        legs = pairwise(vertices)
        return sum(compute_leg_min_in_wind(b - a, self.metres_per_min, wind_ms) for a, b in legs)

    def compute_max_ground_speed(self, wind_ms: np.ndarray) -> np.ndarray:
        """Return the ground speed in metres per minute with each of `wind_ms` as a tailwind."""
        return np.asarray(self.metres_per_min + 60 * np.abs(wind_ms))

    def compute_airborne_min(self, arrival_min: np.ndarray | float) -> np.ndarray | float:
        """Return the airborne time of a flight from the dock with this response time.

        The airborne time runs from take-off to landing.
        """
        flying_min = 2 * (arrival_min - self.standby.delay_min)
        return flying_min + self.standby.scene_min + self.drone.takeoff_landing_min

    def compute_busy_min(self, arrival_min: np.ndarray | float) -> np.ndarray | float:
        """Return the time from the alert until the drone is available again."""
        launch_delay_min = self.standby.delay_min - self.drone.takeoff_landing_min / 2
        return self.compute_airborne_min(arrival_min) + (
            launch_delay_min + self.drone.turnaround_min
        )
