"""Input layers: container formats, selections and edits, threads, and the summary of each input."""

import json
import zipfile
from pathlib import Path
from urllib.request import url2pathname

import numpy as np
import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_line_wkt,
    make_point_wkt,
    read_features,
    read_pixels,
    save_layer,
    wait_until,
    write_raster,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt
from vector_files import (
    format_geojson,
    make_geojson_line,
    make_geojson_point,
    make_geojson_square,
    make_geometry_collection,
    to_outline,
    write_vector_file,
)

from fire_patrol.processing.gis.feedback import SearchFeedback
from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.processing.gis.variants import to_python_value

STUDY_AREA = make_geojson_square(9, 47, 0.03)


@pytest.fixture
def run_indicator(run_algorithm, tmp_path):
    area_path = write_vector_file(tmp_path / "town.geojson", {"": [("Town", STUDY_AREA)]})
    yield lambda algorithm, **overrides: run_algorithm(
        algorithm, **{"AREA": area_path, "OUTPUT": "TEMPORARY_OUTPUT"} | overrides
    )
    QgsProject.instance().clear()


def select_features(source, *ids):
    QgsProject.instance().addMapLayer(source)
    source.selectByIds(list(ids))
    return QgsProcessingFeatureSourceDefinition(source.id(), True)


@pytest.mark.parametrize("suffix", ["gpkg", "zip"])
def test_multi_layer_file_supplies_inputs_by_geometry_type(run_indicator, tmp_path, suffix):
    path = write_vector_file(
        tmp_path / f"city.{suffix}",
        {
            "trees": [("oak", make_geojson_point(9.01, 47.01))],
            "west": [("w", make_geojson_square(9, 47), {"pop": 100})],
            "streets": [("main", make_geojson_line([9, 47.01], [9.02, 47.01]))],
            "east": [("e", make_geometry_collection(make_geojson_square(9.01, 47)), {"POP": 20})],
        },
    )
    outputs = run_indicator("populationdensity", POPULATION=path, POPULATION_FIELD="pop")
    assert "2 tract(s), 120 people" in outputs.log
    assert "have no field 'pop', and are left out" in outputs.warnings
    outputs = run_indicator("stationcoverage", STATIONS=path, ROADS=path)
    assert "1 station(s): oak" in outputs.log
    assert "2 km of roads, at 30 km/h" in outputs.log
    assert "1 point(s) in 'trees' do not fit" in outputs.warnings


@pytest.mark.parametrize("is_layer", [False, True])
def test_mixed_geometry_layer_is_read_in_any_feature_order(run_indicator, tmp_path, is_layer):
    rows = [
        ("pin", make_geojson_point(9.005, 47.005), {"n": 70}),
        ("a", make_geojson_square(9, 47), {"n": 70}),
    ]
    rows += [("farm", make_geojson_point(9.02, 47.02), {"n": 5})]
    for index, ordered in enumerate((rows, rows[::-1], rows[1:] + rows[:1])):
        path = write_vector_file(tmp_path / f"{index}.geojson", {"": ordered})
        source = QgsVectorLayer(path, "census") if is_layer else path
        outputs = run_indicator("populationdensity", POPULATION=source, POPULATION_FIELD="n")
        assert np.nansum(read_pixels(outputs["OUTPUT"])) * 0.05**2 == pytest.approx(75, abs=0.01)
        assert (
            "1 polygon(s), 0.8 km²" in run_indicator("hazarddensity", AREA=source, HAZARDS=path).log
        )


def test_closed_lines_are_accepted_as_the_study_area(run_indicator, tmp_path):
    vertices = STUDY_AREA["coordinates"][0]
    halves = [("a", make_geojson_line(*vertices[:3])), ("b", make_geojson_line(*vertices[2:]))]
    stations = write_vector_file(tmp_path / "s.geojson", {"": [("A", make_geojson_point(9, 47))]})
    for index, rows in enumerate(([("a", to_outline(STUDY_AREA))], halves)):
        area_path = write_vector_file(tmp_path / f"{index}.kml", {"": rows})
        assert "7.6 km²" in run_indicator("stationcoverage", AREA=area_path, STATIONS=stations).log
    with pytest.raises(QgsProcessingException, match="lines are not closed"):
        run_indicator(
            "stationcoverage",
            AREA=write_vector_file(tmp_path / "c.kml", {"": halves[:1]}),
            STATIONS=stations,
        )


