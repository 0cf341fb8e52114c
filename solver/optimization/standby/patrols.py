"""Patrol planning for drones whose docks are already sited.

Take-offs are spaced evenly over the patrol hours and staggered between bases, so that few drones
are away at once. Each take-off is assigned the tour that adds the most fire coverage.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...model.budget import DAY_MIN, Budget
from ...model.plan import Route, Stop
from ...model.problem import Problem
from ...model.problem_data import ProblemData, Tour, build_problem_data
from ...model.timely_coverage import compute_point_coverage

_CANDIDATE_POINTS_PER_BASE = 80  # those with the most expected fires
_BEAM_WIDTH = 40
# Candidate tours per base. Each tour halves the value of its points for the next one.
_TOURS_PER_BASE = 8
_ROUTE_REUSE_BONUS = 1.1  # a new route adds a fixed cost and a pilot's review
_ROUNDING_MARGIN_MIN = 1.0  # take-off times are integer minutes


@dataclass
class _CandidatePatrol:
    """A tour with its arrival offsets, its duration and the take-offs assigned to it so far."""

    tour: Tour
    arrivals_min: list[float]
    route_min: float
    takeoffs_min: list[float] = field(default_factory=list)


def plan_patrols(
    problem: Problem, budget: Budget, docks: Mapping[str, int], remaining_budget: float
) -> tuple[Route, ...]:
    """Return patrol routes for `docks` that cost at most `remaining_budget` per week."""
    data = build_problem_data(problem)
    fires = np.array([point.visible_fires for point in problem.points])
    bases = [index for index, base in enumerate(problem.bases) if docks.get(base.id)]
    candidates = {
        base: _generate_candidate_patrols(data, base, fires, budget.patrol_min) for base in bases
    }
    slots = []
    for base_rank, base in enumerate(bases):
        if candidates[base]:
            longest_min = max(patrol.route_min for patrol in candidates[base])
            drones = docks[problem.bases[base].id]
            minutes = _compute_takeoffs_min(
                problem, budget, drones, longest_min, base_rank / len(bases)
            )
            slots += [(base, minute) for minute in minutes]
    # Sort `slots` by fires, so that a limited budget goes to the bases with the most.
    slots.sort(key=lambda slot: -fires[list(candidates[slot[0]][0].tour.stops)].sum())

    arrivals: dict[int, list[float]] = {}

    def compute_gain(patrol: _CandidatePatrol, minute: float) -> float:
        """Return the fire coverage added by a take-off at `minute`, with a route reuse bonus."""

        def compute_coverage(times: list[float]) -> float:
            """Return the fraction of a point's fires that arrivals at `times` detect in time."""
            return compute_point_coverage(times, budget.window_min, budget.fires_by_hour)

        existing_arrivals = ((stop, arrivals.get(stop, [])) for stop in patrol.tour.stops)
        added = sum(
            fires[stop]
            * (compute_coverage([*times, minute + offset_min]) - compute_coverage(times))
            for (stop, times), offset_min in zip(
                existing_arrivals, patrol.arrivals_min, strict=True
            )
        )
        return added * (_ROUTE_REUSE_BONUS if patrol.takeoffs_min else 1)

    for base, minute in slots:
        is_at_route_limit = (
            sum(bool(patrol.takeoffs_min) for patrol in candidates[base]) >= data.max_routes
        )
        choices = [
            patrol
            for patrol in candidates[base]
            if (patrol.takeoffs_min or not is_at_route_limit)
            and _compute_marginal_cost(problem, patrol) <= remaining_budget
        ]
        best = max(choices, key=lambda patrol: compute_gain(patrol, minute), default=None)
        if best and compute_gain(best, minute) > 0:
            remaining_budget -= _compute_marginal_cost(problem, best)
            best.takeoffs_min.append(minute)
            for stop, offset_min in zip(best.tour.stops, best.arrivals_min, strict=True):
                arrivals.setdefault(stop, []).append(minute + offset_min)
    flown = (patrol for base in bases for patrol in candidates[base] if patrol.takeoffs_min)
    return tuple(_to_route(problem, patrol) for patrol in flown)


