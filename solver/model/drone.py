"""Aircraft performance, turnaround times and weather limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...i18n import mark
from ..core.diagnostics import create_error
from ..core.errors import InputError
from ..core.validation import ValidatedSettings, declare_setting

_GRAVITY = 9.81
# For each weather limit, the function that selects the stricter of two values.
WEATHER_LIMITS: dict[str, Callable[..., Any]] = {
    "max_wind_m_per_s": min,
    "max_rain_mm_per_h": min,
    "min_temp_c": max,
    "max_temp_c": min,
    "daylight_only": max,
}


@dataclass(frozen=True)
class Drone(ValidatedSettings):
    """An aircraft's performance, equipment and operating limits."""

    endurance_min: float = declare_setting(
        mark("Endurance (min)"),
        mark("Minutes that the drone flies on one full battery."),
        46.0,
        minimum=0.1,
        maximum=10_080,
    )
    speed_kmh: float = declare_setting(
        mark("Cruise speed (km/h)"),
        mark("Ground speed between points and while sweeping a cell."),
        30.0,
        minimum=0.1,
        maximum=1000,
    )
    reserve_percent: float = declare_setting(
        mark("Battery reserve (%)"),
        mark("Share of the endurance that must be left on landing."),
        0.0,
        maximum=95,
    )
    takeoff_landing_min: float = declare_setting(
        mark("Take-off and landing (min)"),
        mark("Minutes of battery that each sortie spends climbing and landing."),
        0.0,
        maximum=1440,
    )
    turnaround_min: float = declare_setting(
        mark("Turnaround (min)"),
        mark(
            "Minutes on the ground between a drone's sorties. It changes the fleet, not the cost."
        ),
        0.0,
        maximum=1440,
    )
    recharge_min: float = declare_setting(
        mark("Recharge (min)"),
        mark("Minutes to charge a battery after a sortie. It changes the number of batteries."),
        0.0,
        maximum=1440,
    )
    mass_kg: float = declare_setting(
        mark("Mass (kg)"),
        mark("Take-off mass, for the energy figures."),
        2.0,
        minimum=0.01,
        maximum=1e4,
    )
    propeller_efficiency: float = declare_setting(
        mark("Propeller efficiency"),
        mark("Used for the energy figures only."),
        0.5,
        minimum=0.01,
        maximum=1,
    )
    lift_to_drag: float = declare_setting(
        mark("Lift-to-drag ratio"),
        mark("Used for the energy figures only."),
        3.0,
        minimum=0.01,
        maximum=100,
    )
    battery_wh: float | None = declare_setting(
        mark("Battery (Wh)"),
        mark(
            "If set, power is this energy over the endurance, in place of the estimate from mass."
        ),
        None,
        minimum=0.1,
        maximum=1e6,
    )
    climb_m_per_s: float = declare_setting(
        mark("Climb rate (m/s)"),
        mark("How fast the drone climbs in a mission. The default is ArduPilot's."),
        2.5,
        minimum=0.1,
        maximum=50,
    )
    descent_m_per_s: float = declare_setting(
        mark("Descent rate (m/s)"),
        mark("How fast the drone descends in a mission. The default is ArduPilot's."),
        1.5,
        minimum=0.1,
        maximum=50,
    )
    camera_fov_deg: float | None = declare_setting(
        mark("Camera's field of view (°)"),
        mark(
            "The angle that the camera sees across the track, looking straight down. Unset, it is "
            "the drone preset's, or else a wide thermal camera's 49°."
        ),
        None,
        minimum=1,
        maximum=170,
    )
    radio_range_m: float | None = declare_setting(
        mark("Radio range (m)"),
        mark(
            "Routes visit only points within this distance of their base. Among buildings a link "
            "reaches 1,500 to 3,000 m."
        ),
        None,
        minimum=1,
        maximum=1e7,
    )
    dji_camera_code: int | None = declare_setting(
        mark("DJI camera code"),
        mark("DJI's number for the camera, which tells .kmz files the aircraft. Presets set it."),
        None,
        kind=int,
        maximum=65_535,
    )
    docked: bool = declare_setting(
        mark("Each drone has a dock"),
        mark(
            "A docked drone always takes off from its own dock and lands there, and flies the "
            "same tasks every day."
        ),
        False,
        kind=bool,
    )
    max_wind_m_per_s: float | None = declare_setting(
        mark("Strongest wind (m/s)"),
        mark("The drone stays on the ground in a stronger wind at 100 m. It needs weather."),
        None,
        maximum=100,
    )
    max_rain_mm_per_h: float | None = declare_setting(
        mark("Heaviest rain (mm/h)"),
        mark(
            "0 for a drone that is not rated for rain. With any limit, it also stays on the ground "
            "whenever something falls at 0 °C or below. It needs weather."
        ),
        None,
        maximum=1000,
    )
    min_temp_c: float | None = declare_setting(
        mark("Lowest temperature (°C)"),
        mark("The drone stays on the ground when it is colder. It needs weather."),
        None,
        minimum=-100,
        maximum=100,
    )
    max_temp_c: float | None = declare_setting(
        mark("Highest temperature (°C)"),
        mark("The drone stays on the ground when it is hotter. It needs weather."),
        None,
        minimum=-100,
        maximum=100,
    )
    daylight_only: bool = declare_setting(
        mark("Fly by daylight only"),
        mark("The hours from sunset to sunrise count as lost. They follow the place and the date."),
        False,
        kind=bool,
    )
    max_airspeed_kmh: float | None = declare_setting(
        mark("Top airspeed (km/h)"),
        mark(
            "A patrol keeps its timetable only in a wind below this speed less its cruise speed. "
            "Windier hours count as lost. It needs weather."
        ),
        None,
        minimum=0.1,
        maximum=1000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        min_temp_c, max_temp_c = self.min_temp_c, self.max_temp_c
        if min_temp_c is not None and max_temp_c is not None and min_temp_c > max_temp_c:
            text = mark(
                "The lowest temperature, {low:g} °C{@min_temp_c}, is above the highest, {high:g} "
                "°C{@max_temp_c}."
            )
            raise InputError(
                create_error("temperature_range_inverted", text, low=min_temp_c, high=max_temp_c)
            )

    def with_stricter_weather_limits(self, other: Drone) -> Drone:
        """Return a copy with each weather limit set to the stricter of its own and `other`'s."""
        limits = {}
        for key, stricter in WEATHER_LIMITS.items():
            values = [
                value for drone in (self, other) if (value := getattr(drone, key)) is not None
            ]
            limits[key] = stricter(values, default=None)
        return replace(self, **limits)

    @property
    def has_weather_limits(self) -> bool:
        """Whether any wind, rain or temperature limit is set."""
        limits = self.max_wind_m_per_s, self.max_rain_mm_per_h, self.min_temp_c, self.max_temp_c
        return any(limit is not None for limit in limits)

    @property
    def airspeed_margin_m_per_s(self) -> float:
        """The maximum headwind in which the ground speed can still equal the cruise speed."""
        return max((self.max_airspeed_kmh or math.inf) - self.speed_kmh, 0) / 3.6

    @property
    def usable_min(self) -> float:
        """The endurance minus the battery reserve, in minutes."""
        return self.endurance_min * (1 - self.reserve_percent / 100)

    @property
    def power_w(self) -> float:
        """The mean power, from `battery_wh` if set, or else estimated from mass and speed."""
        if self.battery_wh is not None:
            return self.battery_wh * 60 / self.endurance_min
        thrust = self.mass_kg * _GRAVITY / self.lift_to_drag
        return thrust * self.speed_kmh / 3.6 / self.propeller_efficiency
