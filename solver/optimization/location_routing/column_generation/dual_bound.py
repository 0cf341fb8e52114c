"""Branch-and-price lower bounds, for when the routes cannot be enumerated."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator

from ...runtime.deadline import Deadline
from .branch_and_bound import split_branch
from .exact_pricing import ExactPricer
from .master import MasterProblem
from .relaxation import RelaxationResult, solve_relaxation

_LP_ROUNDS = 12  # between two pricings, which take several times as long
_TOLERANCE = 1e-4
# within this relative gap to the LP value, branching gains more than pricing
_BRANCHING_GAP = 1e-3
_MAX_PRICINGS = 12  # per node


def iter_lower_bounds(
    master: MasterProblem,
    pricer: ExactPricer,
    root: RelaxationResult,
    cutoff: Callable[[], float],
    deadline: Deadline,
) -> Iterator[float]:
    """Yield non-decreasing lower bounds.

    The node with the lowest bound is processed until it cannot be split.
    """
    order = itertools.count()
    queue = [(0.0, next(order), root.branch, root.warm_start, 0)]
    while queue and queue[0][0] < cutoff():
        bound, _, branch, warm_start, pricings = heapq.heappop(queue)
        lp_result = solve_relaxation(
            master, branch, warm_start, deadline, _TOLERANCE, rounds=_LP_ROUNDS
        )
        proven_bound = pricer.compute_bound(branch, lp_result.warm_start.dual, deadline)
        if proven_bound is None:
            return
        bound = max(bound, proven_bound)
        # Relative to the total cost, like the reported gap.
        has_converged = (
            lp_result.value - bound <= _BRANCHING_GAP * bound or pricings >= _MAX_PRICINGS
        )
        children = split_branch(master, lp_result) if has_converged else None
        if children is None:
            heapq.heappush(queue, (bound, next(order), branch, lp_result.warm_start, pricings + 1))
        for child in children or ():
            heapq.heappush(queue, (bound, next(order), child, lp_result.warm_start, 0))
        yield min([cutoff(), *(entry[0] for entry in queue[:1])])
        if has_converged and children is None and queue[0][2] is branch and pricings:
            return
