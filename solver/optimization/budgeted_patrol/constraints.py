"""Constraint checks that apply only to budgeted-patrol plans."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import numpy as np

from ....i18n import format_truncated_list, tr
from ...model.budget import DAY_MIN, Budget
from ...model.metrics import PlanMetrics, RouteMetrics
from ...model.plan import Plan
from ...model.timely_coverage import compute_peak_concurrency

_TOLERANCE = 1e-6


def count_required_drones(metrics: PlanMetrics, budget: Budget) -> dict[str, int]:
    """Return the number of drones required at each base id.

    It is the larger of the peak number busy at once and the number that the daily flight limit
    requires.
    """
    starts: dict[str, list[float]] = {}
    minutes: dict[str, list[float]] = {}
    for route_metrics in metrics.routes:
        takeoffs = route_metrics.route.takeoffs_min
        starts.setdefault(route_metrics.route.base, []).extend(takeoffs)
        minutes.setdefault(route_metrics.route.base, []).extend(
            [route_metrics.route_min] * len(takeoffs)
        )
    turnaround_min = metrics.problem.drone.turnaround_min
    return {
        base: max(
            compute_peak_concurrency(
                np.array(base_starts), np.array(minutes[base]) + turnaround_min
            ),
            math.ceil(len(base_starts) / (budget.flights_per_drone or math.inf)),
        )
        for base, base_starts in starts.items()
    }


def iter_budget_violations(
    metrics: PlanMetrics, evaluated: Plan, budget: Budget, exempt_points: Collection[str]
) -> Iterator[str]:
    """Yield a message for each violation of `budget`.

    `exempt_points` are the ids of points that no station can reach, which need no visits.
    """
    for route_metrics in metrics.routes:
        yield from _iter_takeoff_violations(route_metrics, budget)
    if budget.drones is not None and (evaluated.drones or 0) > budget.drones:
        text = tr("The plan keeps {count} drones busy; the budget is {most}.")
        yield text.format(count=evaluated.drones, most=budget.drones)
    max_cost = budget.weekly_cost
    if max_cost is not None and evaluated.weekly_cost > max_cost * (1 + _TOLERANCE):
        text = tr("The plan costs {cost:,.0f} a week; the budget is {most:,.0f}.")
        yield text.format(cost=evaluated.weekly_cost, most=max_cost)
    arrivals = metrics.compute_arrivals_min()
    undervisited = [
        id_
        for id_ in metrics.points_by_id
        if len(arrivals.get(id_, ())) < budget.min_visits_per_day and id_ not in exempt_points
    ]
    if undervisited:
        text = tr("These points get fewer than {least} visit(s) a day: {ids}.")
        yield text.format(least=budget.min_visits_per_day, ids=format_truncated_list(undervisited))


def _iter_takeoff_violations(route_metrics: RouteMetrics, budget: Budget) -> Iterator[str]:
    """Yield a message for each violation by one route's take-off times."""
    takeoffs = route_metrics.route.takeoffs_min
    if not takeoffs:
        text = tr("Route {id} has no take-off times (takeoffs_min). Add them, or reschedule.")
        yield text.format(id=route_metrics.id)
        return
    if not all(0 <= takeoff < DAY_MIN for takeoff in takeoffs):
        text = tr("Route {id} has a take-off outside the day: give minutes from 0 to below 1440.")
        yield text.format(id=route_metrics.id)
    if not math.isclose(route_metrics.sorties_per_day, len(takeoffs), rel_tol=1e-5):
        text = tr("Route {id} has {count} take-offs, but its frequency makes {sorties:.6g} a day.")
        yield text.format(
            id=route_metrics.id, count=len(takeoffs), sorties=route_metrics.sorties_per_day
        )
    if budget.is_all_day:
        return
    opening_min = 60 * budget.patrol_from_h - _TOLERANCE
    last_takeoff_min = max((takeoff - opening_min) % DAY_MIN for takeoff in takeoffs)
    if last_takeoff_min + route_metrics.route_min > budget.patrol_min + 2 * _TOLERANCE:
        text = tr("Route {id} is in the air outside the patrol hours, {start:g} to {end:g}.")
        yield text.format(
            id=route_metrics.id, start=budget.patrol_from_h, end=budget.patrol_until_h
        )
