"""The report's front page, for decision makers: the purchase, its sites, cost and benefit."""

from __future__ import annotations

from collections.abc import Sequence

from ....i18n import tr
from ....solver.core.diagnostics import format_message, omit_reference
from ....solver.core.number_format import (
    format_approximate_count,
    format_money_for_prose,
    format_percent,
)
from ....solver.evaluation.summary import EvaluationSummary
from ....solver.io.markup import (
    Html,
    join_html,
    render_bullets,
    render_columns,
    render_image,
    render_metric_tiles,
    render_note,
    render_swatch,
    render_table,
    render_tag,
)
from ....solver.reporting.cost_benefit_messages import (
    describe_aircraft,
    describe_alternative,
    describe_other_fleets,
    format_daily_flights,
)
from ....solver.reporting.cost_labels import format_annual_cost
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ....solver.reporting.objective_messages import describe_purpose
from ....solver.reporting.tradeoff_chart import build_tradeoff_chart
from ....solver.reporting.weather_messages import format_weather_qualifier
from ..layers.plan_tables import PlanTables
from ..layers.styles import truncate_label
from ..maps.drawing import encode_png
from ..maps.renderer import MapRenderer
from .chart import render_chart_image
from .costs import build_cost_rows
from .pdf import can_fit_on_page

_MAP_PX = 385, 345
_CHART_PX = 305, 205
_MAX_LISTED_STATIONS = 24  # the rest are only counted


def build_front_page(
    tables: PlanTables,
    title: str,
    renderer: MapRenderer,
    results: Sequence[str],
    warnings: Sequence[str],
) -> tuple[list[Html], list[str]]:
    """Return the front page's blocks, and the trailing `warnings` that did not fit on it."""
    summary = tables.evaluation.summary
    overview = render_image(
        encode_png(renderer.render_overview(*_MAP_PX)), tr("Map of the network"), *_MAP_PX[::-1]
    )
    rows = build_cost_rows(summary)
    sidebar = [render_table((tr("What it costs"), ""), rows, "lr")]
    chart = build_tradeoff_chart(
        summary.curve,
        summary.coverage_metric,
        summary.plan,
        lambda fleet: summary.estimate_cost(fleet).annual_cost,
    )
    if chart:
        sidebar.append(render_chart_image(chart, tr("What more drones would buy"), *_CHART_PX))
    statements = [
        *results,
        describe_alternative(summary),
        describe_other_fleets(summary),
        tr(COVERAGE_LABELS[summary.coverage_metric].caveat),
    ]
    blocks = [
        render_tag("h1", title),
        render_tag("p", _build_proposal(tables)),
        _build_key_metrics(summary),
        render_columns([overview], sidebar, _MAP_PX[0]),
        _build_station_list(tables),
        render_tag("h3", tr("What it achieves")),
        render_bullets(filter(None, statements)),
    ]
    warnings = [format_message(text, omit_reference) for text in warnings]
    visible_count = len(warnings)
    while visible_count and not can_fit_on_page(
        title, [*blocks, *_build_warning_blocks(warnings, visible_count)]
    ):
        visible_count -= 1
    return [*blocks, *_build_warning_blocks(warnings, visible_count)], list(
        warnings[visible_count:]
    )


def build_warnings_section(warnings: Sequence[str]) -> list[Html]:
    """Return the section for the `warnings` that did not fit on the front page."""
    return [render_tag("h2", tr("Further warnings")), render_bullets(warnings)] if warnings else []


def _build_warning_blocks(warnings: Sequence[str], visible_count: int) -> list[Html]:
    """Return a list of the first `visible_count` warnings, and a note that counts the rest."""
    blocks = (
        [render_tag("h3", tr("Before you decide")), render_bullets(warnings[:visible_count])]
        if visible_count
        else []
    )
    if visible_count < len(warnings):
        text = tr(
            "{count} more warning(s) follow on the next page.", count=len(warnings) - visible_count
        )
        blocks.append(render_note(text))
    return blocks


