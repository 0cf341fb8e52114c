"""Build and export missions with QGIS's coordinate transforms, layers and log."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shapely.geometry import LineString

from ...i18n import mark, use_language
from ...solver import Plan
from ...solver.core.diagnostics import create_warning
from ...solver.evaluation.evaluation import Evaluation
from ...solver.evaluation.service_areas import build_service_areas
from ...solver.io.staging import OutputTransaction
from ...solver.model.metrics import PlanMetrics
from ...solver.model.weather import WeatherRecord
from ...solver.operations.export.eligibility import check_separation, select_formats
from ...solver.operations.export.writer import write_missions
from ...solver.operations.missions.diagnostics import collect_diagnostics, summarize_missions
from ...solver.operations.missions.planner import MissionSet
from ...solver.operations.missions.settings import MissionSettings
from ...solver.operations.missions.timetable import get_lost_link_values
from ...solver.operations.schedule import FlightSchedule
from ...solver.readers.incidents.incidents import Incidents
from ..gis.crs import WGS84, create_transform, parse_problem_crs
from ..gis.feedback import Feedback
from ..gis.table import LINE, FeatureTable
from .elevation import BuildingHeights, TerrainSource, find_tallest_obstacles, read_elevation_grids
from .layers.plan_tables import BASE_COLUMNS, PlanTables


@dataclass(frozen=True)
class FlightOptions:
    """The inputs that determine the missions and their timetable."""

    settings: MissionSettings
    terrain: TerrainSource | None
    buildings: BuildingHeights | None


@dataclass(frozen=True)
class MissionExportOptions:
    """Options for exporting mission files."""

    formats: tuple[str, ...]
    aircraft: str
    language: str  # of the briefing pages in the pilot packages
    transform_context: Any


def evaluate_flights(
    metrics: PlanMetrics,
    plan: Plan,
    options: FlightOptions,
    log: Feedback,
    incidents: Incidents | None = None,
    fires_per_year: float | None = None,
    weather: WeatherRecord | None = None,
) -> PlanTables:
    """Build the flight schedule of `plan`, evaluate it, and return its tables.

    Logs a warning if the plan cannot be flown.
    """
    elevation = None
    if metrics.routes and (options.terrain or options.buildings):
        crs = parse_problem_crs(metrics.problem.crs)
        elevation = read_elevation_grids(
            metrics, crs, options.terrain, options.buildings, options.settings, log
        )
    schedule = FlightSchedule(
        metrics,
        plan,
        options.settings,
        elevation,
        lambda fraction: log.set_progress(0.7 * fraction),
    )
    if schedule.unflyable_reason:
        template = mark("The plan cannot be flown as it is. {cause}")
        log.warn(create_warning("plan_unflyable", template, cause=schedule.unflyable_reason))
    calls = None if incidents is None else incidents.to_timed_calls()
    tables = PlanTables(
        Evaluation(
            schedule,
            calls,
            lambda _: log.raise_if_cancelled(),
            weather=weather,
            annual_fires=fires_per_year,
        )
    )
    if options.buildings and tables.reach_polygons:
        tables.tallest_obstacles = find_tallest_obstacles(
            build_service_areas(schedule, use_dispatch_cutoff=True),
            tables.crs,
            options.buildings,
            log,
        )
    return tables


def export_missions(
    tables: PlanTables,
    missions: MissionSet,
    options: MissionExportOptions,
    staging: OutputTransaction,
    directory: Path,
    log: Feedback,
) -> None:
    """Write the mission files and pilot packages of `missions` to `directory`.

    Raises `UnflyableError` before writing any file.
    """
    formats = list(options.formats)
    if missions.specs:
        check_separation(missions)
        formats, warning = select_formats(formats, options.aircraft, tables.problem.drone)
        if warning:
            log.warn(warning)
    to_wgs84 = create_transform(tables.crs, WGS84, options.transform_context)

    def to_degrees(position: tuple[float, float]) -> tuple[float, float]:
        """Transform the projected `position` to WGS 84 (longitude, latitude)."""
        point = to_wgs84.transform(*position)
        return point.x(), point.y()

    def report_progress(fraction: float) -> None:
        """Report `fraction` as progress within the last 30% of the task."""
        log.set_progress(0.7 + 0.3 * fraction)

    with use_language(options.language):
        warnings = write_missions(
            missions, formats, options.aircraft, to_degrees, staging, directory, report_progress
        )
    for message in warnings:
        log.warn(message)


def log_mission_summary(missions: MissionSet, log: Feedback) -> None:
    """Log the summary of `missions`, and each diagnostic as a warning."""
    for message in summarize_missions(missions):
        log.info(message)
    for diagnostic in collect_diagnostics(missions):
        log.warn(diagnostic.text)


def build_path_table(tables: PlanTables, missions: MissionSet) -> FeatureTable:
    """Return each mission's flight path, with its heights and lost-link action."""
    columns = {
        "route": str,
        **BASE_COLUMNS,
        "length_km": float,
        "flown_min": float,
        "route_min": float,
        "mission": str,
        "pad": int,
        "sorties": int,
        "lowest_m": float,
        "highest_m": float,
        "lost_link": str,
        "return_height_m": float,
    }
    rows = []
    for spec in missions.specs.values():
        mission, route = spec.mission, spec.mission.route
        numbers = mission.length_m / 1000, mission.duration_s / 60, route.route_min
        heights_m = mission.heights_m.min(), mission.heights_m.max()
        values = [route.id, *tables.get_base_values(route), *(round(v, 3) for v in numbers)]
        values += [spec.name, spec.pad, spec.sortie_count, *(round(float(v), 1) for v in heights_m)]
        rows.append((LineString(mission.path).wkb, [*values, *get_lost_link_values(spec)]))
    return FeatureTable(LINE, tables.crs, columns, rows)
