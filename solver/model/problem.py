"""The problem definition: candidate stations, demand points, drone, costs and constraints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ...i18n import format_truncated_list, mark, tr
from ..core.errors import InputError
from ..core.validation import ValidatedSettings, check_number, declare_setting
from ..geometry.planar import Polygon
from .budget import DAY_MIN, WEEK_MIN, Budget
from .cost_model import CostModel
from .drone import Drone
from .prices import NO_PRICES, UnitPrices
from .standby import Standby

HIGH_RISK_LEVEL = 4
MAX_POINTS = 50_000
MAX_STATIONS = 10_000
FREE, LOCKED, EXCLUDED = "free", "locked", "excluded"
MAX_ZONE_VERTICES = 5_000
MAX_COORDINATE_M = 1e8


class DailyInterval(NamedTuple):
    """A daily time interval, which may extend past midnight."""

    from_min: float
    length_min: float

    @property
    def is_all_day(self) -> bool:
        """Whether the interval spans all 24 hours of the day."""
        return self.length_min >= DAY_MIN


@dataclass(frozen=True)
class Costs(ValidatedSettings):
    """The study's weekly costs: the input format of the rates of `Problem.cost_model`."""

    base: float = declare_setting(
        mark("Weekly cost of a base"),
        mark("Fixed cost of hosting drones at a station that has no cost of its own."),
        50_000.0,
    )
    route: float = declare_setting(
        mark("Weekly cost of a route"), mark("Fixed cost of operating one route."), 20_000.0
    )
    charge: float = declare_setting(
        mark("Cost of a sortie"), mark("Cost of charging the battery once."), 15.0
    )
    energy_per_min: float = declare_setting(
        mark("Cost of a flying minute"), mark("Cost of each minute in the air."), 1.8
    )
    minutes_per_week: float = declare_setting(
        mark("Patrol minutes a week"),
        mark(
            "Minutes a week for which flying is paid: 10,080 is round the clock. With patrol "
            "hours, it says on how many days a week those hours are flown."
        ),
        10_080.0,
        minimum=1,
    )
    drone: float = declare_setting(
        mark("Weekly cost of a drone"),
        mark("It counts where the plan chooses the fleet size, but not in the study's method."),
        0.0,
    )

    def with_rates(self, model: CostModel) -> Costs:
        """Return a copy with the linear rates of `model`."""
        return replace(
            self,
            base=model.site,
            route=model.route,
            charge=model.sortie,
            energy_per_min=model.flying_minute,
            drone=model.drone,
        )


@dataclass(frozen=True)
class Weights(ValidatedSettings):
    """The weights of the three terms of the location-routing objective."""

    cost: float = declare_setting(
        mark("Weight of cost"),
        mark("Weight of the weekly cost in the objective."),
        0.5,
        minimum=1e-9,
    )
    longest_route: float = declare_setting(
        mark("Weight of the longest route"),
        mark("It only breaks ties. To shorten routes, cap the route time."),
        0.3,
    )
    redundancy: float = declare_setting(
        mark("Weight of redundancy"),
        mark(
            "It only breaks ties. For more observation time, require a surplus at high-risk points."
        ),
        0.2,
    )


@dataclass(frozen=True)
class Rules(ValidatedSettings):
    """Optional constraints on bases, routes and high-risk points."""

    max_bases: int | None = declare_setting(
        mark("Most bases"),
        mark("Open at most this many bases, standby bases included."),
        None,
        kind=int,
        minimum=1,
        maximum=1e6,
    )
    max_routes_per_base: int | None = declare_setting(
        mark("Most routes a base"),
        mark("Limit the routes flown from one station's roof."),
        None,
        kind=int,
        minimum=1,
        maximum=1e6,
    )
    max_route_min: float | None = declare_setting(
        mark("Longest route allowed (min)"),
        mark("Cap on a route's time, from take-off to landing."),
        None,
        minimum=0.1,
        maximum=10_080,
    )
    high_risk_surplus: float = declare_setting(
        mark("Surplus at high-risk points"),
        mark("Share of time added to the demand at levels 4 and 5: 0.05 turns 0.30 into 0.35."),
        0.0,
        maximum=1,
    )
    backup_base: bool = declare_setting(
        mark("Second base for high-risk points"),
        mark("Keep every point of level 4 or 5 within reach of two open bases."),
        False,
        kind=bool,
    )


@dataclass(frozen=True)
class Base:
    """A candidate station. Without a `cost` it costs `Costs.base`."""

    id: str
    x: float
    y: float
    name: str | None = None
    cost: float | None = None
    status: str = FREE

    def __post_init__(self) -> None:
        location = _check_id_and_coordinates(tr("Station {id}", id=self.id), self)
        if self.cost is not None:
            check_number(f"{location}: cost", self.cost)
        if self.status not in (FREE, LOCKED, EXCLUDED):
            text = tr("{name} must be free, locked or excluded, not {value!r}.")
            raise InputError(text.format(name=f"{location}: status", value=self.status))

    @property
    def label(self) -> str:
        """The base's name, or its id if it has no name."""
        return self.name or self.id


