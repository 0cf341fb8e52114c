"""The client with a real worker process."""

import os
import re
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from problems import generate_problem, make_base, make_point, make_problem

from fire_patrol.processing.worker.child_process import ChildProcess
from fire_patrol.processing.worker.client import _WORKER_SCRIPT, solve_in_worker
from fire_patrol.processing.worker.install import REQUIREMENTS
from fire_patrol.processing.worker.interpreters import Interpreter
from fire_patrol.solver import NoPlanError, SolveSettings, check_plan, solve

PYTHON = Interpreter(Path(sys.executable))
FIXED_ITERATIONS = SolveSettings(iterations=20, seed=1)
LONG_SEARCH = SolveSettings(time_limit_s=300, gap_percent=0)


def test_worker_returns_the_plan_of_an_in_process_solve():
    case = make_problem(
        [make_base("一号", 0, 0)], [make_point("点", 1000, 0), make_point("q", 0, 800)]
    )
    log = Mock()
    plan = solve_in_worker(case, FIXED_ITERATIONS, [PYTHON], log, Mock(), lambda: False).plan
    log.warn.assert_not_called()
    assert plan.routes == solve(case, FIXED_ITERATIONS).plan.routes


def test_worker_needs_only_the_packages_that_the_installer_requires(tmp_path, monkeypatch):
    installed = {re.match(r"\w+", requirement)[0] for requirement in REQUIREMENTS}
    libraries = {"scipy", "shapely", "pyproj", "dateutil", "numba", "qgis", "osgeo"}
    libraries |= {
        "matplotlib",
        "jinja2",
        "markupsafe",
        "charset_normalizer",
        "openpyxl",
        "filelock",
    }
    for name in libraries - installed:
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    log = Mock()
    solve_in_worker(generate_problem(1), FIXED_ITERATIONS, [PYTHON], log, Mock(), lambda: False)
    log.warn.assert_not_called()


def test_missing_interpreter_is_reported_and_the_next_is_used(tmp_path):
    log, pythons = Mock(), [Interpreter(tmp_path / "missing"), PYTHON]
    assert solve_in_worker(
        generate_problem(1), FIXED_ITERATIONS, pythons, log, Mock(), lambda: False
    ).plan
    log.warn.assert_called_once()
    assert str(tmp_path / "missing") in log.warn.call_args.args[0]


def test_worker_error_is_raised_in_the_client():
    case = make_problem([make_base("B", 0, 0)], [make_point("远", 10_000, 0)])
    with pytest.raises(NoPlanError, match="远"):
        solve_in_worker(case, FIXED_ITERATIONS, [PYTHON], Mock(), Mock(), lambda: False)


FAILING_WORKER_SCRIPT = """
import runpy
from fire_patrol.solver import NoPlanError
from fire_patrol.solver.core.diagnostics import create_error
import fire_patrol.solver.optimization.solving as solving

def raise_error(*_, **__):
    raise NoPlanError(create_error("too_few", "Add drones{@DRONES}."))

solving.run_stages = raise_error
"""


def test_worker_error_keeps_its_diagnostic(tmp_path, monkeypatch):
    script = tmp_path / "worker.py"
    run_worker = f"runpy.run_path({str(_WORKER_SCRIPT)!r}, run_name='__main__')"
    script.write_text(FAILING_WORKER_SCRIPT + run_worker, "utf-8")
    monkeypatch.setattr("fire_patrol.processing.worker.client._WORKER_SCRIPT", script)
    with pytest.raises(NoPlanError) as raised:
        solve_in_worker(generate_problem(1), FIXED_ITERATIONS, [PYTHON], Mock(), Mock(), bool)
    assert (raised.value.code, str(raised.value).parameter) == ("too_few", "DRONES")


def test_stop_request_returns_the_best_plan_before_the_time_limit():
    case, progress = generate_problem(3, 200, 8, 7000), []
    result = solve_in_worker(
        case, LONG_SEARCH, [PYTHON], Mock(), progress.append, lambda: bool(progress)
    )
    assert result.elapsed_s < LONG_SEARCH.time_limit_s / 2
    assert check_plan(case, result.plan).faults == ()


HEARTBEAT_SCRIPT = """
import sys, time
from fire_patrol.solver.optimization.runtime.executors import ProcessExecutor
from fire_patrol.solver.optimization.runtime.events import NoteEvent

def write_heartbeat(data, incumbent, path):
    with open(path, "ab", buffering=0) as stream:
        yield NoteEvent("started")
        for _ in range(1200):
            stream.write(b".")
            time.sleep(0.05)

if __name__ == "__main__":
    executor = ProcessExecutor(None, 1)
    executor.submit(write_heartbeat, sys.argv[1])
    while executor.busy_count:
        if executor.poll_events(1):
            print("started", flush=True)
"""


def test_killing_a_child_terminates_its_pool_processes(tmp_path):
    script, heartbeat = tmp_path / "heartbeat.py", tmp_path / "heartbeat.txt"
    script.write_text(HEARTBEAT_SCRIPT)
    with ChildProcess(PYTHON.build_command(script, heartbeat), PYTHON.environment) as child:
        assert next(child.iter_lines(lambda: None)) == "started"
    time.sleep(2)
    size = heartbeat.stat().st_size
    time.sleep(1)
    assert heartbeat.stat().st_size == size
