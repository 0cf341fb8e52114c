import json
import math
import zipfile

import pytest
from builders import create_layer, make_box_wkt, make_point_wkt
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr
from qgis.core import QgsProcessingException, QgsVectorLayer
from shapely.geometry import Point
from vector_files import (
    format_geojson,
    format_kml,
    make_geojson_line,
    make_geojson_point,
    make_geojson_square,
    make_geometry_collection,
    to_outline,
    write_vector_file,
)
from zone_problem import compute_zone_areas_km2, read_zone_problem

from fire_patrol.solver.geometry.polygons import from_rings

pytestmark = pytest.mark.usefixtures("inline_solver")

ZONES = [
    ("prison", make_geojson_square(9.02, 47.02)),
    ("airfield", make_geojson_square(9.05, 47.03, 0.02)),
]
ZONES += [("palace", make_geojson_square(9.0, 47.05, 0.002))]
STATIONS = [
    ("A", make_geojson_point(9.0, 47.0)),
    ("B", make_geojson_point(9.08, 47.0)),
    ("C", make_geojson_point(9.04, 47.06)),
]


@pytest.fixture(scope="module")
def reference_problem(provider, tmp_path_factory):
    directory = tmp_path_factory.mktemp("plain")
    stations = write_vector_file(directory / "stations.geojson", {"": STATIONS})
    problem, warnings = read_zone_problem(
        write_vector_file(directory / "zones.geojson", {"": ZONES}), STATIONS=stations
    )
    assert not warnings
    # The airfield is 1,520 by 2,222 m, with a buffer of about 53 m.
    assert compute_zone_areas_km2(problem)[2] == pytest.approx(1.626 * 2.328, rel=0.005)
    assert "— 3 zone(s), 4.9 km² with the buffer: prison" in problem.sources[-1]
    return problem


@st.composite
def draw_layer_groups(draw, rows, representations):
    """Draw a random order, grouping and geometry representation of `rows`."""
    groups = {}
    for name, shape in draw(st.permutations(rows)):
        group = draw(st.sampled_from(["", "one", "two", "two/inner"]))
        groups.setdefault(group, []).append((name, draw(st.sampled_from(representations))(shape)))
    return groups


def make_label_point(polygon):
    x, y = polygon["coordinates"][0][0]
    return make_geojson_point(x + 0.001, y + 0.001)


def make_footprint(point):
    return make_geojson_square(
        point["coordinates"][0] - 0.0001, point["coordinates"][1] - 0.0001, 0.0002
    )


ZONE_FORMS = [
    lambda shape: shape,
    to_outline,
    lambda shape: make_geometry_collection(make_label_point(shape), shape),
    lambda shape: make_geometry_collection(
        make_geometry_collection(shape), make_label_point(shape), to_outline(shape)
    ),
]
STATION_FORMS = [
    lambda shape: shape,
    make_geometry_collection,
    lambda shape: make_geometry_collection(make_footprint(shape), shape),
]
SUFFIXES = st.sampled_from(["kml", "kmz", "gpkg", "geojson", "zip"])


@settings(max_examples=30)
@given(
    draw_layer_groups(ZONES, ZONE_FORMS),
    draw_layer_groups(STATIONS, STATION_FORMS),
    SUFFIXES,
    SUFFIXES,
    st.booleans(),
)
def test_every_container_layout_gives_the_same_problem(
    reference_problem, tmp_path_factory, zones, stations, zone_suffix, station_suffix, in_one_file
):
    directory = tmp_path_factory.mktemp("packed")
    if in_one_file:
        stations = {k: [(n, dict(STATIONS)[n]) for n, _ in rows] for k, rows in stations.items()}
        both = {key: stations.get(key, []) + zones.get(key, []) for key in {**zones, **stations}}
        files = [write_vector_file(directory / f"all.{zone_suffix}", both)] * 2
    else:
        files = (
            write_vector_file(directory / f"z.{zone_suffix}", zones),
            write_vector_file(directory / f"s.{station_suffix}", stations),
        )
    problem, _ = read_zone_problem(files[0], STATIONS=files[1])
    assert (problem.bases, problem.points) == (reference_problem.bases, reference_problem.points)
    assert problem.no_fly_zones == reference_problem.no_fly_zones


