"""A patrol's mean time to pass over a fire, relative to a uniform patrol of equal duration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..model.cell_shapes import build_cell_shape
from ..model.problem import Point


def compute_wait_ratio(
    points: Sequence[Point],
    time_fractions: Mapping[str, float],
    fires: Mapping[str, float] | None = None,
) -> float | None:
    """Return the mean wait relative to a uniform patrol, or None if no observed cell has fires.

    Below 1 is better. `time_fractions` are the fractions of time observed, by point id. `fires`, by
    point id, override the expected fires.
    """
    points = [point for point in points if time_fractions.get(point.id, 0) > 0]
    if fires is None:
        fires = {point.id: point.expected_fires for point in points}
    total_fires = sum(fires.get(point.id, 0) for point in points)
    if not total_fires:
        return None
    area = {point.id: build_cell_shape(point).area for point in points}
    # The wait in a cell is proportional to its area divided by its time fraction.
    mean_wait = (
        sum(fires.get(id_, 0) * area[id_] / time_fractions[id_] for id_ in area) / total_fires
    )
    uniform_wait = sum(area.values()) / sum(time_fractions[id_] for id_ in area)
    return float(mean_wait / uniform_wait)
