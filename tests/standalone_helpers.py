"""Test helpers that do not need QGIS."""

import json
import subprocess
import sys
from pathlib import Path

HOSTILE_TEXT = '=1+1 <b>&"站/..'


def snapshot_directory(directory):
    """Return the content of every file under `directory` by path, with False for a subdirectory."""
    return {path: path.is_file() and path.read_bytes() for path in Path(directory).rglob("*")}


def run_reference_checker(shared_directory, problem, plan):
    """Assert that the independent checker accepts the files `problem` and `plan`.

    Return the checker's metrics.
    """
    command = [sys.executable, shared_directory / "referee" / "check_plan.py", problem, plan]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout
    return json.loads(process.stdout)
