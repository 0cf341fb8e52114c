"""Detect a table's coordinate columns, and parse each row's position."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, compress

import numpy as np

from ....i18n import format_truncated_list, tr
from ...core.errors import InputError
from ...core.lazy_import import LazyModule
from ..text.coordinates import (
    LATITUDE,
    LONGITUDE,
    X,
    Y,
    detect_axis,
    is_exact_axis_name,
    is_longitude_first,
    is_west_or_south,
    parse_coordinate,
    parse_coordinate_pair,
)
from ..text.values import has_decimal_comma
from .china import get_declared_system
from .text_table import TextTable

shapely = LazyModule("shapely")

_WKT = re.compile(
    r"(?:srid=(\d+);)?\s*((?:multi)?(?:point|polygon|linestring|geometrycollection)[ zm]*\(.*)",
    re.I | re.S,
)
_ADDRESS_NAME = re.compile(
    "add?ress|addr|street|stra(ss|ß)e|anschrift|direcci|endere|indirizzo|адрес|地址|住所|所在地|주소|소재지",
    re.I,
)
_ADDRESS = re.compile(
    r"\d.*\b(st|street|ave|avenue|rd|road|blvd|dr|drive|lane|ln|way|hwy|rue|boulevard)\b"
    r"|(str\.|stra(ss|ß)e|weg|platz|straat|gatan|\b(calle|rua|via|ul|ул)\b).*\d"
    r"|[路街道巷].*[号號]|丁目|[로길]\s*\d",
    re.I,
)
_DEGREES = r"(-?\d+(?:\.\d+)?)"
_POINT = re.compile(  # as WKT or as GeoJSON
    rf"(?:point ?\(|\{{.*coordinates\W\s*:\s*[\[(]+\s*){_DEGREES}[ ,]+{_DEGREES}(?:\)|[\s\])]+\D*)",
    re.I,
)
_DECIMAL_PAIR = re.compile(r"\(?(-?\d+\.\d+), ?(-?\d+\.\d+)\)?")


@dataclass(frozen=True)
class RowPositions:
    """The parsed position of each row, and the `columns` that it comes from.

    `xy` has shape (n, 2), and is NaN for a row without a position. `shapes` are WKB, for a WKT
    column only. `unused_columns` are further coordinate columns.
    """

    xy: np.ndarray
    columns: tuple[str, ...]
    shapes: list[bytes | None] | None = None
    epsg: str = ""
    order_assumed: bool = False
    unused_columns: tuple[str, ...] = ()

    @property
    def median(self) -> np.ndarray:
        """The median x and y of the rows, ignoring NaN."""
        return np.nanmedian(self.xy, axis=0)

    @property
    def is_in_degrees(self) -> bool:
        """Whether both median coordinates lie between -180 and 180."""
        return bool((np.abs(self.median) <= 180).all())


def find_positions(table: TextTable, x_name: str, y_name: str, is_projected: bool) -> RowPositions:
    """Return each row's position, from the columns `x_name` and `y_name` or from detected ones.

    With only `x_name`, that column holds both coordinates. `is_projected` prefers X and Y columns
    to longitude and latitude.
    """
    if y_name and not x_name:
        raise InputError(tr("A Y column is set without an X column. Set both, or neither."))
    columns_by_axis = _find_axis_columns(table)
    selected = [_get_column_index(table, name) for name in (x_name, y_name) if name]
    if pairs := ([] if selected else _match_axis_columns(table, columns_by_axis, is_projected)):
        positions = _read_column_pairs(table, pairs)
    elif len(selected) == 2:
        positions = _read_column_pairs(table, [(selected[0], selected[1])])
    else:
        positions = _read_single_column(table, (selected or _find_position_column(table))[0])
    xy = positions.xy
    xy[table.overflow_rows] = np.nan
    xy[(xy == 0).all(axis=1) | (np.abs(xy) == 9999).any(axis=1)] = np.nan  # sentinels
    if np.isnan(xy).any(axis=1).all():
        text = tr(
            "No row has a readable position in {columns}.",
            columns=format_truncated_list(positions.columns),
        )
        raise InputError(text)
    if not is_projected and 0 <= positions.median[0] <= 360 and abs(positions.median[1]) <= 90:
        xy[(xy[:, 0] > 180) & (xy[:, 0] <= 360), 0] -= 360  # longitudes from 0 to 360
    others = [table.columns[index] for index in sorted(chain(*columns_by_axis.values()))]
    return replace(
        positions, unused_columns=tuple(name for name in others if name not in positions.columns)
    )


def _read_column_pairs(table: TextTable, pairs: list[tuple[int, int]]) -> RowPositions:
    """Read positions from `pairs` of X and Y column indices.

    A later pair fills the missing rows of an earlier one. Raise `InputError` if the pairs disagree,
    cannot be compared, or leave nothing to fill.
    """
    names = tuple(table.columns[index] for pair in pairs for index in pair)
    if len({get_declared_system(names[n : n + 2]) for n in range(0, len(names), 2)}) > 1:
        raise _build_ambiguity_error(names)
    xy, *others = (_read_xy_columns(table, pair) for pair in pairs)
    for other in others:
        is_missing = np.isnan(xy).any(axis=1)
        differences = np.abs(xy - other)[~is_missing & ~np.isnan(other).any(axis=1)]
        tolerance = (
            0.01 if np.nanmax(np.abs(other), initial=0) <= 360 else 1000
        )  # about a kilometre
        if not is_missing.any() or not len(differences) or differences.max() > tolerance:
            raise _build_ambiguity_error(names)
        xy[is_missing] = other[is_missing]
    return RowPositions(xy, names)


def _read_single_column(table: TextTable, index: int) -> RowPositions:
    """Read positions from the column at `index`, which holds geometries or coordinate pairs."""
    names, sample = (table.columns[index],), table.sample(index)
    if _compute_match_fraction(sample, _is_geometry) > 0.5:
        return _read_wkt_column(table, index)
    xy = np.full((len(table), 2), np.nan)
    x_first, order_assumed = is_longitude_first(names[0]), False
    for row, cell in enumerate(table.iter_cells(index)):
        match = _DECIMAL_PAIR.fullmatch(cell)
        if (
            pair := (float(match[1]), float(match[2]), None)
            if match
            else cell and parse_coordinate_pair(cell)
        ):
            first, second, axis = pair
            order_assumed |= axis is None and not x_first
            in_order = axis == LONGITUDE if axis else x_first or abs(first) > 90
            xy[row] = (first, second) if in_order else (second, first)
    return RowPositions(xy, names, order_assumed=order_assumed)


def _get_column_index(table: TextTable, name: str) -> int:
    """Return the index of the column `name`, ignoring case. Raise `InputError` if there is none."""
    folded = [column.casefold() for column in table.columns]
    if name.strip().casefold() not in folded:
        text = tr("There is no column '{name}'. The columns are: {columns}.")
        raise InputError(text.format(name=name, columns=format_truncated_list(table.columns, 30)))
    return folded.index(name.strip().casefold())


def _compute_match_fraction(sample: list[str], predicate: Callable[[str], object]) -> float:
    """Return the fraction of `sample` for which `predicate` is true."""
    return sum(bool(predicate(cell)) for cell in sample) / len(sample) if sample else 0.0


def _is_geometry(cell: str) -> bool:
    """Return whether `cell` is a WKT geometry or a WKT or GeoJSON point."""
    return bool(_WKT.match(cell) or _POINT.fullmatch(cell))


def _find_axis_columns(table: TextTable) -> dict[str | None, list[int]]:
    """Return the indices of the coordinate columns, by the axis that their names declare."""
    columns_by_axis: dict[str | None, list[int]] = {}
    for index, name in enumerate(table.columns):
        if (
            detect_axis(name)
            and _compute_match_fraction(table.sample(index), parse_coordinate) > 0.3
        ):
            columns_by_axis.setdefault(detect_axis(name), []).append(index)
    return columns_by_axis


def _match_axis_columns(
    table: TextTable, columns_by_axis: dict[str | None, list[int]], is_projected: bool
) -> list[tuple[int, int]]:
    """Return pairs of X and Y column indices, preferring exact coordinate names."""
    axis_pairs = [(LONGITUDE, LATITUDE), (X, Y)]
    for axes in reversed(axis_pairs) if is_projected else axis_pairs:
        if all(axis in columns_by_axis for axis in axes):
            xs, ys = (
                [i for i in columns_by_axis[r] if is_exact_axis_name(table.columns[i])]
                or columns_by_axis[r]
                for r in axes
            )
            if len(xs) != len(ys):
                raise _build_ambiguity_error([table.columns[index] for index in xs + ys])
            return list(zip(xs, ys, strict=True))
    return []


def _build_ambiguity_error(names: Sequence[str]) -> InputError:
    """Return the error that asks for X and Y columns, as all of `names` hold coordinates."""
    text = tr("Several columns hold coordinates: {columns}. Set the X and Y columns.")
    return InputError(text.format(columns=format_truncated_list(names)))


def _find_position_column(table: TextTable) -> list[int]:
    """Return, as a list, the index of the only column of geometries or coordinate pairs.

    Raise `InputError`, with the likely cause, if there is none or more than one.
    """
    samples = [table.sample(index) for index in range(len(table.columns))]
    for predicate in (_is_geometry, parse_coordinate_pair):
        matches = [
            index
            for index, sample in enumerate(samples)
            if _compute_match_fraction(sample, predicate) > 0.5
        ]
        if len(matches) > 1:
            text = tr("Several columns hold positions: {columns}. Set one as the X column.")
            raise InputError(
                text.format(columns=format_truncated_list([table.columns[i] for i in matches]))
            )
        if matches:
            return matches
    if any(re.fullmatch(r"-?\d+[.,]\d{3,}", name) for name in table.columns):
        # The header is a record, whose values may be personal data.
        raise InputError(tr("The table has no row of column names. Add one, such as lon, lat."))
    columns = format_truncated_list(table.columns, 30)
    has_address_column = any(_ADDRESS_NAME.search(name) for name in table.columns)
    if has_address_column or any(
        _compute_match_fraction(sample, _ADDRESS.search) > 0.5 for sample in samples
    ):
        text = tr(
            "The table has addresses but no coordinates. Its columns are: {columns}. Geocode the "
            "addresses first, or set the X and Y columns if some of these hold coordinates."
        )
    else:
        text = tr("No coordinates were found in the columns {columns}. Set the X and Y columns.")
    raise InputError(text.format(columns=columns))


def _read_xy_columns(table: TextTable, pair: tuple[int, int]) -> np.ndarray:
    """Return the (n, 2) coordinates in the two columns at the indices `pair`."""
    decimal_comma = has_decimal_comma(table.sample(pair[0]) + table.sample(pair[1]))
    xy = np.array(
        [[_parse_float(cell, decimal_comma) for cell in table.iter_cells(i)] for i in pair]
    ).T
    needs_parsing = ~np.isfinite(xy).all(axis=1)
    parse = lru_cache(maxsize=1000)(parse_coordinate)  # half of a column may be "NULL"
    for row, *cells in compress(
        zip(range(len(xy)), *map(table.iter_cells, pair), strict=True), needs_parsing
    ):
        x, y = (parse(cell, decimal_comma) for cell in cells)
        if x and y:
            xy[row] = (y[0], x[0]) if x[1] == LATITUDE else (x[0], y[0])
        else:
            xy[row] = np.nan
    for axis, index in enumerate(pair):
        if is_west_or_south(table.columns[index]):
            xy[:, axis] = -np.abs(xy[:, axis])
    return xy


def _parse_float(cell: str, decimal_comma: bool) -> float:
    """Return `cell` as a float, or NaN.

    This fast path is 20 times as fast as `parse_coordinate`.
    """
    try:
        return float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return math.nan


def _read_wkt_column(table: TextTable, index: int) -> RowPositions:
    """Read positions, and geometries unless all are points, from the column at `index`."""
    names = (table.columns[index],)
    xy = np.full((len(table), 2), np.nan)
    for row, cell in enumerate(table.iter_cells(index)):
        if point := _POINT.fullmatch(cell):
            xy[row] = float(point[1]), float(point[2])
        elif _WKT.match(cell):
            break
    else:  # only points: skipping shapely is 10 times as fast
        return RowPositions(xy, names)
    xy[:] = np.nan
    shapes: list[bytes | None] = [None] * len(table)
    epsg_codes = set()
    for row, match in enumerate(map(_WKT.match, table.iter_cells(index))):
        geometry = shapely.from_wkt(match[2], on_invalid="ignore") if match else None
        if match and geometry is not None and not geometry.is_empty:
            interior_point = geometry.point_on_surface() if geometry.is_valid else geometry.centroid
            xy[row], shapes[row] = (
                (interior_point.x, interior_point.y),
                shapely.to_wkb(geometry, output_dimension=2),
            )
            epsg_codes.add(match[1] or "")
    if len(epsg_codes) > 1:
        raise InputError(tr("Column '{name}' mixes coordinate systems. Use one.", name=names[0]))
    return RowPositions(xy, names, shapes, epsg_codes.pop() if epsg_codes else "")
