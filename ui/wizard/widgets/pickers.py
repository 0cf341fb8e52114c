"""Pickers for layers, and for the fields and bands of the picked layer."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol

from qgis.core import QgsApplication, QgsMapLayerModel, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtWidgets import QCheckBox

from ....i18n import tr
from ....processing.gis.parameter import Parameter
from ....solver.readers.tables.column_selection import AmbiguousColumnError
from ..project.layers import is_result_layer
from ..project.suggestions import (
    get_layer_field_names,
    is_compatible_layer,
    is_suggested_layer,
    list_compatible_fields,
    suggest_field,
)
from .combo import CompactComboBox
from .editors import ChangeCallback, Editor


@dataclass(frozen=True)
class MissingLayer:
    """A selected layer that was removed from the project or cannot be opened."""

    title: str
    layer_id: str = ""


@dataclass(frozen=True)
class FeatureSelection:
    """An input that is limited to the selected features of `layer`."""

    layer: Any


class LayerObserver(Protocol):
    """A form value that depends on a picker's layer."""

    def on_layer_changed(self) -> None:
        """Handle the selection of a different layer."""

    def refresh(self) -> None:
        """Handle a possible change within the same layer."""


class LayerPicker:
    """One combo box for an input's vector and raster parameters.

    QGIS's own picker switches to another layer when its layer is removed. This one reports the
    selection as `missing_layer`, which blocks every run until the user selects again.
    """

    def __init__(self, params: Sequence[Parameter], on_changed: ChangeCallback) -> None:
        self.params = params
        self._definitions = [param.create_definition() for param in params]
        self._on_changed = on_changed
        self.is_confirmed = False  # once True, no suggestion replaces the selection
        self.observers: list[LayerObserver] = []
        self.widget, self.selected_only = CompactComboBox(), QCheckBox()
        self._title = ""  # the selected layer's name, displayed if it goes missing
        self._suggested_ids: list[str] = []
        self._populate(None)
        self.widget.currentIndexChanged.connect(self._on_index_changed)
        self.selected_only.toggled.connect(on_changed)

    @property
    def layer(self) -> Any:
        """The selected layer, or None if there is none or it is invalid."""
        layer_id = self.widget.currentData()
        layer = QgsProject.instance().mapLayer(layer_id) if layer_id else None
        return layer if layer is not None and layer.isValid() else None

    @property
    def missing_layer(self) -> MissingLayer | None:
        """The name and ID of the selected layer if it is no longer available, or else None."""
        layer_id = self.widget.currentData()
        return MissingLayer(self._title, layer_id) if layer_id and self.layer is None else None

    @property
    def selected_count(self) -> int:
        """The number of selected features in the layer, or 0 if it is not a vector layer."""
        layer = self.layer
        return layer.selectedFeatureCount() if isinstance(layer, QgsVectorLayer) else 0

    def get_layer(self, param_name: str) -> Any:
        """Return the selected layer if the parameter `param_name` accepts it, else None."""
        layer = self.layer
        if layer is None:
            return None
        definition = next(
            candidate for candidate in self._definitions if candidate.name() == param_name
        )
        return layer if is_compatible_layer(layer, definition) else None

    def get_value(self, param_name: str) -> Any:
        """Return the value of `param_name`: a layer, `FeatureSelection`, `MissingLayer` or None."""
        if missing := self.missing_layer:
            return missing if param_name == self.params[0].name else None
        layer = self.get_layer(param_name)
        return (
            FeatureSelection(layer)
            if layer is not None and self.selected_only.isChecked()
            else layer
        )

    def select_layer(self, layer: Any) -> None:
        """Select and confirm `layer`, which may be a `MissingLayer` or None."""
        self.is_confirmed = True
        if isinstance(layer, MissingLayer):
            self._title = layer.title
            self._populate(layer.layer_id or layer.title)
            self._notify_layer_changed()
        elif layer is not None and self.widget.findData(layer.id()) < 0:
            self._title = layer.name()
            self._populate(layer.id())
            self._notify_layer_changed()
        else:
            self.widget.setCurrentIndex(self.widget.findData(layer.id()) if layer else 0)

    def refresh(self, suggest: bool, layers_changed: bool) -> None:
        """Update the list. If `suggest`, fill an empty picker that has exactly one suggestion."""
        previous_id = selected_id = self.widget.currentData()
        if layers_changed:
            if self.missing_layer and not self.is_confirmed:
                selected_id = None
            self._populate(selected_id)
        if suggest and len(self._suggested_ids) == 1 and not (selected_id or self.is_confirmed):
            selected_id = self._suggested_ids[0]
            self._populate(selected_id)
        if selected_id != previous_id:
            self._notify_layer_changed()
        for observer in self.observers:
            observer.refresh()

    def list_compatible_layers(self) -> list[Any]:
        """Return the project's valid non-result layers that any of the parameters accepts."""
        return [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if layer.isValid()
            and not is_result_layer(layer)
            and any(is_compatible_layer(layer, definition) for definition in self._definitions)
        ]

    def _populate(self, selected_id: str | None) -> None:
        """List the compatible layers, suggested ones first, and select `selected_id`."""
        layers, name = self.list_compatible_layers(), self.params[0].name
        self._suggested_ids = suggested_ids = [
            layer.id() for layer in layers if is_suggested_layer(layer, name)
        ]
        layers.sort(key=lambda layer: (layer.id() not in suggested_ids, layer.name().casefold()))
        combo = self.widget
        combo.blockSignals(True)
        combo.clear()
        combo.addItem(tr("(none)"), None)
        for layer in layers:
            combo.addItem(QgsMapLayerModel.iconForLayer(layer), layer.name(), layer.id())
        if 0 < len(suggested_ids) < len(layers):
            combo.insertSeparator(1 + len(suggested_ids))
        if selected_id and combo.findData(selected_id) < 0:
            icon = QgsApplication.getThemeIcon("mIconWarning.svg")
            combo.addItem(icon, tr("Missing: {name}", name=self._title), selected_id)
        combo.setCurrentIndex(combo.findData(selected_id) if selected_id else 0)
        combo.blockSignals(False)
        self._store_title()

    def _store_title(self) -> None:
        """Store the selected layer's name, to identify the layer if it is later removed."""
        if self.layer is not None:
            self._title = self.layer.name()

    def _on_index_changed(self, _: int) -> None:
        """Mark the layer selection as confirmed, store its name, and notify the observers."""
        self.is_confirmed = True
        self._store_title()
        self._notify_layer_changed()

    def _notify_layer_changed(self) -> None:
        """Uncheck `selected_only`, notify the observers, and call the change callback."""
        self.selected_only.setChecked(False)
        for observer in self.observers:
            observer.on_layer_changed()
        self._on_changed()


