"""Worker tasks of the route pool: solve the full problem, or re-optimize one region."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...routing.enumeration import enumerate_routes
from ...routing.route_arrays import RouteArrays, find_smallest_indices
from ...routing.subproblem import Subproblem
from ...runtime.deadline import Deadline
from ...runtime.events import NoteEvent, SearchEvent
from ...runtime.incumbent import Incumbent
from ...runtime.jit import compile_kernel
from ..common.events import (
    POOL_STAGE,
    CostBound,
    EnumerationLimitExceeded,
    ExplorationReport,
    SolutionFound,
)
from ..common.solution import RoutingSolution, build_solution, select_open_bases
from .branch_and_bound import BranchAndBoundTree, BranchingParams, RouteSelection
from .cuts import run_cutting_planes
from .diving import dive_on_bases, dive_on_routes
from .dual_bound import iter_lower_bounds
from .exact_pricing import ExactPricer
from .heuristic_pricing import build_initial_routes
from .master import MasterProblem
from .pricing_kernel import compute_point_penalties
from .region import RegionResult, SearchRegion, select_region
from .relaxation import RelaxationResult, solve_relaxation

_MAX_ENUMERATED = 8_000_000  # routes: about 500 MB
_ENUMERATED_PER_S = 200_000  # of the time limit, which leaves time to use the routes
_MIN_ENUMERATION_S = 5
_MAX_REGION_ENUMERATED = 100_000  # above this, generating routes is faster
_CUT_ROUNDS = 6  # few violated cuts remain after these
_ROOT_ROUNDS = 60  # twice the default: every later bound starts from this one
# Each step's fraction of the time that remains when it starts.
_ENUMERATION_FRACTION = 0.4
_ROOT_FRACTION = 0.3
_DIVE_FRACTION = 0.4
_REPAIR_FRACTION_BEFORE_TREE = 0.2
_REPAIR_FRACTION = 0.9
_ROUNDING_FRACTION = 0.4
_BOUND_FRACTION = 0.7
_SMALL_GAP_BOUND_FRACTION = 0.25  # with a small gap, a better plan matters more
_SMALL_GAP = 0.015  # of the total cost, like the reported gap
_NODES_PER_PRICING = 8  # in a deterministic run: they take about the same time
_RETAINED_PER_POINT = 8  # routes of a recombination that are retained for the next
_REGION_ROOT_FRACTION = 0.5
_INITIAL_TREE_NODES = 6  # maximum, on the rounded bases
_INITIAL_TREE_PARAMS = BranchingParams(routes_per_point=2)  # fast, and usually contains the optimum
_FULL_TREE_PARAMS = BranchingParams(leaf_s=3.0)  # a city's leaf is large, and restarts on timeout
_BEST_FIRST_GAP = 0.005  # within this gap, best-first search proves optimality sooner
_STEP_FRACTION = 0.9  # so that the last leaf reports its plan in time
_REGION_NODES = 25  # in a deterministic run
_TIMED_REGION_NODES = 1000
_MAX_REPAIR_ATTEMPTS = 4  # each with a larger region and one more second
_REPAIR_ATTEMPT_FRACTION = 0.5
# for generating a large area's routes; with less, regions gain more
_MIN_S_PER_POINT = 0.02
_MAX_TREE_POINTS = 400  # beyond this, regions use the time better than one tree


def solve_full_problem(
    data: ProblemData,
    incumbent: Incumbent,
    known_tours: Sequence[Tour],
    may_compile: bool,
    deadline: Deadline,
    max_nodes: float,
) -> Iterator[SearchEvent]:
    """Bound the problem, round its LP, then branch for `max_nodes` nodes or until `deadline`."""
    subproblem = Subproblem.from_problem_data(data)
    is_small = data.n_points <= _MAX_TREE_POINTS
    max_routes = min(
        _MAX_ENUMERATED, _ENUMERATED_PER_S * max(deadline.remaining_s, _MIN_ENUMERATION_S)
    )
    master = _build_master(
        data, subproblem, known_tours, max_routes, deadline.allocate_fraction(_ENUMERATION_FRACTION)
    )
    if not master.complete:
        yield EnumerationLimitExceeded()
        is_short_of_time = deadline.remaining_s < _MIN_S_PER_POINT * data.n_points
        if not is_small and is_short_of_time and incumbent.objective_value < np.inf:
            return
    # Route generation never fully converges, so reserve time for exact pricing.
    rounding_deadline = (
        deadline.allocate_fraction(_ROUNDING_FRACTION)
        if is_small and not master.complete
        else deadline
    )
    root = solve_relaxation(
        master,
        master.build_root_branch(),
        None,
        rounding_deadline.allocate_fraction(_ROOT_FRACTION),
        rounds=_ROOT_ROUNDS,
    )
    if master.complete:
        yield CostBound(root.bound)

    def report_solution(selection: RouteSelection) -> Iterator[SearchEvent]:
        """Update the incumbent and yield `SolutionFound` if `selection` is a valid solution."""
        tours = master.routes.select(selection.columns).to_tours()
        solution = build_solution(data, tours, subproblem.bases[selection.opened].tolist())
        if solution:
            incumbent.update(solution.cost)
            yield SolutionFound(solution, POOL_STAGE)

    rounded = dive_on_bases(master, root, rounding_deadline.allocate_fraction(_DIVE_FRACTION))
    columns = dive_on_routes(
        master, rounded, rounding_deadline.allocate_fraction(_DIVE_FRACTION)
    )  # it may add routes
    tours = master.routes.select(columns).to_tours()
    opened = subproblem.bases[rounded.branch.lower > 0].tolist()
    if not master.complete:
        yield ExplorationReport(tours=_select_best_tours(master, rounded), bases=tuple(opened))
    solution = _repair_route_limits(
        data,
        tours,
        opened,
        deadline.allocate_fraction(_REPAIR_FRACTION_BEFORE_TREE if is_small else _REPAIR_FRACTION),
    )
    if solution:
        incumbent.update(solution.cost)
        yield SolutionFound(solution, POOL_STAGE)
    if not is_small and incumbent.objective_value < np.inf:
        return

    if not master.complete and incumbent.objective_value < np.inf:
        if may_compile:
            yield from _run_branch_and_price(master, root, incumbent, deadline, max_nodes)
        return

    if master.complete:
        root = run_cutting_planes(
            master,
            root,
            incumbent.objective_value,
            _CUT_ROUNDS,
            deadline.allocate_fraction(_ROOT_FRACTION),
        )
        yield CostBound(root.bound)
        rounded = dive_on_bases(master, root, deadline.allocate_fraction(_DIVE_FRACTION))

    # The rounded bases usually contain a near-optimal plan, which then prunes the full tree.
    tree = BranchAndBoundTree(
        master, rounded, lambda: incumbent.objective_value, _INITIAL_TREE_PARAMS
    )
    for _ in range(int(min(_INITIAL_TREE_NODES, max_nodes))):
        if tree.is_exhausted or deadline.is_expired:
            break
        if first_selection := next(
            tree.process_node(deadline.allocate_fraction(_STEP_FRACTION)), None
        ):
            yield from report_solution(first_selection)
            break

    is_near_optimal = data.compute_avoidable_cost(root.bound) >= (
        1 - _BEST_FIRST_GAP
    ) * data.compute_avoidable_cost(incumbent.objective_value)
    params = (
        replace(_FULL_TREE_PARAMS, depth_bonus=0.0)
        if master.complete and is_near_optimal
        else _FULL_TREE_PARAMS
    )
    tree = BranchAndBoundTree(master, root, lambda: incumbent.objective_value, params)
    for node in itertools.count():
        if tree.is_exhausted or deadline.is_expired or node >= max_nodes:
            break
        for selection in tree.process_node(deadline.allocate_fraction(_STEP_FRACTION)):
            yield from report_solution(selection)
        if master.complete:
            yield CostBound(tree.bound, final=tree.is_exhausted and not tree.has_abandoned_nodes)


def _run_branch_and_price(
    master: MasterProblem,
    root: RelaxationResult,
    incumbent: Incumbent,
    deadline: Deadline,
    max_nodes: float,
) -> Iterator[SearchEvent]:
    """Yield lower bounds for a problem whose routes are not enumerated."""
    kernel = compile_kernel(
        compute_point_penalties, lambda kernel: ExactPricer(master, kernel).run_warm_up(), deadline
    )
    if isinstance(kernel, NoteEvent):
        yield kernel
        return
    pricer = ExactPricer(master, kernel)
    if pricer.is_applicable:
        lower_bounds = iter_lower_bounds(
            master, pricer, root, lambda: incumbent.objective_value, deadline
        )
        small_gap_deadline = deadline.allocate_fraction(_SMALL_GAP_BOUND_FRACTION)
        bound_deadline = deadline.allocate_fraction(_BOUND_FRACTION)
        for count, bound in enumerate(lower_bounds):
            yield CostBound(bound)
            is_small_gap = bound >= (1 - _SMALL_GAP) * incumbent.objective_value
            if (
                count * _NODES_PER_PRICING >= max_nodes
                or (small_gap_deadline if is_small_gap else bound_deadline).is_expired
            ):
                break


def _select_best_tours(master: MasterProblem, lp_result: RelaxationResult) -> tuple[Tour, ...]:
    """Return the tours of lowest reduced cost."""
    count = _RETAINED_PER_POINT * len(master.subproblem.points)
    return tuple(
        master.routes.select(
            lp_result.usable[find_smallest_indices(lp_result.pricing.reduced_costs, count)]
        ).to_tours()
    )


def run_region_task(
    data: ProblemData,
    _: Incumbent,
    region: SearchRegion,
    known_tours: Sequence[Tour],
    deadline: Deadline,
) -> Iterator[SearchEvent]:
    """Search for cheaper tours through the region's points, with the rest of the solution fixed."""
    yield _reoptimize_region(data, region, known_tours, deadline)


