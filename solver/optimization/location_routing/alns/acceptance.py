"""The simulated-annealing acceptance criterion."""

from __future__ import annotations

import math

from numpy.random import Generator

_COOLING_RATE = 0.999  # as in the study
_REHEAT_FRACTION = 0.01  # of the initial temperature


class AnnealingAcceptance:
    """Geometric cooling that reheats at `_REHEAT_FRACTION`, so that a long run keeps exploring."""

    def __init__(self, initial_temperature: float) -> None:
        self._initial_temperature = self.temperature = initial_temperature

    def accept(self, cost_increase: float, rng: Generator) -> bool:
        """Return whether to accept `cost_increase`, and advance the temperature by one step."""
        accepted = cost_increase <= 0 or rng.random() < math.exp(-cost_increase / self.temperature)
        self.temperature *= _COOLING_RATE
        if self.temperature < _REHEAT_FRACTION * self._initial_temperature:
            self.temperature = self._initial_temperature
        return accepted
