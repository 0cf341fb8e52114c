"""An analytic estimate of a drone's marginal coverage, to select the moves to simulate.

Drones are assumed to be busy independently, as in Daskin's expected covering model (1983). Each
one's busy probability is Erlang's loss formula for a single server that is offered the calls which
the others miss.
"""

from __future__ import annotations

import numpy as np

from ...model.budget import DAY_MIN
from .instance import CoverageGoal, StandbyInstance

_FIXED_POINT_ITERATIONS = 3  # each drone's load depends on the others'
_MIN_BUSY_PROBABILITY = 1e-3  # positive, since removing a drone divides by it


class ErlangLossSurrogate:
    """Estimates coverage gains for one instance and goal, without simulation."""

    def __init__(self, instance: StandbyInstance, goal: CoverageGoal) -> None:
        self._instance = instance
        self._goal = goal
        sites = instance.sites
        # `peak_factor` is the call rate at a random call's hour, relative to the daily mean.
        peak_factor = 24 * float(sites.hourly_weights @ sites.hourly_weights)
        busy_min = float(instance.response_model.compute_busy_min(instance.standby.target_min))
        self._total_load = peak_factor * sites.total_calls_per_day * busy_min / DAY_MIN
        self._cover_by_station = goal.cover.T.tocsr()

    def fill_fleet(self, fleet: np.ndarray) -> np.ndarray:
        """Return `fleet` with drones added up to the instance's limits.

        The drones are added greedily by estimated gain.
        """
        instance = self._instance
        fleet = fleet.copy()
        missed = self._estimate_missed_calls(fleet)[0]
        while fleet.sum() < instance.max_drones:
            offered = self._cover_by_station @ missed
            cost = instance.problem.cost_model.drone + np.where(fleet > 0, 0, instance.base_cost)
            is_feasible = (
                cost <= instance.max_cost - instance.compute_fixed_cost(fleet)
            ) & instance.allowed
            if (fleet > 0).sum() >= instance.max_bases:
                is_feasible &= fleet > 0
            gains = np.where(is_feasible, self._compute_served_fraction(offered), 0)
            if gains.max() <= 0:
                break
            if instance.max_cost < np.inf:
                gains = gains / np.maximum(cost, instance.max_cost / instance.max_drones)
            station = int(gains.argmax())
            fleet[station] += 1
            missed[self._goal.get_covered_sites(station)] *= self._compute_busy_probability(
                offered[station]
            )
        return fleet

    def estimate_move_gains(self, fleet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the stations that can give up a drone, and the gains (source, target station).

        The last source is -1, which stands for adding a drone.
        """
        missed, busy = self._estimate_missed_calls(fleet)
        offered = self._cover_by_station @ missed
        sources = np.flatnonzero(fleet > self._instance.locked)
        rows = []
        for station in sources.tolist():
            sites = self._goal.get_covered_sites(station)
            freed = np.zeros(len(missed))
            freed[sites] = missed[sites] * (1 / busy[station] - 1)
            rows.append(
                self._compute_served_fraction(offered + self._cover_by_station @ freed)
                - freed.sum()
            )
            rows[-1][station] = -np.inf
        gains = np.array([*rows, self._compute_served_fraction(offered)])
        gains[:, ~self._instance.allowed] = -np.inf
        return np.append(sources, -1), gains

    def _estimate_missed_calls(self, fleet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each site's missed fraction of all calls, and each station's busy probability."""
        missed = self._goal.weights.copy()
        stations = np.repeat(np.arange(len(fleet)), fleet).tolist()
        drone_busy = np.ones(len(stations))
        busy = np.ones(len(fleet))
        for _ in range(_FIXED_POINT_ITERATIONS):
            for drone, station in enumerate(stations):
                sites = self._goal.get_covered_sites(station)
                missed_without_drone = missed[sites] / drone_busy[drone]
                drone_busy[drone] = busy[station] = self._compute_busy_probability(
                    missed_without_drone.sum()
                )
                missed[sites] = missed_without_drone * drone_busy[drone]
        return missed, busy

    def _compute_busy_probability(self, offered: float) -> float:
        """Return the Erlang loss probability of one drone `offered` this fraction of all calls."""
        load = self._total_load * offered
        return max(load / (1 + load), _MIN_BUSY_PROBABILITY)

    def _compute_served_fraction(self, offered: np.ndarray) -> np.ndarray:
        """Return the fraction of all calls that one drone serves when `offered` this fraction."""
        return np.asarray(offered / (1 + self._total_load * offered))
