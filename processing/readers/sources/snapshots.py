"""Snapshots of input layers, taken on the main thread so that another thread can read them."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ....i18n import tr
from ....solver import InputError
from ...gis.variants import is_set

_DEFAULT_ENCODINGS = ("", "system", "utf-8", "iso-8859-1")


@dataclass(frozen=True)
class FeatureFilter:
    """The feature ids, filter expression and limit that Processing applies to a layer."""

    ids: frozenset[int] | None = None
    expression: str = ""
    limit: int = -1

    def build_request(self) -> QgsFeatureRequest:
        """Return a feature request restricted by `ids`, `expression` and `limit` together."""
        request = QgsFeatureRequest().setLimit(self.limit)
        if self.ids is not None:
            request.setFilterFids(sorted(self.ids))
        if self.expression:
            id_clause = "" if self.ids is None else f" AND $id IN ({','.join(map(str, self.ids))})"
            request.setFilterExpression(f"({self.expression}){id_clause}")
        return request


@dataclass(frozen=True)
class LayerSnapshot:
    """A snapshot of a vector layer, including its filter, joins and unsaved edits."""

    name: str
    feature_source: Any
    fields: list[str]
    crs: Any
    is_spatial: bool
    provider: str
    uri: str
    uri_parts: dict[str, Any]
    subset: str
    rights: str
    encoding: str = ""  # empty unless the user has overridden the default
    has_extra_fields: bool = False  # joined or virtual ones
    has_unsaved_edits: bool = False
    edited_ids: frozenset[int] = frozenset()  # the features with changed values
    selection: FeatureFilter = FeatureFilter()
    is_requested_by_path: bool = False  # a file path matched a layer on the map

    @property
    def path(self) -> Path:
        """The file path in the layer's URI, or an empty `Path` if there is none."""
        return Path(self.uri_parts.get("path") or "")

    @property
    def sublayer_name(self) -> str:
        """The layer's name within its file or archive, or ""."""
        member = Path(self.uri_parts.get("vsiSuffix") or "")
        member_name = member.stem if member.suffix.lower() == ".shp" else ""
        return str(self.uri_parts.get("layerName") or member_name)

    def is_sublayer(self, name: str, layer_index: int) -> bool:
        """Return whether this is the layer with `name` and `layer_index` in its file."""
        if self.sublayer_name:
            return name == self.sublayer_name
        return layer_index == (self.uri_parts.get("layerId") or 0)

    @property
    def matches_file(self) -> bool:
        """Whether the layer has no edits, extra fields, filter or selection."""
        return (
            not (self.has_unsaved_edits or self.has_extra_fields or self.subset)
            and self.selection == FeatureFilter()
        )


@dataclass(frozen=True)
class RasterSnapshot:
    """A snapshot of a raster layer. Each list has one item per band."""

    name: str
    provider: str
    uri: str
    crs: Any
    uses_source_nodata: list[bool]
    nodata_ranges: list[list[tuple[float, float]]]


@dataclass(frozen=True)
class DataSourceUri:
    """A path or URI that is not a project layer. Opening it may be slow, so that is deferred."""

    text: str
    selection: FeatureFilter = FeatureFilter()

    @property
    def path(self) -> Path:
        """The URI's file path, without the options that follow a vertical bar."""
        return Path(self.text.split("|")[0])

    @property
    def is_file(self) -> bool:
        """Whether the whole URI text is an existing file system path."""
        return os.path.exists(self.text)


def snapshot_layer(layer: Any) -> LayerSnapshot:
    """Return a snapshot of a project's vector `layer`. Call this on the main thread only."""
    provider, edits = layer.dataProvider(), layer.editBuffer()
    encoding = str(provider.encoding())
    return replace(
        snapshot_new_layer(layer),
        encoding="" if encoding.lower() in _DEFAULT_ENCODINGS else encoding,
        has_extra_fields=len(layer.fields()) != len(provider.fields()),
        has_unsaved_edits=layer.isModified(),
        edited_ids=frozenset(edits.changedAttributeValues() if edits else ()),
    )


