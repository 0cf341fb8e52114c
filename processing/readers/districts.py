"""Read the districts by which a plan's results are broken down."""

from __future__ import annotations

from typing import Any

from shapely.geometry import MultiPolygon
from shapely.ops import unary_union

from ...i18n import format_truncated_list, mark, tr
from ...solver import InputError
from ...solver.core.diagnostics import create_warning
from ...solver.geometry.polygons import extract_polygons
from ...solver.readers.tables.column_selection import select_column
from ...solver.readers.tables.name_columns import DistrictAttributes
from .vector import InputLayer

_MIN_INSIDE_FRACTION = 0.01  # a smaller overlap is a sliver from mismatched borders
_MAX_OVERLAP_FRACTION = 0.02


def read_districts(layer: InputLayer, name_field: str, crs: Any, area: Any) -> dict[str, Any]:
    """Return the district polygons in `crs` by name, clipped to `area` unless that is None.

    Polygons with the same name form one district, unless their codes or parent areas differ. Those
    are then appended to the name. An empty `name_field` is selected by the fields' values.
    """
    if name_field:
        layer.require_field(name_field)
    shapes, columns = layer.read_shapes(crs, layer.fields)
    keys = _read_keys(layer, name_field, columns) or [("", "")] * len(shapes)
    parts: dict[str, list[Any]] = {}
    qualified_names, unnamed_count = set(), 0
    for shape, (name, qualifier) in zip(shapes, keys, strict=True):
        if not name:
            unnamed_count += 1
            name = tr("Unnamed district {number}", number=unnamed_count)
        elif qualifier:
            name = f"{name} ({qualifier})"
            qualified_names.add(name)
        parts.setdefault(name, []).append(shape)
    districts = {}
    for name, features in parts.items():
        merged = unary_union([polygon for shape in features for polygon in extract_polygons(shape)])
        clipped = MultiPolygon(
            extract_polygons(merged if area is None else merged.intersection(area))
        )
        if clipped.area > _MIN_INSIDE_FRACTION * min(
            merged.area, (merged if area is None else area).area
        ):
            districts[name] = clipped
    if not districts:
        text = tr("{name}: no district lies in the study area. Check the layer and its CRS.")
        raise InputError(text.format(name=layer.name))
    if names := sorted(qualified_names & set(districts)):
        text = tr(
            "{name}: these districts share a name, but are reported separately because their "
            "codes or parent areas differ: {names}."
        )
        layer.log.warn(text.format(name=layer.name, names=format_truncated_list(names)))
    if names := sorted(name for name in districts if len(parts[name]) > 1):
        text = tr("{name}: each of these districts combines the polygons with its name: {names}.")
        (layer.log.info_once if name_field else layer.log.warn)(
            text.format(name=layer.name, names=format_truncated_list(names))
        )
    total_area = sum(district.area for district in districts.values())
    if total_area > (1 + _MAX_OVERLAP_FRACTION) * unary_union([*districts.values()]).area:
        text = tr("{name}: its districts overlap, so some places count in several.")
        layer.log.warn(text.format(name=layer.name))
    text = tr("{count:,} of its {total:,} district(s) lie in the study area")
    layer.log_summary(text.format(count=len(districts), total=len(parts)))
    return districts


def _read_keys(
    layer: InputLayer, name_field: str, columns: list[list[Any]]
) -> list[tuple[str, str]]:
    """Return each feature's name and qualifier. Warn and return [] if no field has names."""
    attributes = DistrictAttributes(dict(zip(layer.fields, columns, strict=True)))
    if field := name_field or select_column(
        layer.name, layer.fields, attributes.build_name_role(), layer.log
    ):
        return attributes.list_keys(layer.fields[layer.get_field_index(field)])
    template = mark(
        "{name}: no field distinguishes the districts, so they are numbered in the order of the "
        "features. To name them, set the district name field{@DISTRICT_NAME_FIELD}."
    )
    layer.log.warn(create_warning("districts_unnamed", template, name=layer.name))
    return []
