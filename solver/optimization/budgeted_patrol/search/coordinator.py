"""Schedule the tasks of the budgeted-patrol search, and track the best plan and bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ....model.plan import compute_coverage_gap_percent
from ....model.settings import SolveSettings
from ...runtime.bounds import is_above_limit
from ...runtime.deadline import Deadline
from ...runtime.events import INITIAL_STAGE, SearchEvent
from ...runtime.executors import Executor
from ...runtime.monitor import Progress
from . import tasks
from .construction import build_greedy_solution
from .dual_bound import run_bound_task
from .events import (
    ANNEALING_STAGE,
    LNS_STAGE,
    BasesRescheduled,
    CoverageBound,
    GroupsFound,
    RunnerUpImproved,
    WarmStartFound,
)
from .headways import schedule_feasible_takeoffs
from .infeasibility import build_cheapest_takeoffs
from .instance import PatrolInstance, PatrolTour
from .lp_coefficients import compute_initial_bound
from .params import PARAMS
from .route_groups import RouteGroup
from .solution import SolutionRank
from .takeoffs import Takeoffs, compute_cost, compute_coverage, compute_score, is_feasible

# Validation allows times and costs to exceed their limits by 1e-6, so the bound must too.
_BOUND_MARGIN = 1 + 2e-6


@dataclass(frozen=True)
class BudgetStages:
    """Switches that disable stages of the search, for ablation benchmarks."""

    annealing: bool = True
    rounding: bool = True  # annealing also starts from rounded LP solutions
    lns: bool = True
    branching: bool = True


ALL_STAGES = BudgetStages()


class BudgetCoordinator:
    """Schedules annealing, LNS and the dual bound on an executor.

    If there is no plan by `first_plan_deadline`, no further task is started.
    """

    def __init__(
        self,
        instance: PatrolInstance,
        settings: SolveSettings,
        stages: BudgetStages,
        executor: Executor,
        deadline: Deadline,
        first_plan_deadline: Deadline,
    ) -> None:
        self._instance = instance
        self._settings = settings
        self._stages = stages
        self._executor = executor
        self._iterations = settings.iterations
        self._deadline = deadline if settings.iterations is None else Deadline()
        self._first_plan_deadline = first_plan_deadline
        self._limit_s = self._deadline.remaining_s
        self._annealing_deadline = self._deadline.allocate_fraction(
            PARAMS.annealing_fraction if stages.lns else 1
        )
        self._max_stall_count = max(
            self._limit_s / PARAMS.seconds_per_stall, PARAMS.min_stall_limit
        )
        self._remaining_runs = self._remaining_lns_tasks = (
            self._compute_work_quota(PARAMS.iterations_per_run) + 1
        )
        self._bound_started = False
        self._task_count = 0
        self._annealing_stall_count = 0
        self._lns_stall_count = 0
        self._warm_starts: list[list[RouteGroup]] = []
        self._groups_rank = SolutionRank(is_feasible=False, score=-math.inf)
        self._lns_bases: set[int] = set()
        # None once LNS has been tried
        self._runners_up: dict[frozenset[PatrolTour], Takeoffs | None] = {}
        self._best_score = -1.0
        self._claimed_bound = 1.0

        self.best: Takeoffs | None = None
        self.groups: list[RouteGroup] = []
        self.coverage = 0.0
        self.stage = ""
        self.construction_timed_out = False

    @property
    def coverage_bound(self) -> float | None:
        """The upper bound on coverage, or None if the best plan refutes it."""
        return self._claimed_bound if self.refuted_bound is None else None

    @property
    def refuted_bound(self) -> float | None:
        """Return the claimed bound if the best plan exceeds it, or else None.

        An exceeded bound indicates a bug in the bound.
        """
        is_exceeded = self.best is not None and is_above_limit(self.coverage, self._claimed_bound)
        return self._claimed_bound if is_exceeded else None

    @property
    def is_infeasible(self) -> bool:
        """Whether no plan was found and the bound proves that none exists."""
        return self.best is None and self._claimed_bound < 0

    @property
    def is_gap_reached(self) -> bool:
        """Whether the gap target is met, or there is no plan and none can still be expected."""
        if self.best is None:
            return self.is_infeasible or self._first_plan_deadline.is_expired
        gap = compute_coverage_gap_percent(self.coverage, self.coverage_bound)
        return gap is not None and gap <= self._settings.gap_percent

    @property
    def moves_per_run(self) -> float:
        """The moves of one annealing run: proportional to the points, capped by the quota."""
        points = sum(len(tour.stops) for group in self.groups for tour in group.tours)
        points = max(points, min(PARAMS.min_point_count, self._instance.data.n_points))
        return min(
            PARAMS.moves_per_point * points,
            PARAMS.moves_per_iteration * self._compute_work_quota(1),
        )

    def get_progress(self) -> Progress:
        """Return the current stage, best coverage and coverage bound, with `elapsed_s` 0."""
        return Progress(
            elapsed_s=0,
            stage=self.stage,
            objective=self.coverage,
            lower_bound=None,
            timely_share=self.coverage,
            timely_share_bound=self.coverage_bound,
        )

    def start(self, bases: Sequence[int]) -> None:
        """Compute an initial bound, and construct the initial plans from the covering `bases`."""
        self._update_incumbent(build_cheapest_takeoffs(self._instance), INITIAL_STAGE)
        self.handle_event(CoverageBound(compute_initial_bound(self._instance)))
        deadline = Deadline.from_timeout(max(self._deadline.remaining_s, PARAMS.min_construction_s))
        solution = build_greedy_solution(self._instance, deadline, bases=bases)
        self.groups = solution.snapshot()
        self.construction_timed_out = deadline.is_expired and solution.spare_drones >= 1
        self._update_incumbent(
            schedule_feasible_takeoffs(self._instance, self.groups), INITIAL_STAGE
        )

    def schedule_tasks(self) -> None:
        """Submit bound, annealing or LNS tasks until no worker is idle or no task remains."""
        while self._executor.idle_count:
            # With one worker, anneal before bounding, so that a stopped search has a good plan.
            if not self._bound_started and (self._task_count or not self._stages.annealing):
                self._start_bound_task()
            elif self._should_anneal:
                self._start_annealing_task()
            elif not self._start_lns_task():
                return

    def handle_event(self, event: SearchEvent) -> None:
        """Update the incumbent, best groups, warm starts or coverage bound from `event`."""
        if isinstance(event, GroupsFound):
            if self._update_incumbent(event.takeoffs, ANNEALING_STAGE):
                self._annealing_stall_count = self._lns_stall_count = 0
            if event.takeoffs:
                self._runners_up.setdefault(frozenset(event.takeoffs), event.takeoffs)
            if event.rank > self._groups_rank:
                self.groups = event.groups
                self._groups_rank = event.rank
        elif isinstance(event, WarmStartFound):
            if self._stages.rounding and event.groups not in self._warm_starts:
                self._warm_starts.append(event.groups)
        elif isinstance(event, CoverageBound):
            self._claimed_bound = min(self._claimed_bound, event.coverage * _BOUND_MARGIN)
        elif isinstance(event, RunnerUpImproved):
            if self._update_incumbent(event.takeoffs, LNS_STAGE):
                self._lns_stall_count = 0
        elif isinstance(event, BasesRescheduled) and self.best is not None:
            self._lns_bases.difference_update(event.bases)
            others = {
                tour: times for tour, times in self.best.items() if tour.base not in event.bases
            }
            if self._update_incumbent(others | event.takeoffs, LNS_STAGE):
                self._lns_stall_count = 0

    @property
    def _should_anneal(self) -> bool:
        """Whether annealing is enabled, has runs and time left, and has not stalled."""
        if not self._stages.annealing:
            return False
        if self._remaining_runs <= 0 or (
            self._annealing_deadline.is_expired and self.best is not None
        ):
            return False
        return bool(self._warm_starts) or self._annealing_stall_count < self._max_stall_count

    def _compute_work_quota(self, iterations_per_unit: int) -> float:
        """Return the units of work that the iteration limit allows.

        Return infinity if there is no limit.
        """
        return math.inf if self._iterations is None else self._iterations // iterations_per_unit

    def create_work_limit(self, count: float, deadline: Deadline) -> tasks.WorkLimit:
        """Return the `WorkLimit` of the next task, with a seed of its own."""
        self._task_count += 1
        return tasks.WorkLimit(
            seed=self._settings.seed << 32 | self._task_count, count=count, deadline=deadline
        )

    def _start_bound_task(self) -> None:
        """Submit the task that computes the upper bound on coverage, and mark it as started."""
        self._bound_started = True
        is_single_worker = self._executor.idle_count + self._executor.busy_count == 1
        deadline = self._deadline.allocate_fraction(
            PARAMS.single_worker_bound_fraction if is_single_worker else PARAMS.bound_fraction
        )
        max_nodes = (
            self._compute_work_quota(PARAMS.iterations_per_node) if self._stages.branching else 0
        )
        self._executor.submit(run_bound_task, self.groups, max_nodes, deadline)

    def _start_annealing_task(self) -> None:
        """Submit an annealing run from the latest warm start, or else from the best groups."""
        self._remaining_runs -= 1
        self._annealing_stall_count += 1
        groups = self.groups
        temperature_factor = PARAMS.temperature_factors[
            self._task_count % len(PARAMS.temperature_factors)
        ]
        if self._warm_starts:
            # The latest warm start is the best. Cap temperature_factor at 1.0: a higher initial
            # temperature discards the LP's base selection.
            groups = self._warm_starts.pop()
            temperature_factor = min(temperature_factor, 1.0)
        deadline = self._deadline.allocate_fraction(1, PARAMS.run_fraction * self._limit_s)
        self._executor.submit(
            tasks.run_annealing_task,
            groups,
            temperature_factor,
            self.create_work_limit(self.moves_per_run, deadline),
        )

    def _start_lns_task(self) -> bool:
        """Start an LNS task if one is due, and return whether one was started.

        Concurrent tasks get disjoint bases, so that their improvements are additive.
        """
        is_exhausted = self._lns_stall_count >= self._max_stall_count or self._deadline.is_expired
        if (
            self.best is None
            or self._remaining_lns_tasks <= 0
            or is_exhausted
            or not self._stages.lns
        ):
            return False
        deadline = self._deadline.allocate_fraction(PARAMS.lns_fraction, PARAMS.max_lns_task_s)
        if self._lns_stall_count >= PARAMS.stalls_before_runners_up and (
            runner_up := self._pop_runner_up()
        ):
            self._remaining_lns_tasks -= 1
            window_count = PARAMS.windows_per_base * len({tour.base for tour in runner_up})
            self._executor.submit(
                tasks.run_runner_up_task, runner_up, self.create_work_limit(window_count, deadline)
            )
            return True
        used = sorted({tour.base for tour in self.best})
        free = [base for base in used if base not in self._lns_bases]
        bases = free[
            : math.ceil(len(used) / (self._executor.idle_count + self._executor.busy_count))
        ]
        if not bases:
            return False
        self._remaining_lns_tasks -= 1
        self._lns_stall_count += 1
        self._lns_bases.update(bases)
        work_limit = self.create_work_limit(PARAMS.windows_per_base * len(bases), deadline)
        self._executor.submit(tasks.run_lns_task, self.best, bases, work_limit)
        return True

    def _pop_runner_up(self) -> Takeoffs | None:
        """Return the best annealed plan not yet given to LNS, if it is close to the incumbent.

        A slightly worse plan may have idle time that LNS can use better.
        """
        tried_count = sum(takeoffs is None for takeoffs in self._runners_up.values())
        pending = [
            takeoffs
            for takeoffs in self._runners_up.values()
            if takeoffs and takeoffs is not self.best
        ]
        if not pending or tried_count >= PARAMS.max_runners_up:
            return None
        best = max(pending, key=lambda takeoffs: compute_coverage(self._instance, takeoffs))
        self._runners_up[frozenset(best)] = None
        return (
            best
            if compute_coverage(self._instance, best) >= PARAMS.runner_up_ratio * self.coverage
            else None
        )

    def _update_incumbent(self, takeoffs: Takeoffs | None, stage: str) -> bool:
        """Store `takeoffs` as the incumbent if they are feasible and better.

        Return whether they were stored.
        """
        if takeoffs is None or not is_feasible(self._instance, takeoffs):
            return False
        coverage = compute_coverage(self._instance, takeoffs)
        score = compute_score(
            coverage, compute_cost(self._instance, takeoffs), self._instance.min_elasticity
        )
        if score <= self._best_score + 1e-10:
            return False
        self.best = takeoffs
        self.coverage = coverage
        self.stage = stage
        self._best_score = score
        return True
