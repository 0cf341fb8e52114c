import subprocess
import sys

import pytest
from builders import create_layer, make_point_wkt, read_features
from qgis.core import QgsProcessingException, edit

from fire_patrol.solver import Budget, read_plan, read_problem

pytestmark = pytest.mark.usefixtures("inline_solver")

DEMAND_POINTS = [(1000, 0, 8), (2000, 500, 4), (-3000, 0, 2), (0, 4000, 1), (0, 90_000, 5)]


@pytest.fixture
def plan_network(run_algorithm, tmp_path):
    def run_planner(**overrides):
        points = [(make_point_wkt(x, y), 5, fires) for x, y, fires in DEMAND_POINTS]
        inputs = {
            "POINTS": create_layer("Point", points, level=int, fires=int),
            "STATIONS": create_layer("Point", [(make_point_wkt(0, 0), "A")], station_name=str),
            "ITERATIONS": 20,
            "TURNAROUND_MIN": 10,
            "CURVE": False,
            "CAMERA_DWELLS": False,
            "STOPS": "memory:",
            "PROBLEM": str(tmp_path / "problem.json"),
            "PLAN": str(tmp_path / "plan.json"),
        }
        return run_algorithm("plannetwork", **inputs | overrides)

    return run_planner


def test_a_budget_gives_a_plan_with_its_share_bound_and_curve(plan_network):
    hours = {"PATROL_FROM_H": 6, "PATROL_UNTIL_H": 22}
    outputs = plan_network(BUDGET_DRONES=2, WINDOW_MIN=20, **hours, CURVE=True, ITERATIONS=200)
    saved_plan, problem = read_plan(outputs["PLAN"]), read_problem(outputs["PROBLEM"])
    assert problem.budget == Budget(2, None, 20, 0, 6, 22)
    assert all(0 < point.seen < 1 for point in problem.points)
    assert 0 < outputs["TIMELY_SHARE"] == saved_plan.timely_share <= outputs["TIMELY_SHARE_BOUND"]
    assert (outputs["BUDGET_DRONES_USED"], outputs["UNSERVED_COUNT"]) == (2, 1)
    assert [point.drones for point in saved_plan.curve] == [1, 2, 3, 4]
    assert saved_plan.curve[1].timely_share == saved_plan.timely_share


