"""The wizard's layers in the project: a group of results and a group of imported data."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from qgis.core import QgsProject, QgsProviderRegistry, QgsVectorLayer

from ....i18n import mark, tr
from ....processing.outputs.layers import titles
from ....processing.outputs.layers.styles import enable_temporal_animation
from ....processing.pipeline.saved_layer import open_layer

_ROLE_PROPERTY = "fire_patrol/role"
_RESULTS_GROUP, _DATA_GROUP = mark("Fire patrol results"), mark("Fire patrol data")
# Layer titles by role, in drawing order from top to bottom.
_TITLES = {
    "stations": mark("Stations to choose from"),
    "unreachable": mark("Cells that no station reaches"),
    **titles.LAYER_TITLES,
}
# All other result layers are derived from these, so edits to them would be overwritten.
_EDITABLE_ROLES = ("cells", "points", "stops")


def decode_source_uri(layer: Any) -> dict[str, Any]:
    """Return the components of the data source URI of `layer`."""
    return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))


def get_layer_file(layer: Any) -> Path | None:
    """Return the existing file that backs `layer`, or None."""
    path = Path(decode_source_uri(layer).get("path") or "")
    return path if path.name and os.path.isfile(path) else None


def find_layers_by_file(file: Path) -> list[Any]:
    """Return the project's layers that are backed by `file`."""
    return [
        layer for layer in find_layers_in_directory(file.parent) if get_layer_file(layer) == file
    ]


def find_layers_in_directory(directory: Path) -> list[Any]:
    """Return the project's layers whose files are under `directory`."""
    layers = QgsProject.instance().mapLayers().values()
    candidates = (layer for layer in layers if directory.name in unquote(layer.source()))
    return [
        layer
        for layer in candidates
        if (file := get_layer_file(layer)) and directory in file.parents
    ]


def is_result_layer(layer: Any) -> bool:
    """Return whether `layer` has the custom property that marks the wizard's result layers."""
    return bool(layer.customProperty(_ROLE_PROPERTY))


def find_result_layer(role: str) -> Any:
    """Return the result layer with `role`, or None."""
    layers = QgsProject.instance().mapLayers().values()
    return next((layer for layer in layers if layer.customProperty(_ROLE_PROPERTY) == role), None)


def replace_result_layer(role: str, path: str | None) -> Any:
    """Replace the result layer with `role` by the file at `path`, and return the new layer.

    If `path` is None or has no features, only remove the old layer and return None.
    """
    if old_layer := find_result_layer(role):
        if old_layer.isEditable():
            old_layer.rollBack()
        QgsProject.instance().removeMapLayer(old_layer.id())
    if path is None:
        return None
    layer = open_layer(path, tr(_TITLES[role]), "gdal" if path.endswith(".tif") else "ogr")
    if isinstance(layer, QgsVectorLayer) and not layer.featureCount():
        return None
    layer.setCustomProperty(_ROLE_PROPERTY, role)
    if role == "timetable":
        enable_temporal_animation(layer)
    lock_derived_layer(layer)
    group, order = _ensure_group(_RESULTS_GROUP, 0), list(_TITLES)
    roles = [
        node.layer().customProperty(_ROLE_PROPERTY) for node in group.findLayers() if node.layer()
    ]
    insert_index = sum(other_role in order[: order.index(role)] for other_role in roles)
    QgsProject.instance().addMapLayer(layer, False)
    node = group.insertLayer(insert_index, layer)
    node.setItemVisibilityChecked(role not in ("points", "stations"))
    node.setExpanded(role in ("risk", "bases", "stations", "calls"))
    if not roles:  # the layer panel may have collapsed the empty group and its legends
        group.setExpanded(False)
        group.setExpanded(True)
    return layer


def lock_derived_layer(layer: Any) -> None:
    """Make a vector result layer read-only, unless its role is editable."""
    if (
        isinstance(layer, QgsVectorLayer)
        and layer.customProperty(_ROLE_PROPERTY) not in _EDITABLE_ROLES
    ):
        layer.setReadOnly(True)


def set_layer_visible(layer: Any, is_visible: bool) -> None:
    """Show and expand, or hide and collapse, `layer` in the layer tree."""
    if node := QgsProject.instance().layerTreeRoot().findLayer(layer.id()):
        node.setItemVisibilityChecked(is_visible)
        node.setExpanded(is_visible)


def ensure_data_layer(source: str, name: str, provider: str, visible: bool = False) -> Any:
    """Return the project's layer for `source`, adding it if needed; None if it is invalid."""
    project = QgsProject.instance()
    for layer in project.mapLayers().values():
        if (
            _is_same_source(layer.source(), source)
            and layer.isValid()
            and not is_result_layer(layer)
        ):
            return layer
    layer = open_layer(source, name, provider)
    if not layer.isValid():
        return None
    project.addMapLayer(layer, False)
    group = _ensure_group(_DATA_GROUP, int(_find_group(_RESULTS_GROUP) is not None))
    group.setExpanded(False)
    group.addLayer(layer).setItemVisibilityChecked(visible)
    return layer


def _is_same_source(first: str, second: str) -> bool:
    """Return whether two data sources are equal, ignoring the path separator style."""
    return first.replace("\\", "/") == second.replace("\\", "/")


def _find_group(title: str) -> Any:
    """Return the group tagged with `title`, or None.

    The lookup uses a custom property, since the user may rename or move the group.
    """
    groups = [QgsProject.instance().layerTreeRoot()]
    for group in groups:
        if group.customProperty(_ROLE_PROPERTY) == title:
            return group
        groups += group.findGroups()
    return None


def _ensure_group(title: str, index: int) -> Any:
    """Return the group tagged with `title`, inserting it at `index` if it is missing."""
    group = _find_group(title)
    if group is None:
        group = QgsProject.instance().layerTreeRoot().insertGroup(index, tr(title))
        group.setCustomProperty(_ROLE_PROPERTY, title)
    return group
