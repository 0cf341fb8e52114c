"""The import options of the incident records, stored as form values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....processing.parameters import risk
from ....processing.parameters.incidents import INCIDENT_CHOICES
from ....solver.readers.incidents.options import FIELD_ROLES, IncidentImportOptions
from ..widgets.editors import Editor
from ..widgets.form import Form


class _HiddenTextEditor(Editor):
    """A text value with no widget of its own; other widgets edit it."""

    def __init__(self, form: Form) -> None:
        self._form, self._text = form, ""

    def get_state(self) -> str:
        """Return the stored text."""
        return self._text

    def set_state(self, state: Any) -> None:
        """Store the text `state`, and notify the form of the change."""
        self._text = state
        self._form.notify()


class IncidentOptionsEditor(_HiddenTextEditor):
    """The single store of the import options, whether the records are fires or calls."""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.date_field_editor = _HiddenTextEditor(form)  # a separate value, as in older scenarios
        for name, editor in (
            (INCIDENT_CHOICES.name, self),
            (risk.FIRE_DATE_FIELD.name, self.date_field_editor),
        ):
            form.register(name, editor, lambda: form.has_data(risk.FIRES.name))
        form.set_initial_state(INCIDENT_CHOICES.name, "")
        form.pickers[risk.FIRES.name].observers.append(self)

    @property
    def options(self) -> IncidentImportOptions:
        """The stored import options, with the selected date field taking precedence."""
        options = IncidentImportOptions.deserialize(self.get_state())
        return replace(options, date_field=self.date_field_editor.get_state() or options.date_field)

    def update_options(self, **changes: Any) -> None:
        """Replace the fields of the import options that `changes` names."""
        options = replace(self.options, **changes)
        with self._form.defer_notifications():
            self.date_field_editor.set_state(options.date_field or "")
            self.set_state(options.to_json())

    def reset(self) -> None:
        """Clear the date field and the import options, with a single change notification."""
        with self._form.defer_notifications():
            self.date_field_editor.set_state("")
            self.set_state("")

    def on_layer_changed(self) -> None:
        """Reset the options, unless the new layer has all the columns that they name."""
        layer, options = self._form.get_layer(risk.FIRES.name), self.options
        column_names = {getattr(options, role) for role in FIELD_ROLES} - {None, ""}
        if layer is None or not column_names or not column_names <= set(layer.fields().names()):
            self.reset()

    def refresh(self) -> None:
        """Do nothing: a removed column stays selected, so that the reader's error can name it."""
