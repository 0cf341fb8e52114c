"""Detect the encoding of a shapefile that declares none, or a wrong one."""

from __future__ import annotations

import struct

from .encoding import detect_encoding, is_utf8

_HEADER_BYTES, _DESCRIPTOR_BYTES = 32, 32
_DEFAULT_CODE_PAGES = (0x00, 0x57, 0x03)  # none, or the defaults that many programs write anyway
_MAX_SAMPLE_TEXTS = 2000


def detect_undeclared_encoding(dbf: bytes, cpg: bytes, user_encoding: str = "") -> str:
    """Return the attributes' encoding, or "" if they are ASCII or the declared one is credible.

    `dbf` and `cpg` are the contents of those files.
    """
    claims_utf8 = b"utf" in cpg.lower() or b"65001" in cpg
    if len(dbf) < _HEADER_BYTES:
        return ""
    if not claims_utf8 and (cpg.strip() or dbf[29] not in _DEFAULT_CODE_PAGES):
        return ""
    sample = _sample_texts(dbf)
    if not sample or (claims_utf8 and is_utf8(sample)):
        return ""
    return detect_encoding(sample, user_encoding)


def _sample_texts(dbf: bytes) -> bytes:
    """Return a sample of the non-ASCII field names and text values in `dbf`, one per line."""
    header_size, record_size = struct.unpack_from("<HH", dbf, 8)
    texts, spans, start = set(), [], 1
    for offset in range(
        _HEADER_BYTES, min(header_size, len(dbf)) - _DESCRIPTOR_BYTES + 1, _DESCRIPTOR_BYTES
    ):
        # A name or a value that fills its field may be cut inside a character.
        name = dbf[offset : offset + 11].split(b"\0")[0]
        if len(name) < 10:
            texts.add(name)
        width = dbf[offset + 16]
        if dbf[offset + 11 : offset + 12] == b"C":
            spans.append((start, start + width))
        start += width
    for offset in range(header_size, len(dbf), max(record_size, 1)):
        record = dbf[offset : offset + record_size]
        if not record.isascii():
            values = [record[a:b] for a, b in spans]
            complete = [value.rstrip(b" \0") for value in values if value[-1:] < b"\x80"]
            texts.update(complete or values)
            if len(texts) > _MAX_SAMPLE_TEXTS:
                break
    return b"\n".join(sorted(text for text in texts if not text.isascii()))