@dataclass(frozen=True)
class Point:
    """A demand point. `demand` is the fraction of time for which it must be observed.

    `fires` is its expected number of fires, in any unit, and defaults to `demand`. `seen` is the
    fraction of its cell that the camera covers in one visit.
    """

    id: str
    x: float
    y: float
    level: int
    demand: float
    dwell_min: float
    dwell_max: float
    cell: tuple[Polygon, ...] = ()
    fires: float | None = None
    seen: float | None = None

    def __post_init__(self) -> None:
        location = _check_id_and_coordinates(tr("Point {id}", id=self.id), self)
        check_number(f"{location}: level", self.level, 1, 5, integer=True)
        check_demand_and_dwell(location, self.demand, self.dwell_min, self.dwell_max)
        if self.fires is not None:
            check_number(f"{location}: fires", self.fires)
        if self.seen is not None:
            check_number(f"{location}: seen", self.seen, 0, 1)

    @property
    def expected_fires(self) -> float:
        """The point's `fires`, or its `demand` if that is unset."""
        return self.demand if self.fires is None else self.fires

    @property
    def visible_fraction(self) -> float:
        """The fraction of the point's cell that a visit observes: `seen`, or 1 if unset."""
        return 1.0 if self.seen is None else self.seen

    @property
    def visible_fires(self) -> float:
        """The expected fires in the visible fraction of the point's cell."""
        return self.expected_fires * self.visible_fraction

    @property
    def high_risk(self) -> bool:
        """Whether the point's risk level is at least `HIGH_RISK_LEVEL`."""
        return self.level >= HIGH_RISK_LEVEL


@dataclass(frozen=True)
class Problem:
    """A planning problem. Coordinates are metres in `crs`.

    `no_fly_zones` already include their buffer. `unserved_points`, `sources` and `warnings` are
    only for maps and reports, but coverage is relative to all fires, including those of
    `unserved_points`. With a `budget`, demands are not constraints. With `standby` the drones
    respond to calls, and a `budget` then also allows patrols.
    """

    bases: tuple[Base, ...]
    points: tuple[Point, ...]
    drone: Drone = Drone()  # noqa: RUF009 - it is frozen
    costs: Costs = Costs()
    weights: Weights = Weights()
    rules: Rules = Rules()
    name: str = ""
    crs: str = ""
    no_fly_zones: tuple[Polygon, ...] = ()
    no_fly_buffer_m: float = 0.0
    unserved_points: tuple[Point, ...] = ()
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    budget: Budget | None = None
    # The lowest floor among the zones that were left open because they start above the ground.
    no_fly_floor_m: float | None = None  # above the ground
    no_fly_floor_altitude_m: float | None = None  # above sea level
    standby: Standby | None = None
    area: tuple[Polygon, ...] = ()  # for maps of problems without cells
    prices: UnitPrices = NO_PRICES  # for the cost estimate; the optimizers ignore them
    aircraft: str = ""  # the model name

    def __post_init__(self) -> None:
        _check_ids("bases", self.bases, MAX_STATIONS)
        if self.points or self.standby is None or self.budget is not None:
            _check_ids("points", self.points, MAX_POINTS)
        check_number("no_fly_buffer_m", self.no_fly_buffer_m)
        for key in ("no_fly_floor_m", "no_fly_floor_altitude_m"):
            if getattr(self, key) is not None:
                check_number(key, getattr(self, key), minimum=-1000)
        check_zone_vertex_count(ring for zone in self.no_fly_zones for ring in zone)
        if self.standby is not None:
            self.standby.check_complete()
        elif self.budget is None:
            self._check_weights()
        elif not self.budget.has_fleet_limit:
            raise InputError(tr("A budget needs 'drones', 'weekly_cost' or both."))

    def _check_weights(self) -> None:
        """Raise `InputError` if the redundancy weight would reward unnecessary flying."""
        limit = self.weights.cost * self.costs.minutes_per_week * self.costs.energy_per_min
        if self.weights.redundancy > limit:
            text = tr(
                "The weight of redundancy ({weight:g}) is above the weighted cost of observation "
                "({limit:g}), so needless flights would improve the objective. Lower it, and "
                "require a surplus at high-risk points instead."
            )
            raise InputError(text.format(weight=self.weights.redundancy, limit=limit))

    @cached_property
    def cost_model(self) -> CostModel:
        """The model by which plans are optimized, with the rates of `costs`."""
        costs = self.costs
        return replace(
            CostModel.from_weekly_totals(self.prices),
            site=costs.base,
            route=costs.route,
            drone=costs.drone,
            sortie=costs.charge,
            flying_minute=costs.energy_per_min,
        )

    @property
    def has_no_fly_zones(self) -> bool:
        """Whether it has any no-fly zones, closed or left open."""
        floors = self.no_fly_floor_m, self.no_fly_floor_altitude_m
        return bool(self.no_fly_zones) or floors != (None, None)

    @property
    def route_limit_min(self) -> float:
        """The maximum route duration: the usable endurance, or `max_route_min` if that is lower."""
        usable = self.drone.usable_min
        return min(usable, self.rules.max_route_min or usable)

    @property
    def window_min(self) -> float | None:
        """The maximum time from a fire's start to a patrol's arrival, or None without a budget."""
        return self.budget.window_min if self.budget else None

    def with_window(self, window_min: float) -> Problem:
        """Return a copy whose budget, if it has one, uses `window_min`."""
        return replace(self, budget=self.budget and replace(self.budget, window_min=window_min))

    @property
    def fires_by_hour(self) -> tuple[float, ...]:
        """The budget's distribution of fires by hour of day, or empty without a budget."""
        return self.budget.fires_by_hour if self.budget else ()

    @property
    def patrol_hours(self) -> DailyInterval:
        """The daily interval of the patrol, which is the whole day without a budget."""
        if self.budget is None:
            return DailyInterval(0.0, DAY_MIN)
        return DailyInterval(60 * self.budget.patrol_from_h, self.budget.patrol_min)

    @property
    def paid_minutes_per_week(self) -> float:
        """The number of days flown per week, expressed in minutes of full days.

        A day's sorties are already restricted to the patrol hours, so that restriction must not be
        applied twice.
        """
        declared_min = self.costs.minutes_per_week
        return max(
            min(declared_min * DAY_MIN / self.patrol_hours.length_min, WEEK_MIN), declared_min
        )

    def get_required_fraction(self, point: Point) -> float:
        """Return the fraction of time for which `point` must be observed, including any surplus."""
        return point.demand + (self.rules.high_risk_surplus if point.high_risk else 0.0)

    def exclude_points(self, ids: Collection[str]) -> Problem:
        """Return a copy with the points in `ids` moved to `unserved_points`."""
        excluded = tuple(point for point in self.points if point.id in ids)
        points = tuple(point for point in self.points if point.id not in ids)
        return replace(self, points=points, unserved_points=self.unserved_points + excluded)

    def get_base_cost(self, base: Base) -> float:
        """Return the weekly cost of `base`, which defaults to `cost_model.site`."""
        return self.cost_model.site if base.cost is None else base.cost