class FieldPicker(Editor):
    """A combo box of the compatible fields of the `parent` picker's layer.

    If several fields fit, they are listed first, and nothing is selected until the user chooses.
    """

    def __init__(self, param: Parameter, parent: LayerPicker, on_changed: ChangeCallback) -> None:
        self._name, self._parent = param.name, parent
        self._layer_field_names: list[str] = []
        self._suggested_field = ""
        self._ambiguity: AmbiguousColumnError | None = None
        self.widget = CompactComboBox()
        parent.observers.append(self)
        self.on_layer_changed()
        self.widget.currentIndexChanged.connect(on_changed)

    @property
    def is_applicable(self) -> bool:
        """Whether the parent picker's layer is a vector layer."""
        return isinstance(self._parent.layer, QgsVectorLayer)

    @property
    def is_overridden(self) -> bool:
        """Whether a field other than the suggested one is selected."""
        return self.get_state() not in ("", self._suggested_field)

    def validate(self) -> None:
        """Raise `AmbiguousColumnError`, and take the focus, if the user has yet to choose."""
        if self._ambiguity and self.widget.currentIndex() < 0:
            self.widget.setFocus()
            raise copy(self._ambiguity)

    def on_layer_changed(self) -> None:
        """List the new layer's fields. Keep the user's field if it exists, or else suggest one."""
        previous, was_overridden = self.get_state(), self.is_overridden
        self._populate()
        index = self.widget.findData(previous) if previous else -1
        if index > 0 and (was_overridden or not self._suggested_field):
            self.widget.setCurrentIndex(index)
        elif self._ambiguity:
            self.widget.setCurrentIndex(-1)
        else:
            self.set_state(self._suggested_field)

    def refresh(self) -> None:
        """Rebuild the list if the layer has gained or lost fields."""
        if self.is_applicable and self._parent.layer.fields().names() != self._layer_field_names:
            previous, was_pending = self.get_state(), self.widget.currentIndex() < 0
            self.widget.blockSignals(True)
            self._populate()
            self.set_state(previous)
            if was_pending and self._ambiguity:
                self.widget.setCurrentIndex(-1)
            self.widget.blockSignals(False)

    def get_state(self) -> str:
        """Return the name of the selected field, or an empty string."""
        return self.widget.currentData() or ""

    def set_state(self, state: Any) -> None:
        """Select the field `state`; if the layer lacks it, list it so validation can name it."""
        # A stored field that no longer exists stays selected, so that validation can name it.
        if (
            state
            and (self.is_applicable or self._parent.missing_layer)
            and self.widget.findData(state) < 0
        ):
            self.widget.addItem(state, state)
        self.widget.setCurrentIndex(max(self.widget.findData(state), 0))

    def _populate(self) -> None:
        """Rebuild the list of fields, and update the suggestion."""
        layer = self._parent.layer if self.is_applicable else None
        qgis_names = self._layer_field_names = layer.fields().names() if layer is not None else []
        self._suggested_field, self._ambiguity = "", None
        fields, indices = {}, {}  # by decoded name
        if layer is not None:
            compatible_names = list_compatible_fields(layer, self._name)
            for index, (name, qgis_name) in enumerate(
                zip(get_layer_field_names(layer), qgis_names, strict=True)
            ):
                if qgis_name in compatible_names:  # wrongly decoded names may collide
                    fields[name] = qgis_name if qgis_names.count(qgis_name) == 1 else name
                    indices[name] = index
            try:
                self._suggested_field = fields.get(suggest_field(layer, indices, self._name), "")
            except AmbiguousColumnError as error:
                self._ambiguity = error.with_traceback(None)  # its frames refer to the layer
        candidates = self._ambiguity.candidates if self._ambiguity else ()
        self.widget.clear()
        self.widget.addItem(tr("(none)"), "")
        for name in dict.fromkeys([*candidates, *fields]):
            self.widget.addItem(name, fields[name])
        if 0 < len(candidates) < len(fields):
            self.widget.insertSeparator(1 + len(candidates))


