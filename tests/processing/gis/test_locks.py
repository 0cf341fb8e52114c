"""Output files that are open or locked elsewhere, and a Python without sqlite3, as on Windows."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from builders import RecordingFeedback
from conftest import ROOT
from qgis.core import QgsProcessingException
from standalone_helpers import snapshot_directory


@pytest.fixture
def windows_file_locking(monkeypatch):
    """Make `os.replace` fail if its source or target is open, as on Windows."""
    original_replace = os.replace

    def replace_unless_open(source, target):
        open_paths = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        if open_paths & {str(source), str(target)}:
            raise PermissionError(errno.EACCES, "it is being used by another process")
        original_replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_open)


@pytest.mark.parametrize("name", ["plan.gpkg", "risk.tif", "report.pdf", "indicators/age.tif"])
def test_open_output_file_fails_a_rerun_before_any_work(
    run_algorithm, sample_city_inputs, full_plan_output, tmp_path, windows_file_locking, name
):
    directory, feedback = (
        shutil.copytree(full_plan_output[0], tmp_path / "run"),
        RecordingFeedback(),
    )
    before = snapshot_directory(directory)
    with (
        (directory / name).open("rb"),
        pytest.raises(QgsProcessingException, match=f"{name}: it is"),
    ):
        run_algorithm("fullplan", feedback, **sample_city_inputs, OUTPUT=str(directory))
    assert feedback.progress() == 0
    assert snapshot_directory(directory) == before


def test_open_output_file_is_detected_before_the_search(
    run_algorithm, sample_city_inputs, full_plan_output, tmp_path, windows_file_locking
):
    points, feedback = f"{full_plan_output[0] / 'plan.gpkg'}|layername=points", RecordingFeedback()
    routes = tmp_path / "routes.gpkg"
    with routes.open("wb"), pytest.raises(QgsProcessingException, match=r"routes\.gpkg: it is"):
        run_algorithm(
            "plannetwork",
            feedback,
            POINTS=points,
            STATIONS=sample_city_inputs["STATIONS"],
            ROUTES=str(routes),
        )
    assert feedback.progress() == 0


def test_locked_geopackage_is_rejected(run_algorithm, full_plan_output, tmp_path):
    database = sqlite3.connect(tmp_path / "b.gpkg", isolation_level=None)
    database.execute("create table t (a)")
    database.execute("begin exclusive")
    with pytest.raises(QgsProcessingException, match="locked"):
        run_algorithm(
            "patrolgrid", RISK=str(full_plan_output[0] / "risk.tif"), CELLS=str(tmp_path / "b.gpkg")
        )
    database.close()
    assert [path.name for path in tmp_path.iterdir()] == ["b.gpkg"]


def test_the_solver_needs_no_sqlite(tmp_path):
    script = """
import sys
sys.modules["sqlite3"] = None
from fire_patrol.solver import SolveSettings, read_problem, solve, write_plan
write_plan(solve(read_problem(sys.argv[1]), SolveSettings(iterations=0)).plan, "plan.json")
"""
    problem = ROOT / "tests" / "released" / "1.0" / "problem.json"
    subprocess.run([sys.executable, "-c", script, problem], cwd=tmp_path, check=True)
    assert (tmp_path / "plan.json").is_file()
