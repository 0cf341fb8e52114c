"""Build a mission: a route's sweeps, connected to a pad, with heights and times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...geometry.airspace import Airspace
from ...geometry.planar import XY
from ...geometry.polygons import from_rings, to_rings
from ...model.metrics import PlanMetrics, RouteMetrics
from ...model.problem import Base, Point
from .clearance_surface import ClearanceSurface
from .height_profile import compute_height_profile
from .settings import MissionSettings
from .timing import HOLD_OVERHEAD_S, SHORT_LEG_S, SpeedProfile, Trajectory
from .transit_paths import find_transit_path, merge_short_legs

# Ground distances differ slightly from projected distances.
_SCALE_MARGIN = 0.007
_DUPLICATE_TOLERANCE_M = 1e-3
# A drone that flies closer to a fence may trigger it.
FENCE_CLEARANCE_M = 5.0
_FENCE_SLACK_M = 0.5
# A fence leaves half of a zone's buffer flyable, and at least this fraction once simplified.
_FLYABLE_BUFFER_FRACTION = 0.33
_PATH_CACHE_SIZE = 32


@dataclass(frozen=True, eq=False)
class CellVisit:
    """One sweep of a cell. `duration_s` includes `hold_s`, a hover after the last lap."""

    point: Point
    sweep: np.ndarray
    duration_s: float
    hold_s: int
    adjoins_previous: bool  # if so, the transit from the previous cell is at sweep height


SweepPattern = tuple[CellVisit, ...]  # one visit per stop of a route


class FlightHeights(NamedTuple):
    """Heights above the terrain: on the transit to a cell, over it, and on the return."""

    outbound_m: float
    sweep_m: float
    return_m: float


@dataclass(frozen=True, eq=False)
class Mission:
    """A flight path with heights and times.

    The waypoints start and end above the pad, and `heights_m` are relative to it.
    """

    route: RouteMetrics
    base: Base
    visits: SweepPattern
    heights: FlightHeights
    positions: np.ndarray
    heights_m: np.ndarray
    holds_s: np.ndarray
    trajectory: Trajectory
    pad_elevation_m: float
    camera_heights_m: tuple[float, ...]  # the minimum above the terrain, per visit
    arrivals_s: tuple[float, ...]  # from take-off to the start of each visit's sweep
    slack_s: int  # unused time, spent hovering at the end of the last sweep

    @property
    def pad(self) -> complex:
        """The take-off position, as a complex number x + iy."""
        return complex(self.positions[0])

    @property
    def duration_s(self) -> float:
        """The duration of the mission's trajectory, in seconds."""
        return self.trajectory.duration_s

    @property
    def length_m(self) -> float:
        """The horizontal length of the flight path, in metres."""
        return float(np.abs(np.diff(self.positions)).sum())

    @cached_property
    def path(self) -> list[XY]:
        """The waypoint positions as (x, y) pairs."""
        return [(position.real, position.imag) for position in self.positions.tolist()]


def compute_usable_seconds(minutes: float) -> float:
    """Convert `minutes` to seconds, minus a margin for the projection's scale error."""
    return 60 * minutes * (1 - _SCALE_MARGIN)


