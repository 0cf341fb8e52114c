"""Point markers on the map canvas. They are not a layer, so the project is not modified."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qgis.core import Qgis, QgsCsException, QgsGeometry, QgsPointXY
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtGui import QColor

from ....processing.gis.crs import WGS84


class MapMarkers(QObject):
    """A rubber band of points that is redrawn when the canvas CRS changes."""

    def __init__(self, parent: QObject, iface: Any) -> None:
        super().__init__(parent)
        self._iface = iface
        self._positions: Sequence[tuple[float, float]] = ()
        self.rubber_band: Any = None

    def show(self, positions: Sequence[tuple[float, float]]) -> None:
        """Replace the markers with `positions`, given as WGS 84 (longitude, latitude)."""
        self._positions = positions
        if self.rubber_band is not None:
            self._iface.mapCanvas().destinationCrsChanged.disconnect(self._draw)
            self._iface.mapCanvas().scene().removeItem(self.rubber_band)
            self.rubber_band = None
        if positions:
            canvas = self._iface.mapCanvas()
            self.rubber_band = QgsRubberBand(canvas, Qgis.GeometryType.Point)
            self.rubber_band.setIcon(QgsRubberBand.IconType.ICON_FULL_BOX)
            self.rubber_band.setIconSize(8)
            self.rubber_band.setFillColor(QColor("white"))
            self.rubber_band.setStrokeColor(QColor("#222222"))
            canvas.destinationCrsChanged.connect(self._draw)
            self._draw()

    @pyqtSlot()
    def _draw(self) -> None:
        """Draw the stored WGS 84 positions on the map, ignoring CRS transform errors."""
        points = QgsGeometry.fromMultiPointXY(
            [QgsPointXY(*position) for position in self._positions]
        )
        with suppress(QgsCsException):
            self.rubber_band.setToGeometry(points, WGS84)
