import errno
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from builders import (
    RecordingFeedback,
    create_layer,
    list_solver_pids,
    make_box_wkt,
    make_point_wkt,
    read_features,
    to_shapely,
    wait_for_exit,
)
from qgis.core import QgsProcessingException, QgsVectorLayer, edit
from standalone_helpers import snapshot_directory

from fire_patrol.processing.worker.interpreters import Interpreter
from fire_patrol.solver import read_plan

STATIONS = [
    (make_point_wkt(0, 0), "A", "50000"),
    (make_point_wkt(0, 3000), "B", "￥9,000"),
    (make_point_wkt(0, -3000), "B", None),
]


@pytest.fixture
def plan_network(run_algorithm):
    def run_planner(points=((1000, 0),), **overrides):
        inputs = {
            "POINTS": create_layer("Point", [(make_point_wkt(*xy), 5) for xy in points], level=int),
            "STATIONS": create_layer("Point", STATIONS, station_name=str, rent=str),
            "ITERATIONS": 20,
            **dict.fromkeys(("BASES", "ROUTES", "STOPS", "UNSERVED"), "memory:"),
        }
        return run_algorithm("plannetwork", **inputs | overrides)

    return run_planner


def list_chosen_bases(outputs):
    return sorted(row["id"] for row in read_features(outputs["BASES"]) if row["chosen"])


def test_single_point_metrics_match_a_manual_calculation(plan_network):
    outputs = plan_network()
    assert outputs["WEEKLY_COST"] == pytest.approx(70_000 + 10_080 * 0.3 / 14 * (15 + 1.8 * 18))
    assert (outputs["BASE_COUNT"], outputs["ROUTE_COUNT"], list_chosen_bases(outputs)) == (
        1,
        1,
        ["A"],
    )
    assert 0 <= outputs["PROVEN_GAP_PERCENT"] < 0.01
    (route,) = read_features(outputs["ROUTES"])
    metrics = [
        route[key]
        for key in ("sorties_per_day", "interval_min", "route_min", "weekly_cost", "kwh_per_sortie")
    ]
    assert metrics == pytest.approx(
        [1440 * 0.3 / 14, 14 / 0.3, 18, outputs["WEEKLY_COST"] - 50_000, 0.0327], abs=1e-3
    )
    assert [(s["order"], s["dwell_min"]) for s in read_features(outputs["STOPS"])] == [(1, 14)]
    assert outputs["ROUTES"].renderer().classAttribute() == "base"
    assert outputs["BASES"].labelsEnabled()
    assert list_solver_pids() == []


@pytest.mark.parametrize(
    ("options", "bases"),
    [
        ({"STATION_COST_FIELD": "rent"}, ["B (2)"]),
        ({"EXCLUDED": "station_name = 'A' OR @station_id = 'B (2)'"}, ["B (1)"]),
        ({"LOCKED": "station_name = 'B'"}, ["B (1)", "B (2)"]),
        ({"BACKUP_BASE": True, "STATION_COST_FIELD": "rent"}, ["A", "B (2)"]),
        (
            {"MAX_ROUTES_PER_BASE": 1, "MAX_ROUTE_MIN": 25, "points": [(0, 900), (0, 2000)]},
            ["A", "B (2)"],
        ),
        ({"MAX_BASES": 1, "COST_BASE": 0, "points": [(0, 3100), (0, -3100)]}, ["A"]),
    ],
)
def test_station_options_determine_the_chosen_bases(plan_network, options, bases):
    assert list_chosen_bases(plan_network(**options)) == bases


