"""DJI's WPML: a ZIP of the editable template and the waylines that the aircraft flies."""

from __future__ import annotations

import html
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from ...io.ownership import PRODUCT_NAME
from .geographic import GeoMission, Waypoint

MAX_SPEED_M_PER_S = 15.0
_NAMESPACES = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:wpml="http://www.dji.com/wpmz/1.0.2"'
_KML_TAGS = ("Document", "Folder", "Placemark", "Point", "coordinates")
_STOP_AT_POINTS = "toPointAndStopWithDiscontinuityCurvature"
_CURVE_AT_POINTS = "toPointAndPassWithContinuityCurvature"
_THERMAL_CAMERAS = (43, 53, 67, 81, 83, 89, 99, 122, 128)
_RAW_XML = ""  # the tag of an element whose value is already serialized
_PLACEMARK_DEPTH = 4
_FORMAT_CACHE_SIZE = 1024
_INVALID_XML_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

XmlElement = tuple[str, Any]  # a tag, and a value or a list of child elements
SettingsBuilder = Callable[[float, float, float], list[XmlElement]]  # (height, turn radius, speed)

_HEADING_PARAMS: list[XmlElement] = [
    ("waypointHeadingMode", "followWayline"),
    ("waypointHeadingAngle", 0),
    ("waypointPoiPoint", "0.000000,0.000000,0.000000"),
    ("waypointHeadingAngleEnable", 0),
    ("waypointHeadingPathMode", "followBadArc"),
    ("waypointHeadingPoiIndex", 0),
]
_NADIR_GIMBAL_PARAMS: list[XmlElement] = [
    ("gimbalHeadingYawBase", "north"),
    ("gimbalRotateMode", "absoluteAngle"),
    ("gimbalPitchRotateEnable", 1),
    ("gimbalPitchRotateAngle", -90),
    *((f"gimbal{axis}Rotate{part}", 0) for axis in ("Roll", "Yaw") for part in ("Enable", "Angle")),
    ("gimbalRotateTimeEnable", 0),
    ("gimbalRotateTime", 0),
    ("payloadPositionIndex", 0),
]


