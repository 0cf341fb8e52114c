"""Daylight times from the solar position."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_HORIZON_DEG = -0.833  # elevation of the sun's centre at sunrise, with refraction
_NOON_2000 = np.datetime64("2000-01-01T12:00")


@dataclass(frozen=True)
class SolarLocation:
    """A location for daylight calculations.

    `offsets_h` are its UTC offsets: a single value, or one for each day of the year.
    """

    lon: float
    lat: float
    offsets_h: tuple[float, ...]

    def is_daylight(self, times: np.ndarray) -> np.ndarray:
        """Return a mask of the local `times` at which the sun is up, accurate to about a minute."""
        offsets_h = np.array(self.offsets_h)[get_day_of_year(times) % len(self.offsets_h)]
        days = (times - _NOON_2000) / np.timedelta64(1, "D") - offsets_h / 24
        mean_longitude = np.radians(280.460 + 0.9856474 * days)
        anomaly = np.radians(357.528 + 0.9856003 * days)
        ecliptic_longitude = mean_longitude + np.radians(
            1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
        )
        obliquity, lat = np.radians(23.439), np.radians(self.lat)
        declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic_longitude))
        ascension = np.arctan2(
            np.cos(obliquity) * np.sin(ecliptic_longitude), np.cos(ecliptic_longitude)
        )
        hour_angle = 2 * np.pi * days + np.radians(self.lon) + mean_longitude - ascension
        sin_elevation = np.sin(lat) * np.sin(declination)
        sin_elevation += np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
        return np.asarray(sin_elevation > np.sin(np.radians(_HORIZON_DEG)))


def get_day_of_year(times: np.ndarray) -> np.ndarray:
    """Return the zero-based day of the year of `times`."""
    return np.asarray(times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(int)


def estimate_utc_offset_h(lon: float) -> int:
    """Return the UTC offset in hours implied by the longitude `lon` alone."""
    return round(lon / 15)
