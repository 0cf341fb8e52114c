"""Write the mission files and the pilot packages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ....i18n import format_truncated_list, tr
from ...io.staging import OutputTransaction
from ..missions.planner import MissionSet, MissionSpec, UnflyableError, format_route_name
from ..missions.settings import MISSION_FORMATS
from ..missions.timetable import encode_timetable_csv
from . import mavlink, pilot_packages, wpml
from .briefing_page import BriefingRenderer
from .dji_zones import MAX_DJI_ZONES, DjiZoneExporter
from .eligibility import get_dji_codes
from .geographic import ToDegrees, to_geographic
from .stale_outputs import delete_stale_missions, find_mission_files

COVERAGE_COLUMNS = {
    "point": str,
    "level": int,
    "route": str,
    "seen_pct": float,
    "day_seen_pct": float,
    "visits": int,
    "sweep_min": float,
    "over_cell_min": float,
}


def write_missions(
    mission_set: MissionSet,
    formats: Sequence[str],
    aircraft: str,
    to_degrees: ToDegrees,
    staging: OutputTransaction,
    output_directory: Path,
    progress: Callable[[float], None] = lambda _: None,
) -> list[str]:
    """Write `mission_set` in the `formats` from `select_formats`, and return the warnings.

    Previously exported missions are deleted, so that none is flown by mistake.
    """
    problem, staged_directory = (
        mission_set.environment.metrics.problem,
        staging.reserve_directory(output_directory),
    )
    package_formats = ["kmz"] if "kmz" in formats else formats
    zone_exporter = DjiZoneExporter(problem, to_degrees) if "kmz" in package_formats else None
    renderer, packages, truncated_packages = (
        BriefingRenderer(mission_set, package_formats, to_degrees),
        pilot_packages.build_pilot_packages(mission_set),
        [],
    )
    written_count = 0
    for package in packages:
        package_directory = (
            staged_directory / pilot_packages.PACKAGES_DIRECTORY / package.directory_name
        )
        package_directory.mkdir(parents=True)
        for spec in package.specs:
            progress(written_count / len(mission_set.specs))
            written_count += 1
            for file_format, name, content in _iter_mission_files(
                mission_set, spec, formats, aircraft, to_degrees
            ):
                for directory in (
                    (staged_directory, package_directory)
                    if file_format in package_formats
                    else (staged_directory,)
                ):
                    (directory / name).write_bytes(content)
        zone_file = zone_exporter.build_file(package.base) if zone_exporter else None
        if zone_file:
            (package_directory / pilot_packages.ZONES_FILE).write_bytes(zone_file.content)
            truncated_packages += [package.directory_name] if zone_file.omitted_count else []
        (package_directory / pilot_packages.BRIEFING_FILE).write_text(
            renderer.render_page(package, zone_file), "utf-8"
        )

    timetable = encode_timetable_csv(
        mission_set.environment.metrics, mission_set.fleets.values(), mission_set
    )
    warnings = delete_stale_missions(staging, output_directory, timetable)
    if truncated_packages:
        message = tr(
            "DJI takes at most {most} zones. These packs hold the nearest, and lack others that "
            "are within range: {packs}. The missions still avoid them all."
        )
        warnings.append(
            message.format(most=MAX_DJI_ZONES, packs=format_truncated_list(truncated_packages))
        )
    return warnings


def find_unchanged_formats(
    mission_set: MissionSet,
    requested_formats: Iterable[str],
    aircraft: str,
    to_degrees: ToDegrees,
    directory: Path,
) -> list[str]:
    """Return the unrequested formats in which `directory` already has exactly these missions."""
    existing_paths = {
        path.name: path
        for path in find_mission_files(directory).generated
        if path.parent == directory
    }

    def is_unchanged(file_format: str) -> bool:
        """Return whether all mission files of `file_format` exist with identical content."""
        try:
            return any(name.endswith(file_format) for name in existing_paths) and all(
                name in existing_paths and existing_paths[name].read_bytes() == content
                for spec in mission_set.specs.values()
                for _, name, content in _iter_mission_files(
                    mission_set, spec, [file_format], aircraft, to_degrees
                )
            )
        # .kmz files for an aircraft that this export does not specify
        except UnflyableError:
            return False

    return [
        file_format
        for file_format in MISSION_FORMATS
        if file_format not in requested_formats and is_unchanged(file_format)
    ]


def _iter_mission_files(
    mission_set: MissionSet,
    spec: MissionSpec,
    formats: Sequence[str],
    aircraft: str,
    to_degrees: ToDegrees,
) -> Iterator[tuple[str, str, bytes]]:
    """Yield the format, file name and content of each file of `spec`."""
    drone, name = mission_set.environment.speed_profile.drone, spec.name
    geo_mission = to_geographic(spec, drone, to_degrees)
    if "plan" in formats:
        yield "plan", f"{name}.plan", mavlink.encode_plan_file(geo_mission)
    if "kmz" in formats:
        yield (
            "kmz",
            f"{name}.kmz",
            wpml.encode_kmz_file(geo_mission, get_dji_codes(aircraft, drone)),
        )
    if "waypoints" in formats:
        yield "waypoints", f"{name}.waypoints", mavlink.encode_waypoints_file(geo_mission)
        yield (
            "waypoints",
            name + pilot_packages.PARAMETERS_SUFFIX,
            mavlink.encode_parameter_file(geo_mission),
        )
        if geo_mission.fences:  # all missions of a route share one fence file
            fence_name = format_route_name(spec.mission) + pilot_packages.FENCE_SUFFIX
            yield "waypoints", fence_name, mavlink.encode_fence_file(geo_mission)


def build_coverage_rows(mission_set: MissionSet) -> list[list[Any]]:
    """Return one row of `COVERAGE_COLUMNS` per visited cell."""
    return [
        [
            cell.point.id,
            cell.point.level,
            " ".join(cell.route_ids),
            round(100 * cell.visit_coverage, 1),
            round(100 * cell.daily_coverage, 1),
            cell.visit_count,
            round(cell.sweep_min, 2),
            round(cell.over_cell_min, 2),
        ]
        for cell in mission_set.cells
    ]
