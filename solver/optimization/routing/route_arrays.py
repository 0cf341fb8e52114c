"""Tours and their costs, stored as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.problem_data import ProblemData, Tour


@dataclass(frozen=True)
class RouteArrays:
    """Evaluated tours. Each column of `stops` is one tour in flight order, padded with -1."""

    base: np.ndarray
    stops: np.ndarray
    cost: np.ndarray

    def __len__(self) -> int:
        return len(self.base)

    @classmethod
    def from_tours(cls, data: ProblemData, tours: Sequence[Tour]) -> RouteArrays:
        """Evaluate `tours` and convert them to arrays."""
        stops = np.full((max((len(t.stops) for t in tours), default=1), len(tours)), -1, np.int32)
        for column, tour in enumerate(tours):
            stops[: len(tour.stops), column] = tour.stops
        base = np.array([tour.base for tour in tours], np.int32)
        return cls(base, stops, np.array([data.evaluate_tour(tour) for tour in tours], float))

    @classmethod
    def concatenate(cls, parts: Sequence[RouteArrays]) -> RouteArrays:
        """Return the routes of all `parts` in order, padding their stops to equal depth."""
        max_stops = max(len(part.stops) for part in parts)
        return cls(
            np.concatenate([part.base for part in parts]),
            np.hstack([pad_stops(part.stops, max_stops) for part in parts]),
            np.concatenate([part.cost for part in parts]),
        )

    def select(self, columns: np.ndarray) -> RouteArrays:
        """Return the tours at the indices `columns`."""
        return RouteArrays(self.base[columns], self.stops[:, columns], self.cost[columns])

    def to_tours(self) -> list[Tour]:
        """Return each route as a `Tour`, without the padding in its stops."""
        return [
            Tour(base, tuple(stop for stop in stops if stop >= 0))
            for base, stops in zip(self.base.tolist(), self.stops.T.tolist(), strict=True)
        ]

    def compute_hashes(self) -> np.ndarray:
        """Return a hash of each tour's base and point set, independent of the stop order."""
        return hash_integers(self.stops + 1).sum(axis=0) + hash_integers(-1 - self.base)


def pad_stops(stops: np.ndarray, row_count: int) -> np.ndarray:
    """Pad `stops` with rows of -1 to `row_count` rows."""
    extra = row_count - len(stops)
    return np.vstack([stops, np.full((extra, stops.shape[1]), -1, stops.dtype)]) if extra else stops


def hash_integers(numbers: np.ndarray) -> np.ndarray:
    """Hash `numbers` to 64 bits, so that a sum of hashes identifies a set. 0 maps to 0."""
    mixed = numbers.astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


def find_group_minima(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the index of the lowest of `values` for each distinct key."""
    if not len(keys):
        return np.empty(0, int)
    order = np.argsort(keys)
    keys, values = keys[order], values[order]
    is_group_start = np.concatenate([[True], keys[1:] != keys[:-1]])
    group = np.cumsum(is_group_start) - 1
    best = np.flatnonzero(
        values == np.minimum.reduceat(values, np.flatnonzero(is_group_start))[group]
    )
    return order[best[np.concatenate([[True], np.diff(group[best]) > 0])]]


def find_smallest_indices(values: np.ndarray, count: int) -> np.ndarray:
    """Return the sorted indices of the `count` smallest finite `values`."""
    finite = np.flatnonzero(values < np.inf)
    if len(finite) <= count:
        return finite
    return np.sort(finite[np.argpartition(values[finite], count)[:count]])
