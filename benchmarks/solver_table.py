"""Benchmark `fire-patrol solve` on the shared problems, as is and with realistic settings."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np
from measure import (
    ROOT,
    compute_gap_to_best,
    compute_reference_cost,
    format_table,
    load_problem,
    measure_cli,
)

from fire_patrol.solver import Plan, Problem, Rules, check_plan, read_plan, write_problem

CITIES = ("city-141-a", "city-141-b", "brooklyn")
LONG_ROUTES = ("city-141-a-q85", "city-141-b-fast", "city-141-a-glance")
MINIMAL_ENVIRONMENT = "numpy and scipy alone"
MINIMAL_PYTHON = str(ROOT / ".envs/minimal/bin/python")  # it has neither OR-Tools nor numba


def _limit_routes_per_base(city: Problem) -> Problem:
    return replace(city, rules=Rules(max_routes_per_base=8))


def _perturb_demands(city: Problem) -> Problem:
    """Scale each demand by a random factor in [0.5, 1.5], to imitate the square-root rule."""
    factors = np.random.default_rng(0).uniform(0.5, 1.5, len(city.points)).tolist()
    points = (
        replace(point, demand=point.demand * factor)
        for point, factor in zip(city.points, factors, strict=True)
    )
    return replace(city, points=tuple(points))


def _limit_radio_range(city: Problem) -> Problem:
    return replace(city, drone=replace(city.drone, radio_range_m=4000))


def _add_random_zones(city: Problem) -> Problem:
    """Add 20 random 600 m square no-fly zones, each clear of every point and station."""
    positions = np.array([(node.x, node.y) for node in (*city.points, *city.bases)])
    centres = np.random.default_rng(0).uniform(
        positions.min(axis=0), positions.max(axis=0), (500, 2)
    )
    clear_centres = [
        centre for centre in centres if np.abs(positions - centre).max(axis=1).min() > 320
    ]
    vertex_offsets = 300 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    zones = (
        (tuple(map(tuple, (centre + vertex_offsets).tolist())),) for centre in clear_centres[:20]
    )
    return replace(city, no_fly_zones=tuple(zones))


_ROUTE_LIMIT = "at most 8 routes a base"
_PER_CELL_DEMANDS = "a demand for each cell"
_SETTINGS: dict[str, Callable[[Problem], Problem]] = {
    _ROUTE_LIMIT: _limit_routes_per_base,
    _PER_CELL_DEMANDS: _perturb_demands,
    "radio range 4 km": _limit_radio_range,
    "20 no-fly zones": _add_random_zones,
}


@dataclass(frozen=True)
class SolverCase:
    """One table row: a problem, its time limit, an optional variant, and the number of seeds."""

    name: str
    time_limit_s: float
    setting: str = ""
    seed_count: int = 3


def solve_with_cli(
    name: str, time_limit_s: float, seed: int, setting: str = "", gap: float | None = None
) -> tuple[Plan, float, float]:
    """Solve the problem `name`, and return the validated plan, wall seconds and peak MB.

    Each run has an empty numba cache, so the time includes compilation.
    """
    city = _SETTINGS[setting](load_problem(name)) if setting in _SETTINGS else load_problem(name)
    python = MINIMAL_PYTHON if setting == MINIMAL_ENVIRONMENT else sys.executable
    with tempfile.TemporaryDirectory() as directory:
        source, output = Path(directory) / "problem.json", Path(directory) / "plan.json"
        write_problem(city, source)
        options = ["--output", output, "--time-limit", time_limit_s, "--seed", seed]
        options += [] if gap is None else ["--gap", gap]
        measurement = measure_cli(
            "solve", source, *options, python=python, NUMBA_CACHE_DIR=directory
        )
        plan = read_plan(output)
        if not city.no_fly_zones:  # the reference checker assumes straight legs
            compute_reference_cost(source, plan)
    if violations := check_plan(city, plan).faults:
        raise RuntimeError(violations)
    if bool(plan.notes) != (setting == MINIMAL_ENVIRONMENT):
        raise RuntimeError(f"the run with {python} had other stages than expected: {plan.notes}")
    return plan, measurement.seconds, measurement.megabytes


def _measure_row(case: SolverCase) -> list[str]:
    runs = [
        solve_with_cli(case.name, case.time_limit_s, seed, case.setting)
        for seed in range(case.seed_count)
    ]
    plans, times, memories = zip(*runs, strict=True)
    label = f"{case.name}, {case.setting}" if case.setting else case.name
    gap_cells = ["–", "–"]  # other settings have no best known cost
    if case.setting not in _SETTINGS:
        gaps_to_best = [compute_gap_to_best(case.name, plan) for plan in plans]
        gap_cells = [f"{median(gaps_to_best):.3f}%", f"{max(gaps_to_best):.3f}%"]
    proven_gaps = [plan.gap_percent for plan in plans]
    return [
        label + {1: " (one seed)", 5: " (five seeds)"}.get(case.seed_count, ""),
        f"{case.time_limit_s} s",
        *gap_cells,
        "none" if None in proven_gaps else f"{median(proven_gaps):.3f}%",
        f"{max(times):.1f} s",
        f"{max(memories):.0f} MB",
    ]


CASES = (
    *(SolverCase(f"district-{size:02}", 10) for size in (3, 6, 9, 12, 15, 40)),
    *(SolverCase(name, 30) for name in CITIES),
    *(SolverCase(name, 10, seed_count=5) for name in CITIES),
    *(SolverCase(name, 5) for name in CITIES),
    *(SolverCase(name, 30, MINIMAL_ENVIRONMENT) for name in CITIES),
    *(SolverCase("city-141-a", 10, setting) for setting in _SETTINGS),
    *(SolverCase(name, 30) for name in LONG_ROUTES),
    *(SolverCase(name, 30, MINIMAL_ENVIRONMENT) for name in LONG_ROUTES),
    SolverCase("city-141-b-fast", 30, _PER_CELL_DEMANDS, seed_count=1),
    SolverCase("city-141-a-q85", 60),
    *(SolverCase(name, 300, seed_count=1) for name in LONG_ROUTES[:2]),
    SolverCase("metro-1400", 20, _ROUTE_LIMIT, seed_count=1),
    SolverCase("metro-1400", 120),
    SolverCase("region-5000", 400, seed_count=1),
)


def run() -> str:
    """Return the Markdown table of gaps, time and memory for `CASES`."""
    headers = (
        "Problem",
        "Time limit",
        "Above best known",
        "Worst seed",
        "Proven gap",
        "Longest run",
        "Peak memory",
    )
    return format_table(headers, map(_measure_row, CASES))
