"""Small binary programs, solved with scipy's HiGHS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from .deadline import Deadline

_OPTIMAL, _INFEASIBLE = 0, 2


@dataclass(frozen=True)
class MilpResult:
    """The best solution found, if any, and a lower bound, which is infinite if infeasible."""

    solution: np.ndarray | None  # boolean array
    bound: float


def solve_binary_program(
    cost: np.ndarray,
    matrix: sparse.sparray,
    row_bounds: tuple[np.ndarray, np.ndarray],
    bounds: tuple[np.ndarray, np.ndarray],
    deadline: Deadline,
    node_limit: int,
) -> MilpResult:
    """Minimize `cost @ x` over binary x within `bounds`, with `matrix @ x` within `row_bounds`.

    The solver stops at `deadline` or, if that is infinite, after `node_limit` nodes.
    """
    if deadline.is_expired:
        return MilpResult(None, -np.inf)
    limit = (
        {"time_limit": max(deadline.remaining_s, 0.01)}
        if deadline.is_finite
        else {"node_limit": node_limit}
    )
    matrix = sparse.csc_array(matrix)
    # Some scipy versions take 32-bit indices only.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    result = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(matrix, *row_bounds),
        integrality=np.ones(len(cost)),
        bounds=optimize.Bounds(*bounds),
        options={"mip_rel_gap": 1e-7, **limit},
    )
    if result.status == _INFEASIBLE:
        return MilpResult(None, np.inf)
    if result.x is None:
        return MilpResult(None, -np.inf)
    bound = result.mip_dual_bound
    if bound is None or not np.isfinite(bound):
        bound = result.fun if result.status == _OPTIMAL else -np.inf
    return MilpResult(result.x > 0.5, min(bound, result.fun))
