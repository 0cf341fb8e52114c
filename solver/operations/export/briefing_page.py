"""The HTML briefing page that a pilot needs to set up and operate a dock or base."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....i18n import tr
from ...io.markup import render_swatch, render_tag, render_template
from ...io.ownership import PRODUCT_NAME
from ..missions.deconfliction import MAX_DELAY_S
from ..missions.diagnostics import describe_location, list_pilot_warnings
from ..missions.planner import MissionSet, MissionSpec
from ..missions.settings import NOT_FLOWN_WARNING
from ..missions.timetable import format_clock_time
from .briefing_map import assign_route_colours, build_briefing_map
from .briefing_steps import list_launch_rules, list_setup_steps
from .dji_zones import MAX_DJI_ZONES, ZoneFile
from .geographic import ToDegrees
from .pilot_packages import ZONES_FILE, PilotPackage


@dataclass(frozen=True)
class _Section:
    """A list of `entries` or a table of `rows`. briefing.html omits a section that has neither."""

    heading: str
    entries: Sequence[str] = ()
    is_ordered: bool = False
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    align: str = ""  # as in `render_table`; by default all columns are left-aligned
    introduction: str = ""
    note: str = ""


class BriefingRenderer:
    """Renders briefing pages. `formats` are the mission formats in the packages."""

    def __init__(
        self, mission_set: MissionSet, formats: Sequence[str], to_degrees: ToDegrees
    ) -> None:
        self._mission_set, self._formats, self._to_degrees = mission_set, formats, to_degrees
        self._warnings = list_pilot_warnings(mission_set)

    def render_page(self, package: PilotPackage, zones: ZoneFile | None) -> str:
        """Return the HTML briefing page of `package`."""
        title = tr("Dock {dock} at {base}") if package.dock else tr("Base {base}")
        environment = self._mission_set.environment
        warnings = [
            *self._describe_encounters(package),
            *_describe_omitted_zones(zones),
            *self._warnings,
        ]
        speed_profile = environment.speed_profile
        steps = list_setup_steps(package, self._formats, speed_profile, zones is not None)
        sections = [
            _Section(tr("Before anyone flies"), warnings),
            self._build_pad_section(package),
            _Section(tr("Setting up"), steps, is_ordered=True),
            _Section(tr("Before each take-off"), list_launch_rules(package, speed_profile.drone)),
            _build_task_section(package),
            _build_timetable_section(package),
        ]
        standby_notice = tr(
            "No patrols start here. Flights to calls are not planned or checked: the pilot chooses "
            "their path, their height and the return height."
        )
        page = render_template(
            "briefing.html",
            product_name=PRODUCT_NAME,
            title=title.format(dock=package.dock, base=package.base.label),
            problem_name=environment.metrics.problem.name,
            notice=tr(NOT_FLOWN_WARNING) if package.specs else standby_notice,
            key_metrics=_list_key_metrics(package) if package.specs else [],
            map=build_briefing_map(package, environment),
            sections=sections,
        )
        return str(page)

    def _describe_encounters(self, package: PilotPackage) -> list[str]:
        """Return a warning for each encounter that involves a mission of `package`, by time."""
        missions = {spec.mission for spec in package.specs}
        encounters = (
            encounter
            for encounter in self._mission_set.encounters or ()
            if missions & {encounter.first.mission, encounter.second.mission}
        )
        message = tr("At {time}, routes {routes} pass the same spot only {gap} s apart, {place}.")
        return [
            message.format(
                time=format_clock_time(encounter.time_s),
                routes=encounter.route_label,
                gap=encounter.gap_s,
                place=describe_location(self._mission_set, encounter),
            )
            for encounter in sorted(encounters, key=lambda encounter: encounter.time_s)
        ]

    def _build_pad_section(self, package: PilotPackage) -> _Section:
        """Return the section that lists each pad's coordinates and elevation."""
        surface, base_position = (
            self._mission_set.environment.surface,
            complex(package.base.x, package.base.y),
        )
        rows = []
        for number, pad in package.pads.items():
            longitude, latitude = self._to_degrees((pad.real, pad.imag))
            elevation_text = (
                f"{surface.get_limits(np.array([pad]))[0][0]:.0f}" if surface.has_terrain else "–"
            )
            coordinates = f"{latitude:.6f}", f"{longitude:.6f}"
            rows.append(
                [
                    package.dock or number,
                    *coordinates,
                    f"{abs(pad - base_position):.0f}",
                    elevation_text,
                ]
            )
        headers = [tr("Dock") if package.dock else tr("Pad"), tr("Latitude"), tr("Longitude")]
        headers += [tr("From the station (m)"), tr("Ground elevation (m)")]
        text = tr(
            "The coordinates are in WGS 84, and are proposals: survey them. Heights count from the "
            "ground there, so a drone that starts from a roof flies too high by that roof's "
            "height."
        )
        return _Section(
            tr("Where to take off"), headers=headers, rows=rows, align="lrrrr", note=text
        )


