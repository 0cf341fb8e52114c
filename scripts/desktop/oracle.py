"""The monkey test's oracle. It shares no code with the wizard's invalidation logic."""

from __future__ import annotations

import copy
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer

TAB_INDICES = {"risk": 1, "cells": 2, "plan": 5}
MAIN_OUTPUTS = {"risk": "OUTPUT", "cells": "POINTS", "plan": "PLAN"}
# The inputs that each result depends on, among those that the monkey test changes.
_RISK_INPUTS = (
    "AREA STATIONS POPULATION FIRES HAZARDS HAZARDS_2 RISK_MODEL WEIGHT_COVERAGE PIXEL_SIZE"
)
_CELLS_INPUTS = f"{_RISK_INPUTS} NO_PATROL DEMAND_RULE LEVELS"
_PLAN_INPUTS = "AREA STATIONS NO_FLY NO_FLY_2 AIM ENDURANCE_MIN COST_BASE SEED"
_DEPENDENCIES = {
    "risk": _RISK_INPUTS.split(),
    "cells": _CELLS_INPUTS.split(),
    "plan": _PLAN_INPUTS.split(),
}
_INPUTS_BY_PROBLEM_TYPE = (
    ["BUDGET_DRONES", "YEARLY_BUDGET"],
    [],
    ["DRONES", "FIRES", "YEARLY_BUDGET"],
)
_STANDBY = 2


@dataclass
class ExpectedDecisions:
    """The user's decisions that must persist, because no prompt has discarded them."""

    excluded_positions: set[tuple[float, float]] = field(default_factory=set)
    # whether each picker should have a layer
    zones: dict[str, bool] = field(default_factory=dict)
    levels: dict[str, int] = field(default_factory=dict)  # manually edited, by point id


