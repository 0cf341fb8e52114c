"""Open the files, map layers and tables of one input parameter as an `InputLayer`."""

from __future__ import annotations

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsProcessingContext, QgsProcessingUtils, QgsVectorLayer

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ...solver.readers.errors import DEFAULT_MAX_FILE_MB, check_file_size, prefix_errors
from ...solver.readers.tables.delimited import make_unique_names
from ...solver.readers.tables.georeferencing import log_conversion
from ...solver.readers.tables.text_table import TextTable
from ...solver.readers.text.coordinates import has_coordinate_names
from ..gis.crs import build_missing_crs_error
from ..gis.feedback import Feedback
from .sources.feature_source import FeatureSource, MapLayerSource
from .sources.files import JSON_SUFFIXES, is_misread_kml, open_file_sources
from .sources.recoding import decode_attributes, find_thousands_fields
from .sources.shifted import ConvertedSource, find_shifted_system
from .sources.snapshots import DataSourceUri, FeatureFilter, LayerSnapshot, snapshot_new_layer
from .tables.json_table import is_json_table
from .tables.table_file import TABLE_SUFFIXES, read_table
from .tables.table_layer import TableOptions, georeference_table
from .truncation import format_truncation_message, is_truncated
from .vector import InputLayer
from .zones.formats import detect_zone_reader, read_zone_sources

_ONE_LAYER_SUFFIXES = (".shp", *TABLE_SUFFIXES)


@dataclass(frozen=True)
class ReadContext:
    """The settings and resources for opening inputs.

    `expected_extent` is where a table's rows should lie, in degrees. `exit_stack` closes the files.
    """

    log: Feedback
    transform_context: Any
    expected_extent: Any = None
    encoding: str = ""
    exit_stack: ExitStack = field(default_factory=ExitStack)
    table_options: TableOptions = field(default_factory=TableOptions)  # for tables


def open_layers(
    inputs: Sequence[LayerSnapshot | DataSourceUri],
    context: ReadContext,
    dimensions: tuple[int, ...] = (),
) -> InputLayer:
    """Open `inputs` as one layer that accepts the geometry `dimensions`, in order of preference."""
    names = format_truncated_list([get_display_name(item) for item in inputs], 3)
    layer = InputLayer(
        names, [], context.log, context.transform_context, dimensions, context.encoding
    )
    for item in inputs:
        if is_truncated(item.path):
            raise InputError(format_truncation_message(item.path.name))
        if isinstance(item, DataSourceUri) and item.is_file and item.selection == FeatureFilter():
            _add_file(layer, decompress_if_gzipped(item.path, context.exit_stack), context)
        elif isinstance(item, DataSourceUri):
            _add_snapshot(layer, load_layer(item, context.exit_stack), context)
        elif (
            item.is_requested_by_path
            and item.matches_file
            and _has_hidden_content(item.path, context)
        ):
            _add_file(layer, item.path, context)
        else:
            _add_snapshot(layer, item, context)
    for index, source in enumerate(layer.sources if context.table_options.convert_datum else ()):
        if (system := find_shifted_system(source)) is not None:
            layer.sources[index] = ConvertedSource(
                source.name, source.crs, source.fields, source, system
            )
            log_conversion(source.name, system, context.log)
    return layer


def load_layer(uri: DataSourceUri, exit_stack: ExitStack) -> LayerSnapshot:
    """Open `uri` with QGIS as a layer that the current thread owns, and return its snapshot."""
    context = QgsProcessingContext()
    options = QgsVectorLayer.LayerOptions(False)
    layer = QgsVectorLayer(uri.text, "", "ogr", options) if uri.path.exists() else None
    if layer is None:
        map_layer = QgsProcessingUtils.mapLayerFromString(uri.text, context)
        layer = map_layer.clone() if isinstance(map_layer, QgsVectorLayer) else None
    if layer is None or not layer.isValid():
        is_path = bool(uri.path.suffix) and not _is_connection_string(uri)
        name = str(uri.path) if is_path and not uri.path.exists() else get_display_name(uri)
        raise InputError(tr("{name} is not found, or cannot be opened.", name=name))
    exit_stack.callback(lambda: layer.reload())  # closes the connections that reading leaves open
    return replace(snapshot_new_layer(layer), name=get_display_name(uri), selection=uri.selection)


def get_display_name(item: LayerSnapshot | DataSourceUri) -> str:
    """Return the name of `item` for messages. It never includes a connection string."""
    if isinstance(item, LayerSnapshot):
        return item.name
    if item.path.suffix.lower() in TABLE_SUFFIXES:
        return item.path.name
    if "|layername=" in item.text:
        return item.text.split("|layername=")[1].split("|")[0]
    return tr("layer") if _is_connection_string(item) else item.path.stem


def _is_connection_string(uri: DataSourceUri) -> bool:
    """Return whether `uri` has key=value parts.

    Such a URI may contain a password, and is never logged.
    """
    return "=" in str(uri.path)


