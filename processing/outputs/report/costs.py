"""Report content on the cost of the network and of alternative fleets, in the user's currency."""

from __future__ import annotations

from typing import Any

from ....i18n import tr
from ....solver import Costs
from ....solver.core.number_format import (
    format_approximate_count,
    format_currency_heading,
    format_money,
    format_money_for_prose,
    format_percent,
)
from ....solver.evaluation.cost_estimate import LineItem
from ....solver.evaluation.headline import format_total_cost
from ....solver.evaluation.summary import EvaluationSummary
from ....solver.io.markup import (
    Html,
    render_bar,
    render_bullets,
    render_note,
    render_table,
    render_tag,
)
from ....solver.model.budget import DAY_MIN, WEEKS_PER_YEAR
from ....solver.model.cost_model import CostItem
from ....solver.reporting.cost_benefit_messages import format_fleet_size, get_price_warnings
from ....solver.reporting.cost_labels import get_item_label
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ..layers.plan_tables import PlanTables


def collect_cost_warnings(tables: PlanTables) -> list[str]:
    """Return warnings about missing prices, default costs and unpaid flying days."""
    summary = tables.evaluation.summary
    warnings = get_price_warnings(summary)
    if summary.cost_model.has_weekly_item:
        warnings += _collect_weekly_cost_warnings(tables)
    paid_days = tables.problem.paid_minutes_per_week / DAY_MIN
    if paid_days < 7:
        text = tr(
            "Flying is paid for only {days:.1f} days a week (Patrol minutes a week). The shares "
            "hold for the days that are flown."
        )
        warnings.append(text.format(days=paid_days))
    return warnings


def build_cost_rows(summary: EvaluationSummary) -> list[tuple[str, str]]:
    """Return the front page's (label, amount) rows below the purchase and annual cost."""
    estimate, model, requirements = summary.estimate_cost(), summary.cost_model, summary.plan.needs
    amounts = [(tr("Over five years"), estimate.five_year_cost)]
    if model.purchase_items:
        amounts.insert(0, (tr("To run, each year"), estimate.operating_cost))
    if count := summary.compute_annual_count():
        amounts.append(
            (
                tr(COVERAGE_LABELS[summary.coverage_metric].unit_cost_label),
                summary.compute_unit_cost(count),
            )
        )
    if minutes := summary.annual_minutes_gained:
        amounts.append((tr("Cost for each minute gained"), summary.compute_unit_cost(minutes)))
    rows = [(name, format_total_cost(amount, estimate)) for name, amount in amounts]
    if model.annual_budget is not None:
        rows.append(
            (tr("Yearly budget"), format_money_for_prose(model.annual_budget, model.currency))
        )
    if requirements:
        staff = (
            f"{model.count_pilots(requirements):,} / {model.count_pilots_on_duty(requirements):,}"
        )
        rows.append((tr("Pilots: employed / on duty at once"), staff))
    return rows


def build_cost_section(tables: PlanTables) -> list[Html]:
    """Return the cost section, from the weekly costs or from the itemized estimate."""
    summary = tables.evaluation.summary
    if summary.cost_model.has_weekly_item:
        return [render_tag("h2", tr("Cost")), *_build_weekly_cost_blocks(tables)]
    blocks = _build_estimate_blocks(summary)
    if summary.has_own_costs and summary.cost_model.annual_budget is None:
        text = tr(
            "The search weighed bases, routes and flights by weekly costs, which come to "
            "{cost:,.0f} a week. Your prices take their place in the totals above."
        )
        blocks.append(render_note(text.format(cost=summary.plan.weekly_cost)))
    return [render_tag("h2", tr("Cost")), *blocks]


