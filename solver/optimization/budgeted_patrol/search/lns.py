"""Large neighborhood search: remove one base's sorties in a time window, and rebuild them.

This uses the idle time that complete rounds leave, and mixes routes where drones idle for long.
It matters most on short shifts, where an incomplete round is a large part of the time.
"""

from __future__ import annotations

from random import Random

import numpy as np

from .beam_search import BeamLimits, BeamSearch
from .editing import extend_tour
from .hourly_weights import DAY_S
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .takeoffs import Takeoffs, compute_cost, compute_coverage, compute_score, count_drones_at
from .time_window import TimeWindow, UncoveredTime


class SortieLns:
    """Improves `takeoffs` while preserving feasibility: no base gets more drones than it has."""

    def __init__(self, instance: PatrolInstance, takeoffs: Takeoffs, rng: Random) -> None:
        self._instance = instance
        self._rng = rng
        self._min_elasticity = PARAMS.lns_elasticity_factor * instance.min_elasticity
        self.coverage = compute_coverage(instance, takeoffs)
        self._cost = compute_cost(instance, takeoffs)
        self._drones = {
            base: count_drones_at(instance, takeoffs, base)
            for base in sorted({tour.base for tour in takeoffs})
        }
        self.takeoffs = takeoffs

    def improve(self, base: int, at_edge: bool) -> bool:
        """Rebuild one random time window at `base`, and return whether the plan improved.

        With `at_edge`, the window is at the start or end of the patrol, where groups leave idle
        time.
        """
        time_window = self._sample_time_window(base, at_edge)
        if time_window is None:
            return False
        tours = [*time_window.removed, *self._select_candidate_tours(time_window)]
        sorties = (
            BeamSearch(time_window, tours, self._compute_limits(time_window)).find_best_sorties()
            if tours
            else None
        )
        if sorties is None:
            return False
        instance = self._instance
        takeoffs = time_window.merge_sorties(sorties)
        points = {stop for tour in tours for stop in tour.stops}

        def filter_affected(all_takeoffs: Takeoffs) -> Takeoffs:
            """Return the entries of `all_takeoffs` whose tours visit any of `points`."""
            return {
                tour: times
                for tour, times in all_takeoffs.items()
                if not points.isdisjoint(tour.stops)
            }

        coverage = (
            self.coverage
            + compute_coverage(instance, filter_affected(takeoffs))
            - compute_coverage(instance, filter_affected(self.takeoffs))
        )
        cost = compute_cost(instance, takeoffs)
        previous_score = compute_score(self.coverage, self._cost, self._min_elasticity)
        if compute_score(coverage, cost, self._min_elasticity) <= previous_score * (1 + 1e-7):
            return False
        drones = count_drones_at(instance, takeoffs, base)
        if (
            not takeoffs
            or drones > self._drones[base]
            or (base in instance.mandatory_tours and not drones)
        ):
            return False
        self.takeoffs = takeoffs
        self.coverage = coverage
        self._cost = cost
        return True

    def _sample_time_window(self, base: int, at_edge: bool) -> TimeWindow | None:
        """Return a random time window at `base`, or None if it has no sorties."""
        instance = self._instance
        rng = self._rng
        busy_s = [
            tour.busy_s for tour, times in self.takeoffs.items() if tour.base == base for _ in times
        ]
        if not busy_s:
            return None
        drones = self._drones[base]
        sorties = (
            PARAMS.min_window_sorties
            * (PARAMS.max_window_sorties / PARAMS.min_window_sorties) ** rng.random() ** 2
        )
        length_s = min(sorties, PARAMS.max_beam_depth / drones) * sum(busy_s) / len(busy_s)
        length_s = max(length_s, max(busy_s))
        if instance.budget.is_all_day:
            length_s = min(length_s, DAY_S - max(busy_s))
            start_s = -rng.uniform(0.3, 0.8) * length_s if at_edge else rng.uniform(0, DAY_S)
            start_s %= DAY_S
        else:
            length_s = min(length_s, instance.shift_s)
            start_s = (instance.shift_s - length_s) * (
                rng.randrange(2) if at_edge else rng.random()
            )
        if length_s < 1:
            return None
        return TimeWindow(
            instance,
            self.takeoffs,
            base,
            drones=drones,
            start_s=int(start_s),
            length_s=int(length_s) + 1,
        )

    def _select_candidate_tours(self, time_window: TimeWindow) -> list[PatrolTour]:
        """Return the candidate tours with the most uncovered fires in `time_window`.

        The candidates are the base's other routes and tour variants.
        """
        instance = self._instance
        candidates = {
            tour: None
            for _ in range(PARAMS.variant_count)
            if (tour := self._sample_tour_variant(time_window))
        }
        candidates.update(dict.fromkeys(time_window.tours))
        tours = [tour for tour in candidates if tour not in time_window.removed]
        if not tours:
            return []
        points = sorted({stop for tour in tours for stop in tour.stops})
        uncovered = UncoveredTime(time_window, points)
        ends = uncovered.get_cumulative(
            np.arange(len(points)), np.array([[0], [time_window.length_s]])
        )
        value = dict(
            zip(points, (instance.fires[points] * (ends[1] - ends[0])).tolist(), strict=True)
        )
        tours.sort(key=lambda tour: -sum(value[stop] for stop in tour.stops) / tour.load_s)
        # Also include short tours, which fill gaps whatever their fire rate.
        shortest = sorted(tours[PARAMS.candidate_tour_count :], key=lambda tour: tour.busy_s)[
            : PARAMS.short_tour_count
        ]
        return tours[: PARAMS.candidate_tour_count] + shortest

    def _sample_tour_variant(self, time_window: TimeWindow) -> PatrolTour | None:
        """Return a random modification of one of the base's tours, or a new tour.

        Return None if the result is infeasible.
        """
        instance = self._instance
        rng = self._rng
        base = time_window.base
        stops = rng.choice(list(time_window.removed) or time_window.tours).stops
        dropped = rng.choice(stops)
        remaining = tuple(stop for stop in stops if stop != dropped)
        neighbor = rng.choice(instance.neighbors[rng.choice(stops)][: PARAMS.variant_neighbors])
        kind = rng.choice(("shorter", "reversed", "longer", "changed", "single", "new", "new"))
        if kind == "shorter":
            return instance.get_tour(base, remaining)
        if kind == "reversed":
            return instance.get_tour(base, stops[::-1])
        if kind in ("longer", "changed"):
            base_stops = stops if kind == "longer" else remaining
            return None if neighbor in stops else instance.insert_point(base, base_stops, neighbor)
        best = instance.reach[base][: PARAMS.seed_point_count]
        tour = instance.get_tour(base, (best[int(len(best) * rng.random() ** 2)],))
        if tour is None or kind == "single":
            return tour
        return extend_tour(instance, tour, lambda point: point not in stops and rng.random() < 0.8)

    def _compute_limits(self, time_window: TimeWindow) -> BeamLimits:
        """Return the resources available in `time_window`, with randomized weights."""
        instance = self._instance
        max_sorties = max(len(self.takeoffs[tour]) for tour in time_window.tours)
        main_tours = [
            tour for tour in time_window.tours if 3 * len(self.takeoffs[tour]) >= max_sorties
        ]
        visit_value = (
            instance.window_min
            * 60
            / DAY_S
            * self._rng.uniform(PARAMS.min_time_weight, PARAMS.max_time_weight)
        )
        visit_value *= time_window.weight
        time_weight = visit_value * min(tour.fires / tour.busy_s for tour in main_tours)
        drones = self._drones[time_window.base]
        flights = drones * instance.max_flights
        flights -= sum(len(time_window.fixed.get(tour, ())) for tour in time_window.tours)
        if flights <= sum(time_window.removed.values()):
            # The flight limit binds, possibly long before time does, so reduce time_weight.
            time_weight *= self._rng.random() ** 2
        cost_weight = self._min_elasticity * self.coverage / max(self._cost, 1.0)
        partial_cost_weight = cost_weight
        max_sortie_cost = max(tour.sortie_cost for tour in main_tours)
        if max_sortie_cost and instance.max_cost - self._cost < 2 * max_sortie_cost:
            # Both time and cost bind, so split the weight between them at random.
            fraction = self._rng.random()
            time_weight *= 1 - fraction
            partial_cost_weight = (
                fraction * visit_value * min(tour.fires for tour in main_tours) / max_sortie_cost
            )
        routes = sum(tour in time_window.fixed for tour in time_window.tours)
        cost = instance.max_cost - compute_cost(instance, time_window.fixed)
        if not routes and time_window.base not in instance.locked:
            cost -= instance.base_cost[time_window.base]
        if instance.drone_cost:
            cost -= instance.drone_cost * (
                drones - count_drones_at(instance, time_window.fixed, time_window.base)
            )
        return BeamLimits(
            flights=flights,
            cost=cost,
            routes=instance.max_routes - routes,
            time_weight=time_weight,
            cost_weight=cost_weight,
            partial_cost_weight=partial_cost_weight,
        )
