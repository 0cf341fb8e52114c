"""Render a plan's maps: a titled map with a legend, an overview, and a map of each base."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsExpression, QgsGeometry, QgsRasterLayer, QgsRectangle
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QImage, QPainter

from ....i18n import tr
from ...gis.table import LINES, POLYGON, FeatureTable
from ...readers.raster import InputRaster
from ...readers.vector import InputLayer
from ..layers import raster_styles, styles
from ..layers.map_tables import HIDDEN_LAYERS, StyledTable, get_footprint_layer
from ..layers.titles import LAYER_TITLES, RISK_LAYER
from . import legend
from .drawing import create_blank_image, create_painter, set_font
from .map_frame import MapView, paint_map

_LEGEND_LAYERS = (
    RISK_LAYER,
    "calls",
    "reach",
    "cells",
    "unwatched",
    "no_fly_zones",
    "unserved",
    "bases",
    "stops",
    "routes",
)
_MAX_BASES_IN_LEGEND = 16
_LEGEND_WIDTH_PX, _HEADING_PX, _LEGEND_ROWS_PX, _MARGIN_PX = 165, 66, 38, 14
_ASPECT_RANGE = 0.65, 1.1  # minimum and maximum height / width of a map with a legend
# Symbols are scaled down on a map narrower than this.
_FULL_SYMBOLS_PX = 650
_OVERVIEW_SYMBOL_SCALE = 0.6
_BASE_SYMBOL_SCALE = 0.85
_CLOSE_UP_EXTENT_SCALE = 1.3
_RISK_OPACITY = 0.75  # over the user's background
_STREET_MARGIN = 0.6  # fraction of the area's size: a frame shows more than the area


@dataclass(frozen=True)
class Basemap:
    """The context layers of a map. `background` is any layer that the user selected."""

    roads: InputLayer | None = None
    background: Any = None
    attribution: str = ""


class MapRenderer:
    """Renders a plan's maps. It owns its layers, so it may be used from any single thread."""

    def __init__(
        self,
        tables: Mapping[str, StyledTable],
        risk: InputRaster | None,
        basemap: Basemap,
        raise_if_cancelled: Callable[[], None],
    ) -> None:
        """`raise_if_cancelled` is called before each image is rendered."""
        self._raise_if_cancelled = raise_if_cancelled
        self.attribution = basemap.attribution
        self._layers = {
            name: styled_table.create_layer()
            for name, styled_table in tables.items()
            if name not in HIDDEN_LAYERS
        }
        if risk and "calls" not in tables:  # the risk colours would obscure the calls
            self._layers[RISK_LAYER] = _create_risk_layer(risk)
        for name, layer in self._layers.items():
            layer.setName(tr(LAYER_TITLES[name]))
        footprint_layer = get_footprint_layer(self._layers)
        self._crs = footprint_layer.crs()
        self.extent = _compute_extent(
            footprint_layer, self._layers.get("routes"), self._layers.get("reach")
        )
        self._outline = _create_outline_layer(footprint_layer)
        self._basemap = basemap
        self._districts = tables.get("districts")
        self._streets = basemap.roads and _create_street_layer(
            basemap.roads, self._crs, self.extent
        )
        if basemap.background is not None:
            level_layer = self._layers.get(RISK_LAYER, footprint_layer)
            level_layer.setOpacity(_RISK_OPACITY)
            level_layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)

    def close(self) -> None:
        """Release the layers. Windows cannot move the risk raster while a layer has it open."""
        self._layers.clear()

    def render_titled_map(self, width_px: int, title: str, subtitle: str) -> QImage:
        """Render the full extent with a heading and a legend."""
        return self._render_with_legend(self.extent, width_px, title, subtitle)

    def render_close_up(self, width_px: int) -> QImage:
        """Render a map with a legend, zoomed to the routes unless the plan is for standby.

        A small fleet's routes would be illegible at the full extent.
        """
        if "routes" not in self._layers or "reach" in self._layers:
            return self._render_with_legend(self.extent, width_px)
        extent = _compute_extent(self._layers["routes"])
        extent.scale(_CLOSE_UP_EXTENT_SCALE)
        return self._render_with_legend(
            extent if extent.area() < self.extent.area() else self.extent, width_px
        )

    def render_overview(self, width_px: int, height_px: int) -> QImage:
        """Render the full extent with a compact legend.

        Layers that need a full legend are omitted.
        """
        image = create_blank_image(width_px, height_px)
        with create_painter(image) as painter:
            frame = QRectF(0, 0, width_px, height_px - _LEGEND_ROWS_PX)
            excluded_layers = (
                ("stops", "unserved", "cells")
                if {RISK_LAYER, "area"} & self._layers.keys()
                else ("stops", "unserved")
            )
            self._layers["bases"].setSubsetString("chosen = 1")
            paint_map(
                painter,
                frame,
                self._build_view(self.extent, *excluded_layers),
                _OVERVIEW_SYMBOL_SCALE,
            )
            self._layers["bases"].setSubsetString("")
            thematic_layers = [
                self._layers[n] for n in ("calls", RISK_LAYER, "cells") if n in self._layers
            ]
            entries = [
                entry for layer in thematic_layers[:1] for entry in legend.build_entries(layer)
            ]
            class_entries = [entry for entry in entries if entry.symbol is not None]
            entries = [*class_entries, legend.build_entries(self._layers["bases"])[1]]
            for name in ("reach", "unwatched", "no_fly_zones"):
                if name in self._layers:
                    entries += legend.build_entries(self._layers[name])
            legend.paint_rows(
                painter, QRectF(0, frame.bottom() + 3, width_px, _LEGEND_ROWS_PX), entries
            )
        return image

    def render_thumbnail(self, width_px: int, height_px: int) -> QImage:
        """Render only the area, the open bases, and their routes or reach."""
        self._raise_if_cancelled()
        self._layers["bases"].setSubsetString("chosen = 1")
        self._layers["bases"].setLabelsEnabled(False)
        visible_layers = [
            self._layers[n] for n in ("bases", "routes", "reach") if n in self._layers
        ]
        styles.apply_area_style(self._outline)
        image = create_blank_image(width_px, height_px)
        with create_painter(image) as painter:
            view = MapView(
                [*visible_layers, self._outline], self._crs, self.extent, self.attribution
            )
            paint_map(painter, QRectF(0, 0, width_px, height_px), view, _OVERVIEW_SYMBOL_SCALE)
        styles.apply_thin_outline_style(self._outline)
        self._layers["bases"].setSubsetString("")
        self._layers["bases"].setLabelsEnabled(True)
        return image

    def render_district_map(self, width_px: int, height_px: int, legend_title: str) -> QImage:
        """Render the districts, coloured by coverage, with the open bases."""
        self._raise_if_cancelled()
        bases = self._layers["bases"]
        bases.setSubsetString("chosen = 1")
        bases.setLabelsEnabled(False)
        districts = [self._districts.create_layer()] if self._districts else []
        for layer in districts:
            layer.setName(legend_title)
        image = create_blank_image(width_px, height_px)
        with create_painter(image) as painter:
            frame = QRectF(0, 0, width_px, height_px - _LEGEND_ROWS_PX / 2)
            view = MapView(
                [bases, self._outline, *districts], self._crs, self.extent, self.attribution
            )
            paint_map(painter, frame, view, _BASE_SYMBOL_SCALE)
            entries = [entry for layer in districts for entry in legend.build_entries(layer)]
            entries.append(legend.build_entries(bases)[1])
            legend.paint_rows(
                painter, QRectF(0, frame.bottom() + 2, width_px, _LEGEND_ROWS_PX), entries
            )
        bases.setSubsetString("")
        bases.setLabelsEnabled(True)
        return image

    def render_base_map(self, base_id: str, side_px: int) -> QImage:
        """Render a square map of one base's routes and stops. The base must have a route."""
        quoted_id = QgsExpression.quotedString(base_id)
        filters = {"bases": f"id = {quoted_id}", "routes": f"base = {quoted_id}"}
        filters["stops"] = filters["routes"]
        for name, expression in filters.items():
            self._layers[name].setSubsetString(expression)
        styles.apply_stop_id_style(self._layers["stops"])
        self._layers["bases"].setLabelsEnabled(False)
        extent = _compute_extent(self._layers["routes"])
        extent.scale(1.15)  # margin for the stop labels
        image = create_blank_image(side_px, side_px)
        with create_painter(image) as painter:
            frame = QRectF(0, 0, side_px, side_px)
            paint_map(
                painter,
                frame,
                self._build_view(extent, "unwatched", "unserved", "calls"),
                _BASE_SYMBOL_SCALE,
            )
        for name in filters:
            self._layers[name].setSubsetString("")
        styles.apply_stop_style(self._layers["stops"])
        self._layers["bases"].setLabelsEnabled(True)
        return image

    def _render_with_legend(
        self, extent: QgsRectangle, width_px: int, title: str = "", subtitle: str = ""
    ) -> QImage:
        """Render `extent` with a legend column, and a heading if `title` is not empty."""
        margin = _MARGIN_PX if title else 0
        top = _HEADING_PX if title else 0
        width = width_px - _LEGEND_WIDTH_PX - margin
        aspect = min(max(extent.height() / extent.width(), _ASPECT_RANGE[0]), _ASPECT_RANGE[1])
        legend_layers = [self._layers[name] for name in _LEGEND_LAYERS if name in self._layers]
        routes = self._layers.get("routes")
        if routes and len(routes.renderer().categories()) > _MAX_BASES_IN_LEGEND:
            legend_layers.remove(routes)
        height = max(round(width * aspect), legend.compute_column_height(legend_layers))
        image = create_blank_image(width_px, top + height + margin)
        with create_painter(image) as painter:
            if title:
                _paint_heading(
                    painter, QRectF(margin, margin / 2, width_px - 2 * margin, top), title, subtitle
                )
            frame = QRectF(margin, top, width, height)
            paint_map(painter, frame, self._build_view(extent), min(width / _FULL_SYMBOLS_PX, 1))
            column = QRectF(frame.right() + _MARGIN_PX, top, _LEGEND_WIDTH_PX - _MARGIN_PX, height)
            legend.paint_column(painter, column, legend_layers)
        return image

    def _build_view(self, extent: QgsRectangle, *excluded_layers: str) -> MapView:
        """Return a view of `extent` with all layers in drawing order, except `excluded_layers`."""
        self._raise_if_cancelled()
        layers = []
        for name in LAYER_TITLES:
            if name == "unwatched":
                layers.append(self._outline)
            if name == "cells" and self._streets:
                layers.append(self._streets)
            if name in self._layers and name not in excluded_layers:
                layers.append(self._layers[name])
        if self._basemap.background is not None:
            layers.append(self._basemap.background)
        return MapView(layers, self._crs, extent, self._basemap.attribution)


