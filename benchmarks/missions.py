"""Replay a day of missions with the reference checker.

`missions.py DEMO BROOKLYN` reuses two existing results directories.
"""

from __future__ import annotations

import csv
import json
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, SHARED, format_table, get_problem_path, measure_command

sys.path.append(str(ROOT / "scripts"))

BUILDINGS = SHARED / "data" / "new_york" / "named_buildings.csv"
BUDGETS = (6, 24)
LARGE_PROBLEM = "city-240-drones"
FOOT_M = 0.3048
M350_CAMERA_CODE = 83
HEADERS = (
    *("Plan", "Sorties", "Missions", "Most pads", "Close pairs", "Over 30 s late"),
    *("Longest, of the battery's", "Highest", "Cells under 98%", "Export (CPU)"),
)


def measure_export(label: str, source: Path, directory: Path, **overrides: Any) -> list[Any]:
    """Export the missions of the plan in `source`, replay them, and return the table row."""
    from headless import run_algorithm

    from fire_patrol.solver import read_problem

    started, started_cpu = time.monotonic(), time.process_time()
    files = {name.upper(): str(source / f"{name}.json") for name in ("problem", "plan")}
    outputs = {"TIMETABLE": "timetable.csv", "COVERAGE": "seen.csv", "OUTPUT": "missions"}
    outputs = {name: str(directory / file) for name, file in outputs.items()}
    results = run_algorithm(
        "exportmissions", True, **files, **outputs, **({"CAMERA_FOV_DEG": 36} | overrides)
    )
    seconds, cpu_s = time.monotonic() - started, time.process_time() - started_cpu
    checker_command = [sys.executable, SHARED / "referee" / "replay_missions.py", directory]
    replay = json.loads(measure_command(checker_command).output)
    coverage_percents = [float(row["day_seen_pct"]) for row in _read_csv(directory / "seen.csv")]
    return [
        label,
        replay["sorties"],
        results["MISSION_COUNT"],
        max(int(row["pad"]) for row in _read_csv(directory / "timetable.csv")),
        replay["close_pairs"],
        replay["over_30_s_late"],
        f"{replay['longest_min']:.1f} of {read_problem(files['PROBLEM']).drone.usable_min:.1f} min",
        f"{replay['highest_m']:.0f} m",
        f"{sum(percent < 98 for percent in coverage_percents)} of {len(coverage_percents)}",
        f"{seconds:.0f} s ({cpu_s:.0f} s)",
    ]


def solve_within_budget(
    source: Path, drone_count: int, directory: Path, docked: bool = False
) -> Path:
    """Solve the problem in `source` for `drone_count` drones, and save it in `directory`."""
    from fire_patrol import solver
    from fire_patrol.solver.io.presets import load_dock_preset
    from fire_patrol.solver.operations.missions.camera import estimate_visit_coverage

    problem = solver.read_problem(source / "problem.json")
    if docked:
        problem = replace(problem, drone=load_dock_preset().apply_to(problem.drone))
    points = tuple(
        replace(point, seen=estimate_visit_coverage(point, problem.drone))
        for point in problem.points
    )
    return solve_and_save(
        replace(problem, points=points, budget=solver.Budget(drone_count)), 10, directory
    )


def add_reserve(problem: Any) -> Any:
    """Give the study's drone a reserve beyond its usable minutes, so that it gets missions."""
    overrides = {"endurance_min": problem.drone.usable_min / 0.8, "reserve_percent": 20}
    drone = replace(problem.drone, **overrides, dji_camera_code=M350_CAMERA_CODE)
    return replace(problem, drone=drone)


def copy_with_reserve(source: Path, directory: Path) -> Path:
    """Copy the problem and plan in `source` to `directory`, with a battery reserve added."""
    from fire_patrol.solver import read_problem, write_problem

    directory.mkdir()
    write_problem(add_reserve(read_problem(source / "problem.json")), directory / "problem.json")
    shutil.copy(source / "plan.json", directory)
    return directory


def solve_and_save(problem: Any, time_limit_s: float, directory: Path) -> Path:
    """Solve `problem`, write it and its plan to `directory`, and return `directory`."""
    from fire_patrol import solver

    plan = solver.solve(problem, solver.SolveSettings(time_limit_s=time_limit_s)).plan
    directory.mkdir(parents=True)
    solver.write_problem(problem, directory / "problem.json")
    solver.write_plan(plan, directory / "plan.json")
    return directory


def prepare_building_heights(directory: Path) -> dict[str, Any]:
    """Convert New York's named buildings to a GeoPackage, and return its height parameters."""
    from osgeo import gdal

    source = gdal.OpenEx(str(BUILDINGS), open_options=["GEOM_POSSIBLE_NAMES=the_geom"])
    path = str(directory / "buildings.gpkg")
    gdal.VectorTranslate(
        path, source, dstSRS="EPSG:4326", reproject=False, selectFields=["HEIGHTROOF"]
    )
    return {"HEIGHT": path, "HEIGHT_FIELD": "HEIGHTROOF", "HEIGHT_UNIT": 1}


