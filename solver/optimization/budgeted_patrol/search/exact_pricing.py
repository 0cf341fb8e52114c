"""Upper bounds on the reduced profits of a base's tours, for when they are too many to enumerate.

Paths are extended one stop at a time, with a limited beam width. Each has a completion bound, so
the paths that are discarded still have a valid upper bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...routing.route_arrays import find_group_minima, find_smallest_indices, hash_integers
from .columns import DualValues, TourColumns
from .instance import PatrolInstance
from .params import PARAMS


@dataclass(frozen=True)
class PricingResult:
    """The result of pricing one base.

    Every profitable tour is dominated by an entry with at least its reduced profit and at most its
    `minutes`.
    """

    tours: TourColumns  # a selection of the most profitable
    reduced_profits: np.ndarray
    minutes: np.ndarray


def price_tours_exactly(
    instance: PatrolInstance, base: int, dual_values: DualValues
) -> PricingResult:
    """Return profitable tours of `base`, and bounds that dominate all of its profitable tours."""
    paths = _PathSearch(instance, base, dual_values)
    width = max(PARAMS.max_pricing_extensions // max(len(paths.points), 1), 1)
    return paths.extend_paths(width, _CompletionBounds(paths))


class _PathSearch:
    """Labeling search over the elementary paths from one base."""

    def __init__(self, instance: PatrolInstance, base: int, dual_values: DualValues) -> None:
        data = instance.data
        points = np.array(instance.reach[base])
        # A stop whose profit does not exceed the cost of its dwell never improves a tour.
        self.points = points[
            dual_values.node_profit[points]
            > dual_values.per_minute * data.min_dwell_minutes[points]
        ]
        self.profit = dual_values.node_profit[self.points]
        self.dual_values = dual_values
        self.dwell_min = data.min_dwell_minutes[self.points]
        self.depot_min = data.flight_times.get_legs_min(data.n_points + base, self.points)
        self.step_min = (
            data.flight_times.get_legs_min(self.points[:, None], self.points) + self.dwell_min
        )
        np.fill_diagonal(self.step_min, 2 * instance.limit_min)
        self.limit_min = instance.limit_min
        self._base = base
        self._overhead_min = instance.overhead_min

    def extend_paths(self, width: int, completion_bounds: _CompletionBounds) -> PricingResult:
        """Extend all paths until none can be profitable.

        At most `width` paths of each length are retained.
        """
        member_tag = hash_integers(self.points + 1)
        last_tag = hash_integers(-1 - self.points)
        paths = np.arange(len(self.points))[None, :]
        elapsed_min = self._overhead_min + self.depot_min + self.dwell_min
        reduced_profit = (
            self.profit - self.dual_values.per_minute * elapsed_min - self.dual_values.per_tour
        )
        members = member_tag
        batches = []
        reduced_profits = [np.empty(0)]
        minutes = [np.empty(0)]
        while paths.shape[1]:
            last = paths[-1]
            tour_min = elapsed_min + self.depot_min[last]
            tour_profit = reduced_profit - self.dual_values.per_minute * self.depot_min[last]
            reduced_profits.append(tour_profit[tour_profit > 0])
            minutes.append(tour_min[tour_profit > 0])
            best = find_smallest_indices(
                np.where(tour_profit > 0, -tour_profit, np.inf), PARAMS.tours_per_length
            )
            stops = self.points[paths[:, best]].astype(np.int32)
            batches.append(
                TourColumns(np.full(len(best), self._base, np.int32), stops, tour_min[best])
            )

            fits = self.step_min[last] + self.depot_min <= (self.limit_min - elapsed_min)[:, None]
            fits[np.arange(len(last)), paths] = False
            parent, point = np.nonzero(fits)
            step = self.step_min[last[parent], point]
            elapsed_min = elapsed_min[parent] + step
            reduced_profit = (
                reduced_profit[parent] + self.profit[point] - self.dual_values.per_minute * step
            )
            upper_bound = reduced_profit + completion_bounds.get_bound(
                last[parent], point, self.limit_min - elapsed_min
            )
            selected = np.flatnonzero(upper_bound > 0)
            keys = (
                members[parent[selected]] + member_tag[point[selected]] + last_tag[point[selected]]
            )
            selected = selected[find_group_minima(keys, elapsed_min[selected])]
            if len(selected) > width:
                selected, discarded = np.split(
                    selected[np.argpartition(-upper_bound[selected], width)], [width]
                )
                reduced_profits.append(upper_bound[discarded])
                minutes.append(elapsed_min[discarded] + self.depot_min[point[discarded]])
            paths = np.vstack([paths[:, parent[selected]], point[selected]])
            members = members[parent[selected]] + member_tag[point[selected]]
            elapsed_min = elapsed_min[selected]
            reduced_profit = reduced_profit[selected]
        return PricingResult(
            tours=TourColumns.concatenate(batches),
            reduced_profits=np.concatenate(reduced_profits),
            minutes=np.concatenate(minutes),
        )


class _CompletionBounds:
    """Upper bounds on the profit of returning to the base from each point within a number of ticks.

    The bounds are optimistic: times are rounded down, and a point may be revisited, except in a
    2-cycle.
    """

    def __init__(self, paths: _PathSearch) -> None:
        count = len(paths.points)
        shortest = paths.step_min.min(axis=0, initial=paths.limit_min)
        default_tick_min = shortest.min(initial=paths.limit_min) / PARAMS.ticks_per_step
        self._tick_min = max(default_tick_min, paths.limit_min / PARAMS.max_ticks)
        # Stops that could take less than one tick all count as visited, with no flight time.
        instant = shortest < self._tick_min
        per_minute = paths.dual_values.per_minute
        self._instant_profit = (paths.profit - per_minute * paths.dwell_min)[instant].sum()
        ticks = np.maximum(paths.step_min // self._tick_min, 1).astype(int)
        arcs = np.where(instant, -np.inf, paths.profit - per_minute * paths.step_min)
        np.fill_diagonal(arcs, -np.inf)
        depot_ticks = paths.depot_min // self._tick_min

        # Row 0 means that time has run out; row n means that n - 1 ticks remain.
        rows = int(paths.limit_min / self._tick_min) + 2
        self._best = np.full((rows, count), -np.inf)
        self._second_best = np.full((rows, count), -np.inf)
        self._successor = np.full((rows, count), -1)
        indices = np.arange(count)
        for row in range(1, rows if count else 0):
            flat_index = np.maximum(row - ticks, 0) * count + indices
            is_two_cycle = self._successor.take(flat_index) == indices[:, None]
            extension_profit = arcs + np.where(
                is_two_cycle, self._second_best.take(flat_index), self._best.take(flat_index)
            )
            return_profit = np.where(depot_ticks < row, -per_minute * paths.depot_min, -np.inf)
            choice = extension_profit.argmax(axis=1)
            best = extension_profit[indices, choice]
            extension_profit[indices, choice] = -np.inf
            self._best[row] = np.maximum(best, return_profit)
            self._second_best[row] = np.maximum(extension_profit.max(axis=1), return_profit)
            self._successor[row] = np.where(best > return_profit, choice, -1)

    def get_bound(
        self, predecessor: np.ndarray, point: np.ndarray, remaining_min: np.ndarray
    ) -> np.ndarray:
        """Return the completion bound at `point`.

        The point is reached from `predecessor` with `remaining_min` remaining.
        """
        row = np.minimum((remaining_min + 1e-9) // self._tick_min + 1, len(self._best) - 1).astype(
            int
        )
        is_two_cycle = self._successor[row, point] == predecessor
        return self._instant_profit + np.where(
            is_two_cycle, self._second_best[row, point], self._best[row, point]
        )
