"""Cost estimates from a buyer's prices, compared with manual calculations."""

from dataclasses import replace

import pytest
from calls import generate_calls, make_standby_problem
from problems import generate_problem, make_base, make_point, make_problem

from fire_patrol.i18n import CHINESE, use_language
from fire_patrol.solver import (
    Budget,
    Costs,
    Drone,
    InputError,
    NoPlanError,
    Route,
    SolveSettings,
    Stop,
    assess,
    check_plan,
    plan_day,
    read_problem,
    solve,
    write_problem,
)
from fire_patrol.solver.analysis.annual_budget import size_fleet_for_annual_budget
from fire_patrol.solver.core.number_format import (
    format_approximate_count,
    format_money,
    format_money_for_prose,
)
from fire_patrol.solver.evaluation.cost_estimate import estimate_cost
from fire_patrol.solver.evaluation.summary import FleetAlternative, read_summary, serialize_summary
from fire_patrol.solver.model.cost_model import CostModel
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.model.prices import ResourceRequirements, UnitPrices
from fire_patrol.solver.reporting.cost_benefit_messages import (
    describe_diminishing_returns,
    get_price_warnings,
    get_workload_warnings,
)
from fire_patrol.solver.reporting.cost_labels import format_purchase_cost

PRICES = UnitPrices(
    drone=30_000, site=10_000, fees=5000, battery=300, pilot=50_000, drones_per_pilot=2
)
REQUIREMENTS = ResourceRequirements(
    sites=4, flights_a_year=10_100, in_air_at_once=3, hours_a_year=8760
)


@pytest.fixture(scope="module")
def patrol_summary():
    """Return the summary of one drone that makes 21 flights.

    It takes off every 30 minutes from 08:00 to 18:00.
    """
    budget = Budget(1, patrol_from_h=8, patrol_until_h=20)
    case = make_problem(
        [make_base("B", 0, 0)], [make_point("P", 1000, 0)], budget=budget, prices=PRICES
    )
    route = Route("B", 21 / 1440, (Stop("P", 10),), tuple(range(480, 1081, 30)))
    plan = check_plan(case, replace(PlanMetrics(case, ["B"], [route]).build_plan(), drones=1)).plan
    return assess(plan_day(case, plan)).summary


def test_purchase_running_and_total_costs_match_a_manual_calculation():
    estimate = estimate_cost(CostModel.from_prices(PRICES), 6, 8, REQUIREMENTS)
    assert estimate.purchase_cost == 180_000 + 40_000 + 2400
    # 25.25 batteries wear out, so 26 are bought. Two seats take 9.7 people, so 10 are employed.
    assert estimate.operating_cost == 30_000 + 7800 + 500_000
    assert estimate.annual_cost == 44_480 + 537_800
    assert estimate.five_year_cost == 222_400 + 2_689_000
    assert estimate.unpriced_items == []


@pytest.mark.parametrize(("life_years", "purchases"), [(2, 3), (2.5, 2), (3, 2), (5, 1), (8, 1)])
def test_five_year_cost_includes_replacement_purchases(life_years, purchases):
    estimate = estimate_cost(
        CostModel.from_prices(replace(PRICES, life_years=life_years)), 6, 8, REQUIREMENTS
    )
    assert estimate.five_year_cost == purchases * 222_400 + 2_689_000


def test_rates_from_prices_are_the_linear_part_of_the_estimate():
    model = CostModel.from_prices(PRICES)
    assert (model.site, model.drone) == pytest.approx((2000 * 7 / 365, 11_060 * 7 / 365))
    linear_cost = 365 / 7 * (4 * model.site + 6 * model.drone)
    linear_cost += model.compute_flight_cost(10_000, 123_456)
    # The step cost allows one battery of 300 for rounding, which 10,000 flights do not need.
    requirements = replace(REQUIREMENTS, flights_a_year=10_000)
    assert linear_cost + model.compute_step_cost(requirements, 2) - 300 == pytest.approx(
        estimate_cost(model, 6, 8, requirements).annual_cost
    )


def test_problem_has_the_rates_that_were_stored_in_its_costs():
    model = replace(CostModel.from_prices(PRICES), route=7, flying_minute=0.5)
    restored = generate_problem(0, costs=Costs().with_rates(model)).cost_model
    for rate in ("site", "route", "drone", "sortie", "flying_minute"):
        assert getattr(restored, rate) == getattr(model, rate)


def test_short_hours_still_need_one_pilot_per_seat():
    assert (
        CostModel.from_prices(PRICES).count_pilots(
            replace(REQUIREMENTS, in_air_at_once=5, hours_a_year=365)
        )
        == 3
    )


