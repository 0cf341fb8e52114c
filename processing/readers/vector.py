"""Read an input's features in a target CRS, and report every feature that is skipped."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsGeometry
from shapely import wkb

from ...i18n import format_truncated_list, tr
from ...solver import InputError
from ...solver.readers.tables.column_selection import select_column
from ...solver.readers.tables.numeric_columns import NUMERIC_FIELDS
from ...solver.readers.text.sentinels import format_outlier_warning
from ...solver.readers.text.values import ParsedColumn
from ..gis.crs import METRES_PER_DEGREE, Bounds, ClipWindow, create_transform, transform_points
from ..gis.feedback import Feedback
from ..gis.geometry import (
    AREAS,
    LINES,
    POINTS,
    compute_centroid,
    get_dimension,
    repair_polygon,
    split_by_dimension,
    split_multipart,
)
from .duplicates import DuplicateFilter
from .geometry_filter import SkippedFeatures, iter_fallback_rows, iter_matching_rows
from .sources.feature_source import FeatureSource, MemorySource

_MAX_SITE_SPAN_M = 300.0

Feature = tuple[Any, QgsGeometry, list[Any]]  # id, geometry, requested values


@dataclass
class InputLayer:
    """One vector input, which combines one or more layers, KML folders or worksheets.

    `dimensions` are the accepted geometry dimensions in order of preference; empty accepts any.
    `aliases` maps the field names that QGIS displays to the actual ones. `file_paths` are the files
    that were passed by path, and so are read in full.
    """

    name: str
    sources: list[FeatureSource]
    log: Feedback
    transform_context: Any
    dimensions: tuple[int, ...] = ()
    encoding: str = ""
    aliases: Mapping[str, str] = field(default_factory=dict)
    file_paths: Sequence[Path] = ()
    shares_file: bool = False  # another input comes from the same file
    drops_outliers: bool = False
    on_summary: Callable[[str], None] | None = None

    @property
    def crs(self) -> Any:
        """The CRS of the first source."""
        return self.sources[0].crs

    @property
    def fields(self) -> list[str]:
        """The field names of all sources, in order, without repeating those of an earlier one."""
        names = list(self.sources[0].fields)
        for source in self.sources[1:]:
            names += [name for name in source.fields if _find_field_index(names, name) is None]
        return names

    @cached_property
    def dimension(self) -> int:
        """0 for points, 1 for lines, 2 for polygons. For mixed geometries, the most preferred."""
        present: set[int] = set()
        for source in self.sources:
            for _, geometry, _ in source.iter_rows([]):
                present.update(split_by_dimension(geometry))
                if present and (not self.dimensions or self.dimensions[0] in present):
                    return self.dimensions[0] if self.dimensions else max(present)
        if present == {LINES} and AREAS in self.dimensions:
            return AREAS
        return next(
            candidate
            for candidate in (*self.dimensions, *present, POINTS)
            if candidate in present or not present
        )

    @property
    def is_empty(self) -> bool:
        """Whether no source has any row."""
        return not any(any(True for _ in source.iter_rows([])) for source in self.sources)

    def log_summary(self, summary: str) -> None:
        """Log a one-line `summary` of what was read, so that the user can notice a misreading."""
        self.log.info_once(f"{self.name}: {summary}")
        if self.on_summary:
            self.on_summary(summary)

    def get_field_index(self, name: str) -> int:
        """Return the index of the field `name`. Raise `InputError` if there is none."""
        index = self._resolve_field(self.fields, name)
        if index is None:
            text = tr("{name} has no field '{field}'. Its fields are: {fields}.")
            fields = format_truncated_list(self.fields, 30)
            raise InputError(text.format(name=self.name, field=name, fields=fields))
        return index

    def has_field(self, name: str) -> bool:
        """Return whether `name` resolves to one of the layer's fields."""
        return self._resolve_field(self.fields, name) is not None

    def require_field(self, name: str) -> None:
        """Drop the sources that lack the field `name`. Raise `InputError` if all of them do."""
        self.get_field_index(name)
        lacking = [s.name for s in self.sources if self._resolve_field(s.fields, name) is None]
        if lacking:
            text = tr("{name}: these layers have no field '{field}', and are left out: {layers}.")
            self.log.warn(
                text.format(name=self.name, field=name, layers=format_truncated_list(lacking))
            )
            self.sources = [
                s for s in self.sources if self._resolve_field(s.fields, name) is not None
            ]

    def select_field(self, parameter_name: str) -> str:
        """Return the field whose name and values fit the parameter `parameter_name`, or "".

        Raise `AmbiguousColumnError` if several do.
        """
        role = NUMERIC_FIELDS[parameter_name].build_role(self.fields, self.read_column)
        return select_column(self.name, self.fields, role, self.log) or ""

    def read_column(self, name: str) -> list[Any]:
        """Return every feature's value of the field `name`, or None if its source lacks it."""
        return [
            values[0]
            for source in self.sources
            for _, _, values in source.iter_rows([self._resolve_field(source.fields, name)])
        ]

    def iter_features(
        self, crs: Any, fields: Sequence[str] = (), bounds: Bounds | None = None
    ) -> Iterator[Feature]:
        """Yield the features of an accepted dimension that intersect `bounds`, in `crs`.

        Each has the values of `fields`, with None for an empty field name.
        """
        for name in filter(None, fields):
            self.get_field_index(name)
        skipped = SkippedFeatures(self.name, self.dimensions)
        for filter_rows in (iter_matching_rows, iter_fallback_rows):
            for source in self.sources:
                indices = [
                    self._resolve_field(source.fields, name) if name else None for name in fields
                ]
                rows = filter_rows(source.iter_rows(indices), source.name, skipped, self.log)
                yield from self._project_rows(rows, source, crs, bounds, skipped)
            if skipped.read_count or not skipped.mismatched_ids:
                break
        skipped.report(self.crs, self.log)

    def iter_sites(
        self, crs: Any, fields: Sequence[str] = (), bounds: Bounds | None = None, split: bool = True
    ) -> Iterator[tuple[Any, tuple[float, float], list[Any]]]:
        """Yield each feature's id, centre and values, as `iter_features` selects them.

        With `split`, each part of a dissolved feature is a separate site.
        """
        for id_, geometry, values in self.iter_features(crs, fields, bounds):
            for part in split_into_sites(geometry, crs) if split else [geometry]:
                yield id_, compute_centroid(part), values

    def read_points(
        self, crs: Any, fields: Sequence[str] = (), bounds: Bounds | None = None, split: bool = True
    ) -> tuple[np.ndarray, list[list[Any]]]:
        """Return the (n, 2) centres of the sites, and a list of values for each of `fields`."""
        if result := self._try_read_table_points(crs, fields, bounds):
            return result
        xy: list[float] = []
        columns: list[list[Any]] = [[] for _ in fields]
        for _, position, values in self.iter_sites(crs, fields, bounds, split):
            xy += position
            for column, value in zip(columns, values, strict=True):
                column.append(value)
        return np.array(xy).reshape(-1, 2), columns

    def read_shapes(
        self, crs: Any, fields: Sequence[str] = (), bounds: Bounds | None = None
    ) -> tuple[list[Any], list[list[Any]]]:
        """Return valid shapely geometries in `crs`, and a list of values for each of `fields`."""
        rows = list(self._repair_rows(self.iter_features(crs, fields, bounds)))
        columns = [[values[index] for _, values in rows] for index in range(len(fields))]
        return [to_shapely(geometry) for geometry, _ in rows], columns

    def read_unique_parts(
        self, crs: Any, field: str, bounds: Bounds | None = None
    ) -> tuple[list[list[Any]], list[Any]]:
        """Return each feature's single parts as valid shapely geometries, and its value of `field`.

        The result is meant to be summed, so duplicate features count once.
        """
        duplicates = DuplicateFilter(self.fields)
        rows = duplicates.iter_unique(self.iter_features(crs, [field, *duplicates.fields], bounds))
        parts, raw_values = [], []
        for geometry, values in self._repair_rows(rows):
            parts.append([to_shapely(part) for part in split_multipart(geometry)])
            raw_values.append(values[0])
        self.report_duplicates(duplicates.ids)
        return parts, raw_values

    def report_duplicates(self, ids: Sequence[Any]) -> None:
        """Warn that the features `ids`, if there are any, are duplicates."""
        if ids:
            text = tr("{name}: {count:,} feature(s) are repeated, and count once: {ids}.")
            self.log.warn(
                text.format(name=self.name, count=len(ids), ids=format_truncated_list(ids))
            )

    def report_unknown_values(self, column: ParsedColumn, field: str) -> None:
        """Warn about the values of `field` that count as unknown in `column`, with the reasons."""
        for text in column.format_warnings(self.name, self.fields[self.get_field_index(field)]):
            self.log.warn(text)

    def handle_outliers(
        self, column: ParsedColumn, raw_values: Sequence[Any], field: str
    ) -> ParsedColumn:
        """Warn about the outliers of `column`, and set them to NaN if `drops_outliers`."""
        if not column.outlier_indices:
            return column
        outliers = [raw_values[index] for index in column.outlier_indices]
        labels = dict.fromkeys(f"{v:.10g}" if isinstance(v, float) else str(v) for v in outliers)
        location = f"{self.name}, '{self.fields[self.get_field_index(field)]}'"
        self.log.warn(
            format_outlier_warning(location, list(labels), len(outliers), self.drops_outliers)
        )
        if not self.drops_outliers:
            return column
        values = column.values.copy()
        values[list(column.outlier_indices)] = np.nan
        return replace(column, values=values)

    def format_feature_id(self, source: FeatureSource, id_: int) -> Any:
        """Return `id_`, prefixed with the name of `source` if there are several sources."""
        return id_ if len(self.sources) == 1 else f"{source.name} {id_}"

    def _resolve_field(self, fields: list[str], name: str) -> int | None:
        """Return the index in `fields` of the name or alias `name`, or None."""
        index = _find_field_index(fields, name)
        return _find_field_index(fields, self.aliases.get(name, name)) if index is None else index

    def _project_rows(
        self,
        rows: Iterator[Feature],
        source: FeatureSource,
        crs: Any,
        bounds: Bounds | None,
        skipped: SkippedFeatures,
    ) -> Iterator[Feature]:
        """Yield the `rows` that intersect `bounds`, in `crs`. Record failures in `skipped`."""
        to_target = create_transform(source.crs, crs, self.transform_context)
        window = bounds and ClipWindow(bounds, crs, source.crs, self.transform_context)
        for id_, geometry, values in rows:
            skipped.read_count += 1
            if window and window.needs_clipping(geometry):
                geometry = window.clip(geometry)
                if geometry.isEmpty():
                    continue
            try:
                geometry.transform(to_target)
            except QgsCsException:
                skipped.unprojected_ids.append(self.format_feature_id(source, id_))
                continue
            extent = geometry.boundingBox()
            if not extent.isFinite():
                skipped.unprojected_ids.append(self.format_feature_id(source, id_))
            elif not window or window.extent.intersects(extent):
                yield self.format_feature_id(source, id_), geometry, values

    def _try_read_table_points(
        self, crs: Any, fields: Sequence[str], bounds: Bounds | None
    ) -> tuple[np.ndarray, list[list[Any]]] | None:
        """Return the result of `read_points` in one vectorized step, or None if that is impossible.

        It requires a single in-memory source of points that can all be projected.
        """
        source, *others = self.sources
        if others or not isinstance(source, MemorySource):
            return None
        if not isinstance(source.shapes, np.ndarray):
            return None
        xy = transform_points(
            source.shapes, create_transform(source.crs, crs, self.transform_context)
        )
        if xy is None:
            return None
        rows = np.arange(len(xy))
        if bounds:
            rows = rows[((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=1)]
        columns = [
            source.columns[self.get_field_index(f)] if f else [None] * len(xy) for f in fields
        ]
        return xy[rows], [[column[row] for row in rows.tolist()] for column in columns]

    def _repair_rows(self, rows: Iterator[Feature]) -> Iterator[tuple[QgsGeometry, list[Any]]]:
        """Yield each row's geometry and values, repairing and reporting invalid polygons."""
        invalid_ids = []
        for id_, geometry, values in rows:
            if get_dimension(geometry) == AREAS and not geometry.isGeosValid():
                invalid_ids.append(id_)
                geometry = repair_polygon(geometry)
            yield geometry, values
        if invalid_ids:
            text = tr("{name}: invalid geometry was repaired in features {ids}.")
            self.log.warn(text.format(name=self.name, ids=format_truncated_list(invalid_ids)))


def split_into_sites(geometry: QgsGeometry, crs: Any) -> list[QgsGeometry]:
    """Split a multipart `geometry` into sites.

    A building with an annexe is one site, but each point of a multipoint is a separate one.
    """
    if not geometry.isMultipart():
        return [geometry]
    max_span = _MAX_SITE_SPAN_M / (METRES_PER_DEGREE if crs.isGeographic() else 1)
    return split_multipart(geometry, 0 if get_dimension(geometry) == POINTS else max_span)


def to_shapely(geometry: QgsGeometry) -> Any:
    """Convert `geometry` to shapely, after making it linear and 2D in place."""
    geometry.convertToStraightSegment()
    geometry.get().dropZValue()
    geometry.get().dropMValue()
    return wkb.loads(bytes(geometry.asWkb()))


def _find_field_index(fields: list[str], name: str) -> int | None:
    """Return the index of `name` in `fields`, or None.

    Without an exact match, case and padding are ignored.
    """
    if name in fields:
        return fields.index(name)
    folded = [field_name.strip().casefold() for field_name in fields]
    return folded.index(name.strip().casefold()) if name.strip().casefold() in folded else None
