"""An hourly weather record, with imputation of the hours that it does not cover."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...i18n import tr
from ..core.errors import InputError
from .sun import SolarLocation, get_day_of_year

# The columns of a normalized table after `time`, each with its plausible minimum and maximum.
WEATHER_COLUMNS = {
    "wind_ms": (0.0, 90.0),
    "wind_from_deg": (0.0, 360.0),
    "temp_c": (-90.0, 60.0),
    "precip_mm": (0.0, 400.0),
}
# Optional columns: the gusts, and the height from which `wind_ms` was scaled to 10 m.
GUST_COLUMN, HEIGHT_COLUMN = "gust_ms", "measured_height_m"
VALUE_RANGES = WEATHER_COLUMNS | {GUST_COLUMN: (0.0, 115.0), HEIGHT_COLUMN: (1.0, math.inf)}
MEASUREMENT_HEIGHT_M = 10.0
HOURS_PER_YEAR = 8766
CALM_ROW = -1  # sentinel row index for an hour that is treated as calm
# If at most this fraction of a record's hours is missing, those hours count as calm.
_MAX_CALM_MISSING_FRACTION = 0.02
_MAX_READING_DISTANCE_H = 2  # a missing hour uses a reading at most this far away
_SEASON_DAYS = 28  # number of seasonally nearest days from which an hour is imputed
_YEAR_DAYS = 366
_MIN_MONTH_FRACTION = 0.25  # of the hours in the calendar month that has the most


def compute_wind_shear_factor(height_m: float) -> float:
    """Return the ratio of the wind speed at `height_m` to that at 10 m, by the 1/7 power law."""
    return float((height_m / MEASUREMENT_HEIGHT_M) ** (1 / 7))


@dataclass(frozen=True, eq=False)
class WeatherRecord:
    """One row per hour with a known wind speed, sorted by time. Other unknown values are NaN.

    `times` are full hours in local time, and `wind_ms` is scaled to 10 m from `wind_height_m`, at
    which it was measured. `gust_ms` is as measured, or None without gusts. `sun` is required only
    for a drone with `daylight_only`.
    """

    times: np.ndarray
    wind_ms: np.ndarray
    wind_from_deg: np.ndarray
    temp_c: np.ndarray
    precip_mm: np.ndarray
    name: str = ""
    sun: SolarLocation | None = None
    is_measured: bool = True
    gust_ms: np.ndarray | None = None
    wind_height_m: float = MEASUREMENT_HEIGHT_M

    @classmethod
    def from_columns(
        cls, times: np.ndarray, columns: dict[str, np.ndarray], name: str = ""
    ) -> WeatherRecord:
        """Build an instance from unsorted rows.

        If an hour is duplicated, as when summer time ends, its first row is used.
        """
        valid_rows = np.flatnonzero(~np.isnan(columns["wind_ms"]))
        hours, first_indices = np.unique(
            times[valid_rows].astype("datetime64[h]"), return_index=True
        )
        if not len(hours):
            raise InputError(tr("No hour has a wind speed."))
        rows = valid_rows[first_indices]
        wind, source, temp, precip = (columns[key][rows] for key in WEATHER_COLUMNS)
        has_gusts = GUST_COLUMN in columns and not np.isnan(columns[GUST_COLUMN][rows]).all()
        gust_ms = columns[GUST_COLUMN][rows] if has_gusts else None
        return cls(hours, wind, source, temp, precip, name, gust_ms=gust_ms)

    @classmethod
    def create_calm_year(cls, sun: SolarLocation) -> WeatherRecord:
        """Return a year without wind, in which only darkness can ground a drone."""
        times = np.arange("2001", "2002", dtype="datetime64[h]")
        unknown = np.full(len(times), np.nan)
        return cls(times, np.zeros(len(times)), unknown, unknown, unknown, "", sun, False)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def missing_hour_count(self) -> int:
        """The hours without a row between the first and the last, including the summer time gap."""
        return int(self._hours[-1] - self._hours[0]) + 1 - len(self)

    @property
    def hour_of_day(self) -> np.ndarray:
        """The hour of day of each row, from 0 to 23."""
        return np.asarray(self._hours % 24)

    @property
    def months(self) -> np.ndarray:
        """The zero-based month of each row."""
        return np.asarray(self.times.astype("datetime64[M]").astype(int) % 12)

    @property
    def covered_months(self) -> tuple[int, ...]:
        """The calendar months, from 1, that have a substantial share of the rows."""
        counts = np.bincount(self.months)
        return tuple((np.flatnonzero(counts >= _MIN_MONTH_FRACTION * counts.max()) + 1).tolist())

    def find_rows(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row index for each of `times`, and a mask of the imputed ones.

        An imputed row has the same season and time of day. The index may be `CALM_ROW`.
        """
        hours = times.astype("datetime64[h]").astype(np.int64)
        rows = self._find_nearest_rows(hours)
        distance_h = np.abs(self._hours[rows] - hours)
        is_imputed = distance_h > _MAX_READING_DISTANCE_H
        if self.missing_hour_count <= _MAX_CALM_MISSING_FRACTION * len(self):
            is_imputed = (hours < self._hours[0]) | (hours > self._hours[-1])
            rows[distance_h > 0] = CALM_ROW
        if is_imputed.any():
            days, hour = np.divmod(hours[is_imputed], 24)
            similar_days = self._similar_days[get_day_of_year(times[is_imputed])]
            day = similar_days[np.arange(len(days)), _hash_integers(days) % similar_days.shape[1]]
            rows[is_imputed] = self._find_nearest_rows(24 * day + hour)
        return rows, is_imputed

    def sample_rows(self, times: np.ndarray) -> np.ndarray:
        """Return a row with the same time of day for each of `times`, from a hash-selected day."""
        hours = times.astype("datetime64[h]").astype(np.int64)
        day = self._days[_hash_integers(hours) % len(self._days)]
        return self._find_nearest_rows(24 * day + hours % 24)

    @cached_property
    def _hours(self) -> np.ndarray:
        """The time of each row, as integer hours since the Unix epoch."""
        return self.times.astype(np.int64)

    @cached_property
    def _days(self) -> np.ndarray:
        """The distinct days in the record, as sorted days since the Unix epoch."""
        return np.unique(self._hours // 24)

    @cached_property
    def _similar_days(self) -> np.ndarray:
        """For each day of the year, the record's days that are nearest to it in season."""
        recorded_days = get_day_of_year(self._days.astype("datetime64[D]"))
        distance_days = np.abs(np.arange(_YEAR_DAYS)[:, None] - recorded_days)
        nearest = np.argsort(
            np.minimum(distance_days, _YEAR_DAYS - distance_days), axis=1, kind="stable"
        )
        return np.asarray(self._days[nearest[:, :_SEASON_DAYS]])

    def _find_nearest_rows(self, hours: np.ndarray) -> np.ndarray:
        """Return the index of the row nearest to each of `hours`, the earlier one on a tie."""
        after = np.minimum(np.searchsorted(self._hours, hours), len(self) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(hours - self._hours[before] <= self._hours[after] - hours, before, after)


def _hash_integers(numbers: np.ndarray) -> np.ndarray:
    """Return a pseudo-random non-negative hash of each element, independent of the others."""
    mixed = numbers.astype(np.uint64)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(31)
    return (mixed >> np.uint64(1)).astype(np.int64)
