"""The metrics by which a plan's coverage is measured."""

from __future__ import annotations

from enum import StrEnum


class CoverageMetric(StrEnum):
    """A fraction of fires or calls. The values are stored as a summary's `measure_key`."""

    TIMELY = "timely"  # fires that a patrol passes over within the window
    IN_TIME = "in_time"  # calls that a drone reaches within the target time
    BEFORE_ENGINE = "first"  # calls that a drone reaches before the first engine

    def select_value(self, in_time: float | None, before_engine: float | None) -> float | None:
        """Return whichever of `in_time` and `before_engine` belongs to this metric."""
        return before_engine if self is CoverageMetric.BEFORE_ENGINE else in_time
