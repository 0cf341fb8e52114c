"""Format class breaks as text and as a table."""

from __future__ import annotations

from collections.abc import Iterable

from ...i18n import join_clauses, tr
from ..gis.raster_metadata import Grading
from ..gis.table import FeatureTable
from .indicators.definitions import GRADING_TITLES


def format_grading_title(grading: Grading) -> str:
    """Return the translated name of the graded indicator, with its unit."""
    name = tr(GRADING_TITLES[grading.key]) if grading.key in GRADING_TITLES else grading.key
    return f"{name} ({tr(grading.unit)})" if grading.unit else name


def format_break(value: float) -> str:
    """Format `value` with 3 significant digits.

    If its magnitude is 100 or more, format it as an integer instead.
    """
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def describe_grading(grading: Grading) -> str:
    """Return a statement of the upper bound of each grade."""
    bounds = join_clauses(map(format_break, grading.bounds[1:]))
    return tr(
        "{name}: the grades end at {bounds}.", name=format_grading_title(grading), bounds=bounds
    )


def build_breaks_table(gradings: Iterable[Grading]) -> FeatureTable:
    """Return a row for each grade of each of `gradings`."""
    columns = {
        "indicator": str,
        "unit": str,
        "weight": float,
        "grade": int,
        "lower": float,
        "upper": float,
        "area_pct": float,
    }
    rows = [
        [
            grading.key,
            tr(grading.unit),
            grading.weight,
            grade,
            lower,
            upper,
            round(100 * area_fraction, 2),
        ]
        for grading in gradings
        for grade, lower, upper, area_fraction in zip(
            grading.grades, grading.bounds[:-1], grading.bounds[1:], grading.shares, strict=True
        )
    ]
    return FeatureTable.from_attributes(columns, rows)
