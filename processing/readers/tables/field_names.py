"""Decode a file's field names, fast enough to fill a list in the user interface."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path

from qgis.core import QgsProcessingFeedback

from ....solver import InputError
from ....solver.readers.tables.delimited import parse_column_names
from ....solver.readers.text.encoding import decode_file, is_utf8
from ...gis.feedback import Feedback
from ..sources.files import JSON_SUFFIXES, open_file_sources

_HEAD_BYTES = 2**16
_MAX_FILE_BYTES = 2**21


@lru_cache(maxsize=100)
def decode_field_names(
    path: Path, modified_time: int, displayed: tuple[str, ...]
) -> tuple[str, ...]:
    """Return the file's decoded field names if there are as many as `displayed`, or else those.

    `modified_time` is only part of the cache key.
    """
    suffix, log, names = path.suffix.lower(), Feedback(QgsProcessingFeedback(False)), []
    with suppress(InputError, OSError), ExitStack() as exit_stack:
        if suffix in (".csv", ".tsv", ".txt"):
            with path.open("rb") as stream:
                head = stream.read(_HEAD_BYTES) + stream.readline(_HEAD_BYTES)
            names = [] if is_utf8(head) else parse_column_names(decode_file(head, path.name, log))
        elif suffix == ".shp" or (
            suffix in (".zip", *JSON_SUFFIXES) and path.stat().st_size < _MAX_FILE_BYTES
        ):
            sources = open_file_sources(path, "", log, exit_stack)
            names = sources[0].fields if len(sources) == 1 else []
    return tuple(names) if len(names) == len(displayed) else displayed
