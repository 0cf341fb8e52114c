"""Resample weather observations to one row per hour."""

from __future__ import annotations

import numpy as np

from ....i18n import tr
from ....solver import InputError
from .quantities import GUST, WIND

_MAX_CONFLICT_FRACTION = 0.02  # the end of daylight saving time repeats one hour a year


def resample_hourly(
    seconds: np.ndarray, columns: dict[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the hours in `seconds` that have a wind speed, and `columns` with one value per hour.

    Each quantity comes from the hour's windiest row that has it, except that gusts take their
    maximum. Of rows with the same time, the first that has the quantity counts.
    """
    wind = columns[WIND.key]
    has_wind = ~np.isnan(seconds) & ~np.isnan(wind)
    if not has_wind.any():
        raise InputError(tr("No hour has a wind speed."))
    _check_single_station(seconds[has_wind], wind[has_wind])
    hours = np.unique(seconds[has_wind] // 3600)
    hourly_columns = {}
    for key, values in columns.items():
        rows = np.flatnonzero(np.isin(seconds // 3600, hours) & ~np.isnan(values))
        rows = rows[np.unique(seconds[rows], return_index=True)[1]]
        priorities = values if key == GUST.key else wind
        rows = rows[np.argsort(-priorities[rows], kind="stable")]
        known_hours, first = np.unique(seconds[rows] // 3600, return_index=True)
        hourly_columns[key] = np.full(len(hours), np.nan)
        hourly_columns[key][np.searchsorted(hours, known_hours)] = values[rows[first]]
    return hours.astype(np.int64).astype("datetime64[h]"), hourly_columns


def _check_single_station(seconds: np.ndarray, wind: np.ndarray) -> None:
    """Raise `InputError` if many of the times `seconds` have more than one `wind` speed."""
    _, first, inverse = np.unique(seconds, return_index=True, return_inverse=True)
    is_conflict = wind != wind[first][inverse]
    if is_conflict.sum() > max(_MAX_CONFLICT_FRACTION * len(wind), 1):
        text = tr(
            "It has several wind speeds for one time, as at {time}. Keep only one station's rows."
        )
        raise InputError(text.format(time=np.datetime64(int(seconds[is_conflict][0]), "s")))
