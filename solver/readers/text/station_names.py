"""Format station names, and derive unique ids from them."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

ID_VARIABLE = "station_id"  # the expression variable that holds a station's id
NAME_PATTERNS = (
    r"name|名称|名稱|이름|명칭",
    r"(facility|station|firehouse|fire_?station)[ _]?name|.*(站名|[队隊站]名?[称稱名]|센터명|서명)",
    r"(?!str|street|boro|city|county|road).*(name|名称|名稱)",
    r"station.*",
)


def match_name_field(fields: Sequence[str]) -> str:
    """Return the field that best matches `NAME_PATTERNS`, or "" if none does."""
    for pattern in NAME_PATTERNS:
        for field in fields:
            if re.fullmatch(pattern, field.strip(), re.I):
                return field
    return ""


def format_name(value: Any) -> str:
    """Return the attribute `value` as NFC text with single spaces. 7.0 gives "7", and None ""."""
    is_integer = isinstance(value, float) and value.is_integer()
    text = "" if value is None else str(int(value) if is_integer else value)
    return " ".join(unicodedata.normalize("NFC", text).split())


def is_demand_points(fields: Iterable[str]) -> bool:
    """Return whether `fields` are those of a run's points, cells or stops.

    Such features are not stations.
    """
    names = {field.casefold() for field in fields}
    return {"level", "demand", "dwell_min"} <= names or {"route", "point", "dwell_min"} <= names


def build_unique_ids(
    names: Sequence[str], positions: Sequence[tuple[float, float]], unnamed_prefix: str = "unnamed-"
) -> list[str]:
    """Return a unique id for each of `names`, independent of the row order.

    A unique name is its own id. Duplicate and empty names are numbered from west to east.
    """
    counts = Counter(names)
    ids = [name if name and counts[name] == 1 else "" for name in names]
    used = set(ids)
    counters = {name: itertools.count(1) for name in counts}
    for index in sorted(
        range(len(names)), key=lambda i: [round(value, 5) for value in positions[i]]
    ):
        while not ids[index]:
            name = names[index]
            number = next(counters[name])
            candidate = f"{name} ({number})" if name else f"{unnamed_prefix}{number}"
            if candidate not in used:
                ids[index] = candidate
                used.add(candidate)
    return ids
