"""Backtest the risk maps: build each from earlier fires, and score it on later ones."""

from __future__ import annotations

import csv
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, SHARED, format_table, measure_command

sys.path.append(str(ROOT / "scripts"))

HOLDOUT_START = {"toronto": "2019-01-01", "new_york": "2016-01-01"}
_NAMES = {"toronto": "Toronto", "new_york": "All of New York"}
_LARGE_FIRE_COUNT = 250_000
_AS_GIVEN, _PEOPLE_FIRST, _FITTED = range(3)


def write_training_fires(city: str, directory: Path) -> str:
    """Write the fires of `city` before `HOLDOUT_START` to a CSV file, and return its path."""
    rows = [row for row in _read_fires(city) if row["time"] < HOLDOUT_START[city]]
    return _write_csv(rows, directory / "earlier_fires.csv")


def _read_fires(city: str) -> list[dict[str, str]]:
    with (SHARED / "data" / city / "fires.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _write_csv(rows: list[dict[str, str]], path: Path) -> str:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


def _write_resampled_fires(directory: Path) -> str:
    """Write a large resample of Toronto's fires, with about 100 m of jitter and random times."""
    rng, fires = np.random.default_rng(0), _read_fires("toronto")
    minutes = np.datetime64("2011-01-01T00:00") + rng.integers(
        0, 10 * 365 * 1440, _LARGE_FIRE_COUNT
    ).astype("timedelta64[m]")
    rows = []
    for index, minute in zip(rng.integers(0, len(fires), _LARGE_FIRE_COUNT), minutes, strict=True):
        jittered = {
            key: f"{float(fires[index][key]) + rng.normal(0, 0.001):.5f}" for key in ("lon", "lat")
        }
        rows.append(fires[index] | jittered | {"time": str(minute)})
    return _write_csv(rows, directory / "many_fires.csv")


def _score_risk_map(city: str, score: Path, *plan: Path) -> dict[str, float]:
    """Return the reference checker's metrics for the raster `score` and an optional `plan`."""
    checker_command = [sys.executable, SHARED / "referee" / "score_risk.py", score]
    fires = SHARED / "data" / city / "fires.csv"
    output = measure_command([*checker_command, fires, HOLDOUT_START[city], *plan]).output
    return dict(json.loads(output.splitlines()[-1]))


def compute_city_metrics(city: str, directory: Path) -> dict[str, dict[str, float]]:
    """Return the holdout metrics of each risk model for `city`, and of population alone."""
    import examples
    from gis import run_steps
    from headless import run_algorithm

    inputs = (
        examples.prepare_toronto_inputs(directory)
        if city == "toronto"
        else examples.prepare_new_york_inputs(directory, None)
    )
    inputs |= {"FIRES": write_training_fires(city, directory), "FIRE_DATE_FIELD": "time"}
    metrics = {}
    for name, model, rule in (
        ("study", _AS_GIVEN, 0),
        ("people", _PEOPLE_FIRST, 1),
        ("fitted", _FITTED, 1),
    ):
        output_directory = directory / name
        options = {"RISK_MODEL": model, "DEMAND_RULE": rule, "SKIP_UNREACHABLE": True}
        run_algorithm(
            "fullplan", True, **inputs | options, LOAD_LAYERS=False, OUTPUT=str(output_directory)
        )
        metrics[name] = _score_risk_map(
            city, output_directory / "score.tif", output_directory / "plan.gpkg"
        )
    population_inputs = {key: inputs[key] for key in ("AREA", "POPULATION", "POPULATION_FIELD")}
    density = run_steps(population_inputs, directory / "alone", "population")[0]["OUTPUT"]
    return metrics | {"population": _score_risk_map(city, density)}


def measure_fitting_overhead(directory: Path) -> dict[str, float]:
    """Return the extra seconds that `riskoverlay` takes to read, fit and test fires."""
    import examples
    from gis import run_steps

    inputs = examples.prepare_toronto_inputs(directory)
    baseline_s = run_steps(inputs | {"FIRES": None, "RISK_MODEL": _AS_GIVEN}, directory, "risk")[1]
    return {
        "own": run_steps(inputs, directory, "risk")[1] - baseline_s,
        "many": run_steps(inputs | {"FIRES": _write_resampled_fires(directory)}, directory, "risk")[
            1
        ]
        - baseline_s,
    }


def _run_in_subprocess(case: str) -> Any:
    """Run `case`, a city or "seconds", in a QGIS process, and return its JSON result."""
    with tempfile.TemporaryDirectory() as directory:
        output = measure_command([sys.executable, __file__, case, directory]).output
    return json.loads(re.findall("RESULT (.*)", output)[0])


def _build_rows(city: str) -> list[list[str]]:
    metrics = _run_in_subprocess(city)
    labels = {
        "study": "The study's weights, by level",
        "population": "Population alone",
        "people": "People first, square-root rule",
        "fitted": "Fitted, square-root rule",
    }
    rows = []
    for name, label in labels.items():
        model_metrics = metrics[name]
        patrol_cells = ["", ""]
        if "wait_ratio" in model_metrics:
            patrol_cells = [
                f"{model_metrics['wait_ratio']:.3f}",
                f"{model_metrics['fires_unwatched'] / model_metrics['fires']:.2%}",
            ]
        holdout_label = f"{_NAMES[city]}, from {HOLDOUT_START[city][:4]}"
        rows.append(
            [
                holdout_label,
                label,
                f"{model_metrics['auc']:.3f}",
                f"{model_metrics['top_fifth']:.0%}",
                *patrol_cells,
            ]
        )
    return rows


def run() -> str:
    """Return the Markdown table of holdout metrics, and the time that fitting adds."""
    headers = ("Later fires", "Map and patrol", "AUC", "Top fifth", "Wait ratio", "Fires unwatched")
    text = format_table(headers, (row for city in HOLDOUT_START for row in _build_rows(city)))
    overhead_s = _run_in_subprocess("seconds")
    return (
        f"{text}\n\nReading, fitting and testing add "
        f"{overhead_s['own']:.1f} s to Toronto's risk map, "
        f"and {overhead_s['many']:.1f} s with {_LARGE_FIRE_COUNT:,} fires."
    )


if __name__ == "__main__":
    from headless import start_qgis

    with start_qgis():
        case, directory = sys.argv[1], Path(sys.argv[2])
        result = (
            measure_fitting_overhead(directory)
            if case == "seconds"
            else compute_city_metrics(case, directory)
        )
        print("RESULT", json.dumps(result))
