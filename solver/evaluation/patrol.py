"""The patrol block of an evaluation: the fires and the area that the routes cover."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..model import timely_coverage
from ..model.budget import DEFAULT_WINDOW_MIN
from ..model.flight_conditions import FlightConditions
from ..operations.schedule import DailySchedule
from .area_coverage import AreaCoverage, compute_area_coverage
from .wait_ratio import compute_wait_ratio


class PatrolEvaluation:
    """The lazily computed patrol metrics of `schedule`. Without routes, its coverage is 0.

    `annual_count` is the number of fires per year, if known.
    """

    def __init__(
        self,
        schedule: DailySchedule,
        conditions: FlightConditions | None,
        annual_count: float | None,
    ) -> None:
        self.schedule = schedule
        self.conditions = conditions
        self.annual_count = annual_count
        self.window_min = (
            schedule.problem.window_min or schedule.plan.window_min or DEFAULT_WINDOW_MIN
        )

    @cached_property
    def coverage(self) -> float:
        """Return the fraction of all fires that a camera passes over in time.

        A pass is in time if it is within `window_min` of the fire's start.
        """
        return self._compute_fire_fraction(self.timely_fires)

    @cached_property
    def timely_fires(self) -> dict[str, float]:
        """The expected fires that `coverage` counts, by the id of each visited point."""
        if self.hourly_patrol_fractions is None:
            return self._compute_reached_fires(self.schedule.problem.fires_by_hour)
        fires = np.array(self.schedule.problem.fires_by_hour or [1.0] * 24)
        patrolled_fires = fires * self.hourly_patrol_fractions
        reached_by_point = (
            self._compute_reached_fires(patrolled_fires.tolist()) if patrolled_fires.any() else {}
        )
        return {
            id_: float(patrolled_fires.sum() / fires.sum()) * reached
            for id_, reached in reached_by_point.items()
        }

    @cached_property
    def coverage_without_weather(self) -> float:
        """The fraction of expected fires reached in time, ignoring weather downtime."""
        return self._compute_fire_fraction(
            self._compute_reached_fires(self.schedule.problem.fires_by_hour)
        )

    @cached_property
    def area_coverage(self) -> AreaCoverage:
        """The schedule's coverage of the area, with the parts that it leaves uncovered."""
        return compute_area_coverage(self.schedule)

    @cached_property
    def time_fractions(self) -> dict[str, float]:
        """The fraction of time for which each visited point is observed, by id."""
        fractions = dict.fromkeys(self.schedule.visits, 0.0)
        for route_metrics in self.schedule.routes:
            for stop in route_metrics.route.stops:
                if stop.point in fractions:
                    fractions[stop.point] += stop.dwell_min * route_metrics.route.frequency_per_min
        return fractions

    @property
    def wait_ratio(self) -> float | None:
        """The mean wait relative to a uniform patrol, or None if no observed cell has fires."""
        return compute_wait_ratio(self.schedule.problem.points, self.time_fractions)

    @cached_property
    def hourly_patrol_fractions(self) -> np.ndarray | None:
        """The fraction of patrols that the weather allows in each hour of the day."""
        return (
            self.conditions.compute_hourly_fractions(self.conditions.patrollable)
            if self.conditions
            else None
        )

    def _compute_reached_fires(self, fires_by_hour: Sequence[float]) -> dict[str, float]:
        """Return the expected fires reached within `window_min`, by point id."""
        return {
            id_: self.schedule.metrics.points_by_id[id_].expected_fires
            * visible_fraction
            * timely_coverage.compute_point_coverage(arrivals_min, self.window_min, fires_by_hour)
            for id_, (arrivals_min, visible_fraction) in self.schedule.visits.items()
        }

    def _compute_fire_fraction(self, by_point: dict[str, float]) -> float:
        """Return the sum of `by_point` as a fraction of all expected fires."""
        reached = sum(by_point.values())
        return (
            reached / timely_coverage.sum_expected_fires(self.schedule.problem) if reached else 0.0
        )
