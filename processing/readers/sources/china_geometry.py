"""Convert QGIS geometries from GCJ-02 or BD-09 to WGS 84."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from qgis.core import QgsAbstractGeometryTransformer, QgsGeometry

from ....solver.readers.tables.china import convert_points


class _VertexReplacer(QgsAbstractGeometryTransformer):
    """Replaces each vertex with the next of `positions`."""

    def __init__(self, positions: Iterator[list[float]]) -> None:
        super().__init__()
        self._positions = positions

    def transformPoint(
        self, x: float, y: float, z: float, m: float
    ) -> tuple[bool, float, float, float, float]:
        x, y = next(self._positions)
        return True, x, y, z, m


class _VertexCollector(QgsAbstractGeometryTransformer):
    """Records the vertices in the order in which a transformer visits them."""

    def __init__(self) -> None:
        super().__init__()
        self.positions: list[tuple[float, float]] = []

    def transformPoint(
        self, x: float, y: float, z: float, m: float
    ) -> tuple[bool, float, float, float, float]:
        self.positions.append((x, y))
        return True, x, y, z, m


def convert_geometries(geometries: Sequence[QgsGeometry], system: int) -> np.ndarray:
    """Convert `geometries` in place, and return their original vertices as rows of x and y."""
    parts = [geometry.get() for geometry in geometries if not geometry.isNull()]
    collector = _VertexCollector()
    for part in parts:
        part.transform(collector)
    original = np.array(collector.positions).reshape(-1, 2)
    replacer = _VertexReplacer(iter(convert_points(original, system).tolist()))
    for part in parts:
        part.transform(replacer)
    return original
