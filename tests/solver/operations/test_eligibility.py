"""Which drones get mission files, and the setup steps on their briefing page."""

from dataclasses import replace
from html import unescape

import pytest
from problems import make_base, make_flyable_drone, make_point, make_problem

from fire_patrol.solver import Drone, SolveSettings, solve, write_plan, write_problem
from fire_patrol.solver.io.presets import load_dock_preset
from fire_patrol.ui.cli import main


@pytest.fixture
def export_missions(tmp_path, capsys):
    def run_export(drone, *flags):
        """Return the exit status and the messages of `fire-patrol missions`."""
        case = make_problem([make_base("B", 0, 0)], [make_point("a", 2000, 0)], drone=drone)
        files = [str(tmp_path / name) for name in ("problem.json", "plan.json")]
        write_problem(case, files[0])
        write_plan(solve(case, SolveSettings(iterations=0)).plan, files[1])
        status = main(["missions", *files, "--output", str(tmp_path / "out"), *flags])
        return status, capsys.readouterr().err

    return run_export


@pytest.mark.parametrize(
    ("drone", "flags", "expected"),
    [
        (Drone(), "--format waypoints", "empty battery"),
        (Drone(), "--format kmz --aircraft M3T", "empty battery"),
        (Drone(reserve_percent=20), "--format kmz", "aircraft is not known"),
        (
            make_flyable_drone(dji_camera_code=43),
            "--format kmz",
            "aircraft is not known",
        ),  # two have it
        (make_flyable_drone(46), "--format kmz --aircraft M3T", "hovers for only 38"),
    ],
)
def test_export_rejects_unsafe_or_unknown_drone(export_missions, tmp_path, drone, flags, expected):
    status, message = export_missions(drone, *flags.split())
    assert (status, expected in message) == (2, True)
    assert not (tmp_path / "out").exists()


def test_unknown_aircraft_with_reserve_exports_mavlink_files(export_missions, tmp_path):
    assert export_missions(Drone(reserve_percent=20), "--format", "waypoints")[0] == 0
    assert (tmp_path / "out/R1-B.waypoints").is_file()


@pytest.mark.parametrize(
    ("file_format", "expected", "unexpected"),
    [
        ("plan", "Set COM_LOW_BAT_ACT to 3", "ArduPilot:"),
        ("waypoints", "only once you have set BATT_MONITOR", "PX4:"),
        ("kmz", "do not set the battery actions", "PX4:"),
    ],
)
def test_briefing_page_lists_setup_steps_of_exported_format(
    export_missions, tmp_path, file_format, expected, unexpected
):
    drone = replace(load_dock_preset().apply_to(Drone()), daylight_only=True)
    assert export_missions(drone, "--format", file_format)[0] == 0
    briefing_html = unescape(next(tmp_path.glob("out/packs/*/sheet.html")).read_text("utf-8"))
    assert expected in briefing_html
    assert unexpected not in briefing_html
    assert "Fly by daylight only" in briefing_html
    assert f"wind above {drone.max_wind_m_per_s:g} m/s" in briefing_html
