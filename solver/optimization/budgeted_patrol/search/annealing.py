"""Simulated annealing on a `PatrolSolution`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from random import Random

from ...runtime.deadline import Deadline
from .editing import adjust_drone_counts, insert_dropped_points
from .moves import Move
from .params import PARAMS
from .route_groups import RouteGroup
from .solution import PatrolSolution


class GroupAnnealer:
    """Simulated annealing over route groups.

    `best` holds the best groups visited. They are feasible if any visited solution was.
    """

    def __init__(self, solution: PatrolSolution, moves: dict[Move, float], rng: Random) -> None:
        self._solution = solution
        self._moves = moves
        self._rng = rng
        self.best: list[RouteGroup] = solution.snapshot()
        self.rank = solution.rank

    def run(
        self, max_moves: float, deadline: Deadline, temperature_factor: float = 1.0
    ) -> Iterator[None]:
        """Anneal for `max_moves` moves or until `deadline`, yielding after each batch.

        `temperature_factor` multiplies the initial temperature.
        """
        solution = self._solution
        duration_s = deadline.remaining_s
        move_count = 0
        while solution.groups and move_count < max_moves and not deadline.is_expired:
            progress = max(
                move_count / max_moves,
                1 - deadline.remaining_s / duration_s if deadline.is_finite else 0,
            )
            temperature = (
                self._compute_temperature_scale()
                * (temperature_factor * PARAMS.initial_temperature) ** (1 - progress)
                * PARAMS.final_temperature**progress
            )
            for move in self._rng.choices(
                list(self._moves), list(self._moves.values()), k=PARAMS.batch_size
            ):
                self._try_move(move, temperature)
            move_count += PARAMS.batch_size
            yield

    def _compute_temperature_scale(self) -> float:
        """Return the coverage per patrolled point as the temperature scale.

        While the solution is infeasible, return a multiple of the penalty instead.
        """
        solution = self._solution
        if not self.rank.is_feasible:
            return PARAMS.penalty_temperature * solution.penalty
        frequent_stop_count = sum(
            len(tour.stops) for group in solution.groups.values() for tour in group.frequent
        )
        return solution.coverage / (frequent_stop_count or solution.total.points)

    def _try_move(self, move: Move, temperature: float) -> None:
        """Apply `move`, then commit or roll it back by the Metropolis criterion."""
        solution = self._solution
        move(solution, self._rng)
        if solution.is_unchanged:
            solution.revert()
            return
        if solution.instance.min_visits:
            insert_dropped_points(solution)
        # With a cost per drone, a further drone may not pay off even if it has work: add spare
        # drones with probability 0.5.
        adjust_drone_counts(
            solution, use_spare=not solution.instance.drone_cost or self._rng.random() < 0.5
        )
        threshold = solution.score + temperature * math.log(1 - self._rng.random())
        if solution.evaluate_changes() < threshold or not any(
            t.drones for t in solution.groups.values()
        ):
            solution.revert()
            return
        solution.commit()
        if solution.score > self.rank.score or not self.rank.is_feasible:
            rank = solution.rank
            if rank > self.rank:
                self.best = solution.snapshot()
                self.rank = rank
