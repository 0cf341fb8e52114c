"""Parameters for the drone, costs, constraints and search, and a plan's output layers."""

from __future__ import annotations

from ...i18n import mark
from ...solver import Budget, Costs, Drone, Rules, SolveSettings, Weights
from ...solver.core.validation import get_settings
from ...solver.io.presets import load_bundled_presets
from ...solver.operations.missions.settings import MissionSettings
from ..gis import parameter as p
from .data import STATIONS
from .prices import PLANNING_PARAMS, YEARLY_BUDGET

BUDGETED_PATROL, LOCATION_ROUTING, STANDBY = range(3)  # the options of AIM: the problem types
AIM = p.create_enum(
    "AIM",
    mark("What are the drones for?"),
    mark(
        "Drones on call wait in docks, and show the scene before the crew arrives. A patrol within "
        "a budget covers the places and times that matter most. The study's method watches every "
        "cell as the level table asks, which takes far more drones."
    ),
    (
        mark("Patrol within a budget"),
        mark("Patrol to meet every demand (the study's method)"),
        mark("Answer calls from docks"),
    ),
    BUDGETED_PATROL,
)
DRONE = p.create_group(Drone, basic=("endurance_min", "speed_kmh"))
COSTS = p.create_group(Costs, "COST_", basic=("base", "route", "charge", "energy_per_min"))
OBJECTIVE = p.create_group(Weights, "OBJECTIVE_")
RULES = p.create_group(Rules, basic=("max_bases", "max_routes_per_base"))
SEARCH = p.create_group(SolveSettings, basic=("time_limit_s", "skip_unreachable"))
BUDGET = {
    key: p.from_setting(name, get_settings(Budget)[key], advanced)
    for key, name, advanced in (
        ("drones", "BUDGET_DRONES", False),
        ("weekly_cost", "BUDGET_WEEKLY_COST", False),
        ("window_min", "WINDOW_MIN", False),
        ("min_visits_per_day", "MIN_VISITS_PER_DAY", True),
        ("patrol_from_h", "PATROL_FROM_H", True),
        ("patrol_until_h", "PATROL_UNTIL_H", True),
        ("flights_per_drone", "FLIGHTS_PER_DRONE", True),
    )
}
BUDGET_LIMITS = (BUDGET["drones"], BUDGET["weekly_cost"], YEARLY_BUDGET)
FIRE_HOURS = p.create_boolean(
    "FIRE_HOURS",
    mark("Follow the hours of past fires"),
    mark(
        "Within a budget, and given past fires with their times, each hour counts by the fires "
        "that start in it. Otherwise all hours count alike."
    ),
    default=True,
    advanced=True,
)
CAMERA_DWELLS = p.create_boolean(
    "CAMERA_DWELLS",
    mark("Fit dwells to the camera (recommended)"),
    mark(
        "Within a budget, each visit lasts as long as the camera needs to sweep its cell, at the "
        "drone's speed. These dwells replace those of the level table and of the points."
    ),
    default=True,
    advanced=True,
)
TAKE_CHEAPEST = p.create_boolean(
    "TAKE_CHEAPEST",
    mark("Take the cheapest plan that reaches 95% as much"),
    mark(
        "Within a budget, the last few fires often need further bases and routes, which add much "
        "of the cost. The report says what the other plan would cost."
    ),
    advanced=True,
)
CURVE = p.create_boolean(
    "CURVE",
    mark("Also work out what other budgets buy"),
    mark(
        "With a budget, spend a third of the time limit on half, one and a half times and twice "
        "that budget, for the curve in the report."
    ),
    default=True,
    advanced=True,
)

DEMAND_POINTS = p.create_source(
    "POINTS",
    mark("Demand points"),
    mark(
        "Points with a field 'level'. Without 'demand', 'dwell_min' and 'dwell_max', the level "
        "table gives those."
    ),
    p.POINTS,
    p.TABLES,
)
CELLS = p.create_source(
    "CELLS", mark("Patrol cells"), mark("The points' cells, matched by the field 'id'."), p.POLYGONS
).replace(optional=True)
PRESETS = load_bundled_presets()


NO_PRESET = 0  # the option of DRONE_MODEL that applies no preset


