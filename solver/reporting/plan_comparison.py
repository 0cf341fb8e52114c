"""A table that compares several plans, in which each row holds only comparable values.

Each plan labels its metrics with all the parameters that they depend on, and equal labels share a
row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...i18n import tr
from ..core.number_format import format_approximate_count, format_currency_heading, format_percent
from ..evaluation.headline import format_coverage_title, format_total_cost
from ..evaluation.summary import EvaluationSummary
from ..io.markup import Html, render_table, render_tag
from ..model.coverage_metric import CoverageMetric
from ..model.standby import ResponseMetrics
from .cost_benefit_messages import describe_aircraft, format_daily_flights
from .cost_labels import format_purchase_cost

_ValuesByLabel = dict[str, str]  # formatted for display
_EMPTY_CELL = "–"


def render_comparison_table(names: Sequence[str], summaries: Sequence[EvaluationSummary]) -> Html:
    """Return an HTML table with one column per plan."""
    # Standby plans have better metrics, but patrol plans are comparable only through a replay.
    with_replay = any(summary.replayed and not summary.calls for summary in summaries)
    groups: dict[tuple[int, str], dict[str, list[str]]] = {}
    for column, summary in enumerate(summaries):
        for order, heading, values in _iter_sections(summary, with_replay):
            for label, text in values.items():
                rows = groups.setdefault((order, heading), {})
                rows.setdefault(label, [_EMPTY_CELL] * len(names))[column] = text
    lines: list[list[str]] = []
    for (_, heading), rows in sorted(groups.items(), key=lambda group: group[0][0]):
        lines += [[render_tag("b", heading)]] if heading else []
        lines += [[label, *cells] for label, cells in rows.items()]
    return render_table(["", *names], lines, "l" + "r" * len(names))


def _iter_sections(
    summary: EvaluationSummary, with_replay: bool
) -> Iterator[tuple[int, str, _ValuesByLabel]]:
    """Yield the sort order, heading and values of each table section for `summary`."""

    def format_heading(text: str, annual_count: float | None = None) -> str:
        """Return `text` with `annual_count` and a weather qualifier appended, if they apply."""
        if annual_count is not None:
            text += tr(" (about {count} a year)", count=format_approximate_count(annual_count))
        return text + (tr(", after weather") if summary.weather else "")

    yield 0, "", _format_fleet_rows(summary)
    model = summary.cost_model
    cost = tr("Cost, by the study's weekly costs") if model.has_weekly_item else tr("Cost")
    yield 1, format_currency_heading(cost, model.currency), _format_cost_rows(summary)
    if calls := summary.calls:
        text = tr("Calls, by a test on later ones") if calls.since else tr("Calls, by a simulation")
        yield 2, format_heading(text, summary.a_year), _format_call_rows(summary, calls)
    if with_replay and (replayed := summary.replayed):
        text = tr("All {count:,} past calls, replayed", count=replayed.calls)
        yield 3, format_heading(text), _format_coverage_rows(replayed, summary.replay_target_min)
    if patrol := summary.patrolled:
        values = {
            format_coverage_title(CoverageMetric.TIMELY, patrol.window_min): format_percent(
                patrol.share
            )
        }
        if patrol.fires_a_year is not None:
            values |= _format_count_rows(
                summary, patrol.share * patrol.fires_a_year, patrol.window_min
            )
        values[tr("Ground on any route")] = format_percent(summary.ground_share or 0.0)
        yield 4, format_heading(tr("Fires, by patrol"), patrol.fires_a_year), values


def _format_fleet_rows(summary: EvaluationSummary) -> _ValuesByLabel:
    """Return the plan's use, aircraft, and drone, base, flight and pilot counts, by label."""
    use = tr("Patrol, every demand") if summary.plan.meets_demands else tr("Patrol")
    if summary.calls:
        use = tr("On call, and patrol") if summary.routes else tr("On call")
    values = {
        tr("Use"): use,
        tr("Aircraft"): describe_aircraft(summary),
        tr("Drones"): f"{summary.plan.drones:,}",
        tr("Bases"): f"{summary.bases:,}",
        tr("Flights a day"): format_daily_flights(summary),
    }
    if summary.plan.needs:
        values[tr("Pilots")] = f"{summary.cost_model.count_pilots(summary.plan.needs):,}"
    return values


def _format_cost_rows(summary: EvaluationSummary) -> _ValuesByLabel:
    """Return the purchase cost, if any, and the annual and five-year costs, by label."""
    estimate = summary.estimate_cost()
    values = {
        tr("Cost a year"): format_total_cost(estimate.annual_cost, estimate),
        tr("Over five years"): format_total_cost(estimate.five_year_cost, estimate),
    }
    if not summary.cost_model.purchase_items:
        return values
    return {tr("To sign for"): format_purchase_cost(estimate)} | values


def _format_call_rows(summary: EvaluationSummary, calls: ResponseMetrics) -> _ValuesByLabel:
    """Return the call coverage, annual count, minutes gained and unit costs, by label."""
    in_time, *first = _format_coverage_rows(calls, summary.window_min).items()
    count = calls.in_time_share * (summary.a_year or 0.0)
    values = dict([in_time]) | _format_count_rows(summary, count, summary.window_min) | dict(first)
    if minutes := summary.annual_minutes_gained:
        values[tr("Minutes gained on the engine a year")] = format_approximate_count(minutes)
        values |= _format_unit_cost_row(summary, tr("Cost for each minute gained"), minutes)
    return values


def _format_coverage_rows(calls: ResponseMetrics, target_min: float) -> _ValuesByLabel:
    """Return the in-time and, if known, before-engine percentages of `calls`, by label."""
    values = {
        format_coverage_title(CoverageMetric.IN_TIME, target_min): format_percent(
            calls.in_time_share
        )
    }
    if calls.first_share is not None:
        title = format_coverage_title(CoverageMetric.BEFORE_ENGINE, target_min)
        values[title] = format_percent(calls.first_share)
    return values


def _format_count_rows(
    summary: EvaluationSummary, count: float, window_min: float
) -> _ValuesByLabel:
    """Return the rows for the annual `count` reached within `window_min`, and its unit cost."""
    values = {
        tr("Reached in {window:g} min, a year", window=window_min): format_approximate_count(count)
    }
    label = tr("Cost for each reached in {window:g} min", window=window_min)
    return values | _format_unit_cost_row(summary, label, count)


def _format_unit_cost_row(summary: EvaluationSummary, label: str, count: float) -> _ValuesByLabel:
    """Return the row for the annual cost divided by `count`, or {} without unit prices."""
    cost, estimate = summary.compute_unit_cost(count), summary.estimate_cost()
    if cost is None or not estimate.purchase_items:
        return {}
    return {format_currency_heading(label, estimate.currency): format_total_cost(cost, estimate)}
