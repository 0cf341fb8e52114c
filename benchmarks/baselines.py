"""Compare the full solver with PyVRP and OR-Tools routing, which are given its bases.

Neither can evaluate a schedule, so they minimize routes and flight time at the minimum dwells, and
their routes are then scheduled exactly. Each uses both cores: the better of two runs counts.
"""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from measure import compute_gap_to_best, format_table, load_problem
from solver_table import CITIES, LONG_ROUTES, solve_with_cli

from fire_patrol.solver import Plan
from fire_patrol.solver.model.problem_data import ProblemData, Tour
from fire_patrol.solver.optimization.location_routing.common.solution import build_solution
from fire_patrol.solver.optimization.location_routing.solving import build_plan

TIME_LIMIT_S = 30
_TICKS_PER_MINUTE = 10_000


def _build_integer_inputs(data: ProblemData) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Return flight times, dwells, endurance and a route's fixed cost, all in integer ticks."""
    nodes = np.arange(data.n_points + data.n_bases)
    flight = np.ceil(
        data.flight_times.get_legs_min(nodes[:, None], nodes) * _TICKS_PER_MINUTE
    ).astype(int)
    dwell = np.append(data.min_dwell_minutes[:-1], np.zeros(data.n_bases)) * _TICKS_PER_MINUTE
    period = np.median(data.min_dwell_minutes[:-1] / data.demand[:-1])
    fixed_cost = data.route_cost * period / data.minute_cost
    return (
        flight,
        dwell.astype(int),
        int(data.usable_min * _TICKS_PER_MINUTE),
        int(fixed_cost * _TICKS_PER_MINUTE),
    )


def solve_with_pyvrp(data: ProblemData, seed: int) -> list[Tour]:
    """Return the best tours that PyVRP finds within `TIME_LIMIT_S`."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    flight, dwell, battery, fixed_cost = _build_integer_inputs(data)
    vrp_model = pyvrp.Model()
    locations = [vrp_model.add_location(*xy) for xy in data.flight_times.xy.tolist()]
    for location in locations[data.n_points :]:
        depot = vrp_model.add_depot(location)
        vrp_model.add_vehicle_type(
            data.n_points // 4, [], depot, depot, fixed_cost, shift_duration=battery
        )
    for location, ticks in zip(locations[: data.n_points], dwell.tolist(), strict=False):
        vrp_model.add_client(location, service_duration=ticks)
    for start, row in zip(locations, flight.tolist(), strict=True):
        for end, ticks in zip(locations, row, strict=True):
            vrp_model.add_edge(start, end, ticks, ticks)
    best = vrp_model.solve(MaxRuntime(TIME_LIMIT_S), seed, display=False).best
    return [
        Tour(
            route.start_depot(),
            tuple(visit.idx for visit in route.schedule() if visit.is_client()),
        )
        for route in best.routes()
    ]


def solve_with_ortools(data: ProblemData, seed: int) -> list[Tour]:
    """Return the best tours that OR-Tools routing finds within `TIME_LIMIT_S`."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    flight, dwell, battery, fixed_cost = _build_integer_inputs(data)
    depots = [
        data.n_points + base for base in range(data.n_bases) for _ in range(data.n_points // 6)
    ]
    manager = pywrapcp.RoutingIndexManager(len(flight), len(depots), depots, depots)
    routing = pywrapcp.RoutingModel(manager)
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(flight.tolist()))
    routing.AddDimension(
        routing.RegisterTransitMatrix((flight + dwell).tolist()), 0, battery, True, "battery"
    )
    routing.SetFixedCostOfAllVehicles(fixed_cost)
    parameters, strategies = (
        pywrapcp.DefaultRoutingSearchParameters(),
        routing_enums_pb2.FirstSolutionStrategy,
    )
    # OR-Tools has no random seed, so `seed` selects the first-solution strategy.
    parameters.first_solution_strategy = (
        strategies.PARALLEL_CHEAPEST_INSERTION,
        strategies.SAVINGS,
    )[seed]
    parameters.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    parameters.time_limit.seconds = TIME_LIMIT_S
    solution, tours = routing.SolveWithParameters(parameters), []
    for vehicle, depot in enumerate(depots if solution else ()):
        stops, index = [], routing.Start(vehicle)
        while not routing.IsEnd(index := solution.Value(routing.NextVar(index))):
            stops.append(manager.IndexToNode(index))
        if stops:
            tours.append(Tour(depot - data.n_points, tuple(stops)))
    return tours


def _measure_row(name: str) -> list[str]:
    """Return the table row of each solver's gap to the best known cost of the problem `name`."""
    our_plan: Plan = solve_with_cli(name, TIME_LIMIT_S, 0)[0]
    full_problem = load_problem(name)
    data = ProblemData(
        replace(
            full_problem,
            bases=tuple(base for base in full_problem.bases if base.id in our_plan.bases),
        )
    )
    cells = [f"{compute_gap_to_best(name, our_plan):.2f}%"]
    for baseline in (solve_with_pyvrp, solve_with_ortools):
        with ProcessPoolExecutor(2) as pool:
            solutions = [
                build_solution(data, tours) for tours in pool.map(baseline, [data] * 2, (0, 1))
            ]
        gaps = [
            compute_gap_to_best(name, build_plan(data, solution))
            for solution in solutions
            if solution
        ]
        cells.append(f"{min(gaps):.2f}%" if gaps else "no valid plan")
    return [name, *cells]


def run() -> str:
    """Return the Markdown table that compares the three solvers."""
    return format_table(
        ("Problem", "This solver", "PyVRP", "OR-Tools routing"),
        map(_measure_row, (*CITIES, *LONG_ROUTES)),
    )
