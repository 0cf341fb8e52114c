"""Store the form's values as a scenario, and load a stored scenario into the form."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ....i18n import format_truncated_list, tr
from ....processing.gis.crs import serialize_crs
from ....processing.gis.variants import is_set
from ....processing.pipeline import scenario_file
from ....processing.pipeline.saved_layer import FILE_PROVIDERS, SavedLayer
from ....processing.pipeline.scenario_file import FORMAT, VERSION, PathMapper, StoredSettings
from ....solver import InputError
from ....solver.io.json_document import JsonNode, Warn, dump_json
from ....solver.io.ownership import is_scenario_file
from ....solver.io.staging import open_transaction
from ..project.layers import decode_source_uri, ensure_data_layer
from ..widgets.form import Form
from ..widgets.pickers import MissingLayer

_BACKGROUND = "BACKGROUND"


def capture_settings(form: Form) -> StoredSettings:
    """Return the current settings of `form`."""
    selected = {
        name: sorted(layer.selectedFeatureIds())
        for name, layer in get_selected_layers(form).items()
        if form.pickers[name].selected_only.isChecked()
    }
    return StoredSettings(
        {name: editor.get_state() for name, editor in form.editors.items()}, selected
    )


def serialize_settings(settings: StoredSettings, map_path: PathMapper) -> dict[str, Any]:
    """Return `settings` as JSON entries, with file paths converted by `map_path`."""
    return {
        "values": scenario_file.map_file_paths(settings.values, map_path),
        "selected": settings.selected,
    }


def dump_scenario(document: dict[str, Any]) -> str:
    """Return `document` as JSON text, with the format and version added."""
    return dump_json({"format": FORMAT, "version": VERSION, **document})


def read_form_settings(form: Form, root: JsonNode, map_path: PathMapper) -> StoredSettings:
    """Return the settings in `root` for `form`, converting file paths with `map_path`."""
    settings = scenario_file.read_settings(root, map_path, {*form.editors, *form.pickers})
    return _fill_missing_values(form, settings)


def apply_scenario(form: Form, layers: dict[str, Any], settings: StoredSettings) -> None:
    """Reset `form`, and then set its `layers` and `settings`."""
    with form.defer_notifications():
        form.clear()
        form.refresh_layers(suggest=False)
        # A vector and a raster parameter share one picker, so None must not overwrite a layer.
        form.set_values(dict.fromkeys(form.pickers))
        form.set_values({name: layer for name, layer in layers.items() if layer is not None})
        form.set_values(settings.values)
        for name, feature_ids in settings.selected.items():
            if isinstance(form.pickers[name].layer, QgsVectorLayer):
                form.pickers[name].layer.selectByIds(feature_ids)
                form.pickers[name].selected_only.setChecked(True)


def get_selected_layers(form: Form) -> dict[str, Any]:
    """Return the valid layers selected in `form`, by parameter name."""
    return {name: layer for name in form.pickers if (layer := form.get_layer(name)) is not None}


def save_file(form: Form, path: Path) -> None:
    """Write `form` to `path` as a scenario file with relative paths.

    Raise `InputError` if a layer is not file-based or has unsaved edits.
    """
    form.check_layers()
    layers, base_directory = get_selected_layers(form), path.resolve().parent
    if (background := layers.get(_BACKGROUND)) and background.providerType() not in FILE_PROVIDERS:
        del layers[_BACKGROUND]  # a web basemap affects no result
    non_file_names = [
        layer.name() for layer in layers.values() if layer.providerType() not in FILE_PROVIDERS
    ]
    if non_file_names:
        text = tr(
            "A scenario can refer only to files. Export these layers to files first, or save the "
            "project instead: {names}."
        )
        raise InputError(text.format(names=format_truncated_list([*dict.fromkeys(non_file_names)])))
    if modified_names := [layer.name() for layer in layers.values() if layer.isModified()]:
        text = tr("A scenario refers to files, so save your edits to these layers first: {names}.")
        raise InputError(text.format(names=format_truncated_list([*dict.fromkeys(modified_names)])))
    document = serialize_settings(
        capture_settings(form), lambda file: _make_relative_path(file, base_directory)
    )
    document["layers"] = {
        name: _serialize_layer(layer, base_directory) for name, layer in layers.items()
    }
    with open_transaction() as staging:
        if is_scenario_file(path):
            staging.guard.allow(path)
        staging.stage_file(path).write_text(dump_scenario(document), "utf-8")


def load_file(form: Form, path: Path, warn: Warn) -> None:
    """Load the scenario file at `path` into `form`, which is unchanged if the file is invalid."""
    stored = scenario_file.read_scenario_file(path, warn, {*form.editors, *form.pickers})
    layers = {
        name: _open_saved_layer(stored.layers[name], name == "AREA", warn)
        for name in form.pickers
        if name in stored.layers
    }
    apply_scenario(form, layers, _fill_missing_values(form, stored.settings))


def _fill_missing_values(form: Form, settings: StoredSettings) -> StoredSettings:
    """Return `settings` with defaults added, so that no initial state of `form` takes effect."""
    defaults = {name: form.defaults[name] for name in form.initial_states}
    values = {name: value for name, value in settings.values.items() if name in form.editors}
    return replace(settings, values=defaults | values)


def _make_relative_path(path: str, base_directory: Path) -> str:
    """Return `path` relative to `base_directory`, or unchanged if that is impossible."""
    with suppress(ValueError):  # on Windows, a file on another drive has no relative path
        return Path(os.path.relpath(Path(path).resolve(), base_directory)).as_posix()
    return path


def _serialize_layer(layer: Any, base_directory: Path) -> dict[str, Any]:
    """Return the scenario entry of `layer`, with its path relative to `base_directory`."""
    provider, uri_parts = layer.providerType(), decode_source_uri(layer)
    path = _make_relative_path(uri_parts.pop("path", ""), base_directory)
    entry = {
        "name": layer.name(),
        "provider": provider,
        "path": path,
        "crs": serialize_crs(layer.crs()),
    }
    entry["options"] = {key: value for key, value in uri_parts.items() if is_set(value)}
    if provider != "gdal":
        entry |= {"encoding": layer.dataProvider().encoding(), "filter": layer.subsetString()}
    return entry


def _open_saved_layer(entry: SavedLayer, visible: bool, warn: Warn) -> Any:
    """Return the layer for `entry`, or warn and return a `MissingLayer` if it cannot be opened."""
    layer = ensure_data_layer(entry.source, entry.title, entry.provider, visible)
    if layer is None:
        warn(entry.format_open_error())
        return MissingLayer(entry.title)
    try:
        entry.restore(layer)
    except InputError as error:
        warn(str(error))
        return MissingLayer(entry.title)
    return layer