def test_surplus_and_preset_are_passed_to_the_solver(plan_network, tmp_path):
    preset = {"format": "fire-patrol-drone", "version": 1, "name": "x", "drone": {"speed_kmh": 60}}
    (tmp_path / "d.json").write_text(json.dumps(preset))
    outputs = plan_network(HIGH_RISK_SURPLUS=0.1, DRONE_PRESET=str(tmp_path / "d.json"))
    assert outputs["WEEKLY_COST"] == pytest.approx(70_000 + 10_080 * 0.4 / 14 * (15 + 1.8 * 16))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"COST_ROUTE": -1}, r"Weekly cost of a route \(COST_ROUTE\) is -1"),
        ({"points": [(15_000, 0)]}, r"P1 \(70\.1\)"),
        ({"LOCKED": "true", "EXCLUDED": "station_name = 'A'"}, "both locked in and ruled out: A"),
        ({"LOCKED": "no_such_field = 1"}, "no_such_field"),
        ({"STATION_COST_FIELD": "station_name"}, "must hold numbers of 0 or more, not A"),
        ({"LOCKED": "true", "MAX_BASES": 2}, "3 stations are locked in"),
    ],
)
def test_invalid_settings_are_rejected(plan_network, options, message):
    with pytest.raises(QgsProcessingException, match=message):
        plan_network(**options)


def test_unserved_points_are_written_to_a_layer(plan_network):
    outputs = plan_network([(1000, 0), (15_000, 0)], SKIP_UNREACHABLE=True)
    assert [
        (f["id"], f["reason"], f["endurance_min"]) for f in read_features(outputs["UNSERVED"])
    ] == [("P2", "out_of_reach", 70.1)]


def test_zones_move_points_exclude_stations_and_force_detours(plan_network):
    zones = create_layer(
        "Polygon",
        [
            make_box_wkt(-100, -100, 100, 100),
            make_box_wkt(900, 900, 1100, 1100),
            make_box_wkt(2400, 0, 3600, 1200),
            make_box_wkt(-500, 1900, 1500, 2100),
        ],
    )
    outputs = plan_network(
        [(1000, 1000), (3000, 600)],
        NO_FLY=zones,
        NO_FLY_BUFFER=60,
        EXCLUDED="@station_id = 'B (1)'",
    )
    assert list_chosen_bases(outputs) == ["B (2)"]
    assert [(f["id"], f["reason"]) for f in read_features(outputs["UNSERVED"])] == [
        ("P2", "no_fly_zone")
    ]
    (route,) = read_features(outputs["ROUTES"])
    assert (
        60
        <= min(to_shapely(route).distance(to_shapely(zone)) for zone in read_features(zones))
        < 66
    )
    assert route["flight_min"] == pytest.approx(to_shapely(route).length / 500, abs=1e-3)
    assert "moved to the free part of their cell: P1" in outputs.warnings


def test_edited_stops_layer_is_reevaluated(run_algorithm, plan_network, tmp_path):
    files = {"PROBLEM": str(tmp_path / "problem.json"), "PLAN": str(tmp_path / "plan.json")}
    outputs = plan_network([(1000, 0), (1500, 0)], **files)
    assert run_algorithm("checkplan", **files)["FAULT_COUNT"] == 0
    with edit(outputs["STOPS"]):
        stop = read_features(outputs["STOPS"])[1]
        stop["route"] = "mine"
        outputs["STOPS"].updateFeature(stop)
    invalid = run_algorithm(
        "checkplan",
        **files,
        EDITED_STOPS=outputs["STOPS"],
        FAULTS="memory:",
        ROUTES="memory:",
        BASES="memory:",
    )
    assert "R2 is never flown" in read_features(invalid["FAULTS"])[0]["fault"]
    rescheduled = run_algorithm(
        "checkplan",
        **files,
        EDITED_STOPS=outputs["STOPS"],
        RESCHEDULE=True,
        OUTPUT=str(tmp_path / "new.json"),
    )
    assert (rescheduled["FAULT_COUNT"], len(read_plan(tmp_path / "new.json").routes)) == (0, 2)
    assert rescheduled["WEEKLY_COST"] == pytest.approx(90_000 + 10_080 * 0.3 / 14 * (30 + 1.8 * 38))


