"""Find and delete the files of a previous export, by this or any older release."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ....i18n import format_truncated_list, tr
from ...io.csv_writer import has_header_prefix
from ...io.ownership import has_product_signature
from ...io.staging import OutputTransaction
from . import pilot_packages

_MISSION_NAME = re.compile(r"R\d+(-[^\W_]+)*(\.plan|\.waypoints|\.kmz|\.param|-fence\.txt)")


class ExistingMissionFiles(NamedTuple):
    """The mission files in a directory, partitioned by the program that wrote them."""

    generated: list[Path]
    # named like our missions, but written or re-saved by another program
    foreign: list[Path]


def find_mission_files(directory: Path) -> ExistingMissionFiles:
    """Return the mission files in `directory` and in its pilot packages."""
    package_paths = sorted(directory.glob(f"{pilot_packages.PACKAGES_DIRECTORY}/*/*"))
    mission_paths = [
        path
        for path in (*sorted(directory.glob("R*")), *package_paths)
        if _MISSION_NAME.fullmatch(path.name)
    ]
    files = ExistingMissionFiles([], [])
    for path in mission_paths:
        (files.generated if has_product_signature(path) else files.foreign).append(path)
    files.generated.extend(
        path
        for path in package_paths
        if path.name in (pilot_packages.BRIEFING_FILE, pilot_packages.ZONES_FILE)
        and has_product_signature(path)
    )
    return files


def delete_stale_missions(
    staging: OutputTransaction, directory: Path, timetable: bytes = b""
) -> list[str]:
    """Schedule the deletion of previously exported missions in `directory`, in all formats.

    Their timetable and coverage table are deleted too, unless the old timetable equals `timetable`.
    Returns a warning if foreign files remain that could be mistaken for the new missions.
    """
    files = find_mission_files(directory)
    for path in files.generated:
        staging.schedule_deletion(path)
    timetable_path, coverage_path = directory / "timetable.csv", directory / "camera_coverage.csv"
    if (
        has_header_prefix(timetable_path, "takeoff,landing,base")
        and timetable_path.read_bytes() != timetable
    ):
        staging.schedule_deletion(timetable_path)
        if has_header_prefix(coverage_path, "point,level,route,seen_pct"):
            staging.schedule_deletion(coverage_path)
    names = [
        str(path.relative_to(directory))
        for path in files.foreign
        if not staging.has_replacement(path)
    ]
    message = tr(
        "{folder} also holds missions that this plugin did not write: {names}. They are left as "
        "they are, and are not checked against this plan's zones, terrain and buildings."
    )
    return [message.format(folder=directory, names=format_truncated_list(names))] if names else []
