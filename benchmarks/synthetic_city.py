"""Generate a square synthetic city of any size, and random no-fly zones."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr
from shapely import affinity, wkb
from shapely.geometry import Point, box

_EPSG, _X, _Y = 32656, 450_000, 3_400_000
_BUILDINGS_PER_KM2 = 500

Rows = Iterable[tuple[str, dict[str, float]]]


def write_city(directory: Path, area_km2: int) -> None:
    """Write the input layers of a synthetic city of `area_km2` to `directory`."""
    rng, side = np.random.default_rng(0), 1000 * area_km2**0.5

    def compute_density(xy: np.ndarray) -> np.ndarray:
        return 1.1 + np.sin(xy[..., 0] / 2300) * np.cos(xy[..., 1] / 3100)

    def sample_positions(count: int) -> np.ndarray:
        return rng.uniform(0, side, (count, 2)) + np.array([_X, _Y])

    def format_square_wkt(x: float, y: float, size: float) -> str:
        vertices = ((x, y), (x + size, y), (x + size, y + size), (x, y + size), (x, y))
        return "POLYGON((" + ",".join(f"{a:.1f} {b:.1f}" for a, b in vertices) + "))"

    building_xy, steps = sample_positions(_BUILDINGS_PER_KM2 * area_km2), np.arange(0, side, 200.0)
    heights = (15 * compute_density(building_xy) * rng.lognormal(0, 0.4, len(building_xy))).tolist()
    years = (
        (2020 - 30 * compute_density(building_xy[:, ::-1]) * rng.random(len(building_xy)))
        .round()
        .tolist()
    )
    tracts = np.array([(_X + x, _Y + y) for x in steps[::3] for y in steps[::3]])
    layers: dict[str, Rows] = {
        "area": [(format_square_wkt(_X, _Y, side), {})],
        "stations": ((f"POINT({x} {y})", {}) for x, y in sample_positions(area_km2 // 5)),
        "hazards": ((f"POINT({x} {y})", {}) for x, y in sample_positions(3 * area_km2)),
        "census": (
            (format_square_wkt(*xy, 600), {"people": 3000 * compute_density(xy)}) for xy in tracts
        ),
        "buildings": (
            (format_square_wkt(x, y, 14), {"height": h, "year": n})
            for (x, y), h, n in zip(building_xy.tolist(), heights, years, strict=True)
        ),
        "roads": (
            (f"LINESTRING({_X + a} {_Y + b},{_X + c} {_Y + d})", {})
            for offset in steps
            for start in steps[::5]
            for a, b, c, d in (
                (offset, start, offset, start + 1000),
                (start, offset, start + 1000, offset),
            )
        ),
    }
    for name, rows in layers.items():
        _write_geopackage(directory / f"{name}.gpkg", _EPSG, rows)
    size = int(side // 500) + 1
    light = gdal.GetDriverByName("GTiff").Create(
        str(directory / "light.tif"), size, size, 1, gdal.GDT_Float32
    )
    light.SetGeoTransform((_X, 500, 0, _Y + 500 * size, 0, -500))
    light.SetProjection(_create_spatial_reference(_EPSG).ExportToWkt())
    light.GetRasterBand(1).WriteArray(rng.lognormal(0, 0.5, (size, size)))


def build_city_inputs(directory: Path) -> dict[str, Any]:
    """Return the algorithm parameters for the city that `write_city` wrote to `directory`."""
    names = {"AREA": "area", "STATIONS": "stations", "HAZARDS": "hazards", "POPULATION": "census"}
    names |= {"ROADS": "roads", "HEIGHT": "buildings", "AGE": "buildings"}
    values = {key: str(directory / f"{name}.gpkg") for key, name in names.items()}
    fields = {"POPULATION_FIELD": "people", "HEIGHT_FIELD": "height", "AGE_FIELD": "year"}
    return values | fields | {"LIGHT": str(directory / "light.tif")}


def write_zones(area: Any, path: Path, count: int) -> str:
    """Write `count` random zones within the `area` layer, which is in degrees, and return the path.

    The zones are rotated ellipses and rectangles, 300 to 1,200 m across.
    """
    land, rng = (
        wkb.loads(bytes(next(area.getFeatures()).geometry().asWkb())),
        np.random.default_rng(0),
    )
    zones: list[Any] = []
    while len(zones) < count:
        centre = Point(rng.uniform(land.bounds[:2], land.bounds[2:]))
        if land.contains(centre):
            shape = Point(0, 0).buffer(1) if len(zones) % 2 else box(-1, -1, 1, 1)
            shape = affinity.rotate(
                affinity.scale(shape, *rng.uniform(150, 600, 2) / 111_000), rng.uniform(0, 90)
            )
            zones.append(affinity.translate(shape, centre.x, centre.y))
    _write_geopackage(path, 4326, ((zone.wkt, {}) for zone in zones))
    return str(path)


def _create_spatial_reference(epsg: int) -> Any:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    return crs


def _write_geopackage(path: Path, epsg: int, rows: Rows) -> None:
    """Write `rows` of (WKT, numeric attributes) to a new GeoPackage at `path`."""
    data_source, layer = ogr.GetDriverByName("GPKG").CreateDataSource(str(path)), None
    for wkt, values in rows:
        geometry = ogr.CreateGeometryFromWkt(wkt)
        if layer is None:
            layer = data_source.CreateLayer(
                path.stem, _create_spatial_reference(epsg), geometry.GetGeometryType()
            )
            for name in values:
                layer.CreateField(ogr.FieldDefn(name, ogr.OFTReal))
            data_source.StartTransaction()
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometryDirectly(geometry)
        for index, value in enumerate(values.values()):
            feature.SetField(index, float(value))
        layer.CreateFeature(feature)
    data_source.CommitTransaction()
