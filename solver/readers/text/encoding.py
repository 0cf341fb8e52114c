"""Decode text files with the user's encoding, or else the one that charset_normalizer detects."""

from __future__ import annotations

import codecs
import io
import locale
import re
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import BinaryIO

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error, create_warning
from ...core.errors import InputError
from ...core.lazy_import import LazyModule
from ..log import ReaderLog

charset_normalizer = LazyModule("charset_normalizer")

# Unrestricted, the detector takes most short Windows-1252 lists for some other code page.
_CANDIDATES = ("utf_8", "gb18030", "cp1252")
_DISPLAY_NAMES = {"gb18030": "GBK", "cp950": "Big5", "cp932": "Shift-JIS"}
# Files that declare one of these encodings often use characters of its superset.
_SUPERSETS = {"gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950", "shift_jis": "cp932"}
_SUPERSETS |= {"euc_kr": "cp949", "tis-620": "cp874"}
_CODECS_BY_BOM = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # starts with the UTF-16 mark
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The detector takes these separators for garbled text. Like them, "_" can end a GBK character.
_MASKED_SEPARATORS = bytes.maketrans(b"^|", b"__")
_MAX_UNBUFFERED_BYTES = 2**22  # a larger file is decoded in blocks
_BLOCK_BYTES = 2**17


def format_encoding_name(encoding: str) -> str:
    """Return the name by which users know the Python codec `encoding`."""
    default = encoding.upper().replace("CP125", "Windows-125").replace("_", "-")
    return _DISPLAY_NAMES.get(encoding, default)


def is_utf8(raw: bytes) -> bool:
    """Return whether `raw` is valid UTF-8, and lacks the NUL bytes of UTF-16."""
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return b"\0" not in raw[:100]


def detect_encoding(raw: bytes, user_encoding: str = "") -> str:
    """Return the codec for `raw`. Raise `InputError` if none is set and none is detected.

    One `user_encoding` serves all inputs of a run, so it does not apply to valid UTF-8, or to text
    with a byte order mark.
    """
    user_codec = user_encoding.strip() and _resolve_codec(user_encoding)
    if bom_codec := _get_bom_codec(raw):
        return bom_codec
    if is_utf8(raw):
        return "utf-8"
    if user_codec:
        return user_codec
    sample = _read_sample(io.BytesIO(raw))
    candidates = [*_CANDIDATES, _resolve_codec(locale.getencoding())]
    if b"\0" in sample:  # GBK text has no NUL, but is often valid UTF-16 too
        candidates += ["utf_16_le", "utf_16_be"]
    elif _is_mostly_utf8(sample):
        return "utf-8"
    sample = sample.translate(_MASKED_SEPARATORS)
    match = charset_normalizer.from_bytes(sample, cp_isolation=candidates).best()
    if match is None:
        template = mark(
            "The text's encoding cannot be detected. Set the encoding{@ENCODING}, or save the file "
            "as UTF-8."
        )
        raise InputError(create_error("encoding_not_detected", template))
    return _resolve_codec(match.encoding)


def decode_file(raw: bytes, name: str, log: ReaderLog, user_encoding: str = "") -> str:
    """Decode `raw`, the contents of the file `name`, and log the encoding used.

    Invalid bytes in UTF-8 are replaced, with a warning. In other encodings they raise `InputError`.
    """
    encoding = detect_encoding(raw, user_encoding)
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        if not encoding.startswith("utf-8"):
            message = create_error(
                "invalid_bytes",
                mark("Line {line} is not valid {name}. Set the file's encoding{@ENCODING}."),
                line=raw.count(b"\n", 0, getattr(error, "start", 0)) + 1,
                name=format_encoding_name(encoding),
            )
            raise InputError(message) from error
        text = raw.decode(encoding, "replace")
        _warn_of_invalid_bytes(name, encoding, _find_damaged_lines(text.splitlines(), 1), log)
    _log_encoding(name, encoding, log)
    return text.lstrip("\ufeff")


