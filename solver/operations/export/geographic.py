"""Convert a mission to latitude and longitude, as all export formats require."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.planar import XY
from ...model.drone import Drone
from ..missions.height_profile import sample_path
from ..missions.lost_link import LostLinkAction
from ..missions.planner import MissionSpec
from ..missions.timing import MIN_LEG_M

ToDegrees = Callable[[XY], XY]  # to longitude, latitude
Ring = list[tuple[float, float]]  # latitude, longitude

_MAX_LEG_M = 850.0  # older PX4 releases reject legs over 900 m
_SHARP_TURN_RAD = math.radians(45)


class Waypoint(NamedTuple):
    """A waypoint. The turn may start `turn_radius_m` before it; at 0 the drone stops."""

    latitude: float
    longitude: float
    height_m: float
    hold_s: int
    turn_radius_m: float


@dataclass(frozen=True)
class GeoMission:
    """A mission in geographic coordinates.

    `waypoints` start and end above the pad. `fences` are pairs of a clockwise ring and whether it
    is an inclusion fence.
    """

    name: str
    title: str
    waypoints: list[Waypoint]
    fences: list[tuple[Ring, bool]]
    lost_link: LostLinkAction
    altitude_fence_m: int
    drone: Drone
    pad_elevation_m: float
    length_m: float
    duration_s: float

    @property
    def speed_m_per_s(self) -> float:
        """The drone's cruise speed, in metres per second."""
        return self.drone.speed_kmh / 3.6


def to_geographic(spec: MissionSpec, drone: Drone, to_degrees: ToDegrees) -> GeoMission:
    """Convert `spec` to degrees, splitting legs over `_MAX_LEG_M` and merging tiny ones."""

    def convert_positions(positions: np.ndarray) -> Ring:
        """Convert complex projected `positions` to (latitude, longitude), to 7 decimals."""
        coordinates = np.array(
            [to_degrees((position.real, position.imag)) for position in positions.tolist()]
        )
        return [(latitude, longitude) for longitude, latitude in coordinates.round(7).tolist()]

    mission, fence = spec.mission, spec.fence
    positions, vertex_indices = sample_path(mission.positions, _MAX_LEG_M)
    heights_m = np.interp(np.arange(len(positions)), vertex_indices, mission.heights_m)
    holds_s = np.zeros(len(positions), int)
    holds_s[vertex_indices] = mission.holds_s

    is_retained = np.append(
        np.hypot(np.abs(np.diff(positions)), np.diff(heights_m)) >= MIN_LEG_M, True
    )
    is_retained[0] = True
    holds_s = np.diff(np.cumsum(holds_s)[is_retained], prepend=0)
    positions, heights_m = positions[is_retained], heights_m[is_retained].round(2)
    attributes = zip(
        heights_m.tolist(),
        holds_s.tolist(),
        _compute_turn_radii_m(positions, holds_s).tolist(),
        strict=True,
    )
    return GeoMission(
        name=spec.name,
        title=f"{mission.route.id}, {mission.base.label}",
        waypoints=[
            Waypoint(*coordinates, *values)
            for coordinates, values in zip(convert_positions(positions), attributes, strict=True)
        ],
        fences=[(convert_positions(ring), ring is fence.inclusion_ring) for ring in fence.rings],
        lost_link=spec.lost_link,
        altitude_fence_m=spec.altitude_fence_m,
        drone=drone,
        pad_elevation_m=round(mission.pad_elevation_m, 1),
        length_m=mission.length_m,
        duration_s=mission.duration_s,
    )


def _compute_turn_radii_m(positions: np.ndarray, holds_s: np.ndarray) -> np.ndarray:
    """Return each waypoint's turn radius, or 0 where the drone must stop.

    Shallow turns are flown through, as the mission's timing assumes.
    """
    legs = np.diff(positions)
    is_shallow = np.abs(np.angle(legs[1:] * legs[:-1].conjugate())) < _SHARP_TURN_RAD
    max_radius_m = np.minimum(np.abs(legs[1:]), np.abs(legs[:-1])) / 3
    is_fly_through = is_shallow & (holds_s[1:-1] == 0) & (max_radius_m >= 1)
    return np.concatenate(
        [[0], np.where(is_fly_through, np.minimum(max_radius_m, 3).round(1), 0), [0]]
    )
