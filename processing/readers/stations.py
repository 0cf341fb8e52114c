"""Read fire stations, with stable ids, costs and locked or excluded status."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCsException,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextScope,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
)
from shapely.geometry import Point
from shapely.prepared import prep

from ...i18n import format_truncated_list, mark, tr
from ...solver import Base, InputError
from ...solver.core.diagnostics import ParameterReference, create_error, create_warning
from ...solver.model.problem import EXCLUDED, FREE, LOCKED, MAX_COORDINATE_M, MAX_STATIONS
from ...solver.readers.tables.column_selection import select_column
from ...solver.readers.tables.name_columns import build_station_name_role
from ...solver.readers.text.station_names import (
    ID_VARIABLE,
    build_unique_ids,
    format_name,
    is_demand_points,
    match_name_field,
)
from ...solver.readers.text.values import parse_numbers
from ..gis.crs import METRES_PER_DEGREE, WGS84, create_transform
from ..gis.geometry import AREAS, POINTS, compute_centroid, get_dimension
from .vector import InputLayer, split_into_sites

_CURRENCY = r"[$€£¥₩元]|rmb|cny|usd|eur"
_MAX_SITE_AREA_M2 = 50_000  # among points, a larger polygon is a district or a zone


@dataclass(frozen=True)
class _StationSite:
    """One station's feature. `geometry` and `position` are in WGS 84."""

    feature_id: Any
    geometry: QgsGeometry
    position: tuple[float, float]
    values: list[Any]


def read_station_positions(
    layer: InputLayer, name_field: str
) -> list[tuple[str, tuple[float, float]]]:
    """Return each station's id, and its longitude and latitude."""
    sites, names = _read_sites(layer, name_field)
    return [(id_, site.position) for site, id_ in zip(sites, _build_ids(sites, names), strict=True)]


def read_stations(
    layer: InputLayer,
    crs: Any,
    name_field: str = "",
    cost_field: str = "",
    locked_expression: str = "",
    excluded_expression: str = "",
    *,
    saved_ids: Collection[str] = (),
    needs_ids: bool = True,
) -> list[Base]:
    """Return the stations of `layer` as bases in `crs`.

    The two QGIS expressions select the locked and the excluded stations. A station that cannot be
    projected is put at the maximum coordinate.

    If `name_field` is empty and several fields fit, the ids in `saved_ids` and in the expressions
    decide between them. Otherwise that is an error, unless `needs_ids` is False.
    """
    quoted_ids = [
        text.replace("''", "'")
        for expression in (locked_expression, excluded_expression)
        if ID_VARIABLE in expression
        for text in re.findall(r"'((?:[^']|'')+)'", expression)
    ]
    sites, names = _read_sites(layer, name_field, {*saved_ids, *quoted_ids}, needs_ids)
    ids = _build_ids(sites, names)
    if generated_ids := [id_ for id_, name in zip(ids, names, strict=True) if not name]:
        text = tr(
            "{name}: {count} station(s) have no name, and get invented ids, from west to east: "
            "{ids}. To use their own, set the station name field."
        )
        layer.log.warn(
            text.format(
                name=layer.name,
                count=len(generated_ids),
                ids=format_truncated_list(generated_ids, 3),
            )
        )
    costs = parse_numbers(
        _get_field_values(layer, sites, cost_field), _CURRENCY, expects_integers=True
    )
    if costs.unreadable or costs.impossible:
        text = tr("{name}: '{field}' must hold numbers of 0 or more, not {values}.")
        invalid_values = format_truncated_list(costs.unreadable + costs.impossible)
        raise InputError(text.format(name=layer.name, field=cost_field, values=invalid_values))
    if cost_field and not costs.is_known.all():
        text = tr("{name}: {count} station(s) have no cost, and get the default cost.")
        layer.log.warn(text.format(name=layer.name, count=(~costs.is_known).sum()))

    legacy_ids = _build_legacy_ids(layer, sites, name_field)
    is_locked = _evaluate_expression(layer, locked_expression, sites, ids, legacy_ids)
    is_excluded = _evaluate_expression(layer, excluded_expression, sites, ids, legacy_ids)
    conflicting_ids = [
        id_ for id_, a, b in zip(ids, is_locked, is_excluded, strict=True) if a and b
    ]
    if conflicting_ids:
        raise InputError(
            tr(
                "These stations are both locked in and ruled out: {ids}.",
                ids=format_truncated_list(conflicting_ids),
            )
        )
    to_target, stations = create_transform(WGS84, crs, layer.transform_context), []
    for index, id_ in enumerate(ids):
        try:
            point = to_target.transform(QgsPointXY(*sites[index].position))
            x, y = np.clip(
                np.nan_to_num([point.x(), point.y()], nan=MAX_COORDINATE_M),
                -MAX_COORDINATE_M,
                MAX_COORDINATE_M,
            )
        except QgsCsException:
            x = y = MAX_COORDINATE_M
        status = LOCKED if is_locked[index] else EXCLUDED if is_excluded[index] else FREE
        cost = float(costs.values[index]) if costs.is_known[index] else None
        name = names[index] if names[index] not in ("", id_) else None
        stations.append(Base(id_, round(float(x), 2), round(float(y), 2), name, cost, status))
    return stations


