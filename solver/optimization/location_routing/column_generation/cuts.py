"""Implements subset-row cuts (Jepsen et al.) with multiplier 1/2.

The cuts state that routes cannot pair up all points of an odd set.

Without them, the LP often gives flow 1/2 to three routes, one through each pair of three points,
and likewise around larger odd cycles.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...runtime.deadline import Deadline
from .master import MasterProblem
from .relaxation import RelaxationResult, WarmStart, solve_relaxation

_MIN_FLOW = 0.005  # smaller values are noise of the approximate LP
_MIN_PAIR_FLOW = 0.15  # each pair of points with this much common flow seeds a set
_MAX_SET_SIZE = 21
_VIOLATION_THRESHOLD = 0.9  # a cut is violated if the flow with odd intersection is below 1
_SIZE_PENALTY = 0.005  # per point: small sets give sparser rows
_SETS_PER_POINT = 4  # per round, which distributes the cuts over the area
_MAX_CUTS_PER_POINT = 3  # in total: each cut slows every later LP
_TOLERANCE = 3e-5
_LP_ROUNDS = 8
_MIN_GAIN = 3e-5  # relative gain in the bound that justifies another round


def run_cutting_planes(
    master: MasterProblem,
    lp_result: RelaxationResult,
    cutoff: float,
    rounds: int,
    deadline: Deadline,
) -> RelaxationResult:
    """Add cuts to a complete pool and re-solve while the bound improves.

    At most `rounds` rounds are run.
    """
    for _ in range(rounds):
        if deadline.is_expired or lp_result.bound >= cutoff:
            break
        sets = find_violated_subsets(master, lp_result.warm_start)
        if not sets:
            break
        master.add_cuts(sets)
        previous_bound = lp_result.bound
        lp_result = solve_relaxation(
            master, lp_result.branch, lp_result.warm_start, deadline, _TOLERANCE, cutoff, _LP_ROUNDS
        )
        avoidable = master.data.compute_avoidable_cost(previous_bound, master.subproblem.points)
        if lp_result.bound - previous_bound < _MIN_GAIN * avoidable:
            break
    return lp_result


def find_violated_subsets(master: MasterProblem, warm_start: WarmStart) -> list[tuple[int, ...]]:
    """Return new odd-sized point sets whose cuts the LP solution violates most."""
    n_points = len(master.subproblem.points)
    if len(master.cut_subsets) >= _MAX_CUTS_PER_POINT * n_points:
        return []
    used = warm_start.flow > _MIN_FLOW
    members, parity_flow = _build_greedy_subsets(
        master.build_incidence(warm_start.columns[used]), warm_start.flow[used]
    )
    sets: dict[tuple[int, ...], None] = {}
    uses = np.zeros(n_points, int)
    for index in np.argsort(parity_flow, kind="stable")[
        : (parity_flow < _VIOLATION_THRESHOLD).sum()
    ]:
        points = tuple(np.flatnonzero(members[index]).tolist())
        is_new = points not in sets and points not in master.cut_subsets
        if is_new and uses[members[index]].mean() < _SETS_PER_POINT:
            sets[points] = None
            uses += members[index]
    return list(sets)


def _build_greedy_subsets(
    incidence: sparse.csr_array, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a membership row and a parity flow for each set.

    The parity flow is the flow of the routes that serve an odd number of the set's points.

    Each set repeatedly adds the point that lowers that flow most, and retains its best odd size.
    """
    weighted = sparse.csr_array(incidence.multiply(flow.astype(np.float32)))
    first, second = np.nonzero(np.triu((weighted @ incidence.T).toarray(), 1) > _MIN_PAIR_FLOW)
    on_route = incidence.toarray() > 0
    rows = np.arange(len(first))
    members = np.zeros((len(first), incidence.shape[0]), bool)
    members[rows, first] = members[rows, second] = True
    parity = on_route[first] ^ on_route[second]
    parity_flow = (parity * flow).sum(axis=1)
    best_members, best_parity_flow = members.copy(), np.full(len(first), np.inf)
    for size in range(3, min(_MAX_SET_SIZE, incidence.shape[0]) + 1):
        change = (weighted @ np.where(parity.T, np.float32(-1), np.float32(1))).T
        change[members] = np.inf
        point = change.argmin(axis=1)
        parity_flow += change[rows, point]
        members[rows, point] = True
        parity ^= on_route[point]
        if size % 2:
            better = parity_flow + _SIZE_PENALTY * size < best_parity_flow
            best_members[better] = members[better]
            best_parity_flow[better] = parity_flow[better] + _SIZE_PENALTY * size
    return best_members, best_parity_flow
