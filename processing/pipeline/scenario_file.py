"""Read a stored scenario: a scenario file, or the settings in a QGIS project."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...solver.core.validation import check_number
from ...solver.io.json_document import JsonNode, Warn, open_document
from ...solver.readers.incidents.options import IncidentImportOptions
from ..algorithms.operations.sensitivity import VALUES, VARY
from ..gis.parameter import Parameter
from ..parameters import incidents, planning, risk
from ..risk.models import USER_WEIGHTS
from .inputs import SCENARIO_INPUTS
from .saved_layer import SavedLayer
from .station_constraints import STATION_LOCATIONS_KEY, StationConstraints

FORMAT, VERSION = "fire-patrol-scenario", 1
# A scenario that was saved before one of these settings existed has this value, not the default.
IMPLICIT_VALUES = {
    planning.AIM.name: planning.LOCATION_ROUTING,
    planning.CAMERA_DWELLS.name: False,
    planning.FIRE_HOURS.name: False,
    risk.RISK_MODEL.name: USER_WEIGHTS,
}
# Suffixes for the additional layers and files of one input: HAZARDS_2, NO_FLY_FILES.
EXTRA_LAYER_SUFFIX, FILE_LIST_SUFFIX = re.compile(r"_\d+$"), "_FILES"

PathMapper = Callable[[str], str]  # maps between a runtime path and a stored path

_MAX_BAND = 10_000
_PARAMS = SCENARIO_INPUTS | {param.name: param for param in (VARY, VALUES)}
_VALUE_NAMES = (*_PARAMS, STATION_LOCATIONS_KEY, *(name + FILE_LIST_SUFFIX for name in _PARAMS))


@dataclass(frozen=True)
class StoredSettings:
    """A scenario's values as stored, and the feature ids of each input limited to a selection."""

    values: dict[str, Any]
    selected: dict[str, list[int]]


@dataclass(frozen=True)
class ScenarioFile:
    """The validated content of a scenario file. Its `layers`, by input name, are not yet open."""

    settings: StoredSettings
    layers: dict[str, SavedLayer]


def read_scenario_file(
    path: Path, warn: Warn, supported_names: Collection[str] | None = None
) -> ScenarioFile:
    """Read the scenario file `path`, and raise `InputError` if it is invalid.

    Keys that are unknown, or not in `supported_names` if that is given, are reported to `warn`.
    """
    directory = path.resolve().parent
    with open_document(path, FORMAT, VERSION, warn) as root:
        settings = read_settings(
            root, lambda file: os.path.normpath(directory / file), supported_names
        )
        node = root.get("layers")
        layers = {
            name: SavedLayer.read(node.get(name), directory)
            for name in _select_layer_keys(node, supported_names)
        }
    return ScenarioFile(settings, layers)


def read_settings(
    root: JsonNode, map_path: PathMapper, supported_names: Collection[str] | None = None
) -> StoredSettings:
    """Parse and validate the settings in `root`, converting file paths with `map_path`.

    `supported_names` is as in `read_scenario_file`.
    """
    node, selected = root.get("values"), root.get("selected", {})
    values = {
        name: _parse_value(name, node.get(name, None))
        for name in _select_keys(node, _VALUE_NAMES, supported_names)
    }
    selected_ids = {
        name: [int(row.as_number()) for row in selected.get(name).list_children()]
        for name in _select_layer_keys(selected, supported_names)
    }
    return StoredSettings(IMPLICIT_VALUES | map_file_paths(values, map_path), selected_ids)


def map_file_paths(values: dict[str, Any], map_path: PathMapper) -> dict[str, Any]:
    """Return `values` with `map_path` applied to the paths of every file list."""
    return {
        name: [*map(map_path, value)] if name.endswith(FILE_LIST_SUFFIX) else value
        for name, value in values.items()
    }


def _select_keys(
    node: JsonNode, known_names: Collection[str], supported_names: Collection[str] | None
) -> list[str]:
    """Return the keys of `node` that are known and supported, and record the rest as unknown."""
    names = [name for name in known_names if supported_names is None or name in supported_names]
    node.check_keys(names)
    return [name for name in node.as_dict() if name in names]


def _select_layer_keys(node: JsonNode, supported_names: Collection[str] | None) -> list[str]:
    """Return the keys of `node` that name an input or an additional layer of one."""
    extra_names = [name for name in node.as_dict() if EXTRA_LAYER_SUFFIX.sub("", name) in _PARAMS]
    return _select_keys(node, [*_PARAMS, *extra_names], supported_names)


def _parse_value(name: str, node: JsonNode) -> Any:
    """Return the validated value of the setting `name` from `node`."""
    if name == STATION_LOCATIONS_KEY:
        return StationConstraints.read({}, node).serialize_locations()
    if name in (planning.LOCKED.name, planning.EXCLUDED.name) or name.endswith(FILE_LIST_SUFFIX):
        return list(node.as_strings())
    if name == incidents.INCIDENT_CHOICES.name:
        IncidentImportOptions.deserialize(node.as_string())
    return _parse_parameter_value(_PARAMS[name], node)


def _parse_parameter_value(param: Parameter, node: JsonNode) -> Any:
    """Return the value of `param` from `node`, validated against its declaration.

    Processing would silently replace an invalid value with the default.
    """
    if param.setting:
        param.setting.validate(node.path, node.normalize_integer())
        return node.normalize_integer()
    definition = param.create_definition()
    if definition.type() == "enum":
        max_index = len(definition.options()) - 1
        if definition.allowMultiple():
            return [_parse_integer(item, 0, max_index) for item in node.list_children()]
        is_unselected = node.value is None and param is not planning.AIM
        return None if is_unselected else _parse_integer(node, 0, max_index)
    if definition.type() == "band":
        return _parse_integer(node, 1, _MAX_BAND)
    if definition.type() == "matrix":
        cell_count = len(definition.defaultValue())
        check_number(f"len({node.path})", len(node.list_children()), cell_count, cell_count)
        return [item.value for item in node.list_children()]
    return node.as_string()


def _parse_integer(node: JsonNode, minimum: int, maximum: int) -> int:
    """Return `node` as an integer; raise unless it is one from `minimum` to `maximum`."""
    check_number(node.path, node.normalize_integer(), minimum, maximum, integer=True)
    return int(node.value)