def test_cost_estimate_depends_on_flights_and_hours(patrol_summary):
    # 7,665 flights wear out 20 batteries, and 4,380 hours take 3 pilots.
    assert patrol_summary.estimate_cost().purchase_cost == 40_300
    assert patrol_summary.estimate_cost().annual_cost == 8060 + 5000 + 6000 + 150_000
    assert (
        "21 flights a day, which wears out a battery in 19 days"
        in get_workload_warnings(patrol_summary)[0]
    )
    assert (
        replace(patrol_summary, a_year=500).compute_annual_count()
        == 500 * patrol_summary.plan.share
    )


def test_unset_price_is_missing_rather_than_zero(patrol_summary):
    unpriced = replace(patrol_summary, prices=UnitPrices())
    assert unpriced.estimate_cost().annual_cost is None
    assert format_purchase_cost(unpriced.estimate_cost()) == "not given"
    partly_priced = replace(patrol_summary, prices=UnitPrices(drone=30_000, site=0, battery=300))
    assert partly_priced.estimate_cost().annual_cost == 6060 + 6000
    assert get_price_warnings(partly_priced)[0].endswith(
        "no price yet: Fees for each drone, Pilots."
    )


def test_plan_over_its_yearly_budget_at_new_prices_warns(patrol_summary):
    assert not get_price_warnings(
        replace(patrol_summary, prices=replace(PRICES, yearly_budget=169_060))
    )
    over = replace(patrol_summary, prices=replace(PRICES, yearly_budget=169_059))
    assert "over the yearly budget" in get_price_warnings(over)[0]


def test_prices_round_trip_in_the_problem_and_the_summary(patrol_summary, tmp_path):
    case = generate_problem(0, prices=replace(PRICES, currency="元", site=0), aircraft="Mine")
    write_problem(case, tmp_path / "problem.json")
    assert read_problem(tmp_path / "problem.json") == case
    (tmp_path / "assessment.json").write_text(serialize_summary(patrol_summary), "utf-8")
    assert read_summary(tmp_path / "assessment.json") == patrol_summary


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ((0.2, 0.36, 0.44, 0.5), "flattens after 4 drones: one more adds 40%"),
        ((0.2, 0.22, 0.44, 0.6), "has not flattened by 8 drones: the last still adds 80%"),
    ],
)
def test_flattening_point_is_where_marginal_gain_stays_low(patrol_summary, shares, message):
    curve = tuple(
        FleetAlternative(n, n, 0, share) for n, share in zip((2, 4, 6, 8), shares, strict=False)
    )
    assert message in describe_diminishing_returns(replace(patrol_summary, curve=curve))


def test_amounts_are_formatted_per_locale():
    assert [format_money(1234567, currency) for currency in ("$", "EUR")] == [
        "$1,234,567",
        "1,234,567\u00a0EUR",
    ]
    assert [format_approximate_count(amount) for amount in (0, 0.01, 2.34, 12_345)] == [
        "0",
        "<0.1",
        "2.3",
        "12,300",
    ]
    with use_language(CHINESE):
        formatted = [
            format_money_for_prose(amount, "元")
            for amount in (9500, 1_000_000, 28_540_732, 99_999_999)
        ]
    assert formatted == ["9,500元", "100万元", "2854.1万元", "1亿元"]


def solve_without_iterations(case):
    return solve(case, SolveSettings(iterations=0)).plan


def make_standby_case(yearly_budget):
    prices = replace(PRICES, pilot=9000, yearly_budget=yearly_budget)
    return replace(make_standby_problem(0, generate_calls(0, 120), drones=50), prices=prices)


def make_patrol_case(yearly_budget):
    drone = Drone(takeoff_landing_min=2, turnaround_min=30)
    prices = replace(PRICES, pilot=9000, yearly_budget=yearly_budget)
    return generate_problem(1, drone=drone, budget=Budget(50), prices=prices)


@pytest.mark.parametrize("make_case", [make_standby_case, make_patrol_case])
def test_yearly_budget_is_respected_and_a_larger_one_raises_the_share(make_case):
    shares = []
    for budget in (72_000, 150_000):
        result = size_fleet_for_annual_budget(make_case(budget), solve_without_iterations)
        assert not check_plan(result.problem, result.plan).faults
        summary = assess(plan_day(result.problem, result.plan)).summary
        assert 0.7 * budget < summary.estimate_cost().annual_cost <= budget
        shares.append(summary.plan.share)
    assert shares[0] < shares[1]


def test_insufficient_yearly_budget_error_states_the_minimum_cost():
    with pytest.raises(NoPlanError, match=r"20,000 is too little.* 1 drone\(s\) and 5 pilot"):
        size_fleet_for_annual_budget(make_standby_case(20_000), solve_without_iterations)
    with pytest.raises(InputError, match="PRICE_DRONE") as error:
        size_fleet_for_annual_budget(
            replace(make_standby_case(None), prices=UnitPrices(yearly_budget=1e6)),
            solve_without_iterations,
        )
    assert error.value.code == "prices_missing"
