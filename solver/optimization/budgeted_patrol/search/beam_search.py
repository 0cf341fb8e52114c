"""Beam search that fills a time window with sorties, dispatching the earliest free drone next.

Sequences of sorties are ranked by coverage, minus costs for drone time and for delaying visits to
the most valuable points.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .hourly_weights import DAY_S
from .instance import PatrolTour
from .params import PARAMS
from .time_window import TimeWindow, UncoveredTime


@dataclass(frozen=True)
class BeamLimits:
    """Resource limits for the new sorties, and each resource's weight in units of coverage."""

    cost: float
    routes: float
    flights: float
    time_weight: float
    cost_weight: float  # for choosing between complete sequences
    partial_cost_weight: float  # for comparing partial sequences


@dataclass(frozen=True)
class _BeamState:
    """The sortie sequences in the beam, one per row."""

    free_s: np.ndarray  # per drone, ascending
    last_arrival_s: np.ndarray  # per point
    missing_visits: np.ndarray  # per point
    is_route: np.ndarray  # per tour: whether it is already a route of the plan
    coverage: np.ndarray
    cost: np.ndarray
    flying_cost: np.ndarray


class _BeamStep(NamedTuple):
    """Extensions of sequences by one sortie each, as parallel arrays."""

    parent: np.ndarray  # index of the extended sequence
    tour: np.ndarray
    takeoff_s: np.ndarray
    cost: np.ndarray  # of the extended sequence