def _describe_omitted_zones(zones: ZoneFile | None) -> list[str]:
    """Return a warning if the zone file omits zones within the drone's range."""
    message = tr(
        "{file} holds only the nearest {most} zones, and lacks {count} that are within range. The "
        "missions avoid them all, but a return or a flight by hand may not."
    )
    if not zones or not zones.omitted_count:
        return []
    return [message.format(file=ZONES_FILE, most=MAX_DJI_ZONES, count=zones.omitted_count)]


def _list_key_metrics(package: PilotPackage) -> list[tuple[str, str]]:
    """Return (value, label) pairs for the fleet, sorties, duration and distance of `package`."""
    missions = [spec.mission for spec in package.specs]
    max_distance_m = max(np.abs(mission.positions - mission.pad).max() for mission in missions)
    pairs = [] if package.dock else [(f"{package.drone_count}", tr("Drones"))]
    pairs += (
        [(f"{package.battery_count}", tr("Batteries"))]
        if package.battery_count > package.drone_count
        else []
    )
    pairs += [
        (f"{len(package.sorties)}", tr("Sorties a day")),
        (f"{len(missions)}", tr("Missions")),
        (f"{max(mission.duration_s for mission in missions) / 60:.1f}", tr("Longest (min)")),
        (f"{max_distance_m / 1000:.1f}", tr("Farthest (km)")),
    ]
    return pairs


def _build_task_section(package: PilotPackage) -> _Section:
    """Return the section with each mission's failsafe settings and take-off times."""
    takeoff_times = defaultdict(list)
    for sortie, *_ in package.sorties:
        takeoff_times[sortie.mission].append(format_clock_time(sortie.takeoff_s))
    colours = assign_route_colours(package)

    def build_row(spec: MissionSpec) -> list[object]:
        """Return the table row of `spec`: name, pad, heights, lost-link action and take-offs."""
        mission, (returns_home, height_m) = spec.mission, spec.lost_link
        return [
            render_tag("nobr", render_swatch(colours[mission.route.id], spec.name)),
            *([] if package.dock else [spec.pad]),
            f"{mission.heights_m.max():.0f}",
            tr("Return home") if returns_home else render_tag("b", tr("Continue")),
            height_m,
            spec.altitude_fence_m,
            ", ".join(takeoff_times[spec.name]),
        ]

    headers = [tr("Mission"), *([] if package.dock else [tr("Pad")]), tr("Highest (m)")]
    headers += [tr("If the link is lost"), tr("Return height (m)"), tr("Height limit (m)")]
    headers.append(tr("Take-offs"))
    text = tr(
        "Every day is the same, in local time. The times are calculated for still air. Drones keep "
        "apart only if none is more than {late} s late. Skip a sortie that cannot start on time."
    )
    continue_note = tr(
        "Continue: the straight way home may cross a zone or a tall building, or break the "
        "ceiling. So the drone must fly the mission to its end. A return for a low battery or "
        "at a fence is still straight, and is not checked: be ready to take over."
    )
    return _Section(
        tr("Tasks"),
        introduction=text.format(late=MAX_DELAY_S),
        headers=headers,
        rows=[build_row(spec) for spec in package.specs],
        note="" if all(spec.lost_link.returns_home for spec in package.specs) else continue_note,
    )


def _build_timetable_section(package: PilotPackage) -> _Section:
    """Return the section that lists the sorties of `package` by take-off time."""
    rows = [
        [
            format_clock_time(sortie.takeoff_s),
            format_clock_time(sortie.landing_s),
            sortie.mission,
            drone,
            sortie.pad,
            battery,
        ]
        for sortie, drone, battery in package.sorties
    ]
    headers = [tr("Take-off"), tr("Landing"), tr("Mission"), tr("Drone"), tr("Pad"), tr("Battery")]
    column_count = 3 if package.dock else len(headers)
    return _Section(
        tr("The day in order"),
        headers=headers[:column_count],
        rows=[row[:column_count] for row in rows],
    )
