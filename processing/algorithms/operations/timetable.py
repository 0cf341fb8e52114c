"""The `timetable` algorithm."""

from __future__ import annotations

from ....i18n import mark
from ....solver.operations.missions import timetable
from ...gis import parameter as p
from ...outputs import mission_files
from ...outputs.layers import styles, timetable_tables
from ...parameters import data, flying, planning, reporting, weather
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_METRIC_LABELS, read_validated_plan
from .export_options import evaluate_flights

OUTPUT = p.create_sink(
    "OUTPUT",
    mark("Timetable"),
    mark("A line for each sortie, ready for the Temporal Controller."),
    p.LINES,
)
CSV = p.create_file_output(
    "CSV", mark("Timetable file"), mark("Each sortie with its times, drone and battery."), "csv"
)
IN_WORDS = p.create_boolean(
    "IN_WORDS",
    mark("Head the file's columns in your language"),
    mark("For people to read. Leave it off for a program that expects the English names."),
    advanced=True,
)
FLEET = p.create_sink(
    "FLEET", mark("Fleet"), mark("Drones, batteries and energy at each base."), p.TABLES
)


class Timetable(Algorithm):
    """Writes the daily sortie timetable, and the fleet that each base needs."""

    ID = "timetable"
    TITLE = mark("Fleet and timetable")
    GROUP = "operations"
    HELP = mark(
        "Makes a 24-hour timetable that names the drone, battery, pad and mission of each sortie, "
        "and counts the drones and batteries needed at each base. The day repeats. Its take-off "
        "slots belong to the missions, so give it the same flight settings, terrain and buildings."
    )
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        reporting.DAY,
        OUTPUT,
        CSV,
        IN_WORDS,
        FLEET,
        *flying.FLIGHT,
        flying.CAMERA,
        *flying.TERRAIN_PARAMS,
        *data.HEIGHTS,
        *weather.STANDALONE_PARAMS,
    )
    NUMERIC_OUTPUTS = {
        "DRONE_COUNT": mark("Drones"),
        "BATTERY_COUNT": mark("Batteries"),
        "SORTIE_COUNT": mark("Sorties a day"),
        **PLAN_METRIC_LABELS,
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Write the plan's sortie timetable, its fleet table and, if requested, a CSV file."""
        date = timetable_tables.parse_iso_date(run.get_string(reporting.DAY))
        tables = evaluate_flights(run, *read_validated_plan(run), run.log)
        schedule, evaluation = tables.schedule, tables.evaluation
        if schedule.missions:
            mission_files.log_mission_summary(schedule.missions, run.log)
        run.outputs.write_table(
            OUTPUT,
            timetable_tables.build_timetable_table(tables, date),
            styles.apply_timetable_style,
        )
        run.outputs.write_table(FLEET, timetable_tables.build_fleet_table(tables))
        if path := run.outputs.stage_file(CSV):
            fleets, localize_headers = schedule.fleets.values(), run.get_value(IN_WORDS)
            path.write_bytes(
                timetable.encode_timetable_csv(
                    schedule.metrics, fleets, schedule.missions, localize_headers
                )
            )
        run.outputs.results |= {
            "DRONE_COUNT": evaluation.drones,
            "BATTERY_COUNT": evaluation.batteries,
            "SORTIE_COUNT": len(schedule.sorties),
        }