class BeamSearch:
    """Beam search over sequences of sorties on `tours` within one time window."""

    def __init__(
        self, time_window: TimeWindow, tours: Sequence[PatrolTour], limits: BeamLimits
    ) -> None:
        instance = time_window.instance
        self._time_window = time_window
        self._tours = tours
        self._limits = limits
        self._window_s = 60 * instance.window_min
        # The dummy point -1 has no fires and pads short tours.
        points = [*sorted({stop for tour in tours for stop in tour.stops}), -1]
        index = {point: position for position, point in enumerate(points)}
        depth = max(len(tour.stops) for tour in tours)
        self._stops = np.full((len(tours), depth), index[-1])
        self._arrival_offsets_s = np.zeros((len(tours), depth))
        for row, tour in enumerate(tours):
            self._stops[row, : len(tour.stops)] = [index[stop] for stop in tour.stops]
            self._arrival_offsets_s[row, : len(tour.stops)] = instance.compute_arrival_offsets_s(
                tour
            )
        self._is_stop = self._stops != index[-1]
        self._busy_s = np.array([tour.busy_s for tour in tours])
        self._sortie_cost = np.array([tour.sortie_cost for tour in tours])
        self._uncovered = UncoveredTime(time_window, points)
        self._coverage_per_s = instance.fires[points] / DAY_S  # per point

        # Per point: the value of a covered second, net of the resource cost of its best route.
        self._surplus = np.zeros(len(points))
        for tour in time_window.removed:
            tour_value = tour.fires * self._window_s / DAY_S * time_window.weight
            tour_cost = limits.time_weight * tour.busy_s
            tour_cost += limits.partial_cost_weight * tour.sortie_cost
            indices = [index[stop] for stop in tour.stops]
            if tour_value > tour_cost:
                surplus = self._coverage_per_s[indices] * (1 - tour_cost / tour_value)
                self._surplus[indices] = np.maximum(self._surplus[indices], surplus)
        self._visit_value = limits.time_weight * self._busy_s.max()
        self._visit_value += limits.partial_cost_weight * self._sortie_cost.max()

        missing = np.maximum(instance.min_visits - self._uncovered.visits, 0)
        missing[-1] = 0
        is_route = np.array([tour in time_window.fixed for tour in tours])
        self._max_routes = is_route.sum() + limits.routes
        self._initial_state = _BeamState(
            free_s=time_window.free_s[None],
            last_arrival_s=self._uncovered.last_arrival_s[None],
            missing_visits=missing[None],
            is_route=is_route[None],
            coverage=np.zeros(1),
            cost=np.zeros(1),
            flying_cost=np.zeros(1),
        )

    def find_best_sorties(self) -> list[tuple[PatrolTour, int]] | None:
        """Return the best sequence as (tour, take-off in seconds) pairs.

        Return None if no sequence makes the required visits.
        """
        sequences = self._initial_state
        steps: list[_BeamStep] = []
        best_value = -np.inf
        best_end = None
        while True:
            value = sequences.coverage - self._limits.cost_weight * sequences.cost
            value[sequences.missing_visits.any(axis=1)] = -np.inf
            if value.max() > best_value:
                best_value = value.max()
                best_end = len(steps), int(value.argmax())
            extension = (
                self._extend_sequences(sequences) if len(steps) < self._limits.flights else None
            )
            if extension is None:
                break
            sequences, step = extension
            steps.append(step)
        if best_end is None:
            return None
        count, sequence = best_end
        sorties = []
        for step in reversed(steps[:count]):
            sorties.append((self._tours[step.tour[sequence]], int(step.takeoff_s[sequence])))
            sequence = step.parent[sequence]
        return sorties

    def _extend_sequences(self, sequences: _BeamState) -> tuple[_BeamState, _BeamStep] | None:
        """Return the best one-sortie extensions of `sequences` and their step.

        Return None if there are no extensions.
        """
        parent, tour, takeoff_s, cost = self._list_extensions(sequences)
        if not len(parent):
            return None
        limits = self._limits
        stops = self._stops[tour]
        now_s = sequences.free_s[:, :1]
        # Coverage before final_until_s can no longer change.
        final_until_s = np.maximum(sequences.last_arrival_s, now_s - self._window_s)
        final_time = self._uncovered.get_cumulative(
            np.arange(final_until_s.shape[1]), final_until_s
        )
        arrival_s = takeoff_s[:, None] + self._arrival_offsets_s[tour]
        reached = self._uncovered.get_cumulative(stops, arrival_s)
        before = final_time[parent[:, None], stops]
        missed = np.maximum(
            before, self._uncovered.get_cumulative(stops, arrival_s - self._window_s)
        )
        gained = (np.maximum(reached - missed, 0) * self._coverage_per_s[stops]).sum(axis=1)
        required_visits = (sequences.missing_visits[parent[:, None], stops] > 0).sum(axis=1)

        parent_rank = (
            sequences.coverage
            - final_time @ self._surplus
            - self._visit_value * sequences.missing_visits.sum(axis=1)
        )
        parent_rank -= limits.time_weight * sequences.free_s.sum(axis=1)
        parent_rank -= limits.partial_cost_weight * sequences.flying_cost
        rank = parent_rank[parent] + gained + self._visit_value * required_visits
        rank -= (np.maximum(reached - before, 0) * self._surplus[stops]).sum(axis=1)
        rank -= limits.time_weight * (takeoff_s + self._busy_s[tour] - now_s[parent, 0])
        rank -= limits.partial_cost_weight * self._sortie_cost[tour] + limits.cost_weight * cost
        useful = np.flatnonzero((gained > 0) | (required_visits > 0))
        # Deduplicate by rank: equal ranks are nearly always permutations of the same sorties.
        selected = useful[
            np.unique(-rank[useful].round(12), return_index=True)[1][: PARAMS.beam_width]
        ]
        if not len(selected):
            return None

        parent, tour, takeoff_s, stops = (
            parent[selected],
            tour[selected],
            takeoff_s[selected],
            stops[selected],
        )
        rows = np.arange(len(selected))
        free_s = sequences.free_s[parent]
        free_s[:, 0] = takeoff_s + self._busy_s[tour]
        last_s = sequences.last_arrival_s[parent]
        last_s[rows[:, None], stops] = np.maximum(last_s[rows[:, None], stops], arrival_s[selected])
        missing = sequences.missing_visits[parent]
        missing[rows[:, None], stops] = np.maximum(missing[rows[:, None], stops] - 1, 0)
        is_route = sequences.is_route[parent]
        is_route[rows, tour] = True
        extended = _BeamState(
            free_s=np.sort(free_s, axis=1),
            last_arrival_s=last_s,
            missing_visits=missing,
            is_route=is_route,
            coverage=sequences.coverage[parent] + gained[selected],
            cost=cost[selected],
            flying_cost=sequences.flying_cost[parent] + self._sortie_cost[tour],
        )
        return extended, _BeamStep(parent, tour, takeoff_s, extended.cost)

    def _list_extensions(self, sequences: _BeamState) -> _BeamStep:
        """Return each feasible next sortie, starting at once or when its points are due again."""
        time_window = self._time_window
        due_s = sequences.last_arrival_s[:, self._stops] + self._window_s - self._arrival_offsets_s
        due_s = np.where(self._is_stop, due_s, 0).max(axis=2).astype(int)
        now_s = np.broadcast_to(sequences.free_s[:, :1], due_s.shape)
        cost = (
            sequences.cost[:, None]
            + self._sortie_cost
            + time_window.instance.route_cost * ~sequences.is_route
        )
        may_open = sequences.is_route.sum(axis=1, keepdims=True) < self._max_routes
        allowed = (cost <= self._limits.cost) & (sequences.is_route | may_open)

        # The other drones take the earliest fixed sorties that they can; the first one left sets
        # max_end_s.
        too_late = sequences.free_s[:, 1:] > time_window.needed_s[:-1]
        max_end_s = time_window.needed_s[
            np.column_stack([too_late, np.ones(len(cost), bool)]).argmax(axis=1)
        ]
        takeoff_s = np.stack([now_s, due_s])
        fits = (takeoff_s + self._busy_s <= max_end_s[:, None]) & (takeoff_s < time_window.length_s)
        fits[1] &= due_s > now_s
        start_option, parent, tour = np.nonzero(fits & allowed)
        return _BeamStep(parent, tour, takeoff_s[start_option, parent, tour], cost[parent, tour])
