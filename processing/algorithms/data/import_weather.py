"""The `importweather` algorithm: normalize a table of hourly weather."""

from __future__ import annotations

from ....i18n import mark
from ....solver.reporting.weather_messages import describe_gusts, get_weather_warnings
from ...gis import parameter as p
from ...outputs.layers.weather_table import build_weather_table
from ...parameters import data, weather
from ...readers.weather.options import WeatherImportOptions
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from .import_points import SHEET

OUTPUT = p.create_sink(
    "OUTPUT",
    mark("Weather"),
    mark("A row for each hour on the local clock, with the wind at 10 m."),
    p.TABLES,
).replace(optional=False)


class ImportWeather(Algorithm):
    """Converts hourly weather to the plugin's units and to local time."""

    ID = "importweather"
    TITLE = mark("Import weather")
    GROUP = "data"
    HELP = mark(
        "Reads hourly wind, temperature and precipitation. Open-Meteo's CSV and EPW files need no "
        "setting. For another table it asks for the columns, units and clock that the table does "
        "not state. The log shows what was read. Give the result wherever weather is asked for."
    )
    PARAMS = (
        weather.INPUT,
        weather.TIME_ZONE,
        weather.CLOCK,
        weather.DATE_FIELD,
        weather.TIME_FIELD,
        *(param for pair in weather.COLUMNS.values() for param in pair),
        weather.PRECIPITATION_KIND,
        weather.WIND_HEIGHT,
        data.ENCODING,
        SHEET,
        OUTPUT,
    )
    NUMERIC_OUTPUTS = {"HOUR_COUNT": mark("Hours read"), "MISSING_COUNT": mark("Hours missing")}

    def execute(self, run: AlgorithmRun) -> None:
        """Read a weather record, log its warnings and write it as an hourly table."""
        record = run.read_weather(weather.INPUT, _read_import_options(run))
        hourly_weather = record.weather
        if gust_text := describe_gusts(hourly_weather):
            run.log.info(gust_text)
        for text in (*record.warnings, *get_weather_warnings(hourly_weather)):
            run.log.warn(text)
        run.outputs.results |= {
            "HOUR_COUNT": len(hourly_weather),
            "MISSING_COUNT": hourly_weather.missing_hour_count,
        }
        run.outputs.write_table(OUTPUT, build_weather_table(hourly_weather))


def _read_import_options(run: AlgorithmRun) -> WeatherImportOptions:
    """Return the weather import options that the parameters of `run` specify."""
    columns, units = {}, {}
    for quantity, (field, unit) in weather.COLUMNS.items():
        columns[quantity.key] = run.get_string(field)
        if unit_option := run.get_enum(unit):
            units[quantity.key] = quantity.units[unit_option - 1]
    return WeatherImportOptions(
        time_zone=run.get_string(weather.TIME_ZONE),
        time_basis=run.get_enum(weather.CLOCK),
        date_field=run.get_string(weather.DATE_FIELD),
        time_field=run.get_string(weather.TIME_FIELD),
        columns=columns,
        units=units,
        precipitation_kind=run.get_enum(weather.PRECIPITATION_KIND),
        wind_height_m=run.get_value(weather.WIND_HEIGHT),
        encoding=run.get_string(data.ENCODING),
        sheet=run.get_string(SHEET),
    )
