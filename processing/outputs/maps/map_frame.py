"""Render layers into a frame, with a scale bar and the data attribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsMapRendererCustomPainterJob, QgsMapSettings, QgsRectangle
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ....i18n import tr
from .drawing import PIXEL_RATIO, TEXT_COLOUR, create_blank_image, set_font

CSS_DPI = 96
_BACKGROUND_COLOUR = "#eef1f4"
_MARGIN_FRACTION = 0.04  # of the extent
_MIN_MARGIN_M = 150
_MAX_SCALE_BAR_FRACTION = 0.25  # of the frame's width
_INSET_PX = 8


@dataclass(frozen=True)
class MapView:
    """The layers and extent to render.

    `layers` are ordered from top to bottom. `crs` is in true metres, so the map is not distorted.
    """

    layers: Sequence[Any]
    crs: Any
    extent: QgsRectangle
    attribution: str = ""


def paint_map(painter: QPainter, frame: QRectF, view: MapView, symbol_scale: float = 1.0) -> None:
    """Render `view` into `frame`, with a scale bar, a north arrow and the attribution.

    Use a `symbol_scale` below 1 for a small frame, or the routes hide the risk map.
    """
    image = create_blank_image(round(frame.width()), round(frame.height()))
    image.fill(QColor(_BACKGROUND_COLOUR))
    dpi = CSS_DPI * PIXEL_RATIO * symbol_scale
    image.setDotsPerMeterX(round(dpi / 0.0254))
    image.setDotsPerMeterY(round(dpi / 0.0254))
    margin_m = max(_MARGIN_FRACTION * max(view.extent.width(), view.extent.height()), _MIN_MARGIN_M)
    settings = QgsMapSettings()
    settings.setDestinationCrs(view.crs)
    settings.setOutputSize(image.size())
    settings.setOutputDpi(dpi)
    settings.setBackgroundColor(QColor(_BACKGROUND_COLOUR))
    settings.setExtent(view.extent.buffered(margin_m))
    settings.setLayers(list(view.layers))
    with QPainter(image) as image_painter:
        QgsMapRendererCustomPainterJob(settings, image_painter).renderSynchronously()
    painter.drawImage(frame, image)

    set_font(painter, 9)
    _paint_scale_bar(painter, frame, settings.visibleExtent().width() / frame.width())
    north_arrow_rect = frame.adjusted(0, _INSET_PX / 2, -_INSET_PX, 0)
    painter.drawText(north_arrow_rect, Qt.AlignmentFlag.AlignRight, "↑ " + tr("North"))
    if view.attribution:
        _paint_attribution(painter, frame, view.attribution)


def _paint_scale_bar(painter: QPainter, frame: QRectF, metres_per_px: float) -> None:
    """Paint a scale bar at the bottom left, with a length of 1, 2 or 5 times a power of 10 km."""
    max_length_km = _MAX_SCALE_BAR_FRACTION * frame.width() * metres_per_px / 1000
    power = 10.0 ** math.floor(math.log10(max_length_km))
    length_km = max(step * power for step in (1, 2, 5) if step * power <= max_length_km)
    start = frame.bottomLeft() + QPointF(_INSET_PX, -_INSET_PX)
    end = start + QPointF(1000 * length_km / metres_per_px, 0)
    painter.setPen(QPen(QColor(TEXT_COLOUR), 1.2))
    painter.drawLine(start, end)
    for endpoint in (start, end):
        painter.drawLine(endpoint, endpoint - QPointF(0, 3))
    painter.drawText(start + QPointF(3, -4), f"{length_km:g} {tr('km')}")


def _paint_attribution(painter: QPainter, frame: QRectF, attribution: str) -> None:
    """Paint `attribution` at the bottom right of `frame`."""
    metrics = painter.fontMetrics()
    rect = QRectF(0, 0, metrics.horizontalAdvance(attribution) + _INSET_PX, metrics.height())
    rect.moveBottomRight(frame.bottomRight())
    painter.fillRect(rect, QColor(255, 255, 255, 200))
    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, attribution)
