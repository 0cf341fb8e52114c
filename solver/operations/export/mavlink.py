"""The MAVLink formats: QGroundControl's .plan, and ArduPilot's mission, fence and parameters."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from ...io.ownership import PRODUCT_NAME
from ...model.drone import Drone
from .geographic import GeoMission

# Commands
_WAYPOINT = 16
_RETURN = 20
_TAKEOFF = 22
_SPEED = 178
_POINT_CAMERA = 205
_START_VIDEO = 2500
_STOP_VIDEO = 2501
_INCLUSION_VERTEX = 5001
_EXCLUSION_VERTEX = 5002
# Frames
_FRAME_GLOBAL, _FRAME_MISSION, _FRAME_RELATIVE_ALT = 0, 2, 3
# Speed types of the `_SPEED` command
_GROUND_SPEED, _CLIMB_SPEED, _DESCENT_SPEED = 1, 2, 3

_ROW_FORMAT = "%d\t" * 4 + "%.7f\t" * 7 + "1"
_GIMBAL_ANGLE_MODE = 2  # MAV_MOUNT_MODE_MAVLINK_TARGETING
_PX4 = 12
_QUADROTOR = 2
# ArduCopter's parameters
_ALTITUDE_FENCE, _POLYGON_FENCE = 1, 4  # bits of FENCE_TYPE
_FENCE_RETURN = 1
_BATTERY_LAND, _BATTERY_RETURN = 1, 2
_CONTINUE_IN_AUTO, _CONTINUE_IN_MANUAL = 3, 16  # bits of FS_OPTIONS


class _MissionItem(NamedTuple):
    """One MAVLink mission item, with its seven parameters."""

    frame: int
    command: int
    params: tuple[float | None, ...]  # None leaves the heading to the aircraft


def encode_plan_file(mission: GeoMission) -> bytes:
    """Return `mission` and its fences as a QGroundControl .plan file."""
    home = mission.waypoints[0]
    items = [
        {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": item.command,
            "frame": item.frame,
            "autoContinue": True,
            "params": item.params,
        }
        for number, item in enumerate(_build_items(mission), 1)
    ]
    fences = [
        {"version": 1, "inclusion": is_inclusion, "polygon": ring}
        for ring, is_inclusion in mission.fences
    ]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": PRODUCT_NAME,
        "mission": {
            "version": 2,
            "firmwareType": _PX4,
            "vehicleType": _QUADROTOR,
            "globalPlanAltitudeMode": 1,
            "cruiseSpeed": mission.speed_m_per_s,
            "hoverSpeed": mission.speed_m_per_s,
            "plannedHomePosition": [home.latitude, home.longitude, mission.pad_elevation_m],
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": fences},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, allow_nan=False).replace("}, {", "},\n{").encode()


def encode_waypoints_file(mission: GeoMission) -> bytes:
    """Return `mission` as an ArduPilot .waypoints file."""
    home_position = *mission.waypoints[0][:2], mission.pad_elevation_m
    home = _MissionItem(_FRAME_GLOBAL, _WAYPOINT, (0, 0, 0, 0, *home_position))
    return _encode_items([home, *_build_rate_items(mission.drone), *_build_items(mission)])


def encode_fence_file(mission: GeoMission) -> bytes:
    """Return the fences of `mission` in the waypoint file format.

    Rows are numbered from 1, because Mission Planner drops row 0 as the home position.
    """
    return _encode_items(
        [
            _MissionItem(
                _FRAME_GLOBAL,
                _INCLUSION_VERTEX if is_inclusion else _EXCLUSION_VERTEX,
                (len(ring), 0, 0, 0, *vertex, 0),
            )
            for ring, is_inclusion in mission.fences
            for vertex in ring
        ],
        first_index=1,
    )


def encode_parameter_file(mission: GeoMission) -> bytes:
    """Return the ArduCopter parameters that `mission` needs. The defaults are unsafe for it."""
    returns_home, height_m = mission.lost_link
    lines = [
        f"# {PRODUCT_NAME}. Load this before the mission of the same name.",
        "# Return at the low battery threshold, and land at the critical one.",
        "# The thresholds depend on the battery: see the pilot's sheet.",
        f"BATT_FS_LOW_ACT,{_BATTERY_RETURN}",
        f"BATT_FS_CRT_ACT,{_BATTERY_LAND}",
        "# Return at the altitude fence or a polygon. The default circle would end the mission.",
        f"FENCE_TYPE,{_ALTITUDE_FENCE + (_POLYGON_FENCE if mission.fences else 0)}",
        f"FENCE_ALT_MAX,{mission.altitude_fence_m}",
        "FENCE_MARGIN,2",
        f"FENCE_ACTION,{_FENCE_RETURN}",
        "FENCE_ENABLE,1",
        f"# After a lost link, {'return straight home' if returns_home else 'fly on to the end'}.",
        "FS_THR_ENABLE,1",
        "FS_GCS_ENABLE,1",
        f"FS_OPTIONS,{_CONTINUE_IN_MANUAL + (0 if returns_home else _CONTINUE_IN_AUTO)}",
        "# The return height above the pad: in centimetres, and from version 4.7 in metres.",
        f"RTL_ALT,{100 * height_m}",
        f"RTL_ALT_M,{height_m}",
        "RTL_ALT_TYPE,0",
        "# Do not climb to that height when the mission ends above the pad.",
        "RTL_CONE_SLOPE,3",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _encode_items(items: Sequence[_MissionItem], first_index: int = 0) -> bytes:
    """Return `items` in the QGC WPL 110 format, with LF line ends: MAVSDK rejects CRLF."""
    lines = ["QGC WPL 110"]
    for index, (frame, command, params) in enumerate(items, first_index):
        lines.append(
            _ROW_FORMAT % (index, index == 0, frame, command, *[value or 0 for value in params])
        )
    return "".join(f"{line}\n" for line in lines).encode()


def _build_rate_items(drone: Drone) -> list[_MissionItem]:
    """Return commands for the climb and descent rates that differ from the defaults.

    ArduPilot reads these rates from the mission; PX4 only from its own parameters.
    """
    rates = (
        (_CLIMB_SPEED, drone.climb_m_per_s, Drone.climb_m_per_s),
        (_DESCENT_SPEED, drone.descent_m_per_s, Drone.descent_m_per_s),
    )
    return [
        _build_command(_SPEED, speed_type, rate, -1)
        for speed_type, rate, default_rate in rates
        if rate != default_rate
    ]


def _build_items(mission: GeoMission) -> list[_MissionItem]:
    """Return the items of `mission`, from the take-off to the return to launch."""
    home, *waypoints = mission.waypoints
    return [
        _MissionItem(_FRAME_RELATIVE_ALT, _TAKEOFF, (0, 0, 0, None, *home[:3])),
        _build_command(_SPEED, _GROUND_SPEED, mission.speed_m_per_s, -1),
        _build_command(_POINT_CAMERA, -90, 0, 0, 0, 0, 0, _GIMBAL_ANGLE_MODE),
        _build_command(_START_VIDEO),
        *(
            _MissionItem(
                _FRAME_RELATIVE_ALT, _WAYPOINT, (waypoint.hold_s, 0, 0, None, *waypoint[:3])
            )
            for waypoint in waypoints
        ),
        _build_command(_STOP_VIDEO),
        _build_command(_RETURN),
    ]


def _build_command(command: int, *params: float) -> _MissionItem:
    """Return an item without a position, with `params` zero-padded to seven values."""
    return _MissionItem(_FRAME_MISSION, command, (*params, *[0] * (7 - len(params))))
