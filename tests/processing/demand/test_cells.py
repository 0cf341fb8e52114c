import numpy as np
import pytest
from builders import X, Y, create_area_layer, read_features, to_shapely, write_raster
from cell_checks import assert_valid_cells
from hypothesis import given, settings
from hypothesis import strategies as st
from qgis.core import QgsProcessingException
from scipy import ndimage
from shapely.geometry import Point
from shapely.ops import unary_union

from fire_patrol.processing.demand.cells import build_cells
from fire_patrol.processing.demand.level_table import DEFAULT_TABLE
from fire_patrol.processing.gis.grid import RasterGrid
from fire_patrol.processing.gis.rasterization import rasterize_shape
from fire_patrol.solver.geometry.polygons import from_rings
from fire_patrol.solver.model.risk_levels import DEFAULT_LEVELS


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 3, 10]))
def test_cells_partition_an_irregular_area_without_slivers(seed, patchiness):
    rng = np.random.default_rng(seed)
    discs = [Point(*rng.uniform(0, 6000, 2)).buffer(rng.uniform(30, 1500)) for _ in range(14)]
    outline = unary_union(discs[2:]).difference(unary_union(discs[:2]))
    grid = RasterGrid.from_bounds(outline.bounds, 50, "")
    noise = ndimage.gaussian_filter(rng.normal(size=grid.shape), patchiness)
    levels = (np.digitize(noise, np.quantile(noise, [0.2, 0.4, 0.6, 0.8])) + 1) * rasterize_shape(
        grid, outline
    )
    points, below = build_cells(grid, levels, outline, DEFAULT_LEVELS, lambda: None)
    cells = [(from_rings(p.cell), Point(p.x, p.y), p.level) for p in points]
    assert_valid_cells(cells, outline)
    pixels_below_level = sum(
        (levels[rasterize_shape(grid, polygon)] > level).sum() for polygon, _, level in cells
    )
    assert below == pytest.approx(pixels_below_level / (levels > 0).sum(), abs=1e-3)


@pytest.mark.parametrize("with_area", [False, True])
def test_uniform_regions_get_squares_of_their_level_size(run_algorithm, tmp_path, with_area):
    risk = write_raster(tmp_path / "risk.tif", np.repeat([[5, 1]], 32, axis=1).repeat(32, axis=0))
    outputs = run_algorithm(
        "patrolgrid",
        RISK=risk,
        AREA=create_area_layer(3200, 1600) if with_area else None,
        CELLS="memory:",
        POINTS="memory:",
    )
    actual = {
        (to_shapely(f).x - X, to_shapely(f).y - Y, f["level"], f["demand"], f["dwell_max"])
        for f in read_features(outputs["POINTS"])
    }
    assert actual == {
        *((x, y, 5, 0.3, 14) for x in (400, 1200) for y in (400, 1200)),
        (2400, 800, 1, 0.1, 20),
    }
    assert (outputs["CELL_COUNT"], outputs["BELOW_LEVEL_PERCENT"]) == (5, 0)


def test_the_level_table_can_be_edited(run_algorithm, tmp_path):
    table = [5, "400", "0,5", 3, 4, *DEFAULT_TABLE[5:]]
    outputs = run_algorithm(
        "patrolgrid",
        RISK=write_raster(tmp_path / "r.tif", np.full((16, 16), 5)),
        LEVELS=table,
        POINTS="memory:",
    )
    assert [f["demand"] for f in read_features(outputs["POINTS"])] == [0.5] * 4


@pytest.mark.parametrize(
    ("value", "first_row", "message"),
    [
        (5, [5, 800, 0.3, 15, 14], "Level 5 of the level table: the minimum dwell"),
        (5, [5, 800, 30, 10, 14], "demand is 30"),
        (5, [4, 800, 0.3, 10, 14], "one row for each level"),
        (5, [5, "wide", 0.3, 10, 14], "Row 1"),
        (5, [5, 60, 0.3, 10, 14], "less than two pixels"),
        (2.5, DEFAULT_TABLE[:5], "values such as 2.5"),
        (0, DEFAULT_TABLE[:5], "only no-data"),
    ],
)
def test_invalid_level_table_or_risk_map_is_rejected(
    run_algorithm, tmp_path, value, first_row, message
):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm(
            "patrolgrid",
            RISK=write_raster(tmp_path / "r.tif", [[value]]),
            LEVELS=[*first_row, *DEFAULT_TABLE[5:]],
            CELLS="memory:",
        )
