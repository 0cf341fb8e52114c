"""Vectorized scoring of many fleets on the same simulated calls (common random numbers).

Short replications run in parallel, each starting at a different time of day. Patrols are ignored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.budget import DAY_MIN
from .instance import CoverageGoal, StandbyInstance

# A replication starts with all drones idle, so calls during this many flight times are discarded.
_WARM_UP_FLIGHTS = 2
_COUNTED_PER_WARM_UP = 6
_MIN_COUNTED_CALLS = 100
_MIN_REPLICATIONS = 8
_MAX_BATCH_ELEMENTS = 400_000  # replications * fleets * drones, to fit the CPU cache


@dataclass(frozen=True)
class FleetScores:
    """Arrays with one element per fleet."""

    coverage: np.ndarray
    flight_cost: np.ndarray  # per week


class BatchSimulation:
    """A fixed sample of about `call_count` calls, on which fleets are scored."""

    def __init__(
        self, instance: StandbyInstance, goal: CoverageGoal, call_count: int, seed: int
    ) -> None:
        self._instance = instance
        self._goal = goal
        sites, response_model = instance.sites, instance.response_model
        peak_per_min = sites.total_calls_per_day * sites.hourly_weights.max() / 60
        busy_min = float(response_model.compute_busy_min(instance.standby.dispatch_cutoff_min))
        self._warm_up_count = int(min(_WARM_UP_FLIGHTS * busy_min * peak_per_min + 1, call_count))
        counted = max(_COUNTED_PER_WARM_UP * self._warm_up_count, _MIN_COUNTED_CALLS)
        replications = max(call_count // counted, _MIN_REPLICATIONS)
        shape = self._warm_up_count + min(counted, call_count), replications
        rng = np.random.RandomState(seed)
        self._call_sites = sites.sample_sites(rng, shape)
        cumulative_days = np.arange(replications) / replications + rng.exponential(
            1 / sites.total_calls_per_day, shape
        ).cumsum(axis=0)
        # Cap `gaps` at a day plus `busy_min`: all drones are then idle, and more would cost
        # precision.
        gaps = np.minimum(
            np.diff(sites.to_clock_minutes(cumulative_days), axis=0, prepend=0), DAY_MIN + busy_min
        )
        self._minutes = gaps.cumsum(axis=0).astype(np.float32)
        self._site_call_counts = np.bincount(
            self._call_sites[self._warm_up_count :].ravel(), minlength=len(sites.positions)
        )

    def score_fleets(self, fleets: np.ndarray) -> FleetScores:
        """Return the coverage and weekly flight cost of each row of `fleets`."""
        batch_size = max(
            _MAX_BATCH_ELEMENTS // (self._call_sites.shape[1] * int(fleets.sum(axis=1).max() + 1)),
            1,
        )
        parts = [
            self._simulate_batch(fleets[first : first + batch_size])
            for first in range(0, len(fleets), batch_size)
        ]
        reached, flights, total_response_min = np.hstack(parts)
        goal, instance = self._goal, self._instance
        # `covered` is exact for idle drones. Only `missed`, due to busy drones, is sampled.
        covered = goal.is_covered(fleets)
        missed = (self._site_call_counts @ covered - reached) / max(
            self._site_call_counts[goal.is_counted].sum(), 1
        )
        airborne_min = flights * instance.response_model.compute_airborne_min(
            total_response_min / np.maximum(flights, 1)
        )
        days = self._site_call_counts.sum() / instance.sites.total_calls_per_day
        return FleetScores(
            goal.weights @ covered - missed,
            instance.compute_flight_cost(flights / days, airborne_min / days),
        )

    def _simulate_batch(self, fleets: np.ndarray) -> np.ndarray:
        """Return the calls reached, the flights and the total response minutes.

        The result has shape (3, fleets).
        """
        instance = self._instance
        used = np.flatnonzero(fleets.any(axis=0))
        # Append a dummy station with infinite response times, to pad the smaller fleets.
        table = np.pad(instance.arrivals_min[:, used], ((0, 0), (0, 1)), constant_values=np.inf)
        drone_stations = np.full((len(fleets), max(fleets.sum(axis=1).max(), 1)), len(used))
        for row, fleet in zip(drone_stations, fleets[:, used], strict=True):
            row[: fleet.sum()] = np.repeat(np.arange(len(used)), fleet)

        replications = self._call_sites.shape[1]
        ready_min = np.full((replications, *drone_stations.shape), -np.inf, np.float32)
        row_offsets = drone_stations.shape[1] * np.arange(replications * len(fleets)).reshape(
            replications, -1
        )
        responses_min = np.empty((len(self._call_sites), replications, len(fleets)), np.float32)
        for step, (site, now) in enumerate(zip(self._call_sites, self._minutes, strict=True)):
            candidates_min = table[site].take(drone_stations, axis=1)
            np.putmask(candidates_min, ready_min > now[:, None, None], np.inf)
            dispatched = row_offsets + candidates_min.argmin(axis=2)
            response_min = responses_min[step] = candidates_min.take(dispatched)
            is_dispatched = response_min < np.inf
            ready_min.put(
                dispatched[is_dispatched],
                (now[:, None] + instance.response_model.compute_busy_min(response_min))[
                    is_dispatched
                ],
            )
        responses_min = responses_min[self._warm_up_count :]
        reached = (
            responses_min <= self._goal.deadline_min[self._call_sites[self._warm_up_count :], None]
        )
        flown = responses_min < np.inf
        return np.array(
            [
                values.sum(axis=(0, 1))
                for values in (reached, flown, np.where(flown, responses_min, 0))
            ]
        )
