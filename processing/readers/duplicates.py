"""Remove duplicate features, such as those that a join or a merge creates."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qgis.core import QgsGeometry

from ..gis.geometry import AREAS, get_dimension

# Automatic ids, and the fields that a merge adds, differ between copies of one feature.
_GENERATED_FIELDS = re.compile(
    r"(ogc_)?fid(_\d+)?|objectid(_\d+)?|oid|gid|layer|path|field_1", re.I
)


class DuplicateFilter:
    """Filters out duplicate features, and collects their `ids`.

    A polygon is a duplicate if its geometry and first value match. Several objects can share an
    address, so a point is one only if all its `fields` match too.
    """

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = [name for name in fields if not _GENERATED_FIELDS.fullmatch(name)]
        self.ids: list[Any] = []

    def iter_unique(
        self, rows: Iterable[tuple[Any, QgsGeometry, list[Any]]]
    ) -> Iterator[tuple[Any, QgsGeometry, list[Any]]]:
        """Yield the `rows` that do not duplicate an earlier one."""
        seen: dict[tuple[Any, ...], list[QgsGeometry]] = defaultdict(list)
        for id_, geometry, values in rows:
            bounds = geometry.boundingBox()
            compared = values[:1] if get_dimension(geometry) == AREAS else values
            candidates = seen[bounds.xMinimum(), bounds.yMinimum(), bounds.width(), repr(compared)]
            if any(
                geometry.equals(candidate) or geometry.isGeosEqual(candidate)
                for candidate in candidates
            ):
                self.ids.append(id_)
            else:
                candidates.append(geometry)
                yield id_, geometry, values
