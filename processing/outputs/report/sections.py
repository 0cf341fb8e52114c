"""Assemble the report's sections: the summary for decision makers first, then the details."""

from __future__ import annotations

from collections.abc import Sequence

from ....i18n import tr
from ....solver.evaluation.base_outages import evaluate_base_outages
from ....solver.io.markup import PAGE_WIDTH_PX, Html, render_image, render_note, render_tag
from ....solver.readers.incidents.fires import FireHistory
from ....solver.reporting.cost_benefit_messages import get_workload_warnings
from ....solver.reporting.sensitivity_report import render_outage_section
from ....solver.reporting.weather_messages import describe_weather
from ...gis.raster_metadata import RasterMetadata
from ...risk.messages import collect_model_warnings
from ..layers.plan_tables import PlanTables
from ..maps.drawing import PIXEL_RATIO, encode_png
from ..maps.renderer import MapRenderer
from .appendix import (
    build_assumptions_section,
    build_notes_section,
    build_optimality_section,
    build_reproduction_section,
)
from .costs import build_cost_section, build_tradeoff_section, collect_cost_warnings
from .districts import build_district_sections, describe_worst_districts
from .fire_risk import (
    build_breaks_section,
    build_holdout_section,
    build_risk_level_section,
)
from .flight_operations import (
    build_flight_section,
    collect_flight_warnings,
    collect_safety_warnings,
)
from .front_page import build_front_page, build_warnings_section
from .network import build_base_sections, build_fleet_section, collect_fleet_warnings
from .past_fires import select_timed_fires
from .patrol_coverage import (
    backtest_timetable,
    build_coverage_section,
    collect_coverage_warnings,
    describe_patrol_results,
)
from .pdf import ReportSection
from .standby import (
    build_dock_section,
    build_response_section,
    collect_response_warnings,
    describe_response_results,
)
from .weather import build_weather_section, collect_weather_warnings


def build_sections(
    tables: PlanTables,
    title: str,
    metadata: RasterMetadata,
    fires: FireHistory | None,
    flight_warnings: Sequence[str],
    renderer: MapRenderer,
    comparison_sections: Sequence[list[Html]],
) -> list[ReportSection]:
    """Return all the sections of the report, in order."""
    plan = tables.plan
    missions = tables.schedule.missions
    timed_fires = None if fires is None else select_timed_fires(fires, metadata)
    evaluation = tables.evaluation
    backtest = backtest_timetable(evaluation, timed_fires)
    patrol_warnings, results, coverage_section, outages = [], [], [], []
    if evaluation.response is None:  # otherwise the response block reports any patrols
        patrol_warnings = collect_coverage_warnings(evaluation)
        results = describe_patrol_results(evaluation, backtest, timed_fires)
        coverage_section = build_coverage_section(evaluation, backtest)
        outages = evaluate_base_outages(tables.schedule)
    # In descending order of severity, since the front page shows only as many as fit.
    warnings = [
        *(flight_warnings if tables.schedule.unflyable_reason else ()),
        *collect_safety_warnings(tables),
        *metadata.cautions,
        *collect_cost_warnings(tables),
        *get_workload_warnings(evaluation.summary),
        *collect_response_warnings(tables),
        *collect_weather_warnings(evaluation),
        *patrol_warnings,
        *(collect_model_warnings(metadata) if metadata.sources or tables.all_points else ()),
        *collect_fleet_warnings(tables),
        *(collect_flight_warnings(missions) if missions else ()),
    ]
    other_warnings = [*tables.problem.warnings, *metadata.warnings, *plan.notes, *flight_warnings]
    other_warnings = [text for text in dict.fromkeys(other_warnings) if text not in warnings]
    results += describe_response_results(evaluation)
    results += [describe_weather(evaluation.summary), describe_worst_districts(tables)]
    front_blocks, overflow_warnings = build_front_page(tables, title, renderer, results, warnings)
    attribution = [render_note(renderer.attribution)] if renderer.attribution else []
    body = [
        build_warnings_section(overflow_warnings),
        build_cost_section(tables),
        build_tradeoff_section(evaluation.summary),
        *comparison_sections,
        *build_district_sections(tables, renderer),
        _build_map_section(renderer),
        coverage_section,
        build_response_section(evaluation),
        build_weather_section(evaluation),
        build_dock_section(tables),
        build_fleet_section(tables) if evaluation.summary.patrolled else [],
        render_outage_section(outages) if outages else [],
    ]
    appendix = [
        *build_base_sections(tables, renderer),
        build_flight_section(missions) if missions else [],
        build_risk_level_section(tables, metadata) if tables.all_points else [],
        build_breaks_section(metadata),
        build_holdout_section(metadata),
        build_optimality_section(tables),
        build_assumptions_section(tables),
        build_notes_section(other_warnings),
        [*build_reproduction_section(tables, metadata), *attribution],
    ]
    first, *remaining = filter(None, appendix)
    body += [[render_tag("h1", tr("Appendix")), *first], *remaining]
    return [
        ReportSection(front_blocks, page_break_after=True),
        *(ReportSection(blocks) for blocks in body if blocks),
    ]


def _build_map_section(renderer: MapRenderer) -> list[Html]:
    """Return the report's heading and close-up image for the map of the network."""
    map_image, title = renderer.render_close_up(PAGE_WIDTH_PX), tr("Map of the network")
    return [
        render_tag("h2", title),
        render_image(encode_png(map_image), title, map_image.height() // PIXEL_RATIO),
    ]
