"""Compare each upper bound with a share within 5% of it, so that an invalid bound is detected."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from problems import (
    compute_best_single_drone_share,
    enumerate_routes,
    generate_budget_problem,
    generate_problem,
    get_detectable_fires,
    make_base,
    make_point,
    make_problem,
)
from scipy import optimize

from fire_patrol.solver import Budget, Drone, SolveSettings, check_plan, solve
from fire_patrol.solver.model.problem_data import build_problem_data
from fire_patrol.solver.optimization.budgeted_patrol.search import (
    coordinator,
    dual_bound,
    exact_pricing,
)
from fire_patrol.solver.optimization.budgeted_patrol.search.columns import DualValues
from fire_patrol.solver.optimization.budgeted_patrol.search.events import (
    INFEASIBLE_BOUND,
    CoverageBound,
)
from fire_patrol.solver.optimization.budgeted_patrol.search.instance import PatrolInstance
from fire_patrol.solver.optimization.budgeted_patrol.search.lp_coefficients import (
    compute_initial_bound,
)
from fire_patrol.solver.optimization.budgeted_patrol.search.params import PARAMS
from fire_patrol.solver.optimization.budgeted_patrol.search.weighted_shift import (
    compute_weighted_shift_min,
)
from fire_patrol.solver.optimization.runtime.deadline import Deadline


def compute_dual_bound(case):
    events = dual_bound.BranchAndBound(
        PatrolInstance(build_problem_data(case)), [], Deadline()
    ).run(max_nodes=12)
    return min(event.coverage for event in events if isinstance(event, CoverageBound))


def assert_bounds_at_least(share, case):
    """Assert that no upper bound is below `share`.

    This covers the bounds with and without route enumeration, and the initial bound.
    """
    assert compute_dual_bound(case) >= share * (1 - 1e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dual_bound, "enumerate_tours_by_base", lambda *_: None)
        assert compute_dual_bound(case) >= share * (1 - 1e-6)
    assert compute_initial_bound(PatrolInstance(build_problem_data(case))) >= share * (1 - 1e-6)


def scale_dual_bound(monkeypatch, factor):
    monkeypatch.setattr(dual_bound, "CoverageBound", lambda share: CoverageBound(factor * share))


def solve_ideal_relaxation(case):
    """Return the maximum share if visits were evenly spaced and routes could be flown fractionally.

    No feasible plan exceeds it. The dual bound relaxes this model, so it must not be lower.
    """
    budget, costs, rules = case.budget, case.costs, case.rules
    bases = [candidate for candidate in case.bases if candidate.status != "excluded"]
    minutes = {}
    for depot in bases:
        for stops, _, duration_min in enumerate_routes(case, depot):
            key = depot, frozenset(stops)
            if duration_min <= budget.patrol_min:
                minutes[key] = min(duration_min, minutes.get(key, math.inf))
    rows = []

    def add_constraint(limit, weights):
        rows.append((weights, math.inf if limit is None else limit))

    max_sorties = max(1440 / budget.window_min, budget.min_visits_per_day)
    for route in minutes:
        add_constraint(0, {("sorties", route): 1, ("flown", route): -max_sorties})
        add_constraint(0, {("flown", route): 1, ("open", route[0]): -1})
        add_constraint(0, {("flown", route): 1, ("drones", route[0]): -1})
    for demand_point in case.points:
        matching_routes = [route for route in minutes if demand_point in route[1]]
        span_min = (
            budget.patrol_min
            - min(map(minutes.get, matching_routes), default=0)
            + budget.window_min
        )
        add_constraint(
            1 if budget.is_all_day else min(span_min / 1440, 1), {("covered", demand_point): 1}
        )
        add_constraint(
            0,
            {
                ("covered", demand_point): 1,
                **{("sorties", r): -budget.window_min / 1440 for r in matching_routes},
            },
        )
        add_constraint(
            -budget.min_visits_per_day * bool(matching_routes),
            {("sorties", r): -1 for r in matching_routes},
        )
    turnaround_min = case.drone.turnaround_min
    locked_count = 0
    for depot in bases:
        matching_routes = [route for route in minutes if route[0] == depot]
        busy = {("sorties", route): minutes[route] + turnaround_min for route in matching_routes}
        add_constraint(
            0, {**busy, ("drones", depot): -min(budget.patrol_min + turnaround_min, 1440)}
        )
        if max_flights := budget.flights_per_drone:
            add_constraint(
                0,
                {
                    ("drones", depot): -max_flights,
                    **{("sorties", route): 1 for route in matching_routes},
                },
            )
        if matching_routes and depot.status == "locked":
            add_constraint(-1, {("drones", depot): -1})
            locked_count += 1
        add_constraint(
            rules.max_routes_per_base, {("flown", route): 1 for route in matching_routes}
        )
        add_constraint(-(depot.status == "locked"), {("open", depot): -1})
    add_constraint(0, {("routes", None): -1, **{("flown", route): 1 for route in minutes}})
    add_constraint(-locked_count, {("routes", None): -1})
    add_constraint(budget.drones, {("drones", depot): 1 for depot in bases})
    add_constraint(rules.max_bases, {("open", depot): 1 for depot in bases})
    cost_coefficients = {("open", depot): case.get_base_cost(depot) for depot in bases}
    cost_coefficients |= {("drones", depot): costs.drone for depot in bases}
    cost_coefficients["routes", None] = costs.route
    for route, duration_min in minutes.items():
        cost_coefficients["sorties", route] = 7 * (
            costs.charge + costs.energy_per_min * duration_min
        )
    add_constraint(budget.weekly_cost, cost_coefficients)

    names = list(dict.fromkeys(name for weights, _ in rows for name in weights))
    matrix = [[weights.get(name, 0) for name in names] for weights, _ in rows]
    best = optimize.milp(
        [-get_detectable_fires(subject) if kind == "covered" else 0 for kind, subject in names],
        constraints=optimize.LinearConstraint(matrix, ub=[limit for _, limit in rows]),
        integrality=[kind in ("routes", "open", "drones") for kind, _ in names],
        options={"presolve": False},  # that of scipy 1.10 cuts off the optimum
    )
    return -best.fun / sum(demand_point.expected_fires for demand_point in case.points)


@functools.cache
def make_brute_force_case(seed):
    """Return (optimal share, problem) for one drone that can fly at most three sorties a day."""
    rng = np.random.default_rng(seed)
    hours = float(rng.choice([24, 15]))
    budget = Budget(
        drones=1,
        weekly_cost=rng.choice([None, 95_000]),
        window_min=float(rng.choice([30, 200, 400])),
        min_visits_per_day=int(seed % 4 == 3),
        patrol_until_h=hours,
    )
    drone = Drone(takeoff_landing_min=2, turnaround_min=434 if hours == 24 else 381)
    case = generate_problem(seed, 3, 2, 2500, budget=budget, drone=drone)
    return compute_best_single_drone_share(case), case


@functools.cache
def make_random_rules_case(seed):
    case = generate_budget_problem(seed, points=5)
    budget = replace(case.budget, flights_per_drone=[None, 5, 14][seed % 3])
    case = replace(case, budget=budget, costs=replace(case.costs, drone=9000 * (seed % 2)))
    return solve_ideal_relaxation(case), case


@functools.cache
def make_hourly_case(index):
    """Return (a plan's share, problem) for `HOURLY_BUDGETS[index]`.

    Each budget has a different binding limit.
    """
    budget = replace(HOURLY_BUDGETS[index], fires_by_hour=EVENING_PEAK)
    case = generate_problem(index, 8, 2, 2500, budget=budget, drone=Drone(turnaround_min=5))
    return solve(case, SolveSettings(iterations=50)).plan.timely_share, case


EVENING_PEAK = (4,) * 8 + (5,) * 8 + (6,) * 4 + (5,) * 4
HOURLY_BUDGETS = (
    Budget(1),
    Budget(2, flights_per_drone=3),
    Budget(weekly_cost=190_000),
    Budget(9, patrol_from_h=19.5, patrol_until_h=2),
)
BRUTE_FORCE_SEEDS = range(8)
ANY_RULES_SEEDS = (40, 41, 42, *range(44, 53))  # 43 locks more stations than it has drones


@pytest.mark.parametrize("seed", BRUTE_FORCE_SEEDS)
def test_no_bound_is_below_the_brute_force_optimum(seed):
    best, case = make_brute_force_case(seed)
    assert best > 0
    assert_bounds_at_least(best, case)
    assert solve(case, SolveSettings(iterations=25)).plan.timely_share >= 0.85 * best


@pytest.mark.parametrize("seed", ANY_RULES_SEEDS)
def test_no_bound_is_below_a_plan_under_any_rules(seed):
    ideal, case = make_random_rules_case(seed)
    plan = solve(case, SolveSettings(iterations=15, skip_unreachable=True)).plan
    assert 0 < plan.timely_share <= ideal * (1 + 1e-4)
    assert_bounds_at_least(ideal, case)


@pytest.mark.parametrize("index", range(len(HOURLY_BUDGETS)))
def test_no_bound_is_below_a_plan_with_hourly_fire_rates(index):
    assert_bounds_at_least(*make_hourly_case(index))


@pytest.mark.parametrize("seed", range(6))
def test_weighted_shift_bounds_every_sortie_sequence(seed):
    """Check the bound against the maximum-weight sequence of integer-minute sorties.

    This reference sequence has optimal arrival times.
    """
    rng = np.random.default_rng(seed)
    by_hour = rng.uniform(0, 1, 24) ** 4
    start_h, minutes = [(0, 1440), (20, 600)][seed % 2]
    budget = Budget(1, None, 20, 0, start_h, (start_h + minutes / 60) % 24 or 24)
    budget = replace(budget, fires_by_hour=tuple(by_hour))
    case = make_problem([make_base("B", 0, 0)], [make_point("p", 1000, 0)], budget=budget)
    by_minute = np.roll(np.repeat(by_hour / by_hour.mean(), 60), -60 * start_h)
    windows = np.array([by_minute.take(range(m - 20, m), mode="wrap").mean() for m in range(1440)])
    best = [0.0] * (minutes + 1)
    for end in range(14, minutes + 1):
        # A sortie takes 14 to 46 minutes, and the last 10 follow its last arrival.
        starts = range(max(end - 46, 0), end - 13)
        best[end] = max(best[s] + (end - s) * windows[s : end - 9].max() for s in starts)
        best[end] = max(best[end], best[end - 1])
    assert (
        best[-1]
        <= compute_weighted_shift_min(PatrolInstance(build_problem_data(case)))
        <= 1.15 * best[-1]
    )


def test_bound_5_percent_too_low_fails_every_case(monkeypatch):
    cases = [
        *map(make_brute_force_case, BRUTE_FORCE_SEEDS),
        *map(make_random_rules_case, ANY_RULES_SEEDS),
    ]
    cases += map(make_hourly_case, range(len(HOURLY_BUDGETS)))
    scale_dual_bound(monkeypatch, 1 / 1.05)
    failure_count = 0
    for share, case in cases:
        try:
            assert_bounds_at_least(share, case)
        except AssertionError:
            failure_count += 1
    assert failure_count == len(cases) == 24


@pytest.mark.parametrize("factor", [1 / 1.05, INFEASIBLE_BOUND])
def test_bound_below_the_incumbent_is_dropped_and_reported(factor, monkeypatch):
    case = generate_problem(3, 12, 3, budget=Budget(2), drone=Drone(turnaround_min=5))
    settings = SolveSettings(iterations=25)
    reference = solve(case, settings).plan
    assert (reference.notes, reference.gap_percent < 5) == ((), True)
    scale_dual_bound(monkeypatch, factor)
    plan = solve(case, settings).plan
    (note,) = plan.notes
    assert "proof is faulty" in note
    assert (plan.timely_share_bound, plan.gap_percent) == (None, None)
    assert plan.routes == reference.routes
    assert not check_plan(case, plan).faults


def test_search_continues_after_an_invalid_initial_bound(monkeypatch):
    case = generate_problem(3, 25, 5, 7000, budget=Budget(4))
    settings = SolveSettings(iterations=25)
    reference = solve(case, settings).plan
    monkeypatch.setattr(coordinator, "compute_initial_bound", lambda _: 0.01)
    samples = []
    plan = solve(case, settings, on_progress=samples.append).plan
    assert plan.timely_share == reference.timely_share > samples[0].timely_share
    assert {sample.gap_percent for sample in samples} == {None}


@pytest.mark.parametrize("pairs", [6, 150_000])
@pytest.mark.parametrize("seed", range(10))
def test_pricing_dominates_every_route_at_any_label_limit(seed, pairs, monkeypatch):
    monkeypatch.setattr(exact_pricing, "PARAMS", replace(PARAMS, max_pricing_extensions=pairs))
    rng = np.random.default_rng(seed)
    base_case = generate_problem(seed, 6, 1, budget=Budget(1), drone=Drone(25, 50, 0, 1))
    points = [replace(p, dwell_min=float(rng.choice([0, 2, 4]))) for p in base_case.points]
    if seed % 2:
        points[1] = replace(points[1], x=points[0].x, y=points[0].y, dwell_min=0)
    case = replace(base_case, points=tuple(points))
    duals = DualValues(np.append(rng.uniform(2, 14, 6), 0), per_minute=0.7, per_tour=2)
    priced = exact_pricing.price_tours_exactly(PatrolInstance(build_problem_data(case)), 0, duals)
    node_profit = dict(zip(points, duals.node_profit[:-1], strict=True))
    tours = [
        (sum(map(node_profit.get, stops)) - 0.7 * minutes - 2, minutes)
        for stops, _, minutes in enumerate_routes(case, case.bases[0])
    ]
    assert max(tours)[0] > 0
    for profit, minutes in tours:
        dominates = (priced.reduced_profits >= profit - 1e-9) & (priced.minutes <= minutes + 1e-9)
        assert profit <= 0 or dominates.any()
    if pairs > 6:
        assert priced.reduced_profits.max() == pytest.approx(max(tours)[0])
