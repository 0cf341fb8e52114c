"""A scenario file's reference to a layer."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...i18n import tr
from ...solver import InputError
from ...solver.io.json_document import JsonNode
from ..gis.crs import serialize_crs

FILE_PROVIDERS = ("ogr", "gdal", "delimitedtext")


@dataclass(frozen=True)
class SavedLayer:
    """A layer's data source, with the CRS, encoding and filter that the user set on it."""

    source: str
    title: str
    provider: str
    crs: str
    encoding: str
    subset: str

    @classmethod
    def read(cls, node: JsonNode, scenario_directory: Path) -> SavedLayer:
        """Parse the layer entry `node`, whose path is relative to `scenario_directory`."""
        provider = node.get("provider")
        if provider.as_string() not in FILE_PROVIDERS:
            text = tr("'{key}' must be {wanted}, not {value}.")
            expected = " / ".join(FILE_PROVIDERS)
            raise InputError(
                text.format(key=provider.path, wanted=expected, value=provider.as_string())
            )
        path = os.path.normpath(scenario_directory / node.get("path").as_string())
        parts = node.get("options", {}).as_dict() | {"path": path}
        return cls(
            source=QgsProviderRegistry.instance().encodeUri(provider.as_string(), parts),
            title=node.get("name").as_string(),
            provider=provider.as_string(),
            crs=node.get("crs", "").as_string(),
            encoding=node.get("encoding", "").as_string(),
            subset=node.get("filter", "").as_string(),
        )

    def restore(self, layer: Any) -> None:
        """Apply the saved CRS, encoding and filter to `layer`. Its file does not store them."""
        if self.crs and self.crs != serialize_crs(layer.crs()):
            layer.setCrs(QgsCoordinateReferenceSystem(self.crs))
        if self.encoding and self.encoding != layer.dataProvider().encoding():
            layer.setProviderEncoding(self.encoding)
        if self.subset and not layer.setSubsetString(self.subset):
            text = tr("The filter on {name} no longer fits that layer: {filter}")
            raise InputError(text.format(name=self.title, filter=self.subset))

    def format_open_error(self) -> str:
        """Return the translated message that the layer cannot be opened from its source."""
        text = tr("The layer {name} cannot be opened from {path}. Choose it again.")
        return text.format(name=self.title, path=self.source)


def open_layer(source: str, name: str, provider: str) -> Any:
    """Open `source` as a raster layer if `provider` is "gdal", or else as a vector layer."""
    return (QgsRasterLayer if provider == "gdal" else QgsVectorLayer)(source, name, provider)
