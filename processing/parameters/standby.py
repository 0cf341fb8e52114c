"""Parameters for standby drones, which wait in docks and respond to calls."""

from __future__ import annotations

from ...i18n import mark
from ...solver import Standby
from ...solver.core.validation import get_settings
from ..gis import parameter as p

CALLS = p.create_source(
    "CALLS",
    mark("Past calls"),
    mark("Points, or a table with coordinates: with their times and, if known, response times."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
).replace(optional=True)
RULES = {
    key: p.from_setting(name, get_settings(Standby)[key], advanced)
    for key, name, advanced in (
        ("drones", "DRONES", False),
        ("weekly_cost", "WEEKLY_COST_LIMIT", True),
        ("target_min", "TARGET_MIN", False),
        ("wanted_percent", "WANTED_PERCENT", False),
        ("give_up_min", "GIVE_UP_MIN", True),
        ("delay_min", "DELAY_MIN", True),
        ("speed_kmh", "CALL_SPEED_KMH", True),
        ("scene_min", "SCENE_MIN", True),
    )
}
GOAL = p.create_enum(
    "GOAL",
    mark("Place the docks to be"),
    mark("Being first needs the engines' response times. Docks then move to where they are slow."),
    (mark("In time"), mark("Before the engine")),
)
PATROLS = p.create_number(
    "PATROLS_PER_DRONE",
    mark("Patrols a day for each drone"),
    mark("Between calls, on the risk map. A patrolling drone can be sent to a call."),
    0,
    kind=int,
    maximum=1440,
)
CALLS_PER_YEAR = p.create_number(
    "CALLS_PER_YEAR",
    mark("Calls a year"),
    mark(
        "Needed without dated records. The calls are then drawn from the risk map, or the points."
    ),
    None,
    minimum=1,
    maximum=3e7,
)
RISK = p.create_raster(
    "RISK",
    mark("Risk map"),
    mark("Without past calls, they are drawn from it. Patrols are planned on it."),
).replace(optional=True)

DOCKS = p.create_sink(
    "DOCKS", mark("Reach in time"), mark("The area that each dock reaches in time."), p.POLYGONS
)
ANSWERS = p.create_sink(
    "ANSWERS", mark("Calls"), mark("Each past call with its outcome, drone and times."), p.POINTS
)
