"""Compute an upper bound on coverage by column generation and branching, and round LP solutions."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....model.problem_data import ProblemData
from ...routing.route_arrays import find_smallest_indices
from ...runtime.deadline import Deadline
from ...runtime.events import SearchEvent
from ...runtime.incumbent import Incumbent
from .columns import DualValues, TourColumns, enumerate_tours_by_base
from .events import INFEASIBLE_BOUND, CoverageBound, WarmStartFound
from .exact_pricing import PricingResult, price_tours_exactly
from .heuristic_pricing import find_profitable_tours
from .instance import PatrolInstance
from .lp_coefficients import build_formulations
from .lp_layout import LpFailure, LpSolution, VariableBounds
from .params import PARAMS
from .relaxation import PatrolRelaxation
from .rounding import round_to_groups
from .route_groups import RouteGroup

_INTEGRALITY_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _GenerationResult:
    """The last LP solution of column generation, if any, and the best proven bound."""

    lp_result: LpSolution | None
    bound: float

    @property
    def is_infeasible(self) -> bool:
        """Whether the bound is negative, which proves that the node has no solution."""
        return self.bound < 0


@dataclass(frozen=True)
class _SearchNode:
    """A branch-and-bound node.

    Once it is solved, `branch_variable` is the index to branch on, or None if none is fractional.
    """

    bounds: VariableBounds
    bound: float
    lp_result: LpSolution | None = None
    branch_variable: int | None = None


def run_bound_task(
    data: ProblemData, _: Incumbent, groups: list[RouteGroup], max_nodes: float, deadline: Deadline
) -> Iterator[SearchEvent]:
    """Yield coverage bounds and warm starts, solving at most `max_nodes` branch-and-bound nodes."""
    yield from BranchAndBound(PatrolInstance(data), groups, deadline).run(max_nodes)


class BranchAndBound:
    """Branch-and-price on the relaxation, with the tours of `groups` as initial columns."""

    def __init__(
        self, instance: PatrolInstance, groups: list[RouteGroup], deadline: Deadline
    ) -> None:
        self._instance = instance
        self._deadline = deadline
        self._relaxations = [
            PatrolRelaxation(instance, coefficients)
            for coefficients in build_formulations(instance)
        ]
        self._relaxation = self._relaxations[0]
        max_tours = min(
            PARAMS.enumerated_tours_per_s * deadline.remaining_s, PARAMS.max_enumerated_tours
        )
        self._enumerated = enumerate_tours_by_base(
            instance, max_tours, deadline.allocate_fraction(PARAMS.enumeration_fraction)
        )
        self._columns_per_base = min(
            max(PARAMS.columns_per_round // len(instance.bases), PARAMS.min_columns_per_base),
            PARAMS.max_columns_per_base,
        )
        self._tours = TourColumns.concatenate(
            [
                TourColumns.from_stops(
                    instance, np.array([tour.base]), np.array(tour.stops)[:, None]
                )
                for group in groups
                for tour in group.tours
            ]
        )

    def run(self, max_nodes: float) -> Iterator[SearchEvent]:
        """Solve the root of each relaxation, then continue with the one of lowest LP value."""
        stage_deadline = (
            self._deadline
            if self._enumerated
            else self._deadline.allocate_fraction(PARAMS.generation_fraction)
        )
        roots = []
        for index, relaxation in enumerate(self._relaxations):
            self._relaxation = relaxation
            root_deadline = stage_deadline.allocate_fraction(1 / (len(self._relaxations) - index))
            root = yield from self._generate_columns(
                relaxation.build_root_bounds(), root_deadline, report=True
            )
            if root.lp_result is not None:
                roots.append((root, root.lp_result, relaxation))
        if not roots:
            return
        root, lp_result, self._relaxation = min(roots, key=lambda entry: entry[1].coverage)
        bounds = self._relaxation.build_root_bounds()
        yield self._build_warm_start(lp_result)
        if self._enumerated is None:
            yield from self._bound_by_exact_pricing(lp_result, bounds)
        elif not root.is_infeasible and max_nodes:
            yield from self._search_tree(_SearchNode(bounds, root.bound), max_nodes)

    def _generate_columns(
        self, bounds: VariableBounds, deadline: Deadline, report: bool = False
    ) -> Generator[SearchEvent, None, _GenerationResult]:
        """Add columns and linking rows until convergence.

        With `report`, yield bounds and a warm start.
        """
        last_result = None
        bound = math.inf
        needs_warm_start = report
        for _ in range(PARAMS.max_rounds):
            lp_result = self._relaxation.solve(self._tours, bounds, deadline)
            if lp_result is LpFailure.INFEASIBLE:
                return _GenerationResult(None, INFEASIBLE_BOUND)
            if lp_result is LpFailure.NOT_SOLVED:
                break
            last_result = lp_result
            results = []
            usable = np.flatnonzero(self._relaxation.get_usable_bases(bounds)).tolist()
            for first in range(0, len(usable), PARAMS.pricing_batch_size):
                if deadline.is_expired:
                    return _GenerationResult(last_result, bound)
                results += self._price_bases(
                    lp_result, usable[first : first + PARAMS.pricing_batch_size]
                )
            if self._enumerated is not None:
                bound = min(bound, self._compute_bound(lp_result, bounds, results))
            yield CoverageBound(bound) if report and bound < math.inf else SearchEvent()
            links_added = self._relaxation.add_violated_links(lp_result)
            has_converged = bound - lp_result.coverage <= PARAMS.convergence_gap * abs(
                lp_result.coverage
            )
            new_columns = [result.tours for result in results if len(result.tours)]
            if bound < 0 or (not links_added and (has_converged or not new_columns)):
                break
            if (
                needs_warm_start
                and bound - lp_result.coverage <= PARAMS.warm_start_gap * lp_result.coverage
            ):
                needs_warm_start = False
                yield self._build_warm_start(lp_result)
            self._tours = TourColumns.concatenate([self._prune_columns(lp_result), *new_columns])
        return _GenerationResult(last_result, bound)

    def _price_bases(self, lp_result: LpSolution, bases: list[int]) -> list[PricingResult]:
        """Price `bases` over the enumerated tours, or heuristically if there is no enumeration."""
        dual_values = [self._relaxation.compute_dual_values(lp_result, base) for base in bases]
        if self._enumerated is None:
            return list(
                map(
                    self._price_tours,
                    find_profitable_tours(self._instance, bases, dual_values),
                    dual_values,
                )
            )
        return list(map(self._price_tours, (self._enumerated[base] for base in bases), dual_values))

    def _price_tours(self, tours: TourColumns, dual_values: DualValues) -> PricingResult:
        """Return the reduced profits of the profitable `tours`, and a diverse selection of them."""
        reduced_profits = tours.compute_reduced_profits(dual_values)
        profitable = np.flatnonzero(reduced_profits > 0)
        tolerance = 1e-6 * self._relaxation.coefficients.visit_value.max()
        significant = profitable[reduced_profits[profitable] > tolerance]
        return PricingResult(
            tours=self._select_diverse_tours(
                tours.select(significant), reduced_profits[significant]
            ),
            reduced_profits=reduced_profits[profitable],
            minutes=tours.minutes[profitable],
        )

    def _select_diverse_tours(self, tours: TourColumns, reduced_profits: np.ndarray) -> TourColumns:
        """Select tours by descending reduced profit.

        Each selected tour has a point that no earlier one visits.
        """
        order = find_smallest_indices(-reduced_profits, 20 * self._columns_per_base)
        order = order[np.argsort(-reduced_profits[order], kind="stable")]
        visited = {-1}
        chosen: list[int] = []
        for column, stops in zip(order.tolist(), tours.stops[:, order].T.tolist(), strict=True):
            if len(chosen) < self._columns_per_base and not visited.issuperset(stops):
                chosen.append(column)
                visited.update(stops)
        return tours.select(np.array(chosen, int))

    def _prune_columns(self, lp_result: LpSolution) -> TourColumns:
        """Return the columns to retain: those in use, and those of highest reduced profit.

        The LP solver has no warm start, so a small program is worth regenerating some columns.
        """
        tours = self._tours
        capacity = (
            PARAMS.unused_columns
            + 4 * int((lp_result.flow > 0).sum())
            + 4 * len(self._instance.bases)
        )
        if len(tours) <= 2 * capacity:
            return tours
        reduced_profits = np.empty(len(tours))
        for base in np.unique(tours.base).tolist():
            indices = np.flatnonzero(tours.base == base)
            reduced_profits[indices] = tours.select(indices).compute_reduced_profits(
                self._relaxation.compute_dual_values(lp_result, base)
            )
        return tours.select(
            find_smallest_indices(np.where(lp_result.flow > 0, -np.inf, -reduced_profits), capacity)
        )

    def _compute_bound(
        self, lp_result: LpSolution, bounds: VariableBounds, results: list[PricingResult]
    ) -> float:
        """Return the upper bound on coverage from `lp_result` and the pricing `results`."""
        reduced_profits = np.concatenate(
            [np.empty(0), *(result.reduced_profits for result in results)]
        )
        minutes = np.concatenate([np.empty(0), *(result.minutes for result in results)])
        return self._relaxation.compute_bound(lp_result, bounds, reduced_profits, minutes)

    def _bound_by_exact_pricing(
        self, lp_result: LpSolution, bounds: VariableBounds
    ) -> Iterator[SearchEvent]:
        """Yield a bound from exact pricing for each dual markup.

        Each pass finds tours that the heuristic missed, which improves the duals of the next.
        """
        for markup in PARAMS.dual_markups:
            scaled = lp_result.scale_duals(markup)
            results = []
            for base in self._instance.bases:
                if self._deadline.is_expired:
                    return
                dual_values = self._relaxation.compute_dual_values(scaled, base)
                results.append(price_tours_exactly(self._instance, base, dual_values))
                yield SearchEvent()
            yield CoverageBound(self._compute_bound(scaled, bounds, results))
            if missed := [result.tours for result in results if len(result.tours)]:
                self._tours = TourColumns.concatenate([self._tours, *missed])
                reoptimized = yield from self._generate_columns(
                    bounds, self._deadline.allocate_fraction(PARAMS.reoptimization_fraction)
                )
                lp_result = reoptimized.lp_result or lp_result

    def _search_tree(self, root: _SearchNode, max_nodes: float) -> Iterator[SearchEvent]:
        """Run best-first branch and bound on the integer variables."""
        order = itertools.count()
        queue: list[tuple[float, int, _SearchNode]] = []

        def push_node(node: _SearchNode) -> None:
            """Push `node` onto the priority queue, which pops the highest bound first."""
            heapq.heappush(queue, (-node.bound, next(order), node))

        push_node(root)
        stage_deadline = self._deadline.allocate_fraction(PARAMS.branching_fraction)
        while queue and max_nodes > 0 and not stage_deadline.is_expired:
            *_, node = heapq.heappop(queue)
            yield CoverageBound(node.bound)
            if node.lp_result is not None:
                if node.branch_variable is None:
                    return
                value = node.lp_result.integer_values[node.branch_variable]
                for low, high in ((math.ceil(value), math.inf), (0, math.floor(value))):
                    push_node(
                        _SearchNode(
                            node.bounds.with_range(node.branch_variable, low, high), node.bound
                        )
                    )
                continue
            max_nodes -= 1
            result = yield from self._generate_columns(node.bounds, self._deadline)
            if result.is_infeasible:
                continue
            if (lp_result := result.lp_result) is None:
                return
            branch_variable = None
            if len(fractional := self._find_branching_variables(lp_result)):
                branch_variable = int(
                    fractional[np.abs(lp_result.integer_values[fractional] % 1 - 0.5).argmin()]
                )
            else:
                yield self._build_warm_start(lp_result)
            push_node(
                replace(
                    node,
                    bound=min(node.bound, result.bound),
                    lp_result=lp_result,
                    branch_variable=branch_variable,
                )
            )
        if not queue:
            yield CoverageBound(INFEASIBLE_BOUND)

    def _find_branching_variables(self, lp_result: LpSolution) -> np.ndarray:
        """Return the indices of the fractional variables to branch on.

        These are the open-base variables if the base or cost limit can bind, else drones and
        routes.
        """
        instance, variables = self._instance, self._relaxation.variables
        data, max_drones = instance.data, self._relaxation.coefficients.max_drones
        is_fractional = (
            np.abs(lp_result.integer_values - lp_result.integer_values.round())
            > _INTEGRALITY_TOLERANCE
        )
        open_variables = variables.is_open[is_fractional[variables.is_open]]
        base_limit_binds = data.max_bases < min(max_drones + len(instance.locked), data.n_bases)
        if len(open_variables) and (base_limit_binds or instance.max_cost < math.inf):
            return np.asarray(open_variables)
        is_fractional[variables.is_open] = False
        is_fractional[variables.drones] &= max_drones < math.inf
        return np.flatnonzero(is_fractional)

    def _build_warm_start(self, lp_result: LpSolution) -> WarmStartFound:
        """Return a warm-start event with `lp_result` rounded to route groups."""
        return WarmStartFound(round_to_groups(self._relaxation, lp_result))