class BandPicker(Editor):
    """A combo box of the bands of the `parent` picker's raster. The state is 1-based."""

    def __init__(self, parent: LayerPicker, on_changed: ChangeCallback) -> None:
        self._parent = parent
        self.widget = CompactComboBox()
        parent.observers.append(self)
        self.on_layer_changed()
        self.widget.currentIndexChanged.connect(on_changed)

    @property
    def is_applicable(self) -> bool:
        """Whether there is more than one band to select from."""
        return self.widget.count() > 1

    def on_layer_changed(self) -> None:
        """List the bands of the parent picker's layer, or none if it is not a raster."""
        layer = self._parent.layer
        self.widget.clear()
        if isinstance(layer, QgsRasterLayer):
            self.widget.addItems([layer.bandName(band + 1) for band in range(layer.bandCount())])

    def refresh(self) -> None:
        """Do nothing: a raster's bands do not change."""

    def get_state(self) -> int:
        """Return the 1-based number of the selected band, or 1 if none is selected."""
        return max(self.widget.currentIndex(), 0) + 1

    def set_state(self, state: Any) -> None:
        """Select the 1-based band `state`, extending the list if the layer lacks that band."""
        if (self.widget.count() or self._parent.missing_layer) and state > self.widget.count():
            self.widget.addItems(map(str, range(self.widget.count() + 1, state + 1)))
        self.widget.setCurrentIndex(state - 1)
