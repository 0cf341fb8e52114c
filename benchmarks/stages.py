"""An ablation study: the full solver with each stage disabled in turn."""

from __future__ import annotations

from dataclasses import replace
from statistics import median

from measure import compute_gap_to_best, format_table, load_problem

from fire_patrol.solver import Plan, Problem, SolveSettings, check_plan
from fire_patrol.solver.model.settings import SearchStages
from fire_patrol.solver.optimization.solving import run_stages

_LONG_METRO = "metro-1400, long routes"
_CASES = (
    ("brooklyn", 5, 1),
    ("city-141-a-glance", 10, 3),
    (_LONG_METRO, 5, 3),
    ("metro-1400", 3, 3),
    ("metro-1400", 20, 1),
)
_VARIANTS = {
    "All stages": SearchStages(),
    "No base siting": SearchStages(siting=False),
    "No ALNS": SearchStages(alns=False),
    "No OR-Tools routing": SearchStages(routing=False),
    "No route annealing": SearchStages(annealing=False),
    "No whole-area pool (so no bound)": SearchStages(pool=False),
    "No regional re-planning": SearchStages(regions=False),
}


def _load_case(name: str) -> Problem:
    """Return the shared problem `name`, or the long-route variant of metro-1400."""
    if name != _LONG_METRO:
        return load_problem(name)
    metro = load_problem("metro-1400")
    points = (
        replace(point, dwell_min=point.dwell_min / 2, dwell_max=point.dwell_max / 2)
        for point in metro.points
    )
    return replace(metro, points=tuple(points), drone=replace(metro.drone, speed_kmh=50))


def _solve_seeds(
    stages: SearchStages, name: str, time_limit_s: float, seed_count: int
) -> list[Plan]:
    """Return a validated plan for each seed, found with only `stages` enabled."""
    city = _load_case(name)
    plans = [
        run_stages(city, SolveSettings(time_limit_s, seed=seed), stages, 2).plan
        for seed in range(seed_count)
    ]
    if violations := [violation for plan in plans for violation in check_plan(city, plan).faults]:
        raise RuntimeError(violations)
    return plans


def _measure_column(name: str, time_limit_s: float, seed_count: int) -> list[str]:
    """Return the median gap to the best cost of each variant on the problem `name`."""
    runs = [_solve_seeds(stages, name, time_limit_s, seed_count) for stages in _VARIANTS.values()]
    if name == _LONG_METRO:  # it has no best known cost
        min_cost = min(plan.weekly_cost for plans in runs for plan in plans)
        gaps = [[100 * (plan.weekly_cost / min_cost - 1) for plan in plans] for plans in runs]
    else:
        gaps = [[compute_gap_to_best(name, plan) for plan in plans] for plans in runs]
    return [f"{median(variant_gaps):.2f}%" for variant_gaps in gaps]


def run() -> str:
    """Return the Markdown table of the ablation study."""
    # warm-up, so that no row includes compilation
    _solve_seeds(SearchStages(), "city-141-a-glance", 20, 1)
    headers = [
        f"{name}, {limit} s" + f", median of {seed_count}" * (seed_count > 1)
        for name, limit, seed_count in _CASES
    ]
    return format_table(
        ["Solver", *headers],
        zip(_VARIANTS, *(_measure_column(*case) for case in _CASES), strict=True),
    )
