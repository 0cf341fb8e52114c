"""Sample candidate base sets, scored by each point's round trip from its nearest open base."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...routing.subproblem import Subproblem

# The estimate is rough, so each base set is optimized under different noise of about this relative
# size.
_POINT_NOISE = 1.0
_BASE_NOISE = 0.4
_DRAWS_PER_SET = 2
_EXTRA_TOUR_PROBABILITY = 0.3  # that a set needs capacity for one tour more than now
_FEWER_TOURS_PROBABILITY = 0.3  # that it needs capacity for one fewer


def sample_base_sets(
    data: ProblemData,
    subproblem: Subproblem,
    trips_min: np.ndarray,
    tours: Sequence[Tour],
    count: int,
    rng: np.random.Generator,
) -> list[tuple[int, ...]]:
    """Return up to `count` base sets, the current one first.

    `trips_min` has shape (bases, points).
    """
    is_open = subproblem.forced_open | np.isin(subproblem.bases, [tour.base for tour in tours])
    # A minute of a round trip costs its fraction of a tour, divided among the tour's stops.
    minute_cost = sum(map(data.evaluate_tour, tours)) / data.usable_min / len(subproblem.points)
    base_cost = data.base_cost[subproblem.bases]
    penalty = 10 * (base_cost.max() + minute_cost * data.usable_min * len(subproblem.points)) + 1
    base_sets = {tuple(subproblem.bases[is_open].tolist()): None}
    for _ in range(0 if subproblem.forced_open.all() else _DRAWS_PER_SET * count):
        if len(base_sets) >= count:
            break
        weights = rng.gamma(_POINT_NOISE**-2, _POINT_NOISE**2, len(subproblem.points)) + 1e-9
        assignment_costs = np.minimum(trips_min * minute_cost * weights, penalty)
        opening_costs = base_cost * rng.lognormal(0, _BASE_NOISE)
        draw = rng.random()
        tour_count = (
            len(tours) + (draw < _EXTRA_TOUR_PROBABILITY) - (draw > 1 - _FEWER_TOURS_PROBABILITY)
        )
        opened = _optimize_open_bases(
            assignment_costs,
            opening_costs,
            is_open,
            subproblem,
            tour_count,
            data.max_bases,
            penalty,
        )
        base_sets[tuple(subproblem.bases[opened].tolist())] = None
    return list(base_sets)


def _optimize_open_bases(
    assignment_costs: np.ndarray,
    opening_costs: np.ndarray,
    opened: np.ndarray,
    subproblem: Subproblem,
    tour_count: int,
    max_bases: int,
    penalty: float,
) -> np.ndarray:
    """Return the mask of open bases at a local optimum.

    The search opens, closes or swaps one base at a time.

    The open bases must have capacity for `tour_count` tours.
    """
    capacity = np.where(assignment_costs.min(axis=1) < penalty, subproblem.route_capacity, 0)
    best_value = np.inf
    while True:
        best = None
        for closing in (None, *np.flatnonzero(opened & ~subproblem.forced_open)):
            remaining = opened.copy()
            if closing is not None:
                remaining[closing] = False
            current_costs = assignment_costs[remaining].min(axis=0, initial=penalty)
            # Selecting a base that is already open represents opening none.
            values = (
                np.minimum(assignment_costs, current_costs).sum(axis=1)
                + opening_costs[remaining].sum()
            )
            values += np.where(
                remaining, 0, opening_costs + (penalty if remaining.sum() >= max_bases else 0)
            )
            values += penalty * np.maximum(
                tour_count - capacity[remaining].sum() - np.where(remaining, 0, capacity), 0
            )
            if values.min() < best_value * (1 - 1e-9):
                best_value, best = values.min(), remaining
                best[values.argmin()] = True
        if best is None:
            return opened
        opened = best
