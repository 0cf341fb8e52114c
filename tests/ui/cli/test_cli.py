import csv
import json
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest
from calls import generate_calls, make_standby_problem
from conftest import ROOT
from problems import make_base, make_flyable_drone, make_point, make_problem

from fire_patrol.solver import Budget, Drone, read_plan, write_problem
from fire_patrol.ui.cli import main


@pytest.fixture
def run_cli(tmp_path, monkeypatch, capsys):
    """A function that runs a command line, and returns its exit status and output."""
    monkeypatch.chdir(tmp_path)
    write_problem(make_problem([make_base("B", 0, 0)], [make_point("p", 1000, 0)]), "problem.json")
    return lambda command_line: (main(command_line.split()), "".join(capsys.readouterr()))


def test_check_accepts_solved_plan_and_rejects_edited_plan(run_cli, tmp_path):
    status, output = run_cli("solve problem.json --output plan.json --seed 3 --verbose")
    assert status == 0
    assert "Weekly cost: 80,238" in output
    assert "from greedy start" in output
    assert run_cli("check problem.json plan.json")[0] == 0

    plan = json.loads((tmp_path / "plan.json").read_text())
    plan["routes"][0]["frequency_per_min"] = 0.01
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    status, output = run_cli("check problem.json plan.json")
    assert status == 1
    assert "p is watched 14.00%" in output
    assert f"{70_000 + 100.8 * (15 + 1.8 * 18):,.0f}" in output
    status, output = run_cli("check problem.json plan.json --reschedule --output plan.json")
    assert (status, "is an input" in output) == (2, True)
    assert run_cli("check problem.json plan.json --reschedule --output new.json")[0] == 0
    assert read_plan("new.json").weekly_cost == pytest.approx(80_238.4)


def test_sweep_writes_one_row_per_scenario(run_cli, tmp_path):
    assert (
        run_cli(
            "sweep problem.json --vary endurance=5,46 --vary dwell --iterations 0 --output t.csv "
            "--charts c.html"
        )[0]
        == 0
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["value"] for row in rows] == ["5.0", "46.0", "0.0", "1.0", "2.0", "3.0", "4.0"]
    assert (rows[0]["weekly_cost"], "No station can reach" in rows[0]["reason"]) == ("", True)
    assert (float(rows[1]["weekly_cost"]), rows[1]["bases"], rows[1]["routes"]) == (
        pytest.approx(80_238.4),
        "1",
        "1",
    )


@pytest.mark.parametrize(
    ("command_line", "expected_message"),
    [
        ("solve nothing.json --output plan.json", "Cannot read nothing.json"),
        ("solve problem.json --output problem.json", "is an input"),
        ("solve problem.json --output problem.json/plan.json", "Cannot write"),
        ("solve problem.json --output plan.json --time-limit -1", "at least 0.01"),
        ("check problem.json problem.json", "'fire-patrol-plan' file is needed"),
        ("sweep problem.json --vary wind=1 --output t.csv", "Cannot vary 'wind'"),
        ("sweep problem.json --vary speed=fast --output t.csv", "not a list of numbers"),
    ],
)
def test_invalid_input_prints_one_line_and_writes_nothing(
    run_cli, tmp_path, command_line, expected_message
):
    status, output = run_cli(command_line)
    assert (status, output.count("\n")) == (2, 1)
    assert expected_message in output
    assert [path.name for path in tmp_path.iterdir()] == ["problem.json"]


def test_pip_packages_run_commands_without_qgis(run_cli, tmp_path):
    """Only the files that pyproject.toml lists are copied, and importing QGIS or GDAL fails."""
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    for package in config["packages"]:
        for pattern in ("*.py", *config["package-data"].get(package, ())):
            for path in ROOT.joinpath(*package.split(".")[1:]).glob(pattern):
                target = tmp_path / "site/fire_patrol" / path.relative_to(ROOT)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, target)
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("p", 1000, 0)], drone=make_flyable_drone()
    )
    write_problem(case, "problem.json")
    for blocked_module in ("qgis", "osgeo"):
        (tmp_path / "site" / f"{blocked_module}.py").write_text("raise ImportError")
    for command_line in (
        "solve problem.json --output plan.json",
        "missions problem.json plan.json --format kmz --output m --coverage seen.csv",
        "sweep problem.json --vary speed=40 --plan plan.json --output t.csv --charts c.html",
    ):
        command = [sys.executable, "-m", "fire_patrol.ui.cli", *command_line.split()]
        process = subprocess.run(
            command, env={"PYTHONPATH": "site"}, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stderr
    assert (tmp_path / "m" / "R1-B.kmz").is_file()


def test_budgeted_patrol_supports_solve_check_and_sweep(run_cli, tmp_path):
    points = [make_point("p", 1000, 0), make_point("q", -5000, 0)]
    write_problem(make_problem([make_base("B", 0, 0)], points, budget=Budget(1)), "problem.json")
    status, output = run_cli("solve problem.json --output plan.json --iterations 10 --verbose")
    assert status == 0
    assert "Drones: 1. Fires reached within 30 min" in output
    assert run_cli("check problem.json plan.json")[0] == 0

    plan = json.loads((tmp_path / "plan.json").read_text())
    for route in plan["routes"]:
        route["takeoffs_min"] = [0, 1]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    status, output = run_cli("check problem.json plan.json")
    assert status == 1
    assert "the budget is 1" in output
    assert run_cli("check problem.json plan.json --reschedule --output new.json")[0] == 0

    sweep = "sweep problem.json --vary drones=1,2 --full-plan --iterations 10 --output curve.csv"
    assert run_cli(sweep)[0] == 0
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert [row["vary"] for row in rows] == ["drones", "drones", "full_plan"]
    assert float(rows[0]["planned_share"]) < float(rows[1]["planned_share"]) == pytest.approx(1)
    # camera coverage < 1
    assert float(rows[0]["timely_share"]) < float(rows[1]["timely_share"]) < 1


def test_standby_runs_holdout_and_matches_assess(run_cli, tmp_path):
    calls = generate_calls(1, 100, 20)
    write_problem(make_standby_problem(1, calls), "problem.json")
    rows = [f"{call.time:%Y-%m-%d %H:%M:%S};{call.x};{call.y};1" for call in calls]
    (tmp_path / "calls.csv").write_text("\n".join(["Time;X;Y;Response min", *rows]))
    status, standby_output = run_cli(
        "standby problem.json --calls calls.csv --output plan.json --iterations 0"
    )
    holdout = read_plan("plan.json").trial
    assert (status, holdout.learnt + holdout.calls, holdout.first_share) == (0, 100, 0)
    status, assess_output = run_cli("assess problem.json plan.json --calls calls.csv")
    assert (status, assess_output.splitlines()[0]) == (0, standby_output.splitlines()[0])

    dockless = replace(make_standby_problem(1, calls), drone=Drone(dji_camera_code=67))  # Mavic 3T
    write_problem(dockless, "dockless.json")
    status, output = run_cli("standby dockless.json --output other.json")
    assert (status, "this aircraft has none" in output) == (2, True)

    (tmp_path / "calls.csv").write_text(f"time,x,y\n01/02/2030 10:00,{calls[0].x},{calls[0].y}")
    status, output = run_cli("assess problem.json plan.json --calls calls.csv")
    assert (status, "day" in output, "month" in output) == (2, True, True)
