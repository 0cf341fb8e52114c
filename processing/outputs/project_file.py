"""Write a QGIS project with a plan's layers and a print layout.

The layout, the layer tree and the view are set in the project's XML, because their objects are not
safe off the main thread.
"""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsRectangle
from qgis.PyQt.QtCore import Qt

from ...i18n import tr
from ..gis.layer_files import release_connections
from .layers import styles
from .layers.map_tables import HIDDEN_LAYERS, get_footprint_layer
from .layers.titles import LAYER_TITLES

# QGIS's type ids of layout items.
_PAGE, _MAP, _LABEL, _LEGEND, _SCALE_BAR = 65638, 65639, 65641, 65642, 65646
_MAP_ID = "{6f1e0a52-7d0c-4c56-9d1b-2f6a3c8e4b10}"
_MAP_SIZE_MM = 205, 175  # on a landscape A4 page
_EXTENT_SCALE = 1.08


def write_project(path: Path, layers: Mapping[str, Any], title: str, attribution: str) -> None:
    """Write a project with `layers` to `path`. Takes ownership of the layers, and closes them."""
    project = QgsProject()
    try:
        footprint_layer = get_footprint_layer(layers)
        crs = footprint_layer.crs()
        project.setCrs(crs)
        project.setTitle(title)
        for name in reversed([name for name in LAYER_TITLES if name in layers]):
            layers[name].setName(tr(LAYER_TITLES[name]))
            project.addMapLayer(layers[name])
        if "timetable" in layers:
            styles.enable_temporal_animation(layers["timetable"])
        extent = QgsRectangle(footprint_layer.extent())
        extent.combineExtentWith(layers.get("routes", footprint_layer).extent())
        hidden_ids = {layers[name].id() for name in HIDDEN_LAYERS if name in layers}

        def extend_document(document: Any) -> None:
            """Hide `hidden_ids` and add the default view and print layout to the project XML."""
            _hide_layers(document, hidden_ids)
            _add_default_view(document, crs, extent)
            _add_layout(document, crs, extent, title, attribution)

        project.writeProject.connect(extend_document, Qt.ConnectionType.DirectConnection)
        if not project.write(str(path)):
            raise OSError(project.error())
    finally:
        for layer in layers.values():
            release_connections(layer)
        project.clear()


def is_unedited_project(path: Path) -> bool:
    """Return whether `write_project` wrote `path`, and QGIS desktop has not saved it since."""
    try:
        with zipfile.ZipFile(path) as archive:
            xml = b"".join(
                archive.read(name) for name in archive.namelist() if name.endswith(".qgs")
            )
    except (OSError, zipfile.BadZipFile):
        return False
    return _MAP_ID.encode() in xml and b"<legend updateDrawingOrder" not in xml


def _append_element(parent: Any, tag: str, **attributes: object) -> Any:
    """Append a `tag` element with `attributes` to `parent`, and return it."""
    element = parent.ownerDocument().createElement(tag)
    for key, value in attributes.items():
        element.setAttribute(key, str(value))
    parent.appendChild(element)
    return element


def _hide_layers(document: Any, layer_ids: set[str]) -> None:
    """Uncheck and collapse the layer tree nodes of `layer_ids`."""
    nodes = document.elementsByTagName("layer-tree-layer")
    for node in (nodes.at(index).toElement() for index in range(nodes.count())):
        if node.attribute("id") in layer_ids:
            node.setAttribute("checked", "Qt::Unchecked")
            node.setAttribute("expanded", "0")


def _add_default_view(document: Any, crs: Any, extent: QgsRectangle) -> None:
    """Set the extent that the project shows when it is opened."""
    bounds = {
        "xmin": extent.xMinimum(),
        "ymin": extent.yMinimum(),
        "xmax": extent.xMaximum(),
        "ymax": extent.yMaximum(),
    }
    settings = _append_element(document.documentElement(), "ProjectViewSettings")
    crs.writeXml(_append_element(settings, "DefaultViewExtent", **bounds), document)


def _add_layout(
    document: Any, crs: Any, extent: QgsRectangle, title: str, attribution: str
) -> None:
    """Add an A4 print layout with a title, a map, a legend, a scale bar and the attribution."""

    def add_item(
        parent: Any, item_type: int, position: str, size: str, **attributes: object
    ) -> Any:
        """Append a `LayoutItem` element to `parent` and return it; dimensions are in mm."""
        return _append_element(
            parent,
            "LayoutItem",
            type=item_type,
            position=f"{position},mm",
            size=f"{size},mm",
            **attributes,
        )

    layouts = _append_element(document.documentElement(), "Layouts")
    layout = _append_element(
        layouts, "Layout", name=tr("Map of the network"), units="mm", printResolution=300
    )
    add_item(_append_element(layout, "PageCollection"), _PAGE, "0,0", "297,210")
    for text, position, size_pt in ((title, "10,8", 20), (attribution, "10,200", 8)):
        label = add_item(
            layout, _LABEL, position, "277,10", labelText=styles.escape_expressions(text), valign=32
        )
        _append_element(label, "LabelFont", description=f"Arial,{size_pt},-1,5,50,0,0,0,0,0")

    map_ = add_item(
        layout, _MAP, "10,23", "{},{}".format(*_MAP_SIZE_MM), uuid=_MAP_ID, frame="true"
    )
    crs.writeXml(_append_element(map_, "crs"), document)
    # Expand the extent to the frame's aspect ratio, so that the map is not distorted.
    metres_per_mm = _EXTENT_SCALE * max(
        extent.width() / _MAP_SIZE_MM[0], extent.height() / _MAP_SIZE_MM[1]
    )
    half_x, half_y = (metres_per_mm * side / 2 for side in _MAP_SIZE_MM)
    x, y = extent.center().x(), extent.center().y()
    _append_element(
        map_, "Extent", xmin=x - half_x, xmax=x + half_x, ymin=y - half_y, ymax=y + half_y
    )
    add_item(layout, _LEGEND, "220,23", "67,150", map_uuid=_MAP_ID, legendFilterByMap=1)
    add_item(
        layout,
        _SCALE_BAR,
        "14,182",
        "60,12",
        mapUuid=_MAP_ID,
        style="Single Box",
        unitType="km",
        unitLabel=tr("km"),
        numSegments=2,
        segmentSizeMode=1,  # fit between minBarWidth and maxBarWidth
        minBarWidth=25,
        maxBarWidth=60,
        height=2,
    )
