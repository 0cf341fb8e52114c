"""Point layers that were built from columns in GCJ-02 or BD-09, such as a CSV loaded by QGIS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import batched, islice

import numpy as np

from ....solver.readers.tables.china import convert_points, get_declared_system
from ....solver.readers.text.coordinates import LATITUDE, LONGITUDE, X, Y, detect_axis
from ....solver.readers.text.values import parse_number
from ...gis.geometry import compute_centroid
from .china_geometry import convert_geometries
from .feature_source import FeatureSource, SourceRow

_SAMPLE_ROWS = 20
_TOLERANCE_DEG = 2e-5  # about 2 m; the smallest shift is about 90 m
_BATCH_ROWS = 2000


@dataclass
class ConvertedSource(FeatureSource):
    """The rows of `source`, converted from `system` to WGS 84."""

    source: FeatureSource
    system: int

    def iter_rows(self, indices: Sequence[int | None]) -> Iterator[SourceRow]:
        """Yield the source's rows with geometries converted from the Chinese `system`."""
        for rows in batched(self.source.iter_rows(indices), _BATCH_ROWS):
            convert_geometries([geometry for _, geometry, _ in rows], self.system)
            yield from rows


def find_shifted_system(source: FeatureSource) -> int | None:
    """Return the index of GCJ-02 or BD-09 if the points of `source` are in it, or else None.

    They are if their coordinates equal two columns whose names declare that Chinese datum.
    """
    samples = _sample_declared_columns(source)
    return next((system for system, xy, points in samples if _has_same_positions(xy, points)), None)


def is_converted(source: FeatureSource) -> bool:
    """Return whether the geometries are the WGS 84 positions of two such columns."""
    samples = _sample_declared_columns(source)
    return any(
        _has_same_positions(convert_points(xy, system), points) for system, xy, points in samples
    )


def _sample_declared_columns(source: FeatureSource) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each declared system, with the first rows' column values and geometry positions."""
    columns: dict[int, dict[str | None, int]] = {}
    for index, name in enumerate(source.fields if source.crs.isGeographic() else ()):
        if (system := get_declared_system([name])) is not None:
            axis = detect_axis(name)
            columns.setdefault(system, {})[{X: LONGITUDE, Y: LATITUDE}.get(axis or "", axis)] = (
                index
            )
    for system, indices in columns.items():
        if LONGITUDE in indices and LATITUDE in indices:
            rows = source.iter_rows([indices[LONGITUDE], indices[LATITUDE]])
            sample = [
                (*(parse_number(str(value)) for value in values), *compute_centroid(geometry))
                for _, geometry, values in islice(rows, _SAMPLE_ROWS)
                if not geometry.isEmpty()
            ]
            values = np.array(sample, float).reshape(-1, 4)
            yield system, values[:, :2], values[:, 2:]


def _has_same_positions(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether most rows of `first` and `second` agree within `_TOLERANCE_DEG`."""
    return bool(2 * (np.abs(first - second) < _TOLERANCE_DEG).all(axis=1).sum() > len(first))
