"""Convert between shapely geometries and raster pixels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage
from shapely import wkb

from .gdal_calls import use_gdal_options
from .grid import RasterGrid

_SUBPIXEL_COUNT = 2000  # target number of sub-pixels that sample a small polygon
_MAX_SUBDIVISION = 10


def rasterize_shape(grid: RasterGrid, shape: Any, all_touched: bool = False) -> np.ndarray:
    """Return a boolean mask of the pixels whose centre lies in `shape`.

    With `all_touched`, the mask includes every pixel that `shape` touches.
    """
    data_source, layer = _create_memory_layer()
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(shape.wkb))
    layer.CreateFeature(feature)
    dataset = replace(grid, wkt="").create_dataset(np.zeros(grid.shape, np.uint8))
    with use_gdal_options({}):
        options = ["ALL_TOUCHED=TRUE"] if all_touched else []
        gdal.RasterizeLayer(dataset, [1], layer, burn_values=[1], options=options)
    del data_source
    return dataset.ReadAsArray().astype(bool)


def rasterize_labels(grid: RasterGrid, shapes: Mapping[int, Any]) -> np.ndarray:
    """Return, for each pixel, the key of the shape that contains its centre, or 0."""
    data_source, layer = _create_memory_layer()
    layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
    for label, shape in shapes.items():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField(0, label)
        feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(shape.wkb))
        layer.CreateFeature(feature)
    dataset = replace(grid, wkt="").create_dataset(np.zeros(grid.shape, np.int32))
    with use_gdal_options({}):
        gdal.RasterizeLayer(dataset, [1], layer, options=["ATTRIBUTE=label"])
    del data_source
    return dataset.ReadAsArray()


def compute_pixel_coverage(grid: RasterGrid, shape: Any) -> tuple[tuple[slice, slice], np.ndarray]:
    """Return a window of `grid`, and the fraction of each of its pixels that `shape` covers."""
    left, bottom, right, top = shape.bounds
    rows, columns, _ = grid.locate_points(np.array([[left, top], [right, bottom]]))
    first_row, last_row = np.clip(rows, 0, grid.row_count - 1).tolist()
    first_column, last_column = np.clip(columns, 0, grid.column_count - 1).tolist()
    height, width = last_row - first_row + 1, last_column - first_column + 1
    subdivision = min(math.ceil(math.sqrt(_SUBPIXEL_COUNT / (height * width))), _MAX_SUBDIVISION)
    origin = grid.left + first_column * grid.pixel_m, grid.top - first_row * grid.pixel_m
    samples = rasterize_shape(
        RasterGrid(
            *origin, grid.pixel_m / subdivision, width * subdivision, height * subdivision, ""
        ),
        shape,
    )
    window = slice(first_row, last_row + 1), slice(first_column, last_column + 1)
    return window, samples.reshape(height, subdivision, width, subdivision).mean(axis=(1, 3))


def polygonize_labels(grid: RasterGrid, labels: np.ndarray) -> dict[int, list[Any]]:
    """Return the shapely polygons of each non-zero value in the raster `labels`."""
    data_source, layer = _create_memory_layer()
    layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
    dataset = replace(grid, wkt="").create_dataset(labels.astype(np.int32), nodata=0)
    band = dataset.GetRasterBand(1)
    gdal.Polygonize(band, band.GetMaskBand(), layer, 0)
    polygons: dict[int, list[Any]] = {}
    for feature in layer:
        shape = wkb.loads(bytes(feature.GetGeometryRef().ExportToWkb()))
        polygons.setdefault(feature.GetField(0), []).append(
            shape if shape.is_valid else shape.buffer(0)
        )
    del data_source
    return polygons


def fill_from_nearest(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Return `values` with each pixel outside `is_known` set to the nearest known value."""
    nearest = ndimage.distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _create_memory_layer() -> tuple[Any, Any]:
    """Return an in-memory OGR data source and its layer, which must not outlive it."""
    # GDAL 3.11 deprecates the driver "Memory". QGIS 3.40 may have an older GDAL.
    driver_name = "MEM" if int(gdal.VersionInfo()) >= 3_110_000 else "Memory"
    with use_gdal_options({}):
        data_source = ogr.GetDriverByName(driver_name).CreateDataSource("")
    return data_source, data_source.CreateLayer("shapes")
