"""Search one base's routes, within one band of periods, for negative reduced costs.

A route whose period lies in the band dwells at least as long as at the band's shortest period, and
costs at least as much as at its longest. Both are sums over legs and stops. A dynamic program over
walks without 2-cycles gives a lower bound on the completion of any path. A depth-first search then
follows only the paths whose reduced cost can still be negative.

numba compiles this file unchanged, so it uses only numbers, loops and indexing.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

_ROUNDING = 1e-7  # in ticks, always in the optimistic direction


class PeriodBand(NamedTuple):
    """Holds the kernel's input for one band of periods.

    The input is restricted to the points that allow such a period.
    """

    shortest_min: float
    longest_min: float
    usable_min: float
    ticks_per_min: float  # each leg plus its dwell must take at least one tick
    route_cost: float  # minus the route's own dual value
    sortie_cost: float
    minute_cost: float
    legs: Any
    depot_min: Any
    min_dwell_minutes: Any
    demand: Any
    max_period_min: Any
    dwell_cost: Any
    dwell_min: Any  # at the shortest period
    dual_value: Any  # minus the point's fixed cost
    stop_cost: Any  # at the longest period, minus `dual_value`


class CompletionTable(NamedTuple):
    """Holds the completion costs, indexed by [remaining ticks, point].

    The fields are the cheapest return cost, its successor, and the cheapest cost with another
    successor.
    """

    best: Any
    successor: Any
    second_best: Any


class PathStack(NamedTuple):
    """Holds the current path of the depth-first search.

    `visited` is indexed by point, and the other fields by depth.
    """

    stops: Any
    minutes: Any
    cost: Any
    visited: Any


def compute_point_penalties(
    band: PeriodBand,
    completions: CompletionTable,
    path: PathStack,
    penalties: Any,
    routes: Any,
    max_steps: int,
) -> bool:
    """Raise `penalties` until every route's reduced cost plus its stops' penalties is non-negative.

    Each point's row of `routes` receives the route that last raised its penalty. Return False if
    `max_steps` was reached, in which case nothing is proven.
    """
    _fill_completion_table(band, completions, penalties)
    n_points, leg_cost = len(penalties), band.minute_cost / band.longest_min
    stops = path.stops
    path.visited[:] = False
    path.minutes[0] = 0.0
    path.cost[0] = band.route_cost + band.sortie_cost / band.longest_min
    depth, first = 0, 0
    for _ in range(max_steps):
        current = stops[depth - 1] if depth else -1
        legs = band.legs[current] if depth else band.depot_min
        chosen, minutes, cost = -1, 0.0, 0.0
        for point in range(first, n_points):
            minutes = path.minutes[depth] + legs[point] + band.dwell_min[point]
            if minutes + band.depot_min[point] > band.usable_min or path.visited[point]:
                continue
            cost = (
                path.cost[depth] + leg_cost * legs[point] + band.stop_cost[point] + penalties[point]
            )
            remaining_ticks = int((band.usable_min - minutes) * band.ticks_per_min + _ROUNDING)
            is_two_cycle = depth > 0 and completions.successor[remaining_ticks, point] == current
            if (
                cost
                + (
                    completions.second_best[remaining_ticks, point]
                    if is_two_cycle
                    else completions.best[remaining_ticks, point]
                )
                < 0
            ):
                chosen = point
                break
        if chosen < 0:
            if depth == 0:
                return True
            depth -= 1
            path.visited[current] = False
            first = current + 1
            continue
        stops[depth] = chosen
        path.visited[chosen] = True
        depth += 1
        first = 0
        path.minutes[depth] = minutes
        path.cost[depth] = cost
        if cost + leg_cost * band.depot_min[chosen] < 0:
            _penalize_route(band, path, depth, penalties, routes)
    return False


def _fill_completion_table(band: PeriodBand, completions: CompletionTable, penalties: Any) -> None:
    """Compute the completion bounds by dynamic programming over the remaining ticks."""
    best, successor, second_best = completions
    n_points, leg_cost = len(penalties), band.minute_cost / band.longest_min
    for remaining_ticks in range(len(best)):
        for point in range(n_points):
            can_return = remaining_ticks >= int(
                band.depot_min[point] * band.ticks_per_min - _ROUNDING
            )
            best[remaining_ticks, point] = (
                leg_cost * band.depot_min[point] if can_return else math.inf
            )
            successor[remaining_ticks, point] = -1
            second_best[remaining_ticks, point] = math.inf
    for remaining_ticks in range(len(best)):
        for point in range(n_points):
            if remaining_ticks:
                _relax_label(
                    completions,
                    remaining_ticks,
                    point,
                    best[remaining_ticks - 1, point],
                    successor[remaining_ticks - 1, point],
                )
                second_best[remaining_ticks, point] = min(
                    second_best[remaining_ticks, point], second_best[remaining_ticks - 1, point]
                )
                same_best = best[remaining_ticks, point] == best[remaining_ticks - 1, point]
                if (
                    same_best
                    and second_best[remaining_ticks, point]
                    == second_best[remaining_ticks - 1, point]
                ):
                    continue  # its extensions were already relaxed with one tick less
            if best[remaining_ticks, point] == math.inf:
                continue
            stop_cost = band.stop_cost[point] + penalties[point]
            slack_min = band.usable_min - (remaining_ticks - _ROUNDING) / band.ticks_per_min
            for predecessor in range(n_points):
                leg = band.legs[point, predecessor]
                minutes = leg + band.dwell_min[point]
                if minutes + band.dwell_min[predecessor] + band.depot_min[predecessor] > slack_min:
                    continue
                if predecessor != point:
                    completion_cost = (
                        second_best[remaining_ticks, point]
                        if successor[remaining_ticks, point] == predecessor
                        else best[remaining_ticks, point]
                    )
                    ticks = remaining_ticks + int(minutes * band.ticks_per_min - _ROUNDING)
                    cost = completion_cost + stop_cost + leg_cost * leg
                    if cost < second_best[ticks, predecessor]:
                        _relax_label(completions, ticks, predecessor, cost, point)


def _relax_label(
    completions: CompletionTable, remaining_ticks: int, point: int, cost: float, successor: int
) -> None:
    """Update the best and second-best completions of `point` with `cost` through `successor`."""
    best = completions.best[remaining_ticks, point]
    if cost <= best:
        if successor != completions.successor[remaining_ticks, point]:
            completions.second_best[remaining_ticks, point] = best
        completions.best[remaining_ticks, point] = cost
        completions.successor[remaining_ticks, point] = successor
    elif (
        successor != completions.successor[remaining_ticks, point]
        and cost < completions.second_best[remaining_ticks, point]
    ):
        completions.second_best[remaining_ticks, point] = cost


def _penalize_route(
    band: PeriodBand, path: PathStack, size: int, penalties: Any, routes: Any
) -> None:
    """Evaluate the path as a route.

    Any negative reduced cost is distributed over the penalties of its stops.
    """
    stops = path.stops
    minutes = path.minutes[size] + band.depot_min[stops[size - 1]]
    flight_min, slope, period = minutes, 0.0, band.longest_min
    for position in range(size):
        stop = stops[position]
        flight_min -= band.dwell_min[stop]
        period = min(period, band.max_period_min[stop])
        if band.demand[stop] * band.shortest_min >= band.min_dwell_minutes[stop]:
            slope += band.demand[stop]
    if slope > 0:
        # The dwells grow with the period at a rate of at least `slope`, which limits the period.
        period = min(period, band.shortest_min + (band.usable_min - minutes) / slope)
    reduced = band.route_cost + (band.sortie_cost + band.minute_cost * flight_min) / period
    total_penalty = 0.0
    for position in range(size):
        stop = stops[position]
        time_fraction = max(band.min_dwell_minutes[stop] / period, band.demand[stop])
        reduced += band.dwell_cost[stop] * time_fraction - band.dual_value[stop]
        total_penalty += penalties[stop]
    if reduced + total_penalty >= 0:
        return
    per_stop, increase = -reduced / size, 0.0
    for position in range(size):
        stop = stops[position]
        if per_stop > penalties[stop]:
            increase += per_stop - penalties[stop]
            penalties[stop] = per_stop
            for index in range(routes.shape[1]):
                routes[stop, index] = stops[index] if index < size else -1
        path.cost[position + 1] += increase
