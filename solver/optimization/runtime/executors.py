"""Executors that run tasks sequentially in this process, or in parallel in worker processes.

A task is a generator function of the problem data, the incumbent and its own arguments. A worker
can be killed at any time, even inside a library call, which enforces the time limit.
"""

from __future__ import annotations

import ctypes
import math
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait
from typing import Any, Protocol

from ....i18n import get_language, set_language, tr
from ...core.errors import SolverError
from ...model.problem_data import ProblemData
from .events import SearchEvent
from .incumbent import Incumbent

Task = Callable[..., Iterator[SearchEvent]]


def get_worker_count() -> int:
    """Return the number of available CPUs, clamped to [2, 4].

    More than 4 workers mostly re-optimize overlapping regions.
    """
    cpu_count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(cpu_count or 2, 2), 4)


class Executor(Protocol):
    """Runs tasks and collects the events that they yield."""

    incumbent: Incumbent

    @property
    def idle_count(self) -> int: ...

    @property
    def busy_count(self) -> int: ...

    def wait_until_ready(self, timeout_s: float) -> bool:
        """Wait up to `timeout_s`, and return whether all workers have started.

        A virus scanner can delay a new process by many seconds.
        """

    def submit(self, task: Task, *arguments: object) -> None: ...

    def poll_events(self, timeout_s: float) -> list[SearchEvent]: ...

    def close(self) -> None: ...


class InlineExecutor:
    """Runs one task at a time in this process, advancing it by one event per poll."""

    def __init__(self, data: ProblemData) -> None:
        self.incumbent = Incumbent()
        self._data = data
        self._running_task: Iterator[SearchEvent] | None = None

    @property
    def idle_count(self) -> int:
        """0 while a task is running, otherwise 1."""
        return 1 - self.busy_count

    @property
    def busy_count(self) -> int:
        """1 while a task is running, otherwise 0."""
        return int(self._running_task is not None)

    def wait_until_ready(self, timeout_s: float) -> bool:
        """Return True immediately, as there is no worker process to start."""
        return True

    def submit(self, task: Task, *arguments: object) -> None:
        """Make `task` the running task; it advances only in `poll_events`."""
        self._running_task = task(self._data, self.incumbent, *arguments)

    def poll_events(self, timeout_s: float) -> list[SearchEvent]:
        """Advance the task by one event and return it, or [] if done; ignore `timeout_s`."""
        event = next(self._running_task, None) if self._running_task else None
        if event is None:
            self._running_task = None
            return []
        return [event]

    def close(self) -> None:
        """Discard the running task."""
        self._running_task = None


