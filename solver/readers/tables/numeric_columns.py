"""Criteria for the numeric columns of buildings, roads, census tracts and hazards."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from ....i18n import mark, tr
from ..text import values
from .column_selection import ColumnRole

_MAX_SPEED_KMH = 200
_KMH_PER_MPH = 1.609344
_FLOOR_COUNT = r"floor|flrs?\b|stor(e?y|ie)|levels|层|層"
_IDENTIFIER = r"\b(id|code|type|class|source|src|flag)\b"


@dataclass(frozen=True)
class NumericField:
    """A field parameter whose column is recognised by its name, and verified by its values.

    A candidate's name matches `pattern`, but not `excluded_pattern`. `parse` takes its name and
    its values, of which `min_known_fraction` must be known. A name that matches `fallback_pattern`
    ranks below a candidate that is mostly filled in, and is known in every row where it is.
    """

    label: str
    parameter: str
    pattern: str
    excluded_pattern: str
    parse: Callable[[str, Sequence[Any]], values.ParsedColumn]
    min_known_fraction: float = 0.0
    fallback_pattern: str = "$^"

    def matches_name(self, field: str) -> bool:
        """Return whether the name `field` makes it a candidate."""
        normalized = _normalize_name(field)
        return bool(re.search(self.pattern, normalized)) and not re.search(
            f"{self.excluded_pattern}|{_IDENTIFIER}", normalized
        )

    def build_role(
        self, fields: Sequence[str], read_column: Callable[[str], Sequence[Any]]
    ) -> ColumnRole:
        """Return the criteria for a table with `fields`. Only the candidates are read."""

        fallback_fields = [
            field
            for field in filter(self.matches_name, fields)
            if re.search(self.fallback_pattern, _normalize_name(field))
        ]

        @cache
        def parse_column(field: str) -> values.ParsedColumn:
            """Read the column `field` and parse it as numbers, caching the result."""
            return self.parse(field, read_column(field))

        def score_name(field: str) -> float:
            """Return 0 if the name does not match, 2 for a preferred field, and otherwise 1."""
            if not self.matches_name(field):
                return 0
            is_known = parse_column(field).is_known
            is_preferred = (
                field not in fallback_fields
                and 2 * is_known.sum() >= len(is_known)
                and all(is_known[parse_column(other).is_known].all() for other in fallback_fields)
            )
            return 2 if is_preferred else 1

        def has_valid_values(field: str) -> bool:
            """Return whether known values outnumber invalid ones and reach the minimum share."""
            column = parse_column(field)
            known_count = int(column.is_known.sum())
            invalid_count = len(column.unreadable) + len(column.impossible)
            min_count = self.min_known_fraction * len(column.values)
            return known_count > invalid_count and known_count >= min_count

        def is_equivalent(first: str, second: str) -> bool:
            """Return whether two fields parse to the same numbers, treating NaNs as equal."""
            return np.array_equal(
                parse_column(first).values, parse_column(second).values, equal_nan=True
            )

        return ColumnRole(
            tr(self.label), self.parameter, score_name, has_valid_values, is_equivalent
        )


def parse_speeds_kmh(field: str, raw_values: Sequence[Any]) -> values.ParsedColumn:
    """Parse road speeds into km/h. A value is in mph if it says so, or else if `field` does."""
    column = values.parse_numbers(raw_values, r"km/?h|kph|mph|公里/小时")
    units = (re.search("mph|km|kph|公里", f"{value} {field}".lower()) for value in raw_values)
    speeds = column.values * [_KMH_PER_MPH if unit and unit[0] == "mph" else 1 for unit in units]
    is_too_fast = speeds > _MAX_SPEED_KMH
    return replace(
        column,
        values=np.where((speeds > 0) & ~is_too_fast, speeds, np.nan),
        impossible=[*column.impossible, *compress(raw_values, is_too_fast)],
    )


def _normalize_name(field: str) -> str:
    """Return `field` in lower case, with spaces between its words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", field).strip().lower()


HEIGHT = NumericField(
    mark("Height field"),
    "HEIGHT_FIELD",
    rf"height|hgt|高度|楼高|{_FLOOR_COUNT}",
    r"\b(min|base|ground|sea|eaves?)\b|^roof levels|floor ?(area|space|height)|under|below|abs"
    r"|a?msl|elev|地下|层高|海拔|面积|图层",
    lambda _, raw_values: values.parse_heights_m(raw_values, values.FEET, 3.0),  # the widest range
    fallback_pattern=_FLOOR_COUNT,
)
AGE = NumericField(
    mark("Year or age field"),
    "AGE_FIELD",
    r"year|yr|built|\bage\b|start date|年|房龄",
    r"alter|renov|remod|modif|updat|edit|sale|sold|tax|survey|demol|assess|regist|area|\bper\b"
    r"|data|image|改造|更新",
    lambda _, raw_values: values.parse_ages(raw_values, values.DETECT, date.today().year)[0],
)
ROAD_SPEED = NumericField(
    mark("Road speed field"),
    "ROAD_SPEED_FIELD",
    r"speed|kmh|kph|mph|速度|车速|限速",
    r"\bmin|bump|hump|camera|wind|walk",
    parse_speeds_kmh,
    min_known_fraction=0.5,
)
POPULATION = NumericField(
    mark("Population field"),
    "POPULATION_FIELD",
    r"pop|people|residents?\b|inhabit|人口|인구",
    r"dens|pct|percent|密度",
    lambda _, raw_values: values.parse_populations(raw_values),
)
HAZARD_WEIGHT = NumericField(
    mark("Hazard weight field"),
    "HAZARD_WEIGHT_FIELD",
    r"weight|权重",
    "$^",
    lambda _, raw_values: values.parse_weights(raw_values),
)
NUMERIC_FIELDS = {
    field.parameter: field for field in (HEIGHT, AGE, ROAD_SPEED, POPULATION, HAZARD_WEIGHT)
}