def check_demand_and_dwell(
    location: str, demand: float, dwell_min: float, dwell_max: float
) -> None:
    """Raise `InputError`, prefixed with `location`, if the demand or dwell bounds are invalid."""
    check_number(f"{location}: demand", demand, 0, 1)
    check_number(f"{location}: dwell_min", dwell_min)
    check_number(f"{location}: dwell_max", dwell_max, 0.01)
    if dwell_min > dwell_max:
        text = tr(
            "{where}: the minimum dwell (dwell_min, {least:g}) is above the maximum "
            "(dwell_max, {most:g}). Swap or correct them."
        )
        raise InputError(text.format(where=location, least=dwell_min, most=dwell_max))


def _check_id_and_coordinates(location: str, node: Base | Point) -> str:
    """Raise `InputError` if the id or coordinates of `node` are invalid. Return `location`."""
    if not isinstance(node.id, str) or not node.id:
        raise InputError(tr("An id must be text, in quotes, not {value!r}.", value=node.id))
    check_number(f"{location}: x", node.x, -MAX_COORDINATE_M, MAX_COORDINATE_M)
    check_number(f"{location}: y", node.y, -MAX_COORDINATE_M, MAX_COORDINATE_M)
    return location


def check_zone_vertex_count(rings: Iterable[Sequence[object]]) -> None:
    """Raise `InputError` if `rings` exceed `MAX_ZONE_VERTICES`, not counting closing vertices."""
    vertex_count = sum(len(ring) - (ring[0] == ring[-1]) for ring in rings if ring)
    if vertex_count > MAX_ZONE_VERTICES:
        text = tr(
            "The no-fly zones have {count:,} corners; the limit is {most:,}. Simplify them, "
            "or leave out those far from the area."
        )
        raise InputError(text.format(count=vertex_count, most=MAX_ZONE_VERTICES))


def check_count(key: str, count: int, max_count: int) -> None:
    """Raise `InputError` if `count`, the size of the list `key`, exceeds `max_count`."""
    if count > max_count:
        text = tr(
            "The problem has {count:,} '{key}'; the limit is {most:,}. Plan a smaller area, or "
            "use larger cells."
        )
        raise InputError(text.format(count=count, key=key, most=max_count))


def _check_ids(key: str, nodes: Sequence[Base | Point], max_count: int) -> None:
    """Raise `InputError` if `nodes` is empty, exceeds `max_count` or has duplicate ids."""
    if not nodes:
        raise InputError(tr("The problem's '{key}' is empty. Add at least one.", key=key))
    check_count(key, len(nodes), max_count)
    duplicates = [id_ for id_, count in Counter(p.id for p in nodes).items() if count > 1]
    if duplicates:
        text = tr("These ids occur more than once in '{key}': {ids}. Make each unique.")
        raise InputError(text.format(key=key, ids=format_truncated_list(duplicates)))