class ProcessExecutor:
    """Runs tasks in spawned worker processes, which `close` kills."""

    def __init__(self, data: ProblemData, worker_count: int, preload: object = None) -> None:
        """Start the workers. Each imports the module of the function `preload` during start-up."""
        context = multiprocessing.get_context("spawn")
        shared_value = context.RawValue(ctypes.c_double, math.inf)
        self.incumbent = Incumbent(shared_value)
        self._processes = []
        self._idle_pipes: list[Any] = []
        self._busy_pipes: list[Any] = []
        self._sentinels: dict[Any, int] = {}
        self._pending_requests: dict[Any, object] = {}
        for _ in range(worker_count):
            parent_pipe, child_pipe = context.Pipe()
            arguments = child_pipe, shared_value, get_language(), preload
            process = context.Process(target=_run_worker, args=arguments, daemon=True)
            process.start()
            child_pipe.close()
            self._processes.append(process)
            self._idle_pipes.append(parent_pipe)
            self._sentinels[parent_pipe] = process.sentinel
        self._starting_pipes = list(self._idle_pipes)
        self._data = data
        self._pipes_with_data: set[Any] = set()

    @property
    def idle_count(self) -> int:
        """The number of workers without a task, including those still starting."""
        return len(self._idle_pipes)

    @property
    def busy_count(self) -> int:
        """The number of workers that have a task."""
        return len(self._busy_pipes)

    def wait_until_ready(self, timeout_s: float) -> bool:
        """Wait up to `timeout_s` for start-up messages; return whether all workers are ready."""
        for pipe in (
            self._wait_for_messages(self._starting_pipes, timeout_s) if self._starting_pipes else ()
        ):
            self._receive(pipe)
        return not self._starting_pipes

    def submit(self, task: Task, *arguments: object) -> None:
        """Send `task` to an idle worker, deferring the request while the worker starts."""
        pipe = self._idle_pipes.pop()
        self._busy_pipes.append(pipe)
        data = None if pipe in self._pipes_with_data else self._data
        self._pipes_with_data.add(pipe)
        if pipe in self._starting_pipes:  # a large request would block until it is read
            self._pending_requests[pipe] = data, task, arguments
        else:
            _send_request(pipe, (data, task, arguments))

    def poll_events(self, timeout_s: float) -> list[SearchEvent]:
        """Return events received within `timeout_s`; free finished workers, raise their errors."""
        events = []
        for pipe in self._wait_for_messages(self._busy_pipes, timeout_s):
            message = self._receive(pipe)
            if isinstance(message, SolverError):
                raise message
            if message is None:
                self._busy_pipes.remove(pipe)
                self._idle_pipes.append(pipe)
            elif isinstance(message, SearchEvent):
                events.append(message)
        return events

    def close(self) -> None:
        """Kill and join all worker processes, then close their pipes."""
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in (*self._idle_pipes, *self._busy_pipes):
            pipe.close()

    def _wait_for_messages(self, pipes: list[Any], timeout_s: float) -> list[Any]:
        """Return the readable `pipes`. Raise `SolverError` if a worker exited without a message.

        On Windows, a worker that exits before it has opened its pipe causes no end-of-file there.
        """
        ready = wait([*pipes, *(self._sentinels[pipe] for pipe in pipes)], timeout_s)
        readable = [pipe for pipe in pipes if pipe in ready]
        if any(self._sentinels[pipe] in ready and pipe not in readable for pipe in pipes):
            raise _make_worker_exit_error()
        return readable

    def _receive(self, pipe: Any) -> Any:
        """Read one message from `pipe`, and mark its worker as started.

        Then send any pending request.
        """
        try:
            message = pipe.recv()
        except (EOFError, OSError) as error:
            raise _make_worker_exit_error() from error
        if pipe in self._starting_pipes:
            self._starting_pipes.remove(pipe)
        if pipe in self._pending_requests:
            _send_request(pipe, self._pending_requests.pop(pipe))
        return message


def _send_request(pipe: Any, request: object) -> None:
    """Send `request` through `pipe`, or raise `SolverError` if the worker has exited."""
    try:
        pipe.send(request)
    except OSError as error:
        raise _make_worker_exit_error() from error


def _make_worker_exit_error() -> SolverError:
    """Return the `SolverError` that reports the unexpected exit of a worker process."""
    return SolverError(tr("A solver process ended unexpectedly, perhaps for lack of memory."))


def _run_worker(
    pipe: Any, shared_value: ctypes.c_double, language_code: str, preload: object
) -> None:
    """Run the tasks received on `pipe`, sending back their events and None after each task.

    `preload` is unused: unpickling it imports its module.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints debugging lines
    threading.Thread(target=_terminate_with_parent, daemon=True).start()
    set_language(language_code)
    pipe.send("awake")
    data = None
    while True:
        try:
            received_data, task, arguments = pipe.recv()
        except EOFError:
            return
        data = received_data or data
        try:
            for event in task(data, Incumbent(shared_value), *arguments):
                pipe.send(event)
            pipe.send(None)
        except Exception:
            pipe.send(SolverError(traceback.format_exc()))


def _terminate_with_parent() -> None:
    """Block until the parent process exits, and then exit this process."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
