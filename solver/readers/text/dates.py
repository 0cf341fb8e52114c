"""Parse free-form dates and timestamps. The order of day and month is inferred per column.

dateutil parses dates with month names. Numeric dates and times of day are parsed here, because it
swaps day and month value by value, reads 201203 as 2020-12-03, and inverts the sign of "GMT+8".
"""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from ....i18n import tr
from ...core.errors import InputError
from . import month_names
from .times import DAY_S, find_time_of_day, parse_time_of_day
from .values import is_blank, normalize_text

_YEARS = range(1901, 2100)
_UNIX_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_TAIWAN_YEAR_0 = 1911
_JAPAN_YEAR_0 = {"平成": 1988, "令和": 2018}
_CENTURY_PIVOT = 69  # a two-digit year below it is 20xx
_MAX_TYPO_FRACTION = 0.02  # up to this fraction of dates in another order are typos
_MIN_SWAPPED_COUNT = 5  # dates needed in each format to detect a spreadsheet's swap
_COMMON_TIMESTAMP = re.compile(
    r"(\d{1,4}[-/.年](?:\d\d?|[A-Za-z]{3})[-/.月]\d{1,4}日?)[T ](\d\d?:\d\d(?::\d\d)?)(?:\.\d+)?"
    r"( ?[AP]M)?( ?Z| ?[-+]\d\d:?\d\d)?"
)
_DOTTED_TIME = re.compile(  # as in "2030 14.30", "2030:14:30" and "30 02.30.00.000000 pm"
    r"(\d{4}:|(?:\d{4}|[-/.]\d\d),?\s+)(\d\d?)[.:](\d\d)(?:[.:](\d\d)(?:[.,:]\d+)?)?(?![\d.])"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?")
_AMBIGUOUS_DATE = re.compile(r"(\d{1,2})\s*([-/. ])\s*(\d{1,2})\s*[-/. ]\s*(\d{4}|\d{2})")
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
COMPONENT_ORDERS = ("dmy", "mdy", "ymd")

_TimestampParts = tuple[str, float, float]  # date text, seconds after midnight, UTC offset


@dataclass(frozen=True)
class ParsedDates:
    """A column's dates and times, without any time zone conversion.

    `days` is NaT, and `seconds` after midnight is NaN, where unknown. `offsets_s` are UTC offsets,
    NaN where absent. `unreadable` holds row indices. `swapped_count` counts the dates whose day and
    month were swapped back.
    """

    days: np.ndarray
    seconds: np.ndarray
    offsets_s: np.ndarray
    unreadable: list[int]
    swapped_count: int = 0


def parse_dates(raw_values: Iterable[Any], order: str = "") -> ParsedDates:
    """Parse a column of dates, each with an optional time of day.

    `order` is one of `COMPONENT_ORDERS`. If it is empty, it is inferred from the values.
    """
    split, parse_time = (
        lru_cache(maxsize=20_000)(_split_timestamp),
        lru_cache(maxsize=None)(parse_time_of_day),
    )
    texts: dict[str, int] = {}
    examples: dict[str, Any] = {}  # one raw value for each date text
    text_indices, seconds, offsets = array("q"), array("d"), array("d")
    for value in raw_values:
        if match := _COMMON_TIMESTAMP.fullmatch(str(value)):  # fast path: dates and times repeat
            text, (second, offset) = match[1], parse_time("".join(match.groups("")[1:]))
        else:
            text, second, offset = split(value)
        if text not in texts:
            texts[text], examples[text] = len(texts), value
        text_indices.append(texts[text])
        seconds.append(second)
        offsets.append(offset)
    order = order or _infer_order(texts)
    distinct = np.array(
        [_parse_date(text.casefold(), order) or "NaT" for text in texts], "datetime64[D]"
    )
    rows = np.array(text_indices)
    is_swapped = _find_swapped(list(texts), distinct)
    distinct[is_swapped] = [
        day.replace(month=day.day, day=day.month) for day in distinct[is_swapped].tolist()
    ]
    days, values = distinct[rows], list(examples.values())
    unknown = np.isnat(days)
    is_non_blank = np.array(
        [value is not None and not is_blank(str(value)) for value in values], bool
    )
    extra_days, day_seconds = np.divmod(np.where(unknown, np.nan, seconds), DAY_S)  # as with 24:00
    return ParsedDates(
        days + np.nan_to_num(extra_days).astype("timedelta64[D]"),
        day_seconds,
        np.array(offsets),
        np.flatnonzero(unknown & is_non_blank[rows]).tolist(),
        int(is_swapped[rows].sum()),
    )


def _split_timestamp(value: Any) -> _TimestampParts:
    """Split `value` into its date text, seconds after midnight and UTC offset."""
    if value is None or is_blank(str(value)):
        return "", math.nan, math.nan
    text = _WEEKDAY.sub("", normalize_text(value)).strip(" ,")
    if re.fullmatch(r"\d{4}\.0|\d{5,14}([.,]\d+)?", text):
        return _split_number(float(text.replace(",", ".")))
    if compact := re.fullmatch(r"(\d{8})[t _](\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?", text):
        text = "{} {}:{}:{}{}".format(*compact.groups("")[:3], compact[4] or "00", compact[5] or "")
    text = _DOTTED_TIME.sub(lambda m: f"{m[1].rstrip(':')} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    time_match = find_time_of_day(text)
    if not time_match:
        return text, math.nan, math.nan
    day = time_match.before.removesuffix("t")
    if not re.search(r"\d", day):  # the time precedes the date
        day = time_match.after
    elif year := re.search(r"\s\d{4}$", time_match.after):  # as in "Tue Mar 5 14:30:00 2019"
        day += year[0]
    return day.strip(" ,") or text, time_match.seconds, time_match.offset_s


def _split_number(number: float) -> _TimestampParts:
    """Split a numeric timestamp: a year, concatenated digits, a serial date or a Unix time."""
    digits = f"{number:.0f}"
    if len(digits) in (7, 8, 11, 12, 14):
        padded = digits.zfill(len(digits) + len(digits) % 2)  # a number loses its leading zero
        first, second, year, time_digits = padded[:2], padded[2:4], padded[4:8], padded[8:]
        year_last = (
            int(year) in _YEARS and min(first, second) <= "12" and max(first, second) <= "31"
        )
        if year_last or int(padded[:4]) in _YEARS:
            day = f"{first}/{second}/{year}" if year_last else padded[:8]
            return day, parse_time_of_day(time_digits)[0] if time_digits else math.nan, math.nan
    if len(digits) == 5:
        timestamp = _EXCEL_EPOCH + timedelta(seconds=round(number * DAY_S))
        return (
            f"{timestamp:%Y-%m-%d}",
            _get_day_seconds(timestamp) if number % 1 else math.nan,
            math.nan,
        )
    if len(digits) in (9, 10, 12, 13):
        timestamp = _UNIX_EPOCH + timedelta(seconds=number if len(digits) <= 10 else number / 1000)
        return f"{timestamp:%Y-%m-%d}", _get_day_seconds(timestamp), 0
    return digits, math.nan, math.nan


def _get_day_seconds(timestamp: datetime) -> int:
    """Return the whole seconds since midnight of `timestamp`."""
    return 3600 * timestamp.hour + 60 * timestamp.minute + timestamp.second


def _find_swapped(texts: list[str], days: np.ndarray) -> np.ndarray:
    """Return a mask of the `days` whose day and month a spreadsheet has swapped.

    A spreadsheet that expects the other order converts days up to 12, and leaves the rest as text.
    """
    is_converted, is_unconverted = (
        np.array([bool(pattern.fullmatch(text)) for text in texts], bool) & ~np.isnat(days)
        for pattern in (_ISO_DATE, _AMBIGUOUS_DATE)
    )
    if min(is_converted.sum(), is_unconverted.sum()) < _MIN_SWAPPED_COUNT:
        return np.zeros(len(texts), bool)
    months = days.astype("datetime64[M]")
    day, month = (days - months).astype(int) + 1, months.astype(int) % 12 + 1
    if (day[is_converted] > 12).any() or (day[is_unconverted] <= 12).any():
        return np.zeros(len(texts), bool)
    return np.asarray(is_converted & (day != month))


def _infer_order(texts: Iterable[str]) -> str:
    """Return the component order of dates such as 05/03/19: "dmy", "mdy" or "ymd".

    Raise `InputError` if `texts` mix orders, or if the order is ambiguous.
    """
    matches = [match for match in map(_AMBIGUOUS_DATE.fullmatch, sorted(texts)) if match]
    if not matches:
        return "dmy"
    days = {
        order: [_parse_date(match[0], order) for match in matches] for order in COMPONENT_ORDERS
    }
    valid_days = {order: [day for day in parsed if day] for order, parsed in days.items()}
    max_count = max(map(len, valid_days.values()))
    candidates = [order for order in valid_days if len(valid_days[order]) == max_count]
    if not max_count:
        return "dmy"
    conflicts = [
        match[0]
        for match, best_day, *all_days in zip(
            matches, days[candidates[0]], *days.values(), strict=True
        )
        if not best_day and any(all_days)
    ]
    if len(conflicts) > _MAX_TYPO_FRACTION * len(matches):
        text = tr(
            "The dates mix the order of day and month, as in {value}. Write them like 2030-05-17."
        )
        raise InputError(text.format(value=conflicts[0]))
    if "ymd" in candidates and len(candidates) > 1:
        # Days taken for years spread the records over three decades.
        year_counts = {order: len({day.year for day in valid_days[order]}) for order in candidates}
        candidates = [
            order for order in candidates if year_counts[order] < 2 * min(year_counts.values())
        ]
    if "dmy" in candidates and all(match[2] == "." for match in matches):
        return "dmy"  # dotted dates never start with the month
    if len({tuple(days[order]) for order in candidates}) > 1:
        text = tr(
            "The order of day and month is ambiguous in dates like {value}. Set the order in the "
            "wizard's first step or in 'Import incident records', or write them like 2030-05-17."
        )
        raise InputError(text.format(value=matches[-1][0]))
    return candidates[0]


def _parse_date(text: str, order: str) -> date | None:
    """Return the date in `text`, or None. A bare year or month gives its first day."""
    try:
        day = date(*_parse_components(text, order))
    except (ValueError, OverflowError):
        return None
    # Programs write their epoch for "unknown".
    return day if day.year in _YEARS and day != _UNIX_EPOCH.date() else None


def _parse_components(text: str, order: str) -> tuple[int, int, int]:
    """Return the year, month and day in `text`. Raise `ValueError` if it is not a date."""
    if match := _AMBIGUOUS_DATE.fullmatch(text):
        part = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
        return _expand_year(part["y"]), part["m"], part["d"]
    if era := re.match(r"(平成|令和)\s*(元|\d+)", text):
        text = str(_JAPAN_YEAR_0[era[1]] + int(era[2].replace("元", "1"))) + text[era.end() :]
    numbers = re.findall(r"\d+", text)
    if tokens := re.findall("[a-zà-ÿ]+", text):
        day = month_names.parse_date(tokens, numbers, is_year_first=order == "ymd")
        return _expand_year(day.year), day.month, day.day
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        numbers = [number for number in compact.groups() if number]
    if len(numbers) == 2 and len(numbers[1]) == 4:
        numbers.reverse()
    if len(numbers) == 3 and len(numbers[0]) == 3:
        numbers[0] = str(int(numbers[0]) + _TAIWAN_YEAR_0)
    elif len(numbers) == 3 and re.match(r"\d\d\s*[年년]", text):
        numbers[0] = str(_expand_year(int(numbers[0])))
    if not 1 <= len(numbers) <= 3:
        raise ValueError(text)
    year, month, day_of_month = [*map(int, numbers), 1, 1][:3]
    return year, month, day_of_month


def _expand_year(year: int) -> int:
    """Expand a two-digit `year` to four digits."""
    if year >= 100:
        return year
    return year + (2000 if year < _CENTURY_PIVOT else 1900)
