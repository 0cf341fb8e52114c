"""Read EnergyPlus weather (EPW) files: title rows, then hourly rows without column names."""

from __future__ import annotations

import codecs
import csv
import re
import zipfile
import zlib
from pathlib import Path

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.tables.text_table import TextTable
from ....solver.readers.text.values import parse_number
from .weather_table import EPW, RawWeatherTable

# Each quantity's column index. The sentinels 99.9 and 999 exceed any real value.
_COLUMN_INDICES = {"wind_ms": 21, "wind_from_deg": 20, "temp_c": 6, "precip_mm": 33}
_MISSING = re.compile(r"999+([.,]\d*)?|99[.,]90*")
_LOCATION = re.compile(r'^\W*LOCATION"?\s*([,;\t]).*', re.I | re.M)
_HEAD_BYTES = 4096
_MAX_BYTES = 2**27


def read_epw(path: Path) -> RawWeatherTable | None:
    """Read an EPW file, which may be in a ZIP. Return None if `path` has another format."""
    text = _read_epw_text(path)
    title = _LOCATION.search(text[:_HEAD_BYTES])
    if title is None:
        return None
    lines = text[title.start() :].splitlines()
    (location, *rows) = (
        [cell.strip() for cell in row] for row in csv.reader(lines, delimiter=title[1])
    )
    hours = [(n, row) for n, row in enumerate(rows, 2) if len(row) > 21 and row[0].isdigit()]
    location_values = [
        parse_number(cell, "," in cell) for cell in list(filter(None, location))[-4:-1]
    ]
    numbers = [value for value in location_values if value is not None]
    if not hours or len(numbers) < 3 or not all(row[3].isdigit() for _, row in hours):
        raise InputError(tr("It is not a complete EPW file. Download it again."))
    lat, lon, offset_h = numbers
    # A real record changes its year only in January.
    years = {(row[0], int(row[1]) if row[1].isdigit() else 0) for _, row in hours}
    is_typical_year = len({year for year, _ in years}) > 1 and len(years) == len(
        {m for _, m in years}
    )
    has_leap_day = any([row[1].lstrip("0"), row[2]] == ["2", "29"] for _, row in hours)
    year = ("2000" if has_leap_day else "2001") if is_typical_year else ""
    table = TextTable(
        ["time", *_COLUMN_INDICES], ((n, _extract_cells(row, year)) for n, row in hours)
    )
    return RawWeatherTable(table, EPW, 3600 * offset_h, "", (lon, lat), is_typical_year)


def _extract_cells(row: list[str], year: str) -> list[str]:
    """Return the timestamp and the four quantities of `row`. Hour 1 begins at midnight.

    A non-empty `year` overrides the row's.
    """
    values = (row[index] if index < len(row) else "" for index in _COLUMN_INDICES.values())
    time = f"{year or row[0]}-{row[1]}-{row[2]} {int(row[3]) - 1}:00"
    return [time, *("" if _MISSING.fullmatch(value) else value for value in values)]


def _read_epw_text(path: Path) -> str:
    """Return the file's text, or "" if it is not EPW. Only numbers matter, so ASCII suffices."""
    raw = _read_zipped_epw(path) if path.suffix.lower() == ".zip" else path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "ascii", "ignore")
    is_epw = path.suffix.lower() == ".epw" or "DATA PERIODS" in text[: 8 * _HEAD_BYTES].upper()
    if is_epw and not _LOCATION.search(text[:_HEAD_BYTES]):
        raise InputError(tr("It is not a complete EPW file. Download it again."))
    return text if is_epw else ""


def _read_zipped_epw(path: Path) -> bytes:
    """Return the contents of the only .epw file in the ZIP at `path`."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if re.search(r"(?i)\.epw$", name)]
            names = [name for name in names if not name.startswith("__MACOSX")]
            if len(names) != 1:
                raise InputError(tr("Unpack it, and give the one file of weather."))
            with archive.open(names[0]) as stream:
                return stream.read(_MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
        text = tr("It is damaged, or of another kind. {cause}.", cause=error)
        raise InputError(text) from error
