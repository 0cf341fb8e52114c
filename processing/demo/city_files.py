"""Write the demo city."""

from __future__ import annotations

import cmath
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem
from shapely import affinity
from shapely.geometry import Point, Polygon, box

from ..gis.feedback import Feedback
from ..gis.grid import RasterGrid
from ..gis.layer_files import write_raster, write_table
from ..gis.raster_metadata import RasterMetadata
from ..gis.table import LINE, POINT, POLYGON, FeatureTable
from ..outputs.layers import styles
from ..outputs.layers.raster_styles import create_ramp_style
from ..outputs.layers.weather_table import build_weather_table
from .city import LIGHT_HALF_WIDTH_M, LIGHT_PIXEL_M, Rows, generate_city
from .city_inputs import DISTRICTS, GEOPACKAGE_FILE, LIGHT_FILE
from .city_weather import generate_weather

# In the open Pacific, so that it cannot be mistaken for a real city.
_CRS, _CENTRE = "EPSG:32656", (500_000, 3_400_000)
_CENTRE_RADIUS_M = 2800


def write_demo_city(directory: Path, log: Feedback) -> None:
    """Write the demo city's GeoPackage and night light raster to `directory`."""
    city, crs = generate_city(), QgsCoordinateReferenceSystem(_CRS)
    layers: dict[str, tuple[str, dict[str, type], Rows]] = {
        "area": (POLYGON, {"name": str}, [(city.area, ["Demo city (synthetic)"])]),
        "census": (POLYGON, {"people": int}, city.census),
        "stations": (POINT, {"name": str}, city.stations),
        "roads": (LINE, {"speed_kmh": int}, city.roads),
        "buildings": (POINT, {"height_m": float, "year_built": int}, city.buildings),
        "hazards": (POINT, {"kind": str, "weight": float}, city.hazards),
        "synthetic_fires": (POINT, {"time": str, "response_min": float}, city.fires),
    }
    for name, side in zip(DISTRICTS, (1, -1), strict=True):
        half = city.area.intersection(
            box(-LIGHT_HALF_WIDTH_M, 0, LIGHT_HALF_WIDTH_M, side * LIGHT_HALF_WIDTH_M)
        )
        layers[name] = (POLYGON, {"name": str}, [(half, [name])])
    layers["districts"] = (POLYGON, {"name": str}, _build_districts(city.area))
    for layer_number, (name, (geometry_type, columns, rows)) in enumerate(layers.items(), 1):
        log.set_progress(layer_number / (len(layers) + 1))
        translated_rows = [
            (affinity.translate(shape, *_CENTRE).wkb, values) for shape, values in rows
        ]
        style = styles.apply_outline_style if name == "area" else None
        write_table(
            FeatureTable(geometry_type, crs, columns, translated_rows),
            directory / GEOPACKAGE_FILE,
            style,
            name,
        )
    write_table(
        build_weather_table(generate_weather()),
        directory / GEOPACKAGE_FILE,
        None,
        "synthetic_weather",
    )
    origin = _CENTRE[0] - LIGHT_HALF_WIDTH_M, _CENTRE[1] + LIGHT_HALF_WIDTH_M
    grid = RasterGrid(*origin, LIGHT_PIXEL_M, len(city.light), len(city.light), crs.toWkt())
    write_raster(
        directory / LIGHT_FILE, grid, city.light, RasterMetadata(), create_ramp_style(city.light)
    )


def _build_districts(area: Any) -> Rows:
    """Return seven named districts of `area`: the centre, and six sectors around it."""
    centre = Point(0, 0).buffer(_CENTRE_RADIUS_M, 3)
    rows: Rows = [(centre, ["Centre"])]
    names = ("East", "North-east", "North-west", "West", "South-west", "South-east")
    for index, name in enumerate(names):
        rays = (
            cmath.rect(2 * LIGHT_HALF_WIDTH_M, cmath.pi * (2 * index + side) / 6)
            for side in (-1, 1)
        )
        wedge = Polygon([(0, 0), *((ray.real, ray.imag) for ray in rays)])
        rows.append((area.intersection(wedge).difference(centre), [name]))
    return rows
