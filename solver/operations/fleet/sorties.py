"""Schedule a day's sorties, and size the fleet of drones and batteries for them.

A base's drones and batteries are pooled over all its routes, but each dock has its own. Routes
without fixed take-offs are staggered to reduce the peak number of busy drones.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, cycle

import numpy as np

from ....i18n import tr
from ...core.errors import InputError
from ...geometry.planar import XY
from ...model.drone import Drone
from ...model.metrics import PlanMetrics, RouteMetrics
from ...optimization.registry import get_problem_type
from .dock_assignment import DAY_S, NO_DOCK, DockJob, assign_docks, assign_docks_unlimited

MAX_SORTIES = 1_000_000
# Staggering tries `_OFFSET_COUNT` shifts per route, in multiples of `_TICK_S`, in `_PASS_COUNT`
# passes.
_TICK_S = 30
_OFFSET_COUNT = 32
_PASS_COUNT = 2
_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class Sortie:
    """One flight of a route. Times are seconds from midnight.

    `drone`, `battery` and `pad` are numbered from 1 at each base. `mission` (the file name) and
    `pad` are set once missions are generated.
    """

    route: RouteMetrics
    takeoff_s: int
    landing_s: int
    drone: int = 0
    battery: int = 0
    mission: str = ""
    pad: int = 0
    flown_path: Sequence[XY] = ()

    @property
    def base(self) -> str:
        """The id of the base from which the sortie takes off."""
        return self.route.route.base

    @property
    def path(self) -> Sequence[XY]:
        """The path that the sortie flies, or its route's path if it has none of its own."""
        return self.flown_path or self.route.path


@dataclass(frozen=True)
class BaseFleet:
    """The drones, batteries and sorties of one base.

    `dock_batteries` is the battery count of each dock, and is empty for undocked drones.
    """

    base: str
    drone_count: int
    battery_count: int
    sorties: tuple[Sortie, ...]
    dock_batteries: tuple[int, ...] = ()

    def select_dock(self, drone: int) -> BaseFleet:
        """Return the dock of drone number `drone` as a fleet of one drone."""
        dock_sorties = tuple(sortie for sortie in self.sorties if sortie.drone == drone)
        return BaseFleet(self.base, 1, self.dock_batteries[drone - 1], dock_sorties)

    def with_sorties(self, sorties: Iterable[Sortie], drone: Drone) -> BaseFleet:
        """Return a copy with `sorties`, each assigned a drone and a battery.

        In a docked fleet, each sortie keeps its drone.
        """
        ordered = sorted(sorties, key=lambda sortie: sortie.takeoff_s)
        if self.dock_batteries:
            battery_cycles = [
                cycle(range(last_battery - count + 1, last_battery + 1))
                for count, last_battery in zip(
                    self.dock_batteries, accumulate(self.dock_batteries), strict=True
                )
            ]
            with_batteries = (
                replace(sortie, battery=next(battery_cycles[sortie.drone - 1]))
                for sortie in ordered
            )
            return replace(self, sorties=tuple(with_batteries))
        drones, batteries = (
            _assign_units(ordered, recovery_s, count)
            for recovery_s, count in zip(
                _compute_recovery_times_s(drone),
                (self.drone_count, self.battery_count),
                strict=True,
            )
        )
        assigned = (
            replace(sortie, drone=drone_number, battery=battery_number)
            for sortie, drone_number, battery_number in zip(ordered, drones, batteries, strict=True)
        )
        return replace(self, sorties=tuple(assigned))


class FleetAvailability:
    """Tracks the idle drones and batteries in each second of the day, as sorties shift."""

    def __init__(self, fleet: BaseFleet, drone: Drone) -> None:
        self._idle_counts = [
            (recovery_s, _count_idle_units(count, *_get_busy_intervals(fleet.sorties, recovery_s)))
            for recovery_s, count in zip(
                _compute_recovery_times_s(drone),
                (fleet.drone_count, fleet.battery_count),
                strict=True,
            )
        ]

    def find_feasible_shifts(self, sortie: Sortie, max_shift_s: int) -> np.ndarray:
        """Return the shifts of `sortie` that need no extra drone or battery, smallest first."""
        steps = np.arange(max_shift_s)
        earlier_s = later_s = max_shift_s
        for recovery_s, idle in self._idle_counts:
            before = idle[(sortie.takeoff_s - 1 - steps) % DAY_S]
            after = idle[(sortie.landing_s + recovery_s + steps) % DAY_S]
            earlier_s = min(earlier_s, int(np.cumprod(before > 0).sum()))
            later_s = min(later_s, int(np.cumprod(after > 0).sum()))
        shifts = np.arange(-earlier_s, later_s + 1)
        return shifts[np.argsort(np.abs(shifts), kind="stable")]

    def shift_sortie(self, sortie: Sortie, shift_s: int) -> None:
        """Update the idle counts for `sortie` taking off `shift_s` seconds later."""
        offsets_s = np.arange(min(shift_s, 0), max(shift_s, 0))
        for recovery_s, idle in self._idle_counts:
            idle[(sortie.takeoff_s + offsets_s) % DAY_S] += np.sign(shift_s)
            idle[(sortie.landing_s + recovery_s + offsets_s) % DAY_S] -= np.sign(shift_s)


