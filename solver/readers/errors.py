"""Error handling and the file size limit that all readers share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...i18n import mark, tr
from ..core.diagnostics import create_error, join_messages
from ..core.errors import InputError

DEFAULT_MAX_FILE_MB = 500.0


@contextmanager
def prefix_errors(name: str) -> Iterator[None]:
    """Prefix the message of any `InputError` raised in the block with `name`."""
    try:
        yield
    except InputError as error:
        raise InputError(join_messages(name, str(error), separator=": ")) from error


@contextmanager
def convert_read_errors(path: Path) -> Iterator[None]:
    """Convert an `OSError` into an `InputError` that names `path`."""
    try:
        yield
    except OSError as error:
        text = tr("Cannot read {path}: {cause}.", path=path, cause=error.strerror)
        raise InputError(text) from error


def check_file_size(path: Path, max_mb: float) -> None:
    """Raise `InputError` if the file at `path` is larger than `max_mb` megabytes."""
    if path.is_file() and path.stat().st_size > max_mb * 2**20:
        template = mark(
            "The file has {size:,.0f} MB; the limit is {limit:,.0f} MB. Clip it to the city, or "
            "raise the file size limit{@MAX_FILE_MB}."
        )
        size_mb = path.stat().st_size / 2**20
        raise InputError(create_error("file_too_large", template, size=size_mb, limit=max_mb))
