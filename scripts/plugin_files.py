"""List the plugin's source files and compile its translation, using only the standard library.

Run as a script, it writes the .mo file next to the catalogue.
"""

from __future__ import annotations

import ast
import struct
from itertools import accumulate
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CATALOGUE = ROOT / "i18n" / "zh_CN.po"
_MO_MAGIC = 0x950412DE
_MO_HEADER = struct.Struct("<7I")
_MO_ENTRY = struct.Struct("<2I")


def list_source_files() -> list[Path]:
    """Return the sorted paths of the plugin's Python files."""
    packages = ("i18n", "solver", "processing", "ui")
    return sorted(
        [*ROOT.glob("*.py"), *(path for name in packages for path in (ROOT / name).rglob("*.py"))]
    )


def compile_catalogue() -> bytes:
    """Return the catalogue in gettext's .mo format: a header, an index, then the strings."""
    pairs = sorted((key.encode(), text.encode()) for key, text in _parse_messages() if text)
    texts = [key for key, _ in pairs] + [text for _, text in pairs]
    translation_index_offset = _MO_HEADER.size + len(pairs) * _MO_ENTRY.size
    text_offset = translation_index_offset + len(pairs) * _MO_ENTRY.size
    offsets = accumulate((len(text) + 1 for text in texts[:-1]), initial=text_offset)
    header = _MO_HEADER.pack(
        _MO_MAGIC, 0, len(pairs), _MO_HEADER.size, translation_index_offset, 0, 0
    )
    index = b"".join(map(_MO_ENTRY.pack, map(len, texts), offsets))
    return header + index + b"".join(text + b"\0" for text in texts)


def _parse_messages() -> list[tuple[str, str]]:
    """Return the catalogue's (msgid, msgstr) pairs."""
    texts: list[str] = []
    for line in CATALOGUE.read_text("utf-8").split("\n"):
        if line.startswith(("msgid ", "msgstr ")):
            texts.append(ast.literal_eval(line.partition(" ")[2]))
        elif line.startswith('"'):
            texts[-1] += ast.literal_eval(line)
        elif line and not line.startswith("#"):
            raise ValueError(f"{CATALOGUE.name} has a line that is not understood: {line}")
    return list(zip(texts[::2], texts[1::2], strict=True))


if __name__ == "__main__":
    CATALOGUE.with_suffix(".mo").write_bytes(compile_catalogue())
