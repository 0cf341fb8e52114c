"""Open a ZIP of raster tiles as one mosaic."""

from __future__ import annotations

from itertools import combinations
from pathlib import Path, PurePosixPath
from typing import Any

from osgeo import gdal
from qgis.core import QgsRectangle

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ..gis.gdal_calls import build_read_error, open_dataset, try_gdal_call

_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".hgt", ".dem", ".bil", ".flt", ".dt1", ".dt2")
# The value for gaps between tiles that declare no no-data value, by data type.
_DEFAULT_NODATA = {gdal.GDT_Byte: 255, gdal.GDT_UInt16: 2**16 - 1, gdal.GDT_UInt32: 2**32 - 1}


def open_raster(uri: str) -> Any:
    """Open `uri` as a GDAL dataset. A ZIP of compatible tiles becomes a VRT mosaic."""
    path = Path(uri)
    if path.suffix.lower() != ".zip" or not path.is_file():
        return open_dataset(uri)
    root = f"/vsizip/{{{path}}}"
    names = sorted(try_gdal_call(gdal.ReadDirRecursive, root) or ())
    names = [n for n in names if n.lower().endswith(_SUFFIXES) and not n.startswith("__MACOSX")]
    if len(names) < 2:
        return open_dataset(f"{root}/{names[0]}" if names else uri)
    tile_uris = [f"{root}/{name}" for name in names]
    tiles = [open_dataset(tile_uri) for tile_uri in tile_uris]
    if len(set(map(_get_tile_signature, tiles))) > 1 or _has_overlap(tiles):
        text = tr(
            "{file} holds rasters that are not tiles of one map: {rasters}. Unpack it, and choose "
            "one or merge them."
        )
        rasters = format_truncated_list([PurePosixPath(name).name for name in names], 5)
        raise InputError(text.format(file=path.name, rasters=rasters))
    band = tiles[0].GetRasterBand(1)
    nodata = band.GetNoDataValue()
    nodata = _DEFAULT_NODATA.get(band.DataType, -32768) if nodata is None else nodata
    mosaic = try_gdal_call(gdal.BuildVRT, "", tile_uris, resolution="highest", VRTNodata=nodata)
    if mosaic is None or not set(tile_uris) <= set(mosaic.GetFileList()):
        raise build_read_error(path.name)  # GDAL skips a tile that it cannot use
    mosaic.GetRasterBand(1).SetUnitType(band.GetUnitType())
    return mosaic


def _get_tile_signature(tile: Any) -> tuple[Any, ...]:
    """Return the properties that all tiles of one mosaic must share."""
    band = tile.GetRasterBand(1)
    values = band.DataType, band.GetUnitType(), band.GetScale(), band.GetOffset()
    return tile.GetProjection(), tile.RasterCount, *values


def _has_overlap(tiles: list[Any]) -> bool:
    """Return whether two `tiles` share over half of the smaller one's area.

    Tiles may share a border. Rasters that share more are separate layers, such as a DEM and its
    errors.
    """
    extents = []
    for tile in tiles:
        geotransform, size = tile.GetGeoTransform(), (tile.RasterXSize, tile.RasterYSize)
        extents.append(
            QgsRectangle(
                geotransform[0], geotransform[3], *gdal.ApplyGeoTransform(geotransform, *size)
            )
        )
    pairs = combinations(extents, 2)
    return any(2 * a.intersect(b).area() > min(a.area(), b.area()) for a, b in pairs)
