"""Discrete-event simulation of dispatching a fleet to calls.

The drone with the earliest arrival is dispatched. It must be idle or on patrol, within radio range,
have the battery to stay and return, and arrive by the dispatch cutoff. Calls do not queue. With
weather, no drone takes off in a grounded hour, and flight times follow the wind triangle.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.budget import DAY_MIN
from ..model.calls import CallArrays
from ..model.flight_conditions import FlightConditions
from ..model.metrics import PlanMetrics, RouteMetrics
from ..model.standby import Standby
from .docks import HANDOVER_TOLERANCE_MIN, DockState, DroneState, PatrolTrajectory
from .outcomes import DispatchOutcomes
from .response_model import ResponseModel
from .weather_lookup import WeatherLookup

_BATCH_SIZE = 2000  # calls whose path lengths are computed together


@dataclass(frozen=True)
class StandbyFleet:
    """The drone count by base id, and one day's patrols as (route, take-off minute) pairs."""

    drones: Mapping[str, int]
    patrols: Sequence[tuple[RouteMetrics, float]] = ()


class _DispatchCandidate(NamedTuple):
    """A drone that could respond to a call, with the resulting times."""

    response_min: float
    dock_index: int
    aircraft: DroneState
    start_min: float  # take-off time, or the alert time for a diverted drone
    landing_min: float
    is_diverted: bool


