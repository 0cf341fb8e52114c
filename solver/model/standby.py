"""The settings, calls and response metrics of a standby problem."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...i18n import mark, tr
from ..core.diagnostics import create_error
from ..core.errors import InputError
from ..core.validation import ValidatedSettings, check_number, declare_setting
from .budget import DAY_MIN, MAX_DRONES, check_hourly_weights

IN_TIME = "in_time"
FIRST = "first"
GOALS = (IN_TIME, FIRST)
MAX_CALL_SITES = 100_000
_MAX_CALLS_PER_DAY = 100_000
_MAX_COORDINATE_M = 1e8


class Call(NamedTuple):
    """A historical call. `x` and `y` are in the problem's CRS, and `time` is local time."""

    time: datetime
    x: float
    y: float
    response_min: float | None = None


class CallSite(NamedTuple):
    """A source of calls, with its call rate and the first engine's median response time."""

    x: float
    y: float
    calls_per_day: float
    engine_min: float | None = None


@dataclass(frozen=True)
class Standby(ValidatedSettings):
    """The settings of a standby problem. Drone and engine are timed from the same alert.

    `goal` is `in_time` (arrive within `target_min`) or `first` (arrive before the engine's median
    response time).
    """

    drones: int | None = declare_setting(
        mark("Drones"),
        mark("Each waits in a dock of its own. A busy station may get several."),
        None,
        kind=int,
        minimum=1,
        maximum=MAX_DRONES,
    )
    weekly_cost: float | None = declare_setting(
        mark("Budget: weekly cost"),
        mark("For the bases, the drones and all their flights, those to calls included."),
        None,
    )
    target_min: float = declare_setting(
        mark("Overhead within (min)"),
        mark("A drone is in time if it is over the call this soon after the alert."),
        4.0,
        minimum=0.1,
        maximum=240,
    )
    give_up_min: float | None = declare_setting(
        mark("Do not send if later than (min)"),
        mark(
            "A drone that flies to a distant call is unavailable for the next nearby one. Unset, "
            "it is the target; the Toolbox and the wizard add 3 minutes where calls are rare."
        ),
        None,
        minimum=0.1,
        maximum=240,
    )
    delay_min: float = declare_setting(
        mark("From alert to flying height (min)"),
        mark("The time to launch the drone and climb, before it sets off for the call."),
        1.5,
        maximum=60,
    )
    speed_kmh: float = declare_setting(
        mark("Speed to a call (km/h)"),
        mark("DJI's docks fly to a point at up to 54 km/h."),
        54.0,
        minimum=0.1,
        maximum=1000,
    )
    scene_min: float = declare_setting(
        mark("Time over the scene (min)"),
        mark("A drone goes only if its battery lasts for this, and for the way back."),
        10.0,
        maximum=DAY_MIN,
    )
    wanted_percent: float | None = declare_setting(
        mark("Find the fewest drones for (% of calls)"),
        mark("The report then says how many drones reach this share of the calls."),
        None,
        minimum=1,
        maximum=100,
    )
    goal: str = IN_TIME
    calls_by_hour: tuple[float, ...] = ()  # 24 weights; empty means uniform
    calls: tuple[CallSite, ...] = ()
    give_up_follows_fleet: bool = False  # `give_up_min` is a default, derived for each fleet size

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.goal not in GOALS:
            raise InputError(tr("'goal' must be in_time or first, not {value!r}.", value=self.goal))
        if self.target_min <= self.delay_min:
            text = mark(
                "The target of {target:g} min{@target_min} must be longer than the launch time of "
                "{delay:g} min{@delay_min}. Raise the target."
            )
            raise InputError(
                create_error(
                    "target_below_launch_delay", text, target=self.target_min, delay=self.delay_min
                )
            )
        if self.dispatch_cutoff_min < self.target_min:
            text = mark(
                "No drone is sent if it takes over {latest:g} min{@give_up_min}, which is less "
                "than the target of {target:g} min{@target_min}. Raise it, or leave it unset."
            )
            raise InputError(
                create_error(
                    "dispatch_cutoff_below_target",
                    text,
                    latest=self.dispatch_cutoff_min,
                    target=self.target_min,
                )
            )
        check_hourly_weights("calls_by_hour", self.calls_by_hour)
        object.__setattr__(self, "calls", tuple(CallSite(*site) for site in self.calls))
        check_number("calls", len(self.calls), maximum=MAX_CALL_SITES)
        for index, site in enumerate(self.calls):
            _check_site(f"calls[{index}]", site)
        check_number(tr("Calls a day"), self.calls_per_day, maximum=_MAX_CALLS_PER_DAY)

    @property
    def dispatch_cutoff_min(self) -> float:
        """The maximum response time for which a drone is dispatched."""
        return self.give_up_min or self.target_min

    @property
    def calls_per_day(self) -> float:
        """The total number of calls per day at all call sites."""
        return sum(site.calls_per_day for site in self.calls)

    def check_complete(self) -> None:
        """Raise `InputError` unless the fleet limit and calls needed to site docks are set.

        Simulating an existing plan against calls needs neither.
        """
        if self.drones is None and self.weekly_cost is None:
            raise InputError(tr("Give a budget of drones, of weekly cost, or both."))
        if not self.calls_per_day:
            raise InputError(tr("The problem's '{key}' is empty. Add at least one.", key="calls"))
        timed_rates = (site.calls_per_day for site in self.calls if site.engine_min is not None)
        if self.goal == FIRST and not any(timed_rates):
            raise InputError(
                tr(
                    "To be there before the engine, the calls need its response times. Give them, "
                    "or choose the goal of being in time."
                )
            )


def _check_site(location: str, site: CallSite) -> None:
    """Raise `InputError` citing `location` if a number in `site` is invalid or out of range."""
    check_number(f"{location}: x", site.x, -_MAX_COORDINATE_M, _MAX_COORDINATE_M)
    check_number(f"{location}: y", site.y, -_MAX_COORDINATE_M, _MAX_COORDINATE_M)
    check_number(f"{location}: calls_per_day", site.calls_per_day)
    if site.engine_min is not None:
        check_number(f"{location}: engine_min", site.engine_min)


@dataclass(frozen=True)
class ResponseMetrics:
    """A fleet's response to a set of calls. Shares are of all calls, unless noted otherwise.

    Arrival times cover the calls that a drone flew to. `first_share` is of the calls with an engine
    response time, and `lead_min` is the median lead where the drone was first. In a holdout test,
    `learnt` is the number of training calls, and `since` is the first date of the test calls.
    """

    calls: int
    in_time_share: float
    too_far_share: float
    closed_share: float
    busy_share: float
    flown_share: float
    median_min: float | None = None
    ninetieth_min: float | None = None
    first_share: float | None = None
    lead_min: float | None = None
    learnt: int = 0
    since: str = ""
    weather_share: float | None = None  # in range but missed due to weather, if provided
    # Of the calls that have a response time:
    mean_lead_min: float | None = None  # where the drone was first
    engine_in_time_share: float | None = None
    either_in_time_share: float | None = None
