import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import make_base, make_point, make_problem
from scipy.optimize import linprog

from fire_patrol.solver import Drone, Point, Weights
from fire_patrol.solver.model.problem_data import ProblemData, Tour

STOP_LISTS = st.lists(
    st.tuples(
        st.integers(0, 16),
        st.integers(0, 9),
        st.integers(1, 100),
        st.integers(1, 5),
        st.integers(0, 1500),
    ),
    min_size=1,
    max_size=6,
)


def solve_schedule_lp(case, flight_min):
    """Return the route's optimal objective from a linear program, or infinity if it is infeasible.

    The variables are the frequency F and each stop's time fraction T*F.
    """
    points, costs, weights = case.points, case.costs, case.weights
    size, scale = len(points), weights.cost * costs.minutes_per_week
    cost = [scale * (costs.charge + costs.energy_per_min * flight_min)]
    cost += [scale * costs.energy_per_min - weights.redundancy * p.high_risk for p in points]
    rows = [[flight_min - case.drone.endurance_min, *[1] * size]]
    for p, unit in zip(points, np.eye(size), strict=False):
        rows += [[p.dwell_min, *-unit], [-p.dwell_max, *unit]]
    result = linprog(
        cost, rows, np.zeros(len(rows)), bounds=[(0, None), *((p.demand, None) for p in points)]
    )
    constant = weights.cost * costs.route + weights.redundancy * sum(
        p.demand for p in points if p.high_risk
    )
    return result.fun + constant if result.status == 0 else math.inf


@given(STOP_LISTS, st.floats(20, 120), st.sampled_from([0, 0.2, 9000]))
def test_the_schedule_equals_a_linear_program(rows, endurance, redundancy):
    points = [
        Point(f"P{n}", x, 90 * n, level, percent / 100, min_dwell, max(min_dwell + dwell_range, 1))
        for n, (min_dwell, dwell_range, percent, level, x) in enumerate(rows)
    ]
    depot = make_base("B", -500_000, -4_300_000 + 7)
    case = make_problem(
        [depot], points, drone=Drone(endurance), weights=Weights(redundancy=redundancy)
    )
    data, tour = ProblemData(case), Tour(0, tuple(range(len(points))))
    flight = data.compute_flight_min(tour)
    expected = pytest.approx(solve_schedule_lp(case, flight), rel=1e-6)
    assert data.evaluate_tour(tour) == expected
    padded = np.array([[*tour.stops, -1]]).T
    assert data.evaluate_tours(padded, np.array([flight]))[0] == expected


def test_spare_time_is_shared_in_proportion_to_demand():
    data = ProblemData(
        make_problem(
            [make_base("B", 0, 0)],
            [make_point("a", 2500, 0), make_point("b", 2500, 0), make_point("c", 2500, 0, 4)],
        )
    )
    schedule = data.schedule_tour(Tour(0, (0, 1, 2)))
    assert schedule.period_min == pytest.approx(25 / 0.6)  # c is held at its minimum
    assert schedule.dwell_min == pytest.approx([12.5, 12.5, 11])
