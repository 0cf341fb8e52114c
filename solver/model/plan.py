"""The plan types: open bases, routes and their metrics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...i18n import mark
from .prices import ResourceRequirements
from .settings import SolveSettings
from .standby import ResponseMetrics

ALTERNATIVE_COVERAGE_RATIO = 0.95  # minimum coverage of the alternative, relative to the best
# The other fields describe the problem and the search, so they also apply to `alternative`.
_SOLUTION_FIELDS = (
    "bases",
    "routes",
    "weekly_cost",
    "longest_route_min",
    "redundancy",
    "objective",
    "timely_share",
    "drones",
)
OUT_OF_REACH, IN_ZONE, CUT_OFF = "out_of_reach", "no_fly_zone", "cut_off"
OUT_OF_RANGE = "out_of_radio_range"
UNSERVED_REASONS = {
    OUT_OF_RANGE: mark("Beyond the radio range of every station"),
    OUT_OF_REACH: mark("Beyond the reach of every station"),
    IN_ZONE: mark("Inside a no-fly zone"),
    CUT_OFF: mark("Cut off by no-fly zones"),
}


@dataclass(frozen=True)
class Stop:
    """A visit to the point with id `point`, lasting `dwell_min` minutes."""

    point: str
    dwell_min: float


@dataclass(frozen=True)
class Route:
    """Represents a repeated tour from `base`.

    Only budgeted plans have `takeoffs_min`, which are in minutes after midnight.
    """

    base: str
    frequency_per_min: float
    stops: tuple[Stop, ...]
    takeoffs_min: tuple[float, ...] = ()


@dataclass(frozen=True)
class Unserved:
    """Describes a point that the plan omits.

    It holds the reason and the endurance that would reach the point, if any.
    """

    point: str
    reason: str
    endurance_min: float | None = None


@dataclass(frozen=True)
class TradeoffPoint:
    """The result for one budget or, with `meets_demands`, the location-routing plan.

    `timely_share` is as planned. Release 2.0 saved no `flown_share` or `needs`. Both shares ignore
    weather; `share_in_weather` applies to the weather identified by the plan's `flyable_share`.
    """

    drones: int
    weekly_cost: float
    timely_share: float
    timely_share_bound: float | None = None
    meets_demands: bool = False
    batteries: int = 0
    flown_share: float | None = None
    share_in_weather: float | None = None
    needs: ResourceRequirements | None = None


@dataclass(frozen=True)
class Plan:
    """The open bases and their routes, with their metrics.

    `timely_share` is the fraction of all fires reached within `window_min` of their start. A
    budgeted plan has `timely_share_bound` and `drones`, and no `lower_bound`. A standby plan has
    `standby`, the drone count by base id, and the predicted fractions of calls reached.
    """

    bases: tuple[str, ...]
    routes: tuple[Route, ...]
    weekly_cost: float
    longest_route_min: float
    redundancy: float
    objective: float
    lower_bound: float | None = None
    unserved: tuple[Unserved, ...] = ()
    settings: SolveSettings | None = None  # of the search that produced the plan
    notes: tuple[str, ...] = ()
    timely_share: float | None = None
    timely_share_bound: float | None = None
    drones: int | None = None
    window_min: float | None = None
    curve: tuple[TradeoffPoint, ...] = ()  # results for smaller and larger budgets
    standby: Mapping[str, int] | None = field(default=None, hash=False)
    in_time_share: float | None = None
    in_time_share_bound: float | None = None
    first_share: float | None = None
    first_share_bound: float | None = None
    trial: ResponseMetrics | None = None  # holdout test, on calls not used to site the docks
    flyable_share: float | None = None  # fraction of hours, if weather was provided
    trial_in_weather: ResponseMetrics | None = None
    # For a budgeted plan: the cheapest plan found with at least `ALTERNATIVE_COVERAGE_RATIO` of
    # this plan's coverage. After that one is selected, the plan that it replaced.
    alternative: Plan | None = None

    def select_variant(self, cheapest: bool) -> Plan:
        """Return the cheaper of this plan and `alternative` if `cheapest`, or else the other one.

        The plan that is not selected becomes the result's `alternative`.
        """
        other = self.alternative
        if other is None or (other.weekly_cost < self.weekly_cost) != cheapest:
            return self
        current_values = {key: getattr(self, key) for key in _SOLUTION_FIELDS}
        alternative_values = {key: getattr(other, key) for key in _SOLUTION_FIELDS}
        return replace(self, **alternative_values, alternative=replace(other, **current_values))

    @property
    def is_budgeted(self) -> bool:
        """Whether the plan was made within a budget: it has a drone count or take-off times."""
        return self.drones is not None or any(route.takeoffs_min for route in self.routes)

    @property
    def gap_percent(self) -> float | None:
        """The proven optimality gap in percent, of objective or coverage. None without a bound."""
        if self.first_share is not None:
            return compute_coverage_gap_percent(self.first_share, self.first_share_bound)
        if self.standby is not None:
            return compute_coverage_gap_percent(self.in_time_share, self.in_time_share_bound)
        if self.is_budgeted:
            return compute_coverage_gap_percent(self.timely_share, self.timely_share_bound)
        return compute_gap_percent(self.objective, self.lower_bound)


def compute_gap_percent(objective: float, lower_bound: float | None) -> float | None:
    """Return the gap to `lower_bound` in percent of `objective`, or None without a bound."""
    if lower_bound is None:
        return None
    return 100 * max(objective - lower_bound, 0.0) / abs(objective) if objective else 0.0


def compute_coverage_gap_percent(coverage: float | None, bound: float | None) -> float | None:
    """Return the gap to the upper `bound` in percent of `coverage`, or None if undefined."""
    if not coverage or bound is None or math.isnan(coverage):
        return None
    return 100 * max(bound - coverage, 0.0) / coverage