def _create_risk_layer(risk: InputRaster) -> QgsRasterLayer:
    """Return a map layer of the `risk` raster, styled by risk level."""
    options = QgsRasterLayer.LayerOptions(False)
    layer = QgsRasterLayer(risk.dataset.GetDescription(), RISK_LAYER, "gdal", options)
    layer.setCrs(risk.crs)
    raster_styles.apply_level_style(layer)
    return layer


def _create_outline_layer(cells: Any) -> Any:
    """Return a layer with the outline of the union of the features of `cells`."""
    union = QgsGeometry.unaryUnion([cell.geometry() for cell in cells.getFeatures()])
    outline = union.buffer(1, 1)  # closes the slivers that rounding leaves between cells
    return StyledTable(
        FeatureTable(POLYGON, cells.crs(), {}, [(outline, [])]), styles.apply_thin_outline_style
    ).create_layer()


def _create_street_layer(roads: InputLayer, crs: Any, extent: QgsRectangle) -> Any:
    """Return a styled layer of the `roads` in and around `extent`."""
    padded_extent = extent.buffered(_STREET_MARGIN * max(extent.width(), extent.height()))
    bounds = (
        padded_extent.xMinimum(),
        padded_extent.yMinimum(),
        padded_extent.xMaximum(),
        padded_extent.yMaximum(),
    )
    rows = [(line, ()) for _, line, _ in roads.iter_features(crs, bounds=bounds)]
    return StyledTable(FeatureTable(LINES, crs, {}, rows), styles.apply_street_style).create_layer()


def _compute_extent(*layers: Any) -> QgsRectangle:
    """Return the extent of the features of `layers`. A layer's extent() may ignore its filter."""
    feature_bounds = [
        f.geometry().boundingBox() for layer in layers if layer for f in layer.getFeatures()
    ]
    extent = QgsRectangle(feature_bounds[0])
    for bounds in feature_bounds:
        extent.combineExtentWith(bounds)
    return extent.buffered(1)


def _paint_heading(painter: QPainter, frame: QRectF, title: str, subtitle: str) -> None:
    """Paint `title` and `subtitle`, reducing each font by up to half to fit `frame`."""
    for text, top, size_px, colour in ((title, 0, 24, "#004488"), (subtitle, 32, 13, "#1c1c1c")):
        bold = not top
        set_font(painter, size_px, bold, colour)
        overflow = max(painter.fontMetrics().horizontalAdvance(text) / frame.width(), 1)
        set_font(painter, max(int(size_px / overflow), size_px // 2), bold, colour)
        painter.drawText(frame.adjusted(0, top, 0, 0), Qt.AlignmentFlag.AlignLeft, text)