def create_evening_fires(count):
    """Return a layer of `count` fires, three quarters of which start between 17:00 and 21:00."""
    hours = [17 + n % 4 if n % 16 < 12 else n // 4 % 24 for n in range(count)]
    rows = [
        (
            make_point_wkt(900 + 7 * n % 500, 300 + n % 97),
            f"2020-{1 + n % 12:02}-{1 + n % 27:02} {h}:{n % 59:02}",
        )
        for n, h in enumerate(hours)
    ]
    return create_layer("Point", rows, time=str)


def test_limited_flights_are_scheduled_at_peak_fire_hours(plan_network):
    flight_limit = {"BUDGET_DRONES": 1, "FLIGHTS_PER_DRONE": 4}
    outputs = plan_network(**flight_limit, FIRES=create_evening_fires(400))
    assert len(read_problem(outputs["PROBLEM"]).budget.fires_by_hour) == 24
    takeoffs = [t for route in read_plan(outputs["PLAN"]).routes for t in route.takeoffs_min]
    assert len(takeoffs) == 4
    assert all(17 * 60 <= takeoff <= 21 * 60 for takeoff in takeoffs)
    for ignored in (
        {"FIRES": create_evening_fires(400), "FIRE_HOURS": False},
        {"FIRES": create_evening_fires(60)},
    ):
        uniform = plan_network(**flight_limit, **ignored)
        assert read_problem(uniform["PROBLEM"]).budget.fires_by_hour == ()
        assert outputs["TIMELY_SHARE"] > 3 * uniform["TIMELY_SHARE"]


def test_dwells_depend_on_camera_speed_and_endurance(plan_network):
    def get_first_point(**overrides):
        outputs = plan_network(**{"BUDGET_DRONES": 1, "CAMERA_DWELLS": True} | overrides)
        return read_problem(outputs["PROBLEM"]).points[0]

    slow, fast, wide = (
        get_first_point(),
        get_first_point(SPEED_KMH=60),
        get_first_point(CAMERA_FOV_DEG=80),
    )
    assert [point.seen for point in (slow, fast, wide)] == pytest.approx([1, 1, 1], abs=0.002)
    assert 0.5 < fast.dwell_min / slow.dwell_min < 0.55  # the climb takes as long as before
    assert wide.dwell_min < 0.6 * slow.dwell_min
    # Transit to the point and back takes 4 of the 12 minutes.
    assert 7.5 < get_first_point(ENDURANCE_MIN=12).dwell_min < 8
    assert get_first_point(CAMERA_DWELLS=False).dwell_min == 10
    assert get_first_point(BUDGET_DRONES=None, SKIP_UNREACHABLE=True).dwell_min == 10


def test_cheapest_plan_is_returned_on_request(plan_network):
    best, cheap = (
        plan_network(BUDGET_DRONES=2, TAKE_CHEAPEST=take_cheapest)
        for take_cheapest in (False, True)
    )
    assert 0.95 <= cheap["TIMELY_SHARE"] / best["TIMELY_SHARE"] < 1
    assert cheap["WEEKLY_COST"] < best["WEEKLY_COST"]


def test_reference_checker_accepts_the_saved_files(plan_network, shared_directory):
    outputs = plan_network(BUDGET_WEEKLY_COST=120_000)
    command = [sys.executable, shared_directory / "referee" / "check_budget_plan.py"]
    process = subprocess.run(
        [*command, outputs["PROBLEM"], outputs["PLAN"]], capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout


def test_without_a_budget_the_window_applies_and_unused_settings_warn(plan_network):
    outputs = plan_network(SKIP_UNREACHABLE=True, WINDOW_MIN=600, PATROL_FROM_H=6)
    seen = read_problem(outputs["PROBLEM"]).points[0].seen
    assert outputs["TIMELY_SHARE"] == pytest.approx(seen * 15 / 20)
    assert outputs["TIMELY_SHARE_BOUND"] is None
    assert "Patrol from (hour)" in outputs.warnings


def test_infeasible_budget_error_states_the_minimum_cost(plan_network):
    with pytest.raises(QgsProcessingException, match="costs 70,282"):
        plan_network(BUDGET_WEEKLY_COST=1000)


def test_edited_stops_are_checked_and_rescheduled(plan_network, run_algorithm):
    outputs = plan_network(BUDGET_DRONES=1)
    with edit(outputs["STOPS"]):
        for stop in read_features(outputs["STOPS"]):
            stop["route"] = "new"
            stop["order"] = stop.id()
            outputs["STOPS"].updateFeature(stop)
        outputs["STOPS"].deleteFeatures([stop.id() for stop in read_features(outputs["STOPS"])[1:]])
    files = {
        "PROBLEM": outputs["PROBLEM"],
        "PLAN": outputs["PLAN"],
        "EDITED_STOPS": outputs["STOPS"],
    }
    assert "no take-off times" in run_algorithm("checkplan", **files).warnings
    checked = run_algorithm("checkplan", **files, RESCHEDULE=True)
    assert checked["FAULT_COUNT"] == 0
    assert 0 < checked["TIMELY_SHARE"] < outputs["TIMELY_SHARE"]


def test_sensitivity_varies_the_drone_count(plan_network, run_algorithm):
    outputs = plan_network(BUDGET_DRONES=1)
    files = {"PROBLEM": outputs["PROBLEM"], "PLAN": outputs["PLAN"], "OUTPUT": "memory:"}
    curve = run_algorithm(
        "sensitivity", **files, VARY=7, VALUES="1, 3", FULL_PLAN=True, ITERATIONS=5
    )
    rows = read_features(curve["OUTPUT"])
    assert [row["vary"] for row in rows] == ["drones", "drones", "full_plan"]
    # The rows use the flown schedule, whereas TIMELY_SHARE is the planned share.
    assert 0.95 * outputs["TIMELY_SHARE"] <= rows[0]["timely_share"] < rows[1]["timely_share"]
    assert [row["unserved"] for row in rows] == [1, 1, 1]
