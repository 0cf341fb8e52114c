"""Flight times between points and stations, for the optimizers."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.airspace import Airspace
from .problem import Problem

# Time of a leg with no path. It is finite, so that differences of legs are never NaN.
NO_PATH_MIN = 1e9
_MAX_CACHED_LEGS = 300_000  # cached because a scalar lookup among the detours is slow


class FlightTimes:
    """Flight times between nodes, indexed as the problem's points followed by its stations.

    No leg can exceed half the route time limit, so longer legs keep their straight-line time.
    """

    def __init__(self, problem: Problem, airspace: Airspace) -> None:
        self.metres_per_min = problem.drone.speed_kmh * 1000 / 60
        xy = [(p.x, p.y) for p in problem.points] + [(b.x, b.y) for b in problem.bases]
        self.xy: np.ndarray = np.array(xy, np.float64)
        self.positions = self.xy[:, 0] + 1j * self.xy[:, 1]
        self._position_list = self.positions.tolist()
        self._node_count = len(self.xy)
        # Sorted keys of the node pairs that need a detour, lower index first, then a sentinel.
        self._detour_keys, self._detour_minutes = np.array([self._node_count**2]), np.zeros(1)
        self._has_no_zones = not problem.no_fly_zones
        self._leg_cache: dict[int, float] = {}
        if not self._has_no_zones:
            radius = problem.route_limit_min / 2 * self.metres_per_min + 1
            a, b = cKDTree(self.xy).query_pairs(radius, output_type="ndarray").T
            metres = airspace.compute_distances(self.positions, a, b)
            is_detour = metres > np.abs(self.positions[a] - self.positions[b])
            keys = a[is_detour].astype(np.int64) * self._node_count + b[is_detour]
            order = np.argsort(keys)
            minutes = np.minimum(metres[is_detour] / self.metres_per_min, NO_PATH_MIN)
            self._detour_keys = np.append(keys[order], self._detour_keys)
            self._detour_minutes = np.append(minutes[order], self._detour_minutes)

    def get_leg_min(self, start: int, end: int) -> float:
        """Return the flight time in minutes from node `start` to node `end`."""
        if self._has_no_zones:
            return abs(self._position_list[start] - self._position_list[end]) / self.metres_per_min
        key = start * self._node_count + end
        if key not in self._leg_cache:
            if len(self._leg_cache) > _MAX_CACHED_LEGS:
                self._leg_cache.clear()
            self._leg_cache[key] = float(self.get_legs_min(start, end))
        return self._leg_cache[key]

    def get_legs_min(self, starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        """Return the flight times in minutes from `starts` to `ends`, which are broadcast."""
        straight = np.abs(self.positions[starts] - self.positions[ends]) / self.metres_per_min
        if self._has_no_zones:
            return straight
        keys = np.minimum(starts, ends, dtype=np.int64) * self._node_count + np.maximum(
            starts, ends
        )
        index = np.searchsorted(self._detour_keys, keys)
        return np.where(self._detour_keys[index] == keys, self._detour_minutes[index], straight)
