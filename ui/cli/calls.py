"""The `--calls` option: historical calls, read by the same reader as in QGIS."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...solver import InputError, Problem
from ...solver.geometry import polygons
from ...solver.model import calls, cell_shapes
from ...solver.readers.errors import prefix_errors
from ...solver.readers.incidents import importer
from ...solver.readers.incidents.options import CLOCK_24_HOUR, DATE_ORDERS, IncidentImportOptions
from ...solver.readers.incidents.records import IncidentTable
from ...solver.readers.tables.delimited import read_text_table
from ...solver.readers.tables.georeferencing import CrsInfo, locate_rows
from ...solver.readers.tables.positions import find_positions
from ...solver.readers.text.coordinates import has_coordinate_names
from .projection import build_from_degrees, build_to_degrees

_FIELD_DESCRIPTIONS = {
    "date_field": "the alarm's date, with or without its time",
    "time_field": "the alarm's time of day",
    "dispatch_field": "the time of the dispatch",
    "response_field": "the engine's arrival or response time",
    "id_field": "the incident number",
}


class _StderrLog:
    """A `ReaderLog` that prints to standard error."""

    def info(self, text: str) -> None:
        """Print `text` to stderr."""
        print(text, file=sys.stderr)

    info_once = warn = info

    def raise_if_cancelled(self) -> None:
        """Do nothing: Ctrl+C raises by itself."""


def add_call_arguments(parser: ArgumentParser, purpose: str) -> None:
    """Add `--calls` and the options for reading it. `purpose` completes its help text."""
    help_text = f"past calls, as a table with times, positions and perhaps responses, {purpose}"
    parser.add_argument("--calls", type=Path, metavar="CALLS.csv", help=help_text)
    help_text = "the city's time zone, such as Asia/Shanghai, for calls marked as UTC (TIME_ZONE)"
    parser.add_argument("--time-zone", default="", metavar="ZONE", help=help_text)
    group = parser.add_argument_group("reading --calls", "Each of these is detected by default.")
    help_text = "the file's encoding, such as big5 (ENCODING)"
    group.add_argument("--encoding", default="", metavar="NAME", help=help_text)
    for role, description in _FIELD_DESCRIPTIONS.items():
        help_text = f"the column with {description}, or '' for none ({role.upper()})"
        group.add_argument(f"--{role.replace('_', '-')}", metavar="COLUMN", help=help_text)
    help_text = "the order of day, month and year (DATE_ORDER)"
    group.add_argument("--date-order", default="", choices=DATE_ORDERS[1:], help=help_text)
    help_text = "24-hour accepts times of which none is later than 12:59 (CLOCK_FORMAT)"
    group.add_argument("--clock-format", default="", choices=[CLOCK_24_HOUR], help=help_text)


def read_calls(options: Namespace, problem: Problem) -> calls.CallArrays | None:
    """Return the calls of `--calls` that lie in the problem's area and have a time of day."""
    if not options.calls:
        return None
    log, name = _StderrLog(), options.calls.name
    with prefix_errors(name):
        records = _read_records(options.calls, options.encoding, problem, log)
    keys = (*_FIELD_DESCRIPTIONS, "time_zone", "date_order", "clock_format")
    import_options = IncidentImportOptions(**{key: getattr(options, key) for key in keys})
    result = importer.parse_incidents(records, import_options, log, needs_types=False)
    incidents = result.incidents
    log.info(f"{name}: {result.describe()}")
    if records.is_geographic:
        incidents = replace(
            incidents, xy=np.column_stack(build_from_degrees(problem)(incidents.xy.T))
        )
    is_inside = np.isfinite(incidents.xy).all(axis=1)
    if (area := cell_shapes.build_study_area(problem)) is not None:
        is_inside &= polygons.contains_points(area, incidents.xy)
    incidents = replace(incidents, inside=is_inside)
    if incidents.outside_count:
        log.warn(
            f"{name}: {incidents.outside_count:,} call(s) lie outside the "
            "area, and are not counted."
        )
    if (timed_calls := incidents.to_timed_calls()) is None:
        raise InputError(
            f"{name} has no call in the area with a date and time, such as 2030-05-17T14:05."
        )
    return timed_calls


def _read_records(path: Path, encoding: str, problem: Problem, log: _StderrLog) -> IncidentTable:
    """Read a table whose positions are in degrees or in the problem's CRS."""
    table = read_text_table(path, has_coordinate_names, log, encoding)
    positions = find_positions(table, "", "", is_projected=False)
    to_degrees = build_to_degrees(problem)
    crs = CrsInfo()
    if not positions.is_in_degrees:
        crs = CrsInfo(problem.crs, is_geographic=False, to_degrees=lambda x, y: to_degrees((x, y)))
    stations = np.column_stack(to_degrees(np.array([(base.x, base.y) for base in problem.bases]).T))
    (west, south), (east, north) = stations.min(axis=0), stations.max(axis=0)
    located = locate_rows(table, positions, crs, path.name, log, area=(west, south, east, north))
    return IncidentTable(
        path.name, crs.name, crs, located.xy, table.columns, table, located.missing_warning
    )
