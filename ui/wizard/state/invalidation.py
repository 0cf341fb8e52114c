"""Invalidation of step results whose inputs have changed."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer

from ....processing.pipeline import PipelineStep, Scenario
from ..widgets.form import Form
from ..widgets.pickers import FeatureSelection, MissingLayer
from .layer_hashes import LayerHashCache
from .step_result import EDITABLE_OUTPUTS, StepResult
from .steps import build_wizard_steps, find_ineffective_inputs, find_label_inputs

# CHECKING: input layers are still being hashed. EDITED: manual edits are not yet applied.
NOT_RUN, STALE, CHECKING, EDITED, CURRENT = range(5)


class PipelineStatus:
    """The status of every step at one moment. Do not cache it: files and layers change."""

    def __init__(
        self, form: Form, hash_cache: LayerHashCache, results: dict[str, StepResult]
    ) -> None:
        self._form, self._hash_cache, self._results = form, hash_cache, results
        values = form.get_values()
        self.scenario = Scenario.from_settings(values)
        self.steps = {step.key: step for step in build_wizard_steps(values)}
        self._tokens: dict[str, Any] = {}
        self._input_tokens: dict[str, dict[str, Any]] = {}
        self.statuses: dict[str, int] = {}
        for key in self.steps:
            self.statuses[key] = self._compute_step_status(key)

    def get_input_tokens(self, key: str) -> dict[str, Any]:
        """Return the serializable inputs of step `key`, with None for a layer still being hashed.

        Defaults are omitted, so that a setting added by a later release invalidates nothing.
        """
        if key not in self._input_tokens:
            self._input_tokens[key] = self._tokenize_inputs(self.steps[key])
        return self._input_tokens[key]

    def is_resolved(self, key: str) -> bool:
        """Return whether all digests that step `key` depends on are available."""
        return key not in self.steps or (
            self.statuses[key] != CHECKING and None not in self.get_input_tokens(key).values()
        )

    def find_stale_inputs(self, key: str) -> list[str]:
        """Return the names of the inputs that invalidated step `key` or an upstream step."""
        if key not in self._results or key not in self.steps or self._results[key].inputs is None:
            return []
        upstream_keys = dict.fromkeys(
            source for source, _ in self.steps[key].input_bindings.values()
        )
        upstream_names = [
            name for source in upstream_keys for name in self.find_stale_inputs(source)
        ]
        return list(dict.fromkeys([*upstream_names, *self._find_invalidating_inputs(key)]))

    def needs_revision(self, key: str) -> bool:
        """Return whether step `key` is valid but has manual edits or label changes to apply."""
        status = self.statuses.get(key)
        return status == EDITED or (status == CURRENT and bool(self._find_changed_inputs(key)))

    def _find_changed_inputs(self, key: str) -> list[str]:
        """Return the names of the inputs of step `key` that differ from the recorded ones."""
        recorded, current = self._results[key].inputs or {}, self.get_input_tokens(key)
        pending_names = [
            name for name, token in current.items() if token is None and name in recorded
        ]
        names = (name for name in current | recorded if name not in pending_names)
        return [name for name in names if recorded.get(name, "") != current.get(name, "")]

    def _find_invalidating_inputs(self, key: str) -> list[str]:
        """Return the changed inputs of step `key`, except those that only affect labels."""
        label_names = find_label_inputs(self.steps[key], self.scenario)
        return [name for name in self._find_changed_inputs(key) if name not in label_names]

    def _tokenize_inputs(self, step: PipelineStep) -> dict[str, Any]:
        """Return a token for each effective, non-default input and upstream output of `step`."""
        tokens, ineffective_names = {}, find_ineffective_inputs(step, self.scenario)
        for name, value in (
            replace(step, input_bindings={}).resolve_inputs(self.scenario.values, {}).items()
        ):
            if name not in self._tokens:
                is_default = self._form.is_default(name)
                if name in step.overrides:
                    is_default = value == self._form.defaults.get(name)
                self._tokens[name] = "" if is_default else self._tokenize_value(value)
            if self._tokens[name] != "" and name not in ineffective_names:
                tokens[name] = self._tokens[name]
        for name, (source, output) in step.input_bindings.items():
            if result := self._results.get(source):
                by_content = output in EDITABLE_OUTPUTS and output in result.files
                tokens[name] = result.hash_output(output) if by_content else result.directory.name
        return tokens

    def _compute_step_status(self, key: str) -> int:
        """Return the status of step `key`. A result whose inputs are unknown is stale."""
        result = self._results.get(key)
        if result is None:
            return NOT_RUN
        upstream_statuses = {
            self.statuses[source] for source, _ in self.steps[key].input_bindings.values()
        }
        if result.inputs is None or upstream_statuses & {NOT_RUN, STALE} or not result.is_complete:
            return STALE
        if self._find_invalidating_inputs(key):
            return STALE
        if None in self.get_input_tokens(key).values() or CHECKING in upstream_statuses:
            return CHECKING
        return EDITED if result.is_edited else CURRENT

    def _tokenize_value(self, value: Any) -> Any:
        """Return the digest of a layer or file (None while pending), or else `value` itself."""
        if isinstance(value, MissingLayer):
            return "lost"
        if isinstance(value, FeatureSelection):
            return self._hash_cache.request_layer_digest(value.layer, selected_only=True)
        if isinstance(value, QgsMapLayer):
            return self._hash_cache.request_layer_digest(value)
        if isinstance(value, Path):
            return self._hash_cache.request_file_digest(value)
        if isinstance(value, list):
            tokens = [self._tokenize_value(item) for item in value]
            return None if None in tokens else tokens
        return value