@pytest.mark.parametrize("east", [-179.98, 180.02])
def test_area_across_the_antimeridian_gets_an_adjacent_utm_zone(run_indicator, east):
    ring = f"POLYGON((179.98 -17,{east} -17,{east} -16.98,179.98 -16.98,179.98 -17))"
    study_area = create_layer("Polygon", [ring], crs="EPSG:4326")
    outputs = run_indicator(
        "hazarddensity",
        AREA=study_area,
        HAZARDS=create_layer("Point", ["POINT(-179.99 -16.99)"], crs="EPSG:4326"),
    )
    assert QgsRasterLayer(outputs["OUTPUT"]).crs().authid() in ("EPSG:32760", "EPSG:32701")
    assert "9.4 km²" in outputs.log


def test_multiple_hazard_layers_are_combined(run_indicator, tmp_path):
    fuel = create_layer("Point", [(make_point_wkt(500, 500), 3)] * 2, "fuel", w=int)
    malls = save_layer(
        create_layer("Polygon", [make_box_wkt(1400, 1400, 1420, 1420)]), tmp_path / "malls.shp"
    )
    (tmp_path / "hospitals.csv").write_text("lon,lat,W\n117.01,38.855,2\n")
    rest = [malls, str(tmp_path / "hospitals.csv")]
    for inputs in ({"HAZARDS": [fuel, *rest]}, {"HAZARDS": fuel, "MORE_HAZARDS": rest}):
        outputs = run_indicator(
            "hazarddensity",
            AREA=create_area_layer(),
            HAZARD_WEIGHT_FIELD="w",
            HAZARD_SMOOTHING=50,
            **inputs,
        )
        assert np.nansum(read_pixels(outputs["OUTPUT"])) * 0.05**2 == pytest.approx(3 + 1 + 2)
        assert "1 feature(s) are repeated" in outputs.warnings
    line = "High-risk buildings: fuel; malls.shp; hospitals.csv — 3 hazard(s), of total weight 6"
    assert line in RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"])).sources


NAMES = ["和平消防站", "河东消防支队", "南开消防站"]


def create_station_layer(directory, kind):
    path = directory / "s.csv"
    rows = [f"{n},{name},9.0{n},47.01" for n, name in enumerate(NAMES, 1)]
    path.write_text("\n".join(["n,名称,lon,lat", *rows]), "gbk")
    if kind == "table":
        return QgsVectorLayer(str(path), "s")
    if kind == "delimited":
        uri = f"{path.as_uri()}?type=csv&xField=lon&yField=lat&crs=EPSG:4326"
        return QgsVectorLayer(uri, "s", "delimitedtext")
    rows = [(f"POINT(9.0{n} 47.01)", n, name) for n, name in enumerate(NAMES, 1)]
    path = save_layer(
        create_layer("Point", rows, crs="EPSG:4326", n=int, 名称=str), directory / "s.shp", "GBK"
    )
    (directory / "s.cpg").unlink()
    return QgsVectorLayer(path, "s")


@pytest.mark.parametrize("kind", ["table", "delimited", "shapefile"])
def test_filter_and_selection_are_applied_and_text_is_decoded(run_indicator, tmp_path, kind):
    source = create_station_layer(tmp_path, kind)
    second = read_features(source)[1].id()
    outputs = run_indicator("stationcoverage", STATIONS=select_features(source, second))
    assert f"1 station(s): {NAMES[1]}" in outputs.log
    with pytest.raises(QgsProcessingException, match="s has no selected feature"):
        run_indicator("stationcoverage", STATIONS=select_features(source))
    assert source.setSubsetString("n = '3'")
    assert f"1 station(s): {NAMES[2]}" in run_indicator("stationcoverage", STATIONS=source.id()).log


@pytest.mark.parametrize("kind", ["table", "shapefile"])
def test_unsaved_edits_are_used(run_indicator, tmp_path, kind):
    source = create_station_layer(tmp_path, kind)
    first, second, _ = (feature.id() for feature in read_features(source))
    assert source.startEditing()
    source.deleteFeature(first)
    source.changeAttributeValue(second, 1, "新站")
    added = QgsFeature(source.fields())
    added.setAttributes([4, "Added", "9.02", "47.02"][: len(source.fields())])
    if kind == "shapefile":
        added.setGeometry(QgsGeometry.fromWkt("POINT(9.02 47.02)"))
    assert source.addFeature(added)
    outputs = run_indicator("stationcoverage", STATIONS=source)
    assert f"3 station(s): Added, {NAMES[2]}, 新站" in outputs.log
    assert (
        "(with unsaved edits)"
        in RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"])).sources[1]
    )


