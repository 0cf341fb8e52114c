"""Whether mission files may be written for a drone, and in which formats."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ....i18n import mark, tr
from ...core.diagnostics import create_error, create_warning
from ...io.presets import load_bundled_presets
from ...model.drone import Drone
from ..missions.planner import MissionSet, UnflyableError
from ..missions.settings import AIRCRAFT_FROM_PRESET, DJI_AIRCRAFT
from .wpml import MAX_SPEED_M_PER_S


def describe_missing_reserve(drone: Drone) -> str:
    """Return why `drone` gets no mission files, or an empty string if it has a reserve."""
    if drone.reserve_percent:
        return ""
    template = mark(
        "No mission files are written, as the drone would land with an empty battery. Choose your "
        "aircraft{@DRONE_MODEL}, or set its endurance and reserve{@RESERVE_PERCENT}. Then plan "
        "again."
    )
    return create_warning("battery_reserve_missing", template)


def select_formats(formats: Sequence[str], aircraft: str, drone: Drone) -> tuple[list[str], str]:
    """Return those of `formats` that suit `drone`, and a warning about any that is left out.

    Raises `UnflyableError` if none does.
    """
    if message := describe_missing_reserve(drone):
        raise UnflyableError(message)
    try:
        if "kmz" in formats:
            get_dji_codes(aircraft, drone)
    except UnflyableError as error:
        if len(formats) == 1:
            raise
        return [name for name in formats if name != "kmz"], str(error)
    return list(formats), ""


def check_separation(mission_set: MissionSet) -> None:
    """Raise `UnflyableError` if `mission_set` was too large to check for conflicts."""
    if mission_set.encounters is None:
        raise UnflyableError(
            tr(
                "No mission files are written, as the day has too many or too long sorties to "
                "check that drones keep apart. Plan a smaller area."
            )
        )


def get_dji_codes(aircraft: str, drone: Drone) -> tuple[int, int, int]:
    """Return WPML's codes for `aircraft`; for `AIRCRAFT_FROM_PRESET`, those of the drone.

    Raises `UnflyableError` if the aircraft is unknown, or cannot fly the plan.
    """
    names = [aircraft]
    if aircraft == AIRCRAFT_FROM_PRESET:
        names = [name for name, codes in DJI_AIRCRAFT.items() if codes[2] == drone.dji_camera_code]
    if len(names) != 1:
        template = mark(
            "No .kmz files are written, as the DJI aircraft is not known. Choose a DJI "
            "preset{@DRONE_MODEL}, or name the aircraft{@AIRCRAFT}."
        )
        raise UnflyableError(create_error("dji_aircraft_unknown", template))
    if not 1 <= drone.speed_kmh / 3.6 <= MAX_SPEED_M_PER_S:
        message = tr(
            "No .kmz files are written: DJI missions allow 3.6 to 54 km/h, but the plan flies at "
            "{speed:g}. Change the speed or the format."
        )
        raise UnflyableError(message.format(speed=drone.speed_kmh))
    codes = DJI_AIRCRAFT[names[0]]
    hover_min = _get_hover_minutes().get(codes[0])
    if hover_min is not None and drone.usable_min >= hover_min:
        message = mark(
            "No .kmz files are written: the plan allows {usable:.0f} minutes a sortie, but the "
            "{aircraft} hovers for only {hover:.0f}. Choose its preset{@DRONE_MODEL}, and plan "
            "again."
        )
        raise UnflyableError(
            create_error(
                "endurance_exceeds_aircraft",
                message,
                usable=drone.usable_min,
                aircraft=names[0],
                hover=hover_min,
            )
        )
    return codes


@cache
def _get_hover_minutes() -> dict[int, float]:
    """Return the endurance of each bundled preset, by WPML's code for its airframe."""
    airframes = {camera: airframe for airframe, _, camera in DJI_AIRCRAFT.values()}
    return {
        airframes[preset.values["dji_camera_code"]]: preset.values["endurance_min"]
        for preset in load_bundled_presets()
        if preset.values.get("dji_camera_code")
    }
