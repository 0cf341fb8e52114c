"""Approximate LP solver: the reflected Halpern primal-dual hybrid gradient method.

The search solves hundreds of similar LPs, and needs four digits of each. scipy's HiGHS has no warm
start. This solver has, and a step costs two sparse products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

# At a restart, the primal weight moves 30% (in log space) toward the ratio of the dual and primal
# displacements. Outside _WEIGHT_LIMITS, one side's steps are too short to converge.
_WEIGHT_EXPONENT = 0.7
_RATIO_EXPONENT = 0.15  # (1 - 0.7) / 2, since the displacements are squared
_WEIGHT_LIMITS = 0.1, 3


@dataclass(frozen=True)
class LinearProgram:
    """Minimize cost @ x subject to matrix @ x >= rhs and lower <= x <= upper."""

    cost: np.ndarray
    matrix: sparse.csc_array
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def run_pdhg(
    program: LinearProgram,
    primal: np.ndarray,
    dual: np.ndarray,
    weight: float,
    steps: int,
    restarts: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Run `restarts` times `steps` iterations, and return the new primal, dual and weight.

    `weight` balances the primal and dual step sizes, and is adapted at each restart.
    """
    float32 = np.float32
    magnitudes = abs(program.matrix)
    column_scale = 1 / np.sqrt(np.maximum(magnitudes.sum(axis=0), 1))
    row_scale = 1 / np.sqrt(np.maximum(magnitudes.sum(axis=1), 1))
    # The scaled matrix has norm at most 1, so unit steps converge.
    matrix = program.matrix.astype(float32)
    matrix.data *= row_scale[matrix.indices] * np.repeat(column_scale, np.diff(matrix.indptr))
    forward, backward = matrix.tocsr(), matrix.T
    cost, rhs = (
        (program.cost * column_scale).astype(float32),
        (program.rhs * row_scale).astype(float32),
    )
    lower, upper = (
        (program.lower / column_scale).astype(float32),
        (program.upper / column_scale).astype(float32),
    )
    x, y = (primal / column_scale).astype(float32), (dual / row_scale).astype(float32)

    for _ in range(restarts):
        x_anchor, y_anchor = x, y
        x_next, y_next = x, y
        primal_step, dual_step = float32(1 / weight), float32(weight)
        for step in range(steps):
            x_next = backward @ y
            x_next -= cost
            x_next *= primal_step
            x_next += x
            np.minimum(np.maximum(x_next, lower, out=x_next), upper, out=x_next)
            x = x_next - x
            x += x_next
            y_next = rhs - forward @ x
            y_next *= dual_step
            y_next += y
            np.maximum(y_next, 0, out=y_next)
            y = y_next - y
            y += y_next
            halpern_weight = float32((step + 1) / (step + 2))
            for reflected, anchor in ((x, x_anchor), (y, y_anchor)):
                reflected -= anchor
                reflected *= halpern_weight
                reflected += anchor
        x, y = x_next, y_next
        moved_x, moved_y = np.square(x - x_anchor).sum(), np.square(y - y_anchor).sum()
        if moved_x > 1e-10 and moved_y > 1e-14:
            weight = weight**_WEIGHT_EXPONENT * (moved_y / moved_x) ** _RATIO_EXPONENT
            weight = float(np.clip(weight, *_WEIGHT_LIMITS))
    return x * column_scale, y * row_scale, weight
