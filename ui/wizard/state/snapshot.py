"""Snapshots of the wizard's values, layers and results, as stored in a project."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsPathResolver, QgsProject

from ....processing.pipeline.scenario_file import StoredSettings
from ....solver.core.diagnostics import deserialize_message, serialize_message
from ....solver.io.json_document import JsonNode
from ..widgets.form import Form
from ..widgets.pickers import MissingLayer
from . import scenario
from .step_result import StepResult


@dataclass(frozen=True)
class WizardSnapshot:
    """The form's settings, the selected layers and the step results at one moment."""

    settings: StoredSettings
    layer_ids: dict[str, str]
    layer_names: dict[str, str]
    results: dict[str, StepResult]

    @classmethod
    def capture(cls, form: Form, results: dict[str, StepResult]) -> WizardSnapshot:
        """Return a snapshot of `form` and `results`, including references to missing layers."""
        layers = scenario.get_selected_layers(form)
        ids = {name: layer.id() for name, layer in layers.items()}
        titles = {name: layer.name() for name, layer in layers.items()}
        for name, picker in form.pickers.items():
            if picker.missing_layer and name == picker.params[0].name:
                ids[name] = picker.missing_layer.layer_id
                titles[name] = picker.missing_layer.title
        return cls(scenario.capture_settings(form), ids, titles, dict(results))

    @classmethod
    def read(cls, form: Form, node: JsonNode, resolver: QgsPathResolver) -> WizardSnapshot:
        """Parse a snapshot from `node`, resolving its paths with `resolver`."""
        ids, titles, results_node = (
            node.get("layer_ids"),
            node.get("layer_names", {}),
            node.get("runs"),
        )
        declared_names = [name for name in form.pickers if name in ids.as_dict()]
        return cls(
            scenario.read_form_settings(form, node, resolver.readPath),
            {name: ids.get(name).as_string() for name in declared_names},
            {name: titles.get(name, "").as_string() for name in declared_names},
            {key: _parse_result(results_node.get(key), resolver) for key in results_node.as_dict()},
        )

    def serialize(self, resolver: QgsPathResolver) -> dict[str, Any]:
        """Return the snapshot as JSON entries, with its paths written by `resolver`."""

        def map_path(path: str) -> str:
            """Return `path` as the project stores it, which may be relative to the project."""
            return str(resolver.writePath(Path(path).as_posix()))

        return scenario.serialize_settings(self.settings, map_path) | {
            "layer_ids": self.layer_ids,
            "layer_names": self.layer_names,
            "runs": {
                key: _serialize_result(result, map_path) for key, result in self.results.items()
            },
        }

    def resolve_layers(self) -> dict[str, Any]:
        """Return the project's layer, or a `MissingLayer`, for each parameter name."""
        return {
            name: _resolve_layer(layer_id, self.layer_names[name])
            for name, layer_id in self.layer_ids.items()
        }


@dataclass(eq=False)
class SavedPlan:
    """A named plan, with the snapshot that restores it."""

    name: str
    snapshot: WizardSnapshot
    compared: bool = False


def _resolve_layer(layer_id: str, title: str) -> Any:
    """Return the valid project layer with `layer_id`, or else a `MissingLayer`."""
    layer = QgsProject.instance().mapLayer(layer_id)
    if layer is None:
        return MissingLayer(title or layer_id, layer_id)
    return layer if layer.isValid() else MissingLayer(layer.name(), layer_id)


def _serialize_result(result: StepResult, map_path: Callable[[str], str]) -> dict[str, Any]:
    """Return `result` as a JSON object, with file paths relative to its directory."""
    files = {
        name: file.relative_to(result.directory).as_posix() for name, file in result.files.items()
    }
    return {
        "inputs": result.inputs,
        "folder": map_path(str(result.directory)),
        "outputs": {k: v for k, v in result.outputs.items() if not isinstance(v, str)} | files,
        "texts": {k: v for k, v in result.outputs.items() if isinstance(v, str) and k not in files},
        "warnings": list(map(serialize_message, result.warnings)),
        "readings": result.input_summaries,
        "by_hand": result.has_manual_edits,
    }


def _parse_result(node: JsonNode, resolver: QgsPathResolver) -> StepResult:
    """Parse a step result that `_serialize_result` wrote."""
    directory = Path(resolver.readPath(node.get("folder").as_string()))
    outputs = {
        name: str(directory / value) if isinstance(value, str) else value
        for name, value in node.get("outputs").as_dict().items()
    }
    inputs, input_summaries = node.get("inputs", None), node.get("readings", {})
    return StepResult(
        inputs=None if inputs.value is None else inputs.as_dict(),
        directory=directory,
        outputs=outputs | node.get("texts", {}).as_dict(),
        warnings=list(map(_parse_warning, node.get("warnings").list_children())),
        input_summaries={
            name: input_summaries.get(name).as_string() for name in input_summaries.as_dict()
        },
        has_manual_edits=node.get("by_hand", False).value is True,
    )


def _parse_warning(node: JsonNode) -> str:
    """Parse a warning that `serialize_message` wrote. Releases up to 3.0 wrote only strings."""
    try:
        return deserialize_message(node.value)
    except (KeyError, TypeError, ValueError):
        return node.as_string()  # raises an `InputError` with the key path
