import math
from dataclasses import replace

import pytest
from problems import generate_problem, make_base, make_point, make_problem

from fire_patrol.solver import Budget, Drone, NoPlanError, SolveSettings, check_plan, solve
from fire_patrol.solver.optimization.runtime.monitor import SearchMonitor
from fire_patrol.solver.optimization.solving import run_stages


def test_a_slow_start_of_the_worker_leaves_time_to_search():
    case = generate_problem(0, points=8)
    plan = run_stages(case, SolveSettings(time_limit_s=20), spent_s=25).plan
    assert plan.gap_percent < 0.1
    assert any("took 25 s to start" in note for note in plan.notes)


def test_slow_executor_startup_extends_the_time_limit(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    class SlowExecutor:
        def wait_until_ready(self, timeout_s):
            now[0] += 1
            return now[0] >= 1012

    monitor = SearchMonitor(10, 1, None, None)
    assert monitor.deadline.remaining_s == 9
    (note,) = monitor.wait_for_workers(SlowExecutor())
    assert (monitor.deadline.remaining_s, "13 s" in note) == (8, True)


@pytest.mark.parametrize("budget", [None, Budget(drones=3)])
@pytest.mark.parametrize("seed", range(3))
def test_no_stop_is_beyond_the_radio_range(seed, budget):
    case = generate_problem(seed, 14, 6, drone=Drone(radio_range_m=1300), budget=budget)
    plan = solve(case, SolveSettings(iterations=200, skip_unreachable=True)).plan
    positions = {location.id: (location.x, location.y) for location in case.bases + case.points}
    distances_m = [
        math.dist(positions[r.base], positions[s.point]) for r in plan.routes for s in r.stops
    ]
    assert 0 < max(distances_m) <= 1300
    assert check_plan(case, plan).faults == ()


def test_point_beyond_the_radio_range_is_reported_by_solve_and_check():
    unlimited = make_problem(
        [make_base("B", 0, 0)], [make_point("near", 500, 0), make_point("far", 2500, 0)]
    )
    limited = replace(unlimited, drone=Drone(radio_range_m=2000))
    with pytest.raises(NoPlanError, match=r"radio range of every station.*far") as error:
        solve(limited, SolveSettings(iterations=0))
    assert error.value.points == ("far",)
    (violation,) = check_plan(limited, solve(unlimited, SolveSettings(iterations=0)).plan).faults
    assert "2,500 m from its base" in violation
