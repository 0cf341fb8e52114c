"""The metrics of a daily schedule. Reports, layers, wizard and command line only display them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from ..model.calls import CallArrays
from ..model.flight_conditions import FlightConditions
from ..model.standby import Call, ResponseMetrics
from ..model.weather import WeatherRecord
from ..operations.schedule import DailySchedule
from ..simulation.outcomes import DispatchOutcomes
from .call_response import build_standby_fleet, simulate_calls
from .downtime import WeatherDowntime, compute_downtime
from .fleet import FleetEvaluation
from .patrol import PatrolEvaluation
from .response import ResponseEvaluation
from .summary import EvaluationSummary
from .summary_builder import build_summary, summarize_weather
from .weather_adjustment import invalidate_weather_metrics


class Evaluation:
    """The lazily computed metrics of a daily schedule, in blocks.

    `fleet` and `patrol` are always present. `response` is present if the drones are on standby,
    `dispatch_outcomes` with `calls`, and `downtime` with `weather`. Coverage includes the effect of
    `weather`; fleet, workload and cost do not. `on_progress` is called while calls are simulated,
    and may raise to cancel.
    """

    def __init__(
        self,
        schedule: DailySchedule,
        calls: CallArrays | None = None,
        on_progress: Callable[[float], None] = lambda _: None,
        weather: WeatherRecord | None = None,
        annual_fires: float | None = None,
    ) -> None:
        self.schedule = schedule
        self._calls = calls
        self._on_progress = on_progress
        self.conditions = conditions = (
            FlightConditions(weather, schedule.problem.drone) if weather else None
        )
        # The schedule's plan, without saved metrics that belong to a different weather record.
        self.plan = invalidate_weather_metrics(
            schedule.plan, conditions.flyable_share if conditions else None
        )
        self.patrol = PatrolEvaluation(schedule, conditions, annual_fires)
        standby = schedule.problem_type.standby_settings
        self.response = (
            ResponseEvaluation(schedule, standby, self.plan, calls, conditions, on_progress)
            if standby
            else None
        )

    @cached_property
    def fleet(self) -> FleetEvaluation:
        """The fleet's size and cost for the schedule and any predicted call response."""
        return FleetEvaluation(self.schedule, self.response.prediction if self.response else None)

    @property
    def coverage(self) -> float:
        """The problem type's coverage metric, from the holdout test if any, or else predicted."""
        return (self.response or self.patrol).coverage

    @property
    def coverage_without_weather(self) -> float:
        """Like `coverage`, if the drones could always fly."""
        return (self.response or self.patrol).coverage_without_weather

    @property
    def drones(self) -> int:
        """The number of drones at all bases."""
        return self.fleet.drones

    @property
    def batteries(self) -> int:
        """The number of batteries at all bases."""
        return self.fleet.batteries

    @property
    def weekly_cost(self) -> float:
        """The fleet's total cost per week."""
        return self.fleet.cost.total

    @cached_property
    def downtime(self) -> WeatherDowntime | None:
        """The downtime caused by weather, or None without flight conditions."""
        return compute_downtime(self.conditions) if self.conditions else None

    @cached_property
    def dark_sortie_count(self) -> int:
        """The sorties of a daylight-only drone that take off in darkness on any day."""
        if self.conditions is None:
            return 0
        hours = self.conditions.dark_hours_of_day
        return sum(
            minute // 60 % 24 in hours for _, minute in build_standby_fleet(self.schedule).patrols
        )

    @cached_property
    def dispatch_outcomes(self) -> DispatchOutcomes | None:
        """The simulated outcome of each provided call, or None without calls."""
        return (
            simulate_calls(self.schedule, self._calls, self._on_progress, self.conditions)
            if self._calls
            else None
        )

    @property
    def replay_metrics(self) -> ResponseMetrics | None:
        """The response metrics of the dispatch replay, or None without a replay."""
        return self.dispatch_outcomes.metrics if self.dispatch_outcomes else None

    @cached_property
    def summary(self) -> EvaluationSummary:
        """The main metrics, as serializable values."""
        weather = None
        if self.conditions:
            calls = (self.response and self.response.holdout_calls) or self._calls
            weather = summarize_weather(
                self.schedule, self.conditions, calls, self.coverage_without_weather
            )
        return build_summary(
            self.plan, self.fleet, self.patrol, self.response, self.dispatch_outcomes, weather
        )


def assess(
    day: DailySchedule, calls: Iterable[Call] = (), weather: WeatherRecord | None = None
) -> Evaluation:
    """Evaluate the coverage, resources and cost of `day`, and its response to past `calls`."""
    return Evaluation(day, CallArrays.from_calls(calls), weather=weather)
