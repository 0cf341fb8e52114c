"""Compute indicators from vector layers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, compress
from typing import Any

import numpy as np
from shapely.geometry import MultiPolygon
from shapely.prepared import prep

from ....i18n import tr
from ....solver import InputError
from ....solver.operations.missions.elevation_checks import warn_if_absolute_heights
from ....solver.readers.text import values as value_parsing
from ...readers.duplicates import DuplicateFilter
from ...readers.study_area import StudyArea
from ...readers.vector import InputLayer
from . import definitions, gridding, summaries

MIN_BUILDINGS, MIN_HAZARDS = 30, 5
MIN_TAGGED_FRACTION, MIN_COVERED_FRACTION = 0.02, 0.05
# A patrol cell is about 1 km², and a risk map needs enough tracts for 5 levels.
_CELL_KM2, _MAX_TRACT_KM2, _MIN_TRACTS = 1.5, 15, 15
_MAX_OVERLAP_FRACTION = 0.02  # of the tracts' area; slivers along their borders stay below it


@dataclass(frozen=True)
class Indicator:
    """An indicator's pixel `values`, with NaN where there is no data.

    `sparse_reason` is not empty if it is based on too little data to be meaningful.
    """

    values: np.ndarray
    unit: str
    sparse_reason: str = ""
    smoothing_radius_m: float = 0.0  # distance over which a building's value is spread
    warning: str = ""  # for the report's front page


def compute_population_density(
    layer: InputLayer, field: str, area: StudyArea, smoothing_m: float
) -> Indicator:
    """Return the people per km², from the counts in `field` of census polygons or points."""
    grid, prepared_area = area.grid, prep(area.shape)
    features, raw_values = layer.read_unique_parts(area.crs, field, grid.get_bounds())
    in_area = [any(map(prepared_area.intersects, parts)) for parts in features]
    features, people = _select_populated_features(layer, field, area, features, raw_values, in_area)
    is_tract = np.array([parts[0].area > 0 for parts in features])
    tracts = [MultiPolygon(p) if len(p) > 1 else p[0] for p in compress(features, is_tract)]
    counts, overlap = gridding.distribute_polygon_counts(
        grid, area.shape, area.mask, tracts, people[is_tract], layer.log.set_progress
    )
    if overlap > _MAX_OVERLAP_FRACTION:
        text = tr(
            "{name}: its polygons overlap by {share:.0%}, and their people are added up. If it "
            "holds districts as well as their parts, or several years, filter it."
        )
        layer.log.warn(text.format(name=layer.name, share=overlap))
    is_point = ~is_tract & ~_mask_label_points(layer, features, people, is_tract)
    if is_point.any():
        points = list(compress(features, is_point))
        part_people = gridding.split_weights_by_area(points, people[is_point])
        parts = list(chain.from_iterable(points))
        part_in_area = [prepared_area.intersects(part) for part in parts]
        xy = np.array([part.centroid.coords[0] for part in parts])
        smoothed = gridding.distribute_point_counts(
            grid, area.mask, xy[part_in_area], part_people[part_in_area], smoothing_m
        )
        unknown = np.isnan(counts) & (smoothed == 0) & bool(tracts)
        counts = np.where(unknown, np.nan, np.nan_to_num(counts) + smoothed)
    if np.isnan(counts).all():
        raise area.build_no_overlap_error(layer.name)
    text = tr("{count:,} tract(s), {people}") if tracts else tr("{count:,} point(s), {people}")
    count = len(tracts) + is_point.sum()
    layer.log_summary(
        text.format(count=count, people=summaries.format_population(np.nansum(counts)))
    )
    warning = ""
    if not is_point.any():
        # Use the population-weighted median tract size, so that large empty tracts do not count.
        tract_km2 = np.array([tract.area for tract in tracts]) / 1e6
        order = np.argsort(tract_km2)
        cumulative_people = np.cumsum(people[is_tract][order])
        median_km2 = tract_km2[order][np.searchsorted(cumulative_people, cumulative_people[-1] / 2)]
        warning = check_population_resolution(min(median_km2, area.shape.area / 1e6), len(tracts))
    return Indicator(counts / grid.pixel_km2, definitions.PEOPLE_PER_KM2, warning=warning)


def check_population_resolution(tract_km2: float, tract_count: float) -> str:
    """Return a warning if the population data has too few or too large tracts, or else ""."""
    if tract_km2 <= _MAX_TRACT_KM2 and (tract_count >= _MIN_TRACTS or tract_km2 <= _CELL_KM2):
        return ""
    return tr(
        "The population data is too coarse for this map: it has {count:,.0f} counts, each for "
        "about {km2:,.0f} km². The risk levels look finer than they are. Give smaller census "
        "tracts, or a finer raster.",
        count=max(tract_count, 1),
        km2=tract_km2,
    )


def compute_hazard_density(
    layer: InputLayer, weight_field: str, area: StudyArea, smoothing_m: float
) -> Indicator:
    """Return the kernel density of hazards per km², weighted by `weight_field` if it is set."""
    bounds = area.grid.get_bounds(gridding.compute_margin_m(smoothing_m, area.grid))
    features, raw_values = layer.read_unique_parts(area.crs, weight_field, bounds)
    weights = np.ones(len(features))
    if weight_field:
        column = layer.handle_outliers(
            _require_known_values(
                layer, weight_field, area, value_parsing.parse_weights(raw_values)
            ),
            raw_values,
            weight_field,
        )
        weights = np.where(column.is_known, column.values, 1.0)
        if not column.is_known.all():
            layer.log.warn(tr("{name}: a hazard of unknown weight counts as 1.", name=layer.name))
    # Each point of a multipoint is a separate site.
    site_counts = [len(parts) if parts[0].geom_type == "Point" else 1 for parts in features]
    weights = gridding.split_weights_by_area(features, weights * site_counts)
    shapes = list(chain.from_iterable(features))
    density = gridding.compute_kernel_density(area.grid, shapes, weights, smoothing_m)
    if not shapes or (weights.any() and not density[area.mask].any()):
        raise area.build_no_overlap_error(layer.name)
    summary = tr("{count:,} hazard(s)", count=len(features))
    if weight_field:
        summary += tr(", of total weight {weight:,.0f}", weight=weights.sum())
    layer.log_summary(summary)
    sparse_reason = (
        tr("only {count:,} hazard(s)", count=len(shapes)) if len(shapes) < MIN_HAZARDS else ""
    )
    return Indicator(density, definitions.PER_KM2, sparse_reason)


def compute_building_height(
    layer: InputLayer, field: str, unit: int, floor_m: float, area: StudyArea, smoothing_m: float
) -> Indicator:
    """Return the local mean of the building heights in `field`, in metres."""
    xy, raw_values = _read_building_values(layer, field, area, smoothing_m)
    column = value_parsing.parse_heights_m(raw_values, unit, floor_m)
    too_tall_m = value_parsing.parse_heights_m(column.impossible, unit, floor_m, np.inf).values
    warn_if_absolute_heights(layer.name, np.append(column.values, too_tall_m), layer.log.warn)
    column = layer.handle_outliers(column, raw_values, field)
    _log_building_summary(layer, column, summaries.format_height_range(column.values))
    return _build_local_mean_indicator(
        layer, field, xy, column, definitions.METRES, area, smoothing_m
    )


def compute_building_age(
    layer: InputLayer,
    field: str,
    interpretation: int,
    current_year: int,
    area: StudyArea,
    smoothing_m: float,
) -> Indicator:
    """Return the local mean of the building ages in `field`, in years.

    `interpretation` specifies whether values are construction years or ages, or to detect that.
    """
    xy, raw_values = _read_building_values(layer, field, area, smoothing_m)
    column, interpretation = value_parsing.parse_ages(raw_values, interpretation, current_year)
    column = layer.handle_outliers(column, raw_values, field)
    if interpretation == value_parsing.YEAR:
        layer.log.info(
            tr(
                "'{field}' is read as the year built; ages are as of {year}.",
                field=field,
                year=current_year,
            )
        )
    else:
        layer.log.info(tr("'{field}' is read as an age in years.", field=field))
    _log_building_summary(
        layer, column, summaries.format_construction_years(column.values, current_year)
    )
    return _build_local_mean_indicator(
        layer, field, xy, column, definitions.YEARS, area, smoothing_m
    )


def check_building_count(tagged_count: int, total_count: int) -> str:
    """Return a message if too few buildings have a value, or else ""."""
    if tagged_count >= max(MIN_BUILDINGS, MIN_TAGGED_FRACTION * total_count):
        return ""
    return tr(
        "only {count:,} of {total:,} buildings have a value", count=tagged_count, total=total_count
    )


def _select_populated_features(
    layer: InputLayer,
    field: str,
    area: StudyArea,
    features: list[Any],
    raw_values: list[Any],
    in_area: list[bool],
) -> tuple[list[Any], np.ndarray]:
    """Return the features with `in_area` set and a known population, and those populations."""
    raw_values = list(compress(raw_values, in_area))
    column = layer.handle_outliers(
        _require_known_values(layer, field, area, value_parsing.parse_populations(raw_values)),
        raw_values,
        field,
    )
    counts = column.values[column.is_known]
    # Detect a thousands separator that another program parsed as a decimal point, as in "12.450".
    thousandths = 1000 * counts[counts % 1 > 0]
    has_three_decimals = np.allclose(thousandths, thousandths.round(), rtol=1e-7)
    if (
        has_three_decimals
        and (thousandths.round() % 10).any()
        and counts.max() < 1000 <= thousandths.min()
    ):
        text = tr(
            "{name}: '{field}' holds fractions of people, such as {value:.3f}. If the point marks "
            "thousands, load the field as text."
        )
        layer.log.warn(text.format(name=layer.name, field=field, value=thousandths[0] / 1000))
    return list(compress(compress(features, in_area), column.is_known)), counts


def _mask_label_points(
    layer: InputLayer, features: list[Any], people: np.ndarray, is_tract: np.ndarray
) -> np.ndarray:
    """Return a mask of the points that only duplicate the count of the tract that contains them."""
    is_label = np.zeros(len(features), bool)
    for index in np.flatnonzero(~is_tract) if is_tract.any() else ():
        matching_tracts = np.flatnonzero(is_tract & (people == people[index]))
        is_label[index] = any(
            p.intersects(features[index][0]) for t in matching_tracts for p in features[t]
        )
    if is_label.any():
        text = tr("{name}: {count:,} point(s) repeat the count of their polygon, and are left out.")
        layer.log.warn(text.format(name=layer.name, count=is_label.sum()))
    return is_label


def _log_building_summary(
    layer: InputLayer, column: value_parsing.ParsedColumn, range_text: str
) -> None:
    """Log how many buildings have a value in `column`, followed by `range_text`."""
    text = tr("{known:,} of {total:,} buildings have a value; {values}")
    layer.log_summary(
        text.format(known=column.is_known.sum(), total=len(column.values), values=range_text)
    )


def _read_building_values(
    layer: InputLayer, field: str, area: StudyArea, smoothing_m: float
) -> tuple[np.ndarray, list[Any]]:
    """Return the positions and the raw `field` values of the buildings near `area`.

    The buildings are deduplicated.
    """
    # Distinct buildings may share a position and a value, so also compare the first other field,
    # usually an id.
    other_fields = [
        name
        for name in DuplicateFilter(layer.fields).fields
        if layer.get_field_index(name) != layer.get_field_index(field)
    ]
    bounds = area.grid.get_bounds(gridding.compute_margin_m(smoothing_m, area.grid))
    xy, (raw_values, ids) = layer.read_points(
        area.crs, [field, next(iter(other_fields), "")], bounds
    )
    if not raw_values:
        raise area.build_no_overlap_error(layer.name)
    _, group, sizes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True, return_counts=True)
    first_indices: dict[tuple[int, str], int] = {}
    is_unique = sizes[group] == 1
    for index in np.flatnonzero(~is_unique).tolist():
        is_unique[index] = (
            first_indices.setdefault((group[index], repr((raw_values[index], ids[index]))), index)
            == index
        )
    if not is_unique.all():
        text = tr("{name}: {count:,} building(s) repeat another's place and value, and count once.")
        layer.log.warn(text.format(name=layer.name, count=(~is_unique).sum()))
    return xy[is_unique], list(compress(raw_values, is_unique))


def _build_local_mean_indicator(
    layer: InputLayer,
    field: str,
    xy: np.ndarray,
    column: value_parsing.ParsedColumn,
    unit: str,
    area: StudyArea,
    smoothing_m: float,
) -> Indicator:
    """Return an indicator with the local mean of the known values of `column` at `xy`."""
    # An empty field is only sparse data, as in many extracts. One with only invalid values is an
    # error.
    if column.unreadable or column.impossible:
        _require_known_values(layer, field, area, column)
    else:
        layer.report_unknown_values(column, field)
    sparse_reason = check_building_count(int(column.is_known.sum()), len(xy))
    means = gridding.compute_local_mean(
        area.grid, xy[column.is_known], column.values[column.is_known], smoothing_m
    )
    return Indicator(means, unit, sparse_reason, gridding.KERNEL_RADIUS_SIGMAS * smoothing_m)


def _require_known_values(
    layer: InputLayer, field: str, area: StudyArea, column: value_parsing.ParsedColumn
) -> value_parsing.ParsedColumn:
    """Return `column` after reporting its invalid values. Raises `InputError` if none is usable."""
    if not len(column.values):
        raise area.build_no_overlap_error(layer.name)
    if not column.is_known.any():
        text = tr(
            "{name}: '{field}' has no usable value. It holds '{value}', for example. Choose "
            "another field."
        )
        example = [*column.unreadable, *column.impossible, ""][0]
        raise InputError(text.format(name=layer.name, field=field, value=example))
    layer.report_unknown_values(column, field)
    return column
