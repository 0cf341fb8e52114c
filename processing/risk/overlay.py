"""Grade indicators from 1 to 5, and combine the grades by weighted overlay."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...i18n import tr
from ...solver import InputError
from ...solver.readers.text.values import normalize_text, parse_number
from ..gis.raster_metadata import Grading
from .breaks import compute_natural_breaks

LEVEL_COUNT = 5
ROUNDING_BREAKS = (1.5 - 1e-9, 2.5 - 1e-9, 3.5 - 1e-9, 4.5 - 1e-9)  # round half up
_HISTOGRAM_BINS = 48


@dataclass(frozen=True)
class GradedRaster:
    """Pixel grades and their class breaks. `grades` is 0 where there is no data."""

    grades: np.ndarray
    grading: Grading


def is_constant(values: np.ndarray) -> bool:
    """Return whether `values` vary by no more than the rounding error of resampling."""
    low, high = np.nanmin(values), np.nanmax(values)
    return bool(high - low <= 1e-6 * max(abs(low), abs(high)))


def parse_breaks(text: str, label: str) -> tuple[float, ...]:
    """Parse 4 strictly increasing numbers, or return () for blank `text`.

    `label` names the indicator in the error message.
    """
    tokens = [
        token
        for token in re.split(
            r"[\s;]+|,\s+" if re.search(r";|,\s|\d\s+\d", normalize_text(text)) else ",",
            normalize_text(text),
        )
        if token
    ]
    numbers = [
        number for token in tokens if (number := parse_number(token.rstrip(","))) is not None
    ]
    is_increasing = all(a < b for a, b in pairwise(numbers))
    if tokens and (
        len(tokens) != LEVEL_COUNT - 1 or len(numbers) != len(tokens) or not is_increasing
    ):
        message = tr(
            "The breaks of {name} must be four rising numbers, like 10, 20, 40, 80; not '{text}'."
        )
        raise InputError(message.format(name=label, text=text))
    return tuple(numbers)


def grade_values(
    values: np.ndarray,
    key: str,
    unit: str = "",
    weight: float = 1.0,
    manual_breaks: Sequence[float] = (),
    log_scale: bool = False,
) -> GradedRaster:
    """Grade `values` by `manual_breaks`, or else by natural breaks.

    A value equal to a break belongs to the lower class. Without `manual_breaks`, `values` must not
    be constant.
    """
    data = values[~np.isnan(values)]
    if manual_breaks:
        upper_bounds = np.array([*manual_breaks, max(data.max(), manual_breaks[-1])])
    else:
        upper_bounds = compute_upper_bounds(
            data, np.sign(data) * np.log1p(np.abs(data)) if log_scale else data
        )
    return grade_by_bounds(values, upper_bounds, key, unit, weight)


def compute_upper_bounds(data: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """Return the maximum of `data` in each natural-breaks class of the `scaled` values."""
    classes = np.searchsorted(compute_natural_breaks(scaled, LEVEL_COUNT), scaled)
    return np.array(
        [data[classes == class_index].max() for class_index in range(classes.max() + 1)]
    )


def assign_class_grades(class_count: int) -> np.ndarray:
    """Return the grade of each class, spanning 1 to 5 even if `class_count` is less than 5."""
    return np.floor(np.linspace(1, LEVEL_COUNT, class_count) + 0.5).astype(np.uint8)


def grade_by_bounds(
    values: np.ndarray, upper_bounds: np.ndarray, key: str, unit: str = "", weight: float = 1.0
) -> GradedRaster:
    """Grade `values` by each class's upper bound. No value may exceed `upper_bounds[-1]`."""
    has_value = ~np.isnan(values)
    data = values[has_value]
    classes = np.searchsorted(upper_bounds, data)
    class_grades = assign_class_grades(len(upper_bounds))
    grades = np.zeros(values.shape, np.uint8)
    grades[has_value] = class_grades[classes]
    bounds = [float(min(data.min(), upper_bounds[0])), *upper_bounds.tolist()]
    area_fractions = np.bincount(classes, minlength=len(upper_bounds)) / len(data)
    histogram = np.histogram(data, _HISTOGRAM_BINS, (bounds[0], bounds[-1]))[0]
    grading = Grading(
        key,
        unit,
        weight,
        bounds,
        class_grades.tolist(),
        area_fractions.tolist(),
        histogram.tolist(),
    )
    return GradedRaster(grades, grading)


def compute_weighted_score(graded: Sequence[GradedRaster]) -> np.ndarray:
    """Return the weighted mean of each pixel's available grades.

    No-data therefore never counts as zero risk.
    """
    total, weight = np.zeros(graded[0].grades.shape), np.zeros(graded[0].grades.shape)
    for indicator in graded:
        total += indicator.grading.weight * indicator.grades.astype(float)
        weight += indicator.grading.weight * (indicator.grades > 0)
    score = np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
    return np.round(score, 10)  # equal scores must not differ by summation order
