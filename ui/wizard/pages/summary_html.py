"""HTML tables and messages that summarize a plan on the results page."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver import Plan
from ....solver.core.number_format import format_approximate_count, format_money, format_percent
from ....solver.evaluation.headline import describe_gap, format_coverage_title, format_total_cost
from ....solver.evaluation.summary import EvaluationSummary
from ....solver.io.markup import Html, join_html, render_tag
from ....solver.model.standby import ResponseMetrics
from ....solver.reporting.cost_benefit_messages import (
    describe_diminishing_returns,
    describe_time_gained,
    format_fleet_size,
)
from ....solver.reporting.cost_labels import (
    format_annual_cost,
    format_purchase_cost,
    get_item_label,
)
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ....solver.reporting.plan_messages import describe_plan
from ....solver.reporting.response_messages import (
    describe_calls,
    describe_replay,
    describe_smallest_fleet,
)
from ....solver.reporting.weather_messages import describe_weather

_COST_LABELS = {
    "bases": mark("Cost of bases"),
    "routes": mark("Cost of routes"),
    "charging": mark("Cost of charging"),
    "flying": mark("Cost of flying"),
    "drones": mark("Cost of drones"),
    "calls": mark("Cost of flights to calls"),
}


def render_key_metrics(summary: EvaluationSummary) -> Html:
    """Return a table of the plan's coverage, costs and fleet size."""
    fleet, estimate, count = summary.plan, summary.estimate_cost(), summary.compute_annual_count()
    title = format_coverage_title(summary.coverage_metric, summary.window_min)
    labels = COVERAGE_LABELS[summary.coverage_metric]
    rows = [_render_row(title, format_percent(fleet.share), bold=True)]
    if summary.weather and (
        baseline := format_percent(summary.weather.fair_share)
    ) != format_percent(fleet.share):
        rows.append(_render_row(tr("If a drone could always fly"), baseline))
    if count is not None:
        rows.append(_render_row(tr(labels.count_label), format_approximate_count(count), bold=True))
    rows += [
        _render_row(tr("To sign for"), format_purchase_cost(estimate), bold=True),
        _render_row(
            tr("Cost a year"), format_total_cost(estimate.annual_cost, estimate), bold=True
        ),
        _render_row(tr("Over five years"), format_total_cost(estimate.five_year_cost, estimate)),
    ]
    if unit_cost := summary.compute_unit_cost(count):
        rows.append(_render_row(tr(labels.unit_cost_label), format_total_cost(unit_cost, estimate)))
    if summary.calls:
        rows += _render_response_rows(summary, summary.calls)
    else:
        rows.append(
            _render_row(tr("Drones / batteries"), f"{fleet.drones:,} / {fleet.batteries:,}")
        )
        rows.append(_render_row(tr("Bases / routes"), f"{summary.bases:,} / {summary.routes:,}"))
    for fraction, label in (
        (summary.ground_share, tr("Ground on any route")),
        (summary.fires_share, tr("Fires in the area covered")),
    ):
        if fraction is not None:
            rows.append(_render_row(label, format_percent(fraction)))
    return _render_table(rows)


def list_findings(summary: EvaluationSummary) -> list[str]:
    """Return the messages shown below the key metrics. Some may be empty strings."""
    texts = [
        *describe_calls(summary),
        describe_time_gained(summary),
        describe_smallest_fleet(summary),
    ]
    texts.append(describe_weather(summary))
    if summary.calls is None:
        texts += [
            describe_gap(summary.gap_percent),
            tr(COVERAGE_LABELS[summary.coverage_metric].caveat),
        ]
        if summary.replayed:
            texts.append(describe_replay(summary.replayed, summary.replay_target_min))
    return texts


def _render_response_rows(summary: EvaluationSummary, calls: ResponseMetrics) -> list[Html]:
    """Return the table rows for a standby plan's fleet and flights."""
    rows = [
        _render_row(tr("Drones / bases"), f"{summary.plan.drones:,} / {summary.bases:,}"),
        _render_row(tr("Flights a day"), f"{summary.sorties_per_day:,.1f}"),
        _render_row(tr("Drones in the air at once"), f"{summary.in_air_at_once:,}"),
    ]
    if calls.first_share is not None and calls.first_share != summary.plan.share:
        rows.insert(
            0, _render_row(tr("Calls before the engine"), format_percent(calls.first_share))
        )
    return rows


def render_unevaluated_plan(plan: Plan) -> Html:
    """Describe a plan that has no evaluation yet, as in a project from an earlier release."""
    return render_tag("p", describe_plan(plan))


def render_cost_table(summary: EvaluationSummary) -> Html:
    """Return the cost breakdown: weekly costs, or purchase and annual costs."""
    currency = summary.cost_model.currency
    if summary.cost_model.has_weekly_item:
        amounts = {text: getattr(summary.cost, key) for key, text in _COST_LABELS.items()}
        component_rows = [
            _render_row(tr(text), format_money(cost, currency))
            for text, cost in amounts.items()
            if cost
        ]
        total = _render_row(
            tr("Weekly cost"), format_money(summary.cost.total, currency), bold=True
        )
        return _render_table([*component_rows, total])
    estimate, rows = summary.estimate_cost(), []
    for title, items, amount in (
        (tr("Bought at the start"), estimate.purchase_items, estimate.purchase_cost),
        (tr("Paid each year"), estimate.annual_items, estimate.operating_cost),
    ):
        rows.append(_render_row(title, "", format_money(amount, currency), bold=True))
        rows += [
            _render_row(
                get_item_label(item.kind),
                f"{item.quantity:,.0f}",
                format_money(item.amount, currency),
            )
            for item in items
        ]
    return _render_table(rows)


def render_tradeoff_table(summary: EvaluationSummary) -> Html:
    """Return a table of coverage and annual cost by fleet size."""
    header = _render_row(
        tr("Drones"),
        tr(COVERAGE_LABELS[summary.coverage_metric].name),
        tr("Cost a year"),
        bold=True,
    )
    rows = [
        _render_row(
            format_fleet_size(point),
            format_percent(point.share),
            format_annual_cost(summary.estimate_cost(point)),
        )
        for point in summary.curve
    ]
    return join_html(
        [_render_table([header, *rows] if rows else []), describe_diminishing_returns(summary)]
    )


def _render_table(rows: list[Html]) -> Html:
    """Return `rows` as a full-width HTML table without cell spacing."""
    return render_tag("table", join_html(rows), 'width="100%" cellspacing="0"')


def _render_row(label: str, *values: str, bold: bool = False) -> Html:
    """Return a table row with `label` and right-aligned `values`."""
    first, *others = (render_tag("b", text) if bold else text for text in (label, *values))
    cells = [render_tag("td", first), *(render_tag("td", text, 'align="right"') for text in others)]
    return render_tag("tr", join_html(cells))
