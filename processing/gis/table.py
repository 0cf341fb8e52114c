"""An in-memory table of features, independent of its output format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, QMetaType, Qt

from ...solver.io.csv_writer import escape_formula

NONE, POINT, LINE, LINES, POLYGON = "None", "Point", "LineString", "MultiLineString", "MultiPolygon"
_FIELD_TYPES = {
    str: QMetaType.Type.QString,
    int: QMetaType.Type.LongLong,
    float: QMetaType.Type.Double,
    datetime: QMetaType.Type.QDateTime,
}


@dataclass(frozen=True)
class FeatureTable:
    """Rows of (geometry, attribute values). A geometry is a `QgsGeometry`, WKB or None."""

    geometry_type: str
    crs: Any
    columns: dict[str, type]
    rows: Sequence[tuple[Any, Sequence[Any]]]
    optional_columns: tuple[str, ...] = ()  # in which two outputs of one algorithm may differ

    @classmethod
    def from_attributes(
        cls, columns: dict[str, type], rows: Sequence[Sequence[Any]]
    ) -> FeatureTable:
        """Return a table without geometry."""
        return cls(NONE, QgsCoordinateReferenceSystem(), columns, [(None, row) for row in rows])

    @property
    def wkb_type(self) -> Any:
        """The QGIS WKB type of `geometry_type`; `NoGeometry` for an attribute-only table."""
        if self.geometry_type == NONE:
            return Qgis.WkbType.NoGeometry
        return QgsWkbTypes.parseType(self.geometry_type)

    @property
    def fields(self) -> QgsFields:
        """The table's columns as typed QGIS fields."""
        fields = QgsFields()
        for name, value_type in self.columns.items():
            fields.append(QgsField(name, _FIELD_TYPES[value_type]))
        return fields

    def iter_features(self, for_spreadsheet: bool = False) -> Iterator[QgsFeature]:
        """Yield a `QgsFeature` for each row. With `for_spreadsheet`, formulas are escaped."""
        fields = self.fields
        for shape, values in self.rows:
            feature = QgsFeature(fields)
            feature.setAttributes([_convert_attribute(value, for_spreadsheet) for value in values])
            if shape is not None:
                feature.setGeometry(
                    _convert_geometry(shape, self.geometry_type.startswith("Multi"))
                )
            yield feature


def infer_field_type(values: Sequence[Any]) -> type:
    """Return int, float or str: the narrowest field type that can hold all `values`."""
    value_types = {type(value) for value in values if value is not None}
    if value_types and value_types <= {int, bool}:
        return int
    return float if value_types and value_types <= {int, float} else str


def create_memory_layer(table: FeatureTable, name: str = "") -> Any:
    """Return a memory layer with the rows of `table`.

    It is filled through the edit buffer, because its data provider must not be wrapped in a worker
    thread.
    """
    layer = QgsVectorLayer(f"{table.geometry_type}?index=yes", name, "memory")
    layer.setCrs(table.crs)
    layer.startEditing()
    for field in table.fields:
        layer.addAttribute(field)
    layer.addFeatures(list(table.iter_features()))
    if not layer.commitChanges():
        raise MemoryError(layer.commitErrors())
    return layer


def _convert_attribute(value: Any, for_spreadsheet: bool) -> Any:
    """Convert a datetime to a UTC `QDateTime`; escape formulas if `for_spreadsheet`."""
    if isinstance(value, datetime):  # as UTC, so that no DST change shifts a sortie
        return QDateTime.fromString(f"{value:%Y-%m-%dT%H:%M:%S}Z", Qt.DateFormat.ISODate)
    return escape_formula(value) if for_spreadsheet else value


def _convert_geometry(shape: Any, as_multipart: bool) -> QgsGeometry:
    """Return a new geometry from WKB or a geometry `shape`, multipart if `as_multipart`."""
    if isinstance(shape, bytes):
        geometry = QgsGeometry()
        geometry.fromWkb(shape)
    else:
        geometry = QgsGeometry(shape)
    if as_multipart:
        geometry.convertToMultiType()
    return geometry
