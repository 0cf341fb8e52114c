"""Assign each sortie a mission and a take-off slot that keep drones separated.

Sorties are processed in time order. Each gets the first candidate that stays clear of all earlier
sorties even if a drone is `MAX_DELAY_S` late, or else the candidate with the largest time gap. A
sortie whose best gap is below `_MIN_GAP_S` is dropped.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ...optimization.registry import get_problem_type
from ..fleet.sorties import DAY_S, BaseFleet, FleetAvailability, Sortie
from .mission import FlightEnvironment, Mission
from .rotation import MissionRotation
from .traffic import TrafficConflicts, TrafficIndex, can_index_traffic

MAX_DELAY_S = 30
_TIMING_ERROR_S = 3  # the timing error caused by the projection's scale factor
_SAFE_GAP_S = MAX_DELAY_S + _TIMING_ERROR_S + 1
_MIN_GAP_S = 15  # simulated flights deviate by up to 13 s from the computed times
MAX_SHIFT_S = 120
_MAX_SHIFT_FRACTION = 0.05  # of the route's interval
# These limits bound the search time when the airspace is saturated.
_ATTEMPTS_PER_SORTIE = 6
_EXTRA_ATTEMPTS = 3000
_ATTEMPTS_WHEN_EXHAUSTED = 2


class ScheduledFlight(NamedTuple):
    """A sortie with its assigned mission and final take-off time."""

    mission: Mission
    takeoff_s: int
    shift_s: int  # from the planned take-off
    drone: int  # as planned; binding only for a docked drone


@dataclass(frozen=True)
class Encounter:
    """Two flights that pass the same position within `gap_s` seconds of each other."""

    first: ScheduledFlight
    second: ScheduledFlight
    time_s: int
    position: complex
    height_m: float
    gap_s: int

    @property
    def route_label(self) -> str:
        """The route ids of the two flights, joined by a slash."""
        return f"{self.first.mission.route.id}/{self.second.mission.route.id}"

    @property
    def is_conflict(self) -> bool:
        """Whether the drones meet even when both are on time."""
        return self.gap_s <= _TIMING_ERROR_S


class _TakeoffSlot(NamedTuple):
    """A candidate mission and take-off shift, with its time gap to other traffic."""

    gap_s: int
    shift_s: int
    mission: Mission
    conflicts: TrafficConflicts


class FlightDeconflictor:
    """Schedules the sorties greedily. `pads` are the candidate pad positions of each base.

    A sortie without a suitable mission is omitted from `flights`.
    """

    def __init__(
        self,
        environment: FlightEnvironment,
        fleets: Sequence[BaseFleet],
        rotations: Mapping[str, MissionRotation],
        pads: Mapping[str, list[complex]],
    ) -> None:
        self._rotations, self._sites = rotations, pads
        self._open_pad_counts = dict.fromkeys(pads, 1)
        self._drone, self._fleets = (
            environment.speed_profile.drone,
            {fleet.base: fleet for fleet in fleets},
        )
        self._availabilities: dict[tuple[str, int], FleetAvailability] = {}
        self._flying_hours_min = get_problem_type(environment.metrics.problem).patrol_interval_min
        min_layer_m = min(environment.settings.layers_m)
        self._climb_s, self._landing_s = (
            environment.speed_profile.compute_climb_s(min_layer_m),
            environment.speed_profile.compute_landing_s(min_layer_m),
        )
        sorties = (
            sortie for fleet in fleets for sortie in fleet.sorties if sortie.route.id in rotations
        )
        self._sorties = sorted(sorties, key=lambda sortie: sortie.takeoff_s)
        for route_id, count in Counter(sortie.route.id for sortie in self._sorties).items():
            rotations[route_id].remaining_sorties = count
        self._remaining_attempts = _ATTEMPTS_PER_SORTIE * len(self._sorties) + _EXTRA_ATTEMPTS
        self.flights: list[ScheduledFlight] = []
        self.encounters: list[Encounter] = []

        max_duration_s = max(rotation.pattern_set.max_duration_s for rotation in rotations.values())
        self._traffic = None
        if self._sorties and can_index_traffic(len(self._sorties), max_duration_s):
            origin = complex(*self._sorties[0].route.path[0])
            self._traffic = TrafficIndex(
                len(self._sorties), max_duration_s, environment.speed_profile.speed_m_per_s, origin
            )

    @property
    def checks_separation(self) -> bool:
        """Whether the schedule is small enough for conflict detection."""
        return self._traffic is not None

    def run(self, progress: Callable[[float], None]) -> None:
        """Fill `flights` and `encounters`, reporting the completed fraction to `progress`."""
        for index, sortie in enumerate(self._sorties):
            progress(index / len(self._sorties))
            if self._traffic:
                flight = self._deconflict_sortie(sortie, self._traffic)
            else:
                mission = next(self._iter_candidates(sortie), None)
                flight = (
                    ScheduledFlight(mission, sortie.takeoff_s, 0, sortie.drone) if mission else None
                )
            if flight:
                self._rotations[sortie.route.id].record_sortie(flight.mission)
                self.flights.append(flight)

    def _deconflict_sortie(self, sortie: Sortie, traffic: TrafficIndex) -> ScheduledFlight | None:
        """Reserve the best slot for `sortie` in `traffic`, or return None if none is safe."""
        slot = self._find_best_slot(sortie, traffic, _compute_max_shift_s(sortie))
        # Separation takes priority over a fixed take-off time.
        if slot and sortie.route.has_fixed_takeoffs and slot.gap_s < _SAFE_GAP_S:
            shifted_slot = self._find_best_slot(sortie, traffic, MAX_SHIFT_S)
            slot = shifted_slot if shifted_slot and shifted_slot.gap_s > slot.gap_s else slot
        if slot is None or slot.gap_s < _MIN_GAP_S:
            return None
        base, takeoff_s = sortie.base, (sortie.takeoff_s + slot.shift_s) % DAY_S
        flight = ScheduledFlight(slot.mission, takeoff_s, slot.shift_s, sortie.drone)
        if slot.shift_s:
            self._get_availability(sortie).shift_sortie(sortie, slot.shift_s)
        self._open_pad_counts[base] = max(
            self._open_pad_counts[base], self._sites[base].index(slot.mission.pad) + 1
        )
        if slot.gap_s < _SAFE_GAP_S:
            self.encounters += self._find_encounters(flight, slot.conflicts)
        traffic.add(flight.mission, flight.takeoff_s)
        return flight

    def _find_best_slot(
        self, sortie: Sortie, traffic: TrafficIndex, max_shift_s: int
    ) -> _TakeoffSlot | None:
        """Return the first slot with a safe gap, or else the one with the largest gap."""
        shifts = self._list_shifts(sortie, max_shift_s)
        best: _TakeoffSlot | None = None
        excluded_pads: set[complex] = set()
        max_attempts = None if self._remaining_attempts > 0 else _ATTEMPTS_WHEN_EXHAUSTED
        for mission in islice(self._iter_candidates(sortie, excluded_pads), max_attempts):
            self._remaining_attempts -= 1
            conflicts = traffic.find_conflicts(mission, sortie.takeoff_s, max_shift_s + _SAFE_GAP_S)
            slot = _TakeoffSlot(*_find_largest_gap(shifts, conflicts.lags_s), mission, conflicts)
            best = slot if best is None or slot.gap_s > best.gap_s else best
            if best.gap_s == _SAFE_GAP_S:
                break
            # No other height or lane avoids a conflict low above the pad, so exclude that pad.
            query_times_s = conflicts.query_times_s
            is_near_pad = (query_times_s < self._climb_s) | (
                query_times_s > mission.duration_s - self._landing_s
            )
            if _find_largest_gap(shifts, conflicts.lags_s[is_near_pad])[0] <= best.gap_s:
                excluded_pads.add(mission.pad)
        return best

    def _list_shifts(self, sortie: Sortie, max_shift_s: int) -> np.ndarray:
        """Return the feasible take-off shifts of `sortie` in seconds, smallest first.

        They need no extra drone or battery, and stay within the patrol hours.
        """
        if not max_shift_s:
            return np.zeros(1, int)
        shifts = self._get_availability(sortie).find_feasible_shifts(sortie, max_shift_s)
        if self._flying_hours_min is None:
            return shifts
        opening_s, length_s = (60 * minutes for minutes in self._flying_hours_min)
        since_opening_s = (sortie.takeoff_s + shifts - opening_s) % DAY_S
        return shifts[
            (since_opening_s + sortie.landing_s - sortie.takeoff_s <= length_s) | (shifts == 0)
        ]

    def _get_availability(self, sortie: Sortie) -> FleetAvailability:
        """Return the availability tracker of the sortie's dock or, if undocked, of its base."""
        dock = sortie.drone if self._drone.docked else 0
        if (sortie.base, dock) not in self._availabilities:
            fleet = self._fleets[sortie.base]
            dock_fleet = fleet.select_dock(dock) if dock else fleet
            self._availabilities[sortie.base, dock] = FleetAvailability(dock_fleet, self._drone)
        return self._availabilities[sortie.base, dock]

    def _iter_candidates(
        self, sortie: Sortie, excluded_pads: Container[complex] = ()
    ) -> Iterator[Mission]:
        """Return the candidate missions in order: in use, new, then new from one more pad."""
        rotation, sites = self._rotations[sortie.route.id], self._sites[sortie.base]
        if self._drone.docked:
            pads, next_pads = sites[sortie.drone - 1 : sortie.drone], []
        else:
            open_pad_count = self._open_pad_counts[sortie.base]
            pads, next_pads = sites[:open_pad_count], sites[open_pad_count : open_pad_count + 1]
        in_use = (
            mission
            for mission in rotation.iter_used_missions()
            if mission.pad in pads and mission.pad not in excluded_pads
        )
        return chain(
            in_use,
            rotation.iter_new_missions(pads, excluded_pads),
            rotation.iter_new_missions(next_pads, excluded_pads),
        )

    def _find_encounters(
        self, flight: ScheduledFlight, conflicts: TrafficConflicts
    ) -> list[Encounter]:
        """Return the closest encounter with each flight within `MAX_DELAY_S` of `flight`."""
        gaps = np.abs(conflicts.lags_s - flight.shift_s)
        encounters = []
        for flight_index in np.unique(conflicts.sortie_indices[gaps <= MAX_DELAY_S]).tolist():
            nearest = int(
                np.where(conflicts.sortie_indices == flight_index, gaps, math.inf).argmin()
            )
            other, other_times_s = (
                self.flights[flight_index],
                conflicts.other_times_s[nearest : nearest + 1],
            )
            (position,), (height_m,) = other.mission.trajectory.interpolate(other_times_s)
            time_s = (other.takeoff_s + int(other_times_s[0])) % DAY_S
            encounters.append(
                Encounter(other, flight, time_s, position, height_m, int(gaps[nearest]))
            )
        return encounters


def _find_largest_gap(shifts: np.ndarray, lags_s: np.ndarray) -> tuple[int, int]:
    """Return the largest gap to all `lags_s`, and the first of `shifts` that attains it.

    The gap is in seconds, and is capped at `_SAFE_GAP_S`.
    """
    if not len(lags_s):
        return _SAFE_GAP_S, int(shifts[0])
    min_lag_s = lags_s.min()
    # deduplicate without sorting
    lags_s = min_lag_s + np.bincount(lags_s - min_lag_s).nonzero()[0]
    gaps = np.abs(shifts[:, None] - lags_s).min(axis=1, initial=_SAFE_GAP_S)
    best_index = gaps.argmax()
    return int(gaps[best_index]), int(shifts[best_index])


def _compute_max_shift_s(sortie: Sortie) -> int:
    """Return the limit on the take-off shift of `sortie`: 0 if its time is fixed."""
    if sortie.route.has_fixed_takeoffs:
        return 0
    return int(min(MAX_SHIFT_S, _MAX_SHIFT_FRACTION * DAY_S / sortie.route.daily_sortie_count))
