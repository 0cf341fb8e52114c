"""Benchmark inputs at and far beyond the documented limits, each in a separate process."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, format_table, get_problem_path, load_problem, measure_cli, measure_command

from fire_patrol.solver import InputError, check_plan, read_plan, read_problem

sys.path.append(str(ROOT / "scripts"))

_CITY = "city-141-a"
_TIME_LIMIT_S = 5


def _generate_rings(count: int, vertex_count: int, radius_m: float) -> Iterator[np.ndarray]:
    """Yield `count` closed rings on a square lattice centred on the city.

    Rings with more than 100 vertices are wavy.
    """
    centroid = np.mean([complex(point.x, point.y) for point in load_problem(_CITY).points])
    lattice_size = int(np.ceil(count**0.5))
    spacing_m = max(3 * radius_m, min(20_000 / lattice_size, 1000))
    angles = 2 * np.pi * (np.arange(vertex_count + 1) % vertex_count + 0.5) / vertex_count
    waves = 1 + 0.1 * np.sin(9 * angles) + 0.004 * np.sin(700 * angles) * (vertex_count > 5000)
    ring = radius_m * np.exp(1j * angles) * (waves if vertex_count > 100 else 1)
    for index in range(count):
        offset = complex(*divmod(index, lattice_size)) - (lattice_size - 1) / 2 * (1 + 1j)
        outline = centroid + spacing_m * offset + ring
        yield np.column_stack([outline.real, outline.imag]).round(3)


def _write_geojson(path: Path, features: Iterator[tuple[str, Any, dict[str, Any]]]) -> str:
    """Write `features` (type, coordinates, properties) to `path`, and return it as a string."""
    rows = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": geometry_type, "coordinates": coordinates},
        }
        for geometry_type, coordinates, properties in features
    ]
    crs = {"type": "name", "properties": {"name": load_problem(_CITY).crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": rows}))
    return str(path)


def _write_zone_inputs(directory: Path, *ring_options: Any) -> Path:
    """Write the layers for `plannetwork`, and return the JSON file that lists them."""
    city = load_problem(_CITY)
    points = (("Point", (point.x, point.y), {"level": point.level}) for point in city.points)
    stations = (("Point", (base.x, base.y), {"name": base.id}) for base in city.bases)
    zones = (
        ("Polygon", [ring.tolist()], {"name": f"Zone {number}"})
        for number, ring in enumerate(_generate_rings(*ring_options))
    )
    layers = {"POINTS": points, "STATIONS": stations, "NO_FLY": zones}
    inputs = {
        key: _write_geojson(directory / f"{key}.geojson", rows) for key, rows in layers.items()
    }
    (directory / "inputs.json").write_text(json.dumps(inputs))
    return directory / "inputs.json"


def _write_modified_problem(directory: Path, serialize: Callable[[dict[str, Any]], str]) -> Path:
    """Write the text that `serialize` derives from the city's problem, and return its path."""
    (directory / "problem.json").write_text(
        serialize(json.loads(get_problem_path(_CITY).read_text()))
    )
    return directory / "problem.json"


def _dump_million_points(city: dict[str, Any]) -> str:
    return json.dumps(city | {"points": [city["points"][0] | {"id": f"{n}"} for n in range(10**6)]})


def _dump_large_zone(city: dict[str, Any]) -> str:
    return json.dumps(
        city | {"no_fly_zones": [[ring.tolist()] for ring in _generate_rings(1, 500_000, 2000)]}
    )


def _dump_duplicate_key(_: dict[str, Any]) -> str:
    return "{" + ", ".join(f'"key {n}": 0' for n in [*range(60_000), 59_999]) + "}"