def create_drone_model_parameter(default: int | None = None) -> p.Parameter:
    """Declare DRONE_MODEL. Option 0 is `NO_PRESET`, and option i is `PRESETS[i - 1]`."""
    return p.create_enum(
        "DRONE_MODEL",
        mark("Drone preset"),
        mark(
            "Its values take the place of the drone settings. Unset, a plan within a budget gets "
            "the Matrice 4TD with Dock 3, unless you have changed the drone's figures."
        ),
        (mark("Your own figures"), *(preset.name for preset in PRESETS)),
        default,
    )


DRONE_MODEL = create_drone_model_parameter()
DRONE_PRESET = p.create_file(
    "DRONE_PRESET",
    mark("Drone preset file"),
    mark("A preset of your own, in place of one from the list."),
    "*.json",
).replace(optional=True, advanced=True)
STATION_COST_FIELD = p.create_field(
    "STATION_COST_FIELD",
    mark("Station cost field"),
    mark("Each station's own weekly cost as a base."),
    STATIONS,
).replace(advanced=True)
LOCKED = p.create_expression(
    "LOCKED",
    mark("Stations locked in"),
    mark("Stations that match must be bases. Use their fields, or @station_id."),
    STATIONS,
).replace(advanced=True)
EXCLUDED = p.create_expression(
    "EXCLUDED",
    mark("Stations ruled out"),
    mark("Stations that match cannot be bases. Use their fields, or @station_id."),
    STATIONS,
).replace(advanced=True)
BASE_MARGIN = p.create_number(
    "BASE_MARGIN",
    mark("Stations may be bases within (m)"),
    mark("Stations up to this far outside the study area may host drones."),
    250.0,
    advanced=True,
    maximum=200_000,
)
NO_FLY = p.create_source(
    "NO_FLY", mark("No-fly zones"), mark("Polygons that routes and sweeps stay out of."), p.POLYGONS
).replace(optional=True)
NO_FLY_BUFFER = p.create_number(
    "NO_FLY_BUFFER",
    mark("No-fly buffer (m)"),
    mark("Distance to keep from each zone."),
    50.0,
    maximum=50_000,
)
CEILING = p.from_setting("CEILING_M", get_settings(MissionSettings)["ceiling_m"], advanced=True)
HIGHEST_GROUND = p.create_number(
    "HIGHEST_GROUND_M",
    mark("Highest ground (m above sea level)"),
    mark(
        "In the study area and 1 km around it. With it, zones that begin at an altitude or a "
        "flight level above the flights are left open. Unset, they stay closed."
    ),
    None,
    advanced=True,
    minimum=-500,
    maximum=9000,
)
TITLE = p.create_string(
    "TITLE",
    mark("Name of the plan"),
    mark("It heads the map and the report. Unset, it is the study area's name."),
)

PLANNING = (
    STATION_COST_FIELD,
    LOCKED,
    EXCLUDED,
    BASE_MARGIN,
    NO_FLY,
    NO_FLY_BUFFER,
    HIGHEST_GROUND,
    DRONE_MODEL,
    DRONE_PRESET,
    *(param for group in (DRONE, COSTS, RULES, OBJECTIVE, SEARCH) for param in group.values()),
    TITLE,
    *BUDGET.values(),
    FIRE_HOURS,
    CAMERA_DWELLS,
    TAKE_CHEAPEST,
    *PLANNING_PARAMS,
    CURVE,
)

PROBLEM = p.create_file(
    "PROBLEM", mark("Problem file"), mark("The problem.json of a run."), "*.json"
)
PLAN = p.create_file("PLAN", mark("Plan file"), mark("The plan.json of the same run."), "*.json")
BASES = p.create_sink(
    "BASES", mark("Bases"), mark("All candidate stations; 'chosen' is 1 for the bases."), p.POINTS
)
ROUTES = p.create_sink(
    "ROUTES",
    mark("Routes"),
    mark("Each route with its sorties a day, interval, minutes and cost."),
    p.LINES,
)
STOPS = p.create_sink(
    "STOPS", mark("Stops"), mark("Each visit with its order, dwell and interval."), p.POINTS
)
UNSERVED = p.create_sink(
    "UNSERVED",
    mark("Unserved points"),
    mark("Points that the plan leaves out, with the reason."),
    p.POINTS,
)
UNWATCHED = p.create_sink(
    "UNWATCHED",
    mark("Unwatched ground"),
    mark("Cells that no route visits, and the parts of cells that no-fly zones close."),
    p.POLYGONS,
)
ZONES = p.create_sink(
    "ZONES",
    mark("Zones with their buffer"),
    mark("The no-fly zones as the routes avoid them."),
    p.POLYGONS,
    create_by_default=False,
)
