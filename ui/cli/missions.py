"""`fire-patrol missions`: export mission files and pilot packages."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...solver import InputError, Plan, read_plan, read_problem
from ...solver.evaluation import evaluation
from ...solver.io.csv_writer import CSV_ENCODING, format_csv
from ...solver.model import metrics
from ...solver.operations import schedule
from ...solver.operations.export import eligibility, writer
from ...solver.operations.missions import ascii_grid, diagnostics, timetable
from ...solver.operations.missions.settings import (
    AIRCRAFT_FROM_PRESET,
    DJI_AIRCRAFT,
    MISSION_FORMATS,
    MissionSettings,
)
from ...solver.optimization import plan_validation
from .options import (
    add_file_arguments,
    add_setting_arguments,
    build_settings,
    print_warning,
    stage_outputs,
)
from .projection import build_to_degrees

HELP = "Write each route's mission files, and a pack for each dock or base."
_UNITS_M = {"file": None, "metres": 1.0, "feet": 0.3048}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of the `missions` command to `parser`."""
    add_file_arguments(parser, "problem", "plan")
    parser.add_argument("--format", choices=MISSION_FORMATS, required=True)
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    parser.add_argument(
        "--aircraft",
        choices=[*DJI_AIRCRAFT, AIRCRAFT_FROM_PRESET],
        default=AIRCRAFT_FROM_PRESET,
        help="the DJI aircraft, for the kmz format",
    )
    parser.add_argument(
        "--coverage", type=Path, metavar="TABLE.csv", help="write what the camera sees of each cell"
    )
    parser.add_argument(
        "--timetable", type=Path, metavar="TABLE.csv", help="write when each mission is flown"
    )
    for flag, description in (
        ("--terrain", "the ground's elevation"),
        ("--buildings", "building heights"),
    ):
        help_text = (
            f"{description}, as an ESRI ASCII grid in the problem's CRS; in "
            "metres, or as its .prj says"
        )
        parser.add_argument(flag, type=Path, metavar="GRID.asc", help=help_text)
    parser.add_argument(
        "--terrain-unit",
        choices=_UNITS_M,
        default="file",
        help="the unit of --terrain (TERRAIN_UNIT)",
    )
    parser.add_argument(
        "--allow-terrain-gaps",
        action="store_true",
        help="fly over gaps in --terrain, at the nearest known elevation (ALLOW_TERRAIN_GAPS)",
    )
    add_setting_arguments(parser, MissionSettings)


def run_command(options: Namespace) -> int:
    """Write the missions to `--output`, print their summary, and return the exit status."""
    settings = build_settings(MissionSettings, options)
    plan_metrics, plan = plan_validation.require_valid_plan(
        read_problem(options.problem, print_warning), read_plan(options.plan, print_warning)
    )
    to_degrees, aircraft, output_directory = (
        build_to_degrees(plan_metrics.problem),
        options.aircraft,
        options.output,
    )
    formats, _ = eligibility.select_formats([options.format], aircraft, plan_metrics.problem.drone)
    with stage_outputs(options) as staging:
        coverage_path = options.coverage and staging.stage_file(options.coverage)
        timetable_path = options.timetable and staging.stage_file(options.timetable)
        staging.reserve_directory(output_directory)
        flight_schedule = _build_schedule(options, plan_metrics, plan, settings)
        mission_set = flight_schedule.missions
        if mission_set is None:
            raise InputError(
                flight_schedule.unflyable_reason or "The plan has no patrols, and so no missions."
            )
        eligibility.check_separation(mission_set)
        # Each invocation writes one format, so retain the other formats of identical missions.
        formats += writer.find_unchanged_formats(
            mission_set, formats, aircraft, to_degrees, output_directory
        )
        warnings = writer.write_missions(
            mission_set, formats, aircraft, to_degrees, staging, output_directory
        )
        if coverage_path:
            table = format_csv(writer.COVERAGE_COLUMNS, writer.build_coverage_rows(mission_set))
            coverage_path.write_bytes(table.encode(CSV_ENCODING))
        if timetable_path:
            timetable_path.write_bytes(
                timetable.encode_timetable_csv(
                    plan_metrics, mission_set.fleets.values(), mission_set
                )
            )
    print(evaluation.Evaluation(flight_schedule).summary.describe())
    print(f"{len(mission_set.specs)} missions.", *diagnostics.summarize_missions(mission_set))
    for message in (
        *warnings,
        *(diagnostic.text for diagnostic in diagnostics.collect_diagnostics(mission_set)),
    ):
        print_warning(message)
    if not options.timetable:
        print_warning(
            "Drones keep apart only at the timetable's take-off times. Write it with --timetable."
        )
    return 0


def _build_schedule(
    options: Namespace, plan_metrics: metrics.PlanMetrics, plan: Plan, settings: MissionSettings
) -> schedule.FlightSchedule:
    """Return the flight schedule of `plan` over the `--terrain` and `--buildings` grids."""
    elevation_grids = ascii_grid.read_ascii_grids(
        plan_metrics,
        options.terrain,
        options.buildings,
        print_warning,
        _UNITS_M[options.terrain_unit],
        options.allow_terrain_gaps,
    )
    return schedule.FlightSchedule(plan_metrics, plan, settings, elevation_grids)