def test_partly_unreadable_layer_is_rejected(run_indicator, tmp_path):
    rows = [(make_point_wkt(n, n), f"station {n:04} " + 200 * ".") for n in range(300)]
    path = Path(save_layer(create_layer("Point", rows, label=str), tmp_path / "s.gpkg"))
    content = bytearray(path.read_bytes())
    page = content.rindex(b"station 0200") // 4096 * 4096
    content[page : page + 4096] = bytes(4096)
    path.write_bytes(content)
    with pytest.raises(QgsProcessingException, match="Not all of s could be read"):
        run_indicator("stationcoverage", STATIONS=QgsVectorLayer(str(path), "s"))


def test_an_encoding_can_be_given_for_any_file(run_indicator, tmp_path):
    name = "Центральная пожарная часть Заречья"
    (tmp_path / "s.geojson").write_text(
        format_geojson([(name, make_geojson_point(9, 47))]), "cp1251"
    )
    for source in (str(tmp_path / "s.geojson"), QgsVectorLayer(str(tmp_path / "s.geojson"))):
        with pytest.raises(QgsProcessingException, match=r"cannot be detected.*\(ENCODING\)"):
            run_indicator("stationcoverage", STATIONS=source)
        assert (
            f"1 station(s): {name}"
            in run_indicator("stationcoverage", STATIONS=source, ENCODING="CP1251").log
        )


def test_station_ids_are_preserved_and_generated_ids_warn(run_indicator, run_algorithm, tmp_path):
    (tmp_path / "a.csv").write_text("WACHE,lon,lat\n07,9,47\n02,9.01,47\n02,9.01,47\n")
    outputs = run_indicator("stationcoverage", STATIONS=str(tmp_path / "a.csv"))
    assert "2 station(s): 02, 07" in outputs.log
    assert "repeated, and count once: 02" in outputs.warnings
    outputs = run_algorithm(
        "plannetwork",
        POINTS=create_layer("Point", [(make_point_wkt(0, 100), 3)], level=int),
        STATIONS=create_layer("Point", [make_point_wkt(0, 0), make_point_wkt(900, 0)]),
        EXCLUDED="@station_id IN ('S1')",  # as release 1.0 called it
        ITERATIONS=1,
        PLAN=str(tmp_path / "plan.json"),
    )
    assert json.loads((tmp_path / "plan.json").read_text())["bases"] == ["unnamed-2"]
    assert "get invented ids" in outputs.warnings


def create_algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"firepatrol:{name}")


def test_demand_points_are_neither_suggested_nor_accepted_as_stations(run_indicator):
    points = create_layer(
        "Point", [(make_point_wkt(0, 0), 1, 1, 1)], "A", level=int, demand=int, dwell_min=int
    )
    depots = create_layer("Point", [make_point_wkt(0, 0)], "Depots")
    QgsProject.instance().addMapLayers([points, depots])
    planner = create_algorithm("plannetwork")
    proposed = {d.name(): d.defaultValueForGui() for d in planner.parameterDefinitions()}
    assert (proposed["STATIONS"], proposed["POINTS"]) == (depots.id(), points.id())
    with pytest.raises(QgsProcessingException, match="points to patrol, not fire stations"):
        run_indicator("stationcoverage", STATIONS=points)


