"""Branch and bound on the bases and the route count, with set partitioning at the leaves."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.deadline import Deadline
from .cuts import run_cutting_planes
from .diving import dive_on_routes
from .master import BranchConstraints, MasterProblem
from .relaxation import RelaxationResult, WarmStart, solve_relaxation
from .set_partitioning import solve_set_partitioning

_PRUNING_TOLERANCE = 1e-6  # a node within this relative gap of the cutoff is pruned
_MAX_BONUS_DEPTH = 12
_RETRY_PENALTY = 2e-4  # of the bound: an unsolved leaf is deferred behind other nodes
_NODE_TOLERANCE = 3e-5  # of its LP: a third of the default stopping gap
_NODE_ROUNDS = 10
_LEAF_CUT_ROUNDS = 3  # these find most of the cuts that the root missed
_LEAF_NODES = 100  # first attempt; each retry has more routes and twice the time or nodes
_COLUMN_GROWTH = 2.5
_MAX_ATTEMPTS = 8
_REFIXING_RATIO = 0.8  # of the previous gap: reduced-cost fixing reads the entire pool
# The LP is approximate, so values this close to an integer are not branched on.
_BASE_INTEGRALITY_TOLERANCE = 0.1
_COUNT_INTEGRALITY_TOLERANCE = 0.04
# otherwise try the larger count first, which is more often feasible
_ROUND_DOWN_BELOW = 0.3


@dataclass(frozen=True)
class BranchingParams:
    """The limits of a leaf's set partitioning, and the node selection rule."""

    leaf_s: float = 1.5  # time limit of a leaf's first attempt
    routes_per_point: float = 5  # columns of a leaf's first attempt
    # of the bound: prefers deep nodes, which are closer to a plan
    depth_bonus: float = 1e-4


@dataclass(frozen=True)
class RouteSelection:
    """Columns of the pool that serve every point, and the mask of open bases."""

    columns: np.ndarray
    opened: np.ndarray


@dataclass(frozen=True)
class _TreeNode:
    branch: BranchConstraints
    bound: float
    warm_start: WarmStart
    depth: int = 0
    attempts: int = 0


class BranchAndBoundTree:
    """Represents the search tree.

    `cutoff` returns the incumbent's cost, which the caller lowers as plans are found.
    """

    def __init__(
        self,
        master: MasterProblem,
        root: RelaxationResult,
        cutoff: Callable[[], float],
        params: BranchingParams,
    ) -> None:
        self._params = params
        self._master, self._root = master, root
        # No plan costs more than max_cost, so a bound above it proves infeasibility.
        data, subproblem = master.data, master.subproblem
        routes = min(
            len(subproblem.points), np.sort(subproblem.route_capacity)[::-1][: data.max_bases].sum()
        )
        max_cost = np.sort(data.base_cost[subproblem.bases])[::-1][: data.max_bases].sum()
        max_cost += routes * master.routes.cost.max(initial=0) + master.cost_scale
        self._cutoff = lambda: min(cutoff(), max_cost)
        self._open_nodes: list[tuple[float, int, _TreeNode]] = []
        self._order = itertools.count()
        self._closed_bound = np.inf
        self._root_increases = master.compute_bound_increases(root.pricing, root.usable)
        self._last_fixing_gap = np.inf
        master.active_columns = None
        self.has_abandoned_nodes = False
        self._push_node(_TreeNode(root.branch, root.bound, root.warm_start))

    @property
    def is_exhausted(self) -> bool:
        """Whether no open node remains to be explored."""
        return not self._open_nodes

    @property
    def bound(self) -> float:
        """The lower bound on cost: the minimum of the cutoff and all node bounds."""
        return min(
            self._cutoff(), self._closed_bound, *(node.bound for *_, node in self._open_nodes)
        )

    def process_node(self, deadline: Deadline) -> Iterator[RouteSelection]:
        """Process the node of best priority, and yield any plan found at it."""
        node = heapq.heappop(self._open_nodes)[-1]
        if self._try_prune(node.bound):
            return
        self._fix_by_reduced_cost()
        lp_result = solve_relaxation(
            self._master,
            node.branch,
            node.warm_start,
            deadline,
            _NODE_TOLERANCE,
            self._cutoff(),
            _NODE_ROUNDS,
        )
        if self._master.complete and split_branch(self._master, lp_result) is None:
            lp_result = run_cutting_planes(
                self._master, lp_result, self._cutoff(), _LEAF_CUT_ROUNDS, deadline
            )
        node = replace(
            node, bound=max(node.bound, lp_result.bound), warm_start=lp_result.warm_start
        )
        if self._try_prune(node.bound):
            return
        branches = split_branch(self._master, lp_result)
        if branches is not None:
            for branch in branches:
                self._push_node(replace(node, branch=branch, depth=node.depth + 1))
            return

        opened = node.branch.lower > 0
        per_point = self._params.routes_per_point * _COLUMN_GROWTH**node.attempts
        max_columns = int(per_point * len(self._master.subproblem.points))
        limit_factor = 2**node.attempts
        chosen, bound = solve_set_partitioning(
            self._master,
            lp_result,
            self._cutoff(),
            max_columns,
            deadline.allocate_fraction(1, self._params.leaf_s * limit_factor),
            _LEAF_NODES * limit_factor,
        )
        if chosen is None and not node.attempts and not self._master.complete:
            chosen = dive_on_routes(self._master, lp_result, deadline)
        if chosen is not None and _is_full_cover(self._master, chosen):
            yield RouteSelection(chosen, opened)
        node = replace(node, bound=max(node.bound, bound), attempts=node.attempts + 1)
        if self._try_prune(node.bound):
            return
        if node.attempts < _MAX_ATTEMPTS:
            self._push_node(node)
        else:
            self._closed_bound = min(self._closed_bound, node.bound)
            self.has_abandoned_nodes = True

    def _try_prune(self, bound: float) -> bool:
        """Return whether `bound` reaches the cutoff, and if so record it in the tree's bound."""
        cutoff = self._cutoff()
        is_pruned = bound >= cutoff - _PRUNING_TOLERANCE * self._compute_avoidable_cost(cutoff)
        if is_pruned:
            self._closed_bound = min(self._closed_bound, bound)
        return is_pruned

    def _compute_avoidable_cost(self, cost: float) -> float:
        """Return the part of `cost` above the minimum for serving the subproblem's points."""
        return self._master.data.compute_avoidable_cost(cost, self._master.subproblem.points)

    def _push_node(self, node: _TreeNode) -> None:
        """Queue `node` by its bound, favouring depth and penalizing repeated attempts."""
        bonus = self._params.depth_bonus * min(node.depth, _MAX_BONUS_DEPTH)
        shift = _RETRY_PENALTY * node.attempts**2 - bonus
        priority = node.bound + shift * self._compute_avoidable_cost(self._root.bound)
        heapq.heappush(self._open_nodes, (priority, next(self._order), node))

    def _fix_by_reduced_cost(self) -> None:
        """Deactivate the routes that no plan below the cutoff can use."""
        gap = self._cutoff() - self._root.bound
        if self._master.complete and gap < _REFIXING_RATIO * self._last_fixing_gap:
            self._last_fixing_gap = gap
            self._master.active_columns = self._root.usable[self._root_increases <= gap]


