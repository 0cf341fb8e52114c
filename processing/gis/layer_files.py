"""Write layers to files, verify them by reading them back, and save their styles."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...i18n import tr
from ...solver import InputError
from ...solver.io.column_headings import translate_heading
from ...solver.io.ownership import PRODUCT_NAME
from .gdal_calls import try_gdal_call
from .grid import RasterGrid
from .raster_metadata import RasterMetadata
from .table import NONE, FeatureTable

Style = Callable[[Any], None]  # applies a style to the layer that it receives

_SPREADSHEET_SUFFIXES = (".csv", ".xlsx", ".ods")
# A GeoPackage builds its index as it closes, with no progress or Cancel: 20 s for a million rows.
_MAX_INDEXED_ROWS = 100_000


def write_table(
    table: FeatureTable, path: Path, style: Style | None = None, name: str = ""
) -> None:
    """Write `table` to `path`, in the format of its suffix, and save its `style`.

    With a `name`, the table is added to a GeoPackage as that layer.
    """
    suffix = path.suffix.lower()
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(suffix)
    options.fileEncoding, options.layerName = "UTF-8", name or path.stem
    if not options.driverName:
        raise _build_format_error(path, ".gpkg")
    if suffix == ".csv":
        options.layerOptions = ["WRITE_BOM=YES"]
        if table.geometry_type != NONE:
            options.layerOptions = [*options.layerOptions, "GEOMETRY=AS_WKT"]
    if suffix == ".gpkg":
        is_indexed = len(table.rows) <= _MAX_INDEXED_ROWS
        options.layerOptions = [f"DESCRIPTION={PRODUCT_NAME}", f"SPATIAL_INDEX={is_indexed}"]
    if name and path.exists():
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    context = QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(
        str(path), table.fields, table.wkb_type, table.crs, context, options
    )
    try:
        is_written = not writer.hasError() and all(
            map(writer.addFeature, table.iter_features(suffix in _SPREADSHEET_SUFFIXES))
        )
        error = writer.errorMessage()
    finally:
        del writer  # closes the file, also on Cancel
    if not is_written:
        raise OSError(error)

    layer = open_vector_layer(path, name)
    if table.rows and (not layer.isValid() or layer.featureCount() != len(table.rows)):
        raise OSError(tr("it came out incomplete"))
    if style and layer.isSpatial():
        style(layer)
        _set_field_aliases(layer)
        release_connections(layer)
        if suffix == ".gpkg":
            if error := save_style_to_geopackage(layer):
                raise OSError(error)
        else:
            _save_style_sidecar(layer, path)


def write_raster(
    path: Path, grid: RasterGrid, values: np.ndarray, metadata: RasterMetadata, style: Style
) -> None:
    """Write `values` on `grid` to `path`. No-data is 0 for integers and NaN for floats."""
    is_integer = values.dtype.kind in "iu"
    values = values.astype(np.uint8 if is_integer else np.float32)
    source = grid.create_dataset(values, 0 if is_integer else np.nan)
    metadata.write_to(source)
    if is_integer:  # QGIS shows the band's name above the legend
        source.GetRasterBand(1).SetDescription(tr("Level"))
    write_dataset(path, source, style)


def write_dataset(path: Path, source: Any, style: Style | None) -> None:
    """Copy the GDAL raster `source` to `path`, verify its pixels, and save its `style`."""
    driver_name = QgsRasterFileWriter.driverForExtension(path.suffix)
    if not driver_name or driver_name == "VRT":
        raise _build_format_error(path, ".tif")
    options = ["COMPRESS=DEFLATE", "TILED=YES"] if driver_name == "GTiff" else []
    try_gdal_call(
        lambda: bool(
            gdal.GetDriverByName(driver_name).CreateCopy(str(path), source, options=options)
        )
    )
    error = gdal.GetLastErrorMsg()
    written = try_gdal_call(lambda: gdal.Open(str(path)).ReadAsArray())
    if written is None or not np.array_equal(written, source.ReadAsArray(), equal_nan=True):
        raise OSError(error or tr("it came out incomplete"))
    if style:
        layer = QgsRasterLayer(str(path), path.stem, "gdal", QgsRasterLayer.LayerOptions(False))
        style(layer)
        _save_style_sidecar(layer, path)


def release_connections(layer: Any) -> None:
    """Close the connections that reading `layer` has left in QGIS's pool.

    They outlive the layer until the main event loop runs, and Windows cannot move or delete an open
    file.
    """
    if layer.providerType() == "ogr":
        layer.reload()


def open_vector_layer(path: Path, name: str = "", title: str = "") -> QgsVectorLayer:
    """Open the layer `name` of `path` with its saved style, under the display name `title`."""
    source = f"{path}|layername={name}" if name else str(path)
    return QgsVectorLayer(source, title or name or path.stem, "ogr")


def _set_field_aliases(layer: Any) -> None:
    """Set each known field's alias to "heading [name]".

    The field name stays visible, because the manual and expressions use it.
    """
    for index, name in enumerate(layer.fields().names()):
        if heading := translate_heading(name):
            layer.setFieldAlias(index, f"{heading} [{name}]")


def save_style_to_geopackage(layer: Any) -> str:
    """Save a GeoPackage layer's style as its default. Return the error message, or ""."""
    if hasattr(layer, "saveStyleToDatabaseV2"):  # QGIS 3.40 lacks it, and 3.44 deprecates the other
        return str(layer.saveStyleToDatabaseV2(layer.name(), "", True, "")[1] or "")
    return str(layer.saveStyleToDatabase(layer.name(), "", True, "") or "")


def _save_style_sidecar(layer: Any, path: Path) -> None:
    """Save the style of `layer` as a .qml file next to `path`."""
    document = QDomDocument()
    layer.exportNamedStyle(document)
    path.with_suffix(".qml").write_text(f"<!-- {PRODUCT_NAME} -->\n{document.toString()}", "utf-8")


def _build_format_error(path: Path, suggested_suffix: str) -> InputError:
    """Return the error that the format of `path` is unwritable, naming `suggested_suffix`."""
    text = tr("{name} is not a kind of file that can be written here. Use {suffix}.")
    return InputError(text.format(name=path.name, suffix=suggested_suffix))
