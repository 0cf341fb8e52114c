"""Draw a map legend from the layers' symbols."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsFillSymbol, QgsMarkerSymbol, QgsRasterLayer, QgsRenderContext
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QPainter

from .drawing import set_font
from .map_frame import CSS_DPI

_SYMBOL_SIZE_PX = QSize(20, 12)
_ROW_PX, _GAP_PX = 17, 6
_SYMBOL_SCALE = 0.7  # relative to the map, so that a base's star fits its row
_MIN_MARKER_MM = 2.4  # the colour of a smaller marker is not discernible


@dataclass(frozen=True)
class LegendEntry:
    """A legend row. An entry without a `symbol` is a heading."""

    label: str
    symbol: Any = None


def build_entries(layer: Any) -> list[LegendEntry]:
    """Return an entry for each class of `layer`, preceded by a heading if there are several."""
    if isinstance(layer, QgsRasterLayer):
        entries = [
            LegendEntry(raster_class.label, _create_fill_symbol(raster_class.color))
            for raster_class in layer.renderer().classes()
        ]
    else:
        items = layer.renderer().legendSymbolItems()
        entries = [
            LegendEntry(item.label() or layer.name(), item.symbol().clone()) for item in items
        ]
        for symbol in (entry.symbol for entry in entries):
            if isinstance(symbol, QgsMarkerSymbol) and symbol.size() < _MIN_MARKER_MM:
                symbol.setSize(_MIN_MARKER_MM)
    return [LegendEntry(layer.name()), *entries] if len(entries) > 1 else entries


def compute_column_height(layers: Sequence[Any]) -> int:
    """Return the height in pixels that `paint_column` needs for `layers`."""
    return sum(_ROW_PX * len(build_entries(layer)) + _GAP_PX for layer in layers)


def paint_column(painter: QPainter, frame: QRectF, layers: Sequence[Any]) -> None:
    """Paint the entries of `layers` in `frame`, one per row."""
    top = frame.top()
    for layer in layers:
        for entry in build_entries(layer):
            _paint_entry(painter, QRectF(frame.left(), top, frame.width(), _ROW_PX), entry, 11)
            top += _ROW_PX
        top += _GAP_PX


def paint_rows(painter: QPainter, frame: QRectF, entries: Sequence[LegendEntry]) -> None:
    """Paint `entries` from left to right, wrapping at the edge of `frame`."""
    position = frame.topLeft()
    for entry in entries:
        set_font(painter, 9, bold=entry.symbol is None)
        width = painter.fontMetrics().horizontalAdvance(entry.label) + _GAP_PX + 2
        if entry.symbol is not None:
            width += _SYMBOL_SIZE_PX.width() + _GAP_PX / 2
        if position.x() + width > frame.right() + _GAP_PX:
            position = QPointF(frame.left(), position.y() + _ROW_PX)
        _paint_entry(painter, QRectF(position.x(), position.y(), width, _ROW_PX), entry, 9)
        position += QPointF(width, 0)


def _paint_entry(painter: QPainter, row: QRectF, entry: LegendEntry, font_px: int) -> None:
    """Paint the symbol and the label of `entry` in `row`, eliding a long label."""
    if entry.symbol is not None:
        painter.save()
        painter.translate(row.left(), row.center().y() - _SYMBOL_SIZE_PX.height() / 2)
        context = QgsRenderContext.fromQPainter(painter)
        context.setScaleFactor(_SYMBOL_SCALE * CSS_DPI / 25.4)
        entry.symbol.drawPreviewIcon(painter, _SYMBOL_SIZE_PX, context)
        painter.restore()
        row = row.adjusted(_SYMBOL_SIZE_PX.width() + _GAP_PX / 2, 0, 0, 0)
    set_font(painter, font_px, bold=entry.symbol is None)
    text = painter.fontMetrics().elidedText(
        entry.label, Qt.TextElideMode.ElideRight, round(row.width())
    )
    painter.drawText(row, Qt.AlignmentFlag.AlignVCenter, text)


def _create_fill_symbol(colour: Any) -> QgsFillSymbol:
    """Return a fill symbol in `colour` with a thin grey outline."""
    properties = {"color": colour.name(), "outline_color": "#888888", "outline_width": "0.1"}
    return QgsFillSymbol.createSimple(properties)
