"""Convert precipitation readings, which may be amounts, rates or running totals, to hourly sums."""

from __future__ import annotations

import re

import numpy as np

from ....i18n import mark
from ....solver import InputError
from ....solver.core.diagnostics import create_error
from ....solver.readers.text.times import DAY_S
from ....solver.readers.text.values import normalize_text
from .options import AMOUNT, DETECT, RATE, RUNNING_TOTAL

_HOUR_S = 3600
_RATE_NAME = re.compile(r"(?<![a-z])rate|rainrate|intensity|(/|per) ?(h|小?时)|mm ?hr?\b|雨强|强度")
_HOUR_SO_FAR_NAME = re.compile(r"p01[im]|aa[1-4].*|hourlyprecipitation")  # airport reports
_PAST_HOUR_NAME = re.compile(r"hour|(?<!\d)1 ?h|小时")
_TOTAL_NAME = re.compile(r"cumul|accum|daily|today|since|累计|累积")
_TOLERANCE_MM = 0.005  # a reanalysis's running total varies this much without precipitation
_MIN_RESET_COUNT = 3
_MIN_RESET_FRACTION = 0.9  # of the decreases, at the time of a periodic reset
# A series of amounts decreases in 20% to 60% of its wet hours. A running total does so in fewer
# than these fractions: the first needs no other evidence, and the second needs a name.
_MAX_DECREASE_RATE, _MAX_NAMED_DECREASE_RATE = 0.1, 0.2