def build_tradeoff_section(summary: EvaluationSummary) -> list[Html]:
    """Return the table of cost and coverage by fleet size, or no blocks if there is no curve."""
    if not summary.curve:
        return []
    labels, currency = COVERAGE_LABELS[summary.coverage_metric], summary.cost_model.currency
    estimates = [summary.estimate_cost(fleet) for fleet in summary.curve]
    series = (
        (
            format_currency_heading(tr("To sign for"), currency),
            [b.purchase_cost for b in estimates],
            _format_amount,
        ),
        (
            format_currency_heading(tr("Cost a year"), currency),
            [b.annual_cost for b in estimates],
            _format_amount,
        ),
        (tr(labels.name), [fleet.share for fleet in summary.curve], format_percent),
        (
            tr(labels.count_label),
            [summary.compute_annual_count(fleet) for fleet in summary.curve],
            format_approximate_count,
        ),
        (
            tr("Limit for this aircraft and speed"),
            [fleet.bound for fleet in summary.curve],
            format_percent,
        ),
    )
    columns = {tr("Drones"): [format_fleet_size(fleet) for fleet in summary.curve]} | {
        name: ["–" if value is None else format_value(value) for value in values]
        for name, values, format_value in series
        if any(value is not None for value in values)
    }
    text = tr(labels.curve_note)
    if any(fleet.bound is not None for fleet in summary.curve):
        text += " " + tr(
            "The limit is proven for the same aircraft, speed, cells, dwells and patrol hours. A "
            "faster patrol or a wider camera can pass it."
        )
    rows = list(zip(*columns.values(), strict=True))
    title = render_tag("h2", tr("What more drones would buy"))
    return [
        title,
        render_table(list(columns), rows, "l" + "r" * (len(columns) - 1)),
        render_note(text),
    ]


def _format_amount(amount: float | None) -> str:
    """Format `amount` without a currency."""
    return format_money(amount, "")


def _build_estimate_blocks(summary: EvaluationSummary) -> list[Html]:
    """Return the tables of purchases and yearly costs, with notes.

    Quantities are listed even without prices, for use in a request for quotations.
    """
    model, requirements = summary.cost_model, summary.plan.needs
    estimate = summary.estimate_cost()

    def build_item_table(
        title: str, items: tuple[LineItem, ...], totals: dict[str, float | None]
    ) -> Html:
        """Render an HTML table of the quantity, price and amount of `items`, then `totals`."""
        rows = [
            [
                get_item_label(item.kind),
                f"{item.quantity:,.0f}",
                _format_amount(item.price),
                _format_amount(item.amount),
            ]
            for item in items
        ]
        rows += [[name, "", "", _format_amount(amount)] for name, amount in totals.items()]
        headers = [
            format_currency_heading(heading, model.currency)
            for heading in (tr("Price"), tr("Amount"))
        ]
        return render_table([title, tr("Quantity"), *headers], rows, "lrrr", has_total_row=True)

    depreciation_label = tr("The purchase, spread over {years:g} years", years=model.life_years)
    yearly_totals = {
        depreciation_label: estimate.annual_depreciation,
        tr("Cost a year"): estimate.annual_cost,
    }
    texts = [
        tr(
            "Five years cost {cost}: five years of running, and the purchase once for each service "
            "life that begins in them. Tax, interest and inflation are not counted.",
            cost=format_total_cost(estimate.five_year_cost, estimate),
        )
        if estimate.five_year_cost is not None
        else ""
    ]
    if requirements:
        texts += [
            tr(
                "The fleet makes {flights:,.0f} flights a year if the weather never stops it, and "
                "a battery lasts for {cycles:,} of them.",
                flights=requirements.flights_a_year,
                cycles=model.battery_cycles,
            ),
            tr(
                "Drones in the air at once: {aloft:,}. One pilot may fly {each:,}, so it takes "
                "{duty:,} on duty, for {hours:,.0f} hours a year. One person works {own:,.0f} of "
                "those hours.",
                aloft=requirements.in_air_at_once,
                each=model.drones_per_pilot,
                duty=model.count_pilots_on_duty(requirements),
                hours=requirements.hours_a_year,
                own=model.pilot_hours,
            ),
        ]
    return [
        build_item_table(
            tr("Bought at the start"),
            estimate.purchase_items,
            {tr("To sign for"): estimate.purchase_cost},
        ),
        build_item_table(tr("Paid each year"), estimate.annual_items, yearly_totals),
        render_bullets(filter(None, texts)),
    ]


