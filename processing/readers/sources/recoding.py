"""Re-read a layer's text where QGIS uses the wrong encoding, or reads "12.450" as 12.45."""

from __future__ import annotations

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ....solver.readers.text.encoding import decode_file, is_utf8
from ....solver.readers.text.values import can_be_thousands
from ...gis.feedback import Feedback
from ...gis.variants import to_python_value
from .files import JSON_SUFFIXES, open_file_sources
from .snapshots import LayerSnapshot

_THOUSANDS_CELL = re.compile(rb'[,;\t|"\n][1-9]\d{0,2}[.,]\d{3}[,;\t|"\r\n]')

DecodedAttributes = tuple[list[str], dict[int, list[Any]]]  # field names; values by feature id


def decode_attributes(
    snapshot: LayerSnapshot, encoding: str, log: Feedback
) -> DecodedAttributes | None:
    """Return the field names and values of `snapshot`, decoded from its file.

    Return None if the layer's text is already correct, or the user has set its encoding.
    """
    suffix = snapshot.path.suffix.lower()
    if snapshot.encoding or not snapshot.path.is_file():
        return None
    if suffix in (".csv", ".tsv", ".txt"):
        return _read_utf8_copy(snapshot, encoding, log)
    if suffix in (".shp", ".zip") or (
        suffix in JSON_SUFFIXES and not is_utf8(snapshot.path.read_bytes())
    ):
        with ExitStack() as exit_stack:
            sources = enumerate(open_file_sources(snapshot.path, encoding, log, exit_stack))
            source = next(
                (s for layer_index, s in sources if snapshot.is_sublayer(s.name, layer_index)), None
            )
            if source and (source.encoding or suffix in JSON_SUFFIXES):
                rows = source.iter_rows(range(len(source.fields)))
                return source.fields, {id_: values for id_, _, values in rows}
    return None


def find_thousands_fields(attributes: DecodedAttributes) -> list[int]:
    """Return the indices of the fields in which every separator could be a thousands separator."""
    names, rows = attributes
    columns = ({row[index] for row in rows.values()} for index in range(len(names)))
    return [
        index
        for index, column in enumerate(columns)
        if can_be_thousands(value for value in column if isinstance(value, str))
    ]


def _read_utf8_copy(
    snapshot: LayerSnapshot, encoding: str, log: Feedback
) -> DecodedAttributes | None:
    """Read the attributes from a UTF-8 copy of a delimited file, or return None if not needed.

    The copy is opened with the layer's settings, so the feature ids match.
    """
    raw = snapshot.path.read_bytes()
    guesses_types = snapshot.provider == "delimitedtext" and _THOUSANDS_CELL.search(raw)
    if is_utf8(raw) and not guesses_types:
        return None
    with tempfile.TemporaryDirectory() as directory:
        copy = Path(directory, snapshot.path.name)
        copy.write_bytes(decode_file(raw, snapshot.name, log, encoding).encode())
        layer = QgsVectorLayer(_build_copy_uri(snapshot, copy), "", snapshot.provider)
        layer.setProviderEncoding("UTF-8")
        rows = {
            feature.id(): list(map(to_python_value, feature.attributes()))
            for feature in layer.getFeatures()
        }
        names = layer.fields().names()
        layer.reload()  # closes the file
        del layer
    return names, rows


def _build_copy_uri(snapshot: LayerSnapshot, path: Path) -> str:
    """Return the URI of `snapshot` for the copy at `path`, without its filter.

    For delimited text, geometry and type detection are disabled too.
    """
    if snapshot.provider != "delimitedtext":
        parts = snapshot.uri_parts | {"path": str(path), "subset": ""}
        return str(QgsProviderRegistry.instance().encodeUri(snapshot.provider, parts))
    query = QUrlQuery(QUrl.fromEncoded(snapshot.uri.encode()))
    for key in (
        "encoding",
        "subset",
        "xField",
        "yField",
        "wktField",
        "geomType",
        "watchFile",
        "detectTypes",
    ):
        query.removeAllQueryItems(key)
    query.addQueryItem("geomType", "none")
    query.addQueryItem("detectTypes", "no")
    url = QUrl.fromLocalFile(str(path))
    url.setQuery(query)
    return bytes(url.toEncoded()).decode()
