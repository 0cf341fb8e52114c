"""Coefficients of the relaxation, and an initial bound that follows from them alone.

With non-uniform hourly weights there are two formulations, and each gives a valid bound:

>- Unweighted. A point's visits are assumed to fall in the peak hours. This is tight where the

>  flight limit binds and drones have idle time.

>- Weighted. A sortie counts by the highest-weighted window that it covers. This is tight where

>  drones fly all day, or routes are too expensive to fly only in the peak hours.
"""

from __future__ import annotations

import math

import numpy as np

from ....model.budget import DAY_MIN
from .events import INFEASIBLE_BOUND
from .hourly_weights import DAY_S
from .instance import PatrolInstance
from .weighted_shift import compute_weighted_shift_min


class LpCoefficients:
    """The resources that one sortie per detection window uses, as fractions of the budget.

    A point gets from `min_visits` to `max_visits` such visits, each of which covers `visit_value`
    of all fires. The first `peak_visits` fall in the peak hour. Each row of `off_peak_visits` holds
    the further visits in an hour of lower weight, whose value is lower by `off_peak_loss`.
    """

    def __init__(self, instance: PatrolInstance, weighted: bool = False) -> None:
        data = instance.data
        self.sorties = DAY_MIN / instance.window_min
        is_reachable = np.zeros(data.n_points, bool)
        is_reachable[[point for points in instance.reach for point in points]] = True
        covered = _compute_coverable_fraction(instance, is_reachable, weighted)
        self.min_visits = is_reachable * instance.min_visits / self.sorties
        shift_min = min(instance.budget.patrol_min + instance.turnaround_min, DAY_MIN)
        # The minimum number of actual sorties per unit of flow.
        real_sorties = self.sorties
        per_tour, per_minute = (
            self.sorties * instance.charge_cost,
            self.sorties * instance.minute_cost,
        )
        per_route = instance.route_cost
        if weighted:
            weights = instance.hours.weights
            self.min_visits = (
                np.minimum(self.min_visits, instance.peak.lengths.sum()) * weights.min()
            )
            shift_min = compute_weighted_shift_min(instance)
            real_sorties /= weights.max()
            per_tour, per_minute = _compute_weighted_costs(instance)
            per_route = 0.0
        self.max_visits = is_reachable * np.maximum(covered, self.min_visits)
        self.max_flow = float(self.max_visits.max())
        self._set_visit_values(instance, covered, weighted)

        # Costs are fractions of max_cost, so all are 0 without a cost limit.
        self.cost_scale = 1 / max(instance.max_cost, 1e-9)
        self.cost_per_minute = self.cost_scale * per_minute
        self.cost_per_tour = self.cost_scale * per_tour
        self.cost_per_route = self.cost_scale * per_route
        self.cost_per_drone = self.cost_scale * instance.drone_cost
        self.available_cost = 1 - self.cost_scale * sum(
            instance.base_cost[base] for base in instance.locked
        )

        self.max_drones = instance.max_drones
        if self.cost_per_drone:
            self.max_drones = min(self.max_drones, math.floor(1 / self.cost_per_drone + 1e-5))
        has_drone_limit = self.max_drones < math.inf
        self.drones_per_minute = has_drone_limit * self.sorties / shift_min
        self.drones_per_tour = self.drones_per_minute * instance.turnaround_min
        self.drones_for_flights = has_drone_limit * real_sorties / instance.max_flights

        # The minimum fraction of a full-length sortie that a visit to each point takes.
        self.sortie_fraction = np.where(is_reachable, _compute_visit_minutes(instance), 0.0)
        self.sortie_fraction /= max(instance.limit_min - instance.overhead_min, 1e-9)
        required_routes = math.ceil(self.sortie_fraction.sum() - 1e-6) if instance.min_visits else 1
        self.min_routes = max(required_routes, len(instance.mandatory_tours), 1)

    def _set_visit_values(
        self, instance: PatrolInstance, covered: np.ndarray, weighted: bool
    ) -> None:
        """Set each point's visit value, its peak and off-peak visits, and the off-peak loss."""
        fires = instance.fires[:-1] * (self.max_visits > 0)
        if weighted or instance.hours.is_uniform:
            self.visit_value = fires * covered / np.where(self.max_visits > 0, self.max_visits, 1)
            self.peak_visits = self.max_visits
            self.off_peak_visits = self.off_peak_loss = np.empty((0, len(fires)))
            return
        # Required visits beyond those that cover every hour have value 0.
        weights = np.append(instance.peak.weights, 0.0)
        ends = np.append(np.cumsum(instance.peak.lengths), np.inf)
        steps = np.diff(np.minimum(ends[:, None], self.max_visits), axis=0, prepend=0)
        self.visit_value = fires * weights[0]
        self.peak_visits = steps[0]
        self.off_peak_visits = steps[1:]
        self.off_peak_loss = np.outer(weights[0] - weights[1:], fires)

    def compute_drone_usage(self, minutes: np.ndarray) -> np.ndarray:
        """Return the drones that each tour occupies in the LP, given its duration in `minutes`."""
        return self.drones_per_tour + self.drones_per_minute * minutes

    def compute_flight_cost(self, minutes: np.ndarray) -> np.ndarray:
        """Return the LP cost coefficient of each tour, given its duration in `minutes`."""
        return self.cost_per_tour + self.cost_per_minute * minutes

    def compute_total_cost(self, minutes: np.ndarray) -> np.ndarray:
        """Return the flight cost plus the route's fixed cost, amortized over `max_flow`."""
        return self.compute_flight_cost(minutes) + self.cost_per_route / self.max_flow


