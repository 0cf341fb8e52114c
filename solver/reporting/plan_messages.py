"""A short description of a plan, for logs and the command line."""

from __future__ import annotations

from ...i18n import tr
from ..evaluation.headline import describe_gap
from ..model.plan import Plan


def describe_plan(plan: Plan) -> str:
    """Return a one-line summary of the plan's cost, size, coverage, gap and alternative."""
    text = tr("Weekly cost: {cost:,.0f}. Bases: {bases}. Routes: {routes}.")
    if plan.in_time_share is not None:
        text = tr("Weekly cost, before calls: {cost:,.0f}. Bases: {bases}. Routes: {routes}.")
    totals = text.format(cost=plan.weekly_cost, bases=len(plan.bases), routes=len(plan.routes))
    messages = [totals]
    if plan.drones is not None:
        messages.append(tr("Drones: {drones}.", drones=plan.drones))
    if plan.in_time_share is not None:
        messages.append(tr("Calls in time, as predicted: {share:.2%}.", share=plan.in_time_share))
    if plan.first_share is not None:
        text = tr("Calls before the engine, as predicted: {share:.2%}.")
        messages.append(text.format(share=plan.first_share))
    if plan.routes and plan.timely_share is not None and plan.window_min is not None:
        text = tr("Fires reached within {window:g} min, as planned: {share:.2%}.")
        messages.append(text.format(window=plan.window_min, share=plan.timely_share))
    messages.append(describe_gap(plan.gap_percent))
    if alternative := plan.alternative:
        text = tr("The best plan reaches {share:.2%} for {cost:,.0f} a week.")
        if alternative.weekly_cost < plan.weekly_cost:
            text = tr("A cheaper plan reaches {share:.2%} for {cost:,.0f} a week.")
        messages.append(
            text.format(share=alternative.timely_share or 0.0, cost=alternative.weekly_cost)
        )
    return " ".join(messages)
