"""Assembly of an `EvaluationSummary` from the blocks of an evaluation."""

from __future__ import annotations

from dataclasses import replace

from ..io.presets import find_aircraft_name
from ..model.calls import CallArrays
from ..model.flight_conditions import FlightConditions
from ..model.metrics import PlanMetrics
from ..model.plan import Plan, TradeoffPoint
from ..operations.schedule import DailySchedule
from ..optimization.common.problem_type import ProblemType
from ..optimization.registry import is_location_routing
from ..simulation.outcomes import DispatchOutcomes
from .fleet import FleetEvaluation
from .patrol import PatrolEvaluation
from .response import ResponseEvaluation
from .summary import (
    EvaluationSummary,
    FleetAlternative,
    PatrolCoverage,
    StationSummary,
    WeatherImpact,
)


def build_summary(
    plan: Plan,
    fleet: FleetEvaluation,
    patrol: PatrolEvaluation,
    response: ResponseEvaluation | None,
    replay: DispatchOutcomes | None,
    weather: WeatherImpact | None,
) -> EvaluationSummary:
    """Return the summary of `plan`. Its coverage is that of `response`, or else of `patrol`."""
    schedule, primary = fleet.schedule, response or patrol
    problem, problem_type = schedule.problem, schedule.problem_type
    selected = replace(
        _summarize_fleet(fleet, primary.coverage),
        bound=None if weather else _get_fleet_size_bound(plan.timely_share_bound, problem_type),
        meets_demands=is_location_routing(problem),
    )
    bases = sorted(fleet.bases, key=lambda base: (-base.drones, -base.sorties_per_day))
    active_bases = [base for base in bases if base.drones]
    area = patrol.area_coverage if schedule.routes or not response else None
    return EvaluationSummary(
        measure_key=problem_type.coverage_metric.value,
        window_min=primary.window_min,
        plan=selected,
        cost=fleet.cost,
        bases=len(bases),
        routes=len(schedule.routes),
        sorties_per_day=fleet.sorties_per_day,
        ground_share=area.area_fraction if area else None,
        fires_share=area.fire_fraction if area else None,
        gap_percent=plan.gap_percent,
        curve=_build_curve(plan, selected, problem_type, weather),
        in_air_at_once=fleet.peak_airborne_count,
        calls=response.metrics if response else None,
        wanted_percent=response.settings.wanted_percent if response else None,
        replayed=replay.metrics if replay else None,
        replay_target_min=replay.target_min if replay else 0.0,
        weather=weather,
        prices=problem.prices,
        has_own_costs=selected.meets_demands or fleet.has_custom_weekly_costs,
        a_year=primary.annual_count,
        name=problem.name,
        aircraft=problem.aircraft or find_aircraft_name(problem.drone),
        stations=tuple(StationSummary(base.base.label, base.drones) for base in bases),
        busiest_flights=max((b.sorties_per_day / b.drones for b in active_bases), default=0.0),
        battery_flights=max((b.sorties_per_day / b.batteries for b in active_bases), default=0.0),
        patrolled=PatrolCoverage(patrol.coverage, patrol.window_min, patrol.annual_count)
        if area
        else None,
        alternative=_summarize_alternative(schedule, selected.share),
    )


def summarize_weather(
    schedule: DailySchedule,
    conditions: FlightConditions,
    calls: CallArrays | None,
    coverage_without_weather: float,
) -> WeatherImpact:
    """Return the effect of `conditions` on `schedule`.

    Also return the fraction of `calls` whose weather is imputed.
    """
    is_measured = conditions.weather.is_measured
    impact = WeatherImpact(
        coverage_without_weather,
        conditions.flyable_share,
        is_measured,
        conditions.drone.daylight_only,
        conditions.drone.has_weather_limits,
        gust_share=conditions.gust_share,
        months=months if len(months := conditions.weather.covered_months) < 12 else (),
    )
    if calls and is_measured:
        is_imputed = conditions.lookup(calls.minutes).is_imputed
        impact = replace(impact, borrowed_share=float(is_imputed.mean()))
    if schedule.routes and conditions.drone.max_airspeed_kmh:
        impact = replace(
            impact,
            patrol_share=float(conditions.patrollable.mean()),
            timetable_wind_m_per_s=conditions.drone.airspeed_margin_m_per_s,
        )
    return impact


def _summarize_fleet(fleet: FleetEvaluation, coverage: float) -> FleetAlternative:
    """Return the size, weekly cost and requirements of `fleet`, together with `coverage`."""
    return FleetAlternative(
        fleet.drones, fleet.batteries, fleet.cost.total, coverage, needs=fleet.requirements
    )


def _summarize_alternative(schedule: DailySchedule, coverage: float) -> FleetAlternative | None:
    """Return the alternative to the plan of `schedule`, if any.

    It has no missions, so `coverage` is scaled by the ratio of the planned values.
    """
    plan, other = schedule.plan, schedule.plan.alternative
    if other is None or not plan.timely_share or not other.timely_share or not coverage:
        return None
    metrics = PlanMetrics(schedule.problem, other.bases, other.routes)
    fleet = FleetEvaluation(DailySchedule(metrics, other), None)
    return _summarize_fleet(fleet, coverage * other.timely_share / plan.timely_share)


def _build_curve(
    plan: Plan,
    selected: FleetAlternative,
    problem_type: ProblemType,
    weather: WeatherImpact | None,
) -> tuple[FleetAlternative, ...]:
    """Return the fleets of `plan.curve` and `selected` by size, or () if there are no others.

    `selected` replaces any point of the same size, so that no fleet size has two costs. A point
    that was not evaluated in this `weather` gets the relative loss of `selected`.
    """
    others = []
    for point in plan.curve:
        if point.drones == selected.drones or (point.meets_demands and selected.meets_demands):
            continue
        option = to_fleet_alternative(point, problem_type)
        if weather and point.share_in_weather is None:
            factor = selected.share / weather.fair_share if weather.fair_share else 0.0
            option = replace(option, share=factor * option.share, bound=None)
        others.append(option)
    others.sort(key=lambda option: option.share)
    by_size = {(option.drones, option.meets_demands): option for option in others}
    options = sorted([selected, *by_size.values()], key=lambda option: option.drones)
    return tuple(options) if others else ()


def to_fleet_alternative(point: TradeoffPoint, problem_type: ProblemType) -> FleetAlternative:
    """Convert a trade-off `point` to a fleet alternative.

    Coverage in weather is preferred, then coverage as flown, then coverage as planned.
    """
    option = FleetAlternative(
        drones=point.drones,
        batteries=point.batteries or point.drones,
        weekly_cost=point.weekly_cost,
        share=point.timely_share if point.flown_share is None else point.flown_share,
        bound=_get_fleet_size_bound(point.timely_share_bound, problem_type),
        meets_demands=point.meets_demands,
        needs=point.needs,
    )
    if point.share_in_weather is None:
        return option
    # bounds ignore weather
    return replace(option, share=point.share_in_weather, bound=None)


def _get_fleet_size_bound(bound: float | None, problem_type: ProblemType) -> float | None:
    """Return `bound`, or None under a cost limit.

    Under a cost limit, `bound` does not hold for the fleet size alone.
    """
    return bound if problem_type.max_weekly_cost is None else None
