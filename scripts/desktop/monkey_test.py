"""A seeded monkey test of the wizard, checked by the oracle after every action."""

from __future__ import annotations

import random
import shutil
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QMessageBox

from desktop import harness, sample_project
from desktop.harness import ScriptSteps, stall_monitor
from desktop.input_events import DockController
from desktop.oracle import Oracle, find_result_layer

_SETTING_VALUES = {
    "WEIGHT_COVERAGE": (1.0, 3.0),
    "PIXEL_SIZE": (100.0, 120.0),
    "RISK_MODEL": (0, 1, 2),
    "DEMAND_RULE": (0, 1),
    "AIM": (0, 1, 2),
    "DRONES": (1, 2),
    "PATROLS_PER_DRONE": (0, 0, 2),
    "PRICE_DRONE": (None, 30_000.0),
    "YEARLY_BUDGET": (None, None, 2e7),
    "BUDGET_DRONES": (1, 3),
    "ENDURANCE_MIN": (46.0, 46.0, 60.0, 21.0),
    "COST_BASE": (50_000.0, 900.0),
    "SEED": (0, 1),
}
_EXPORTS = (("Timetable…", "timetable.csv"), ("Report…", "report.pdf"))
_NEUTRAL_SETTING_VALUES = {
    "TITLE": ("A", "乙 <b>"),
    "RECHARGE_MIN": (0.0, 90.0),
    "MASS_KG": (2.0, 3.0),
}


def iter_steps() -> ScriptSteps:
    """Run the monkey test with the launcher's settings, and print its summary."""
    seed = int(harness.get_setting("seed"))
    monkey_test = MonkeyTest(
        Path(harness.get_setting("folder")) / "walk", seed, harness.get_dock, harness.reload_plugin
    )
    QDesktopServices.openUrl = lambda _: True
    QFileDialog.getSaveFileName = lambda *_: (str(monkey_test.export_path), "")
    yield from monkey_test.run(int(harness.get_setting("actions")), harness.print_line)
    harness.print_line(
        f"Seed {seed}: {monkey_test.format_summary()} {stall_monitor.format_summary()}"
    )


