"""The form model, which holds all of the wizard's values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ....i18n import tr
from ....processing.parameters import planning, risk, standby
from ....processing.pipeline import Scenario
from ....processing.pipeline.scenario_file import IMPLICIT_VALUES
from ....solver import InputError
from ....solver.core.diagnostics import format_as_id, format_message
from ..project.layers import is_result_layer
from .editors import Editor
from .parameter_labels import ParameterLocation, list_parameter_ids
from .pickers import LayerPicker

Condition = Callable[[], bool]


class Form(QObject):
    """A registry of editors and layer pickers by parameter name. Hidden rows affect no result."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.editors: dict[str, Editor] = {}
        self.pickers: dict[str, LayerPicker] = {}
        self.defaults: dict[str, Any] = {}  # for a stored scenario that lacks the setting
        self.initial_states: dict[str, Any] = {}  # override `defaults` in a new scenario
        self.locations: dict[str, ParameterLocation] = {}
        self.extra_sources: dict[str, list[str]] = {}  # additional pickers and files, by parameter
        self._value_conditions: dict[str, Condition] = {}
        self._visibility_conditions: list[tuple[list[Any], Condition]] = []
        self._known_layers: list[tuple[Any, ...]] | None = None  # as of the last refresh
        self._batch_depth = 0

    @property
    def in_use(self) -> bool:
        """Whether the user has entered a value or selected a layer. Suggestions do not count."""
        return bool(self.list_edited_names()) or any(
            picker.is_confirmed for picker in self.pickers.values()
        )

    @property
    def scenario(self) -> Scenario:
        """A scenario with only the values that determine which settings and steps apply."""
        patrols, fires = standby.PATROLS.name, risk.FIRES.name
        # The pages ask while they are being built, before these two rows exist.
        values = {
            patrols: patrols in self.editors and self.get_value(patrols),
            fires: (fires in self.pickers and self.has_data(fires)) or None,
        }
        return Scenario(self.get_value(planning.AIM.name), values)

    def list_edited_names(self) -> list[str]:
        """Return the names of the settings that differ from their initial state.

        Field parameters are omitted, because selecting a layer sets them automatically.
        """
        initial = self.defaults | self.initial_states
        return [
            name
            for name, editor in self.editors.items()
            if editor.get_state() != initial[name] and not name.endswith("_FIELD")
        ]

    def is_default(self, name: str) -> bool:
        """Return whether `name` is an editor whose state equals its entry in `defaults`."""
        return name in self.editors and self.editors[name].get_state() == self.defaults[name]

    def get_values(self) -> dict[str, Any]:
        """Return the algorithms' parameter values by name, with None for hidden rows.

        Extra sources are merged into their parameter.
        """
        layers = {name: picker.get_value(name) for name, picker in self.pickers.items()}
        values = {name: editor.get_value() for name, editor in self.editors.items()} | layers
        for name, extra_names in self.extra_sources.items():
            sources = []
            for value in (values[name], *map(values.pop, extra_names)):
                sources += value if isinstance(value, list) else [value]
            provided = [source for source in dict.fromkeys(sources) if source is not None]
            values[name] = provided if len(provided) > 1 else next(iter(provided), None)
        hidden_names = [
            name for name, is_applicable in self._value_conditions.items() if not is_applicable()
        ]
        return values | dict.fromkeys(hidden_names)

    def has_data(self, name: str) -> bool:
        """Return whether the layer parameter `name` has a layer or file in any of its rows."""
        return any(
            self.pickers[source_name].widget.currentData()
            if source_name in self.pickers
            else self.get_value(source_name)
            for source_name in (name, *self.extra_sources.get(name, ()))
        )

    def get_value(self, name: str) -> Any:
        """Return the value of the editor for the parameter `name`."""
        return self.editors[name].get_value()

    def get_layer(self, name: str) -> Any:
        """Return the layer selected for the parameter `name`."""
        return self.pickers[name].get_layer(name)

    def set_values(self, values: dict[str, Any]) -> None:
        """Set `values` by name. Layers are set first, because selecting one suggests its fields."""
        with self.defer_notifications():
            for name, picker in self.pickers.items():
                if name in values:
                    picker.select_layer(values[name])
            for name, editor in self.editors.items():
                if name in values:
                    editor.set_state(values[name])

    def clear(self) -> None:
        """Reset every value to its initial state, and enable layer suggestions again."""
        with self.defer_notifications():
            self.set_values(dict.fromkeys(self.pickers) | self.defaults | self.initial_states)
            for picker in self.pickers.values():
                picker.is_confirmed = False
            self._known_layers = None

    def set_initial_state(self, name: str, state: Any) -> None:
        """Set the state of `name` for new scenarios.

        A scenario saved before the setting existed still gets the value in `defaults`.
        """
        self.initial_states[name] = state
        self.editors[name].set_state(state)

    def confirm_suggestions(self) -> None:
        """Mark the suggested layers as confirmed, because a run is about to use them."""
        for picker in self.pickers.values():
            picker.is_confirmed = picker.is_confirmed or picker.layer is not None

    def refresh_layers(self, suggest: bool) -> None:
        """Update the pickers from the project's layers. If `suggest`, fill in empty pickers."""
        layers = QgsProject.instance().mapLayers().values()
        current_layers = [
            (layer.id(), layer.name(), layer.isValid(), layer.source())
            for layer in layers
            if not is_result_layer(layer)
        ]
        with self.defer_notifications():
            for picker in dict.fromkeys(self.pickers.values()):
                picker.refresh(suggest, layers_changed=current_layers != self._known_layers)
        self._known_layers = current_layers

    def check_layers(self) -> None:
        """Raise `InputError` if a selected layer is missing, or a required selection is empty."""
        for name, picker in self.pickers.items():
            if missing := picker.missing_layer:
                text = tr(
                    "{name}, the layer for {place}, was removed from the project or cannot be "
                    "opened. Choose another layer there, or (none) to do without."
                )
                raise InputError(text.format(name=missing.title, place=self.locations[name]))
            if picker.selected_only.isChecked() and not picker.selected_count:
                text = tr("Nothing is selected in {name}. Select features, or use all: {place}.")
                raise InputError(text.format(name=picker.layer.name(), place=self.locations[name]))

    def format_message(self, message: str) -> str:
        """Return `message` as plain text that refers to parameters by label and location."""
        return format_message(message, self._format_reference)

    def register(self, name: str, editor: Editor, is_applicable: Condition | None = None) -> None:
        """Add `editor` as `name`, with its current state as the default.

        Its value is None whenever `is_applicable` returns False.
        """
        self.editors[name] = editor
        self.defaults[name] = IMPLICIT_VALUES.get(name, editor.get_state())
        if name in IMPLICIT_VALUES:
            self.initial_states[name] = editor.get_state()
        if is_applicable:
            self._value_conditions[name] = is_applicable

    def show_when(self, widgets: list[Any], condition: Condition) -> None:
        """Show `widgets` only while `condition` is true."""
        self._visibility_conditions.append((widgets, condition))

    @contextmanager
    def defer_notifications(self) -> Iterator[None]:
        """Batch the changes in the block, and notify once at its end."""
        self._batch_depth += 1
        try:
            yield
        finally:
            self._batch_depth -= 1
        self.notify()

    def notify(self, *_: object) -> None:
        """Update the rows' visibility and emit `changed`, unless notifications are deferred."""
        if self._batch_depth:
            return
        for widgets, condition in self._visibility_conditions:
            is_visible = condition()
            for widget in widgets:
                widget.setVisible(is_visible)
        self.changed.emit()

    def _format_reference(self, reference: str, preceding_text: str) -> str:
        """Format `reference` as its control's location, or as an id if the form has no control."""
        names = [name for name in list_parameter_ids(reference) if name in self.locations]
        if not names:
            return format_as_id(reference, preceding_text)
        name = next(filter(self.scenario.is_applicable, names), names[0]) if names[1:] else names[0]
        return self.locations[name].format_reference(preceding_text)
