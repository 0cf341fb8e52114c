"""Parse Open-Meteo downloads: optional metadata, hourly rows, and an optional daily table."""

from __future__ import annotations

import itertools
import re

from ....solver.readers.incidents.name_patterns import normalize_name
from ....solver.readers.tables.text_table import TextTable
from ....solver.readers.text.values import parse_number
from .weather_table import OPEN_METEO, RawWeatherTable

_OPEN_METEO_COLUMN = re.compile(r"(wind ?speed \d+ ?m|temperature 2 ?m)\b")


def is_open_meteo(table: TextTable) -> bool:
    """Return whether any column name of `table` matches Open-Meteo's naming pattern."""
    return any(_OPEN_METEO_COLUMN.match(normalize_name(name)) for name in table.columns)


def parse_open_meteo(table: TextTable) -> RawWeatherTable:
    """Return the hourly rows of `table`, with the position and UTC offset in its title rows.

    Its timestamps have one offset all year, regardless of the time zone that it names.
    """
    metadata: dict[str, str] = {}
    for names, values in itertools.pairwise(table.title_rows):
        if "utc offset seconds" in map(normalize_name, names):
            metadata = dict(zip(map(normalize_name, names), values, strict=False))

    def get_number(key: str) -> float | None:
        """Return the metadata value of `key` as a number, or None if absent or not numeric."""
        return parse_number(
            metadata.get(key, ""), "," in metadata.get(key, "") and "seconds" not in key
        )

    lon, lat, zone = get_number("longitude"), get_number("latitude"), metadata.get("timezone", "")
    return RawWeatherTable(
        _extract_first_table(table),
        OPEN_METEO,
        get_number("utc offset seconds"),
        "" if re.fullmatch(r"(?i)(etc/)?(gmt|utc)0?", zone) else zone,
        None if lon is None or lat is None else (lon, lat),
    )


def _extract_first_table(table: TextTable) -> TextTable:
    """Return the rows of `table` that precede a second header, such as that of the daily table."""
    for column, name in enumerate(table.columns):
        if normalize_name(name).startswith("time"):
            is_header = (cell.casefold().startswith("time") for cell in table.iter_cells(column))
            if (end := next(itertools.compress(itertools.count(), is_header), None)) is not None:
                first = TextTable(table.columns, itertools.islice(table.iter_rows(), end))
                first.overflow_rows = [row for row in table.overflow_rows if row < end]
                return first
    return table
