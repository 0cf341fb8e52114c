"""Instructions on a briefing page: what the files set, and what the pilot must set."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....i18n import join_clauses, tr
from ...model.drone import Drone
from ..missions.planner import format_route_name
from ..missions.timing import SpeedProfile
from .pilot_packages import FENCE_SUFFIX, PARAMETERS_SUFFIX, ZONES_FILE, PilotPackage


def list_setup_steps(
    package: PilotPackage, formats: Sequence[str], speed_profile: SpeedProfile, has_zones: bool
) -> list[str]:
    """Return the steps that set up each autopilot in `formats` for the missions of `package`."""
    steps = []
    if has_zones:
        text = tr(
            "DJI: import {file} as the project's custom flight areas, and check that the map shows "
            "them. If your software cannot import it, draw the zones. Until then they are not "
            "closed."
        )
        steps.append(text.format(file=ZONES_FILE))
    if not package.specs:
        return steps
    return_percent = _compute_return_percent(package, speed_profile)
    if "kmz" in formats:
        steps += _list_dji_steps()
    if "waypoints" in formats:
        steps += _list_ardupilot_steps(package, return_percent)
    if "plan" in formats:
        steps += _list_px4_steps(speed_profile.drone, return_percent)
    return steps


def list_launch_rules(package: PilotPackage, drone: Drone) -> list[str]:
    """Return the conditions that the plan assumes, and that no exported file enforces."""
    rules = []
    if package.specs:
        max_duration_min = max(spec.mission.duration_s for spec in package.specs) / 60
        text = tr(
            "Start on a full battery. The longest mission uses {percent}% of an endurance of "
            "{minutes:g} minutes."
        )
        percent = math.ceil(100 * max_duration_min / drone.endurance_min)
        rules.append(text.format(percent=percent, minutes=drone.endurance_min))
    if drone.daylight_only:
        rules.append(
            tr("Fly by daylight only. Skip any sortie that would be in the air after dark.")
        )
    limits = (
        (tr("wind above {limit:g} m/s"), drone.max_wind_m_per_s),
        (tr("rain above {limit:g} mm/h"), drone.max_rain_mm_per_h),
        (tr("cold below {limit:g} °C"), drone.min_temp_c),
        (tr("heat above {limit:g} °C"), drone.max_temp_c),
    )
    if clauses := [text.format(limit=limit) for text, limit in limits if limit is not None]:
        rules.append(tr("Stay on the ground in: {limits}.", limits=join_clauses(clauses)))
    return rules


def _compute_return_percent(package: PilotPackage, speed_profile: SpeedProfile) -> int:
    """Return the battery percentage for flying home from the farthest point, and landing."""
    missions = [spec.mission for spec in package.specs]
    max_distance_m = max(np.abs(mission.positions - mission.pad).max() for mission in missions)
    max_height_m = max(spec.lost_link.height_m for spec in package.specs)
    return_s = max_distance_m / speed_profile.speed_m_per_s + speed_profile.compute_landing_s(
        max_height_m
    )
    return math.ceil(100 * return_s / 60 / speed_profile.drone.endurance_min)


def _list_dji_steps() -> list[str]:
    """Return the DJI setup instructions for daily tasks, battery actions and height limit."""
    return [
        tr(
            "DJI: import the .kmz files, and make a daily task for each row below. Enter its "
            "times, its lost-link action and its return height. A task does not take those "
            "from the file."
        ),
        tr(
            "DJI: the files do not set the battery actions or the height limit. Keep the "
            "low-battery return switched on, and enter the greatest height limit below. Set each "
            "task's battery threshold too: by default a dock launches at 30%."
        ),
    ]


def _list_ardupilot_steps(package: PilotPackage, return_percent: int) -> list[str]:
    """Return the ArduPilot setup instructions for parameters, battery and any fence file."""
    parameters = tr(
        "ArduPilot: with each .waypoints file, load the {ending} file of the same name. It sets "
        "the lost-link action, the return height, the height limit and the battery actions."
    )
    thresholds = tr(
        "ArduPilot: the battery actions work only once you have set BATT_MONITOR, BATT_CAPACITY, "
        "BATT_LOW_MAH and BATT_CRT_MAH. The flight home from the farthest point takes {percent}% "
        "of the battery, so keep the two thresholds at least that far apart."
    )
    steps = [parameters.format(ending=PARAMETERS_SUFFIX), thresholds.format(percent=return_percent)]
    if fenced_specs := [spec for spec in package.specs if spec.fence.rings]:
        text = tr("ArduPilot: load the route's fence too, such as {file}.")
        steps.append(text.format(file=format_route_name(fenced_specs[0].mission) + FENCE_SUFFIX))
    return steps


def _list_px4_steps(drone: Drone, return_percent: int) -> list[str]:
    """Return the PX4 setup instructions for battery, fence, lost link and vertical speeds."""
    battery = tr(
        "PX4: a .plan file sets no parameter, and by default a low battery only warns. Set "
        "COM_LOW_BAT_ACT to 3, which returns at BAT_CRIT_THR and lands at BAT_EMERGEN_THR. The "
        "flight home from the farthest point takes {percent}% of the battery, so keep those two at "
        "least that far apart."
    )
    fence = tr(
        "PX4: a .plan file holds its fence. Set GF_ACTION to 3 (return). For each mission, set "
        "GF_MAX_VER_DIST to its height limit, and RTL_RETURN_ALT to its return height."
    )
    lost_link = tr(
        "PX4: for 'Return home', set NAV_RCL_ACT and NAV_DLL_ACT to 2, and COM_RCL_EXCEPT to 0. "
        "For 'Continue', set NAV_DLL_ACT to 0 and COM_RCL_EXCEPT to 1."
    )
    rates = tr("PX4: set the climb to {up:g} m/s, and the descent to {down:g} m/s.")
    return [
        battery.format(percent=return_percent),
        fence,
        lost_link,
        rates.format(up=drone.climb_m_per_s, down=drone.descent_m_per_s),
    ]
