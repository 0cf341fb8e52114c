"""Heuristic pricing for when routes cannot be enumerated: mutate the routes of low reduced cost."""

from __future__ import annotations

import numpy as np

from ....model.problem_data import ProblemData
from ...routing.route_arrays import RouteArrays, find_group_minima, find_smallest_indices, pad_stops
from ...routing.subproblem import Subproblem
from .master import BranchConstraints, MasterProblem

_NEIGHBOR_COUNT = 10  # neighbors of each stop that may be inserted into its route
# Per round. More would slow each LP by more than the extra routes gain.
_PARENTS_PER_POINT = 2
_CHILDREN_PER_POINT = 20
_MAX_REDUCED_COST = 0.06  # relative to the mean route cost
_PARENT_FLOW = 0.1  # a route with this much LP value is always a parent
# A parent mutated before yields fewer new children, so each mutation adds to its reduced cost.
_PENALTY_PER_MUTATION = 0.02
_MAX_MUTATIONS = 3
_BATCH_SIZE = 400  # parents mutated at once, which bounds the memory
_NEARBY_BASE_COUNT = 12  # the nearest, to which a parent may move


def build_initial_routes(
    data: ProblemData, subproblem: Subproblem, known_routes: RouteArrays
) -> RouteArrays:
    """Return `known_routes` plus a single-stop route for each base and point.

    This ensures that every node has columns.
    """
    reach = subproblem.find_reachable_points(data)
    base = np.repeat(subproblem.bases, [len(points) for points in reach]).astype(np.int32)
    stops = np.concatenate(reach).astype(np.int32)[None, :]
    return _deduplicate_routes(
        RouteArrays.concatenate([known_routes, evaluate_routes(data, base, stops)])
    )


def generate_routes(
    master: MasterProblem,
    branch: BranchConstraints,
    dual: np.ndarray,
    usable: np.ndarray,
    columns: np.ndarray,
    flow: np.ndarray,
) -> float:
    """Add routes of low reduced cost to the pool.

    Return the magnitude of the most negative reduced cost among them, or 0.
    """
    data, n_points = master.data, int(branch.unserved.sum())
    reduced = (
        master.compute_lagrangian_bound(branch, dual, usable).reduced_costs
        + master.mutation_counts[usable] * _PENALTY_PER_MUTATION * master.cost_scale
    )
    chosen = np.union1d(
        usable[find_smallest_indices(reduced, _PARENTS_PER_POINT * n_points)],
        columns[flow > _PARENT_FLOW],
    )
    chosen = chosen[master.mutation_counts[chosen] < _MAX_MUTATIONS]
    master.mutation_counts[chosen] += 1

    link_duals, base_duals = master.compute_route_duals(dual)
    link_values = np.full((len(master.subproblem.bases), data.n_points + 1), -np.inf, np.float32)
    open_link = (
        branch.unserved[master.link_point] & (branch.upper * branch.capacity > 0)[master.link_base]
    )
    points = master.subproblem.points[master.link_point[open_link]]
    link_values[master.link_base[open_link], points] = link_duals[:-1][open_link]
    link_values[:, -1] = 0

    parts, reduced_costs = [], []
    for start in range(0, len(chosen), _BATCH_SIZE):
        parents = master.routes.select(chosen[start : start + _BATCH_SIZE])
        for base, stops in (
            _generate_stop_exchanges(data, parents),
            _generate_base_moves(data, master.subproblem, parents),
        ):
            base_index = np.searchsorted(master.subproblem.bases, base)
            dual_sum = link_values[base_index, stops].sum(axis=0) + base_duals[base_index]
            # min_cost is a lower bound that ignores the flight. It rejects most children.
            min_cost = data.route_cost + data.min_point_cost[stops].sum(axis=0)
            candidates = np.flatnonzero(min_cost - dual_sum < _MAX_REDUCED_COST * master.cost_scale)
            children = evaluate_routes(data, base[candidates], stops[:, candidates])
            reduced_cost = children.cost - dual_sum[candidates]
            accepted = np.flatnonzero(reduced_cost < _MAX_REDUCED_COST * master.cost_scale)
            parts.append(children.select(accepted))
            reduced_costs.append(reduced_cost[accepted])
    if not parts:
        return 0.0
    children, reduced_cost = RouteArrays.concatenate(parts), np.concatenate(reduced_costs)
    keys = children.compute_hashes()
    best = find_group_minima(keys, reduced_cost)
    best = best[master.is_improvement(keys[best], children.cost[best])]
    best = best[find_smallest_indices(reduced_cost[best], _CHILDREN_PER_POINT * n_points)]
    master.add_routes(children.select(best))
    return -float(reduced_cost[best].min(initial=0.0))


