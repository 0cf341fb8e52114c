"""Benchmark standby plans: the search, replayed on holdout calls, and full runs in QGIS."""

from __future__ import annotations

import csv
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from measure import (
    ROOT,
    SHARED,
    Measurement,
    format_table,
    get_problem_path,
    load_problem,
    measure_cli,
    measure_command,
)
from solver_table import MINIMAL_ENVIRONMENT, MINIMAL_PYTHON

from fire_patrol.solver import Budget, read_plan, write_problem

sys.path.append(str(ROOT / "scripts"))

TORONTO = "toronto-12-standby"
# Each problem's calls file, and the start date of its holdout calls.
HOLDOUT_CALLS = {
    TORONTO: ("toronto/fires.csv", "2019"),
    "london-24-standby": ("london/calls.csv", "2017-03"),
    "busy-12-standby": ("busy_city/calls.csv", "2022-01-31"),
}
LONDON = SHARED / "data" / "london"


def _measure_solve(
    path: Path, plan: Path, time_limit_s: int = 10, python: str = sys.executable
) -> Measurement:
    return measure_cli("solve", path, "--output", plan, "--time-limit", time_limit_s, python=python)


def _run_reference_checker(script: str, *arguments: object) -> dict[str, Any]:
    """Run the reference checker `script` with `arguments`, and return its JSON result."""
    output = measure_command([sys.executable, SHARED / "referee" / script, *arguments]).output
    return json.loads(output[output.index("{") :])  # pyproj may warn first


def _replay_holdout_calls(name: str, path: Path, plan: Path) -> dict[str, Any]:
    calls, since = HOLDOUT_CALLS[name]
    return _run_reference_checker(
        "replay_calls.py", path, plan, SHARED / "data" / calls, "--since", since
    )


def _build_row(
    label: str, name: str, path: Path, plan_path: Path, measurement: Measurement
) -> list[str]:
    """Return the table row of replayed and predicted coverage for the plan in `plan_path`."""
    plan, replay = read_plan(plan_path), _replay_holdout_calls(name, path, plan_path)
    before_engine = replay["before_engine_share"]
    fractions = (
        replay["in_time_share"],
        plan.in_time_share,
        plan.in_time_share_bound,
        before_engine,
    )
    resource_cells = [f"{measurement.seconds:.1f} s", f"{measurement.megabytes:.0f} MB"]
    return [
        label,
        *("–" if fraction is None else f"{fraction:.1%}" for fraction in fractions),
        *resource_cells,
    ]


def _measure_covering_baseline(name: str, plan: Path) -> str:
    """Solve the problem `name` with spopt, and return its replayed coverage and time as text."""
    command = [
        sys.executable,
        "-S",
        ROOT / "benchmarks" / "covering.py",
        get_problem_path(name),
        plan,
    ]
    seconds = float(
        measure_command(command, PYTHONPATH=str(ROOT / ".envs" / "spopt")).output.split()[-1]
    )
    replay = _replay_holdout_calls(name, get_problem_path(name), plan)
    return f"{replay['in_time_share']:.1%} in {seconds:.0f} s"


def measure_searches(directory: Path) -> str:
    """Return the Markdown results of the search on each problem and variant."""
    plan_path, variant_path, rows = directory / "plan.json", directory / "problem.json", []
    for name in HOLDOUT_CALLS:
        path = get_problem_path(name)
        rows.append(
            [
                *_build_row(name, name, path, plan_path, _measure_solve(path, plan_path)),
                _measure_covering_baseline(name, plan_path),
            ]
        )
    for name in HOLDOUT_CALLS:
        measurement = _measure_solve(get_problem_path(name), plan_path, 30, MINIMAL_PYTHON)
        rows.append(
            [
                *_build_row(
                    f"{name}, {MINIMAL_ENVIRONMENT}, 30 s",
                    name,
                    get_problem_path(name),
                    plan_path,
                    measurement,
                ),
                "",
            ]
        )

    toronto = load_problem(TORONTO)
    write_problem(replace(toronto, standby=replace(toronto.standby, goal="first")), variant_path)
    label = f"{TORONTO}, placed to be first"
    rows.append(
        [
            *_build_row(
                label, TORONTO, variant_path, plan_path, _measure_solve(variant_path, plan_path)
            ),
            "",
        ]
    )

    points, budget = load_problem("toronto-12-drones").points, Budget(12, flights_per_drone=4)
    write_problem(replace(toronto, points=points, budget=budget), variant_path)
    label = f"{TORONTO}, four patrols a drone"
    rows.append(
        [
            *_build_row(
                label, TORONTO, variant_path, plan_path, _measure_solve(variant_path, plan_path)
            ),
            "",
        ]
    )
    timely_fraction = _run_reference_checker("check_budget_plan.py", variant_path, plan_path)[
        "timely_share"
    ]

    headers = ("Problem", "In time", "Predicted", "Bound", "Before the engine", "Time", "Memory")
    coverage_table = format_table((*headers, "spopt: in time"), rows)
    return (
        f"{coverage_table}\n\nThe last row's patrols reach {timely_fraction:.2%} "
        "of the fires within 30 minutes."
    )


