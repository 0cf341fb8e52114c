"""The hours in which a drone may fly, and the effect of wind on flight time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...i18n import mark, tr
from ..core.errors import InputError
from .drone import Drone
from .weather import CALM_ROW, WeatherRecord, compute_wind_shear_factor

WIND_HEIGHT_M = 100.0
# An hour with several causes is attributed to the first.
GROUNDING_CAUSES = {
    "wind": mark("Wind"),
    "ice": mark("Snow or ice"),
    "rain": mark("Rain"),
    "temperature": mark("Cold or heat"),
    "dark": mark("Darkness"),
}
_EPOCH = np.datetime64("2000-01-01T00", "h")
_HALF_HOUR = np.timedelta64(30, "m")
_GOLDEN_ANGLE_DEG = 137.50776


@dataclass(frozen=True)
class HourlyConditions:
    """Arrays with one element per queried time.

    `wind_ms` is east + i * north, at flying height. `is_imputed` marks weather taken from another
    day.
    """

    flyable: np.ndarray
    patrollable: np.ndarray
    wind_ms: np.ndarray
    is_imputed: np.ndarray


@dataclass(frozen=True, eq=False)
class FlightConditions:
    """A weather record evaluated against one drone's limits.

    If `simulated`, each queried hour is sampled from the entire record.
    """

    weather: WeatherRecord
    drone: Drone
    simulated: bool = False

    def __post_init__(self) -> None:
        if self.drone.daylight_only and self.weather.sun is None:
            raise InputError(tr("To fly by daylight only, the weather needs a place and a clock."))

    def with_sampled_hours(self) -> FlightConditions:
        """Return a copy that samples hours from the entire record, for simulated calls."""
        return replace(self, simulated=True)

    @cached_property
    def grounded_by_cause(self) -> dict[str, np.ndarray]:
        """For each of `GROUNDING_CAUSES`, a mask of the record's hours attributed to it."""
        exceeded = {**self._exceeded_limits, "dark": self._is_dark(self.weather.times)}
        first_cause = np.select([*exceeded.values()], [*exceeded], "")
        return {cause: first_cause == cause for cause in GROUNDING_CAUSES}

    @cached_property
    def flyable(self) -> np.ndarray:
        """A mask of the weather rows in which neither weather nor darkness grounds the drone."""
        return np.asarray(self._within_limits & ~self.grounded_by_cause["dark"])

    @property
    def flyable_share(self) -> float:
        """The fraction of the weather rows in which the drone can fly."""
        return float(self.flyable.mean())

    @property
    def gust_share(self) -> float | None:
        """The fraction of the hours that are flyable but have gusts above the wind limit.

        It is None without gusts or without a limit. Gusts are not scaled to the flying height.
        """
        gust_ms, limit_ms = self.weather.gust_ms, self.drone.max_wind_m_per_s
        if gust_ms is None or limit_ms is None:
            return None
        return float((self.flyable & (gust_ms > limit_ms)).mean())

    @cached_property
    def patrollable(self) -> np.ndarray:
        """A mask of the record's flyable hours in which the wind lets a patrol stay on schedule."""
        return np.asarray(
            self.flyable & (self._wind_speed_aloft_ms <= self.drone.airspeed_margin_m_per_s)
        )

    @property
    def dark_hours_of_day(self) -> set[int]:
        """Return the hours of the day in which darkness grounds the drone.

        An hour is included if that happens on at least one day of the year.
        """
        year = np.arange("2001", "2002", dtype="datetime64[h]")
        return set((np.flatnonzero(self._is_dark(year)) % 24).tolist())

    def compute_hourly_fractions(self, mask: np.ndarray) -> np.ndarray:
        """Return the mean of `mask` over the record for each of the 24 hours of the day.

        Hours of the day without records are interpolated.
        """
        hour = self.weather.hour_of_day
        counts = np.bincount(hour, minlength=24)
        recorded_hours = np.flatnonzero(counts)
        fractions = np.bincount(hour, mask, 24)[recorded_hours] / counts[recorded_hours]
        return np.asarray(np.interp(np.arange(24), recorded_hours, fractions, period=24))

    def lookup(self, minutes: np.ndarray) -> HourlyConditions:
        """Return the conditions at `minutes`.

        Like call times, `minutes` count from the start of 2000.
        """
        times = _EPOCH + (minutes // 60).astype("timedelta64[h]")
        if self.simulated:
            rows, is_imputed = self.weather.sample_rows(times), np.zeros(len(times), bool)
            times = self.weather.times[rows]
        else:
            rows, is_imputed = self.weather.find_rows(times)
        calm = rows == CALM_ROW
        flyable = (calm | self._within_limits[rows]) & ~self._is_dark(times)
        is_on_schedule = calm | (
            self._wind_speed_aloft_ms[rows] <= self.drone.airspeed_margin_m_per_s
        )
        wind_ms = np.where(calm | ~flyable, 0, self._wind_vectors_ms[rows])
        return HourlyConditions(flyable, flyable & is_on_schedule, wind_ms, is_imputed)

    @cached_property
    def _wind_speed_aloft_ms(self) -> np.ndarray:
        """The wind speed of each weather row, extrapolated to `WIND_HEIGHT_M`, in m/s."""
        return np.asarray(self.weather.wind_ms * compute_wind_shear_factor(WIND_HEIGHT_M))

    @cached_property
    def _wind_vectors_ms(self) -> np.ndarray:
        """The wind vector of each hour at flying height; 0 where its direction is unknown.

        If the record has no directions at all, the direction advances by the golden angle each
        hour.
        """
        source_deg = self.weather.wind_from_deg
        if np.isnan(source_deg).all():
            source_deg = _GOLDEN_ANGLE_DEG * np.arange(len(source_deg))
        source = np.radians(source_deg)
        return np.asarray(
            np.nan_to_num(-self._wind_speed_aloft_ms * (np.sin(source) + 1j * np.cos(source)))
        )

    @cached_property
    def _exceeded_limits(self) -> dict[str, np.ndarray]:
        """A mask of hours for each cause. An unset limit or an unknown value is never exceeded."""
        drone, temp_c, precip_mm = self.drone, self.weather.temp_c, self.weather.precip_mm

        def to_float(value: float | None) -> float:
            """Return `value`, or NaN if it is None."""
            return math.nan if value is None else value

        return {
            "wind": self._wind_speed_aloft_ms > to_float(drone.max_wind_m_per_s),
            "ice": (temp_c <= 0) & (precip_mm > 0) & (drone.max_rain_mm_per_h is not None),
            "rain": precip_mm > to_float(drone.max_rain_mm_per_h),
            "temperature": (temp_c < to_float(drone.min_temp_c))
            | (temp_c > to_float(drone.max_temp_c)),
        }

    @cached_property
    def _within_limits(self) -> np.ndarray:
        """A mask of the weather rows in which none of the drone's weather limits is exceeded."""
        return np.asarray(~np.any([*self._exceeded_limits.values()], axis=0))

    def _is_dark(self, times: np.ndarray) -> np.ndarray:
        """Return a mask of the dark hours, if `daylight_only` is set.

        An hour is dark if the sun is down at its midpoint.
        """
        sun = self.weather.sun if self.drone.daylight_only else None
        return ~sun.is_daylight(times + _HALF_HOUR) if sun else np.zeros(len(times), bool)


def compute_leg_min_in_wind(leg_m: complex, airspeed_m_per_min: float, wind_ms: complex) -> float:
    """Return the minutes to fly the vector `leg_m`, by the wind triangle.

    The result is infinite if the ground speed is not positive.
    """
    if not leg_m:
        return 0.0
    wind = 60 * wind_ms * abs(leg_m) / leg_m  # real part along the leg, imaginary across it
    along_squared = airspeed_m_per_min**2 - wind.imag**2
    ground_speed = wind.real + math.sqrt(along_squared) if along_squared > 0 else 0
    return abs(leg_m) / ground_speed if ground_speed > 0 else math.inf
