"""Benchmark budgeted patrols.

The benchmarks are plan quality by the reference checker, a stage ablation, and a sweep.
"""

from __future__ import annotations

import csv
import json
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from unittest.mock import patch

from measure import (
    SHARED,
    Measurement,
    format_table,
    get_problem_path,
    load_problem,
    measure_cli,
    measure_command,
)

from fire_patrol.solver import Budget, Problem, SolveSettings, read_plan, write_plan, write_problem
from fire_patrol.solver.model.settings import ALL_STAGES
from fire_patrol.solver.optimization.budgeted_patrol.search.coordinator import BudgetStages
from fire_patrol.solver.optimization.budgeted_patrol.search.solving import solve_budgeted_patrol
from fire_patrol.solver.optimization.runtime.context import SolveContext
from fire_patrol.solver.optimization.runtime.monitor import SearchMonitor

TIME_LIMIT_S, SEED_COUNT = 10, 3
SMALL, LARGE, TORONTO = "city-141-a-6-drones", "city-141-b-24-drones", "toronto-12-drones"
EVENING = "district-06-evening"
# Synthetic, with 5 times as many fires at 18:00 as before dawn.
FIRES_BY_HOUR = (
    *(30, 24, 20, 16, 14, 14, 17, 22, 27, 31, 37, 42),
    *(48, 52, 55, 59, 64, 70, 72, 69, 63, 55, 46, 37),
)


@dataclass(frozen=True)
class BudgetRunResult:
    """The quality and the resource usage of one solver run."""

    coverage: float
    gap_percent: float
    saving: float  # fraction of the weekly cost that the cheaper plan saves
    usage: Measurement


def _with_budget(**changes: object) -> Callable[[Problem], Problem]:
    """Return a function that applies `changes` to a problem's budget."""
    return lambda original: replace(
        original, budget=replace(original.budget or Budget(1), **changes)
    )


def _with_dock_turnaround(original: Problem) -> Problem:
    return replace(original, drone=replace(original.drone, turnaround_min=27))


def _with_endurance(minutes: float) -> Callable[[Problem], Problem]:
    return lambda original: replace(original, drone=replace(original.drone, endurance_min=minutes))


def _with_drone_cost(original: Problem) -> Problem:
    original = _with_budget(drones=None, weekly_cost=600_000)(original)
    return replace(original, costs=replace(original.costs, drone=15_000))


def _with_fast_patrol(original: Problem) -> Problem:
    points = tuple(replace(point, dwell_min=point.dwell_min / 4) for point in original.points)
    return replace(original, points=points, drone=replace(original.drone, speed_kmh=50))


# These variants have no best known value, so only the proven gap measures a plan's quality.
PROBLEM_VARIANTS = (
    (LARGE, "docks with a turnaround of 27 min", _with_dock_turnaround),
    (SMALL, "a window of 10 min", _with_budget(window_min=10)),
    (SMALL, "a window of 240 min", _with_budget(window_min=240)),
    (SMALL, "600,000 a week and any fleet", _with_budget(drones=None, weekly_cost=600_000)),
    (LARGE, "from 20 to 6 h", _with_budget(patrol_from_h=20, patrol_until_h=6)),
    (LARGE, "2 visits a day everywhere", _with_budget(min_visits_per_day=2)),
    (TORONTO, "50 km/h and a quarter of the dwells", _with_fast_patrol),
    ("metro-1400", "100 drones", _with_budget(drones=100)),
    *(
        (EVENING, f"a battery of {minutes} min", _with_endurance(minutes))
        for minutes in (46, 85, 180)
    ),
    (SMALL, "fires by the hour", _with_budget(fires_by_hour=FIRES_BY_HOUR)),
    (
        TORONTO,
        "fires by the hour, 8 flights a drone",
        _with_budget(fires_by_hour=FIRES_BY_HOUR, flights_per_drone=8),
    ),
    (SMALL, "600,000 a week, 15,000 a drone", _with_drone_cost),
)
_STAGE_CASES = (
    (SMALL, "", _with_budget()),
    (LARGE, "", _with_budget()),
    (TORONTO, "", _with_budget()),
    PROBLEM_VARIANTS[0],
    PROBLEM_VARIANTS[4],
    PROBLEM_VARIANTS[6],
    (
        SMALL,
        "3 drones from 17 to 21 h",
        _with_budget(drones=3, patrol_from_h=17, patrol_until_h=21),
    ),
)
_ABLATIONS = {
    "All stages": BudgetStages(),
    "No annealing": BudgetStages(annealing=False),
    "No starts from the relaxation": BudgetStages(rounding=False),
    "No large neighborhood search": BudgetStages(lns=False),
    "No branching": BudgetStages(branching=False),
}


