"""Synchronization of the wizard with the QGIS project: layers, saving and loading."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsExpression, QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSlot

from ...i18n import tr
from ...processing import pipeline
from ...processing.outputs.layers import styles
from ...solver import InputError
from .project import directories
from .project.layers import (
    find_result_layer,
    get_layer_file,
    is_result_layer,
    lock_derived_layer,
    replace_result_layer,
    set_layer_visible,
)
from .state import project_entry, scenario, steps
from .state.wizard_state import WizardState
from .widgets.messages import ERROR, INFO

_REPAINT_DELAY_MS = 100

# Output name by layer role, for each step. An empty name marks a layer that the step invalidates.
_LAYER_OUTPUTS = {
    pipeline.RISK: {"risk": "OUTPUT"},
    pipeline.CELLS: {"cells": "CELLS", "points": "POINTS", "unreachable": ""},
    steps.STATIONS: {"stations": "OUTPUT"},
    pipeline.PLAN: {
        "bases": "BASES",
        "routes": "ROUTES",
        "stops": "STOPS",
        "unserved": "UNSERVED",
        "unwatched": "UNWATCHED",
        "no_fly_zones": "ZONES",
        "timetable": "",
        "paths": "",
        "unreachable": "",
        "reach": "",
        "calls": "",
    },
    steps.EVALUATION: {"reach": "DOCKS", "calls": "ANSWERS"},
}


class ProjectSync(QObject):
    """Connects the project's signals to the wizard's state, and step results to map layers.

    Its slots use `pyqtSlot`, so that Qt disconnects them when the dock is deleted.
    """

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        self._state = state
        self._is_entry_unreadable = False  # if so, the entry must not be overwritten
        self._connected_layer_ids: set[str] = set()
        self._pending_layers: dict[str, Path | None] = {}  # a saved plan's files, by role
        # Debounce: layers are often added in a burst, and the pickers are refreshed once.
        self._refresh_timer = QTimer(self)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self._refresh_pickers)
        project = QgsProject.instance()
        project.layersAdded.connect(self._connect_new_layers)
        project.layersRemoved.connect(self._connect_new_layers)
        project.writeProject.connect(self._on_project_write)
        project.projectSaved.connect(self._defer_refresh)
        project.readProject.connect(self.restore)
        project.cleared.connect(self._on_project_cleared)
        # On return from another application, which may have changed a file.
        QgsApplication.instance().applicationStateChanged.connect(self._schedule_refresh)
        state.pipeline.step_finished.connect(self._show_step_layers)
        state.plan_switched.connect(self._on_plan_switched)
        state.runner.failed.connect(self._show_unreachable)
        state.runner.cancelled.connect(self._load_remaining_layers)
        state.form.changed.connect(self._mark_dirty_if_changed)
        state.runner.idle.connect(self._resume_deferred_refresh)
        self._is_refresh_deferred = self._is_risk_hidden = False
        self._saved_form_text = ""
        self._connect_new_layers()

    @pyqtSlot()
    def restore(self) -> None:
        """Load the wizard's state from the project entry, if there is one."""
        state, warnings = self._state, list[str]()
        try:
            page_index = project_entry.restore_state(state.form, state.pipeline, warnings.append)
        except InputError as error:
            self._is_entry_unreadable = True
            state.show_messages([str(error)], ERROR)
            return
        self._saved_form_text = self._serialize_form()
        if page_index is not None:
            for layer in filter(is_result_layer, QgsProject.instance().mapLayers().values()):
                lock_derived_layer(layer)
            state.plans.save_current()
            state.scenario_loaded.emit()
            state.results_changed.emit()
            state.open_page(page_index)
        if warnings:
            state.show_messages(warnings)

    def save_entry(self) -> None:
        """Write the wizard's state to the project entry, so that it survives a plugin reload."""
        if self._has_state_to_save:
            project_entry.save_state(self._state.form, self._state.pipeline, self._state.page_index)
            self._saved_form_text = self._serialize_form()

    def restore_result_layers(self) -> None:
        """Add the result layers that the user has removed from the map."""
        for key, result in self._state.pipeline.results.items():
            for role, name in _LAYER_OUTPUTS.get(key, {}).items():
                if result.is_complete and name in result.files and find_result_layer(role) is None:
                    replace_result_layer(role, result.outputs[name])
        self._state.results_changed.emit()

    @property
    def _has_state_to_save(self) -> bool:
        """Whether there are results, or a form in use that overwrites no unreadable entry."""
        return bool(
            self._state.pipeline.results
            or (self._state.form.in_use and not self._is_entry_unreadable)
        )

    @pyqtSlot()
    def _on_project_write(self) -> None:
        """Copy the files next to the project, and write the project entry.

        QGIS writes the layers' sources after this signal, so they can still be changed.
        """
        if not self._has_state_to_save:
            return
        try:
            self._collect_project_files()
        except OSError as error:
            text = tr(
                "The results and scratch layers could not be put beside the project ({cause}). "
                "Save it in another folder before you move or close it."
            )
            self._state.show_messages([text.format(cause=error)], ERROR)
        self.save_entry()

    def _collect_project_files(self) -> None:
        """Copy memory layers and generated files next to the project, to make it relocatable."""
        state = self._state
        referenced_layers = [*scenario.get_selected_layers(state.form).values()]
        referenced_layers += [
            layer for plan in state.plans.all for layer in plan.snapshot.resolve_layers().values()
        ]
        inputs = [
            layer for layer in dict.fromkeys(referenced_layers) if isinstance(layer, QgsMapLayer)
        ]
        for layer in inputs:
            if layer.providerType() == "memory":
                path = directories.save_memory_layer(layer)
                text = tr("The scratch layer {name} is now kept in {path}.")
                state.show_messages([text.format(name=layer.name(), path=path)], INFO)
        directories.copy_to_project_directory(
            filter(None, map(directories.find_generated_directory, inputs))
        )
        for directory in state.pipeline.list_directories():
            state.pipeline.relocate(directories.copy_to_project_directory([directory]))

    @pyqtSlot()
    def _on_project_cleared(self) -> None:
        """Cancel any run, reset the wizard's form and results, and open the first page."""
        state, self._is_entry_unreadable = self._state, False
        self._saved_form_text = ""
        self._pending_layers = {}
        state.runner.cancel_and_wait()
        state.pipeline.clear()
        state.form.clear()
        state.cleared.emit()
        state.plans_changed.emit()
        state.results_changed.emit()
        state.open_page(0)
        self._saved_form_text = self._serialize_form()

    def _serialize_form(self) -> str:
        """Return a string that changes whenever the user edits a value or selects a layer."""
        form = self._state.form
        layer_ids = [
            picker.widget.currentData() for picker in form.pickers.values() if picker.is_confirmed
        ]
        return repr(
            [
                [form.editors[name].get_state() for name in form.list_edited_names()],
                [*filter(None, layer_ids)],
            ]
        )

    def _mark_dirty_if_changed(self) -> None:
        """Mark the project dirty if the form has unsaved changes, so that QGIS prompts on close."""
        if self._saved_form_text and self._saved_form_text != self._serialize_form():
            QgsProject.instance().setDirty(True)

    @pyqtSlot()
    def _connect_new_layers(self) -> None:
        """Connect the change signals of the layers added since the last call."""
        layers, connected_ids = QgsProject.instance().mapLayers(), self._connected_layer_ids
        self._connected_layer_ids = set(layers)
        for layer in (layer for layer in layers.values() if layer.id() not in connected_ids):
            for signal in (layer.nameChanged, layer.crsChanged, layer.styleChanged):
                signal.connect(self._schedule_refresh)
            layer.dataSourceChanged.connect(self._on_layer_edited)
            layer.dataChanged.connect(self._on_layer_edited)
            if isinstance(layer, QgsVectorLayer):
                for signal in (
                    layer.layerModified,
                    layer.afterRollBack,
                    layer.afterCommitChanges,
                    layer.updatedFields,
                    layer.subsetStringChanged,
                ):
                    signal.connect(self._on_layer_edited)
                layer.selectionChanged.connect(self._schedule_refresh)
        self._schedule_refresh()

    @pyqtSlot()
    def _on_layer_edited(self) -> None:
        """Record an edit of the sending layer in the hash cache, and schedule a refresh."""
        self._state.pipeline.hash_cache.record_edit(self.sender().id())
        self._schedule_refresh()

    @pyqtSlot()
    def _schedule_refresh(self) -> None:
        """Schedule a refresh for the next event loop iteration."""
        self._refresh_timer.start(0)

    @pyqtSlot()
    def _defer_refresh(self) -> None:
        """Delay a pending refresh, so that the window can repaint after a blocking save."""
        if self._refresh_timer.isActive():
            self._refresh_timer.start(_REPAINT_DELAY_MS)

    def _refresh_pickers(self) -> None:
        """Refresh the layer pickers, or defer that while an algorithm is running."""
        self._is_refresh_deferred = self._state.runner.has_running_task
        if not self._is_refresh_deferred:
            self._state.form.refresh_layers(suggest=not self._state.pipeline.results)

    def _resume_deferred_refresh(self) -> None:
        """Schedule a refresh if one was deferred."""
        if self._is_refresh_deferred:
            self._schedule_refresh()

    def _show_step_layers(self, key: str) -> None:
        """Replace the result layers of step `key` with its new outputs."""
        outputs = self._state.pipeline.results[key].outputs
        for role, name in _LAYER_OUTPUTS.get(key, {}).items():
            layer = replace_result_layer(role, outputs.get(name))
            if role == "risk":
                self._state.zoom_to(layer)
        if key == pipeline.PLAN:
            self._adjust_map_to_problem_type()
        QgsProject.instance().setDirty(True)
        self._state.results_changed.emit()

    def _on_plan_switched(self) -> None:
        """Queue the layers of the restored plan, and start loading them."""
        state = self._state
        for key, roles in _LAYER_OUTPUTS.items():
            result = state.pipeline.results.get(key)
            files = result.files if result and result.is_complete else {}
            self._pending_layers |= {role: files.get(name) for role, name in roles.items()}
        QgsProject.instance().setDirty(True)
        state.scenario_loaded.emit()
        state.runner.defer_to_event_loop(self._load_layers_incrementally)

    def _load_layers_incrementally(self) -> None:
        """Load one pending layer per event loop iteration, so that the UI stays responsive."""
        self._load_next_layer()
        callback = (
            self._load_layers_incrementally
            if self._pending_layers
            else self._state.plan_restored.emit
        )
        self._state.runner.defer_to_event_loop(callback)

    def _load_remaining_layers(self) -> None:
        """Load all pending layers, so that cancelling does not leave two plans on the map."""
        while self._pending_layers:
            self._load_next_layer()

    def _load_next_layer(self) -> None:
        """Sync the next pending result layer with its file; emit `results_changed` at the end."""
        role = next(iter(self._pending_layers))
        file, current_layer = self._pending_layers.pop(role), find_result_layer(role)
        if (
            current_layer is None
            or current_layer.isModified()
            or get_layer_file(current_layer) != file
        ):
            replace_result_layer(role, str(file) if file else None)
        if not self._pending_layers:
            self._adjust_map_to_problem_type()
            self._state.results_changed.emit()

    def _adjust_map_to_problem_type(self) -> None:
        """Zoom to a standby plan's bases, and hide the risk layers, which obscure its calls."""
        is_standby = self._state.form.scenario.is_standby
        if is_standby:
            self._state.zoom_to(find_result_layer("bases"))
        if is_standby or self._is_risk_hidden:
            for layer in filter(None, map(find_result_layer, ("risk", "cells", "unwatched"))):
                set_layer_visible(layer, not is_standby)
        self._is_risk_hidden = is_standby

    def _show_unreachable(self) -> None:
        """Show the unreachable cells that made the last search fail."""
        feedback, cells_result = (
            self._state.runner.feedback,
            self._state.pipeline.results.get(pipeline.CELLS),
        )
        ids, feedback.unreachable = feedback.unreachable, ()
        if ids and cells_result:
            layer = replace_result_layer(
                "unreachable", str(cells_result.get_original_path("CELLS"))
            )
            layer.setSubsetString(f"id IN ({', '.join(map(QgsExpression.quotedString, ids))})")
            styles.apply_unreachable_style(layer)
