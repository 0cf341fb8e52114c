"""Schedule the stages of the location-routing search, and track the best plan and bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...model.problem_data import ProblemData, Tour
from ...model.settings import SearchStages, SolveSettings
from ..runtime.bounds import is_above_limit
from ..runtime.deadline import Deadline
from ..runtime.events import NoteEvent, OperatorStatistics, SearchEvent
from ..runtime.executors import Executor
from ..runtime.incumbent import Incumbent
from ..runtime.monitor import Progress
from .alns import loop as alns
from .alns.state import AlnsState
from .annealer.successive_halving import anneal_region
from .column_generation.region import RegionResult, RegionSelector, SearchRegion, merge_region
from .column_generation.tasks import run_region_task, solve_full_problem
from .common.events import (
    REGIONS_STAGE,
    SITING_STAGE,
    CostBound,
    EnumerationLimitExceeded,
    ExplorationReport,
    SolutionFound,
)
from .common.solution import RoutingSolution, build_solution, compute_objective
from .ortools_routing import reroute_solution
from .siting import build_sited_tours

# Fractions of the time limit on one worker. The pool and the regions use the rest more effectively.
_ALNS_FRACTION = 0.1
_ROUTING_FRACTION = 0.3  # maximum: it stops at a local optimum
# Above this many dwells per battery, routes are too many to enumerate, and the annealer performs
# best.
_LONG_ROUTE_DWELLS = 5
_LONG_ROUTE_DWELLS_WITHOUT_ENUMERATION = 4  # below it, only size or time prevents enumeration
_LONG_ROUTE_ALNS_FRACTION = 0.03
_POOL_REGION_INTERVAL = 3  # one region in this many uses the pool; the others are annealed
_POOL_BACKOFF_FACTOR = 3  # on that interval, after a timeout without improvement
_REGIONS_BEFORE_POOL = 2  # the annealer's two fastest sweeps
_MAX_ELITE_BASE_SETS = 6  # added to every successive-halving run
_MAX_KNOWN_TOURS = 25_000  # the most recent, retained for the regions
# Without the pool and the regions, local search gets all the time except a margin for reporting.
_LOCAL_SEARCH_ONLY_FRACTION = 0.98
_SINGLE_WORKER_POOL_FRACTION = 0.7  # leaves time for the regions
_ITERATIONS_PER_POINT = 30  # the ALNS has converged by then
_REGION_S = 2.5  # many small regions gain more than a few large ones
_REGION_FRACTION = 0.9  # of the remaining time, so that the last region reports in time
# In a deterministic run, the later stages get work in proportion to the ALNS iterations.
_ITERATIONS_PER_NODE = 25
_ITERATIONS_PER_REGION = 200


class RoutingCoordinator:
    """Schedules local search, the route pool and regional re-optimization on an executor."""

    def __init__(
        self,
        data: ProblemData,
        settings: SolveSettings,
        stages: SearchStages,
        executor: Executor,
        deadline: Deadline,
    ) -> None:
        self._data = data
        self._settings = settings
        self._stages = stages
        self._executor = executor
        self._is_single_worker = executor.idle_count + executor.busy_count == 1
        self._iterations = settings.iterations
        self._deadline = deadline if settings.iterations is None else Deadline()
        self._region_selector = RegionSelector(data, np.random.default_rng([settings.seed, 1]))
        self._dwells_per_battery = data.usable_min / max(data.min_dwell_minutes[:-1].mean(), 1e-9)
        self._use_annealing = stages.annealing and self._dwells_per_battery > _LONG_ROUTE_DWELLS
        self._regions_started = 0
        self._pool_interval = _POOL_REGION_INTERVAL
        self._pending_stages: list[Callable[[], None]] = []
        if stages.siting or stages.alns or stages.routing:
            self._pending_stages.append(self._start_local_search)
        if stages.pool:
            self._pending_stages.append(self._start_pool_search)
        uses_regions = stages.regions or self._use_annealing
        self._max_regions = self._compute_work_quota(_ITERATIONS_PER_REGION) if uses_regions else 0
        self._busy_tours: set[Tour] = set()
        self._known_tours: dict[Tour, None] = {}
        self._elite_base_sets: list[tuple[int, ...]] = []
        self._cost_bound: float | None = None
        self._proven = False

        self.start_tours: Sequence[Tour] = ()
        self.backup_bases: Sequence[int] = ()
        self.best: RoutingSolution | None = None
        self.objective = math.inf
        self.stage = ""
        self.operators: tuple[OperatorStatistics, ...] = ()
        self.notes: list[str] = []

    @property
    def lower_bound(self) -> float | None:
        """The lower bound on the objective, or None if unknown or refuted by the best plan."""
        return self._claimed_bound if self.refuted_bound is None else None

    @property
    def refuted_bound(self) -> float | None:
        """Return the claimed bound if the best plan is below it, or else None.

        A plan below the bound indicates a bug in the bound.
        """
        bound = self._claimed_bound
        return bound if bound is not None and is_above_limit(bound, self.objective) else None

    @property
    def _claimed_bound(self) -> float | None:
        """The workers' cost bound plus the least longest-route term, or None without a bound."""
        if self._cost_bound is None:
            return None
        data = self._data
        # Some route must serve the point whose shortest possible route is longest.
        longest = data.problem.weights.longest_route * float(data.shortest_route_min.max())
        return max(self._cost_bound, 0.0) + longest

    @property
    def proven(self) -> bool:
        """Return whether the incumbent is proven optimal.

        Without an incumbent, return whether the problem is proven infeasible.
        """
        return self._proven and self.refuted_bound is None

    @property
    def is_gap_reached(self) -> bool:
        """Whether the search has proved its result or is within `gap_percent` of the bound."""
        bound = self.lower_bound
        if self.best is None or bound is None:
            return self.proven
        slack = self._settings.gap_percent / 100 * self.objective
        return self._proven or self.objective - bound <= slack

    def get_progress(self) -> Progress:
        """Return the current stage, best objective and lower bound, with `elapsed_s` 0."""
        return Progress(
            elapsed_s=0, stage=self.stage, objective=self.objective, lower_bound=self.lower_bound
        )

    def schedule_tasks(self) -> None:
        """Submit pending stages, then region tasks, until no worker is idle or none remain."""
        while self._executor.idle_count:
            if self._pending_stages and not self._should_anneal_first():
                self._pending_stages.pop(0)()
            elif self.best is not None and self._regions_started < self._max_regions:
                self._regions_started += 1
                self._start_region_task(self.best)
            else:
                return

    def handle_event(self, event: SearchEvent) -> None:
        """Update the incumbent, bound, known tours, search strategy or notes from `event`."""
        if isinstance(event, SolutionFound):
            self._update_incumbent(event.solution, event.stage)
        elif isinstance(event, CostBound):
            self._cost_bound = max(event.cost, self._cost_bound or 0.0)
            self._proven = event.final
        elif isinstance(event, RegionResult):
            self._busy_tours -= set(event.region.tours)
            if event.stage == REGIONS_STAGE:
                self._region_selector.update_size(event.region, event.solved)
                has_stalled = not event.tours and not event.solved
                self._pool_interval = _POOL_REGION_INTERVAL * (
                    _POOL_BACKOFF_FACTOR if has_stalled else 1
                )
            if event.tours and self.best is not None:
                solution = merge_region(
                    self._data, self.best, event.region, event.tours, event.bases
                )
                self._update_incumbent(solution, event.stage)
        elif isinstance(event, ExplorationReport):
            self.operators = event.operators or self.operators
            self._known_tours.update(dict.fromkeys(event.tours))
            self._known_tours = dict.fromkeys(list(self._known_tours)[-_MAX_KNOWN_TOURS:])
            if event.bases and event.bases not in self._elite_base_sets:
                self._elite_base_sets = [event.bases, *self._elite_base_sets][:_MAX_ELITE_BASE_SETS]
        elif isinstance(event, EnumerationLimitExceeded):
            self._use_annealing = (
                self._stages.annealing
                and self._dwells_per_battery > _LONG_ROUTE_DWELLS_WITHOUT_ENUMERATION
            )
        elif isinstance(event, NoteEvent) and event.text not in self.notes:
            self.notes.append(event.text)

    def _update_incumbent(self, solution: RoutingSolution | None, stage: str) -> None:
        """Share the cost of `solution` with the workers; keep it if it improves the objective."""
        if solution is None:
            return
        value = compute_objective(self._data, solution)
        self._executor.incumbent.update(solution.cost)
        if value < self.objective - 1e-12 * value:
            self.best, self.objective, self.stage = solution, value, stage

    def _should_anneal_first(self) -> bool:
        """Return whether to anneal before the pool search.

        With one worker, long routes need a good plan before a bound.
        """
        return (
            self._use_annealing
            and self._is_single_worker
            and self.best is not None
            and self._pending_stages == [self._start_pool_search]
            and self._regions_started < min(_REGIONS_BEFORE_POOL, self._max_regions)
        )

    def _compute_work_quota(self, iterations_per_unit: int) -> float:
        """Return the units of work that the iteration limit allows.

        Return infinity if there is no limit.
        """
        return math.inf if self._iterations is None else self._iterations // iterations_per_unit

    def _start_local_search(self) -> None:
        """Submit the local search task with its iteration limit and fraction of the time."""
        stages = self._stages
        iterations = self._compute_work_quota(1) if stages.alns else 0
        time_fraction = _LOCAL_SEARCH_ONLY_FRACTION
        if stages.pool or self._max_regions:
            time_fraction = _LONG_ROUTE_ALNS_FRACTION if self._use_annealing else _ALNS_FRACTION
            # A small problem converges early, and should not use its full fraction of a long time
            # limit.
            iterations = min(iterations, self._get_iteration_cap())
        self._executor.submit(
            run_local_search,
            self.start_tours,
            self.backup_bases,
            stages,
            self._settings.seed,
            iterations,
            time_fraction,
            self._deadline,
        )

    def _get_iteration_cap(self) -> float:
        """Return an iteration limit proportional to the points; infinity without a deadline."""
        return _ITERATIONS_PER_POINT * self._data.n_points if self._deadline.is_finite else math.inf

    def _start_pool_search(self) -> None:
        """Submit column generation for the full problem, seeded with the known tours."""
        known_tours = [*self._known_tours, *(self.best.tours if self.best else ())]
        deadline = self._deadline
        if self._max_regions and self._is_single_worker:
            deadline = deadline.allocate_fraction(_SINGLE_WORKER_POOL_FRACTION)
        self._executor.submit(
            solve_full_problem,
            known_tours,
            self._stages.compiled,
            deadline,
            self._compute_work_quota(_ITERATIONS_PER_NODE),
        )

    def _start_region_task(self, best: RoutingSolution) -> None:
        """Submit an annealing or pool task for a region of `best`, and mark its tours busy."""
        is_pool_due = self._stages.regions and self._regions_started % self._pool_interval == 0
        # The annealer improves a poor plan much faster, so the pool does not interrupt its first
        # sweep.
        if self._use_annealing and not (is_pool_due and self._region_selector.all_annealed):
            region, duration_s = self._region_selector.pick_for_annealing(best, self._busy_tours)
            self._executor.submit(
                anneal_region,
                region,
                self._filter_known_tours(region),
                self._elite_base_sets,
                (self._settings.seed, self._regions_started),
                self._stages.compiled,
                duration_s,
                self._deadline.allocate_fraction(_REGION_FRACTION),
            )
        else:
            region = self._region_selector.pick_for_pool(best, self._busy_tours)
            deadline = self._deadline.allocate_fraction(_REGION_FRACTION, _REGION_S)
            self._executor.submit(
                run_region_task, region, self._filter_known_tours(region), deadline
            )
        self._busy_tours |= set(region.tours)

    def _filter_known_tours(self, region: SearchRegion) -> list[Tour]:
        """Return the known tours whose base and stops all lie in `region`."""
        points, bases = (
            set(region.subproblem.points.tolist()),
            set(region.subproblem.bases.tolist()),
        )
        return [t for t in self._known_tours if t.base in bases and points.issuperset(t.stops)]


def run_local_search(
    data: ProblemData,
    _: Incumbent,
    tours: Sequence[Tour],
    backup_bases: Sequence[int],
    stages: SearchStages,
    seed: int,
    iterations: float,
    alns_fraction: float,
    deadline: Deadline,
) -> Iterator[SearchEvent]:
    """Improve the initial tours with OR-Tools, then run the ALNS.

    The initial tours are the cheaper of `tours` and the result of the siting heuristic.
    """
    best = build_solution(data, tours, backup_bases)
    siting_solution = build_solution(data, build_sited_tours(data)) if stages.siting else None
    if siting_solution and (best is None or siting_solution.cost < best.cost):
        best = siting_solution
        yield SolutionFound(siting_solution, SITING_STAGE)
    if best and stages.routing:
        for event in reroute_solution(data, best, deadline.allocate_fraction(_ROUTING_FRACTION)):
            if isinstance(event, SolutionFound):
                best = event.solution
            yield event
    state = (
        AlnsState(data, best.tours, sorted(best.bases))
        if best
        else AlnsState(data, tours, backup_bases)
    )
    rng = np.random.default_rng(seed)
    yield from alns.run_alns(state, rng, deadline.allocate_fraction(alns_fraction), iterations)
