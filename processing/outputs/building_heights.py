"""Parse building heights conservatively for missions: an uncertain value remains an obstacle."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...i18n import format_truncated_list, mark, tr
from ...solver import InputError
from ...solver.core.diagnostics import create_warning
from ...solver.operations.missions.elevation_checks import (
    parse_vertical_unit_m,
    warn_if_absolute_heights,
)
from ...solver.readers.text.sentinels import is_sentinel_like
from ...solver.readers.text.values import (
    FLOORS,
    MAX_BUILDING_HEIGHT_M,
    get_metres_per_unit,
    parse_heights_m,
)
from ..gis.feedback import Feedback
from ..readers.height_units import infer_height_unit
from ..readers.raster import InputRaster
from ..readers.vector import InputLayer

_MIN_SENTINEL = 9998  # exceeds any building's height in every unit


@dataclass(frozen=True)
class BuildingHeights:
    """A source of building heights.

    `field` applies only to a vector layer. `unit` is `values.METRES`, `FEET` or `FLOORS`.
    """

    source: InputLayer | InputRaster
    field: str
    unit: int
    floor_m: float

    @property
    def unit_m(self) -> float:
        """The metres per height unit, with `floor_m` as the height of one floor."""
        return get_metres_per_unit(self.floor_m)[self.unit]


def parse_field_heights(
    raw_values: Sequence[Any], buildings: BuildingHeights, log: Feedback
) -> np.ndarray:
    """Return `raw_values` as heights in metres, with NaN where a building has no height.

    An unreadable or impossibly large value becomes `TALLEST_M`. If the field's name implies another
    unit than `buildings.unit`, the larger unit is used.
    """
    name, field, unit_scales = (
        buildings.source.name,
        buildings.field,
        get_metres_per_unit(buildings.floor_m),
    )
    field_unit = infer_height_unit(field)
    if field_unit is None or (
        field_unit == FLOORS and re.search("height|hgt|elev|高", field, re.I)
    ):
        field_unit = buildings.unit
    if field_unit != buildings.unit:
        _warn_unit_mismatch(f"{name}, '{field}'", log)
    unit = max(buildings.unit, field_unit, key=unit_scales.__getitem__)
    column = parse_heights_m(raw_values, unit, buildings.floor_m, math.inf)
    if column.unreadable and not column.is_known.any():
        text = tr(
            "{name}: '{field}' has no usable value. It holds '{value}', for example. Choose "
            "another field."
        )
        raise InputError(text.format(name=name, field=field, value=column.unreadable[0]))
    metres = _mask_sentinels(column.values, unit_scales[unit])
    warn_if_absolute_heights(name, metres, log.warn)
    unreadable = set(map(str, column.unreadable))
    is_invalid = np.array([str(value) in unreadable for value in raw_values], bool) | (
        metres > MAX_BUILDING_HEIGHT_M
    )
    _warn_invalid_heights(
        name, [raw_values[index] for index in np.flatnonzero(is_invalid).tolist()], log
    )
    if suspected_sentinels := [
        str(raw_values[index])
        for index in column.outlier_indices
        if metres[index] <= MAX_BUILDING_HEIGHT_M
    ]:
        text = tr(
            "{name}: the height {values} may only mean 'unknown', but missions keep clear of it."
        )
        log.warn(
            text.format(
                name=name, values=format_truncated_list(list(dict.fromkeys(suspected_sentinels)))
            )
        )
    return np.where(is_invalid, MAX_BUILDING_HEIGHT_M, metres)


def resolve_raster_unit_m(raster: InputRaster, buildings: BuildingHeights, log: Feedback) -> float:
    """Return the metres per raster unit: the larger of the declared and the selected unit."""
    declared_m = parse_vertical_unit_m(raster.unit) or buildings.unit_m
    if not math.isclose(declared_m, buildings.unit_m):
        _warn_unit_mismatch(raster.name, log)
    return max(declared_m, buildings.unit_m)


def convert_pixel_heights(values: np.ndarray, unit_m: float) -> np.ndarray:
    """Return `values` in metres, with NaN for negative values and sentinels."""
    return _mask_sentinels(np.where(values >= 0, values * unit_m, np.nan), unit_m)


def clamp_heights(name: str, heights: np.ndarray, log: Feedback) -> np.ndarray:
    """Return `heights` clamped to `TALLEST_M` metres, and warn of implausible values."""
    warn_if_absolute_heights(name, heights, log.warn)
    _warn_invalid_heights(
        name,
        [f"{height_m:g} m" for height_m in np.unique(heights[heights > MAX_BUILDING_HEIGHT_M])],
        log,
    )
    return np.minimum(heights, MAX_BUILDING_HEIGHT_M)


def _mask_sentinels(metres: np.ndarray, unit_m: float) -> np.ndarray:
    """Replace by NaN the heights whose value in the source's unit is a sentinel, such as 9999."""
    source_values = np.round(metres / unit_m, 3)
    sentinels = [
        value
        for value in np.unique(source_values[source_values >= _MIN_SENTINEL])
        if is_sentinel_like(value)
    ]
    return np.where(np.isin(source_values, sentinels), np.nan, metres)


def _warn_unit_mismatch(name: str, log: Feedback) -> None:
    """Warn that the heights in layer `name` appear not to be in the selected unit."""
    template = mark(
        "{name} seems to be in another unit than the one chosen{@HEIGHT_UNIT}. Missions keep "
        "clear of the taller reading."
    )
    log.warn(create_warning("height_unit_mismatch", template, name=name))


def _warn_invalid_heights(name: str, values: Sequence[Any], log: Feedback) -> None:
    """Warn that layer `name` has the invalid heights `values`, if any, listing up to five."""
    if values:
        text = tr(
            "{name}: these heights cannot be read or cannot be true, so missions go around their "
            "buildings: {values}. Correct them, or make them empty."
        )
        log.warn(
            text.format(
                name=name, values=format_truncated_list(list(dict.fromkeys(map(str, values))), 5)
            )
        )
