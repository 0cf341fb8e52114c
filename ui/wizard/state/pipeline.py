"""Incremental execution of the pipeline: only out-of-date steps run."""

from __future__ import annotations

import itertools
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.algorithms.common.algorithm import Algorithm
from ....processing.algorithms.wizard.tradeoff_curve import ComputeTradeoffCurve
from ....processing.pipeline import PipelineStep
from ....solver import InputError
from ..project.directories import make_unique_directory_path
from ..project.layers import find_layers_in_directory
from ..widgets import prompts
from ..widgets.form import Form
from .invalidation import CURRENT, EDITED, PipelineStatus
from .layer_hashes import LayerHashCache
from .runner import AlgorithmRunner
from .snapshot import SavedPlan
from .step_result import StepResult
from .steps import build_revision_step, build_wizard_steps

Continuation = Callable[[], None]
_CLEANUP_DELAY_MS = 2000  # the map may still be rendering a replaced file
_REPLACE_EDITS_PROMPTS = {
    pipeline.CELLS: mark(
        "You have edited the cells or their points by hand. New cells replace them."
    ),
    pipeline.PLAN: mark("You have edited the plan's stops by hand. A new plan replaces them."),
}


class Pipeline(QObject):
    """Runs steps and owns their results.

    Each run writes to a new directory, so a file that QGIS has open is never overwritten.
    """

    step_finished = pyqtSignal(str)
    plan_revised = pyqtSignal(object)  # no new search; carries the old directory

    def __init__(self, form: Form, runner: AlgorithmRunner) -> None:
        super().__init__(runner)
        self._form, self._runner = form, runner
        self.results: dict[str, StepResult] = {}
        self.saved_plans: list[SavedPlan] = []
        self.hash_cache = LayerHashCache(self)
        # Each is called with a step's key before the step runs, and may raise `InputError`.
        self.pre_run_hooks: list[Callable[[str], None]] = []
        self._discarded_directories: list[Path] = []
        self._cleanup_timer = QTimer(self)
        self._cleanup_timer.setSingleShot(True)
        self._cleanup_timer.timeout.connect(self._delete_discarded)
        self._saved_directories: set[Path] = set()  # referenced by a saved project

    def compute_status(self) -> PipelineStatus:
        """Return the current status of every step."""
        return PipelineStatus(self._form, self.hash_cache, self.results)

    def run_until(self, last_key: str, on_finished: Continuation, forced_step: str = "") -> None:
        """Update all steps up to and including `last_key`. See `run`."""
        keys = [step.key for step in build_wizard_steps(self._form.get_values())]
        self.run(keys[: keys.index(last_key) + 1], on_finished, forced_step)

    def run(self, keys: list[str], on_finished: Continuation, forced_step: str = "") -> None:
        """Run the out-of-date steps among `keys` in order, and then call `on_finished`.

        `forced_step` runs even if it is up to date. The status is recomputed after each step,
        because a rerun may leave the next step's inputs unchanged.
        """

        def list_pending_steps(status: PipelineStatus) -> list[str]:
            """Return `keys` from the first step that is not up to date onwards."""

            def is_up_to_date(key: str) -> bool:
                """Return whether step `key` is current, not forced, and needs no revision."""
                is_current = status.statuses.get(key, CURRENT) == CURRENT
                return is_current and key != forced_step and not status.needs_revision(key)

            return list(itertools.dropwhile(is_up_to_date, keys))

        def is_next_step_resolved() -> bool:
            """Return whether the next pending step, if any, has all its input digests."""
            status = self.compute_status()
            return all(map(status.is_resolved, list_pending_steps(status)[:1]))

        def run_next_step() -> None:
            """Run or revise the first pending step, then the rest; if none, call `on_finished`."""
            # a layer may have been removed during an earlier step
            self._form.check_layers()
            status = self.compute_status()
            if not (pending_keys := list_pending_steps(status)):
                on_finished()
                return
            key, run_remaining = (
                pending_keys[0],
                partial(self.run, pending_keys[1:], on_finished, forced_step),
            )
            if not status.is_resolved(key):
                self.run(pending_keys, on_finished, forced_step)
            elif key != forced_step and status.needs_revision(key):
                self._run_revision(key, run_remaining, with_edits=status.statuses[key] == EDITED)
            else:
                self._run_step(status.steps[key], run_remaining)

        self._runner.wait_until(tr("Reading the layers"), is_next_step_resolved, run_next_step)

    def add_tradeoff_curve(self, on_finished: Continuation) -> None:
        """Revise the plan by adding its fleet size trade-off curve."""
        self._run_revision(
            pipeline.PLAN, on_finished, with_edits=False, algorithm=ComputeTradeoffCurve
        )

    def discard_edits(self, key: str, on_finished: Continuation) -> None:
        """Revert the manual edits to the outputs of step `key`, after confirmation."""
        if prompts.confirm_action(tr("Your edits by hand will be lost."), tr("Discard my edits")):
            self._run_revision(key, on_finished, with_edits=False)

    def collect_warnings(self, keys: list[str]) -> list[str]:
        """Return the distinct warnings of the steps `keys`, in order."""
        messages = (
            text for key in keys if key in self.results for text in self.results[key].warnings
        )
        return list(dict.fromkeys(messages))

    def restore(self, results: dict[str, StepResult]) -> None:
        """Replace the current results with `results`."""
        self.release_results(self.results)
        self.results.clear()
        self.results.update(results)
        for result in results.values():
            result.save_originals()

    def list_directories(self) -> list[Path]:
        """Return the directories of the current results and of the saved plans."""
        return [
            *dict.fromkeys(
                result.directory
                for results in self._list_result_sets()
                for result in results.values()
            )
        ]

    def release_results(self, results: dict[str, StepResult]) -> None:
        """Schedule the directories of `results` for deletion, unless they are still referenced."""
        for result in results.values():
            self._schedule_deletion(result)

    def relocate(self, moves: dict[Path, Path]) -> None:
        """Point the results at the copied directories in `moves`, and discard the originals.

        Call this after the project's layers have been pointed at the copies.
        """
        for results in self._list_result_sets():
            for key, result in list(results.items()):
                if result.directory in moves:
                    results[key] = result.with_directory(moves[result.directory])
                    self._schedule_deletion(result)

    def mark_saved(self) -> None:
        """Protect the current directories from deletion, since a saved project refers to them."""
        self._saved_directories |= set(self.list_directories())

    def clear(self) -> None:
        """Drop all results and delete their unsaved directories. Remove their layers first."""
        self.hash_cache.clear()
        for results in self._list_result_sets():
            self.release_results(results)
        self.results.clear()
        self.saved_plans.clear()
        self._delete_discarded()

    def _list_result_sets(self) -> list[dict[str, StepResult]]:
        """Return the current step results, followed by those of each saved plan."""
        return [self.results, *(plan.snapshot.results for plan in self.saved_plans)]

    def _run_step(self, step: PipelineStep, on_finished: Continuation) -> None:
        """Run `step` from its inputs, confirming first if that replaces manual edits."""
        for hook in self.pre_run_hooks:
            hook(step.key)
        previous = self.results.get(step.key)
        has_edits = previous and (
            previous.has_manual_edits or (previous.is_complete and previous.is_edited)
        )
        if has_edits and not _confirm_replacing_edits(step.key):
            self._runner.notify_cancelled()
            return
        status = self.compute_status()  # a hook may have changed a value
        outputs_by_step = {key: result.outputs for key, result in self.results.items()}
        partial_result = StepResult(
            status.get_input_tokens(step.key), make_unique_directory_path(step.key), {}, []
        )
        self._start_algorithm(
            step,
            step.resolve_inputs(status.scenario.values, outputs_by_step),
            partial_result,
            on_finished,
        )

    def _run_revision(
        self,
        key: str,
        on_finished: Continuation,
        with_edits: bool,
        algorithm: type[Algorithm] | None = None,
    ) -> None:
        """Rebuild the result of step `key` from its own files, applying edits if `with_edits`."""
        previous, status = self.results[key], self.compute_status()
        partial_result = replace(
            previous,
            # The inputs of a plan from release 1.0 stay unknown.
            inputs=None if previous.inputs is None else status.get_input_tokens(key),
            directory=make_unique_directory_path(key),
            outputs={
                name: value
                for name, value in previous.outputs.items()
                if name not in previous.files
            },
            has_manual_edits=previous.has_manual_edits or with_edits,
        )
        for layer in previous.find_layers_in_edit_mode() if with_edits else ():
            if not layer.commitChanges():
                text = tr("The edits to {name} cannot be saved: {cause}")
                raise InputError(text.format(name=layer.name(), cause=layer.commitErrors()[0]))
        step, files = build_revision_step(status.steps[key], previous, with_edits)
        step = replace(step, algorithm=algorithm or step.algorithm)
        self._start_algorithm(
            step,
            step.resolve_inputs(status.scenario.values, {}) | files,
            partial_result,
            on_finished,
            is_revision=True,
        )

    def _start_algorithm(
        self,
        step: PipelineStep,
        parameters: dict[str, Any],
        partial_result: StepResult,
        on_finished: Continuation,
        is_revision: bool = False,
    ) -> None:
        """Run the algorithm of `step`, and store `partial_result` completed with its outputs."""
        previous = self.results.get(step.key)
        digests_at_start = previous and previous.is_complete and previous.hash_editable_outputs()

        def on_success(outputs: dict[str, Any], warnings: list[str]) -> None:
            """Store the step's result and continue, unless the user keeps edits made mid-run."""
            warnings = list(dict.fromkeys([*partial_result.warnings, *warnings]))
            input_summaries = partial_result.input_summaries or dict(
                self._runner.feedback.input_summaries
            )
            result = replace(
                partial_result,
                outputs=partial_result.outputs | outputs,
                warnings=warnings,
                input_summaries=input_summaries,
            )
            was_edited_during_run = (
                previous
                and previous.is_complete
                and previous.hash_editable_outputs() != digests_at_start
            )
            if was_edited_during_run and not _confirm_replacing_edits(step.key):
                self._schedule_deletion(result)
                self._runner.notify_cancelled()
                return
            result.save_originals()
            replaced = self.results.get(step.key)
            self.results[step.key] = result
            if replaced and is_revision and step.key == pipeline.PLAN:
                self.plan_revised.emit(replaced.directory)
            self.step_finished.emit(step.key)
            if replaced:
                self._schedule_deletion(replaced)
            self._runner.defer_to_event_loop(on_finished)  # repaint first: adding layers is slow

        self._form.confirm_suggestions()
        self._runner.run(
            step.algorithm, parameters | step.resolve_outputs(partial_result.directory), on_success
        )

    def _schedule_deletion(self, result: StepResult) -> None:
        """Queue the directory of `result` for deletion after `_CLEANUP_DELAY_MS`."""
        self._discarded_directories.append(result.directory)
        self._cleanup_timer.start(_CLEANUP_DELAY_MS)

    def _delete_discarded(self) -> None:
        """Delete the discarded directories that no result, saved project or layer refers to."""
        referenced = self._saved_directories | set(self.list_directories())
        for directory in self._discarded_directories:
            if directory not in referenced and not find_layers_in_directory(directory):
                shutil.rmtree(directory, ignore_errors=True)
        self._discarded_directories = []


def _confirm_replacing_edits(key: str) -> bool:
    """Ask whether to replace the manual edits of step `key`; return True if confirmed."""
    return prompts.confirm_action(tr(_REPLACE_EDITS_PROMPTS[key]), tr("Replace my edits"))