def _read_london_csv(name: str) -> list[list[str]]:
    return list(csv.reader((LONDON / name).read_text("utf-8").splitlines()))


def _write_csv(path: Path, rows: list[list[Any]]) -> str:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return str(path)


def _write_resampled_calls(directory: Path) -> dict[str, str]:
    """Write ten copies of each London call, and return the CALLS parameter.

    Each copy is up to an hour later, and near the location of a random call.
    """
    header, *calls = _read_london_csv("calls.csv")
    rng, rows = np.random.default_rng(0), []
    for call in calls * 10:
        lon, lat = np.array(calls[rng.integers(len(calls))][:2], float) + rng.normal(0, 0.002, 2)
        time = np.datetime64(call[2]) + np.timedelta64(int(rng.integers(3600)), "s")
        rows.append([round(lon, 5), round(lat, 5), str(time), *call[3:]])
    return {"CALLS": _write_csv(directory / "calls.csv", [header, *rows])}


def _write_candidate_roofs(directory: Path) -> dict[str, str]:
    """Write 1,000 candidate sites, and return the STATIONS parameter.

    They are at the locations of calls, so that they lie on buildings.
    """
    positions = sorted({(call[0], call[1]) for call in _read_london_csv("calls.csv")[1:]})
    selected = np.random.default_rng(0).choice(len(positions), 1000, replace=False)
    rows = [["name", "lon", "lat"], *([f"Roof {n}", *positions[n]] for n in selected)]
    return {"STATIONS": _write_csv(directory / "roofs.csv", rows)}


QGIS_CASES = {
    "London: 32,247 calls, 103 stations": lambda _: {},
    "Ten times the calls": _write_resampled_calls,
    "1,000 candidate roofs": _write_candidate_roofs,
}


def measure_qgis_runs(directory: Path) -> str:
    """Return the Markdown table of `planstandby` runs for `QGIS_CASES`."""
    input_files = {"AREA": "boundary.geojson", "STATIONS": "stations.csv", "CALLS": "calls.csv"}
    rows = []
    for index, (label, write_overrides) in enumerate(QGIS_CASES.items()):
        inputs = {name: str(LONDON / file) for name, file in input_files.items()} | write_overrides(
            directory
        )
        inputs["OUTPUT"] = str(directory / f"job{index}")
        measurement = measure_command([sys.executable, __file__, json.dumps(inputs)])
        coverage = measurement.output.splitlines()[-1]
        rows.append(
            [label, coverage, f"{measurement.seconds:.0f} s", f"{measurement.megabytes:.0f} MB"]
        )
    return format_table(("`planstandby`, 24 drones", "In time", "Time", "Memory"), rows)


def run() -> str:
    """Return the Markdown results of the searches and the QGIS runs."""
    with tempfile.TemporaryDirectory() as directory:
        return f"{measure_searches(Path(directory))}\n\n{measure_qgis_runs(Path(directory))}"


if __name__ == "__main__":
    import headless

    with headless.start_qgis():
        inputs = json.loads(sys.argv[1])
        outputs = headless.run_algorithm(
            "planstandby", True, **inputs, DRONES=24, LOAD_LAYERS=False
        )
        print(f"{outputs['IN_TIME_SHARE']:.1%}")