class MonkeyTest(DockController):
    """Performs weighted random user actions on the wizard."""

    def __init__(
        self,
        directory: Path,
        seed: int,
        get_dock: Callable[[], Any],
        reload_plugin: Callable[[], None],
    ) -> None:
        super().__init__(get_dock)
        self._root = directory
        self._restart_plugin = reload_plugin
        self._project_directory = directory / "place 0"
        self.export_path = directory / "timetable.csv"
        self._rng = random.Random(seed)
        self._prompt_rng = random.Random(seed)
        self.oracle = Oracle()
        self.log: list[str] = []
        self._run_counts: Counter[str] = Counter()

    def run(self, action_count: int, on_action: Callable[[str], Any] = bool) -> ScriptSteps:
        """Perform `action_count` random actions, passing each one's log line to `on_action`."""
        action_weights = {
            self._press_next: 14,
            self._start_search: 16,
            self._open_random_page: 6,
            self._set_value: 9,
            self._set_neutral_value: 5,
            self._edit_input: 6,
            self._finish_edits: 4,
            self._edit_result: 5,
            self._choose_layer: 7,
            self._remove_layer: 3,
            self._select_features: 2,
            self._draw_zone: 2,
            self._toggle_station_exclusion: 5,
            self._run_with_interruption: 6,
            self._export: 4,
            self._select_problem_type: 4,
            self._use_saved_plan: 6,
            self._save_project: 3,
            self._reload_project: 2,
            self._move_project: 3,
            self._reload_plugin: 2,
        }
        timer = QTimer()
        timer.timeout.connect(self._handle_prompt)
        timer.start(20)
        try:
            yield from self._set_up()
            for _ in range(action_count):
                (action,) = self._rng.choices(list(action_weights), list(action_weights.values()))
                stall_monitor.record_tick()
                stall_monitor.current_action = action.__name__.strip("_")
                self.log.append(stall_monitor.current_action)
                yield from action() or ()
                yield from self.wait_until_idle()
                with stall_monitor.exclude_time():
                    self.log[-1] += (
                        f" {self.get_tab_statuses()} "
                        f"{self.get_dock().messages.toPlainText()[:70]!r}"
                    )
                    self.oracle.check(self.get_dock())
                on_action(f"{len(self.log)} {self.log[-1]}")
        except Exception as error:
            recent_actions = "\n".join(self.log[-15:])
            raise AssertionError(f"at action {len(self.log)}:\n{recent_actions}") from error
        finally:
            timer.stop()

    def format_summary(self) -> str:
        run_counts, check_counts = dict(self._run_counts), self.oracle.check_counts
        return (
            f"{len(self.log)} actions; results made: {run_counts}; checked "
            f"as current: {check_counts}."
        )

    def _set_up(self) -> ScriptSteps:
        """Write the sample data, and select its layers in the form."""
        sample_project.write_sample_data(self._project_directory, self._rng)
        self._attach()
        layers = {name: self._add_layer(name) for name in sample_project.FILES}
        yield
        self.get_dock().form.set_values(
            layers | {"PIXEL_SIZE": 100.0, "ITERATIONS": 5, "CURVE": False}
        )
        self.oracle.expected.zones = {"NO_FLY": True, "NO_FLY_2": False}

    def _attach(self) -> None:
        self.oracle.attach(self.get_dock())
        self.get_dock().pipeline.step_finished.connect(
            lambda key: self._run_counts.update({key} & {"risk", "plan"})
        )

    def _add_layer(self, name: str) -> Any:
        title, file = sample_project.FILES[name]
        return QgsProject.instance().addMapLayer(
            QgsVectorLayer(str(self._project_directory / file), title)
        )

    def _handle_prompt(self) -> None:
        """Click a random button of the open message box, if there is one."""
        dialog = QApplication.activeModalWidget()
        if not isinstance(dialog, QMessageBox):
            return
        stall_monitor.record_tick()
        cancel_button = dialog.defaultButton()
        other_buttons = [
            candidate for candidate in dialog.buttons() if candidate is not cancel_button
        ]
        button = self._prompt_rng.choice([cancel_button, *other_buttons, *other_buttons])
        self.log[-1] += f" [{dialog.text()[:40]}: {button.text()}]"
        if button is not cancel_button and "edited the cells" in dialog.text():
            self.oracle.expected.levels = {}
        button.click()

    def _press_next(self) -> None:
        self.click_button("Back" if self.get_dock().page_index == 5 else "Next")

    def _start_search(self) -> ScriptSteps:
        """Fix most of the input errors, as a user would, and start the search."""
        form = self.get_dock().form
        for name, picker in form.pickers.items():
            if picker.missing_layer and self._rng.random() < 0.7:
                self._choose_layer(name)
            if not picker.selected_count:
                picker.selected_only.setChecked(False)
        if not form.has_data("FIRES") and form.get_value("RISK_MODEL") == 2:
            form.set_values({"RISK_MODEL": 1})
        form.set_values({"CALLS_PER_YEAR": None if form.has_data("FIRES") else 300})
        yield from self.open_page(4)
        self.click_button("Next")

    def _open_random_page(self) -> None:
        self._rng.choice([tab for tab in self.get_dock().tabs if tab.isVisible()]).click()

    def _select_problem_type(self) -> None:
        self._rng.choice(self.get_dock().form.editors["AIM"].group.buttons()).click()

    def _use_saved_plan(self) -> ScriptSteps:
        """Restore, remove, compare or rename a random saved plan."""
        yield from self.open_page(5)
        dock, plan_list = self.get_dock(), self.get_dock().results_page.plans.list
        if not plan_list.count():
            return
        row = self._rng.randrange(plan_list.count())
        button = self._rng.choice(("Go back to it", "Go back to it", "Remove", "Side by side", ""))
        self.log[-1] += f" {row} {button}"
        plan_list.setCurrentRow(row)
        plan = dock.state.plans.all[row]
        if not button:
            plan_list.item(row).setText(self._rng.choice(("A", "乙 <b>", " ")))
        self.click_button(button or "none")
        yield from self.wait_until_idle()
        dock.results_page.plans.comparison_dialog.hide()
        if plan not in dock.state.plans.all:
            self.oracle.saved_plan_count -= 1
        elif button == "Go back to it" and "Cancel]" not in self.log[-1] and plan_list.count() > 1:
            self.oracle.record_plan_restore(dock, plan.snapshot.results["plan"].directory.name)

    def _set_value(self) -> None:
        name = self._rng.choice([*_SETTING_VALUES, "LEVELS", "STATION_NAME_FIELD"])
        self.log[-1] += f" {name}"
        editor = self.get_dock().form.editors[name]
        if name == "LEVELS":
            editor.widget.item(0, 1).setText(self._rng.choice(("700", "800")))
        elif name == "STATION_NAME_FIELD":
            editor.set_state(self._rng.choice(("name", "code")))
        else:
            editor.set_state(self._rng.choice(_SETTING_VALUES[name]))
        if name == "RISK_MODEL":
            editor.widget.activated.emit(editor.get_state())

    def _set_neutral_value(self) -> ScriptSteps:
        """Change a setting that affects no result, and check that no status changes."""
        name = self._rng.choice(list(_NEUTRAL_SETTING_VALUES))
        value = self._rng.choice(_NEUTRAL_SETTING_VALUES[name])
        # any drone change invalidates a standby plan
        if self.get_dock().form.get_value("AIM") == 2:
            name, value = "TITLE", str(value)
        yield from self.assert_statuses_unchanged(
            lambda: self.get_dock().form.set_values({name: value})
        )

    def _edit_input(self) -> None:
        """Edit a random feature of an input layer, without committing."""
        name = self._rng.choice(("POPULATION", "STATIONS", "NO_FLY", "FIRES"))
        self.log[-1] += f" {name}"
        layer = self.get_dock().form.pickers[name].layer
        if layer is None:
            return
        layer.startEditing()
        feature = self._rng.choice(list(layer.getFeatures()))
        if name == "POPULATION":
            layer.changeAttributeValue(
                feature.id(), feature.fieldNameIndex("people"), feature["people"] + 900
            )
        elif name == "STATIONS":
            layer.changeAttributeValue(
                feature.id(), feature.fieldNameIndex("name"), f"{feature['name']}'"
            )
        elif name == "FIRES":
            layer.deleteFeature(feature.id())
        else:
            layer.changeGeometry(feature.id(), self._make_random_zone())

    def _make_random_zone(self) -> QgsGeometry:
        return QgsGeometry.fromWkt(
            sample_project.format_rectangle_wkt(self._rng.randrange(800, 2600, 100), 60, 120)
        )

    def _finish_edits(self) -> None:
        """Commit or roll back every layer that is in edit mode."""
        for layer in QgsProject.instance().mapLayers().values():
            must_commit = (
                layer.customProperty("fire_patrol/role") or layer.providerType() == "memory"
            )
            if layer.isEditable():
                if must_commit or self._rng.random() < 0.6:
                    layer.commitChanges()
                else:
                    layer.rollBack()

    def _edit_result(self) -> None:
        """Edit a random feature of an editable result layer, without committing."""
        role = self._rng.choice(("cells", "points", "stops"))
        self.log[-1] += f" {role}"
        layer = find_result_layer(role)
        if layer is None:
            return
        layer.startEditing()
        feature = self._rng.choice(list(layer.getFeatures()))
        if role == "stops":
            layer.changeAttributeValue(feature.id(), feature.fieldNameIndex("order"), 9)
        elif feature["id"] not in self.oracle.expected.levels:
            level = feature["level"] % 5 + 1
            layer.changeAttributeValue(feature.id(), feature.fieldNameIndex("level"), level)
            self.oracle.expected.levels[feature["id"]] = level

    def _choose_layer(self, name: str = "") -> None:
        """Select or clear the layer of the input `name` (default: a random input)."""
        name = name or self._rng.choice([*sample_project.FILES, "WEATHER"])
        self.log[-1] += f" {name}"
        form = self.get_dock().form
        should_clear = name not in sample_project.FILES or (
            name not in ("AREA", "STATIONS", "POPULATION") and self._rng.random() < 0.35
        )
        layer = None
        if not should_clear:
            existing_layers = QgsProject.instance().mapLayersByName(sample_project.FILES[name][0])
            layer = existing_layers[0] if existing_layers else self._add_layer(name)
        form.set_values({name: layer})
        if name.startswith("NO_FLY"):
            self.oracle.expected.zones[name] = not should_clear

    def _remove_layer(self) -> None:
        layers = sorted(
            QgsProject.instance().mapLayers().values(), key=lambda candidate: candidate.name()
        )
        if not layers:
            return
        layer = self._rng.choice(layers)
        self.log[-1] += f" {layer.name()}"
        if layer.isEditable():
            layer.commitChanges()
        QgsProject.instance().removeMapLayer(layer.id())

    def _select_features(self) -> None:
        picker = self.get_dock().form.pickers["HAZARDS"]
        if picker.layer is not None:
            ids = sorted(picker.layer.allFeatureIds())
            picker.layer.selectByIds(self._rng.sample(ids, self._rng.choice((0, 12, 20))))
            picker.selected_only.setChecked(self._rng.random() < 0.7)

    def _draw_zone(self) -> None:
        layer = QgsVectorLayer("Polygon?crs=EPSG:32650", "drawn", "memory")
        QgsProject.instance().addMapLayer(layer).startEditing()
        zone = QgsFeature(layer.fields())
        zone.setGeometry(self._make_random_zone())
        layer.addFeature(zone)
        self.get_dock().form.set_values({"NO_FLY_2": layer})
        self.oracle.expected.zones["NO_FLY_2"] = True

    def _toggle_station_exclusion(self) -> ScriptSteps:
        yield from self.open_page(3)
        layer, excluded_positions = (
            find_result_layer("stations"),
            self.oracle.expected.excluded_positions,
        )
        if layer is None:
            return
        station = self._rng.choice(list(layer.getFeatures()))
        position = tuple(station.geometry().asPoint())
        should_exclude = position not in excluded_positions and len(excluded_positions) < 2
        layer.selectByIds([station.id()])
        self.click_button("Rule out" if should_exclude else "Set free")
        (excluded_positions.add if should_exclude else excluded_positions.discard)(position)

    def _run_with_interruption(self) -> ScriptSteps:
        """Start a search, and then cancel it or change the project while it runs."""
        self._set_value()
        yield from self._start_search()
        deadline = time.monotonic() + self._rng.uniform(0, 1.5)
        interruption = self._rng.choice(
            (
                None,
                None,
                None,
                self._remove_layer,
                self._edit_input,
                self._write_project,
                self._read_project,
            )
        )
        while time.monotonic() < deadline and self.get_dock().runner.busy:
            yield
        self.log[-1] += f" {getattr(interruption, '__name__', 'cancel')}"
        interruption() if interruption else self.click_button("Cancel")

    def _export(self) -> ScriptSteps:
        if self._rng.random() < 0.5:
            yield from self._start_search()
            yield from self.wait_until_idle()
        yield from self.open_page(5)
        button, name = self._rng.choice(_EXPORTS)
        self.log[-1] += f" {button}"
        self.export_path = self._root / name
        self.click_button(button)

    def _write_project(self) -> None:
        if not QgsProject.instance().write(str(self._project_directory / "walk.qgz")):
            raise OSError(QgsProject.instance().error())
        self.oracle.record_save(self.get_dock())

    def _read_project(self, before_read: Callable[[], Any] = bool) -> None:
        """Reopen the saved project. QGIS's loading time is excluded from the stall times."""
        if QgsProject.instance().fileName():
            with stall_monitor.exclude_time():
                QgsProject.instance().clear()
                before_read()
                if not QgsProject.instance().read(str(self._project_directory / "walk.qgz")):
                    raise OSError(QgsProject.instance().error())
            self.oracle.check_reopened(self.get_dock())

    def _save_project(self) -> ScriptSteps:
        yield from self.assert_statuses_unchanged(self._write_project)

    def _reload_project(self) -> None:
        """Reopen the project without saving, so that the last saved state must be restored."""
        self._read_project()

    def _move_project(self) -> ScriptSteps:
        """Save the project, move its directory, and check that reopening changes no status."""

        def move_directory() -> None:
            old_directory, self._project_directory = (
                self._project_directory,
                self._root / f"地点 {len(self.log)}",
            )
            shutil.copytree(old_directory, self._project_directory, copy_function=shutil.copyfile)
            shutil.rmtree(old_directory)

        self._finish_edits()
        yield from self.assert_statuses_unchanged(
            lambda: (self._write_project(), self._read_project(move_directory))
        )

    def _reload_plugin(self) -> ScriptSteps:
        def reload_and_attach() -> None:
            with stall_monitor.exclude_time():
                self._restart_plugin()
            self._attach()

        yield from self.assert_statuses_unchanged(reload_and_attach)
