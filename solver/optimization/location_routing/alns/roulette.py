"""Adaptive operator selection by roulette wheel."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...runtime.events import OperatorStatistics

# by outcome; the last is positive, so that no weight falls to 0
_SCORES = (20.0, 8.0, 3.0, 0.5)
_DECAY = 0.98  # a weight averages about the last 50 uses


class IterationOutcome(IntEnum):
    NEW_BEST = 0
    BETTER = 1
    ACCEPTED = 2
    REJECTED = 3


class RouletteWheel:
    """Selects operators with probability proportional to their recent scores."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._weights = np.full(len(names), _SCORES[IterationOutcome.ACCEPTED])
        self._counts = np.zeros((len(names), len(IterationOutcome)), int)

    def select(self, rng: np.random.Generator) -> int:
        """Return the index of a randomly selected operator."""
        cumulative_weights = self._weights.cumsum()
        return int(np.searchsorted(cumulative_weights, rng.random() * cumulative_weights[-1]))

    def update(self, index: int, outcome: IterationOutcome) -> None:
        """Record `outcome` for the operator at `index`, and update its weight."""
        self._weights[index] = _DECAY * self._weights[index] + (1 - _DECAY) * _SCORES[outcome]
        self._counts[index, outcome] += 1

    def get_statistics(self) -> list[OperatorStatistics]:
        """Return the name, outcome counts and current weight of each operator."""
        rows = zip(self._names, self._counts.tolist(), self._weights.tolist(), strict=True)
        return [OperatorStatistics(name, a, b, c, d, weight) for name, (a, b, c, d), weight in rows]
