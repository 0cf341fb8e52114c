"""Format the timetable as CSV."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ....i18n import tr
from ...io.column_headings import translate_heading
from ...io.csv_writer import CSV_ENCODING, format_csv
from ...model.metrics import PlanMetrics
from ..fleet.sorties import BaseFleet, Sortie
from .planner import MissionSet, MissionSpec

TIMETABLE_COLUMNS = (
    *("takeoff", "landing", "base", "base_name", "route", "drone", "battery", "interval_min"),
    *("stops", "mission", "pad", "lost_link", "return_height_m"),
)


def format_clock_time(seconds: int) -> str:
    """Format `seconds` from midnight as HH:MM:SS.

    Hours do not wrap (24:10:00), so that a landing time minus its take-off time is the duration.
    """
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def label_sorties(fleets: Iterable[BaseFleet]) -> list[tuple[Sortie, str, str]]:
    """Return (sortie, drone label, battery label) by take-off time, numbered across bases."""
    labeled = []
    drone_offset = battery_offset = 0
    for fleet in fleets:
        labeled += [
            (sortie, f"D{drone_offset + sortie.drone}", f"B{battery_offset + sortie.battery}")
            for sortie in fleet.sorties
        ]
        drone_offset += fleet.drone_count
        battery_offset += fleet.battery_count
    return sorted(labeled, key=lambda entry: entry[0].takeoff_s)


def get_lost_link_values(spec: MissionSpec) -> list[Any]:
    """Return the values of the columns `lost_link` and `return_height_m`."""
    action = spec.lost_link
    return ["return" if action.returns_home else "continue", action.height_m]


def encode_timetable_csv(
    metrics: PlanMetrics,
    fleets: Iterable[BaseFleet],
    mission_set: MissionSet | None,
    localized: bool = False,
) -> bytes:
    """Return the timetable as CSV, with one row per sortie.

    With `localized`, headings and lost-link actions are translated for people, and are not
    machine-readable.
    """
    specs = mission_set.specs if mission_set else {}
    rows = []
    for sortie, drone, battery in label_sorties(fleets):
        route, base = sortie.route, metrics.stations_by_id[sortie.base]
        spec = specs.get(sortie.mission)
        flown_point_ids = (
            {visit.point.id for visit in spec.mission.visits} if spec else metrics.points_by_id
        )
        stops = (
            f"{stop.point} ({stop.dwell_min:.2f})"
            for stop in route.route.stops
            if stop.point in flown_point_ids
        )
        row: list[Any] = [
            format_clock_time(sortie.takeoff_s),
            format_clock_time(sortie.landing_s),
            base.id,
            base.label,
            route.id,
        ]
        row += [drone, battery, round(1440 / route.daily_sortie_count, 2), " > ".join(stops)]
        row += [spec.name, spec.pad, *get_lost_link_values(spec)] if spec else [""] * 4
        if localized and spec:
            row[TIMETABLE_COLUMNS.index("lost_link")] = (
                tr("Return") if spec.lost_link.returns_home else tr("Fly on")
            )
        rows.append(row)
    columns = (
        [translate_heading(name) or name for name in TIMETABLE_COLUMNS]
        if localized
        else TIMETABLE_COLUMNS
    )
    return format_csv(columns, rows).encode(CSV_ENCODING)