def plan_fleet(
    metrics: PlanMetrics,
    min_drones: Mapping[str, int] | None = None,
    extended_durations_s: Mapping[str, float] | None = None,
) -> list[BaseFleet]:
    """Schedule the sorties of each base, and return the fleets that fly them.

    `min_drones` is by base id. `extended_durations_s` has, by route id, the durations of routes
    that exceed their planned time.
    """
    min_drones = min_drones or {}
    if sum(route.daily_sortie_count for route in metrics.routes) > MAX_SORTIES:
        message = tr("The plan has more than {most:,} sorties a day. Raise the dwell times.")
        raise InputError(message.format(most=MAX_SORTIES))
    drone = metrics.problem.drone
    routes_by_base: dict[str, list[RouteMetrics]] = {}
    for route in metrics.routes:
        routes_by_base.setdefault(route.route.base, []).append(route)

    for base in min_drones:
        routes_by_base.setdefault(base, [])
    fleets = []
    for base, routes in routes_by_base.items():
        flexible_routes = [route for route in routes if not route.has_fixed_takeoffs]
        sorties = _build_periodic_sorties(flexible_routes, drone, extended_durations_s or {})
        sorties += [sortie for route in routes for sortie in _build_fixed_sorties(route, drone)]
        drone_count, battery_count = (
            max(_compute_peak_load(sorties, recovery_s), min_drones.get(base, 0))
            for recovery_s in _compute_recovery_times_s(drone)
        )
        fleet = BaseFleet(base, drone_count, battery_count, tuple(sorties))
        if drone.docked:
            fleet = _assign_to_docks(fleet, metrics, can_add_docks=base not in min_drones)
        fleets.append(fleet.with_sorties(fleet.sorties, drone))
    return fleets


def _assign_to_docks(fleet: BaseFleet, metrics: PlanMetrics, can_add_docks: bool) -> BaseFleet:
    """Return `fleet` with each sortie assigned to a dock, and each dock's battery count.

    Unless `can_add_docks`, a sortie that fits no dock's schedule is dropped.
    """
    drone_recovery_s, battery_recovery_s = _compute_recovery_times_s(metrics.problem.drone)
    jobs = [
        DockJob(
            sortie.takeoff_s,
            sortie.landing_s - sortie.takeoff_s + drone_recovery_s,
            sortie.route.id,
        )
        for sortie in fleet.sorties
    ]
    if can_add_docks:
        docks = assign_docks_unlimited(jobs, fleet.drone_count)
    else:
        max_flights = get_problem_type(metrics.problem).max_flights_per_drone or math.inf
        docks = assign_docks(jobs, fleet.drone_count, max_flights)
    sorties = [
        replace(sortie, drone=dock)
        for sortie, dock in zip(fleet.sorties, docks, strict=True)
        if dock != NO_DOCK
    ]
    drone_count = max([fleet.drone_count, *docks])
    dock_batteries = tuple(
        max(
            _compute_peak_load(
                [sortie for sortie in sorties if sortie.drone == dock], battery_recovery_s
            ),
            1,
        )
        for dock in range(1, drone_count + 1)
    )
    return BaseFleet(fleet.base, drone_count, sum(dock_batteries), tuple(sorties), dock_batteries)


def _compute_recovery_times_s(drone: Drone) -> tuple[int, int]:
    """Return the seconds for which a drone and a battery are unavailable after landing."""
    turnaround_s = math.ceil(60 * drone.turnaround_min)
    return turnaround_s, turnaround_s + math.ceil(60 * drone.recharge_min)


def _build_fixed_sorties(route: RouteMetrics, drone: Drone) -> list[Sortie]:
    """Return the sorties at the fixed take-off times of `route`.

    Start and end times are rounded in the same direction, so consecutive sorties never overlap.
    """
    busy_min, turnaround_s = (
        route.route_min + drone.turnaround_min,
        _compute_recovery_times_s(drone)[0],
    )
    sorties = []
    for minute in route.route.takeoffs_min:
        start_s = math.ceil(60 * minute - _TOLERANCE_S)
        free_s = math.ceil(60 * (minute + busy_min) - 2 * _TOLERANCE_S)
        takeoff_s = start_s % DAY_S
        sorties.append(
            Sortie(route, takeoff_s, takeoff_s + max(free_s - turnaround_s - start_s, 1))
        )
    return sorties


