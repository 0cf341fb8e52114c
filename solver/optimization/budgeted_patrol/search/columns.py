"""Tours as LP columns, and their reduced profits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...routing.enumeration import enumerate_routes
from ...routing.route_arrays import find_group_minima, hash_integers, pad_stops
from ...routing.subproblem import Subproblem
from ...runtime.deadline import Deadline
from .instance import PatrolInstance


@dataclass(frozen=True)
class DualValues:
    """The dual values at one base.

    A tour's reduced profit is the sum of its stops' `node_profit`, minus `per_tour`, minus
    `per_minute` times its duration.
    """

    node_profit: np.ndarray
    per_minute: float
    per_tour: float


@dataclass(frozen=True)
class TourColumns:
    """Stores tours as parallel arrays.

    `stops` has shape (depth, tours), is in flight order, and is padded with -1.
    """

    base: np.ndarray
    stops: np.ndarray
    minutes: np.ndarray

    def __len__(self) -> int:
        return len(self.base)

    @classmethod
    def from_stops(
        cls, instance: PatrolInstance, base: np.ndarray, stops: np.ndarray
    ) -> TourColumns:
        """Build the columns for `base` and `stops`, computing each tour's duration."""
        data = instance.data
        depot = current = data.n_points + base
        minutes = instance.overhead_min + data.min_dwell_minutes[stops].sum(axis=0)
        for row in stops:
            following = np.where(row >= 0, row, current)
            minutes += data.flight_times.get_legs_min(current, following)
            current = following
        return cls(base, stops, minutes + data.flight_times.get_legs_min(current, depot))

    @classmethod
    def create_empty(cls) -> TourColumns:
        """Return a `TourColumns` with no tours."""
        return cls(np.empty(0, np.int32), np.empty((1, 0), np.int32), np.empty(0))

    @classmethod
    def concatenate(cls, parts: Sequence[TourColumns]) -> TourColumns:
        """Concatenate `parts`, retaining only the shortest tour for each base and set of points."""
        parts = [cls.create_empty(), *parts]
        depth = max(len(fraction.stops) for fraction in parts)
        tours = cls(
            np.concatenate([fraction.base for fraction in parts]),
            np.hstack([pad_stops(fraction.stops, depth) for fraction in parts]),
            np.concatenate([fraction.minutes for fraction in parts]),
        )
        keys = hash_integers(tours.stops + 1).sum(axis=0) + hash_integers(-1 - tours.base)
        return tours.select(np.sort(find_group_minima(keys, tours.minutes)))

    def select(self, columns: np.ndarray) -> TourColumns:
        """Return the tours that the indices or mask `columns` select."""
        return TourColumns(self.base[columns], self.stops[:, columns], self.minutes[columns])

    def compute_reduced_profits(self, dual_values: DualValues) -> np.ndarray:
        """Return each tour's node profits minus its per-minute and per-tour dual costs."""
        profits = dual_values.node_profit[self.stops].sum(axis=0)
        return np.asarray(profits - dual_values.per_minute * self.minutes - dual_values.per_tour)


def enumerate_tours_by_base(
    instance: PatrolInstance, max_tours: float, deadline: Deadline
) -> dict[int, TourColumns] | None:
    """Return all feasible tours by base, or None if there are more than about `max_tours`."""
    routes = enumerate_routes(
        instance.data, Subproblem.from_problem_data(instance.data), max_tours, deadline
    )
    if routes is None:
        return None
    order = np.argsort(routes.base, kind="stable")
    starts = np.searchsorted(routes.base[order], np.arange(instance.data.n_bases + 1))
    tours_by_base = {}
    for base in instance.bases:
        base_routes = routes.select(order[starts[base] : starts[base + 1]])
        tours = TourColumns.from_stops(instance, base_routes.base, base_routes.stops)
        is_allowed = np.isin(tours.stops, [-1, *instance.reach[base]]).all(axis=0)
        tours_by_base[base] = tours.select(
            np.flatnonzero(is_allowed & (tours.minutes <= instance.limit_min))
        )
    return tours_by_base
