"""Parse free-form times of day and durations."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from .values import normalize_text

DAY_S = 86_400
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d\d?)\s*(?::|h(?=\d)|[时時点點시])\s*(\d\d?|半)?\s*[分분]?"
    r"(?::(\d\d?)(?:[.,:]\d+)?|\s*(\d\d?)[秒초])?"
)
_PART_OF_DAY = re.compile(
    r"(?P<morning>(?<![a-z])a\.?m\b\.?|上午|凌晨|早上|早晨|清晨|午前|오전)"
    r"|(?P<afternoon>(?<![a-z])p\.?m\b\.?|下午|傍晚|午後|오후)"
    r"|(?P<noon>中午)|(?P<night>晚上|晚间|夜里|夜间|深夜|半夜|午夜|晚)"
)
_UTC_OFFSET = re.compile(r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?![a-z\d/.-])")
_UNITS_S = (
    ("h|hrs?|hours?|小时|时", 3600),
    ("m|mins?|minutes?|分钟?|'", 60),
    ('s|secs?|seconds?|秒|"', 1),
)


@dataclass(frozen=True)
class TimeMatch:
    """A time of day within a text, with the text `before` and `after` it.

    `seconds` counts from midnight, and exceeds `DAY_S` for a night that runs into the next day.
    """

    seconds: float
    offset_s: float  # from UTC; NaN if no zone is marked
    before: str
    after: str


def find_time_of_day(text: str) -> TimeMatch | None:
    """Return the first time of day in the normalized `text`, or None."""
    part = _PART_OF_DAY.search(text)
    text = _PART_OF_DAY.sub(" ", text)
    match = _TIME_OF_DAY.search(text)
    if not match:
        return None
    hour = _to_24_hour(int(match[1]), part.lastgroup if part else None)
    minute, second = 30 if match[2] == "半" else int(match[2] or 0), int(match[3] or match[4] or 0)
    is_valid = int(match[1]) <= 24 and minute < 60 and second <= 60
    seconds = 3600 * hour + 60 * minute + second if is_valid else math.nan
    after, offset_s = text[match.end() :], math.nan
    if (zone := _UTC_OFFSET.match(after)) and (zone[1] or zone[2]):
        magnitude_s = 3600 * int(zone[3] or 0) + 60 * int(zone[4] or 0)
        after, offset_s = after[zone.end() :], -magnitude_s if zone[2] == "-" else magnitude_s
    return TimeMatch(seconds, offset_s, text[: match.start()].strip(), after)


def parse_time_of_day(text: str) -> tuple[float, float]:
    """Parse a time such as "16:20", "16.20" or "1620".

    Return the seconds after midnight and the UTC offset in seconds, each NaN if unknown.
    """
    text = normalize_text(text)
    if digits := re.fullmatch(r"(\d\d?)\.?(\d\d)(?:\.?(\d\d))?(\s*[ap]m|z)?", text):
        text = f"{digits[1]}:{digits[2]}:{digits[3] or 0} {digits[4] or ''}"
    match = find_time_of_day(text)
    return (match.seconds, match.offset_s) if match else (math.nan, math.nan)


def parse_times_of_day(texts: Collection[str]) -> dict[str, tuple[float, float]]:
    """Map each of a column's distinct `texts` to its seconds after midnight and UTC offset.

    The column's largest number determines whether "15" means 15:00 or 00:15.
    """
    numbers = {text: float(text) for text in texts if re.fullmatch(r"\d{1,6}(\.\d+)?", text)}
    max_number, parsed = max(numbers.values(), default=0), {}
    all_integers = all(number.is_integer() for number in numbers.values())
    for text, number in numbers.items():
        if not all_integers and max_number <= 1:  # a spreadsheet's fraction of a day
            parsed[text] = (float(round(number * DAY_S)), math.nan)
        elif all_integers and max_number <= 24 and len(text) <= 2:
            parsed[text] = (3600 * number, math.nan)
        elif all_integers:
            parsed[text] = parse_time_of_day(f"{number:0{4 if max_number <= 2400 else 6}.0f}")
        else:  # as a number, 16.20 loses its trailing zero
            parsed[text] = (
                parse_time_of_day(f"{number:.2f}")
                if round(number, 2) == number
                else (math.nan,) * 2
            )
    return {text: parsed.get(text) or parse_time_of_day(text) for text in texts}


def parse_duration_s(text: str) -> float:
    """Return the seconds in "0:05:12", "5:12", "5 min 12 s" or "5分12秒", or NaN for other text."""
    text = normalize_text(text)
    if parts := re.fullmatch(r"(?:0 days? )?(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)", text):
        return 3600 * int(parts[1] or 0) + 60 * int(parts[2]) + float(parts[3])
    pattern = "".join(rf"(?:(\d+(?:\.\d+)?)\s*(?:{unit})\s*)?" for unit, _ in _UNITS_S)
    if not text or not (parts := re.fullmatch(pattern, text)):
        return math.nan
    return sum(
        float(part or 0) * unit_s
        for part, (_, unit_s) in zip(parts.groups(), _UNITS_S, strict=True)
    )


def _to_24_hour(hour: int, part_of_day: str | None) -> int:
    """Convert `hour` to the 24-hour clock. The hours after midnight of a "night" are 24 or more."""
    if hour > 12 or part_of_day is None:
        return hour
    if part_of_day == "night":  # 晚上12点 and 晚上1点 end that day's evening
        return hour and hour % 12 + (12 if 5 <= hour < 12 else 24)
    if part_of_day == "noon":
        return hour if hour >= 10 else hour + 12
    return hour % 12 + 12 * (part_of_day == "afternoon")
