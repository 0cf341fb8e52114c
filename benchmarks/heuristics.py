"""Compare the study's basic ALNS with GA, PSO and ACO: 5 seeds, equal time, one core each."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import mean, stdev

import numpy as np
from measure import compute_gap_to_best, format_table, load_problem
from metaheuristics import SplitDecoder, run_ant_colony, run_genetic_algorithm, run_particle_swarm

from fire_patrol.solver import SolverError, SolveSettings
from fire_patrol.solver.model.problem_data import ProblemData
from fire_patrol.solver.model.settings import SearchStages
from fire_patrol.solver.optimization.location_routing.common.solution import build_solution
from fire_patrol.solver.optimization.location_routing.solving import build_plan
from fire_patrol.solver.optimization.runtime.deadline import Deadline
from fire_patrol.solver.optimization.solving import run_stages

PROBLEM_NAME, TIME_LIMIT_S, SEED_COUNT = "city-141-a", 15, 5
_METHODS = {
    "ALNS": None,
    "GA": run_genetic_algorithm,
    "PSO": run_particle_swarm,
    "ACO": run_ant_colony,
}


def _measure_gap(case: tuple[str, int]) -> float:
    """Run the (method name, seed) `case`, and return its percentage above the best known cost."""
    method, seed = _METHODS[case[0]], case[1]
    if method is None:
        alns_only = SearchStages(
            siting=False, routing=False, pool=False, regions=False, annealing=False
        )
        return compute_gap_to_best(
            PROBLEM_NAME,
            run_stages(
                load_problem(PROBLEM_NAME), SolveSettings(TIME_LIMIT_S, seed=seed), alns_only
            ).plan,
        )
    decoder = SplitDecoder(ProblemData(load_problem(PROBLEM_NAME)))
    method(decoder, np.random.default_rng(seed), Deadline.from_timeout(TIME_LIMIT_S))
    solution = build_solution(decoder.data, decoder.best_tours)
    if solution is None:
        raise SolverError(f"{case} gave an invalid plan")
    return compute_gap_to_best(PROBLEM_NAME, build_plan(decoder.data, solution))


def run() -> str:
    """Run the benchmark, and return its Markdown table."""
    with ProcessPoolExecutor(2) as pool:
        results = np.reshape(
            list(pool.map(_measure_gap, product(_METHODS, range(SEED_COUNT)))), (-1, SEED_COUNT)
        ).tolist()
    rows = (
        [name, *(f"{statistic(row):.2f}%" for statistic in (mean, stdev, min, max))]
        for name, row in zip(_METHODS, results, strict=True)
    )
    return format_table(
        ("Method", "Mean above best known", "Standard deviation", "Best", "Worst"), rows
    )
