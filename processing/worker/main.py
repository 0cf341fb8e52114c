"""The worker process. Run as a script, with any Python that has numpy, scipy and shapely.

It sends `ready`, reads one request as a line of JSON, and responds with `progress` messages and
then a `plan` or an `error`. Any further input line, or EOF, stops the search and returns the
incumbent.
"""

from __future__ import annotations

import importlib.util
import json
import os
import sys
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any


def _register_package() -> None:
    """Import the plugin as `fire_patrol`, regardless of its directory's name."""
    root = Path(__file__).resolve().parents[2]
    spec = importlib.util.spec_from_file_location(
        "fire_patrol", root / "__init__.py", submodule_search_locations=[str(root)]
    )
    if spec and spec.loader and "fire_patrol" not in sys.modules:
        sys.modules["fire_patrol"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


def main() -> None:
    """Serve one solve request over stdin and stdout, then exit."""
    # Duplicate the pipes: libraries print to stdout, and on Windows a blocked stdin read hangs
    # imports.
    requests, responses = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send_message(**message: Any) -> None:
        """Write `message` to the response stream as one line of JSON, and flush it."""
        responses.write(json.dumps(message).encode() + b"\n")
        responses.flush()

    from fire_patrol.i18n import set_language
    from fire_patrol.solver import InputError, NoPlanError, SolveSettings
    from fire_patrol.solver.core.diagnostics import serialize_message
    from fire_patrol.solver.core.errors import OutOfReachError
    from fire_patrol.solver.io.plan_file import serialize_plan
    from fire_patrol.solver.io.problem_file import deserialize_problem
    from fire_patrol.solver.optimization.solving import run_stages

    send_message(ready=True)
    request = json.loads(requests.readline())
    set_language(request["language"])
    stop_event = threading.Event()

    def wait_for_stop() -> None:
        """Block until the request stream yields a line or EOF, then set `stop_event`."""
        requests.readline()
        stop_event.set()

    threading.Thread(target=wait_for_stop, daemon=True).start()
    try:
        result = run_stages(
            deserialize_problem(request["problem"]),
            SolveSettings(**request["settings"]),
            processes=request["processes"],
            on_progress=lambda progress: send_message(progress=asdict(progress)),
            should_stop=stop_event.is_set,
            spent_s=request["spent_s"],
        )
        send_message(
            plan=serialize_plan(result.plan),
            notes=list(map(serialize_message, result.plan.notes)),  # a plan file has only text
            operators=[asdict(statistics) for statistics in result.operators],
        )
    except OutOfReachError as error:
        send_message(error=serialize_message(str(error)), unreachable=error.points)
    except InputError as error:
        send_message(
            error=serialize_message(str(error)), is_infeasible=isinstance(error, NoPlanError)
        )
    os._exit(0)  # the thread blocked in wait_for_stop() would delay a normal exit


if __name__ in ("__main__", "__mp_main__"):  # "__mp_main__" in the solver's subprocesses
    _register_package()
if __name__ == "__main__":
    main()
