"""Preselect a layer for a Toolbox input. QGIS's default is the active or the first layer."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ....solver.readers.text.station_names import is_demand_points

_STATION_NAME_PATTERN = re.compile("station|firehouse|caserne|wache|消防|站|소방", re.I)


def suggest_layer(definition: Any) -> None:
    """Preselect the best matching project layer if `definition` is STATIONS or POINTS.

    Otherwise QGIS may propose a run's demand points as the fire stations, or the reverse.
    """
    if definition.type() != "source" or definition.name() not in ("STATIONS", "POINTS"):
        return
    application = QCoreApplication.instance()
    if application is None or QThread.currentThread() != application.thread():
        return
    layers = [
        map_layer
        for map_layer in QgsProject.instance().mapLayers().values()
        if isinstance(map_layer, QgsVectorLayer)
    ]
    best_layer = max(layers, key=lambda layer: _score_layer(layer, definition.name()), default=None)
    if best_layer is not None and _score_layer(best_layer, definition.name()) > 0:
        definition.setGuiDefaultValueOverride(best_layer.id())


def _score_layer(layer: QgsVectorLayer, parameter: str) -> int:
    """Return how well `layer` matches the input `parameter`, where 0 is no match."""
    fields = layer.fields().names()
    has_points = layer.isSpatial() and QgsWkbTypes.wkbDimensions(layer.wkbType()) == 0
    if parameter == "POINTS":
        return int(has_points and is_demand_points(fields) and "route" not in fields)
    # a plan's bases layer has the field "chosen"
    if is_demand_points(fields) or "chosen" in fields:
        return 0
    return 2 * bool(_STATION_NAME_PATTERN.search(layer.name())) + has_points
