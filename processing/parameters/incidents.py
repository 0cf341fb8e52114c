"""Parameters that map the columns of a fire service's incident records."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsProcessingParameterString

from ...i18n import mark
from ..gis import parameter as p
from . import data

INPUT = p.create_source(
    "INPUT",
    mark("Incident records"),
    mark("A table with coordinates, or a layer, as the fire service exports it."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
)
DATE_FIELD = p.create_field(
    "DATE_FIELD",
    mark("Date of the alarm"),
    mark("With or without the time of day. Unset, it is found by its name."),
    INPUT,
)
TIME_FIELD = p.create_field(
    "TIME_FIELD",
    mark("Time of day"),
    mark("Only if the date has none. Unset, it is found by its name."),
    INPUT,
)
TYPE_FIELD = p.create_field(
    "TYPE_FIELD",
    mark("Type of incident"),
    mark("It tells fires from false alarms and other calls. Unset, it is found by its name."),
    INPUT,
)
TYPES = p.create_string(
    "TYPES",
    mark("Types to keep"),
    mark("Separated by semicolons, as in Structure Fire;Vehicle Fire. Unset, all are kept."),
)
FIRE_TYPES = p.create_string(
    "FIRE_TYPES",
    mark("Fire types"),
    mark(
        "The incident types that count as fires, separated by semicolons, or * for all. Unset, "
        "they are found by their names."
    ),
    advanced=True,
)
ID_FIELD = p.create_field(
    "ID_FIELD",
    mark("Incident number"),
    mark(
        "Rows with the same number become one incident, with the earliest alarm and the earliest "
        "arrival. Unset, it is found by its name and its repeated values."
    ),
    INPUT,
)
RESPONSE_FIELD = p.create_field(
    "RESPONSE_FIELD",
    mark("Response or arrival"),
    mark(
        "The minutes or seconds that the engine took, or the time at which it arrived. Unset, it "
        "is found by its name."
    ),
    INPUT,
)
DISPATCH_FIELD = p.create_field(
    "DISPATCH_FIELD",
    mark("Time of the dispatch"),
    mark(
        "Where a row has one, drone and engine start from it instead of the alarm. Unset, it is "
        "found by its name. To start from the alarm, choose the alarm's column."
    ),
    INPUT,
)
CLOCK_FORMAT = p.create_enum(
    "CLOCK_FORMAT",
    mark("Clock format"),
    mark("Needed only if no time is later than 12:59, as when an export has lost AM and PM."),
    (
        mark("Detected"),
        mark("24-hour: use the times as written"),
        mark("12-hour without AM and PM: use only the dates"),
    ),
).replace(advanced=True)
TIME_ZONE = p.create_string(
    "TIME_ZONE",
    mark("The city's time zone"),
    mark(
        "Such as Asia/Shanghai or Europe/London. Times that are marked as UTC, or with an offset, "
        "are moved to its clock. Other times stay as they are written."
    ),
)
IN_UTC = p.create_boolean(
    "IN_UTC",
    mark("The times are in UTC"),
    mark("For times in UTC that nothing marks as such. Set the time zone too."),
    advanced=True,
)
DATE_ORDER = p.create_enum(
    "DATE_ORDER",
    mark("Order of dates"),
    mark("Needed only if no date shows it, as with 05/03/2030."),
    (
        mark("Detected"),
        mark("Day, month, year"),
        mark("Month, day, year"),
        mark("Year, month, day"),
    ),
).replace(advanced=True)
RESPONSE_UNIT = p.create_enum(
    "RESPONSE_UNIT",
    mark("Unit of the response"),
    mark("Detected: as the column's name says, or else seconds if most values are above 45."),
    (mark("Detected"), mark("Minutes"), mark("Seconds")),
).replace(advanced=True)
STATIONS = data.STATIONS.replace(
    help=mark("If they are given, a warning names the incidents that lie on them."),
    optional=True,
    advanced=True,
)
COLUMNS = {
    "date_field": DATE_FIELD,
    "time_field": TIME_FIELD,
    "type_field": TYPE_FIELD,
    "id_field": ID_FIELD,
    "response_field": RESPONSE_FIELD,
    "dispatch_field": DISPATCH_FIELD,
}


def _build_hidden_string(name: str, label: str, optional: bool) -> Any:
    """Return the definition of a string parameter that dialogs do not display."""
    definition = QgsProcessingParameterString(name, label, None, False, optional)
    definition.setFlags(definition.flags() | Qgis.ProcessingParameterFlag.Hidden)
    return definition


INCIDENT_CHOICES = p.Parameter(
    "INCIDENT_CHOICES",
    mark("Columns and types of the records"),
    mark("The wizard sets this. In the Toolbox, use 'Import incident records' first."),
    _build_hidden_string,
    optional=True,
    advanced=True,
)
