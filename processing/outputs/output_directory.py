"""Write the output directory, which contains all the files derived from a plan."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from qgis.core import QgsRasterLayer

from ...i18n import CHINESE, get_language, tr, use_language
from ...solver.evaluation.summary import serialize_summary
from ...solver.io.column_headings import translate_heading
from ...solver.io.csv_writer import CSV_ENCODING, format_csv, has_header_prefix
from ...solver.io.json_document import compute_digest
from ...solver.io.plan_file import serialize_plan
from ...solver.io.problem_file import serialize_problem
from ...solver.io.staging import OutputTransaction
from ...solver.operations.export.stale_outputs import delete_stale_missions
from ...solver.operations.export.writer import COVERAGE_COLUMNS, build_coverage_rows
from ...solver.operations.missions.planner import (
    MissionSet,
    UnflyableError,
    build_standby_mission_set,
)
from ...solver.operations.missions.timetable import encode_timetable_csv
from ..gis.feedback import Feedback
from ..gis.layer_files import open_vector_layer, write_dataset, write_table
from ..readers.raster import InputRaster
from .layers import raster_styles, styles
from .layers.map_tables import HIDDEN_LAYERS, StyledTable, build_map_tables
from .layers.plan_tables import PlanTables
from .layers.timetable_tables import build_timetable_table
from .layers.titles import LAYER_TITLES, RISK_LAYER
from .mission_files import (
    MissionExportOptions,
    build_path_table,
    export_missions,
    log_mission_summary,
)
from .project_file import write_project
from .report.report_files import ReportFiles, ReportOptions, write_report
from .stale_outputs import (
    RISK_FILE,
    RISK_MAP_FILES,
    find_unmarked_results,
    has_stale_risk_map,
    schedule_risk_map_deletion,
    schedule_unreachable_output_deletion,
)

GEOPACKAGE_FILE, _MISSIONS_DIRECTORY = "plan.gpkg", "missions"
_CHINESE_TIMETABLE_FILE = "timetable_zh.csv"
PROBLEM_FILE, PLAN_FILE = "problem.json", "plan.json"
_ALWAYS_WRITTEN = (
    *(GEOPACKAGE_FILE, PROBLEM_FILE, PLAN_FILE, "plan.qgz", "report.pdf", "report.html", "map.png"),
    *("timetable.csv", "assessment.json", "camera_coverage.csv"),
)
_REMOVABLE_PATTERNS = (*RISK_MAP_FILES, _CHINESE_TIMETABLE_FILE, "missions/R[0-9]*.*")


@dataclass(frozen=True)
class OutputOptions:
    """Options for writing the output directory."""

    report: ReportOptions
    flight_date: date
    missions: MissionExportOptions
    # names of files in the directory that are inputs, and are not modified
    retained: frozenset[str] = frozenset()


def reserve_directory(
    staging: OutputTransaction,
    directory: Path,
    extra_files: Sequence[str] = (),
    retained: Collection[str] = (),
) -> None:
    """Reserve `directory`, and raise before any work if one of its files cannot be replaced.

    `extra_files` will be written too. The `retained` files are inputs, and are not written.
    """
    guard = staging.guard
    for path in find_unmarked_results(directory):
        guard.allow(path)
    for name in (*_ALWAYS_WRITTEN, *extra_files):
        if name not in retained:
            guard.check(directory / name)
    for path in (
        path for pattern in _REMOVABLE_PATTERNS for path in sorted(directory.glob(pattern))
    ):
        if not guard.is_input(path) and guard.is_replaceable(path):
            guard.check_writable(path)
    staging.reserve_directory(directory)


def write_output_directory(
    tables: PlanTables,
    flight_warnings: Sequence[str],
    risk: InputRaster | None,
    options: OutputOptions,
    staging: OutputTransaction,
    directory: Path,
    log: Feedback,
) -> list[str]:
    """Stage the plan, missions, layers, QGIS project and report for `directory`.

    Returns the names of the visible layers, from bottom to top.
    """
    staging_directory, problem_text = (
        staging.stage_directory(directory),
        serialize_problem(tables.problem),
    )
    if has_stale_risk_map(directory, risk, problem_text):
        schedule_risk_map_deletion(staging, directory)
    schedule_unreachable_output_deletion(staging, directory)
    documents = {PROBLEM_FILE: problem_text, PLAN_FILE: serialize_plan(tables.plan)}
    for name in documents.keys() - options.retained:
        (staging_directory / name).write_text(documents[name], "utf-8")
    digest = compute_digest(
        (directory if name in options.retained else staging_directory) / name for name in documents
    )
    mission_log = log.create_subtask(0, 0.5)
    missions = _stage_missions(tables, options.missions, staging, directory, mission_log)
    (staging_directory / "timetable.csv").write_bytes(
        encode_timetable_csv(tables.metrics, tables.schedule.fleets.values(), missions)
    )
    summary = replace(tables.evaluation.summary, plan_digest=digest)
    (staging_directory / "assessment.json").write_text(serialize_summary(summary), "utf-8")
    layers = {}
    if tables.schedule.routes:
        layers["timetable"] = StyledTable(
            build_timetable_table(tables, options.flight_date), styles.apply_timetable_style
        )
    if missions:
        # the report formats these separately, in its own language
        log_mission_summary(missions, log.create_subtask(0.5, 0.5))
        layers["paths"] = StyledTable(build_path_table(tables, missions), styles.apply_route_style)

    staging.stage_directory(directory)  # so that any later error names this directory
    with use_language(options.report.language):
        _write_chinese_timetable(tables, missions, staging, directory)
        layers = build_map_tables(tables, risk is not None) | layers
        for name, styled_table in layers.items():
            log.raise_if_cancelled()
            write_table(
                styled_table.table, staging_directory / GEOPACKAGE_FILE, styled_table.style, name
            )
        if risk:
            write_dataset(
                staging_directory / RISK_FILE, risk.dataset, raster_styles.apply_level_style
            )
        names = [*layers, RISK_LAYER] if risk else [*layers]
        title, attribution = (
            options.report.resolve_title(tables),
            options.report.build_attribution(tables, risk),
        )
        write_project(
            staging_directory / "plan.qgz",
            _open_layers_by_name(staging_directory, names),
            title,
            attribution,
        )
        if RISK_FILE in options.retained:  # the copy was needed only to write the project
            for path in staging_directory.glob(f"{Path(RISK_FILE).stem}.*"):
                path.unlink()
    files = ReportFiles(
        staging_directory / "report.html",
        staging_directory / "report.pdf",
        staging_directory / "map.png",
    )
    warnings = [*flight_warnings, *mission_log.warnings]
    write_report(tables, risk, options.report, warnings, files, log.create_subtask(0.7, 1))
    return [name for name in reversed(LAYER_TITLES) if name in names and name not in HIDDEN_LAYERS]


def _write_chinese_timetable(
    tables: PlanTables, missions: MissionSet | None, staging: OutputTransaction, directory: Path
) -> None:
    """Write the timetable with Chinese headings if the language is Chinese.

    Otherwise delete any stale Chinese timetable.
    """
    if get_language() == CHINESE and tables.schedule.routes:
        content = encode_timetable_csv(
            tables.metrics, tables.schedule.fleets.values(), missions, localized=True
        )
        (staging.stage_directory(directory) / _CHINESE_TIMETABLE_FILE).write_bytes(content)
        return
    with use_language(CHINESE):
        if has_header_prefix(
            directory / _CHINESE_TIMETABLE_FILE,
            f"{translate_heading('takeoff')},{translate_heading('landing')}",
        ):
            staging.schedule_deletion(directory / _CHINESE_TIMETABLE_FILE)


def _stage_missions(
    tables: PlanTables,
    options: MissionExportOptions,
    staging: OutputTransaction,
    directory: Path,
    log: Feedback,
) -> MissionSet | None:
    """Stage the mission files and camera_coverage.csv, and return the missions, if any.

    If they cannot be flown, logs a warning and deletes the mission files of previous runs.
    """
    missions = tables.schedule.missions
    # missions exported directly into `directory`
    warnings = delete_stale_missions(staging, directory)
    exported = missions
    if not tables.metrics.routes and any(
        fleet.drone_count for fleet in tables.schedule.fleets.values()
    ):
        exported = build_standby_mission_set(tables.metrics, tables.schedule.fleets)
    try:
        if exported:
            export_missions(
                tables, exported, options, staging, directory / _MISSIONS_DIRECTORY, log
            )
    except UnflyableError as error:  # the plan, its layers and its report are still written
        log.warn(str(error))
        exported = None
    if exported is None:
        warnings += delete_stale_missions(staging, directory / _MISSIONS_DIRECTORY)
    for message in warnings:
        log.warn(message)
    if missions is None:
        return None
    coverage = format_csv(COVERAGE_COLUMNS, build_coverage_rows(missions))
    (staging.stage_directory(directory) / "camera_coverage.csv").write_bytes(
        coverage.encode(CSV_ENCODING)
    )
    return missions


def open_layers(directory: Path, names: Sequence[str]) -> list[Any]:
    """Open the layers `names` of the output `directory`, with translated titles."""
    layers = _open_layers_by_name(directory, names)
    for name, layer in layers.items():
        layer.setName(tr(LAYER_TITLES[name]))
    return list(layers.values())


def _open_layers_by_name(directory: Path, names: Sequence[str]) -> dict[str, Any]:
    """Open the layers `names` of `directory`, with ids that sort in the order of `names`."""
    # A layer's id starts with its initial name, and older QGIS versions load layers in order of id.
    return {
        name: QgsRasterLayer(str(directory / RISK_FILE), f"a{index}")
        if name == RISK_LAYER
        else open_vector_layer(directory / GEOPACKAGE_FILE, name, f"a{index}")
        for index, name in enumerate(names)
    }
