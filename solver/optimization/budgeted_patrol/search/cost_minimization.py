"""Search for the cheapest plan that retains most of the best plan's coverage.

The last few percent of coverage often need further bases and routes, and so much of the cost.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ....model.budget import Budget
from ....model.plan import ALTERNATIVE_COVERAGE_RATIO
from ....model.problem_data import ProblemData
from ...runtime.deadline import Deadline
from ...runtime.events import SearchEvent
from ...runtime.executors import Executor
from ...runtime.incumbent import Incumbent
from .annealing import GroupAnnealer
from .coordinator import BudgetCoordinator
from .events import CostLimitResult
from .headways import schedule_feasible_takeoffs
from .instance import PatrolInstance
from .lns import SortieLns
from .moves import get_move_weights
from .params import PARAMS
from .route_groups import RouteGroup
from .solution import PatrolSolution
from .sortie_pruning import prune_to_coverage
from .takeoffs import compute_cost, compute_coverage, is_feasible
from .tasks import WorkLimit


class CostBisection:
    """Bisection on the weekly cost, run after the main search. Each step is an annealing run."""

    def __init__(
        self,
        instance: PatrolInstance,
        main_search: BudgetCoordinator,
        executor: Executor,
        deadline: Deadline,
        iterations: int | None,
    ) -> None:
        self._instance = instance
        self._main_search = main_search
        self._executor = executor
        self._deadline = deadline
        self._step_s = deadline.remaining_s / PARAMS.min_bisection_steps
        self._remaining_steps = PARAMS.max_bisection_steps
        if iterations is not None:
            self._remaining_steps = min(
                self._remaining_steps, iterations // PARAMS.iterations_per_bisection_step
            )
        self._target_coverage = ALTERNATIVE_COVERAGE_RATIO * main_search.coverage
        pruning_deadline = Deadline.from_timeout(max(self._step_s, PARAMS.min_pruning_s))
        self.best = prune_to_coverage(
            instance, main_search.best or {}, self._target_coverage, pruning_deadline
        )
        self._cost = compute_cost(instance, self.best)
        self._groups = main_search.groups
        self._insufficient_cost = PARAMS.min_cost_fraction * self._cost
        self._near_target_groups: list[RouteGroup] = []

    @property
    def is_gap_reached(self) -> bool:
        """Return whether the deadline has passed.

        Workers still running the main search are not awaited.
        """
        return self._deadline.is_expired

    def schedule_tasks(self) -> None:
        """Submit a trial at a random cost limit within the interval to each idle worker."""
        while self._executor.idle_count and self._remaining_steps:
            self._remaining_steps -= 1
            if self._insufficient_cost > (1 - PARAMS.cost_resolution) * self._cost:
                # Reopen the interval: a short run may have failed by chance.
                self._insufficient_cost = (1 - PARAMS.reopened_cost_fraction) * self._cost
            deadline = self._deadline.allocate_fraction(1, self._step_s)
            moves = PARAMS.bisection_moves_fraction * self._main_search.moves_per_run
            work_limit = self._main_search.create_work_limit(moves, deadline)
            # Randomize the fraction, so that concurrent workers try different costs.
            fraction = work_limit.create_rng().uniform(0.3, 0.7)
            max_cost = self._insufficient_cost + fraction * (self._cost - self._insufficient_cost)
            groups = self._near_target_groups or self._groups
            self._near_target_groups = []
            budget = replace(self._instance.budget, weekly_cost=max_cost)
            self._executor.submit(try_cost_limit, groups, budget, self._target_coverage, work_limit)

    def handle_event(self, event: SearchEvent) -> None:
        """Narrow the cost interval from a `CostLimitResult`, keeping any cheaper plan."""
        if not isinstance(event, CostLimitResult):
            return
        if event.takeoffs is None:
            self._insufficient_cost = max(self._insufficient_cost, event.max_cost)
            if event.coverage >= PARAMS.near_target_ratio * self._target_coverage:
                self._near_target_groups = event.groups
        elif (cost := compute_cost(self._instance, event.takeoffs)) < self._cost:
            self.best, self._cost, self._groups = event.takeoffs, cost, event.groups


def try_cost_limit(
    data: ProblemData,
    _: Incumbent,
    groups: Sequence[RouteGroup],
    budget: Budget,
    target_coverage: float,
    work_limit: WorkLimit,
) -> Iterator[SearchEvent]:
    """Anneal within `budget`, and apply LNS if the result is just below `target_coverage`."""
    instance = PatrolInstance(data, budget)
    rng = work_limit.create_rng()
    annealer = GroupAnnealer(PatrolSolution(instance, groups), get_move_weights(instance), rng)
    cooling_deadline = work_limit.deadline.allocate_fraction(PARAMS.bisection_cooling_fraction)
    for _batch in annealer.run(
        work_limit.count, cooling_deadline, rng.choice(PARAMS.temperature_factors)
    ):
        yield SearchEvent()
    takeoffs = schedule_feasible_takeoffs(instance, annealer.best) or {}
    lns = SortieLns(instance, takeoffs, rng)
    for _window in range(int(work_limit.count / PARAMS.moves_per_window)):
        if (
            not PARAMS.near_target_ratio * target_coverage <= lns.coverage < target_coverage
            or work_limit.deadline.is_expired
        ):
            break
        base = rng.choice(list(lns.takeoffs)).base
        lns.improve(base, at_edge=rng.random() < PARAMS.edge_probability)
        yield SearchEvent()
    improved = lns.takeoffs
    meets_target = compute_coverage(instance, improved) >= target_coverage and is_feasible(
        instance, improved
    )
    pruning_deadline = Deadline.from_timeout(
        max(work_limit.deadline.remaining_s, PARAMS.min_pruning_s)
    )
    pruned = (
        prune_to_coverage(instance, improved, target_coverage, pruning_deadline)
        if meets_target
        else None
    )
    yield CostLimitResult(instance.max_cost, annealer.best, lns.coverage, pruned)
