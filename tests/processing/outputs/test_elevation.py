"""Reading terrain and building heights for missions."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from builders import RecordingFeedback, X, Y, create_layer, make_box_wkt, write_raster
from osgeo import gdal
from problems import make_base, make_point, make_problem

from fire_patrol.processing.gis.crs import parse_problem_crs
from fire_patrol.processing.gis.feedback import Feedback
from fire_patrol.processing.outputs.elevation import (
    BuildingHeights,
    TerrainSource,
    read_elevation_grids,
)
from fire_patrol.processing.readers.layer_loader import ReadContext, open_layers
from fire_patrol.processing.readers.raster import InputRaster
from fire_patrol.processing.readers.sources.snapshots import DataSourceUri, snapshot_layer
from fire_patrol.solver import InputError, Route, Stop
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.missions.ascii_grid import read_ascii_grids
from fire_patrol.solver.operations.missions.settings import MissionSettings

pytestmark = pytest.mark.usefixtures("provider")

CASE = make_problem([make_base("B", 500, 1000)], [make_point("p", 1500, 1000)])
METRICS = PlanMetrics(CASE, ["B"], [Route("B", 0.01, (Stop("p", 10),))])
SLOPE = np.tile(np.linspace(300, 495, 40), (40, 1))


def read_with_qgis(terrain=None, unit=0, heights=None, field=""):
    """Return (elevation grids, warnings) from the Processing reader."""
    log = Feedback(RecordingFeedback())
    terrain = terrain and TerrainSource(
        InputRaster.open(DataSourceUri(terrain), 1, log), unit, False
    )
    if isinstance(heights, str):
        heights = BuildingHeights(InputRaster.open(DataSourceUri(heights), 1, log), "", 0, 3)
    elif heights:
        source = open_layers([snapshot_layer(heights)], ReadContext(log, None), (0, 2))
        heights = BuildingHeights(source, field, 0, 3)
    crs = parse_problem_crs(CASE.crs)
    return read_elevation_grids(METRICS, crs, terrain, heights, MissionSettings(), log), str(
        log.warnings
    )


def read_as_ascii_grid(path, unit=0):
    """Return (elevation grids, warnings) from the command line's reader."""
    warnings, grid = [], Path(path).with_suffix(".asc")
    gdal.Translate(str(grid), path, format="AAIGrid")
    return read_ascii_grids(METRICS, grid, None, warnings.append, (None, 1, 0.3048)[unit]), str(
        warnings
    )


def get_elevation_range(grids):
    return np.nanmin(grids.min_terrain_m), np.nanmax(grids.max_terrain_m)


def compute_known_area_km2(grids):
    return np.isfinite(grids.max_terrain_m).sum() / 1e4


WITH_BOTH_READERS = pytest.mark.parametrize("reader", [read_with_qgis, read_as_ascii_grid])


@WITH_BOTH_READERS
@pytest.mark.parametrize("fill", [0, -1, -99, -200, 999, -32767, 32767])
def test_undeclared_fill_value_is_masked_and_reported(tmp_path, reader, fill):
    values = SLOPE.copy()
    values[:10] = fill
    grids, warnings = reader(write_raster(tmp_path / "a.tif", values))
    assert get_elevation_range(grids) == (300, 495)
    assert compute_known_area_km2(grids) == pytest.approx(3, abs=0.1)
    assert f"{fill} is taken to mean no data" in warnings


@WITH_BOTH_READERS
def test_zeros_are_valid_at_sea_level_but_no_data_on_a_hill(tmp_path, reader):
    values = np.maximum(SLOPE - 350, 0)
    grids, warnings = reader(write_raster(tmp_path / "a.tif", values))
    assert (get_elevation_range(grids), "no data" in warnings) == ((0, 145), False)
    values[15:25, 25:35] = 0
    grids_with_gap, warnings = reader(write_raster(tmp_path / "b.tif", values))
    assert compute_known_area_km2(grids) - compute_known_area_km2(grids_with_gap) == pytest.approx(
        0.25, abs=0.03
    )
    assert "0 is taken to mean no data" in warnings


@WITH_BOTH_READERS
@pytest.mark.parametrize(
    ("name", "values", "message", "code"),
    [
        ("dem_ft", SLOPE, "suggests feet", "terrain_unit_ambiguous"),
        ("dem_slope", SLOPE / 20, "hillshade, slope or aspect", "terrain_not_elevation"),
        ("a", (SLOPE / 10).round() + 140, "hillshade, slope or aspect", "terrain_not_elevation"),
        (
            "a",
            np.random.default_rng(0).integers(0, 255, (40, 40)),
            "hillshade, slope or aspect",
            "terrain_not_elevation",
        ),
        ("a", SLOPE - 400, "sea bed", "terrain_below_sea_level"),
    ],
    ids=range(5),
)
def test_suspicious_terrain_is_rejected_until_its_unit_is_specified(
    tmp_path, reader, name, values, message, code
):
    path = write_raster(tmp_path / f"{name}.tif", values)
    with pytest.raises(InputError, match=f"{message}.*TERRAIN_UNIT") as error:
        reader(path)
    assert error.value.code == code
    assert get_elevation_range(reader(path, 2)[0])[1] == pytest.approx(0.3048 * values.max())


@WITH_BOTH_READERS
@pytest.mark.parametrize(("factor", "message"), [(100, "higher than any terrain"), (0, "only 0")])
def test_impossible_terrain_is_rejected(tmp_path, reader, factor, message):
    with pytest.raises(InputError, match=message):
        reader(write_raster(tmp_path / "a.tif", SLOPE * factor), 1)


