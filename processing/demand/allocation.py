"""Normalize each cell's expected fires, and allocate patrol time among the cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ...i18n import tr
from ...solver import Point
from ...solver.evaluation.wait_ratio import compute_wait_ratio
from ...solver.model.cell_shapes import build_cell_shape
from ..gis.feedback import Feedback
from ..gis.raster_metadata import RasterMetadata
from ..risk.models import FITTED

# The risk map may be wrong, so each cell gets at least this fraction of a uniform allocation.
_MIN_UNIFORM_FRACTION = 0.25
_MINUTES_PER_DAY = 1440


def normalize_expected_fires(points: Sequence[Point], metadata: RasterMetadata) -> list[Point]:
    """Return `points` with `fires` normalized to sum to 1, unless the risk map is fitted.

    Only a fitted map gives absolute fire counts.
    """
    divisor = (
        1.0 if metadata.model == FITTED else sum(point.expected_fires for point in points) or 1.0
    )
    return [
        replace(point, fires=_round_significant(point.expected_fires / divisor)) for point in points
    ]


def allocate_by_square_root(points: Sequence[Point], log: Feedback) -> list[Point]:
    """Redistribute the total demand in proportion to √(fires · area), to minimize the mean wait.

    Each demand is at most 1, and at least one visit a day unless the total is too small.
    """
    total = sum(point.demand for point in points)
    if not total:
        return list(points)
    areas = np.array([build_cell_shape(point).area for point in points])
    weights = np.sqrt(areas * [point.expected_fires for point in points])
    daily_visit_demands = np.array([point.dwell_min for point in points]) / _MINUTES_PER_DAY
    min_demands = np.minimum(
        np.maximum(_MIN_UNIFORM_FRACTION * total * areas / areas.sum(), daily_visit_demands), 1
    )
    if min_demands.sum() > total / 2:  # otherwise the lower bounds would dominate the allocation
        min_demands *= total / 2 / min_demands.sum()
    # A tiny weight lets cells without fires take the remainder once all others reach a demand of 1.
    weights = np.maximum(weights / (weights.max() or 1), 1e-9 * areas / areas.max())
    demands = _allocate_proportionally(total, weights, min_demands)
    if saturated_count := int((demands >= 1).sum()):
        text = tr("{count} cell(s) are watched all of the time; the others share what is left.")
        log.info(text.format(count=saturated_count))
    allocated = [
        replace(point, demand=_round_significant(demand))
        for point, demand in zip(points, demands, strict=True)
    ]
    _log_wait_ratio(allocated, log)
    return allocated


def _log_wait_ratio(points: Sequence[Point], log: Feedback) -> None:
    """Log the expected detection wait of `points` relative to a uniform patrol, if defined."""
    ratio = compute_wait_ratio(points, {point.id: point.demand for point in points})
    if ratio is not None:
        text = tr(
            "If the risk map is right, these demands make the wait until a drone passes over a new "
            "fire {ratio:.2f} times that of an even patrol."
        )
        log.info(text.format(ratio=ratio))


def _allocate_proportionally(
    total: float, weights: np.ndarray, lower_bounds: np.ndarray
) -> np.ndarray:
    """Split `total` in proportion to `weights`, with each part clipped to [`lower_bounds`, 1]."""

    def scale_weights(log_scale: float) -> np.ndarray:
        """Return `weights` times `exp(log_scale)`, clipped between `lower_bounds` and 1."""
        return np.clip(np.exp(log_scale) * weights, lower_bounds, 1)

    max_log_scale = 1 - np.log(weights.min())
    if scale_weights(max_log_scale).sum() <= total:
        return scale_weights(max_log_scale)
    min_log_scale = np.log(total / weights.sum() / 4)
    return scale_weights(
        brentq(
            lambda log_scale: scale_weights(log_scale).sum() - total, min_log_scale, max_log_scale
        )
    )


def _round_significant(value: float) -> float:
    """Round `value` to 7 significant digits."""
    return float(f"{value:.7g}")
