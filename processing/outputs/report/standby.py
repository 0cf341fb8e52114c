"""Report content on standby response: call outcomes, and each dock's workload and obstacles."""

from __future__ import annotations

import math

import numpy as np

from ....i18n import format_truncated_list, tr
from ....solver.core.number_format import format_percent
from ....solver.evaluation.evaluation import Evaluation
from ....solver.evaluation.fleet import BaseMetrics
from ....solver.evaluation.summary import EvaluationSummary
from ....solver.io.markup import (
    Html,
    render_bullets,
    render_note,
    render_swatch,
    render_table,
    render_tag,
)
from ....solver.model.standby import ResponseMetrics
from ....solver.reporting.chart_types import Chart, ChartAxis, ChartSeries
from ....solver.reporting.cost_benefit_messages import (
    describe_annual_count,
    describe_engine_baseline,
    describe_time_gained,
)
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ....solver.reporting.response_messages import (
    describe_calls,
    describe_replay,
    describe_smallest_fleet,
)
from ....solver.simulation.outcomes import DispatchOutcomes
from ..layers.plan_tables import PlanTables
from .chart import render_chart_image

_CHART_PX = 620, 260
_MIN_CHART_MINUTES = 10
# The default flight height minus the default clearance.
_MAX_SAFE_HEIGHT_M = 70


def describe_response_results(evaluation: Evaluation) -> list[str]:
    """Return the front page's statements on call response.

    A patrol plan gets one statement, if there are past calls to simulate.
    """
    summary, response = evaluation.summary, evaluation.response
    if response is None:
        if (dispatch := evaluation.dispatch_outcomes) is None:
            return []
        text = tr("These drones could also answer calls, breaking off their patrols.")
        return [f"{text} {describe_replay(dispatch.metrics, dispatch.target_min)}"]
    texts = [
        f"{_describe_response_coverage(summary, response.metrics)} {describe_annual_count(summary)}"
    ]
    texts += [
        describe_engine_baseline(summary),
        describe_time_gained(summary),
        describe_smallest_fleet(summary),
    ]
    if response.coverage_loss_from_patrols is not None:
        texts.append(_describe_patrol_tradeoff(evaluation, response.coverage_loss_from_patrols))
    return list(filter(None, texts))


def collect_response_warnings(tables: PlanTables) -> list[str]:
    """Return warnings about a missing holdout test, and about obstacles within the docks' reach."""
    metrics = tables.evaluation.summary.calls
    if metrics is None:
        return []
    warnings = []
    if not metrics.since:
        warnings.append(
            tr(
                "The plan is not tested on calls that it has not seen. In the cities tried, the "
                "predicted coverage was up to about 3 percentage points too high, and up to 6 for "
                "arriving before the engine."
            )
        )
    if tables.tallest_obstacles is None:
        warnings.append(tr("No obstacle in the docks' reach was checked: no heights were given."))
    elif obstructed_docks := [
        f"{tables.metrics.stations_by_id[base_id].label} ({obstacle.height_m:.0f} m)"
        for base_id, obstacle in tables.tallest_obstacles.items()
        if obstacle and obstacle.height_m > _MAX_SAFE_HEIGHT_M
    ]:
        text = tr(
            "Flights to calls are not routed around towers. These docks have one over {height} m "
            "in their reach: {docks}."
        )
        warnings.append(
            text.format(height=_MAX_SAFE_HEIGHT_M, docks=format_truncated_list(obstructed_docks, 4))
        )
    return warnings


def build_response_section(evaluation: Evaluation) -> list[Html]:
    """Return the section on how calls are answered, with a chart of arrival times."""
    response, dispatch = evaluation.response, evaluation.dispatch_outcomes
    if response is None and dispatch is None:
        return []
    dispatch_rule = tr(
        "Drone and engine are timed from the same alert. The drone that would arrive first goes, "
        "if it is free and its battery lasts for the scene and the way back. Calls do not queue. "
        "Shares are of all calls in the area."
    )
    blocks = [render_tag("h2", tr("How calls are answered")), render_note(dispatch_rule)]
    texts = (
        [*describe_calls(evaluation.summary), _describe_dock_workload(evaluation)]
        if response
        else []
    )
    holdout = evaluation.schedule.plan.trial
    if holdout:
        text = tr(
            "For the holdout test, docks were placed by the {learnt:,} calls before {since} alone. "
            "Page one gives that test's figures. The docks in this report were then placed by all "
            "the calls, and may differ a little."
        )
        texts.append(text.format(learnt=holdout.learnt, since=holdout.since))
    if dispatch:
        text = describe_replay(dispatch.metrics, dispatch.target_min)
        if holdout:
            text += " " + tr(
                "The docks were placed using these same calls, so this result is slightly "
                "optimistic."
            )
        texts.append(text)
    plotted_dispatch = dispatch or (response.prediction.outcomes if response else None)
    if texts:
        blocks.append(render_bullets(texts))
    if plotted_dispatch:
        blocks.append(
            render_chart_image(
                _build_arrival_chart(plotted_dispatch), tr("Minutes after the alert"), *_CHART_PX
            )
        )
    return blocks