def snapshot_new_layer(layer: Any) -> LayerSnapshot:
    """Return a snapshot of a `layer` that the current thread has just opened.

    The provider is not accessed: PyQt learns late that one was destroyed in a thread, and then
    treats any new object at its address as deleted.
    """
    rights = [*layer.metadata().rights(), *layer.metadata().licenses()]
    return LayerSnapshot(
        name=layer.name() or tr("layer"),
        feature_source=QgsVectorLayerFeatureSource(layer),
        fields=layer.fields().names(),
        crs=layer.crs(),
        is_spatial=layer.wkbType() != Qgis.WkbType.NoGeometry,  # `isSpatial` denies collections
        provider=layer.providerType(),
        uri=layer.source(),
        uri_parts=QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()),
        subset=layer.subsetString(),
        rights=" ".join(rights),
    )


def snapshot_raster(layer: Any) -> RasterSnapshot:
    """Return a snapshot of the name, source, CRS and no-data settings of the raster `layer`."""
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    return RasterSnapshot(
        name=layer.name(),
        provider=layer.providerType(),
        uri=layer.source(),
        crs=layer.crs(),
        uses_source_nodata=[
            provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band)
            for band in bands
        ],
        nodata_ranges=[
            [(span.min(), span.max()) for span in provider.userNoDataValues(band)] for band in bands
        ],
    )


def snapshot_vector_parameter(value: Any, context: Any) -> list[LayerSnapshot | DataSourceUri]:
    """Return a snapshot or a URI for each layer in `value`, a parameter value or a list of them."""
    values = value if isinstance(value, (list, tuple)) else [value]
    return [_snapshot_vector_value(item, context) for item in values if is_set(item)]


def snapshot_raster_parameter(value: Any, context: Any) -> RasterSnapshot | DataSourceUri:
    """Return a snapshot of the raster parameter `value`.

    Return its URI instead if it is not a valid open layer.
    """
    layer = _resolve_layer(value, context, QgsProcessingUtils.LayerHint.Raster)
    if isinstance(layer, QgsRasterLayer) and layer.isValid():
        return snapshot_raster(layer)
    return DataSourceUri(layer if isinstance(layer, str) else layer.source())


def _snapshot_vector_value(value: Any, context: Any) -> LayerSnapshot | DataSourceUri:
    """Return a snapshot or a URI for one vector parameter `value`, with its feature selection."""
    selection, only_selected = FeatureFilter(), False
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        selection = FeatureFilter(None, value.filterExpression, value.featureLimit)
        only_selected = value.selectedFeaturesOnly
        value = value.source
    layer = _resolve_layer(value, context, QgsProcessingUtils.LayerHint.Vector)
    if not isinstance(layer, (str, QgsVectorLayer)) or not (
        isinstance(layer, str) or layer.isValid()
    ):
        raise InputError(tr("{name} cannot be read. Repair its data source.", name=layer.name()))
    if only_selected:
        if isinstance(layer, str) or not layer.selectedFeatureCount():
            text = tr("{name} has no selected feature. Select some, or use the whole layer.")
            raise InputError(text.format(name=layer if isinstance(layer, str) else layer.name()))
        selection = replace(selection, ids=frozenset(layer.selectedFeatureIds()))
    if isinstance(layer, str):
        return DataSourceUri(layer, selection)
    is_path = isinstance(value, (str, os.PathLike)) and os.path.exists(value)
    return replace(snapshot_layer(layer), selection=selection, is_requested_by_path=is_path)


def _resolve_layer(value: Any, context: Any, hint: Any) -> Any:
    """Return the open layer that `value` refers to, or else `value` as a string."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if hasattr(value, "dataProvider"):
        return value
    return QgsProcessingUtils.mapLayerFromString(str(value), context, False, hint) or str(value)
