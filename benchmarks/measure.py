"""Measure a command's wall time and total peak memory, and load the shared problems."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fire_patrol
from fire_patrol.solver import Plan, Problem, read_problem, write_plan

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SHARED", ROOT.parent / "shared"))


@dataclass(frozen=True)
class Measurement:
    """A command's wall time, peak resident memory, and combined stdout and stderr."""

    seconds: float
    megabytes: float
    output: str


def measure_command(command: Sequence[object], **environment: str) -> Measurement:
    """Run `command` with the extra `environment`. Raise `RuntimeError` if it fails."""
    started, peak_mb = time.monotonic(), 0.0
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=os.environ | environment
        )
        while process.poll() is None:
            peak_mb = max(peak_mb, _measure_resident_mb(process.pid))
            time.sleep(0.1)
        output.seek(0)
        measurement = Measurement(time.monotonic() - started, peak_mb, output.read())
    if process.returncode:
        raise RuntimeError(measurement.output)
    return measurement


def measure_cli(
    *arguments: object, python: str = sys.executable, **environment: str
) -> Measurement:
    """Measure `fire-patrol` with `arguments`, from the same source tree as this process."""
    source_root = str(Path(fire_patrol.__file__).parents[1])
    command = [python, "-P", "-m", "fire_patrol.ui.cli", *arguments]
    return measure_command(command, PYTHONPATH=source_root, **environment)


def get_problem_path(name: str) -> Path:
    return SHARED / "problems" / f"{name}.json"


def load_problem(name: str) -> Problem:
    """Read the shared problem `name`."""
    return read_problem(get_problem_path(name))


def compute_gap_to_best(name: str, plan: Plan) -> float:
    """Return the percentage by which `plan` exceeds the best known weekly cost of `name`.

    The cost comes from the reference checker, which must accept the plan.
    """
    return 100 * (
        round(compute_reference_cost(get_problem_path(name), plan), 1) / read_best_known_cost(name)
        - 1
    )


def compute_reference_cost(path: Path, plan: Plan) -> float:
    """Return the reference checker's weekly cost of `plan` for the problem file `path`."""
    with tempfile.TemporaryDirectory() as directory:
        write_plan(plan, Path(directory) / "plan.json")
        checker_command = [sys.executable, SHARED / "referee" / "check_plan.py", path]
        return json.loads(
            measure_command([*checker_command, Path(directory) / "plan.json"]).output
        )["weekly_cost"]


def read_best_known_cost(name: str) -> float:
    return float(json.loads(get_problem_path("best_known").read_text())[name]["weekly_cost"])


def format_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table, and print each row as it is produced."""
    lines = []
    for row in rows:
        line = "| " + " | ".join(map(str, row)) + " |"
        lines.append(re.sub(r"[-+−](?=0(\.0+)?%)", "", line))  # a rounded zero has no sign
        print(lines[-1], flush=True)
    return "\n".join(["| " + " | ".join(headers) + " |", "|" + "---|" * len(headers), *lines])


def _measure_resident_mb(pid: int) -> float:
    """Return the resident memory of the process `pid` and its descendants, or 0 if it exited."""
    try:
        resident_bytes = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf(
            "SC_PAGE_SIZE"
        )
        tasks = Path(f"/proc/{pid}/task").iterdir()
        children = [
            int(child) for task in tasks for child in (task / "children").read_text().split()
        ]
    except OSError:
        return 0.0
    return resident_bytes / 1e6 + sum(map(_measure_resident_mb, children))
