"""The maximal covering location problem (Church and ReVelle, 1974) for docks.

It assumes that drones are always available. Its optimum is therefore an upper bound for any fleet
that waits in its docks, and is also the best plan when the call rate is low.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..runtime.deadline import Deadline
from ..runtime.milp import solve_binary_program
from .instance import CoverageGoal, StandbyInstance

_MAX_SUBGRADIENT_STEPS = 300
_STEPS_BEFORE_HALVING = 15
_GAP_TOLERANCE = 1e-7
# HiGHS cannot be interrupted in its root relaxation, which handles this many nonzeros per second.
_NONZEROS_PER_SECOND = 15_000
_MAX_DETERMINISTIC_NONZEROS = 30_000
_NODE_LIMIT = 200


@dataclass(frozen=True)
class CoveringSolution:
    """The open stations, and an upper bound on the covered fraction of calls."""

    opened: np.ndarray  # 1 or 0 for each station
    bound: float


def solve_maximal_covering(
    instance: StandbyInstance, goal: CoverageGoal, deadline: Deadline
) -> CoveringSolution:
    """Return the best of the greedy, Lagrangian and MILP solutions, with the tightest bound.

    The MILP is solved only if a gap remains and it is small enough for `deadline`.
    """
    cover, weights = _group_sites(goal)

    def compute_coverage(opened: np.ndarray) -> float:
        """Return the total weight of the demand that the `opened` sites cover."""
        return float(weights[cover @ opened > 0].sum())

    opened = _solve_greedy(instance, cover, weights)
    if not len(weights):
        return CoveringSolution(opened, 0.0)
    bound, lagrangian_solution = _solve_lagrangian(
        instance, cover, weights, compute_coverage(opened)
    )
    candidates = [opened, lagrangian_solution]
    max_nonzeros = (
        _NONZEROS_PER_SECOND * deadline.remaining_s
        if deadline.is_finite
        else _MAX_DETERMINISTIC_NONZEROS
    )
    if (
        bound > max(map(compute_coverage, candidates)) + _GAP_TOLERANCE
        and cover.nnz <= max_nonzeros
    ):
        milp_bound, milp_solution = _solve_milp(instance, cover, weights, deadline)
        bound = min(bound, milp_bound)
        candidates += [] if milp_solution is None else [milp_solution]
    return CoveringSolution(
        max(
            (candidate for candidate in candidates if instance.is_feasible(candidate)),
            key=compute_coverage,
        ),
        bound,
    )


def _group_sites(goal: CoverageGoal) -> tuple[sparse.csr_array, np.ndarray]:
    """Merge sites covered by the same stations. Return the groups' cover matrix and weights."""
    rows = goal.cover.tocsr()
    groups: dict[bytes, int] = {}
    representatives: list[int] = []
    weights = []
    for site in np.flatnonzero((np.diff(rows.indptr) > 0) & (goal.weights > 0)).tolist():
        stations = rows.indices[rows.indptr[site] : rows.indptr[site + 1]].tobytes()
        if groups.setdefault(stations, len(representatives)) == len(representatives):
            representatives.append(site)
            weights.append(0.0)
        weights[groups[stations]] += goal.weights[site]
    return rows[representatives], np.array(weights)


def _compute_opening_costs(instance: StandbyInstance) -> np.ndarray:
    """Return the weekly cost of opening each station with one drone."""
    return np.asarray(instance.base_cost + instance.problem.cost_model.drone)


def _solve_greedy(
    instance: StandbyInstance, cover: sparse.csr_array, weights: np.ndarray
) -> np.ndarray:
    """Open the locked stations, then repeatedly the affordable one that adds the most coverage."""
    opened = instance.locked.astype(int)
    while opened.sum() < min(instance.max_drones, instance.max_bases):
        gains = cover.T @ np.where(cover @ opened > 0, 0, weights)
        gains[
            _compute_opening_costs(instance)
            > instance.max_cost - instance.compute_fixed_cost(opened)
        ] = 0
        if gains.max() <= 0:
            break
        opened[gains.argmax()] = 1
    return opened


def _solve_lagrangian(
    instance: StandbyInstance, cover: sparse.csr_array, weights: np.ndarray, best_coverage: float
) -> tuple[float, np.ndarray]:
    """Return an upper bound by subgradient optimization, and the best feasible solution visited.

    Given a multiplier for each group, coverage is at most the weight in excess of the multipliers,
    plus the multipliers covered by the best stations (Galvão and ReVelle, 1996).
    """
    free = np.flatnonzero(instance.allowed & ~instance.locked)
    remaining_budget = instance.max_cost - instance.compute_fixed_cost(instance.locked.astype(int))
    affordable_count = int(
        (np.sort(_compute_opening_costs(instance)[free]).cumsum() <= remaining_budget).sum()
    )
    count = min(instance.max_drones, instance.max_bases) - int(instance.locked.sum())
    count = min(count, affordable_count)
    by_station = cover.T.tocsr()
    multipliers = weights / 2
    bound = float(weights.sum())
    best = instance.locked.astype(int)
    step, stall_count = 1.0, 0
    for _ in range(_MAX_SUBGRADIENT_STEPS):
        station_values = by_station @ multipliers
        opened = instance.locked.astype(int)
        opened[free[np.argsort(-station_values[free], kind="stable")[:count]]] = 1
        value = float(np.maximum(weights - multipliers, 0).sum() + station_values @ opened)
        stall_count = 0 if value < bound else stall_count + 1
        bound = min(bound, value)
        cover_counts = cover @ opened
        if (
            coverage := float(weights[cover_counts > 0].sum())
        ) > best_coverage and instance.is_feasible(opened):
            best_coverage, best = coverage, opened
        subgradient = cover_counts - (weights > multipliers)
        if bound <= best_coverage + _GAP_TOLERANCE or not subgradient.any():
            break
        if stall_count >= _STEPS_BEFORE_HALVING:
            step, stall_count = step / 2, 0
        # Scale each multiplier's step by its group's weight, since `weights` vary a thousandfold.
        change = step * (value - best_coverage) * subgradient * weights / (subgradient**2 @ weights)
        multipliers = np.clip(multipliers - change, 0, weights)
    return bound, best


def _solve_milp(
    instance: StandbyInstance, cover: sparse.csr_array, weights: np.ndarray, deadline: Deadline
) -> tuple[float, np.ndarray | None]:
    """Return the MILP's upper bound on coverage, and its best solution or None."""
    group_count, station_count = cover.shape
    scale = 1e6  # HiGHS's tolerances are absolute
    identity = sparse.dia_array((np.ones(group_count), 0), (group_count, group_count))
    cover_rows = sparse.hstack([-cover, identity])
    fleet_rows = np.pad(
        [np.ones(station_count), _compute_opening_costs(instance)], ((0, 0), (0, group_count))
    )
    upper_bounds = [
        *np.zeros(group_count),
        min(instance.max_drones, instance.max_bases),
        instance.max_cost,
    ]
    result = solve_binary_program(
        np.append(np.zeros(station_count), -scale * weights),
        sparse.vstack([cover_rows, sparse.coo_array(fleet_rows)]),
        (np.full(len(upper_bounds), -np.inf), np.array(upper_bounds)),
        (
            np.append(instance.locked, np.zeros(group_count)),
            np.append(instance.allowed, np.ones(group_count)),
        ),
        deadline,
        _NODE_LIMIT,
    )
    solution = None if result.solution is None else result.solution[:station_count].astype(int)
    return -result.bound / scale, solution