def simulate_dispatch(
    metrics: PlanMetrics,
    standby: Standby,
    fleet: StandbyFleet,
    calls: CallArrays,
    on_progress: Callable[[float], None] = lambda _: None,
    conditions: FlightConditions | None = None,
) -> DispatchOutcomes:
    """Dispatch `fleet` to `calls` in time order, and return the outcome of each call.

    `on_progress` receives the completed fraction, and may raise to cancel.
    """
    response_model = ResponseModel(standby, metrics.problem.drone, metrics.airspace)
    weather = WeatherLookup(conditions, calls)
    docks = _build_docks(metrics, fleet, DAY_MIN * (calls.minutes[0] // DAY_MIN), weather)
    outcomes = DispatchOutcomes(calls, standby.target_min, [dock.base for dock in docks])
    outcomes.has_weather = conditions is not None
    outcomes.flyable, outcomes.is_weather_imputed = (
        weather.call_conditions.flyable,
        weather.call_conditions.is_imputed,
    )
    for batch_start in range(0, len(calls) if docks else 0, _BATCH_SIZE):
        on_progress(batch_start / len(calls))
        batch = slice(batch_start, batch_start + _BATCH_SIZE)
        positions, winds = calls.positions[batch], weather.call_conditions.wind_ms[batch]
        max_speeds = response_model.compute_max_ground_speed(winds)
        path_lengths_m = _compute_path_lengths_m(
            response_model, docks, positions, max_speeds.max(), outcomes, batch
        )
        path_lengths_m[~outcomes.flyable[batch]] = np.inf
        call_inputs = zip(
            _find_nearby_docks(response_model, docks, positions, path_lengths_m, max_speeds),
            positions.tolist(),
            winds.tolist(),
            strict=True,
        )
        for index, (nearby, position, wind) in enumerate(call_inputs, batch_start):
            now_min = float(calls.minutes[index])
            candidate = _select_drone(response_model, docks, nearby, now_min, position, wind)
            if wind and not (candidate and candidate.response_min <= standby.target_min):
                outcomes.is_wind_limited[index] = _is_unreachable_in_wind(
                    response_model, docks, nearby, position, wind
                )
            if candidate:
                ready_min = candidate.landing_min + response_model.drone.turnaround_min
                docks[candidate.dock_index].dispatch(
                    candidate.aircraft, ready_min, candidate.is_diverted
                )
                outcomes.response_min[index] = candidate.response_min
                outcomes.dock_index[index] = candidate.dock_index
                outcomes.drone_number[index] = candidate.aircraft.number
                outcomes.airborne_interval_min[index] = candidate.start_min, candidate.landing_min
    for dock in docks:
        dock.advance(float(calls.minutes[-1]))
    outcomes.is_blocked |= metrics.airspace.is_in_zone(calls.positions)
    outcomes.cancelled_patrol_count = sum(dock.cancelled_patrol_count for dock in docks)
    return outcomes


def _build_docks(
    metrics: PlanMetrics, fleet: StandbyFleet, start_min: float, weather: WeatherLookup
) -> list[DockState]:
    """Return the state of each base with drones, in the problem's order, which breaks ties."""
    drone = metrics.problem.drone
    routes = {route.id: route for route, _ in fleet.patrols}
    trajectories = {
        id_: PatrolTrajectory(route, metrics.points_by_id, drone) for id_, route in routes.items()
    }
    patrols: dict[str, list[tuple[float, PatrolTrajectory]]] = {}
    for route, minute in fleet.patrols:
        patrols.setdefault(route.route.base, []).append((minute, trajectories[route.id]))
    return [
        DockState(
            base,
            fleet.drones[base.id],
            patrols.get(base.id, ()),
            drone.turnaround_min,
            start_min,
            weather.can_patrol,
        )
        for base in metrics.problem.bases
        if fleet.drones.get(base.id)
    ]


def _compute_path_lengths_m(
    response_model: ResponseModel,
    docks: Sequence[DockState],
    positions: np.ndarray,
    max_speed_m_per_min: float,
    outcomes: DispatchOutcomes,
    batch: slice,
) -> np.ndarray:
    """Return the path lengths (calls, docks).

    Also set `is_in_range` and `is_blocked` of `outcomes` for the calls in `batch`.
    """
    dispatch_range_m = response_model.compute_range_m(
        response_model.standby.dispatch_cutoff_min
    ) * (max_speed_m_per_min / response_model.metres_per_min)
    in_time_m = response_model.compute_range_m(response_model.standby.target_min)
    flight_m = (
        response_model.standby.dispatch_cutoff_min - response_model.standby.delay_min
    ) * max_speed_m_per_min
    columns = []
    in_straight_range = np.zeros(len(positions), bool)
    for dock in docks:
        radius_m = dock.patrol_radius_m + flight_m if dock.patrol_radius_m else dispatch_range_m
        columns.append(
            response_model.compute_path_lengths_m(
                dock.position, positions, min(radius_m, response_model.radio_range_m)
            )
        )
        in_straight_range |= np.abs(positions - dock.position) <= min(
            in_time_m, response_model.radio_range_m
        )
    path_lengths_m = np.column_stack(columns)
    outcomes.is_in_range[batch] = (path_lengths_m <= in_time_m).any(axis=1)
    outcomes.is_blocked[batch] = in_straight_range & ~outcomes.is_in_range[batch]
    return path_lengths_m


def _find_nearby_docks(
    response_model: ResponseModel,
    docks: Sequence[DockState],
    positions: np.ndarray,
    path_lengths_m: np.ndarray,
    max_speed_m_per_min: np.ndarray,
) -> list[list[tuple[float, int, float]]]:
    """Return each call's candidate docks, sorted.

    Each candidate is a tuple (earliest response, dock index, path length).
    """
    call, dock = np.nonzero(path_lengths_m < np.inf)
    metres = path_lengths_m[call, dock]
    dock_positions = np.array([state.position for state in docks])[dock]
    patrol_radius_m = np.array([state.patrol_radius_m for state in docks])[dock]
    min_distance_m = np.where(
        patrol_radius_m,
        np.maximum(np.abs(positions[call] - dock_positions) - patrol_radius_m, 0),
        metres,
    )
    earliest_min = response_model.standby.delay_min + min_distance_m / max_speed_m_per_min[call]
    order = np.lexsort((earliest_min, call))
    nearby: list[list[tuple[float, int, float]]] = [[] for _ in positions]
    for index, *entry in zip(
        *(column[order].tolist() for column in (call, earliest_min, dock, metres)), strict=True
    ):
        nearby[index].append((entry[0], entry[1], entry[2]))
    return nearby


def _select_drone(
    response_model: ResponseModel,
    docks: Sequence[DockState],
    nearby: Sequence[tuple[float, int, float]],
    now_min: float,
    position: complex,
    wind: complex,
) -> _DispatchCandidate | None:
    """Return the feasible drone that reaches `position` first, or None.

    Also advance the docks visited.
    """
    standby, drone = response_model.standby, response_model.drone
    half_min = drone.takeoff_landing_min / 2
    departure_min = now_min + standby.delay_min
    best = None
    cutoff_min = standby.dispatch_cutoff_min
    for earliest_min, dock_index, dock_distance_m in nearby:
        if earliest_min > cutoff_min:
            break
        docks[dock_index].advance(now_min)
        dock_position = docks[dock_index].position
        scene_and_return_min = (
            standby.scene_min
            + response_model.compute_flight_min(position, dock_position, dock_distance_m, wind)
            + half_min
        )
        for aircraft in docks[dock_index].aircraft:
            start = (
                aircraft.patrol.interpolate_position(departure_min - aircraft.takeoff_min)
                if aircraft.patrol
                else None
            )
            is_diverted = start is not None
            if start is not None:
                radius_m = (cutoff_min - standby.delay_min) * (
                    response_model.metres_per_min + 60 * abs(wind)
                )
                metres, takeoff_min = (
                    _compute_path_length_m(response_model, start, position, radius_m),
                    aircraft.takeoff_min,
                )
            elif aircraft.ready_min <= now_min + HANDOVER_TOLERANCE_MIN:
                start, metres, takeoff_min = (
                    dock_position,
                    dock_distance_m,
                    departure_min - half_min,
                )
            else:
                continue
            response_min = standby.delay_min + response_model.compute_flight_min(
                start, position, metres, wind
            )
            landing_min = now_min + response_min + scene_and_return_min
            if response_min > cutoff_min or landing_min - takeoff_min > drone.usable_min:
                continue
            if best is None or (response_min, dock_index) < best[:2]:
                from_min = max(takeoff_min, now_min)
                best = _DispatchCandidate(
                    response_min, dock_index, aircraft, from_min, landing_min, is_diverted
                )
                cutoff_min = response_min
    return best


def _is_unreachable_in_wind(
    response_model: ResponseModel,
    docks: Sequence[DockState],
    nearby: Sequence[tuple[float, int, float]],
    position: complex,
    wind: complex,
) -> bool:
    """Return whether no idle drone could reach `position` in time and return, given `wind`."""
    standby = response_model.standby
    for earliest_min, dock_index, path_length_m in nearby:
        if earliest_min > standby.target_min:
            break
        outbound_min = response_model.compute_flight_min(
            docks[dock_index].position, position, path_length_m, wind
        )
        if standby.delay_min + outbound_min <= standby.target_min:
            return_min = response_model.compute_flight_min(
                position, docks[dock_index].position, path_length_m, wind
            )
            if outbound_min + return_min <= response_model.max_transit_min:
                return False
    return True


def _compute_path_length_m(
    response_model: ResponseModel, start: complex, end: complex, radius_m: float
) -> float:
    """Return the shortest path's length; infinite beyond `radius_m` or if there is no path."""
    if abs(end - start) > radius_m + 1:
        return math.inf
    path = response_model.airspace.find_path((start.real, start.imag), (end.real, end.imag))
    return math.inf if path is None else sum(map(math.dist, path, path[1:]))
