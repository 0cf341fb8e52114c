"""Heuristic pricing for when tours are too many to enumerate. It may miss profitable tours.

Paths from many bases are extended in parallel, each to a neighbor of its last stop. Like the
completion bounds in `exact_pricing`, they may revisit a point after two others: exact pricing is
fast only at duals that leave such tours no profit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...routing.route_arrays import hash_integers, pad_stops
from .columns import DualValues, TourColumns
from .instance import PatrolInstance
from .params import PARAMS


def find_profitable_tours(
    instance: PatrolInstance, bases: Sequence[int], dual_values: Sequence[DualValues]
) -> list[TourColumns]:
    """Return, for each of `bases`, tours of positive reduced profit at its `dual_values`.

    The first axis of the working arrays follows `bases`.
    """
    data = instance.data
    rows = np.arange(len(bases))[:, None]
    points = np.arange(data.n_points)
    dwell = data.min_dwell_minutes[:-1]
    depot_min = data.flight_times.get_legs_min(data.n_points + np.array(bases)[:, None], points)
    profit = np.full(depot_min.shape, -np.inf)
    for index, (base, base_duals) in enumerate(zip(bases, dual_values, strict=True)):
        profit[index, instance.reach[base]] = base_duals.node_profit[instance.reach[base]]
    per_minute = np.array([[base_duals.per_minute] for base_duals in dual_values])
    neighbors = data.neighbours[:, : PARAMS.heuristic_neighbors + 1]
    steps = data.flight_times.get_legs_min(points[:, None], neighbors) + dwell[neighbors]
    tag = hash_integers(points + 1)

    # Before each selection, the arrays hold all candidate paths; index // branching_factor is the
    # parent.
    last = np.broadcast_to(points, depot_min.shape)
    elapsed_min = instance.overhead_min + depot_min + dwell
    reduced_profit = (
        profit
        - per_minute * elapsed_min
        - np.array([[base_duals.per_tour] for base_duals in dual_values])
    )
    members = np.broadcast_to(tag, depot_min.shape)
    paths = np.empty((0, len(bases), 1), np.int32)
    branching_factor = data.n_points
    batches = []
    while np.isfinite(reduced_profit).any():
        # Charge half of the return leg, since further stops may lie along it.
        selected = _select_distinct_paths(
            reduced_profit - per_minute * depot_min[rows, last] / 2, members
        )
        last = last[rows, selected]
        elapsed_min = elapsed_min[rows, selected]
        reduced_profit = reduced_profit[rows, selected]
        members = members[rows, selected]
        paths = np.concatenate(
            [paths[:, rows, selected // branching_factor], last[None].astype(np.int32)]
        )
        row, path = np.nonzero(reduced_profit - per_minute * depot_min[rows, last] > 0)
        batches.append((row, paths[:, row, path], (elapsed_min + depot_min[rows, last])[row, path]))

        branching_factor = neighbors.shape[1]
        successors = neighbors[last]
        step = steps[last]
        elapsed_min = elapsed_min[..., None] + step
        fits = elapsed_min + depot_min[rows[..., None], successors] <= instance.limit_min
        fits &= (paths[-2:, ..., None] != successors).all(axis=0)
        reduced_profit = (
            reduced_profit[..., None]
            + profit[rows[..., None], successors]
            - per_minute[..., None] * step
        )
        reduced_profit = np.where(fits, reduced_profit, -np.inf).reshape(len(bases), -1)
        members = (members[..., None] + tag[successors]).reshape(reduced_profit.shape)
        last = successors.reshape(reduced_profit.shape)
        elapsed_min = elapsed_min.reshape(reduced_profit.shape)

    row = np.concatenate([batch[0] for batch in batches])
    stops = np.hstack([pad_stops(batch[1], len(paths)) for batch in batches])
    tours = TourColumns(
        np.array(bases, np.int32)[row], stops, np.concatenate([batch[2] for batch in batches])
    )
    return [tours.select(np.flatnonzero(row == index)) for index in range(len(bases))]


def _select_distinct_paths(scores: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return the indices of each row's best paths, preferring one per set of points (`members`)."""
    rows = np.arange(len(scores))[:, None]
    count = min(3 * PARAMS.heuristic_width, scores.shape[1])
    best = np.argpartition(-scores, count - 1, axis=1)[:, :count]
    best = best[rows, np.lexsort((-scores[rows, best], members[rows, best]), axis=1)]
    keys = members[rows, best]
    ranked = -scores[rows, best]
    ranked[:, 1:][keys[:, 1:] == keys[:, :-1]] = np.inf
    return np.asarray(
        best[rows, np.argsort(ranked, axis=1, kind="stable")[:, : PARAMS.heuristic_width]]
    )
