"""The three repair operators. A point with no feasible insertion stays unassigned."""

from __future__ import annotations

import math
from collections.abc import Callable

from numpy.random import Generator

from .insertion import Insertion, InsertionEvaluator, apply_insertion
from .state import AlnsState

_BATCH_SIZE = 20  # points compared at a time; closing a base frees many more

RepairOperator = Callable[[AlnsState, InsertionEvaluator, Generator], None]


def random_insertion(state: AlnsState, inserter: InsertionEvaluator, rng: Generator) -> None:
    """Insert the points in random order, each at its cheapest position."""
    _insert_points(state, inserter, rng, 1, lambda costs: 0.0)


def greedy_insertion(state: AlnsState, inserter: InsertionEvaluator, rng: Generator) -> None:
    """Apply the cheapest insertion first."""
    _insert_points(state, inserter, rng, _BATCH_SIZE, lambda costs: -costs[0])


def regret_insertion(state: AlnsState, inserter: InsertionEvaluator, rng: Generator) -> None:
    """Insert the point with the largest regret first.

    The regret is the gap between a point's best and second-best insertion costs.
    """
    _insert_points(
        state, inserter, rng, _BATCH_SIZE, lambda costs: [*costs, math.inf][1] - costs[0]
    )


def _insert_points(
    state: AlnsState,
    inserter: InsertionEvaluator,
    rng: Generator,
    batch_size: int,
    priority: Callable[[list[float]], float],
) -> None:
    """Insert the unassigned points, each time choosing among `batch_size` by highest `priority`.

    `priority` receives a point's two lowest insertion costs.
    """
    pending = rng.permutation(state.unassigned).tolist()
    state.unassigned = []
    while pending:
        best: tuple[float, int, Insertion] | None = None
        for point in pending[:batch_size]:
            options = sorted(
                inserter.list_insertions(state, point), key=lambda option: option.extra_cost
            )
            if not options:
                pending.remove(point)
                state.unassigned.append(point)
                continue
            score = priority([option.extra_cost for option in options[:2]])
            if best is None or score > best[0]:
                best = (score, point, options[0])
        if best is not None:
            pending.remove(best[1])
            apply_insertion(state, best[2])


REPAIR_OPERATORS: tuple[RepairOperator, ...] = (
    random_insertion,
    greedy_insertion,
    regret_insertion,
)
