"""Criteria for the column that names stations or districts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from typing import Any

from ....i18n import tr
from ..text.coordinates import detect_axis
from ..text.station_names import NAME_PATTERNS, format_name
from .column_selection import ColumnRole

type Columns = Mapping[str, Sequence[Any]]

_MIN_DISTINCT_FRACTION = 0.6  # a list may repeat a few names; types and parent areas repeat more
_MAX_NAME_LENGTH = 80
_FOREIGN_NAME = (
    r"(nom|nombre|nome|naam|namn|navn|nimi|nazwa|n[aá]zev|title|label|назва(ние)?|наименование)"
    r"(_.*)?"
)
_CODE = r"(.*[ _])?(id|no|nr|num|number|code|ref)\.?|.*(编号|編號|番号|번호)"
_DECIMAL = r"-?\d*[.,]\d+"
_ROW_NUMBER = r"(ogc_)?fid.*|objectid.*"
_NOT_A_NAME = r"wkt|geom.*|descr.*|osm_credit|.*(cost|rent|price|date|time).*"
_CONTACT = (
    r".*(addr|adres|anschrift|stra(ss|ß)e|street|phone|telefon|e.?mail|url|website|地址|电话|電話|주소"
    r"|chief|captain|manager|member|council+or|alderman|mayor|contact|owner|operator|editor).*"
)
_PARENT_AREA = (
    r"boro(ugh)?|county|(?<![ai])city|municipality|region|province|state|parent|[省市县縣]"
)
_AREA = (
    rf"{_PARENT_AREA}|dist(rict)?|ward|zone|precinct|sector|beat|battalion|division|parish|town(ship)?"
    r"|neighbou?rhood|community|suburb|tract|bezirk|stadtteil|quartier|barrio|wijk|adm(in)?\d"
    r"|[区區镇鎮乡鄉]|街道"
)
_MEASUREMENT = (
    r"shape.*|.*(area|length|perim|pop|count|total|year|km2|acres|人口|面积).*|st_.*|[og]id|.*[ug]uid"
    r"|global.?id|layer|path"
)


class _DistrictField(IntEnum):
    """What a field's name says about it, from the least to the most suitable for a label."""

    UNSUITABLE = 0
    UNKNOWN = 1
    ROW_ID = 2
    CODE = 3
    AREA = 4  # such as "District", or the name of anything else
    AREA_NAME = 5
    NAME = 6


_DISTRICT_PATTERNS = (
    (_DistrictField.NAME, NAME_PATTERNS[0]),
    (_DistrictField.UNSUITABLE, f"{_ROW_NUMBER}|{_CONTACT}|global.?id"),
    (
        _DistrictField.AREA_NAME,
        rf".*({_AREA}|area)[ _]?(na|nam|name|nm|名称?|名稱)|name_\d|adm\d_en",
    ),
    (_DistrictField.AREA_NAME, r"[a-z]+\d\dnm"),  # as in the UK's "WD21NM"
    (_DistrictField.CODE, r"[a-z]+\d\dcd"),
    (_DistrictField.ROW_ID, r"id|no\.?|nr\.?|序号"),
    (
        _DistrictField.CODE,
        rf"{_CODE}|.*(code|代码|编码|代碼)|geoid\d*|.*({_AREA})[ _]?(id|no|num?|cd)",
    ),
    (_DistrictField.AREA, rf".*({_AREA})|.*(name|名称|名稱).*|{_FOREIGN_NAME}"),
    (_DistrictField.UNSUITABLE, f"{_NOT_A_NAME}|{_MEASUREMENT}"),
)


