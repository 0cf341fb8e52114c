"""Report content on missions: times, pads, heights, camera coverage and unchecked hazards."""

from __future__ import annotations

from ....i18n import format_truncated_list, tr
from ....solver.io.markup import Html, render_bullets, render_note, render_table, render_tag
from ....solver.operations.export.eligibility import describe_missing_reserve
from ....solver.operations.missions.diagnostics import collect_diagnostics, summarize_missions
from ....solver.operations.missions.planner import MissionSet
from ..layers.plan_tables import PlanTables


def build_flight_section(missions: MissionSet) -> list[Html]:
    """Return the section with the mission summary, a table by base, and the diagnostics."""
    return [
        render_tag("h2", tr("Flying the plan")),
        *(render_tag("p", text) for text in summarize_missions(missions)),
        *_build_base_blocks(missions),
        render_tag("h3", tr("Before anyone flies")),
        render_bullets(diagnostic.text for diagnostic in collect_diagnostics(missions)),
    ]


def collect_safety_warnings(tables: PlanTables) -> list[str]:
    """Return warnings about a missing battery reserve, and about safety data that was not provided.

    Without them, a reader would assume that zones, buildings and terrain were checked.
    """
    missing = [] if tables.problem.has_no_fly_zones else [tr("no-fly zones")]
    if missions := tables.schedule.missions:
        missing += [] if missions.environment.surface.has_buildings else [tr("building heights")]
        missing += [] if missions.environment.surface.has_terrain else [tr("terrain")]
    text = tr("Not given for this area, and so not checked: {inputs}.")
    warnings = [describe_missing_reserve(tables.problem.drone)] if missions else []
    return [
        *filter(None, warnings),
        *([text.format(inputs=format_truncated_list(missing))] if missing else []),
    ]


def collect_flight_warnings(missions: MissionSet) -> list[str]:
    """Return the diagnostics that could change the decision, without their lists of numbers."""
    return [
        diagnostic.brief_text or diagnostic.text
        for diagnostic in collect_diagnostics(missions)
        if diagnostic.is_critical
    ]


def _build_base_blocks(missions: MissionSet) -> list[Html]:
    """Return the table of pads, missions and heights by base, with notes."""
    rows = []
    for base_id, pads in missions.pads.items():
        specs = [spec for spec in missions.specs.values() if spec.mission.base.id == base_id]
        if not specs:
            continue
        base_missions = [spec.mission for spec in specs]
        lowest_m = min(mission.heights_m.min() for mission in base_missions)
        highest_m = max(mission.heights_m.max() for mission in base_missions)
        rows.append(
            [
                base_missions[0].base.label,
                len(pads),
                len(base_missions),
                f"{lowest_m:.0f}–{highest_m:.0f}",
                f"{max(mission.duration_s for mission in base_missions) / 60:.1f}",
                sum(not spec.lost_link.returns_home for spec in specs),
            ]
        )
    headers = [
        tr("Base"),
        tr("Pads"),
        tr("Missions"),
        tr("Heights (m)"),
        tr("Longest (min)"),
        tr("Missions with no safe return"),
    ]
    text = tr(
        "A route has several missions, which sweep different lanes. The timetable gives each "
        "sortie's mission and pad, and what to do after a lost link."
    )
    package_text = tr(
        "The exported missions come with a pack for each dock or base, in the folder 'packs'. Its "
        "sheet tells the pilot what to enter, and when to fly."
    )
    notes = (
        [text, package_text] if missions.environment.speed_profile.drone.reserve_percent else [text]
    )
    return [render_table(headers, rows, "lrrrrr"), *map(render_note, notes)]
