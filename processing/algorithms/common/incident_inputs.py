"""Read incidents from a parameter of fires or calls."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ....i18n import tr
from ....solver import InputError
from ....solver.core.diagnostics import join_messages
from ....solver.readers.incidents.options import IncidentImportOptions, parse_types
from ...gis.parameter import Parameter
from ...parameters import data, incidents, risk
from ...parameters.incidents import INCIDENT_CHOICES
from ...readers import incident_layer
from .algorithm_run import AlgorithmRun

if TYPE_CHECKING:
    from ....solver.readers.incidents.incidents import Incidents

# The errors that refer to a parameter that only `importincidents` has.
_IMPORT_ERROR_CODES = ("column_ambiguous", "clock_ambiguous")


def get_time_zone(run: AlgorithmRun) -> str:
    """Return the city's time zone, which applies to incidents, weather and daylight alike."""
    zone = run.get_string(incidents.TIME_ZONE).strip()
    return zone or IncidentImportOptions.deserialize(run.get_string(INCIDENT_CHOICES)).time_zone


def load_incidents(
    run: AlgorithmRun,
    param: Parameter,
    crs: Any,
    area: Any = None,
    as_fires: bool = True,
    needs_responses: bool = True,
) -> Incidents:
    """Read the incidents of `param` in `crs`, which is also the CRS of the shapely `area`.

    With `as_fires`, only the fire types are included. Without `needs_responses`, no response
    times are read.
    """
    options = IncidentImportOptions.deserialize(run.get_string(INCIDENT_CHOICES))
    options = replace(
        options,
        date_field=run.get_string(risk.FIRE_DATE_FIELD) or options.date_field,
        time_zone=get_time_zone(run),
        types=(parse_types(run.get_string(incidents.FIRE_TYPES)) if as_fires else None)
        or options.types,
        response_field=options.response_field if needs_responses else "",
        skip_piles=run.get_value(data.DROP_ODD),
    )
    sources = list(run.sources)
    stations = run.open_optional_layer(data.STATIONS)
    run.sources[:] = sources  # the stations only validate the incidents' positions
    layer = run.open_layer(param, table_options=incident_layer.build_table_options(options))
    try:
        return incident_layer.read_incidents(
            layer, crs, options, area=area, stations=stations, as_fires=as_fires
        )
    except InputError as error:
        if error.code not in _IMPORT_ERROR_CODES:
            raise
        hint = tr("Set it in 'Import incident records' and use the result, or in the wizard.")
        raise InputError(join_messages(str(error), hint)) from error