GRID_POINTS = [(370 * (n % 11) - 2000, 410 * (n // 11) - 2000) for n in range(110)]


class FaultInjectingFeedback(RecordingFeedback):
    """Feedback that calls `action` once, when the solver's worker processes are running."""

    def __init__(self, action):
        super().__init__()
        self.solver_pids = []

        def on_progress(_):
            if not self.solver_pids and len(list_solver_pids()) > 1:
                self.solver_pids = list_solver_pids()
                action(self)

        self.progressChanged.connect(on_progress)


@pytest.mark.parametrize("fault", ["cancel", "kill"])
def test_cancel_or_a_killed_worker_leaves_earlier_results_and_no_process(
    plan_network, tmp_path, fault
):
    files = {"PLAN": str(tmp_path / "plan.json"), "ROUTES": str(tmp_path / "routes.gpkg")}
    plan_network(**files)
    before = snapshot_directory(tmp_path)
    feedback = FaultInjectingFeedback(
        lambda self: (
            self.cancel() if fault == "cancel" else os.kill(self.solver_pids[0], signal.SIGKILL)
        )
    )
    long_search = {
        "ITERATIONS": None,
        "TIME_LIMIT_S": 100,
        "GAP_PERCENT": 0,
        "feedback": feedback,
        **files,
    }
    if fault == "cancel":
        assert plan_network(GRID_POINTS, **long_search) == {}
    else:
        with pytest.raises(QgsProcessingException, match="ended unexpectedly"):
            plan_network(GRID_POINTS, **long_search)
    assert snapshot_directory(tmp_path) == before
    assert feedback.solver_pids
    assert wait_for_exit(feedback.solver_pids)


def test_killed_pool_process_still_returns_the_best_plan(plan_network):
    feedback = FaultInjectingFeedback(lambda self: os.kill(self.solver_pids[-1], signal.SIGKILL))
    outputs = plan_network(
        GRID_POINTS, ITERATIONS=None, TIME_LIMIT_S=100, GAP_PERCENT=0, feedback=feedback
    )
    assert "ended early" in outputs.warnings
    assert len(read_features(outputs["STOPS"])) == len(GRID_POINTS)


def test_a_broken_python_falls_back_to_the_next_and_then_to_qgis_itself(plan_network, monkeypatch):
    broken = [Interpreter(Path("/no/such/python")), Interpreter(Path("/bin/false"))]
    monkeypatch.setattr(
        "fire_patrol.processing.worker.search.find_solver_interpreters",
        lambda: [*broken, Interpreter(Path(sys.executable))],
    )
    first = plan_network()
    assert (first.warnings.count("cannot run with"), "inside QGIS" in first.warnings) == (2, False)
    monkeypatch.setattr(
        "fire_patrol.processing.worker.search.find_solver_interpreters", lambda: broken
    )
    second = plan_network()
    assert "inside QGIS" in second.warnings
    assert second["WEEKLY_COST"] == first["WEEKLY_COST"]


def test_full_disk_preserves_earlier_results(plan_network, tmp_path, monkeypatch):
    files = {"PLAN": str(tmp_path / "plan.json"), "ROUTES": str(tmp_path / "routes.gpkg")}
    plan_network(**files)
    before = snapshot_directory(tmp_path)

    def raise_disk_full(path, *_):
        path.write_bytes(b"{")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", raise_disk_full)
    with pytest.raises(QgsProcessingException, match=r"routes\.gpkg is full"):
        plan_network(COST_BASE=1, **files)
    assert snapshot_directory(tmp_path) == before


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_styles_are_saved_with_the_files(plan_network, tmp_path, suffix):
    routes = QgsVectorLayer(plan_network(ROUTES=str(tmp_path / f"航线 1{suffix}"))["ROUTES"])
    assert [c.label() for c in routes.renderer().categories()] == ["A"]
