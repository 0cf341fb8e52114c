"""The feature source interface, and its implementations for memory and for map layers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import QDateTime, QTime

from ....i18n import tr
from ....solver import InputError
from ...gis.variants import to_python_value
from .snapshots import LayerSnapshot

SourceRow = tuple[int, QgsGeometry, list[Any]]  # id, a copy of the geometry, requested values


@dataclass
class FeatureSource:
    """The features of one layer, KML folder or worksheet."""

    name: str
    crs: Any
    fields: list[str]

    def iter_rows(self, indices: Sequence[int | None]) -> Iterator[SourceRow]:
        """Yield each feature with the values of the fields at `indices`.

        An index of None gives the value None.
        """
        raise NotImplementedError


@dataclass
class MemorySource(FeatureSource):
    """Holds features in memory.

    `shapes` are geometries, or an (n, 2) array of points, which is faster.
    """

    ids: Sequence[int]
    shapes: Sequence[QgsGeometry] | np.ndarray
    columns: Sequence[Sequence[Any]]
    missing_row_numbers: Sequence[int] = ()  # table rows without a position

    def iter_rows(self, indices: Sequence[int | None]) -> Iterator[SourceRow]:
        """Yield each row's ID, a new geometry and the values of the fields at `indices`."""
        if isinstance(self.shapes, np.ndarray):
            shapes = (QgsGeometry.fromPointXY(QgsPointXY(*xy)) for xy in self.shapes.tolist())
        else:
            shapes = (QgsGeometry(shape) for shape in self.shapes)
        for row, (id_, shape) in enumerate(zip(self.ids, shapes, strict=True)):
            yield id_, shape, [None if i is None else self.columns[i][row] for i in indices]


@dataclass
class MapLayerSource(FeatureSource):
    """The features of a `LayerSnapshot`, with corrections from its file.

    `decoded_rows` holds the values by feature id, if the layer's encoding is wrong. The fields in
    `verbatim_fields` are also taken from there, instead of the numbers that QGIS parsed.
    `read_geometry` returns, by feature id, a geometry that QGIS failed to read. `read_timestamps`
    returns, by field index, the file's timestamps with their UTC offsets.
    """

    snapshot: LayerSnapshot
    decoded_rows: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    verbatim_fields: Collection[int] = ()
    read_geometry: Callable[[int], QgsGeometry | None] | None = None
    read_timestamps: Callable[[int], Mapping[int, Any]] | None = None

    def iter_rows(self, indices: Sequence[int | None]) -> Iterator[SourceRow]:
        """Yield each filtered feature's ID, geometry and values; raise on an incomplete read."""
        request = self.snapshot.selection.build_request()
        if not self.snapshot.selection.expression:  # a wide table is slow to read
            request.setSubsetOfAttributes(sorted({i for i in indices if i is not None}))
        gdal.ErrorReset()
        for feature in self.snapshot.feature_source.getFeatures(request):
            id_, geometry = feature.id(), feature.geometry()
            if self.read_geometry and geometry.isEmpty():
                geometry = self.read_geometry(id_) or geometry
            values = [
                None if i is None else self._convert_value(id_, i, feature[i]) for i in indices
            ]
            if id_ in self.decoded_rows:
                values = [
                    self._repair_text(id_, i, value)
                    for i, value in zip(indices, values, strict=True)
                ]
            yield id_, geometry, values
        # QGIS raises no error if reading a GeoPackage fails partway, so check GDAL's last error.
        if "sqlite3_step" in gdal.GetLastErrorMsg():
            text = tr(
                "Not all of {name} could be read. If you have just begun to edit it, run again. "
                "Otherwise its file is damaged or out of reach: repair or replace it."
            )
            raise InputError(text.format(name=self.name))

    def _convert_value(self, id_: int, index: int, value: Any) -> Any:
        """Return `value` as a Python value, taking an unedited timestamp from the file."""
        if (
            self.read_timestamps
            and isinstance(value, (QDateTime, QTime))
            and id_ not in self.snapshot.edited_ids
        ):
            return self.read_timestamps(index).get(id_) or to_python_value(value)
        return to_python_value(value)

    def _repair_text(self, id_: int, index: int | None, layer_value: Any) -> Any:
        """Return the value from `decoded_rows` where `layer_value` may be misread."""
        row = self.decoded_rows[id_]
        if index is not None and index in self.verbatim_fields:
            return row[index]
        if not isinstance(layer_value, str) or index is None or index >= len(row):
            return layer_value
        is_edited = id_ in self.snapshot.edited_ids and "\ufffd" not in layer_value
        return layer_value if is_edited or layer_value.isascii() else row[index]
