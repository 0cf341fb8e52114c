"""Small synthetic input data for the monkey test, in several file formats."""

from __future__ import annotations

import random
from datetime import datetime, timedelta
from pathlib import Path

from osgeo import ogr, osr

ORIGIN_EASTING, ORIGIN_NORTHING = 500_000, 4_300_000
WIDTH_M, HEIGHT_M = 3600, 2400
STATIONS = {"West": (400, 500), "Mid": (1800, 1300), "East": (3200, 700), "North": (2700, 2200)}
# (layer title, file name) by input name.
FILES = {
    "AREA": ("boundary", "boundary.geojson"),
    "STATIONS": ("fire stations", "stations.gpkg"),
    "POPULATION": ("census", "census.shp"),
    "FIRES": ("past fires", "fires.gpkg"),
    "HAZARDS": ("fuel", "fuel.geojson"),
    "HAZARDS_2": ("malls", "malls.gpkg"),
    "NO_PATROL": ("lake", "lake.gpkg"),
    "NO_FLY": ("no-fly", "zones.gpkg"),
    "DISTRICTS": ("wards", "wards.gpkg"),
    "WEATHER": ("hours", "hours.csv"),
}
_DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile"}
_FIELD_TYPES = {str: ogr.OFTString, int: ogr.OFTInteger}


def format_point_wkt(x: float, y: float) -> str:
    """Return the WKT of the point `x`, `y` metres from the origin."""
    return f"POINT({ORIGIN_EASTING + x:.0f} {ORIGIN_NORTHING + y:.0f})"


def format_rectangle_wkt(x: float, y: float, width: float, height: float = 0) -> str:
    """Return the WKT of a rectangle with its lower left at `x`, `y`; a square by default."""
    right, top = x + width, y + (height or width)
    vertices = ((x, y), (right, y), (right, top), (x, top), (x, y))
    return (
        "POLYGON(("
        + ",".join(f"{ORIGIN_EASTING + x} {ORIGIN_NORTHING + y}" for x, y in vertices)
        + "))"
    )


def write_sample_data(directory: Path, rng: random.Random) -> None:
    """Create `directory`, and write every file of `FILES` in it."""

    def sample_point() -> str:
        return format_point_wkt(rng.triangular(0, WIDTH_M, WIDTH_M), rng.uniform(0, HEIGHT_M))

    blocks = [(x, y) for x in range(0, WIDTH_M, 600) for y in range(0, HEIGHT_M, 600)]
    timestamps = [f"{2020 + n % 4}-{1 + n % 11:02}-{1 + n % 27:02}" for n in range(400)]
    timestamps = [f"{day} {rng.randrange(24):02}:{rng.randrange(60):02}" for day in timestamps]
    features_by_input = {
        "AREA": [(format_rectangle_wkt(0, 0, WIDTH_M, HEIGHT_M), {})],
        "STATIONS": [
            (format_point_wkt(*position), {"name": name, "code": position[0]})
            for name, position in STATIONS.items()
        ],
        "POPULATION": [
            (format_rectangle_wkt(x, y, 600), {"people": 200 + x + y // 3}) for x, y in blocks
        ],
        "FIRES": [(sample_point(), {"date": day}) for day in timestamps],
        "HAZARDS": [(sample_point(), {}) for _ in range(25)],
        "HAZARDS_2": [(sample_point(), {}) for _ in range(15)],
        "NO_PATROL": [(format_rectangle_wkt(0, 1800, 600), {})],
        "NO_FLY": [(format_rectangle_wkt(1100, 100, 150), {})],
        "DISTRICTS": [
            (format_rectangle_wkt(x, 0, 1800, HEIGHT_M), {"name": f"Ward {x}"}) for x in (0, 1800)
        ],
    }
    directory.mkdir(parents=True)
    _write_weather(directory / FILES["WEATHER"][1], rng)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32650)
    for name, features in features_by_input.items():
        path = directory / FILES[name][1]
        dataset = ogr.GetDriverByName(_DRIVERS[path.suffix]).CreateDataSource(str(path))
        geometry_type = ogr.CreateGeometryFromWkt(features[0][0]).GetGeometryType()
        layer = dataset.CreateLayer(path.stem, crs, geometry_type)
        for field, value in features[0][1].items():
            layer.CreateField(ogr.FieldDefn(field, _FIELD_TYPES[type(value)]))
        layer.StartTransaction()
        for wkt, values in features:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
            for field, value in values.items():
                feature[field] = value
            layer.CreateFeature(feature)
        layer.CommitTransaction()


def _write_weather(path: Path, rng: random.Random) -> None:
    """Write a year of hourly weather with random wind speeds to the CSV file `path`."""
    hours = (datetime(2023, 1, 1) + timedelta(hours=n) for n in range(365 * 24))
    rows = (f"{hour:%Y-%m-%dT%H:%M},{rng.uniform(0, 12):.1f},270,15,0" for hour in hours)
    path.write_text("\n".join(["time,wind_ms,wind_from_deg,temp_c,precip_mm", *rows]), "utf-8")