def decompress_if_gzipped(path: Path, exit_stack: ExitStack) -> Path:
    """Return a decompressed copy of a .gz file, or else `path` itself.

    `exit_stack` deletes the copy.
    """
    if path.suffix.lower() != ".gz":
        return path
    directory = tempfile.mkdtemp(prefix="fire-patrol-")
    exit_stack.callback(shutil.rmtree, directory, ignore_errors=True)
    copy = Path(directory, path.stem)
    with prefix_errors(path.name):
        try:
            with gzip.open(path) as compressed, copy.open("wb") as stream:
                while block := compressed.read(2**24):
                    stream.write(block)
                    if stream.tell() > DEFAULT_MAX_FILE_MB * 2**20:
                        raise InputError(tr("It is very large. Unpack it first."))
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(
                tr("It is damaged, or of another kind. {cause}.", cause=error)
            ) from error
    return copy


def _add_file(layer: InputLayer, path: Path, context: ReadContext) -> None:
    """Add the zones, the table or all the spatial layers in the file at `path` to `layer`."""
    layer.file_paths = [*layer.file_paths, path]
    suffix = path.suffix.lower()
    with prefix_errors(path.name):
        if zones := read_zone_sources(path, context.encoding, context.log):
            layer.sources += zones
            return
        if suffix in TABLE_SUFFIXES or (suffix == ".json" and is_json_table(path)):
            table = _read_table(path, context, context.encoding)
            layer.sources.append(_build_table_source(table, path.name, None, context))
            return
        sources = open_file_sources(path, context.encoding, context.log, context.exit_stack)
        spatial = [source for source in sources if source.is_spatial]
        if not sources:
            raise InputError(tr("The file holds no layer."))
        tables = [s for s in sources if not s.is_spatial and has_coordinate_names(s.fields)]
        for table_source in tables or ([] if spatial else sources[:1]):
            layer.sources.append(
                _build_table_source(
                    to_text_table(table_source, context.log), table_source.name, None, context
                )
            )
    for source in spatial:
        if context.table_options.crs and not source.crs.isValid():
            source.crs = context.table_options.crs
        if not source.crs.isValid():
            raise build_missing_crs_error(
                path.name if len(spatial) == 1 else f"{path.name}, {source.name}"
            )
    if len(spatial) > 1:
        text = tr("{name} has several layers, and all that fit are read: {layers}.")
        context.log.info(
            text.format(name=path.name, layers=format_truncated_list([s.name for s in spatial]))
        )
    layer.sources += spatial


def _add_snapshot(layer: InputLayer, snapshot: LayerSnapshot, context: ReadContext) -> None:
    """Add the map layer `snapshot` to `layer`, georeferencing its rows if necessary."""
    _check_kml(snapshot.path)
    is_table = snapshot.path.suffix.lower() in TABLE_SUFFIXES and snapshot.path.is_file()
    # GDAL finds a WKT column by itself, but then knows neither its CRS nor its encoding.
    options = context.table_options
    overrides_position = bool(options.crs or options.x_column)
    needs_georeferencing = not snapshot.is_spatial or (
        is_table and (overrides_position or not snapshot.crs.isValid())
    )
    if options.crs and not needs_georeferencing and not snapshot.crs.isValid():
        snapshot = replace(snapshot, crs=options.crs)
    if not needs_georeferencing and not snapshot.crs.isValid() and snapshot.path.is_file():
        snapshot = replace(snapshot, crs=_read_file_crs(snapshot, context))
    if not needs_georeferencing and not snapshot.crs.isValid():
        raise build_missing_crs_error(snapshot.name)
    source: FeatureSource
    with prefix_errors(snapshot.name):
        if needs_georeferencing and is_table and snapshot.matches_file:
            encoding = snapshot.encoding or context.encoding
            table = _read_table(snapshot.path, context, encoding, snapshot.sublayer_name)
            source = _build_table_source(table, snapshot.name, snapshot.crs, context)
        else:
            source = _build_map_source(snapshot, context)
            if needs_georeferencing:
                source = _build_table_source(
                    to_text_table(source, context.log), snapshot.name, snapshot.crs, context
                )
    if len(snapshot.fields) == len(source.fields):
        layer.aliases = {**layer.aliases, **dict(zip(snapshot.fields, source.fields, strict=True))}
    layer.sources.append(source)


def _check_kml(path: Path) -> None:
    """Raise `InputError` if `path` is a KML file whose coordinates this GDAL misreads."""
    if path.suffix.lower() == ".kml" and path.is_file() and is_misread_kml(path.read_bytes()):
        text = tr(
            "This QGIS misplaces the shapes of {file}, whose coordinates have spaces beside their "
            "commas. Give the file instead of its layer."
        )
        raise InputError(text.format(file=path.name))


