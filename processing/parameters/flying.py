"""Parameters for flight settings, terrain and mission formats."""

from __future__ import annotations

from typing import Any

from ...i18n import mark
from ...solver import Drone
from ...solver.io.presets import DronePreset
from ...solver.operations.missions.settings import (
    AIRCRAFT_FROM_PRESET,
    DJI_AIRCRAFT,
    MISSION_FORMATS,
    MissionSettings,
)
from ..gis import parameter as p
from .planning import DRONE

MISSION = p.create_group(MissionSettings, basic=("flight_height_m",))
# Algorithms that create a plan get this parameter from the drone's group instead.
CAMERA = MISSION["camera_fov_deg"]
TERRAIN = p.create_raster(
    "TERRAIN",
    mark("Terrain"),
    mark(
        "The ground's elevation, without buildings: one raster, or a ZIP of tiles. Missions "
        "follow it."
    ),
).replace(optional=True)
TERRAIN_UNIT = p.create_enum(
    "TERRAIN_UNIT",
    mark("Terrain unit"),
    mark(
        "A file that states no unit is taken as metres. If its CRS or name suggests feet, you "
        "must choose."
    ),
    (mark("As the file says"), mark("Metres"), mark("Feet")),
)
ALLOW_TERRAIN_GAPS = p.create_boolean(
    "ALLOW_TERRAIN_GAPS",
    mark("Fly over gaps in the terrain"),
    mark(
        "Where the terrain has no data, take the nearest known elevation. That suits water, but "
        "misses a hill in the gap. Otherwise missions keep out of the gaps."
    ),
    advanced=True,
)
EXPORT_FORMATS = p.create_enum(
    "FORMATS",
    mark("Mission formats"),
    mark("Each mission is written in each format. A DJI aircraft's packs take only the .kmz."),
    list(MISSION_FORMATS.values()),
    [0, 1, 2],
)
# Models store an index into this list, so newer aircraft come after `AS_PRESET`.
AIRCRAFT_KEYS = [*list(DJI_AIRCRAFT)[:11], AIRCRAFT_FROM_PRESET, *list(DJI_AIRCRAFT)[11:]]
AIRCRAFT = p.create_enum(
    "AIRCRAFT",
    mark("DJI aircraft"),
    mark("The model and camera that .kmz files are written for. An unknown aircraft gets none."),
    [mark("As the drone preset") if key == AIRCRAFT_FROM_PRESET else key for key in AIRCRAFT_KEYS],
    AIRCRAFT_KEYS.index(AIRCRAFT_FROM_PRESET),
).replace(advanced=True)
FLIGHT = tuple(param for param in MISSION.values() if param is not CAMERA)
SETTINGS = (EXPORT_FORMATS, AIRCRAFT, *FLIGHT)
TERRAIN_PARAMS = (TERRAIN, TERRAIN_UNIT, ALLOW_TERRAIN_GAPS)
MISSIONS = (*SETTINGS, *TERRAIN_PARAMS)


def build_preset_values(preset: DronePreset) -> dict[str, Any]:
    """Return every parameter value that `preset` determines, by parameter name.

    Defaults are included, so that no value of the previous preset remains.
    """
    values = vars(Drone(**preset.values)).copy()
    if "radio_range_m" not in preset.values:  # a safety limit that depends on the city
        del values["radio_range_m"]
    del values["daylight_only"]  # an operating rule of the fire service
    parameter_values = {DRONE[key].name: value for key, value in values.items()}
    return parameter_values | {AIRCRAFT.name: AIRCRAFT_KEYS.index(AIRCRAFT_FROM_PRESET)}
