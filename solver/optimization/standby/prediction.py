"""Prediction of a fleet's response from calls sampled by site and hour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.calls import CallSiteArrays
from ...model.flight_conditions import FlightConditions
from ...model.metrics import PlanMetrics
from ...model.standby import Standby
from ...simulation.dispatch import StandbyFleet, simulate_dispatch
from ...simulation.outcomes import DispatchOutcomes
from ...simulation.response_model import ResponseModel

# With this many calls, the standard error of a coverage is at most 0.25 percentage points.
_SIMULATED_CALL_COUNT = 40_000


@dataclass(frozen=True)
class ResponsePrediction:
    """Predicted coverage, with the `outcomes` of `simulated_days` days of simulated calls."""

    in_time_share: float
    first_share: float | None
    outcomes: DispatchOutcomes
    simulated_days: float


def predict_response(
    metrics: PlanMetrics,
    standby: Standby,
    fleet: StandbyFleet,
    conditions: FlightConditions | None = None,
) -> ResponsePrediction:
    """Simulate `fleet` on sampled calls, in the weather `conditions` if provided."""
    sites = CallSiteArrays(standby)
    calls, site = sites.simulate_calls(_SIMULATED_CALL_COUNT)
    sampled_conditions = conditions.with_sampled_hours() if conditions else None
    outcomes = simulate_dispatch(metrics, standby, fleet, calls, conditions=sampled_conditions)
    # `flyable_fraction` is computed exactly from the record, not from the sampled hours.
    flyable_fraction = (
        sites.hourly_weights @ conditions.compute_hourly_fractions(conditions.flyable)
        if conditions
        else 1.0
    )
    response_model = ResponseModel(standby, metrics.problem.drone, metrics.airspace)
    earliest_min = response_model.compute_arrivals_min(outcomes.bases, sites.positions).min(
        axis=1, initial=np.inf
    )

    def estimate_coverage(deadline_min: np.ndarray) -> float | None:
        """Return the exact coverage of always-available drones, plus the simulated difference."""
        is_counted = ~np.isnan(deadline_min)
        if not is_counted[site].any():
            return None
        flyable_sites = site[outcomes.flyable]
        covered = earliest_min <= deadline_min
        reached = outcomes.response_min.astype(np.float32) <= deadline_min[site]
        correction = (reached.sum() - covered[flyable_sites].sum()) / max(
            is_counted[flyable_sites].sum(), 1
        )
        exact = sites.calls_per_day[covered].sum() / sites.calls_per_day[is_counted].sum()
        return float(flyable_fraction * np.clip(exact + correction, 0, 1))

    in_time, first = (
        estimate_coverage(compute_deadlines_min(standby, sites, before_engine))
        for before_engine in (False, True)
    )
    return ResponsePrediction(
        in_time or 0.0, first, outcomes, _SIMULATED_CALL_COUNT / sites.total_calls_per_day
    )


def compute_deadlines_min(
    standby: Standby, sites: CallSiteArrays, before_engine: bool
) -> np.ndarray:
    """Return the latest response time that counts at each site; NaN where the site is excluded."""
    if before_engine:
        return np.nextafter(sites.engine_min.astype(np.float32), np.float32(0))
    return np.full(len(sites.positions), standby.target_min, np.float32)
