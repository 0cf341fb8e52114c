"""Report sections on the risk map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....i18n import tr
from ....solver import Point
from ....solver.io.markup import (
    Html,
    render_bullets,
    render_note,
    render_swatch,
    render_table,
    render_tag,
)
from ....solver.reporting.chart_types import Chart, ChartAxis, ChartSeries
from ...gis.raster_metadata import HoldoutResult, RasterMetadata
from ...risk import messages
from ...risk.gradings import format_break, format_grading_title
from ...risk.indicators.definitions import SCORE
from ...risk.models import (
    FITTED,
    MODEL_KEYS,
    MODEL_NAMES,
    MODEL_NAMES_BY_KEY,
    PEOPLE_FIRST,
    POPULATION_BASELINE,
    USER_WEIGHTS,
)
from ..layers.palette import LEVEL_COLOURS
from ..layers.styles import LEVEL_NAMES
from .chart import render_chart_image

# importing the mission modules would block the wizard, which draws this chart
if TYPE_CHECKING:
    from ..layers.plan_tables import PlanTables

_CURVE_COLOURS = {
    MODEL_KEYS[USER_WEIGHTS]: "#ee7733",
    MODEL_KEYS[PEOPLE_FIRST]: "#009988",
    MODEL_KEYS[FITTED]: "#004488",
    POPULATION_BASELINE: "#aa4499",
}
_CHANCE_COLOUR = "#888888"
_CHART_PX = 620, 330


def build_risk_level_section(tables: PlanTables, metadata: RasterMetadata) -> list[Html]:
    """Return the section that tabulates area, fires and patrol time by risk level."""
    score_grading = next((grading for grading in metadata.gradings if grading.key == SCORE), None)
    area_fractions = (
        dict(zip(score_grading.grades, score_grading.shares, strict=True)) if score_grading else {}
    )
    total_fires = sum(point.expected_fires for point in tables.all_points) or 1
    rows = []
    for level in sorted(LEVEL_NAMES, reverse=True):
        points = [point for point in tables.all_points if point.level == level]
        rows.append(
            [
                render_swatch(LEVEL_COLOURS[level], tr(LEVEL_NAMES[level])),
                f"{area_fractions.get(level, 0):.0%}" if score_grading else "–",
                len(points),
                f"{sum(point.expected_fires for point in points) / total_fires:.0%}",
                _format_range(
                    [round(100 * _get_time_fraction(tables, point), 1) for point in points], "%"
                ),
                _format_range(
                    [value for point in points for value in (point.dwell_min, point.dwell_max)]
                ),
            ]
        )
    headers = (
        tr("Level"),
        tr("Share of the area"),
        tr("Patrol cells"),
        tr("Their share of the fires"),
        tr("Time watched"),
        tr("Dwell (min)"),
    )
    text = tr(
        "Levels rank the places within this study area. They are not probabilities, and cannot be "
        "compared between cities."
    )
    blocks = [render_tag("h2", tr("Fire risk"))]
    if metadata.gradings:
        model = tr("The risk model is '{name}'.", name=tr(MODEL_NAMES[metadata.model]))
        blocks.append(
            render_tag("p", f"{model} {messages.describe_fire_records(metadata)}".strip())
        )
    return [
        *blocks,
        render_note(text),
        render_table(headers, rows, "lrrrrr"),
        *_build_wait_ratio_blocks(tables),
    ]


def _get_time_fraction(tables: PlanTables, point: Point) -> float:
    """Return the required fraction of time over `point`, or the planned one if none is required."""
    required = tables.schedule.problem_type.get_required_fraction(point)
    return (
        tables.evaluation.patrol.time_fractions.get(point.id, 0.0) if required is None else required
    )


def _build_wait_ratio_blocks(tables: PlanTables) -> list[Html]:
    """Return the paragraph on the wait ratio, if the plan meets all demands.

    The ratio is not meaningful for a plan that omits most cells.
    """
    ratio = tables.evaluation.patrol.wait_ratio
    if ratio is None or not tables.evaluation.summary.plan.meets_demands:
        return []
    text = tr(
        "Wait ratio: {ratio:.2f}. If the risk map is right, a new fire in a watched cell waits "
        "that many times as long for a drone as it would if the same minutes were spread evenly "
        "over those cells. Below 1 is better."
    )
    return [render_tag("p", text.format(ratio=ratio))]


def build_holdout_section(metadata: RasterMetadata) -> list[Html]:
    """Return the section on the risk map's holdout test, or no blocks if there was none."""
    holdout = metadata.trial
    if holdout is None:
        return []
    explanation = tr(
        "The ground is ranked in blocks of 1 km, riskiest first. The higher a curve, the more "
        "fires lie on the ground that its model ranks first. The AUC is the area under it: 0.5 is "
        "chance."
    )
    blocks = [
        render_tag("h2", tr("Does the map predict fires?")),
        render_tag("p", messages.describe_holdout_split(metadata)),
        render_bullets(messages.describe_capture(capture, holdout) for capture in holdout.captures),
        render_chart_image(build_capture_chart(holdout), tr("Capture curves"), *_CHART_PX),
        render_note(explanation),
    ]
    if metadata.model == FITTED:
        blocks.append(
            render_note(tr("After the test, the map in this report was fitted to all the fires."))
        )
    return blocks


