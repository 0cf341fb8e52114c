"""Read incidents from a QGIS layer, and project them."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, islice
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...i18n import tr
from ...solver import InputError
from ...solver.geometry.polygons import contains_points
from ...solver.readers.incidents import importer, name_patterns
from ...solver.readers.incidents.field_detection import has_full_dates
from ...solver.readers.incidents.incidents import Incidents
from ...solver.readers.incidents.options import FIELD_ROLES, IncidentImportOptions
from ...solver.readers.incidents.records import IncidentTable
from ...solver.readers.tables.text_table import TextRow, TextTable
from ..gis.crs import build_crs_mismatch_error, create_transform, transform_points
from .sources.feature_source import FeatureSource
from .tables.table_layer import TableOptions, TableSource, get_crs_info
from .vector import InputLayer

_SAMPLE_ROW_COUNT = 200


def build_table_options(options: IncidentImportOptions) -> TableOptions:
    """Return the options for opening a table of incidents.

    Most of its text is never used, so an ambiguous encoding is not an error.
    """
    crs = QgsCoordinateReferenceSystem(options.crs) if options.crs else None
    if crs is not None and not crs.isValid():
        text = tr("'{text}' is not a known CRS. Give one like EPSG:32650.", text=options.crs)
        raise InputError(text)
    return TableOptions(
        crs,
        options.x_column,
        options.y_column,
        sheet=options.sheet,
        is_private=True,
    )


def read_incident_table(layer: InputLayer, options: IncidentImportOptions) -> IncidentTable:
    """Copy the positions and relevant fields of `layer`. The result holds no file open."""
    fields, (source, *others) = layer.fields, layer.sources
    records = IncidentTable(
        name=layer.name,
        crs=layer.crs,
        crs_info=get_crs_info(layer.crs),
        xy=np.empty((0, 2)),
        fields=fields,
        table=TextTable([], []),
        aliases=layer.aliases,
    )
    if isinstance(source, TableSource) and isinstance(source.shapes, np.ndarray) and not others:
        return replace(
            records, xy=source.xy, table=source.table, missing_warning=source.missing_warning
        )
    needed_fields = _find_needed_fields(layer, records, options)
    coordinates = array("d")

    def iter_rows() -> Iterator[TextRow]:
        """Yield (number, cells) per incident and extend `coordinates`, with NaN if unlocated."""
        # A burnt area in several parts is one fire.
        sites = layer.iter_sites(layer.crs, needed_fields, split=layer.dimension == 0)
        for number, (id_, position, values) in enumerate(sites, 1):
            coordinates.extend(position)
            yield id_ if isinstance(id_, int) else number, [_format_cell(value) for value in values]
        if len(layer.log.warnings) > warning_count or any(table_warnings):
            for number, cells in _iter_unlocated_rows(layer, needed_fields):
                coordinates.extend((np.nan, np.nan))
                yield number, cells

    table_warnings = [getattr(source, "missing_warning", "") for source in layer.sources]
    warning_count = len(layer.log.warnings)
    table = TextTable(needed_fields, iter_rows())
    missing_warning = " ".join(filter(None, [*table_warnings, *layer.log.warnings[warning_count:]]))
    return replace(
        records,
        xy=np.array(coordinates).reshape(-1, 2),
        table=table,
        missing_warning=missing_warning,
    )


def read_incidents(
    layer: InputLayer,
    crs: Any,
    options: IncidentImportOptions,
    *,
    area: Any = None,
    stations: InputLayer | None = None,
    as_fires: bool = False,
) -> Incidents:
    """Return the incidents of `layer` in `crs`, which is also the CRS of the shapely `area`.

    With `as_fires`, only fire types count. `stations` serves to detect incidents that were geocoded
    to a station.
    """
    records = read_incident_table(layer, options)
    station_xy = stations.read_points(records.crs)[0] if stations else None
    result = importer.parse_incidents(
        records, options, layer.log, station_xy, as_fires, needs_types=as_fires
    )
    unprojected = result.incidents
    if not len(unprojected):
        raise importer.build_no_incidents_error(layer.name)
    to_target = create_transform(records.crs, crs, layer.transform_context)
    xy = _transform_or_nan(unprojected.xy, to_target)
    is_unprojectable = np.isnan(xy[:, 0])
    if is_unprojectable.all():
        raise build_crs_mismatch_error(layer.name, records.crs)
    if is_unprojectable.any():
        text = tr("{name}: {count:,} incident(s) lie too far away to project, and are left out.")
        layer.log.warn(text.format(name=layer.name, count=is_unprojectable.sum()))
    incidents = replace(unprojected, crs=crs, xy=xy).select(~is_unprojectable)
    if area is not None:
        incidents = replace(incidents, inside=contains_points(area, incidents.xy))
        if records.crs.isGeographic() and not incidents.inside.any():
            _check_signs(unprojected, area, to_target)
    layer.log_summary(result.describe(as_fires))
    return incidents


def _find_needed_fields(
    layer: InputLayer, records: IncidentTable, options: IncidentImportOptions
) -> list[str]:
    """Return the fields that `options` select, and the candidates for any role."""
    selected = {records.resolve_field(f) for role in FIELD_ROLES if (f := getattr(options, role))}
    fields, source = records.fields, layer.sources[0]
    rows = islice(source.iter_rows(_get_field_indices(source, fields)), _SAMPLE_ROW_COUNT)
    sample = [list(map(_format_cell, values)) for _, _, values in rows]
    roles = {*FIELD_ROLES, "department"} - {"date_field", "time_field"}  # these accept most names
    return [
        field
        for index, field in enumerate(fields)
        if field in selected
        or name_patterns.is_type_selection_field(field)
        or name_patterns.is_date_or_time_field(field)
        or any(name_patterns.score_field_name(field, role) for role in roles)
        or has_full_dates([row[index] for row in sample if row[index]])
    ]


def _iter_unlocated_rows(layer: InputLayer, fields: list[str]) -> Iterator[TextRow]:
    """Yield the number and the cells in `fields` of each row of `layer` that has no position."""
    for source in layer.sources:
        indices = _get_field_indices(source, fields)
        if isinstance(source, TableSource):
            for number, cells in compress(
                source.table.iter_rows(), np.isnan(source.xy).any(axis=1)
            ):
                yield number, ["" if index is None else cells[index] for index in indices]
            continue
        for number, (id_, geometry, values) in enumerate(source.iter_rows(indices), 1):
            if geometry.isEmpty():
                yield id_ if isinstance(id_, int) else number, list(map(_format_cell, values))


def _get_field_indices(source: FeatureSource, fields: list[str]) -> list[int | None]:
    """Return the index of each of `fields` in `source`, or None where it has no such field."""
    index_by_name = {name.casefold(): index for index, name in enumerate(source.fields)}
    return [index_by_name.get(field.casefold()) for field in fields]


def _transform_or_nan(xy: np.ndarray, to_target: Any) -> np.ndarray:
    """Transform the points `xy`, with NaN for each one that fails.

    Failures are found by bisection.
    """
    if (transformed := transform_points(xy, to_target)) is not None:
        return transformed
    if len(xy) == 1:
        return np.full((1, 2), np.nan)
    return np.vstack([_transform_or_nan(half, to_target) for half in np.array_split(xy, 2)])


def _check_signs(incidents: Incidents, area: Any, to_target: Any) -> None:
    """Raise `InputError` if a coordinate appears to have the wrong sign.

    That is the case if negating it would put the incidents in the bounds of `area`.
    """
    median = np.median(incidents.xy, axis=0)
    mirrored = _transform_or_nan(median * np.array([(-1, 1), (1, -1), (-1, -1)]), to_target)
    if contains_points(area.envelope, np.nan_to_num(mirrored)).any():
        text = tr(
            "{name}: the coordinates lack the minus sign for west or south, and so miss the study "
            "area. Add it, or give the table's file instead of its layer."
        )
        raise InputError(text.format(name=incidents.name))


def _format_cell(value: Any) -> str:
    """Return `value` as stripped text: empty for None, without decimals for a whole float."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
