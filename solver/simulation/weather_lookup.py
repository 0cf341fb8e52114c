"""Weather lookup for the calls and patrol take-offs of one dispatch simulation."""

from __future__ import annotations

import numpy as np

from ..model.calls import CallArrays
from ..model.flight_conditions import FlightConditions, HourlyConditions

_PREFETCH_OFFSETS_H = np.arange(-2, 3)  # hours around a call; covers nearly all take-offs


class WeatherLookup:
    """Caches the conditions for one simulation.

    Without `conditions`, all hours are calm and flyable.
    """

    def __init__(self, conditions: FlightConditions | None, calls: CallArrays) -> None:
        self._conditions = conditions
        self._calls = calls
        self._patrollable_by_hour: dict[float, bool] = {}
        all_true = np.ones(len(calls), bool)
        self.call_conditions = HourlyConditions(
            all_true, all_true, np.zeros(len(calls), complex), ~all_true
        )
        if conditions:
            self.call_conditions = conditions.lookup(calls.minutes)

    def can_patrol(self, minute: float) -> bool:
        """Return whether the weather allows a patrol to take off at `minute`."""
        if self._conditions is None:
            return True
        hour = minute // 60
        if hour not in self._patrollable_by_hour:
            hours = np.array([hour])
            if not self._patrollable_by_hour:
                prefetch_hours = np.unique(self._calls.minutes // 60)[:, None] + _PREFETCH_OFFSETS_H
                hours = np.unique(np.append(prefetch_hours, hour))
            patrollable = self._conditions.lookup(60 * hours).patrollable
            self._patrollable_by_hour.update(zip(hours.tolist(), patrollable.tolist(), strict=True))
        return self._patrollable_by_hour[hour]