def build_station_name_role(columns: Columns, saved_ids: Collection[str] = ()) -> ColumnRole:
    """Return the criteria for the station names among `columns`.

    Of equally suitable columns, the one that holds one of `saved_ids` is preferred.
    """
    names = _format_columns(columns)
    patterns = (*NAME_PATTERNS, _FOREIGN_NAME, _CODE)

    def score_field(field: str) -> float:
        """Score `field` as the station name by its name and values; 0 means unsuitable."""
        rank = next((i for i, pattern in enumerate(patterns) if _match_field(pattern, field)), None)
        if _match_field(_ROW_NUMBER, field):
            return 0
        if rank is not None:
            score = len(patterns) - rank
            if _is_mostly_filled(names[field]):
                return 10 * score
            return 2 if patterns[rank] == _CODE else 10 + score  # partial names outrank codes
        # Except in the first column, a number is a measurement.
        value_types = (str, int) if field == next(iter(columns)) else str
        return (
            not (detect_axis(field) or _match_field(_NOT_A_NAME, field))
            and all(value is None or isinstance(value, value_types) for value in columns[field])
            and _is_distinct_text(names[field])
        )

    def score_name(field: str) -> float:
        """Return `score_field`, demoting contact fields and favouring those with a saved ID."""
        if not (score := score_field(field)):
            return 0
        has_saved_id = not set(saved_ids).isdisjoint(names[field])
        return (0.5 if _match_field(_CONTACT, field) else score) + 0.1 * has_saved_id

    def has_valid_values(field: str) -> bool:
        """Return whether `field` has values, at least `_MIN_DISTINCT_FRACTION` distinct."""
        filled_count = sum(map(bool, names[field]))
        return 0 < _MIN_DISTINCT_FRACTION * filled_count <= _count_distinct(names[field])

    return ColumnRole(
        tr("Station name field"),
        "STATION_NAME_FIELD",
        score_name,
        has_valid_values,
        lambda first, second: names[first] == names[second],
    )


class DistrictAttributes:
    """The attribute table of a district layer, with one row per feature."""

    def __init__(self, columns: Columns) -> None:
        self._names = _format_columns(columns)
        self._kinds = {field: _classify_district_field(field) for field in sorted(columns)}
        self._counts = {field: _count_distinct(names) for field, names in self._names.items()}

    def build_name_role(self) -> ColumnRole:
        """Return the criteria for the column that names the districts."""
        return ColumnRole(
            tr("District name field"),
            "DISTRICT_NAME_FIELD",
            self._score_name,
            self._has_valid_names,
            lambda first, second: self._names[first] == self._names[second],
        )

    def list_keys(self, field: str) -> list[tuple[str, str]]:
        """Return each row's value of `field`, and a qualifier if other districts share that name.

        Rows with the same key are one district. The qualifier is a code or a parent area, or "".
        An empty value is replaced by the row's number or code, if it has one.
        """
        names = self._names[field]
        for other in sorted(
            self._list_fields(_DistrictField.CODE), key=self._score_name, reverse=True
        ):
            if not all(names) and self._has_valid_names(other) and not self._is_coarse(other):
                names = [name or code for name, code in zip(names, self._names[other], strict=True)]
        rows_by_name = defaultdict(list)
        for row, name in enumerate(names):
            rows_by_name[name].append(row)
        qualifier_columns = [self._names[other] for other in self._find_qualifier_fields(field)]
        qualifiers: dict[int, str] = {}
        for rows in rows_by_name.values():
            options = ([column[row] for row in rows] for column in qualifier_columns)
            values = max(filter(all, options), key=_count_distinct, default=[])
            if _count_distinct(values) > 1:
                qualifiers.update(zip(rows, values, strict=True))
        return [(name, qualifiers.get(row, "")) for row, name in enumerate(names)]

    def _score_name(self, field: str) -> float:
        """Return the suitability of `field` as the district label; 0 means unsuitable."""
        kind, names = self._kinds[field], self._names[field]
        if kind == _DistrictField.UNKNOWN:
            if not _is_distinct_text(names) or any(re.fullmatch(_DECIMAL, name) for name in names):
                return 0
            return kind if _are_integers(names) else _DistrictField.ROW_ID + 0.5
        # With far fewer names than codes, either may identify the districts.
        return min(kind, _DistrictField.CODE) if self._is_coarse(field) else kind

    def _has_valid_names(self, field: str) -> bool:
        """Return whether `field` is mostly filled in, and distinguishes the districts."""
        names = self._names[field]
        return (
            _is_mostly_filled(names)
            and self._counts[field] >= min(len(names), 2)
            and not (self._kinds[field] <= _DistrictField.CODE and self._is_coarse(field))
            and not self._is_parent(field)
        )

    def _is_coarse(self, field: str) -> bool:
        """Return whether a name or code field has at least twice as many values as `field`."""
        fields = self._list_fields(_DistrictField.CODE)
        return any(self._counts[other] >= 2 * self._counts[field] for other in fields)

    def _is_parent(self, field: str) -> bool:
        """Return whether `field` groups polygons that have names of their own in another field."""
        kind, count = self._kinds[field], self._counts[field]
        return kind != _DistrictField.NAME and any(
            (self._counts[other], self._kinds[other]) > (count, kind)
            and self._count_pairs(field, other) > len(set(self._names[field]))
            and not _are_integers(self._names[other])
            for other in self._list_fields(_DistrictField.AREA)
        )

    def _find_qualifier_fields(self, field: str) -> list[str]:
        """Return the fields that can show that equal values of `field` are different districts."""
        if self._is_parent(field):
            return []
        count = self._counts[field]
        others = [other for other in self._list_fields(_DistrictField.ROW_ID) if other != field]
        row_ids = [other for other in others if self._kinds[other] == _DistrictField.ROW_ID]
        parents = [other for other in others if _match_field(f".*({_PARENT_AREA}).*", other)]
        codes = [
            other
            for other in others
            if self._kinds[other] == _DistrictField.CODE and self._counts[other] >= count
        ]
        if _match_field(f".*({_PARENT_AREA}).*", field):
            parents = []
        # A field that would double the number of districts describes their parts.
        return [
            other
            for other in codes or [other for other in others if other not in row_ids] or row_ids
            if other in parents or self._count_pairs(field, other) < 2 * count
        ]

    def _list_fields(self, min_kind: _DistrictField) -> list[str]:
        """Return the fields whose kind ranks at least as high as `min_kind`."""
        return [field for field, kind in self._kinds.items() if kind >= min_kind]

    def _count_pairs(self, first: str, second: str) -> int:
        """Return the number of distinct value pairs in the fields `first` and `second`."""
        return len(set(zip(self._names[first], self._names[second], strict=True)))


