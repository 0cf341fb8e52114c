"""Feature table of districts and their coverage metrics."""

from __future__ import annotations

from ...gis.table import POLYGON, FeatureTable
from .plan_tables import PlanTables


def build_district_table(tables: PlanTables) -> FeatureTable:
    """Return each district's polygon and metrics. Rank 1 is the worst-served district."""
    columns = {"name": str, "rank": int, "drones": int, "share": float, "a_year": float}
    columns |= {"reached": float, "engine": float, "min_gained": float}
    rows = []
    if tables.districts:
        ranks = {district.name: rank for rank, district in enumerate(tables.districts.ranked, 1)}
        for district in tables.districts.districts:
            metrics = [
                district.share,
                district.a_year,
                district.reached_a_year,
                district.engine_share,
            ]
            rounded = (
                value and round(value, 4) for value in (*metrics, district.minutes_gained_a_year)
            )
            rows.append(
                (
                    district.shape.wkb,
                    [district.name, ranks.get(district.name), district.drones, *rounded],
                )
            )
    return FeatureTable(POLYGON, tables.crs, columns, rows)
