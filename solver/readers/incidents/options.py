"""The user's options for importing a table of incidents."""

from __future__ import annotations

import json
import re
import unicodedata
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from ....i18n import mark, tr
from ...core.errors import InputError
from ..text.dates import COMPONENT_ORDERS

NO_TYPE = "(empty)"  # the label of incidents without a type
ALL_TYPES = "*"
FIELD_LABELS = {
    "date_field": mark("Date of the alarm"),
    "time_field": mark("Time of day"),
    "type_field": mark("Type of incident"),
    "id_field": mark("Incident number"),
    "response_field": mark("Response or arrival"),
    "dispatch_field": mark("Time of the dispatch"),
}
FIELD_ROLES = tuple(FIELD_LABELS)  # in upper case, each is the id of its parameter
CLOCK_24_HOUR, CLOCK_12_HOUR = "24-hour", "12-hour"
CLOCK_FORMATS = ("", CLOCK_24_HOUR, CLOCK_12_HOUR)
RESPONSE_UNITS = ("", "minutes", "seconds")
DATE_ORDERS = ("", *COMPONENT_ORDERS)
_ALLOWED_VALUES = {
    "date_order": DATE_ORDERS,
    "response_unit": RESPONSE_UNITS,
    "clock_format": CLOCK_FORMATS,
}


@dataclass(frozen=True)
class IncidentImportOptions:
    """The options for importing incidents. The field names are stored keys.

    A `*_field` of None is detected, and one of "" is not used. Without `types`, all
    incidents count as calls, and those with a fire type count as fires.
    """

    date_field: str | None = None
    time_field: str | None = None
    type_field: str | None = None
    id_field: str | None = None
    response_field: str | None = None
    types: tuple[str, ...] | None = None
    time_zone: str = ""  # the city's; times that have a UTC offset are converted to it
    in_utc: bool = False  # times without an offset are in UTC
    date_order: str = ""
    response_unit: str = ""
    skip_piles: bool = False
    crs: str = ""
    x_column: str = ""
    y_column: str = ""
    sheet: str = ""
    dispatch_field: str | None = None
    clock_format: str = ""  # with CLOCK_12_HOUR, the times lack AM and PM, so only dates are used

    def replace_field(self, role: str, field: str) -> IncidentImportOptions:
        """Return the options with `field` for `role`, one of `FIELD_ROLES`."""
        changes: dict[str, Any] = {role: field}
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, as JSON-compatible values."""
        defaults = asdict(IncidentImportOptions())
        overrides = {key: value for key, value in asdict(self).items() if value != defaults[key]}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in overrides.items()}

    def to_json(self) -> str:
        """Return `to_dict` as JSON, or "" if all options have their defaults."""
        return json.dumps(self.to_dict(), ensure_ascii=False) if self.to_dict() else ""

    @classmethod
    def deserialize(cls, serialized: Any) -> IncidentImportOptions:
        """Build the options from the result of `to_dict` or `to_json`.

        Raise `InputError` if the input is invalid.
        """
        try:
            mapping = json.loads(serialized or "{}") if isinstance(serialized, str) else serialized
        except ValueError:
            mapping = None
        if not isinstance(mapping, dict) or not all(
            _is_valid_option(*item) for item in mapping.items()
        ):
            text = tr("These choices for the incident records cannot be read: {text}")
            raise InputError(text.format(text=serialized))
        types = {"types": tuple(mapping["types"])} if "types" in mapping else {}
        values: dict[str, Any] = mapping | types
        return cls(**values)


def parse_types(text: str) -> tuple[str, ...] | None:
    """Split a list of incident types at its semicolons. Return None if `text` is blank."""
    return tuple(filter(None, map(str.strip, re.split("[;；]", text)))) or None


def normalize_type(name: str) -> str:
    """Return a key for the type `name` that ignores case, spacing and character width."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace(";", ",")
    return " ".join(folded.split()) or NO_TYPE


def _is_valid_option(key: str, value: Any) -> bool:
    """Return whether `key` is an option and `value` is allowed for it."""
    if key == "types":
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    if key in _ALLOWED_VALUES:
        return value in _ALLOWED_VALUES[key]
    option_types = {
        option.name: bool if option.default is False else str
        for option in fields(IncidentImportOptions)
    }
    return key in option_types and isinstance(value, option_types[key])
