"""The results of a sensitivity analysis as table rows and an HTML page, without QGIS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...i18n import format_truncated_list, mark, tr
from ..analysis.scenarios import FULL_PLAN, ScenarioResult
from ..analysis.tradeoff_curve import build_tradeoff_curve
from ..analysis.variables import DRONES, VARIABLES
from ..core.diagnostics import join_messages
from ..core.number_format import format_compact_amount, format_gap, format_percent
from ..evaluation.base_outages import BaseOutage
from ..evaluation.summary_builder import to_fleet_alternative
from ..io.markup import Html, join_html, render_note, render_page, render_table, render_tag
from ..model.problem import Problem
from ..optimization.common.problem_type import ProblemType
from ..optimization.registry import get_problem_type
from .chart_types import Chart, ChartAxis, ChartSeries
from .coverage_labels import COVERAGE_LABELS
from .line_chart import render_chart_svg
from .tradeoff_chart import build_tradeoff_chart

SCENARIO_COLUMNS = {
    "vary": str,
    "value": float,
    "weekly_cost": float,
    "bases": int,
    "routes": int,
    "frequency_per_min": float,
    "sorties_per_day": float,
    "drones": int,
    "batteries": int,
    "gap_percent": float,
    "unserved": int,
    "reason": str,
    "timely_share": float,
    "timely_share_bound": float,
    "yearly_cost": float,
    "watched_ground_percent": float,
    "watched_fires_percent": float,
    "planned_share": float,
    "in_time_share": float,
    "first_share": float,
    "fair_share": float,
    "flyable_share": float,
}
OUTAGE_COLUMNS = {
    "base": str,
    "base_name": str,
    "points": int,
    "high_risk_points": int,
    "stranded_points": int,
    "point_ids": str,
    "stranded_ids": str,
}
_CHART_LABELS = {
    "weekly_cost": mark("Weekly cost"),
    "bases": mark("Bases"),
    "routes": mark("Routes"),
    "sorties_per_day": mark("Sorties a day"),
    "drones": mark("Drones"),
    "batteries": mark("Batteries"),
}
_SMALL_CHART_SIZE_PX = 230, 170
_TRADEOFF_CHART_SIZE_PX = 345, 250


def build_scenario_rows(scenarios: Sequence[ScenarioResult]) -> list[Sequence[Any]]:
    """Return one row of `SCENARIO_COLUMNS` per scenario."""
    return [[getattr(scenario, name) for name in SCENARIO_COLUMNS] for scenario in scenarios]


def build_outage_rows(outages: Sequence[BaseOutage]) -> list[list[Any]]:
    """Return one row of `OUTAGE_COLUMNS` per base outage."""
    return [
        [
            outage.base.id,
            outage.base.label,
            len(outage.points),
            sum(point.high_risk for point in outage.points),
            len(outage.stranded),
            *(
                " ".join(point.id for point in points)
                for points in (outage.points, outage.stranded)
            ),
        ]
        for outage in outages
    ]


def describe_scenario(scenario: ScenarioResult, problem: Problem) -> str:
    """Return one line with the varied value and its result, or the reason why it has no plan."""
    text = tr("Weekly cost: {cost:,.0f}. Bases: {bases}. Routes: {routes}.")
    outcome = scenario.reason or text.format(
        cost=scenario.weekly_cost, bases=scenario.bases, routes=scenario.routes
    )
    if scenario.share is not None:
        name = tr(COVERAGE_LABELS[get_problem_type(problem).coverage_metric].name)
        share = format_percent(scenario.share)
        outcome = join_messages(outcome, tr("{name}: {share}.", name=name, share=share))
    value = "" if scenario.vary == FULL_PLAN else f" = {scenario.value:g}"
    return join_messages(f"{_get_variable_label(scenario.vary)}{value}:", outcome)


def render_outage_section(outages: Sequence[BaseOutage]) -> list[Html]:
    """Return the heading, note and table on base outages."""
    headers = tr("Base"), tr("Points unwatched"), tr("Of high risk"), tr("Beyond all other bases")
    rows = [
        [
            *row[1:4],
            f"{row[4]} ({format_truncated_list([p.id for p in outage.stranded], 3)})"
            if row[4]
            else 0,
        ]
        for outage, row in zip(outages, build_outage_rows(outages), strict=True)
    ]
    text = tr(
        "A lost base's points go unwatched until routes are planned anew. The last column counts "
        "those that no other open base can reach."
    )
    return [
        render_tag("h2", tr("If one base is lost")),
        render_note(text),
        render_table(headers, rows, "lrrr"),
    ]


def render_sensitivity_page(
    problem: Problem, scenarios: Sequence[ScenarioResult], outages: Sequence[BaseOutage]
) -> str:
    """Return an HTML page with charts and a table for each varied parameter, then the outages."""
    title = tr("What if: {name}", name=problem.name)
    blocks = [render_tag("h1", title)]
    if any(scenario.fair_share is not None for scenario in scenarios):
        blocks.append(
            render_note(
                tr(
                    "The coverage includes the effect of weather. The optimality gaps assume fair "
                    "weather."
                )
            )
        )
    problem_type = get_problem_type(problem)
    for key in dict.fromkeys(scenario.vary for scenario in scenarios):
        group = sorted((s for s in scenarios if s.vary == key), key=lambda s: s.value)
        solved = [s for s in group if not s.reason]
        blocks.append(render_tag("h2", _get_variable_label(key)))
        if solved and key == DRONES:
            blocks += _render_tradeoff_charts(solved, problem_type)
        elif solved and key != FULL_PLAN:
            blocks.append(render_tag("p", join_html(_render_metric_charts(solved, problem_type))))
        if solved:
            blocks.append(_render_scenario_table(solved, problem_type))
        blocks += [render_note(describe_scenario(s, problem)) for s in group if s.reason]
    return render_page(title, blocks + (render_outage_section(outages) if outages else []))


def _get_variable_label(vary: str) -> str:
    """Return the translated label of the sensitivity variable `vary`, or of the full plan."""
    return tr("The study's full plan") if vary == FULL_PLAN else tr(VARIABLES[vary].label)


def _render_metric_charts(rows: Sequence[ScenarioResult], problem_type: ProblemType) -> list[Html]:
    """Return one small SVG chart per metric, plotted against the varied value."""
    axes = {name: ChartAxis(tr(label)) for name, label in _CHART_LABELS.items()}
    axes["share"] = ChartAxis(
        tr(COVERAGE_LABELS[problem_type.coverage_metric].name), format_percent
    )
    x_axis = ChartAxis("", from_zero=False)
    curves = {
        name: ChartSeries("", [(row.value, getattr(row, name)) for row in rows], has_markers=True)
        for name in axes
    }
    return [
        render_chart_svg(Chart([curves[name]], x_axis, axes[name]), *_SMALL_CHART_SIZE_PX)
        for name in axes
    ]


def _render_tradeoff_charts(
    rows: Sequence[ScenarioResult], problem_type: ProblemType
) -> list[Html]:
    """Return the charts of coverage by drone count and by annual cost, or [] for too few fleets."""
    by_drones = build_tradeoff_chart(
        [to_fleet_alternative(point, problem_type) for point in build_tradeoff_curve(rows)],
        problem_type.coverage_metric,
    )
    if by_drones is None:
        return []
    points = sorted((row.yearly_cost or 0.0, row.share or 0.0) for row in rows)
    by_cost = Chart(
        [ChartSeries("", points, has_markers=True)],
        ChartAxis(tr("Cost a year"), format_compact_amount),
        by_drones.y,
    )
    return [
        render_tag(
            "p",
            join_html(
                render_chart_svg(chart, *_TRADEOFF_CHART_SIZE_PX) for chart in (by_drones, by_cost)
            ),
        )
    ]


def _render_scenario_table(scenarios: Sequence[ScenarioResult], problem_type: ProblemType) -> Html:
    """Render an HTML table with each scenario's value, metrics, coverage and optimality gap."""
    rows = [
        [
            f"{s.value:g}",
            *(f"{getattr(s, name):,.0f}" for name in _CHART_LABELS),
            format_percent(s.share or 0.0),
            "–" if s.gap_percent is None else format_gap(s.gap_percent),
            s.unserved,
            f"{s.watched_ground_percent:.0f}",
        ]
        for s in scenarios
    ]
    headers = [tr("Value"), *map(tr, _CHART_LABELS.values())]
    headers += [
        tr(COVERAGE_LABELS[problem_type.coverage_metric].name),
        tr("Proven gap"),
        tr("Unserved points"),
    ]
    headers.append(tr("Ground watched (%)"))
    return render_table(headers, rows, "r" * len(headers))