def build_dock_section(tables: PlanTables) -> list[Html]:
    """Return the section that tabulates each base's docks, workload and tallest obstacle."""
    if not tables.reach_polygons:
        return []
    rows = [
        [
            render_swatch(tables.base_colours[base_metrics.base.id], base_metrics.base.label),
            base_metrics.drones,
            f"{base_metrics.calls_per_day:.1f}",
            f"{base_metrics.sorties_per_day / max(base_metrics.drones, 1):.1f}",
            _describe_tallest_obstacle(tables, base_metrics),
        ]
        for base_metrics in tables.evaluation.fleet.bases
    ]
    headers = (
        tr("Base"),
        tr("Docks"),
        tr("Calls flown a day"),
        tr("Flights a day for each dock"),
        tr("Tallest known building in reach"),
    )
    text = tr(
        "The reach is as far as a drone is ever sent. Masts, cranes and hills are not checked."
    )
    return [
        render_tag("h2", tr("The docks")),
        render_table(headers, rows, "lrrrr"),
        render_note(text),
    ]


def _describe_response_coverage(summary: EvaluationSummary, metrics: ResponseMetrics) -> str:
    """Describe the plan's coverage, and whether it is simulated or from a holdout test."""
    text = tr("In a simulation, {share} {what}.")
    if metrics.since:
        text = tr("Tested on {count:,} past calls that did not place the docks, {share} {what}.")
    caption = tr(COVERAGE_LABELS[summary.coverage_metric].caption, window=summary.window_min)
    return text.format(count=metrics.calls, share=format_percent(summary.plan.share), what=caption)


def _describe_tallest_obstacle(tables: PlanTables, base_metrics: BaseMetrics) -> str:
    """Describe the height, distance and bearing of the tallest building in a base's reach."""
    if tables.tallest_obstacles is None:
        return tr("not checked")
    obstacle = tables.tallest_obstacles.get(base_metrics.base.id)
    if obstacle is None:
        return tr("none with a height")
    east, north = obstacle.x - base_metrics.base.x, obstacle.y - base_metrics.base.y
    return tr(
        "{height:.0f} m, {km:.1f} km away at {bearing:03.0f}°",
        height=obstacle.height_m,
        km=math.hypot(east, north) / 1000,
        bearing=math.degrees(math.atan2(east, north)) % 360,
    )


def _describe_dock_workload(evaluation: Evaluation) -> str:
    """Return a statement of the flights per dock and the number of drones airborne at once."""
    flights_per_dock = [
        base_metrics.sorties_per_day / base_metrics.drones
        for base_metrics in evaluation.fleet.bases
        if base_metrics.drones
    ]
    return tr(
        "A dock makes {mean:.1f} flights a day, and the busiest {most:.1f}. Plan pilots for "
        "{aloft:,} drone(s) in the air at once: that covers 99 flights in 100.",
        mean=evaluation.fleet.sorties_per_day / max(evaluation.drones, 1),
        most=max(flights_per_dock, default=0),
        aloft=evaluation.fleet.peak_airborne_count,
    )


def _describe_patrol_tradeoff(evaluation: Evaluation, coverage_loss: float) -> str:
    """Return a statement of the patrols' benefit, and of the call coverage that they cost."""
    patrol_count = len(evaluation.schedule.sorties)
    text = tr(
        "The {count:,} patrols a day pass over {share} of the fires within {window:g} minutes of "
        "their start, if none is cut short; calls cancel or break off {lost} of them.",
        count=patrol_count,
        share=format_percent(evaluation.patrol.coverage),
        window=evaluation.patrol.window_min,
        lost=format_percent(min(evaluation.fleet.workload.cancelled_patrols / patrol_count, 1)),
    )
    loss_text = tr(
        "Without patrols, {points:.1f} percentage points more of the calls would be in time."
    )
    if coverage_loss < 0:
        loss_text = tr(
            "Without patrols, {points:.1f} percentage points fewer of the calls would be in time."
        )
    return f"{text} {loss_text.format(points=100 * abs(coverage_loss))}"


def _build_arrival_chart(dispatch: DispatchOutcomes) -> Chart:
    """Return a chart of the cumulative distribution of drone and engine arrival times."""
    end_min = max(_MIN_CHART_MINUTES, math.ceil(1.5 * dispatch.target_min))
    minutes = np.linspace(0, end_min, 101)

    def build_curve(label: str, waits_min: np.ndarray, colour: str) -> ChartSeries:
        """Return a chart series of the cumulative distribution of `waits_min` at `minutes`."""
        fractions = np.searchsorted(np.sort(waits_min), minutes, side="right") / len(waits_min)
        return ChartSeries(
            label, list(zip(minutes.tolist(), fractions.tolist(), strict=True)), colour
        )

    curves = [build_curve(tr("A drone"), dispatch.response_min, "#004488")]
    engine_min = dispatch.calls.engine_min
    if (has_engine_time := ~np.isnan(engine_min)).any():
        curves.append(build_curve(tr("The first engine"), engine_min[has_engine_time], "#cc3311"))
        first_arrival_min = np.minimum(dispatch.response_min, engine_min)[has_engine_time]
        curves.append(build_curve(tr("Whichever is first"), first_arrival_min, "#009988"))
    y_axis = ChartAxis(tr("Share of the calls reached"), "{:.0%}".format, 1)
    return Chart(curves, ChartAxis(tr("Minutes after the alert")), y_axis)