def _solve_and_verify(path: Path, seed: int, directory: Path) -> BudgetRunResult:
    """Solve the problem at `path` by the command line, and verify both plans.

    The reference checker performs the verification.
    """
    output = directory / "plan.json"
    usage = measure_cli(
        "solve", path, "--output", output, "--time-limit", TIME_LIMIT_S, "--seed", seed
    )
    plan = read_plan(output)
    cheaper = plan.select_variant(cheapest=True)
    write_plan(cheaper, directory / "cheaper.json")
    checker_command = [sys.executable, SHARED / "referee" / "check_budget_plan.py", path]
    measure_command([*checker_command, directory / "cheaper.json"])
    coverage = json.loads(measure_command([*checker_command, output]).output)["timely_share"]
    saving = 1 - cheaper.weekly_cost / plan.weekly_cost
    return BudgetRunResult(coverage, 100 * (plan.timely_share_bound / coverage - 1), saving, usage)


def _format_row(
    label: str, results: list[BudgetRunResult], best_known: float | None = None
) -> list[str]:
    coverages = [result.coverage for result in results]
    return [
        label,
        f"{median(coverages):.2%}",
        f"{median(coverages) / best_known:.1%}" if best_known else "–",
        f"{min(coverages) / best_known:.1%}" if best_known else "–",
        f"{median(result.gap_percent for result in results):.1f}%",
        f"{median(result.saving for result in results):.0%}",
        f"{max(result.usage.seconds for result in results):.1f} s",
        f"{max(result.usage.megabytes for result in results):.0f} MB",
    ]


def run_reference_problems(directory: Path) -> list[list[str]]:
    """Return a table row for each problem that has a best known value."""
    best_known = json.loads(get_problem_path("best_known").read_text())
    return [
        _format_row(
            name,
            [
                _solve_and_verify(get_problem_path(name), seed, directory)
                for seed in range(SEED_COUNT)
            ],
            best_known[name]["timely_share"],
        )
        for name in (SMALL, LARGE, TORONTO)
    ]


def run_problem_variants(directory: Path) -> list[list[str]]:
    """Return a table row for each of `PROBLEM_VARIANTS`."""
    rows = []
    for name, description, transform in PROBLEM_VARIANTS:
        write_problem(transform(load_problem(name)), directory / "problem.json")
        rows.append(
            _format_row(
                f"{name}, {description} (one seed)",
                [_solve_and_verify(directory / "problem.json", 0, directory)],
            )
        )
    return rows


def _solve_with_stages(instance: Problem, stages: BudgetStages) -> str:
    """Return the coverage and its bound, as text, for a search with only `stages` enabled.

    The time limit is in CPU time, so that other load on the machine does not affect the result.
    """
    with patch("time.monotonic", time.process_time):
        monitor = SearchMonitor(limit_s=TIME_LIMIT_S, spent_s=0, on_progress=None, should_stop=None)
        search_run = SolveContext(
            SolveSettings(TIME_LIMIT_S), ALL_STAGES, processes=1, monitor=monitor
        )
        plan = solve_budgeted_patrol(instance, search_run, stages).plan
    return f"{plan.timely_share:.2%} ({plan.timely_share_bound:.2%})"


def run_stage_ablation() -> str:
    """Return a Markdown table of the coverage with each search stage disabled in turn."""
    problems = [transform(load_problem(name)) for name, _, transform in _STAGE_CASES]
    headers = [
        ", ".join(filter(None, (name, description))) for name, description, _ in _STAGE_CASES
    ]
    rows = (
        [label, *(_solve_with_stages(instance, enabled_stages) for instance in problems)]
        for label, enabled_stages in _ABLATIONS.items()
    )
    return (
        "The share, and in brackets its bound, with one stage switched off. Each run has one seed, "
        f"and {TIME_LIMIT_S} s of one core's time."
        f"\n\n{format_table(['Search', *headers], rows)}"
    )


def run_fleet_sweep(directory: Path) -> str:
    """Return the duration and a Markdown table of a fleet-size sweep for Toronto."""
    output = directory / "curve.csv"
    usage = measure_cli("sweep", get_problem_path(TORONTO), "--vary", "drones", "--output", output)
    rows = [
        [
            f"{float(row['value']):.0f}",
            f"{float(row['planned_share']):.1%}",
            f"{float(row['timely_share_bound']):.1%}",
            f"{float(row['yearly_cost']) / 1e6:.1f} million",
        ]
        for row in csv.DictReader(output.read_text("utf-8-sig").splitlines())
    ]
    sweep_table = format_table(
        ("Drones", "Fires reached, as planned", "Bound", "Yearly cost"), rows
    )
    return f"The curve for {TORONTO} took {usage.seconds:.0f} s:\n\n{sweep_table}"


def run() -> str:
    """Run the benchmark, and return its Markdown tables."""
    headers = (
        "Problem",
        "Fires reached",
        "Against best known",
        "Worst seed",
        "Proven gap",
        "The cheaper plan saves",
        "Longest run",
        "Peak memory",
    )
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        coverage_table = format_table(
            headers, run_reference_problems(directory) + run_problem_variants(directory)
        )
        return "\n\n".join([coverage_table, run_stage_ablation(), run_fleet_sweep(directory)])
