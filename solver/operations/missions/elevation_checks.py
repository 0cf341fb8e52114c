"""Validate that a raster holds terrain elevations or building heights, as declared."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error, create_warning
from ...core.errors import InputError

FOOT_M = 0.3048
TERRAIN_UNITS_M = (None, 1.0, FOOT_M)  # as the file declares, metres, feet
_UNIT_PATTERNS = (
    (1.0, r"m|met(er|re)s?|米"),
    (FOOT_M, r"((us|international|survey|intl?) ?)*(ft|foot|feet) ?(us|intl?)?|英尺"),
    (0.1, r"dm|decimet(er|re)s?"),
    (0.01, r"cm|centimet(er|re)s?"),
)
_VERTICAL_UNIT = re.compile(r'VERT_?CR?S\s*\[.*?UNIT\s*\[\s*"[^"]*"\s*,\s*([\d.]+)', re.S | re.I)
_FEET_IN_NAME = re.compile(r"(?<![a-z])(ft|ftus|feet|foot)(?![a-z])|英尺", re.I)
_DERIVED_NAME = re.compile(r"shade|slope|aspect|阴影|晕渲|坡度|坡向", re.I)

_MIN_ELEVATION_M, _MAX_ELEVATION_M = -450.0, 8900.0
_MAX_SENTINELS = 3
_LOW_SENTINELS, _HIGH_SENTINELS = (0, -1, -9, -99, -100), (255, 999, 8888, 9999)
_DISCONTINUITY_M = 20.0  # a step this large is rare at a shore, and typical at a nodata edge
_LOW_SENTINEL_GAP_M, _OTHER_SENTINEL_GAP_M = 10.0, 50.0
_MIN_LAND_ELEVATION_M = -30.0
_FLAT_HILLSHADE_RANGE = 178, 183  # the value of level terrain in a default hillshade
_MAX_MEAN_SLOPE = 0.5
_MAX_CELL_SIZE_M = 100.0
_LOW_RISE_HEIGHT_M, _MIN_BUILDING_SAMPLES = 40.0, 10

Warn = Callable[[str], None]


class TerrainMetadata(NamedTuple):
    """The metadata of a terrain file. `crs` is the text of all its CRS definitions."""

    name: str
    cell_m: float
    crs: str = ""
    unit: str = ""
    is_crs_in_feet: bool = False


class ValidatedTerrain(NamedTuple):
    """The minimum and maximum elevation of each pixel, and a summary for the log."""

    min_elevation_m: np.ndarray
    max_elevation_m: np.ndarray
    summary: str


def parse_vertical_unit_m(unit: str, crs: str = "") -> float | None:
    """Return the metres per unit, from the name `unit` or the vertical `crs`; None if unknown."""
    if match := re.search(r"^Zunits\s+(FEET|METERS)", crs, re.M | re.I):  # ArcInfo's .prj
        unit = unit or match[1]
    unit_name = re.sub(r"[\W_]+", " ", unit).strip().lower()
    for metres, pattern in _UNIT_PATTERNS:
        if re.fullmatch(pattern, unit_name):
            return metres
    match = _VERTICAL_UNIT.search(crs)
    return float(match[1]) if match else None


def validate_terrain(
    metadata: TerrainMetadata,
    minima: np.ndarray,
    maxima: np.ndarray,
    selected_unit_m: float | None,
    warn: Warn,
) -> ValidatedTerrain:
    """Convert each pixel's raw `minima` and `maxima` to metres, with NaN for nodata values.

    Raises `InputError` if the values are not usable as terrain. Setting `selected_unit_m` also
    confirms values that are only suspicious.
    """
    unit_m, unit_note = _resolve_unit(metadata, selected_unit_m, warn)
    is_nodata = _mask_out_of_range(metadata.name, minima * unit_m, maxima * unit_m)
    sentinels = [
        *np.unique(minima[is_nodata & (minima < 0)]),
        *np.unique(maxima[is_nodata & (maxima > 0)]),
    ]
    minima, maxima = (np.where(is_nodata, np.nan, grid) for grid in (minima, maxima))
    _check_not_derived(metadata, minima, maxima, selected_unit_m is not None)
    for sentinel in dict.fromkeys(
        (np.fmin.reduce(minima, None), *_LOW_SENTINELS, *_HIGH_SENTINELS)
    ):
        if (is_nodata := _mask_sentinel(sentinel, minima, maxima, unit_m)).any():
            sentinels.append(sentinel)
            minima[is_nodata] = maxima[is_nodata] = np.nan
    if not np.nan_to_num(maxima).any() and not np.nan_to_num(minima).any():
        message = tr(
            "{name} has no elevation near the routes, or only 0. Check its extent and CRS, or "
            "choose other terrain."
        )
        raise InputError(message.format(name=metadata.name))
    if sentinels:
        message = tr(
            "{name}: the value {values} is taken to mean no data, as it does not join the ground "
            "around it."
        )
        warn(
            message.format(
                name=metadata.name,
                values=format_truncated_list([f"{value:g}" for value in sentinels], 5),
            )
        )
    min_m, max_m = np.nanmin(minima) * unit_m, np.nanmax(maxima) * unit_m
    if min_m < _MIN_LAND_ELEVATION_M and max_m > 0 and selected_unit_m is None:
        message = mark(
            "{name} falls to {low:.0f} m, which may be a sea bed: missions would follow it down. "
            "Set water to its surface or, if this is dry land, choose the unit{@TERRAIN_UNIT}."
        )
        raise InputError(
            create_error("terrain_below_sea_level", message, name=metadata.name, low=min_m)
        )
    if metadata.cell_m > 1.05 * _MAX_CELL_SIZE_M:
        message = tr(
            "{name} has cells of {size:,.0f} m, so hilltops may be much higher than it says. Give "
            "terrain with cells of at most {most:g} m."
        )
        raise InputError(
            message.format(name=metadata.name, size=metadata.cell_m, most=_MAX_CELL_SIZE_M)
        )
    summary = tr("ground from {low:.0f} to {high:.0f} m", low=min_m, high=max_m) + unit_note
    return ValidatedTerrain(minima * unit_m, maxima * unit_m, summary)


def build_image_raster_error(name: str) -> InputError:
    """Return the error for the 8-bit raster `name`, which is probably a rendered image."""
    message = tr(
        "{name} looks like a picture (8 bits a pixel), such as a hillshade or coloured tiles. "
        "Choose the raster of values behind it. If it does hold metres, save it as Float32."
    )
    return InputError(message.format(name=name))


def warn_if_absolute_heights(name: str, heights_m: np.ndarray, warn: Warn) -> None:
    """Warn if the building `heights_m` look like elevations above sea level.

    Every city has low buildings, so the 5th percentile is tested.
    """
    heights_m = heights_m[heights_m > 0]
    if (
        heights_m.size >= _MIN_BUILDING_SAMPLES
        and (low_percentile_m := np.percentile(heights_m, 5)) > _LOW_RISE_HEIGHT_M
    ):
        message = tr(
            "{name}: almost no height is below {low:,.0f} m, so these look like elevations above "
            "sea level. Subtract the ground from them, or check their field and unit."
        )
        warn(message.format(name=name, low=low_percentile_m))


def _resolve_unit(
    metadata: TerrainMetadata, selected_unit_m: float | None, warn: Warn
) -> tuple[float, str]:
    """Return the metres per unit, and a suffix for the summary that says how it was chosen."""
    declared_unit_m = parse_vertical_unit_m(metadata.unit, metadata.crs)
    if selected_unit_m and declared_unit_m and abs(selected_unit_m / declared_unit_m - 1) > 1e-3:
        message = mark(
            "{name} states another unit than the one chosen{@TERRAIN_UNIT}. The chosen one is "
            "used. If it is wrong, the heights of all missions are wrong."
        )
        warn(create_warning("terrain_unit_conflict", message, name=metadata.name))
    if unit_m := selected_unit_m or declared_unit_m:
        return unit_m, tr(", converted from feet") if abs(unit_m - FOOT_M) < 1e-3 else ""
    if metadata.unit:
        message = mark(
            "{name} gives its values in '{unit}'. If they are elevations, choose their "
            "unit{@TERRAIN_UNIT}."
        )
        raise InputError(
            create_error("terrain_unit_unknown", message, name=metadata.name, unit=metadata.unit)
        )
    if metadata.is_crs_in_feet or _FEET_IN_NAME.search(metadata.name):
        message = mark(
            "{name} does not state the unit of its elevations, and its CRS or name suggests feet. "
            "Choose metres or feet{@TERRAIN_UNIT}."
        )
        raise InputError(create_error("terrain_unit_ambiguous", message, name=metadata.name))
    return 1.0, tr(", taken as metres")


def _mask_out_of_range(name: str, minima_m: np.ndarray, maxima_m: np.ndarray) -> np.ndarray:
    """Return a mask of the pixels outside the range of elevations on Earth.

    Raises `InputError` if more than `_MAX_SENTINELS` distinct values are too high, which suggests a
    wrong unit.
    """
    is_too_high = maxima_m > _MAX_ELEVATION_M
    if len(np.unique(maxima_m[is_too_high])) > _MAX_SENTINELS:
        message = mark(
            "{name} rises to {high:,.0f} m, which is higher than any terrain. Check its "
            "unit{@TERRAIN_UNIT}."
        )
        raise InputError(
            create_error("terrain_too_high", message, name=name, high=np.nanmax(maxima_m))
        )
    return is_too_high | (minima_m < _MIN_ELEVATION_M)


def _check_not_derived(
    metadata: TerrainMetadata, minima: np.ndarray, maxima: np.ndarray, is_confirmed: bool
) -> None:
    """Raise `InputError` if the raster looks like a hillshade, slope or aspect.

    Such a raster keeps the DEM's grid, and often most of its name.
    """
    values = maxima[maxima > 0]
    if is_confirmed or not values.size or np.nanmin(minima) < -1 or values.max() > 360:
        return
    is_hillshade = values.max() <= 255 and (values % 1 == 0).all()
    if is_hillshade:
        low, median, high = np.percentile(values, (2, 50, 98))
        stride = max(round(metadata.cell_m / 10), 1)  # approximate pixels per source cell
        steps = np.nan_to_num(np.abs(maxima[stride:] - maxima[:-stride]))
        is_rough = steps.sum() / values.size > _MAX_MEAN_SLOPE * max(metadata.cell_m, 10)
        is_hillshade = is_rough or (
            low < median < high and _FLAT_HILLSHADE_RANGE[0] <= median <= _FLAT_HILLSHADE_RANGE[1]
        )
    if is_hillshade or _DERIVED_NAME.search(metadata.name):
        message = mark(
            "{name} looks like a hillshade, slope or aspect, with values from {low:g} to {high:g}. "
            "Choose the terrain behind it or, if these are elevations, their unit{@TERRAIN_UNIT}."
        )
        raise InputError(
            create_error(
                "terrain_not_elevation",
                message,
                name=metadata.name,
                low=np.nanmin(minima),
                high=values.max(),
            )
        )


def _mask_sentinel(
    sentinel: float, minima: np.ndarray, maxima: np.ndarray, unit_m: float
) -> np.ndarray:
    """Return a mask of the pixels in which `sentinel` means nodata, as 0 does outside a clip.

    A value that is continuous with the adjacent terrain, such as 0 at a shore, is not masked.
    """
    has_sentinel = (minima == sentinel) | (maxima == sentinel)
    is_terrain = ~has_sentinel & ~np.isnan(maxima)
    empty_mask = np.zeros(has_sentinel.shape, bool)
    if not has_sentinel.any() or not is_terrain.any():
        return empty_mask
    step_m = np.where(is_terrain, np.abs(maxima - sentinel) * unit_m, 0)
    if step_m[is_terrain].min() >= (
        _LOW_SENTINEL_GAP_M if sentinel in _LOW_SENTINELS else _OTHER_SENTINEL_GAP_M
    ):
        return has_sentinel
    if (
        sentinel not in _LOW_SENTINELS
        or not (step_m[ndimage.binary_dilation(has_sentinel)] > _DISCONTINUITY_M).any()
    ):
        return empty_mask
    nearest = ndimage.distance_transform_edt(
        ~is_terrain, return_distances=False, return_indices=True
    )
    is_at_discontinuity = has_sentinel & (step_m[tuple(nearest)] > _DISCONTINUITY_M)
    component_labels, _ = ndimage.label(has_sentinel)
    is_nodata_component = 2 * np.bincount(
        component_labels.ravel(), is_at_discontinuity.ravel()
    ) > np.bincount(component_labels.ravel())
    return is_at_discontinuity | is_nodata_component[component_labels]
