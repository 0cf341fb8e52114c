"""The `importincidents` algorithm: convert a fire service's export to incident points."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....i18n import mark
from ....solver.readers.incidents import importer
from ....solver.readers.incidents.options import (
    CLOCK_FORMATS,
    DATE_ORDERS,
    RESPONSE_UNITS,
    IncidentImportOptions,
    parse_types,
)
from ...gis import parameter as p
from ...outputs.layers import incident_table
from ...parameters import data, incidents
from ...readers import incident_layer
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from .import_points import CRS, SHEET, X_FIELD, Y_FIELD

DROP_COINCIDENT = data.DROP_ODD.replace(
    help=mark(
        "Many incidents on one spot, or on a fire station, may be those whose address was not "
        "found. A warning names them. Tick this to leave them out."
    )
)
OUTPUT = p.create_sink(
    "OUTPUT",
    mark("Incidents"),
    mark("A point for each, with its time on the local clock, its type and the response."),
    p.POINTS,
).replace(optional=False)


class ImportIncidents(Algorithm):
    """Merges, filters and normalizes incident records into one point per incident."""

    ID = "importincidents"
    TITLE = mark("Import incident records")
    GROUP = "data"
    HELP = mark(
        "Turns a fire service's export into a point for each incident of the types that you "
        "choose. It merges the rows of an incident's vehicles, moves times to the local clock, and "
        "works out the first engine's response. The log names the columns that it used, and the "
        "types that it found. Give the result wherever fires or calls are asked for."
    )
    PARAMS = (
        incidents.INPUT,
        incidents.DATE_FIELD,
        incidents.TIME_FIELD,
        incidents.TYPE_FIELD,
        incidents.TYPES,
        incidents.ID_FIELD,
        incidents.RESPONSE_FIELD,
        incidents.DISPATCH_FIELD,
        incidents.TIME_ZONE,
        CRS,
        incidents.IN_UTC,
        incidents.DATE_ORDER,
        incidents.CLOCK_FORMAT,
        incidents.RESPONSE_UNIT,
        DROP_COINCIDENT,
        incidents.STATIONS,
        data.ENCODING,
        SHEET,
        X_FIELD,
        Y_FIELD,
        data.MAX_FILE_MB,
        OUTPUT,
    )
    NUMERIC_OUTPUTS = {
        "INCIDENT_COUNT": mark("Number of incidents"),
        "ROW_COUNT": mark("Rows read"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Parse incident records and write them as a layer; raise if none is usable."""
        options, log = _read_import_options(run), run.log
        table_options = replace(
            incident_layer.build_table_options(options),
            crs=run.get_crs(CRS),
            max_mb=run.get_value(data.MAX_FILE_MB),
            on_progress=log.create_subtask(0, 0.3).set_progress,
        )
        layer = run.open_layer(incidents.INPUT, table_options=table_options)
        rows = incident_layer.read_incident_table(layer, options)
        stations = run.open_optional_layer(incidents.STATIONS)
        station_xy = stations.read_points(rows.crs)[0] if stations else None
        result = importer.parse_incidents(
            rows, options, log, station_xy, on_progress=log.create_subtask(0.35, 0.55).set_progress
        )
        if not len(result.incidents):
            raise importer.build_no_incidents_error(rows.name)
        layer.log_summary(result.describe())
        run.outputs.results |= {"INCIDENT_COUNT": len(result.incidents), "ROW_COUNT": len(rows)}
        on_write_progress = log.create_subtask(0.55, 0.95).set_progress
        run.outputs.write_table(
            OUTPUT, incident_table.build_incident_table(result, on_write_progress)
        )


def _read_import_options(run: AlgorithmRun) -> IncidentImportOptions:
    """Return the incident import options that the parameters of `run` specify."""
    columns: dict[str, Any] = {
        role: run.get_string(param) or None for role, param in incidents.COLUMNS.items()
    }
    return IncidentImportOptions(
        **columns,
        types=parse_types(run.get_string(incidents.TYPES)),
        time_zone=run.get_string(incidents.TIME_ZONE),
        in_utc=run.get_value(incidents.IN_UTC),
        date_order=DATE_ORDERS[run.get_enum(incidents.DATE_ORDER)],
        response_unit=RESPONSE_UNITS[run.get_enum(incidents.RESPONSE_UNIT)],
        clock_format=CLOCK_FORMATS[run.get_enum(incidents.CLOCK_FORMAT)],
        skip_piles=run.get_value(DROP_COINCIDENT),
        x_column=run.get_string(X_FIELD),
        y_column=run.get_string(Y_FIELD),
        sheet=run.get_string(SHEET),
    )
