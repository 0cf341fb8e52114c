import json
import re

import pytest
from builders import read_features, save_layer, to_shapely
from osgeo import gdal
from osm_sample import build_osm_extract
from qgis.core import NULL, QgsProcessingException

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.processing.readers.attribution import has_osm_source

NAMES = ("BOUNDARY", "STATIONS", "ROADS", "BUILDINGS", "HAZARDS", "WATER")


@pytest.fixture
def import_osm(run_algorithm, tmp_path):
    def run_import(content, name="城 a.osm", **overrides):
        (tmp_path / name).write_bytes(content)
        return run_algorithm(
            "importosm", INPUT=str(tmp_path / name), **dict.fromkeys(NAMES, "memory:"), **overrides
        )

    return run_import


def test_sample_extract_tags_map_to_layers_and_attributes(import_osm):
    outputs = import_osm(build_osm_extract().encode())
    assert [f["name"] for f in read_features(outputs["BOUNDARY"])] == ["Town"]
    assert sorted(f["name"] for f in read_features(outputs["STATIONS"])) == ["Hill", 'Main, "old"']
    assert [f["speed_kmh"] for f in read_features(outputs["ROADS"])] == pytest.approx(
        [32.187, 30], abs=1e-3
    )
    assert [f.attributes()[:2] for f in read_features(outputs["BUILDINGS"])] == [
        [12.192, 1865],
        [9, NULL],
        [NULL, NULL],
    ]
    assert sorted(f["tag"] for f in read_features(outputs["HAZARDS"])) == [
        "amenity=fuel",
        "building=school",
        "man_made=storage_tank",
    ]
    assert "only 2 of 3 buildings" in outputs.warnings
    assert "may be disused" in outputs.warnings


def test_unknown_boundary_error_lists_available_boundaries(import_osm):
    with pytest.raises(QgsProcessingException, match=r"no boundary called 'City'\. It has: Town"):
        import_osm(build_osm_extract().encode(), BOUNDARY_NAME="City")


@pytest.mark.parametrize(
    "content", [b"not a map", build_osm_extract().encode()[:-400]], ids=["other", "cut"]
)
def test_corrupt_extract_is_rejected(import_osm, content):
    with pytest.raises(QgsProcessingException, match=r"a\.osm: .*(Cannot read|damaged)"):
        import_osm(content)


def test_truncated_download_is_rejected(import_osm, shared_directory):
    with pytest.raises(QgsProcessingException, match="cut short"):
        import_osm(
            (shared_directory / "data/osm/Helsinki.osm.pbf").read_bytes()[:-30_000], "a.osm.pbf"
        )


def test_helsinki_has_no_boundary_but_enough_heights(import_osm, shared_directory):
    outputs = import_osm((shared_directory / "data/osm/Helsinki.osm.pbf").read_bytes(), "a.osm.pbf")
    assert outputs["STATION_COUNT"] == 1
    assert "outline of its data" in outputs.warnings
    assert "too little data" not in outputs.warnings


def make_ring(x, y, side=0.001):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


OSM_POLYLINES = [
    (
        make_ring(9.02, 47),
        {"amenity": "fire_station", "name": "Süd", "building": "yes", "height": "8"},
    ),
    (make_ring(9.04, 47.03), {"amenity": "fire_station", "name": "North"}),
    ([(9, 47), (9.05, 47.01)], {"highway": "primary"}),
]


def build_overpass_elements(style, polylines=OSM_POLYLINES):
    """Return elements as Overpass writes them.

    The output modes are `out center`, `out bb`, `out geom` and `out; >; out skel`.
    """
    elements, node_ids = [], {}
    for number, (vertices, tags) in enumerate(polylines, 1):
        refs = [node_ids.setdefault(position, len(node_ids) + 1) for position in vertices]
        (x, y), (far_x, far_y) = min(vertices), max(vertices)
        geometry_by_style = {
            "center": {"center": {"lon": (x + far_x) / 2, "lat": (y + far_y) / 2}},
            "bb": {"bounds": {"minlon": x, "minlat": y, "maxlon": far_x, "maxlat": far_y}},
            "geom": {"geometry": [{"lon": x, "lat": y} for x, y in vertices]},
        }
        elements.append({"type": "way", "id": number, "nodes": refs, "tags": tags})
        elements[-1] |= geometry_by_style.get(style, {})
    if style == "skel":
        elements += [
            {"type": "node", "id": n, "lon": x, "lat": y} for (x, y), n in node_ids.items()
        ]
    return elements


def format_osm_xml(elements, end=""):
    def format_element(name, values, inner=""):
        attributes = "".join(f' {key}="{value}"' for key, value in values.items())
        return f"<{name}{attributes}>{inner}</{name}>"

    text = ""
    for e in elements:
        inner = "".join(format_element(key, e[key]) for key in ("center", "bounds") if key in e)
        for index, ref in enumerate(e.get("nodes", ())):
            inner += format_element(
                "nd", {"ref": ref} | (e["geometry"][index] if "geometry" in e else {})
            )
        inner += "".join(
            format_element("tag", {"k": k, "v": v}) for k, v in e.get("tags", {}).items()
        )
        text += format_element(
            e["type"], {key: e[key] for key in ("id", "lat", "lon") if key in e}, inner
        )
    return f'<?xml version="1.0"?><osm version="0.6">{text}{end}</osm>'.encode()