def _read_sites(
    layer: InputLayer, name_field: str, saved_ids: Collection[str] = (), needs_ids: bool = True
) -> tuple[list[_StationSite], list[str]]:
    """Return the distinct station sites and their names, sorted by name and position."""
    if is_demand_points(layer.fields):
        text = tr("{name} holds the points to patrol, not fire stations. Choose the stations.")
        raise InputError(text.format(name=layer.name))
    if layer.shares_file:  # a point that accompanies a polygon is then its label
        layer = replace(layer, dimensions=(AREAS, POINTS))
    sites = _drop_district_polygons(
        layer,
        [
            _StationSite(id_, part, compute_centroid(part), values)
            for id_, geometry, values in layer.iter_features(WGS84, layer.fields)
            for part in split_into_sites(geometry, WGS84)
        ],
    )
    name_field = name_field or _select_name_field(layer, sites, saved_ids, needs_ids)
    names = [format_name(value) for value in _get_field_values(layer, sites, name_field)]
    garbled = [name for name in names if "\ufffd" in name]
    if garbled:
        text = tr(
            "{name}: names such as '{value}' are garbled. Set the layer's encoding, perhaps to GBK."
        )
        layer.log.warn(text.format(name=layer.name, value=garbled[0]))
    # Sort, so that the search does not depend on the order of the features in the file.
    order = sorted(range(len(sites)), key=lambda index: (names[index], sites[index].position))
    return _drop_duplicates(layer, [sites[i] for i in order], [names[i] for i in order])


def _select_name_field(
    layer: InputLayer, sites: list[_StationSite], saved_ids: Collection[str], needs_ids: bool
) -> str:
    """Return the field that distinguishes `sites`, or else one that is called a name, or ""."""
    rows = {site.position: site.values for site in sites}.values()  # a join may repeat stations
    columns = {field: [row[index] for row in rows] for index, field in enumerate(layer.fields)}
    role = build_station_name_role(columns, saved_ids)
    if not needs_ids:
        role = replace(role, is_equivalent=lambda *_: True)
    return select_column(layer.name, columns, role, layer.log) or match_name_field(
        [field for field, values in columns.items() if any(map(format_name, values))]
    )


def _drop_district_polygons(layer: InputLayer, sites: list[_StationSite]) -> list[_StationSite]:
    """Return `sites` without the polygons that are not stations, if there are any points.

    Such a polygon is too large, is marked by a point, or is in a file that another input shares.
    """
    points = [site.geometry for site in sites if get_dimension(site.geometry) == POINTS]
    retained, dropped_ids = [], []
    for site in sites:
        area_m2 = site.geometry.area() * METRES_PER_DEGREE**2 * np.cos(np.radians(site.position[1]))
        is_district = layer.shares_file or area_m2 > _MAX_SITE_AREA_M2
        if points and area_m2 > 0 and (is_district or any(map(site.geometry.intersects, points))):
            dropped_ids.append(site.feature_id)
        else:
            retained.append(site)
    if dropped_ids:
        text = tr("{name}: {count} polygon(s) are not taken as stations, beside its points: {ids}.")
        layer.log.warn(
            text.format(
                name=layer.name, count=len(dropped_ids), ids=format_truncated_list(dropped_ids)
            )
        )
    return retained


def _drop_duplicates(
    layer: InputLayer, sites: list[_StationSite], names: list[str]
) -> tuple[list[_StationSite], list[str]]:
    """Return `sites` and `names` without repetitions of the same name and position."""
    first_index_by_key: dict[tuple[Any, ...], int] = {}
    for index, (site, name) in enumerate(zip(sites, names, strict=True)):
        first_index_by_key.setdefault(
            (name, *(round(degrees, 6) for degrees in site.position)), index
        )
    duplicates = sorted(set(range(len(sites))) - set(first_index_by_key.values()))
    layer.report_duplicates([names[index] or sites[index].feature_id for index in duplicates])
    return [sites[i] for i in first_index_by_key.values()], [
        names[i] for i in first_index_by_key.values()
    ]


