"""Weather downtime of a drone, by cause and month."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..io.presets import load_bundled_presets
from ..model.drone import Drone
from ..model.flight_conditions import FlightConditions

_MAX_READING_GAP_H = 3  # a grounded period continues across a gap of up to this


@dataclass(frozen=True)
class MonthlyDowntime:
    """One calendar month's downtime. `fraction_by_cause` is relative to its recorded hours."""

    number: int
    hour_count: int
    fraction_by_cause: dict[str, float]
    flyable_share: float
    patrol_share: float


@dataclass(frozen=True)
class WeatherDowntime:
    """Downtime as fractions of the recorded hours.

    `patrol_share` counts the flyable hours in which a patrol can also stay on schedule.
    """

    flyable_share: float
    patrol_share: float
    fraction_by_cause: dict[str, float]
    months: tuple[MonthlyDowntime, ...]
    longest_grounding_h: int
    longest_grounding_start: str  # ISO date


def compute_downtime(conditions: FlightConditions) -> WeatherDowntime:
    """Return the downtime under `conditions`, in total and by month."""

    def compute_cause_fractions(rows: np.ndarray | slice) -> dict[str, float]:
        """Return, by cause, the fraction of the weather `rows` in which drones are grounded."""
        return {
            cause: float(is_grounded[rows].mean())
            for cause, is_grounded in conditions.grounded_by_cause.items()
        }

    flyable, patrollable = conditions.flyable, conditions.patrollable
    month = conditions.weather.months
    months = []
    for index in np.unique(month).tolist():
        rows = month == index
        fractions = float(flyable[rows].mean()), float(patrollable[rows].mean())
        months.append(
            MonthlyDowntime(index + 1, int(rows.sum()), compute_cause_fractions(rows), *fractions)
        )
    longest_grounding = _find_longest_grounding(
        conditions.weather.times[~flyable], conditions.weather.times[flyable]
    )
    return WeatherDowntime(
        float(flyable.mean()),
        float(patrollable.mean()),
        compute_cause_fractions(slice(None)),
        tuple(months),
        *longest_grounding,
    )


def compute_downtime_by_preset(
    conditions: FlightConditions, docked_only: bool
) -> list[tuple[str, Drone, WeatherDowntime]]:
    """Return (name, drone, downtime) for each bundled preset with weather limits, best first.

    All use the `daylight_only` setting of `conditions`.
    """
    default_drone = Drone(daylight_only=conditions.drone.daylight_only)
    drones = [(preset.name, preset.apply_to(default_drone)) for preset in load_bundled_presets()]
    rows = [
        (name, drone, compute_downtime(replace(conditions, drone=drone)))
        for name, drone in drones
        if drone.has_weather_limits and (drone.docked or not docked_only)
    ]
    return sorted(rows, key=lambda row: -row[2].flyable_share)


def _find_longest_grounding(
    grounded_times: np.ndarray, flyable_times: np.ndarray
) -> tuple[int, str]:
    """Return the length in hours and the start date of the longest grounded period."""
    if not len(grounded_times):
        return 0, ""
    hours = grounded_times.astype(np.int64)
    ends = (np.diff(hours) > _MAX_READING_GAP_H) | (
        np.diff(np.searchsorted(flyable_times, grounded_times)) > 0
    )
    starts = np.flatnonzero(np.append(True, ends))
    lengths = hours[np.append(ends, True)] - hours[starts] + 1
    return int(lengths.max()), str(grounded_times[starts[lengths.argmax()]].astype("datetime64[D]"))