def iter_text_blocks(
    path: Path, log: ReaderLog, user_encoding: str, on_progress: Callable[[float], None]
) -> Generator[str, None, None]:
    """Yield the text of the file at `path` in blocks of complete lines. See `decode_file`."""
    size = path.stat().st_size
    if size <= _MAX_UNBUFFERED_BYTES:
        yield decode_file(path.read_bytes(), path.name, log, user_encoding)
        return
    line_count, damaged_lines = 0, []
    with path.open("rb") as raw:
        encoding = detect_encoding(_read_sample(raw), user_encoding)
        _log_encoding(path.name, encoding, log)
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, "replace", "") as stream:
            while lines := stream.readlines(_BLOCK_BYTES):
                on_progress(raw.tell() / size)
                block = "".join(lines)
                if "\ufffd" in block:
                    damaged_lines += _find_damaged_lines(lines, line_count + 1)
                line_count += len(lines)
                yield block.lstrip("\ufeff")
    if damaged_lines:
        _warn_of_invalid_bytes(path.name, encoding, damaged_lines, log)


def _get_bom_codec(raw: bytes) -> str:
    """Return the codec that the byte order mark of `raw` declares, or "" if it has none."""
    return next((codec for bom, codec in _CODECS_BY_BOM.items() if raw.startswith(bom)), "")


def _is_mostly_utf8(sample: bytes) -> bool:
    """Return whether at least half of the non-ASCII lines in `sample` are valid UTF-8.

    The detector rules out UTF-8 at one invalid byte, and would then garble every other line.
    """
    is_valid = [is_utf8(line) for line in sample.splitlines() if not line.isascii()]
    return 2 * sum(is_valid) >= len(is_valid)


def _read_sample(stream: BinaryIO) -> bytes:
    """Return about `_BLOCK_BYTES` of `stream`: the first line, and then only non-ASCII lines.

    The detector inspects a few short chunks, which in a table of numbers would all be ASCII. UTF-16
    cannot be split at newline bytes, so its start is returned as it is.
    """
    head = stream.read(_BLOCK_BYTES)
    if b"\0" in head[:100] or _get_bom_codec(head):
        return head
    stream.seek(0)
    sample = stream.readline()
    while len(sample) < _BLOCK_BYTES and (block := stream.read(_BLOCK_BYTES) + stream.readline()):
        if not block.isascii():
            sample += b"".join(line for line in block.splitlines(True) if not line.isascii())
    return sample


def _resolve_codec(name: str) -> str:
    """Return Python's codec for the encoding `name`, as a user or QGIS spells it."""
    alias = re.sub(r"^(windows|ansi|ms)[-_ ]?(?=\d)", "cp", name.strip().lower())
    try:
        b"a".decode(alias, "ignore")  # rejects binary codecs, such as base64
    except (LookupError, ValueError) as error:
        text = tr("'{name}' is not an encoding. Try UTF-8, GBK, Big5, CP949 or Windows-1252.")
        raise InputError(text.format(name=name)) from error
    codec = codecs.lookup(alias).name
    return _SUPERSETS.get(codec, codec)


def _find_damaged_lines(lines: Sequence[str], first_number: int) -> list[int]:
    """Return the numbers, from `first_number`, of the `lines` with a replacement character."""
    return [number for number, line in enumerate(lines, first_number) if "\ufffd" in line]


def _log_encoding(name: str, encoding: str, log: ReaderLog) -> None:
    """Log that the file `name` is decoded with `encoding`."""
    text = tr("{name} is read as {encoding}.", name=name, encoding=format_encoding_name(encoding))
    log.info_once(text)


def _warn_of_invalid_bytes(name: str, encoding: str, rows: Sequence[int], log: ReaderLog) -> None:
    """Warn that the `rows` of the file `name` have bytes that are invalid in `encoding`."""
    template = mark(
        "{name} has bytes that are not valid {encoding}, shown as �, in rows {rows}. Check the "
        "encoding{@ENCODING}."
    )
    values = {"encoding": format_encoding_name(encoding), "rows": format_truncated_list(rows, 5)}
    log.warn(create_warning("invalid_bytes", template, name=name, **values))
