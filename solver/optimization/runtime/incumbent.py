"""The best objective value so far, shared so that stages can prune by each other's results."""

from __future__ import annotations

import ctypes
import math


class Incumbent:
    """The lowest objective value found so far, shared between the processes of one search."""

    def __init__(self, shared_value: ctypes.c_double | None = None) -> None:
        self._shared_value = ctypes.c_double(math.inf) if shared_value is None else shared_value

    @property
    def objective_value(self) -> float:
        """The best objective value so far, shared between the workers."""
        return self._shared_value.value

    def update(self, objective_value: float) -> None:
        """Store `objective_value` if it is lower than the current value."""
        # Without a lock an update may be lost, which only weakens pruning.
        if objective_value < self._shared_value.value:
            self._shared_value.value = objective_value
