"""Local search that relocates one drone at a time while the simulated coverage improves.

Candidate moves are compared by successive halving: all are simulated on a few calls, and only the
best on more.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .batch_simulation import BatchSimulation, FleetScores
from .instance import CoverageGoal, StandbyInstance
from .surrogate import ErlangLossSurrogate


@dataclass(frozen=True)
class RelocationParams:
    """The tuning parameters of `RelocationSearch`."""

    # (fleet count, call count) of each round of successive halving. The last round decides.
    rounds: tuple[tuple[int, int], ...] = ((48, 4_000), (12, 20_000), (3, 80_000))
    # Limit on the moves per iteration that take a drone from the same station.
    max_moves_per_station: int = 6
    # The search ends after this many consecutive iterations without improvement.
    max_stall_count: int = 6
    # A smaller gain, as a fraction of the calls, is sampling noise.
    min_gain: float = 5e-5
    # The flight cost is estimated from a sample, so it is increased by this fraction.
    cost_margin: float = 0.03


_PARAMS = RelocationParams()


class RelocationSearch:
    """Local search over fleets. `best` is within the budget if `coverage` is not negative."""

    def __init__(
        self, instance: StandbyInstance, goal: CoverageGoal, covering: np.ndarray, seed: int
    ) -> None:
        self._instance = instance
        self._goal = goal
        self._seed = seed
        self._surrogate = ErlangLossSurrogate(instance, goal)
        self._final_simulation = BatchSimulation(instance, goal, _PARAMS.rounds[-1][1], seed)
        self._tried_moves: set[tuple[int, int]] = set()
        self._iteration_count = 0
        self._stall_count = 0
        initial_fleets = [covering, instance.locked.astype(int)]
        fleets = np.array(
            [self._reduce_to_budget(self._surrogate.fill_fleet(fleet)) for fleet in initial_fleets]
        )
        scores = self._score_fleets(self._final_simulation, fleets)
        self.best: np.ndarray = fleets[scores.argmax()]
        self.coverage = float(scores.max())

    @property
    def has_converged(self) -> bool:
        """Whether the stall count has reached `max_stall_count`."""
        return self._stall_count >= _PARAMS.max_stall_count

    @property
    def remaining_budget(self) -> float:
        """The weekly budget that remains after the fixed and flight costs of `best`."""
        if self._instance.max_cost == np.inf:
            return np.inf
        return float(
            self._compute_remaining_budget(
                self.best[None], self._final_simulation.score_fleets(self.best[None])
            )[0]
        )

    def run_iteration(self, should_stop: Callable[[], bool]) -> None:
        """Compare neighbours of `best` by successive halving.

        The winner is accepted if it is better than `best`.
        """
        self._iteration_count += 1
        self._stall_count += 1
        fleets = self._generate_neighbours(_PARAMS.rounds[0][0])
        for round_index, ((_, call_count), (survivor_count, _)) in enumerate(
            pairwise(_PARAMS.rounds)
        ):
            if not len(fleets) or should_stop():
                return
            seed = (self._seed + 2 * self._iteration_count + round_index) % 2**32
            simulation = BatchSimulation(self._instance, self._goal, call_count, seed)
            incumbent_score, *scores = self._score_fleets(
                simulation, np.vstack([self.best, fleets])
            )
            order = np.argsort(scores)[::-1]
            improving = fleets[order[np.array(scores)[order] > incumbent_score]]
            fleets = fleets[order[:survivor_count]]
        if should_stop():
            return
        fleets = np.vstack([fleets, *self._combine_moves(improving)])
        final_scores = self._score_fleets(self._final_simulation, fleets)
        if final_scores.max() > self.coverage + _PARAMS.min_gain:
            self.best = fleets[final_scores.argmax()]
            self.coverage = float(final_scores.max())
            self._tried_moves.clear()
            self._stall_count = 0

    def _generate_neighbours(self, count: int) -> np.ndarray:
        """Return up to `count` untried fleets one move away from `best`, by estimated gain."""
        sources, gains = self._surrogate.estimate_move_gains(self.best)
        move_counts = np.zeros(len(sources), int)
        max_per_source = max(_PARAMS.max_moves_per_station, -(-count // max(len(sources) - 1, 1)))
        if self.best.sum() >= self._instance.max_drones:
            gains[-1] = -np.inf
        fleets: list[np.ndarray] = []
        for index in np.argsort(-gains, axis=None, kind="stable").tolist():
            row, target = divmod(index, gains.shape[1])
            if gains[row, target] == -np.inf or len(fleets) == count:
                break
            move = int(sources[row]), target
            if move in self._tried_moves or move_counts[row] >= max_per_source:
                continue
            self._tried_moves.add(move)
            fleet = self.best.copy()
            fleet[target] += 1
            if move[0] >= 0:
                fleet[move[0]] -= 1
            if self._instance.is_feasible(fleet):
                fleets.append(fleet)
                move_counts[row] += 1
        return np.array(fleets, int).reshape(-1, len(self.best))

    def _combine_moves(self, improving: np.ndarray) -> list[np.ndarray]:
        """Return up to two fleets that combine `improving` moves at disjoint stations.

        This speeds up large fleets, which need many moves.
        """
        combined = self.best.copy()
        steps = []
        for fleet in improving:
            change = fleet - self.best
            is_disjoint = not ((combined != self.best) & (change != 0)).any()
            if is_disjoint and self._instance.is_feasible(combined + change):
                combined = combined + change
                steps.append(combined)
        return steps[1:2] + steps[2:][-1:]

    def _score_fleets(self, simulation: BatchSimulation, fleets: np.ndarray) -> np.ndarray:
        """Return each fleet's simulated coverage.

        For a fleet that exceeds the budget, return the negated excess instead.
        """
        scores = simulation.score_fleets(fleets)
        remaining_budget = self._compute_remaining_budget(fleets, scores)
        return np.where(remaining_budget < 0, remaining_budget, np.maximum(scores.coverage, 0))

    def _compute_remaining_budget(self, fleets: np.ndarray, scores: FleetScores) -> np.ndarray:
        """Return each fleet's budget left after fixed cost and flight cost with its margin."""
        flight_cost = (1 + _PARAMS.cost_margin) * scores.flight_cost
        return np.asarray(
            self._instance.max_cost - self._instance.compute_fixed_cost(fleets) - flight_cost
        )

    def _reduce_to_budget(self, fleet: np.ndarray) -> np.ndarray:
        """Remove the least useful drones from `fleet` until its total cost is within the budget."""
        if self._instance.max_cost == np.inf:
            return fleet
        coarse_simulation = BatchSimulation(
            self._instance, self._goal, _PARAMS.rounds[0][1], self._seed
        )
        while fleet.sum() > 1 and self._score_fleets(self._final_simulation, fleet[None])[0] < 0:
            removable = np.flatnonzero(fleet > self._instance.locked)
            if not len(removable):
                break
            smaller = fleet - (removable[:, None] == np.arange(len(fleet)))
            fleet = smaller[coarse_simulation.score_fleets(smaller).coverage.argmax()]
        return fleet
