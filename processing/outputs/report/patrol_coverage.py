"""Report content on patrol coverage: the area visited, and the fires reached in time."""

from __future__ import annotations

from ....i18n import tr
from ....solver.core.number_format import format_percent
from ....solver.evaluation.area_coverage import UncoveredArea
from ....solver.evaluation.evaluation import Evaluation
from ....solver.evaluation.fire_backtest import FireBacktest, backtest_fires
from ....solver.io.markup import Html, render_note, render_table, render_tag
from ....solver.reporting.category_labels import UNCOVERED_REASONS
from ....solver.reporting.cost_benefit_messages import describe_annual_count
from .past_fires import PastFires

_MIN_REPORTED_AREA_FRACTION = 0.005  # a smaller fraction rounds to 0%


def backtest_timetable(evaluation: Evaluation, fires: PastFires | None) -> FireBacktest | None:
    """Replay the past `fires` against the timetable. Return None if there are none."""
    if fires is None or not len(fires.start_min):
        return None
    patrols_by_hour = evaluation.patrol.hourly_patrol_fractions
    return backtest_fires(
        evaluation.schedule,
        evaluation.patrol.window_min,
        fires.xy,
        fires.start_min,
        patrols_by_hour,
    )


def describe_patrol_results(
    evaluation: Evaluation, backtest: FireBacktest | None, fires: PastFires | None
) -> list[str]:
    """Return the front page's statements on the fires and the area that the patrols cover."""
    coverage = evaluation.patrol.area_coverage
    timely_text = tr(
        "A drone's camera passes over {share} of all fires within {window:g} minutes of their "
        "start.",
        share=format_percent(evaluation.patrol.coverage),
        window=evaluation.patrol.window_min,
    )
    coverage_text = tr(
        "The routes visit {ground} of the area's ground, where {fires} of its fires are expected.",
        ground=format_percent(coverage.area_fraction),
        fires=format_percent(coverage.fire_fraction),
    )
    count_text = describe_annual_count(evaluation.summary) or tr(
        "How many fires that is cannot be said without dated records of past fires."
    )
    texts = [f"{timely_text} {count_text}", coverage_text]
    if fires is not None:
        texts.append(_describe_backtest(backtest, fires))
    return texts


def collect_coverage_warnings(evaluation: Evaluation) -> list[str]:
    """Return warnings about missing expected fires and unreachable area."""
    warnings = []
    problem = evaluation.schedule.problem
    if any(point.fires is None for point in problem.points + problem.unserved_points):
        warnings.append(
            tr("The cells have no expected fires, so fires are taken to follow their demands.")
        )
    unreachable_fraction = evaluation.patrol.area_coverage.unreachable_fraction
    if unreachable_fraction >= _MIN_REPORTED_AREA_FRACTION:
        text = tr("No drone can watch {share} of the area: it is closed to flying, or too far.")
        warnings.append(text.format(share=format_percent(unreachable_fraction)))
    return warnings


def build_coverage_section(evaluation: Evaluation, backtest: FireBacktest | None) -> list[Html]:
    """Return the section that tabulates the covered area, and the uncovered area by reason."""
    text = tr(
        "A fire counts as reached if a drone arrives at its cell within {window:g} minutes, and "
        "only by the share of the cell that its mission's lanes see in that visit. Shares are of "
        "all the fires in the study area, at all hours.",
        window=evaluation.patrol.window_min,
    )
    coverage = evaluation.patrol.area_coverage
    if evaluation.schedule.problem.fires_by_hour:
        text += " " + tr("Each hour of the day counts by the fires that start in it.")
    text += " " + tr(
        "The routes visit {cells:,} of the {total:,} patrol cells.",
        cells=coverage.patrolled_cell_count,
        total=coverage.cell_count,
    )
    if backtest and backtest.outside_count:
        text += " " + tr(
            "{count:,} past fire(s) lie in no patrol cell, and are not counted.",
            count=backtest.outside_count,
        )
    blocks = [render_tag("h2", tr("What is watched, and what is not")), render_note(text)]
    by_reason: dict[str, list[UncoveredArea]] = {}
    for region in coverage.uncovered:
        by_reason.setdefault(region.reason, []).append(region)
    watched_km2 = coverage.area_fraction * coverage.area_km2
    percentages = map(format_percent, (coverage.area_fraction, coverage.fire_fraction))
    rows = [[tr("Watched"), f"{watched_km2:,.1f}", *percentages]]
    for reason, regions in by_reason.items():
        area_km2 = sum(region.area_km2 for region in regions)
        fires = sum(region.cell_fraction * region.point.expected_fires for region in regions)
        percentages = map(
            format_percent, (area_km2 / coverage.area_km2, fires / (coverage.fires or 1))
        )
        rows.append([tr(UNCOVERED_REASONS.get(reason, reason)), f"{area_km2:,.1f}", *percentages])
    rows.append([tr("All patrol cells"), f"{coverage.area_km2:,.1f}", "100%", "100%"])
    headers = tr("Ground"), tr("Area (km²)"), tr("Share of the area"), tr("Share of the fires")
    blocks.append(render_table(headers, rows, "lrrr", has_total_row=True))
    required_endurances_min = [
        unserved.endurance_min
        for unserved in evaluation.schedule.plan.unserved
        if unserved.endurance_min
    ]
    if required_endurances_min:
        text = tr(
            "A battery that lasts {minutes:g} minutes would reach the cells that are too far."
        )
        blocks.append(render_note(text.format(minutes=max(required_endurances_min))))
    return blocks


def _describe_backtest(backtest: FireBacktest | None, fires: PastFires) -> str:
    """Return the fraction of past fires reached, as text, and whether they were training data."""
    if backtest is None or not backtest.fire_count:
        return tr(
            "None of the past fires has a time of day and lies in the area, so the timetable was "
            "not tested against them."
        )
    text = tr(
        "Tried against {count:,} past fires at their real times, the timetable reaches {share}.",
        count=backtest.fire_count,
        share=format_percent(backtest.coverage),
    )
    return f"{text} {fires.training_note}"
