"""The linear relaxation, and the bound that follows from its duals.

A tour's variable is its number of sorties per detection window. A visit covers at most one window,
and a point cannot be covered twice, whatever the take-off times. Each base has a drone count and an
open variable. Removing a stop never lengthens a tour, so visits beyond full coverage can be
omitted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ...runtime.deadline import Deadline
from .columns import DualValues, TourColumns
from .instance import PatrolInstance
from .lp_coefficients import LpCoefficients
from .lp_layout import IntegerVariables, LpFailure, LpSolution, RowIndices, VariableBounds
from .params import PARAMS

_SOLVED, _INFEASIBLE = 0, 2  # linprog's statuses
_VIOLATION = 1e-4


class _ColumnBlock(NamedTuple):
    """A block of LP columns, with their objective coefficients and bounds."""

    matrix: sparse.sparray
    objective: np.ndarray
    low: np.ndarray
    high: np.ndarray


class PatrolRelaxation:
    """The restricted master LP. Linking rows are numerous, so each is added only when violated."""

    def __init__(self, instance: PatrolInstance, coefficients: LpCoefficients) -> None:
        data = instance.data
        self.instance = instance
        self.coefficients = coefficients
        self.variables = IntegerVariables(data.n_bases)
        self._rows = RowIndices(data.n_points, data.n_bases)
        self._point_count = data.n_points
        self._links = np.empty(0, np.int64)  # sorted; each is base * _point_count + point
        # Without a drone limit, a base's drone variable is only a second binary variable.
        limited = coefficients.max_drones < math.inf
        self._drone_supply = coefficients.max_drones if limited else data.n_bases
        self._route_fraction = (
            1 / (coefficients.max_flow or 1) if coefficients.cost_per_route else 0.0
        )
        # The solver's tolerances are absolute, so scale the largest point value to 1.
        self._scale = 1 / (self.coefficients.visit_value.max() or 1.0)

    def build_root_bounds(self) -> VariableBounds:
        """Return the variable bounds before any branching."""
        variables, coefficients = self.variables, self.coefficients
        low, high = np.zeros((2, variables.size))
        high[variables.is_open[self.instance.bases]] = 1
        high[variables.drones[self.instance.bases]] = (
            self._drone_supply if coefficients.drones_per_minute else 1
        )
        mandatory_bases = list(self.instance.mandatory_tours)
        low[variables.is_open[mandatory_bases]] = low[variables.drones[mandatory_bases]] = 1
        # The route count matters only for its cost.
        max_route_count = (
            coefficients.available_cost / coefficients.cost_per_route if self._route_fraction else 0
        )
        low[variables.routes] = coefficients.min_routes
        high[variables.routes] = max(max_route_count, coefficients.min_routes)
        return VariableBounds(low, high)

    def get_usable_bases(self, bounds: VariableBounds) -> np.ndarray:
        """Return a mask of the bases that `bounds` allow to have sorties."""
        high = bounds.high
        return np.asarray((high[self.variables.drones] > 0) & (high[self.variables.is_open] > 0))

    def solve(
        self, tours: TourColumns, bounds: VariableBounds, deadline: Deadline
    ) -> LpSolution | LpFailure:
        """Solve the LP over `tours` within `bounds`."""
        coefficients, rows = self.coefficients, self._rows
        rhs = self._build_rhs(self._links)
        blocks = [
            _ColumnBlock(
                self._build_tour_columns(tours),
                objective=np.append(coefficients.visit_value, 0.0)[tours.stops].sum(axis=0),
                low=np.zeros(len(tours)),
                high=np.where(self.get_usable_bases(bounds)[tours.base], np.inf, 0.0),
            ),
            _ColumnBlock(
                self._build_integer_columns(self._links),
                objective=np.zeros(self.variables.size),
                low=bounds.low,
                high=bounds.high,
            ),
            self._build_missing_visit_slacks(len(rhs)),
            self._build_off_peak_slacks(tours, len(rhs)),
        ]
        matrix = sparse.hstack([block.matrix for block in blocks], "csr")
        low = np.concatenate([block.low for block in blocks])
        high = np.concatenate([block.high for block in blocks])
        used = np.flatnonzero(np.diff(matrix.indptr))
        result = optimize.linprog(
            -self._scale * np.concatenate([block.objective for block in blocks]),
            A_ub=matrix[used],
            b_ub=rhs[used],
            bounds=np.column_stack([low, high]),
            method="highs",
            options={"time_limit": max(deadline.remaining_s, 0.01)} if deadline.is_finite else {},
        )
        if result.status != _SOLVED:
            return LpFailure.INFEASIBLE if result.status == _INFEASIBLE else LpFailure.NOT_SOLVED
        duals = np.zeros(len(rhs))
        duals[used] = np.maximum(-result.ineqlin.marginals / self._scale, 0)
        # The time dual of an unused base can be raised to the dual cost of a drone without
        # weakening the bound.
        drone_price = duals[rows.drones] + duals[rows.cost] * coefficients.cost_per_drone
        drone_price -= duals[rows.base_has_drone] + duals[rows.base_flights]
        optional = bounds.low[self.variables.drones] == 0
        duals[rows.base_time] = np.maximum(duals[rows.base_time], optional * drone_price)
        flow, integer_values, _ = np.split(result.x, [len(tours), len(tours) + self.variables.size])
        return LpSolution(
            coverage=-result.fun / self._scale,
            tours=tours,
            flow=flow,
            integer_values=integer_values,
            duals=duals,
            links=self._links,
        )

    def add_violated_links(self, lp_result: LpSolution) -> bool:
        """Add the linking rows that `lp_result` violates, and return whether there were any."""
        tours = lp_result.tours
        used = np.flatnonzero(lp_result.flow > 0)
        position, column = np.nonzero(tours.stops[:, used] >= 0)
        tour = used[column]
        links, inverse = np.unique(
            self._compute_link_keys(tours, position, tour), return_inverse=True
        )
        visits = np.bincount(inverse, lp_result.flow[tour], len(links))
        base, point = np.divmod(links, self._point_count)
        allowed = self.coefficients.max_visits[point] * (
            lp_result.integer_values[self.variables.is_open[base]] + _VIOLATION
        )
        previous_count = len(self._links)
        self._links = np.union1d(self._links, links[visits > allowed])
        return len(self._links) > previous_count

    def compute_dual_values(self, lp_result: LpSolution, base: int) -> DualValues:
        """Return the dual values that price the tours of `base`."""
        coefficients, rows, duals = self.coefficients, self._rows, lp_result.duals
        profit = coefficients.visit_value - duals[rows.max_visits] + duals[rows.min_visits]
        base_links = slice(
            *np.searchsorted(lp_result.links, np.array([base, base + 1]) * self._point_count)
        )
        profit[lp_result.links[base_links] % self._point_count] -= duals[
            rows.get_link_rows(len(lp_result.links))[base_links]
        ]
        time = duals[rows.base_time[base]]
        cost = duals[rows.cost]
        routes = duals[rows.base_routes[base]] + duals[rows.routes] * self._route_fraction
        flights = duals[rows.base_flights[base]] * coefficients.drones_for_flights
        return DualValues(
            node_profit=np.append(profit, 0.0),
            per_minute=time * coefficients.drones_per_minute + cost * coefficients.cost_per_minute,
            per_tour=time * coefficients.drones_per_tour
            + cost * coefficients.cost_per_tour
            + routes
            + flights,
        )

    def compute_bound(
        self,
        lp_result: LpSolution,
        bounds: VariableBounds,
        reduced_profits: np.ndarray,
        minutes: np.ndarray,
    ) -> float:
        """Return the Lagrangian upper bound on coverage.

        It is valid for any duals, provided that each profitable tour is dominated by an entry of
        `reduced_profits` and `minutes`. An inaccurate LP solution thus gives a weak bound, never a
        wrong one.
        """
        coefficients = self.coefficients
        visit_duals = lp_result.duals[self._rows.max_visits]
        reduced = -(self._build_integer_columns(lp_result.links).T @ lp_result.duals)
        bound = lp_result.duals @ self._build_rhs(lp_result.links)
        bound += np.maximum(reduced * bounds.low, reduced * bounds.high).sum()
        bound += (
            coefficients.off_peak_visits * np.maximum(visit_duals - coefficients.off_peak_loss, 0)
        ).sum()
        if not len(reduced_profits):
            return float(bound)
        # The total reduced profit is limited by the tightest resource: visits, time, flights or
        # cost.
        profit_bounds = [reduced_profits.max() * coefficients.max_visits.sum()]
        for usage, supply in (
            (coefficients.compute_drone_usage(minutes), self._drone_supply),
            (np.full(len(minutes), coefficients.drones_for_flights), self._drone_supply),
            (coefficients.compute_total_cost(minutes), coefficients.available_cost),
        ):
            if usage.min() > 0:
                profit_bounds.append((reduced_profits / usage).max() * supply)
        return float(bound + max(min(profit_bounds), 0.0))

    def _build_missing_visit_slacks(self, row_count: int) -> _ColumnBlock:
        """Return penalized slacks for the required visits.

        They are needed because the current columns may not reach every point.
        """
        required_points = np.flatnonzero(self.coefficients.min_visits)
        penalty = PARAMS.missing_visit_penalty * max(
            self.coefficients.visit_value.sum(), 1 / self._scale
        )
        return _build_slack_block(
            self._rows.min_visits[required_points], row_count, penalty, upper_bound=np.inf
        )

    def _build_off_peak_slacks(self, tours: TourColumns, row_count: int) -> _ColumnBlock:
        """Return slacks that allow visits beyond a point's peak hour, at a reduced value."""
        coefficients = self.coefficients
        step, point = np.nonzero(
            coefficients.off_peak_visits * np.isin(np.arange(self._point_count), tours.stops)
        )
        rows = self._rows.max_visits[point]
        return _build_slack_block(
            rows,
            row_count,
            coefficients.off_peak_loss[step, point],
            upper_bound=coefficients.off_peak_visits[step, point],
        )

    def _compute_link_keys(
        self, tours: TourColumns, position: np.ndarray, tour: np.ndarray
    ) -> np.ndarray:
        """Return the integer (base, point) key of the stop at each `position` of each `tour`."""
        return tours.base[tour].astype(np.int64) * self._point_count + tours.stops[position, tour]

    def _build_rhs(self, links: np.ndarray) -> np.ndarray:
        """Return the LP's right-hand side, with a zero row for each of `links`."""
        rows = self._rows
        rhs = np.zeros(rows.fixed_count + len(links))
        rhs[rows.max_visits] = self.coefficients.peak_visits
        rhs[rows.min_visits] = -self.coefficients.min_visits
        rhs[rows.drones] = self._drone_supply
        rhs[rows.bases] = self.instance.data.max_bases - len(self.instance.locked)
        rhs[rows.cost] = self.coefficients.available_cost
        return rhs

    def _build_tour_columns(self, tours: TourColumns) -> sparse.sparray:
        """Return the sparse constraint matrix of the LP with one column for each of `tours`."""
        instance, coefficients, rows = self.instance, self.coefficients, self._rows
        position, tour = np.nonzero(tours.stops >= 0)
        point = tours.stops[position, tour]
        indices = np.arange(len(tours))
        link = self._compute_link_keys(tours, position, tour)
        linked = np.isin(link, self._links)
        link_rows = rows.get_link_rows(len(self._links))[np.searchsorted(self._links, link[linked])]
        entries = [
            (rows.max_visits[point], tour, 1.0),
            (rows.min_visits[point], tour, -float(instance.min_visits > 0)),
            (rows.base_time[tours.base], indices, coefficients.compute_drone_usage(tours.minutes)),
            (rows.base_flights[tours.base], indices, coefficients.drones_for_flights),
            (rows.base_routes[tours.base], indices, float(instance.max_routes < math.inf)),
            (rows.cost, indices, coefficients.compute_flight_cost(tours.minutes)),
            (rows.routes, indices, self._route_fraction),
            (link_rows, tour[linked], 1.0),
        ]
        return _build_matrix(entries, rows.fixed_count + len(self._links), len(tours))

    def _build_integer_columns(self, links: np.ndarray) -> sparse.sparray:
        """Return the constraint columns of the drone, open-base and route-count variables."""
        instance, coefficients, rows = self.instance, self.coefficients, self._rows
        drones, open_variables, routes = (
            self.variables.drones,
            self.variables.is_open,
            [self.variables.routes],
        )
        # A locked base is paid for and counted whether or not it has sorties.
        optional = ~instance.data.locked
        max_routes = instance.max_routes if instance.max_routes < math.inf else 0.0
        base, point = np.divmod(links, self._point_count)
        entries: list[tuple] = [
            (rows.base_time, drones, -1.0),
            (rows.base_flights, drones, -float(coefficients.drones_for_flights > 0)),
            (rows.cost, drones, coefficients.cost_per_drone),
            (rows.base_routes, open_variables, -max_routes * coefficients.max_flow),
            (rows.base_has_drone, drones, -1.0),
            (rows.base_has_drone, open_variables, 1.0),
            (rows.drones, drones, 1.0),
            (rows.bases, open_variables, optional.astype(float)),
            (
                rows.cost,
                open_variables,
                optional * coefficients.cost_scale * np.array(instance.base_cost),
            ),
            (rows.get_link_rows(len(links)), open_variables[base], -coefficients.max_visits[point]),
            (rows.cost, routes, coefficients.cost_per_route),
            (rows.routes, routes, -1.0),
        ]
        return _build_matrix(entries, rows.fixed_count + len(links), self.variables.size)


def _build_slack_block(
    rows: np.ndarray, row_count: int, penalty: np.ndarray | float, upper_bound: np.ndarray | float
) -> _ColumnBlock:
    """Return variables that each relax one of `rows`, at `penalty` per unit."""
    matrix = _build_matrix([(rows, np.arange(len(rows)), -1.0)], row_count, len(rows))
    zeros = np.zeros(len(rows))
    return _ColumnBlock(matrix, objective=zeros - penalty, low=zeros, high=zeros + upper_bound)


def _build_matrix(entries: list, row_count: int, column_count: int) -> sparse.sparray:
    """Build a sparse matrix from (rows, columns, values) triples, each of which is broadcast."""
    row, column, value = map(
        np.concatenate, zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
    )
    is_nonzero = value != 0
    return sparse.coo_array(
        (value[is_nonzero], (row[is_nonzero], column[is_nonzero])), (row_count, column_count)
    )
