"""Diving heuristics: fix the variables closest to 1, and re-solve the LP."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ...runtime.deadline import Deadline
from .master import MasterProblem
from .relaxation import RelaxationResult, solve_relaxation

_NEAR_ONE = 0.95  # an LP value that counts as 1
_NEAR_ZERO = 1e-3  # an LP value that counts as 0
_POINTS_PER_FIX = 60  # one fractional route is fixed per step for this many points
_BASES_PER_FIX = 8  # likewise, for this much fractional base value
_SPEEDUP_FACTOR = 1.5  # margin on the fixing rate that the deadline requires, for later steps
# a base with more of its flow served by higher-valued bases is deferred
_MAX_OVERLAP = 0.15
# A dive's LPs only guide the rounding, so they stop earlier than those of a bound.
_BASE_TOLERANCE = 2e-4
_BASE_ROUNDS = 10
_LAST_BASE_ROUNDS = 12
_ROUTE_TOLERANCE = 3e-4
_ROUTE_ROUNDS = 6


def dive_on_bases(
    master: MasterProblem, lp_result: RelaxationResult, deadline: Deadline
) -> RelaxationResult:
    """Fix bases open until no other is fractional, then close the rest and re-solve."""
    step_s = 0.0
    while True:
        branch, opened = lp_result.branch, lp_result.warm_start.opened
        lower = np.where(opened > _NEAR_ONE, 1.0, branch.lower)
        fractional = np.flatnonzero((lower == 0) & (opened > 1 - _NEAR_ONE))
        remaining_bases = branch.base_count[1] - int(lower.sum())
        if not len(fractional) or remaining_bases <= 0:
            break
        required_rate = opened[fractional].sum() * step_s / max(deadline.remaining_s, 1e-3)
        count = int(
            min(
                max(1, opened[fractional].sum() / _BASES_PER_FIX, _SPEEDUP_FACTOR * required_rate),
                remaining_bases,
            )
        )
        lower[_select_independent_bases(master, lp_result, fractional)[:count]] = 1.0
        if deadline.is_expired and step_s:
            break
        started = time.monotonic()
        lp_result = solve_relaxation(
            master,
            replace(branch, lower=lower),
            lp_result.warm_start,
            deadline,
            _BASE_TOLERANCE,
            rounds=_BASE_ROUNDS,
        )
        step_s = time.monotonic() - started
    _open_covering_bases(master, lower, opened)
    return solve_relaxation(
        master,
        replace(branch, lower=lower, upper=lower),
        lp_result.warm_start,
        Deadline(),
        rounds=_LAST_BASE_ROUNDS,
    )


def dive_on_routes(
    master: MasterProblem, lp_result: RelaxationResult, deadline: Deadline
) -> np.ndarray:
    """Fix routes, and return their columns.

    The dive ends when every point is served or the bases have no capacity.
    """
    chosen: list[int] = []
    while lp_result.branch.unserved.any():
        branch = lp_result.branch
        unserved, capacity = branch.unserved.copy(), branch.capacity.copy()
        quota = np.inf if deadline.is_expired else max(unserved.sum() // _POINTS_PER_FIX, 1)
        previous_count = len(chosen)
        for index in np.argsort(-lp_result.warm_start.flow, kind="stable"):
            column, flow = lp_result.warm_start.columns[index], lp_result.warm_start.flow[index]
            if flow < _NEAR_ZERO or (flow < _NEAR_ONE and quota <= 0):
                break
            links = master.links[:, column]
            points = master.link_point[links[links >= 0]]
            if unserved[points].all() and capacity[master.route_base[column]] > 0:
                unserved[points] = False
                capacity[master.route_base[column]] -= 1
                chosen.append(column)
                if flow < _NEAR_ONE:
                    quota -= 1
        if len(chosen) == previous_count:
            break
        branch = replace(
            branch, unserved=unserved, capacity=capacity, route_count=(0, len(unserved))
        )
        if not unserved.any():
            break
        lp_result = solve_relaxation(
            master, branch, lp_result.warm_start, Deadline(), _ROUTE_TOLERANCE, rounds=_ROUTE_ROUNDS
        )
    return np.array(chosen, int)


def _select_independent_bases(
    master: MasterProblem, lp_result: RelaxationResult, fractional: np.ndarray
) -> list[int]:
    """Return the `fractional` bases by descending LP value.

    A base is skipped if an earlier one serves its points.
    """
    links = master.links[:, lp_result.warm_start.columns]
    route_flow = np.broadcast_to(lp_result.warm_start.flow, links.shape)
    flow = np.bincount(links[links >= 0], route_flow[links >= 0], len(master.link_base))
    covered = np.zeros(len(master.subproblem.points))
    chosen = []
    for base_index in fractional[
        np.argsort(-lp_result.warm_start.opened[fractional], kind="stable")
    ]:
        base_links = slice(*np.searchsorted(master.link_base, [base_index, base_index + 1]))
        points = master.link_point[base_links]
        if (flow[base_links] * covered[points]).sum() <= _MAX_OVERLAP * flow[base_links].sum():
            chosen.append(base_index)
            covered[points] = np.maximum(
                covered[points], flow[base_links] / lp_result.warm_start.opened[base_index]
            )
    return chosen


def _open_covering_bases(master: MasterProblem, lower: np.ndarray, opened: np.ndarray) -> None:
    """Set `lower` to 1 for further bases until every point is within reach of an open one."""
    reached = np.zeros(len(master.subproblem.points), bool)
    while True:
        reached[master.link_point[lower[master.link_base] > 0]] = True
        candidates = master.link_base[~reached[master.link_point]]
        if not len(candidates):
            return
        lower[candidates[opened[candidates].argmax()]] = 1.0
