"""Shared by the commands: flags generated from settings, warnings and output staging."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...solver import Problem, read_weather
from ...solver.core.errors import InputError
from ...solver.core.validation import check_number, get_settings
from ...solver.io.ownership import OutputGuard
from ...solver.io.staging import OutputTransaction, open_transaction
from ...solver.model.sun import SolarLocation, estimate_utc_offset_h
from ...solver.model.weather import WeatherRecord
from ...solver.reporting.weather_messages import get_coverage_error, get_weather_warnings
from .projection import build_to_degrees

_INPUT_OPTIONS = ("problem", "plan", "calls", "weather", "terrain", "buildings")
_FLAG_OVERRIDES = {
    "time_limit_s": "--time-limit",
    "gap_percent": "--gap",
    "flight_height_m": "--height",
    "camera_fov_deg": "--fov",
    "turn_s": "--turn-time",
}


def add_file_arguments(parser: ArgumentParser, *names: str) -> None:
    """Add a positional path argument for each of `names`."""
    for name in names:
        parser.add_argument(name, type=Path, metavar=name.upper(), help=f"the {name} file")


def add_setting_arguments(parser: ArgumentParser, settings_class: type) -> None:
    """Add a flag for each declared setting of `settings_class`."""
    for key, setting in get_settings(settings_class).items():
        flag = _FLAG_OVERRIDES.get(key, "--" + key.replace("_", "-"))
        help_text = f"{setting.label}. {setting.help}".replace("%", "%%")
        if setting.kind is bool:
            parser.add_argument(flag, dest=key, action="store_true", help=help_text)
        else:
            parser.add_argument(
                flag,
                dest=key,
                type=setting.kind,
                default=setting.default,
                metavar="N",
                help=help_text,
            )


def add_weather_arguments(parser: ArgumentParser) -> None:
    """Add the `--weather` and `--utc-offset` options to `parser`."""
    help_text = (
        "hourly weather, with the columns time, wind_ms, wind_from_deg, temp_c and precip_mm"
    )
    parser.add_argument("--weather", type=Path, metavar="HOURS.csv", help=help_text)
    help_text = "how far the local clock is ahead of UTC, for a drone that flies by daylight only"
    parser.add_argument("--utc-offset", type=float, metavar="HOURS", help=help_text)


def load_weather(options: Namespace, problem: Problem) -> WeatherRecord | None:
    """Return the weather of `--weather`, with sun data if the drone flies by daylight only."""
    weather = read_weather(options.weather) if options.weather else None
    if weather and (error := get_coverage_error(weather)):
        raise InputError(error)
    for message in get_weather_warnings(weather) if weather else ():
        print_warning(message)
    if not problem.drone.daylight_only:
        return weather
    lon, lat = build_to_degrees(problem)((problem.bases[0].x, problem.bases[0].y))
    offset_h = options.utc_offset
    if offset_h is None:
        offset_h = estimate_utc_offset_h(lon)
        print_warning(
            f"For daylight, the clock is taken to be UTC{offset_h:+}. Set it with --utc-offset."
        )
    check_number("--utc-offset", offset_h, -12, 14)
    sun = SolarLocation(lon, lat, (offset_h,))
    return replace(weather, sun=sun) if weather else WeatherRecord.create_calm_year(sun)


def print_warning(message: str) -> None:
    """Print `message` to stderr."""
    print(message, file=sys.stderr)


def build_settings(settings_class: type, options: Namespace) -> Any:
    """Return an instance of `settings_class` with the values of its flags in `options`."""
    return settings_class(**{key: getattr(options, key) for key in get_settings(settings_class)})


@contextmanager
def stage_outputs(options: Namespace) -> Iterator[OutputTransaction]:
    """Stage a command's outputs. None may replace one of its input files."""
    inputs = filter(None, (getattr(options, name, None) for name in _INPUT_OPTIONS))
    with open_transaction(OutputGuard(inputs)) as staging:
        yield staging
