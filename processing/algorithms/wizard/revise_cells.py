"""Reconcile manually edited patrol cells and demand points."""

from __future__ import annotations

from typing import Any

from ....i18n import mark
from ...demand import cell_edits
from ...demand.level_table import parse_level_table
from ...gis.table import POINT, POLYGON, FeatureTable
from ...outputs.layers import styles
from ...parameters import planning, risk
from ...readers import vector
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..risk import patrol_grid

OLD_CELLS = planning.CELLS.replace(name="OLD_CELLS")
OLD_POINTS = planning.DEMAND_POINTS.replace(name="OLD_POINTS")
EDITED_CELLS = planning.CELLS.replace(name="EDITED_CELLS")
EDITED_POINTS = planning.DEMAND_POINTS.replace(name="EDITED_POINTS")


class ReviseCells(Algorithm):
    """Propagates the edits of each cell to its point, and of each point to its cell."""

    ID = "revisecells"
    TITLE = mark("Apply the cell edits")
    GROUP = "risk"
    HELP = mark("Each point follows its cell's new level and shape, and the other way round.")
    PARAMS = (
        OLD_CELLS,
        OLD_POINTS,
        EDITED_CELLS,
        EDITED_POINTS,
        risk.LEVELS,
        patrol_grid.CELLS,
        patrol_grid.POINTS,
    )
    NUMERIC_OUTPUTS = {"CELL_COUNT": patrol_grid.PatrolGrid.NUMERIC_OUTPUTS["CELL_COUNT"]}

    def execute(self, run: AlgorithmRun) -> None:
        """Synchronize the edited cells and points with each other, and write both layers."""
        layers = [
            run.open_layer(param) for param in (OLD_CELLS, OLD_POINTS, EDITED_CELLS, EDITED_POINTS)
        ]
        crs = layers[0].crs
        old_cells, old_points, cells, points = (_read_rows(layer, crs) for layer in layers)
        level_table = parse_level_table(run.get_matrix(risk.LEVELS))
        cells, points = cell_edits.sync_cells_and_points(
            old_cells, old_points, cells, points, level_table
        )
        run.outputs.write_table(
            patrol_grid.CELLS, _build_table(POLYGON, crs, cells), styles.apply_cell_style
        )
        run.outputs.write_table(
            patrol_grid.POINTS, _build_table(POINT, crs, points), styles.apply_point_style
        )
        run.outputs.results["CELL_COUNT"] = len(points)


def _read_rows(layer: vector.InputLayer, crs: Any) -> list[cell_edits.FeatureRow]:
    """Return the geometry, in `crs`, and the attributes of each feature of `layer`."""
    names = [name for name in layer.fields if name != "fid"]  # the GeoPackage's own row number
    shapes, columns = layer.read_shapes(crs, names)
    return [
        cell_edits.FeatureRow(shape, dict(zip(names, row, strict=True)))
        for shape, *row in zip(shapes, *columns, strict=True)
    ]


def _build_table(geometry_type: str, crs: Any, rows: list[cell_edits.FeatureRow]) -> FeatureTable:
    """Return `rows` as a table, including any columns that the user has added."""
    columns: dict[str, type] = {}
    for name in dict.fromkeys(name for row in rows for name in row.values):
        value_types = {type(value) for row in rows if (value := row.values.get(name)) is not None}
        columns[name] = (
            int if value_types == {int} else float if value_types <= {int, float} else str
        )
    values = [(row.shape.wkb, [*map(row.values.get, columns)]) for row in rows]
    return FeatureTable(geometry_type, crs, columns, values)
