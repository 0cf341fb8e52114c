"""Validate a scenario, run all of its steps, and write the results directory."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from ...i18n import tr
from ...solver import InputError, NoPlanError, read_plan, read_problem
from ...solver.core.diagnostics import join_messages
from ...solver.core.errors import OutOfReachError
from ...solver.io.staging import open_transaction
from ...solver.model import metrics
from ...solver.operations.missions.settings import MissionSettings
from ..algorithms.common.algorithm_run import AlgorithmRun
from ..algorithms.common.weather_inputs import read_weather_record
from ..algorithms.operations.export_options import read_mission_options, save_results
from ..algorithms.operations.report_inputs import check_districts
from ..algorithms.planning.standby_inputs import read_standby_drone
from ..outputs import output_directory, stale_outputs, unreachable_cells
from ..outputs.layers import timetable_tables
from ..parameters import flying, reporting
from ..readers.raster import InputRaster
from ..readers.sources import snapshots
from .inputs import ScenarioInputs
from .scenario import Scenario
from .steps import CELLS, PLAN, RISK, PipelineStep, StepOutputs, build_steps

_STEPS_PROGRESS = 0.8  # the fraction of the progress bar before the export


def run_pipeline(parent_run: AlgorithmRun, scenario: Scenario, directory: Path) -> dict[str, Any]:
    """Plan `scenario`, write the results to `directory`, and return the outputs of all steps.

    The files and the plan's metrics go to the outputs of `parent_run`. If demand points are
    unreachable, save the risk map and raise `NoPlanError`.
    """
    run = parent_run.create_sibling(ScenarioInputs, dict(scenario.values))
    _validate_scenario(run, scenario)
    steps, staging = build_steps(scenario), run.outputs.staging
    makes_risk_map = any(step.key == RISK for step in steps)
    risk_files = stale_outputs.RISK_MAP_FILES if makes_risk_map else ()
    output_directory.reserve_directory(staging, directory, risk_files)
    staging_directory = staging.stage_directory(directory)
    if makes_risk_map:
        stale_outputs.schedule_risk_map_deletion(staging, directory)

    with _create_scratch_directory() as scratch:
        results: dict[str, dict[str, Any]] = {}
        try:
            _run_steps(run, steps, results, staging_directory, scratch)
        except OutOfReachError as error:
            if not makes_risk_map or CELLS not in results:
                raise
            saved_directory = _save_infeasible_results(
                run, results, error.points, staging_directory, directory
            )
            text = tr("The risk map and these cells are saved in {folder}: see {picture}.")
            location_message = text.format(
                folder=saved_directory, picture=unreachable_cells.MAP_FILE
            )
            raise NoPlanError(join_messages(str(error), location_message)) from error
        plan, problem = read_plan(results[PLAN]["PLAN"]), read_problem(results[PLAN]["PROBLEM"])
        plan_metrics = metrics.PlanMetrics(problem, plan.bases, plan.routes)
        log = run.log.create_subtask(_STEPS_PROGRESS, 1)
        with _open_risk_map(run, results) if makes_risk_map else nullcontext() as risk:
            save_results(run, plan_metrics, plan, risk, directory, log)
    return {name: value for outputs in results.values() for name, value in outputs.items()}


def _validate_scenario(run: AlgorithmRun, scenario: Scenario) -> None:
    """Raise `InputError` now for an input that would otherwise fail only after the slow steps."""
    if scenario.is_budgeted_patrol and not scenario.has_budget_limit:
        raise InputError(tr("Give a budget of drones, a yearly budget, or both."))
    if scenario.is_standby:
        read_standby_drone(run)
    timetable_tables.parse_iso_date(run.get_string(reporting.DAY))
    run.build_settings(MissionSettings, flying.MISSION)
    read_mission_options(run)
    run.open_optional_raster(flying.TERRAIN)
    read_weather_record(run)
    check_districts(run)


def _save_infeasible_results(
    run: AlgorithmRun,
    results: StepOutputs,
    unreachable_ids: Sequence[str],
    staging_directory: Path,
    directory: Path,
) -> Path:
    """Save the risk map and the unreachable cells, and return their directory.

    If `directory` holds an earlier plan, a subdirectory is used, so that the plan's files stay
    consistent.
    """
    saved_directory = (
        directory / stale_outputs.REJECTED_RUN_DIRECTORY
        if (directory / "plan.json").exists()
        else directory
    )
    with (
        open_transaction(run.outputs.staging.guard) as staging,
        _open_risk_map(run, results) as risk,
    ):
        target = staging.stage_directory(saved_directory)
        stale_outputs.schedule_risk_map_deletion(staging, saved_directory)
        stale_outputs.schedule_unreachable_output_deletion(staging, saved_directory)
        shutil.copytree(staging_directory, target, dirs_exist_ok=True)
        unreachable_cells.write_unreachable_outputs(
            target, risk, Path(results[CELLS]["CELLS"]), unreachable_ids, run.log
        )
    return saved_directory


@contextmanager
def _open_risk_map(run: AlgorithmRun, results: StepOutputs) -> Iterator[InputRaster]:
    """Yield the risk step's raster, and close it on exit."""
    risk = InputRaster.open(snapshots.DataSourceUri(results[RISK]["OUTPUT"]), 1, run.log)
    try:
        yield risk
    finally:
        risk.dataset = None  # Windows cannot delete an open file


@contextmanager
def _create_scratch_directory() -> Iterator[Path]:
    """Yield a temporary directory, and delete it on exit.

    Deletion errors, such as those that a virus scanner causes, must not fail the run.
    """
    directory = tempfile.mkdtemp(prefix="fire-patrol-")
    try:
        yield Path(directory)
    finally:
        shutil.rmtree(directory, ignore_errors=True)


def _run_steps(
    run: AlgorithmRun,
    steps: Sequence[PipelineStep],
    results: dict[str, dict[str, Any]],
    staging_directory: Path,
    scratch: Path,
) -> None:
    """Run `steps` on the parameters of `run`, and add each step's outputs to `results`.

    `results` is updated in place, so it survives the failure of a later step. Final outputs go to
    `staging_directory`, and intermediate ones to `scratch`.
    """
    parent_log = run.log.create_subtask(0, _STEPS_PROGRESS)
    total_weight, completed_weight = sum(step.progress_weight for step in steps), 0.0
    for step in steps:
        run.log.info(f"— {tr(step.algorithm.TITLE)}")
        is_retained = step.key not in (CELLS, PLAN)
        outputs = step.resolve_outputs(staging_directory if is_retained else scratch)
        if step.key == RISK:
            outputs["OUTPUT"] = str(scratch / "risk.tif")
        if step.key == PLAN:
            outputs = {name: outputs[name] for name in ("PROBLEM", "PLAN")}
        log = parent_log.create_subtask(
            completed_weight / total_weight,
            (completed_weight + step.progress_weight) / total_weight,
        )
        results[step.key] = step.algorithm.run_as_step(
            step.resolve_inputs(run.parameters, results) | outputs, run.context, log
        )
        completed_weight += step.progress_weight
