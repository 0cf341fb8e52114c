"""Georeference a table: determine its CRS, and build geometries and typed columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsRectangle
from qgis.PyQt.QtGui import QTransform

from ....i18n import format_truncated_list, tr
from ....solver import InputError
from ....solver.readers.tables.georeferencing import Bounds, CrsInfo, locate_rows
from ....solver.readers.tables.positions import RowPositions, find_positions
from ....solver.readers.tables.text_table import TextTable
from ....solver.readers.text.coordinates import has_coordinate_names
from ....solver.readers.text.values import can_be_thousands
from ...gis.crs import WGS84, to_wgs84
from ...gis.feedback import Feedback
from ...gis.geometry import compute_centroid, get_dimension, split_multipart
from ..sources.china_geometry import convert_geometries
from ..sources.feature_source import MemorySource
from .workbook import ProgressCallback

_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,14})")
_DECIMAL = re.compile(_INTEGER.pattern + r"(\.[0-9]+)?")


@dataclass(frozen=True)
class TableOptions:
    """The options for reading and georeferencing a table.

    `expected_extent` is where the rows should lie, in degrees.
    """

    crs: Any = None
    x_column: str = ""
    y_column: str = ""
    swap: bool = False
    expected_extent: Any = None
    keep_shapes: bool = False
    convert_datum: bool = True  # from GCJ-02 or BD-09, if the column names declare it
    sheet: str = ""
    max_mb: float | None = None
    is_private: bool = False  # its values, and so its filter, may be personal data
    on_progress: ProgressCallback | None = None

    def is_header(self, cells: Sequence[str]) -> bool:
        """Return whether `cells` include the configured coordinate columns, or else any."""
        required = {self.x_column.strip().casefold(), self.y_column.strip().casefold()} - {""}
        return (
            required <= {cell.casefold() for cell in cells}
            if required
            else has_coordinate_names(cells)
        )


@dataclass
class TableSource(MemorySource):
    """The rows of `table` that have a position.

    `xy` covers every row, and is NaN for those that `missing_warning` reports.
    """

    table: TextTable = field(default_factory=lambda: TextTable([], []))
    xy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    missing_warning: str = ""


class _LazyColumns(Sequence[list[Any]]):
    """Converts a column to typed values on first access, since few of a wide table's are used."""

    def __init__(self, table: TextTable, rows: np.ndarray, coordinate_indices: list[int]) -> None:
        self._table, self._rows, self._coordinate_indices = table, rows, coordinate_indices
        self._cache: dict[int, list[Any]] = {}

    def __len__(self) -> int:
        return len(self._table.columns)

    def __getitem__(self, index: Any) -> Any:
        if index not in self._cache:
            all_cells = list(self._table.iter_cells(index))
            cells = [all_cells[row] for row in self._rows.tolist()]
            column_type = _infer_column_type(cells, index in self._coordinate_indices)
            self._cache[index] = [column_type(cell) if cell else None for cell in cells]
        return self._cache[index]


def georeference_table(
    table: TextTable, name: str, options: TableOptions, log: Feedback
) -> TableSource:
    """Return the rows of `table` that have a position, as a feature source called `name`."""
    table.raise_if_cancelled = log.raise_if_cancelled
    user_crs = options.crs if options.crs and options.crs.isValid() else None
    row_positions = find_positions(
        table, options.x_column, options.y_column, bool(user_crs and not user_crs.isGeographic())
    )
    crs, expected_extent = _resolve_crs(row_positions, user_crs), options.expected_extent
    located = locate_rows(
        table,
        row_positions,
        get_crs_info(crs),
        name,
        log,
        area=None if expected_extent is None else _get_bounds(expected_extent),
        swap=options.swap,
        convert_datum=options.convert_datum,
    )
    xy, missing_warning = located.xy, located.missing_warning
    has_position = ~np.isnan(xy).any(axis=1)
    rows = np.flatnonzero(has_position)
    shapes: Any = xy[has_position]
    if row_positions.shapes:
        geometries = _parse_geometries(
            list(compress(row_positions.shapes, has_position)), located.is_swapped
        )
        if located.system is not None:
            convert_geometries(geometries, located.system)
        if not options.keep_shapes:
            points = [
                _extract_points(shape, interior_point)
                for shape, interior_point in zip(geometries, shapes, strict=True)
            ]
            rows = np.repeat(rows, list(map(len, points)))
            shapes = np.concatenate(points)
        elif any(shape.isMultipart() or get_dimension(shape) for shape in geometries):
            shapes = geometries
    coordinate_indices = [table.columns.index(column) for column in row_positions.columns]
    ids, missing_row_numbers = (
        np.array(table.row_numbers)[selector].tolist() for selector in (rows, ~has_position)
    )
    columns = _LazyColumns(table, rows, coordinate_indices)
    return TableSource(
        name,
        crs,
        table.columns,
        ids,
        shapes,
        columns,
        missing_row_numbers,
        table,
        xy,
        missing_warning,
    )


