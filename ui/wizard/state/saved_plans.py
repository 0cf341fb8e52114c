"""The named plans from earlier searches, retained until the user removes them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from ....i18n import tr
from ....processing import pipeline
from ....processing.parameters import data, reporting
from ....solver import InputError
from ..widgets import prompts
from ..widgets.form import Form
from ..widgets.pickers import FieldPicker
from . import scenario
from .invalidation import CURRENT, NOT_RUN
from .pipeline import Pipeline
from .snapshot import SavedPlan, WizardSnapshot
from .step_result import StepResult
from .steps import EVALUATION


class SavedPlanStore:
    """Saves a snapshot after each search, and restores or removes saved plans."""

    def __init__(self, form: Form, pipeline: Pipeline, on_changed: Callable[[], None]) -> None:
        self._form, self._pipeline, self._on_changed = form, pipeline, on_changed
        self.all = pipeline.saved_plans
        pipeline.plan_revised.connect(self._on_plan_revised)
        pipeline.step_finished.connect(self._on_step_finished)

    @property
    def current(self) -> SavedPlan | None:
        """The saved plan that is on the map, if any."""
        result = self._pipeline.results.get(pipeline.PLAN)
        return self._find_by_directory(result.directory) if result else None

    def save_current(self) -> None:
        """Add the current plan if it is not listed, as in a project from an earlier release."""
        if pipeline.PLAN in self._pipeline.results and self.current is None:
            snapshot = WizardSnapshot.capture(self._form, self._pipeline.results)
            self.all.append(SavedPlan(self.make_unique_name(self._make_default_name()), snapshot))
        self._on_changed()

    def update_current(self) -> None:
        """Update the current plan's snapshot, if the plan is up to date.

        Prices and labels change without a search; a plan retains those it was last displayed with.
        """
        if self.current and self._pipeline.compute_status().statuses[pipeline.PLAN] == CURRENT:
            self._update_snapshot(self.current)

    def list_compared_plans(self) -> list[SavedPlan]:
        """Return the plans, other than the current one, that are checked for comparison."""
        return [plan for plan in self.all if plan.compared and plan is not self.current]

    def make_unique_name(self, name: str, renamed_plan: SavedPlan | None = None) -> str:
        """Return `name`, with a numeric suffix if a plan other than `renamed_plan` uses it."""
        used_names = {plan.name for plan in self.all if plan is not renamed_plan}
        candidates = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
        return next(candidate for candidate in candidates if candidate not in used_names)

    def restore(self, plan: SavedPlan) -> bool:
        """Restore the settings, layers and results of `plan`. Return False if the user declines."""
        self.update_current()
        unsaved_statuses = set(self._pipeline.compute_status().statuses.values()) - {
            CURRENT,
            NOT_RUN,
        }
        text = tr("Changes and edits since your last search will be lost.")
        if unsaved_statuses and not prompts.confirm_action(text, tr("Go back to it")):
            return False
        previous = WizardSnapshot.capture(self._form, {})
        with self._form.defer_notifications():
            scenario.apply_scenario(
                self._form, plan.snapshot.resolve_layers(), plan.snapshot.settings
            )
            self._retain_districts(previous, plan.snapshot)
            self._pipeline.restore(plan.snapshot.results)
        self._on_changed()
        return True

    def remove(self, plan: SavedPlan) -> None:
        """Delete `plan` after confirmation. Raise `InputError` if it is the current plan."""
        if plan is self.current:
            raise InputError(tr("This plan is on the map. Go back to another one first."))
        if prompts.confirm_action(tr("'{name}' will be deleted.", name=plan.name), tr("Remove")):
            self.all.remove(plan)
            self._pipeline.release_results(plan.snapshot.results)
            self._on_changed()

    def _retain_districts(self, previous: WizardSnapshot, restored: WizardSnapshot) -> None:
        """Select the district layer and field of `previous`, unless `restored` has its own.

        They affect only the report, so they are usually chosen after the plans were saved.
        """
        area, layer, field = (
            data.AREA.name,
            reporting.DISTRICTS.name,
            reporting.DISTRICT_NAME_FIELD.name,
        )
        layer_id = previous.layer_ids.get(layer)
        if (
            layer_id
            and restored.layer_ids.get(layer, layer_id) == layer_id
            and restored.layer_ids.get(area) == previous.layer_ids.get(area)
            and not cast(FieldPicker, self._form.editors[field]).is_overridden
        ):
            values: dict[str, Any] = {layer: previous.resolve_layers()[layer]}
            if field_name := previous.settings.values[field]:
                values[field] = field_name
            self._form.set_values(values)

    def _on_step_finished(self, key: str) -> None:
        """Save the plan after the plan step, or update its snapshot after the evaluation."""
        if key == EVALUATION and self.current:
            self._update_snapshot(self.current)
        if key == pipeline.PLAN:
            self.save_current()

    def _on_plan_revised(self, old_directory: Path) -> None:
        """Update the snapshot of the saved plan whose result was in `old_directory`, if any."""
        if plan := self._find_by_directory(old_directory):
            self._update_snapshot(plan)

    def _update_snapshot(self, plan: SavedPlan) -> None:
        """Replace the snapshot of `plan` with the current state, releasing its old results."""
        self._pipeline.release_results(plan.snapshot.results)
        plan.snapshot = WizardSnapshot.capture(self._form, self._pipeline.results)

    def _find_by_directory(self, directory: Path) -> SavedPlan | None:
        """Return the saved plan whose search result is in `directory`, or None."""
        plan_results = ((plan, plan.snapshot.results.get(pipeline.PLAN)) for plan in self.all)
        return next(
            (plan for plan, result in plan_results if result and result.directory == directory),
            None,
        )

    def _make_default_name(self) -> str:
        """Return a name for the current plan, from its problem type and fleet size."""
        current_scenario = self._form.scenario
        drone_count = self._pipeline.results[pipeline.PLAN].outputs.get("BUDGET_DRONES_USED")
        if current_scenario.is_location_routing:
            return tr("Every demand met")
        if not drone_count:
            return tr("Within a budget")
        if current_scenario.is_standby:
            return tr("{count:,} on call", count=drone_count)
        return tr("{count:,} on patrol", count=drone_count)


def find_evaluation(results: dict[str, StepResult]) -> StepResult | None:
    """Return the evaluation in `results`, or None unless it was computed from their plan."""
    plan, evaluation = results.get(pipeline.PLAN), results.get(EVALUATION)
    if plan and evaluation and plan.is_complete and evaluation.is_complete:
        return evaluation if (evaluation.inputs or {}).get("PLAN") == plan.directory.name else None
    return None
