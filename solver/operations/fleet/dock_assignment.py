"""Assign a base's sorties to its docks, so that each dock's schedule repeats daily.

This is circular-arc graph colouring, which can need more colours than the maximum overlap. The
heuristic cuts the circle at several times, and from each cut assigns the sorties greedily in time
order.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

DAY_S = 86_400
NO_DOCK = 0
_MAX_CUTS = 12


class DockJob(NamedTuple):
    """The interval in which a sortie occupies its dock, until the drone can fly again."""

    start_s: int
    busy_s: int
    route_id: str


@dataclass
class _DockState:
    """A dock during assignment. Times are seconds from the cut.

    The job that spans the cut starts at `due_s`.
    """

    number: int
    free_s: float = 0
    due_s: float = math.inf
    flight_count: int = 0
    route_counts: Counter[str] = field(default_factory=Counter)


PriorityRule = Callable[[_DockState, DockJob], tuple[float, ...]]
# Sort keys, lowest first: few distinct routes per dock; balanced load; earliest `due_s`.
_PRIORITY_RULES: tuple[PriorityRule, ...] = (
    lambda dock, job: (-dock.route_counts[job.route_id], dock.flight_count, dock.due_s),
    lambda dock, job: (dock.flight_count, dock.free_s),
    lambda dock, job: (dock.due_s, -dock.free_s),
)


def assign_docks(
    jobs: Sequence[DockJob], dock_count: int, max_flights: float = math.inf
) -> list[int]:
    """Return each job's dock, from 1 to `dock_count`, with as few `NO_DOCK` as were found."""
    starts = sorted({job.start_s for job in jobs})
    best = [NO_DOCK] * len(jobs)
    for priority_rule, cut_s in product(_PRIORITY_RULES, starts[:: len(starts) // _MAX_CUTS + 1]):
        candidate = _assign_greedily(jobs, dock_count, max_flights, cut_s, priority_rule)
        best = min(best, candidate, key=lambda docks: docks.count(NO_DOCK))
        if NO_DOCK not in best:
            break
    return best


def assign_docks_unlimited(jobs: Sequence[DockJob], min_dock_count: int) -> list[int]:
    """Return each job's dock, adding docks to `min_dock_count` until all jobs fit.

    A job longer than a day gets `NO_DOCK`.
    """
    infeasible_count = sum(job.busy_s > DAY_S for job in jobs)
    dock_count = min_dock_count
    while (
        unassigned_count := (docks := assign_docks(jobs, dock_count)).count(NO_DOCK)
        - infeasible_count
    ):
        dock_count += math.ceil(unassigned_count * dock_count / len(jobs))
    return docks


def _assign_greedily(
    jobs: Sequence[DockJob],
    dock_count: int,
    max_flights: float,
    cut_s: int,
    priority_rule: PriorityRule,
) -> list[int]:
    """Return each job's dock, assigned by `priority_rule` in time order from `cut_s`."""
    docks = [_DockState(number) for number in range(1, dock_count + 1)]
    starts = [(job.start_s - cut_s) % DAY_S for job in jobs]
    order = sorted(range(len(jobs)), key=starts.__getitem__)
    assignment = [NO_DOCK] * len(jobs)

    def assign_job(dock: _DockState, index: int) -> None:
        """Assign job `index` to `dock`, and update the dock's next free time and counts."""
        assignment[index] = dock.number
        dock.free_s = (starts[index] + jobs[index].busy_s - 1) % DAY_S + 1
        dock.flight_count += 1
        dock.route_counts[jobs[index].route_id] += 1

    spanning_jobs = (
        index for index in order if jobs[index].busy_s <= DAY_S < starts[index] + jobs[index].busy_s
    )
    for dock, index in zip(docks, spanning_jobs, strict=False):
        assign_job(dock, index)
        dock.due_s = starts[index]
    for index in order:
        start_s, end_s = starts[index], starts[index] + jobs[index].busy_s
        available_docks = [
            dock
            for dock in docks
            if dock.free_s <= start_s and end_s <= dock.due_s and dock.flight_count < max_flights
        ]
        if available_docks and end_s <= DAY_S:
            assign_job(
                min(available_docks, key=lambda dock: priority_rule(dock, jobs[index])), index
            )
    return assignment
