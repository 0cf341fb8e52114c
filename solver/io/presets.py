"""Drone presets: small JSON files, each citing the source of its values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..model.drone import WEATHER_LIMITS, Drone
from .json_document import Warn, open_document
from .json_mapper import JsonMapper, RecordRules

FORMAT, VERSION = "fire-patrol-drone", 3
PRESET_DIRECTORY = Path(__file__).parents[2] / "resources" / "drones"
DOCK_PRESET_ID = "dji-matrice-4td-dock-3"
# Saved models select a preset by its index here, so append new presets at the end.
BUNDLED_PRESET_IDS = (
    "default",
    "dji-mavic-3",
    "dji-mavic-3t",
    "dji-matrice-30",
    "dji-matrice-4t",
    "dji-matrice-3td-dock-2",
    DOCK_PRESET_ID,
)
_AIRFRAME_FIELDS = ("endurance_min", "mass_kg", "battery_wh", "dji_camera_code", "docked")


@dataclass(frozen=True)
class DronePreset:
    """A named aircraft. `values` are the drone settings that its file declares.

    A speed with a `speed_reason` is a recommendation, not a property of the aircraft.
    """

    name: str
    source: str
    values: dict[str, Any]
    speed_reason: str = ""

    def apply_to(self, drone: Drone) -> Drone:
        """Return `drone` with the preset's values.

        The user's field of view, stricter limits and, over a recommended speed, own speed are
        retained.
        """
        overrides = {"camera_fov_deg": drone.camera_fov_deg or self.values.get("camera_fov_deg")}
        if self.speed_reason and drone.speed_kmh != Drone.speed_kmh:
            overrides["speed_kmh"] = drone.speed_kmh
        return replace(drone, **{**self.values, **overrides}).with_stricter_weather_limits(drone)

    def is_compatible_with(self, drone: Drone) -> bool:
        """Return whether applying the preset retains every non-default setting of `drone`.

        Weather limits are not compared, since the stricter one applies.
        """
        applied, default = vars(self.apply_to(drone)), vars(Drone())
        settings = vars(drone).items()
        changed = (
            (key, value)
            for key, value in settings
            if value != default[key] and key not in WEATHER_LIMITS
        )
        return all(applied[key] == value for key, value in changed)


@dataclass(frozen=True)
class _PresetFile:
    """The keys of a preset file."""

    name: str
    drone: Drone
    source: str = ""
    speed_reason: str = ""


_MAPPER = JsonMapper({_PresetFile: RecordRules(extra_keys=("format", "version"))})


def read_preset(path: str | Path, warn: Warn | None = None) -> DronePreset:
    """Read a preset file, and report unknown keys to `warn`."""
    with open_document(path, FORMAT, VERSION, warn) as root:
        preset, declared_keys = _MAPPER.load(_PresetFile, root), root.get("drone").as_dict()
    values = {key: value for key, value in vars(preset.drone).items() if key in declared_keys}
    return DronePreset(preset.name, preset.source, values, preset.speed_reason)


def load_bundled_presets() -> list[DronePreset]:
    """Return the presets that ship with the plugin, in the order of `BUNDLED_PRESET_IDS`."""
    return [read_preset(PRESET_DIRECTORY / f"{name}.json") for name in BUNDLED_PRESET_IDS]


def find_aircraft_name(drone: Drone) -> str:
    """Return the name of the bundled preset with the airframe of `drone`, or an empty string."""
    for preset in load_bundled_presets():
        preset_drone = preset.apply_to(Drone())
        is_real_aircraft = preset_drone.battery_wh or preset_drone.dji_camera_code
        if is_real_aircraft and all(
            getattr(preset_drone, key) == getattr(drone, key) for key in _AIRFRAME_FIELDS
        ):
            return preset.name
    return ""


def load_dock_preset() -> DronePreset:
    """Return the default aircraft of standby plans and of plans within a budget."""
    return read_preset(PRESET_DIRECTORY / f"{DOCK_PRESET_ID}.json")
