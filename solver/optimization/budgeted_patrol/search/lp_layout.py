"""Row and variable indices of the linear program, and its result types."""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace

import numpy as np

from .columns import TourColumns


class RowIndices:
    """The row index of each constraint."""

    def __init__(self, point_count: int, base_count: int) -> None:
        self.fixed_count = 0  # number of rows allocated below; the linking rows follow them
        # For each point
        self.max_visits = self._allocate_rows(point_count)
        self.min_visits = self._allocate_rows(point_count)
        # For each base
        self.base_time = self._allocate_rows(base_count)
        self.base_flights = self._allocate_rows(base_count)
        self.base_routes = self._allocate_rows(base_count)
        self.base_has_drone = self._allocate_rows(base_count)
        # For the whole plan
        self.drones, self.bases, self.cost, self.routes = self._allocate_rows(4).tolist()

    def get_link_rows(self, count: int) -> np.ndarray:
        """Return the indices of `count` linking rows.

        Each limits one base's visits to one point by the base's open variable.
        """
        return self.fixed_count + np.arange(count)

    def _allocate_rows(self, count: int) -> np.ndarray:
        """Reserve the next `count` fixed LP rows and return their indices."""
        self.fixed_count += count
        return np.arange(self.fixed_count - count, self.fixed_count)


class IntegerVariables:
    """The index of each variable that is integer in a real plan."""

    def __init__(self, base_count: int) -> None:
        self.drones = np.arange(base_count)
        self.is_open = base_count + self.drones  # 1 for a base with sorties
        self.routes = 2 * base_count
        self.size = self.routes + 1


@dataclass(frozen=True)
class VariableBounds:
    """Lower and upper bounds on the `IntegerVariables`."""

    low: np.ndarray
    high: np.ndarray

    def with_range(self, index: int, low: float, high: float) -> VariableBounds:
        """Return a copy with the bounds of variable `index` intersected with [`low`, `high`]."""
        lows = self.low.copy()
        highs = self.high.copy()
        lows[index] = max(lows[index], low)
        highs[index] = min(highs[index], high)
        return VariableBounds(lows, highs)


class LpFailure(enum.Enum):
    """The reason why the linear program has no solution."""

    INFEASIBLE = enum.auto()  # no plan is within the variable bounds
    NOT_SOLVED = enum.auto()  # the solver timed out or failed


@dataclass(frozen=True)
class LpSolution:
    """A primal and dual solution of the relaxation."""

    coverage: float
    tours: TourColumns
    flow: np.ndarray  # per tour
    integer_values: np.ndarray  # indexed by `IntegerVariables`
    duals: np.ndarray  # indexed by `RowIndices`
    links: np.ndarray  # the linking rows that were in the program

    def scale_duals(self, markup: float) -> LpSolution:
        """Return a copy with the duals multiplied by 1 + `markup`.

        Higher duals give a weaker bound, but make exact pricing faster.
        """
        return replace(self, duals=self.duals * (1 + markup))
