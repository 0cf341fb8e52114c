"""Read the flight and mission options from parameters, and export a plan with them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ....i18n import mark
from ....solver import InputError, Plan, Problem
from ....solver.core.diagnostics import create_error
from ....solver.operations.missions.settings import MISSION_FORMATS, MissionSettings
from ....solver.reporting.weather_messages import describe_weather, get_dark_sortie_warnings
from ...gis.feedback import Feedback
from ...outputs import elevation, mission_files, output_directory
from ...outputs.layers import plan_tables, timetable_tables
from ...parameters import data, flying, reporting
from ...readers import raster
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import collect_plan_metrics, collect_response_metrics
from ..common.weather_inputs import load_weather
from .report_inputs import get_report_language, read_report_options

if TYPE_CHECKING:
    from ....solver.model.metrics import PlanMetrics
    from ....solver.readers.incidents.incidents import Incidents


def read_flight_options(run: AlgorithmRun, problem: Problem) -> mission_files.FlightOptions:
    """Return the mission settings, terrain and building heights that `run` specifies."""
    run.set_expected_extent(plan_tables.compute_wgs84_extent(problem))
    return mission_files.FlightOptions(
        settings=run.build_settings(MissionSettings, flying.MISSION),
        terrain=_open_terrain(run),
        buildings=_open_building_heights(run),
    )


def evaluate_flights(
    run: AlgorithmRun,
    metrics: PlanMetrics,
    plan: Plan,
    log: Feedback,
    calls: Incidents | None = None,
    fire_rate: float | None = None,
) -> plan_tables.PlanTables:
    """Evaluate `plan` as flown with the heights, terrain, buildings and weather of `run`.

    Log the summary, set the numeric outputs, and return the plan's tables. `fire_rate` is the
    area's number of fires per year.
    """
    options, weather = (
        read_flight_options(run, metrics.problem),
        load_weather(run, metrics.problem, log),
    )
    tables = mission_files.evaluate_flights(metrics, plan, options, log, calls, fire_rate, weather)
    log.info(tables.evaluation.summary.describe())
    if weather:
        log.info(describe_weather(tables.evaluation.summary))
    for text in get_dark_sortie_warnings(tables.evaluation.dark_sortie_count):
        log.warn(text)
    run.outputs.results |= collect_plan_metrics(tables.evaluation) | collect_response_metrics(
        tables.evaluation
    )
    return tables


def read_mission_options(run: AlgorithmRun) -> mission_files.MissionExportOptions:
    """Return the mission export options. Raise `InputError` if no format is selected."""
    formats = tuple(list(MISSION_FORMATS)[index] for index in run.get_enums(flying.EXPORT_FORMATS))
    if not formats:
        template = mark("Choose at least one mission format{@FORMATS}.")
        raise InputError(create_error("no_mission_format", template))
    return mission_files.MissionExportOptions(
        formats=formats,
        aircraft=flying.AIRCRAFT_KEYS[run.get_enum(flying.AIRCRAFT)],
        language=get_report_language(run),
        transform_context=run.context.transformContext(),
    )


def save_results(
    run: AlgorithmRun,
    metrics: PlanMetrics,
    plan: Plan,
    risk_raster: raster.InputRaster | None,
    directory: Path,
    log: Feedback,
    retained: frozenset[str] = frozenset(),
) -> None:
    """Write the results `directory`, and load its layers if LOAD_LAYERS is set.

    The `retained` files are not written.
    """
    output_directory.reserve_directory(
        run.outputs.staging,
        directory,
        [output_directory.RISK_FILE] if risk_raster else [],
        retained,
    )
    options = output_directory.OutputOptions(
        report=read_report_options(run, metrics.problem),
        flight_date=timetable_tables.parse_iso_date(run.get_string(reporting.DAY)),
        missions=read_mission_options(run),
        retained=retained,
    )
    flight_log = log.create_subtask(0, 0.5)
    fire_rate = options.report.estimate_fire_rate(risk_raster)
    tables = evaluate_flights(run, metrics, plan, flight_log, options.report.calls, fire_rate)
    options.report.add_districts(tables, log)
    visible_layers = output_directory.write_output_directory(
        tables,
        flight_log.warnings,
        risk_raster,
        options,
        run.outputs.staging,
        directory,
        log.create_subtask(0.35, 1),
    )
    if run.get_value(reporting.LOAD_LAYERS):
        run.outputs.load_layers(
            lambda: output_directory.open_layers(directory, visible_layers),
            options.report.resolve_title(tables),
        )


def _open_terrain(run: AlgorithmRun) -> elevation.TerrainSource | None:
    """Return the terrain input, or None if it is unset."""
    if not run.is_set(flying.TERRAIN):
        return None
    unit, allows_gaps = run.get_enum(flying.TERRAIN_UNIT), run.get_value(flying.ALLOW_TERRAIN_GAPS)
    return elevation.TerrainSource(run.open_raster(flying.TERRAIN), unit, allows_gaps)


def _open_building_heights(run: AlgorithmRun) -> elevation.BuildingHeights | None:
    """Return the building heights from a layer or a raster, or None if neither is set."""
    if not run.is_set(data.HEIGHT) and not run.is_set(data.HEIGHT_RASTER):
        return None
    unit = run.get_enum(data.HEIGHT_UNIT)
    floor_height_m = run.get_value(data.FLOOR_HEIGHT)
    if run.is_vector_selected(data.HEIGHT, data.HEIGHT_RASTER):
        layer = run.open_layer(data.HEIGHT)
        field = run.require_field(data.HEIGHT_FIELD, layer)
        return elevation.BuildingHeights(layer, field, unit, floor_height_m)
    heights = run.open_raster(data.HEIGHT_RASTER, data.HEIGHT_BAND)
    return elevation.BuildingHeights(heights, "", unit, floor_height_m)
