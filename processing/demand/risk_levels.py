"""Read a risk map, which may come from another program, for tiling."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ..gis.grid import RasterGrid
from ..gis.rasterization import fill_from_nearest, rasterize_shape
from ..readers.raster import InputRaster
from ..readers.study_area import read_area_shape
from ..readers.vector import InputLayer


def read_levels(
    raster: InputRaster, area: InputLayer | None, pixel_m: float, max_pixels: float
) -> tuple[RasterGrid, Any, np.ndarray, Any]:
    """Return the grid, its CRS, the levels (0 for no data), and the shape of `area` or None."""
    grid, crs = raster.build_native_grid(pixel_m, np.inf if area else max_pixels)
    shape = None
    if area is not None:
        shape = read_area_shape(area, crs)
        grid = grid.with_bounds(shape.bounds).check_size(max_pixels)
    values = raster.resample(grid, "near")
    values = np.zeros(grid.shape) if values is None else np.nan_to_num(values)
    invalid_values = np.setdiff1d(np.unique(values), range(6))
    if len(invalid_values):
        text = tr(
            "{name} holds values such as {values}, not levels from 1 to 5. Classify it by natural "
            "breaks first."
        )
        raise InputError(
            text.format(
                name=raster.name,
                values=format_truncated_list([f"{v:g}" for v in invalid_values[:3]]),
            )
        )
    inside = values > 0 if shape is None else rasterize_shape(grid, shape)
    if not values[inside].any():
        raise InputError(
            tr(
                "{name} has only no-data in the study area, or does not overlap it.",
                name=raster.name,
            )
        )
    missing_fraction = (values[inside] == 0).mean()
    if missing_fraction > 0.01:
        text = tr(
            "{share:.1%} of the area has no data at all, and takes the risk of the nearest place "
            "that has."
        )
        raster.log.warn(text.format(share=missing_fraction))
    return grid, crs, values.astype(np.uint8), shape


def read_density(
    risk: InputRaster, score: InputRaster | None, grid: RasterGrid, levels: np.ndarray
) -> np.ndarray:
    """Return a value for every pixel that is proportional to its expected fires.

    This is `score` if provided, or else each level's mean score, or else, for an external map, the
    level itself.
    """
    if score is None:
        score_by_level = np.array([np.nan, *(risk.metadata.level_scores or range(1, 6))])
        values = score_by_level[levels]
    else:
        scores = score.resample(grid)
        if scores is None or np.isnan(scores[levels > 0]).all():
            text = tr("{name} has only no-data in the study area, or does not overlap it.")
            raise InputError(text.format(name=score.name))
        if np.nanmin(scores) < 0 or score.metadata.unit != risk.metadata.unit:
            text = tr("{score} is not the score behind {risk}. Give that one, or leave it unset.")
            raise InputError(text.format(score=score.name, risk=risk.name))
        values = scores
    return fill_from_nearest(values, ~np.isnan(values))