def _generate_stop_exchanges(
    data: ProblemData, parents: RouteArrays
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bases and stops of each parent after a stop exchange.

    An exchange removes a stop, inserts a nearby point, or does both.
    """
    depth = int((parents.stops >= 0).sum(axis=0).max())
    stops = pad_stops(parents.stops[:depth], depth + 1)
    neighbors = np.where(
        stops[:depth, :, None] >= 0, data.neighbours[stops[:depth], :_NEIGHBOR_COUNT], -1
    )
    neighbors = np.sort(neighbors.transpose(1, 0, 2).reshape(len(parents), -1), axis=1)
    is_new = (neighbors >= 0) & (neighbors != stops[:, :, None]).all(axis=0)
    is_new[:, 1:] &= neighbors[:, 1:] != neighbors[:, :-1]

    bases, children = [], []
    # the last row is padding, so the last iteration removes nothing
    for drop in range(depth + 1):
        parent_indices = np.flatnonzero((stops[drop] >= 0) | (drop == depth))
        remaining = pad_stops(np.delete(stops[:, parent_indices], drop, axis=0), depth + 1)
        base = parents.base[parent_indices]
        if drop < depth:
            bases.append(base[remaining[0] >= 0])
            children.append(remaining[:, remaining[0] >= 0])

        nodes = _build_node_sequences(data, base, remaining)
        legs = data.flight_times.get_legs_min(nodes[:-1], nodes[1:])
        slack = data.usable_min - legs.sum(axis=0) - data.min_dwell_minutes[remaining].sum(axis=0)
        row, column = np.nonzero(
            is_new[parent_indices]
            & (data.min_dwell_minutes[neighbors[parent_indices]] <= slack[:, None])
        )
        point = neighbors[parent_indices[row], column]
        point_legs = data.flight_times.get_legs_min(nodes[:-1, row], point)
        detour = point_legs[:-1] + point_legs[1:] - legs[:-1, row]
        detour = np.vstack([detour, point_legs[-1] + point_legs[0] - legs[-1, row]])
        position = np.minimum(detour.argmin(axis=0), (remaining >= 0).sum(axis=0)[row])
        fits = detour.min(axis=0) + data.min_dwell_minutes[point] <= slack[row] + 1e-9
        row, point, position = row[fits], point[fits], position[fits]
        positions = np.arange(depth + 1)[:, None]
        child = np.where(
            positions < position, remaining[:, row], np.roll(remaining, 1, axis=0)[:, row]
        )
        bases.append(base[row])
        children.append(np.where(positions == position, point, child).astype(np.int32))
    return np.concatenate(bases), np.hstack(children)


def _generate_base_moves(
    data: ProblemData, subproblem: Subproblem, parents: RouteArrays
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bases and stops of each parent, moved to nearby bases.

    The stops are rotated to the cheapest entry point.
    """
    stops, count = parents.stops, (parents.stops >= 0).sum(axis=0)
    positions = np.arange(len(stops))[:, None]
    cycle = np.take_along_axis(stops, positions % count, axis=0)
    predecessors = np.take_along_axis(stops, (positions - 1) % count, axis=0)
    depots = data.n_points + subproblem.bases[:, None, None]
    legs = data.flight_times.get_legs_min
    detour = legs(depots, cycle) + legs(depots, predecessors) - legs(predecessors, cycle)
    nearest = np.argsort(detour.min(axis=1), axis=0)[:_NEARBY_BASE_COUNT]
    base_index, parent = nearest.ravel(), np.tile(np.arange(len(parents)), len(nearest))
    first = detour.argmin(axis=1)[base_index, parent]
    rotated = np.take_along_axis(stops[:, parent], (positions + first) % count[parent], axis=0)
    return subproblem.bases[base_index].astype(np.int32), np.where(
        positions < count[parent], rotated, -1
    )


def _build_node_sequences(data: ProblemData, base: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return each tour's nodes from base to base, with the base in place of padding."""
    depot = data.n_points + base
    return np.vstack([depot, np.where(stops >= 0, stops, depot), depot])


def evaluate_routes(data: ProblemData, base: np.ndarray, stops: np.ndarray) -> RouteArrays:
    """Return the routes for `base` and `stops`, with their costs."""
    stops = stops[: max(int((stops >= 0).any(axis=1).sum()), 1)]
    nodes = _build_node_sequences(data, base, stops)
    return RouteArrays(
        base,
        stops,
        data.evaluate_tours(
            stops, data.flight_times.get_legs_min(nodes[:-1], nodes[1:]).sum(axis=0)
        ),
    )


def _deduplicate_routes(routes: RouteArrays) -> RouteArrays:
    """Return the cheapest of `routes` for each route hash, in their original order."""
    return routes.select(np.sort(find_group_minima(routes.compute_hashes(), routes.cost)))
