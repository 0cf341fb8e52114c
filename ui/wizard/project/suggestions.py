"""Heuristics that match layers and fields to parameters, by type, name and values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsPointXY,
    QgsRasterLayer,
    QgsRectangle,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....processing.gis import parameter as p
from ....processing.gis.crs import to_wgs84
from ....processing.gis.variants import to_python_value
from ....processing.readers.tables.field_names import decode_field_names
from ....solver.readers.tables.column_selection import select_column
from ....solver.readers.tables.name_columns import DistrictAttributes, build_station_name_role
from ....solver.readers.tables.numeric_columns import NUMERIC_FIELDS
from ....solver.readers.text.coordinates import detect_axis
from ....solver.readers.text.station_names import is_demand_points, match_name_field
from .layers import get_layer_file

_LAYER_NAME_PATTERNS = {
    "AREA": r"area|bound|border|borough|district|outline|边界|范围|区界|行政|研究区",
    "STATIONS": r"^(?!.*(fuel|gas|petrol|bus|加油)).*(station|fire.?house|消防|소방)",
    "POPULATION": r"pop|census|tract|人口|普查",
    "LIGHT": r"light|ntl|viirs|夜|灯光",
    "ROADS": r"road|street|highway|道路|路网",
    "HAZARDS": r"hazard|danger|fuel|危险|隐患|重点单位",
    "HEIGHT": r"building|height|建筑|高度",
    "AGE": r"building|\bage\b|建筑|房龄",
    "FIRES": r"fires|fire.?(incident|record|call)|incident|(^|[^a-z])calls([^a-z]|$)"
    "|接处警|火灾|火警|火災|警情",
    "TERRAIN": r"^(?!.*(shade|slope|aspect|阴影|晕渲|坡))"
    r".*((^|[^a-z])(dem|dtm|srtm)([^a-z]|$)|terrain|elevation|地形|高程)",
    "WEATHER": r"weather|meteo|天气|气象|氣象",
    "NO_PATROL": r"water|lake|marsh|no.?patrol|水域|水体|水系|湖",
    "NO_FLY": r"no.?fly|nfz|restrict|geo.?zone|禁飞|限飞|禁飛",
}
_TEXT_FIELD_PARAMETERS = (
    "DISTRICT_NAME_FIELD",
    "STATION_NAME_FIELD",
    "DIRECTION_FIELD",
    "PRECIPITATION_FIELD",
)
_SOURCE_TYPE_BY_DIMENSION = {0: p.POINTS, 1: p.LINES, 2: p.POLYGONS}
_FIELD_SAMPLE_SIZE = 50
_SUGGESTION_SAMPLE_SIZE = 2000
_UNITED_STATES_BOUNDS = (
    # includes parts of Canada and Mexico, which also prompt
    QgsRectangle(-125, 24, -66, 49),
    QgsRectangle(-170, 18, -141, 72),
)
_HEIGHT_SAMPLE_SIZE = 500
_MAX_HOUSE_HEIGHT_M = 14.0


def is_compatible_layer(layer: Any, definition: Any) -> bool:
    """Return whether the parameter `definition` accepts the type and geometry of `layer`."""
    if definition.type() == "layer":
        return bool(layer.isSpatial())
    if definition.type() == "raster":
        return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
    if not isinstance(layer, QgsVectorLayer):
        return False
    types = definition.dataTypes()
    if definition.name() == "STATIONS" and is_demand_points(layer.fields().names()):
        return False
    if layer.wkbType() == Qgis.WkbType.NoGeometry:
        return p.TABLES in types and p.LINES not in types
    geometry_type = QgsWkbTypes.flatType(layer.wkbType())
    is_mixed = geometry_type in (Qgis.WkbType.Unknown, Qgis.WkbType.GeometryCollection)
    return (
        types == [p.TABLES]
        or is_mixed
        or _SOURCE_TYPE_BY_DIMENSION[QgsWkbTypes.wkbDimensions(geometry_type)] in types
    )


def is_suggested_layer(layer: Any, param_name: str) -> bool:
    """Return whether the name and contents of `layer` suggest it for `param_name`."""
    if not re.search(_LAYER_NAME_PATTERNS.get(param_name, "$^"), layer.name(), re.I):
        return False
    if isinstance(layer, QgsVectorLayer) and layer.featureCount() == 0:
        return False
    if param_name == "TERRAIN":
        # exclude 8-bit images
        return layer.bandCount() == 1 and layer.dataProvider().dataTypeSize(1) > 1
    if param_name not in ("POPULATION", "HEIGHT", "AGE"):
        return True
    # "buildings" alone does not identify a raster's values
    if isinstance(layer, QgsRasterLayer):
        return param_name == "POPULATION" or not re.search("building|建筑", layer.name(), re.I)
    return any(
        map(NUMERIC_FIELDS[f"{param_name}_FIELD"].matches_name, get_layer_field_names(layer))
    )


def get_layer_field_names(layer: Any) -> list[str]:
    """Return the field names of `layer`, corrected where QGIS used the wrong encoding."""
    qgis_names, path = layer.fields().names(), get_layer_file(layer)
    if path is None or "".join(qgis_names).isascii():
        return list(qgis_names)
    return list(decode_field_names(path, path.stat().st_mtime_ns, tuple(qgis_names)))


def list_compatible_fields(layer: Any, param_name: str) -> list[str]:
    """Return the names of the fields of `layer` that suit the parameter `param_name`.

    A numeric parameter accepts numeric fields, and text fields whose sampled values contain digits.
    """
    fields = layer.fields()
    if param_name in _TEXT_FIELD_PARAMETERS:
        return list(fields.names())
    request = (
        QgsFeatureRequest()
        .setLimit(_FIELD_SAMPLE_SIZE)
        .setFlags(Qgis.FeatureRequestFlag.NoGeometry)
    )
    rows = [feature.attributes() for feature in layer.getFeatures(request)]

    def has_numeric_text(index: int) -> bool:
        """Return whether field `index` is empty or has a digit in a value's first 9 characters."""
        texts = [
            str(to_python_value(row[index]))
            for row in rows
            if to_python_value(row[index]) not in (None, "")
        ]
        return not texts or any(re.match(r"\D{0,8}\d", text) for text in texts)

    key_indices = layer.primaryKeyAttributes()
    return [
        field.name()
        for index, field in enumerate(fields)
        if index not in key_indices and (field.isNumeric() or has_numeric_text(index))
    ]