def _build_map_source(snapshot: LayerSnapshot, context: ReadContext) -> MapLayerSource:
    """Wrap `snapshot`, with fallbacks to its file for the values that QGIS misreads."""
    source = MapLayerSource(snapshot.name, snapshot.crs, snapshot.fields, snapshot)
    if recoded := decode_attributes(snapshot, context.encoding, context.log):
        names, source.decoded_rows = recoded
        source.fields = names + snapshot.fields[len(names) :]
        if snapshot.provider == "delimitedtext":
            source.verbatim_fields = find_thousands_fields(recoded)
    if snapshot.is_spatial and snapshot.provider == "ogr" and snapshot.path.is_file():
        source.read_geometry = _make_geometry_reader(snapshot, context)
    if snapshot.provider == "ogr" and snapshot.path.is_file():
        source.read_timestamps = _make_timestamp_reader(snapshot, context)
    return source


def _make_geometry_reader(
    snapshot: LayerSnapshot, context: ReadContext
) -> Callable[[int], QgsGeometry | None]:
    """Return a function that reads a feature's geometry from the file, by feature id.

    QGIS reads some collections, such as a KML point with its polygon, as having no geometry.
    """

    @cache
    def read_geometries() -> dict[int, QgsGeometry]:
        """Read the geometries directly from the layer's file; return them by feature ID."""
        with ExitStack() as exit_stack:
            sources = open_file_sources(snapshot.path, context.encoding, context.log, exit_stack)
            matching = [
                s
                for layer_index, s in enumerate(sources)
                if snapshot.is_sublayer(s.name, layer_index)
            ]
            return {id_: shape for source in matching for id_, shape, _ in source.iter_rows([])}

    return lambda id_: QgsGeometry(read_geometries()[id_]) if id_ in read_geometries() else None


def _make_timestamp_reader(
    snapshot: LayerSnapshot, context: ReadContext
) -> Callable[[int], dict[int, Any]]:
    """Return a function that reads a field from the file, as a mapping from feature id to value.

    QGIS drops the UTC offset, or the PM suffix, of a file's timestamps.
    """

    @cache
    def read_field(index: int) -> dict[int, Any]:
        """Read field `index` directly from the layer's file; return its values by feature ID."""
        name = snapshot.fields[index]
        with ExitStack() as exit_stack:
            sources = open_file_sources(snapshot.path, context.encoding, context.log, exit_stack)
            matching = [
                s
                for layer_index, s in enumerate(sources)
                if snapshot.is_sublayer(s.name, layer_index)
            ]
            rows = (
                row
                for s in matching
                if name in s.fields
                for row in s.iter_rows([s.fields.index(name)])
            )
            return {id_: values[0] for id_, _, values in rows}

    return read_field


def _read_file_crs(snapshot: LayerSnapshot, context: ReadContext) -> Any:
    """Return the CRS that the file declares. QGIS assigns none to a layer of collections."""
    with ExitStack() as exit_stack, prefix_errors(snapshot.name):
        sources = open_file_sources(snapshot.path, context.encoding, context.log, exit_stack)
        matching = (
            s.crs
            for layer_index, s in enumerate(sources)
            if snapshot.is_sublayer(s.name, layer_index)
        )
        return next(matching, snapshot.crs)


def _has_hidden_content(path: Path, context: ReadContext) -> bool:
    """Return whether the file at `path` holds data that a single QGIS layer does not expose."""
    if detect_zone_reader(str(path)):
        return True
    if path.suffix.lower() in (*_ONE_LAYER_SUFFIXES, *JSON_SUFFIXES):
        return False
    with ExitStack() as exit_stack, prefix_errors(path.name):
        return (
            sum(
                s.is_spatial
                for s in open_file_sources(path, context.encoding, context.log, exit_stack)
            )
            > 1
        )


def _read_table(path: Path, context: ReadContext, encoding: str, sheet: str = "") -> TextTable:
    """Check the file's size, and read it with the table options of `context`."""
    options = context.table_options
    check_file_size(path, options.max_mb or DEFAULT_MAX_FILE_MB)
    return read_table(
        path,
        options.is_header,
        context.log,
        encoding,
        options.sheet or sheet,
        on_progress=options.on_progress,
    )


def _build_table_source(
    table: TextTable, name: str, crs: Any, context: ReadContext
) -> FeatureSource:
    """Georeference `table`. A CRS in the table options of `context` overrides `crs`."""
    crs = context.table_options.crs or crs
    options = replace(
        context.table_options, crs=crs, expected_extent=context.expected_extent, keep_shapes=True
    )
    return georeference_table(table, name, options, context.log)


def to_text_table(source: FeatureSource, log: Feedback) -> TextTable:
    """Return the attributes of `source` as text. Raise `InputError` if it has no rows."""

    def iter_rows() -> Iterator[tuple[int, list[str]]]:
        """Yield each feature's ID and its values as stripped text; raise if cancelled."""
        for id_, _, values in source.iter_rows(range(len(source.fields))):
            log.raise_if_cancelled()
            yield id_, ["" if value is None else str(value).strip() for value in values]

    table = TextTable(make_unique_names(source.fields), iter_rows())
    if not len(table):
        raise InputError(tr("The table has no rows below its column names."))
    return table
