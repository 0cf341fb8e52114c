"""The annealing state: all route groups of a plan, and its score."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

from ....model.budget import DAY_MIN
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .route_groups import GroupTotals, RouteGroup, compute_totals

UNASSIGNED = -1


class SolutionRank(NamedTuple):
    """A sort key in which every feasible solution ranks above every infeasible one."""

    is_feasible: bool
    score: float


class _PendingEvaluation(NamedTuple):
    """The totals and score of a solution including its pending changes."""

    group_totals: dict[int, GroupTotals]  # of the changed groups
    total: GroupTotals
    route_counts: Counter[int]
    score: float


class PatrolSolution:
    """Route groups in which each point is on at most one tour.

    Edits are pending until `commit` or `revert`.
    """

    def __init__(self, instance: PatrolInstance, groups: Iterable[RouteGroup] = ()) -> None:
        self.instance = instance
        self.groups: dict[int, RouteGroup] = {}
        self.point_groups = [UNASSIGNED] * instance.data.n_points
        self.total = GroupTotals()
        self.score = 0.0
        self._group_totals: dict[int, GroupTotals] = {}
        self._route_counts: Counter[int] = Counter()
        self._originals: dict[int, RouteGroup | None] = {}
        self._pending: _PendingEvaluation | None = None
        self._next_key = 0
        self._totals_cache: dict[tuple, GroupTotals] = {}
        self._reachable_count = len({point for points in instance.reach for point in points})
        self._longest_s = 60 * (instance.limit_min + instance.turnaround_min)
        shortest_dwell_min = max(min(instance.dwell_min[:-1]), instance.limit_min / 10)
        max_fires = min(instance.fires.max() * instance.limit_min / shortest_dwell_min, 1.0)
        peak_weight = float(instance.hours.weights.max())
        covered = min(max(instance.min_visits, 1) * instance.window_min / DAY_MIN, 1.0)
        self.penalty = PARAMS.penalty * (max_fires or 1.0) * covered * peak_weight
        self._max_sorties = max(instance.compute_saturation_sorties(0), instance.min_visits)
        for group in groups:
            self.add(group.copy())
        self.evaluate_changes()
        self.commit()

    @property
    def open_bases(self) -> set[int]:
        """The indices of the bases that have a route or are locked."""
        return {*self._route_counts, *self.instance.locked}

    @property
    def coverage(self) -> float:
        """The groups' coverage after pruning sorties to the cost limit."""
        return self._estimate_pruned_coverage(self.total, self.cost)

    @property
    def cost(self) -> float:
        """The weekly cost before pruning."""
        return self._compute_cost(self.total, self._route_counts)

    @property
    def is_feasible(self) -> bool:
        """Whether the solution has at least one group and violates no constraint."""
        return bool(self.groups) and self._measure_violation(self.total, self._route_counts) < 1e-9

    @property
    def rank(self) -> SolutionRank:
        """The key for comparing solutions: feasibility first, then score."""
        return SolutionRank(is_feasible=self.is_feasible, score=self.score)

    @property
    def spare_drones(self) -> float:
        """The number of drones assigned to no group or locked base, including pending changes."""
        assigned = self.total.drones
        for key, original in self._originals.items():
            assigned += self.groups[key].drones - (original.drones if original else 0)
        if self.instance.mandatory_tours:
            assigned += len(
                self._list_mandatory_tours({t.base for t in self.groups.values() if t.drones})
            )
        return self.instance.max_drones - assigned

    def snapshot(self) -> list[RouteGroup]:
        """Return the groups without copying them: a committed group is never mutated."""
        return list(self.groups.values())

    def get_changed_keys(self) -> list[int]:
        """Return the keys of the groups that the pending move has edited or added."""
        return list(self._originals)

    @property
    def is_unchanged(self) -> bool:
        """Whether the pending changes have no net effect."""
        return all(self.groups[key] == original for key, original in self._originals.items())

    def edit(self, key: int) -> RouteGroup:
        """Return a mutable copy of group `key`, as a pending change."""
        if key not in self._originals:
            self._originals[key] = self.groups[key]
            self.groups[key] = self.groups[key].copy()
        return self.groups[key]

    def add(self, group: RouteGroup) -> int:
        """Add `group` as a pending change, and return its key."""
        key = self._next_key
        self._next_key += 1
        self._originals[key] = None
        self.groups[key] = group
        return key

    def get_pending_assignments(self) -> dict[int, bool]:
        """Return, for each point of the changed groups, whether it is now on a tour."""
        state = {}
        for original in self._originals.values():
            for tour in original.tours if original else ():
                state.update(dict.fromkeys(tour.stops, False))
        for key in self._originals:
            for tour in self.groups[key].tours:
                state.update(dict.fromkeys(tour.stops, True))
        return state

    def evaluate_changes(self) -> float:
        """Return the score including the pending changes, and store the totals for `commit`."""
        sums = list(self.total)
        group_totals = {}
        route_counts = self._route_counts
        for key, original in self._originals.items():
            group = self.groups[key]
            routes = len(group.frequent) + len(group.occasional)
            if not routes:
                group.drones = 0
            group_totals[key] = self._get_totals(group)
            old = self._group_totals.get(key, _ZERO_TOTALS)
            sums = [
                total + new - previous
                for total, new, previous in zip(sums, group_totals[key], old, strict=True)
            ]
            previous_routes = len(original.frequent) + len(original.occasional) if original else 0
            if not original or original.base != group.base or previous_routes != routes:
                route_counts = route_counts.copy()
                route_counts[original.base if original else group.base] -= previous_routes
                route_counts[group.base] += routes
                route_counts = +route_counts
        total = GroupTotals._make(sums)
        score = self._compute_score(total, route_counts)
        self._pending = _PendingEvaluation(
            group_totals=group_totals, total=total, route_counts=route_counts, score=score
        )
        return score

    def commit(self) -> None:
        """Apply the pending changes. Call `evaluate_changes` first."""
        if self._pending is None:
            return
        group_totals, self.total, self._route_counts, self.score = self._pending
        for original in self._originals.values():
            self._assign_points(original, UNASSIGNED)
        for key, totals in group_totals.items():
            self._assign_points(self.groups[key], key)
            self._group_totals[key] = totals
            if not totals.points:
                del self.groups[key], self._group_totals[key]
        self._originals = {}
        self._pending = None

    def revert(self) -> None:
        """Discard the pending changes."""
        for key, original in self._originals.items():
            if original is None:
                del self.groups[key]
            else:
                self.groups[key] = original
        self._originals = {}
        self._pending = None

    def _get_totals(self, group: RouteGroup) -> GroupTotals:
        """Return the totals of `group` from a cache that evicts its older half when full."""
        key = group.drones, len(group.frequent), *group.frequent, *group.occasional
        cached = self._totals_cache.get(key)
        if cached is None:
            if len(self._totals_cache) >= PARAMS.max_cached_groups:
                self._totals_cache = dict(
                    list(self._totals_cache.items())[PARAMS.max_cached_groups // 2 :]
                )
            cached = self._totals_cache[key] = compute_totals(self.instance, group)
        return cached

    def _assign_points(self, group: RouteGroup | None, key: int) -> None:
        """Map each point that `group` visits to `key` in `point_groups`; no-op for None."""
        for tour in group.tours if group else ():
            for stop in tour.stops:
                self.point_groups[stop] = key

    def _list_mandatory_tours(self, active_bases: Container[int]) -> list[PatrolTour]:
        """Return the tour of each locked base without a group.

        Such a base still takes a drone to fly its tour once.
        """
        return [
            tour for base, tour in self.instance.mandatory_tours.items() if base not in active_bases
        ]

    def _compute_cost(self, total: GroupTotals, route_counts: Counter[int]) -> float:
        """Return the weekly cost of `total` plus open bases and locked bases' mandatory tours."""
        instance = self.instance
        cost = total.cost + sum(
            instance.base_cost[base] for base in {*route_counts, *instance.locked}
        )
        for tour in self._list_mandatory_tours(route_counts):
            cost += instance.drone_cost + instance.route_cost + tour.sortie_cost
        return cost

    def _estimate_pruned_coverage(self, total: GroupTotals, cost: float) -> float:
        """Estimate the coverage after pruning optional sorties until `cost` is within the limit."""
        excess = min(cost - self.instance.max_cost, total.optional_cost)
        if excess <= 0 or min(total.optional_coverage, total.optional_utilization) <= 1e-12:
            return total.coverage
        # Pruning retains the sorties in the hours of highest weight.
        sum_top_weights = self.instance.peak.sum_top_weights
        flown_fraction = total.optional_utilization / total.optional_coverage
        retained_fraction = sum_top_weights(
            flown_fraction * (1 - excess / total.optional_cost)
        ) / sum_top_weights(flown_fraction)
        return total.coverage - total.optional_coverage * (1 - retained_fraction)

    def _compute_score(self, total: GroupTotals, route_counts: Counter[int]) -> float:
        """Return the coverage, slightly discounted by cost, minus the penalty for violations."""
        cost = self._compute_cost(total, route_counts)
        coverage = self._estimate_pruned_coverage(total, cost)
        cost_factor = (
            min(cost, self.instance.max_cost) ** -self.instance.min_elasticity if cost > 1 else 1.0
        )
        return coverage * cost_factor - self.penalty * self._measure_violation(total, route_counts)

    def _measure_violation(self, total: GroupTotals, route_counts: Counter[int]) -> float:
        """Return the total constraint violation, in units of tours."""
        instance = self.instance
        min_sorties = max(instance.min_visits, 1)
        violation = total.overload_s / (min_sorties * self._longest_s)
        drones = total.drones + len(self._list_mandatory_tours(route_counts))
        violation += max(drones - instance.max_drones, 0) * instance.shift_s / self._longest_s
        if instance.min_visits:
            violation += 2 * (self._reachable_count - total.points)
        if instance.max_cost < math.inf:
            sortie_cost = instance.charge_cost + instance.minute_cost * instance.limit_min
            cost_excess = (
                self._compute_cost(total, route_counts) - total.optional_cost - instance.max_cost
            )
            violation += max(cost_excess, 0.0) / (
                instance.route_cost + min_sorties * sortie_cost or 1.0
            )
        excess_count = 0.0
        if instance.max_routes < math.inf:
            excess_count += sum(
                max(count - instance.max_routes, 0) for count in route_counts.values()
            )
        if len(route_counts) + len(instance.locked) > instance.data.max_bases:
            excess_count += max(len({*route_counts, *instance.locked}) - instance.data.max_bases, 0)
        # An excess route or base could gain a whole group's coverage, so penalize it as all groups
        # together.
        return violation + excess_count * self._max_sorties * max(total.points, 1)


_ZERO_TOTALS = GroupTotals()