def _resolve_crs(positions: RowPositions, user_crs: Any) -> Any:
    """Return `user_crs`, or else the table's own CRS, or else WGS 84.

    Raise `InputError` if the magnitude of the coordinates contradicts that CRS.
    """
    crs = user_crs or (
        QgsCoordinateReferenceSystem(f"EPSG:{positions.epsg}") if positions.epsg else None
    )
    in_degrees = positions.is_in_degrees
    x, y = positions.median.round(2 if in_degrees else -3)  # too coarse to identify an address
    values = {"columns": format_truncated_list(positions.columns), "x": x, "y": y}
    if not in_degrees and (not crs or not crs.isValid() or crs.isGeographic()):
        text = tr(
            "{columns} hold values such as {x:.0f}, {y:.0f}, which are not degrees. Set the CRS "
            "that they are in, with 'Import points from a table' or, for incident records, where "
            "you choose their columns. The data's publisher can tell you."
        )
        raise InputError(text.format(**values))
    if in_degrees and crs and not crs.isGeographic():
        text = tr(
            "{columns} hold degrees, such as {x:.2f}, {y:.2f}, but the CRS {crs} does not. Unset "
            "it."
        )
        raise InputError(text.format(crs=crs.authid(), **values))
    return crs or WGS84


def get_crs_info(crs: Any) -> CrsInfo:
    """Wrap a QGIS `crs` for the readers that do not depend on QGIS."""

    def to_degrees(x: float, y: float) -> tuple[float, float] | None:
        """Transform `x`, `y` from `crs` to WGS 84 (longitude, latitude); None on failure."""
        point = to_wgs84(crs, x, y)
        return None if point is None else (point.x(), point.y())

    bounds = None if crs.bounds().isEmpty() else _get_bounds(crs.bounds())
    return CrsInfo(crs.authid(), crs.isGeographic(), to_degrees, bounds)


def _get_bounds(rectangle: QgsRectangle) -> Bounds:
    """Return `rectangle` as (west, south, east, north)."""
    return rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum()


def _infer_column_type(cells: list[str], is_coordinate: bool) -> type:
    """Return int, float or str. Ambiguous numbers such as "007", "1,234" and "12.450" stay text."""
    non_empty = set(cells) - {""}
    if non_empty and all(map(_INTEGER.fullmatch, non_empty)):
        return int
    if non_empty and all(map(_DECIMAL.fullmatch, non_empty)):
        return str if can_be_thousands(non_empty) and not is_coordinate else float
    return str


def _parse_geometries(blobs: list[Any], swap: bool) -> list[QgsGeometry]:
    """Return the WKB `blobs` as geometries, with X and Y exchanged if `swap` is set."""
    shapes = [QgsGeometry() for _ in blobs]
    for shape, blob in zip(shapes, blobs, strict=True):
        shape.fromWkb(blob)
        if swap:
            shape.transform(QTransform(0, 1, 1, 0, 0, 0))
    return shapes


def _extract_points(shape: QgsGeometry, interior_point: np.ndarray) -> list[Any]:
    """Return the points of a point or multipoint `shape`, or else `interior_point`."""
    return (
        [compute_centroid(part) for part in split_multipart(shape)]
        if get_dimension(shape) == 0
        else [interior_point]
    )
