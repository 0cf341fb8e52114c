"""Distinguish land without people or buildings from land whose data is missing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..gis.grid import RasterGrid
from ..gis.raster_metadata import RasterMetadata
from .indicators.definitions import AGE, HAZARDS, HEIGHT, LIGHT, PEOPLE_PER_KM2, POPULATION

_MIN_PEOPLE_PER_KM2 = 1.0  # a lower density is a smoothing kernel's tail, or model noise
# Land below this fraction of the mean density is sparse, as where a census tract includes a lake.
_SPARSE_DENSITY_FRACTION = 0.02
_BUILDING_RADIUS_M = 100.0  # land within this distance of a building counts as built
# A pixel is near a hazard if its hazard density is at least this fraction of the maximum within
# this radius. A lower density is the smoothing kernel's tail, regardless of the weights.
_HAZARD_PEAK_FRACTION, _HAZARD_RADIUS_M = 0.5, 450.0
# Land as bright as this percentile of the settled land also counts as settled.
_LIT_PERCENTILE = 25


@dataclass(frozen=True)
class PresenceIndicator:
    """An indicator used as evidence of people or buildings, regardless of its weight."""

    values: np.ndarray
    metadata: RasterMetadata


@dataclass(frozen=True)
class LandUse:
    """Masks of unoccupied land.

    `sparse` pixels have no buildings and almost no people. `empty` pixels have no evidence of
    either. Without data on people or buildings, `is_known` is False and both masks are all False.
    """

    empty: np.ndarray
    sparse: np.ndarray
    is_known: bool


def classify_land_use(
    indicators: Mapping[str, PresenceIndicator], grid: RasterGrid, mask: np.ndarray
) -> LandUse:
    """Classify the pixels of `mask` as empty or sparse, from `indicators` by key."""
    all_false = np.zeros(grid.shape, bool)
    # Incomplete data is evidence of presence, but not of absence.
    complete_keys = {key for key, indicator in indicators.items() if not indicator.metadata.thin}
    has_people, has_buildings = POPULATION in complete_keys, bool(complete_keys & {HEIGHT, AGE})

    built = all_false.copy()
    for key in indicators.keys() & {HEIGHT, AGE}:
        values = indicators[key].values
        has_building = values > 0 if key == HEIGHT else ~np.isnan(values)
        built |= _trim_smoothing_margin(has_building, indicators[key].metadata.reach_m, grid, mask)
    populated = dense = all_false
    if POPULATION in indicators:
        people = np.nan_to_num(indicators[POPULATION].values)
        is_per_km2 = indicators[POPULATION].metadata.unit == PEOPLE_PER_KM2
        populated = people > (_MIN_PEOPLE_PER_KM2 if is_per_km2 else 0)
        dense = people > _SPARSE_DENSITY_FRACTION * people[mask].mean()
    settled = mask & (populated | built)
    if not (has_people or has_buildings) or not settled.any():
        return LandUse(all_false, all_false, is_known=False)

    if HAZARDS in indicators:
        built |= _mask_near_hazards(np.nan_to_num(indicators[HAZARDS].values), grid)
    empty = mask & ~populated & ~built
    # Light spills over water, so use it only if population or building data is missing.
    if LIGHT in indicators and not (has_people and has_buildings):
        light = indicators[LIGHT].values
        settled_light = light[settled & (light > 0)]
        if len(settled_light) and np.nanmin(light) < np.nanmax(light):
            empty &= ~(light >= np.percentile(settled_light, _LIT_PERCENTILE))
    return LandUse(empty, mask & ~dense & ~built, is_known=True)


def _trim_smoothing_margin(
    has_building: np.ndarray, smoothing_radius_m: float, grid: RasterGrid, mask: np.ndarray
) -> np.ndarray:
    """Erode `has_building` to within `_BUILDING_RADIUS_M` of the buildings.

    Smoothing spreads a building's value by `smoothing_radius_m`, including over adjacent water.
    """
    if smoothing_radius_m <= _BUILDING_RADIUS_M or has_building[mask].all():
        return has_building
    depth_m = ndimage.distance_transform_edt(has_building | ~mask) * grid.pixel_m
    return has_building & (depth_m > smoothing_radius_m - _BUILDING_RADIUS_M)


def _mask_near_hazards(density: np.ndarray, grid: RasterGrid) -> np.ndarray:
    """Return a mask of the pixels whose hazard `density` is close to the local maximum."""
    window = 2 * round(_HAZARD_RADIUS_M / grid.pixel_m) + 1
    return (density > 0) & (
        density >= _HAZARD_PEAK_FRACTION * ndimage.maximum_filter(density, window)
    )
