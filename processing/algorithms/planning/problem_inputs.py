"""Build the solver's `Problem` from the parameters of `plannetwork`."""

from __future__ import annotations

from dataclasses import replace

from ....i18n import format_truncated_list, mark, tr
from ....solver import Base, Budget, Costs, Drone, Problem, Rules, Standby, Weights
from ....solver.geometry import polygons
from ....solver.io.presets import load_dock_preset, read_preset
from ....solver.model.budget import MAX_DRONES
from ....solver.model.prices import UnitPrices
from ....solver.operations.missions import camera, dwells
from ...demand import demand_points, fire_hours, zones
from ...demand.level_table import parse_level_table
from ...gis.crs import serialize_crs
from ...parameters import data, incidents, planning, prices, risk
from ...readers import stations
from ...readers.zones.lower_limits import AltitudeLimits
from ..common.algorithm_run import AlgorithmRun
from ..common.incident_inputs import load_incidents
from ..common.price_inputs import read_prices

_STATION_PARAMS = (
    data.STATION_NAME_FIELD,
    planning.STATION_COST_FIELD,
    planning.LOCKED,
    planning.EXCLUDED,
)
# Without AREA, any station may be a base: this margin only excludes other cities' stations.
_MIN_MARGIN_WITHOUT_AREA_M = 20_000
# These are used only to compute the hourly distribution of fires.
FIRE_INPUTS = (
    risk.FIRES.replace(
        help=mark("Within a budget, their times tell the busy hours."), advanced=True
    ),
    risk.FIRE_DATE_FIELD.replace(help=mark("Unset, it is found by its name."), advanced=True),
    incidents.FIRE_TYPES,
    incidents.TIME_ZONE.replace(advanced=True),
    incidents.INCIDENT_CHOICES,
    data.DROP_ODD,
)


def build_patrol_problem(run: AlgorithmRun) -> Problem:
    """Return the location-routing or budgeted patrol problem that `run` specifies."""
    demand = load_demand(run)
    budget = _read_budget(run)
    drone = apply_drone_preset(
        run, run.build_settings(Drone, planning.DRONE), has_budget=budget is not None
    )
    if budget and run.is_set(risk.FIRES) and run.get_value(planning.FIRE_HOURS):
        fires = load_incidents(run, risk.FIRES, demand.crs, demand.footprint)
        budget = replace(budget, fires_by_hour=fire_hours.count_fires_by_hour(fires, run.log))
    return build_problem(run, demand, drone, budget, None)


def build_problem(
    run: AlgorithmRun,
    demand: demand_points.PatrolDemand,
    drone: Drone,
    budget: Budget | None,
    standby: Standby | None,
) -> Problem:
    """Return the problem for `demand`, with the stations, zones, costs and rules of `run`."""
    speed_kmh = max(drone.speed_kmh, standby.speed_kmh if standby else 0)
    range_m = drone.endurance_min * speed_kmh * 1000 / 60
    problem = Problem(
        bases=tuple(_read_candidate_bases(run, demand, range_m)),
        points=tuple(demand.points),
        drone=drone,
        costs=run.build_settings(Costs, planning.COSTS),
        weights=run.build_settings(Weights, planning.OBJECTIVE),
        rules=run.build_settings(Rules, planning.RULES),
        name=run.get_string(planning.TITLE) or demand.name,
        crs=serialize_crs(demand.crs),
        budget=budget,
        standby=standby,
        prices=read_prices(run, UnitPrices()),
        aircraft=_read_preset_name(run),
    )
    if run.is_set(planning.NO_FLY):
        buffer_m = run.get_value(planning.NO_FLY_BUFFER)
        zone_bounds = demand.footprint.envelope.buffer(range_m + buffer_m).bounds
        altitude_limits = AltitudeLimits(
            run.get_value(planning.CEILING), run.get_value(planning.HIGHEST_GROUND)
        )
        closed_area = zones.read_restricted_airspace(
            run.open_layer(planning.NO_FLY),
            demand.crs,
            buffer_m,
            zone_bounds,
            altitude_limits,
            problem.bases,
        )
        problem = replace(
            problem,
            points=tuple(
                zones.move_points_out_of_zones(problem.points, closed_area.shape, run.log)
            ),
            no_fly_zones=polygons.to_rings(closed_area.shape),
            no_fly_buffer_m=buffer_m,
            no_fly_floor_m=closed_area.floor_m,
            no_fly_floor_altitude_m=closed_area.floor_altitude_m,
        )
    if budget and run.get_value(planning.CAMERA_DWELLS):
        problem = dwells.with_camera_dwells(problem)
    points = (
        replace(point, seen=round(camera.estimate_visit_coverage(point, drone), 4))
        for point in problem.points
    )
    problem = replace(problem, points=tuple(points))
    settings = run.describe_settings(*_STATION_PARAMS, planning.BASE_MARGIN, planning.CAMERA_DWELLS)
    return replace(problem, sources=(*run.sources, *settings), warnings=tuple(run.log.warnings))


