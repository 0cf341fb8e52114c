"""Locations of the wizard's files, and their relocation when the project is saved."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)

from .layers import decode_source_uri, find_layers_in_directory, get_layer_file

_PROJECT_DIRECTORY_SUFFIX = "_fire_patrol"


def get_profile_directory() -> Path:
    """Return the plugin's directory in the QGIS profile."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "fire_patrol"


def get_project_directory() -> Path | None:
    """Return the plugin's directory next to the project file; None if unsaved or read-only."""
    project = QgsProject.instance()
    if project.absolutePath() and os.access(project.absolutePath(), os.W_OK):
        return Path(project.absolutePath()) / f"{project.baseName()}{_PROJECT_DIRECTORY_SUFFIX}"
    return None


def make_unique_directory_path(name: str) -> Path:
    """Return a unique path that starts with `name`, without creating the directory.

    It is next to the project, or else in the profile, and never in a temporary directory.
    """
    return (
        get_project_directory() or get_profile_directory() / "runs"
    ) / f"{name}-{uuid.uuid4().hex[:8]}"


def find_generated_directory(layer: Any) -> Path | None:
    """Return the directory of `layer` if the wizard or Processing generated it, else None."""
    path = get_layer_file(layer)
    roots = (
        get_profile_directory(),
        get_profile_directory() / "runs",
        Path(QgsProcessingUtils.tempFolder()),
    )
    for directory in path.parents if path else ():
        if directory.parent in roots or directory.parent.name.endswith(_PROJECT_DIRECTORY_SUFFIX):
            return directory
    return None


def copy_to_project_directory(directories: Iterable[Path]) -> dict[Path, Path]:
    """Copy `directories` next to the project, and point its layers at the copies.

    Return a mapping from each copied directory to its copy. Raise `OSError` on failure.
    """
    project_directory = get_project_directory()
    moves = {}
    for directory in dict.fromkeys(directories):
        if (
            project_directory is None
            or not directory.is_dir()
            or directory.parent.resolve() == project_directory.resolve()
        ):
            continue
        layers = find_layers_in_directory(directory)
        editable_layers = [layer for layer in layers if layer.isEditable()]
        for layer in editable_layers:
            _commit_edits(layer)
        target = project_directory / directory.name
        # A run's unique name identifies its content, but the demo's files may have been edited.
        if target.exists() and "-" not in directory.name:
            target = make_unique_directory_path(directory.name)
        shutil.copytree(
            directory, target, ignore=shutil.ignore_patterns("*-shm"), dirs_exist_ok=True
        )
        for layer in layers:
            uri_parts = decode_source_uri(layer)
            uri_parts["path"] = (target / Path(uri_parts["path"]).relative_to(directory)).as_posix()
            provider = layer.providerType()
            _set_data_source(
                layer, QgsProviderRegistry.instance().encodeUri(provider, uri_parts), provider
            )
        for layer in editable_layers:
            layer.startEditing()
        moves[directory] = target
    return moves


def save_memory_layer(layer: Any) -> Path:
    """Write a memory layer to a GeoPackage, point `layer` at it, and return the path.

    A project saves memory layers without their features. Raise `OSError` on failure.
    """
    path, subset = make_unique_directory_path("data") / "layer.gpkg", layer.subsetString()
    path.parent.mkdir(parents=True)
    was_editable = layer.isEditable()
    if was_editable:
        _commit_edits(layer)
    layer.setSubsetString("")
    selected = set(layer.selectedFeatureIds())
    selected_row_ids = [
        row_id for row_id, feature in enumerate(layer.getFeatures(), 1) if feature.id() in selected
    ]
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    # the layer may already have a "fid" field
    options.layerOptions = ["FID=fire_patrol_row"]
    context = QgsProject.instance().transformContext()
    error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), context, options)
    if not error:
        _set_data_source(layer, str(path), "ogr")
        layer.selectByIds(selected_row_ids)
    layer.setSubsetString(subset)
    if was_editable:
        layer.startEditing()
    if error:
        raise OSError(cause)
    return path


def _commit_edits(layer: Any) -> None:
    """Commit the pending edits of `layer`, or raise `OSError`."""
    if not layer.commitChanges():
        raise OSError(f"{layer.name()}: {layer.commitErrors()[0]}")


def _set_data_source(layer: Any, source: str, provider: str) -> None:
    """Point `layer` at `source`, preserving its name and CRS."""
    crs = layer.crs()
    layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
    if layer.crs() != crs:  # the user had overridden the CRS
        layer.setCrs(crs)
