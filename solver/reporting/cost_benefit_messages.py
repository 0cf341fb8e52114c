"""Messages on a plan's benefits and costs, for the report, the wizard and the command line."""

from __future__ import annotations

from itertools import pairwise

from ...i18n import format_truncated_list, tr
from ..core.number_format import format_approximate_count, format_money_for_prose, format_percent
from ..evaluation.headline import format_total_cost
from ..evaluation.summary import EvaluationSummary, FleetAlternative
from .cost_labels import format_annual_cost, get_item_label
from .coverage_labels import COVERAGE_LABELS

# The curve is flat where the marginal gain per drone is below this fraction of the initial one.
_FLAT_GAIN_RATIO = 0.5
_HEAVY_DAILY_FLIGHTS = 12  # per drone; a battery then lasts about a month
_MIN_SAVING_FRACTION = 0.02  # of the annual cost, to justify any loss of coverage


def describe_aircraft(summary: EvaluationSummary) -> str:
    """Return the translated aircraft name, or a placeholder if none is selected."""
    return tr(summary.aircraft) or tr("no model is chosen")


def format_daily_flights(summary: EvaluationSummary) -> str:
    """Format the sorties per day, with one decimal up to 10."""
    return f"{summary.sorties_per_day:,.{0 if summary.sorties_per_day > 10 else 1}f}"


def format_fleet_size(fleet: FleetAlternative) -> str:
    """Format the drone count of `fleet`, with a remark if it meets every demand."""
    if fleet.meets_demands:
        return tr("{count:,} (every demand met)", count=fleet.drones)
    return f"{fleet.drones:,}"


def describe_annual_count(summary: EvaluationSummary) -> str:
    """Describe the coverage as fires or calls per year, or return "" if the total is unknown."""
    count = summary.compute_annual_count()
    if count is None or summary.a_year is None:
        return ""
    text = tr(COVERAGE_LABELS[summary.coverage_metric].annual_count_template)
    return text.format(
        count=format_approximate_count(count), total=format_approximate_count(summary.a_year)
    )


def describe_engine_baseline(summary: EvaluationSummary) -> str:
    """Compare the calls reached in time by engines alone and with drones.

    Return "" without a holdout test, since simulated calls all have their site's median engine
    time.
    """
    calls = summary.calls
    if calls is None or not calls.since or calls.either_in_time_share is None:
        return ""
    return tr(
        "Today the first engine is there within {target:g} minutes at {today} of the calls. With "
        "these drones, an engine or a drone is at {then}.",
        target=summary.window_min,
        today=format_percent(calls.engine_in_time_share or 0.0),
        then=format_percent(calls.either_in_time_share),
    )


def describe_time_gained(summary: EvaluationSummary) -> str:
    """Describe how often, and by how many minutes per year, a drone precedes the engine."""
    count, minutes = summary.annual_first_arrivals, summary.annual_minutes_gained
    if count == 0:
        return tr("No drone is there before the engine.")
    if not count or not minutes:
        return ""
    return tr(
        "The drone is there before the engine at about {count} calls a year, by a mean of "
        "{lead:.1f} minutes: {minutes} minutes gained a year.",
        count=format_approximate_count(count),
        lead=minutes / count,
        minutes=format_approximate_count(minutes),
    )


def describe_other_fleets(summary: EvaluationSummary) -> str:
    """Describe a fleet of about twice the size, the curve's plateau and the full plan."""
    drones = summary.plan.drones
    messages = []
    if fleets := [option for option in summary.budgeted_fleets if option.drones > drones]:
        doubled = min(fleets, key=lambda option: abs(option.drones - 2 * drones))
        messages.append(
            _format_fleet_message(
                tr(COVERAGE_LABELS[summary.coverage_metric].other_fleet_template), doubled, summary
            )
        )
    messages.append(describe_diminishing_returns(summary))
    for full_plan in (o for o in summary.curve if o.meets_demands and o.drones > drones):
        text = tr(
            "Meeting the patrol demand of the whole area takes {drones:,} drones, and reaches "
            "{share}{cost}."
        )
        messages.append(_format_fleet_message(text, full_plan, summary))
    return " ".join(filter(None, messages))


