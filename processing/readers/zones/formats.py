"""Detect by content, and read, the zone formats that GDAL cannot read in full."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from osgeo import gdal

from ....i18n import format_truncated_list, tr
from ....solver import InputError
from ....solver.readers.text.encoding import decode_file
from ...gis.crs import WGS84
from ...gis.feedback import Feedback
from ...gis.gdal_calls import try_gdal_call
from ..sources.feature_source import MemorySource
from ..sources.files import list_vector_files, read_bytes
from .aixm import read_aixm
from .json_zones import read_json_zones
from .openair import read_openair
from .outlines import AirspaceVolume, build_zone_error

_HEAD_BYTES = 1_000_000
_BINARY_SUFFIXES = (".shp", ".dbf", ".gpkg", ".kmz", ".xlsx", ".ods", ".fgb", ".sqlite", ".pdf")

ZoneReader = Callable[[str], Iterator[AirspaceVolume]]


def read_zone_sources(path: Path, encoding: str, log: Feedback) -> list[MemorySource]:
    """Return a source for each zone file at `path`, which may be a ZIP, or [] for other formats."""
    gdal_paths = _list_files(path)
    readers = {
        gdal_path: read for gdal_path in gdal_paths if (read := detect_zone_reader(gdal_path))
    }
    if readers and path.suffix.lower() == ".zip":
        others = [
            member
            for member in list_vector_files(path)
            if member not in readers and member[-1] != "}"
        ]
        if others:
            text = tr(
                "It holds zones in several formats: {files}. Unpack it, and choose from them."
            )
            files = [PurePosixPath(member).name for member in (*readers, *others)]
            raise InputError(text.format(files=format_truncated_list(files)))
    sources = []
    for gdal_path, read in readers.items():
        file = Path(gdal_path)
        volumes = list(read(decode_file(read_bytes(gdal_path), file.name, log, encoding)))
        keys = list(dict.fromkeys(key for volume in volumes for key in volume.limits))
        columns = [[volume.limits.get(key) for volume in volumes] for key in keys]
        names, shapes = [v.name for v in volumes], [v.shape for v in volumes]
        ids = range(1, len(volumes) + 1)
        sources.append(
            MemorySource(file.stem, WGS84, ["name", *keys], ids, shapes, [names, *columns])
        )
    return sources


def detect_zone_reader(gdal_path: str) -> ZoneReader | None:
    """Return the reader for the zone format of `gdal_path`, or None if it needs none.

    Raise `InputError` for AIXM 4.5 and openAIP's old XML.
    """
    head = _read_head(gdal_path)
    if re.match(rb"\W*?[\[{]", head):
        is_openaip = b'"referenceDatum"' in head and b'"geometry"' in head
        is_list = is_openaip or b'"polygon_points"' in head or b'"sub_areas"' in head
        if b'"horizontalProjection"' in head or (is_list and b'"Feature"' not in head):
            return _read_json_volumes
    elif re.match(rb"\W*?<", head):
        if re.search(rb"<(AIXM|OFMX)-Snapshot|<OPENAIP", head):
            raise InputError(
                tr("AIXM 4.5 and openAIP's old XML are not read. Get AIXM 5, GeoJSON or OpenAir.")
            )
        if b"aixm.aero/schema/5" in head:
            return read_aixm
    elif re.search(rb"(?mi)^\W*AC[ \t]", head) and re.search(rb"(?mi)^\s*D[PABCY][ \t]+\d", head):
        return read_openair
    return None


def _read_json_volumes(text: str) -> Iterator[AirspaceVolume]:
    """Yield the volumes of the JSON zones in `text`. A zone without any is an error."""
    for zone in read_json_zones(text):
        if not zone.volumes:
            raise build_zone_error(zone.name, tr("no geometry"))
        yield from zone.volumes


def _list_files(path: Path) -> list[str]:
    """Return the GDAL paths of the files in the ZIP `path`.

    If `path` is any other file, return `path` itself.
    """
    if path.suffix.lower() != ".zip":
        return [str(path)] if path.is_file() else []
    root = f"/vsizip/{{{path}}}"
    names = sorted(try_gdal_call(gdal.ReadDirRecursive, root) or ())
    return [f"{root}/{n}" for n in names if not n.startswith("__MACOSX") and not n.endswith("/")]


def _read_head(gdal_path: str) -> bytes:
    """Return the start of a text file without NUL bytes, or b"" for a binary or missing file."""
    is_binary = gdal_path.lower().endswith(_BINARY_SUFFIXES)
    stream = None if is_binary else try_gdal_call(gdal.VSIFOpenL, gdal_path, "rb")
    if not stream:
        return b""
    try:
        raw = bytes(try_gdal_call(gdal.VSIFReadL, 1, _HEAD_BYTES, stream) or b"")
    finally:
        gdal.VSIFCloseL(stream)
    return raw.replace(b"\0", b"").replace(b"\r", b"\n")  # a rough UTF-16 decoding
