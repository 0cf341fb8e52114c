"""Builders of small layers and rasters, and helpers that run algorithms and read their outputs.

Coordinates are metres from the test origin (`X`, `Y`) in `CRS`.
"""

import time
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from shapely import wkb
from standalone_helpers import (
    HOSTILE_TEXT,
    snapshot_directory,  # noqa: F401
)

X, Y, CRS = 500_000, 4_300_000, "EPSG:32650"
# The algorithm parameters that correspond to `problems.make_flyable_drone()`.
FLYABLE_DRONE = {"ENDURANCE_MIN": 57.5, "RESERVE_PERCENT": 20, "DJI_CAMERA_CODE": 83}
_FIELD_TYPES = {str: "string", int: "integer", float: "double"}


class RecordingFeedback(QgsProcessingFeedback):
    """Processing feedback that collects info messages in `lines` and warnings in `warnings`."""

    def __init__(self):
        super().__init__(False)
        self.lines, self.warnings = [], []

    def pushInfo(self, info):
        self.lines.append(info)

    def pushWarning(self, warning):
        self.warnings.append(warning)


class AlgorithmOutputs(dict):
    """An algorithm's results, with its `warnings` and `log` as newline-separated strings."""


def run_algorithm(algorithm, feedback=None, context=None, **parameters):
    """Run `firepatrol:<algorithm>` with `parameters`, and return its results, warnings and log."""
    import processing

    feedback = feedback or RecordingFeedback()
    outputs = AlgorithmOutputs(
        processing.run(f"firepatrol:{algorithm}", parameters, feedback=feedback, context=context)
    )
    outputs.warnings, outputs.log = "\n".join(feedback.warnings), "\n".join(feedback.lines)
    return outputs


def make_box_wkt(left, bottom, right, top):
    """Return the WKT of a rectangle whose bounds are metres from the test origin."""
    vertices = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    return "POLYGON((" + ",".join(f"{X + x} {Y + y}" for x, y in vertices) + "))"


def make_point_wkt(x, y):
    """Return the WKT of a point at (`x`, `y`) metres from the test origin."""
    return f"POINT({X + x} {Y + y})"


def make_line_wkt(*vertices):
    """Return the WKT of a line through `vertices`, in metres from the test origin."""
    return "LINESTRING(" + ",".join(f"{X + x} {Y + y}" for x, y in vertices) + ")"


def create_layer(geometry_type, rows, name="layer", crs=CRS, **fields):
    """Return a memory layer with one feature per row.

    A row is WKT, or a tuple of WKT and attribute values. `fields` maps each field name to `str`,
    `int` or `float`.
    """
    layer = QgsVectorLayer(
        f"{geometry_type}?crs={crs}"
        + "".join(f"&field={key}:{_FIELD_TYPES[field_type]}" for key, field_type in fields.items()),
        name,
        "memory",
    )
    features = []
    for row in rows:
        wkt, *values = (row,) if isinstance(row, str) else row
        features.append(QgsFeature(layer.fields()))
        features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
        features[-1].setAttributes(values)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def create_area_layer(width=2000, height=2000):
    """Return a study area of `width` by `height` metres, with its lower left at the test origin."""
    return create_layer("Polygon", [make_box_wkt(0, 0, width, height)], "district")


def save_layer(source, path, encoding="UTF-8"):
    """Write the layer `source` to `path`, and return the path.

    The suffix of `path` determines the format.
    """
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = (
        QgsVectorFileWriter.driverForExtension(path.suffix),
        encoding,
    )
    assert not QgsVectorFileWriter.writeAsVectorFormatV3(
        source, str(path), source.transformContext(), options
    )[0]
    return str(path)


def write_raster(path, values, pixel_size=50, left=X, top=None, epsg=32650, nodata=None):
    """Write `values` as a GeoTIFF, and return its path.

    `values` has shape (rows, columns) or (bands, rows, columns).

    By default the lower left corner is the test origin. With `epsg=None` the raster has no CRS.
    """
    bands = np.array(values, float, ndmin=3)
    _, rows, columns = bands.shape
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), columns, rows, len(bands), gdal.GDT_Float64
    )
    dataset.SetGeoTransform(
        (left, pixel_size, 0, Y + rows * pixel_size if top is None else top, 0, -pixel_size)
    )
    if epsg:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        dataset.SetProjection(crs.ExportToWkt())
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    return str(path)


def read_pixels(path):
    """Return the values of the raster at `path` as an array."""
    return gdal.Open(str(path)).ReadAsArray()


