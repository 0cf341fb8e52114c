"""Resample and grade the indicator rasters, and log why any is excluded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...i18n import format_truncated_list, mark, tr
from ...solver import InputError
from ...solver.core.diagnostics import create_warning
from ..gis.feedback import Feedback
from ..gis.grid import RasterGrid
from ..readers.raster import InputRaster
from .gradings import describe_grading
from .indicators.definitions import INDICATOR_LABELS
from .land_use import PresenceIndicator
from .overlay import GradedRaster, grade_values, is_constant


@dataclass(frozen=True)
class IndicatorInput:
    """An indicator raster and its settings. Empty `manual_breaks` selects natural breaks."""

    key: str
    raster: InputRaster
    weight: float
    manual_breaks: tuple[float, ...]
    log_scale: bool


@dataclass(frozen=True)
class IndicatorSet:
    """Holds the indicators that have data on the grid.

    `presence` contains all of them, and `graded` contains those that models may use.
    """

    presence: dict[str, PresenceIndicator]
    graded: list[GradedRaster]


def read_indicators(
    inputs: Sequence[IndicatorInput],
    grid: RasterGrid,
    mask: np.ndarray | None,
    keep_sparse: bool,
    log: Feedback,
) -> IndicatorSet:
    """Resample `inputs` to `grid`, and grade those that are usable and have a nonzero weight."""
    missing_labels = [
        tr(label) for key, label in INDICATOR_LABELS.items() if key not in [i.key for i in inputs]
    ]
    if missing_labels:
        log.warn(
            tr(
                "The risk map is made without: {names}.",
                names=format_truncated_list(missing_labels),
            )
        )
    presence, graded = {}, []
    for index, indicator in enumerate(inputs):
        log.set_progress(index / (len(inputs) + 2))
        values = _resample_indicator(indicator, grid, mask)
        metadata = indicator.raster.metadata
        if values is not None:
            presence[indicator.key] = PresenceIndicator(values.astype(np.float32), metadata)
        if (
            indicator.weight
            and _is_usable(indicator, values, keep_sparse, log)
            and values is not None
        ):
            graded.append(
                grade_values(
                    values,
                    indicator.key,
                    metadata.unit,
                    indicator.weight,
                    indicator.manual_breaks,
                    indicator.log_scale,
                )
            )
            log.info(describe_grading(graded[-1].grading))
    return IndicatorSet(presence, graded)


def _resample_indicator(
    indicator: IndicatorInput, grid: RasterGrid, mask: np.ndarray | None
) -> np.ndarray | None:
    """Return the indicator's values on `grid`, NaN outside `mask`, or None if it has none."""
    try:
        values = indicator.raster.resample(grid)
    except InputError:
        if indicator.weight:
            raise
        return None  # its weight is 0, so its error must not stop the run
    if values is not None and mask is not None:
        values[~mask] = np.nan
    return None if values is None or np.isnan(values).all() else values


def _is_usable(
    indicator: IndicatorInput, values: np.ndarray | None, keep_sparse: bool, log: Feedback
) -> bool:
    """Return whether `indicator` can be graded, and log the reason if not.

    Raises `InputError` if it has no `values` and is not marked as sparse.
    """
    name = tr(INDICATOR_LABELS[indicator.key])
    sparse_reason = indicator.raster.metadata.thin
    if sparse_reason and not keep_sparse:
        template = mark(
            "{name} is left out, as it rests on too little data. You can choose to keep such "
            "indicators{@KEEP_THIN}."
        )
        log.warn(create_warning("sparse_indicator_omitted", template, name=name))
        return False
    if values is None:
        text = tr("{name} has only no-data in the study area, or does not overlap it.")
        text = text.format(name=f"{name} ({indicator.raster.name})")
        if not sparse_reason:
            raise InputError(text)
        log.warn(text)
        return False
    if not indicator.manual_breaks and is_constant(values):
        text = tr("{name} is constant at {value:g}, so it cannot be graded and is left out.")
        log.warn(text.format(name=name, value=np.nanmax(values)))
        return False
    return True
