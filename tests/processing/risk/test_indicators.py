import math

import numpy as np
import pytest
from builders import (
    X,
    Y,
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_line_wkt,
    make_point_wkt,
    read_pixel_at,
    read_pixels,
    write_raster,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException

from fire_patrol.processing.gis.crs import WGS84, create_transform


@pytest.fixture(scope="session")
def run_indicator(run_algorithm):
    return lambda algorithm, **overrides: run_algorithm(
        algorithm, **{"AREA": create_area_layer(), "OUTPUT": "TEMPORARY_OUTPUT", **overrides}
    )


def compute_density_integral(outputs):
    """Return the integral of the density raster in `outputs`, for pixels of 50 m."""
    return np.nansum(read_pixels(outputs["OUTPUT"])) * 0.05**2


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.integers(-500, 1900), st.integers(0, 1900), st.integers(3, 900), st.integers(1, 9000)
        ),
        max_size=6,
    )
)
def test_population_is_conserved_in_small_overlapping_and_clipped_tracts(run_indicator, tracts):
    tracts = list({*tracts, (0, 0, 100, 7)})  # a repeated tract counts once
    census = create_layer(
        "Polygon", [(make_box_wkt(x, y, x + side, y + side), n) for x, y, side, n in tracts], n=int
    )
    inside = sum(
        n * max(min(x + s, 2000) - max(x, 0), 0) * (min(y + s, 2000) - y) / s**2
        for x, y, s, n in tracts
    )
    assert compute_density_integral(
        run_indicator("populationdensity", POPULATION=census, POPULATION_FIELD="n")
    ) == pytest.approx(inside, rel=1e-5)


def test_density_is_no_data_where_counts_are_unreadable(run_indicator):
    rows = [
        (make_box_wkt(0, 0, 1000, 2000), "1,234"),
        (make_box_wkt(1000, 0, 2000, 1000), "0"),
        (make_box_wkt(1000, 1000, 2000, 2000), "?!"),
    ]
    outputs = run_indicator(
        "populationdensity", POPULATION=create_layer("Polygon", rows, n=str), POPULATION_FIELD="N"
    )
    assert [
        read_pixel_at(outputs["OUTPUT"], *xy) for xy in ((500, 500), (1500, 500), (1500, 1500))
    ] == pytest.approx([617, 0, math.nan], nan_ok=True)
    assert "cannot be read, and count as unknown: ?!" in outputs.warnings


def test_census_points_at_the_boundary_conserve_population(run_indicator):
    census = create_layer(
        "Point",
        [
            (make_point_wkt(10, 10), 100),
            (make_point_wkt(1000, 1000), 50),
            (make_point_wkt(-300, 0), 999),
        ],
        n=int,
    )
    assert compute_density_integral(
        run_indicator("populationdensity", POPULATION=census, POPULATION_FIELD="n")
    ) == pytest.approx(150)


def test_a_raster_of_counts_becomes_a_density(run_indicator, tmp_path):
    counts = write_raster(tmp_path / "a.tif", np.full((5, 5), 32), 400)
    assert compute_density_integral(
        run_indicator("populationdensity", POPULATION_RASTER=counts)
    ) == pytest.approx(800)


def test_selected_band_of_a_geographic_raster_is_reprojected(run_indicator, tmp_path):
    longitudes = np.tile(116.9 + 0.004 * (np.arange(50) + 0.5), (50, 1))
    path = write_raster(
        tmp_path / "a.tif", [0 * longitudes, 1000 * (longitudes - 117)], 0.004, 116.9, 38.95, 4326
    )
    position = create_transform(QgsCoordinateReferenceSystem("EPSG:32650"), WGS84).transform(
        X + 1025, Y + 1025
    )
    outputs = run_indicator("nightlight", LIGHT=path, LIGHT_BAND=2)
    assert read_pixel_at(outputs["OUTPUT"], 1025, 1025) == pytest.approx(
        1000 * (position.x() - 117), abs=0.01
    )


