"""An unparsed weather table with its file's metadata, and its columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ....i18n import format_truncated_list, tr
from ....solver import InputError
from ....solver.model.weather import MEASUREMENT_HEIGHT_M
from ....solver.readers.incidents.name_patterns import normalize_name
from ....solver.readers.tables.text_table import TextTable
from ....solver.readers.text.values import normalize_text
from .quantities import WeatherUnit

OPEN_METEO, EPW = "Open-Meteo", "EPW"
_HEIGHT = re.compile(r"(?<![\d.,])(\d+) ?(m(?![a-z/]| s\b)|米(?![/每]))")


@dataclass(frozen=True)
class WeatherColumn:
    """One quantity's `cells`, which come from the table's columns `fields`.

    `unit` is None if unknown. With `has_fixed_unit`, the format overrides the user's unit.
    """

    fields: tuple[str, ...]
    cells: list[str]
    unit: WeatherUnit | None
    height_m: float
    has_fixed_unit: bool = False

    @property
    def name(self) -> str:
        """The names of the source fields, joined by commas."""
        return ", ".join(self.fields)


@dataclass(frozen=True)
class RawWeatherTable:
    """A weather table as text.

    `offset_s` is the UTC offset of its timestamps. `position` is a longitude and a latitude.
    """

    table: TextTable
    source: str = ""
    offset_s: float | None = None
    zone: str = ""
    position: tuple[float, float] | None = None
    is_typical_year: bool = False  # assembled from months of different years
    aliases: Mapping[str, str] = field(default_factory=dict)  # by QGIS's displayed name

    def get_cells(self, column: str) -> list[str]:
        """Return the text of each cell in the column named `column`."""
        return list(self.table.iter_cells(self.table.columns.index(column)))

    def resolve_column(self, name: str) -> str:
        """Return the actual name of the column or alias `name`, ignoring case and punctuation."""
        columns = self.table.columns
        columns_by_key = {normalize_name(column): column for column in columns}
        name = name if name in columns else self.aliases.get(name, name)
        if name not in columns and normalize_name(name) not in columns_by_key:
            text = tr("There is no column '{column}'. The columns are: {columns}.")
            raise InputError(text.format(column=name, columns=format_truncated_list(columns, 30)))
        return name if name in columns else columns_by_key[normalize_name(name)]


def infer_wind_height_m(name: str) -> float:
    """Return the measurement height in the column `name`, or else the standard height."""
    match = _HEIGHT.search(normalize_text(name).replace("_", " "))
    return float(match[1]) if match and int(match[1]) else MEASUREMENT_HEIGHT_M