@pytest.mark.parametrize("style", ["center", "bb", "geom", "skel"])
@pytest.mark.parametrize("suffix", ["osm", "json"])
def test_every_overpass_output_style_is_imported(import_osm, style, suffix):
    elements = build_overpass_elements(style)
    content = (
        format_osm_xml(elements) if suffix == "osm" else json.dumps({"elements": elements}).encode()
    )
    outputs = import_osm(content, f"export.{suffix}")
    stations = {f["name"]: to_shapely(f).coords[0] for f in read_features(outputs["STATIONS"])}
    assert stations.keys() == {"Süd", "North"}
    assert stations["North"] == pytest.approx((9.0405, 47.0305), abs=1e-5)
    assert [f["height_m"] for f in read_features(outputs["BUILDINGS"])] == [8]
    has_geometry = style in ("geom", "skel")
    assert len(read_features(outputs["ROADS"])) == has_geometry
    assert ("1 road(s) or outline(s) have no coordinates" in outputs.warnings) != has_geometry


def test_imports_overpass_turbo_geojson_and_relations_with_inline_geometry(import_osm):
    kinds = [("Polygon", [ring_vertices]) for ring_vertices, _ in OSM_POLYLINES[:2]] + [
        ("LineString", OSM_POLYLINES[2][0])
    ]
    rows = [
        {"properties": tags, "geometry": {"type": kind, "coordinates": vertices}}
        for (kind, vertices), (_, tags) in zip(kinds, OSM_POLYLINES, strict=False)
    ]
    outputs = import_osm(json.dumps({"features": rows}).encode(), "export.geojson")
    assert (outputs["STATION_COUNT"], len(read_features(outputs["ROADS"]))) == (2, 1)
    vertices = "".join(f'<nd lon="{x}" lat="{y}"/>' for x, y in make_ring(8.9, 46.9, 0.2))
    tags = {"type": "boundary", "boundary": "administrative", "name": "Town"}
    relation = f'<relation id="1"><member type="way" ref="9" role="outer">{vertices}</member>'
    relation += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</relation>"
    outputs = import_osm(
        format_osm_xml(build_overpass_elements("geom"), relation), BOUNDARY_NAME="Town"
    )
    assert to_shapely(read_features(outputs["BOUNDARY"])[0]).area == pytest.approx(0.04)


def test_timed_out_or_positionless_export_is_rejected(import_osm):
    with pytest.raises(QgsProcessingException, match=r"cut short.*timed out"):
        import_osm(
            format_osm_xml(
                build_overpass_elements("geom"), "<remark> runtime error: Query timed out </remark>"
            )
        )
    with pytest.raises(QgsProcessingException, match="out geom"):
        import_osm(json.dumps({"elements": build_overpass_elements("tags")}).encode(), "a.json")


def test_large_lakes_and_the_sea_are_imported(import_osm):
    polylines = [
        *OSM_POLYLINES,
        (make_ring(8.99, 46.99, 0.08), {"boundary": "administrative", "name": "Town"}),
        (make_ring(9.01, 47.02, 0.01), {"natural": "water", "name": "Lake"}),
        (make_ring(9.03, 47.02), {"natural": "water", "name": "Pond"}),
        ([(9.06, 46.9), (9.06, 47.03), (9.06, 47.2)], {"natural": "coastline"}),
    ]
    outputs = import_osm(
        format_osm_xml(build_overpass_elements("geom", polylines)), BOUNDARY_NAME="Town"
    )
    waters = {f["name"]: to_shapely(f).bounds for f in read_features(outputs["WATER"])}
    assert waters == {
        "Lake": pytest.approx((9.01, 47.02, 9.02, 47.03)),
        "": pytest.approx((9.06, 46.99, 9.07, 47.07)),
    }


@pytest.mark.parametrize("suffix", ["shp", "geojson"])
def test_osm_attribution_survives_saving_and_appears_in_sources(
    import_osm, run_algorithm, tmp_path, suffix
):
    def read_sources(**inputs):
        outputs = run_algorithm("stationcoverage", **inputs, OUTPUT="TEMPORARY_OUTPUT")
        return RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"])).sources

    outputs = import_osm(build_osm_extract().encode())
    layers = {"AREA": outputs["BOUNDARY"], "STATIONS": outputs["STATIONS"]}
    files = {key: save_layer(layer, tmp_path / f"{key}.{suffix}") for key, layer in layers.items()}
    lines = read_sources(**files)
    assert has_osm_source(lines)
    assert re.fullmatch(r"Fire stations: STATIONS.* — 2 station\(s\): .*", lines[1])
    for layer in layers.values():
        layer.dataProvider().deleteAttributes([1])
        layer.updateFields()
    assert not has_osm_source(read_sources(**layers))