def encode_kmz_file(mission: GeoMission, dji_codes: tuple[int, int, int]) -> bytes:
    """Return `mission` as a .kmz archive. `dji_codes` are the airframe, variant and camera."""
    config = _build_mission_config(mission, dji_codes)
    author = ("author", f"{PRODUCT_NAME}: {mission.title}")
    lens = "ir" if dji_codes[2] in _THERMAL_CAMERAS else "wide"
    start_actions, actions = _build_actions(mission.waypoints, lens)
    documents = {
        "wpmz/template.kml": [
            author,
            config,
            _build_template(mission, start_actions, actions, lens),
        ],
        "wpmz/waylines.wpml": [config, _build_waylines(mission, start_actions, actions)],
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in documents.items():
            lines = ['<?xml version="1.0" encoding="UTF-8"?>', f"<kml {_NAMESPACES}>"]
            lines += [*_serialize_elements([("Document", content)], 1), "</kml>", ""]
            # `ZipInfo` has a fixed default date, so the same plan gives identical bytes.
            archive.writestr(zipfile.ZipInfo(name), "\n".join(lines), zipfile.ZIP_DEFLATED, 1)
    return stream.getvalue()


def _build_mission_config(mission: GeoMission, dji_codes: tuple[int, int, int]) -> XmlElement:
    """Return the missionConfig element: failsafe actions, aircraft and payload."""
    airframe, variant, camera = dji_codes
    return "missionConfig", [
        ("flyToWaylineMode", "safely"),
        ("finishAction", "goHome"),
        ("exitOnRCLost", "executeLostAction" if mission.lost_link.returns_home else "goContinue"),
        ("executeRCLostAction", "goBack"),
        ("takeOffSecurityHeight", max(mission.waypoints[0].height_m, 8)),
        ("globalTransitionalSpeed", mission.speed_m_per_s),
        ("globalRTHHeight", mission.lost_link.height_m),
        ("droneInfo", [("droneEnumValue", airframe), ("droneSubEnumValue", variant)]),
        (
            "payloadInfo",
            [("payloadEnumValue", camera), ("payloadSubEnumValue", 0), ("payloadPositionIndex", 0)],
        ),
    ]


def _build_template(
    mission: GeoMission,
    start_actions: list[XmlElement],
    actions: Sequence[list[XmlElement]],
    lens: str,
) -> XmlElement:
    """Return the Folder element of template.kml, the editable form of `mission`."""
    actions = [start_actions + actions[0], *actions[1:]]
    coordinate_system = [
        ("coordinateMode", "WGS84"),
        ("heightMode", "relativeToStartPoint"),
        ("positioningType", "GPS"),
    ]
    return "Folder", [
        ("templateType", "waypoint"),
        ("templateId", 0),
        ("waylineCoordinateSysParam", coordinate_system),
        ("autoFlightSpeed", mission.speed_m_per_s),
        ("globalHeight", mission.waypoints[0].height_m),
        ("caliFlightEnable", 0),
        ("gimbalPitchMode", "manual"),
        ("globalWaypointHeadingParam", _HEADING_PARAMS),
        ("globalWaypointTurnMode", _STOP_AT_POINTS),
        ("globalUseStraightLine", 1),
        *_iter_placemarks(
            mission.waypoints, _build_template_settings, actions, mission.speed_m_per_s
        ),
        ("payloadParam", [("payloadPositionIndex", 0), ("imageFormat", lens)]),
    ]


def _build_waylines(
    mission: GeoMission, start_actions: list[XmlElement], actions: Sequence[list[XmlElement]]
) -> XmlElement:
    """Return the Folder element of waylines.wpml, the executable form of `mission`."""
    return "Folder", [
        ("templateId", 0),
        ("executeHeightMode", "relativeToStartPoint"),
        ("waylineId", 0),
        ("distance", mission.length_m),
        ("duration", mission.duration_s),
        ("autoFlightSpeed", mission.speed_m_per_s),
        # A resumed mission repeats the start actions, but not those of the first waypoint.
        ("startActionGroup", _build_action_elements(start_actions)),
        *_iter_placemarks(
            mission.waypoints, _build_wayline_settings, actions, mission.speed_m_per_s
        ),
    ]


def _build_template_settings(height_m: float, turn_radius_m: float, _: float) -> list[XmlElement]:
    """Return the settings of one waypoint in template.kml."""
    return [
        ("ellipsoidHeight", height_m),
        ("height", height_m),
        *([_build_turn_param(turn_radius_m)] if turn_radius_m else []),
        ("useGlobalHeight", 0),
        ("useGlobalSpeed", 1),
        ("useGlobalHeadingParam", 1),
        ("useGlobalTurnParam", 0 if turn_radius_m else 1),
    ]


def _build_wayline_settings(
    height_m: float, turn_radius_m: float, speed: float
) -> list[XmlElement]:
    """Return the settings of one waypoint in waylines.wpml."""
    return [
        ("executeHeight", height_m),
        ("waypointSpeed", speed),
        ("waypointHeadingParam", _HEADING_PARAMS),
        _build_turn_param(turn_radius_m),
    ]


def _build_turn_param(turn_radius_m: float) -> XmlElement:
    """Return the WPML turn element: curve with `turn_radius_m`, or stop at the waypoint if 0."""
    return "waypointTurnParam", [
        ("waypointTurnMode", _CURVE_AT_POINTS if turn_radius_m else _STOP_AT_POINTS),
        ("waypointTurnDampingDist", turn_radius_m),
    ]


def _iter_placemarks(
    waypoints: Sequence[Waypoint],
    build_settings: SettingsBuilder,
    actions: Sequence[list[XmlElement]],
    speed: float,
) -> Iterator[XmlElement]:
    """Yield a Placemark element for each waypoint, with its `actions`."""
    for index, waypoint in enumerate(waypoints):
        xml_format = _build_placemark_format(
            build_settings, waypoint.height_m, waypoint.turn_radius_m, speed
        )
        content: list[XmlElement] = [
            (_RAW_XML, xml_format % (waypoint.longitude, waypoint.latitude, index))
        ]
        if actions[index]:
            content.append(_build_action_group(index, actions[index]))
        yield "Placemark", content


@lru_cache(_FORMAT_CACHE_SIZE)
def _build_placemark_format(
    build_settings: SettingsBuilder, height_m: float, turn_radius_m: float, speed: float
) -> str:
    """Return a placemark's XML as a %-format string of longitude, latitude and index.

    It is cached, because placemarks are most of a file and most differ only in those three values.
    """
    elements: list[XmlElement] = [("Point", [("coordinates", "%.7f,%.7f")]), ("index", "%d")]
    elements += [*build_settings(height_m, turn_radius_m, speed), ("useStraightLine", 1)]
    return "\n".join(_serialize_elements(elements, _PLACEMARK_DEPTH))


def _build_actions(
    waypoints: Sequence[Waypoint], lens: str
) -> tuple[list[XmlElement], list[list[XmlElement]]]:
    """Return the start actions and each waypoint's actions, as (function, parameters) pairs."""
    actions: list[list[XmlElement]] = [
        [("hover", [("hoverTime", waypoint.hold_s)])] if waypoint.hold_s else []
        for waypoint in waypoints
    ]
    camera: list[XmlElement] = [("payloadPositionIndex", 0), ("payloadLensIndex", lens)]
    recording = [*camera, ("fileSuffix", "patrol"), ("useGlobalPayloadLensIndex", 0)]
    actions[-1].append(("stopRecord", camera))
    return [("gimbalRotate", _NADIR_GIMBAL_PARAMS), ("startRecord", recording)], actions


def _build_action_elements(actions: Sequence[XmlElement]) -> list[XmlElement]:
    """Return a WPML `action` element, numbered from 0, for each (function, settings) pair."""
    calls = (
        [
            ("actionId", action_id),
            ("actionActuatorFunc", function),
            ("actionActuatorFuncParam", settings),
        ]
        for action_id, (function, settings) in enumerate(actions)
    )
    return [("action", call) for call in calls]


def _build_action_group(index: int, actions: Sequence[XmlElement]) -> XmlElement:
    """Return the element that runs `actions` in sequence on reaching waypoint `index`."""
    return "actionGroup", [
        ("actionGroupId", index),
        ("actionGroupStartIndex", index),
        ("actionGroupEndIndex", index),
        ("actionGroupMode", "sequence"),
        ("actionTrigger", [("actionTriggerType", "reachPoint")]),
        *_build_action_elements(actions),
    ]


def _serialize_elements(elements: Sequence[XmlElement], depth: int) -> list[str]:
    """Return `elements` as lines of XML, indented by `depth` levels."""
    lines, indent = [], "  " * depth
    for name, value in elements:
        tag = name if name in _KML_TAGS else f"wpml:{name}"
        if isinstance(value, list):
            lines += [
                f"{indent}<{tag}>",
                *_serialize_elements(value, depth + 1),
                f"{indent}</{tag}>",
            ]
        elif name == _RAW_XML:
            lines.append(value)
        elif isinstance(value, str):
            text = html.escape(_INVALID_XML_CHARACTERS.sub(" ", value), quote=False)
            lines.append(f"{indent}<{tag}>{text}</{tag}>")
        else:
            lines.append(f"{indent}<{tag}>{value:.10g}</{tag}>")
    return lines
