"""Backtest a plan of 12 drones for Toronto on later fires that were not used to build it."""

from __future__ import annotations

import csv
import json
import re
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import ROOT, format_table, measure_command
from risk import HOLDOUT_START, write_training_fires

sys.path.append(str(ROOT / "scripts"))

_FLEET_PARAMETERS = {
    "BUDGET_DRONES": 12,
    "TURNAROUND_MIN": 5,
    "CURVE": False,
    "CAMERA_DWELLS": False,
}
_DAYTIME_PARAMETERS = {"PATROL_FROM_H": 10, "PATROL_UNTIL_H": 22}
_CASES = {
    "Its fires before 2019": {},
    "The same, with dwells fitted to the camera": {"CAMERA_DWELLS": True},
    "The same fires, from 10 to 22 h": _DAYTIME_PARAMETERS,
    "From 10 to 22 h, with all hours taken alike": _DAYTIME_PARAMETERS | {"FIRE_HOURS": False},
    "The study's levels": {
        "FIRES": None,
        "FIRE_DATE_FIELD": None,
        "RISK_MODEL": 0,
        "DEMAND_RULE": 0,
    },
}


def compute_coverages(case_label: str, directory: Path) -> list[float]:
    """Return the predicted and the backtested coverage.

    Both are given for the camera's view, then for entire cells.
    """
    import examples
    from gis import run_steps
    from qgis.core import QgsCoordinateReferenceSystem

    from fire_patrol.processing.gis.crs import WGS84, create_transform
    from fire_patrol.solver import assess, read_plan, read_problem
    from fire_patrol.solver.evaluation.fire_backtest import backtest_fires
    from fire_patrol.solver.model.metrics import PlanMetrics
    from fire_patrol.solver.operations.schedule import DailySchedule

    inputs = examples.prepare_toronto_inputs(directory) | _FLEET_PARAMETERS
    lon, lat, times = _read_holdout_fires(inputs["FIRES"])
    inputs["FIRES"] = write_training_fires("toronto", directory)
    inputs |= _CASES[case_label]
    outputs = run_steps(inputs, directory, "plan")[0]
    problem, plan = read_problem(outputs["PROBLEM"]), read_plan(outputs["PLAN"])
    to_problem_crs = create_transform(WGS84, QgsCoordinateReferenceSystem(problem.crs))
    xy = np.array(
        [tuple(to_problem_crs.transform(*position)) for position in zip(lon, lat, strict=True)]
    )
    start_min = (times - times.astype("datetime64[D]")).astype(float)
    full_view_problem = replace(problem, points=tuple(replace(p, seen=1.0) for p in problem.points))
    coverages = []
    for case in (problem, full_view_problem):
        metrics = PlanMetrics(case, plan.bases, plan.routes)
        schedule = DailySchedule(metrics, plan)
        coverages += [
            assess(schedule).patrol.coverage,
            backtest_fires(schedule, plan.window_min, xy, start_min).coverage,
        ]
    return coverages


def _read_holdout_fires(path: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the longitudes, latitudes and times of Toronto's holdout fires."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["time"] >= HOLDOUT_START["toronto"]]
    lon, lat = (np.array([float(row[key]) for row in rows]) for key in ("lon", "lat"))
    return lon, lat, np.array([row["time"] for row in rows], "datetime64[m]")


def _measure_case(label: str) -> list[str]:
    """Run the case `label` in a subprocess, and return its table row."""
    with tempfile.TemporaryDirectory() as directory:
        output = measure_command([sys.executable, __file__, label, directory]).output
    return [
        label,
        *(f"{coverage:.1%}" for coverage in json.loads(re.findall("RESULT (.*)", output)[0])),
    ]


def run() -> str:
    """Run the benchmark, and return its Markdown table."""
    headers = (
        "Placed by",
        "Predicted",
        "Later fires reached",
        "Predicted, whole cells",
        "Reached, whole cells",
    )
    return format_table(headers, map(_measure_case, _CASES))


if __name__ == "__main__":
    from headless import start_qgis

    with start_qgis():
        print("RESULT", json.dumps(compute_coverages(sys.argv[1], Path(sys.argv[2]))))
