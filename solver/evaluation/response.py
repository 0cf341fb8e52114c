"""The response block of an evaluation: how standby drones answer calls."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from ..model.budget import DAYS_PER_YEAR
from ..model.calls import CallArrays
from ..model.flight_conditions import FlightConditions
from ..model.plan import Plan
from ..model.standby import ResponseMetrics, Standby
from ..operations.schedule import DailySchedule
from ..optimization.standby.prediction import ResponsePrediction, predict_response
from ..simulation.dispatch import StandbyFleet
from .call_response import build_standby_fleet, compute_predicted_metrics, simulate_calls
from .weather_adjustment import apply_weather_loss


class ResponseEvaluation:
    """The lazily computed response metrics of `schedule` under the `standby` settings.

    `plan` supplies the saved holdout tests that are valid for `conditions`.
    """

    def __init__(
        self,
        schedule: DailySchedule,
        standby: Standby,
        plan: Plan,
        calls: CallArrays | None,
        conditions: FlightConditions | None,
        on_progress: Callable[[float], None],
    ) -> None:
        self.settings = standby
        self.window_min = standby.target_min
        self.annual_count = DAYS_PER_YEAR * standby.calls_per_day
        self._schedule = schedule
        self._plan = plan
        self._calls = calls
        self._conditions = conditions
        self._on_progress = on_progress

    @property
    def coverage(self) -> float:
        """The coverage metric's value in `metrics`."""
        return self._select_coverage(self.metrics)

    @property
    def coverage_without_weather(self) -> float:
        """The fraction of calls reached in time or first, per the goal, ignoring weather."""
        return self._select_coverage(self._metrics_without_weather)

    @cached_property
    def prediction(self) -> ResponsePrediction:
        """The predicted response to calls, without weather."""
        return self._predict_response(build_standby_fleet(self._schedule))

    @cached_property
    def coverage_loss_from_patrols(self) -> float | None:
        """The increase in `in_time_share` without patrols, or None if there are none."""
        if not self._schedule.routes:
            return None
        docks = StandbyFleet(build_standby_fleet(self._schedule).drones)
        return self._predict_response(docks).in_time_share - self.prediction.in_time_share

    @cached_property
    def metrics(self) -> ResponseMetrics:
        """The holdout or predicted metrics, including the effect of any weather."""
        schedule, baseline = self._schedule, self._metrics_without_weather
        if self._conditions is None:
            return baseline
        if self._plan.trial_in_weather:
            return self._plan.trial_in_weather
        if holdout_calls := self.holdout_calls:
            before, after = (
                simulate_calls(schedule, holdout_calls, self._on_progress, conditions).metrics
                for conditions in (None, self._conditions)
            )
        else:
            before = compute_predicted_metrics(self.prediction)
            after = compute_predicted_metrics(
                self._predict_response(build_standby_fleet(schedule), self._conditions)
            )
        return apply_weather_loss(baseline, before, after) if self._plan.trial else after

    @cached_property
    def holdout_calls(self) -> CallArrays | None:
        """The provided calls in the period of the holdout test, if there are both."""
        holdout, calls = self._plan.trial, self._calls
        if holdout is None or not calls:
            return None
        return calls.select(
            calls.to_datetimes().astype("datetime64[D]").astype(str) >= holdout.since
        )

    @cached_property
    def _metrics_without_weather(self) -> ResponseMetrics:
        """The holdout test's metrics or else the prediction's, whose `since` is empty."""
        return self._plan.trial or compute_predicted_metrics(self.prediction)

    def _predict_response(
        self, fleet: StandbyFleet, conditions: FlightConditions | None = None
    ) -> ResponsePrediction:
        """Return the predicted call response of `fleet`, under `conditions` if given."""
        return predict_response(self._schedule.metrics, self.settings, fleet, conditions)

    def _select_coverage(self, metrics: ResponseMetrics) -> float:
        """Return the field of `metrics` that the problem's goal maximizes."""
        metric = self._schedule.problem_type.coverage_metric
        return metric.select_value(metrics.in_time_share, metrics.first_share) or 0.0
