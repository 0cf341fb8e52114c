"""`fire-patrol sweep`: run a sensitivity analysis."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...solver import InputError, SolveSettings, read_plan, read_problem
from ...solver.analysis import scenarios, sensitivity
from ...solver.analysis.variables import PRESETS, VARIABLES, parse_values
from ...solver.io.csv_writer import CSV_ENCODING, format_csv
from ...solver.reporting import sensitivity_report
from .options import (
    add_file_arguments,
    add_setting_arguments,
    add_weather_arguments,
    build_settings,
    load_weather,
    print_warning,
    stage_outputs,
)

HELP = "Run a sensitivity analysis on one setting. The time limit applies to each value."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `sweep` command to `parser`."""
    add_file_arguments(parser, "problem")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=V1,V2",
        help=f"one of {', '.join(VARIABLES)}. "
        f"Without values, {', '.join(PRESETS)} take the study's, and drones six sizes. "
        "If repeated, each is varied on its own",
    )
    parser.add_argument("--output", type=Path, required=True, metavar="TABLE.csv")
    parser.add_argument("--charts", type=Path, metavar="PAGE.html", help="write charts too")
    parser.add_argument(
        "--plan",
        type=Path,
        help="also report what the loss of each of this plan's bases leaves unwatched; "
        "a plan that meets all demands becomes a point beside the curve of drones",
    )
    parser.add_argument(
        "--full-plan", action="store_true", help="also solve for all demands, as a further row"
    )
    add_weather_arguments(parser)
    add_setting_arguments(parser, SolveSettings)


def run_command(options: Namespace) -> int:
    """Solve each `--vary` case, write the table and charts, and return the exit status."""
    problem, settings = (
        read_problem(options.problem, print_warning),
        build_settings(SolveSettings, options),
    )
    cases = []
    for key, _, values in (text.partition("=") for text in options.vary):
        if key not in VARIABLES:
            raise InputError(f"Cannot vary '{key}'. Choose from: {', '.join(VARIABLES)}.")
        cases += [(key, value) for value in parse_values(key, values, problem)]
    plan = read_plan(options.plan, print_warning) if options.plan else None

    def print_scenario(scenario: scenarios.ScenarioResult) -> None:
        """Print a description of the result `scenario` to stdout, and flush it."""
        print(sensitivity_report.describe_scenario(scenario, problem), flush=True)

    with stage_outputs(options) as staging:
        table_path = staging.stage_file(options.output)
        charts_path = options.charts and staging.stage_file(options.charts)
        study = sensitivity.run_sensitivity_analysis(
            problem,
            cases,
            scenarios.ScenarioSolver(settings, load_weather(options, problem)),
            print_scenario,
            plan,
            options.full_plan,
        )
        text = format_csv(
            sensitivity_report.SCENARIO_COLUMNS,
            sensitivity_report.build_scenario_rows(study.scenarios),
        )
        table_path.write_bytes(text.encode("ascii" if text.isascii() else CSV_ENCODING))
        if charts_path:
            charts_path.write_text(
                sensitivity_report.render_sensitivity_page(problem, study.scenarios, study.outages),
                "utf-8",
            )
    for loss in study.outages:
        print(
            f"Without {loss.base.label}: {len(loss.points)} points unwatched, "
            f"{len(loss.stranded)} beyond all other bases."
        )
    return 0
