"""Solve the study's MIQCP with SCIP. Unlike our model, it allows a point on several routes."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from itertools import permutations, product
from typing import Any

import numpy as np
from measure import format_table, load_problem

from fire_patrol.solver import Problem, solve
from fire_patrol.solver.model.problem_data import ProblemData

TIME_LIMIT_S = 120


def build_model(instance: Problem, max_routes: int) -> tuple[Any, Any]:
    """Return the SCIP model with `max_routes` routes, and the visit expressions [point][route]."""
    import pyscipopt
    from pyscipopt import quicksum as total

    point_count, costs, weights, endurance_min = (
        len(instance.points),
        instance.costs,
        instance.weights,
        instance.drone.endurance_min,
    )
    points, bases, routes = (
        range(point_count),
        range(point_count, point_count + len(instance.bases)),
        range(max_routes),
    )
    leg = ProblemData(instance).flight_times.get_leg_min
    arcs = [
        (i, j) for i, j in permutations([*points, *bases], 2) if i < point_count or j < point_count
    ]
    # an upper bound for any useful route
    max_frequency = max(point.demand / point.dwell_min for point in instance.points)

    scip = pyscipopt.Model()
    uses_arc = {(i, j, r): scip.addVar(vtype="B") for (i, j), r in product(arcs, routes)}
    is_open = {s: scip.addVar(vtype="B") for s in bases}
    is_used = [scip.addVar(vtype="B") for _ in routes]
    frequency = [scip.addVar(ub=max_frequency) for _ in routes]
    minutes = [scip.addVar(ub=endurance_min) for _ in routes]
    dwell, battery_on_arrival, battery_on_departure = (
        {key: scip.addVar(ub=endurance_min) for key in product(points, routes)} for _ in range(3)
    )
    longest_route, flight_cost, redundancy = scip.addVar(), scip.addVar(), scip.addVar()

    def sum_outgoing(i: int, r: int) -> Any:
        return total(uses_arc[a, b, r] for a, b in arcs if a == i)

    for r in routes:
        scip.addCons(total(sum_outgoing(s, r) for s in bases) == is_used[r])
        for i in [*points, *bases]:
            scip.addCons(sum_outgoing(i, r) == total(uses_arc[a, b, r] for a, b in arcs if b == i))
            scip.addCons(sum_outgoing(i, r) <= (is_used[r] if i < point_count else is_open[i]))
        for i, point in enumerate(instance.points):
            scip.addCons(dwell[i, r] >= point.dwell_min * sum_outgoing(i, r))
            scip.addCons(dwell[i, r] <= point.dwell_max * sum_outgoing(i, r))
            scip.addCons(battery_on_departure[i, r] == battery_on_arrival[i, r] - dwell[i, r])
        for i, j in arcs:  # the battery falls along each arc, which also rules out subtours
            before, after = (
                battery_on_departure.get((i, r), endurance_min),
                battery_on_arrival.get((j, r), 0),
            )
            scip.addCons(
                after <= before - leg(i, j) + (endurance_min + leg(i, j)) * (1 - uses_arc[i, j, r])
            )
        scip.addCons(
            minutes[r]
            == total(leg(i, j) * uses_arc[i, j, r] for i, j in arcs)
            + total(dwell[i, r] for i in points)
        )
        scip.addCons(longest_route >= minutes[r])
        scip.addCons(frequency[r] <= max_frequency * is_used[r])
    coverages = [total(dwell[i, r] * frequency[r] for r in routes) for i in points]
    for coverage, point in zip(coverages, instance.points, strict=True):
        scip.addCons(
            1000 * coverage >= 1000 * point.demand
        )  # scaled, so that SCIP cannot exploit its feasibility tolerance
    scip.addCons(
        flight_cost
        >= total(
            f * (costs.charge + costs.energy_per_min * t)
            for f, t in zip(frequency, minutes, strict=True)
        )
    )
    scip.addCons(
        redundancy
        <= total(
            coverage - point.demand
            for coverage, point in zip(coverages, instance.points, strict=True)
            if point.high_risk
        )
    )
    cost = (
        costs.base * total(is_open.values())
        + costs.route * total(is_used)
        + costs.minutes_per_week * flight_cost
    )
    scip.setObjective(
        weights.cost * cost
        + weights.longest_route * longest_route
        - weights.redundancy * redundancy
    )
    return scip, [[sum_outgoing(i, r) for r in routes] for i in points]


def _measure_row(name: str) -> list[str]:
    """Solve the problem `name` with our solver and with SCIP, and return its table row."""
    our_plan = solve(load_problem(name)).plan
    scip, visits = build_model(load_problem(name), len(our_plan.routes) + 1)
    scip.hideOutput()
    scip.setParams({"limits/time": TIME_LIMIT_S, "limits/gap": 1e-5})
    scip.optimize()
    scip_cells = ["none", "–", "–"]
    if scip.getNSols():
        split_point_count = (
            np.round([[scip.getVal(visit) for visit in row] for row in visits]).sum(axis=1) > 1
        ).sum()
        scip_cells = [
            f"{scip.getObjVal():,.1f}",
            f"{100 * (scip.getObjVal() / our_plan.objective - 1):+.3f}%",
            str(split_point_count),
        ]
    return [
        name,
        f"{our_plan.objective:,.1f}",
        *scip_cells,
        f"{scip.getDualbound():,.0f}",
        f"{scip.getSolvingTime():.0f} s",
    ]


def run() -> str:
    """Return the Markdown table that compares our objective values with SCIP's."""
    headers = (
        "Problem",
        "Our objective",
        "SCIP's",
        "SCIP above ours",
        "Points on several routes",
        "SCIP's bound",
        "Time",
    )
    with ProcessPoolExecutor(2) as pool:
        return format_table(
            headers, pool.map(_measure_row, [f"district-{size:02}" for size in (3, 6, 9, 12, 15)])
        )
