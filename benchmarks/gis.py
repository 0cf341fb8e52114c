"""Benchmark time and memory inside QGIS. Each case is a separate process, including start-up."""

from __future__ import annotations

import re
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, format_table, measure_command

sys.path.append(str(ROOT / "scripts"))


def run_steps(
    inputs: dict[str, Any], directory: Path, last_step: str
) -> tuple[dict[str, Any], float]:
    """Run the pipeline up to `last_step`, and return that step's outputs and duration.

    The duration is in seconds.
    """
    from headless import run_algorithm

    from fire_patrol.processing.pipeline import Scenario, build_steps

    results: dict[str, Any] = {}
    for step in build_steps(Scenario.from_patrol_parameters(inputs)):
        start_time = time.monotonic()
        results[step.key] = run_algorithm(
            step.algorithm.ID,
            True,
            **step.resolve_inputs(inputs, results),
            **step.resolve_outputs(directory),
        )
        if step.key == last_step:
            break
    return results[last_step], time.monotonic() - start_time


def run_risk_and_cells(inputs: dict[str, Any], directory: Path) -> str:
    """Run the pipeline up to the cells step, and return the cell count as text."""
    return f"{run_steps(inputs, directory, 'cells')[0]['CELL_COUNT']:,} cells"


def run_natural_breaks(_: Path) -> str:
    from fire_patrol.processing.risk.breaks import compute_natural_breaks

    values, start_time = np.random.default_rng(0).lognormal(0, 1, 1_000_000), time.monotonic()
    compute_natural_breaks(values)
    return f"the breaks alone take {time.monotonic() - start_time:.2f} s"


def run_new_york(directory: Path) -> str:
    import examples

    return run_risk_and_cells(examples.prepare_new_york_inputs(directory, None), directory)


def run_synthetic_city(directory: Path) -> str:
    from synthetic_city import build_city_inputs

    return run_risk_and_cells(build_city_inputs(directory), directory)


def run_brooklyn(directory: Path) -> str:
    import examples

    outputs = examples.main("brooklyn", directory)
    below_level_percent, gap = outputs["BELOW_LEVEL_PERCENT"], outputs["PROVEN_GAP_PERCENT"]
    return (
        f"{outputs['CELL_COUNT']} cells, {below_level_percent:.1f}% of the area "
        f"below its level, gap {gap:.2f}%"
    )


def _build_inputs_with_zones(directory: Path) -> dict[str, Any]:
    """Return the inputs for Brooklyn with 20 random no-fly zones."""
    import examples
    from synthetic_city import write_zones

    inputs = examples.prepare_new_york_inputs(directory, "Brooklyn")
    return inputs | {"NO_FLY": write_zones(inputs["AREA"], directory / "zones.gpkg", 20)}


def run_brooklyn_with_zones(directory: Path) -> str:
    from headless import run_algorithm

    outputs = run_algorithm(
        "fullplan",
        True,
        **_build_inputs_with_zones(directory),
        LOAD_LAYERS=False,
        OUTPUT=str(directory),
    )
    return f"gap {outputs['PROVEN_GAP_PERCENT']:.2f}%, {outputs['UNSERVED_COUNT']} unserved"


def run_plan_with_zones(directory: Path) -> str:
    return (
        "`plannetwork` alone takes "
        f"{run_steps(_build_inputs_with_zones(directory), directory, 'plan')[1]:.0f} s"
    )


def measure_cancel_latency(directory: Path) -> str:
    """Cancel `fullplan` after several delays, and return the maximum latency as text."""
    import examples
    import processing
    from qgis.core import QgsProcessingFeedback

    inputs = examples.prepare_new_york_inputs(directory, "Brooklyn") | {
        "LOAD_LAYERS": False,
        "OUTPUT": str(directory),
    }
    latencies_s = []
    for delay_s in (0.5, 1, 2, 3, 4, 6, 9, 14):
        feedback, start_time = QgsProcessingFeedback(), time.monotonic()
        threading.Timer(delay_s, feedback.cancel).start()
        processing.run("firepatrol:fullplan", inputs, feedback=feedback)
        latencies_s.append(time.monotonic() - start_time - delay_s)
    return f"the slowest of {len(latencies_s)} takes {max(latencies_s):.1f} s"


def _measure_case(label: str, case: str, area_km2: int = 0) -> list[str]:
    """Run the function named `case` in a subprocess, and return its table row."""
    from synthetic_city import write_city

    with tempfile.TemporaryDirectory() as directory:
        if area_km2:
            write_city(Path(directory), area_km2)
        usage = measure_command([sys.executable, __file__, case, directory])
    return [
        label,
        f"{usage.seconds:.0f} s",
        f"{usage.megabytes:.0f} MB",
        re.findall("RESULT (.*)", usage.output)[0],
    ]


def run() -> str:
    """Run the benchmark, and return its Markdown table."""
    cases: list[tuple[Any, ...]] = [
        ("Natural breaks of a million distinct values", "run_natural_breaks"),
        ("`make brooklyn`, with a 30 s search", "run_brooklyn"),
        ("The same with 20 no-fly zones", "run_brooklyn_with_zones"),
        ("The same, without the map, report and missions", "run_plan_with_zones"),
        ("Cancel, from 0.5 to 14 s into Brooklyn", "measure_cancel_latency"),
        ("Risk map and cells, all of New York", "run_new_york"),
        *(
            (f"Risk map and cells, {km2:,} km², {500 * km2:,} buildings", "run_synthetic_city", km2)
            for km2 in (500, 1000, 2000)
        ),
    ]
    return format_table(
        ("Job", "Time", "Peak memory", "Result"), (_measure_case(*case) for case in cases)
    )


if __name__ == "__main__":
    from headless import start_qgis

    with start_qgis():
        print("RESULT", globals()[sys.argv[1]](Path(sys.argv[2])))