def _build_periodic_sorties(
    routes: Sequence[RouteMetrics], drone: Drone, extended_durations_s: Mapping[str, float]
) -> list[Sortie]:
    """Return evenly spaced sorties for each of `routes`, staggered against one another."""
    durations_s = [
        max(math.ceil(extended_durations_s.get(route.id, 60 * route.route_min) - 1e-6), 1)
        for route in routes
    ]
    takeoffs = _stagger_takeoffs(
        routes, [duration_s + _compute_recovery_times_s(drone)[0] for duration_s in durations_s]
    )
    return [
        Sortie(route, takeoff_s, takeoff_s + duration_s)
        for route, duration_s, route_takeoffs in zip(routes, durations_s, takeoffs, strict=True)
        for takeoff_s in route_takeoffs.tolist()
    ]


def _stagger_takeoffs(routes: Sequence[RouteMetrics], busy_s: Sequence[int]) -> list[np.ndarray]:
    """Return each route's take-off times, shifted to reduce the peak number of busy drones."""
    tick_count = DAY_S // _TICK_S
    total_load = np.zeros(tick_count)
    route_loads = [np.zeros(tick_count) for _ in routes]
    takeoffs = [np.empty(0, int) for _ in routes]
    for index in [*range(len(routes))] * _PASS_COUNT:
        even_takeoffs = np.floor(60 * routes[index].get_takeoffs_min() + _TOLERANCE_S**2).astype(
            int
        )
        sortie_count = max(len(even_takeoffs), 1)
        ends = even_takeoffs + busy_s[index]
        unshifted_load = _count_active_intervals(
            np.arange(tick_count) * _TICK_S, even_takeoffs, ends
        )
        shifts = np.unique(np.arange(_OFFSET_COUNT) * tick_count // (sortie_count * _OFFSET_COUNT))
        total_load -= route_loads[index]
        candidate_loads = total_load + np.array(
            [np.roll(unshifted_load, shift) for shift in shifts]
        )
        # Minimize a soft maximum of the load: the peak dominates, and near-peaks break ties.
        best_index = int(np.exp(2 * (candidate_loads - candidate_loads.max())).sum(axis=1).argmin())
        route_loads[index], total_load = (
            candidate_loads[best_index] - total_load,
            candidate_loads[best_index],
        )
        takeoffs[index] = (even_takeoffs + shifts[best_index] * _TICK_S) % DAY_S
    return takeoffs


def _get_busy_intervals(
    sorties: Sequence[Sortie], recovery_s: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end times of `sorties`, with `recovery_s` added to each end."""
    starts = np.array([sortie.takeoff_s for sortie in sorties], int)
    return starts, np.array([sortie.landing_s + recovery_s for sortie in sorties], int)


def _compute_peak_load(sorties: Sequence[Sortie], recovery_s: int) -> int:
    """Return the maximum number of `sorties` in flight or in recovery at the same time."""
    starts, ends = _get_busy_intervals(sorties, recovery_s)
    return int(_count_active_intervals(starts, starts, ends).max(initial=0))


def _count_idle_units(unit_count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return how many of `unit_count` units are idle in each second of the day."""
    changes = np.bincount(ends % DAY_S, minlength=DAY_S) - np.bincount(starts, minlength=DAY_S)
    idle = unit_count - (ends // DAY_S).sum() + changes.cumsum()
    return idle.astype(np.int16 if unit_count < 2**15 else int)


def _count_active_intervals(
    times_s: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Return how many daily intervals contain each of `times_s`, including earlier days'."""
    started_count = np.searchsorted(np.sort(starts), times_s, side="right")
    ended_count = np.searchsorted(np.sort(ends % DAY_S), times_s, side="right")
    return (ends // DAY_S).sum() + started_count - ended_count


def _assign_units(sorties: Sequence[Sortie], recovery_s: int, unit_count: int) -> list[int]:
    """Return, for each sortie, the number of the unit that has been idle longest."""
    available_heap = [(0, number) for number in range(1, unit_count + 1)]
    assignment = []
    for sortie in sorties:
        assignment.append(available_heap[0][1])
        heapq.heapreplace(available_heap, (sortie.landing_s + recovery_s, assignment[-1]))
    return assignment