def suggest_field(layer: Any, field_indices: Mapping[str, int], param_name: str) -> str:
    """Return the name in `field_indices` that fits `param_name` in a sample of `layer`, or "".

    Raise `AmbiguousColumnError` if several do.
    """

    @cache
    def read_features() -> list[Any]:
        """Return a sample of the features; for station names, one per distinct position."""
        request = QgsFeatureRequest().setLimit(_SUGGESTION_SAMPLE_SIZE)
        if param_name != "STATION_NAME_FIELD":
            request.setFlags(Qgis.FeatureRequestFlag.NoGeometry)
            return list(layer.getFeatures(request))
        return _drop_repeated_positions(layer, request)

    def read_column(field: str) -> list[Any]:
        """Return the values of `field` in the sampled features, as Python values."""
        return [to_python_value(feature[field_indices[field]]) for feature in read_features()]

    fields, default = list(field_indices), ""
    if param_name == "DISTRICT_NAME_FIELD":
        role = DistrictAttributes({field: read_column(field) for field in fields}).build_name_role()
    elif param_name == "STATION_NAME_FIELD":
        # Other fields are left to the reader: QGIS may have taken a table's title for its header.
        fields = [field for field in fields if match_name_field([field])]
        role = build_station_name_role({field: read_column(field) for field in fields})
    elif numeric_field := NUMERIC_FIELDS.get(param_name):
        role = numeric_field.build_role(fields, read_column)
        fields = list(filter(numeric_field.matches_name, fields))
        # A sparse field, as in an OpenStreetMap extract, may be empty throughout the sample.
        if len(fields) == 1 and not any(read_column(fields[0])):
            default = fields[0]
    else:
        return ""
    return select_column(layer.name(), fields, role) or default


def _drop_repeated_positions(layer: Any, request: QgsFeatureRequest) -> list[Any]:
    """Return one feature of `request` per geometry, or in a table per pair of coordinates."""
    axis_indices = [i for i, name in enumerate(get_layer_field_names(layer)) if detect_axis(name)]
    features = {}
    for feature in layer.getFeatures(request):
        coordinates = tuple(str(feature[index]) for index in axis_indices)
        features[feature.geometry().asWkt() or coordinates or feature.id()] = feature
    return list(features.values())


def is_possibly_in_feet(layer: Any, field: str) -> bool:
    """Return whether the heights in `field` may be in feet.

    They may be if the CRS is in feet, the layer is in the United States, or the 10th percentile
    exceeds `_MAX_HOUSE_HEIGHT_M`.
    """
    if re.search("f(ee|oo)?t", QgsUnitTypes.encodeUnit(layer.crs().mapUnits())):
        return True
    center = to_wgs84(layer.crs(), *layer.extent().center()) if layer.isSpatial() else None
    if center and any(bounds.contains(QgsPointXY(*center)) for bounds in _UNITED_STATES_BOUNDS):
        return True
    request = QgsFeatureRequest().setLimit(_HEIGHT_SAMPLE_SIZE)
    request.setFlags(Qgis.FeatureRequestFlag.NoGeometry)
    request.setSubsetOfAttributes([field], layer.fields())
    texts = (str(to_python_value(feature[field])) for feature in layer.getFeatures(request))
    heights = sorted(float(text) for text in texts if re.fullmatch(r"[1-9]\d*(\.\d*)?", text))
    return bool(heights) and heights[len(heights) // 10] > _MAX_HOUSE_HEIGHT_M
