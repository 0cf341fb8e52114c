"""Ownership and lock checks for GIS files.

They are not in the solver, because a private environment on Windows cannot import `sqlite3`.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...i18n import tr
from ...solver.io.ownership import PRODUCT_NAME, OutputGuard
from ...solver.io.write_errors import build_write_error
from .gdal_calls import try_gdal_call
from .raster_metadata import RasterMetadata

_LOCK_TIMEOUT_S = 0.2
_SHAPEFILE_NAME_LENGTH = 10
# Fields that drivers add by themselves, such as KML's.
_DRIVER_FIELDS = {
    *("fid", "wkt", "gml_id", "name", "descriptio", "timestamp", "begin", "end", "altitudemo"),
    *("tessellate", "extrude", "visibility", "draworder", "icon", "id"),
}


class GisOutputGuard(OutputGuard):
    """An `OutputGuard` that also recognizes the plugin's GeoPackages and rasters."""

    def is_replaceable(self, path: Path) -> bool:
        """Also accept this plugin's GeoPackages and rasters, allowing a raster's sidecars."""
        if super().is_replaceable(path):
            return True
        if path.suffix.lower() == ".gpkg" and (layers := read_layer_descriptions(path)):
            if set(layers.values()) == {PRODUCT_NAME}:
                return True
            if len(layers) > 1:
                return False
        raster = try_gdal_call(gdal.OpenEx, str(path), gdal.OF_RASTER)
        if raster is None or not RasterMetadata.is_stored_in(raster):
            return False
        self.allow(path)  # this also allows its sidecar files
        return True

    def check_writable(self, path: Path) -> None:
        """Raise if `path` is not writable or is a GeoPackage that another program has locked."""
        super().check_writable(path)
        if path.suffix.lower() == ".gpkg":
            try:
                with closing(sqlite3.connect(path, timeout=_LOCK_TIMEOUT_S)) as database:
                    database.execute("BEGIN IMMEDIATE")
            except sqlite3.DatabaseError as error:
                if "locked" in str(error):
                    raise build_write_error(path, tr("another program has locked it")) from error


def read_layer_descriptions(path: Path) -> dict[str, str]:
    """Return the description of each layer in a GeoPackage, or nothing if `path` is not one."""
    query = "SELECT table_name, description FROM gpkg_contents WHERE table_name != 'layer_styles'"
    try:
        with closing(sqlite3.connect(path, timeout=_LOCK_TIMEOUT_S)) as database:
            return dict(database.execute(query))
    except sqlite3.DatabaseError:
        return {}


def open_vector_dataset(path: Path) -> Any:
    """Return the OGR dataset at `path`, or None if it is missing or unreadable."""
    return try_gdal_call(gdal.OpenEx, str(path), gdal.OF_VECTOR) if path.is_file() else None


def has_fields(layer: Any, names: Iterable[str], optional_names: Iterable[str] = ()) -> bool:
    """Return whether the OGR `layer` has the fields `names`, apart from the driver's own.

    Each of `optional_names` may be present or absent.
    """

    def normalize_names(fields: Iterable[str]) -> set[str]:
        """Return the set of `fields`, casefolded and truncated to a shapefile's name length."""
        return {name.casefold()[:_SHAPEFILE_NAME_LENGTH] for name in fields}

    existing, expected = (
        normalize_names(field.name for field in layer.schema),
        normalize_names(names),
    )
    optional = normalize_names(optional_names)
    return expected - optional <= existing <= expected | optional | _DRIVER_FIELDS
