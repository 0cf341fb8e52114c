"""The set-partitioning master problem over a pool of routes.

There is one variable per base (open), then one per route (flow). Every row has the form `>= rhs`:

>    cover     each point is on a route

>    capacity  a base has at most its limit of routes, and none when closed

>    backup    a high-risk point has two open bases within reach

>    counts    minimum and maximum numbers of bases and of routes

>    link      per base and point: flow of the base's routes through the point <= base is open

>    cut       subset-row cuts on odd-sized point sets (complete pools only)

Covering is equivalent to partitioning, because removing a stop never increases a route's cost. The
program and its duals contain only avoidable costs. Route costs and bounds are total costs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....model.problem_data import ProblemData
from ...routing.route_arrays import RouteArrays, pad_stops
from ...routing.subproblem import Subproblem
from .pdhg import LinearProgram

_MIN_COST_SCALE = 1e-6  # of the mean total cost: less would magnify rounding errors
_INITIAL_DUAL_FACTOR = 1.15  # not every point gets its cheapest route, and bases add cost


@dataclass(frozen=True)
class BranchConstraints:
    """Holds the branching decisions of a node.

    `lower` and `upper` are indexed like the subproblem's bases.
    """

    lower: np.ndarray
    upper: np.ndarray
    base_count: tuple[int, int]
    route_count: tuple[int, int]
    unserved: np.ndarray  # indexed like the subproblem's points
    capacity: np.ndarray


@dataclass(frozen=True)
class LagrangianBound:
    """The bound that a dual vector proves, and the routes' reduced costs."""

    bound: float
    reduced_costs: np.ndarray
    link_correction: np.ndarray  # subtracted per stop, it makes every reduced cost non-negative


