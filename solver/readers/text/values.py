"""Parse free-form numbers, heights and years."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....i18n import format_truncated_list, tr
from .sentinels import find_nines, find_outlier_years, find_year_sentinels

METRES, FEET, FLOORS = range(3)
DETECT, YEAR, AGE = range(3)
MAX_BUILDING_HEIGHT_M, MAX_BUILDING_AGE_YEARS = 900.0, 1500.0
_FOOT_M = 0.3048
_SENTINELS = (0, -9999, 9999, -999)
_BLANKS = {"", "-", "--", "?", "na", "n/a", "nan", "null", "none", "unknown", "未知", "不详", "无"}
_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?"
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # or else three decimals
_ZERO_DATES = ("1899-12-3", "0001-01-01", "0000-00-00")  # what programs write for no date
_UNITS = (
    (METRES, r"m|meters?|metres?|米|公尺|미터"),
    (FEET, r"ft|feet|foot|'|’|′|英尺"),
    (FLOORS, r"f|fl|floors?|stor(?:e?ys?|ies)|levels?|层|層|楼|樓|층"),
)


@dataclass(frozen=True)
class ParsedColumn:
    """A column's numeric `values`, NaN where unknown, and the raw values that were rejected."""

    values: np.ndarray
    unreadable: list[Any]
    impossible: list[Any]
    sentinels: Sequence[Any] = ()  # raw values that stand for "unknown"
    outlier_indices: Sequence[int] = ()  # suspected sentinels, which may be real

    @property
    def is_known(self) -> np.ndarray:
        """A boolean mask of the values that are not NaN."""
        return ~np.isnan(self.values)

    def format_warnings(self, name: str, field: str) -> list[str]:
        """Return a warning for each reason why values of `field` are unknown.

        `name` is the name of the field's layer.
        """
        unreadable = tr(
            "{name}: {count:,} value(s) of '{field}' cannot be read, and count as unknown: "
            "{values}."
        )
        impossible = tr(
            "{name}: {count:,} value(s) of '{field}' are impossible, and count as unknown: "
            "{values}."
        )
        sentinels = tr(
            "{name}: {count:,} value(s) of '{field}' are taken as a code for unknown: {values}."
        )
        blank_count, messages = int((~self.is_known).sum()), []
        for values, text in (
            (self.unreadable, unreadable),
            (self.impossible, impossible),
            (self.sentinels, sentinels),
        ):
            if values:
                examples = format_truncated_list([*dict.fromkeys(map(str, values))], 5)
                messages.append(
                    text.format(name=name, field=field, count=len(values), values=examples)
                )
                blank_count -= len(values)
        if blank_count:
            text = tr(
                "{name}: {count:,} of {total:,} values of '{field}' are empty or a code for "
                "unknown."
            )
            messages.append(
                text.format(name=name, field=field, count=blank_count, total=len(self.values))
            )
        return messages


def normalize_text(value: Any) -> str:
    """Return `value` as stripped, case-folded NFKC text, so with ASCII digits and spaces."""
    return unicodedata.normalize("NFKC", str(value)).replace("−", "-").strip().casefold()


def is_blank(text: str) -> bool:
    """Return whether `text` is empty, or a common placeholder such as "n/a"."""
    return text.strip().casefold() in _BLANKS


def has_decimal_comma(values: Iterable[Any]) -> bool:
    """Return whether the unambiguous `values` of a column mostly use a decimal comma.

    The result decides the ambiguous ones: by default "1,234" is 1234, and "1.234" is a decimal.
    """
    comma_count = point_count = 0
    for value in values:
        if isinstance(value, str) and (match := re.search(_NUMBER, normalize_text(value))):
            separator = _detect_decimal_separator(match[0].rstrip(".,"))
            comma_count += separator == ","
            point_count += separator == "."
    return comma_count > point_count


