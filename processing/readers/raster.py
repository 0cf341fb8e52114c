"""Read a raster, mask its no-data values, and resample it onto the grid."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array
from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle, QgsUnitTypes

from ...i18n import format_truncated_list, mark, tr
from ...solver import InputError
from ...solver.core.diagnostics import create_error
from ...solver.readers.text.sentinels import (
    find_fill_values,
    find_isolated_extremes,
    format_outlier_warning,
)
from ..gis.crs import (
    build_crs_mismatch_error,
    build_missing_crs_error,
    convert_gdal_crs,
    create_transform,
    is_true_metres,
    select_metric_crs,
    shift_extent,
    transform_extent,
)
from ..gis.feedback import Feedback
from ..gis.gdal_calls import build_read_error, try_gdal_call
from ..gis.grid import RasterGrid, create_memory_dataset
from ..gis.raster_metadata import RasterMetadata
from .raster_tiles import open_raster
from .sources.files import read_bytes
from .sources.snapshots import DataSourceUri, RasterSnapshot

MAX_HARMLESS_SKEW = 0.1  # as measured by `InputRaster.compute_skew`
_MAX_READ_PIXELS = 30_000_000  # a larger window is downsampled as it is read
_FLOAT32_TOLERANCE = 1e-6  # relative, between a user's no-data value and a float32 pixel

PixelConverter = Callable[[np.ndarray], np.ndarray]


@dataclass
class InputRaster:
    """One band of an open GDAL dataset.

    `drops_outliers` is None to skip outlier detection, as for a raster that the plugin wrote.
    """

    name: str
    dataset: Any
    band: int
    crs: Any
    log: Feedback
    nodata_ranges: list[tuple[float, float]]
    uses_source_nodata: bool = True
    drops_outliers: bool | None = None
    on_summary: Callable[[str], None] | None = None

    @classmethod
    def open(cls, layer: Any, band: int, log: Feedback) -> InputRaster:
        """Open `band` of a raster source.

        The source is a `RasterSnapshot`, a `DataSourceUri`, or a layer that this thread owns.
        """
        if isinstance(layer, RasterSnapshot) and layer.provider != "gdal":
            text = tr("{name} is a web map, not values. Choose a raster file.")
            raise InputError(text.format(name=layer.name))
        if isinstance(layer, RasterSnapshot):
            name, dataset, crs = layer.name, open_raster(layer.uri), layer.crs
        else:
            uri = layer if isinstance(layer, DataSourceUri) else DataSourceUri(layer.source())
            dataset = open_raster(uri.text)
            name, crs = uri.path.stem, convert_gdal_crs(dataset.GetSpatialRef())
        if not dataset.RasterCount and (subdatasets := dataset.GetSubDatasets()):
            text = tr("{name} holds several rasters: {rasters}. Add one to the map, and pick that.")
            rasters = format_truncated_list(
                [subdataset_uri.rsplit(":", 1)[-1] for subdataset_uri, _ in subdatasets]
            )
            raise InputError(text.format(name=name, rasters=rasters))
        if not crs.isValid():
            raise build_missing_crs_error(name)
        if not 1 <= band <= dataset.RasterCount:
            text = tr("{name} has {count} band(s), so there is no band {band}.")
            raise InputError(text.format(name=name, count=dataset.RasterCount, band=band))
        raster = cls(name, dataset, band, crs, log, [])
        if isinstance(layer, RasterSnapshot):
            raster.nodata_ranges = layer.nodata_ranges[band - 1]
            raster.uses_source_nodata = layer.uses_source_nodata[band - 1]
        return raster

    def log_summary(self, summary: str) -> None:
        """Log a one-line `summary` of what was read, so that the user can notice a misreading."""
        self.log.info_once(f"{self.name}: {summary}")
        if self.on_summary:
            self.on_summary(summary)

    @property
    def masks_zero(self) -> bool:
        """Whether 0 is the no-data value in use."""
        return (
            self.uses_source_nodata and self.dataset.GetRasterBand(self.band).GetNoDataValue() == 0
        )

    @property
    def is_rgb(self) -> bool:
        """Whether the selected band is an 8-bit red, green or blue image channel."""
        band = self.dataset.GetRasterBand(self.band)
        colours = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)
        return band.DataType == gdal.GDT_Byte and band.GetColorInterpretation() in colours

    @property
    def is_unscaled_byte(self) -> bool:
        """Whether pixels have 8 bits, and no scale or offset that would make them measurements."""
        band = self.dataset.GetRasterBand(self.band)
        is_scaled = band.GetScale() not in (None, 1) or band.GetOffset()
        return band.DataType == gdal.GDT_Byte and not is_scaled

    @property
    def unit(self) -> str:
        """The unit of the values, from the band or the metadata, or "" if it is unknown."""
        band = self.dataset.GetRasterBand(self.band)
        metadata = {
            k.lower(): v for owner in (self.dataset, band) for k, v in owner.GetMetadata().items()
        }
        unit = str(band.GetUnitType() or metadata.get("units", "")).strip()
        return "" if unit.lower() in ("unknown", "unspecified", "none") else unit

    @property
    def crs_definitions(self) -> str:
        """All CRS definitions, including .prj files, whose vertical unit GDAL ignores."""
        stems = dict.fromkeys(
            os.path.splitext(file_name)[0] for file_name in self.dataset.GetFileList() or ()
        )
        prj_contents = [read_bytes(f"{stem}.prj") or read_bytes(f"{stem}.PRJ") for stem in stems]
        definitions = self.dataset.GetProjection(), self.crs.toWkt()
        return "\n".join([*definitions, *(prj.decode("latin-1") for prj in prj_contents)])

    @property
    def is_mapped_in_feet(self) -> bool:
        """Whether the horizontal unit of the dataset's or the layer's CRS is the foot."""
        spatial_ref = self.dataset.GetSpatialRef()
        is_source_in_feet = (
            spatial_ref is not None
            and spatial_ref.IsProjected()
            and abs(spatial_ref.GetLinearUnits() - 0.3048) < 1e-3
        )
        return is_source_in_feet or bool(
            re.search("f(ee|oo)?t", QgsUnitTypes.encodeUnit(self.crs.mapUnits()))
        )

    @property
    def metadata(self) -> RasterMetadata:
        """The plugin's metadata, read from the raster's dataset."""
        return RasterMetadata.from_dataset(self.dataset)

    def build_native_grid(self, pixel_m: float, max_pixels: float) -> tuple[RasterGrid, Any]:
        """Return the raster's grid and CRS if its pixels are suitable.

        Suitable pixels are square, metric and at most 4 times `pixel_m`.

        Otherwise return a metric grid with pixels of `pixel_m` that covers it. Either is limited to
        `max_pixels`.
        """
        left, width, skew_x, top, skew_y, height = self.dataset.GetGeoTransform()
        size = self.dataset.RasterXSize, self.dataset.RasterYSize
        extent = self._apply_geotransform((0, 0), size, self.dataset.GetGeoTransform())
        center = extent.center().x(), extent.center().y()
        is_square = math.isclose(width, -height) and width > 0 and not skew_x and not skew_y
        if is_square and width <= 4 * pixel_m and is_true_metres(self.crs, *center):
            return RasterGrid(left, top, width, *size, self.crs.toWkt()).check_size(
                max_pixels
            ), self.crs
        crs = select_metric_crs(self.crs, *center, self.name)
        projected_extent = self._transform_extent(extent, self.crs, crs)
        bounds = (
            projected_extent.xMinimum(),
            projected_extent.yMinimum(),
            projected_extent.xMaximum(),
            projected_extent.yMaximum(),
        )
        return RasterGrid.from_bounds(bounds, pixel_m, crs.toWkt(), max_pixels), crs

    def read_all(self, max_pixels: float) -> np.ndarray:
        """Return the full band, NaN for no data. Raise `InputError` if it exceeds `max_pixels`."""
        columns, rows = self.dataset.RasterXSize, self.dataset.RasterYSize
        if columns * rows > max_pixels:
            template = mark(
                "{name} has {count:,} pixels; the limit is {limit:,.0f}. Clip it, or raise the "
                "pixel limit{@MAX_PIXELS}."
            )
            values = {"name": self.name, "count": columns * rows, "limit": max_pixels}
            raise InputError(create_error("too_many_pixels", template, **values))
        return self.filter_extremes(self._read_window(0, 0, columns, rows, 1))

    def compute_pixel_area_km2(self, grid: RasterGrid) -> float:
        """Return the area of one source pixel at the centre of `grid`."""
        return self._measure_pixel(grid)[2] / 1e6

    def compute_skew(self, grid: RasterGrid) -> float:
        """Return the raster's drift across one pixel of `grid`, in source rows or columns."""
        u, v = self._compute_pixel_edges(grid)
        return float(grid.pixel_m * max(abs(u.y()), abs(v.x())) / min(u.length(), v.length()) ** 2)

    def resample(
        self, grid: RasterGrid, method: str = "", convert: PixelConverter | None = None
    ) -> np.ndarray | None:
        """Return the values on `grid`, NaN for no data, or None if the raster does not overlap it.

        `method` is a GDAL resampling algorithm, by default chosen from the pixel sizes. `convert`
        receives the source values before resampling, and replaces `filter_extremes`.
        """
        extent = self._transform_extent(
            QgsRectangle(*grid.get_bounds()), QgsCoordinateReferenceSystem(grid.wkt), self.crs
        )
        result = None
        # Longitudes may run from 0 to 360, and the grid may lie across a raster's two ends.
        for longitude_shift in (0, 360, -360) if self.crs.isGeographic() else (0,):
            part = self._resample_extent(
                grid, shift_extent(extent, longitude_shift), longitude_shift, method, convert
            )
            if part is not None:
                result = part if result is None else np.where(np.isnan(result), part, result)
        return result

    def _resample_extent(
        self,
        grid: RasterGrid,
        extent: QgsRectangle,
        longitude_shift: float,
        method: str,
        convert: PixelConverter | None,
    ) -> np.ndarray | None:
        """Resample the source pixels in `extent`.

        The longitudes of `extent` are offset by `longitude_shift`.
        """
        geotransform = self.dataset.GetGeoTransform()
        vertices = (extent.xMinimum(), extent.yMinimum()), (extent.xMaximum(), extent.yMaximum())
        window = self._apply_geotransform(*vertices, gdal.InvGeoTransform(geotransform)).buffered(2)
        window = window.intersect(
            QgsRectangle(0, 0, self.dataset.RasterXSize, self.dataset.RasterYSize)
        )
        if window.isEmpty():
            return None
        column, row = int(window.xMinimum()), int(window.yMinimum())
        width, height = math.ceil(window.xMaximum()) - column, math.ceil(window.yMaximum()) - row
        values = self._read_window(
            column, row, width, height, math.sqrt(max(width * height / _MAX_READ_PIXELS, 1))
        )
        x_step, y_step = width / values.shape[1], height / values.shape[0]
        sides, margin = self._measure_pixel(grid)[:2], 0
        if method in ("min", "max") and self.compute_skew(grid) > MAX_HARMLESS_SKEW:
            # Newer GDAL leaves a pixel empty if it crosses the edge of a rotated source.
            margin = math.ceil(2 * grid.pixel_m / min(sides) / min(x_step, y_step))
            values = np.pad(values, margin, constant_values=np.nan)
        values = (convert or self.filter_extremes)(values)

        x, y = gdal.ApplyGeoTransform(geotransform, column - margin * x_step, row - margin * y_step)
        _, a, b, _, c, d = geotransform
        window_geotransform = (
            x - longitude_shift,
            a * x_step,
            b * y_step,
            y,
            c * x_step,
            d * y_step,
        )
        source = create_memory_dataset(values, window_geotransform, self.crs.toWkt(), math.nan)
        target = grid.create_dataset(np.full(grid.shape, np.nan), math.nan)
        if not method and all(math.isclose(side, grid.pixel_m, rel_tol=1e-6) for side in sides):
            method = "near"
        method = method or ("average" if max(sides) < grid.pixel_m else "bilinear")
        if not try_gdal_call(gdal.Warp, target, source, resampleAlg=method, errorThreshold=0):
            raise build_crs_mismatch_error(self.name, self.crs)
        return target.ReadAsArray()

    def _read_window(
        self, column: int, row: int, width: int, height: int, downsampling: float
    ) -> np.ndarray:
        """Return a window's scaled values.

        No-data is set to NaN before resampling can spread it.
        """
        band = self.dataset.GetRasterBand(self.band)
        window = (
            column,
            row,
            width,
            height,
            math.ceil(width / downsampling),
            math.ceil(height / downsampling),
        )
        raw, valid = (
            try_gdal_call(band.ReadAsArray, *window),
            try_gdal_call(band.GetMaskBand().ReadAsArray, *window),
        )
        if raw is None or valid is None:
            raise build_read_error(self.name)
        values = raw.astype(float)
        values[~np.isfinite(values)] = np.nan
        if self.uses_source_nodata or not band.GetMaskFlags() & gdal.GMF_NODATA:
            values[valid == 0] = np.nan
        # A conversion from NetCDF or HDF often leaves the fill value and scale as metadata only.
        values[values == self._get_metadata_number(band, "_FillValue", math.nan)] = np.nan
        scaled = values * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
        for low, high in self.nodata_ranges:  # NaN leaves a range open
            below = scaled < low - abs(low) * _FLOAT32_TOLERANCE
            above = scaled > high + abs(high) * _FLOAT32_TOLERANCE
            values[~below & ~above] = np.nan
        is_unmasked_nodata = values == (None if self.uses_source_nodata else band.GetNoDataValue())
        is_fill = find_fill_values(values, raw.dtype) & ~is_unmasked_nodata
        self.report_fill_values(np.unique(values[is_fill]).tolist())
        values[is_fill] = np.nan
        if band.GetScale() in (None, 1) and not band.GetOffset():
            scaled *= self._get_metadata_number(band, "scale_factor", 1.0)
            scaled += self._get_metadata_number(band, "add_offset", 0.0)
        scaled[np.isnan(values)] = np.nan
        return scaled

    def filter_extremes(self, values: np.ndarray) -> np.ndarray:
        """Report isolated extremes, which may be undeclared fills, and mask them if requested."""
        if self.drops_outliers is None:
            return values
        dtype = gdal_array.GDALTypeCodeToNumericTypeCode(
            self.dataset.GetRasterBand(self.band).DataType
        )
        return self.handle_outliers(values, find_isolated_extremes(values, np.dtype(dtype)))

    def handle_outliers(self, values: np.ndarray, is_outlier: np.ndarray) -> np.ndarray:
        """Warn about the `values` in the mask `is_outlier`.

        If `drops_outliers`, also set them to NaN.
        """
        if is_outlier.any():
            labels = [f"{value:g}" for value in np.unique(values[is_outlier])]
            self.log.warn(
                format_outlier_warning(
                    self.name, labels, int(is_outlier.sum()), bool(self.drops_outliers)
                )
            )
        return np.where(is_outlier, np.nan, values) if self.drops_outliers else values

    def report_fill_values(self, fill_values: list[float]) -> None:
        """Warn that `fill_values`, if there are any, are treated as no-data."""
        if fill_values:
            text = tr("{name}: the value {values} is taken to mean no data.")
            self.log.warn(
                text.format(
                    name=self.name, values=format_truncated_list([f"{c:g}" for c in fill_values])
                )
            )

    def _get_metadata_number(self, band: Any, key: str, default: float) -> float:
        """Return the number under `key` in the band's or the dataset's metadata, or `default`."""
        try:
            return float(band.GetMetadataItem(key) or self.dataset.GetMetadataItem(key))
        except (TypeError, ValueError):
            return default

    def _measure_pixel(self, grid: RasterGrid) -> tuple[float, float, float]:
        """Return a source pixel's two side lengths in metres, and its area in square metres."""
        u, v = self._compute_pixel_edges(grid)
        return u.length(), v.length(), abs(u.crossProduct(v))

    def _compute_pixel_edges(self, grid: RasterGrid) -> tuple[Any, Any]:
        """Return a source pixel's two edge vectors in the CRS of `grid`, at the grid's centre."""
        to_grid = create_transform(self.crs, QgsCoordinateReferenceSystem(grid.wkt))
        _, a, b, _, c, d = self.dataset.GetGeoTransform()
        center = QgsRectangle(*grid.get_bounds()).center()
        start = create_transform(to_grid.destinationCrs(), self.crs).transform(center)
        u, v = (
            to_grid.transform(start.x() + dx, start.y() + dy) - center
            for dx, dy in ((a, c), (b, d))
        )
        return u, v

    def _transform_extent(self, extent: QgsRectangle, source: Any, target: Any) -> QgsRectangle:
        """Transform `extent` from the CRS `source` to `target`. Raise `InputError` on failure."""
        transformed = transform_extent(extent, create_transform(source, target))
        if transformed is None:
            raise build_crs_mismatch_error(self.name, self.crs)
        return transformed

    @staticmethod
    def _apply_geotransform(
        low: tuple[float, float], high: tuple[float, float], geotransform: Any
    ) -> QgsRectangle:
        """Return the bounding rectangle of a rectangle transformed by `geotransform`.

        The input rectangle extends from `low` to `high`.
        """
        vertices = [(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])]
        xs, ys = zip(
            *(gdal.ApplyGeoTransform(geotransform, *vertex) for vertex in vertices), strict=True
        )
        return QgsRectangle(min(xs), min(ys), max(xs), max(ys))
