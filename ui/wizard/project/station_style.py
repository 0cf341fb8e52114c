"""Symbology of the stations layer, by station status."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)

from ....i18n import mark, tr
from ....processing.outputs.layers.styles import SHORT_NAME_EXPRESSION
from ....solver.model.problem import EXCLUDED, FREE, LOCKED

STATUS_NAMES = {FREE: mark("May be a base"), LOCKED: mark("Locked in"), EXCLUDED: mark("Ruled out")}
_MARKERS = {
    FREE: {"name": "square", "size": "2.4", "color": "white", "outline_color": "#222222"},
    LOCKED: {"name": "square", "size": "3.4", "color": "#004488", "outline_color": "white"},
    EXCLUDED: {"name": "cross2", "size": "3", "outline_color": "black", "outline_width": "0.7"},
}
_LABEL_SIZE_PT = 8


def apply_style(layer: Any, ids_by_status: Mapping[str, Sequence[str]]) -> None:
    """Style and label the stations in `layer` by status.

    Stations that are too distant to be bases are not drawn, unless they are in `ids_by_status`.
    """
    cases = " ".join(
        f"WHEN id IN ({', '.join(map(QgsExpression.quotedString, ids))}) THEN '{status}'"
        for status, ids in ids_by_status.items()
        if ids
    )
    categories = [
        QgsRendererCategory(
            status, QgsMarkerSymbol.createSimple(properties), tr(STATUS_NAMES[status])
        )
        for status, properties in _MARKERS.items()
    ]
    status = f"CASE {cases} WHEN near = 1 THEN '{FREE}' END"
    layer.setRenderer(QgsCategorizedSymbolRenderer(status, categories))
    labels, text_format = QgsPalLayerSettings(), QgsTextFormat()
    text_format.setSize(_LABEL_SIZE_PT)
    text_format.buffer().setEnabled(True)
    labels.setFormat(text_format)
    labels.fieldName = SHORT_NAME_EXPRESSION
    labels.isExpression = True
    labels.dist = 1.5
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.triggerRepaint()
