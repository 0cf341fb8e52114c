"""A process that is killed during a commit leaves a marker file in the directory."""

import subprocess
import sys

import pytest

from fire_patrol.solver.io.staging import INCOMPLETE_FILE

FILE_NAMES = ["plan.json", "problem.json", "timetable.csv"]
WRITE_RESULTS_SCRIPT = """
import os, sys
from fire_patrol.solver.io.staging import open_transaction

directory, run_id, remaining_moves = sys.argv[1], sys.argv[2], int(sys.argv[3])
replace = os.replace

def replace_or_exit(source, target):
    global remaining_moves
    remaining_moves -= source != target
    if remaining_moves == -1:
        os._exit(9)
    replace(source, target)

os.replace = replace_or_exit
with open_transaction() as staging:
    draft = staging.reserve_directory(directory)
    for name in ("plan.json", "problem.json"):
        (draft / name).write_text('{\\n "format": "fire-patrol-plan"' + run_id)
    (draft / "timetable.csv").write_text("takeoff,landing," + run_id)
"""


def write_results(directory, run_id, move_count=100):
    command = [sys.executable, "-c", WRITE_RESULTS_SCRIPT, directory, run_id, str(move_count)]
    return subprocess.run(command, capture_output=True).returncode


@pytest.mark.parametrize("move_count", [1, 3, 5])
def test_kill_during_commit_leaves_marker_and_no_plan(tmp_path, move_count):
    assert write_results(tmp_path, "1") == 0
    assert write_results(tmp_path, "2", move_count) == 9
    assert (tmp_path / INCOMPLETE_FILE).is_file()
    assert not (tmp_path / "plan.json").exists()

    assert write_results(tmp_path, "3") == 0
    assert {path.name: path.read_text()[-1] for path in tmp_path.iterdir()} == dict.fromkeys(
        FILE_NAMES, "3"
    )