def _compute_takeoffs_min(
    problem: Problem, budget: Budget, drone_count: int, max_route_min: float, phase: float
) -> list[float]:
    """Return one base's evenly spaced take-off times, offset by `phase` times their interval."""
    cycle_min = max_route_min + problem.drone.turnaround_min + _ROUNDING_MARGIN_MIN
    start_min = math.ceil(60 * budget.patrol_from_h)
    span_min: float = DAY_MIN
    if not budget.is_all_day:
        span_min = max(budget.patrol_min - max_route_min - _ROUNDING_MARGIN_MIN, 0)
    flights_per_drone = max(int(span_min // cycle_min), 1 if cycle_min <= DAY_MIN else 0)
    count = drone_count * min(flights_per_drone, budget.flights_per_drone or flights_per_drone)
    return [
        (start_min + math.floor(span_min * (n + phase) / count)) % DAY_MIN for n in range(count)
    ]


def _generate_candidate_patrols(
    data: ProblemData, base: int, fires: np.ndarray, patrol_min: float
) -> list[_CandidatePatrol]:
    """Return distinct candidate patrols from `base`. The first covers the most fires."""
    overhead_min = data.problem.drone.takeoff_landing_min
    limit_min = min(data.usable_min, patrol_min - overhead_min - _ROUNDING_MARGIN_MIN)
    reachable = data.reachable_points[base][fires[data.reachable_points[base]] > 0]
    points = reachable[np.argsort(-fires[reachable], kind="stable")[:_CANDIDATE_POINTS_PER_BASE]]
    nodes = np.append(points, data.n_points + base)
    legs_min = data.flight_times.get_legs_min(nodes[:, None], nodes)
    values = fires[points].copy()
    patrols: dict[tuple[int, ...], _CandidatePatrol] = {}
    for _ in range(_TOURS_PER_BASE):
        order = _solve_orienteering(legs_min, data.min_dwell_minutes[points], values, limit_min)
        values[order] /= 2
        if order and (stops := tuple(points[order].tolist())) not in patrols:
            legs = legs_min[[-1, *order], [*order, -1]]
            dwells = data.min_dwell_minutes[points[order]]
            arrivals = overhead_min / 2 + (legs[:-1] + dwells).cumsum() - dwells
            minutes = overhead_min + legs.sum() + dwells.sum()
            patrols[stops] = _CandidatePatrol(Tour(base, stops), arrivals.tolist(), float(minutes))
    return list(patrols.values())


def _solve_orienteering(
    legs_min: np.ndarray, dwell_min: np.ndarray, values: np.ndarray, limit_min: float
) -> list[int]:
    """Return the highest-value stop sequence within `limit_min` found by beam search.

    The last row and column of `legs_min` are the base.
    """
    beam: list[tuple[float, float, list[int]]] = [(0.0, 0.0, [])]  # value, minutes, stops
    best = beam[0]
    while beam:
        extensions = []
        for value, minutes, stops in beam:
            departure_min = minutes + legs_min[stops[-1] if stops else -1, :-1] + dwell_min
            is_feasible = departure_min + legs_min[:-1, -1] <= limit_min
            is_feasible[stops] = False
            points: list[int] = np.flatnonzero(is_feasible).tolist()
            extensions += [(value + values[p], departure_min[p], [*stops, p]) for p in points]
        best = max([best, *extensions], key=lambda state: (round(state[0], 12), -state[1]))
        beam = sorted(extensions, key=lambda state: -state[0] / (state[1] + 1e-9))[:_BEAM_WIDTH]
    return best[2]


def _compute_marginal_cost(problem: Problem, patrol: _CandidatePatrol) -> float:
    """Return the weekly cost of one additional daily sortie of `patrol`."""
    costs = problem.cost_model
    sortie_cost = costs.compute_flight_cost(1, patrol.route_min)
    route_cost = 0.0 if patrol.takeoffs_min else costs.route
    return route_cost + problem.paid_minutes_per_week / DAY_MIN * sortie_cost


def _to_route(problem: Problem, patrol: _CandidatePatrol) -> Route:
    """Convert `patrol` to a `Route` with base and point IDs and sorted take-off times."""
    points = (problem.points[stop] for stop in patrol.tour.stops)
    return Route(
        base=problem.bases[patrol.tour.base].id,
        frequency_per_min=len(patrol.takeoffs_min) / DAY_MIN,
        stops=tuple(Stop(point.id, point.dwell_min) for point in points),
        takeoffs_min=tuple(sorted(map(float, patrol.takeoffs_min))),
    )
