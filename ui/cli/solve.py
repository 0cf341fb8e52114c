"""`fire-patrol solve`: search for a plan."""

from __future__ import annotations

import signal
import threading
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...solver import SolveSettings, read_problem
from ...solver.io.plan_file import serialize_plan
from ...solver.optimization import registry, solving
from ...solver.optimization.runtime import executors, monitor
from ...solver.reporting import objective_messages
from ...solver.reporting.plan_messages import describe_plan
from .options import (
    add_file_arguments,
    add_setting_arguments,
    build_settings,
    print_warning,
    stage_outputs,
)

HELP = "Find a plan. Ctrl+C stops and keeps the best so far."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `solve` command to `parser`."""
    add_file_arguments(parser, "problem")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="PLAN", help="the plan file to write"
    )
    parser.add_argument("--verbose", action="store_true", help="show progress and ALNS statistics")
    parser.add_argument(
        "--cheapest",
        action="store_true",
        help="within a budget, take the cheapest plan that keeps 95%% of the best coverage",
    )
    add_setting_arguments(parser, SolveSettings)


def run_command(options: Namespace) -> int:
    """Solve the problem, write the plan to `--output`, and return the exit status."""
    problem, settings = (
        read_problem(options.problem, print_warning),
        build_settings(SolveSettings, options),
    )
    stop_event = threading.Event()

    def print_progress(progress: monitor.Progress) -> None:
        """Print the elapsed seconds, the search stage and its status to stderr."""
        status = objective_messages.describe_progress(registry.get_problem_type(problem), progress)
        print_warning(f"{progress.elapsed_s:6.1f} s, from {progress.stage}. {status}")

    with stage_outputs(options) as staging:
        output = staging.stage_file(options.output)
        previous_handler = signal.signal(signal.SIGINT, lambda *_: stop_event.set())
        try:
            result = solving.run_stages(
                problem,
                settings,
                processes=executors.get_worker_count(),
                on_progress=print_progress if options.verbose else None,
                should_stop=stop_event.is_set,
                spent_s=time.monotonic() - options.started,
            )
        finally:
            signal.signal(signal.SIGINT, previous_handler)
        plan = result.plan.select_variant(cheapest=options.cheapest)
        output.write_text(serialize_plan(plan), "utf-8")
    for note in plan.notes:
        print_warning(note)
    if options.verbose:
        for operator in result.operators:
            print_warning(objective_messages.describe_operator(operator))
    print(describe_plan(plan))
    return 0
