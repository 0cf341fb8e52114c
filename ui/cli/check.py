"""`fire-patrol check`: validate a plan and recompute its metrics."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...solver import read_plan, read_problem
from ...solver.io.plan_file import serialize_plan
from ...solver.optimization import plan_validation, solving
from ...solver.reporting.plan_messages import describe_plan
from .options import add_file_arguments, print_warning, stage_outputs

HELP = "Re-evaluate a plan, and list its constraint violations. Exit with 1 if there are any."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `check` command to `parser`."""
    add_file_arguments(parser, "problem", "plan")
    parser.add_argument(
        "--reschedule", action="store_true", help="first give each route its cheapest schedule"
    )
    parser.add_argument("--output", type=Path, metavar="PLAN", help="write the re-evaluated plan")


def run_command(options: Namespace) -> int:
    """Print the plan's violations and corrections, and return 1 if it is invalid, else 0."""
    problem, plan = (
        read_problem(options.problem, print_warning),
        read_plan(options.plan, print_warning),
    )
    with stage_outputs(options) as staging:
        output = options.output and staging.stage_file(options.output)
        result = plan_validation.check_plan(
            problem, solving.reschedule_plan(problem, plan) if options.reschedule else plan
        )
        if output:
            output.write_text(serialize_plan(result.plan), "utf-8")
    # Incorrect metrics make the file invalid, unless this run recomputes them.
    is_invalid = result.faults or (
        result.corrections and not (options.output or options.reschedule)
    )
    print(describe_plan(result.plan), *result.faults, *result.corrections, sep="\n")
    if not result.faults:
        print("The plan keeps every rule.")
    return int(bool(is_invalid))
