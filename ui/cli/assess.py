"""`fire-patrol assess`: evaluate a plan as it would be flown."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ...solver import read_plan, read_problem
from ...solver.evaluation import evaluation
from ...solver.evaluation.summary import serialize_summary
from ...solver.io.json_document import compute_digest
from ...solver.operations import schedule
from ...solver.operations.missions import diagnostics
from ...solver.reporting.cost_benefit_messages import get_price_warnings
from ...solver.reporting.response_messages import describe_calls, describe_replay
from ...solver.reporting.weather_messages import describe_weather
from .calls import add_call_arguments, read_calls
from .options import (
    add_file_arguments,
    add_weather_arguments,
    load_weather,
    print_warning,
    stage_outputs,
)

HELP = "Report the coverage, fleet and cost of a plan as it would be flown."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `assess` command to `parser`."""
    add_file_arguments(parser, "problem", "plan")
    add_call_arguments(parser, "to replay against the plan")
    add_weather_arguments(parser)
    parser.add_argument(
        "--output", type=Path, metavar="FIGURES.json", help="write the metrics as JSON"
    )


def run_command(options: Namespace) -> int:
    """Print the plan's evaluation, write it to `--output` if set, and return the exit status."""
    with stage_outputs(options) as staging:
        output = options.output and staging.stage_file(options.output)
        flight_schedule = schedule.plan_day(
            read_problem(options.problem, print_warning), read_plan(options.plan, print_warning)
        )
        calls, weather = (
            read_calls(options, flight_schedule.problem),
            load_weather(options, flight_schedule.problem),
        )
        plan_evaluation = evaluation.Evaluation(flight_schedule, calls, weather=weather)
        summary = plan_evaluation.summary
        if output:
            digest = compute_digest([options.problem, options.plan])
            output.write_text(serialize_summary(replace(summary, plan_digest=digest)), "utf-8")
    if flight_schedule.unflyable_reason:
        print_warning(flight_schedule.unflyable_reason)
    for diagnostic in (
        diagnostics.check_omissions(flight_schedule.missions) if flight_schedule.missions else ()
    ):
        print_warning(diagnostic.text)
    for warning in get_price_warnings(summary) if summary.cost_model.has_itemized_prices else ():
        print_warning(warning)
    print(summary.describe(), describe_weather(summary), *describe_calls(summary), sep="\n")
    if outcomes := plan_evaluation.dispatch_outcomes:
        print(describe_replay(outcomes.metrics, outcomes.target_min))
    return 0