def build_capture_chart(holdout: HoldoutResult) -> Chart:
    """Return a chart of each model's capture curve, with the diagonal of random ranking."""
    curves = [
        ChartSeries(
            tr(MODEL_NAMES_BY_KEY[capture.key]),
            [(area_fraction, fire_fraction) for area_fraction, fire_fraction in capture.curve],
            _CURVE_COLOURS[capture.key],
            dashed=capture.key == POPULATION_BASELINE,
        )
        for capture in holdout.captures
    ]
    curves.append(ChartSeries(tr("Chance"), [(0, 0), (1, 1)], _CHANCE_COLOUR, dashed=True))
    format_tick = "{:.0%}".format
    return Chart(
        curves,
        x=ChartAxis(tr("Share of the ground, riskiest first"), format_tick, 1),
        y=ChartAxis(tr("Share of the held-back fires"), format_tick, 1),
    )


def build_breaks_section(metadata: RasterMetadata) -> list[Html]:
    """Return the table of indicator weights and class breaks, or a fitted model's effects."""
    if metadata.model == FITTED:
        return _build_effects_section(metadata)
    total_weight = sum(grading.weight for grading in metadata.gradings if grading.key != SCORE)
    rows = []
    for grading in metadata.gradings:
        upper_bounds = dict(zip(grading.grades, map(format_break, grading.bounds[1:]), strict=True))
        weight = "" if grading.key == SCORE else f"{grading.weight / total_weight:.0%}"
        rows.append(
            [
                format_grading_title(grading),
                weight,
                *(upper_bounds.get(grade, "–") for grade in LEVEL_NAMES),
            ]
        )
    headers = [tr("Indicator"), tr("Weight"), *(tr("Grade {grade}", grade=n) for n in LEVEL_NAMES)]
    return (
        [
            render_tag("h3", tr("Weights, and the upper bound of each grade")),
            render_table(headers, rows, "lrrrrrr"),
        ]
        if rows
        else []
    )


def _build_effects_section(metadata: RasterMetadata) -> list[Html]:
    """Return a fitted model's indicator effects, and the upper bound of each level."""
    score_grading = metadata.gradings[-1]
    upper_bounds = dict(
        zip(score_grading.grades, map(format_break, score_grading.bounds[1:]), strict=True)
    )
    row = [
        format_grading_title(score_grading),
        *(upper_bounds.get(level, "–") for level in LEVEL_NAMES),
    ]
    headers = [tr("Upper bound"), *(tr(name) for name in LEVEL_NAMES.values())]
    return [
        render_tag("h3", tr("What each indicator adds")),
        render_bullets(messages.describe_effects(metadata)),
        render_table(headers, [row], "lrrrrr"),
    ]


def _format_range(values: Sequence[float], unit: str = "") -> str:
    """Format the minimum and maximum of `values`, as one number if they are equal."""
    limits = dict.fromkeys(f"{aggregate(values):.4g}" for aggregate in (min, max)) if values else {}
    return "–".join(limits) + unit if limits else "–"
