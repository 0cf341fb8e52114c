"""The list in which stations are locked or excluded, synchronized with the map."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.gis.crs import to_wgs84
from ....processing.parameters import data, planning
from ....processing.pipeline.station_constraints import (
    STATION_LOCATIONS_KEY,
    StationLocation,
    describe_missing_stations,
)
from ....solver import InputError
from ....solver.model.problem import EXCLUDED, FREE, LOCKED
from ..project import station_style
from ..project.layers import find_result_layer, set_layer_visible
from ..state.station_decisions import StationDecisionsEditor
from ..state.steps import STATIONS
from ..state.wizard_state import WizardState
from ..widgets import prompts
from ..widgets.buttons import create_button_row
from ..widgets.rows import FormRows

_VISIBLE_ROW_COUNT = 4
_MATCH_TOLERANCE_M = 50.0  # from a selected feature's centroid to its station


class StationList:
    """The station list widget and the buttons that set a station's status."""

    def __init__(self, state: WizardState, rows: FormRows) -> None:
        self._state, self._form = state, state.form
        self.decisions = StationDecisionsEditor(state.form.notify)
        self._stations: dict[int, StationLocation] = {}  # by feature id in the stations file
        self._items: dict[int, QTreeWidgetItem] = {}
        self._displayed_statuses: Any = None
        self._layer_id = ""
        self._is_layer_visible = False
        self.list = QTreeWidget()
        self.list.setColumnCount(2)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.list.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.list.setFixedHeight(_VISIBLE_ROW_COUNT * (self.list.fontMetrics().height() + 3) + 4)
        self.list.itemSelectionChanged.connect(self._select_on_map)
        rows.add_widget(self.list, tooltip=tr("Select stations here or on the map."))
        rows.add_widget(
            create_button_row(
                (mark("Lock in"), partial(self._set_selected_status, LOCKED)),
                (mark("Rule out"), partial(self._set_selected_status, EXCLUDED)),
                (mark("Set free"), partial(self._set_selected_status, FREE)),
                (mark("Pick on map"), self._pick_on_map),
            )
        )
        for param, status in ((planning.LOCKED, LOCKED), (planning.EXCLUDED, EXCLUDED)):
            self._form.register(param.name, self.decisions.sets[status])
            rows.register_location(param)
        self._form.register(STATION_LOCATIONS_KEY, self.decisions)
        self._form.changed.connect(self._show_statuses)
        state.cleared.connect(self._reset_layer_id)
        state.pipeline.step_finished.connect(self._on_step_finished)
        state.pipeline.pre_run_hooks.append(self._confirm_unmatched_decisions)

    def refresh(self) -> None:
        """Rebuild the list from the output of the stations step."""
        result = self._state.pipeline.results.get(STATIONS)
        self.list.blockSignals(True)
        self.list.clear()
        self._stations, self._items, self._displayed_statuses = {}, {}, None
        layer = QgsVectorLayer(result.outputs["OUTPUT"]) if result and result.is_complete else None
        features = sorted(layer.getFeatures(), key=_make_natural_sort_key) if layer else []
        for feature in features:
            position = to_wgs84(layer.crs(), *feature.geometry().asPoint()) if layer else None
            self._stations[feature.id()] = StationLocation(feature["id"], *(position or (0, 0)))
            self._items[feature.id()] = item = QTreeWidgetItem(self.list, [feature["id"], ""])
            item.is_out_of_range = not feature["near"]
        self.list.blockSignals(False)
        self._show_statuses()

    def set_layer_visible(self, is_visible: bool) -> None:
        """Show or hide the stations result layer, and store `is_visible` for later layers."""
        self._is_layer_visible = is_visible
        if layer := find_result_layer("stations"):
            set_layer_visible(layer, is_visible)

    def _reset_layer_id(self) -> None:
        """Clear the cached layer id: a reopened project has a new layer with the same id."""
        self._layer_id = ""

    def _on_step_finished(self, key: str) -> None:
        """If `key` is the stations step, refresh the list and rematch the stored decisions."""
        if key == STATIONS:
            self.refresh()
            self._match_decisions()

    def _match_decisions(self) -> None:
        """Match the stored decisions to the stations that are now listed."""
        with self._form.defer_notifications():
            self.decisions.match_stations(list(self._stations.values()))

    def _confirm_unmatched_decisions(self, key: str) -> None:
        """Before a search, prompt to drop decisions on stations that no longer exist.

        Raise `InputError` if the user declines.
        """
        if key != pipeline.PLAN:
            return
        # a scenario may have loaded decisions without changing the list
        self._match_decisions()
        if self.decisions.unmatched:
            text = describe_missing_stations(self.decisions.unmatched)
            if not prompts.confirm_action(text, tr("Forget those decisions")):
                raise InputError(text)
            self.decisions.unmatched = []

    def _show_statuses(self) -> None:
        """Show each station's status in the list and in the layer's style."""
        statuses = {
            feature_id: self.decisions.get_status(station)
            for feature_id, station in self._stations.items()
        }
        layer = find_result_layer("stations")
        if layer is not None and layer.id() != self._layer_id:
            self._layer_id, self._displayed_statuses = layer.id(), None
            layer.selectionChanged.connect(self._select_in_list)
            set_layer_visible(layer, self._is_layer_visible)
        if statuses == self._displayed_statuses:
            return
        self._displayed_statuses = statuses
        for feature_id, item in self._items.items():
            status = statuses[feature_id]
            item.setText(1, "" if status == FREE else tr(station_style.STATUS_NAMES[status]))
            item.setHidden(item.is_out_of_range and status == FREE)
        if layer is not None:
            ids_by_status = {
                status: [
                    station.id
                    for feature_id, station in self._stations.items()
                    if statuses[feature_id] == status
                ]
                for status in (LOCKED, EXCLUDED)
            }
            station_style.apply_style(layer, ids_by_status)

    def _select_on_map(self) -> None:
        """Copy the list's selection to the stations layer."""
        if layer := find_result_layer("stations"):
            feature_ids = [
                feature_id for feature_id, item in self._items.items() if item.isSelected()
            ]
            if set(feature_ids) != set(layer.selectedFeatureIds()):
                layer.selectByIds(feature_ids)

    def _select_in_list(self, *_: object) -> None:
        """Copy the stations layer's selection to the list."""
        layer = find_result_layer("stations")
        if layer is None or sip.isdeleted(self.list):
            return
        selected = set(layer.selectedFeatureIds())
        self.list.blockSignals(True)
        for feature_id, item in self._items.items():
            if item.isSelected() != (feature_id in selected):
                item.setSelected(feature_id in selected)
                if feature_id in selected:
                    self.list.scrollToItem(item)
        self.list.blockSignals(False)

    def _pick_on_map(self) -> None:
        """Show the stations layer, and activate the selection tool on it."""
        if layer := find_result_layer("stations"):
            set_layer_visible(layer, True)
            self._state.selection_requested.emit(layer)

    def _set_selected_status(self, status: str) -> None:
        """Set `status` on the stations selected in the list, or else on the map."""
        selected = [
            self._stations[feature_id]
            for feature_id, item in self._items.items()
            if item.isSelected()
        ]
        selected = selected or self._collect_map_selection()
        with self._state.report_errors():
            if not selected:
                raise InputError(tr("First select stations, in the list or on the map."))
            with self._form.defer_notifications():
                self.decisions.set_status(selected, status)
            self.list.clearSelection()
            self._state.show_messages([])

    def _collect_map_selection(self) -> list[StationLocation]:
        """Return the stations selected in the bases or input layer, and clear the selection."""
        picker = self._form.pickers[data.STATIONS.name]
        input_layer = None if picker.selected_only.isChecked() else picker.layer
        selected = []
        for layer in (find_result_layer("bases"), input_layer):
            if layer is None or not layer.isSpatial() or not self._stations:
                continue
            for feature in (
                candidate for candidate in layer.selectedFeatures() if candidate.hasGeometry()
            ):
                position = to_wgs84(layer.crs(), *feature.geometry().centroid().asPoint())
                point = StationLocation("", *(position or (0, 0)))
                nearest = min(self._stations.values(), key=point.compute_distance_m)
                if point.compute_distance_m(nearest) <= _MATCH_TOLERANCE_M:
                    selected.append(nearest)
            layer.removeSelection()
        return selected


def _make_natural_sort_key(feature: Any) -> list[str]:
    """Return a key that sorts "Station 2" before "Station 10"."""
    return [
        part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", feature["id"])
    ]
