"""Read plans from output directories, for comparison."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....i18n import mark, tr
from ....solver import InputError, SolverError, read_plan, read_problem
from ....solver.core.diagnostics import create_error, join_messages
from ....solver.evaluation.evaluation import Evaluation
from ....solver.evaluation.summary import EvaluationSummary, read_summary
from ....solver.io.json_document import compute_digest
from ....solver.operations.schedule import DailySchedule, FlightSchedule
from ....solver.optimization.plan_validation import require_valid_plan
from ...gis.feedback import Feedback
from ..layers.plan_tables import PlanTables

_PROBLEM_FILE, _PLAN_FILE, _SUMMARY_FILE = "problem.json", "plan.json", "assessment.json"


@dataclass(frozen=True)
class ComparedPlan:
    """A named plan in a comparison. `tables` is used only to render its map."""

    name: str
    summary: EvaluationSummary
    tables: PlanTables


def read_saved_plans(
    paths: Sequence[Path], names: Sequence[str], log: Feedback
) -> list[ComparedPlan]:
    """Read the plan of each of `paths`, which is an output directory or any file in one.

    If `names` is empty, the plans are named by their titles or directories.
    """
    directories = list(dict.fromkeys(map(_find_output_directory, paths)))
    if names and len(names) != len(directories):
        text = mark(
            "There are {plans} plans, but {names} names{@PLAN_NAMES}. Give one name for each plan, "
            "one on each line."
        )
        raise InputError(
            create_error("plan_name_count_mismatch", text, plans=len(directories), names=len(names))
        )
    loaded = [_read_saved_plan(directory, log) for directory in directories]
    if not names:
        names = _choose_unique_names([summary.name for summary, _ in loaded], directories)
    return [ComparedPlan(name, *contents) for name, contents in zip(names, loaded, strict=True)]


def list_plan_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files that `read_saved_plans` reads for `paths`."""
    return [
        _find_output_directory(path) / name
        for path in paths
        for name in (_PROBLEM_FILE, _PLAN_FILE, _SUMMARY_FILE)
    ]


def _find_output_directory(path: Path) -> Path:
    """Return `path` if it is an output directory, or the nearest one that contains the file `path`.

    QGIS's 'Add Directory' lists files recursively, so `path` may be a mission file in a
    subdirectory.
    """
    path = path.resolve()
    for directory in path.parents if path.is_file() else (path,):
        if (directory / _PROBLEM_FILE).is_file() and (directory / _PLAN_FILE).is_file():
            return directory
    text = tr("{path} is not a results folder: it needs problem.json and plan.json.")
    raise InputError(text.format(path=path))


def _read_saved_plan(directory: Path, log: Feedback) -> tuple[EvaluationSummary, PlanTables]:
    """Return the summary and tables in `directory`, recomputing a missing or stale summary."""
    log.raise_if_cancelled()
    problem, plan = (
        read_problem(directory / _PROBLEM_FILE, log.warn),
        read_plan(directory / _PLAN_FILE, log.warn),
    )
    try:
        metrics, plan = require_valid_plan(problem, plan)
    except (InputError, SolverError) as error:
        raise InputError(join_messages(str(directory), str(error), separator=": ")) from error
    if (directory / _SUMMARY_FILE).is_file():
        summary, map_evaluation = (
            read_summary(directory / _SUMMARY_FILE),
            Evaluation(DailySchedule(metrics, plan)),
        )
        if _is_summary_current(summary, map_evaluation, directory):
            return summary, PlanTables(map_evaluation)
    text = tr(
        "{folder} has no saved figures for its present plan. They are worked out at the usual "
        "flight height, without terrain, buildings, weather or past calls."
    )
    log.warn(text.format(folder=directory.name))
    evaluation = Evaluation(
        FlightSchedule(metrics, plan, progress=lambda _: log.raise_if_cancelled())
    )
    return evaluation.summary, PlanTables(evaluation)


def _is_summary_current(
    summary: EvaluationSummary, evaluation: Evaluation, directory: Path
) -> bool:
    """Return whether `summary` was computed from the problem and plan now in `directory`."""
    if summary.plan_digest:
        return summary.plan_digest == compute_digest(
            [directory / _PROBLEM_FILE, directory / _PLAN_FILE]
        )
    # Release 3 saved no digest, so compare the metrics that do not depend on the missions.
    schedule = evaluation.schedule
    return (
        summary.gap_percent == schedule.plan.gap_percent
        and summary.prices == schedule.problem.prices
        and summary.routes <= len(schedule.routes)
        and {station.name for station in summary.stations}
        == {station.base.label for station in evaluation.fleet.bases}
    )


def _choose_unique_names(titles: Sequence[str], directories: Sequence[Path]) -> list[str]:
    """Return a unique name for each plan: its title, or else a name derived from its directory.

    Plans for the same city often have the same title.
    """
    names = [directory.name for directory in directories]
    # a single title may equal that of the report's plan
    titles = titles if len(titles) > 1 else names
    for candidates in (
        titles,
        names,
        [f"{directory.parent.name}/{directory.name}" for directory in directories],
    ):
        if all(candidates) and max(Counter(candidates).values(), default=0) <= 1:
            return list(candidates)
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]
