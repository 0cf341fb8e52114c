"""Worker tasks of the search. Each yields events often, so that it can be cancelled."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from random import Random

from ....model.problem_data import ProblemData
from ...runtime.deadline import Deadline
from ...runtime.events import SearchEvent
from ...runtime.incumbent import Incumbent
from .annealing import GroupAnnealer
from .construction import build_greedy_solution
from .events import (
    BasesRescheduled,
    GroupsFound,
    RunnerUpImproved,
)
from .headways import schedule_feasible_takeoffs
from .instance import PatrolInstance
from .lns import SortieLns
from .moves import get_move_weights
from .params import PARAMS
from .route_groups import RouteGroup
from .solution import PatrolSolution
from .takeoffs import Takeoffs


@dataclass(frozen=True)
class WorkLimit:
    """A task's seed and limits: it ends after `count` moves or time windows, or at `deadline`."""

    seed: int
    count: float
    deadline: Deadline

    def create_rng(self) -> Random:
        """Return a new pseudorandom number generator seeded with `seed`."""
        return Random(self.seed)  # nosec B311: it guards no secret


def run_annealing_task(
    data: ProblemData,
    _: Incumbent,
    groups: Sequence[RouteGroup],
    temperature_factor: float,
    work_limit: WorkLimit,
) -> Iterator[SearchEvent]:
    """Anneal from `groups`, at `temperature_factor` times the default initial temperature."""
    instance = PatrolInstance(data)
    solution = build_greedy_solution(instance, work_limit.deadline, groups)
    annealer = GroupAnnealer(solution, get_move_weights(instance), work_limit.create_rng())
    for _batch in annealer.run(work_limit.count, work_limit.deadline, temperature_factor):
        yield SearchEvent()
    rank = PatrolSolution(instance, annealer.best).rank
    yield GroupsFound(annealer.best, rank, schedule_feasible_takeoffs(instance, annealer.best))


def run_lns_task(
    data: ProblemData, _: Incumbent, takeoffs: Takeoffs, bases: list[int], work_limit: WorkLimit
) -> Iterator[SearchEvent]:
    """Improve the take-offs of `bases` by LNS, and report those bases only."""
    improved = yield from _run_lns(data, takeoffs, bases, work_limit)
    yield BasesRescheduled(
        bases, {tour: times for tour, times in improved.items() if tour.base in bases}
    )


def run_runner_up_task(
    data: ProblemData, _: Incumbent, takeoffs: Takeoffs, work_limit: WorkLimit
) -> Iterator[SearchEvent]:
    """Improve all bases of a non-incumbent plan by LNS."""
    bases = sorted({tour.base for tour in takeoffs})
    yield RunnerUpImproved((yield from _run_lns(data, takeoffs, bases, work_limit)))


def _run_lns(
    data: ProblemData, takeoffs: Takeoffs, bases: list[int], work_limit: WorkLimit
) -> Generator[SearchEvent, None, Takeoffs]:
    """Run LNS on `bases` in rotation, yielding after each time window, and return the take-offs."""
    rng = work_limit.create_rng()
    lns = SortieLns(PatrolInstance(data), takeoffs, rng)
    order = rng.sample(bases, len(bases))
    window_count = 0
    while window_count < work_limit.count and not work_limit.deadline.is_expired:
        lns.improve(
            order[window_count % len(order)], at_edge=rng.random() < PARAMS.edge_probability
        )
        window_count += 1
        yield SearchEvent()
    return lns.takeoffs
