"""The state of one base's drones in a dispatch simulation, including their patrols."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..model.budget import DAY_MIN
from ..model.drone import Drone
from ..model.metrics import RouteMetrics
from ..model.problem import Base, Point

# A drone may take off at the very moment at which its turnaround ends.
HANDOVER_TOLERANCE_MIN = 1e-4


class PatrolTrajectory:
    """A patrol's vertices and their times in minutes after take-off. A dwell is stationary."""

    def __init__(self, route: RouteMetrics, points: dict[str, Point], drone: Drone) -> None:
        half_min = drone.takeoff_landing_min / 2
        base_position, *vertices = (complex(*xy) for xy in route.path)
        stops = [(points[stop.point], stop.dwell_min) for stop in route.route.stops]
        self.minutes = [0.0, half_min]
        self.positions = [base_position, base_position]
        for vertex in vertices:
            self._append_vertex(
                abs(vertex - self.positions[-1]) / (drone.speed_kmh * 1000 / 60), vertex
            )
            if stops and vertex == complex(stops[0][0].x, stops[0][0].y):
                self._append_vertex(stops.pop(0)[1], vertex)
        self._append_vertex(half_min, base_position)

    def interpolate_position(self, elapsed_min: float) -> complex | None:
        """Return the position `elapsed_min` after take-off.

        Return None if the drone is not airborne.
        """
        end = bisect_right(self.minutes, elapsed_min)
        if not 0 < end < len(self.minutes):
            return None
        fraction = (elapsed_min - self.minutes[end - 1]) / (
            self.minutes[end] - self.minutes[end - 1]
        )
        return self.positions[end - 1] + (self.positions[end] - self.positions[end - 1]) * fraction

    def _append_vertex(self, duration_min: float, position: complex) -> None:
        """Append a vertex at `position`, reached `duration_min` after the previous one."""
        self.minutes.append(self.minutes[-1] + duration_min)
        self.positions.append(position)


@dataclass
class DroneState:
    """One simulated drone: when it is next available, and its latest patrol."""

    number: int
    ready_min: float = -math.inf
    patrol: PatrolTrajectory | None = None
    takeoff_min: float = 0.0  # of `patrol`


class DockState:
    """One base's drones and patrol schedule.

    `patrols` are one day's (take-off minute, trajectory) pairs, repeated daily from `start_min`.
    """

    def __init__(
        self,
        base: Base,
        drone_count: int,
        patrols: Sequence[tuple[float, PatrolTrajectory]],
        turnaround_min: float,
        start_min: float,
        can_patrol: Callable[[float], bool],
    ) -> None:
        self._can_patrol = can_patrol
        self.base = base
        self.position = complex(base.x, base.y)
        self.aircraft = [DroneState(number) for number in range(1, drone_count + 1)]
        ordered = sorted(patrols, key=lambda patrol: patrol[0])
        self._takeoffs = [minute for minute, _ in ordered]
        self._trajectories = [trajectory for _, trajectory in ordered]
        self._turnaround_min = turnaround_min
        self._max_cycle_min = (
            max((t.minutes[-1] for t in self._trajectories), default=0) + turnaround_min
        )
        self.patrol_radius_m = max(
            (abs(p - self.position) for t in self._trajectories for p in t.positions), default=0
        )
        self._next_patrol = self._find_next_patrol(start_min)
        self._dispatched_until_min = -math.inf
        self.cancelled_patrol_count = 0  # skipped for lack of a drone, or diverted

    def advance(self, now_min: float) -> None:
        """Start every patrol that is due by `now_min`."""
        while (
            self._trajectories and (minute := self._get_takeoff_min(self._next_patrol)) <= now_min
        ):
            # After `_dispatched_until_min`, patrols that have already ended can be skipped.
            if minute > self._dispatched_until_min:
                self._next_patrol = max(
                    self._next_patrol, self._find_next_patrol(now_min - self._max_cycle_min)
                )
                if (minute := self._get_takeoff_min(self._next_patrol)) > now_min:
                    return
            if self._can_patrol(minute):
                self._start_patrol(
                    minute, self._trajectories[self._next_patrol % len(self._trajectories)]
                )
            self._next_patrol += 1

    def dispatch(self, aircraft: DroneState, ready_min: float, was_patrolling: bool) -> None:
        """Assign `aircraft` to a call until `ready_min`, cancelling its patrol."""
        aircraft.ready_min = ready_min
        aircraft.patrol = None
        self._dispatched_until_min = max(self._dispatched_until_min, ready_min)
        self.cancelled_patrol_count += was_patrolling

    def _start_patrol(self, minute: float, trajectory: PatrolTrajectory) -> None:
        """Assign the patrol to the first available drone, or else count it as cancelled."""
        available = next(
            (
                aircraft
                for aircraft in self.aircraft
                if aircraft.ready_min <= minute + HANDOVER_TOLERANCE_MIN
            ),
            None,
        )
        if available is None:
            self.cancelled_patrol_count += 1
            return
        available.patrol = trajectory
        available.takeoff_min = minute
        available.ready_min = minute + trajectory.minutes[-1] + self._turnaround_min

    def _get_takeoff_min(self, patrol_index: int) -> float:
        """Return the take-off time of `patrol_index`, which counts patrols across days."""
        day, daily_index = divmod(patrol_index, len(self._takeoffs))
        return day * DAY_MIN + self._takeoffs[daily_index]

    def _find_next_patrol(self, minute: float) -> int:
        """Return the index of the first patrol that takes off at or after `minute`."""
        day, minute_of_day = divmod(minute, DAY_MIN)
        return int(day) * len(self._takeoffs) + bisect_left(self._takeoffs, minute_of_day)
