from dataclasses import replace

import pytest
from problems import make_base, make_point, make_problem, make_square_rings

from fire_patrol.solver import Drone, Plan, Route, Rules, Stop, Unserved, check_plan
from fire_patrol.solver.optimization.solving import reschedule_plan

CASE = make_problem(
    [make_base("A", 0, 0), make_base("B", 0, 900)],
    [make_point("p", 1000, 0), make_point("q", 2000, 0)],
)
ROUTE = Route("A", 0.025, (Stop("p", 12), Stop("q", 14)))
COST = 70_000 + 10_080 * 0.025 * (15 + 1.8 * 34)
PLAN = Plan(("A",), (ROUTE,), COST, 34, 0.05, 0.5 * COST + 0.3 * 34 - 0.2 * 0.05)


def with_route(**changes):
    return replace(PLAN, routes=(replace(ROUTE, **changes),))


def test_manually_computed_plan_passes():
    result = check_plan(CASE, PLAN)
    assert (result.faults, result.corrections) == ((), ())


def test_edited_plan_is_reevaluated():
    result = check_plan(CASE, with_route(frequency_per_min=0.05))
    assert result.plan.weekly_cost == pytest.approx(70_000 + 10_080 * 0.05 * (15 + 1.8 * 34))
    assert result.faults == ()
    assert "weekly_cost" in result.corrections[0]


@pytest.mark.parametrize(
    ("changes", "plan", "message"),
    [
        ({}, with_route(frequency_per_min=0.02), "p is watched 24.00%"),
        ({}, with_route(frequency_per_min=0), "never flown"),
        ({}, with_route(stops=(Stop("p", 12), Stop("q", 15))), "dwells 15.00 min at q"),
        ({}, with_route(stops=(Stop("p", 12), Stop("p", 12))), "visits a point twice"),
        ({}, with_route(stops=(*ROUTE.stops, Stop("z", 1))), "called z"),
        ({}, with_route(base="B"), "starts at B, which is not open"),
        ({}, replace(PLAN, bases=("A", "A")), "listed twice"),
        (
            {},
            replace(with_route(stops=ROUTE.stops[:1]), unserved=(Unserved("q", "out_of_reach"),)),
            "q is watched 0.00%",
        ),
        ({"drone": Drone(40, reserve_percent=20)}, PLAN, "34.00 min; the limit is 32"),
        ({"drone": Drone(35, takeoff_landing_min=2)}, PLAN, "36.00 min"),
        ({"rules": Rules(max_route_min=30)}, PLAN, "the limit is 30"),
        ({"rules": Rules(high_risk_surplus=0.02)}, PLAN, "needs 32.00%"),
        ({"rules": Rules(backup_base=True)}, PLAN, "two open bases"),
        ({"rules": Rules(max_bases=1)}, replace(PLAN, bases=("A", "B")), "2 bases are open"),
        (
            {"rules": Rules(max_routes_per_base=1)},
            replace(PLAN, routes=(ROUTE, ROUTE)),
            "flies 2 routes",
        ),
        ({"bases": (make_base("A", 0, 0, status="excluded"),)}, PLAN, "ruled out, but is open"),
        (
            {"bases": (CASE.bases[0], make_base("B", 0, 9, status="locked"))},
            PLAN,
            "locked in, but is not open",
        ),
        ({"no_fly_zones": (make_square_rings(2000, 0, 50),)}, PLAN, "cannot avoid a no-fly zone"),
    ],
)
def test_every_violated_rule_is_listed(changes, plan, message):
    assert message in " ".join(check_plan(replace(CASE, **changes), plan).faults)


def test_rescheduling_gives_the_cheapest_dwells():
    (route,) = reschedule_plan(CASE, with_route(frequency_per_min=0)).routes
    assert route.frequency_per_min == pytest.approx(0.3 / 14)
    assert [stop.dwell_min for stop in route.stops] == pytest.approx([14, 14])
