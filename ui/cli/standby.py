"""`fire-patrol standby`: locate standby drones."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ...solver import InputError, Plan, Problem, SolveSettings, read_problem
from ...solver.analysis import holdout, scenarios
from ...solver.evaluation import evaluation
from ...solver.io.plan_file import serialize_plan
from ...solver.operations import schedule
from ...solver.operations.missions.settings import check_has_dock
from ...solver.optimization import registry
from ...solver.reporting.response_messages import describe_calls, describe_smallest_fleet
from ...solver.reporting.weather_messages import describe_weather
from .calls import add_call_arguments, read_calls
from .options import (
    add_file_arguments,
    add_setting_arguments,
    add_weather_arguments,
    build_settings,
    load_weather,
    print_warning,
    stage_outputs,
)

HELP = "Place drones on call, with a trade-off curve and a holdout test on later calls."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `standby` command to `parser`."""
    add_file_arguments(parser, "problem")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="PLAN", help="the plan file to write"
    )
    add_call_arguments(parser, "for the test; they should be those behind the problem's sites")
    add_weather_arguments(parser)
    add_setting_arguments(parser, SolveSettings)


def run_command(options: Namespace) -> int:
    """Write a standby plan to `--output`, print its evaluation, and return the exit status."""
    problem, settings = (
        read_problem(options.problem, print_warning),
        build_settings(SolveSettings, options),
    )
    if registry.get_problem_type(problem).standby_settings is None:
        raise InputError("The problem has no 'standby'. Use `fire-patrol solve` for a patrol.")
    check_has_dock(replace(problem.drone, docked=True))  # a problem file may omit `docked`
    calls = read_calls(options, problem)
    solver = scenarios.ScenarioSolver(settings, load_weather(options, problem))

    def solve_problem(variant: Problem) -> Plan:
        """Return a plan for `variant`, solved with the command's settings."""
        return solver.search(variant, settings)

    with stage_outputs(options) as staging:
        output = staging.stage_file(options.output)
        _, plan = holdout.plan_standby(problem, calls, solver, solve_problem)
        output.write_text(serialize_plan(plan), "utf-8")
    for note in plan.notes:
        print_warning(note)
    flight_schedule = schedule.plan_day(problem, plan)
    summary = evaluation.Evaluation(flight_schedule, calls, weather=solver.weather).summary
    lines = [
        summary.describe(),
        describe_weather(summary),
        *describe_calls(summary),
        describe_smallest_fleet(summary),
    ]
    print(*filter(None, lines), sep="\n")
    return 0
