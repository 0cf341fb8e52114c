"""Tables of the timetable and the fleet."""

from __future__ import annotations

from datetime import date, datetime, timedelta

from shapely.geometry import LineString

from ....i18n import tr
from ....solver import InputError
from ....solver.operations.missions.timetable import label_sorties
from ...gis.table import LINE, FeatureTable
from .plan_tables import BASE_COLUMNS, PlanTables


def parse_iso_date(text: str) -> date:
    """Parse an ISO 8601 date. Return today's date if `text` is empty."""
    try:
        return date.fromisoformat(text.strip()) if text else date.today()
    except ValueError as error:
        raise InputError(
            tr("'{text}' is not a date. Write it like 2030-05-17.", text=text)
        ) from error


def build_timetable_table(tables: PlanTables, flight_date: date) -> FeatureTable:
    """Return a line for each sortie, with its take-off and landing times on `flight_date`."""
    columns = {
        "route": str,
        **BASE_COLUMNS,
        "drone": str,
        "battery": str,
        "start_time": datetime,
        "end_time": datetime,
        "mission": str,
    }
    midnight = datetime(flight_date.year, flight_date.month, flight_date.day)
    paths = {
        route_metrics.id: LineString(route_metrics.path).wkb
        for route_metrics in tables.metrics.routes
    }
    rows = []
    for sortie, drone, battery in label_sorties(tables.schedule.fleets.values()):
        times = (midnight + timedelta(seconds=s) for s in (sortie.takeoff_s, sortie.landing_s))
        route = sortie.route
        rows.append(
            (
                paths[route.id],
                [route.id, *tables.get_base_values(route), drone, battery, *times, sortie.mission],
            )
        )
    return FeatureTable(LINE, tables.crs, columns, rows)


def build_fleet_table(tables: PlanTables) -> FeatureTable:
    """Return a row, without geometry, for each base that has drones."""
    columns = {
        "base": str,
        "base_name": str,
        "drones": int,
        "batteries": int,
        "sorties_per_day": int,
        "kwh_per_day": float,
    }
    rows = [
        [
            base_metrics.base.id,
            base_metrics.base.label,
            base_metrics.drones,
            base_metrics.batteries,
            round(base_metrics.sorties_per_day),
            round(base_metrics.kwh_per_day, 2),
        ]
        for base_metrics in tables.evaluation.fleet.bases
        if base_metrics.drones
    ]
    return FeatureTable.from_attributes(columns, rows)