def _classify_district_field(field: str) -> _DistrictField:
    """Classify `field` by the first pattern its name matches; other axis names are unsuitable."""
    default = _DistrictField.UNSUITABLE if detect_axis(field) else _DistrictField.UNKNOWN
    return next(
        (kind for kind, pattern in _DISTRICT_PATTERNS if _match_field(pattern, field)), default
    )


def _is_distinct_text(names: Sequence[str]) -> bool:
    """Return whether `names` are short, and distinguish most rows."""
    return _count_distinct(names) >= _MIN_DISTINCT_FRACTION * len(names) and all(
        len(name) < _MAX_NAME_LENGTH for name in names
    )


def _are_integers(names: Sequence[str]) -> bool:
    """Return whether every non-empty value in `names` consists of decimal digits."""
    return all(map(str.isdecimal, filter(None, names)))


def _format_columns(columns: Columns) -> dict[str, list[str]]:
    """Return `columns` with each value converted to text by `format_name`."""
    return {field: list(map(format_name, values)) for field, values in columns.items()}


def _match_field(pattern: str, field: str) -> bool:
    """Return whether the stripped name `field` fully matches `pattern`, ignoring case."""
    return re.fullmatch(pattern, field.strip(), re.I) is not None


def _count_distinct(names: Sequence[str]) -> int:
    """Return the number of distinct non-empty values in `names`."""
    return len(set(names) - {""})


def _is_mostly_filled(names: Sequence[str]) -> bool:
    """Return whether at least half of `names` are non-empty."""
    return 2 * sum(map(bool, names)) >= len(names)
