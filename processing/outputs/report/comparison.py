"""Compare several plans, as a section of the report or as a standalone document."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing

from ....i18n import format_truncated_list, tr
from ....solver.io.markup import (
    PAGE_WIDTH_PX,
    Html,
    join_html,
    render_bullets,
    render_grid,
    render_image,
    render_note,
    render_tag,
)
from ....solver.reporting.cost_benefit_messages import get_price_warnings, get_workload_warnings
from ....solver.reporting.plan_comparison import render_comparison_table
from ...readers import attribution
from ..layers.map_tables import build_map_tables
from ..layers.styles import truncate_label
from ..maps.drawing import encode_png
from ..maps.renderer import Basemap, MapRenderer
from .saved_plans import ComparedPlan

_MAX_COLUMNS = 5
_MAX_LISTED_STATIONS = 30  # the rest are only counted
_PADDING_PX = 8


def build_comparison_sections(
    heading: Html, plans: Sequence[ComparedPlan], raise_if_cancelled: Callable[[], None]
) -> list[list[Html]]:
    """Return the sections that compare `plans`: metric tables, thumbnail maps and warnings."""
    text = tr(
        "A row holds only figures that mean the same, and a dash stands where a plan has no such "
        "figure. Each plan has its own prices. Its own report has its further warnings, such as "
        "those on safe flying."
    )
    sections = []
    for start in range(0, len(plans), _MAX_COLUMNS):
        batch = plans[start : start + _MAX_COLUMNS]
        sections.append(
            [render_comparison_table([p.name for p in batch], [p.summary for p in batch])]
        )
    sections[0].insert(0, heading)
    sections[-1].append(render_note(text))
    column_count = 2 if len(plans) in (2, 4) else 3
    cells = [
        _build_plan_tile(plan, PAGE_WIDTH_PX // column_count - _PADDING_PX, raise_if_cancelled)
        for plan in plans
    ]
    map_rows = [
        [render_grid(cells[n : n + column_count], column_count)]
        for n in range(0, len(cells), column_count)
    ]
    legend_text = tr("Stars are bases, circles their reach in time, and lines their routes.")
    map_rows[0][:0] = [render_tag("h3", tr("Bases, with their drones")), render_note(legend_text)]
    return [*sections, *map_rows, *filter(None, [_build_warning_blocks(plans)])]


def _build_plan_tile(
    plan: ComparedPlan, width_px: int, raise_if_cancelled: Callable[[], None]
) -> Html:
    """Return the name, the thumbnail map and the station list of `plan`."""
    tables, height_px = plan.tables, round(0.8 * width_px)
    basemap = Basemap(
        attribution=attribution.OSM_ATTRIBUTION
        if attribution.has_osm_source(tables.problem.sources)
        else ""
    )
    with closing(
        MapRenderer(
            build_map_tables(tables, False, aggregate_calls=True), None, basemap, raise_if_cancelled
        )
    ) as renderer:
        png = encode_png(renderer.render_thumbnail(width_px, height_px))
    stations = [
        f"{truncate_label(station.name)}\u00a0({station.drones})"
        for station in plan.summary.stations
    ]
    map_image = render_image(png, plan.name, height_px, width_px)
    return join_html(
        [
            render_tag("b", plan.name),
            map_image,
            render_note(format_truncated_list(stations, _MAX_LISTED_STATIONS)),
        ]
    )


def _build_warning_blocks(plans: Sequence[ComparedPlan]) -> list[Html]:
    """Return a list of the distinct warnings, each with the plans to which it applies."""
    plan_names_by_warning: dict[str, list[str]] = {}
    for plan in plans:
        for text in (*get_price_warnings(plan.summary), *get_workload_warnings(plan.summary)):
            plan_names_by_warning.setdefault(text, []).append(plan.name)
    texts = [
        text
        if len(names) == len(plans)
        else tr("For {plans}: {text}", plans=format_truncated_list(names, len(names)), text=text)
        for text, names in plan_names_by_warning.items()
    ]
    return [render_tag("h3", tr("Before you decide")), render_bullets(texts)] if texts else []
