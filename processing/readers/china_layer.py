"""Convert a layer from GCJ-02 or BD-09 to WGS 84."""

from __future__ import annotations

from qgis.core import QgsWkbTypes

from ...i18n import tr
from ...solver import InputError
from ...solver.readers.tables.china import is_in_china
from ...solver.readers.tables.delimited import make_unique_names
from ..gis.crs import WGS84
from ..gis.table import FeatureTable, infer_field_type
from .sources.china_geometry import convert_geometries
from .sources.shifted import is_converted
from .vector import InputLayer


def convert_layer(layer: InputLayer, system: int) -> FeatureTable:
    """Return the features of `layer` in WGS 84, given that they are in `system`."""
    rows = [(geometry, values) for _, geometry, values in layer.iter_features(WGS84, layer.fields)]
    if all(is_converted(source) for source in layer.sources):
        layer.log.warn(tr("{name} is already in WGS 84, and is copied unchanged.", name=layer.name))
    else:
        vertices = convert_geometries([geometry for geometry, _ in rows], system)
        is_shifted = is_in_china(vertices @ (1, 1j))
        if not is_shifted.any():
            text = tr("{name} lies outside China, where these systems apply no shift.")
            raise InputError(text.format(name=layer.name))
        if not is_shifted.all():
            text = tr("{name}: the parts outside China are left as they are.")
            layer.log.warn(text.format(name=layer.name))

    field_types = [
        infer_field_type([values[i] for _, values in rows]) for i in range(len(layer.fields))
    ]
    typed_rows = [
        (
            g,
            [
                None if v is None else field_type(v)
                for field_type, v in zip(field_types, values, strict=True)
            ],
        )
        for g, values in rows
    ]
    wkb_type = rows[0][0].wkbType()
    if any(geometry.isMultipart() for geometry, _ in rows):
        wkb_type = QgsWkbTypes.multiType(wkb_type)
    columns = dict(zip(make_unique_names(layer.fields), field_types, strict=True))
    return FeatureTable(QgsWkbTypes.displayString(wkb_type), WGS84, columns, typed_rows)