@pytest.mark.skipif(not ogr.GetDriverByName("LIBKML"), reason="this QGIS cannot open a KMZ")
def test_selected_sublayer_is_read_alone_and_its_siblings_are_reported(reference_problem, tmp_path):
    name, shape = ZONES[0]
    groups = {
        "Pins": STATIONS,
        "Prisons": [(name, make_geometry_collection(make_label_point(shape), shape))],
        "Air": ZONES[1:],
    }
    path = write_vector_file(tmp_path / "z.kmz", groups)
    prisons, air = (QgsVectorLayer(f"{path}|layername={name}") for name in ("Prisons", "Air"))
    problem, warnings = read_zone_problem(prisons)
    assert compute_zone_areas_km2(problem) == compute_zone_areas_km2(reference_problem)[1:2]
    assert "not used as zones, in: Air." in warnings
    problem, warnings = read_zone_problem([prisons, air])
    assert (problem.no_fly_zones, warnings) == (reference_problem.no_fly_zones, "")
    assert "'Pins' holds no zones, and is left out: A, B, C" in read_zone_problem(path)[1]


def format_ed269(projection, **overrides):
    volume = {
        "uomDimensions": "M",
        "upperLimit": 120,
        "horizontalProjection": projection,
    } | overrides
    return json.dumps({"features": [{"identifier": "Z9", "geometry": [volume]}]})