class FlightEnvironment:
    """The airspace, clearance surface and speed profile in which a plan's missions fly."""

    def __init__(
        self, metrics: PlanMetrics, settings: MissionSettings, surface: ClearanceSurface
    ) -> None:
        self.metrics, self.settings, self.surface = metrics, settings, surface
        self.speed_profile = SpeedProfile(metrics.problem.drone, settings.turn_s)
        self.zones: Any = from_rings(metrics.problem.no_fly_zones)
        self.blocked_area, self.airspace = self.zones, metrics.airspace
        rings = metrics.problem.no_fly_zones
        if rings and (margin_m := self.compute_zone_margin_m(FENCE_CLEARANCE_M)):
            self.blocked_area = self.zones.buffer(margin_m, join_style="mitre", mitre_limit=2)
            rings = to_rings(self.blocked_area)
        if not surface.obstacles.is_empty:
            self.blocked_area = self.blocked_area.union(surface.obstacles)
        if self.blocked_area is not self.zones:
            self.airspace = Airspace(rings + to_rings(surface.obstacles))
        self._get_joined_path = lru_cache(_PATH_CACHE_SIZE)(self._join_sweeps)
        self._get_elevation_m = lru_cache(None)(
            lambda pad: float(surface.get_limits(np.array([pad]))[0][0])
        )
        self._path_cache: dict[tuple[complex, complex], np.ndarray | None] = {}

    def compute_zone_margin_m(self, fence_clearance_m: float) -> float:
        """Return the distance from a zone that guarantees `fence_clearance_m` from its fence."""
        flyable_buffer_m = _FLYABLE_BUFFER_FRACTION * self.metrics.problem.no_fly_buffer_m
        return max(fence_clearance_m + _FENCE_SLACK_M - flyable_buffer_m, 0.0)

    def find_path(self, start: complex, end: complex) -> np.ndarray | None:
        """Return a cached path from `start` to `end` around `blocked_area`, or None."""
        if (start, end) not in self._path_cache:
            path = find_transit_path(self.airspace, start, end)
            short_leg_m = SHORT_LEG_S * self.speed_profile.speed_m_per_s
            self._path_cache[start, end] = (
                None if path is None else merge_short_legs(path, self.airspace, short_leg_m)
            )
        return self._path_cache[start, end]

    def build_mission(
        self,
        route: RouteMetrics,
        visits: SweepPattern,
        pad: complex,
        heights: FlightHeights,
        min_duration_s: float = 0,
    ) -> Mission | None:
        """Return the mission that flies `visits` from `pad`, or None if there is no safe path.

        A mission shorter than `min_duration_s` hovers for the remainder.
        """
        joined = self._get_joined_path(visits, pad)
        if joined is None:
            return None
        path, boundaries = joined
        leg_heights_m = [
            height_m
            for visit in visits
            for height_m in (
                heights.sweep_m if visit.adjoins_previous else heights.outbound_m,
                heights.sweep_m,
            )
        ]
        if len(path) == 1:  # the only stop is a hover above the pad
            path, target_heights_m = path.repeat(2), np.array([heights.sweep_m])
            sweep_ranges = [(0, 1)] * len(visits)
        else:
            target_heights_m = np.array([*leg_heights_m, heights.return_m]).repeat(
                boundaries[1:] - boundaries[:-1]
            )
            sweep_ranges = boundaries[1:-1].reshape(-1, 2).tolist()
        height_profile = compute_height_profile(
            path, target_heights_m, self.surface, self.speed_profile
        )
        if height_profile is None:
            return None
        holds_s = np.zeros(len(height_profile.positions), int)
        for visit, (_, end) in zip(visits, sweep_ranges, strict=True):
            holds_s[height_profile.vertex_indices[end]] += visit.hold_s
        unpadded = self.speed_profile.build_trajectory(
            height_profile.positions, height_profile.heights_m, holds_s
        )
        last_sweep_end = height_profile.vertex_indices[sweep_ranges[-1][1]]
        stopping_s = 0.0 if holds_s[last_sweep_end] else HOLD_OVERHEAD_S
        slack_s = max(int(min_duration_s - unpadded.duration_s - stopping_s), 0)
        holds_s[last_sweep_end] += slack_s
        above_ground_m = height_profile.above_ground_m.tolist()
        return Mission(
            route=route,
            base=self.metrics.stations_by_id[route.route.base],
            visits=visits,
            heights=heights,
            positions=height_profile.positions,
            heights_m=height_profile.heights_m,
            holds_s=holds_s,
            trajectory=unpadded.with_hold(last_sweep_end, stopping_s + slack_s)
            if slack_s
            else unpadded,
            pad_elevation_m=self._get_elevation_m(pad),
            camera_heights_m=tuple(
                min([heights.sweep_m, *above_ground_m[start:end]]) for start, end in sweep_ranges
            ),
            arrivals_s=tuple(
                unpadded.get_arrival_s(height_profile.vertex_indices[start])
                for start, _ in sweep_ranges
            ),
            slack_s=slack_s,
        )

    def _join_sweeps(
        self, visits: SweepPattern, pad: complex
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Join transits and sweeps into one path without duplicate positions.

        Returns the path and the indices of the boundaries between its parts, or None if a transit
        is blocked.
        """
        legs, position = [], pad
        for visit in visits:
            legs += [self.find_path(position, complex(visit.sweep[0])), visit.sweep]
            position = complex(visit.sweep[-1])
        legs.append(self.find_path(position, pad))
        valid_legs = [leg for leg in legs if leg is not None]
        if len(valid_legs) < len(legs):
            return None
        positions = np.concatenate(valid_legs)
        is_distinct = np.concatenate(
            [[True], np.abs(positions[1:] - positions[:-1]) > _DUPLICATE_TOLERANCE_M]
        )
        end_indices = np.cumsum([1, len(valid_legs[0]) - 1, *map(len, valid_legs[1:])]) - 1
        return positions[is_distinct], is_distinct.cumsum()[end_indices] - 1
