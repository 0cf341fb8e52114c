"""Styles for vector outputs. A style is a function that takes a layer and may read its features."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsReadWriteContext,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ....i18n import mark, tr
from ....solver.reporting import category_labels
from .palette import COVERAGE_COLOURS, LEVEL_COLOURS, OUTCOME_COLOURS

LEVEL_NAMES = {
    1: mark("1 Very low"),
    2: mark("2 Low"),
    3: mark("3 Medium"),
    4: mark("4 High"),
    5: mark("5 Very high"),
}
_MAX_LEGEND_CHARS = 26
_SMALL_MARKER_CALL_COUNT = 3000
_COVERAGE_CLASS_WIDTHS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
_MAX_LABELS = 60
# QGIS expression that truncates a long `name` at a word boundary.
SHORT_NAME_EXPRESSION = (
    "if(length(name) > 26, regexp_replace(left(name, 25), '(.{8,})[ /,].*', '\\\\1') || '…', name)"
)


def apply_cell_style(layer: Any) -> None:
    """Draw cell outlines only, so that the risk map below is visible."""
    properties = {"style": "no", "outline_color": "90,70,60,110", "outline_width": "0.12"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_filled_cell_style(layer: Any) -> None:
    """Fill cells by risk level."""
    properties = {"outline_color": "90,70,60,110", "outline_width": "0.12"}
    _categorize_by_level(
        layer, lambda colour: QgsFillSymbol.createSimple({"color": colour, **properties})
    )


def apply_point_style(layer: Any) -> None:
    """Colour demand points by risk level."""
    _categorize_by_level(layer, lambda colour: _create_marker("circle", 2.0, colour, "#444444"))


def apply_base_style(layer: Any) -> None:
    """Draw open bases as labelled stars, above the unused stations."""
    open_symbol = _bind_fill_colour(_create_marker("star", 6.5, "#004488", "white", 0.4))
    unused_symbol = _create_marker("square", 1.7, "white", "#555555", 0.25)
    _categorize_layer(
        layer,
        "chosen",
        [(1, open_symbol, tr("Drone base")), (0, unused_symbol, tr("Station not used"))],
    )
    layer.renderer().setOrderBy(QgsFeatureRequest().addOrderBy("chosen").orderBy())
    layer.renderer().setOrderByEnabled(True)
    _add_labels(
        layer,
        f"if(chosen = 1, {SHORT_NAME_EXPRESSION}, NULL)",
        size=8.5,
        offset_mm=2.8,
        priority=10,
    )


def apply_route_style(layer: Any) -> None:
    """Draw routes as arrowed lines in the colour of their base."""
    attributes_by_base = {f["base"]: (f["colour"], f["base_name"]) for f in layer.getFeatures()}
    classes = [
        (base, _create_arrow_line(colour), truncate_label(name))
        for base, (colour, name) in attributes_by_base.items()
    ]
    _categorize_layer(layer, "base", classes)


def apply_stop_style(layer: Any) -> None:
    """Draw stops as dots, labelled with route, order and dwell at 1:30,000 or closer."""
    symbol = _bind_fill_colour(_create_marker("circle", 1.6, "#004488", "white"))
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    expression = "route || '-' || \"order\" || '\\n' || round(dwell_min, 1) || ' ' || "
    _add_labels(
        layer,
        f"{expression}'{tr('min')}'",
        size=7,
        offset_mm=1,
        priority=3,
        min_scale=30_000,
        bold=False,
    )


def apply_area_style(layer: Any) -> None:
    """Fill the study area with white."""
    properties = {"color": "white", "outline_color": "#777777", "outline_width": "0.2"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_reach_style(layer: Any) -> None:
    """Draw each base's reach as a translucent polygon."""
    properties = {"color": "0,68,136,14", "outline_color": "#004488", "outline_width": "0.25"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_call_style(layer: Any) -> None:
    """Colour calls by outcome."""
    outcomes = {feature["outcome"] for feature in layer.getFeatures()}
    size = 0.8 if layer.featureCount() > _SMALL_MARKER_CALL_COUNT else 1.4
    classes = [
        (key, _create_marker("circle", size, OUTCOME_COLOURS[key], "transparent"), tr(label))
        for key, label in category_labels.OUTCOME_LABELS.items()
        if key in outcomes
    ]
    _categorize_layer(layer, "outcome", classes)


def apply_district_style(layer: Any) -> None:
    """Colour districts by coverage, in 5 classes of a round width that span the maximum."""
    coverages = [feature["share"] or 0.0 for feature in layer.getFeatures()]
    step = next(
        (width for width in _COVERAGE_CLASS_WIDTHS if 5 * width >= max(coverages, default=0)), 0.2
    )
    classes = []
    for index, colour in reversed([*enumerate(COVERAGE_COLOURS)]):
        properties = {"color": colour, "outline_color": "#555555", "outline_width": "0.2"}
        label = f"{100 * index * step:g}–{100 * (index + 1) * step:g}%"
        classes.append((index, QgsFillSymbol.createSimple(properties), label))
    _categorize_layer(
        layer, f"if(share IS NULL, NULL, to_int(min(floor(share / {step}), 4)))", classes
    )
    if len(coverages) <= _MAX_LABELS:
        _add_labels(layer, SHORT_NAME_EXPRESSION, size=8, offset_mm=0, priority=8, bold=False)


def apply_unserved_style(layer: Any) -> None:
    """Draw unserved points as crosses."""
    layer.setRenderer(
        QgsSingleSymbolRenderer(_create_marker("cross2", 2.6, "black", "black", 0.55))
    )


def apply_zone_style(layer: Any) -> None:
    """Hatch no-fly zones."""
    properties = {"style": "b_diagonal", "color": "#333333", "outline_color": "#333333"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_unwatched_style(layer: Any) -> None:
    """Draw a translucent hatch, through which the risk colours remain visible."""
    symbol = QgsFillSymbol.createSimple({"color": "236,239,243,85", "outline_style": "no"})
    hatching = QgsLinePatternFillSymbolLayer()
    hatching.setLineAngle(135)
    hatching.setDistance(1.3)
    hatching.setSubSymbol(QgsLineSymbol.createSimple({"color": "90,100,115,120", "width": "0.12"}))
    symbol.appendSymbolLayer(hatching)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def apply_unreachable_style(layer: Any) -> None:
    """Cross-hatch unreachable cells."""
    properties = {"style": "diagonal_x", "color": "#004488", "outline_color": "#004488"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_thin_outline_style(layer: Any) -> None:
    """Draw a thin grey outline with no fill."""
    properties = {"style": "no", "outline_color": "#777777", "outline_width": "0.2"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def apply_street_style(layer: Any) -> None:
    """Draw streets as thin translucent lines."""
    symbol = QgsLineSymbol.createSimple({"color": "70,60,55,80", "width": "0.09"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def apply_stop_id_style(layer: Any) -> None:
    """Label stops with their point id, to match the table beside a single base's map."""
    apply_stop_style(layer)
    _add_labels(layer, "point", size=7.5, offset_mm=0.8, priority=3, bold=False)


def apply_timetable_style(layer: Any) -> None:
    """Apply the route style, and enable temporal animation."""
    apply_route_style(layer)
    enable_temporal_animation(layer)


def enable_temporal_animation(layer: Any) -> None:
    """Configure the temporal properties of `layer` from its start_time and end_time fields.

    QGIS drops this part of a saved style when it opens the file, so it must be set again.
    """
    category, document = QgsMapLayer.StyleCategory.Temporal, QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), category)
    temporal = document.documentElement().firstChildElement("temporal")
    mode = Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromFields
    temporal.setAttribute("mode", mode.value)
    temporal.setAttribute("startField", "start_time")
    temporal.setAttribute("endField", "end_time")
    temporal.setAttribute("enabled", 1)
    layer.importNamedStyle(document, category)


def apply_outline_style(layer: Any) -> None:
    """Draw a dark outline with no fill."""
    properties = {"style": "no", "outline_color": "#444444", "outline_width": "0.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties)))


def truncate_label(name: str) -> str:
    """Truncate `name` at a word boundary to fit a legend. A Chinese character has width 2."""
    char_count = sum(
        width <= _MAX_LEGEND_CHARS for width in accumulate(map(_measure_display_width, name))
    )
    if char_count < len(name):
        match = re.match(r"(.{8,})[ /,]", name[: char_count + 1])
        name = (match[1] if match else name[: char_count - 1]) + "…"
    return escape_expressions(name)


def escape_expressions(text: str) -> str:
    """Escape "[%" in `text`.

    Layouts and legends evaluate text between [% and %] as an expression.
    """
    return text.replace("[%", "[\u200b%")


def _create_marker(
    name: str, size: float, fill_colour: str, outline_colour: str, width: float = 0.2
) -> QgsMarkerSymbol:
    """Return a simple marker of the shape `name`. `size` and the outline `width` are in mm."""
    properties = {
        "name": name,
        "size": size,
        "color": fill_colour,
        "outline_color": outline_colour,
        "outline_width": width,
    }
    return QgsMarkerSymbol.createSimple({key: str(value) for key, value in properties.items()})


def _bind_fill_colour(symbol: QgsMarkerSymbol) -> QgsMarkerSymbol:
    """Bind the fill of `symbol` to the feature's "colour" field, and return `symbol`."""
    fill = QgsSymbolLayer.Property.FillColor
    symbol.symbolLayer(0).setDataDefinedProperty(fill, QgsProperty.fromField("colour"))
    return symbol


def _create_arrow_line(colour: str) -> QgsLineSymbol:
    """Return a line symbol with arrowheads that show the direction of flight."""
    symbol = QgsLineSymbol.createSimple({"color": colour, "width": "0.25", "joinstyle": "round"})
    # Offsets are fractions of the route's length: fixed distances would form a ring around the
    # base.
    arrows, keys = QgsMarkerLineSymbolLayer(True, 1000), QgsSymbolLayer.Property
    arrows.setIntervalUnit(Qgis.RenderUnit.MetersInMapUnits)
    arrows.setOffsetAlongLineUnit(Qgis.RenderUnit.MetersInMapUnits)
    for key, fraction in ((keys.OffsetAlongLine, 0.25), (keys.Interval, 0.42)):
        arrows.setDataDefinedProperty(
            key, QgsProperty.fromExpression(f"length($geometry) * {fraction}")
        )
    arrows.setSubSymbol(_create_marker("filled_arrowhead", 2.4, colour, "transparent"))
    symbol.appendSymbolLayer(arrows)
    return symbol


def _categorize_by_level(layer: Any, create_symbol: Callable[[str], Any]) -> None:
    """Render `layer` by its "level" field. `create_symbol` takes a level's colour."""
    levels = sorted(LEVEL_NAMES, reverse=True)
    _categorize_layer(
        layer, "level", [(n, create_symbol(LEVEL_COLOURS[n]), tr(LEVEL_NAMES[n])) for n in levels]
    )


def _categorize_layer(layer: Any, field: str, classes: Iterable[tuple[Any, Any, str]]) -> None:
    """Render `layer` by `field`, with one category for each (value, symbol, label) in `classes`."""
    categories = [QgsRendererCategory(*category) for category in classes]
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))


def _add_labels(
    layer: Any,
    expression: str,
    size: float,
    offset_mm: float,
    priority: int,
    min_scale: float = 0,
    bold: bool = True,
) -> None:
    """Label `layer` with `expression`.

    A nonzero `min_scale` hides the labels when the map is zoomed out beyond it.
    """
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.dist, settings.priority = offset_mm, priority
    settings.scaleVisibility, settings.minimumScale = bool(min_scale), min_scale
    text_format = settings.format()
    font = text_format.font()
    font.setBold(bold)
    text_format.setFont(font)
    text_format.setSize(size)
    text_format.setColor(QColor("#111111"))
    text_format.buffer().setEnabled(True)
    text_format.buffer().setSize(0.9)
    settings.setFormat(text_format)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _measure_display_width(text: str) -> int:
    """Return the width of `text` in columns. An East Asian wide character counts as two."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