def _is_full_cover(master: MasterProblem, columns: np.ndarray) -> bool:
    """Return whether the routes in `columns` have as many stops as the subproblem has points."""
    return bool((master.links[:, columns] >= 0).sum() == len(master.subproblem.points))


def split_branch(
    master: MasterProblem, lp_result: RelaxationResult
) -> list[BranchConstraints] | None:
    """Return child branches that together contain every plan of this one, or None at a leaf."""
    branches = _choose_disjunction(lp_result)
    return (
        None
        if branches is None
        else [child for child in branches if _can_be_feasible(master, child)]
    )


def _can_be_feasible(master: MasterProblem, branch: BranchConstraints) -> bool:
    """Return whether the branch's counts are consistent and its bases reach every point."""
    min_bases, max_bases = branch.base_count
    reached = master.link_point[branch.upper[master.link_base] > 0]
    return bool(
        max(min_bases, branch.lower.sum()) <= min(max_bases, branch.upper.sum())
        and branch.route_count[0] <= branch.route_count[1]
        and np.bincount(reached, minlength=len(branch.unserved)).all()
    )


def _choose_disjunction(lp_result: RelaxationResult) -> list[BranchConstraints] | None:
    """Branch on the base count, a base or the route count.

    Return None if none of them remains to branch on.
    """
    branch, opened = lp_result.branch, lp_result.warm_start.opened
    free = np.flatnonzero(branch.lower < branch.upper)
    fractionality = np.minimum(opened, 1 - opened)[free]

    ranges = _split_range(opened.sum(), branch.base_count) if len(free) else None
    if ranges:
        return [replace(branch, base_count=count_range) for count_range in ranges]
    if len(free) and fractionality.max() > _BASE_INTEGRALITY_TOLERANCE:
        return _branch_on_base(
            branch, free[np.argmax(opened[free] * (fractionality > _BASE_INTEGRALITY_TOLERANCE))]
        )
    ranges = _split_range(lp_result.warm_start.flow.sum(), branch.route_count)
    if ranges:
        return [replace(branch, route_count=count_range) for count_range in ranges]
    if not len(free):
        return None
    fixed = int(branch.lower.sum())
    if opened[free].max() > _BASE_INTEGRALITY_TOLERANCE or fixed < branch.base_count[0]:
        return _branch_on_base(branch, free[np.argmax(opened[free])])
    with_more_bases = replace(branch, base_count=(fixed + 1, branch.base_count[1]))
    return [replace(branch, upper=branch.lower), with_more_bases]


def _split_range(value: float, limits: tuple[int, int]) -> list[tuple[int, int]] | None:
    """Split `limits` at a fractional `value`, the preferred range first, or return None."""
    below = int(value)
    if not (
        limits[0] <= below < limits[1]
        and _COUNT_INTEGRALITY_TOLERANCE < value - below < 1 - _COUNT_INTEGRALITY_TOLERANCE
    ):
        return None
    ranges = [(limits[0], below), (below + 1, limits[1])]
    return ranges if value - below < _ROUND_DOWN_BELOW else ranges[::-1]


def _branch_on_base(branch: BranchConstraints, base_index: int) -> list[BranchConstraints]:
    """Return the branches with the base at `base_index` open and closed."""
    lower, upper = branch.lower.copy(), branch.upper.copy()
    lower[base_index], upper[base_index] = 1.0, 0.0
    at_base_limit = lower.sum() >= branch.base_count[1]
    return [
        replace(branch, lower=lower, upper=lower if at_base_limit else branch.upper),
        replace(branch, upper=upper),
    ]