def convert_precipitation(
    name: str, seconds: np.ndarray, local_s: np.ndarray, readings_mm: np.ndarray, kind: int
) -> tuple[np.ndarray, int]:
    """Return the sum of each row's hour, NaN where its reading is unknown, and the readings' kind.

    `seconds` are the rows' times as written, and `local_s` are their local times. If `kind` is
    `DETECT`, it is inferred from the readings and from the column `name`.
    """
    hourly_mm = np.full(len(seconds), np.nan)
    rows = np.flatnonzero(~np.isnan(local_s) & ~np.isnan(readings_mm))
    rows = rows[np.unique(seconds[rows], return_index=True)[1]]
    if len(rows) < 2:
        return readings_mm, AMOUNT
    series = _Series(seconds[rows], readings_mm[rows])
    combine: np.ufunc = np.add
    if kind == DETECT:
        kind = _detect_kind(name, series)
        if kind == AMOUNT and _is_hour_so_far(name, series, seconds):
            combine = np.maximum
    values = series.compute_increments() if kind == RUNNING_TOTAL else series.values
    # Of the hour that repeats when daylight saving time ends, the first is used.
    times, first = np.unique(local_s[rows], return_index=True)
    _, starts, inverse = np.unique(times // _HOUR_S, return_index=True, return_inverse=True)
    sums = combine.reduceat(values[first], starts)
    hourly_mm[rows[first]] = (sums / np.bincount(inverse) if kind == RATE else sums)[inverse]
    return hourly_mm, kind


def shift_to_interval_start(seconds: np.ndarray, amounts_mm: np.ndarray) -> np.ndarray:
    """Return `amounts_mm`, whose times `seconds` end their intervals, on the preceding rows."""
    order = np.argsort(seconds, kind="stable")
    is_adjacent = np.diff(seconds[order]) <= _HOUR_S
    if is_adjacent.sum() < 0.5 * len(is_adjacent):
        return amounts_mm  # the preceding hours have no rows
    shifted = np.full(len(seconds), np.nan)
    shifted[order[:-1][is_adjacent]] = amounts_mm[order[1:][is_adjacent]]
    return shifted


class _Series:
    """Known readings `values` at the increasing times `seconds`.

    Each mask has one element for each step between two readings.
    """

    def __init__(self, seconds: np.ndarray, values: np.ndarray) -> None:
        self.seconds, self.values = seconds, values
        self.steps_s = np.diff(seconds)
        self.step_s = float(np.median(self.steps_s))
        self.starts_wet = values[:-1] > _TOLERANCE_MM
        self.decreases = np.diff(values) < -_TOLERANCE_MM
        self.increases = self.starts_wet & (np.diff(values) > _TOLERANCE_MM)
        self.resets = self._find_periodic_resets()

    @property
    def decrease_rate(self) -> float:
        """The number of decreases per hour with a positive reading."""
        wet_h = self.starts_wet.sum() * self.step_s / _HOUR_S
        return float(self.decreases.sum() / wet_h) if wet_h else np.inf

    @property
    def has_one_value_per_day(self) -> bool:
        """Whether the readings change only at a daily reset."""
        reset_s = self.seconds[1:][self.resets]
        is_daily = len(reset_s) > 1 and np.median(np.diff(reset_s)) > DAY_S / 2
        return bool(is_daily and not np.diff(self.values)[~self.resets].any())

    def compute_increments(self) -> np.ndarray:
        """Return the amount since the previous reading, if the readings are running totals."""
        differences = np.diff(self.values)
        increments = np.where(self.resets | self.decreases, self.values[1:], differences)
        increments[increments <= _TOLERANCE_MM] = 0
        increments[(self.steps_s > DAY_S) & (increments > 0)] = np.nan
        return np.append(np.nan if self.values[0] else 0, increments)

    def _find_periodic_resets(self) -> np.ndarray:
        """Return a mask of the steps across an hourly or daily reset, all false if there is none.

        A reset need not decrease the reading, as more may fall after it than before.
        """
        decrease_s = self.seconds[:-1][self.decreases & (self.steps_s <= 1.5 * self.step_s)]
        for period_s in (_HOUR_S, DAY_S):
            if len(decrease_s) < _MIN_RESET_COUNT or self.step_s > period_s / 2:
                continue
            phases_s, counts = np.unique(decrease_s % period_s, return_counts=True)
            main_phase_s = phases_s[counts.argmax()]
            # Daylight saving time moves a daily reset by an hour.
            offsets_s = (decrease_s - main_phase_s + period_s / 2) % period_s - period_s / 2
            is_periodic = np.isin(abs(offsets_s), (0, _HOUR_S))
            if is_periodic.mean() < _MIN_RESET_FRACTION:
                continue
            known_s = decrease_s[is_periodic]
            nearest = np.searchsorted((known_s[1:] + known_s[:-1]) / 2, self.seconds[:-1])
            resets = (known_s[nearest] - self.seconds[:-1]) % period_s < self.steps_s
            if self.decreases[resets].sum() > 0.3 * self.starts_wet[resets].sum():
                return np.asarray(resets)
        return np.zeros(len(self.steps_s), bool)


def _detect_kind(name: str, series: _Series) -> int:
    """Return the kind of the readings `series` in the column `name`, or raise `InputError`."""
    text = normalize_text(name).replace("_", " ")
    is_subhourly = series.step_s < _HOUR_S
    if _RATE_NAME.search(text):
        return RATE
    increase_count = (series.increases & ~series.resets).sum()
    max_rate = _MAX_NAMED_DECREASE_RATE if _TOTAL_NAME.search(text) else _MAX_DECREASE_RATE
    if increase_count and (series.resets.any() or series.decrease_rate < max_rate):
        return RUNNING_TOTAL
    if series.has_one_value_per_day:
        template = mark(
            "'{column}' has one value for each day. Choose a column of hourly precipitation"
            "{@PRECIPITATION_FIELD}, or remove this one."
        )
        raise InputError(create_error("precipitation_not_hourly", template, column=name))
    if _HOUR_SO_FAR_NAME.fullmatch(text):
        return AMOUNT
    if is_subhourly and _PAST_HOUR_NAME.search(text):
        return RATE
    if is_subhourly and series.resets.any():
        template = mark(
            "'{column}' repeats one value within each hour, so it may be a rate or an amount. "
            "Choose what it holds{@PRECIPITATION_KIND}."
        )
        raise InputError(create_error("precipitation_kind_required", template, column=name))
    return AMOUNT


def _is_hour_so_far(name: str, series: _Series, row_seconds: np.ndarray) -> bool:
    """Return whether each reading includes the earlier ones of its hour, as an airport's do.

    An airport reports at irregular times `row_seconds`, whereas a logger has a fixed interval.
    """
    if _HOUR_SO_FAR_NAME.fullmatch(normalize_text(name)):
        return True
    steps_s = np.diff(np.unique(row_seconds[~np.isnan(row_seconds)]))
    is_within_hour = np.diff(series.seconds // _HOUR_S) == 0
    decrease_count = series.decreases[is_within_hour].sum()
    is_regular = (steps_s == np.median(steps_s)).mean() > 0.9
    return not is_regular and bool(decrease_count <= 0.3 * series.starts_wet[is_within_hour].sum())
