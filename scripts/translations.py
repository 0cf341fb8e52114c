"""Maintain the translation catalogue: translations.py update|compile

`update` synchronizes the catalogue with the source. Both commands build the .mo file.
"""

from __future__ import annotations

import ast
import io
import json
import sys
from collections.abc import Iterator

from babel.messages import Catalog, pofile
from plugin_files import CATALOGUE, ROOT, compile_catalogue, list_source_files


def iter_source_texts() -> Iterator[tuple[str, str]]:
    """Yield (text, relative file path) for each translatable string."""
    for path in list_source_files():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_translation_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
                "tr",
                "mark",
            )
            if is_translation_call and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value, path.relative_to(ROOT).as_posix()
    for path in sorted((ROOT / "resources" / "drones").glob("*.json")):
        preset = json.loads(path.read_text("utf-8"))
        texts = filter(None, map(preset.get, ("name", "source", "speed_reason")))
        yield from ((text, path.relative_to(ROOT).as_posix()) for text in texts)


def read_catalogue() -> Catalog:
    return pofile.read_po(io.BytesIO(CATALOGUE.read_bytes()))


def update_catalogue(translations: dict[str, str]) -> None:
    """Rewrite the catalogue from the source strings, reusing the existing `translations`."""
    catalogue = Catalog("zh_CN", project="Fire Patrol Planner", fuzzy=False)
    for text, file in iter_source_texts():
        catalogue.add(text, translations.get(text, ""), [(file, None)]).flags.clear()
    stream = io.BytesIO()
    pofile.write_po(stream, catalogue, width=100, omit_header=True, include_lineno=False)
    header = '# Simplified Chinese, translated by a language model.\nmsgid ""\nmsgstr ""\n'
    header += '"Language: zh_CN\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n\n'
    CATALOGUE.write_bytes(header.encode() + stream.getvalue().rstrip() + b"\n")


if __name__ == "__main__":
    if sys.argv[1] == "update":
        update_catalogue({message.id: message.string for message in read_catalogue()})
    CATALOGUE.with_suffix(".mo").write_bytes(compile_catalogue())
