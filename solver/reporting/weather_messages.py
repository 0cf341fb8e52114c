"""Messages on the weather's effect, for the report, the wizard and the command line."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...i18n import tr
from ..core.number_format import format_percent
from ..evaluation.summary import EvaluationSummary
from ..io.presets import load_dock_preset
from ..model.drone import Drone
from ..model.flight_conditions import FlightConditions
from ..model.weather import HOURS_PER_YEAR, WeatherRecord, compute_wind_shear_factor

_MIN_MONTH_COUNT = 3  # one season
_MIN_ALOFT_HEIGHT_M = 50  # a wind from this height needs little scaling to 100 m
_MAX_UNKNOWN_FRACTION = 0.2  # of the hours


def format_weather_qualifier(summary: EvaluationSummary) -> str:
    """Return a phrase with the coverage without weather, or "" if it equals the headline's.

    If the record lacks some months, the phrase restricts the headline to the others.
    """
    weather = summary.weather
    if weather and weather.months:
        text = tr("in the weather of months {months} only; {share} in fair weather")
        return text.format(
            months=_format_months(weather.months), share=format_percent(weather.fair_share)
        )
    if weather is None or format_percent(weather.fair_share) == format_percent(summary.plan.share):
        return ""
    text = tr("after weather; {share} in fair weather")
    if not weather.is_measured:
        text = tr("by daylight only; {share} round the clock")
    return text.format(share=format_percent(weather.fair_share))


def describe_weather(summary: EvaluationSummary) -> str:
    """Describe the weather's effect on coverage, to follow the headline that includes it."""
    weather = summary.weather
    if weather is None:
        return tr("No weather was counted: every figure assumes that a drone can always fly.")
    if not weather.has_limits and not weather.daylight_only:
        return tr(
            "No weather grounds this drone, since it has no limits of wind, rain or temperature. "
            "Choose a preset, or set them."
        )
    if not weather.is_measured:
        text = tr(
            "No weather was counted, but darkness was: it grounds the drones for {lost} of the "
            "hours, and lowers the share from {fair} to {share}."
        )
    else:
        text = tr(
            "Weather is counted: it grounds the drones for {lost} of the hours, and lowers the "
            "share from {fair} in fair weather to {share}."
        )
        if weather.daylight_only:
            text = tr(
                "Weather and darkness are counted: they ground the drones for {lost} of the "
                "hours, and lower the share from {fair} in fair weather to {share}."
            )
    messages = [
        text.format(
            lost=format_percent(1 - weather.flyable_share),
            fair=format_percent(weather.fair_share),
            share=format_percent(summary.plan.share),
        )
    ]
    if weather.months:
        text = tr("These figures hold for the weather of months {months}, not for the whole year.")
        messages.append(text.format(months=_format_months(weather.months)))
    if weather.gust_share is not None:
        text = tr(
            "Gusts are not counted. They exceed the wind limit in a further {share} of the hours."
        )
        messages.append(text.format(share=format_percent(weather.gust_share)))
    if weather.patrol_share is not None and weather.patrol_share < weather.flyable_share:
        text = tr(
            "Patrols lose {more} of the hours besides, since their timetable does not hold in a "
            "wind above {wind:.1f} m/s."
        )
        additional_loss = format_percent(weather.flyable_share - weather.patrol_share)
        messages.append(text.format(more=additional_loss, wind=weather.timetable_wind_m_per_s))
    if weather.borrowed_share:
        text = tr(
            "The weather record does not cover {share} of the calls, so they were given the "
            "weather of the same season and hour."
        )
        messages.append(text.format(share=format_percent(weather.borrowed_share)))
    return " ".join(messages)


def get_dark_sortie_warnings(count: int) -> list[str]:
    """Return a warning if `count`, the sorties that take off in darkness, is positive."""
    text = tr(
        "The drones fly by daylight only, but {count:,} sortie(s) of the timetable take off in the "
        "dark for some or all of the year. Those count as lost, and must not be flown."
    )
    return [text.format(count=count)] if count else []


