"""The main loop of a search: task scheduling, progress reports and termination."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

from ....i18n import tr
from ...core.errors import SolverError
from ...model.plan import compute_coverage_gap_percent, compute_gap_percent
from .deadline import Deadline
from .events import SearchEvent
from .executors import Executor

_POLL_INTERVAL_S = 0.05
_PROGRESS_INTERVAL_S = 0.25
_HEARTBEAT_INTERVAL_S = 1.0
_STARTUP_FRACTION = 0.2  # of the time limit; start-up time beyond this extends the limit
_MIN_REPORTED_EXTENSION_S = 3.0
_STARTUP_TIMEOUT_S = 120.0


@dataclass(frozen=True)
class Progress:
    """A snapshot of a search. `stage` is the stage that found the best plan so far.

    For a budgeted problem, `objective` equals `timely_share`, and `lower_bound` is None. For a
    standby problem, `objective` is the fraction of calls that meet the goal, bounded by
    `call_share_bound`.
    """

    elapsed_s: float
    stage: str
    objective: float
    lower_bound: float | None
    timely_share: float | None = None
    timely_share_bound: float | None = None
    call_share_bound: float | None = None

    @property
    def gap_percent(self) -> float | None:
        """The optimality gap to the coverage bound or cost bound, or None if unknown."""
        if self.call_share_bound is not None:
            return compute_coverage_gap_percent(self.objective, self.call_share_bound)
        if self.timely_share is not None:
            return compute_coverage_gap_percent(self.timely_share, self.timely_share_bound)
        return compute_gap_percent(self.objective, self.lower_bound)


class SearchCoordinator(Protocol):
    """The interface through which `SearchMonitor` drives a search."""

    best: Any

    @property
    def is_gap_reached(self) -> bool: ...

    def schedule_tasks(self) -> None: ...

    def handle_event(self, event: SearchEvent) -> None: ...


class SearchMonitor:
    """Tracks one run's time limit and callbacks. `spent_s` is start-up time already elapsed."""

    def __init__(
        self,
        limit_s: float,
        spent_s: float,
        on_progress: Callable[[Progress], None] | None,
        should_stop: Callable[[], bool] | None,
    ) -> None:
        self.start_time = time.monotonic() - spent_s
        self.on_progress = on_progress
        self.should_stop = should_stop
        self._limit_s = limit_s
        self._startup_s = spent_s

    @property
    def deadline(self) -> Deadline:
        """The end of the time limit, extended to compensate for a slow start-up."""
        return Deadline(self.start_time + self._limit_s + self._extension_s)

    @property
    def _extension_s(self) -> float:
        """The start-up seconds beyond `_STARTUP_FRACTION` of the time limit, or 0."""
        return max(self._startup_s - _STARTUP_FRACTION * self._limit_s, 0.0)

    @property
    def elapsed_s(self) -> float:
        """The seconds since the run began, including start-up time."""
        return time.monotonic() - self.start_time

    @property
    def is_stop_requested(self) -> bool:
        """Whether the `should_stop` callback is set and returns true."""
        return bool(self.should_stop and self.should_stop())

    def wait_for_workers(self, executor: Executor) -> list[str]:
        """Wait until the workers have started.

        Return a note if the wait notably extended the time limit.
        """
        start_time = time.monotonic()
        deadline = Deadline.from_timeout(_STARTUP_TIMEOUT_S)
        with suppress(SolverError):  # a dead worker is reported when it gets a task
            while not (
                executor.wait_until_ready(_POLL_INTERVAL_S)
                or self.is_stop_requested
                or deadline.is_expired
            ):
                pass
        self._startup_s += time.monotonic() - start_time
        if self._extension_s < _MIN_REPORTED_EXTENSION_S:
            return []
        text = tr(
            "The solver took {seconds:.0f} s to start, perhaps because of a virus scanner. The "
            "search was given that time back."
        )
        return [text.format(seconds=self._startup_s)]

    def run_search_loop(
        self, search: SearchCoordinator, executor: Executor, get_progress: Callable[[], Progress]
    ) -> list[str]:
        """Run `search` until it is idle, reaches its gap, times out or is stopped.

        A `SolverError` is returned as a note if a plan has been found, and raised otherwise.
        """
        reported = None
        reported_at_s, is_idle = 0.0, False
        try:
            while True:
                is_finished = (
                    is_idle
                    or self.deadline.is_expired
                    or search.is_gap_reached
                    or self.is_stop_requested
                )
                progress = get_progress()
                interval_s = _PROGRESS_INTERVAL_S if progress != reported else _HEARTBEAT_INTERVAL_S
                is_report_due = (
                    is_finished or reported is None or self.elapsed_s >= reported_at_s + interval_s
                )
                if self.on_progress and search.best and is_report_due:
                    reported = progress
                    reported_at_s = self.elapsed_s
                    self.on_progress(
                        replace(progress, elapsed_s=reported_at_s, stage=tr(progress.stage))
                    )
                if is_finished:
                    return []
                search.schedule_tasks()
                if is_idle := not executor.busy_count:
                    continue  # to report the last improvement
                for event in executor.poll_events(min(_POLL_INTERVAL_S, self.deadline.remaining_s)):
                    search.handle_event(event)
        except SolverError as error:
            if search.best is None:
                raise
            return [tr("The search ended early; this is its best plan. {error}", error=error)]
