"""The `patrolgrid` algorithm."""

from __future__ import annotations

from ....i18n import mark, tr
from ...demand import allocation, cells, no_patrol, risk_levels
from ...demand.level_table import parse_level_table
from ...gis import parameter as p
from ...outputs.layers import cell_tables, styles
from ...parameters import data, risk
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

_SQUARE_ROOT_RULE = 1

SCORE = p.create_raster(
    "SCORE",
    mark("Risk score"),
    mark("The score behind the risk map. Without it, fires are shared among the cells by level."),
).replace(optional=True)
CELLS = p.create_sink(
    "CELLS",
    mark("Patrol cells"),
    mark("Polygons that cover the study area exactly once."),
    p.POLYGONS,
)
POINTS = p.create_sink(
    "POINTS",
    mark("Demand points"),
    mark("A point inside each cell, with its level, demand, dwell and expected fires."),
    p.POINTS,
)


class PatrolGrid(Algorithm):
    """Tiles a risk map into patrol cells, each with a demand point."""

    ID = "patrolgrid"
    TITLE = mark("Patrol cells from a risk map")
    GROUP = "risk"
    HELP = mark(
        "Tiles a risk map into patrol cells, smaller where risk is higher, and puts a demand point "
        "in each. With a study area, cells follow its outline; without one, the pixels' edges."
    )
    PARAMS = (
        risk.RISK,
        data.AREA.replace(optional=True),
        risk.LEVELS,
        risk.NO_PATROL,
        risk.DEMAND_RULE,
        SCORE,
        data.PIXEL_SIZE,
        data.MAX_PIXELS,
        data.ENCODING,
        CELLS,
        POINTS,
    )
    NUMERIC_OUTPUTS = {
        "CELL_COUNT": mark("Number of cells"),
        "BELOW_LEVEL_PERCENT": mark("Area in a cell below its own level (%)"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Tile the risk raster into patrol cells, and write them and their demand points."""
        level_table = parse_level_table(run.get_matrix(risk.LEVELS))
        area = run.open_optional_layer(data.AREA)
        grid_options = run.get_value(data.PIXEL_SIZE), run.get_value(data.MAX_PIXELS)
        raster = run.open_raster(risk.RISK)
        grid, crs, levels, shape = risk_levels.read_levels(raster, area, *grid_options)
        if run.is_set(risk.NO_PATROL):
            run.set_expected_extent(grid.wgs84_extent)
            shape = no_patrol.subtract_no_patrol_area(
                run.open_layer(risk.NO_PATROL), crs, grid, levels, shape
            )
        density = risk_levels.read_density(raster, run.open_optional_raster(SCORE), grid, levels)
        points, below_level_fraction = cells.build_cells(
            grid, levels, shape, level_table, run.log.raise_if_cancelled, density
        )
        text = tr("{count} cells. {share:.1%} of the area lies in a cell below its own level.")
        run.log.info(text.format(count=len(points), share=below_level_fraction))
        points = allocation.normalize_expected_fires(points, raster.metadata)
        if run.get_enum(risk.DEMAND_RULE) == _SQUARE_ROOT_RULE:
            points = allocation.allocate_by_square_root(points, run.log)
        run.outputs.write_table(
            CELLS, cell_tables.build_cell_table(points, crs), styles.apply_cell_style
        )
        run.outputs.write_table(
            POINTS, cell_tables.build_point_table(points, crs), styles.apply_point_style
        )
        run.outputs.results |= {
            "CELL_COUNT": len(points),
            "BELOW_LEVEL_PERCENT": 100 * below_level_fraction,
        }