def test_prepared_run_is_independent_of_the_project(provider, tmp_path):
    """The project is cleared before the thread starts, which deletes every layer."""
    project, context, feedback = QgsProject(), QgsProcessingContext(), SearchFeedback()
    layers = {
        "AREA": create_area_layer(),
        "STATIONS": create_layer(
            "Point", [(make_point_wkt(0, 0), "A"), (make_point_wkt(900, 0), "B")], station_name=str
        ),
        "ROADS": QgsVectorLayer(
            save_layer(
                create_layer("LineString", [make_line_wkt((0, 0), (2000, 0))]), tmp_path / "r.gpkg"
            )
        ),
        "NO_FLY": create_layer("Polygon", [make_box_wkt(1800, 1800, 1900, 1900)]),
        "LIGHT": QgsRasterLayer(write_raster(tmp_path / "l.tif", [[1, 2], [3, 4]], 1000), "light"),
    }
    project.addMapLayers(list(layers.values()))
    context.setProject(project)
    layers["STATIONS"].selectByIds([2])
    inputs = {name: input_layer.id() for name, input_layer in layers.items()}
    inputs["STATIONS"] = QgsProcessingFeatureSourceDefinition(inputs["STATIONS"], True)
    inputs |= {"GRID_CRS": inputs["AREA"], "ITERATIONS": 1, "LOAD_LAYERS": False}
    inputs["OUTPUT"] = str(tmp_path / "out")
    task = QgsProcessingAlgRunnerTask(create_algorithm("fullplan"), inputs, context, feedback)
    project.clear()
    statuses = []
    task.executed.connect(lambda successful, _: statuses.append(successful))
    QgsApplication.taskManager().addTask(task)
    wait_until(lambda: statuses)
    assert (statuses, feedback.errors) == ([True], [])
    assert feedback.input_summaries["STATIONS"] == "1 station(s): B"
    assert feedback.input_summaries.keys() >= layers.keys()
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(feedback.input_summaries[name] in report for name in layers)


def test_preparing_opens_no_file(provider, tmp_path):
    path, context = save_layer(create_area_layer(), tmp_path / "a.gpkg"), QgsProcessingContext()
    inputs = {"AREA": path, "HAZARDS": path, "OUTPUT": "TEMPORARY_OUTPUT"}
    hazards = create_algorithm("hazarddensity")
    assert hazards.checkParameterValues(inputs, context)[0]
    assert hazards.prepare(inputs, context, SearchFeedback())
    assert not context.temporaryLayerStore().count()


def test_every_algorithm_has_a_help_page(provider):
    from fire_patrol.processing.provider import ALGORITHMS

    for algorithm_class in ALGORITHMS:
        page = Path(
            url2pathname(create_algorithm(algorithm_class.ID).helpUrl()[len("file://") :])
        ).read_text("utf-8")
        assert f"firepatrol:{algorithm_class.ID}<" in page
        assert all(f">{param.name}<" in page for param in algorithm_class.PARAMS)


def test_qdatetime_conversion_preserves_the_time_of_day():
    text = "2019-01-31T18:05:00"
    assert to_python_value(QDateTime.fromString(text, Qt.DateFormat.ISODate)) == text


def test_thousands_separators_survive_field_type_detection(run_indicator, tmp_path):
    (tmp_path / "c.csv").write_text(
        "pop,x,y\n12.450,9.01,47.01\n950,9.02,47.02\n8.312,9.02,47.01\n"
    )
    uri = f"{(tmp_path / 'c.csv').as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:4326"
    for source in (str(tmp_path / "c.csv"), QgsVectorLayer(uri, "c", "delimitedtext")):
        assert (
            "21,712 people"
            in run_indicator("populationdensity", POPULATION=source, POPULATION_FIELD="pop").log
        )
    rows = [
        ("a", make_geojson_square(9, 47), {"n": 12.45}),
        ("b", make_geojson_square(9.01, 47), {"n": 8.312}),
    ]
    census = write_vector_file(tmp_path / "c.geojson", {"": rows})
    outputs = run_indicator("populationdensity", POPULATION=census, POPULATION_FIELD="n")
    assert "fractions of people, such as 12.450" in outputs.warnings


def test_a_zipped_shapefile_is_read_in_its_encoding(run_indicator, tmp_path):
    create_station_layer(tmp_path, "shapefile")
    with zipfile.ZipFile(tmp_path / "站.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"s.{suffix}", f"数据/s.{suffix}")
    path = str(tmp_path / "站.zip")
    for source in (path, QgsVectorLayer(f"/vsizip/{path}/数据/s.shp", "s")):
        assert NAMES[0] in run_indicator("stationcoverage", STATIONS=source).log


def test_sublayer_is_logged_by_its_layer_name(run_indicator, tmp_path):
    path = write_vector_file(
        tmp_path / "city.gpkg",
        {"a": [("A", make_geojson_point(9, 47))], "depots": [("B", make_geojson_point(9, 47))]},
    )
    assert (
        "depots: 1 station(s): B"
        in run_indicator("stationcoverage", STATIONS=f"{path}|layername=depots").log
    )