def read_pixel_at(path, x, y):
    """Return the raster's value at (`x`, `y`) metres from the test origin."""
    left, size, _, top, *_ = gdal.Open(str(path)).GetGeoTransform()
    return read_pixels(path)[int((top - Y - y) // size), int((X + x - left) // size)]


def read_features(source):
    """Return the features of `source`, which is a vector layer or its path."""
    source = source if isinstance(source, QgsVectorLayer) else QgsVectorLayer(str(source))
    assert source.isValid()
    return list(source.getFeatures())


def to_shapely(feature):
    """Return the geometry of `feature` as a shapely geometry."""
    return wkb.loads(bytes(feature.geometry().asWkb()))


def write_overlay_inputs(directory, indicators):
    """Write a raster for each of `indicators`, and return the `riskoverlay` parameters."""
    rasters = {
        f"INDICATOR_{key}": write_raster(directory / f"{key}.tif", values)
        for key, values in indicators.items()
    }
    return rasters | {"OUTPUT": "TEMPORARY_OUTPUT", "SCORE": "TEMPORARY_OUTPUT"}


def list_solver_pids():
    """Return the PIDs of this process's descendants that are still running the solver.

    This works only on Linux.
    """
    process_directories = Path("/proc").glob("[0-9]*")
    process_tree, solver_pids = {str(Path("/proc/self").resolve().name)}, []
    for directory in sorted(process_directories, key=lambda path: int(path.name)):
        try:
            state, parent = (directory / "stat").read_text().rsplit(")", 1)[1].split()[:2]
            command = (directory / "cmdline").read_text()
        except OSError:
            continue
        if parent in process_tree:
            process_tree.add(directory.name)
            if state != "Z" and ("worker/main.py" in command or "spawn_main" in command):
                solver_pids.append(int(directory.name))
    return solver_pids


def wait_for_exit(pids, timeout_s=10):
    """Return whether all of `pids` exit within `timeout_s`.

    A killed process does not exit instantly.
    """
    deadline = time.monotonic() + timeout_s
    while any(map(_is_running, pids)):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _is_running(pid):
    """Return whether the process `pid` exists and is not a zombie."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


def write_sample_city(directory):
    """Write the layers of a city of 4 by 3 km, and return them as algorithm parameters.

    Fire risk increases to the east.
    """
    rng = np.random.default_rng(1)
    positions = rng.uniform(0, (4000, 3000), (500, 2)).tolist()
    census = [
        (make_box_wkt(x, y, x + 1000, y + 1000), 500 + 3 * x + y)
        for x in range(0, 4000, 1000)
        for y in range(0, 3000, 1000)
    ]
    stations = [
        (make_point_wkt(2500, 1500), HOSTILE_TEXT, 1000.0),
        (make_point_wkt(500, 500), "West", 60_000.0),
        (make_point_wkt(3500, 2800), "North", 60_000.0),
    ]
    roads = [make_line_wkt((0, y), (4000, y)) for y in range(0, 3001, 500)] + [
        make_line_wkt((x, 0), (x, 3000)) for x in range(0, 4001, 500)
    ]
    buildings = create_layer(
        "Point",
        [(make_point_wkt(x, y), 6 + x / 100, int(2015 - y / 40)) for x, y in positions],
        height=float,
        year=int,
    )
    return {
        "AREA": save_layer(create_area_layer(4000, 3000), directory / "town area.gpkg"),
        "STATIONS": save_layer(
            create_layer("Point", stations, name_=str, rent=float), directory / "stations.gpkg"
        ),
        "STATION_NAME_FIELD": "name_",
        "ROADS": save_layer(create_layer("LineString", roads), directory / "roads.gpkg"),
        "POPULATION": save_layer(
            create_layer("Polygon", census, people=int), directory / "census.gpkg"
        ),
        "POPULATION_FIELD": "people",
        "LIGHT": write_raster(
            directory / "light.tif", np.add.outer(np.arange(8), 3 * np.arange(10)), 400
        ),
        "HAZARDS": save_layer(
            create_layer("Point", [make_point_wkt(2000 + x / 2, y) for x, y in positions[:30]]),
            directory / "hazards.gpkg",
        ),
        "HEIGHT": save_layer(buildings, directory / "buildings.gpkg"),
        "HEIGHT_FIELD": "height",
        "AGE": str(directory / "buildings.gpkg"),
        "AGE_FIELD": "year",
    }


def wait_until(condition, timeout_s=90):
    """Process Qt events until `condition()` is true.

    `timeout_s` only keeps a defect from hanging the tests.
    """
    deadline = time.monotonic() + timeout_s
    while True:
        QgsApplication.processEvents()
        if condition():
            return
        assert time.monotonic() < deadline
        time.sleep(0.005)
