"""Evaluate the risk models on a holdout set of fires."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....solver.readers.incidents.fires import FireHistory
from ...gis.grid import RasterGrid
from ...gis.raster_metadata import CaptureMetrics
from .blocks import BlockGrid

# most fires remain for training, so the tested map resembles the final one
_HOLDOUT_FRACTION = 0.3
_HOLDOUT_FRACTION_RANGE = (
    0.1,
    0.6,
)  # if no date gives a fraction in this range, the split is random
_BLOCK_M = 1000.0  # about a patrol cell
_TOP_AREA_FRACTION = 0.2
_CURVE_POINTS = 51


@dataclass(frozen=True)
class FireSplit:
    """Training and holdout fires. `since` is the first holdout date, or "" for a random split."""

    training: FireHistory
    holdout: FireHistory
    since: str


def split_fires(fires: FireHistory) -> FireSplit:
    """Split `fires`, which must be sorted by date, at a date if possible and otherwise at random.

    A split by date never divides a day, and omits undated fires, which could belong to either set.
    """
    dated = fires.select(fires.has_date)
    days, first_indices = np.unique(dated.days, return_index=True)
    if len(days) > 1 and fires.has_date.mean() >= 0.5:
        holdout_fractions = 1 - first_indices / len(dated)
        split_index = int(np.abs(holdout_fractions - _HOLDOUT_FRACTION).argmin())
        if (
            _HOLDOUT_FRACTION_RANGE[0]
            <= holdout_fractions[split_index]
            <= _HOLDOUT_FRACTION_RANGE[1]
        ):
            is_later = dated.days >= days[split_index]
            return FireSplit(
                dated.select(~is_later), dated.select(is_later), str(days[split_index])
            )
    is_holdout = np.random.RandomState(1).permutation(len(fires)) < round(
        _HOLDOUT_FRACTION * len(fires)
    )
    return FireSplit(fires.select(~is_holdout), fires.select(is_holdout), "")


def compute_captures(
    scores: Mapping[str, np.ndarray], holdout: FireHistory, grid: RasterGrid, mask: np.ndarray
) -> tuple[CaptureMetrics, ...]:
    """Return the capture curve of each of `scores` on the `holdout` fires."""
    blocks = BlockGrid(grid, mask, _BLOCK_M)
    fire_counts = blocks.count_points(holdout.xy)[blocks.in_area]
    return tuple(
        _compute_capture(
            key, blocks.compute_means(score), blocks.area_km2[blocks.in_area], fire_counts
        )
        for key, score in scores.items()
    )


def _compute_capture(
    key: str, scores: np.ndarray, areas_km2: np.ndarray, fire_counts: np.ndarray
) -> CaptureMetrics:
    """Return the capture curve and its AUC.

    The curve is the cumulative fraction of fires against that of area, by descending score.

    Blocks with equal scores are grouped, so their order does not affect the result.
    """
    rank = np.unique(-scores.astype(np.float32), return_inverse=True)[1]
    area_fractions = np.append(0, np.bincount(rank, areas_km2).cumsum() / areas_km2.sum())
    fire_fractions = np.append(0, np.bincount(rank, fire_counts).cumsum() / fire_counts.sum())
    auc = float(
        (np.diff(area_fractions) * (fire_fractions[:-1] + np.diff(fire_fractions) / 2)).sum()
    )
    steps = np.linspace(0, 1, _CURVE_POINTS)
    curve = (
        np.column_stack([steps, np.interp(steps, area_fractions, fire_fractions)]).round(4).tolist()
    )
    return CaptureMetrics(
        key, auc, float(np.interp(_TOP_AREA_FRACTION, area_fractions, fire_fractions)), curve
    )
