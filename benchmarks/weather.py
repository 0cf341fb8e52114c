"""Benchmark the weather downtime of each aircraft and of a plan, and its run-time cost."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, SHARED, format_table, measure_command

from fire_patrol.solver import Drone, read_weather
from fire_patrol.solver.evaluation.downtime import compute_downtime_by_preset
from fire_patrol.solver.model.flight_conditions import FlightConditions

sys.path.append(str(ROOT / "scripts"))

DATA = SHARED / "data"
RECORDS = {
    "Toronto": DATA / "weather" / "toronto_2017_2019.csv",
    "New York": DATA / "weather" / "new_york_2013.csv",
}
# The area, the calls, the drones and the time zone.
CITIES = {
    "Toronto": ("boundary.gpkg", "fires.csv", 12, "America/Toronto"),
    "London": ("boundary.geojson", "calls.csv", 24, "Europe/London"),
}
_REPEAT_COUNT = 2


def measure_preset_downtime() -> str:
    """Return the Markdown table of the fraction of hours in which each preset cannot fly."""
    downtime: dict[str, list[str]] = {}
    for path in RECORDS.values():
        for name, _, hours in compute_downtime_by_preset(
            FlightConditions(read_weather(path), Drone()), docked_only=False
        ):
            downtime.setdefault(name, []).append(f"{1 - hours.flyable_share:.1%}")
    return format_table(
        ("Hours lost", *RECORDS), ([name, *percents] for name, percents in downtime.items())
    )


def _write_ten_year_record(path: Path) -> str:
    """Write Toronto's weather, repeated over ten years, in Open-Meteo's format."""
    record = read_weather(RECORDS["Toronto"])
    times = np.arange("2010", "2020", dtype="datetime64[h]").astype("datetime64[m]").astype(str)
    columns = 3.6 * record.wind_ms, record.wind_from_deg, record.temp_c, record.precip_mm
    values = (np.resize(column.round(1), len(times)).astype(str) for column in columns)
    header = "time (UTC),wind_speed_10m (km/h),wind_direction_10m (°),temperature_2m (°C)"
    lines = [f"{header},precipitation (mm)", *map(",".join, zip(times, *values, strict=True))]
    path.write_text("\n".join(lines), "utf-8")
    return str(path)


def _run_planstandby(city: str, directory: Path, **overrides: str) -> dict[str, Any]:
    """Run `planstandby` for `city` in a subprocess, and return its coverage and timings."""
    area, calls, drones, zone = CITIES[city]
    files = {"AREA": area, "STATIONS": "stations.csv", "CALLS": calls}
    inputs = {name: str(DATA / city.lower() / file) for name, file in files.items()}
    parameters = {
        **inputs,
        **overrides,
        "DRONES": drones,
        "TIME_ZONE": zone,
        "OUTPUT": str(directory / city),
    }
    output = measure_command([sys.executable, __file__, json.dumps(parameters)]).output
    return dict(json.loads(output.splitlines()[-1]))


def measure_weather_overhead(directory: Path) -> str:
    """Return the Markdown results of `planstandby` runs with and without weather."""
    weather_path, rows = _write_ten_year_record(directory / "hours.csv"), []
    for city in CITIES:
        pairs = [
            [
                _run_planstandby(city, directory, **overrides)["times"]
                for overrides in ({}, {"WEATHER": weather_path})
            ]
            for _ in range(_REPEAT_COUNT)
        ]
        times_without, times_with = np.min(pairs, axis=0)
        rows.append(
            [
                city,
                *(
                    f"{seconds:.1f} s"
                    for seconds in (
                        times_without[0],
                        times_with[0],
                        times_with[1] - times_without[1],
                    )
                ),
            ]
        )
    headers = "`planstandby`", "Without weather", "With ten years of hours", "Processor time added"
    times = format_table(headers, rows)
    result = _run_planstandby("Toronto", directory, WEATHER=str(RECORDS["Toronto"]))
    return (
        f"{times}\n\nIn its own weather, Toronto's 12 docks are in time for "
        f"{result['IN_TIME_SHARE']:.1%} of the later calls, against "
        f"{result['FAIR_WEATHER_SHARE']:.1%} in fair weather."
    )


def run() -> str:
    """Return the Markdown results of both weather benchmarks."""
    with tempfile.TemporaryDirectory() as directory:
        return f"{measure_preset_downtime()}\n\n{measure_weather_overhead(Path(directory))}"


if __name__ == "__main__":
    import headless

    with headless.start_qgis():
        started = time.monotonic()
        inputs = json.loads(sys.argv[1])
        outputs = headless.run_algorithm(
            "planstandby", True, **inputs, ITERATIONS=0, LOAD_LAYERS=False
        )
        fractions = {key: outputs[key] for key in ("IN_TIME_SHARE", "FAIR_WEATHER_SHARE")}
        # Weather is evaluated only in this process, never in the worker.
        print(json.dumps(fractions | {"times": [time.monotonic() - started, time.process_time()]}))
