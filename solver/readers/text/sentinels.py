"""Detect sentinels: numbers that stand for "unknown".

Some are certain, because they cannot be real values. The others are only suspected.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....i18n import format_truncated_list, mark
from ...core.diagnostics import create_warning

_MIN_RATIO = 2.0  # a sentinel is at least this multiple of the largest real value
_MIN_RATIO_FOR_ANY_DIGITS = 10.0
_MIN_RATIO_FOR_BYTES = 1.2  # the range of a byte allows no larger ratio
_MIN_OTHER_VALUES = 3  # fewer values do not establish a typical range
_MIN_REPEATS = 3
_MAX_SENTINELS = 3
_YEAR_SENTINELS = (1, 999, 1005, 1111)  # the Dutch building register uses 1005
_ROUND_YEARS = (1000, 1001)
_MAX_SENTINEL_YEAR, _MIN_YEAR_GAP = 1800, 100
_FILL_VALUES = (-999, -9999, -99999, -32767, -32768, 2**31 - 1, -(2**31), 1 - 2**31, 2**32 - 1)
_TYPE_LIMITS = {2**bits - less for bits in (7, 8, 15, 16, 31, 32) for less in (0, 1, 2)}
_MIN_HIGH_FILL = 98
_SCALED_LIMITS = ("32767", "65534", "65535")  # matched by digits, at any decimal scale
_MAX_MAGNITUDE = 1e15


def format_outlier_warning(name: str, values: Sequence[Any], count: int, is_dropped: bool) -> str:
    """Return the warning that the suspected sentinels `values` occur `count` times in `name`."""
    if is_dropped:
        template = mark("{name}: the odd value {values} is left out, {count:,} time(s){@DROP_ODD}.")
    else:
        template = mark(
            "{name}: the value {values} stands far from all others, {count:,} time(s), and is "
            "used as it is. If it only means 'unknown', choose to leave it out{@DROP_ODD}."
        )
    examples = format_truncated_list(values, 5)
    return create_warning("outlier_values", template, name=name, values=examples, count=count)


def find_nines(values: np.ndarray, min_sentinel: float) -> np.ndarray:
    """Return a mask of the `values` such as 999 or 9998 that lie far above all the others.

    Only values of at least `min_sentinel` - 1 qualify.
    """
    distinct = np.unique(values[np.isfinite(values)])
    for count in range(min(_MAX_SENTINELS, len(distinct) - 1), 0, -1):
        top, rest = distinct[-count:], distinct[:-count]
        other_count = (values <= rest[-1]).sum()
        is_separated = top[0] >= max(min_sentinel - 1, _MIN_RATIO * rest[-1])
        if is_separated and other_count >= _MIN_OTHER_VALUES and all(map(_is_nines, top)):
            return values >= top[0]
    return np.zeros(values.shape, bool)


def find_year_sentinels(years: np.ndarray) -> np.ndarray:
    """Return a mask of the `years` that building registers are known to write for "unknown"."""
    return np.isin(years, _YEAR_SENTINELS)


def find_outlier_years(years: np.ndarray) -> np.ndarray:
    """Return a mask of the `years` that are 1000 or 1001, or are early, repeated and isolated."""
    distinct, counts = np.unique(years[np.isfinite(years)], return_counts=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    is_isolated = np.minimum(gaps[:-1], gaps[1:]) >= _MIN_YEAR_GAP
    is_repeated = (counts >= _MIN_REPEATS) & (len(distinct) > 1)
    return np.isin(
        years,
        [*_ROUND_YEARS, *distinct[is_isolated & is_repeated & (distinct <= _MAX_SENTINEL_YEAR)]],
    )


def find_fill_values(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Return a mask of the pixels that cannot be measurements, even if not declared as no-data."""
    is_fill = np.isin(values, _FILL_VALUES) | (np.abs(values) > _MAX_MAGNITUDE)
    return is_fill | ((values == np.iinfo(np.uint16).max) & (dtype == np.uint16))


def find_isolated_extremes(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Return a mask of the pixels whose value lies far beyond the rest.

    An undeclared fill value is an example.
    """
    rest, sentinels = values[~np.isnan(values)], list[float]()
    while (
        rest.size and len(sentinels) < _MAX_SENTINELS and (extremes := _find_extremes(rest, dtype))
    ):
        sentinels += extremes
        rest = rest[~np.isin(rest, extremes)]
    return np.isin(values, sentinels)


def is_sentinel_like(value: float) -> bool:
    """Return whether `value` consists of nines, or is the limit of an integer type."""
    return abs(value) in _TYPE_LIMITS or _is_nines(abs(value))


def _find_extremes(values: np.ndarray, dtype: Any) -> list[float]:
    """Return the lowest value or the highest few if they look like sentinels, or else []."""
    low = float(values.min())
    if low <= -99 and is_sentinel_like(low) and values[values > low].min(initial=0) > low / 2:
        return [low]
    top: list[float] = []
    while len(top) < _MAX_SENTINELS:  # a product may have several, such as 65534 and 65535
        top.append(float(values.max()))
        rest = values[values < top[-1]]
        # If all other values are 0, this may be the true value of a mask.
        if top[-1] < _MIN_HIGH_FILL or (second := rest.max(initial=0)) <= 0:
            break
        if top[-1] >= _get_min_ratio(top[-1], len(values) - len(rest), dtype) * second:
            return top
        if second < 0.99 * top[-1]:
            break
        values = rest
    return []


def _get_min_ratio(value: float, count: int, dtype: Any) -> float:
    """Return the ratio to the next lower value from which `value` is a suspected sentinel.

    `count` is its number of pixels. Just above the rest, even a sentinel's digits may be a sensor's
    limit.
    """
    if value == 255:
        return _MIN_RATIO_FOR_BYTES if dtype == np.uint8 else _MIN_RATIO
    if is_sentinel_like(value) and (value > 255 or dtype.itemsize == 1):
        return _MIN_RATIO
    if count >= _MIN_REPEATS and (
        _is_nines(value) or f"{value:.6g}".replace(".", "") in _SCALED_LIMITS
    ):
        return _MIN_RATIO
    return _MIN_RATIO_FOR_ANY_DIGITS if count >= _MIN_REPEATS else np.inf


def _is_nines(value: float) -> bool:
    """Return whether `value` has digits such as 999, 9998, 99.9 or 8888."""
    return bool(
        re.fullmatch(r"9+[89](\.9+)?|8{4,}", f"{value:.7g}" if value < 1e7 else f"{value:.0f}")
    )
