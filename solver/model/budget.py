"""The resource limits and patrol hours of a budgeted patrol problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...i18n import mark, tr
from ..core.errors import InputError
from ..core.validation import ValidatedSettings, check_number, declare_setting

DAY_MIN = 1440
WEEK_MIN = 7 * DAY_MIN
DEFAULT_WINDOW_MIN = 30.0
MAX_DRONES = 10_000
DAYS_PER_YEAR = 365
WEEKS_PER_YEAR = DAYS_PER_YEAR / 7


@dataclass(frozen=True)
class Budget(ValidatedSettings):
    """Resource limits. They replace the demand constraints by maximizing timely coverage."""

    drones: int | None = declare_setting(
        mark("Budget: drones"),
        mark("Plan for at most this many drones, to reach as many fires as possible in time."),
        None,
        kind=int,
        minimum=1,
        maximum=MAX_DRONES,
    )
    weekly_cost: float | None = declare_setting(
        mark("Budget: weekly cost"),
        mark("Plan for at most this cost a week, to reach as many fires as possible in time."),
        None,
    )
    window_min: float = declare_setting(
        mark("Reach a fire within (min)"),
        mark("A fire counts as reached if a drone arrives this soon after it starts."),
        DEFAULT_WINDOW_MIN,
        minimum=1,
        maximum=DAY_MIN,
    )
    min_visits_per_day: int = declare_setting(
        mark("Least visits a day"),
        mark("Within a budget, visit every point at least this often, however few its fires."),
        0,
        kind=int,
        maximum=DAY_MIN,
    )
    patrol_from_h: float = declare_setting(
        mark("Patrol from (hour)"),
        mark("Within a budget, no drone takes off before this hour: 6.5 is 06:30."),
        0.0,
        maximum=24,
    )
    patrol_until_h: float = declare_setting(
        mark("Patrol until (hour)"),
        mark("Within a budget, all drones have landed by this hour. From 20 until 6 is the night."),
        24.0,
        maximum=24,
    )
    flights_per_drone: int | None = declare_setting(
        mark("Most patrols a day for each drone"),
        mark("Each flight uses one charging cycle, and a battery lasts for about 400 cycles."),
        None,
        kind=int,
        minimum=1,
        maximum=DAY_MIN,
    )
    fires_by_hour: tuple[float, ...] = ()  # 24 weights; empty means uniform

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.has_fleet_limit and self.flights_per_drone is None:
            raise InputError(tr("A budget needs 'drones', 'weekly_cost' or both."))
        check_hourly_weights("fires_by_hour", self.fires_by_hour)
        if not self.patrol_min:
            text = tr(
                "The patrol hours begin and end at {hour:g}. Give two different hours, or 0 and 24 "
                "to fly round the clock."
            )
            raise InputError(text.format(hour=self.patrol_from_h))

    @property
    def has_fleet_limit(self) -> bool:
        """Whether the number of drones or the weekly cost is limited."""
        return self.drones is not None or self.weekly_cost is not None

    @property
    def patrol_min(self) -> float:
        """The duration of the daily patrol hours, in minutes."""
        hours = self.patrol_until_h - self.patrol_from_h
        return 60 * (hours + 24 if hours < 0 else hours)

    @property
    def is_all_day(self) -> bool:
        """Whether the patrol lasts all 24 hours of the day."""
        return self.patrol_min >= DAY_MIN


def check_hourly_weights(key: str, weights: Sequence[float]) -> None:
    """Raise `InputError` unless `weights` is empty, or 24 non-negative numbers, not all 0."""
    for hour, weight in enumerate(weights):
        check_number(f"{key}[{hour}]", weight)
    if len(weights) and (len(weights) != 24 or not any(weights)):
        text = tr("'{key}' must list 24 weights, one for each hour, that are not all 0.")
        raise InputError(text.format(key=key))
