"""No-fly zones in the formats that authorities publish, and their lower limits."""

import gzip
import json
import math
import zipfile

import pytest
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer
from vector_files import (
    format_geojson,
    make_geojson_point,
    make_geojson_square,
    make_geometry_collection,
)
from zone_problem import compute_zone_areas_km2, read_zone_problem

from fire_patrol.processing.readers.zones.lower_limits import AltitudeLimits, parse_lower_limits
from fire_patrol.solver.io.problem_file import deserialize_problem, serialize_problem

pytestmark = pytest.mark.usefixtures("inline_solver")

SQUARE_KM2 = 0.760 * 1.111  # of 0.01° at 47° north
PRISON = ("prison", make_geojson_square(9.02, 47.02))
ENTIRE_REGION = make_geojson_square(8.5, 46.5, 1)
FAA = {"UNIT": "Feet", "APT1_NAME": "Field"}


def make_openaip_limit(value, unit, datum):
    return {"lowerLimit": {"value": value, "unit": unit, "referenceDatum": datum}}


def write_zone_file(tmp_path, name, text):
    (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")
    return str(tmp_path / name)


@pytest.mark.parametrize(
    ("attributes", "terrain_m", "is_open"),
    [
        ({"lowerLimit": 121, "uomDimensions": "M", "lowerVerticalReference": "AGL"}, None, True),
        ({"lowerLimit": 120, "uomDimensions": "M", "lowerVerticalReference": "AGL"}, None, False),
        ({"lowerLimit": 300, "uomDimensions": "FT", "lowerVerticalReference": "AGL"}, None, False),
        ({"lowerLimit": 500, "uomDimensions": "M"}, 0, False),
        ({"lowerLimit": 500, "lowerVerticalReference": "AGL"}, 0, False),
        ({"LOWER_VAL": "700", "LOWER_UOM": "FT", "LOWER_CODE": "SFC", "LOWER_DESC": "AA"}, 0, True),
        ({"LOWER_VAL": 0, "LOWER_UOM": "FT", "LOWER_CODE": "SFC", "UPPER_VAL": 2500}, 0, False),
        ({"floor": "1,500 ft AMSL"}, 300, True),
        ({"floor": "1,500 ft AMSL"}, 340, False),
        ({"floor": "1,500 ft AMSL"}, None, False),
        ({"floor": "1.500 m AGL"}, 0, False),
        ({"floor": "1500 ft AGL or 500 ft AMSL"}, 0, False),
        ({"floor": "500 ft AGL, or by NOTAM"}, 0, False),
        ({"floor": "500 m AGL", "floor_ref": "AMSL"}, 0, False),
        ({"floor": "GND / 500 ft AGL"}, 0, False),
        ({"lower1": "0 m AGL", "lower2": "500 m AGL"}, 0, False),
        ({"not_allowed_below_height_m": 500}, 0, False),
        ({"lower_m_agl": 150.0}, None, True),
        ({"lower": 500, "uom": "m", "lowerReference": "WGS84"}, 250, True),
        ({"lower": 500, "uom": "m", "lowerReference": "WGS84"}, 330, False),
        (make_openaip_limit(65, 6, 2), 450, True),
        (make_openaip_limit(65, 6, 2), 1500, False),
        (make_openaip_limit(65, 6, 2), None, False),
        (make_openaip_limit(245, 6, 2), None, True),
        (make_openaip_limit(1000, 1, 0), None, True),
        (make_openaip_limit(1000, 3, 0), None, False),
        (FAA | {"CEILING": 400}, None, True),
        (FAA | {"CEILING": 350}, None, False),
        ({"CEILING": 400, "UNIT": "Feet"}, 0, False),  # the top of the zone, perhaps
        ({"allowed_height_m": 120}, None, True),
        ({"allowed_altitude_m": 500}, 0, False),
        ({"max_height_m_agl": 500}, 0, False),
        ({"限高": "真高150米"}, None, True),
        ({"限高": "150米"}, None, False),
    ],
)
def test_only_an_unambiguous_floor_above_the_ceiling_opens_a_zone(attributes, terrain_m, is_open):
    floors = parse_lower_limits(attributes)
    assert (bool(floors) and all(map(AltitudeLimits(120, terrain_m).is_below, floors))) == is_open


def make_ed269_volume(shape, lower):
    limits = {"lowerLimit": lower, "lowerVerticalReference": "AGL", "uomDimensions": "M"}
    return limits | {"horizontalProjection": shape}


def make_ed318_geometry(shape, lower):
    return shape | {"layer": {"lower": lower, "lowerReference": "AGL", "uom": "m"}}


def make_dji_area(shape, height):
    return {
        "height": height,
        "lat": 47,
        "lng": 9,
        "radius": 9,
        "polygon_points": shape["coordinates"],
    }


@pytest.mark.parametrize(
    "text",
    [
        {
            "features": [
                {
                    "name": "Land",
                    "geometry": [
                        make_ed269_volume(ENTIRE_REGION, 121),
                        make_ed269_volume(PRISON[1], 0),
                    ],
                }
            ]
        },
        format_geojson(
            [
                (
                    "Land",
                    make_geometry_collection(
                        make_ed318_geometry(ENTIRE_REGION, 121), make_ed318_geometry(PRISON[1], 0)
                    ),
                )
            ]
        ),
        format_geojson(
            [("Land", make_ed318_geometry(s, 121)) for s in (ENTIRE_REGION, PRISON[1])] + [PRISON]
        ),
        format_geojson([("Land", ENTIRE_REGION, make_openaip_limit(121, 0, 0)), PRISON]),
        {
            "items": [
                {"name": "Land", "geometry": ENTIRE_REGION} | make_openaip_limit(121, 0, 0),
                {"name": "prison", "geometry": PRISON[1]} | make_openaip_limit(0, 1, 0),
            ]
        },
        {
            "areas": [
                {
                    "name": "Land",
                    "sub_areas": [make_dji_area(ENTIRE_REGION, 121), make_dji_area(PRISON[1], 0)],
                }
            ]
        },
    ],
    ids=["ED-269", "ED-318", "stacked", "openAIP", "openAIP's list", "DJI"],
)
def test_zone_above_the_ceiling_is_ignored_and_reported(tmp_path, text):
    path = write_zone_file(tmp_path, "a.json", text)
    problem, warnings = read_zone_problem(path, NO_FLY_BUFFER=0)
    assert compute_zone_areas_km2(problem) == [pytest.approx(SQUARE_KM2, rel=0.005)]
    assert "left open, as they begin above the ceiling of 120 m" in warnings
    assert "Land (121 " in warnings
    assert deserialize_problem(serialize_problem(problem)).no_fly_floor_m == 121
    assert json.loads(serialize_problem(problem))["version"] == 4
    with pytest.raises(QgsProcessingException, match=r"ceiling of 150 m.*Land \(121 "):
        read_zone_problem(path, CEILING_M=150)


def test_concentric_circles_have_separate_floors(tmp_path):
    rings = [
        make_geojson_point(9.04, 47.03) | {"extent": {"subType": "Circle", "radius": r}}
        for r in (500, 9000)
    ]
    path = write_zone_file(
        tmp_path,
        "a.json",
        format_geojson(
            [("in", make_ed318_geometry(rings[0], 0)), ("out", make_ed318_geometry(rings[1], 150))]
        ),
    )
    for zones in (path, QgsVectorLayer(path)):
        assert compute_zone_areas_km2(read_zone_problem(zones, NO_FLY_BUFFER=0)[0]) == [
            pytest.approx(math.pi / 4, rel=0.005)
        ]


def test_floor_above_sea_level_requires_the_highest_terrain_elevation(tmp_path):
    path = write_zone_file(
        tmp_path,
        "a.geojson",
        format_geojson([("TMA", ENTIRE_REGION, make_openaip_limit(65, 6, 2)), PRISON]),
    )
    with pytest.raises(QgsProcessingException, match=r"TMA \(65 FL STD\).*HIGHEST_GROUND_M"):
        read_zone_problem(path)
    for zones in (path, QgsVectorLayer(path)):
        problem, _ = read_zone_problem(zones, HIGHEST_GROUND_M=600, NO_FLY_BUFFER=0)
        assert compute_zone_areas_km2(problem) == [pytest.approx(SQUARE_KM2, rel=0.005)]
        assert 720 < problem.no_fly_floor_altitude_m < 1981


def test_point_under_an_ignored_zone_is_not_treated_as_its_label(tmp_path):
    rows = [
        ("Land", make_ed318_geometry(ENTIRE_REGION, 150)),
        ("Airstrip", make_geojson_point(9.04, 47.03)),
    ]
    with pytest.raises(QgsProcessingException, match=r"'Airstrip'.*add a field radius_m"):
        read_zone_problem(write_zone_file(tmp_path, "a.geojson", format_geojson(rows)))


CENTRE = "V X=47:02:00 N 009:03:00 E\n"
NORTH, SOUTH = "47:03:00 N 009:03:00 E", "47:01:00N 9:03:00E"
MILE_CIRCLE_KM2 = math.pi * 1.852**2


@pytest.mark.parametrize(
    ("outline", "km2"),
    [
        (CENTRE + "DC 1 * a mile", MILE_CIRCLE_KM2),
        (CENTRE + "DA 1,0,90\nDP 47:02:00 N 009:03:00 E", MILE_CIRCLE_KM2 / 4),
        (CENTRE + "V D=-\nDA 1, 0, 90\nDP 47:02.0 N 009:03.0 E", MILE_CIRCLE_KM2 * 3 / 4),
        (CENTRE + f"DB {NORTH}, {SOUTH}", MILE_CIRCLE_KM2 / 2),
        ("DP 47:01.2N 9:01.2E\nDP 47:01.8N 9:01.2E\nDP 47:01:48 N 009:01:48 E", SQUARE_KM2 / 2),
    ],
)
def test_reads_openair_circles_arcs_and_polygons(tmp_path, outline, km2):
    upper_zone = "AC D\nAN High\nAL 2000ft AGL\n" + CENTRE + "DC 20"
    text = (
        f"* Köln\nAC R\nSP 0,1,0,0,255\n\nAC P\nAN Plant\nAL GND\nAH FL95\n{outline}\n{upper_zone}"
    )
    problem, warnings = read_zone_problem(write_zone_file(tmp_path, "a.txt", text), NO_FLY_BUFFER=0)
    assert compute_zone_areas_km2(problem) == [pytest.approx(km2, rel=0.005)]
    assert "High (2000ft AGL)" in warnings


def format_aixm(members, border="47.0 9.03 47.025 9.03 47.1 9.03", lower="GND"):
    return f"""<m:AIXMBasicMessage xmlns:m="m" xmlns="http://www.aixm.aero/schema/5.1" xmlns:x="x">
    <Airspace x:id="z9"><name>Z9</name><AirspaceGeometryComponent><AirspaceVolume>
    <lowerLimit uom="FT">{lower}</lowerLimit><lowerLimitReference>SFC</lowerLimitReference>
    <horizontalProjection><Surface srsName="urn:ogc:def:crs:EPSG::4326"><patches><PolygonPatch>
    <exterior><Ring>{members}</Ring></exterior></PolygonPatch></patches></Surface>
    </horizontalProjection></AirspaceVolume></AirspaceGeometryComponent></Airspace>
    <GeoBorder><identifier>b1</identifier><Curve><segments><GeodesicString>
    <posList>{border}</posList></GeodesicString></segments></Curve></GeoBorder>
    </m:AIXMBasicMessage>"""


def format_curve_member(tag, body):
    return f"<curveMember><Curve><segments><{tag}>{body}</{tag}></segments></Curve></curveMember>"


SIDES = format_curve_member(
    "GeodesicString", "<posList>47.03 9.03 47.03 9.02 47.02 9.02 47.02 9.03</posList>"
)
BORDER = '<curveMember x:href="urn:uuid:b1"/>'
DEPENDENT_AIRSPACE = """<Airspace><AirspaceGeometryComponent><AirspaceVolume><contributorAirspace>
<AirspaceVolumeDependency><dependency>FULL_GEOMETRY</dependency><theAirspace x:href="#z9"/>
</AirspaceVolumeDependency></contributorAirspace></AirspaceVolume></AirspaceGeometryComponent>
</Airspace>"""
CENTER_AND_RADIUS = '<pos>47.03 9.05</pos><radius uom="NM">1</radius>'
QUARTER = format_curve_member(
    "ArcByCenterPoint", CENTER_AND_RADIUS + "<startAngle>90</startAngle><endAngle>0</endAngle>"
)


@pytest.mark.parametrize(
    ("text", "km2"),
    [
        (format_aixm(SIDES + BORDER), SQUARE_KM2),
        (
            format_aixm(BORDER + SIDES, "47.1 9.03 47.03 9.03 47.025 9.04 47.02 9.03"),
            1.5 * SQUARE_KM2,
        ),
        (
            format_aixm(format_curve_member("CircleByCenterPoint", CENTER_AND_RADIUS)),
            MILE_CIRCLE_KM2,
        ),
        (
            format_aixm(
                QUARTER + format_curve_member("LineStringSegment", "<pos>47.03 9.05</pos>")
            ),
            MILE_CIRCLE_KM2 / 4,
        ),
        (format_aixm(SIDES, lower=500), 0),
        (
            format_aixm(SIDES, lower=500).replace(
                "<GeoBorder>", DEPENDENT_AIRSPACE + "<GeoBorder>"
            ),
            0,
        ),
    ],
    ids=range(6),
)
def test_reads_aixm_from_a_file_or_zip(tmp_path, text, km2):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.xml", text)
    for path in (write_zone_file(tmp_path, "a.xml", text), str(tmp_path / "a.zip")):
        assert sum(
            compute_zone_areas_km2(read_zone_problem(path, NO_FLY_BUFFER=0)[0])
        ) == pytest.approx(km2, rel=0.005)


def make_feature_collection(**overrides):
    return json.loads(format_geojson([PRISON])) | overrides


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.geojson",
            make_feature_collection(properties={"exceededTransferLimit": True}),
            "cut a.geojson short",
        ),
        ("a.json", make_feature_collection(numberMatched=40, numberReturned=1), "cut a.json short"),
        ("a.txt", f"AC P\nAN Z9\n{CENTRE}DC 1\nDY {NORTH}", "'Z9'.*DY 47"),
        ("a.txt", "AC P\nAN Z9\nDC 1", "'Z9'.*DC 1"),
        ("a.txt", f"AC P\nAN Z9\nDP {NORTH}\nDP {SOUTH}\nDP 47:71:00 N 9:00:00 E", "'Z9'.*47:71"),
        ("a.txt", f"AC P\nAN Z9\nDP {NORTH}\nDP {SOUTH}", "'Z9'.*encloses nothing"),
        (
            "a.xml",
            format_aixm(SIDES + BORDER.replace("b1", "b2")),
            "'Z9'.*b2, which is not in the file",
        ),
        ("a.xml", format_aixm(format_curve_member("CubicSpline", "")), "'Z9'.*CubicSpline"),
        ("a.xml", format_aixm(SIDES)[:-40], "damaged or cut short"),
        ("a.xml", "<AIXM-Snapshot><Ase/></AIXM-Snapshot>", "AIXM 4.5"),
        (
            "a.json",
            [{"name": "Z9", "lat": 47, "lon": 9, "radius": 50, "path": [[9.0211, 47.0311]] * 4}],
            "'Z9'.*outline is in the field 'path'",
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_truncated_or_unsupported_zone_file_is_rejected(tmp_path, name, text, message):
    with pytest.raises(QgsProcessingException, match=message):
        read_zone_problem(write_zone_file(tmp_path, name, text))


def test_reads_buffer_field_multilingual_name_and_gzip(tmp_path):
    names = [{"text": "Range", "lang": "en"}, {"text": "Fält", "lang": "sv"}]
    rows = [(names, make_geojson_point(9.06, 47.03), {"Bufferzone": "1 km"})]
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(format_geojson(rows).encode()))
    path = write_zone_file(tmp_path, "a.geojson", format_geojson(rows))
    for zones in (path, path + ".gz", QgsVectorLayer(path)):
        problem, _ = read_zone_problem(zones, NO_FLY_BUFFER=0)
        assert compute_zone_areas_km2(problem) == [pytest.approx(math.pi, rel=0.005)]
        assert any(source.endswith("with the buffer: Range") for source in problem.sources)


def test_unselected_zone_layer_in_the_project_warns(tmp_path):
    airspace = QgsVectorLayer(
        write_zone_file(tmp_path, "a.geojson", format_geojson([PRISON])), "Airspace"
    )
    QgsProject.instance().addMapLayer(airspace)
    try:
        assert "for 'No-fly zones' (NO_FLY): Airspace" in read_zone_problem(None)[1]
        assert not read_zone_problem(airspace)[1]
    finally:
        QgsProject.instance().removeMapLayer(airspace)
