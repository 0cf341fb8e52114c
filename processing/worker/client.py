"""Solve a problem in the worker process."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...i18n import get_language, tr
from ...solver import InputError, NoPlanError, Problem, SolverError, SolveSettings
from ...solver.core.diagnostics import deserialize_message
from ...solver.core.errors import OutOfReachError
from ...solver.io.plan_file import deserialize_plan
from ...solver.io.problem_file import serialize_problem
from ...solver.model.settings import SearchStages
from ...solver.optimization.runtime.context import Result
from ...solver.optimization.runtime.events import OperatorStatistics
from ...solver.optimization.runtime.executors import get_worker_count
from ...solver.optimization.runtime.monitor import Progress
from ...solver.optimization.solving import run_stages
from .child_process import ChildProcess
from .interpreters import Interpreter

if TYPE_CHECKING:  # log.py imports QGIS, and this module is also tested without it
    from ..gis.feedback import Feedback

_WORKER_SCRIPT = Path(__file__).with_name("main.py")
_STARTUP_TIMEOUT_S = 90  # a virus scanner may scan all of scipy first


def solve_in_worker(
    problem: Problem,
    settings: SolveSettings,
    interpreters: Sequence[Interpreter],
    log: Feedback,
    on_progress: Callable[[Progress], None],
    is_stop_requested: Callable[[], bool],
) -> Result:
    """Solve with the first of `interpreters` that starts, or in this process if none does.

    When `is_stop_requested` returns True, the search stops and returns its incumbent.
    """
    for interpreter in interpreters:
        try:
            return _solve_with_interpreter(
                interpreter, problem, settings, log, on_progress, is_stop_requested
            )
        except OSError as error:
            log.warn(
                tr("The solver cannot run with {path}: {cause}", path=interpreter.path, cause=error)
            )
    log.warn(
        tr(
            "No separate Python was found, so the solver runs inside QGIS, on one core and without "
            "OR-Tools. Set one under Options, Processing, Providers, Fire Patrol Planner."
        )
    )

    def should_stop() -> bool:
        """Return whether a stop was requested; raise if the run was cancelled."""
        log.raise_if_cancelled()
        return is_stop_requested()

    return run_stages(
        problem, settings, SearchStages(routing=False, compiled=False), 1, on_progress, should_stop
    )


def _solve_with_interpreter(
    interpreter: Interpreter,
    problem: Problem,
    settings: SolveSettings,
    log: Feedback,
    on_progress: Callable[[Progress], None],
    is_stop_requested: Callable[[], bool],
) -> Result:
    """Solve in a worker process that `interpreter` runs. Raises `OSError` if it does not start."""
    start_time = time.monotonic()
    is_ready = is_stopping = False
    with ChildProcess(interpreter.build_command(_WORKER_SCRIPT), interpreter.environment) as child:

        def on_poll() -> None:
            """Raise on cancellation or startup timeout; forward a stop request to the worker."""
            nonlocal is_stopping
            log.raise_if_cancelled()
            if not is_ready and time.monotonic() > start_time + _STARTUP_TIMEOUT_S:
                raise TimeoutError(tr("it did not answer"))
            if is_ready and not is_stopping and is_stop_requested():
                is_stopping = True
                child.send_line("stop")

        for message in map(_parse_message, child.iter_lines(on_poll)):
            if "ready" in message:
                is_ready = True
                request = {
                    "problem": serialize_problem(problem),
                    "settings": asdict(settings),
                    "language": get_language(),
                    "processes": get_worker_count(),
                    "spent_s": time.monotonic() - start_time,
                }
                child.send_line(json.dumps(request))
            elif "progress" in message:
                on_progress(Progress(**message["progress"]))
            elif "unreachable" in message:
                raise OutOfReachError(deserialize_message(message["error"]), message["unreachable"])
            elif "error" in message:
                error_class = NoPlanError if message["is_infeasible"] else InputError
                raise error_class(deserialize_message(message["error"]))
            elif "plan" in message:
                operators = tuple(
                    OperatorStatistics(**statistics) for statistics in message["operators"]
                )
                notes = tuple(map(deserialize_message, message["notes"]))
                plan = replace(deserialize_plan(message["plan"]), notes=notes)
                return Result(plan, time.monotonic() - start_time, operators)
        status, stderr = child.wait_for_exit()
    log.raise_if_cancelled()
    if not is_ready:
        raise OSError(stderr.splitlines()[-1] if stderr else tr("it did not answer"))
    text = tr(
        "The solver's process ended unexpectedly (status {status}). Nothing was written. {errors}"
    )
    raise SolverError(text.format(status=status, errors=stderr))


def _parse_message(line: str) -> dict[str, Any]:
    """Parse a JSON line from the worker. Return {} for other output, such as a wrapper script's."""
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):
        return {}
