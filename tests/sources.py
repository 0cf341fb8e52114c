"""The syntax trees of the plugin's source files, by path relative to the project root."""

import ast

import plugin_files
from conftest import ROOT

SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"), feature_version=(3, 12))
    for path in plugin_files.list_source_files()
}


def iter_imports(path):
    """Yield the absolute dotted name of everything that the source file `path` imports."""
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package_parts = (
                ["fire_patrol", *path.parts[: len(path.parts) - node.level]] if node.level else []
            )
            yield from (
                ".".join([*package_parts, *filter(None, [node.module]), alias.name])
                for alias in node.names
            )
