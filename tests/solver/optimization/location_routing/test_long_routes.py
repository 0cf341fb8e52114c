"""The annealer, and the lower bounds from pricing and from cuts."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import (
    generate_problem,
    make_base,
    make_point,
    make_problem,
    make_square_rings,
    with_random_options,
)
from scipy.optimize import linprog

from fire_patrol.solver import Weights
from fire_patrol.solver.model.problem_data import ProblemData
from fire_patrol.solver.optimization.location_routing.alns.construction import build_greedy_tours
from fire_patrol.solver.optimization.location_routing.annealer import string_removal
from fire_patrol.solver.optimization.location_routing.annealer.run import StringRemovalAnnealer
from fire_patrol.solver.optimization.location_routing.column_generation import (
    exact_pricing,
    pricing_kernel,
)
from fire_patrol.solver.optimization.location_routing.column_generation.cuts import (
    run_cutting_planes,
)
from fire_patrol.solver.optimization.location_routing.column_generation.master import MasterProblem
from fire_patrol.solver.optimization.location_routing.column_generation.relaxation import (
    solve_relaxation,
)
from fire_patrol.solver.optimization.location_routing.column_generation.set_partitioning import (
    solve_set_partitioning,
)
from fire_patrol.solver.optimization.routing.enumeration import enumerate_routes
from fire_patrol.solver.optimization.routing.subproblem import Subproblem
from fire_patrol.solver.optimization.runtime.deadline import Deadline
from fire_patrol.solver.optimization.runtime.jit import compile_kernel


def generate_long_route_problem(seed, points):
    """Return a problem with short dwells.

    Depending on `seed`, it has per-point demands, zero minimum dwells, a no-fly zone or a radio
    range.
    """
    rng = np.random.default_rng(seed)
    case = with_random_options(generate_problem(seed, points, 3, 5000), seed)
    spread, dwell_factor = rng.choice([0, 0.8]), rng.choice([0.2, 0.5])
    cells = (
        replace(
            demand_point,
            demand=demand_point.demand * dwell_factor * (1 + spread * rng.uniform(-1, 1)),
            dwell_min=demand_point.dwell_min * dwell_factor * (rng.random() > spread / 4),
            dwell_max=demand_point.dwell_max * dwell_factor,
        )
        for demand_point in case.points
    )
    return replace(
        case,
        points=tuple(cells),
        drone=replace(case.drone, radio_range_m=[None, 4500][seed % 2]),
        no_fly_zones=(make_square_rings(2500, 2500, 400),) if seed % 3 == 0 else (),
        weights=Weights(redundancy=rng.choice([0.2, 5000])),
    )


def build_master(data, complete=True):
    scope = Subproblem.from_problem_data(data)
    return MasterProblem(data, scope, enumerate_routes(data, scope, 1e6, Deadline()), complete)


def compile_function(function):
    pytest.importorskip("numba")
    return compile_kernel(function, lambda _: None, Deadline())


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.02, 0.3]), st.sampled_from([20, 10**5]))
def test_pricing_corrections_cover_every_enumerated_route_for_any_duals(seed, error, steps):
    data = ProblemData(generate_long_route_problem(seed, 8))
    assume(all(data.reaching_bases))
    enumerated = build_master(data)
    branch = enumerated.build_root_branch()
    dual = solve_relaxation(enumerated, branch, None, Deadline(), rounds=5).warm_start.dual
    dual *= np.random.default_rng(seed).lognormal(0, error, len(dual))
    reduced = enumerated.compute_lagrangian_bound(
        branch, dual, np.arange(len(enumerated.routes))
    ).reduced_costs

    master = build_master(data, complete=False)
    pricer = exact_pricing.ExactPricer(
        master, compile_function(pricing_kernel.compute_point_penalties)
    )
    assume(pricer.is_applicable)
    with (
        patch.object(pricer, "_step_limit", steps),
        patch.object(
            master, "compute_penalized_bound", wraps=master.compute_penalized_bound
        ) as charged_bound,
    ):
        bound = pricer.compute_bound(branch, dual, Deadline())
    charge = np.append(charged_bound.call_args.args[2], 0)
    assert (reduced + charge[enumerated.links].sum(axis=0)).min() >= -1e-9 * enumerated.cost_scale
    program, _ = enumerated.build_program(branch, np.arange(len(enumerated.routes)))
    limits = np.column_stack([program.lower, program.upper])
    exact = linprog(program.cost, -program.matrix, -program.rhs, bounds=limits)
    if exact.status == 0:
        assert bound <= (
            exact.fun * enumerated.cost_scale + enumerated.compute_unavoidable_cost(branch)
        ) * (1 + 1e-7)


def test_pricing_is_unavailable_for_zero_duration_points():
    coincident_points = [replace(make_point(name, 500, 0), dwell_min=0) for name in "ab"]
    master = build_master(ProblemData(make_problem([make_base("B", 0, 0)], coincident_points)))
    assert not exact_pricing.ExactPricer(
        master, pricing_kernel.compute_point_penalties
    ).is_applicable


def test_cuts_raise_the_bound_but_never_above_the_optimum():
    closed_gap_fractions = []
    for seed in range(4):
        master = build_master(ProblemData(generate_problem(seed, 21, 1, 4000)))
        branch = replace(master.build_root_branch(), lower=np.ones(1))
        relaxation = solve_relaxation(master, branch, None, Deadline())
        optimum = solve_set_partitioning(master, relaxation, np.inf, 10**6, Deadline(), 10**6)[1]
        bound = run_cutting_planes(master, relaxation, np.inf, 6, Deadline()).bound
        assert bound <= optimum * (1 + 1e-7)
        closed_gap_fractions.append((bound - relaxation.bound) / max(optimum - relaxation.bound, 1))
    assert np.mean(closed_gap_fractions) > 0.3


def run_annealer(data, loop, steps):
    start = build_greedy_tours(data)
    records = []

    def record_loop(*arguments):
        records.append(loop(*arguments))
        return records[-1]

    annealer = StringRemovalAnnealer(
        data, Subproblem.from_problem_data(data), start, loop, np.random.default_rng(0)
    )
    bases = np.flatnonzero(data.allowed).tolist()
    with patch.object(annealer, "_kernel", record_loop):
        return annealer.run(bases, start, data.n_points, steps, Deadline()), records[-1][0]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_annealer_objective_matches_the_problem_data(seed):
    data = ProblemData(generate_long_route_problem(seed, 15))
    assume(sum(len(tour.stops) for tour in build_greedy_tours(data)) == 15)
    tours, objective = run_annealer(data, string_removal.run_annealing_steps, 200)
    assume(tours)
    assert sorted(stop for tour in tours for stop in tour.stops) == list(range(15))
    assert objective + data.fixed_cost.sum() == pytest.approx(sum(map(data.evaluate_tour, tours)))


def test_compiled_annealer_matches_python_and_improves_the_initial_solution():
    case = generate_problem(1, 40, 2, 6000)
    data = ProblemData(replace(case, drone=replace(case.drone, endurance_min=110)))
    tours, _ = run_annealer(data, string_removal.run_annealing_steps, 500)
    assert sum(map(data.evaluate_tour, tours)) < 0.95 * sum(
        map(data.evaluate_tour, build_greedy_tours(data))
    )
    assert run_annealer(data, compile_function(string_removal.run_annealing_steps), 500)[0] == tours
