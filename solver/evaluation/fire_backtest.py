"""Backtest of a daily schedule against historical fires."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import Point as ShapelyPoint
from shapely.prepared import prep

from ..model.budget import DAY_MIN
from ..model.cell_shapes import build_cell_shape
from ..operations.schedule import DailySchedule


@dataclass(frozen=True)
class FireBacktest:
    """Holds the result of a backtest.

    `reached` weights each fire reached in time by its cell's visible fraction.
    """

    fire_count: int
    reached: float
    outside_count: int  # fires outside all cells; not in `fire_count`

    @property
    def coverage(self) -> float:
        """The fraction of the fires that were reached, or 0 if there are none."""
        return self.reached / self.fire_count if self.fire_count else 0.0


def backtest_fires(
    schedule: DailySchedule,
    window_min: float,
    xy: np.ndarray,
    start_min: np.ndarray,
    hourly_patrol_fractions: np.ndarray | None = None,
) -> FireBacktest:
    """Count the fires at `xy` that a patrol reaches within `window_min`.

    `start_min` is each fire's time of day. `hourly_patrol_fractions` are the 24 fractions of
    patrols that the weather allows.
    """
    fractions = np.ones(24) if hourly_patrol_fractions is None else hourly_patrol_fractions
    flight_probability = fractions[(start_min // 60).astype(int) % 24]
    problem = schedule.problem
    is_unassigned = np.ones(len(xy), bool)
    reached = 0.0
    for point in problem.points + problem.unserved_points:
        indices = np.flatnonzero(is_unassigned)
        indices = indices[_is_in_cell(build_cell_shape(point), xy[indices])]
        is_unassigned[indices] = False
        if point.id in schedule.visits:
            arrivals, visible_fraction = schedule.visits[point.id]
            times = np.append(arrivals, arrivals[0] + DAY_MIN)
            waits = times[np.searchsorted(times, start_min[indices])] - start_min[indices]
            reached += visible_fraction * flight_probability[indices][waits <= window_min].sum()
    return FireBacktest(int((~is_unassigned).sum()), float(reached), int(is_unassigned.sum()))


def _is_in_cell(cell: Any, xy: np.ndarray) -> np.ndarray:
    """Return a mask of the rows of `xy` that lie inside `cell` or on its boundary."""
    bounds, prepared = np.array(cell.bounds), prep(cell)
    inside = np.asarray(((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=1))
    # Incident registers snap fires to the nearest junction, so many positions are duplicates.
    positions, index = np.unique(xy[inside], axis=0, return_inverse=True)
    is_inside = np.array(
        [prepared.intersects(ShapelyPoint(position)) for position in positions], bool
    )
    inside[inside] = is_inside[index.ravel()]
    return inside
