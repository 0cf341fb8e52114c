"""Read rows from the JSON exports of open-data portals."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import ogr

from ....i18n import tr
from ....solver import InputError
from ....solver.io.json_document import replace_lone_surrogates
from ...gis.gdal_calls import try_gdal_call

_MAX_DEPTH = 4  # portals wrap their rows in an object or two
_SCHEMA_KEYS = ("fields", "columns")
_HEAD_BYTES = 1_000_000
_MAP_FORMATS = rb'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"|"spatialReference"'


def is_json_table(path: Path) -> bool:
    """Return whether the JSON file holds records, and not GeoJSON or a similar format for GDAL."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES).replace(b"\0", b"")
    is_bare_geometry = re.match(
        rb'\W*"(type"\s*:\s*"(Multi|Polygon|Point|Line|Geometry)|coordinates")', head
    )
    return not is_bare_geometry and not re.search(_MAP_FORMATS, head)


def parse_json(text: str) -> Any:
    """Parse JSON, or JSON Lines as a list. Raise `InputError` if `text` is malformed."""
    text = replace_lone_surrogates(text)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        message = tr("The JSON is damaged or cut short at line {line}, column {column}.")
        location = {"line": getattr(error, "lineno", 1), "column": getattr(error, "colno", 1)}
        raise InputError(message.format(**location)) from error


def parse_json_table(text: str) -> tuple[list[str], list[list[str]]]:
    """Return the column names and rows of the longest list of records in the JSON `text`."""
    document = parse_json(text)
    lists = list(_iter_lists("", document, _MAX_DEPTH))
    headers = [[_get_column_name(c) for c in items] for key, items in lists if key in _SCHEMA_KEYS]
    tables = []
    for key, items in lists:
        if key not in _SCHEMA_KEYS and all(isinstance(item, dict) for item in items):
            tables.append(items)
        elif key not in _SCHEMA_KEYS and all(isinstance(item, list) for item in items):
            header = headers[0] if headers else items[0]
            rows = items if headers else items[1:]
            tables.append([dict(zip(map(str, header), row, strict=False)) for row in rows])
    records = [dict(_flatten_record(record)) for record in max(tables, key=len, default=[])]
    if not records:
        raise InputError(tr("The JSON holds no list of rows."))
    names = list(dict.fromkeys(name for record in records for name in record))
    return names, [[record.get(name, "") for name in names] for record in records]


def _iter_lists(key: str, value: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Yield each non-empty list in `value` with its key, down to `depth` nested objects."""
    if isinstance(value, list) and value:
        yield key, value
    elif isinstance(value, dict) and depth:
        for inner_key, inner in value.items():
            yield from _iter_lists(inner_key, inner, depth - 1)


def _get_column_name(column: Any) -> str:
    """Return the `name` or else the `id` of a dictionary `column`, or `column` itself as text."""
    return str(column.get("name") or column.get("id") if isinstance(column, dict) else column)


def _flatten_record(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the column name and text of each value in `record`, with GeoJSON geometries as WKT.

    A nested value keeps its key, prefixed with its parent's only if that key is already used.
    """
    for key, value in record.items():
        if not isinstance(value, dict):
            yield key, "" if value is None else str(value).strip()
        elif shape := "coordinates" in value and try_gdal_call(
            ogr.CreateGeometryFromJson, json.dumps(value)
        ):
            yield key, shape.ExportToWkt()
        else:
            for inner, cell in _flatten_record(value):
                yield f"{key} {inner}" if inner in record else inner, cell