class Oracle:
    """An independent model of the wizard's results, checked against the dock after each action."""

    def __init__(self) -> None:
        self.expected = ExpectedDecisions()
        self.check_counts = dict.fromkeys(TAB_INDICES, 0)
        self._inputs_by_result: dict[str, dict[str, Any]] = {}  # by result directory name
        self._inputs_at_start: dict[str, dict[str, Any]] = {}
        self._finished_steps: set[str] = set()
        self._saved: tuple[dict[str, str], ExpectedDecisions, int] = ({}, ExpectedDecisions(), 0)
        self._expected_by_plan: dict[str, ExpectedDecisions] = {}  # by plan directory name
        self.saved_plan_count = 0  # finished searches minus removed plans
        self._is_search = False

    def attach(self, dock: Any) -> None:
        """Connect to the signals of `dock`, to record the inputs of each run."""

        def on_run_started(title: str) -> None:
            self._is_search = title in ("Plan the drone network", "Place the docks")
            self._inputs_at_start = {key: snapshot_inputs(dock, key) for key in TAB_INDICES}

        def on_step_finished(key: str) -> None:
            if key in TAB_INDICES:
                self._inputs_by_result[dock.pipeline.results[key].directory.name] = (
                    self._inputs_at_start[key]
                )
                self._finished_steps.add(key)
            self.saved_plan_count += key == "plan" and self._is_search
            if key in ("plan", "figures"):
                self._expected_by_plan[dock.pipeline.results["plan"].directory.name] = (
                    copy.deepcopy(self.expected)
                )

        dock.runner.started.connect(on_run_started)
        dock.pipeline.step_finished.connect(on_step_finished)

    def record_save(self, dock: Any) -> None:
        """Record the state that reopening the project must restore."""
        self._saved = (hash_results(dock), copy.deepcopy(self.expected), self.saved_plan_count)

    def record_plan_restore(self, dock: Any, directory_name: str) -> None:
        """Check that the plan in `directory_name` is current, and expect its decisions."""
        _require_true(
            dock.pipeline.results["plan"].directory.name == directory_name, "another plan came back"
        )
        self._finished_steps, self.expected = (
            set(hash_results(dock)),
            copy.deepcopy(self._expected_by_plan[directory_name]),
        )
        self.expected.levels = {}

    def check_reopened(self, dock: Any) -> None:
        """Check that the reopened project has the results that were last saved."""
        results, expected, self.saved_plan_count = self._saved
        _require_true(hash_results(dock) == results, "the saved results are not those that opened")
        self._finished_steps, self.expected = set(results), copy.deepcopy(expected)
        self.expected.levels = {}  # the file may have been edited after the save

    def check(self, dock: Any) -> None:
        """Check that no result is lost, and that results marked current match their inputs."""
        _require_true(
            self._finished_steps <= hash_results(dock).keys(),
            f"a result of {self._finished_steps} is lost",
        )
        plans = [plan.snapshot.results for plan in dock.state.plans.all]
        _require_true(
            len(plans) == dock.results_page.plans.list.count() == self.saved_plan_count,
            "a plan is lost",
        )
        files = (
            file
            for results in plans
            for result in results.values()
            for file in result.files.values()
        )
        _require_true(all(file.is_file() for file in files), "a kept plan has lost a file")
        for layer in QgsProject.instance().mapLayers().values():
            _require_true(layer.isValid(), f"the layer {layer.name()} is broken")
        for key, tab_index in TAB_INDICES.items():
            if dock.tabs[tab_index].text().endswith("✓"):
                self.check_counts[key] += 1
                recorded, current = (
                    self._inputs_by_result[dock.pipeline.results[key].directory.name],
                    snapshot_inputs(dock, key),
                )
                changed = [name for name in current if current[name] != recorded.get(name)]
                _require_true(not changed, f"{key} shows as current, but {changed} changed")
                if key == "plan":
                    self._check_plan(dock)

    def _check_plan(self, dock: Any) -> None:
        """Check the plan's files against the form, the results page and the expected decisions."""
        outputs, get_value = dock.pipeline.results["plan"].outputs, dock.form.get_value
        problem, plan = (
            json.loads(Path(outputs[output_name]).read_text("utf-8"))
            for output_name in ("PROBLEM", "PLAN")
        )
        _require_true(
            problem["drone"]["endurance_min"] == get_value("ENDURANCE_MIN"), "another endurance"
        )
        if get_value("PRICE_DRONE") is None:
            _require_true(problem["costs"]["base"] == get_value("COST_BASE"), "another cost")
        section, name = (
            ("standby", "DRONES") if get_value("AIM") == _STANDBY else ("budget", "BUDGET_DRONES")
        )
        drones = None if get_value("AIM") == 1 else get_value(name)
        _require_true(problem.get(section, {}).get("drones") == drones, "another budget")
        _require_true(dock.results_page.routes.rowCount() == len(plan["routes"]), "other routes")
        if "Weekly cost" in (cost_text := dock.results_page.cost_table.text()):
            evaluated_cost = dock.pipeline.results["figures"].outputs["WEEKLY_COST"]
            _require_true(f"{evaluated_cost:,.0f}" in cost_text, "another figure")
            max_cost = plan["weekly_cost"] + _compute_max_call_cost(problem)
            _require_true(
                evaluated_cost < 1.001 * max_cost,
                f"it flies for {evaluated_cost}, the plan for at most {max_cost}",
            )
        has_weather_metrics = (
            dock.pipeline.results["figures"].outputs.get("FLYABLE_SHARE") is not None
        )
        if dock.page_index == TAB_INDICES["plan"] and has_weather_metrics != dock.form.has_data(
            "WEATHER"
        ):
            _require_true(
                dock.results_page.notice.isVisible(), "figures of other weather pass as current"
            )

        excluded = {
            (base["x"], base["y"]) for base in problem["bases"] if base.get("status") == "excluded"
        }
        _require_true(
            excluded == self.expected.excluded_positions,
            f"ruled out are {excluded}, not {self.expected}",
        )
        zone_polygons = [_build_polygon(zone) for zone in problem.get("no_fly_zones", [])]
        for name, is_expected in self.expected.zones.items():
            layer = dock.form.pickers[name].layer
            _require_true(is_expected == (layer is not None), f"the zones of {name} have lapsed")
            for zone in layer.getFeatures() if is_expected else ():
                _require_true(
                    any(polygon.contains(zone.geometry()) for polygon in zone_polygons),
                    "a zone is open",
                )

        if get_value("AIM") != _STANDBY or get_value("PATROLS_PER_DRONE"):
            self._check_points(dock, problem)

    def _check_points(self, dock: Any, problem: dict[str, Any]) -> None:
        """Check that the points of `problem` match the points layer and the manual edits."""
        _require_true(dock.tabs[2].text()[-1] in "✓*", "a current plan rests on outdated cells")
        points = {
            point["id"]: point["level"]
            for point in problem["points"] + problem.get("unserved_points", [])
        }
        points_layer = find_result_layer("points") or QgsVectorLayer(
            dock.pipeline.results["cells"].outputs["POINTS"]
        )
        _require_true(
            points == {point["id"]: point["level"] for point in points_layer.getFeatures()},
            "other points",
        )
        _require_true(self.expected.levels.items() <= points.items(), "an edit by hand is ignored")