def can_be_thousands(texts: Iterable[str]) -> bool:
    """Return whether the separators in `texts` could be thousands separators.

    Some texts must have a separator, and all of those must be readable as integers, as "12.450" is.
    """
    with_separator = [text for text in texts if "." in text or "," in text]
    return bool(with_separator) and all(map(_THOUSANDS.fullmatch, with_separator))


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """Return the finite number in the normalized `text`, or None.

    `decimal_comma` applies only where the separator is ambiguous.
    """
    if re.fullmatch(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?", text):
        text = re.sub(r"[ '’]", "", text)
    if re.fullmatch(r"\d{1,2}(,\d\d)+,\d{3}", text):  # lakhs and crores
        text = text.replace(",", "")
    if not re.fullmatch(_NUMBER, text):
        return None
    decimal_separator = _detect_decimal_separator(text) or ("," if decimal_comma else ".")
    group_separator = "." if decimal_separator == "," else ","
    if group_separator in text and not re.match(
        rf"[-+]?\d{{1,3}}(\{group_separator}\d{{3}})+(?![\d{group_separator}])", text
    ):
        return None
    try:
        number = float(text.replace(group_separator, "").replace(decimal_separator, "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def parse_numbers(
    raw_values: Sequence[Any], unit_pattern: str = "", expects_integers: bool = False
) -> ParsedColumn:
    """Parse non-negative counts, weights or costs. `unit_pattern` may precede or follow a number.

    With `expects_integers`, "12.450" is 12450 unless other values have decimals.
    """

    def strip_unit(text: str) -> str:
        """Remove a leading or trailing match of `unit_pattern` from `text`."""
        return (
            re.sub(rf"^(?:{unit_pattern})\s*|\s*(?:{unit_pattern})$", "", text)
            if unit_pattern
            else text
        )

    texts = (
        {strip_unit(normalize_text(value)) for value in raw_values if isinstance(value, str)}
        if expects_integers
        else set()
    )
    fractions = (parse_number(text) for text in texts if not _THOUSANDS.fullmatch(text))
    has_thousands = expects_integers and all(
        number is None or number.is_integer() for number in fractions
    )

    def parse_cell(text: str, decimal_comma: bool) -> float | None:
        """Parse `text` without its unit and thousands separators; return None if invalid."""
        text = strip_unit(text)
        if has_thousands and _THOUSANDS.fullmatch(text):
            text = re.sub("[.,]", "", text)
        return parse_number(text, decimal_comma)

    column = _parse_column(raw_values, parse_cell, float, (-9999,))
    return _reject_impossible(column, raw_values, column.values >= 0)


def parse_populations(raw_values: Sequence[Any]) -> ParsedColumn:
    """Parse numbers of inhabitants, and flag suspected sentinels such as 9999."""
    column = parse_numbers(
        raw_values, "人|명|people|persons?|inhabitants|hab\\.?", expects_integers=True
    )
    return _mark_outliers(column, find_nines(column.values, min_sentinel=9999))


def parse_weights(raw_values: Sequence[Any]) -> ParsedColumn:
    """Parse non-negative weights, and flag suspected sentinels such as 99."""
    column = parse_numbers(raw_values)
    return _mark_outliers(column, find_nines(column.values, min_sentinel=99))


def get_metres_per_unit(floor_m: float) -> dict[int, float]:
    """Return the length in metres of each height unit, for a storey height of `floor_m`."""
    return {METRES: 1.0, FEET: _FOOT_M, FLOORS: floor_m}


def parse_heights_m(
    raw_values: Sequence[Any], unit: int, floor_m: float, max_m: float = MAX_BUILDING_HEIGHT_M
) -> ParsedColumn:
    """Parse building heights into metres. A unit within a value overrides the column's `unit`.

    `floor_m` is the height of a storey. Heights outside (0, `max_m`] are impossible.
    """
    unit_lengths_m = get_metres_per_unit(floor_m)

    def parse_cell(text: str, decimal_comma: bool) -> float | None:
        """Return the greatest height in `text` in metres; NaN if a sentinel, None if invalid."""
        inches = re.fullmatch(r"(\d+)\s*(?:'|’|′|ft)\s*(\d+(?:\.\d+)?)\s*(?:\"|”|′′|''|in)?", text)
        if inches:
            return (int(inches[1]) + float(inches[2]) / 12) * _FOOT_M
        text, cell_unit = re.sub(r"^(~|约|約|ca\.?|approx\.?|地上)\s*", "", text), unit
        for candidate, pattern in _UNITS:
            stripped = re.sub(rf"(?<=\d)\s*(?:{pattern})\.?(?=\s*(?:$|[-–;~]))", "", text)
            if stripped != text:
                text, cell_unit = stripped, candidate
                break
        # Of a range or a list, the tallest part counts.
        parts = [
            # Only in feet does a height reach a thousand.
            parse_number(
                part,
                "," in part if cell_unit != FEET and _THOUSANDS.fullmatch(part) else decimal_comma,
            )
            for part in re.split(r"(?<=\d)\s*[-–;~]\s*", text)
        ]
        if None in parts:
            return None
        number = max(part for part in parts if part is not None)
        return math.nan if number in _SENTINELS else number * unit_lengths_m[cell_unit]

    column = _parse_column(
        raw_values, parse_cell, lambda number: number * unit_lengths_m[unit], _SENTINELS
    )
    column = _reject_impossible(column, raw_values, (column.values > 0) & (column.values <= max_m))
    return _mark_outliers(column, find_nines(column.values / unit_lengths_m[unit], min_sentinel=99))


def parse_ages(
    raw_values: Sequence[Any], meaning: int, current_year: int
) -> tuple[ParsedColumn, int]:
    """Return building ages in years, and whether the column was read as `YEAR` or as `AGE`.

    `meaning` is one of those two, or `DETECT`.
    """
    column = _parse_column(raw_values, _parse_year_or_age, float, _SENTINELS)
    # Some registers write a date as 19850312.
    values = np.where(abs(column.values - 1.55e7) < 5.5e6, column.values // 10_000, column.values)
    if meaning == DETECT:
        meaning = YEAR if column.is_known.any() and np.nanmedian(values) > 1000 else AGE
    ages = current_year - values if meaning == YEAR else values
    column = _reject_sentinels(
        replace(column, values=ages), raw_values, find_year_sentinels(values) & (meaning == YEAR)
    )
    column = _reject_impossible(column, raw_values, (ages >= 0) & (ages <= MAX_BUILDING_AGE_YEARS))
    values = np.where(column.is_known, values, np.nan)
    return _mark_outliers(
        column, find_outlier_years(values) if meaning == YEAR else find_nines(values, 99)
    ), meaning


def _parse_year_or_age(text: str, decimal_comma: bool) -> float | None:
    """Parse a year, age, decade, century or range.

    Return NaN for a sentinel, and None for an unreadable value.
    """
    if text.startswith(_ZERO_DATES):
        return math.nan
    stripped = re.sub(r"\s*(years?( old)?|yrs?|年|년)$", "", text)
    # years are integers
    number = parse_number(re.sub(r"^([12])[.,](\d{3})$", r"\1\2", stripped), decimal_comma)
    if number is not None:
        return math.nan if number in _SENTINELS else number
    if re.search(r"\bbce?\b|公元前", text):
        return -1.0
    period_fraction = (
        0.15 if re.search("early|初", text) else 0.85 if re.search("late|末", text) else 0.5
    )
    if decade := re.search(r"(\d{2})\s*世[纪紀]\s*(\d0)\s*年代", text):
        return (int(decade[1]) - 1) * 100 + int(decade[2]) + 10 * period_fraction
    if decade := re.search(r"(?<!\d)(\d{3}0)\s*(?:['’]?s|年代|년대)", text):
        return int(decade[1]) + 10 * period_fraction
    if century := re.search(r"\bc(\d\d)\b|(?<!\d)(\d\d)\s*(?:(?:th|st) c|世[纪紀]|세기)", text):
        return (int(century[1] or century[2]) - 1 + period_fraction) * 100
    if span := re.search(r"(?<!\d)(\d{4})\s*(?:\.\.|[-–~])\s*(\d{4})(?!\d)", text):
        return (int(span[1]) + int(span[2])) / 2
    year = re.search(r"(?<![\d.,])\d{4}(?!\d)|(?<=\d\d\.)\d{4}$", text)
    if not year:
        return None
    return math.nan if int(year[0]) in _SENTINELS else float(year[0])


def _detect_decimal_separator(number: str) -> str | None:
    """Return the decimal separator of `number`, or None if that is ambiguous."""
    separators = re.findall("[.,]", number)
    if len(set(separators)) == 2:
        return separators[-1]
    if len(separators) > 1:
        return "," if separators[0] == "." else "."
    if separators and not _THOUSANDS.fullmatch(number):
        return separators[0]
    return None


def _parse_column(
    raw_values: Sequence[Any],
    parse_text: Callable[[str, bool], float | None],
    convert_number: Callable[[float], float],
    sentinels: tuple[int, ...],
) -> ParsedColumn:
    """Parse strings with `parse_text`, and numbers other than `sentinels` with `convert_number`."""
    texts = {value for value in raw_values if isinstance(value, str)}
    decimal_comma = has_decimal_comma(texts)
    parsed = {
        t: math.nan
        if normalize_text(t) in _BLANKS
        else parse_text(normalize_text(t), decimal_comma)
        for t in texts
    }
    values, unreadable = np.full(len(raw_values), np.nan), []
    for index, value in enumerate(raw_values):
        if isinstance(value, (int, float)):
            values[index] = math.nan if value in sentinels else convert_number(value)
        elif value is not None:
            number = parsed.get(value) if isinstance(value, str) else None
            if number is None:
                unreadable.append(value)
            elif number != -9999:
                values[index] = number
    return ParsedColumn(values, unreadable, [])


def _reject_impossible(
    column: ParsedColumn, raw_values: Sequence[Any], is_possible: np.ndarray
) -> ParsedColumn:
    """Return `column` with the values outside the mask `is_possible` recorded and set to NaN."""
    is_impossible = column.is_known & ~(is_possible & np.isfinite(column.values))
    impossible = [raw_values[index] for index in np.flatnonzero(is_impossible).tolist()]
    return replace(
        column, values=np.where(is_impossible, np.nan, column.values), impossible=impossible
    )


def _mark_outliers(column: ParsedColumn, is_outlier: np.ndarray) -> ParsedColumn:
    """Return a copy of `column` whose `outlier_indices` come from the mask `is_outlier`."""
    return replace(column, outlier_indices=np.flatnonzero(is_outlier).tolist())


def _reject_sentinels(
    column: ParsedColumn, raw_values: Sequence[Any], is_sentinel: np.ndarray
) -> ParsedColumn:
    """Return `column` with the values in the mask `is_sentinel` recorded and set to NaN."""
    sentinels = [raw_values[index] for index in np.flatnonzero(is_sentinel).tolist()]
    return replace(column, values=np.where(is_sentinel, np.nan, column.values), sentinels=sentinels)