def _collect_weekly_cost_warnings(tables: PlanTables) -> list[str]:
    """Return warnings about weekly costs that are missing or still have the study's defaults."""
    warnings = []
    model, defaults = tables.problem.cost_model, Costs()
    has_station_costs = all(
        base_metrics.base.cost is not None for base_metrics in tables.evaluation.fleet.bases
    )
    is_default = {
        tr("bases"): model.site == defaults.base and not has_station_costs,
        tr("routes"): model.route == defaults.route and bool(tables.schedule.routes),
        tr("sorties"): model.sortie == defaults.charge,
        tr("flying minutes"): model.flying_minute == defaults.energy_per_min,
    }
    if any(is_default.values()):
        text = tr(
            "These costs are still the defaults from a published study of Tianjin, not your own: "
            "{items}. Enter yours and plan again before you rely on the total."
        )
        warnings.append(text.format(items=_join_flagged_names(is_default)))
    is_missing = {
        tr("drones"): not model.get_price(CostItem.ADDITIONAL_PER_DRONE)
        and not tables.evaluation.fleet.cost.drones,
        tr("batteries"): not model.get_price(CostItem.ADDITIONAL_PER_BATTERY),
        tr("staff"): not model.get_price(CostItem.ADDITIONAL_STAFF),
    }
    if any(is_missing.values()):
        warnings.append(
            tr("The cost has no amount for: {items}.", items=_join_flagged_names(is_missing))
        )
    return warnings


def _build_weekly_cost_blocks(tables: PlanTables) -> list[Html]:
    """Return the table of weekly and yearly cost by item, with a note."""
    summary = tables.evaluation.summary
    weekly, weeks, currency = summary.cost, WEEKS_PER_YEAR, summary.cost_model.currency
    cost_items: list[tuple[str, float, float]] = [
        (tr("Bases"), summary.bases, weeks * weekly.bases),
        (tr("Routes"), summary.routes, weeks * weekly.routes),
        (tr("Battery charges"), weeks * weekly.sorties, weeks * weekly.charging),
        (tr("Flying minutes"), weeks * weekly.flying_min, weeks * weekly.flying),
    ]
    if summary.calls:
        flights = 365 * sum(base.calls_per_day for base in tables.evaluation.fleet.bases)
        cost_items = [cost_item for cost_item in cost_items if cost_item[1]]
        cost_items.append((tr("Flights to calls"), flights, weeks * weekly.calls))
    if weekly.drones:
        cost_items.append((tr("Drones, by the week"), summary.plan.drones, weeks * weekly.drones))
    estimate = summary.estimate_cost()
    extra_items = estimate.annual_items[1:]
    cost_items += [
        (get_item_label(item.kind), item.quantity, item.amount or 0.0) for item in extra_items
    ]
    total = estimate.annual_cost or 0.0
    rows: list[list[Any]] = []
    for name, count, cost in cost_items:
        fraction = cost / (total or 1)
        amounts = (f"{amount:,.0f}" for amount in (count, cost / weeks, cost))
        rows.append([name, *amounts, f"{fraction:.0%}", render_bar(fraction)])
    rows.append([tr("Total"), "", f"{total / weeks:,.0f}", f"{total:,.0f}", "100%", ""])
    headers = (
        tr("Item"),
        tr("Quantity"),
        format_currency_heading(tr("A week"), currency),
        format_currency_heading(tr("A year"), currency),
        tr("Share"),
        "",
    )
    text = tr("Charges and flying minutes are counted over a year.")
    if not currency:
        text += " " + tr("Amounts are in the currency of the costs that were entered.")
    if extra_items:
        text += " " + tr(
            "The amounts for drones, batteries and staff were added afterwards: they did not shape "
            "the plan, and a budget's weekly cost does not cover them."
        )
    return [render_table(headers, rows, "lrrrrl", has_total_row=True), render_note(text)]


def _join_flagged_names(flags: dict[str, bool]) -> str:
    """Return the keys of `flags` whose value is true, separated by commas."""
    return ", ".join(name for name, is_flagged in flags.items() if is_flagged)
