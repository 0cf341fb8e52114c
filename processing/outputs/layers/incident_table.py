"""Feature table of imported incidents."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY

from ....solver.readers.incidents.importer import IncidentImportResult
from ....solver.readers.incidents.name_patterns import TYPE_SELECTION_FIELD
from ...gis.table import POINT, FeatureTable

_BATCH_SIZE = 2000


def build_incident_table(
    import_result: IncidentImportResult, on_progress: Callable[[float], None]
) -> FeatureTable:
    """Return a point for each imported incident.

    `time` is a text field: a datetime field would add a time zone, and a time of day to a bare
    date.
    """
    columns = {"time": str, "type": str, "response_min": float, TYPE_SELECTION_FIELD: int}
    return FeatureTable(
        POINT, import_result.incidents.crs, columns, _LazyIncidentRows(import_result, on_progress)
    )


class _LazyIncidentRows(Sequence[tuple[Any, Sequence[Any]]]):
    """Rows that are built on demand, since there may be a million."""

    def __init__(
        self, import_result: IncidentImportResult, on_progress: Callable[[float], None]
    ) -> None:
        self._incidents, self._on_progress = import_result.incidents, on_progress
        self._is_type_filtered = int(import_result.has_type_selection)

    def __len__(self) -> int:
        return len(self._incidents)

    def __getitem__(self, index: Any) -> Any:
        return next(self._iter_batch(range(len(self))[index], 1))

    def __iter__(self) -> Any:
        for start in range(0, len(self), _BATCH_SIZE):
            self._on_progress(start / len(self))
            yield from self._iter_batch(start, _BATCH_SIZE)

    def _iter_batch(self, start: int, count: int) -> Any:
        """Yield (geometry, values) for up to `count` incidents from index `start`."""
        batch = self._incidents.select(slice(start, start + count))
        columns = batch.xy.tolist(), batch.format_times(), batch.types, batch.response_min.tolist()
        for xy, time, incident_type, minutes in zip(*columns, strict=True):
            response = None if math.isnan(minutes) else round(minutes, 4)
            point = QgsGeometry.fromPointXY(QgsPointXY(*xy))
            yield point, [time or None, incident_type or None, response, self._is_type_filtered]
