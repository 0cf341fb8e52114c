"""Parameters for hourly weather, and for mapping the columns of a weather table."""

from __future__ import annotations

from ...i18n import mark
from ...solver.model.drone import WEATHER_LIMITS
from ..gis import parameter as p
from ..readers.weather.quantities import DIRECTION, GUST, PRECIPITATION, TEMPERATURE, WIND
from . import incidents
from .planning import DRONE

WEATHER = p.create_source(
    "WEATHER",
    mark("Weather"),
    mark(
        "Hourly: a file from Open-Meteo, an EPW file, or the result of 'Import weather'. The "
        "shares are then after the hours in which the drone cannot fly."
    ),
    p.TABLES,
).replace(optional=True)
TIME_ZONE = incidents.TIME_ZONE.replace(
    help=mark("Such as Asia/Shanghai. Incidents, weather and daylight are put on its clock.")
)
# The parameters of an algorithm that accounts for weather.
PARAMS = (WEATHER, TIME_ZONE.replace(advanced=True))
# For an algorithm with no incident input: the wizard may store the time zone in INCIDENT_CHOICES.
STANDALONE_PARAMS = tuple(
    param.replace(advanced=True) for param in (*PARAMS, incidents.INCIDENT_CHOICES)
)
LIMITS = {key: DRONE[key] for key in WEATHER_LIMITS}

INPUT = p.create_source(
    "INPUT",
    mark("Hourly weather"),
    mark("A CSV file from Open-Meteo, an EPW file, or any table with a row for each hour."),
    p.TABLES,
)
CLOCK = p.create_enum(
    "CLOCK",
    mark("The table's clock"),
    mark("Many weather services keep UTC, or standard time even in summer."),
    (mark("As the file says"), mark("The city's clock"), mark("Standard time all year"), "UTC"),
)
DATE_FIELD = p.create_field(
    "DATE_FIELD",
    mark("Date"),
    mark(
        "With or without the time of day. Unset, it is found by its name, as are separate columns "
        "for the year, month, day and hour."
    ),
    INPUT,
)
TIME_FIELD = p.create_field(
    "TIME_FIELD", incidents.TIME_FIELD.label, incidents.TIME_FIELD.help, INPUT
)
_UNIT_LABELS = {
    WIND: mark("Unit of the wind"),
    DIRECTION: mark("Unit of the direction"),
    TEMPERATURE: mark("Unit of the temperature"),
    PRECIPITATION: mark("Unit of the precipitation"),
    GUST: mark("Unit of the gusts"),
}
COLUMNS = {
    quantity: (
        p.create_field(
            f"{quantity.parameter}_FIELD",
            quantity.label,
            mark("Unset, it is found by its name and its values."),
            INPUT,
        ).replace(advanced=quantity is GUST),
        p.create_enum(
            f"{quantity.parameter}_UNIT",
            label,
            mark("Needed if the column's name does not state it."),
            (mark("As the file says"), *(unit.label for unit in quantity.units)),
        ).replace(advanced=quantity is GUST),
    )
    for quantity, label in _UNIT_LABELS.items()
}
PRECIPITATION_KIND = p.create_enum(
    "PRECIPITATION_KIND",
    mark("The precipitation is"),
    mark("A running total may restart each hour, each day, or at any other time."),
    (
        mark("Detected"),
        mark("The amount since the previous row"),
        mark("A rate per hour"),
        mark("A running total"),
    ),
)
WIND_HEIGHT = p.create_number(
    "WIND_HEIGHT_M",
    mark("Height of the wind (m)"),
    mark("Unset, it is as the column's name says, or else the standard 10 m."),
    None,
    advanced=True,
    minimum=1,
    maximum=500,
)