def _reoptimize_region(
    data: ProblemData,
    region: SearchRegion,
    known_tours: Sequence[Tour],
    deadline: Deadline,
    stop_at_first: bool = False,
) -> RegionResult:
    """Solve `region` by branch and bound. With `stop_at_first`, return the first improvement."""
    subproblem = region.subproblem
    master = _build_master(
        data, subproblem, [*region.tours, *known_tours], _MAX_REGION_ENUMERATED, deadline
    )
    root_deadline = deadline.allocate_fraction(_REGION_ROOT_FRACTION)
    root = solve_relaxation(
        master, master.build_root_branch(), None, root_deadline, cutoff=region.cost
    )
    best, solved = _find_cheaper_selection(master, root, region.cost, deadline, stop_at_first)
    if best is None:
        return RegionResult(region, (), (), solved)
    tours = tuple(master.routes.select(best.columns).to_tours())
    return RegionResult(region, tours, tuple(subproblem.bases[best.opened].tolist()), solved)


def recombine_tours(
    data: ProblemData,
    subproblem: Subproblem,
    visited_tours: Sequence[Tour],
    best: Sequence[Tour],
    deadline: Deadline,
) -> tuple[list[Tour] | None, tuple[Tour, ...]]:
    """Return a selection from `visited_tours` that is cheaper than `best`, or None.

    Also return the tours with the lowest reduced cost.
    """
    # With complete=True no routes are generated. The bounds hold only for these tours.
    routes = build_initial_routes(
        data, subproblem, RouteArrays.from_tours(data, [*best, *visited_tours])
    )
    master = MasterProblem(data, subproblem, routes, complete=True)
    cost = sum(map(data.evaluate_tour, best)) + float(data.base_cost[subproblem.bases].sum())
    root = solve_relaxation(
        master, master.build_root_branch(), None, deadline.allocate_fraction(_REGION_ROOT_FRACTION)
    )
    selection, _ = _find_cheaper_selection(master, root, cost, deadline)
    tours = None if selection is None else routes.select(selection.columns).to_tours()
    return tours, _select_best_tours(master, root)


