"""Diagnostic outputs of a run that fails because no station can reach some cells."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...i18n import tr
from ..gis.feedback import Feedback
from ..gis.layer_files import open_vector_layer, release_connections, write_dataset, write_table
from ..gis.table import POLYGON, FeatureTable
from ..readers import attribution
from ..readers.raster import InputRaster
from .layers import raster_styles, styles
from .layers.map_tables import StyledTable
from .maps.drawing import encode_png
from .maps.renderer import Basemap, MapRenderer

CELLS_FILE, MAP_FILE = "unreachable.gpkg", "unreachable.png"
_MAP_WIDTH_PX = 900


def write_unreachable_outputs(
    staging_directory: Path,
    risk: InputRaster,
    cells_path: Path,
    unreachable_ids: Collection[str],
    log: Feedback,
) -> None:
    """Write the risk map, the cells with `unreachable_ids`, and an image of both."""
    layer = open_vector_layer(cells_path)
    rows = [(cell.geometry(), [cell["id"], cell["level"]]) for cell in layer.getFeatures()]
    release_connections(layer)
    all_cells = FeatureTable(POLYGON, risk.crs, {"id": str, "level": int}, rows)
    unreachable = replace(
        all_cells, rows=[row for row in all_cells.rows if row[1][0] in unreachable_ids]
    )
    write_dataset(staging_directory / "risk.tif", risk.dataset, raster_styles.apply_level_style)
    write_table(unreachable, staging_directory / CELLS_FILE, styles.apply_unreachable_style)
    tables = {
        "cells": StyledTable(all_cells, styles.apply_cell_style),
        "unwatched": StyledTable(unreachable, styles.apply_unreachable_style),
    }
    basemap = Basemap(
        attribution=attribution.OSM_ATTRIBUTION
        if attribution.has_osm_source(risk.metadata.sources)
        else ""
    )
    with closing(MapRenderer(tables, risk, basemap, log.raise_if_cancelled)) as renderer:
        subtitle = tr(
            "{count} of {total} patrol cells", count=len(unreachable_ids), total=len(all_cells.rows)
        )
        map_image = renderer.render_titled_map(
            _MAP_WIDTH_PX, tr("Cells that no station can reach"), subtitle
        )
    (staging_directory / MAP_FILE).write_bytes(encode_png(map_image))