def _build_key_metrics(summary: EvaluationSummary) -> Html:
    """Return the row of key metrics: drones, purchase cost, yearly cost and coverage."""
    fleet, estimate = summary.plan, summary.estimate_cost()
    labels = COVERAGE_LABELS[summary.coverage_metric]
    purchase_caption, yearly_caption = tr("to sign for"), tr("a year, all in")
    if not summary.cost_model.has_itemized_prices:
        yearly_caption = tr("a year")
    elif estimate.unpriced_items:
        yearly_caption = tr("a year, at least")
    if (
        any(item.price is None for item in estimate.purchase_items)
        and estimate.purchase_cost is not None
    ):
        purchase_caption = tr("to sign for, at least")
    caption = tr(labels.caption, window=summary.window_min)
    if baseline_text := format_weather_qualifier(summary):
        caption += f" ({baseline_text})"
    drones_caption = tr("drones, at {count:,} stations", count=summary.bases)
    if summary.bases == 1:
        drones_caption = tr("drones, at one station")
    numbers = [
        (f"{fleet.drones:,}", tr("drone") if fleet.drones == 1 else drones_caption),
        (format_money_for_prose(estimate.purchase_cost, estimate.currency), purchase_caption),
        (format_annual_cost(estimate), yearly_caption),
        (format_percent(fleet.share), caption),
    ]
    if (count := summary.compute_annual_count()) is not None:
        numbers.append((format_approximate_count(count), tr(labels.count_caption)))
    return render_metric_tiles(numbers, len(numbers))


def _build_proposal(tables: PlanTables) -> Html:
    """Return the opening paragraph: the purpose, the purchase and the flights per day."""
    summary = tables.evaluation.summary
    purchase_text = tr("To buy: {drones:,} drones ({aircraft}), with {batteries:,} batteries.")
    if summary.plan.drones == 1:
        purchase_text = tr("To buy: one drone ({aircraft}).")
    purchase_text = purchase_text.format(
        drones=summary.plan.drones,
        aircraft=describe_aircraft(summary),
        batteries=summary.plan.batteries,
    )
    flight_count = format_daily_flights(summary)
    hours = tables.problem.patrol_hours
    text = tr("That is for {count} flights a day, round the clock.", count=flight_count)
    if summary.weather and summary.weather.daylight_only:
        text = tr(
            "They fly by daylight only, and make at most {count} flights a day.", count=flight_count
        )
    elif not hours.is_all_day and summary.calls is None:
        start, end = (
            _format_clock_time(hours.from_min + offset_min) for offset_min in (0, hours.length_min)
        )
        text = tr("That is for {count} flights a day, from {start} to {end}.")
        text = text.format(count=flight_count, start=start, end=end)
    purpose = describe_purpose(tables.schedule.problem_type.maximized_metric, summary.window_min)
    return join_html([purpose, " ", render_tag("b", purchase_text), " ", text])


def _format_clock_time(minutes: float) -> str:
    """Format `minutes` after midnight as HH:MM, wrapping after 24:00."""
    hour, minute = divmod(round(minutes), 60)
    return f"{hour - 24 if hour > 24 or (hour == 24 and minute) else hour:02}:{minute:02}"


def _build_station_list(tables: PlanTables) -> Html:
    """Return a paragraph that lists each base in its map colour, with its drone count."""
    bases = sorted(
        tables.evaluation.fleet.bases,
        key=lambda base_metrics: (-base_metrics.drones, base_metrics.base.label),
    )
    parts: list[str] = [render_tag("b", tr("Where, and how many drones:"))]
    for base_metrics in bases[:_MAX_LISTED_STATIONS]:
        name = f"{truncate_label(base_metrics.base.label)} ({base_metrics.drones})".replace(
            " ", "\u00a0"
        )
        parts += [" \u00a0", render_swatch(tables.base_colours[base_metrics.base.id], name)]
    if unlisted_bases := bases[_MAX_LISTED_STATIONS:]:
        unlisted_text = tr("{count} more stations", count=len(unlisted_bases))
        parts.append(
            f" + {unlisted_text} ({sum(base_metrics.drones for base_metrics in unlisted_bases)})"
        )
    return render_tag("p", join_html(parts), 'style="font-size: 11px"')
