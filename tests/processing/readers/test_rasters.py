import numpy as np
import pytest
from builders import create_area_layer, create_layer, make_point_wkt, read_pixels, write_raster
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange


@pytest.fixture(scope="session")
def compute_indicator(run_algorithm):
    def run_indicator(algorithm, **overrides):
        outputs = run_algorithm(
            algorithm, **{"AREA": create_area_layer(), "OUTPUT": "TEMPORARY_OUTPUT", **overrides}
        )
        return read_pixels(outputs["OUTPUT"]), outputs

    return run_indicator


def make_split_grid(west, east, size=20):
    """Return a `size` by `size` array split into two halves.

    The left half has the value `west`, and the right half has the value `east`.
    """
    return np.repeat([[west, east]], size // 2, axis=1).repeat(size, axis=0).astype(float)


@pytest.mark.parametrize("pixel", [20, 50, 200])
@pytest.mark.parametrize(
    ("blank", "declared"), [(np.nan, None), (0, 0), (-200, -200), (-99999, None)]
)
def test_no_data_in_counts_without_zeros_means_zero_population(
    compute_indicator, tmp_path, pixel, blank, declared
):
    counts = np.full((2000 // pixel,) * 2, float(blank))
    counts[::2, : 1000 // pixel : 3] = 12
    path = write_raster(tmp_path / "a.tif", counts, pixel, nodata=declared)
    density, outputs = compute_indicator("populationdensity", POPULATION_RASTER=path)
    total = 12 * (counts == 12).sum()
    assert density.sum() * 0.05**2 == pytest.approx(total, rel=1e-3)
    assert (density[:, 21:] == 0).all()
    assert f"{total:,} people" in outputs.log


def test_no_data_beside_zeros_is_unknown(compute_indicator, tmp_path):
    counts = make_split_grid(5, np.nan)
    counts[0, 0] = 0
    density, _ = compute_indicator(
        "populationdensity", POPULATION_RASTER=write_raster(tmp_path / "a.tif", counts, 100)
    )
    assert np.isnan(density[:, 20:]).all()
    assert density[0, 0] == 0


def test_a_height_of_zero_is_no_building(compute_indicator, tmp_path):
    heights = np.zeros((200, 200))
    heights[::5, :100:5] = 45
    metres, outputs = compute_indicator(
        "buildingheight", HEIGHT_RASTER=write_raster(tmp_path / "a.tif", heights, 10)
    )
    assert metres[:, :20] == pytest.approx(45)
    assert np.isnan(metres[:, 20:]).all()
    assert "heights 45 to 45 m" in outputs.log


@pytest.mark.parametrize("fill", [-999.9, -99, -1, 9.97e36, -2147483648])
def test_impossible_fill_value_is_masked_and_reported(compute_indicator, tmp_path, fill):
    values = make_split_grid(0, 60)
    values[:5] = fill
    light, outputs = compute_indicator(
        "nightlight", LIGHT=write_raster(tmp_path / "a.tif", values, 100)
    )
    assert np.nanmean(light) == pytest.approx(30)
    assert f"{fill:g} is taken to mean no data" in outputs.warnings


@pytest.mark.parametrize("fill", [255, 9999, 32767, 6553.5, 700])
@pytest.mark.parametrize(
    ("algorithm", "key"), [("nightlight", "LIGHT"), ("populationdensity", "POPULATION_RASTER")]
)
def test_isolated_outlier_is_reported_and_dropped_only_on_request(
    compute_indicator, tmp_path, algorithm, key, fill
):
    values = make_split_grid(0, 60)
    values[:5] = fill
    inputs = {key: write_raster(tmp_path / "a.tif", values, 100), "POPULATION_UNIT": 1}
    retained, outputs = compute_indicator(algorithm, **inputs)
    assert np.nanmax(retained) == pytest.approx(fill)
    assert f"the value {fill:g} stands far" in outputs.warnings
    assert "DROP_ODD" in outputs.warnings
    cleaned, outputs = compute_indicator(algorithm, **inputs, DROP_ODD=True)
    assert np.nanmax(cleaned) == pytest.approx(60)
    assert f"the odd value {fill:g} is left out" in outputs.warnings


@pytest.mark.parametrize(
    ("algorithm", "key", "typical", "outlier", "expected_maxima"),
    [
        ("buildingheight", "HEIGHT", 12, 99, (12, 99)),
        ("buildingage", "AGE", 1990, 1500, (40, 530)),
    ],
)
def test_outlier_heights_and_years_are_dropped_only_on_request(
    compute_indicator, tmp_path, algorithm, key, typical, outlier, expected_maxima
):
    rows = [
        (make_point_wkt(x, y), typical if x < 1000 else outlier)
        for x in (50, 1950)
        for y in (50, 900, 1900)
    ]
    as_layer = {key: create_layer("Point", rows, value=int), f"{key}_FIELD": "value"}
    as_raster = {
        f"{key}_RASTER": write_raster(tmp_path / "a.tif", make_split_grid(typical, outlier), 100)
    }
    for inputs in (as_layer, as_raster):
        for drop, expected_max in zip((True, False), expected_maxima, strict=True):
            values, outputs = compute_indicator(
                algorithm, **inputs, REFERENCE_YEAR=2030, DROP_ODD=drop
            )
            assert np.nanmax(values) == pytest.approx(expected_max, rel=1e-3)
            assert f"value {outlier} " in outputs.warnings


@pytest.mark.parametrize("values", [(200, 255), (0, 255), (-0.3, 40), (600, 999)])
def test_valid_values_that_resemble_fill_values_are_retained(compute_indicator, tmp_path, values):
    light, outputs = compute_indicator(
        "nightlight", LIGHT=write_raster(tmp_path / "a.tif", make_split_grid(*values), 100)
    )
    assert (light.mean(), outputs.warnings) == (pytest.approx(np.mean(values)), "")


@pytest.mark.parametrize("in_metadata", [False, True])
def test_scale_offset_and_layer_no_data_settings_are_applied(
    compute_indicator, tmp_path, in_metadata
):
    path = write_raster(tmp_path / "a.tif", make_split_grid(0, 500), 100, nodata=0)
    dataset = gdal.Open(path, gdal.GA_Update)
    if in_metadata:
        dataset.SetMetadata({"scale_factor": "0.1", "add_offset": "2"})
    else:
        dataset.GetRasterBand(1).SetScale(0.1)
        dataset.GetRasterBand(1).SetOffset(2)
    del dataset
    source = QgsRasterLayer(path, "light")
    assert np.nanmean(compute_indicator("nightlight", LIGHT=source)[0]) == pytest.approx(52)
    source.dataProvider().setUseSourceNoDataValue(1, False)
    assert compute_indicator("nightlight", LIGHT=source)[0].mean() == pytest.approx(27)
    displayed = 500 if in_metadata else 52
    source.dataProvider().setUserNoDataValue(1, [QgsRasterRange(displayed, displayed)])
    assert np.nanmean(compute_indicator("nightlight", LIGHT=source)[0]) == pytest.approx(2)


@pytest.mark.parametrize(("longitude", "left"), [(-74, 0), (0, 0), (180, -180), (-74, 280)])
def test_longitudes_wrap_around(compute_indicator, tmp_path, longitude, left):
    centres = left + 0.5 * (np.arange(40 if left == 280 else 720) + 0.5)
    values = np.tile(100 + 50 * np.sin(np.radians(centres)), (8, 1))
    west, east = longitude - 0.02, longitude + 0.02
    ring = f"POLYGON(({west} 40,{east} 40,{east} 40.02,{west} 40.02,{west} 40))"
    path = write_raster(tmp_path / "a.tif", values, 0.5, left, 42, 4326)
    light, outputs = compute_indicator(
        "nightlight", AREA=create_layer("Polygon", [ring], crs="EPSG:4326"), LIGHT=path
    )
    assert np.nanmean(light) == pytest.approx(100 + 50 * np.sin(np.radians(longitude)), abs=0.1)
    assert not outputs.warnings


def test_unknown_year_sentinel_is_masked(compute_indicator, tmp_path):
    path = write_raster(tmp_path / "a.tif", make_split_grid(1005, 1990), 100)
    years, outputs = compute_indicator("buildingage", AGE_RASTER=path, REFERENCE_YEAR=2030)
    assert np.nanmean(years) == pytest.approx(40)
    assert "1005 is taken to mean no data" in outputs.warnings
