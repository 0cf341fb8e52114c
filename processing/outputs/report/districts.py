"""Report content on coverage by district: a map, a table, and the worst-served districts."""

from __future__ import annotations

from collections.abc import Callable

from ....i18n import format_truncated_list, tr
from ....solver.core.number_format import format_approximate_count, format_percent
from ....solver.evaluation.districts import DistrictCoverage, DistrictMetrics
from ....solver.evaluation.headline import format_coverage_title
from ....solver.io.markup import (
    PAGE_WIDTH_PX,
    Html,
    render_image,
    render_note,
    render_table,
    render_tag,
)
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ..layers.plan_tables import PlanTables
from ..maps.drawing import encode_png
from ..maps.renderer import MapRenderer

_MAP_HEIGHT_PX = 430
_MAX_ROWS, _MAX_ROWS_BELOW_MAP = 80, 20
_NEGLIGIBLE_COVERAGE = 0.001  # as a fraction
_MIN_REPORTED_OUTSIDE_FRACTION = 0.005


def describe_worst_districts(tables: PlanTables) -> str:
    """Return a statement on the worst- and best-served districts.

    Return "" if there are fewer than 2 districts.
    """
    ranked = tables.districts.ranked if tables.districts else []
    if len(ranked) < 2:
        return ""
    worst, best = ranked[0], ranked[-1]
    uncovered_names = [
        district.name for district in ranked if (district.share or 0.0) < _NEGLIGIBLE_COVERAGE
    ]
    text = tr("{measure}: the worst served district is {worst}, at {low}.")
    if len(uncovered_names) > 1:
        text = tr("{measure}: next to none in {count} of the {total} districts ({names}).")
    if len(uncovered_names) < len(ranked):
        text += " " + tr("The best served is {best}, at {high}.")
    return text.format(
        measure=tr(COVERAGE_LABELS[tables.evaluation.summary.coverage_metric].name),
        worst=worst.name,
        low=format_percent(worst.share or 0.0),
        count=len(uncovered_names),
        total=len(ranked),
        names=format_truncated_list(uncovered_names, 4),
        best=best.name,
        high=format_percent(best.share or 0.0),
    )


def build_district_sections(tables: PlanTables, renderer: MapRenderer) -> list[list[Html]]:
    """Return the district map and table.

    A long table is a separate section, so that it can start a page.
    """
    districts, summary = tables.districts, tables.evaluation.summary
    if districts is None:
        return []
    title = tr("What each district gets")
    legend_title = format_coverage_title(summary.coverage_metric, summary.window_min)
    png = encode_png(renderer.render_district_map(PAGE_WIDTH_PX, _MAP_HEIGHT_PX, legend_title))
    intro = [render_tag("h2", title), render_tag("p", describe_worst_districts(tables))]
    intro.append(render_image(png, title, _MAP_HEIGHT_PX))
    table_blocks = [
        _build_district_table(tables, districts.districts[:_MAX_ROWS]),
        render_note(_describe_district_method(tables, districts)),
    ]
    return (
        [intro + table_blocks]
        if len(districts.districts) <= _MAX_ROWS_BELOW_MAP
        else [intro, table_blocks]
    )


def _build_district_table(tables: PlanTables, districts: tuple[DistrictMetrics, ...]) -> Html:
    """Return an HTML table of `districts`, omitting the columns that have no values."""
    summary = tables.evaluation.summary
    labels = COVERAGE_LABELS[summary.coverage_metric]
    metric_columns: list[tuple[str, str, Callable[[float], str]]] = [
        (
            tr(labels.total_label),
            "a_year",
            format_approximate_count,
        ),
        (tr(labels.name), "share", format_percent),
        (
            tr(labels.count_label),
            "reached_a_year",
            format_approximate_count,
        ),
        (
            tr("Minutes gained on the engine a year"),
            "minutes_gained_a_year",
            format_approximate_count,
        ),
    ]
    if summary.a_year is None:
        metric_columns.insert(0, (tr("Share of the fires"), "weight", format_percent))
    # simulated calls have only their site's typical engine response time
    if tables.evaluation.dispatch_outcomes:
        engine_heading = tr("Today: engine within {target:g} min", target=summary.window_min)
        metric_columns.append((engine_heading, "engine_share", format_percent))
    columns = {
        tr("District"): [district.name for district in districts],
        tr("Drones"): [f"{district.drones:,}" for district in districts],
    }
    for heading, attribute, format_value in metric_columns:
        values = [getattr(district, attribute) for district in districts]
        if any(value is not None for value in values):
            columns[heading] = ["–" if value is None else format_value(value) for value in values]
    return render_table(
        list(columns), zip(*columns.values(), strict=True), "l" + "r" * (len(columns) - 1)
    )


def _describe_district_method(tables: PlanTables, districts: DistrictCoverage) -> str:
    """Return the note on how the district metrics were computed."""
    evaluation = tables.evaluation
    texts = [tr("The worst served stand first. Drones also serve districts other than their own.")]
    if evaluation.response is None:
        texts.append(tr("Fires are those that the risk map expects, spread evenly in each cell."))
    elif evaluation.dispatch_outcomes:
        texts.append(tr("All the past calls are replayed here, so page one may differ a little."))
    else:
        texts.append(tr("The calls are simulated, in fair weather."))
    if districts.outside_fraction >= _MIN_REPORTED_OUTSIDE_FRACTION:
        text = tr("{share} of them lie in no district.")
        texts.append(text.format(share=format_percent(districts.outside_fraction)))
    if len(districts.districts) > _MAX_ROWS:
        text = tr("The layer 'districts' in the results folder has all {count:,}.")
        texts.append(text.format(count=len(districts.districts)))
    return " ".join(texts)
