import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import (
    evaluate_route_by_bisection,
    generate_problem,
    make_base,
    make_point,
    make_problem,
    with_random_options,
)
from scipy.optimize import linprog

from fire_patrol.solver import Drone, Rules
from fire_patrol.solver.model.problem_data import ProblemData, Tour
from fire_patrol.solver.optimization.location_routing.alns.construction import build_greedy_tours
from fire_patrol.solver.optimization.location_routing.alns.destroy import DESTROY_OPERATORS
from fire_patrol.solver.optimization.location_routing.alns.insertion import InsertionEvaluator
from fire_patrol.solver.optimization.location_routing.alns.repair import REPAIR_OPERATORS
from fire_patrol.solver.optimization.location_routing.alns.state import AlnsState
from fire_patrol.solver.optimization.location_routing.column_generation.master import MasterProblem
from fire_patrol.solver.optimization.location_routing.column_generation.relaxation import (
    solve_relaxation,
)
from fire_patrol.solver.optimization.location_routing.common.solution import build_solution
from fire_patrol.solver.optimization.location_routing.ortools_routing import (
    reroute_solution,
    select_cheaper_tours,
)
from fire_patrol.solver.optimization.location_routing.siting import build_sited_tours
from fire_patrol.solver.optimization.routing.enumeration import enumerate_routes
from fire_patrol.solver.optimization.routing.subproblem import Subproblem
from fire_patrol.solver.optimization.runtime.deadline import Deadline


def build_master(case):
    data = ProblemData(case)
    scope = Subproblem.from_problem_data(data)
    return MasterProblem(data, scope, enumerate_routes(data, scope, 1e6, Deadline()), complete=True)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_enumeration_finds_every_route_in_its_best_order(seed):
    case = generate_problem(seed, 6, 2, drone=Drone(75))
    expected = {}
    for (b, depot), size in itertools.product(enumerate(case.bases), range(1, 7)):
        for order in itertools.permutations(range(6), size):
            if result := evaluate_route_by_bisection(case, depot, [case.points[i] for i in order]):
                key = b, frozenset(order)
                expected[key] = min(expected.get(key, math.inf), result[0])
    routes = build_master(case).routes
    enumerated = {
        (t.base, frozenset(t.stops)): price
        for t, price in zip(routes.to_tours(), routes.cost, strict=True)
    }
    assert len(enumerated) == len(routes)
    assert enumerated == pytest.approx(expected)


def test_enumeration_aborts_above_the_route_limit():
    data = ProblemData(generate_problem(0, 60, 3, drone=Drone(120)))
    assert enumerate_routes(data, Subproblem.from_problem_data(data), 10_000, Deadline()) is None


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_just_below_the_lp_optimum_of_highs(seed):
    case = generate_problem(seed, 25, 6, 5000)
    master = build_master(with_random_options(case, seed) if seed % 2 else case)
    program, _ = master.build_program(master.build_root_branch(), np.arange(len(master.routes)))
    exact = linprog(
        program.cost,
        -program.matrix,
        -program.rhs,
        bounds=np.column_stack([program.lower, program.upper]),
    )
    constant_cost = master.compute_unavoidable_cost(master.build_root_branch())
    optimum = exact.fun * master.cost_scale + constant_cost if exact.status == 0 else math.inf
    bound = solve_relaxation(master, master.build_root_branch(), None, Deadline()).bound
    assert bound <= optimum * (1 + 1e-9)
    assert optimum == math.inf or bound >= optimum * 0.999
    random_duals = np.random.default_rng(seed).exponential(0.2, master.n_rows)
    assert (
        master.compute_lagrangian_bound(
            master.build_root_branch(),
            random_duals,
            master.find_usable_routes(master.build_root_branch()),
        ).bound
        <= optimum
    )


@pytest.mark.parametrize(
    ("destroy", "repair"), list(itertools.product(DESTROY_OPERATORS, REPAIR_OPERATORS))
)
def test_every_operator_pair_removes_and_reinserts_points(destroy, repair):
    data = ProblemData(generate_problem(1, 30, 5))
    original = AlnsState(data, build_greedy_tours(data))
    state, rng = original.copy(), np.random.default_rng(0)
    destroy(state, 6, rng)
    assert len(state.unassigned) >= 6
    repair(state, InsertionEvaluator(data), rng)
    assert state.to_solution().cost == pytest.approx(state.compute_objective())
    assert list(original.tours) == build_greedy_tours(data)


def test_greedy_construction_opens_the_best_covering_base_and_takes_nearest_points():
    points = [make_point(f"p{n}", 10_000 + 300 * n, 0) for n in (2, 0, 1)]
    data = ProblemData(
        make_problem([make_base("edge", 1200, 0), make_base("middle", 9900, 0)], points)
    )
    assert build_greedy_tours(data) == [Tour(1, (1, 2, 0))]


def test_or_tools_regroups_crossed_routes():
    pytest.importorskip("ortools")
    points = [
        make_point("e1", 2000, 0),
        make_point("w1", -2000, 0),
        make_point("e2", 2100, 0),
        make_point("w2", -2100, 0),
    ]
    data = ProblemData(make_problem([make_base("B", 0, 0)], points))
    crossed = build_solution(data, [Tour(0, (0, 1)), Tour(0, (2, 3))])
    *_, event = reroute_solution(data, crossed, Deadline())
    assert {frozenset(tour.stops) for tour in event.solution.tours} == {
        frozenset({0, 2}),
        frozenset({1, 3}),
    }


def test_new_routes_are_accepted_only_if_cheaper():
    data = ProblemData(
        make_problem([make_base("B", 0, 0)], [make_point(f"p{n}", 100 * n, 0) for n in range(4)])
    )
    old = [Tour(0, (0, 1)), Tour(0, (2,)), Tour(0, (3,))]
    new = [Tour(0, (0,)), Tour(0, (1,)), Tour(0, (2, 3))]
    assert select_cheaper_tours(data, old, new) == [Tour(0, (0, 1)), Tour(0, (2, 3))]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_siting_serves_every_point_once_from_allowed_bases(seed):
    case = with_random_options(generate_problem(seed, 20, 5, 3000), seed)
    data = ProblemData(
        replace(case, rules=replace(case.rules, max_bases=None, max_routes_per_base=None))
    )
    assume(all(data.reaching_bases))
    tours = build_sited_tours(data)
    assert sorted(stop for tour in tours for stop in tour.stops) == list(range(20))
    assert all(data.allowed[tour.base] and data.evaluate_tour(tour) < math.inf for tour in tours)


@pytest.mark.parametrize("limit", [3, 6, 12])
def test_siting_respects_the_route_limit(limit):
    data = ProblemData(generate_problem(0, 150, 40, 12_000, rules=Rules(max_routes_per_base=limit)))
    solution = build_solution(data, build_sited_tours(data))
    assert len(solution.bases) <= 1.4 * len(solution.tours) / limit + 1


@pytest.mark.parametrize(("max_bases", "expected"), [(None, {1, 2}), (1, {0})])
def test_siting_prefers_one_base_per_cluster_to_a_central_base(max_bases, expected):
    points = [
        make_point(f"P{side}{n}", side * 6000 + 300 * (n % 4), 300 * (n // 4))
        for side in (-1, 1)
        for n in range(12)
    ]
    bases = [make_base("between", 0, 0), make_base("west", -6000, 0), make_base("east", 6000, 0)]
    data = ProblemData(make_problem(bases, points, rules=Rules(max_bases=max_bases)))
    assert {tour.base for tour in build_greedy_tours(data)} == {0}
    assert build_solution(data, build_sited_tours(data)).bases == expected
