"""Benchmark `importincidents` on a million rows. Each case is a process, including start-up."""

from __future__ import annotations

import csv
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, format_table, measure_command

sys.path.append(str(ROOT / "scripts"))

ROW_COUNT = 1_000_000
_TYPES = ("Medical Incident", "Alarms", "Structure Fire", "Outside Fire", "Traffic Collision")
_CANCEL_FRACTIONS = (0.1, 0.4, 0.8)  # of the progress bar


def generate_rows(
    vehicles_per_incident: int,
) -> Iterator[tuple[int, datetime, datetime, str, float, float]]:
    """Yield (incident number, alarm time, arrival time, type, lon, lat) for each vehicle."""
    rng, count = np.random.default_rng(0), ROW_COUNT // vehicles_per_incident
    seconds = np.sort(rng.integers(0, 3650 * 86_400, count)).tolist()
    positions = rng.normal((-122.44, 37.76), 0.03, (count, 2)).round(6).tolist()
    type_indices, travel_times_s = (
        rng.integers(0, 5, count).tolist(),
        iter(rng.integers(90, 900, ROW_COUNT).tolist()),
    )
    for number, (second, type_index, position) in enumerate(
        zip(seconds, type_indices, positions, strict=True), 1
    ):
        alarm = datetime(2015, 1, 1) + timedelta(seconds=second)
        for _ in range(vehicles_per_incident):
            yield (
                number,
                alarm,
                alarm + timedelta(seconds=next(travel_times_s)),
                _TYPES[type_index],
                *position,
            )


def write_narrow_csv(path: Path) -> None:
    """Write a CSV file of 6 columns, with one row for each incident."""
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["incident_number", "time", "type", "response_min", "lon", "lat"])
        for number, alarm, arrival, incident_type, x, y in generate_rows(1):
            writer.writerow(
                [number, alarm, incident_type, round((arrival - alarm).seconds / 60, 2), x, y]
            )


def write_wide_csv(path: Path) -> None:
    """Write a CSV file of 35 columns, with US-format times in UTC and 4 rows for each incident."""
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        names = ["incident_number", "Received DtTm", "On Scene DtTm", "Call Type", "Location"]
        writer.writerow([*names, *(f"Remark {n}" for n in range(30))])
        for row, (number, alarm, arrival, incident_type, x, y) in enumerate(generate_rows(4)):
            times = [f"{timestamp:%m/%d/%Y %I:%M:%S %p} +0000" for timestamp in (alarm, arrival)]
            remarks = (f"R{row * n % 99_991}-{n}" for n in range(30))
            writer.writerow([number, *times, incident_type, f"POINT ({x} {y})", *remarks])


def write_workbook(path: Path) -> None:
    """Write an XLSX workbook with Chinese headings and 4 rows for each incident."""
    import openpyxl  # not at the top, where it would count in every measured process

    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("calls")
    sheet.append(("incident_number", "接警时间", "到场时间", "警情类型", "经度", "纬度"))
    for row in generate_rows(4):
        sheet.append(row)
    workbook.save(path)


CASES = {
    "plain.csv": ("CSV, a row for each incident", write_narrow_csv),
    "wide.csv": ("CSV of 35 columns, four vehicles to an incident, times in UTC", write_wide_csv),
    "book.xlsx": ("Workbook, four vehicles to an incident", write_workbook),
}


def run_import(path: Path, feedback: Any) -> dict[str, Any]:
    import processing

    parameters = {"INPUT": str(path), "OUTPUT": str(path.with_suffix(".gpkg"))}
    parameters |= {"ID_FIELD": "incident_number", "TIME_ZONE": "America/Los_Angeles"}
    return dict(processing.run("firepatrol:importincidents", parameters, feedback=feedback))


def measure_full_import(path: Path) -> str:
    """Return "CPU time|incident count|longest interval between progress updates" for one import."""
    from qgis.core import QgsProcessingFeedback

    feedback, update_times = QgsProcessingFeedback(), [time.monotonic()]
    feedback.progressChanged.connect(lambda _: update_times.append(time.monotonic()))
    count = run_import(path, feedback)["INCIDENT_COUNT"]
    return f"{time.process_time():.0f} s|{count:,}|{np.diff(update_times).max():.1f} s"


def measure_cancel_latency(path: Path) -> str:
    """Return the maximum latency, as text, of cancelling just after each of `_CANCEL_FRACTIONS`."""
    from qgis.core import QgsProcessingFeedback

    def measure_latency_s(fraction: float) -> float:
        feedback, cancel_times = QgsProcessingFeedback(), []

        def cancel_at_fraction() -> None:
            while feedback.progress() < 100 * fraction:
                time.sleep(0.2)
            cancel_times.append(time.monotonic())
            feedback.cancel()

        threading.Thread(target=cancel_at_fraction, daemon=True).start()
        if run_import(path, feedback) or path.with_suffix(".gpkg").exists():
            raise RuntimeError("Cancel left a result")
        return time.monotonic() - cancel_times[0]

    path.with_suffix(".gpkg").unlink()
    return f"{max(map(measure_latency_s, _CANCEL_FRACTIONS)):.1f} s"


def run() -> str:
    """Run the benchmark, and return its Markdown table."""
    rows = []
    with tempfile.TemporaryDirectory() as directory:
        for name, (label, write) in CASES.items():
            path = Path(directory, name)
            write(path)
            usage, cancel_usage = (
                measure_command([sys.executable, __file__, job, path]) for job in _JOBS
            )
            cpu, count, max_stall = usage.output.splitlines()[-1].split("|")
            label = f"{label} ({path.stat().st_size / 1e6:.0f} MB)"
            usage_cells = [f"{usage.seconds:.0f} s", cpu, f"{usage.megabytes:.0f} MB"]
            rows.append(
                [label, count, *usage_cells, max_stall, cancel_usage.output.splitlines()[-1]]
            )
    headers = ("A million rows", "Incidents", "Time", "CPU time", "Peak memory")
    return format_table((*headers, "Longest halt of the bar", "Slowest Cancel"), rows)


_JOBS = {"whole": measure_full_import, "cancelled": measure_cancel_latency}
if __name__ == "__main__":
    from headless import start_qgis

    with start_qgis():
        print(_JOBS[sys.argv[1]](Path(sys.argv[2])))