def find_result_layer(role: str) -> Any:
    """Return the result layer with `role`, or None."""
    layers = QgsProject.instance().mapLayers().values()
    return next(
        (layer for layer in layers if layer.customProperty("fire_patrol/role") == role), None
    )


def hash_results(dock: Any) -> dict[str, str]:
    """Return each existing result's directory name, with a content hash unless it is editable."""
    digests = {}
    for key, name in MAIN_OUTPUTS.items():
        result = dock.pipeline.results.get(key)
        if result and Path(result.outputs[name]).is_file():
            content = b"" if key == "cells" else Path(result.outputs[name]).read_bytes()
            digests[key] = f"{result.directory.name} {hashlib.sha256(content).hexdigest()}"
    return digests


def snapshot_inputs(dock: Any, key: str) -> dict[str, Any]:
    """Return the current values of the inputs that step `key` depends on."""
    form = dock.form
    return {
        name: _snapshot_layer(form.pickers[name])
        if name in form.pickers
        else form.editors[name].get_state()
        for name in _DEPENDENCIES[key]
        + (_INPUTS_BY_PROBLEM_TYPE[form.get_value("AIM")] if key == "plan" else [])
    }


def _snapshot_layer(picker: Any) -> Any:
    """Return the features of the layer in `picker` as a comparable value."""
    layer = QgsProject.instance().mapLayer(picker.widget.currentData() or "")
    if layer is None:
        return "missing" if picker.widget.currentData() else None
    features = layer.selectedFeatures() if picker.selected_only.isChecked() else layer.getFeatures()
    names = [name for name in ("name", "people", "date") if name in layer.fields().names()]
    return sorted(
        (feature.geometry().boundingBox().toString(1), [str(feature[name]) for name in names])
        for feature in features
    )


def _compute_max_call_cost(problem: dict[str, Any]) -> float:
    """Return the weekly cost if each call used a full battery. A plan's cost excludes calls."""
    costs, calls = problem["costs"], problem.get("standby", {}).get("calls", [])
    flight_cost = costs["charge"] + costs["energy_per_min"] * problem["drone"]["endurance_min"]
    return float(7 * flight_cost * sum(site[2] for site in calls))


def _build_polygon(zone: Any) -> QgsGeometry:
    rings = zone if isinstance(zone[0][0], list) else [zone]
    return QgsGeometry.fromPolygonXY([[QgsPointXY(*vertex) for vertex in ring] for ring in rings])


def _require_true(condition: bool, message: str) -> None:
    if not condition:
        raise AssertionError(message)
