"""A worker process that exits during startup must not hang the search."""

import multiprocessing.connection
import os
import sys
import time

import pytest
from problems import generate_problem

from fire_patrol.solver import SolverError
from fire_patrol.solver.model.problem_data import ProblemData
from fire_patrol.solver.optimization.runtime import executors
from fire_patrol.solver.optimization.runtime.events import NoteEvent

TIMEOUT_S = 60
LARGE_ARGUMENT = bytes(10_000_000)  # more than a pipe's buffer


class ExitWhenUnpickled:
    def __reduce__(self):
        return os._exit, (1,)


def report_length(data, incumbent, argument):
    yield NoteEvent(str(len(argument)))


@pytest.fixture
def failing_executor(monkeypatch):
    """Yield an executor whose worker exits during startup without an end-of-file on its pipe.

    That happens by itself on Windows; elsewhere a duplicated descriptor causes it.
    """
    create_pipe, descriptors = multiprocessing.connection.Pipe, []

    def create_pipe_with_open_copy(duplex):
        parent_end, child_end = create_pipe(duplex)
        descriptors.append(os.dup(child_end.fileno()))
        return parent_end, child_end

    if sys.platform != "win32":
        monkeypatch.setattr(multiprocessing.connection, "Pipe", create_pipe_with_open_copy)
    monkeypatch.setattr(executors, "_run_worker", ExitWhenUnpickled())
    executor = executors.ProcessExecutor(ProblemData(generate_problem(1)), 1)
    yield executor
    executor.close()
    for descriptor in descriptors:
        os.close(descriptor)


def test_waiting_until_ready_raises_if_a_worker_exits_during_startup(failing_executor):
    with pytest.raises(SolverError, match="ended unexpectedly"):
        failing_executor.wait_until_ready(TIMEOUT_S)


def test_polling_raises_if_a_worker_with_a_task_exits_during_startup(failing_executor):
    failing_executor.submit(report_length, LARGE_ARGUMENT)
    with pytest.raises(SolverError, match="ended unexpectedly"):
        failing_executor.poll_events(TIMEOUT_S)


def test_task_submitted_before_the_worker_has_started_is_run():
    executor, events = executors.ProcessExecutor(ProblemData(generate_problem(1)), 1), []
    deadline = time.monotonic() + TIMEOUT_S
    try:
        executor.submit(report_length, LARGE_ARGUMENT)
        while executor.busy_count and time.monotonic() < deadline:
            events += executor.poll_events(1)
    finally:
        executor.close()
    assert events == [NoteEvent(str(len(LARGE_ARGUMENT)))]
