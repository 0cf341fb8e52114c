"""Read a problem's demand points, and the area in which to search for stations."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsRectangle
from shapely.geometry import MultiPoint

from ...i18n import format_truncated_list, tr
from ...solver import InputError, Point
from ...solver.geometry.polygons import to_rings
from ...solver.model.problem import MAX_POINTS, check_count
from ...solver.model.risk_levels import RiskLevelSettings
from ...solver.readers.errors import prefix_errors
from ...solver.readers.text.station_names import format_name, match_name_field
from ...solver.readers.text.values import parse_numbers
from ..gis.crs import WGS84, create_transform, select_metric_crs
from ..readers.study_area import read_area_shape
from ..readers.vector import InputLayer

_PATROL_FIELDS = ("demand", "dwell_min", "dwell_max")
_GENERIC_NAME_PATTERN = re.compile(
    r"(study|city)?[ _-]?(area|boundary|border|outline|extent)|(研究区域?|行政区?)?(边界|范围)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class PatrolDemand:
    """Demand points in a CRS of true metres. `footprint` is the study area, or else their hull."""

    name: str
    crs: Any
    points: list[Point]
    footprint: Any

    @property
    def wgs84_extent(self) -> QgsRectangle:
        """The bounding box of the footprint, buffered by 1 m, in WGS 84 degrees."""
        bounds = QgsRectangle(*self.footprint.buffer(1).bounds)
        return create_transform(self.crs, WGS84).transformBoundingBox(bounds)

    def with_area(self, area: InputLayer) -> PatrolDemand:
        """Return a copy with the name and the polygon of the study `area`."""
        return replace(self, name=infer_area_name(area), footprint=read_area_shape(area, self.crs))


def read_demand(
    layer: InputLayer, cells: InputLayer | None, level_table: Mapping[int, RiskLevelSettings]
) -> PatrolDemand:
    """Read demand points from `layer`, and their polygons from `cells` if it is provided."""
    coordinates = layer.read_points(layer.crs, split=layer.dimension == 0)[0]
    with prefix_errors(layer.name):
        check_count("points", len(coordinates), MAX_POINTS)
    x, y = np.median(coordinates, axis=0)
    crs = select_metric_crs(layer.crs, x, y, layer.name)
    points = _read_points(layer, crs, level_table)
    if cells is not None:
        points = _attach_cells(points, cells, crs)
    hull = MultiPoint([(point.x, point.y) for point in points]).convex_hull
    return PatrolDemand(layer.name, crs, points, hull)


def infer_area_name(area: InputLayer) -> str:
    """Return the name that all features of `area` share, or else the layer's name.

    Returns "" for a generic name such as "Boundary", which is unsuitable as a report title.
    """
    field = match_name_field(area.fields)
    names = {format_name(values[0]) for *_, values in area.iter_features(area.crs, [field])}
    name = (names.pop() if len(names) == 1 else "") or area.name
    return "" if _GENERIC_NAME_PATTERN.fullmatch(name) else name


def _read_points(
    layer: InputLayer, crs: Any, level_table: Mapping[int, RiskLevelSettings]
) -> list[Point]:
    """Read the points of `layer` in `crs`. Missing demands and dwells come from `level_table`."""
    optional_fields = [
        name if layer.has_field(name) else "" for name in ("id", "fires", *_PATROL_FIELDS)
    ]
    # A multipolygon cell is a single demand point.
    xy, (raw_levels, raw_ids, raw_fires, *raw_patrol) = layer.read_points(
        crs, ["level", *optional_fields], split=layer.dimension == 0
    )
    levels = _parse_numeric_field(layer, "level", raw_levels)
    patrol_columns = [
        _parse_numeric_field(layer, *pair) for pair in zip(_PATROL_FIELDS, raw_patrol, strict=True)
    ]
    ids = [format_name(raw) or f"P{number}" for number, raw in enumerate(raw_ids, 1)]
    invalid_ids = [id_ for id_, level in zip(ids, levels, strict=True) if level not in level_table]
    if invalid_ids:
        text = tr("{name}: the 'level' of these points is not a whole number from 1 to 5: {ids}.")
        raise InputError(text.format(name=layer.name, ids=format_truncated_list(invalid_ids)))
    if any(np.isnan(column).any() for column in patrol_columns):
        layer.log.info(
            tr("{name}: missing demands and dwells come from the level table.", name=layer.name)
        )
    points = []
    with prefix_errors(layer.name):
        for id_, (x, y), level, *patrol_values in zip(
            ids, xy.round(2).tolist(), map(int, levels), *patrol_columns, strict=True
        ):
            defaults = (getattr(level_table[level], field) for field in _PATROL_FIELDS)
            demand, dwell_min, dwell_max = (
                default if np.isnan(value) else value
                for value, default in zip(patrol_values, defaults, strict=True)
            )
            points.append(Point(id_, x, y, level, demand, dwell_min, dwell_max))
    return _assign_expected_fires(points, _parse_numeric_field(layer, "fires", raw_fires), layer)


def _assign_expected_fires(
    points: list[Point], fires: list[float], layer: InputLayer
) -> list[Point]:
    """Return `points` with their `fires`.

    A NaN is replaced by the median of its level, unless all are NaN.

    A manually added point has no value, and the usual fallback, its demand, is in another unit.
    """
    known = [
        (point.level, value)
        for point, value in zip(points, fires, strict=True)
        if not np.isnan(value)
    ]
    if not known:
        return points
    median_by_level = {
        level: float(
            np.median(
                [n for point_level, n in known if point_level == level] or [n for _, n in known]
            )
        )
        for level in {point.level for point in points}
    }
    if missing_ids := [
        point.id for point, value in zip(points, fires, strict=True) if np.isnan(value)
    ]:
        text = tr(
            "{name}: these points have no 'fires', and get those usual at their level: {ids}."
        )
        layer.log.warn(text.format(name=layer.name, ids=format_truncated_list(missing_ids)))
    return [
        replace(point, fires=median_by_level[point.level] if np.isnan(value) else value)
        for point, value in zip(points, fires, strict=True)
    ]


def _parse_numeric_field(layer: InputLayer, field: str, raw_values: Sequence[Any]) -> list[float]:
    """Parse `raw_values` as non-negative numbers, with NaN for blanks, or raise `InputError`."""
    column = parse_numbers(raw_values)
    if invalid_values := column.unreadable + column.impossible:
        text = tr("{name}: '{field}' must hold numbers of 0 or more, not {values}.")
        raise InputError(
            text.format(name=layer.name, field=field, values=format_truncated_list(invalid_values))
        )
    return list(column.values.tolist())


def _attach_cells(points: Sequence[Point], layer: InputLayer, crs: Any) -> list[Point]:
    """Return `points` with the polygons of `layer` that have the same id as their cells."""
    shapes, (ids,) = layer.read_shapes(crs, ["id"])
    cells: dict[str, tuple[Any, ...]] = {}
    for id_, shape in zip(map(format_name, ids), shapes, strict=True):
        cells[id_] = cells.get(id_, ()) + to_rings(shape)
    missing_ids = [point.id for point in points if point.id not in cells]
    if missing_ids:
        layer.log.warn(
            tr(
                "{name} has no cell for these points: {ids}.",
                name=layer.name,
                ids=format_truncated_list(missing_ids),
            )
        )
    return [replace(point, cell=cells.get(point.id, ())) for point in points]
