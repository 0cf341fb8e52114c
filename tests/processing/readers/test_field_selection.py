"""Layers whose fields are selected by their values."""

import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_line_wkt,
    make_point_wkt,
    save_layer,
)
from qgis.core import QgsCoordinateTransformContext, QgsProcessingException

from fire_patrol.processing.gis.feedback import Feedback, SearchFeedback
from fire_patrol.processing.readers.districts import read_districts
from fire_patrol.processing.readers.layer_loader import ReadContext, open_layers
from fire_patrol.processing.readers.sources.snapshots import DataSourceUri
from fire_patrol.processing.readers.stations import read_stations
from fire_patrol.solver import InputError


@pytest.fixture
def open_layer(provider, tmp_path):
    context = ReadContext(Feedback(SearchFeedback()), QgsCoordinateTransformContext())

    def open_rows(geometry_type, rows, **fields):
        path = save_layer(create_layer(geometry_type, rows, **fields), tmp_path / "layer.gpkg")
        return open_layers([DataSourceUri(path)], context)

    with context.exit_stack:
        yield open_rows


@pytest.fixture
def run_indicator(run_algorithm):
    return lambda algorithm, **inputs: run_algorithm(
        algorithm, AREA=create_area_layer(), OUTPUT="TEMPORARY_OUTPUT", **inputs
    )


def add_boxes(*rows):
    return [(make_box_wkt(100 * n, 0, 100 * n + 100, 100), *row) for n, row in enumerate(rows)]


def test_districts_are_named_by_their_numbers(open_layer):
    layer = open_layer("Polygon", add_boxes((None, 10), (None, 1), (None, 2)), Name=str, ward=int)
    districts = read_districts(layer, "", layer.crs, None)
    assert sorted(districts, key=lambda name: districts[name].bounds) == ["10", "1", "2"]
    assert not layer.log.warnings


@pytest.mark.parametrize("name_field", ["", "NAME"])
def test_districts_that_share_a_name_stay_apart(open_layer, name_field):
    rows = add_boxes(("Mill", "K1"), ("Elm", "K2"), ("Elm", "K2"), ("Mill", "K3"))
    layer = open_layer("Polygon", rows, Name=str, code=str)
    districts = read_districts(layer, name_field, layer.crs, None)
    areas = {name: round(shape.area) for name, shape in districts.items()}
    assert areas == {"Mill (K1)": 10_000, "Elm": 20_000, "Mill (K3)": 10_000}
    assert "differ: Mill (K1), Mill (K3)" in layer.log.warnings[0]


def test_districts_without_names_are_numbered_with_a_warning(open_layer):
    layer = open_layer("Polygon", add_boxes(("Shire",), ("Shire",)), county_name=str)
    assert len(read_districts(layer, "", layer.crs, None)) == 2
    assert "(DISTRICT_NAME_FIELD)" in layer.log.warnings[0]


def test_ambiguous_station_names_are_resolved_by_the_ids_in_use(open_layer):
    rows = [(make_point_wkt(0, 0), "Elm", "E"), (make_point_wkt(90, 0), "St John's", "J")]
    layer = open_layer("Point", rows * 3, site_name=str, call_name=str)
    with pytest.raises(InputError, match=r"'call_name', 'site_name'.*\(STATION_NAME_FIELD\)"):
        read_stations(layer, layer.crs)
    for options in ({"saved_ids": ["Elm"]}, {"locked_expression": "@station_id = 'St John''s'"}):
        stations = read_stations(layer, layer.crs, **options)
        assert [station.id for station in stations] == ["Elm", "St John's"]
    assert len(read_stations(layer, layer.crs, needs_ids=False)) == 2


def test_unset_building_fields_are_selected_with_their_unit(run_indicator):
    rows = [(make_point_wkt(500 * n, 500), None, n, 1900 + n, 1990 + n) for n in (2, 3)]
    buildings = create_layer("Point", rows, height=float, floors=int, year=int, built=int)
    log = run_indicator("buildingheight", HEIGHT=buildings).log
    assert "is read from the column 'floors'" in log
    assert "heights 6 to 9 m" in log
    with pytest.raises(QgsProcessingException, match=r"'built', 'year'.*\(AGE_FIELD\)"):
        run_indicator("buildingage", AGE=buildings)


def test_unused_road_speeds_are_named(run_indicator):
    roads = create_layer("LineString", [(make_line_wkt((0, 0), (900, 0)), 25)], speed_mph=int)
    inputs = {"STATIONS": create_layer("Point", [make_point_wkt(0, 0)]), "ROADS": roads}
    assert "the speeds in 'speed_mph'" in run_indicator("stationcoverage", **inputs).warnings
    outputs = run_indicator("stationcoverage", **inputs, ROAD_SPEED_FIELD="speed_mph")
    assert "of roads, at 40 km/h" in outputs.log
