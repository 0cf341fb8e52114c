"""Plan validation: recompute a plan's metrics and list its constraint violations."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...i18n import format_truncated_list, tr
from ..core.errors import InputError
from ..model.metrics import PlanMetrics, RouteMetrics
from ..model.plan import Plan
from ..model.problem import EXCLUDED, LOCKED, Problem
from ..model.problem_data import build_problem_data
from .common.problem_type import BoundSpec, ProblemType, ValidationContext
from .registry import BOUND_KEYS, get_problem_type

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Check:
    """The result of `check_plan`.

    `plan` has the recomputed metrics, `faults` lists the constraint violations, and `corrections`
    lists the declared metrics that were wrong.
    """

    plan: Plan
    faults: tuple[str, ...]
    corrections: tuple[str, ...]


def check_plan(problem: Problem, plan: Plan) -> Check:
    """Recompute the metrics of `plan`, and list the constraints of `problem` that it violates."""
    return validate_plan(problem, plan)[0]


def validate_plan(problem: Problem, plan: Plan) -> tuple[Check, PlanMetrics]:
    """Return the result of `check_plan`, and the `PlanMetrics` from which it was computed."""
    unknown_ids = _find_unknown_ids(problem, plan)
    violations = []
    if unknown_ids:
        text = tr(
            "The problem has no station or point called {ids}; they are left out of the cost."
        )
        violations.append(text.format(ids=format_truncated_list(unknown_ids)))
    stations, points = {b.id for b in problem.bases}, {p.id for p in problem.points}
    routes = [
        replace(route, stops=tuple(stop for stop in route.stops if stop.point in points))
        for route in plan.routes
        if route.base in stations
    ]
    data = build_problem_data(problem) if problem.points else None
    # A point listed in `plan.unserved` is exempt only if no station can reach it.
    unreachable = {
        p.id
        for p, bases in zip(problem.points, data.reaching_bases if data else (), strict=True)
        if not bases
    }
    exempt = unreachable & {entry.point for entry in plan.unserved}
    exempt -= {stop.point for route in routes for stop in route.stops}
    problem_type = get_problem_type(problem)
    served_problem = problem if exempt == points else problem_type.exclude_points(exempt)
    metrics = PlanMetrics(served_problem, [base for base in plan.bases if base in stations], routes)

    violations += _iter_base_violations(metrics, plan)
    if plan.standby is not None and problem_type.standby_settings is None:
        violations.append(
            tr(
                "The plan answers calls, but the problem has none. Give the problem for which the "
                "plan was made."
            )
        )
    for route_metrics in metrics.routes:
        violations += _iter_route_violations(metrics, route_metrics, plan)
    evaluated = problem_type.evaluate_plan(metrics, plan)
    violations += problem_type.iter_violations(
        ValidationContext(plan, evaluated, metrics, data, exempt)
    )

    corrections = list(_iter_metric_corrections(problem_type, plan, evaluated))
    updated = problem_type.update_metrics(plan, evaluated)
    if updated.timely_share is not None:
        updated = metrics.with_timely_share(updated)
    # Bounds are dropped if there are violations, since they apply only to feasible plans.
    bounds: dict[str, Any] = dict.fromkeys(BOUND_KEYS)
    for bound in () if violations else problem_type.BOUNDS:
        if _is_bound_violated(bound, updated):
            text = tr(
                "The plan is better than its stated bound, {key}, so that bound is invalid and is "
                "dropped."
            )
            corrections.append(text.format(key=bound.key))
        else:
            bounds[bound.key] = getattr(plan, bound.key)
    return Check(replace(updated, **bounds), tuple(violations), tuple(corrections)), metrics


def _iter_metric_corrections(
    problem_type: ProblemType, plan: Plan, evaluated: Plan
) -> Iterator[str]:
    """Yield a message for each metric that `plan` declares differently from `evaluated`."""
    text = tr("The plan states {key} = {stated:.10g}, but it is {value:.10g}.")
    for key in problem_type.DECLARED_METRICS:
        declared = getattr(plan, key)
        value = getattr(evaluated, key)
        if declared is None or value is None or math.isnan(declared):
            continue
        abs_tolerance = _TOLERANCE if key.endswith("_share") else 1e-4
        if not math.isclose(declared, value, rel_tol=_TOLERANCE, abs_tol=abs_tolerance):
            yield text.format(key=key, stated=declared, value=value)


def _is_bound_violated(bound: BoundSpec, plan: Plan) -> bool:
    """Return whether the score of `plan` is better than its declared `bound`."""
    limit = getattr(plan, bound.key)
    score = getattr(plan, bound.score)
    if limit is None or score is None:
        return False
    if bound.is_lower:
        return bool(limit > score * (1 + _TOLERANCE))
    return bool(limit < score - _TOLERANCE)


def require_valid_plan(problem: Problem, plan: Plan) -> tuple[PlanMetrics, Plan]:
    """Return the metrics and the re-evaluated `plan`. Raise `InputError` on any violation.

    Only a plan that passes this check may be flown or reported.
    """
    check, metrics = validate_plan(problem, plan)
    if check.faults:
        text = tr("The plan breaks its problem's rules. Correct it first: {faults}")
        raise InputError(text.format(faults=format_truncated_list(check.faults, 3)))
    return metrics, check.plan


def _find_unknown_ids(problem: Problem, plan: Plan) -> list[str]:
    """Return the base and point ids that `plan` uses but `problem` lacks."""
    bases = {*plan.bases, *(route.base for route in plan.routes)} - {b.id for b in problem.bases}
    points = {stop.point for route in plan.routes for stop in route.stops}
    return sorted(bases) + sorted(points - {point.id for point in problem.points})


def _iter_base_violations(metrics: PlanMetrics, plan: Plan) -> Iterator[str]:
    """Yield a message for each violated constraint on the open bases."""
    problem, rules = metrics.problem, metrics.problem.rules
    in_zone = metrics.airspace.is_in_zone(np.array([complex(b.x, b.y) for b in problem.bases]))
    open_counts, route_counts = Counter(plan.bases), Counter(route.base for route in plan.routes)
    for index, base in enumerate(problem.bases):
        if open_counts[base.id] > 1:
            yield tr("Base {name} is listed twice.", name=base.label)
        if base.status == LOCKED and base.id not in open_counts:
            yield tr("Station {name} is locked in, but is not open.", name=base.label)
        if base.status == EXCLUDED and base.id in open_counts:
            yield tr("Station {name} is ruled out, but is open.", name=base.label)
        if in_zone[index] and base.id in open_counts:
            yield tr("Base {name} lies in a no-fly zone.", name=base.label)
        if route_counts[base.id] > (rules.max_routes_per_base or math.inf):
            text = tr("Base {name} flies {count} routes; the limit is {most}.")
            yield text.format(
                name=base.label, count=route_counts[base.id], most=rules.max_routes_per_base
            )
    if len(open_counts) > (rules.max_bases or math.inf):
        text = tr("{count} bases are open; the limit is {most}.")
        yield text.format(count=len(open_counts), most=rules.max_bases)


def _iter_route_violations(
    metrics: PlanMetrics, route_metrics: RouteMetrics, plan: Plan
) -> Iterator[str]:
    """Yield a message for each constraint that one route violates."""
    route, limit = route_metrics.route, metrics.problem.route_limit_min
    if route.base not in plan.bases:
        yield tr(
            "Route {id} starts at {base}, which is not open.", id=route_metrics.id, base=route.base
        )
    if not route.stops or len({stop.point for stop in route.stops}) < len(route.stops):
        yield tr("Route {id} is empty, or visits a point twice.", id=route_metrics.id)
    if not route.frequency_per_min > 0:
        yield tr("Route {id} is never flown: its frequency must be above 0.", id=route_metrics.id)
    if route_metrics.is_blocked:
        yield tr("Route {id} cannot avoid a no-fly zone.", id=route_metrics.id)
    if route_metrics.route_min > limit + _TOLERANCE:
        text = tr("Route {id} takes {minutes:.2f} min; the limit is {limit:g}.")
        yield text.format(id=route_metrics.id, minutes=route_metrics.route_min, limit=limit)
    base = metrics.stations_by_id[route.base]
    radio_m = metrics.problem.drone.radio_range_m
    for stop in route.stops:
        point = metrics.points_by_id[stop.point]
        metres = math.hypot(point.x - base.x, point.y - base.y)
        if radio_m is not None and metres > radio_m + _TOLERANCE:
            text = tr(
                "Route {id} goes {metres:,.0f} m from its base, beyond the radio's {most:,.0f} m."
            )
            yield text.format(id=route_metrics.id, metres=metres, most=radio_m)
        if not point.dwell_min - _TOLERANCE <= stop.dwell_min <= point.dwell_max + _TOLERANCE:
            yield tr(
                "Route {id} dwells {dwell:.2f} min at {point}, outside {least:g} to {most:g}.",
                id=route_metrics.id,
                dwell=stop.dwell_min,
                point=point.id,
                least=point.dwell_min,
                most=point.dwell_max,
            )
