"""The outcome of each call in a dispatch simulation, and the aggregate metrics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.calls import CallArrays
from ..model.problem import Base
from ..model.standby import ResponseMetrics

IN_TIME = "in_time"
WEATHER = "weather"
BUSY = "busy"
TOO_FAR = "too_far"
CLOSED = "closed"


class DispatchOutcomes:
    """Holds arrays with one element per call.

    A drone may be dispatched and still miss the target time.
    """

    def __init__(self, calls: CallArrays, target_min: float, bases: Sequence[Base]) -> None:
        self.calls = calls
        self.target_min = target_min
        self.bases = bases
        self.response_min = np.full(len(calls), np.inf)
        self.dock_index = np.full(len(calls), -1)  # into `bases`; -1 if none
        self.drone_number = np.zeros(len(calls), int)  # 1-based within its base
        self.airborne_interval_min = np.full((len(calls), 2), np.nan)  # start and end
        # an idle docked drone would be in time
        self.is_in_range = np.zeros(len(calls), bool)
        self.is_blocked = np.zeros(len(calls), bool)
        self.cancelled_patrol_count = 0
        self.has_weather = False
        self.flyable = np.ones(len(calls), bool)
        self.is_wind_limited = np.zeros(len(calls), bool)  # the wind makes any idle drone late
        self.is_weather_imputed = np.zeros(len(calls), bool)  # taken from another day

    @property
    def is_dispatched(self) -> np.ndarray:
        """A boolean mask of the calls to which a drone was dispatched."""
        return np.asarray(self.dock_index >= 0)

    @property
    def outcomes(self) -> np.ndarray:
        """The outcome of each call: `IN_TIME`, `WEATHER`, `BUSY`, `TOO_FAR` or `CLOSED`."""
        weather = self.is_in_range & (self.is_wind_limited | ~self.flyable)
        cases = [self.response_min <= self.target_min, weather, self.is_in_range, self.is_blocked]
        return np.select(cases, [IN_TIME, WEATHER, BUSY, CLOSED], TOO_FAR)

    @property
    def leads_min(self) -> np.ndarray:
        """The engine's response time minus the drone's; NaN where the engine's is unknown."""
        return np.asarray(self.calls.engine_min - self.response_min)

    @property
    def metrics(self) -> ResponseMetrics:
        """The outcome fractions, response times and leads over the engine for all calls."""
        outcomes = self.outcomes
        response_min = self.response_min[self.is_dispatched]
        has_engine_time = ~np.isnan(self.calls.engine_min)
        leads = self.leads_min[has_engine_time]
        engine_in_time = self.calls.engine_min[has_engine_time] <= self.target_min
        either_in_time = engine_in_time | (outcomes[has_engine_time] == IN_TIME)
        positive_leads = leads[leads > 0]
        return ResponseMetrics(
            calls=len(self.calls),
            in_time_share=float((outcomes == IN_TIME).mean()),
            too_far_share=float((outcomes == TOO_FAR).mean()),
            closed_share=float((outcomes == CLOSED).mean()),
            busy_share=float((outcomes == BUSY).mean()),
            flown_share=float(self.is_dispatched.mean()),
            median_min=float(np.median(response_min)) if len(response_min) else None,
            ninetieth_min=float(np.percentile(response_min, 90)) if len(response_min) else None,
            first_share=len(positive_leads) / len(leads) if len(leads) else None,
            lead_min=float(np.median(positive_leads)) if len(positive_leads) else None,
            weather_share=float((outcomes == WEATHER).mean()) if self.has_weather else None,
            mean_lead_min=float(positive_leads.mean()) if len(positive_leads) else None,
            engine_in_time_share=float(engine_in_time.mean()) if len(leads) else None,
            either_in_time_share=float(either_in_time.mean()) if len(leads) else None,
        )
