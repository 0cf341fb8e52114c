"""Mission settings, export formats and DJI aircraft codes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ....i18n import mark
from ...core.diagnostics import create_error
from ...core.errors import InputError
from ...core.validation import ValidatedSettings, declare_setting, get_settings
from ...model.drone import Drone

MISSION_FORMATS = {
    "plan": "QGroundControl (.plan)",
    "waypoints": "ArduPilot (.waypoints)",
    "kmz": "DJI WPML (.kmz)",
}
AIRCRAFT_FROM_PRESET = "preset"
# WPML codes of the airframe, its variant and its camera.
DJI_AIRCRAFT = {
    "M3T": (77, 1, 67),
    "M3E": (77, 0, 66),
    "M30": (67, 0, 52),
    "M30T": (67, 1, 53),
    "M3D": (91, 0, 80),
    "M3TD": (91, 1, 81),
    "M300-H20T": (60, 0, 43),
    "M350-H20T": (89, 0, 43),
    "M350-H30T": (89, 0, 83),
    "M4T": (99, 1, 89),
    "M4TD": (100, 1, 99),
    "M5T": (139, 0, 128),
    "M5TD": (130, 0, 122),
}
DOCKED_CAMERAS = tuple(DJI_AIRCRAFT[name][2] for name in ("M3D", "M3TD", "M4TD", "M5TD"))
# The Matrice 30 has a dock too, but is mostly flown without one.
_DOCKABLE_CAMERAS = (*DOCKED_CAMERAS, DJI_AIRCRAFT["M30"][2], DJI_AIRCRAFT["M30T"][2])
NOT_FLOWN_WARNING = mark(
    "These missions have never been flown. A pilot must check each one before use."
)
THERMAL_FOV_DEG = 49.0  # 61° diagonal, on a sensor of 640 by 512
_LAYER_SPACING_M = 10.0
_MAX_TRANSIT_LAYERS = 4
_MIN_HEIGHT_FRACTION = 0.6  # of the flight height, which the user chose to suit the city


@dataclass(frozen=True)
class MissionSettings(ValidatedSettings):
    """The heights, clearances and camera settings from which missions are generated."""

    flight_height_m: float = declare_setting(
        mark("Flight height (m)"),
        mark(
            "Height of the sweeps above the ground; without a terrain raster, above the take-off "
            "point. The transit legs to and from them may be higher or lower, to keep drones "
            "apart."
        ),
        100.0,
        minimum=5,
        maximum=1500,
    )
    # If set, it overrides the drone's value.
    camera_fov_deg: float | None = field(
        default=None, metadata={"setting": get_settings(Drone)["camera_fov_deg"]}
    )
    turn_s: float = declare_setting(
        mark("Time lost in a turn (s)"),
        mark(
            "Seconds lost in a U-turn at 30 km/h. A gentler corner costs less, and a faster drone "
            "loses more."
        ),
        3.0,
        maximum=120,
    )
    ceiling_m: float = declare_setting(
        mark("Ceiling (m)"),
        mark("No mission goes higher above the ground. Most countries allow 120 m."),
        120.0,
        minimum=5,
        maximum=1500,
    )
    clearance_m: float = declare_setting(
        mark("Clearance (m)"),
        mark("Distance to keep from the ground and from buildings, both above and beside them."),
        30.0,
        minimum=1,
        maximum=500,
    )
    max_pads: int = declare_setting(
        mark("Most pads a base"),
        mark(
            "A base gets more than one pad, 35 m apart, only where drones cannot otherwise be kept "
            "apart."
        ),
        6,
        kind=int,
        minimum=1,
        maximum=19,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.clearance_m >= self.ceiling_m:
            message = mark(
                "The clearance{@CLEARANCE_M} of {clearance:g} m leaves no room below the "
                "ceiling{@CEILING_M} of {ceiling:g} m. Lower the clearance."
            )
            raise InputError(
                create_error(
                    "clearance_above_ceiling",
                    message,
                    clearance=self.clearance_m,
                    ceiling=self.ceiling_m,
                )
            )

    @property
    def sweep_height_m(self) -> float:
        """`flight_height_m`, clamped between the clearance and the ceiling."""
        return min(max(self.flight_height_m, self.clearance_m), self.ceiling_m)

    @property
    def layers_m(self) -> list[float]:
        """The sweep height, followed by the nearest heights available for transit."""
        height_m = self.sweep_height_m
        min_height_m = max(self.clearance_m, _MIN_HEIGHT_FRACTION * height_m)
        steps = [sign * step for step in range(1, _MAX_TRANSIT_LAYERS + 1) for sign in (1, -1)]
        transit_layers_m = [height_m + _LAYER_SPACING_M * step for step in steps]
        transit_layers_m = [
            layer_m for layer_m in transit_layers_m if min_height_m <= layer_m <= self.ceiling_m
        ]
        return [height_m, *transit_layers_m[:_MAX_TRANSIT_LAYERS]]

    def get_fov_deg(self, drone: Drone) -> float:
        """Return the field of view: that of the settings, the drone's, or `THERMAL_FOV_DEG`."""
        return self.camera_fov_deg or drone.camera_fov_deg or THERMAL_FOV_DEG

    def compute_swath_m(self, drone: Drone) -> float:
        """Return the width of the camera's ground footprint at the sweep height."""
        return 2 * self.sweep_height_m * math.tan(math.radians(self.get_fov_deg(drone) / 2))


def assume_dock(drone: Drone) -> Drone:
    """Return `drone` as docked unless it is a DJI aircraft, or the study's drone.

    The study's drone is recognized by its default endurance and its lack of a reserve.
    """
    is_study_drone = (drone.endurance_min, drone.reserve_percent) == (Drone().endurance_min, 0)
    if is_study_drone or drone.dji_camera_code is not None:
        return drone
    return replace(drone, docked=True)


def check_has_dock(drone: Drone) -> None:
    """Raise `InputError` unless `drone` is docked, and is no DJI aircraft that lacks a dock."""
    known_cameras = {camera for *_, camera in DJI_AIRCRAFT.values()}
    if not drone.docked or drone.dji_camera_code in known_cameras - {*_DOCKABLE_CAMERAS}:
        template = mark(
            "Drones on call wait in docks, and this aircraft has none. Choose a preset with a "
            "dock{@DRONE_MODEL}. For another docked aircraft, give its own figures, and mark it as "
            "docked{@DOCKED}."
        )
        raise InputError(create_error("aircraft_without_dock", template))
