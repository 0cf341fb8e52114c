"""Recognise coordinate columns by their names, and read one coordinate or a pair."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .values import normalize_text, parse_number

LONGITUDE, LATITUDE, X, Y = "longitude", "latitude", "x", "y"
_AXIS_PATTERNS = {
    LONGITUDE: r"\b(lon|lng|long|longitude|longitud|longitudine|längengrad|долгота)\b"
    r"|[经經経]度|[东東西][经經経]|경도",
    LATITUDE: r"\b(lat|latitude|latitud|latitudine|breitengrad|широта)\b"
    r"|[纬緯]度|[南北][纬緯]|위도",
    X: r"\b(x|xcoord|xcoordinate|easting|east)\b|[横橫][坐座][标標]",
    Y: r"\b(y|ycoord|ycoordinate|northing|north)\b|[纵縱][坐座][标標]",
}
_COMBINED_PATTERN = (
    r"\b(wkt|geom|geometry|latlon|latlng|latlong|lonlat|lnglat|coordinates)\b|[经經][纬緯]度|위경도"
)
_DMS = re.compile(
    r"(?P<before>[nsew]|[东東西][经經]|[南北][纬緯]|동경|서경|북위|남위)?\s*(?P<sign>[-+])?"
    r"(?P<d>\d{1,3}(?:[.,]\d+)?)\s*(?:[°˚o度도d:\s-]\s*"
    r"(?:(?P<m>\d{1,2}(?:[.,]\d+)?)\s*(?:['’′分분m:\s-]\s*"
    r"(?:(?P<s>\d{1,2}(?:[.,]\d+)?)\s*(?:\"|”|′′|''|’’|秒|초|s(?=\s*[nsew]))?)?)?)?)?\s*(?P<after>[nsew])?"
)


def detect_axis(name: str) -> str | None:
    """Return the axis that the column `name` declares, or None unless there is exactly one."""
    normalized = _normalize_name(name)
    if re.search(_COMBINED_PATTERN, normalized):
        return None
    axes = [axis for axis, pattern in _AXIS_PATTERNS.items() if re.search(pattern, normalized)]
    geographic = [axis for axis in axes if axis in (LONGITUDE, LATITUDE)]
    return (geographic or axes)[0] if len(geographic or axes) == 1 else None


def is_exact_axis_name(name: str) -> bool:
    """Return whether `name` is only an axis name: true for "Lat", false for "Long name"."""
    return any(re.fullmatch(pattern, _normalize_name(name)) for pattern in _AXIS_PATTERNS.values())


def is_west_or_south(name: str) -> bool:
    """Return whether `name` implies negative values, as "Longitude (W)" does."""
    return bool(re.search(r"\b(w|west|s|south)$|西[经經経]|南[纬緯]", _normalize_name(name)))


def has_coordinate_names(cells: Sequence[str]) -> bool:
    """Return whether `cells` name two coordinate axes, or a column that holds both."""
    names = [cell for cell in cells if len(cell) < 40]
    axes = set(map(detect_axis, names))
    has_pair = {LONGITUDE, LATITUDE} <= axes or {X, Y} <= axes
    return has_pair or any(
        re.fullmatch(f"(the )?({_COMBINED_PATTERN})", _normalize_name(cell)) for cell in names
    )


def is_longitude_first(name: str) -> bool:
    """Return whether the column `name` puts longitude before latitude, as "lonlat" does."""
    return bool(
        re.match(
            r".*?(lon|lng|[经經]|경|\bx)\W*(gitude|g|度|도)?\W*(lat|[纬緯]|위|y\b)",
            _normalize_name(name),
        )
    )


def parse_coordinate(text: str, decimal_comma: bool = False) -> tuple[float, str | None] | None:
    """Parse a decimal or degrees-minutes-seconds coordinate, or return None.

    Return the value and its axis, which is None without a hemisphere such as N or W.
    """
    text = re.sub("^[–—]", "-", normalize_text(text).lstrip("'"))
    text = re.sub(r"^([^-+].*?)\s*-$", r"-\1", text)  # accounting programs put the sign last
    if text.endswith("o"):  # west in Spanish, east in German
        return None
    number = parse_number(text, decimal_comma)
    if number is not None:
        # No coordinate has thousands and no decimals: "40,712" is in degrees.
        return (
            float(text.replace(",", ".")) if re.fullmatch(r"-?\d{1,3}[.,]\d{3}", text) else number
        ), None
    match = _DMS.fullmatch(text)
    if not match:
        return None
    degrees, minutes, seconds = (float((match[k] or "0").replace(",", ".")) for k in "dms")
    if minutes >= 60 or seconds > 60 or (match["m"] and degrees % 1):
        return None
    hemisphere = match["before"] or match["after"] or ""
    is_negative = match["sign"] == "-" or hemisphere[:1] in tuple("sw西南서남")
    axis = None if not hemisphere else LATITUDE if hemisphere[0] in "ns南北북남" else LONGITUDE
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1), axis


def parse_coordinate_pair(text: str) -> tuple[float, float, str | None] | None:
    """Return the two coordinates in `text` and the first one's axis, or None.

    The pair may stand alone, or in brackets after an address.
    """
    text = normalize_text(text)
    bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]$", text)
    text = (bracketed[1] if bracketed else text).strip()
    for separator in (
        r"\s*[;/|]\s*",
        r",\s+",
        r"\s*,\s*",
        r"(?<=[nsew])\s+",
        r"\s+(?=[nsew东東西])",
        r"\s+",
    ):
        parts = re.split(separator, text)
        # A pair of integers is more likely a house number, or one number with a decimal comma.
        if len(parts) == 2 and all(re.search(r"\d[.,]\d|[°度도nsew]", part) for part in parts):
            first, second = map(parse_coordinate, parts)
            if first and second:
                return first[0], second[0], first[1]
    return None


def _normalize_name(name: str) -> str:
    """Return `name` in lower case, split into space-separated tokens without digits."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[a-zä]+|[^\W\da-z_]+", normalize_text(name)))
