"""Appendix sections: the optimality gap, the assumptions, the warnings and the inputs."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

from ....i18n import tr
from ....solver.core.number_format import format_gap
from ....solver.core.validation import get_settings
from ....solver.io.markup import Html, render_bullets, render_note, render_table, render_tag
from ....solver.model.settings import DEFAULT_TIME_LIMIT_S
from ....solver.reporting.objective_messages import describe_bound, format_objective_rows
from ...gis.installation import read_plugin_version
from ...gis.raster_metadata import RasterMetadata
from ..layers.plan_tables import PlanTables


def build_optimality_section(tables: PlanTables) -> list[Html]:
    """Return the section on the plan's proven optimality gap."""
    plan, metric = tables.plan, tables.schedule.problem_type.maximized_metric
    gap, text = plan.gap_percent, describe_bound(metric, plan)
    rows = [
        (tr("Proven gap"), tr("none") if gap is None else format_gap(gap)),
        *format_objective_rows(metric, plan),
    ]
    title = tr("Optimality gap: how near the plan is to the best")
    return [render_tag("h2", title), render_tag("p", text), render_table((), rows, "lr")]


def build_assumptions_section(tables: PlanTables) -> list[Html]:
    """Return the section that lists the model's assumptions and settings."""
    problem = tables.problem
    summary = tables.evaluation.summary
    # Omit the weekly costs if they are derived from a yearly budget's prices, or are the defaults.
    weekly_costs = (
        [problem.costs] if summary.has_own_costs and not summary.cost_model.annual_budget else []
    )
    groups = (
        problem.drone,
        *weekly_costs,
        problem.rules,
        *tables.schedule.problem_type.specific_settings,
    )
    pairs = [pair for group in groups for pair in _format_settings(group)]
    pairs.append([tr("Power in flight (W)"), f"{problem.drone.power_w:,.0f}"])
    if problem.no_fly_zones:
        pairs.append([tr("No-fly buffer (m)"), f"{problem.no_fly_buffer_m:g}"])
    row_count = (len(pairs) + 1) // 2
    rows = [
        [*left, "", *right]
        for left, right in zip(pairs[:row_count], [*pairs[row_count:], ["", ""]], strict=False)
    ]
    texts = [
        tr(
            "Drones fly at a constant speed, in still air, in straight lines or the shortest way "
            "around no-fly zones."
        ),
        tr("Weather, shifts and permits are not planned."),
    ]
    if (conditions := tables.evaluation.conditions) and conditions.weather.is_measured:
        texts = [
            tr(
                "Drones fly in straight lines or the shortest way around no-fly zones. The wind "
                "speeds or slows a flight to a call. The search and its proof assume fair weather."
            ),
            tr("Shifts and permits are not planned."),
        ]
    if tables.schedule.routes:
        text = tr(
            "A cell counts as watched while a drone dwells in it, though the camera sees only a "
            "part of it at a time."
        )
        texts.insert(1, text)
    return [
        render_tag("h2", tr("Assumptions")),
        render_bullets(texts),
        render_table((), rows, "lrllr"),
    ]


def build_notes_section(messages: Sequence[str]) -> list[Html]:
    """Return the section that lists `messages`, or no blocks if there are none."""
    return (
        [render_tag("h2", tr("Notes on the data and the run")), render_bullets(messages)]
        if messages
        else []
    )


def build_reproduction_section(tables: PlanTables, metadata: RasterMetadata) -> list[Html]:
    """Return the section with the data sources and the command that reproduces the plan."""
    settings = tables.plan.settings
    lines = [
        *dict.fromkeys([*metadata.sources, *tables.problem.sources]),
        f"CRS: {tables.crs.authid()} {tables.crs.description()}",
    ]
    blocks = [render_tag("h2", tr("To repeat this run")), render_bullets(lines)]
    if settings:
        command = "fire-patrol solve problem.json --output plan.json"
        command += f" --seed {settings.seed} --gap {settings.gap_percent:g}"
        if settings.iterations is None:
            command += f" --time-limit {settings.time_limit_s or DEFAULT_TIME_LIMIT_S:g}"
            text = tr(
                "The search had the seed {seed} and a time limit, so a rerun may find a slightly "
                "different plan. To solve the saved problem again:"
            )
        else:
            command += f" --iterations {settings.iterations}"
            text = tr(
                "The search had the seed {seed} and a fixed count of iterations, so the same "
                "software gives the same plan. To solve the saved problem again:"
            )
        blocks += [
            render_tag("p", text.format(seed=settings.seed)),
            render_tag("p", render_tag("code", command)),
        ]
    version_line = (
        f"{tr('Fire Patrol Planner')} {read_plugin_version()}, {date.today().isoformat()}"
    )
    return [*blocks, render_note(version_line)]


def _format_settings(group: Any) -> list[list[str]]:
    """Return [label, value] for each setting of `group` that is neither None nor False."""
    values = ((definition, getattr(group, key)) for key, definition in get_settings(group).items())
    return [
        [
            tr(definition.label),
            tr("yes") if value is True else f"{round(value, 2 if value > 1 else 6):,.10g}",
        ]
        for definition, value in values
        if value is not None and value is not False
    ]
