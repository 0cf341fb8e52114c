"""Which existing files a run may replace: only its own earlier outputs, and never an input.

An output is recognized by its content, so the outputs of earlier releases and copies of a results
directory are recognized too.
"""

from __future__ import annotations

import os
import re
import stat
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from ...i18n import CHINESE, ENGLISH, tr, use_language
from ..core.errors import InputError
from .column_headings import translate_heading
from .write_errors import build_write_error

PRODUCT_NAME = "Fire Patrol Planner"  # written into each output whose format allows it
ZONE_ID_PREFIX = "f12e9a70"  # of the UUID of each zone that is exported for DJI
SIDECAR_SUFFIXES = (".dbf", ".shx", ".prj", ".cpg", ".xsd", ".dat", ".map", ".id", ".mid", ".hdr")

_HEAD_BYTES = 4096
# No ground station writes all seven numbers of a row with seven decimals.
_WAYPOINT_FILE_PATTERN = r"\AQGC WPL 110\r?\n\d\t\d\t0\t\d+(\t-?\d+\.\d{7}){7}\t1\r?\n"
_SIGNATURES = {
    ".plan": f'"groundStation": "{PRODUCT_NAME}"',
    ".waypoints": _WAYPOINT_FILE_PATTERN,
    ".txt": _WAYPOINT_FILE_PATTERN,
    ".param": rf"\A# {PRODUCT_NAME}",
    ".kmz": f"<wpml:author>{PRODUCT_NAME}",
    ".json": rf'\A{{\r?\n "format": "fire-patrol-(problem|plan|assessment)"'
    rf'|"id": "{ZONE_ID_PREFIX}-',
    ".html": r"\A<!DOCTYPE html>.*?</title><style>\s*body { font-family: 'Segoe UI', 'Micro",
    ".csv": r"\A\ufeff?(takeoff,landing|point,level,route|indicator,unit|model,auc|vary,value),",
    ".png": f"Software\0{PRODUCT_NAME}",
    ".qml": f"<!-- {PRODUCT_NAME} -->",
}


def has_product_signature(path: Path) -> bool:
    """Return whether the content of `path` shows that this product wrote it."""
    suffix = path.suffix.lower()
    try:
        head = _read_head(path)
        if head.startswith("%PDF"):
            return _is_unmodified_product_pdf(path.read_bytes())
    except (OSError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        return False
    if suffix == ".csv" and head.startswith(
        tuple(map(_format_timetable_header, (ENGLISH, CHINESE)))
    ):
        return True
    patterns = [_SIGNATURES[suffix]] if suffix in _SIGNATURES else _SIGNATURES.values()
    return any(re.search(pattern, head, re.DOTALL) for pattern in patterns)


def is_scenario_file(path: Path) -> bool:
    """Return whether `path` is a saved scenario: the user's work, which no run may replace."""
    return path.is_file() and '"format": "fire-patrol-scenario"' in _read_head(path)


class OutputGuard:
    """Decides whether a path may be written. The plugin extends it with the GIS formats."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs: set[tuple[int, int] | Path] = set()
        self._checked: list[Path] = []
        self._allowed: set[Path] = set()
        self.add_inputs(inputs)

    def add_inputs(self, paths: Iterable[Path]) -> None:
        """Protect `paths`, also against the outputs that have already been checked."""
        self._inputs.update(_identify_file(path) for path in paths if os.path.exists(path))
        for path in self._checked:
            self.check_not_input(path)

    def is_input(self, path: Path) -> bool:
        """Return whether `path` exists and is the same file as one of the inputs."""
        return bool(self._inputs) and path.exists() and _identify_file(path) in self._inputs

    def allow(self, path: Path) -> None:
        """Record that the caller has recognized `path` as an earlier output."""
        self._allowed.add(path.resolve())

    def is_replaceable(self, path: Path) -> bool:
        """Return whether the existing file `path` is empty, or an earlier output."""
        if path.suffix.lower() in SIDECAR_SUFFIXES:
            return any(path.with_suffix(main.suffix) == main for main in self._allowed)
        return (
            path.resolve() in self._allowed
            or not path.stat().st_size
            or has_product_signature(path)
        )

    def check(self, path: Path) -> None:
        """Raise `InputError` unless `path` is absent, or is an earlier output and is writable."""
        if not path.exists():
            return
        self.check_not_input(path)
        self._checked.append(path)
        self.check_writable(path)
        if not self.is_replaceable(path):
            raise build_foreign_file_error(path)

    def check_not_input(self, path: Path) -> None:
        """Raise an error if writing `path` would overwrite an input file."""
        if self.is_input(path):
            raise build_input_overwrite_error(path)

    def check_writable(self, path: Path) -> None:
        """Raise a write error if `path` is not a file, is read-only or is locked on Windows."""
        if not path.is_file():
            raise build_write_error(path, tr("it is not a file"))
        if not path.stat().st_mode & stat.S_IWUSR or not os.access(path, os.W_OK):
            raise build_write_error(path, tr("it is read-only"))
        try:
            os.replace(path, path)  # a no-op, but it fails on Windows if the file is open
        except OSError as error:
            raise build_write_error(path, error.strerror or str(error)) from error


def build_input_overwrite_error(path: object) -> InputError:
    """Return the error for an output `path` that is also an input of the run."""
    message = tr("{path} is an input of this run. Choose another output file or folder.")
    return InputError(message.format(path=path))


def build_foreign_file_error(path: object) -> InputError:
    """Return the error for an existing file `path` that this product did not write."""
    message = tr(
        "{path} holds data that this plugin did not write there, so it is not replaced. Move or "
        "delete it, or choose another output file or folder."
    )
    return InputError(message.format(path=path))


def _identify_file(path: Path) -> tuple[int, int] | Path:
    """Return a key that is equal for all spellings of one file, and for links to it."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _read_head(path: Path) -> str:
    """Return the first `_HEAD_BYTES` of `path` as text; for a .kmz, those of its template."""
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(path) as archive, archive.open("wpmz/template.kml") as template:
            return template.read(_HEAD_BYTES).decode(errors="replace")
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES).decode(errors="replace")


def _is_unmodified_product_pdf(content: bytes) -> bool:
    """Return whether this product created the PDF `content`, and nothing has revised it.

    An annotation or a signature appends a revision, and so a second end marker.
    """
    creator = re.escape(PRODUCT_NAME).encode()
    creator_match = re.search(
        rb"/Creator \(\W{0,2}" + creator, content[:_HEAD_BYTES].replace(b"\0", b"")
    )
    return bool(creator_match) and content.count(b"%%EOF") == 1


def _format_timetable_header(language: str) -> str:
    """Return the start of a localized timetable's header in `language`."""
    with use_language(language):
        return f"\ufeff{translate_heading('takeoff')},{translate_heading('landing')},"
