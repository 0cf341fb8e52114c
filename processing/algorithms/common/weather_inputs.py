"""Read the weather and daylight from an algorithm's parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsDistanceArea, QgsPointXY

from ....i18n import mark
from ....solver import InputError, Problem
from ....solver.core.diagnostics import create_error, create_warning
from ....solver.model.sun import SolarLocation, estimate_utc_offset_h
from ....solver.model.weather import WeatherRecord
from ....solver.readers.incidents import time_zones
from ....solver.reporting.weather_messages import get_coverage_error, get_weather_warnings
from ...gis.crs import parse_problem_crs, to_wgs84
from ...gis.feedback import Feedback
from ...parameters import data
from ...parameters.weather import WEATHER
from ...readers.weather.options import WeatherImportOptions
from .algorithm_run import AlgorithmRun
from .incident_inputs import get_time_zone

if TYPE_CHECKING:
    from ...readers.weather.importer import WeatherImportResult

_MAX_DISTANCE_M = 100_000
_NOONS = np.datetime64("2024-01-01T12") + np.arange(366).astype("timedelta64[D]")


def read_weather_record(run: AlgorithmRun) -> WeatherImportResult | None:
    """Validate the time zone, and return the weather record, or None if WEATHER is unset.

    Call it before a search too, so that an unreadable or too short record fails early.
    """
    if zone := get_time_zone(run):
        time_zones.load_time_zone(zone)
    if not run.is_set(WEATHER):
        return None
    encoding = str(run.parameters[data.ENCODING.name]) if run.is_set(data.ENCODING) else ""
    record = run.read_weather(WEATHER, WeatherImportOptions(zone, encoding=encoding))
    if message := get_coverage_error(record.weather):
        raise InputError(message)
    return record


def load_weather(
    run: AlgorithmRun, problem: Problem, log: Feedback | None = None
) -> WeatherRecord | None:
    """Return the weather for `problem`, or None if no weather or daylight limit applies.

    Sun data is included for a daylight-only drone. Data quality warnings go to `log`.
    """
    record = read_weather_record(run)
    if record is None and not problem.drone.daylight_only:
        return None
    base = problem.bases[0]
    location = to_wgs84(parse_problem_crs(problem.crs), base.x, base.y)
    weather, warnings = None, []
    if record:
        weather = record.weather
        _check_distance(record, location)
        warnings = [*record.warnings, *get_weather_warnings(weather)]
    if problem.drone.daylight_only and location is not None:
        sun = _build_sun(location, get_time_zone(run) or (record.zone if record else ""), warnings)
        weather = replace(weather, sun=sun) if weather else WeatherRecord.create_calm_year(sun)
    if log:
        for text in warnings:
            log.warn(text)
    return weather


def _build_sun(location: QgsPointXY, zone: str, warnings: list[str]) -> SolarLocation:
    """Return the sun model at `location`, on the clock of the time zone `zone`.

    Without `zone`, the UTC offset is estimated from the longitude, and added to `warnings`.
    """
    if zone:
        noons_s = _NOONS.astype("datetime64[s]").astype(float)
        offsets_s = time_zones.compute_offsets_at_local_times(
            time_zones.load_time_zone(zone), noons_s
        )
        return SolarLocation(location.x(), location.y(), tuple((offsets_s / 3600).tolist()))
    template = mark(
        "For daylight, the clock is taken to be UTC{offset:+}. For the city's exact clock, give "
        "its time zone{@TIME_ZONE}."
    )
    offset_h = estimate_utc_offset_h(location.x())
    warnings.append(create_warning("time_zone_estimated", template, offset=offset_h))
    return SolarLocation(location.x(), location.y(), (offset_h,))


def _check_distance(record: WeatherImportResult, location: QgsPointXY | None) -> None:
    """Raise if `record` was measured more than `_MAX_DISTANCE_M` from `location`."""
    if record.position is None or location is None:
        return
    distance_area = QgsDistanceArea()
    distance_area.setEllipsoid("WGS84")
    distance_m = distance_area.measureLine(location, QgsPointXY(*record.position))
    if distance_m > _MAX_DISTANCE_M:
        template = mark(
            "{name} is the weather of a place {km:,.0f} km from the city. Choose the city's "
            "own{@WEATHER}. To use this file regardless, give the result of 'Import weather'."
        )
        raise InputError(
            create_error(
                "weather_too_distant", template, name=record.weather.name, km=distance_m / 1000
            )
        )