def _find_cheaper_selection(
    master: MasterProblem,
    root: RelaxationResult,
    cutoff: float,
    deadline: Deadline,
    stop_at_first: bool = False,
) -> tuple[RouteSelection | None, bool]:
    """Return the best selection found below `cutoff`, or None.

    Also return whether the tree was exhausted.
    """
    best = None
    tree = BranchAndBoundTree(master, root, lambda: cutoff, BranchingParams())
    for _node in range(_TIMED_REGION_NODES if deadline.is_finite else _REGION_NODES):
        if tree.is_exhausted or deadline.is_expired or (stop_at_first and best):
            break
        for selection in tree.process_node(deadline):
            total = master.routes.cost[selection.columns].sum()
            total += master.data.base_cost[master.subproblem.bases[selection.opened]].sum()
            if total < cutoff:
                cutoff, best = total, selection
    return best, tree.is_exhausted


def _repair_route_limits(
    data: ProblemData, tours: list[Tour], bases: list[int], deadline: Deadline
) -> RoutingSolution | None:
    """Complete rounded `tours` to a feasible solution, or return None.

    Rounding wastes routes, so a route limit per base may leave points unserved. These get
    single-stop routes, and the regions of overloaded bases are re-optimized until the limit holds.
    """
    served, opened = {stop for tour in tours for stop in tour.stops}, set(bases)
    if len(select_open_bases(data, opened)) > data.max_bases:
        return None
    for point in sorted(set(range(data.n_points)) - served):
        tours.append(Tour(next(b for b in data.reaching_bases[point] if b in opened), (point,)))
    rng, failures = np.random.default_rng(0), 0
    while not deadline.is_expired and failures < _MAX_REPAIR_ATTEMPTS:
        route_counts = Counter(tour.base for tour in tours)
        overloaded = [base for base, count in route_counts.items() if count > data.max_routes]
        if not overloaded:
            break
        infeasible_solution = RoutingSolution(
            select_open_bases(data, route_counts, opened), tuple(tours), np.inf
        )
        center = data.n_points + int(rng.choice(overloaded))
        size = data.max_routes * (2 + failures)
        region = select_region(data, infeasible_solution, center, size, True, rng)
        result = _reoptimize_region(
            data,
            replace(region, cost=np.inf),
            (),
            deadline.allocate_fraction(_REPAIR_ATTEMPT_FRACTION, 1.0 + failures),
            stop_at_first=True,
        )
        failures = 0 if result.tours else failures + 1
        if result.tours:
            tours = sorted(set(tours) - set(region.tours) | set(result.tours))
            opened = set(result.bases)
    return build_solution(data, tours, opened)


def _build_master(
    data: ProblemData,
    subproblem: Subproblem,
    known_tours: Sequence[Tour],
    max_routes: float,
    deadline: Deadline,
) -> MasterProblem:
    """Return a master problem with all routes if at most `max_routes` exist.

    Otherwise it contains the initial routes.
    """
    routes = enumerate_routes(data, subproblem, max_routes, deadline)
    if routes is not None:
        return MasterProblem(data, subproblem, routes, complete=True)
    return MasterProblem(
        data,
        subproblem,
        build_initial_routes(data, subproblem, RouteArrays.from_tours(data, known_tours)),
        complete=False,
    )