def _read_budget(run: AlgorithmRun) -> Budget | None:
    """Return the budget, or None if no limit is set.

    Without a limit, warn about any setting that applies only within a budget.
    """
    params = planning.BUDGET
    if run.is_set(params["drones"]) or run.is_set(params["weekly_cost"]):
        return run.build_settings(Budget, params)
    if run.is_set(prices.YEARLY_BUDGET):  # the search finds the affordable drone count
        budget_values = {key: run.get_value(param) for key, param in params.items()}
        budget_values["drones"] = MAX_DRONES
        return Budget(**budget_values)
    budget_params = (params[key] for key in params if key != "window_min")
    ignored_settings = run.describe_settings(*budget_params, planning.TAKE_CHEAPEST)
    if ignored_settings:
        text = tr("These settings need a budget, and have no effect without one: {settings}.")
        run.log.warn(text.format(settings=format_truncated_list(ignored_settings)))
    return None


def apply_drone_preset(run: AlgorithmRun, drone: Drone, has_budget: bool) -> Drone:
    """Return `drone` with the selected preset applied.

    If none is selected and the plan `has_budget`, the default aircraft applies, unless it would
    overwrite values that the user has set.
    """
    if run.is_set(planning.DRONE_PRESET):
        return read_preset(run.get_path(planning.DRONE_PRESET), run.log.warn).apply_to(drone)
    if (
        has_budget
        and not run.is_set(planning.DRONE_MODEL)
        and (preset := load_dock_preset()).is_compatible_with(drone)
    ):
        return preset.apply_to(drone)
    preset_option = run.get_enum(planning.DRONE_MODEL)
    return planning.PRESETS[preset_option - 1].apply_to(drone) if preset_option else drone


def _read_preset_name(run: AlgorithmRun) -> str:
    """Return the name in the DRONE_PRESET file, or "" if it is unset."""
    has_preset_file = run.is_set(planning.DRONE_PRESET)
    return read_preset(run.get_path(planning.DRONE_PRESET)).name if has_preset_file else ""


def load_demand(run: AlgorithmRun) -> demand_points.PatrolDemand:
    """Read the demand points and their cells, and the study area if AREA is set."""
    demand = demand_points.read_demand(
        run.open_layer(planning.DEMAND_POINTS),
        run.open_optional_layer(planning.CELLS),
        parse_level_table(run.get_matrix(risk.LEVELS)),
    )
    run.sources.clear()  # the points and cells themselves are in the problem file
    run.set_expected_extent(demand.wgs84_extent)
    return demand.with_area(run.open_layer(data.AREA)) if run.is_set(data.AREA) else demand


def _read_candidate_bases(
    run: AlgorithmRun, demand: demand_points.PatrolDemand, range_m: float
) -> list[Base]:
    """Return the stations that are near enough to `demand` to be bases."""
    if run.is_set(data.AREA):
        margin_param = planning.BASE_MARGIN
        margin_m = run.get_value(margin_param)
    else:
        margin_param = planning.DRONE["endurance_min"]
        margin_m = max(range_m, _MIN_MARGIN_WITHOUT_AREA_M)
    layer = run.open_layer(data.STATIONS)
    all_stations = stations.read_stations(layer, demand.crs, *map(run.get_string, _STATION_PARAMS))
    return stations.select_nearby_stations(
        layer, all_stations, demand.footprint, margin_m, margin_param.name
    )
