"""A north-up grid of square pixels, in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array
from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle

from ...i18n import mark
from ...solver import InputError
from ...solver.core.diagnostics import create_error
from .crs import WGS84, create_transform
from .gdal_calls import use_gdal_options


@dataclass(frozen=True)
class RasterGrid:
    """A raster's geometry: its top-left origin, pixel size, dimensions, and CRS as WKT."""

    left: float
    top: float
    pixel_m: float
    column_count: int
    row_count: int
    wkt: str

    @classmethod
    def from_bounds(
        cls, bounds: tuple[float, ...], pixel_m: float, wkt: str, max_pixels: float = math.inf
    ) -> RasterGrid:
        """Return the grid that covers `bounds`. Raise `InputError` if it exceeds `max_pixels`.

        Edges lie on multiples of `pixel_m`, so grids that are created separately are aligned.
        """
        left, bottom = (math.floor(edge / pixel_m + 1e-6) for edge in bounds[:2])
        right, top = (math.ceil(edge / pixel_m - 1e-6) for edge in bounds[2:])
        column_count, row_count = max(right - left, 1), max(top - bottom, 1)
        return cls(left * pixel_m, top * pixel_m, pixel_m, column_count, row_count, wkt).check_size(
            max_pixels
        )

    def with_bounds(self, bounds: tuple[float, ...]) -> RasterGrid:
        """Return a grid that covers `bounds` and is aligned with this one."""
        relative_bounds = tuple(
            edge - origin for edge, origin in zip(bounds, (self.left, self.top) * 2, strict=True)
        )
        grid = RasterGrid.from_bounds(relative_bounds, self.pixel_m, self.wkt)
        return replace(grid, left=grid.left + self.left, top=grid.top + self.top)

    def check_size(self, max_pixels: float) -> RasterGrid:
        """Return this grid, or raise `InputError` if it has more than `max_pixels` pixels."""
        if self.row_count * self.column_count > max_pixels:
            template = mark(
                "A grid of {size:g} m pixels over {width:,.0f} by {height:,.0f} km has {count:,} "
                "pixels; the limit is {most:,.0f}. Raise the pixel size{@PIXEL_SIZE} to {needed} "
                "m, use a smaller area, or raise the limit{@MAX_PIXELS}."
            )
            text = create_error(
                "too_many_pixels",
                template,
                size=self.pixel_m,
                width=self.column_count * self.pixel_m / 1000,
                height=self.row_count * self.pixel_m / 1000,
                count=self.row_count * self.column_count,
                most=max_pixels,
                needed=math.ceil(
                    1.01 * self.pixel_m * math.sqrt(self.row_count * self.column_count / max_pixels)
                ),
            )
            raise InputError(text)
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The grid's array shape: (row count, column count)."""
        return self.row_count, self.column_count

    @property
    def pixel_km2(self) -> float:
        """The area of one pixel in square kilometres."""
        return (self.pixel_m / 1000) ** 2

    @property
    def geotransform(self) -> tuple[float, ...]:
        """The six GDAL affine transform coefficients of the north-up grid."""
        return self.left, self.pixel_m, 0.0, self.top, 0.0, -self.pixel_m

    @property
    def wgs84_extent(self) -> QgsRectangle:
        """The grid's bounding box in WGS 84 degrees."""
        to_degrees = create_transform(QgsCoordinateReferenceSystem(self.wkt), WGS84)
        return to_degrees.transformBoundingBox(QgsRectangle(*self.get_bounds()))

    def get_bounds(self, margin_m: float = 0.0) -> tuple[float, float, float, float]:
        """Return (left, bottom, right, top), expanded by `margin_m`."""
        right, bottom = (
            self.left + self.column_count * self.pixel_m,
            self.top - self.row_count * self.pixel_m,
        )
        return self.left - margin_m, bottom - margin_m, right + margin_m, self.top + margin_m

    def pad(self, pixel_count: int) -> RasterGrid:
        """Return this grid with `pixel_count` more pixels on each side."""
        margin = pixel_count * self.pixel_m
        column_count, row_count = (
            self.column_count + 2 * pixel_count,
            self.row_count + 2 * pixel_count,
        )
        return replace(
            self,
            left=self.left - margin,
            top=self.top + margin,
            column_count=column_count,
            row_count=row_count,
        )

    def locate_points(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row and column of each point in `xy`, and whether it is on the grid."""
        row = np.floor((self.top - xy[:, 1]) / self.pixel_m).astype(np.int64)
        column = np.floor((xy[:, 0] - self.left) / self.pixel_m).astype(np.int64)
        return (
            row,
            column,
            (row >= 0) & (row < self.row_count) & (column >= 0) & (column < self.column_count),
        )

    def compute_centres(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the (n, 2) coordinates of the centres of the pixels at `rows` and `columns`."""
        x, y = self.left + (columns + 0.5) * self.pixel_m, self.top - (rows + 0.5) * self.pixel_m
        return np.column_stack([x, y])

    def create_dataset(self, values: np.ndarray, nodata: float | None = None) -> Any:
        """Return an in-memory GDAL raster of `values` on this grid."""
        return create_memory_dataset(values, self.geotransform, self.wkt, nodata)


def create_memory_dataset(
    values: np.ndarray, geotransform: tuple[float, ...], wkt: str, nodata: float | None
) -> Any:
    """Return a single-band in-memory GDAL raster of `values`."""
    data_type = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    with use_gdal_options({}):
        dataset = gdal.GetDriverByName("MEM").Create(
            "", values.shape[1], values.shape[0], 1, data_type
        )
    dataset.SetGeoTransform(geotransform)
    if wkt:
        dataset.SetProjection(wkt)
    if nodata is not None:
        dataset.GetRasterBand(1).SetNoDataValue(nodata)
    dataset.GetRasterBand(1).WriteArray(values)
    return dataset
