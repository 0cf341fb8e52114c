"""Report content on weather: the hours of downtime, and a comparison of aircraft presets."""

from __future__ import annotations

from ....i18n import tr
from ....solver import Drone
from ....solver.core.number_format import format_percent
from ....solver.evaluation.downtime import WeatherDowntime, compute_downtime_by_preset
from ....solver.evaluation.evaluation import Evaluation
from ....solver.io.markup import (
    Html,
    render_bar,
    render_bullets,
    render_note,
    render_table,
    render_tag,
)
from ....solver.model.flight_conditions import GROUNDING_CAUSES
from ....solver.reporting.weather_messages import (
    describe_weather_record,
    get_dark_sortie_warnings,
    get_weather_warnings,
)

_BAR_COLOUR = "#117733"


def collect_weather_warnings(evaluation: Evaluation) -> list[str]:
    """Return warnings about sorties in darkness and about the quality of the weather data."""
    conditions = evaluation.conditions
    if conditions is None:
        return []
    return [
        *get_dark_sortie_warnings(evaluation.dark_sortie_count),
        *get_weather_warnings(conditions.weather),
    ]


def build_weather_section(evaluation: Evaluation) -> list[Html]:
    """Return the section on weather downtime, by month and by aircraft preset."""
    conditions, downtime = evaluation.conditions, evaluation.downtime
    if conditions is None or downtime is None:
        return []
    weather = conditions.weather
    blocks = [render_tag("h2", tr("The hours that weather takes"))]
    if weather.is_measured:
        blocks.append(render_note(f"{weather.name}: {describe_weather_record(weather)}"))
    if texts := _describe_downtime(evaluation, downtime):
        blocks.append(render_bullets(texts))
    if downtime.flyable_share < 1:
        explanation = tr(
            "An hour is lost if the wind at 100 m, the rain or the temperature is past the drone's "
            "limit, or if anything falls at 0 °C or below. It is put down to the first such cause. "
            "Gusts, fog and low cloud are not counted. Flights and costs are those of a fair day."
        )
        blocks += [_build_monthly_table(downtime), render_note(explanation)]
    if weather.is_measured:
        rows = [
            [
                tr(name),
                *_format_weather_limits(drone),
                format_percent(1 - preset_downtime.flyable_share),
                preset_downtime.longest_grounding_h,
            ]
            for name, drone, preset_downtime in compute_downtime_by_preset(
                conditions, evaluation.summary.calls is not None
            )
        ]
        headers = [tr("Aircraft"), tr("Strongest wind (m/s)"), tr("Heaviest rain (mm/h)"), "°C"]
        headers += [tr("Hours lost"), tr("Longest spell (h)")]
        blocks += [
            render_tag("h3", tr("Each aircraft in this weather")),
            render_table(headers, rows, "lrrrrr"),
        ]
    return blocks


def _describe_downtime(evaluation: Evaluation, downtime: WeatherDowntime) -> list[str]:
    """Return statements on the total and longest downtime, and on the effect of wind."""
    texts, weather_metrics = [], evaluation.summary.weather
    if downtime.longest_grounding_h:
        text = tr(
            "The drones are on the ground for {share} of the hours. The longest spell lasts "
            "{hours:,} hours, from {day}."
        )
        percentage = format_percent(1 - downtime.flyable_share)
        start_date = downtime.longest_grounding_start
        texts.append(
            text.format(share=percentage, hours=downtime.longest_grounding_h, day=start_date)
        )
    if weather_metrics and weather_metrics.gust_share is not None:
        text = tr("With gusts above the wind limit, the hours lost would rise to {share}.")
        lost_fraction = 1 - downtime.flyable_share + weather_metrics.gust_share
        texts.append(text.format(share=format_percent(lost_fraction)))
    if weather_metrics and weather_metrics.is_measured and evaluation.summary.calls:
        texts.append(
            tr(
                "A headwind makes the drone late for some calls, and a tailwind brings others "
                "within reach. The headline counts both."
            )
        )
    if not weather_metrics or not weather_metrics.is_measured or not evaluation.schedule.routes:
        return texts
    if weather_metrics.timetable_wind_m_per_s is None:
        text = tr("The drone has no top airspeed, so its timetable is taken to hold in any wind.")
        return [*texts, text]
    text = tr(
        "The timetable holds in a wind of up to {wind:.1f} m/s at 100 m, which is the airspeed "
        "that the drone has to spare. With the windier hours, patrols lose {share} of all hours. "
        "A slower patrol holds in more wind."
    )
    percentage = format_percent(1 - downtime.patrol_share)
    return [*texts, text.format(wind=weather_metrics.timetable_wind_m_per_s, share=percentage)]


def _build_monthly_table(downtime: WeatherDowntime) -> Html:
    """Return a table of the fraction of unflyable hours, by month and cause."""
    causes = [cause for cause, fraction in downtime.fraction_by_cause.items() if fraction]
    periods = [
        (str(month.number), month.fraction_by_cause, month.flyable_share)
        for month in downtime.months
    ]
    max_downtime = max(1 - flyable for _, _, flyable in periods)
    periods.append((tr("All"), downtime.fraction_by_cause, downtime.flyable_share))
    rows = [
        [
            name,
            *(format_percent(fractions[cause]) if fractions[cause] else "–" for cause in causes),
            format_percent(1 - flyable),
            render_bar((1 - flyable) / max_downtime, _BAR_COLOUR),
        ]
        for name, fractions, flyable in periods
    ]
    headers = [
        tr("Month"),
        *(tr(GROUNDING_CAUSES[cause]) for cause in causes),
        tr("Hours lost"),
        "",
    ]
    return render_table(headers, rows, "l" + "r" * (len(causes) + 1) + "l", has_total_row=True)


def _format_weather_limits(drone: Drone) -> list[str]:
    """Return the wind, rain and temperature limits of `drone` as table cells."""
    limits = drone.max_wind_m_per_s, drone.max_rain_mm_per_h, drone.min_temp_c, drone.max_temp_c
    wind, rain, low, high = ("–" if limit is None else f"{limit:g}" for limit in limits)
    return [wind, rain, tr("{low} to {high}", low=low, high=high)]