CENTRE = [9.04, 47.03]
CIRCLE = make_geojson_point(*CENTRE) | {
    "extent": {"subType": "Circle", "radius": 800},
    "layer": {"upper": 50},
}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", format_ed269({"type": "Circle", "center": CENTRE, "radius": 800})),
        (
            "a.json",
            format_ed269({"type": "Circle", "center": CENTRE, "radius": 2625}, uomDimensions="FT"),
        ),
        ("a.json", format_geojson([("Z9", CIRCLE)])),
        (
            "a.geojson",
            format_geojson(
                [("Z9", make_geometry_collection(CIRCLE, make_geojson_square(*CENTRE, 0.001)))]
            ),
        ),
        (
            "a.geojson",
            format_geojson([("Z9", make_geojson_point(*CENTRE), {"radius_km": 0.8, "upper": 9})]),
        ),
        ("a.csv", "name;lat;lon;Radius;valid until\nZ9;47,03;9,04;800 m;2031\n"),
    ],
)
def test_circle_keeps_its_radius_and_ignored_limits_warn(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8-sig")
    layers = [] if "horizontal" in text else [QgsVectorLayer(str(tmp_path / name))]
    for zones in (str(tmp_path / name), *layers):
        problem, warnings = read_zone_problem(zones, NO_FLY_BUFFER=0)
        assert compute_zone_areas_km2(problem) == [pytest.approx(math.pi * 0.8**2, rel=0.002)]
        assert "closed at every height and at all times" in warnings


VALID_KML = format_kml({"": ZONES})
INVALID_GEOMETRY = {
    "type": "MultiPolygon",
    "coordinates": [make_geojson_square(9, 47.02)["coordinates"], [[[9, "x"]]]],
}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", format_geojson([*ZONES, ("Z9", None)]), "'Z9' cannot"),
        ("a.geojson", format_geojson([*ZONES, ("Z9", INVALID_GEOMETRY)]), "'Z9' cannot"),
        (
            "a.geojson",
            format_geojson([("Z9", make_geojson_point(9, 47.03)), *ZONES]),
            "'Z9'.*without a radius",
        ),
        (
            "a.geojson",
            format_geojson([("Z9", make_geojson_point(9, 47.03), {"radius": 5})]),
            "'Z9'.*in no unit",
        ),
        (
            "a.geojson",
            format_geojson([("Z9", CIRCLE | {"extent": {"subType": "Oval"}})]),
            "'Z9'.*Oval",
        ),
        (
            "a.geojson",
            format_geojson([("Z9", make_geojson_square(47.02, 9.02))]),
            "in each other's place",
        ),
        (
            "a.geojson",
            format_geojson([("Z9", make_geojson_square(500_000, 5_200_000, 900))]),
            "do not fit its CRS",
        ),
        ("a.geojson", format_geojson(ZONES)[:-30], "a.geojson"),
        ("a.json", format_ed269({"type": "Circle", "center": CENTRE}), "'Z9'.*radius"),
        ("a.json", format_ed269({"type": "Corridor"}), "'Z9'.*Corridor"),
        ("a.csv", "name,lat,lon,radius\nA,47,9,500\nB,,,500\n", "'3'.*no geometry"),
        (
            "a.kml",
            format_kml({"": ZONES, "b": [("Z9", make_geojson_line([9, 47], [9.1, 47]))]}),
            "'Z9'.*not closed",
        ),
        ("a.kml", VALID_KML.replace("9.03,47.02,0", "9.03;47.02"), "'prison'.*9.03;47.02"),
        (
            "a.kml",
            format_kml({"": ZONES}, "<Placemark><name>Z9</name></Placemark>"),
            "'Z9'|Only 3 of",
        ),
        (
            "a.kml",
            format_kml({"": ZONES}, "<GroundOverlay><name>Z9</name></GroundOverlay>"),
            "'Z9'",
        ),
        (
            "a.kml",
            format_kml(
                {"": ZONES}, "<NetworkLink><name>Z9</name><href>more.kml</href></NetworkLink>"
            ),
            "'Z9' is only a link",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_unreadable_zone_is_named_in_the_error(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(QgsProcessingException, match=message):
        read_zone_problem(str(tmp_path / name))


def test_coordinates_with_spaces_are_read_or_rejected_without_libkml(
    reference_problem, tmp_path, monkeypatch
):
    monkeypatch.setattr(ogr, "GetDriverByName", lambda name: None)
    (tmp_path / "a.kml").write_text(format_kml({"": ZONES}).replace(",47", ", 47"), "utf-8")
    assert (
        read_zone_problem(str(tmp_path / "a.kml"))[0].no_fly_zones == reference_problem.no_fly_zones
    )
    with pytest.raises(QgsProcessingException, match="Give the file instead"):
        read_zone_problem(QgsVectorLayer(str(tmp_path / "a.kml")))


def test_every_file_in_a_kmz_is_read(reference_problem, tmp_path):
    link = "<NetworkLink><Link><href>files/b.kml</href></Link></NetworkLink>"
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", format_kml({"": ZONES[:1]}, link))
        archive.writestr("files/b.kml", format_kml({"": ZONES[1:]}).replace(",47", ", 47"))
    assert (
        read_zone_problem(str(tmp_path / "a.kmz"))[0].no_fly_zones == reference_problem.no_fly_zones
    )


def test_world_mask_closes_only_the_area_outside_its_hole(tmp_path):
    world = [[-180, -90], [180, -90], [180, 90], [-180, 90], [-180, -90]]
    mask = {
        "type": "Polygon",
        "coordinates": [world, make_geojson_square(8.9, 46.9, 0.3)["coordinates"][0]],
    }
    problem, _ = read_zone_problem(
        write_vector_file(tmp_path / "a.geojson", {"": [("outside", mask)]})
    )
    closed, depot = from_rings(problem.no_fly_zones), problem.bases[0]
    assert closed.distance(Point(depot.x, depot.y)) == pytest.approx(7600 - 53, abs=15)
    assert closed.contains(Point(depot.x - 12_000, depot.y))


def test_overlapping_parts_and_self_intersections_leave_no_hole(tmp_path):
    parts = [
        make_geojson_square(9.02, 47.02)["coordinates"],
        make_geojson_square(9.025, 47.025)["coordinates"],
    ]
    star = [[9.06 + math.sin(a) / 100, 47.03 + math.cos(a) / 100] for a in (0, 2.5, 5, 1.3, 3.8, 0)]
    rows = [("a", {"type": "MultiPolygon", "coordinates": parts})]
    rows += [("b", {"type": "Polygon", "coordinates": [star]})]
    problem, _ = read_zone_problem(
        write_vector_file(tmp_path / "a.geojson", {"": rows}), NO_FLY_BUFFER=0
    )
    assert [len(rings) for rings in problem.no_fly_zones] == [1, 1]
    assert not from_rings(problem.no_fly_zones).intersection(Point(504_555, 5_208_497)).is_empty


@pytest.mark.parametrize(
    ("east_m", "message"),
    [
        (-600, "in a no-fly zone or its buffer, and are ruled out: A"),
        (499, "outside the no-fly zones, but within their buffer of 500 m.*: A"),
        (501, None),
    ],
)
def test_station_is_rejected_only_within_the_buffer(run_algorithm, tmp_path, east_m, message):
    inputs = {
        "POINTS": create_layer("Point", [(make_point_wkt(2000, 900), 3)], level=int),
        "STATIONS": create_layer("Point", [(make_point_wkt(east_m, 700), "A")], station_name=str),
        "NO_FLY": create_layer("Polygon", [make_box_wkt(-2000, 0, 0, 2000)]),
    }
    if message:
        with pytest.raises(QgsProcessingException, match=message):
            run_algorithm("plannetwork", **inputs, NO_FLY_BUFFER=500)
        return
    outputs = run_algorithm(
        "plannetwork", **inputs, NO_FLY_BUFFER=500, ITERATIONS=1, ZONES="memory:"
    )
    assert outputs["BASE_COUNT"] == 1
    (closed,), (zone,) = (
        list(zone_layer.getFeatures()) for zone_layer in (outputs["ZONES"], inputs["NO_FLY"])
    )
    assert closed.geometry().contains(zone.geometry().buffer(500, 30))


def test_a_zone_across_the_antimeridian_is_not_a_band_around_the_world():
    ring = "POLYGON((179.99 -17,-179.99 -17,-179.99 -16.99,179.99 -16.99,179.99 -17))"
    problem, _ = read_zone_problem(
        create_layer("Polygon", [ring], crs="EPSG:4326"),
        POINTS=create_layer("Point", [("POINT(179.95 -17)", 3)], crs="EPSG:4326", level=int),
        STATIONS=create_layer("Point", ["POINT(179.96 -17)"], crs="EPSG:4326"),
        NO_FLY_BUFFER=0,
    )
    assert sum(compute_zone_areas_km2(problem)) == pytest.approx(2.13 * 1.107, rel=0.005)


def test_layer_filter_excludes_an_unreadable_zone(reference_problem, tmp_path):
    (tmp_path / "a.geojson").write_text(format_geojson([*ZONES, ("Z9", INVALID_GEOMETRY)]))
    zones = QgsVectorLayer(str(tmp_path / "a.geojson"), "zones")
    with pytest.raises(QgsProcessingException, match="'Z9' cannot"):
        read_zone_problem(zones)
    zones.setSubsetString("name != 'Z9'")
    assert read_zone_problem(zones)[0].no_fly_zones == reference_problem.no_fly_zones


def test_a_polygons_buffer_field_widens_it():
    zone = "POLYGON((9.04 47.02,9.05 47.02,9.05 47.03,9.04 47.03,9.04 47.02))"
    areas = [
        compute_zone_areas_km2(
            read_zone_problem(
                create_layer("Polygon", [(zone, width_m)], crs="EPSG:4326", buffer=float)
            )[0]
        )[0]
        for width_m in (0.0, 200.0)
    ]
    # Each side moves out by 0.2 km, and the zone of 0.76 by 1.11 km has the default margin too.
    assert areas[1] - areas[0] == pytest.approx(0.4 * (0.76 + 1.11) + 0.4**2, abs=0.1)
