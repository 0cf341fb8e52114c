"""Filter features by geometry dimension, and report those that are skipped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...i18n import format_truncated_list, mark, tr
from ...solver import InputError
from ..gis.crs import build_crs_mismatch_error
from ..gis.feedback import Feedback
from ..gis.geometry import AREAS, LINES, POINTS, get_dimension, polygonize_lines, split_by_dimension
from .sources.feature_source import SourceRow

_DIMENSION_LABELS = {POINTS: mark("point(s)"), LINES: mark("line(s)"), AREAS: mark("polygon(s)")}
_CANCEL_CHECK_ROWS = 2000


@dataclass
class SkippedFeatures:
    """The ids of the features that one pass over a layer has skipped, by cause.

    `dimensions` are the accepted ones. `mismatched_ids` is keyed by layer name and dimension.
    """

    name: str
    dimensions: tuple[int, ...]
    read_count: int = 0
    empty_ids: list[Any] = field(default_factory=list)
    unprojected_ids: list[Any] = field(default_factory=list)
    mismatched_ids: dict[tuple[str, int], list[Any]] = field(
        default_factory=lambda: defaultdict(list)
    )
    used_fallback: bool = False

    def report(self, crs: Any, log: Feedback) -> None:
        """Warn about the skipped features. Raise `InputError` if no feature was usable."""
        if not self.read_count:
            text = tr("{name} has no polygon. Choose a polygon layer.")
            if not self.mismatched_ids:
                text = tr("{name} is empty: it has no feature with a geometry.")
            elif LINES in self.dimensions:
                text = tr("{name} has no lines. Choose a line layer.")
            raise InputError(text.format(name=self.name))
        if self.read_count == len(self.unprojected_ids):
            raise build_crs_mismatch_error(self.name, crs)
        empty_template = tr(
            "{name}: {count:,} feature(s) have no geometry and are left out: {ids}."
        )
        unprojected_template = tr(
            "{name}: {count:,} feature(s) lie too far away to project, and are left out: {ids}."
        )
        for ids, text in (
            (self.empty_ids, empty_template),
            (self.unprojected_ids, unprojected_template),
        ):
            if ids:
                log.warn(
                    text.format(name=self.name, count=len(ids), ids=format_truncated_list(ids))
                )
        text = tr("{name}: {count:,} {kind} in '{layer}' do not fit, and are left out: {ids}.")
        for (layer, dimension), ids in self.mismatched_ids.items():
            if not (self.used_fallback and (dimension == LINES or POINTS in self.dimensions)):
                values = {
                    "count": len(ids),
                    "kind": tr(_DIMENSION_LABELS[dimension]),
                    "ids": format_truncated_list(ids, 5),
                }
                log.warn(text.format(name=self.name, layer=layer, **values))


def iter_matching_rows(
    rows: Iterator[SourceRow], layer_name: str, skipped: SkippedFeatures, log: Feedback
) -> Iterator[SourceRow]:
    """Yield each row with its part of the most preferred dimension.

    The rest is recorded in `skipped`.
    """
    dimensions = skipped.dimensions
    for count, (id_, geometry, values) in enumerate(rows):
        if count % _CANCEL_CHECK_ROWS == 0:
            log.raise_if_cancelled()
        if geometry.isEmpty():
            skipped.empty_ids.append(id_)
        elif not dimensions or get_dimension(geometry) in dimensions:
            yield id_, geometry, values
        else:
            parts = split_by_dimension(geometry)
            best = next((candidate for candidate in dimensions if candidate in parts), None)
            for dimension in parts.keys() - {best}:
                skipped.mismatched_ids[layer_name, dimension].append(id_)
            if best is not None:
                yield id_, parts[best], values


def iter_fallback_rows(
    rows: Iterator[SourceRow], layer_name: str, skipped: SkippedFeatures, log: Feedback
) -> Iterator[SourceRow]:
    """Yield closed lines as polygons, or else any geometry in place of a point.

    This is the fallback for a layer in which no feature has an accepted dimension.
    """
    skipped.used_fallback = True
    open_lines = []
    for id_, geometry, values in rows:
        log.raise_if_cancelled()
        lines = split_by_dimension(geometry).get(LINES)
        if AREAS in skipped.dimensions and lines and (polygon := polygonize_lines([lines])):
            yield id_, polygon, values
        elif POINTS in skipped.dimensions and not geometry.isEmpty():
            yield id_, geometry, values
        elif AREAS in skipped.dimensions and lines:
            open_lines.append((id_, lines, values))
    if open_lines and (polygon := polygonize_lines([lines for _, lines, _ in open_lines])):
        yield open_lines[0][0], polygon, open_lines[0][2]
    elif open_lines:
        text = tr("{name} has no polygon, and these lines are not closed: {ids}.")
        raise InputError(
            text.format(name=layer_name, ids=format_truncated_list([row[0] for row in open_lines]))
        )