def describe_alternative(summary: EvaluationSummary) -> str:
    """Describe the alternative plan, or return "" if there is none or it saves too little."""
    alternative, selected = summary.alternative, summary.plan
    if alternative is None or alternative.needs is None:
        return ""
    text = tr(
        "This is the cheaper plan. The best one reaches {part:.0%} as many fires, with {drones:,} "
        "drone(s) at {bases:,} station(s){cost}."
    )
    coverage_ratio, annual_cost = (
        alternative.share / selected.share,
        summary.estimate_cost(alternative).annual_cost,
    )
    if alternative.weekly_cost < selected.weekly_cost:
        if annual_cost is not None and annual_cost >= (1 - _MIN_SAVING_FRACTION) * (
            summary.estimate_cost().annual_cost or 0.0
        ):
            return ""
        text = tr(
            "A cheaper plan reaches {part:.0%} as many fires, with {drones:,} drone(s) at "
            "{bases:,} station(s){cost}."
        )
    cost = _format_cost_clause(alternative, summary)
    return text.format(
        part=coverage_ratio, drones=alternative.drones, bases=alternative.needs.sites, cost=cost
    )


def describe_diminishing_returns(summary: EvaluationSummary) -> str:
    """Describe the fleet size at which the trade-off curve flattens, or state that it does not."""
    fleets = [option for option in summary.budgeted_fleets if option.drones]
    if len(fleets) < 2 or not fleets[0].share:
        return ""
    initial_gain = fleets[0].share / fleets[0].drones
    gains = [
        (a, max(b.share - a.share, 0) / (b.drones - a.drones) / initial_gain)
        for a, b in pairwise(fleets)
    ]
    # One short search may underperform, so all later gains must be below the threshold too.
    flat_steps = [
        step
        for n, step in enumerate(gains)
        if all(gain < _FLAT_GAIN_RATIO for _, gain in gains[n:])
    ]
    if flat_steps:
        text = tr(
            "The trade-off curve flattens after {drones:,} drones: one more adds {part:.0%} of "
            "what the first ones do."
        )
        return text.format(drones=flat_steps[0][0].drones, part=flat_steps[0][1])
    text = tr(
        "The trade-off curve has not flattened by {drones:,} drones: the last still adds "
        "{part:.0%} of what the first ones do."
    )
    return text.format(drones=fleets[-1].drones, part=gains[-1][1])


def get_workload_warnings(summary: EvaluationSummary) -> list[str]:
    """Return a warning if the busiest drones' daily flights reach `_HEAVY_DAILY_FLIGHTS`."""
    days = summary.battery_life_days
    if summary.busiest_flights < _HEAVY_DAILY_FLIGHTS or days is None:
        return []
    text = tr(
        "The workload is heavy: the busiest drones make {flights:.0f} flights a day, which wears "
        "out a battery in {days:.0f} days. Ask the supplier whether the aircraft can keep that up."
    )
    return [text.format(flights=summary.busiest_flights, days=days)]


def get_price_warnings(summary: EvaluationSummary) -> list[str]:
    """Return warnings for an exceeded annual budget, example prices and missing prices."""
    estimate, model = summary.estimate_cost(), summary.cost_model
    warnings = []
    # Location-routing ignores the annual budget.
    limit = None if summary.plan.meets_demands else model.annual_budget
    if limit is not None and (estimate.annual_cost or 0.0) > limit:
        text = tr(
            "The plan costs {cost} a year, which is over the yearly budget of {budget}. Plan again "
            "with these prices."
        )
        amounts = {
            "cost": format_annual_cost(estimate),
            "budget": format_money_for_prose(limit, model.currency),
        }
        warnings.append(text.format(**amounts))
    if summary.prices.is_example:
        warnings.append(tr("These are example prices, not quotations. Enter your own."))
    if estimate.annual_cost is None:
        warnings.append(tr("No prices are given, so the cost is not known. Enter yours."))
    elif estimate.unpriced_items:
        text = tr("The totals are too low, as these have no price yet: {items}.")
        warnings.append(
            text.format(
                items=format_truncated_list([*map(get_item_label, estimate.unpriced_items)])
            )
        )
    return warnings


def _format_fleet_message(
    template: str, option: FleetAlternative, summary: EvaluationSummary
) -> str:
    """Fill `template` with the drone count, coverage and annual cost of `option`."""
    cost = _format_cost_clause(option, summary)
    return template.format(drones=option.drones, share=format_percent(option.share), cost=cost)


def _format_cost_clause(option: FleetAlternative, summary: EvaluationSummary) -> str:
    """Return a clause with the annual cost of `option`, or "" if it is unknown."""
    annual_cost = summary.estimate_cost(option).annual_cost
    return (
        ""
        if annual_cost is None
        else tr(", for {cost} a year", cost=format_total_cost(annual_cost, summary.estimate_cost()))
    )
