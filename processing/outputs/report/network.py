"""Report sections on the network: the fleet, and the routes of each base."""

from __future__ import annotations

from ....i18n import tr
from ....solver.core.number_format import format_currency_heading, format_money
from ....solver.evaluation.fleet import BaseMetrics
from ....solver.io.markup import (
    Html,
    render_columns,
    render_image,
    render_note,
    render_swatch,
    render_table,
    render_tag,
)
from ..layers.plan_tables import PlanTables
from ..maps.drawing import encode_png
from ..maps.renderer import MapRenderer

_BASE_MAP_PX = 250
_MIN_REPORTED_FRACTION = 0.0005  # a smaller fraction is displayed as 0.0%


def collect_fleet_warnings(tables: PlanTables) -> list[str]:
    """Return a warning if the drone's turnaround time is 0."""
    if tables.problem.drone.turnaround_min:
        return []
    return [
        tr("No time on the ground between flights is allowed for, so a real fleet must be larger.")
    ]


def build_fleet_section(tables: PlanTables) -> list[Html]:
    """Return the section that tabulates routes, drones, batteries and energy by base."""
    fleet, model = tables.evaluation.fleet, tables.evaluation.summary.cost_model
    columns: dict[str, list[float]] = {
        tr("Routes"): [len(base.routes) for base in fleet.bases],
        tr("Drones"): [base.drones for base in fleet.bases],
        tr("Batteries"): [base.batteries for base in fleet.bases],
        tr("Sorties a day"): [base.sorties_per_day for base in fleet.bases],
        tr("kWh a day"): [base.kwh_per_day for base in fleet.bases],
    }
    text = tr("A base's drones are shared among its routes; spares are not counted.")
    if model.has_weekly_item:
        heading = format_currency_heading(tr("Weekly cost"), model.currency)
        columns[heading] = [base.weekly_cost for base in fleet.bases]
        if fleet.uncosted_sortie_fraction > _MIN_REPORTED_FRACTION:
            text += " " + tr(
                "The timetable rounds each route up to whole sorties a day, which is {extra:.1%} "
                "more sorties than the cost counts.",
                extra=fleet.uncosted_sortie_fraction,
            )
    names = [render_swatch(tables.base_colours[b.base.id], b.base.label) for b in fleet.bases]
    cells = ([f"{value:,.0f}" for value in (*values, sum(values))] for values in columns.values())
    rows = list(zip([*names, tr("Total")], *cells, strict=True))
    if not tables.problem.drone.recharge_min:
        text += " " + tr("No batteries are counted for charging while their drone flies.")
    return [
        render_tag("h2", tr("Fleet")),
        render_table([tr("Base"), *columns], rows, "lrrrrrr", has_total_row=True),
        render_note(text),
    ]


def build_base_sections(tables: PlanTables, renderer: MapRenderer) -> list[list[Html]]:
    """Return a section for each open base, or none if the plan has no routes."""
    if not tables.schedule.routes:
        return []
    sections = [
        _build_base_section(tables, base_metrics, renderer)
        for base_metrics in tables.evaluation.fleet.bases
    ]
    text = tr(
        "Each stop shows the minutes spent there. The interval is the mean time between two "
        "flights of the route."
    )
    sections[0][:0] = [render_tag("h2", tr("Routes of each base")), render_note(text)]
    return sections


def _build_base_section(
    tables: PlanTables, base_metrics: BaseMetrics, renderer: MapRenderer
) -> list[Html]:
    """Return the heading, the map and the route table of one base."""
    base = base_metrics.base
    heading = render_tag("h3", render_swatch(tables.base_colours[base.id], base.label))
    rows = [
        [
            route_metrics.id,
            " → ".join(
                f"{stop.point}\u00a0({stop.dwell_min:.1f})" for stop in route_metrics.route.stops
            ),
            f"{route_metrics.route_min:.1f}",
            f"{route_metrics.interval_min:.1f}",
            route_metrics.daily_sortie_count,
        ]
        for route_metrics in base_metrics.routes
    ]
    if not rows:
        return [heading, render_note(tr("A standby base: it is open, but flies no route."))]
    text = tr(
        "Drones: {drones}. Batteries: {batteries}.",
        drones=base_metrics.drones,
        batteries=base_metrics.batteries,
    )
    model = tables.evaluation.summary.cost_model
    if model.has_weekly_item:
        text += " " + tr(
            "It costs {cost} a week, of which the base itself is {own}.",
            cost=format_money(base_metrics.weekly_cost, model.currency),
            own=format_money(tables.problem.get_base_cost(base), model.currency),
        )
    headers = (
        tr("Route"),
        tr("Stops (min at each)"),
        tr("Flight (min)"),
        tr("Interval (min)"),
        tr("Sorties a day"),
    )
    png = encode_png(renderer.render_base_map(base.id, _BASE_MAP_PX))
    map_image = render_image(png, base.label, _BASE_MAP_PX, _BASE_MAP_PX)
    return [
        heading,
        render_note(text),
        render_columns([map_image], [render_table(headers, rows, "llrrr")], _BASE_MAP_PX),
    ]
