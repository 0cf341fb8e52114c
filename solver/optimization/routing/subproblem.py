"""The points and bases that a route search works on: the full problem, or one region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.problem_data import ProblemData


@dataclass(frozen=True)
class Subproblem:
    """A subset of points and bases, both sorted. The other arrays are aligned with `bases`."""

    points: np.ndarray
    bases: np.ndarray
    forced_open: np.ndarray
    route_capacity: np.ndarray  # remaining number of routes at each base

    @classmethod
    def from_problem_data(cls, data: ProblemData) -> Subproblem:
        """Return the subproblem of all points and all allowed bases."""
        bases = np.flatnonzero(data.allowed)
        route_capacity = np.full(len(bases), data.max_routes)
        return cls(np.arange(data.n_points), bases, data.locked[bases], route_capacity)

    def fix_open_bases(self, bases: Sequence[int]) -> Subproblem:
        """Return a copy restricted to `bases`, all of them forced open."""
        is_selected = np.isin(self.bases, bases)
        return Subproblem(
            self.points,
            self.bases[is_selected],
            np.ones(is_selected.sum(), bool),
            self.route_capacity[is_selected],
        )

    def find_reachable_points(self, data: ProblemData) -> list[np.ndarray]:
        """Return, for each base, the points of the subproblem that it can serve."""
        is_included = np.zeros(data.n_points, bool)
        is_included[self.points] = True
        return [
            data.reachable_points[base][is_included[data.reachable_points[base]]]
            for base in self.bases
        ]
