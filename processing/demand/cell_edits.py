"""Propagate a user's edits between patrol cells and their demand points."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...i18n import tr
from ...solver import InputError
from ...solver.geometry.polygons import find_interior_point
from ...solver.model.risk_levels import RiskLevelSettings


@dataclass
class FeatureRow:
    """A feature's geometry and attribute values."""

    shape: Any
    values: dict[str, Any]

    @property
    def id(self) -> str:
        """The `id` attribute as text, or an empty string if it is missing."""
        return str(self.values.get("id") or "")


def sync_cells_and_points(
    old_cells: Sequence[FeatureRow],
    old_points: Sequence[FeatureRow],
    cells: Sequence[FeatureRow],
    points: Sequence[FeatureRow],
    level_table: Mapping[int, RiskLevelSettings],
) -> tuple[list[FeatureRow], list[FeatureRow]]:
    """Return the edited `cells` and `points`, made consistent with each other.

    A deleted cell's point is removed, a new cell gets a point, and a value that the user entered is
    never overwritten.
    """
    old_cell_by_id = {row.id: row for row in old_cells}
    old_point_by_id = {row.id: row for row in old_points}
    used_ids = {row.id for row in (*old_cells, *old_points, *cells, *points)}
    new_ids = (id_ for n in itertools.count(1) if (id_ := f"N{n}") not in used_ids)
    point_by_id = _index_by_unique_id(points, old_point_by_id, new_ids)
    cell_by_id = _index_by_unique_id(cells, point_by_id, new_ids)
    for id_ in old_cell_by_id.keys() - cell_by_id.keys():
        point_by_id.pop(id_, None)

    for id_, cell in cell_by_id.items():
        cell.values["area_km2"] = round(cell.shape.area / 1e6, 4)
        source_cell = old_cell_by_id.get(id_) or min(
            old_cells, key=lambda old: _rank_source_cell(old, cell)
        )
        old_point = old_point_by_id.get(source_cell.id)
        if id_ not in old_cell_by_id and id_ not in point_by_id:
            values = dict(old_point.values if old_point else {}) | {"id": id_}
            point_by_id[id_] = FeatureRow(find_interior_point(cell.shape), values)
        if id_ in point_by_id:
            _sync_level(cell, source_cell, point_by_id[id_], old_point, level_table)
        if id_ in point_by_id and old_point and not cell.shape.equals(source_cell.shape):
            _sync_point_to_geometry(cell, point_by_id[id_], old_point, old_cells, old_point_by_id)

    for point in point_by_id.values():
        if point.values.get("level") is None:
            nearest_cell = min(
                cell_by_id.values(), key=lambda cell: cell.shape.distance(point.shape)
            )
            point.values["level"] = nearest_cell.values["level"]
    return list(cell_by_id.values()), list(point_by_id.values())


def _index_by_unique_id(
    rows: Sequence[FeatureRow], anchors: Mapping[str, FeatureRow], new_ids: Iterator[str]
) -> dict[str, FeatureRow]:
    """Return `rows` by id, assigning one of `new_ids` to each row whose id is blank or a duplicate.

    Splitting or copying a feature duplicates its id. The row nearest its entry in `anchors` retains
    it.
    """
    result: dict[str, FeatureRow] = {}
    for row in sorted(rows, key=lambda row: _measure_anchor_distance(row, anchors.get(row.id))):
        if not row.id or row.id in result:
            row.values["id"] = next(new_ids)
        result[row.id] = row
    return {row.id: row for row in rows}


def _measure_anchor_distance(row: FeatureRow, anchor: FeatureRow | None) -> float:
    """Return the distance between the shapes of `row` and `anchor`, or 0 without `anchor`."""
    return float(row.shape.distance(anchor.shape)) if anchor else 0.0


def _rank_source_cell(old: FeatureRow, cell: FeatureRow) -> tuple[float, float]:
    """Return a sort key that prefers the largest overlap with `cell`.

    Ties are broken by the shortest distance.
    """
    return -old.shape.intersection(cell.shape).area, old.shape.distance(cell.shape)


def _sync_level(
    cell: FeatureRow,
    source_cell: FeatureRow,
    point: FeatureRow,
    old_point: FeatureRow | None,
    level_table: Mapping[int, RiskLevelSettings],
) -> None:
    """Give `cell` and `point` the same level, and update the point's unedited demand and dwells."""
    old_values = old_point.values if old_point else {}
    point_edited = point.values.get("level") not in (None, old_values.get("level"))
    level = point.values["level"] if point_edited else cell.values.get("level")
    level = source_cell.values["level"] if level is None else level
    if level not in level_table:
        text = tr("The level of cell {id} must be a whole number from 1 to 5, not {level}.")
        raise InputError(text.format(id=cell.id, level=level))
    cell.values["level"] = point.values["level"] = level
    if old_values.get("level") in (None, level):
        return
    new_settings, old_settings = level_table[level], level_table[old_values["level"]]
    # Scale by a ratio: under the square-root rule, a demand differs from the level table's value.
    demand = (
        min(old_values["demand"] * new_settings.demand / old_settings.demand, 1.0)
        if old_settings.demand
        else new_settings.demand
    )
    defaults = {
        "demand": round(demand, 6),
        "dwell_min": new_settings.dwell_min,
        "dwell_max": new_settings.dwell_max,
    }
    point.values |= {
        key: value for key, value in defaults.items() if point.values[key] == old_values[key]
    }


def _sync_point_to_geometry(
    cell: FeatureRow,
    point: FeatureRow,
    old_point: FeatureRow,
    old_cells: Sequence[FeatureRow],
    old_point_by_id: Mapping[str, FeatureRow],
) -> None:
    """Move `point` into the reshaped `cell`.

    Its fires are recomputed, unless the user edited them.
    """
    if point.shape.equals(old_point.shape) and not cell.shape.contains(point.shape):
        point.shape = find_interior_point(cell.shape)
    fires = old_point.values.get("fires")
    if fires is not None and point.values.get("fires") == fires:
        point.values["fires"] = sum(
            (old_point_by_id[old.id].values["fires"] or 0)
            * old.shape.intersection(cell.shape).area
            / old.shape.area
            for old in old_cells
            if old.id in old_point_by_id and old.shape.intersects(cell.shape)
        )
