"""Recombine routes of low reduced cost by set partitioning."""

from __future__ import annotations

import numpy as np

from ...routing.route_arrays import find_group_minima, find_smallest_indices, hash_integers
from ...runtime.deadline import Deadline
from ...runtime.milp import solve_binary_program
from .master import MasterProblem
from .relaxation import RelaxationResult


def solve_set_partitioning(
    master: MasterProblem,
    lp_result: RelaxationResult,
    cutoff: float,
    max_columns: int,
    deadline: Deadline,
    max_nodes: int,
) -> tuple[np.ndarray | None, float]:
    """Return the best columns found, or None, and a bound on the whole branch.

    The columns are selected from `max_columns` routes.

    The branch's bases must be fixed. A plan with an excluded route costs at least the LP bound plus
    that route's reduced cost, which extends the bound to all routes.
    """
    usable = lp_result.usable
    increases = master.compute_bound_increases(lp_result.pricing, usable)
    useful = np.flatnonzero(increases < cutoff - lp_result.bound)
    if not master.has_route_limit:
        # With fixed bases and no route limit, only the cheapest base for each set of points
        # matters.
        routes = master.routes.select(usable[useful])
        useful = useful[find_group_minima(hash_integers(routes.stops + 1).sum(axis=0), routes.cost)]
    selected = useful[find_smallest_indices(increases[useful], max_columns)]
    excluded_bound = (
        lp_result.bound + increases[selected].max() if len(selected) < len(useful) else cutoff
    )

    columns = usable[selected]
    program, rows = master.build_program(lp_result.branch, columns)
    # Equalities solve several times faster than covering rows here.
    row_upper = np.where(rows < len(master.subproblem.points), program.rhs, np.inf)
    outcome = solve_binary_program(
        program.cost,
        program.matrix,
        (program.rhs, row_upper),
        (program.lower, program.upper),
        deadline,
        max_nodes,
    )
    chosen = (
        None
        if outcome.solution is None
        else columns[outcome.solution[len(master.subproblem.bases) :]]
    )
    bound = outcome.bound * master.cost_scale + master.compute_unavoidable_cost(lp_result.branch)
    return chosen, max(lp_result.bound, min(bound, excluded_bound))