def compute_min_clearance_m(mission_directory: Path) -> float:
    """Return the minimum 3D distance from any mission to a named building, capped at 100 m.

    The paths come from the .waypoints files, and include take-off and landing.
    """
    from shapely import transform, wkt
    from shapely.geometry import LineString, Point

    def to_metres(longitude: Any, latitude: Any) -> tuple[Any, Any]:
        return np.multiply(longitude, 84_570), np.multiply(latitude, 111_045)  # at 40.67° north

    rows = [row for row in _read_csv(BUILDINGS) if row["HEIGHTROOF"]]
    footprints = [wkt.loads(row["the_geom"]) for row in rows]
    shapes = transform(footprints, lambda xy: np.column_stack(to_metres(*xy.T)))
    roofs = np.array([float(row["HEIGHTROOF"]) * FOOT_M for row in rows])
    bounds = np.array([shape.bounds for shape in shapes])
    clearance_m = 100.0
    for path in mission_directory.glob("*.waypoints"):
        items = np.loadtxt(path, skiprows=1)
        items = items[np.isin(items[:, 3], (16, 22))]
        vertices = np.column_stack([*to_metres(items[:, 9], items[:, 8]), items[:, 10]])
        for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
            low, high = np.minimum(start, end) - clearance_m, np.maximum(start, end) + clearance_m
            is_near = (bounds[:, :2] < high[:2]).all(axis=1) & (bounds[:, 2:] > low[:2]).all(axis=1)
            for index in np.flatnonzero(is_near & (roofs > low[2])):
                if LineString([start[:2], end[:2] + 1e-6]).distance(shapes[index]) < clearance_m:
                    for x, y, z in np.linspace(
                        start, end, int(np.linalg.norm(end - start) / 3) + 2
                    ):
                        horizontal_m = shapes[index].distance(Point(x, y))
                        clearance_m = min(
                            clearance_m, float(np.hypot(horizontal_m, max(z - roofs[index], 0)))
                        )
    return clearance_m


def measure_missions(demo: Path, brooklyn: Path, scratch: Path) -> str:
    """Return the Markdown results for the results directories `demo` and `brooklyn`."""
    from fire_patrol.solver import read_problem

    demo, brooklyn = (
        copy_with_reserve(path, scratch / f"{path.name}-input") for path in (demo, brooklyn)
    )
    rows = []
    for name, source in (("Demo", demo), ("Brooklyn", brooklyn)):
        rows.append(measure_export(f"{name}, all demands", source, scratch / name))
        for drones in BUDGETS:
            directory = solve_within_budget(source, drones, scratch / f"{name}-{drones}")
            rows.append(measure_export(f"{name}, {drones} drones", directory, directory))
        directory = solve_within_budget(source, BUDGETS[-1], scratch / f"{name}-docks", docked=True)
        rows.append(measure_export(f"{name}, {BUDGETS[-1]} docks", directory, directory))
    for release in ("1.0", "2.0"):
        saved = ROOT / "tests" / "released" / release
        rows.append(measure_export(f"The sample saved by {release}", saved, scratch / release))
    directory = solve_and_save(
        add_reserve(read_problem(get_problem_path(LARGE_PROBLEM))), 30, scratch / LARGE_PROBLEM
    )
    rows.append(measure_export(LARGE_PROBLEM, directory, directory, CAMERA_FOV_DEG=None))
    towers = scratch / "towers"
    rows.append(
        measure_export(
            "Brooklyn, named buildings", brooklyn, towers, **prepare_building_heights(scratch)
        )
    )
    clearance_without_m, clearance_with_m = (
        compute_min_clearance_m(output_directory / "missions")
        for output_directory in (scratch / "Brooklyn", towers)
    )
    return (
        f"{format_table(HEADERS, rows)}\n\nThe nearest that a Brooklyn "
        "mission comes to a named building "
        f"is {clearance_with_m:.1f} m when they are given, and "
        f"{clearance_without_m:.0f} m when they are not."
    )


def _read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def run() -> str:
    """Plan both example cities, and return the Markdown results of their missions."""
    with tempfile.TemporaryDirectory() as scratch:
        directories = [Path(scratch, name) for name in ("demo", "brooklyn")]
        for directory in directories:
            measure_command(
                [sys.executable, ROOT / "scripts" / "examples.py", directory.name, directory]
            )
        return (
            measure_command([sys.executable, __file__, *directories])
            .output.partition("RESULT\n")[2]
            .strip()
        )


if __name__ == "__main__":
    from headless import start_qgis

    with start_qgis(), tempfile.TemporaryDirectory() as scratch:
        text = measure_missions(Path(sys.argv[1]), Path(sys.argv[2]), Path(scratch))
        print(f"RESULT\n{text}")
