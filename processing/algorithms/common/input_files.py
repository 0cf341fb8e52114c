"""The files and database tables that a run reads, so that no output replaces one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsMapLayer, QgsProviderRegistry

from ....solver.io.ownership import SIDECAR_SUFFIXES
from ...gis.gdal_calls import try_gdal_call
from ...readers.sources.snapshots import DataSourceUri, LayerSnapshot, RasterSnapshot
from .input_snapshot import InputSnapshot

_DATA_PARAMETER_TYPES = ("source", "raster", "multilayer", "layer", "file")
EXTRA_INPUTS = "_FURTHER_INPUTS"  # key for input addresses that are in no parameter
_MULTI_FILE_SUFFIXES = (".shp", ".tab", ".mif")


class DataAddress(NamedTuple):
    """A file or a database. An empty `table` stands for all of its tables."""

    container: str
    table: str = ""

    def contains(self, other: DataAddress) -> bool:
        """Return whether `other` is this table, or a table within this container."""
        is_same_container = os.path.realpath(self.container) == os.path.realpath(other.container)
        return is_same_container and self.table.casefold() in ("", other.table.casefold())


def parse_address(uri: str, provider: str = "ogr") -> DataAddress:
    """Parse a provider's data source, or a Processing destination such as `ogr:dbname=...`."""
    if "dbname=" in uri:
        parsed = QgsDataSourceUri(uri[uri.index("dbname=") :])
        return DataAddress(parsed.database(), parsed.table())
    parts = QgsProviderRegistry.instance().decodeUri(provider, uri)
    return DataAddress(str(parts.get("path") or uri), str(parts.get("layerName") or ""))


def list_input_addresses(algorithm: Any, parameters: dict[str, Any]) -> list[DataAddress]:
    """Return the address of every file and table that `algorithm` reads with `parameters`."""
    parameter_addresses = [
        address
        for definition in algorithm.parameterDefinitions()
        if definition.type() in _DATA_PARAMETER_TYPES
        for address in _iter_addresses(parameters.get(definition.name()))
    ]
    return parameter_addresses + list(parameters.get(EXTRA_INPUTS, ()))


def list_model_inputs(context: Any) -> list[DataAddress]:
    """Return the input files of the model that runs this step. Call it on the main thread."""
    variables = context.expressionContext()
    scope = variables.scope(variables.indexOfScope("algorithm_inputs"))
    values = [scope.variable(name) for name in scope.variableNames()] if scope else []
    return [address for address in _iter_addresses(values) if os.path.isfile(address.container)]


def list_files(address: DataAddress) -> list[Path]:
    """Return the files behind `address`: with a shapefile's parts, and a VRT's sources."""
    path = Path(address.container)
    if path.suffix.lower() in _MULTI_FILE_SUFFIXES:
        return [path, *map(path.with_suffix, SIDECAR_SUFFIXES)]
    if path.suffix.lower() == ".vrt" and (dataset := try_gdal_call(gdal.OpenEx, str(path))):
        return [path, *map(Path, dataset.GetFileList())]
    if path.name and os.path.isdir(path) and not (path / "plan.json").exists():
        return [child for child in path.iterdir() if child.is_file()]  # such as a .gdb
    return [path]


def _iter_addresses(value: Any) -> Iterator[DataAddress]:
    """Yield the addresses that the parameter value `value` refers to."""
    match value:
        case InputSnapshot():
            yield from _iter_addresses(value.value)
        case list() | tuple():
            for item in value:
                yield from _iter_addresses(item)
        case LayerSnapshot() | RasterSnapshot():
            yield parse_address(value.uri, value.provider)
        case QgsMapLayer():
            yield parse_address(value.source(), value.providerType())
        case DataSourceUri():
            yield parse_address(value.text)
        case str() | os.PathLike() if value:
            yield parse_address(str(value))
