"""Compute take-off times for routes that a user has drawn or edited."""

from __future__ import annotations

from dataclasses import replace

from ....model.plan import Plan
from ....model.problem import Problem
from ....model.problem_data import build_problem_data
from .headways import schedule_takeoffs
from .instance import PatrolInstance, PatrolTour
from .route_groups import RouteGroup, compute_totals, count_useful_drones
from .takeoffs import Takeoffs, build_routes


def reschedule_takeoffs(problem: Problem, plan: Plan) -> Plan:
    """Return `plan` with minimum dwells and new take-offs.

    The budget's drones are distributed among the plan's routes.

    A route that is infeasible, or gets no sortie within the budget, is left unchanged, so that
    validation reports it.
    """
    instance = PatrolInstance(build_problem_data(problem), include_all_points=True)
    point_index = {p.id: index for index, p in enumerate(problem.points)}
    base_index = {b.id: index for index, b in enumerate(problem.bases)}
    tours: list[PatrolTour | None] = []
    for route in plan.routes:
        stops = tuple(point_index.get(stop.point, -1) for stop in route.stops)
        tour = (
            instance.get_tour(base_index[route.base], stops) if route.base in base_index else None
        )
        tours.append(None if tour in tours else tour)
    feasible_tours = [tour for tour in tours if tour]
    # Treat the plan's bases as locked: they are paid for even without sorties.
    instance.locked = [base_index[id_] for id_ in plan.bases if id_ in base_index]
    instance.mandatory_tours = {}
    routes = build_routes(instance, _schedule_tours(instance, feasible_tours))
    updated_routes = (
        routes.get(tour, old) if tour else old for tour, old in zip(tours, plan.routes, strict=True)
    )
    return replace(plan, routes=tuple(updated_routes))


def _schedule_tours(instance: PatrolInstance, tours: list[PatrolTour]) -> Takeoffs:
    """Form one group per base, allocate drones greedily, and return the take-offs."""
    groups = [
        RouteGroup(base, 1, [tour for tour in tours if tour.base == base])
        for base in sorted({tour.base for tour in tours})
    ]

    def compute_drone_gain(group: RouteGroup) -> tuple[float, float]:
        """Return the overload seconds saved and the coverage gained by one more drone."""
        current = compute_totals(instance, group)
        with_extra_drone = compute_totals(instance, replace(group, drones=group.drones + 1))
        return (
            current.overload_s - with_extra_drone.overload_s,
            with_extra_drone.coverage - current.coverage,
        )

    while sum(group.drones for group in groups) < instance.max_drones:
        undersupplied = [
            group for group in groups if group.drones < count_useful_drones(instance, group)
        ]
        if not undersupplied:
            break
        max(undersupplied, key=compute_drone_gain).drones += 1
    return schedule_takeoffs(instance, groups, min_sorties=max(instance.min_visits, 1))
