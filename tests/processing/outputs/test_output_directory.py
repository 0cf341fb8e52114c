"""An output directory holds one plan, admits one run at a time, and keeps the user's files."""

import shutil
import subprocess
import sys

import pytest
from builders import write_raster
from problems import make_base, make_flyable_drone, make_point, make_problem, make_square_rings
from qgis.core import QgsProcessingException

from fire_patrol.solver import SolveSettings, solve, write_plan, write_problem
from fire_patrol.solver.io.staging import open_transaction, write_text_atomically
from fire_patrol.ui.cli import main

pytestmark = pytest.mark.usefixtures("inline_solver")

BLOCKING_RUN_SCRIPT = """
import sys
from fire_patrol.solver.io.staging import open_transaction
with open_transaction() as staging:
    (staging.reserve_directory(sys.argv[1]) / "report.pdf").write_text("half")
    print("writing", flush=True)
    input()
"""


def write_solved_plan(directory, name):
    drone, zones = make_flyable_drone(camera_fov_deg=120), (make_square_rings(900, 0, 100),)
    case = make_problem(
        [make_base(name, 0, 0)], [make_point("a", 2000, 0)], drone=drone, no_fly_zones=zones
    )
    files = {kind.upper(): str(directory / f"{name}-{kind}.json") for kind in ("problem", "plan")}
    write_problem(case, files["PROBLEM"])
    write_plan(solve(case, SolveSettings(iterations=0)).plan, files["PLAN"])
    return files


def list_relative_paths(directory):
    return {path.relative_to(directory).as_posix() for path in directory.rglob("*")}


def test_new_plan_removes_stale_outputs_and_keeps_user_files(
    run_algorithm, full_plan_output, tmp_path
):
    directory = shutil.copytree(full_plan_output[0], tmp_path / "out")
    old = write_solved_plan(tmp_path, "Old")
    for target in (directory, directory / "missions"):
        run_algorithm(
            "exportmissions", **old, OUTPUT=str(target), TIMETABLE=str(target / "timetable.csv")
        )
    (directory / "missions" / "R1-Old.kmz").rename(directory / "missions" / "R9.kmz")
    user_files = {
        f"missions/{name}" for name in ("R1-mine.plan", "R2.kmz", "R3-x.waypoints", "a.txt")
    }
    user_files.add("missions/packs/Base1-Old/notes.txt")
    for name in user_files:
        (directory / name).write_text("QGC WPL 110")
    write_raster(directory / "indicators" / "light.tif", [[1]], 100)
    user_files |= {"indicators", "indicators/light.tif", "missions/packs/Base1-Old"}
    for suffix in (".qml", ".tif.aux.xml"):
        (directory / "indicators" / f"light{suffix}").unlink(missing_ok=True)

    parameters = {**write_solved_plan(tmp_path, "New"), "FORMATS": [1], "LOAD_LAYERS": False}
    outputs = run_algorithm("exportplan", **parameters, OUTPUT=str(directory))
    run_algorithm("exportplan", **parameters, OUTPUT=str(tmp_path / "fresh"))
    assert list_relative_paths(directory) == list_relative_paths(tmp_path / "fresh") | user_files
    assert "did not write: R1-mine.plan, R2.kmz, R3-x.waypoints" in outputs.warnings


def test_a_plan_that_is_exported_again_keeps_its_rasters(run_algorithm, full_plan_output, tmp_path):
    directory = shutil.copytree(full_plan_output[0], tmp_path / "out")
    files = {name.upper(): str(directory / f"{name}.json") for name in ("problem", "plan")}
    before = {name for name in list_relative_paths(directory) if name.endswith((".tif", ".csv"))}
    run_algorithm("exportplan", **files, FORMATS=[1], LOAD_LAYERS=False, OUTPUT=str(directory))
    assert {"risk.tif", "score.tif", "breaks.csv"} < before <= list_relative_paths(directory)


def test_missions_command_keeps_other_formats_only_for_identical_missions(tmp_path):
    files, directory = write_solved_plan(tmp_path, "B"), tmp_path / "out"

    def export_formats(*flags):
        assert main(["missions", *files.values(), "--output", str(directory), *flags]) == 0
        return {path.suffix for path in directory.rglob("R1-B.*")}

    assert export_formats("--format", "kmz") == {".kmz"}
    assert export_formats("--format", "plan") == {".kmz", ".plan"}
    assert export_formats("--format", "plan", "--height", "90") == {".plan"}


def test_locked_directory_is_rejected_and_stale_staging_is_removed(run_algorithm, tmp_path):
    files, directory = write_solved_plan(tmp_path, "B"), tmp_path / "out"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", BLOCKING_RUN_SCRIPT, directory], **pipes) as other:
        try:
            assert other.stdout.readline() == b"writing\n"
            for algorithm in ("exportplan", "exportmissions"):
                with pytest.raises(QgsProcessingException, match="Another run is writing"):
                    run_algorithm(algorithm, **files, OUTPUT=str(directory))
            write_text_atomically(directory / "single.txt", "A single file may still be written.")
            assert len(list(directory.rglob("report.pdf"))) == 1
        finally:
            other.kill()
    (directory / ".fire-patrol-0123abcd" / "new").mkdir(parents=True)  # as release 2.0 left them
    (directory / ".fire-patrol-notes").mkdir()
    run_algorithm("exportmissions", **files, OUTPUT=str(directory))
    assert [path.name for path in directory.glob(".*")] == [".fire-patrol-notes"]


def test_two_runs_in_one_process_cannot_share_a_directory(run_algorithm, tmp_path):
    files = write_solved_plan(tmp_path, "B")
    with open_transaction() as staging:
        staging.reserve_directory(tmp_path / "out")
        with pytest.raises(QgsProcessingException, match="Another run is writing"):
            run_algorithm("exportmissions", **files, OUTPUT=str(tmp_path / "out"))
