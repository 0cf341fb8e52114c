"""Detect downloads that the server has marked as truncated."""

from __future__ import annotations

import re
from pathlib import Path

from ...i18n import tr

_SCAN_BYTES = 20_000  # at each end: the marker precedes or follows the features
_SUFFIXES = (".json", ".geojson", ".gml", ".xml")
_TRUNCATION_MARKER = re.compile(rb'"exceededTransferLimit"\s*:\s*true|"nextPage"\s*:\s*\d')
_MATCHED = re.compile(rb'(?:numberMatched|totalFeatures)"?\s*[:=]\s*"?(\d+)')
_RETURNED = re.compile(rb'numberReturned"?\s*[:=]\s*"?(\d+)')


def is_truncated(path: Path) -> bool:
    """Return whether an ArcGIS, WFS, OGC API or openAIP server marked the file as incomplete."""
    if path.suffix.lower() not in _SUFFIXES or not path.is_file():
        return False
    with path.open("rb") as stream:
        head_and_tail = stream.read(_SCAN_BYTES)
        stream.seek(max(path.stat().st_size - _SCAN_BYTES, 0))
        head_and_tail = (head_and_tail + stream.read()).replace(b"\0", b"")
    matched, returned = _MATCHED.search(head_and_tail), _RETURNED.search(head_and_tail)
    return bool(
        _TRUNCATION_MARKER.search(head_and_tail)
        or (matched and returned and int(matched[1]) > int(returned[1]))
    )


def format_truncation_message(file_name: str) -> str:
    """Return the translated message that the server truncated the features of `file_name`."""
    return tr(
        "The server cut {file} short, so features are missing. Download all of them, or those of "
        "a smaller area. If you have all the pages, merge them into one layer.",
        file=file_name,
    )
