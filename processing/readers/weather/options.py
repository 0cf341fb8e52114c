"""The user's options for importing a weather table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from .quantities import WeatherUnit

UNSPECIFIED, LOCAL_TIME, STANDARD_TIME, UTC = range(4)
DETECT, AMOUNT, RATE, RUNNING_TOTAL = range(4)


@dataclass(frozen=True)
class WeatherImportOptions:
    """The options for importing weather. The file must declare whatever is unset.

    `columns` and `units` are keyed by `WeatherQuantity.key`.
    """

    time_zone: str = ""  # the city's
    time_basis: int = UNSPECIFIED  # of the table's timestamps
    date_field: str = ""
    time_field: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, WeatherUnit] = field(default_factory=dict)
    precipitation_kind: int = DETECT
    wind_height_m: float | None = None
    encoding: str = ""
    sheet: str = ""
