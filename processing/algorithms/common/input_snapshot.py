"""Snapshot an algorithm's inputs on the main thread, without reading their data."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProperty, QgsRasterLayer, QgsVectorLayer

from ....i18n import format_truncated_list, mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import create_error, create_warning
from ...gis.parameter import FILES, Parameter
from ...gis.variants import is_set
from ...parameters.planning import NO_FLY
from ...readers.sources.snapshots import (
    DataSourceUri,
    LayerSnapshot,
    RasterSnapshot,
    snapshot_raster_parameter,
    snapshot_vector_parameter,
)
from ...readers.zones.layer_detection import is_likely_zone_layer


@dataclass(frozen=True)
class InputSnapshot:
    """A thread-safe replacement for a parameter's value, which `fullplan` passes to its steps."""

    value: Any


def snapshot_inputs(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Return replacement values for all `parameters` that could refer to the project."""
    snapshots: dict[str, Any] = {}
    for param in algorithm.PARAMS:
        definition = algorithm.parameterDefinition(param.name)
        name, parameter_type = param.name, definition.type()
        value = parameters.get(name)
        if not is_set(value) or definition.isDestination():
            continue
        if _is_vector_parameter(definition):
            vector_inputs = snapshot_vector_parameter(value, context)
            snapshots[name] = InputSnapshot(vector_inputs) if vector_inputs else None
        elif parameter_type == "raster":
            value = _require_single_raster(value, param)
            snapshots[name] = InputSnapshot(snapshot_raster_parameter(value, context))
        elif parameter_type == "layer":
            layer = algorithm.parameterAsLayer(parameters, name, context)
            if layer is None:
                raise build_missing_input_error(param)
            snapshots[name] = InputSnapshot(_clone_detached(layer))
        elif parameter_type == "crs":
            crs = algorithm.parameterAsCrs(parameters, name, context)
            snapshots[name] = (
                InputSnapshot(crs) if crs.isValid() or not isinstance(value, str) else value
            )
        elif isinstance(value, QgsProperty):  # its expression may read any layer
            snapshots[name] = value.value(context.expressionContext(), definition.defaultValue())[0]
    return snapshots


def build_missing_input_error(param: Parameter) -> InputError:
    """Return the error for the input `param`, which is unset or cannot be opened."""
    template = mark("{parameter} is not given, or cannot be opened.")
    return InputError(create_error("missing_input", template, parameter=param.format_name()))


def describe_unselected_zones(algorithm: Any, parameters: dict[str, Any], context: Any) -> str:
    """Return a warning if NO_FLY is unset but the project appears to have zones, or else ""."""
    if not algorithm.parameterDefinition(NO_FLY.name) or is_set(parameters.get(NO_FLY.name)):
        return ""
    layers = context.project().mapLayers().values() if context.project() else ()
    names = [layer.name() for layer in layers if is_likely_zone_layer(layer)]
    if not names:
        return ""
    template = mark("These layers may hold no-fly zones, but are not chosen for {place}: {names}.")
    return create_warning(
        "unselected_zone_layers",
        template,
        place=NO_FLY.format_name(),
        names=format_truncated_list(names),
    )


def insert_placeholder_layers(algorithm: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Return `parameters` with a placeholder layer for each file or list input.

    QGIS's own validation would open each file, and reject many that the plugin can read.
    """
    placeholder = QgsVectorLayer("None", "table", "memory")
    substituted = dict(parameters)
    for definition in algorithm.parameterDefinitions():
        value = parameters.get(definition.name())
        is_list = isinstance(value, (list, tuple)) and any(map(is_set, value))
        is_file = isinstance(value, (str, os.PathLike)) and os.path.exists(str(value).split("|")[0])
        if _is_vector_parameter(definition) and (is_list or is_file):
            substituted[definition.name()] = placeholder
        elif definition.type() == "raster" and (is_list or is_file):
            substituted[definition.name()] = QgsRasterLayer()
    return substituted


def resolve_vector_inputs(value: Any) -> list[LayerSnapshot | DataSourceUri]:
    """Return the vector inputs in the parameter value `value`.

    A value that is not a snapshot is an earlier step's file, so the project is not searched.
    """
    if isinstance(value, InputSnapshot):
        return list(value.value)
    return snapshot_vector_parameter(value, QgsProcessingContext())


def resolve_raster_input(value: Any) -> RasterSnapshot | DataSourceUri:
    """Return the raster input in the parameter value `value`, without searching the project."""
    if isinstance(value, InputSnapshot):
        return value.value
    return snapshot_raster_parameter(value, QgsProcessingContext())


def describe_input(
    source: LayerSnapshot | RasterSnapshot | DataSourceUri, is_private: bool = False
) -> str:
    """Return an input's name for the report, without its directory or any password.

    The filter of a layer that `is_private` is not quoted, since it may name a person.
    """

    def describe_filter(expression: str) -> str:
        """Return `expression`, or a placeholder if it is non-empty and `is_private` is set."""
        return tr("(filtered)") if expression and is_private else expression

    if isinstance(source, DataSourceUri):
        options = dict(option.partition("=")[::2] for option in source.text.split("|")[1:])
        name = _format_location(source.path, options.get("layername", "")) or tr("layer")
        return f"{name} {describe_filter(options.get('subset', ''))}".strip()
    if isinstance(source, RasterSnapshot):
        return _format_layer_name(source.name, Path(source.uri), "")
    parts = [_format_layer_name(source.name, source.path, source.sublayer_name)]
    parts += map(describe_filter, (source.subset, source.selection.expression))
    if source.selection.ids is not None:
        parts.append(tr("({count:,} selected)", count=len(source.selection.ids)))
    if source.has_unsaved_edits:
        parts.append(tr("(with unsaved edits)"))
    return " ".join(filter(None, parts))


def _is_vector_parameter(definition: Any) -> bool:
    """Return whether `definition` is a feature source or a list of layers other than files."""
    parameter_type = definition.type()
    return bool(
        parameter_type == "source"
        or (parameter_type == "multilayer" and definition.layerType() != FILES)
    )


def _require_single_raster(value: Any, param: Parameter) -> Any:
    """Return `value`, or its only item if it is a list. Raise for a list of another length."""
    if not isinstance(value, (list, tuple)):
        return value
    if len(value) != 1:
        template = mark(
            "{parameter} takes one raster, not {count}. Merge the tiles with 'Build Virtual "
            "Raster', or give them in one ZIP file."
        )
        raise InputError(
            create_error(
                "several_rasters", template, parameter=param.format_name(), count=len(value)
            )
        )
    return value[0]


def _format_layer_name(name: str, file: Path, sublayer: str) -> str:
    """Return the layer's `name` with its file and `sublayer`, without repeating a name."""
    location = _format_location(file, sublayer)
    if not location:
        return name
    return location if name in (file.stem, file.name, sublayer) else f"{name} ({location})"


def _format_location(file: Path, sublayer: str) -> str:
    """Return the name of `file` and any distinct `sublayer`, or "" if `file` does not exist."""
    if not file.name or not os.path.exists(file):
        return ""
    return f"{file.name}, {sublayer}" if sublayer and sublayer != file.stem else file.name


def _clone_detached(layer: Any) -> Any:
    """Return a clone of `layer` with no thread affinity."""
    copy = layer.clone()
    copy.moveToThread(None)
    return copy