def build_formulations(instance: PatrolInstance) -> list[LpCoefficients]:
    """Return the coefficients of each formulation that may give the tightest bound."""
    unweighted = LpCoefficients(instance)
    if instance.hours.is_uniform or not instance.peak.mean_weight:
        return [unweighted]
    weighted = LpCoefficients(instance, weighted=True)
    if instance.max_cost == instance.max_flights == math.inf and not instance.min_visits:
        return [weighted]
    return [unweighted, weighted]


def compute_initial_bound(instance: PatrolInstance) -> float:
    """Return a bound that needs no tours.

    Return `INFEASIBLE_BOUND` if the required visits exceed the budget.
    """
    return min(
        _compute_knapsack_bound(instance, coefficients)
        for coefficients in build_formulations(instance)
    )


def _compute_knapsack_bound(instance: PatrolInstance, coefficients: LpCoefficients) -> float:
    """Return the tightest fractional-knapsack bound over the resources.

    A visit takes at least `sortie_fraction` of a full-length sortie, and that fraction of its
    resources.
    """
    max_tour_min = np.array(instance.limit_min)
    min_base_cost = (
        0 if instance.locked else min(instance.base_cost[base] for base in instance.bases)
    )
    available_cost = coefficients.available_cost - coefficients.cost_scale * min_base_cost
    limits = [
        (
            coefficients.sortie_fraction * coefficients.compute_drone_usage(max_tour_min),
            coefficients.max_drones,
        ),
        (coefficients.sortie_fraction * coefficients.drones_for_flights, coefficients.max_drones),
        (
            coefficients.sortie_fraction * coefficients.compute_total_cost(max_tour_min),
            available_cost,
        ),
        (
            coefficients.sortie_fraction * coefficients.compute_flight_cost(max_tour_min),
            available_cost - coefficients.min_routes * coefficients.cost_per_route,
        ),
    ]
    bounds = []
    for usage, supply in limits:
        remaining = supply - usage @ coefficients.min_visits
        if remaining < -1e-9:
            return INFEASIBLE_BOUND
        order = np.argsort(-coefficients.visit_value / np.maximum(usage, 1e-300))
        optional_visits = (coefficients.max_visits - coefficients.min_visits)[order]
        spent = np.append(0.0, np.cumsum(usage[order] * optional_visits))
        gained = np.append(0.0, np.cumsum(coefficients.visit_value[order] * optional_visits))
        bounds.append(
            coefficients.visit_value @ coefficients.min_visits
            + np.interp(max(remaining, 0) + 1e-12, spent, gained)
        )
    return float(min(bounds))


def _compute_coverable_fraction(
    instance: PatrolInstance, is_reachable: np.ndarray, weighted: bool
) -> np.ndarray:
    """Return the fraction of the day that visits to each point can cover.

    If `weighted`, return the fraction of the day's fires instead.
    """
    data, budget = instance.data, instance.budget
    if budget.is_all_day:
        return np.ones(data.n_points)
    shortest_min = np.where(is_reachable, data.shortest_route_min, budget.patrol_min)
    span_s = 60 * (budget.patrol_min - shortest_min + instance.window_min)
    if weighted:
        first_arrival_min = (shortest_min - data.min_dwell_minutes[:-1]) / 2
        start_s = 3600 * budget.patrol_from_h - instance.opening_s
        start_s += 60 * (first_arrival_min - instance.window_min)
        span_s = instance.hours.to_weighted_s(start_s + span_s) - instance.hours.to_weighted_s(
            start_s
        )
    return np.asarray(np.clip(span_s / DAY_S, 0, 1))


def _compute_weighted_costs(instance: PatrolInstance) -> tuple[float, float]:
    """Return lower bounds on the cost of covering a day's fires, per tour and per tour minute.

    A route that flies only in the peak hours saves sorties, but incurs its full fixed cost. The
    minimum cost is concave in the tour's duration, so it lies above the chord between its extremes.
    """
    peak = instance.peak
    sorties = np.cumsum(peak.lengths) * DAY_MIN / instance.window_min
    fires = np.cumsum(peak.lengths * peak.weights)

    def compute_min_cost(minutes: float) -> float:
        """Return the least cost per covered fire of a tour of `minutes`, over all peak lengths."""
        sortie_cost = instance.charge_cost + instance.minute_cost * minutes
        return float(((instance.route_cost + sorties * sortie_cost) / fires).min())

    shortest_min = instance.data.shortest_route_min.min()
    longest_min = max(instance.limit_min, shortest_min + 1)
    per_minute = (compute_min_cost(longest_min) - compute_min_cost(shortest_min)) / (
        longest_min - shortest_min
    )
    return compute_min_cost(shortest_min) - per_minute * shortest_min, per_minute


def _compute_visit_minutes(instance: PatrolInstance) -> np.ndarray:
    """Return each point's dwell plus its two shortest legs.

    A leg between two points counts half for each.
    """
    data = instance.data
    dwell = data.min_dwell_minutes[:-1]
    points = data.flight_times.positions[: data.n_points]
    distances_m = np.sort(np.abs(points[data.neighbours] - points[:, None]), axis=1)[:, 1:3]
    from_base = np.maximum(data.shortest_route_min - dwell - instance.overhead_min, 0) / 2
    legs = np.column_stack(
        [distances_m / data.flight_times.metres_per_min / 2, from_base, from_base]
    )
    return np.asarray(dwell + np.sort(legs, axis=1)[:, :2].sum(axis=1))