def _run_plannetwork(path: Path) -> str:
    """Run `plannetwork` on the inputs listed in `path`, and describe the outcome."""
    from headless import run_algorithm
    from qgis.core import QgsProcessingException

    outputs = {key: str(path.with_name(f"{key}.json")) for key in ("PROBLEM", "PLAN")}
    settings = {"TIME_LIMIT_S": _TIME_LIMIT_S, "SKIP_UNREACHABLE": True}
    try:
        run_algorithm(
            "plannetwork", quiet=True, **json.loads(path.read_text()), **outputs, **settings
        )
    except QgsProcessingException as error:
        return _format_rejection(error)
    city, plan = read_problem(outputs["PROBLEM"]), read_plan(outputs["PLAN"])
    if violations := check_plan(city, plan).faults:
        raise RuntimeError(violations)
    vertex_count = sum(len(ring) - 1 for zone in city.no_fly_zones for ring in zone)
    return f"A plan round {vertex_count:,} corners"


def _try_read_problem(path: Path) -> str:
    """Read the problem file `path`, and describe the outcome."""
    try:
        read_problem(path)
    except InputError as error:
        return _format_rejection(error)
    return "Read"


def _format_rejection(error: Exception) -> str:
    return f"Refused: {str(error).split(': ', 1)[-1].split('. ')[0]}"


def _print_timed_result(task: Callable[[Path], str]) -> None:
    """Run `task` on the path in `sys.argv[2]`, and print its result and wall time."""
    started = time.monotonic()
    result = task(Path(sys.argv[2]))
    print(f"{result}|{time.monotonic() - started:.1f} s")


def _measure_solve(directory: Path, seconds: int) -> list[str]:
    """Solve city-5000-corners with a time limit of `seconds`, and return its table row."""
    name, output = "city-5000-corners", directory / "plan.json"
    measurement = measure_cli(
        "solve", get_problem_path(name), "--output", output, "--time-limit", seconds
    )
    if violations := check_plan(load_problem(name), read_plan(output)).faults:
        raise RuntimeError(violations)
    plan = json.loads(output.read_text())
    result = f"{plan['drones']} drones reach {plan['timely_share']:.1%} of the fires"
    resource_cells = [f"{measurement.seconds:.1f} s", f"{measurement.megabytes:.0f} MB"]
    return [f"{name}, with a limit of {seconds} s", result, *resource_cells]


ZONES = {
    "400 squares": (400, 4, 150),
    "500,000 corners in one zone": (1, 500_000, 2000),
    "500,000 corners in 100 zones": (100, 5000, 200),
    "500,000 corners in 2,000 zones": (2000, 250, 100),
    "500,000 corners in 10,000 zones": (10_000, 50, 30),
    "500,000 corners in 125,000 zones": (125_000, 4, 20),
}
FILES = {
    "a million points": _dump_million_points,
    "500,000 corners": _dump_large_zone,
    "a repeated key among 60,000": _dump_duplicate_key,
}


def _iter_rows(directory: Path) -> Iterator[list[str]]:
    def measure_case(label: str, mode: str, path: Path) -> list[str]:
        measurement = measure_command([sys.executable, __file__, mode, path])
        return [
            label,
            *measurement.output.splitlines()[-1].split("|"),
            f"{measurement.megabytes:.0f} MB",
        ]

    yield from (_measure_solve(directory, seconds) for seconds in (30, 10))
    for label, ring_options in ZONES.items():
        yield measure_case(
            f"A zone file of {label}", "zones", _write_zone_inputs(directory, *ring_options)
        )
    for label, serialize in FILES.items():
        yield measure_case(
            f"A problem file with {label}", "read", _write_modified_problem(directory, serialize)
        )


def run() -> str:
    """Return the Markdown table of each input's result, time and peak memory."""
    with tempfile.TemporaryDirectory() as directory:
        return format_table(("Input", "Result", "Time", "Peak memory"), _iter_rows(Path(directory)))


if __name__ == "__main__" and sys.argv[1] == "read":
    _print_timed_result(_try_read_problem)
elif __name__ == "__main__":
    from headless import start_qgis

    with start_qgis():
        _print_timed_result(_run_plannetwork)
