"""Compute indicators from rasters. The meaning of zero and of no-data differs by indicator."""

from __future__ import annotations

import numpy as np

from ....i18n import tr
from ....solver import InputError
from ....solver.operations.missions.elevation_checks import warn_if_absolute_heights
from ....solver.readers.text import values as value_parsing
from ....solver.readers.text.sentinels import find_outlier_years, find_year_sentinels
from ...readers.raster import InputRaster, PixelConverter
from ...readers.study_area import StudyArea
from . import definitions, summaries
from .from_vectors import Indicator, check_population_resolution

# sensor noise in dark areas is above this, and never repeats a value
_MAX_NEGATIVE_FILL = -1.0
_MAX_CERTAIN_FILL = -99.0


def compute_population_density(raster: InputRaster, per_pixel: bool, area: StudyArea) -> Indicator:
    """Return the people per km². `per_pixel` means that the raster holds counts, not densities.

    No-data pixels contribute no people. In a raster without zeros, no-data means zero.
    """
    has_zeros = False

    def clean_values(values: np.ndarray) -> np.ndarray:
        """Return `values` with invalid ones set to 0, and record whether the input has zeros."""
        nonlocal has_zeros
        has_zeros |= bool((values == 0).any())
        return np.nan_to_num(raster.filter_extremes(_mask_out_of_range(raster, values, np.inf)))

    has_data = _resample_to_area(
        raster, area, lambda values: np.where(values >= 0, 1.0, np.nan), "average"
    )
    density = _resample_to_area(raster, area, clean_values, "average")
    if has_zeros:
        density[np.isnan(has_data)] = np.nan
    elif np.isnan(has_data[area.mask]).any():
        text = tr("{name} has no zeros, so its no-data is read as nobody living there.")
        raster.log.info(text.format(name=raster.name))
    if per_pixel:
        density /= raster.compute_pixel_area_km2(area.grid)
    raster.log_summary(
        summaries.format_population(np.nansum(density[area.mask]) * area.grid.pixel_km2)
    )
    pixel_km2 = raster.compute_pixel_area_km2(area.grid)
    warning = check_population_resolution(pixel_km2, area.shape.area / 1e6 / pixel_km2)
    return Indicator(density, definitions.PEOPLE_PER_KM2, warning=warning)


def compute_night_light(raster: InputRaster, area: StudyArea) -> Indicator:
    """Return the night-time brightness. Zero means dark, and no-data means unknown."""

    def clean_values(values: np.ndarray) -> np.ndarray:
        """Replace negative fill values with NaN, report them, and filter extreme values."""
        fill_values = np.unique(values[values <= _MAX_NEGATIVE_FILL])
        if len(fill_values) > 1 or (values <= _MAX_NEGATIVE_FILL).sum() < 2:
            fill_values = fill_values[fill_values <= _MAX_CERTAIN_FILL]
        raster.report_fill_values(fill_values.tolist())
        return raster.filter_extremes(np.where(np.isin(values, fill_values), np.nan, values))

    values = _resample_to_area(raster, area, clean_values)
    if raster.masks_zero and np.isnan(values[area.mask]).any():
        text = tr(
            "{name} declares 0 as no data, so dark ground counts as unknown. To count it as dark, "
            "untick 'No data value' in the layer's properties, under Transparency."
        )
        raster.log.warn(text.format(name=raster.name))
    raster.log_summary(summaries.format_brightness_range(values[area.mask]))
    return Indicator(values, "")


def compute_building_height(
    raster: InputRaster, unit: int, floor_m: float, area: StudyArea
) -> Indicator:
    """Return the mean building height in metres. Zero means no building, and is excluded."""

    def convert_to_metres(values: np.ndarray) -> np.ndarray:
        """Return heights in metres, with NaN for 0 or out of range; warn if they look absolute."""
        scale = value_parsing.get_metres_per_unit(floor_m)[unit]
        warn_if_absolute_heights(raster.name, values * scale, raster.log.warn)
        values = _mask_out_of_range(
            raster,
            np.where(values == 0, np.nan, values),
            value_parsing.MAX_BUILDING_HEIGHT_M / scale,
        )
        return raster.filter_extremes(values) * scale

    metres = _resample_to_area(raster, area, convert_to_metres)
    raster.log_summary(summaries.format_height_range(metres[area.mask]))
    return Indicator(metres, definitions.METRES)


def compute_building_age(
    raster: InputRaster, interpretation: int, current_year: int, area: StudyArea
) -> Indicator:
    """Return the mean building age in years. Zero means no building, and is excluded.

    `interpretation` specifies whether values are construction years or ages, or to detect that.
    """

    def convert_to_ages(values: np.ndarray) -> np.ndarray:
        """Return ages in years from ages or construction years, with NaN for 0 or invalid."""
        values = np.where(values == 0, np.nan, values)
        are_years = interpretation == value_parsing.YEAR or (
            interpretation == value_parsing.DETECT
            and (values > 1000).sum() > (values <= 1000).sum()
        )
        if not are_years:
            values = _mask_out_of_range(raster, values, value_parsing.MAX_BUILDING_AGE_YEARS)
            return raster.filter_extremes(values)
        raster.report_fill_values(np.unique(values[find_year_sentinels(values)]).tolist())
        values[find_year_sentinels(values)] = np.nan
        values = current_year - _mask_out_of_range(
            raster, current_year - values, value_parsing.MAX_BUILDING_AGE_YEARS
        )
        return current_year - raster.handle_outliers(values, find_outlier_years(values))

    years = _resample_to_area(raster, area, convert_to_ages)
    raster.log_summary(summaries.format_construction_years(years[area.mask], current_year))
    return Indicator(years, definitions.YEARS)


def _resample_to_area(
    raster: InputRaster, area: StudyArea, convert: PixelConverter, method: str = ""
) -> np.ndarray:
    """Resample `raster` to the grid of `area`. Raises `InputError` if it has no data there."""
    values = raster.resample(area.grid, method, convert)
    if values is None:
        raise area.build_no_overlap_error(raster.name)
    if np.isnan(values[area.mask]).all():
        text = tr("{name} has only no-data in the study area. Check its band, extent and CRS.")
        raise InputError(text.format(name=raster.name))
    if raster.is_rgb:
        text = tr("{name} is a colour picture: its values are colours. Get the raster behind it.")
        raster.log.warn(text.format(name=raster.name))
    return values


def _mask_out_of_range(raster: InputRaster, values: np.ndarray, max_value: float) -> np.ndarray:
    """Replace `values` outside [0, `max_value`] by NaN, with a warning."""
    is_invalid = (values < 0) | (values > max_value)
    if is_invalid.any():
        text = tr("{name}: {count:,} pixel(s) have impossible values, and count as no data.")
        raster.log.warn(text.format(name=raster.name, count=is_invalid.sum()))
    return np.where(is_invalid, np.nan, values)
