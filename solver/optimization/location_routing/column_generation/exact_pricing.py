"""Exact pricing: derive a valid bound from a dual vector without enumerating the routes."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ....model.problem_data import ProblemData
from ....model.route_period import TOLERANCE_MIN
from ...routing.route_arrays import RouteArrays, find_group_minima
from ...runtime.deadline import Deadline
from ...runtime.jit import Kernel
from .heuristic_pricing import evaluate_routes
from .master import BranchConstraints, MasterProblem
from .pricing_kernel import CompletionTable, PathStack, PeriodBand

# Narrower bands and more ticks prune the search better, but each costs a dynamic program.
_BAND_RATIO = 1.12
_TICKS = 100
_MAX_TICKS = 2000
# periods at which a dwell reaches a limit; up to this many become band edges
_MAX_BREAKPOINTS = 16
_MIN_EDGE_FRACTION = 0.05  # of the median maximum period, for minimum dwells near 0
# The step limit of one search. Early duals are inaccurate, so the limit grows with each pricing.
_INITIAL_STEPS = 15_000
_STEPS_GROWTH = 1.5
_MAX_STEPS = 500_000
# A search that reaches the limit restarts with a higher penalty on every point: first this fraction
# of the largest point dual, then doubling each time.
_INITIAL_PENALTY_FRACTION = 0.004


class ExactPricer:
    """Prices all routes with `kernel`, which is `compute_point_penalties`.

    The master's subproblem must be the full problem.
    """

    def __init__(self, master: MasterProblem, kernel: Kernel) -> None:
        self._master, self._kernel = master, kernel
        data = master.data
        points = np.arange(data.n_points)
        self._legs = data.flight_times.get_legs_min(points[:, None], points)
        steps = self._legs + data.min_dwell_minutes[:-1] + np.diag(np.full(data.n_points, np.inf))
        self._usable_min = float(data.usable_min + 2 * TOLERANCE_MIN)
        max_steps = self._usable_min / max(float(steps.min()), TOLERANCE_MIN)
        self._ticks = max(_TICKS, math.ceil(max_steps) + 1)
        self._depth = min(int(max_steps) + 2, data.n_points)
        self._step_limit = _INITIAL_STEPS
        self._edges = _compute_band_edges(data)

    @property
    def is_applicable(self) -> bool:
        """Return False if the tick count would exceed `_MAX_TICKS`.

        That happens when points are very close and dwells are very short.
        """
        return self._ticks <= _MAX_TICKS

    def compute_bound(
        self, branch: BranchConstraints, dual: np.ndarray, deadline: Deadline
    ) -> float | None:
        """Return the bound that `dual` proves, or None on timeout.

        The routes with the most negative reduced costs are added to the pool.
        """
        master = self._master
        link_duals, base_duals = master.compute_route_duals(dual)
        penalties = np.zeros(len(master.link_base))
        avoidable_duals = link_duals[:-1] - master.data.min_point_cost[master.link_point]
        initial_penalty = _INITIAL_PENALTY_FRACTION * max(
            avoidable_duals.max(), master.cost_scale / self._depth
        )
        batches = []
        for base_index in np.flatnonzero(branch.upper * branch.capacity > 0):
            if deadline.is_expired:
                return None
            links = np.flatnonzero(master.link_base == base_index)
            penalties[links], routes = self._compute_penalties(
                int(master.subproblem.bases[base_index]),
                master.link_point[links],
                link_duals[links],
                float(base_duals[base_index]),
                initial_penalty,
            )
            batches.append(routes)
        self._step_limit = min(int(self._step_limit * _STEPS_GROWTH), _MAX_STEPS)
        routes = RouteArrays.concatenate([RouteArrays.from_tours(master.data, []), *batches])
        routes = routes.select(find_group_minima(routes.compute_hashes(), routes.cost))
        master.add_routes(
            routes.select(
                np.flatnonzero(master.is_improvement(routes.compute_hashes(), routes.cost))
            )
        )
        return master.compute_penalized_bound(branch, dual, penalties)

    def run_warm_up(self) -> None:
        """Run the kernel on one point with zero duals, which triggers its compilation."""
        master = self._master
        base = int(master.subproblem.bases[master.link_base[0]])
        self._compute_penalties(base, master.link_point[:1], np.zeros(1), 0.0, master.cost_scale)

    def _compute_penalties(
        self,
        base: int,
        points: np.ndarray,
        point_duals: np.ndarray,
        route_dual: float,
        initial_penalty: float,
    ) -> tuple[np.ndarray, RouteArrays]:
        """Return penalties on `points`, and the routes found.

        With these penalties, no route of `base` has a negative reduced cost.
        """
        data = self._master.data
        penalties = np.zeros(len(points))
        stops = np.full((len(points), self._depth), -1, np.int32)
        for shortest, longest in pairwise(self._edges):
            depot_min = data.flight_times.get_legs_min(data.n_points + base, points)
            dwell_min = np.maximum(data.min_dwell_minutes[points], data.demand[points] * shortest)
            fits = 2 * depot_min + dwell_min <= self._usable_min
            inside = np.flatnonzero(fits & (data.max_period_min[points] > shortest))
            if not len(inside):
                break
            band_points = points[inside]
            net_duals = point_duals[inside] - data.fixed_cost[band_points]
            time_fraction = np.maximum(
                data.min_dwell_minutes[band_points] / longest, data.demand[band_points]
            )
            band = PeriodBand(
                shortest_min=shortest,
                longest_min=longest,
                usable_min=self._usable_min,
                ticks_per_min=self._ticks / self._usable_min,
                route_cost=data.route_cost - route_dual,
                sortie_cost=float(data.sortie_cost),
                minute_cost=float(data.minute_cost),
                legs=np.ascontiguousarray(self._legs[band_points][:, band_points]),
                depot_min=depot_min[inside],
                min_dwell_minutes=data.min_dwell_minutes[band_points],
                demand=data.demand[band_points],
                max_period_min=data.max_period_min[band_points],
                dwell_cost=data.dwell_cost[band_points],
                dwell_min=dwell_min[inside],
                dual_value=net_duals,
                stop_cost=data.dwell_cost[band_points] * time_fraction - net_duals,
            )
            penalties[inside], band_routes = self._search_band(
                band, penalties[inside], initial_penalty
            )
            raised = band_routes[:, 0] >= 0
            stops[inside[raised]] = np.where(
                band_routes[raised] >= 0, band_points[band_routes[raised]], -1
            )
        stops = stops[stops[:, 0] >= 0]
        return penalties, evaluate_routes(data, np.full(len(stops), base, np.int32), stops.T)

    def _search_band(
        self, band: PeriodBand, penalties: np.ndarray, increment: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run the kernel until it finishes within the step limit.

        Each retry raises all penalties by `increment`, which then doubles.
        """
        shape = (self._ticks + 2, len(penalties))
        completions = CompletionTable(np.empty(shape), np.empty(shape, np.int32), np.empty(shape))
        path = PathStack(
            stops=np.empty(self._depth, np.int64),
            minutes=np.empty(self._depth + 1),
            cost=np.empty(self._depth + 1),
            visited=np.empty(len(penalties), bool),
        )
        routes = np.full((len(penalties), self._depth), -1, np.int32)
        while not self._kernel(band, completions, path, penalties, routes, self._step_limit):
            penalties += increment
            increment *= 2
        return penalties, routes


def _compute_band_edges(data: ProblemData) -> list[float]:
    """Return the band edges, from 0 to the longest period of any route.

    A band includes its upper edge.
    """
    max_periods = data.max_period_min[:-1]
    growth_thresholds = data.min_dwell_minutes[:-1] / data.demand[:-1]
    first_edge = max(growth_thresholds.min(), _MIN_EDGE_FRACTION * np.median(max_periods))
    breakpoints = np.union1d(max_periods, growth_thresholds)
    if len(breakpoints) > _MAX_BREAKPOINTS:
        breakpoints = max_periods.max(keepdims=True)
    edges = [0.0, float(first_edge)]
    for period in breakpoints[breakpoints > first_edge]:
        bands = math.ceil(math.log(period / edges[-1]) / math.log(_BAND_RATIO))
        edges += [*np.geomspace(edges[-1], period, bands + 1)[1:-1].tolist(), float(period)]
    return edges