def test_command_line_uses_the_vertical_unit_of_a_prj_file(tmp_path):
    read_as_ascii_grid(write_raster(tmp_path / "a.tif", SLOPE / 0.3048))
    (tmp_path / "a.prj").write_text("Projection UTM\nZone 50\nZunits FEET\nUnits METERS\n")
    assert get_elevation_range(
        read_ascii_grids(METRICS, tmp_path / "a.asc", None)
    ) == pytest.approx((300, 495))


def test_archived_tiles_are_mosaicked_with_gaps_for_missing_tiles(tmp_path):
    def write_tile_archive(*origins):
        with zipfile.ZipFile(tmp_path / f"{len(origins)}.zip", "w") as archive:
            for number, (x, y) in enumerate(origins):
                tile = write_raster(
                    tmp_path / "t.tif", SLOPE[:20, x // 50 :][:, :20], 50, X + x, Y + y
                )
                archive.write(tile, f"tiles/{number}.tif")
        return archive.filename

    grids, _ = read_with_qgis(write_tile_archive((0, 1000), (1000, 1000), (0, 2000)))
    assert (get_elevation_range(grids), compute_known_area_km2(grids)) == (
        (300, 495),
        pytest.approx(3, abs=0.2),
    )
    with pytest.raises(InputError, match="not tiles of one map"):
        read_with_qgis(write_tile_archive((0, 1000), (0, 1000)))


@pytest.mark.parametrize(
    ("field", "raw", "metres", "message"),
    [
        ("height", "99", 99, "missions keep clear of it"),
        ("height", "999", 900, "go around their buildings: 999"),
        ("height", "very tall", 900, "go around their buildings: very tall"),
        ("height", "99999", 12, "1 buildings near the routes have no height"),
        ("height", "-1", 12, "1 buildings near the routes have no height"),
        ("storeys", "40", 120, "the taller reading"),
    ],
)
def test_suspicious_height_remains_an_obstacle(field, raw, metres, message):
    rows = [
        (make_box_wkt(x, 990, x + 20, 1010), h)
        for x, h in zip(range(450, 650, 40), ["6", "9", "12", raw], strict=False)
    ]
    grids, warnings = read_with_qgis(
        heights=create_layer("Polygon", rows, **{field: str}), field=field
    )
    assert grids.buildings_m.max() == metres
    assert message in warnings


def test_heights_that_resemble_elevations_warn(run_algorithm, tmp_path):
    rows = [(make_box_wkt(x, 990, x + 20, 1010), 300.0 + x / 10) for x in range(0, 2000, 100)]
    roofs, path = create_layer("Polygon", rows, top=float), write_raster(tmp_path / "a.tif", SLOPE)
    inputs = {
        "AREA": create_layer("Polygon", [make_box_wkt(0, 0, 2000, 2000)]),
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    for warnings in (
        read_with_qgis(heights=roofs, field="top")[1],
        read_with_qgis(heights=path)[1],
        run_algorithm("buildingheight", **inputs, HEIGHT=roofs, HEIGHT_FIELD="top").warnings,
        run_algorithm("buildingheight", **inputs, HEIGHT_RASTER=path).warnings,
    ):
        assert "look like elevations above sea level" in warnings


def test_first_page_lists_unchecked_hazards(full_plan_output):
    directory, _ = full_plan_output
    first_page = (directory / "report.html").read_text("utf-8").split("<h2")[0]
    assert "and so not checked: no-fly zones, terrain." in first_page


def test_cells_beyond_the_building_extent_are_reported():
    for x, is_reported in ((500, True), (1200, False)):
        houses = create_layer("Polygon", [(make_box_wkt(x, 990, x + 20, 1010), 9)], height=int)
        assert (
            "not checked: p." in read_with_qgis(heights=houses, field="height")[1]
        ) == is_reported


@pytest.mark.parametrize("cell_m", [2, 10, 30])
@pytest.mark.parametrize("degrees", [3, 20, 45])
def test_rotated_raster_preserves_every_peak(tmp_path, cell_m, degrees):
    values = np.ones((900 // cell_m,) * 2)
    values[:: 90 // cell_m, :: 90 // cell_m] = 200
    path, step = write_raster(tmp_path / "a.tif", values), cell_m * np.exp(1j * np.radians(degrees))
    geotransform = X + 500, step.real, step.imag, Y + 1200, step.imag, -step.real
    gdal.Open(path, gdal.GA_Update).SetGeoTransform(geotransform)
    grids, _ = read_with_qgis(heights=path)
    for row, column in np.argwhere(values == 200) + 0.5:
        x, y = gdal.ApplyGeoTransform(geotransform, column, row)
        assert grids.buildings_m[int((grids.top - y) // 10), int((x - grids.left) // 10)] == 200


def test_terrain_with_coarse_cells_is_an_error(tmp_path):
    coarse = write_raster(tmp_path / "a.tif", SLOPE, 250, X - 4000, Y + 6000)
    with pytest.raises(InputError, match="cells of 250 m"):
        read_with_qgis(coarse)


def test_an_unknown_height_is_that_of_the_tallest_neighbour():
    known, unknown = (
        (make_box_wkt(1000, 1000, 1020, 1020), "150 m"),
        (make_box_wkt(1060, 1000, 1080, 1020), ""),
    )
    cell_counts = [
        (
            read_with_qgis(heights=create_layer("Polygon", rows, h=str), field="h")[0].buildings_m
            == 150
        ).sum()
        for rows in ([known], [known, unknown])
    ]
    assert 0 < cell_counts[0] < cell_counts[1]


def test_buildings_without_any_height_near_the_routes_are_an_error():
    rows = [
        (make_box_wkt(1000, 1000, 1020, 1020), ""),
        (make_box_wkt(90_000, 0, 90_020, 20), "30 m"),
    ]
    with pytest.raises(InputError, match="no height near the routes"):
        read_with_qgis(heights=create_layer("Polygon", rows, h=str), field="h")
