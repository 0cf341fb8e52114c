"""The response of a schedule's drones to calls, and the resulting workload."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..model.budget import MAX_DRONES
from ..model.calls import CallArrays, with_call_sites, with_default_dispatch_cutoff
from ..model.flight_conditions import FlightConditions
from ..model.standby import ResponseMetrics, Standby
from ..operations.fleet.sorties import DAY_S
from ..operations.schedule import DailySchedule
from ..optimization.standby.prediction import ResponsePrediction
from ..simulation.dispatch import StandbyFleet, simulate_dispatch
from ..simulation.outcomes import DispatchOutcomes

# Pilots are sized for this quantile of take-offs. The rest would need more, or be declined.
_STAFFING_QUANTILE = 0.99


def build_standby_fleet(schedule: DailySchedule) -> StandbyFleet:
    """Return the drones and patrols of `schedule`, for the dispatch simulation.

    Fixed take-offs keep their exact times, since a rounded one could precede the end of a
    turnaround.
    """
    patrols = [
        (route_metrics, minute)
        for route_metrics in schedule.routes
        for minute in route_metrics.route.takeoffs_min
    ]
    patrols += [
        (s.route, s.takeoff_s / 60) for s in schedule.sorties if not s.route.has_fixed_takeoffs
    ]
    return StandbyFleet(
        {base: fleet.drone_count for base, fleet in schedule.fleets.items()}, patrols
    )


def simulate_calls(
    schedule: DailySchedule,
    calls: CallArrays,
    on_progress: Callable[[float], None],
    conditions: FlightConditions | None,
) -> DispatchOutcomes:
    """Simulate `schedule` against `calls`. A patrol-only plan uses the default standby settings."""
    fleet = build_standby_fleet(schedule)
    standby = schedule.problem_type.standby_settings
    if standby is None:
        drones = max(sum(fleet.drones.values()), 1)
        standby = with_default_dispatch_cutoff(
            with_call_sites(Standby(min(drones, MAX_DRONES)), calls)
        )
    return simulate_dispatch(schedule.metrics, standby, fleet, calls, on_progress, conditions)


def compute_predicted_metrics(prediction: ResponsePrediction) -> ResponseMetrics:
    """Return the simulated metrics of `prediction`, with its lower-variance coverage estimates."""
    simulated = prediction.outcomes.metrics
    # Attribute the sampling error of `in_time_share` to `too_far_share`.
    too_far_share = simulated.too_far_share + simulated.in_time_share - prediction.in_time_share
    return replace(
        simulated,
        in_time_share=prediction.in_time_share,
        too_far_share=max(too_far_share, 0.0),
        first_share=prediction.first_share,
    )


@dataclass(frozen=True)
class CallWorkload:
    """The mean daily flights to calls and their airborne minutes, by base id."""

    flights: dict[str, float]
    airborne_min: dict[str, float]
    cancelled_patrols: float  # per day: skipped for lack of a drone, or diverted


EMPTY_WORKLOAD = CallWorkload({}, {}, 0.0)


def compute_call_workload(prediction: ResponsePrediction) -> CallWorkload:
    """Return the mean daily workload of the simulated calls of `prediction`."""
    outcomes = prediction.outcomes
    docks = outcomes.dock_index[outcomes.is_dispatched]
    minutes = np.diff(outcomes.airborne_interval_min[outcomes.is_dispatched]).ravel()
    ids = [base.id for base in outcomes.bases]
    flights, airborne_min = (
        dict(
            zip(
                ids,
                (np.bincount(docks, weights, len(ids)) / prediction.simulated_days).tolist(),
                strict=True,
            )
        )
        for weights in (None, minutes)
    )
    return CallWorkload(
        flights, airborne_min, outcomes.cancelled_patrol_count / prediction.simulated_days
    )


def compute_peak_airborne(
    schedule: DailySchedule, outcomes: DispatchOutcomes | None, margin_s: int = 0
) -> int:
    """Return the peak number of airborne patrols or, with calls, the 99th percentile if higher.

    A patrol that a call cancels is still counted, so the result is conservative. Each patrol is
    extended by `margin_s` at both ends.
    """
    sorties = schedule.sorties
    starts = np.array([(sortie.takeoff_s - margin_s) % DAY_S for sortie in sorties], float)
    ends = starts + np.array([s.landing_s - s.takeoff_s + 2 * margin_s for s in sorties])
    drones = sum(fleet.drone_count for fleet in schedule.fleets.values())

    def count_patrols(times_s: np.ndarray) -> np.ndarray:
        """Return the number of patrol sorties airborne at each of `times_s`, repeating daily."""
        return (ends // DAY_S).sum() + _count_active_intervals(
            times_s % DAY_S, starts, ends % DAY_S
        )

    scheduled_peak = int(count_patrols(starts).max(initial=0))
    if outcomes is None or not outcomes.is_dispatched.any():
        return min(scheduled_peak, drones)
    takeoffs_min, landings_min = outcomes.airborne_interval_min[outcomes.is_dispatched].T
    airborne_counts = _count_active_intervals(
        takeoffs_min, takeoffs_min, landings_min
    ) + count_patrols(60 * takeoffs_min)
    quantile_count = int(
        np.sort(airborne_counts)[int(_STAFFING_QUANTILE * (len(airborne_counts) - 1))]
    )
    return min(max(scheduled_peak, quantile_count), drones)


def _count_active_intervals(times: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the number of `starts` minus the number of `ends` up to each of `times`."""
    started_count = np.searchsorted(np.sort(starts), times, side="right")
    return np.asarray(started_count - np.searchsorted(np.sort(ends), times, side="right"))
