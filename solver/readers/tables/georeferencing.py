"""Correct the signs, axis order and datum of a table's positions, and report rows without one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ....i18n import format_truncated_list, tr
from ...geometry.planar import XY
from ..log import ReaderLog
from .china import SYSTEM_NAMES, convert_points, get_declared_system
from .positions import RowPositions
from .text_table import TextTable

Bounds = tuple[float, float, float, float]  # west, south, east and north, in degrees

_INHABITED_BOUNDS = (-180, -60, 180, 72)
_AREA_MARGIN_DEG, _CRS_MARGIN_DEG = 1.0, 0.5


@dataclass(frozen=True)
class CrsInfo:
    """A table's CRS. `to_degrees` returns None for a point that it cannot transform.

    `valid_bounds` is the area of use of a projected CRS, if that is known.
    """

    name: str = "EPSG:4326"
    is_geographic: bool = True
    to_degrees: Callable[[float, float], XY | None] = lambda x, y: (x, y)
    valid_bounds: Bounds | None = None


@dataclass(frozen=True)
class LocatedRows:
    """The corrected positions of a table's rows.

    `xy` is NaN for the rows that `missing_warning` reports. `system` is the datum converted from.
    """

    xy: np.ndarray
    is_swapped: bool
    system: int | None
    missing_warning: str


def locate_rows(
    table: TextTable,
    positions: RowPositions,
    crs: CrsInfo,
    name: str,
    log: ReaderLog,
    *,
    area: Bounds | None = None,
    swap: bool = False,
    convert_datum: bool = True,
) -> LocatedRows:
    """Return the corrected position of each row of the table `name`.

    `area` is where the rows are expected. `swap` exchanges X and Y without a check. With
    `convert_datum`, columns whose names declare GCJ-02 or BD-09 are converted to WGS 84.
    """
    xy, median = positions.xy.copy(), positions.median
    may_lack_signs = crs.is_geographic and not positions.shapes and not swap
    if area and may_lack_signs and (signs := _find_missing_signs(median, area)):
        xy, median = xy * signs, median * signs
        text = tr(
            "{name}: the coordinates lack the minus sign for west or south. It is added, which "
            "brings them to the study area."
        )
        log.warn(text.format(name=name))
    swap = swap or _is_swapped(median, crs, area, name, log)
    if swap:
        xy = xy[:, ::-1]
    if crs.is_geographic:
        xy[(np.abs(xy) > (180, 90)).any(axis=1)] = np.nan
    columns = format_truncated_list(positions.columns)
    log.info(tr("{name}: positions come from {columns}.", name=name, columns=columns))
    if positions.order_assumed and not swap:
        log.info(
            tr("{name}: latitude is assumed to come first, where the values allow.", name=name)
        )
    system = get_declared_system(positions.columns) if convert_datum and crs.is_geographic else None
    if system is not None:
        xy = convert_points(xy, system)
        log_conversion(name, system, log)
    is_missing = np.isnan(xy).any(axis=1)
    missing_warning = (
        _report_missing(table, is_missing, positions.unused_columns, name, log)
        if is_missing.any()
        else ""
    )
    return LocatedRows(xy, swap, system, missing_warning)


def log_conversion(name: str, system: int, log: ReaderLog) -> None:
    """Log that the positions of `name` are converted from `system` to WGS 84."""
    text = tr("{name}: its columns say {system}, so the positions are converted to WGS 84.")
    log.info_once(text.format(name=name, system=SYSTEM_NAMES[system]))


def _contains_point(bounds: Bounds, point: Iterable[float] | None, margin: float = 0.0) -> bool:
    """Return whether `point` lies within `bounds` expanded by `margin`; False for None."""
    if point is None:
        return False
    (west, south, east, north), (x, y) = bounds, point
    return west - margin <= x <= east + margin and south - margin <= y <= north + margin


def _find_missing_signs(median: np.ndarray, area: Bounds) -> tuple[int, int] | None:
    """Return the signs that bring `median` into `area`, if neither it nor its swap lies there."""
    if any(_contains_point(area, point, _AREA_MARGIN_DEG) for point in (median, median[::-1])):
        return None
    mirrors = [signs for signs in ((-1, 1), (1, -1), (-1, -1)) if (median * signs <= median).all()]
    return next((s for s in mirrors if _contains_point(area, median * s, _AREA_MARGIN_DEG)), None)


def _is_swapped(
    median: np.ndarray, crs: CrsInfo, area: Bounds | None, name: str, log: ReaderLog
) -> bool:
    """Return whether X and Y must be swapped for `median` to lie in the expected region.

    The region is `area`, or else the inhabited latitudes or the CRS's area of use.
    """
    unswapped, swapped = crs.to_degrees(*median), crs.to_degrees(*median[::-1])
    region = (_INHABITED_BOUNDS, 0.0) if crs.is_geographic else (crs.valid_bounds, _CRS_MARGIN_DEG)
    for bounds, margin in ((area, _AREA_MARGIN_DEG), region):
        if bounds and _contains_point(bounds, unswapped, margin):
            return False
        if bounds and _contains_point(bounds, swapped, margin):
            text = tr("{name}: X and Y were swapped, and are corrected.")
            log.warn(text.format(name=name))
            return True
    if not crs.is_geographic and crs.valid_bounds:
        text = tr("{name}: the points lie outside the region of {crs}. Check the CRS.")
        log.warn(text.format(name=name, crs=crs.name))
    return False


def _report_missing(
    table: TextTable,
    is_missing: np.ndarray,
    unused_columns: Sequence[str],
    name: str,
    log: ReaderLog,
) -> str:
    """Log and return a warning. It lists row numbers only, since any cell may be personal data."""
    rows = list(compress(table.row_numbers, is_missing))
    text = tr(
        "{name}: {count:,} of {total:,} rows have no readable position and are left out: rows "
        "{rows}."
    )
    row_list = format_truncated_list(rows, 20 if len(rows) <= 20 else 3)
    warning = text.format(name=name, count=len(rows), total=len(table), rows=row_list)
    fallback_columns = [
        column
        for column in unused_columns
        if any(
            re.search("[1-9]", cell)
            for cell in compress(table.iter_cells(table.columns.index(column)), is_missing)
        )
    ]
    if fallback_columns:
        text = tr(
            "They have coordinates in {columns}. To use those, import the table with their CRS, "
            "or with these as the X and Y columns."
        )
        warning += " " + text.format(columns=format_truncated_list(fallback_columns))
    log.warn(warning)
    if table.overflow_rows:
        text = tr(
            "{name}: rows {rows} have more cells than there are columns. Quote their separators."
        )
        log.warn(
            text.format(
                name=name,
                rows=format_truncated_list([table.row_numbers[i] for i in table.overflow_rows]),
            )
        )
    return warning