@pytest.mark.parametrize(
    ("filler", "declared"), [(-1, -1), (np.nan, None), (-9999, None), (-3.4e38, None)]
)
@pytest.mark.parametrize("pixel", [10, 250])
def test_no_data_is_never_mixed_into_values(run_indicator, tmp_path, filler, declared, pixel):
    values = np.full((2000 // pixel, 2000 // pixel), 7.0)
    values[:, : 530 // pixel] = filler
    resampled = read_pixels(
        run_indicator(
            "nightlight", LIGHT=write_raster(tmp_path / "a.tif", values, pixel, nodata=declared)
        )["OUTPUT"]
    )
    assert np.isnan(resampled[:, :10]).all()
    assert resampled[:, 10:] == pytest.approx(7)


def test_straight_line_coverage_counts_stations_just_outside(run_indicator):
    stations = create_layer(
        "Point",
        [
            (make_point_wkt(25, 25), "in"),
            (make_point_wkt(2325, 1975), "near"),
            (make_point_wkt(90_000, 0), "stray"),
        ],
        name_=str,
    )
    outputs = run_indicator("stationcoverage", STATIONS=stations)
    assert read_pixel_at(outputs["OUTPUT"], 325, 425) == pytest.approx(500)
    assert read_pixel_at(outputs["OUTPUT"], 1975, 1975) == pytest.approx(350)
    assert "1 station(s) lie over 5,000 m outside" in outputs.warnings


def test_a_station_on_another_continent_changes_nothing(run_indicator):
    near = "POINT(117.01 38.855)"
    outs = [
        run_indicator("stationcoverage", STATIONS=create_layer("Point", rows, crs="EPSG:4326"))
        for rows in ([near], [near, "POINT(-74 40.7)", "POINT(27 0)"])
    ]
    assert np.array_equal(*(read_pixels(outputs["OUTPUT"]) for outputs in outs))


def test_roads_that_cross_without_a_shared_vertex_connect(run_indicator):
    roads = create_layer(
        "LineString",
        [
            (make_line_wkt((25, 25), (2000, 25)), "60"),
            (make_line_wkt((1525, -100), (1525, 2000)), "30 km/h"),
        ],
        v=str,
    )
    outputs = run_indicator(
        "stationcoverage",
        STATIONS=create_layer("Point", [make_point_wkt(25, 25)]),
        ROADS=roads,
        ROAD_SPEED_FIELD="v",
    )
    assert read_pixel_at(outputs["OUTPUT"], 1525, 1525) == pytest.approx(1.5 + 3, abs=0.1)
    assert read_pixel_at(outputs["OUTPUT"], 1775, 1525) == pytest.approx(
        1.5 + 3 + 1.5, abs=0.15
    )  # then off road


def test_disconnected_road_is_reached_across_the_gap(run_indicator):
    roads = create_layer(
        "LineString", [make_line_wkt((25, 25), (1025, 25)), make_line_wkt((1225, 25), (1225, 1925))]
    )
    outputs = run_indicator(
        "stationcoverage", STATIONS=create_layer("Point", [make_point_wkt(25, 25)]), ROADS=roads
    )
    assert read_pixel_at(outputs["OUTPUT"], 1225, 1525) == pytest.approx(2 + 1.2 + 3, abs=0.1)
    assert "connect to no station" in outputs.warnings


def test_hazard_density_is_a_weighted_gaussian(run_indicator):
    outputs = run_indicator(
        "hazarddensity",
        HAZARDS=create_layer("Point", [(make_point_wkt(1025, 1025), 3.0)], w=float),
        HAZARD_WEIGHT_FIELD="w",
    )
    assert read_pixel_at(outputs["OUTPUT"], 1025, 1025) == pytest.approx(
        3 / (2 * math.pi * 0.3**2), rel=0.01
    )
    assert "too little data" in outputs.warnings


def test_a_hazard_polygon_counts_once(run_indicator):
    outputs = run_indicator(
        "hazarddensity",
        HAZARDS=create_layer("Polygon", [make_box_wkt(600, 600, 1400, 1400)]),
        HAZARD_SMOOTHING=50,
    )
    assert compute_density_integral(outputs) == pytest.approx(1)


@pytest.mark.parametrize(("unit", "metres"), [(0, 20), (1, 6.096), (2, 60)])
def test_height_is_the_mean_of_known_buildings_and_no_data_elsewhere(run_indicator, unit, metres):
    rows = [(make_box_wkt(500, 500, 520, 520), h) for h in (10, 30, 0, -9999, -5)]
    outputs = run_indicator(
        "buildingheight",
        HEIGHT=create_layer("Polygon", rows, h=int),
        HEIGHT_FIELD="h",
        HEIGHT_UNIT=unit,
    )
    assert read_pixel_at(outputs["OUTPUT"], 510, 510) == pytest.approx(metres)
    assert np.isnan(read_pixel_at(outputs["OUTPUT"], 1500, 1500))
    assert "impossible, and count as unknown: -5" in outputs.warnings


def test_ages_are_read_from_a_table_or_a_raster(run_indicator, tmp_path):
    (tmp_path / "b.csv").write_bytes(
        "建筑名单\n建成年份;经度;纬度\n1985年;117,01;38,855\n".encode("gbk")
    )
    outputs = run_indicator(
        "buildingage", AGE=str(tmp_path / "b.csv"), AGE_FIELD="建成年份", REFERENCE_YEAR=2030
    )
    assert np.nanmean(read_pixels(outputs["OUTPUT"])) == pytest.approx(45)
    years = write_raster(tmp_path / "a.tif", [[1990, 0], [1990, 9999]], 1000)
    assert np.nanmean(
        read_pixels(run_indicator("buildingage", AGE_RASTER=years, REFERENCE_YEAR=2030)["OUTPUT"])
    ) == pytest.approx(40)


def test_swapped_axes_are_detected_from_the_study_area(run_indicator, tmp_path):
    (tmp_path / "s.csv").write_text("x,y\n48.005,11.005\n")
    munich = create_layer(
        "Polygon", ["POLYGON((11 48,11.01 48,11.01 48.01,11 48.01,11 48))"], crs="EPSG:4326"
    )
    outputs = run_indicator("stationcoverage", AREA=munich, STATIONS=str(tmp_path / "s.csv"))
    assert np.nanmin(read_pixels(outputs["OUTPUT"])) < 50
    assert "X and Y were swapped" in outputs.warnings


def test_an_invalid_area_is_repaired_with_a_warning(run_indicator):
    bow_tie = create_layer(
        "Polygon",
        [f"POLYGON(({X} {Y},{X + 2000} {Y + 2000},{X + 2000} {Y},{X} {Y + 2000},{X} {Y}))"],
    )
    outputs = run_indicator(
        "stationcoverage", AREA=bow_tie, STATIONS=create_layer("Point", [make_point_wkt(0, 0)])
    )
    assert (~np.isnan(read_pixels(outputs["OUTPUT"]))).mean() == pytest.approx(0.5, abs=0.03)
    assert "repaired" in outputs.warnings


@pytest.mark.parametrize(
    ("algorithm", "key", "kind", "field", "part_value"),
    [
        ("stationcoverage", "STATIONS", "Point", None, 12),
        ("stationcoverage", "STATIONS", "Polygon", None, 12),
        ("buildingheight", "HEIGHT", "Point", "HEIGHT_FIELD", 12),
        ("buildingheight", "HEIGHT", "Polygon", "HEIGHT_FIELD", 12),
        ("hazarddensity", "HAZARDS", "Point", "HAZARD_WEIGHT_FIELD", 12),
        ("hazarddensity", "HAZARDS", "Polygon", "HAZARD_WEIGHT_FIELD", 4),
        ("populationdensity", "POPULATION", "Point", "POPULATION_FIELD", 4),
    ],
)
def test_multipart_feature_is_equivalent_to_its_parts(
    run_indicator, algorithm, key, kind, field, part_value
):
    positions = (210, 310), (1810, 1510), (2410, 1010)
    parts = [
        make_point_wkt(x, y) if kind == "Point" else make_box_wkt(x, y, x + 20, y + 20)
        for x, y in positions
    ]
    joined = f"MULTI{kind}({','.join(part[len(kind) :] for part in parts)})"
    layers = (
        create_layer(kind, [(part, part_value) for part in parts], n=int),
        create_layer(f"Multi{kind}", [(joined, 12)], n=int),
    )
    apart, dissolved = (
        read_pixels(
            run_indicator(algorithm, **{key: source}, **{field: "n"} if field else {})["OUTPUT"]
        )
        for source in layers
    )
    assert dissolved == pytest.approx(apart, nan_ok=True)


def test_a_station_of_two_neighbouring_buildings_is_one_site(run_indicator):
    parts = (make_box_wkt(x, 1015, x + 20, 1035)[len("POLYGON") :] for x in (915, 1115))
    station = create_layer("MultiPolygon", [f"MULTIPOLYGON({','.join(parts)})"])
    outputs = run_indicator("stationcoverage", STATIONS=station)
    assert read_pixel_at(outputs["OUTPUT"], 1025, 1025) == pytest.approx(0, abs=0.1)


def clear_crs(source):
    source.setCrs(QgsCoordinateReferenceSystem())
    return source


@pytest.mark.parametrize(
    ("make_inputs", "message"),
    [
        (
            lambda: {"HAZARDS": clear_crs(create_layer("Point", [make_point_wkt(0, 0)], "fuel"))},
            "fuel has no CRS",
        ),
        (lambda: {"HAZARDS": create_layer("Point", [], "fuel")}, "fuel is empty"),
        (
            lambda: {"HAZARDS": create_layer("Point", [make_point_wkt(50_000, 0)], "fuel")},
            "fuel does not overlap the study area",
        ),
        (
            lambda: {"HAZARDS": create_layer("Point", [make_point_wkt(0, 0)], "fuel", "EPSG:4326")},
            "fuel has coordinates that do not fit",
        ),
        (lambda: {"HAZARD_WEIGHT_FIELD": "w"}, "has no field 'w'"),
        (lambda: {"AREA": create_layer("Polygon", [], "district")}, "district is empty"),
        (lambda: {"AREA": create_area_layer(10, 10)}, "smaller than a pixel"),
        (
            lambda: {"AREA": create_area_layer(14_000, 14_000), "PIXEL_SIZE": 1},
            r"196,000,000 pixels.*PIXEL_SIZE\) to 3 m.*MAX_PIXELS",
        ),
        (lambda: {"GRID_CRS": "EPSG:3857"}, "does not measure true metres"),
        (lambda: {"PIXEL_SIZE": -5}, r"\(PIXEL_SIZE\) is -5"),
    ],
)
def test_invalid_layer_is_named_in_the_error(run_indicator, make_inputs, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_indicator(
            "hazarddensity",
            **{"HAZARDS": create_layer("Point", [make_point_wkt(0, 0)]), **make_inputs()},
        )


@pytest.mark.parametrize(
    ("values", "overrides", "message"),
    [
        ([[1]], {"epsg": None}, "has no CRS"),
        ([[1]], {"left": 0}, "does not overlap"),
        ([[0]], {"nodata": 0}, "only no-data"),
    ],
)
def test_invalid_raster_is_named_in_the_error(run_indicator, tmp_path, values, overrides, message):
    with pytest.raises(QgsProcessingException, match=f"glow .*{message}"):
        run_indicator(
            "nightlight", LIGHT=write_raster(tmp_path / "glow.tif", values, 2000, **overrides)
        )
