"""Build and solve a standby problem from parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ....i18n import mark, tr
from ....solver import Budget, Drone, InputError, Plan, Problem, SolveSettings, Standby
from ....solver.core.diagnostics import create_error
from ....solver.geometry import polygons
from ....solver.model import calls
from ....solver.model.budget import MAX_DRONES
from ....solver.model.standby import GOALS
from ....solver.operations.missions.settings import assume_dock, check_has_dock
from ....solver.optimization import registry
from ....solver.reporting.plan_messages import describe_plan
from ...demand import call_sites, demand_points
from ...parameters import data, incidents, planning, prices, risk, standby
from ...worker import search
from ..common.algorithm_run import AlgorithmRun
from ..common.incident_inputs import load_incidents
from ..common.weather_inputs import load_weather
from .problem_inputs import apply_drone_preset, build_problem, load_demand

if TYPE_CHECKING:
    from ....solver.readers.incidents.incidents import Incidents
    from ...readers.study_area import StudyArea

_INITIAL_DRONE_COUNT = 12  # when a coverage target or yearly budget sizes the fleet
_PATROL_BUDGET_KEYS = ("window_min", "patrol_from_h", "patrol_until_h")
# The search's parameters, other than the area, stations, calls and standby rules.
SEARCH_INPUTS = (
    risk.FIRE_DATE_FIELD,
    incidents.INCIDENT_CHOICES,
    data.STATION_NAME_FIELD,
    planning.STATION_COST_FIELD,
    planning.LOCKED,
    planning.EXCLUDED,
    planning.BASE_MARGIN,
    planning.NO_FLY_BUFFER,
    planning.HIGHEST_GROUND,
    planning.CEILING,
    planning.RULES["max_bases"],
    *(planning.COSTS[key] for key in ("base", "drone", "route", "charge", "energy_per_min")),
    standby.CALLS_PER_YEAR,
    standby.RISK,
    planning.DEMAND_POINTS.replace(optional=True),
    planning.CELLS,
    *(planning.BUDGET[key] for key in _PATROL_BUDGET_KEYS),
    *(planning.SEARCH[key] for key in ("time_limit_s", "iterations", "seed")),
    planning.CAMERA_DWELLS,
    planning.CURVE,
    planning.TITLE,
    *data.GRID,
    data.ENCODING,
    data.DROP_ODD,
)


def require_dock(drone: Drone) -> Drone:
    """Return the custom `drone` as docked. Raise `InputError` if it is known to have no dock."""
    drone = assume_dock(drone)
    check_has_dock(drone)
    return drone


def read_standby_drone(run: AlgorithmRun) -> Drone:
    """Return the docked drone that `run` specifies. A preset must itself declare its dock."""
    drone = run.build_settings(Drone, planning.DRONE)
    if not run.is_set(planning.DRONE_PRESET) and not run.get_enum(planning.DRONE_MODEL):
        return require_dock(drone)
    drone = apply_drone_preset(run, drone, has_budget=True)
    check_has_dock(drone)
    # `speed_kmh` is the patrol speed, so a preset's value applies only with patrols.
    return drone if run.get_value(standby.PATROLS) else replace(drone, speed_kmh=Drone.speed_kmh)


def build_missing_calls_error() -> InputError:
    """Return the error for a standby problem that has neither records nor a way to sample calls."""
    template = mark(
        "Give past calls{@CALLS}. Without records, give a risk map{@RISK} and the number "
        "of calls a year{@CALLS_PER_YEAR}."
    )
    return InputError(create_error("missing_calls", template))


def solve_standby(run: AlgorithmRun) -> tuple[Problem, Plan]:
    """Build and solve the standby problem that `run` specifies."""
    drone = read_standby_drone(run)
    calls_param = standby.CALLS if run.is_set(standby.CALLS) else risk.FIRES
    rules, is_sized_by_coverage = _read_standby_rules(run)
    patrols_per_drone = run.get_value(standby.PATROLS)
    demand = load_demand(run) if patrols_per_drone else None
    area = run.read_study_area()
    if demand is None:
        name = demand_points.infer_area_name(run.open_layer(data.AREA))
        demand = demand_points.PatrolDemand(name, area.crs, [], area.shape)
    records = None
    if run.is_set(calls_param):
        records = load_incidents(run, calls_param, demand.crs, demand.footprint, as_fires=False)
    rules, past_calls = _add_call_demand(run, rules, records, area, demand.crs)

    budget = None
    if patrols_per_drone:
        budget_values = {key: run.get_value(planning.BUDGET[key]) for key in _PATROL_BUDGET_KEYS}
        budget = Budget(
            **budget_values, flights_per_drone=patrols_per_drone, fires_by_hour=rules.calls_by_hour
        )
    problem = build_problem(run, demand, drone, budget, calls.with_default_dispatch_cutoff(rules))
    problem = replace(problem, area=polygons.to_rings(demand.footprint))
    if run.is_set(prices.YEARLY_BUDGET) and not run.is_set(standby.RULES["drones"]):
        weekly_cost = run.get_value(standby.RULES["weekly_cost"])
        problem = registry.get_problem_type(problem).with_limits(MAX_DRONES, weekly_cost)

    settings = run.build_settings(SolveSettings, planning.SEARCH)
    with_curve = run.get_value(planning.CURVE)
    log = run.log.create_subtask(0.1, 1)
    problem, plan = search.solve_standby(
        problem,
        past_calls,
        load_weather(run, problem),
        settings,
        log,
        with_curve,
        is_sized_by_coverage,
    )
    for note in plan.notes:
        run.log.warn(note)
    run.log.info(describe_plan(plan))
    return problem, plan


def _read_standby_rules(run: AlgorithmRun) -> tuple[Standby, bool]:
    """Return the standby rules, and whether the coverage target determines the fleet size."""
    rules = replace(
        run.build_settings(Standby, standby.RULES), goal=GOALS[run.get_enum(standby.GOAL)]
    )
    if rules.drones is not None or rules.weekly_cost is not None:
        return rules, False
    if run.is_set(prices.YEARLY_BUDGET):
        return replace(rules, drones=_INITIAL_DRONE_COUNT), False
    if rules.wanted_percent is None:
        template = mark(
            "Give the number of drones{@DRONES}, a yearly budget{@YEARLY_BUDGET}, or the "
            "share of calls to reach{@WANTED_PERCENT}."
        )
        raise InputError(create_error("missing_fleet_limit", template))
    return replace(rules, drones=_INITIAL_DRONE_COUNT), True


def _add_call_demand(
    run: AlgorithmRun, rules: Standby, records: Incidents | None, area: StudyArea, crs: Any
) -> tuple[Standby, calls.CallArrays | None]:
    """Return `rules` with the call demand added, and the calls to replay, if any.

    The demand comes from `records`, or without them from the risk map and CALLS_PER_YEAR.
    """
    calls_per_year = run.get_value(standby.CALLS_PER_YEAR)
    if records is not None:
        return call_sites.derive_sites_from_incidents(rules, records, calls_per_year, run.log)
    if calls_per_year is None or not run.is_set(standby.RISK):
        raise build_missing_calls_error()
    if crs != area.crs:
        template = mark(
            "The demand points are in {points_crs}, but the grid is in {grid_crs}. Set the "
            "grid's CRS{@GRID_CRS} to that of the points."
        )
        names = {
            "points_crs": crs.userFriendlyIdentifier(),
            "grid_crs": area.crs.userFriendlyIdentifier(),
        }
        raise InputError(create_error("grid_crs_mismatch", template, **names))
    run.log.warn(
        tr("The calls are drawn from the risk map, so the plan is not tested on real ones.")
    )
    return call_sites.derive_sites_from_risk(
        rules, run.open_raster(standby.RISK), area, calls_per_year
    ), None
