"""The layers of a plan's map, each with its style."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...gis.layer_files import Style
from ...gis.table import FeatureTable, create_memory_layer
from . import styles
from .call_tables import build_area_table, build_call_grid, build_call_table, build_reach_table
from .cell_tables import build_cell_table, build_point_table
from .district_table import build_district_table
from .plan_tables import PlanTables

HIDDEN_LAYERS = ("timetable", "paths", "points", "districts")


@dataclass(frozen=True)
class StyledTable:
    """A feature table and the function that styles its layer."""

    table: FeatureTable
    style: Style

    def create_layer(self) -> Any:
        """Return a styled memory layer with the table's rows."""
        layer = create_memory_layer(self.table)
        self.style(layer)
        return layer


def build_map_tables(
    tables: PlanTables, has_risk: bool, aggregate_calls: bool = False
) -> dict[str, StyledTable]:
    """Return the plan's non-empty styled tables, by layer name.

    With `has_risk`, cells are unfilled so that the risk raster is visible. With `aggregate_calls`,
    calls are aggregated to a grid.
    """
    cell_style = styles.apply_cell_style if has_risk else styles.apply_filled_cell_style
    styled_tables = {
        "cells": StyledTable(build_cell_table(tables.all_points, tables.crs), cell_style),
        "points": StyledTable(
            build_point_table(tables.all_points, tables.crs), styles.apply_point_style
        ),
        "bases": StyledTable(tables.build_base_table(), styles.apply_base_style),
        "routes": StyledTable(tables.build_route_table(), styles.apply_route_style),
        "stops": StyledTable(tables.build_stop_table(), styles.apply_stop_style),
        "unserved": StyledTable(tables.build_unserved_table(), styles.apply_unserved_style),
        "unwatched": StyledTable(tables.build_unwatched_table(), styles.apply_unwatched_style),
        "no_fly_zones": StyledTable(tables.build_zone_table(), styles.apply_zone_style),
        "districts": StyledTable(build_district_table(tables), styles.apply_district_style),
    }
    if tables.reach_polygons:  # cell fills and hatching would obscure the calls and reach layers
        styled_tables["cells"] = StyledTable(styled_tables["cells"].table, styles.apply_cell_style)
        del styled_tables["unwatched"]
        styled_tables["area"] = StyledTable(build_area_table(tables), styles.apply_area_style)
        styled_tables["reach"] = StyledTable(build_reach_table(tables), styles.apply_reach_style)
        calls = build_call_grid(tables) if aggregate_calls else build_call_table(tables)
        styled_tables["calls"] = StyledTable(calls, styles.apply_call_style)
    return {
        name: styled_table
        for name, styled_table in styled_tables.items()
        if styled_table.table.rows
    }


def get_footprint_layer(layers: Mapping[str, Any]) -> Any:
    """Return the layer that covers the study area.

    Falls back to "reach", since an external problem may have neither an area nor cells.
    """
    return next(layers[name] for name in ("area", "cells", "reach") if name in layers)