class MasterProblem:
    """Holds the route pool of a subproblem and its LP.

    `complete` means that the pool contains every route.
    """

    def __init__(
        self, data: ProblemData, subproblem: Subproblem, routes: RouteArrays, complete: bool
    ) -> None:
        self.data, self.subproblem, self.complete = data, subproblem, complete
        n_points, n_bases = len(subproblem.points), len(subproblem.bases)
        self._point_index = np.full(data.n_points + 1, -1, np.int32)
        self._point_index[subproblem.points] = np.arange(n_points)
        self._base_index = np.full(data.n_bases, -1, np.int32)
        self._base_index[subproblem.bases] = np.arange(n_bases)

        reach = subproblem.find_reachable_points(data)
        self.link_base = np.repeat(np.arange(n_bases), [len(points) for points in reach])
        self.link_point = self._point_index[np.concatenate(reach)]
        self._link_keys = self.link_base * n_points + self.link_point
        self._backup = self._build_backup_rows()
        self.has_route_limit = data.max_routes < data.n_points
        self._capacity_row = n_points
        self._backup_row = self._capacity_row + n_bases
        self._count_row = self._backup_row + self._backup.shape[0]
        self._link_row = self._count_row + 4
        self._cut_row = self._link_row + len(self._link_keys)
        self.cut_subsets: list[tuple[int, ...]] = []
        self._cuts = sparse.csc_array((0, len(routes)))
        self._cuts_by_row = self._cuts.tocsr()

        self.routes = routes
        self.route_base = self._base_index[routes.base]
        self.links = self._find_links(routes)
        self.mutation_counts = np.zeros(len(routes), np.int8)  # per route, in heuristic pricing
        # once set, the routes that a better plan may use
        self.active_columns: np.ndarray | None = None
        self._cost_by_key: dict[int, float] = {}
        # Scale costs to about 1, for single precision and for the MIP solver's absolute tolerances.
        mean_cost = float(routes.cost.mean()) if len(routes) else 0.0
        mean_avoidable_cost = (
            float(self._compute_avoidable_costs(slice(None)).mean()) if len(routes) else 0.0
        )
        self.cost_scale = max(mean_avoidable_cost, _MIN_COST_SCALE * mean_cost) or 1.0

    @property
    def n_rows(self) -> int:
        """The number of constraint rows in the LP, including cuts."""
        return self._cut_row + len(self.cut_subsets)

    def compute_unavoidable_cost(self, branch: BranchConstraints) -> float:
        """Return the constant that the branch's plans cost in addition to their LP objective."""
        return float(self.data.min_point_cost[self.subproblem.points[branch.unserved]].sum())

    def build_incidence(self, columns: np.ndarray) -> sparse.csr_array:
        """Return the (points, `columns`) matrix with 1 where a route serves a point."""
        links = self.links[:, columns].T
        starts = np.append(0, (links >= 0).sum(axis=1).cumsum())
        entries = np.ones(starts[-1], np.float32), self.link_point[links[links >= 0]], starts
        return sparse.csc_array(entries, (len(self.subproblem.points), len(columns))).tocsr()

    def add_cuts(self, sets: list[tuple[int, ...]]) -> None:
        """Add a subset-row cut for each of `sets`.

        Inactive routes are omitted, which only weakens the cuts.
        """
        columns = (
            np.arange(len(self.routes)) if self.active_columns is None else self.active_columns
        )
        starts = np.cumsum([0, *map(len, sets)])
        entries = np.ones(starts[-1], np.float32), np.concatenate(sets), starts
        members = sparse.csr_array(entries, (len(sets), len(self.subproblem.points)))
        served = (members @ self.build_incidence(columns)).tocoo()
        is_paired = served.data >= 2
        pairs = served.data[is_paired] // 2, (served.row[is_paired], columns[served.col[is_paired]])
        rows = sparse.csr_array(pairs, (len(sets), len(self.routes)), float)
        self._cuts_by_row = sparse.vstack([self._cuts_by_row, rows], "csr")
        self._cuts = self._cuts_by_row.tocsc()
        self.cut_subsets += sets

    def add_routes(self, new: RouteArrays) -> None:
        """Append the routes `new` as columns, recording their costs and links."""
        self._cost_by_key.update(zip(new.compute_hashes().tolist(), new.cost.tolist(), strict=True))
        self.routes = RouteArrays.concatenate([self.routes, new])
        self.route_base = self._base_index[self.routes.base]
        depth = len(self.routes.stops)
        self.links = np.hstack(
            [pad_stops(self.links, depth), pad_stops(self._find_links(new), depth)]
        )
        self.mutation_counts = np.append(self.mutation_counts, np.zeros(len(new), np.int8))

    def is_improvement(self, keys: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Return a mask of the routes that improve the pool.

        Such a route is new to the pool, or cheaper than the known stop order.
        """
        known_costs = np.array([self._cost_by_key.get(key, np.inf) for key in keys.tolist()])
        return costs < known_costs - 1e-9 * self.cost_scale

    def build_root_branch(self) -> BranchConstraints:
        """Return the constraints of the root node, before any branching decision."""
        n_points, n_bases = len(self.subproblem.points), len(self.subproblem.bases)
        return BranchConstraints(
            self.subproblem.forced_open.astype(float),
            np.ones(n_bases),
            (0, min(self.data.max_bases, n_bases)),
            (0, n_points),
            np.ones(n_points, bool),
            self.subproblem.route_capacity,
        )

    def find_usable_routes(self, branch: BranchConstraints) -> np.ndarray:
        """Return the indices of the routes that `branch` allows."""
        open_link = (branch.upper > 0) & (branch.capacity > 0)
        open_link = np.append(open_link[self.link_base] & branch.unserved[self.link_point], True)
        if self.active_columns is not None:
            return self.active_columns[open_link[self.links[:, self.active_columns]].all(axis=0)]
        if open_link.all():
            return np.arange(len(self.routes))
        candidates = np.flatnonzero(open_link[self.links[0]])
        return candidates[open_link[self.links[1:, candidates]].all(axis=0)]

    def build_program(
        self, branch: BranchConstraints, columns: np.ndarray
    ) -> tuple[LinearProgram, np.ndarray]:
        """Return the LP over `columns`, and the indices of its rows.

        Rows that cannot bind are omitted.
        """
        n_bases, n_routes = len(self.subproblem.bases), len(columns)
        bases, routes = np.arange(n_bases), n_bases + np.arange(n_routes)
        links = self.links[:, columns]
        link, route = links[links >= 0], np.broadcast_to(routes, links.shape)[links >= 0]
        undecided = branch.lower[self.link_base[link]] == 0
        touched = np.flatnonzero(np.bincount(link[undecided], minlength=len(self.link_base)))
        backup = self._backup.tocoo()
        entries: list[tuple[np.ndarray | int, np.ndarray, np.ndarray | float]] = [
            (self.link_point[link], route, 1.0),
            (self._link_row + link[undecided], route[undecided], -1.0),
            (self._link_row + touched, self.link_base[touched], 1.0),
            (self._backup_row + backup.row, backup.col, 1.0),
        ]
        if self.cut_subsets:
            cuts = self._cuts[:, columns].tocoo()
            entries.append((self._cut_row + cuts.row, n_bases + cuts.col, -cuts.data))
        if self.has_route_limit:
            entries.append((self._capacity_row + self.route_base[columns], routes, -1.0))
            entries.append((self._capacity_row + bases, bases, branch.capacity))
        count_constraints = (
            (bases, branch.base_count, n_bases, 0),
            (routes, branch.route_count, len(self.subproblem.points), 2),
        )
        for variables, (minimum, maximum), ceiling, offset in count_constraints:
            if minimum > 0:
                entries.append((self._count_row + offset, variables, 1.0))
            if maximum < ceiling:
                entries.append((self._count_row + offset + 1, variables, -1.0))
        row, column, value = (
            np.concatenate(part)
            for part in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
        )
        rhs = self._build_rhs(branch)
        is_active = rhs > 0
        is_active[row] = True
        # A sparse array keeps the dtype of its indices, and products are faster with int32.
        indices = (np.cumsum(is_active, dtype=np.int32) - 1)[row], column.astype(np.int32)
        matrix = sparse.csc_array((value, indices), shape=(is_active.sum(), n_bases + n_routes))
        program = LinearProgram(
            np.append(
                self.data.base_cost[self.subproblem.bases], self._compute_avoidable_costs(columns)
            )
            / self.cost_scale,
            matrix,
            rhs[is_active],
            np.append(branch.lower, np.zeros(n_routes)),
            np.append(branch.upper, np.ones(n_routes)),
        )
        return program, np.flatnonzero(is_active)

    def compute_route_duals(self, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a route's dual value per link, with a final 0 for padding, and per base."""
        dual = dual * self.cost_scale
        count_duals = dual[self._count_row : self._link_row]
        capacity_duals = dual[self._capacity_row : self._backup_row]
        point_duals = dual[: self._capacity_row] + self.data.min_point_cost[self.subproblem.points]
        link_duals = np.append(
            point_duals[self.link_point] - dual[self._link_row : self._cut_row], 0.0
        )
        return link_duals, count_duals[2] - count_duals[3] - capacity_duals

    def compute_lagrangian_bound(
        self, branch: BranchConstraints, dual: np.ndarray, columns: np.ndarray
    ) -> LagrangianBound:
        """Return the Lagrangian bound over `columns`, which is valid for any non-negative duals."""
        link_duals, base_duals = self.compute_route_duals(dual)
        uses_all_routes = len(columns) == len(self.routes)
        selection = slice(None) if uses_all_routes else columns
        links = self.links[:, selection]
        reduced = self.routes.cost[selection] - base_duals[self.route_base[selection]]
        for row in links:
            reduced -= link_duals[row]
        if self.cut_subsets:
            reduced += (self._cuts_by_row.T @ (self.cost_scale * dual[self._cut_row :]))[selection]

        # A point is on only one route, so it contributes at most its part of one negative reduced
        # cost.
        negative = np.flatnonzero(reduced < 0)
        negative_links = links[:, negative]
        per_stop = np.broadcast_to(
            reduced[negative] / (negative_links >= 0).sum(axis=0), negative_links.shape
        )
        correction = np.zeros(len(self.subproblem.points))
        np.minimum.at(
            correction,
            self.link_point[negative_links[negative_links >= 0]],
            per_stop[negative_links >= 0],
        )

        bound = (
            self._compute_dual_objective(
                branch, dual, self._compute_base_reduced_costs(branch, dual)
            )
            + correction.sum()
        )
        return LagrangianBound(float(bound), reduced, np.append(correction[self.link_point], 0.0))

    def compute_penalized_bound(
        self, branch: BranchConstraints, dual: np.ndarray, penalties: np.ndarray
    ) -> float:
        """Return the bound implied by `penalties`.

        Adding its links' `penalties` must make every route's reduced cost non-negative.

        That must also hold for routes outside the pool. A base absorbs its links' penalties up to
        its reduced cost. A point is on only one route, so it contributes the largest residual of
        its links.
        """
        base_reduced_costs = self._compute_base_reduced_costs(branch, dual)
        base_penalties = np.bincount(self.link_base, penalties, len(base_reduced_costs))
        absorbed = np.where(branch.lower > 0, 0.0, np.clip(base_reduced_costs, 0, base_penalties))
        residual = penalties * (1 - absorbed / np.maximum(base_penalties, 1e-300))[self.link_base]
        largest = np.zeros(len(self.subproblem.points))
        np.maximum.at(largest, self.link_point, residual)
        return self._compute_dual_objective(branch, dual, base_reduced_costs - absorbed) - float(
            largest.sum()
        )

    def compute_bound_increases(self, pricing: LagrangianBound, columns: np.ndarray) -> np.ndarray:
        """Return the minimum increase of the bound if each of `columns` is selected."""
        return pricing.reduced_costs - pricing.link_correction[self.links[:, columns]].sum(axis=0)

    def compute_initial_duals(self) -> np.ndarray:
        """Return duals that value each point slightly above its lowest per-stop route cost."""
        per_stop = (
            self._compute_avoidable_costs(slice(None))
            / (self.links >= 0).sum(axis=0)
            / self.cost_scale
        )
        value = np.zeros(self.n_rows)
        order = np.argsort(-per_stop)
        best = np.full(len(self.subproblem.points), np.inf)
        for row in self.links:
            is_valid = order[row[order] >= 0]
            row_best = np.full(len(best), np.inf)
            # the last write, which is the lowest, wins
            row_best[self.link_point[row[is_valid]]] = per_stop[is_valid]
            best = np.minimum(best, row_best)
        value[: len(best)] = np.where(best < np.inf, _INITIAL_DUAL_FACTOR * np.maximum(best, 0), 0)
        return value

    def _compute_avoidable_costs(self, columns: np.ndarray | slice) -> np.ndarray:
        """Return the cost of each route in `columns` minus the minimum costs of its points."""
        costs = self.routes.cost[columns].copy()
        for row in self.routes.stops[:, columns]:
            costs -= self.data.min_point_cost[row]
        return costs

    def _compute_base_reduced_costs(
        self, branch: BranchConstraints, dual: np.ndarray
    ) -> np.ndarray:
        """Return the reduced cost of each base's variable."""
        dual = dual * self.cost_scale
        count_duals = dual[self._count_row : self._link_row]
        return (
            self.data.base_cost[self.subproblem.bases]
            - np.bincount(
                self.link_base, dual[self._link_row : self._cut_row], len(self.subproblem.bases)
            )
            - dual[self._capacity_row : self._backup_row] * branch.capacity
            - self._backup.T @ dual[self._backup_row : self._count_row]
            - (count_duals[0] - count_duals[1])
        )

    def _compute_dual_objective(
        self, branch: BranchConstraints, dual: np.ndarray, base_reduced_costs: np.ndarray
    ) -> float:
        """Return the bound, assuming that no route has a negative reduced cost."""
        row_total = self.cost_scale * (
            dual * self._build_rhs(branch)
        ).sum() + self.compute_unavoidable_cost(branch)
        return float(
            row_total
            + np.minimum(base_reduced_costs * branch.lower, base_reduced_costs * branch.upper).sum()
        )

    def _find_links(self, routes: RouteArrays) -> np.ndarray:
        """Return the (base, point) link index of each stop of `routes`, or -1 for padding."""
        offset = self._base_index[routes.base].astype(np.int64) * len(self.subproblem.points)
        links = np.full(routes.stops.shape, -1, np.int32)
        for row, points in zip(links, routes.stops, strict=True):
            is_valid = points >= 0
            keys = offset[is_valid] + self._point_index[points[is_valid]]
            row[is_valid] = np.searchsorted(self._link_keys, keys)
        return links

    def _build_rhs(self, branch: BranchConstraints) -> np.ndarray:
        """Return the right-hand side of the master LP under the constraints of `branch`."""
        rhs = np.zeros(self.n_rows)
        rhs[: self._capacity_row] = branch.unserved
        rhs[self._cut_row :] = [-(len(points) // 2) for points in self.cut_subsets]
        rhs[self._backup_row : self._count_row] = 2
        rhs[self._count_row : self._link_row] = (
            branch.base_count[0],
            -branch.base_count[1],
            branch.route_count[0],
            -branch.route_count[1],
        )
        return rhs

    def _build_backup_rows(self) -> sparse.csr_array:
        """Return one row for each distinct set of bases of which two must be open."""
        base_sets = set()
        for point in self.data.needs_backup:
            base_indices = self._base_index[self.data.reaching_bases[point]]
            base_indices = base_indices[base_indices >= 0]
            if self.subproblem.forced_open[base_indices].sum() < 2:
                base_sets.add(tuple(sorted(base_indices.tolist())))
        rows = sorted(base_sets)
        columns = np.array([base_index for row in rows for base_index in row], int)
        starts = np.cumsum([0, *map(len, rows)])
        shape = (len(rows), len(self.subproblem.bases))
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)
