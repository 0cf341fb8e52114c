"""The annealer's inner loop: remove strings of stops from nearby tours, and reinsert them.

It follows the string removal of Christiaens and Vanden Berghe. A tour may exceed the battery at a
penalty, which lets stops pass through full tours. numba compiles this file unchanged, and without
numba it runs on lists, so it uses only numbers, loops and indexing.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

_MEAN_REMOVED = 10
_MAX_STRING_LENGTH = 10
_SPLIT_PROBABILITY = 0.5  # that a string retains some interior stops
_BLINK_PROBABILITY = 0.01  # that a best position is skipped, for diversification
_NEW_TOUR_PROBABILITY = 0.15  # that a step forces a new tour, which one stop never pays for
OVERRUN_TOLERANCE_MIN = 1e-9
_SLACK_FLOOR_MIN = 1e-11
_MODULUS, _MULTIPLIER = 2_147_483_647, 48_271  # Park-Miller random number generator


class KernelData(NamedTuple):
    """The constant input of a run. Nodes are the points, followed by the bases."""

    n_points: int
    max_tours: int
    usable_min: float
    route_cost: float
    sortie_cost: float  # including the minutes of take-off and landing
    minute_cost: float
    legs: Any  # [node][node]
    nearest: Any  # [point]: all points, nearest first
    reaches: Any  # [node][point]
    min_dwell_minutes: Any
    demand: Any
    max_period_min: Any
    dwell_cost: Any


class TourArrays(NamedTuple):
    """One row per possible tour. A row of size 0 is unused."""

    stops: Any
    size: Any
    depot: Any
    flight_min: Any
    slack_min: Any  # at the minimum dwells; negative on an overrun
    cost: Any


class KernelWorkspace(NamedTuple):
    """The remaining state of the annealer, and its scratch arrays."""

    capacity: Any  # [node]: further tours that a base may take
    point_rows: Any
    unassigned: Any  # the points that are on no tour
    sort_keys: Any  # of `unassigned`
    changed_rows: Any  # in the current step
    is_changed: Any
    counters: Any


UNASSIGNED_COUNT, CHANGED_COUNT, ROW_COUNT, RNG_STATE = range(
    4
)  # indices into `KernelWorkspace.counters`


def run_annealing_steps(
    data: KernelData,
    tours: TourArrays,
    saved: TourArrays,
    best: TourArrays,
    workspace: KernelWorkspace,
    steps: int,
    temperature: float,
    overrun_penalty: float,
    best_cost: float,
) -> tuple[float, int]:
    """Run `steps` steps, and return the lowest feasible cost and the number of feasible steps.

    `best` receives any feasible tours below `best_cost`. `saved` equals `tours` between steps.
    Points that are initially unassigned are inserted first; if that fails, they stay unassigned.
    """
    counters, feasible_steps = workspace.counters, 0
    for _ in range(steps):
        is_initial = counters[UNASSIGNED_COUNT] > 0
        if not is_initial:
            _remove_strings(data, tours, workspace)
        all_inserted = _insert_unassigned(data, tours, workspace, overrun_penalty)
        if is_initial and not all_inserted:
            break
        counters[UNASSIGNED_COUNT] = 0
        cost_increase = 0.0
        for index in range(counters[CHANGED_COUNT]):
            row = workspace.changed_rows[index]
            cost_increase += tours.cost[row] - overrun_penalty * min(tours.slack_min[row], 0.0)
            cost_increase -= saved.cost[row] - overrun_penalty * min(saved.slack_min[row], 0.0)
        accepted = is_initial or (
            all_inserted and cost_increase < -temperature * math.log(_draw_uniform(counters))
        )
        for index in range(counters[CHANGED_COUNT]):
            row = workspace.changed_rows[index]
            workspace.is_changed[row] = False
            if accepted:
                _copy_row(tours, saved, row)
                continue
            workspace.capacity[tours.depot[row]] += min(tours.size[row], 1)
            workspace.capacity[saved.depot[row]] -= min(saved.size[row], 1)
            _copy_row(saved, tours, row)
            for position in range(tours.size[row]):
                workspace.point_rows[tours.stops[row][position]] = row
        counters[CHANGED_COUNT] = 0

        total, min_slack = 0.0, 0.0
        for row in range(counters[ROW_COUNT]):
            total += tours.cost[row]
            min_slack = min(min_slack, tours.slack_min[row])
        if min_slack > -OVERRUN_TOLERANCE_MIN:
            feasible_steps += 1
            if total < best_cost:
                best_cost = total
                for row in range(counters[ROW_COUNT]):
                    _copy_row(tours, best, row)
    return best_cost, feasible_steps


def _draw_uniform(counters: Any) -> float:
    """Advance the generator, and return a number in (0, 1)."""
    counters[RNG_STATE] = counters[RNG_STATE] * _MULTIPLIER % _MODULUS
    return counters[RNG_STATE] / _MODULUS


def _copy_row(source: TourArrays, target: TourArrays, row: int) -> None:
    """Copy the stops, depot, times and cost of the tour in `row` from `source` to `target`."""
    for position in range(source.size[row]):
        target.stops[row][position] = source.stops[row][position]
    target.size[row] = source.size[row]
    target.depot[row] = source.depot[row]
    target.flight_min[row] = source.flight_min[row]
    target.slack_min[row] = source.slack_min[row]
    target.cost[row] = source.cost[row]


def _compute_tour_cost(
    data: KernelData, stops: Any, size: int, flight_min: float, slack_min: float
) -> float:
    """Return the tour's cost as in `ProblemData`, minus a constant per point.

    A tour that overruns the battery is evaluated at its minimum dwells.
    """
    min_dwell_minutes, demand = data.min_dwell_minutes, data.demand
    period = math.inf
    for position in range(size):
        period = min(period, data.max_period_min[stops[position]])
    dwell_cost = 0.0
    for _ in range(size + 1):
        slack, slope, dwell_cost = max(slack_min, _SLACK_FLOOR_MIN), 0.0, 0.0
        for position in range(size):
            stop = stops[position]
            dwell = demand[stop] * period
            if dwell > min_dwell_minutes[stop]:
                slope += demand[stop]
                slack += min_dwell_minutes[stop]
            else:
                dwell = min_dwell_minutes[stop]
            dwell_cost += data.dwell_cost[stop] * dwell
        if slack >= period * slope * (1 - 1e-12):
            break
        period = slack / slope
    sortie_cost = data.sortie_cost + data.minute_cost * flight_min + dwell_cost
    return data.route_cost + sortie_cost / period


def _mark_changed(workspace: KernelWorkspace, row: int) -> None:
    """Append `row` to the changed rows of `workspace`, unless it is already marked."""
    if not workspace.is_changed[row]:
        workspace.is_changed[row] = True
        workspace.changed_rows[workspace.counters[CHANGED_COUNT]] = row
        workspace.counters[CHANGED_COUNT] += 1


def _remove_strings(data: KernelData, tours: TourArrays, workspace: KernelWorkspace) -> None:
    """Remove one string of stops from each of a few tours near a random point."""
    counters = workspace.counters
    max_length = min(_MAX_STRING_LENGTH, data.n_points / counters[ROW_COUNT] + 1)
    string_count = int(_draw_uniform(counters) * (4 * _MEAN_REMOVED / (1 + max_length) - 1)) + 1
    nearest = data.nearest[int(_draw_uniform(counters) * data.n_points)]
    for rank in range(data.n_points):
        point = nearest[rank]
        row = workspace.point_rows[point]
        if workspace.is_changed[row]:
            continue
        _mark_changed(workspace, row)
        stops, size = tours.stops[row], tours.size[row]
        length = int(_draw_uniform(counters) * min(size, max_length)) + 1
        retained = 0
        if 1 < length < size and _draw_uniform(counters) < _SPLIT_PROBABILITY:
            retained = int(_draw_uniform(counters) * (size - length)) + 1
        stop_index = 0
        while stops[stop_index] != point:
            stop_index += 1
        span = length + retained
        min_start = max(0, stop_index - span + 1)
        first = min_start + int(
            _draw_uniform(counters) * (min(stop_index, size - span) - min_start + 1)
        )
        first_retained = first + 1 + int(_draw_uniform(counters) * (length - 1))

        current, new_size, flight, dwell_minutes = tours.depot[row], 0, 0.0, 0.0
        for position in range(size):
            stop = stops[position]
            if (
                first <= position < first + span
                and not first_retained <= position < first_retained + retained
            ):
                workspace.unassigned[counters[UNASSIGNED_COUNT]] = stop
                counters[UNASSIGNED_COUNT] += 1
            else:
                stops[new_size] = stop
                new_size += 1
                flight += data.legs[current][stop]
                dwell_minutes += data.min_dwell_minutes[stop]
                current = stop
        flight += data.legs[current][tours.depot[row]]
        slack = data.usable_min - flight - dwell_minutes
        tours.size[row] = new_size
        tours.flight_min[row] = flight
        tours.slack_min[row] = slack
        if new_size:
            tours.cost[row] = _compute_tour_cost(data, stops, new_size, flight, slack)
        else:
            tours.cost[row] = 0.0
            workspace.capacity[tours.depot[row]] += 1
        if counters[CHANGED_COUNT] >= string_count:
            break


def _insert_unassigned(
    data: KernelData, tours: TourArrays, workspace: KernelWorkspace, overrun_penalty: float
) -> bool:
    """Insert each unassigned point at its cheapest position. Return False if one has none."""
    counters, unassigned, sort_keys = workspace.counters, workspace.unassigned, workspace.sort_keys
    sort_rule = _draw_uniform(counters)
    depot = tours.depot[workspace.changed_rows[0]]
    for index in range(counters[UNASSIGNED_COUNT]):
        point = unassigned[index]
        if sort_rule < 0.4:
            key = _draw_uniform(counters)
        elif sort_rule < 0.55:
            key = data.min_dwell_minutes[point] * (1 + 0.1 * _draw_uniform(counters))
        elif sort_rule < 0.7:
            key = -data.max_period_min[point] * (1 + 0.1 * _draw_uniform(counters))
        elif sort_rule < 0.9:
            key = data.legs[depot][point]
        else:
            key = -data.legs[depot][point]
        while index and sort_keys[index - 1] < key:
            unassigned[index], sort_keys[index] = unassigned[index - 1], sort_keys[index - 1]
            index -= 1
        unassigned[index], sort_keys[index] = point, key
    force_new_tour = _draw_uniform(counters) < _NEW_TOUR_PROBABILITY
    for index in range(counters[UNASSIGNED_COUNT]):
        if not _insert_point(
            data,
            tours,
            workspace,
            unassigned[index],
            overrun_penalty,
            force_new_tour and index == 0,
        ):
            return False
    return True


def _insert_point(
    data: KernelData,
    tours: TourArrays,
    workspace: KernelWorkspace,
    point: int,
    overrun_penalty: float,
    force_new_tour: bool,
) -> bool:
    """Insert `point` at its cheapest position, and return whether there was one."""
    counters, legs = workspace.counters, data.legs[point]
    min_dwell = data.min_dwell_minutes[point]
    best_extra, best_row, best_index, best_detour, best_cost = math.inf, -1, 0, 0.0, 0.0

    free_row, new_depot = 0, -1
    while tours.size[free_row]:
        free_row += 1
    if free_row < data.max_tours:
        for depot in range(data.n_points, len(legs)):
            usable = workspace.capacity[depot] > 0 and data.reaches[depot][point]
            if usable and (new_depot < 0 or legs[depot] < legs[new_depot]):
                new_depot = depot
    if new_depot >= 0:
        best_row = free_row
        tours.stops[best_row][0] = point
        best_detour = 2 * legs[new_depot]
        slack = data.usable_min - best_detour - min_dwell
        best_extra = best_cost = _compute_tour_cost(
            data, tours.stops[best_row], 1, best_detour, slack
        )

    # The changed tours have slack, so try them first: their costs prune most other tours.
    n_changed = counters[CHANGED_COUNT]
    observation_cost = data.dwell_cost[point] * data.demand[point]
    for index in range(0 if force_new_tour and new_depot >= 0 else n_changed + counters[ROW_COUNT]):
        row = workspace.changed_rows[index] if index < n_changed else index - n_changed
        slack = tours.slack_min[row]
        shortfall = min_dwell - max(slack, 0.0)
        if observation_cost + overrun_penalty * shortfall >= best_extra:
            continue
        stops, size, depot = tours.stops[row], tours.size[row], tours.depot[row]
        if index >= n_changed and workspace.is_changed[row]:
            continue
        if size == 0 or size == len(stops) or not data.reaches[depot][point]:
            continue
        current, detour, stop_index = depot, math.inf, 0
        for position in range(size + 1):
            following = stops[position] if position < size else depot
            added = legs[current] + legs[following] - data.legs[current][following]
            if added < detour and _draw_uniform(counters) > _BLINK_PROBABILITY:
                detour, stop_index = added, position
            current = following
        extra = overrun_penalty * max(shortfall + detour, 0.0)
        if (
            extra + observation_cost + data.minute_cost * detour / data.max_period_min[point]
            >= best_extra
        ):
            continue
        stops[size] = point
        flight = tours.flight_min[row] + detour
        cost = _compute_tour_cost(data, stops, size + 1, flight, slack - min_dwell - detour)
        extra += cost - tours.cost[row]
        if extra < best_extra:
            best_extra, best_row, best_index, best_detour, best_cost = (
                extra,
                row,
                stop_index,
                detour,
                cost,
            )
    if best_row < 0:
        return False

    _mark_changed(workspace, best_row)
    stops = tours.stops[best_row]
    if tours.size[best_row] == 0:
        tours.depot[best_row] = new_depot
        workspace.capacity[new_depot] -= 1
        counters[ROW_COUNT] = max(counters[ROW_COUNT], best_row + 1)
    for position in range(tours.size[best_row], best_index, -1):
        stops[position] = stops[position - 1]
    stops[best_index] = point
    workspace.point_rows[point] = best_row
    tours.size[best_row] += 1
    tours.flight_min[best_row] += best_detour
    tours.slack_min[best_row] -= min_dwell + best_detour
    tours.cost[best_row] = best_cost
    return True