def _get_field_values(layer: InputLayer, sites: list[_StationSite], field: str) -> list[Any]:
    """Return each site's value of `field`, or all None if `field` is empty."""
    index = layer.get_field_index(field) if field else None
    return [None if index is None else site.values[index] for site in sites]


def _build_ids(sites: list[_StationSite], names: list[str]) -> list[str]:
    """Return a unique ID for each of `sites`, derived from `names` and the sites' positions."""
    return build_unique_ids(names, [site.position for site in sites])


def _build_legacy_ids(layer: InputLayer, sites: list[_StationSite], name_field: str) -> list[str]:
    """Return the ids of release 1.0, by which saved scenarios lock or exclude stations."""
    names = map(
        format_name, _get_field_values(layer, sites, name_field or match_name_field(layer.fields))
    )
    return build_unique_ids(list(names), [site.position for site in sites], "S")


def _evaluate_expression(
    layer: InputLayer, text: str, sites: list[_StationSite], ids: list[str], legacy_ids: list[str]
) -> list[bool]:
    """Return whether each site matches the QGIS expression `text`.

    A site goes by its legacy id if the expression quotes that.
    """
    if not text.strip():
        return [False] * len(ids)
    expression = QgsExpression(text)
    quoted_legacy_ids = set(re.findall(r"'(S\d+)'", text)) - set(ids)
    # An expression may use a field's name as QGIS displays it, or as decoded from the file.
    aliases = [name for name in layer.aliases if name not in layer.fields and layer.has_field(name)]
    fields = QgsFields()
    for name in (*layer.fields, *aliases):
        fields.append(QgsField(name))
    context, scope = QgsExpressionContext(), QgsExpressionContextScope()
    context.appendScope(scope)
    context.setFields(fields)
    matches = []
    for site, id_, legacy_id in zip(sites, ids, legacy_ids, strict=True):
        feature = QgsFeature(fields, site.feature_id if isinstance(site.feature_id, int) else 0)
        feature.setAttributes(
            site.values + [site.values[layer.get_field_index(name)] for name in aliases]
        )
        geometry = QgsGeometry(site.geometry)
        geometry.transform(create_transform(WGS84, layer.crs, layer.transform_context))
        feature.setGeometry(geometry)
        scope.setVariable(ID_VARIABLE, legacy_id if legacy_id in quoted_legacy_ids else id_)
        context.setFeature(feature)
        matches.append(bool(expression.evaluate(context)))
        if expression.hasParserError() or expression.hasEvalError():
            cause = expression.parserErrorString() or expression.evalErrorString()
            raise InputError(
                tr("The expression {text} fails: {cause}", text=text, cause=cause.strip())
            )
    if not any(matches):
        layer.log.warn(tr("The expression {text} matches no station.", text=text))
    return matches


def select_nearby_stations(
    layer: InputLayer, stations: Sequence[Base], shape: Any, margin_m: float, parameter_name: str
) -> list[Base]:
    """Return the `stations` that are within `margin_m` of `shape`, or locked.

    Messages cite `parameter_name` as the setting for the margin. Raise `InputError` if there are
    none, or more than `MAX_STATIONS`.
    """
    outline = shape.simplify(margin_m / 50) if shape.area else shape
    prepared = prep(shape)
    near, far = list[Base](), list[Base]()
    for station in stations:
        point = Point(station.x, station.y)
        is_near = prepared.intersects(point) or outline.distance(point) <= margin_m
        (near if is_near or station.status == LOCKED else far).append(station)
    values = {"name": layer.name, "margin": margin_m, "setting": ParameterReference(parameter_name)}
    if not near:
        template = mark(
            "{name} has no station within {margin:,.0f} m of the study area. Check its CRS, or "
            "raise that distance{setting}."
        )
        raise InputError(create_error("no_station_nearby", template, **values))
    if len(near) > MAX_STATIONS:
        template = mark(
            "{name} has {count:,} stations here; the limit is {limit:,}. Check the layer, or lower "
            "the stations' maximum distance from the study area{setting}."
        )
        values |= {"count": len(near), "limit": MAX_STATIONS}
        raise InputError(create_error("too_many_stations", template, **values))
    if far:
        template = mark(
            "{name}: {count} station(s) lie over {margin:,.0f} m outside the study area{setting}, "
            "and are not used: {names}."
        )
        far.sort(key=lambda station: -Point(station.x, station.y).distance(shape.envelope))
        values |= {"count": len(far), "names": format_truncated_list([s.label for s in far], 3)}
        layer.log.warn(create_warning("stations_too_far", template, **values))
    names = format_truncated_list([station.label for station in near], 3)
    layer.log_summary(tr("{count:,} station(s): {names}", count=len(near), names=names))
    return near