def describe_weather_record(weather: WeatherRecord) -> str:
    """Summarize `weather` with statistics from which a user can detect an import error."""
    first, last = weather.times[[0, -1]].astype("datetime64[D]")
    texts = [
        tr(
            "{count:,} hours from {first} to {last}; {missing:,} are missing. Mean wind at "
            "{height:g} m: {wind:.1f} m/s.",
            count=len(weather),
            first=first,
            last=last,
            missing=weather.missing_hour_count,
            height=weather.wind_height_m,
            wind=weather.wind_ms.mean() * compute_wind_shear_factor(weather.wind_height_m),
        )
    ]
    if not np.isnan(weather.temp_c).all():
        text = tr("Temperature: {low:.0f} to {high:.0f} °C.")
        texts.append(text.format(low=np.nanmin(weather.temp_c), high=np.nanmax(weather.temp_c)))
    if len(precipitation_mm := weather.precip_mm[~np.isnan(weather.precip_mm)]):
        text = tr("Rain or snow: in {share} of the hours, at a rate of {mm:,.0f} mm a year.")
        texts.append(
            text.format(
                share=format_percent((precipitation_mm > 0).mean()),
                mm=HOURS_PER_YEAR * precipitation_mm.mean(),
            )
        )
    if weather.wind_height_m < _MIN_ALOFT_HEIGHT_M:
        texts.append(
            tr(
                "The wind at 100 m is estimated, which can miss many windy hours. "
                "Open-Meteo offers the wind at 100 m: download that if you can."
            )
        )
    return " ".join(texts)


def describe_gusts(weather: WeatherRecord) -> str:
    """Describe the hours that gusts would add for the default dock, or return "" without gusts."""
    preset = load_dock_preset()
    conditions = FlightConditions(weather, preset.apply_to(Drone()))
    if conditions.gust_share is None:
        return ""
    return tr(
        "This weather grounds a {drone} for {lost} of the hours. Gusts above its limit of "
        "{limit:g} m/s are not counted, and would add {count:,} hours, or {share}.",
        drone=tr(preset.name),
        lost=format_percent(1 - conditions.flyable_share),
        limit=conditions.drone.max_wind_m_per_s,
        count=round(conditions.gust_share * len(weather)),
        share=format_percent(conditions.gust_share),
    )


def get_coverage_error(weather: WeatherRecord) -> str:
    """Return an error message if `weather` covers too few months to evaluate a plan, or else ""."""
    if len(months := weather.covered_months) >= _MIN_MONTH_COUNT:
        return ""
    text = tr(
        "{name} covers only {count} of the 12 months, which would bias the results. Give a whole "
        "year of weather, or at least {minimum} months for the results of one season."
    )
    return text.format(name=weather.name, count=len(months), minimum=_MIN_MONTH_COUNT)


def get_weather_warnings(weather: WeatherRecord) -> list[str]:
    """Return warnings for missing months or columns, which can make downtime underestimated."""
    if not weather.is_measured:
        return []
    texts = []
    if (months := len(weather.covered_months)) < 12:
        text = tr(
            "The weather covers only {count} of the 12 months. For yearly figures, give a whole "
            "year."
        )
        texts.append(text.format(count=months))
    if np.isnan(weather.precip_mm).mean() > _MAX_UNKNOWN_FRACTION or not np.nansum(
        weather.precip_mm
    ):
        texts.append(tr("The weather lacks rain and snow, so too few hours may count as lost."))
    if np.isnan(weather.temp_c).mean() > _MAX_UNKNOWN_FRACTION:
        texts.append(tr("The weather lacks temperatures, so too few hours may count as lost."))
    return texts


def _format_months(months: Sequence[int]) -> str:
    """Return the ascending `months` as ranges, such as "1–2, 12"."""
    runs = np.split(np.array(months), np.flatnonzero(np.diff(months) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
