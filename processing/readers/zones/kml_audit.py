"""Detect KML content that GDAL would silently drop or misread."""

from __future__ import annotations

import html
import re
from collections.abc import Collection
from pathlib import PurePosixPath

from ....i18n import tr
from ....solver import InputError
from .outlines import build_zone_error

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VERTEX = re.compile(rf"{_NUMBER},{_NUMBER}(?:,{_NUMBER})?")


def validate_kml(text: str, archive_files: Collection[str]) -> int:
    """Validate the KML `text`, and return its number of placemarks.

    `archive_files` are the files in its KMZ. All of them are read, so links to them are allowed.
    """
    text = re.sub(r"<!--.*?-->", "", text, flags=re.S)
    text = re.sub(r"<!\[CDATA\[(.*?)\]\]>", lambda m: html.escape(m[1]), text, flags=re.S)
    names = {PurePosixPath(path).name for path in archive_files}
    for link in _find_elements("NetworkLink", text):
        target = _find_first_text("href", link)
        if "://" in target or PurePosixPath(target).name not in names:
            message = tr(
                "'{zone}' is only a link to another file, {target}. Get that file, and give it "
                "instead."
            )
            raise InputError(message.format(zone=_find_first_text("name", link), target=target))
    if overlays := _find_elements("GroundOverlay", text):
        raise build_zone_error(_find_first_text("name", overlays[0]), "GroundOverlay")
    placemarks = _find_elements("Placemark", text)
    for number, placemark in enumerate(placemarks, 1):
        name = _find_first_text("name", placemark) or str(number)
        for polygon in _find_elements("Polygon", placemark):
            outlines = _find_elements("outerBoundaryIs", polygon)
            if len(outlines) != 1 or len(_find_elements("coordinates", outlines[0])) != 1:
                raise build_zone_error(name, "outerBoundaryIs")
        for coordinates in _find_elements("coordinates", placemark):
            for vertex in re.sub(r"\s*,\s*", ",", coordinates).split() or [""]:
                if not _VERTEX.fullmatch(vertex):
                    raise build_zone_error(name, f"coordinates: {vertex[:40]}")
    return len(placemarks)


def _find_elements(tag: str, text: str) -> list[str]:
    """Return the content of each `tag` element in `text`, with any namespace prefix."""
    return re.findall(rf"<(?:\w+:)?{tag}(?:\s[^>]*)?(?<!/)>(.*?)</(?:\w+:)?{tag}\s*>", text, re.S)


def _find_first_text(tag: str, text: str) -> str:
    """Return the unescaped content of the first `tag` element in `text`, or ""."""
    return html.unescape(next(iter(_find_elements(tag, text)), "")).strip()
