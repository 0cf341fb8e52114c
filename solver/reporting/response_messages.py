"""Messages on a plan's response to calls, for the report, the wizard and the command line."""

from __future__ import annotations

from ...i18n import join_clauses, tr
from ..core.number_format import format_money_for_prose, format_percent
from ..evaluation.summary import EvaluationSummary
from ..model.standby import ResponseMetrics


def describe_calls(summary: EvaluationSummary) -> list[str]:
    """Return paragraphs on the in-time coverage, the lead over engines and the causes of misses."""
    metrics = summary.calls
    if metrics is None:
        return []
    text = tr(
        "By a simulation of the calls, a drone is overhead within {target:g} minutes at {share} "
        "of them."
    )
    if metrics.since:
        text = tr(
            "Docks placed by the calls before {since} were tested on the {count:,} later ones: a "
            "drone was overhead within {target:g} minutes at {share} of them."
        )
    share = format_percent(metrics.in_time_share)
    headline = text.format(
        since=metrics.since, count=metrics.calls, target=summary.window_min, share=share
    )
    return [
        f"{headline} {describe_arrivals(metrics)}".strip(),
        *filter(None, _describe_lead_and_misses(metrics)),
    ]


def describe_replay(metrics: ResponseMetrics, target_min: float) -> str:
    """Describe the result of simulating the plan against historical calls."""
    text = tr(
        "Replayed against {count:,} past calls, a drone is overhead within {target:g} minutes at "
        "{share} of them.",
        count=metrics.calls,
        target=target_min,
        share=format_percent(metrics.in_time_share),
    )
    return f"{text} {describe_lead(metrics)}".strip()


def describe_arrivals(metrics: ResponseMetrics) -> str:
    """Describe the median and 90th percentile response times. Return "" if no drone flew."""
    if metrics.median_min is None:
        return ""
    return tr(
        "Where a drone flies, it arrives after a median of {median:.1f} minutes, and nine times in "
        "ten within {late:.1f}.",
        median=metrics.median_min,
        late=metrics.ninetieth_min,
    )


def describe_lead(metrics: ResponseMetrics) -> str:
    """Describe how often a drone precedes the engine. Return "" without engine response times."""
    if metrics.first_share is None:
        return ""
    if metrics.lead_min is None:
        return tr("No drone is there before the engine.")
    return tr(
        "The drone is there before the engine at {share} of the calls with a response time, by a "
        "median of {lead:.1f} minutes.",
        share=format_percent(metrics.first_share),
        lead=metrics.lead_min,
    )


def describe_smallest_fleet(summary: EvaluationSummary) -> str:
    """Describe the smallest fleet that reaches the requested coverage. Return "" if none is set."""
    if summary.wanted_percent is None:
        return ""
    if fleet := summary.smallest_sufficient_fleet:
        text = tr("The smallest fleet found for {wanted:g}% has {drones:,} drones.")
        if (annual_cost := summary.estimate_cost(fleet).annual_cost) is not None:
            text += " " + tr("Cost a year: {cost}.")
    else:
        fleet, annual_cost = (
            max(summary.curve or [summary.plan], key=lambda option: option.share),
            None,
        )
        text = tr(
            "No fleet was found that reaches {wanted:g}%: {drones:,} drones reach {share}. It "
            "takes more stations, or more time."
        )
    cost = format_money_for_prose(annual_cost, summary.cost_model.currency)
    return text.format(
        wanted=summary.wanted_percent,
        drones=fleet.drones,
        cost=cost,
        share=format_percent(fleet.share),
    )


def _describe_lead_and_misses(metrics: ResponseMetrics) -> list[str]:
    """Return the messages on the lead over engines and on missed calls; either may be ""."""
    causes = (
        (metrics.too_far_share, tr("{share} lie too far from a dock")),
        (metrics.weather_share or 0, tr("{share} meet bad weather, darkness or a headwind")),
        (metrics.busy_share, tr("{share} come while the nearby drones are busy")),
        (metrics.closed_share, tr("{share} lie in or behind a no-fly zone")),
    )
    missed = [text.format(share=format_percent(share)) for share, text in causes if share > 0]
    explanation = tr("Why others are not reached in time: {causes}.", causes=join_clauses(missed))
    return [describe_lead(metrics), explanation if missed else ""]
