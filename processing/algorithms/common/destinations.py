"""An algorithm's outputs, which are staged until all of them are complete."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ....i18n import tr
from ....solver.io.ownership import build_foreign_file_error, build_input_overwrite_error
from ....solver.io.staging import OutputTransaction
from ....solver.io.write_errors import translate_write_errors
from ...gis.grid import RasterGrid
from ...gis.layer_files import Style, save_style_to_geopackage, write_raster, write_table
from ...gis.output_guard import has_fields, open_vector_dataset
from ...gis.parameter import Parameter
from ...gis.project_crs import set_project_crs
from ...gis.raster_metadata import RasterMetadata
from ...gis.table import FeatureTable
from .input_files import DataAddress, list_files, list_input_addresses, parse_address

_TEMPORARY = "TEMPORARY_OUTPUT"
_PROVIDER_PREFIXES = (
    "memory:",
    "ogr:",
    "postgres:",
    "postgis:",
    "spatialite:",
    "mssql:",
    "oracle:",
)


class _ProjectCrsPostProcessor(QgsProcessingLayerPostProcessorInterface):
    """Replaces a geographic project CRS, which distorts the map, with the result layer's CRS.

    It runs on the main thread, after the results are added to the project.
    """

    _instance: _ProjectCrsPostProcessor | None = None

    @classmethod
    def create_retained(cls) -> _ProjectCrsPostProcessor:
        """Return a new instance and retain it: QGIS silently skips one with no Python reference."""
        cls._instance = cls()
        return cls._instance

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        project = context.project()
        if project.crs().isGeographic():
            set_project_crs(project, layer.crs())
            text = tr("The project's CRS was in degrees, which stretches the map. It is now {crs}.")
            feedback.pushInfo(text.format(crs=layer.crs().authid()))


class OutputDestinations:
    """Writes a run's outputs through `staging`, and collects their values in `results`."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, staging: OutputTransaction
    ) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self.staging = staging
        self._inputs = list_input_addresses(algorithm, parameters)
        staging.guard.add_inputs(file for address in self._inputs for file in list_files(address))
        self.results: dict[str, Any] = {}
        self._post_commit_actions: list[Callable[[], None]] = []

    def check_files(self, params: Sequence[Parameter]) -> None:
        """Raise before the run starts if an output would replace an input or an unrelated file."""
        guard = self.staging.guard
        for param in params:
            definition = self._algorithm.parameterDefinition(param.name)
            text = self._get_destination(param) if definition.isDestination() else ""
            if not text or text == _TEMPORARY or definition.type() == "folderDestination":
                continue
            if _is_table_uri(text):
                self._check_table_not_input(text)
            elif (path := self._get_path(param)).is_file():
                if definition.type() == "sink" and _has_one_layer(open_vector_dataset(path)):
                    guard.check_not_input(path)  # `write_table` compares its fields later
                    guard.check_writable(path)
                else:
                    guard.check(path)

    def is_requested(self, param: Parameter) -> bool:
        """Return whether a destination is set for the output `param`."""
        return bool(self._get_destination(param))

    def stage_file(self, param: Parameter) -> Path | None:
        """Return the staging path of the file output `param`, or None if it is not requested."""
        if not self.is_requested(param):
            return None
        path = self._algorithm.parameterAsFileOutput(self._parameters, param.name, self._context)
        self.results[param.name] = path
        return self.staging.stage_file(path)

    def resolve_directory(self, param: Parameter) -> Path:
        """Return the final path of the directory output `param`, and record it in `results`."""
        path = self._algorithm.parameterAsFileOutput(self._parameters, param.name, self._context)
        self.results[param.name] = path
        return Path(path)

    def stage_layer_file(self, param: Parameter, style: Style | None) -> Path | None:
        """Return the staging path of the layer output `param`, or None if it is not requested.

        `style` is applied after the commit, if the layer is to be loaded.
        """
        if not self.is_requested(param):
            return None
        path = self._algorithm.parameterAsOutputLayer(self._parameters, param.name, self._context)
        self.results[param.name] = path
        self._post_commit_actions.append(lambda: self._apply_style(path, style))
        return self.staging.stage_file(path)

    def write_raster(
        self,
        param: Parameter,
        grid: RasterGrid,
        values: np.ndarray,
        metadata: RasterMetadata,
        style: Style,
    ) -> None:
        """Write `values` to the raster output `param`, if it is requested."""
        path = self.stage_layer_file(param, style)
        if path:
            write_raster(path, grid, values, metadata, style)

    def write_table(
        self, param: Parameter, table: FeatureTable, style: Style | None = None
    ) -> None:
        """Write `table` to the vector output `param`, if it is requested.

        A temporary or database destination is written after the files are committed.
        """
        text = self._get_destination(param)
        if text == _TEMPORARY or _is_table_uri(text):
            _check_existing_layer(parse_address(text), table)
            self._post_commit_actions.append(lambda: self._write_to_sink(param, table, style))
            return
        if text and _is_same_table(self._get_path(param), table):
            self.staging.guard.allow(self._get_path(param))
        if path := self.stage_layer_file(param, style):
            write_table(table, path, style)

    def load_layers(self, open_layers: Callable[[], list[Any]], group_name: str) -> None:
        """Add the result of `open_layers`, bottom first, to the project when the run ends."""

        def register_layers() -> None:
            """Open the layers and register them to load into the project on completion."""
            for index, layer in enumerate(open_layers()):
                details = QgsProcessingContext.LayerDetails(
                    layer.name(), self._context.project(), ""
                )
                details.forceName = True
                if index == 0:
                    details.setPostProcessor(_ProjectCrsPostProcessor.create_retained())
                details.layerSortKey, details.groupName = index, group_name
                self._context.temporaryLayerStore().addMapLayer(layer)
                self._context.addLayerToLoadOnCompletion(layer.id(), details)

        if self._context.project() is not None:
            self._post_commit_actions.append(register_layers)

    def finish(self) -> None:
        """Run the actions that were deferred until the staged files are committed."""
        for action in self._post_commit_actions:
            action()

    def close(self) -> None:
        """Discard the deferred actions, whose reference cycle would keep the input files open."""
        self._post_commit_actions.clear()

    def _get_path(self, param: Parameter) -> Path:
        """Return the file of `param`, with the default suffix that QGIS adds if it has none."""
        return Path(
            self._algorithm.parameterAsFileOutput(self._parameters, param.name, self._context)
        )

    def _check_table_not_input(self, uri: str) -> None:
        """Raise `InputError` if the table `uri` is one of the run's inputs."""
        address = parse_address(uri)
        if not uri.startswith("memory:") and any(
            input_address.contains(address) for input_address in self._inputs
        ):
            raise build_input_overwrite_error(", ".join(filter(None, address)))

    def _get_destination(self, param: Parameter) -> str:
        """Return the destination string of `param`, or "" if the output is skipped."""
        value: Any = self._parameters.get(param.name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if hasattr(value, "valueAsString"):
            value = value.valueAsString(self._context.expressionContext())[0]
        return str(value or "")

    def _write_to_sink(self, param: Parameter, table: FeatureTable, style: Style | None) -> None:
        """Write `table` through the feature sink of `param`, and apply `style`."""
        with translate_write_errors(
            lambda: Path(parse_address(self._get_destination(param)).container)
        ):
            sink, destination = self._algorithm.parameterAsSink(
                self._parameters, param.name, self._context, table.fields, table.wkb_type, table.crs
            )
            fast_insert = QgsFeatureSink.Flag.FastInsert
            is_written = sink is not None and all(
                sink.addFeature(feature, fast_insert) for feature in table.iter_features()
            )
            if not is_written or not sink.flushBuffer():
                raise OSError(tr("it came out incomplete"))
        del sink
        self.results[param.name] = destination
        self._apply_style(destination, style, force=True)

    def _apply_style(self, destination: str, style: Style | None, force: bool = False) -> None:
        """Style the layer `destination` if it will be loaded, or if `force` is set.

        Processing loads a file without its saved style, but reuses a layer that is in the context.
        """
        if style and (force or self._context.willLoadLayerOnCompletion(destination)):
            layer = self._open_context_layer(destination)
            if layer is not None:
                style(layer)
                if force and layer.storageType() == "GPKG":
                    save_style_to_geopackage(layer)

    def _open_context_layer(self, destination: str) -> Any:
        """Return the layer `destination` from the context's store, opening it if necessary.

        The project is not searched, because its layers belong to the main thread.
        """
        store = self._context.temporaryLayerStore()
        layer = store.mapLayer(destination)
        if layer is None:
            isolated_context = QgsProcessingContext()
            layer = QgsProcessingUtils.mapLayerFromString(destination, isolated_context)
            if layer is not None:
                store.addMapLayer(isolated_context.takeResultLayer(layer.id()))
        return layer


def _is_table_uri(destination: str) -> bool:
    """Return whether `destination` names a table in a database or in memory, and not a file."""
    return destination.startswith(_PROVIDER_PREFIXES) or "|" in destination


def _has_one_layer(dataset: Any) -> bool:
    """Return whether `dataset` (None if unreadable) has one layer, apart from its styles.

    Most vector formats cannot record who wrote them.
    """
    if dataset is None:
        return False
    has_styles = dataset.GetLayerByName("layer_styles") is not None
    return bool(dataset.GetLayerCount() - has_styles == 1)


def _is_same_table(path: Path, table: FeatureTable) -> bool:
    """Return whether the file `path` holds only a layer with the fields of `table`."""
    dataset = open_vector_dataset(path)
    return _has_one_layer(dataset) and has_fields(
        dataset.GetLayer(0), table.columns, table.optional_columns
    )


def _check_existing_layer(address: DataAddress, table: FeatureTable) -> None:
    """Raise if `table` would replace a layer with other fields inside a GeoPackage."""
    dataset = open_vector_dataset(Path(address.container))
    layer = dataset.GetLayerByName(address.table) if dataset else None
    if layer is not None and not has_fields(layer, table.columns, table.optional_columns):
        raise build_foreign_file_error(", ".join(address))
