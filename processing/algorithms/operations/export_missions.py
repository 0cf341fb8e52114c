"""The `exportmissions` algorithm."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver import InputError
from ....solver.operations.export import eligibility, writer
from ....solver.operations.missions import diagnostics, timetable
from ...gis import parameter as p
from ...gis.table import FeatureTable
from ...outputs import mission_files
from ...outputs.layers import styles
from ...parameters import data, flying, planning, reporting, weather
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_METRIC_LABELS, read_validated_plan
from .export_options import evaluate_flights, read_mission_options

OUTPUT = p.create_directory_output(
    "OUTPUT",
    mark("Missions folder"),
    mark("Missions of earlier exports are removed from it, in every format."),
)
PATHS = p.create_sink(
    "PATHS", mark("Flight paths"), mark("Each mission's whole path, lanes included."), p.LINES
)
COVERAGE = p.create_sink(
    "COVERAGE",
    mark("Camera coverage"),
    mark("How much of each cell the camera sees in one visit, and in a day."),
    p.TABLES,
)
TIMETABLE = p.create_file_output(
    "TIMETABLE", mark("Timetable file"), mark("Each sortie with its mission and pad."), "csv"
)
_LANGUAGE = reporting.LANGUAGE.replace(label=mark("Language of the sheets"), advanced=True)


class ExportMissions(Algorithm):
    """Writes a plan's mission files and pilot packages."""

    ID = "exportmissions"
    TITLE = mark("Export missions")
    GROUP = "operations"
    HELP = mark(
        "Writes each route as missions for QGroundControl, ArduPilot or DJI. A dwell becomes sweep "
        "lanes, which shift from visit to visit. Heights, pads and take-off slots keep drones "
        "apart. Given terrain and building heights, missions climb over or go around them, below "
        "the ceiling. Each dock or base gets a pack, with a sheet for its pilot. These files have "
        "never been flown: a pilot must check them."
    )
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        *flying.MISSIONS,
        flying.CAMERA,
        *data.HEIGHTS,
        *weather.STANDALONE_PARAMS,
        _LANGUAGE,
        OUTPUT,
        PATHS,
        COVERAGE,
        TIMETABLE,
    )
    NUMERIC_OUTPUTS = {
        "MISSION_COUNT": mark("Number of missions"),
        "SEEN_PERCENT": mark("Mean share of a cell seen (%)"),
        "PAD_COUNT": mark("Number of pads"),
        "CONFLICT_COUNT": mark("Conflicts a day"),
        **PLAN_METRIC_LABELS,
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Write the plan's mission files, flight paths, coverage table and timetable."""
        metrics, plan = read_validated_plan(run)
        options, directory = read_mission_options(run), run.outputs.resolve_directory(OUTPUT)
        eligibility.select_formats(options.formats, options.aircraft, metrics.problem.drone)
        run.outputs.staging.reserve_directory(directory)
        tables = evaluate_flights(run, metrics, plan, run.log)
        flight_schedule = tables.schedule.missions
        if flight_schedule is None:
            raise InputError(
                tables.schedule.unflyable_reason
                or tr("The plan has no patrols, and so no missions.")
            )
        mission_files.export_missions(
            tables, flight_schedule, options, run.outputs.staging, directory, run.log
        )
        mission_files.log_mission_summary(flight_schedule, run.log)
        run.outputs.write_table(
            PATHS, mission_files.build_path_table(tables, flight_schedule), styles.apply_route_style
        )
        run.outputs.write_table(
            COVERAGE,
            FeatureTable.from_attributes(
                writer.COVERAGE_COLUMNS, writer.build_coverage_rows(flight_schedule)
            ),
        )
        if path := run.outputs.stage_file(TIMETABLE):
            fleets = flight_schedule.fleets.values()
            path.write_bytes(
                timetable.encode_timetable_csv(tables.metrics, fleets, flight_schedule)
            )
        run.outputs.results |= {
            "MISSION_COUNT": len(flight_schedule.specs),
            "SEEN_PERCENT": diagnostics.compute_mean_coverage_percent(flight_schedule),
            "PAD_COUNT": sum(map(len, flight_schedule.pads.values())),
            "CONFLICT_COUNT": None
            if flight_schedule.encounters is None
            else len(flight_schedule.conflicts),
        }
