"""Errors that explain why a budget is infeasible, and notes on settings that have no effect."""

from __future__ import annotations

import math

from .....i18n import format_truncated_list, mark, tr
from ....core.diagnostics import create_error, create_warning, join_message_clauses, join_messages
from ....core.errors import NoPlanError
from ....core.validation import get_settings
from ....model.problem import Problem, Rules, Weights
from .instance import PatrolInstance
from .minimum_budget import RequiredBudget
from .params import PARAMS
from .takeoffs import Takeoffs, compute_cost, count_drones


def describe_ignored_settings(problem: Problem) -> list[str]:
    """Return a note on any non-default settings that apply only to location-routing."""
    names = [
        declared.format_name(key)
        for group, keys in (
            (problem.rules, ("high_risk_surplus", "backup_base")),
            (problem.weights, get_settings(Weights)),
        )
        for key, declared in get_settings(group).items()
        if key in keys and getattr(group, key) != declared.default
    ]
    text = mark(
        "A plan within a budget need not meet the demands, and may leave a point unwatched. So "
        "these settings were not applied: {settings}."
    )
    return (
        [
            create_warning(
                "settings_ignored_within_budget", text, settings=join_message_clauses(names)
            )
        ]
        if names
        else []
    )


def describe_idle_stations(instance: PatrolInstance) -> list[str]:
    """Return a note on locked stations that reach no point with fires, if there are any."""
    bases = instance.data.problem.bases
    names = [bases[base].label for base in instance.locked if base not in instance.mandatory_tours]
    text = tr(
        "These locked stations reach no point with fires, so they are paid for but get no drone: "
        "{names}. Unlock them to save their cost."
    )
    return [text.format(names=format_truncated_list(names))] if names else []


def build_cheapest_takeoffs(instance: PatrolInstance) -> Takeoffs:
    """Return the cheapest plan: one daily sortie, or one for each locked station that can fly.

    Raise `NoPlanError` if there is nothing to patrol, or the budget cannot pay for that plan.
    """
    data = instance.data
    if not instance.fires.any() and not instance.min_visits:
        raise NoPlanError(
            tr("No point has fires that the camera sees, so there is nothing to plan for.")
        )
    if not instance.bases:
        text = tr(
            "No station can reach a point with fires and return within {limit:g} min, which is "
            "what the battery and the patrol hours allow. Raise the endurance, or patrol longer."
        )
        raise NoPlanError(text.format(limit=instance.limit_min))
    if not instance.peak.mean_weight and not instance.min_visits:
        template = mark(
            "No fires start in the patrol hours{@fires_by_hour}. Patrol at other hours."
        )
        raise NoPlanError(create_error("no_fires_in_patrol_hours", template))
    if len(instance.mandatory_tours) > instance.max_drones:
        text = tr(
            "Each locked station gets a drone, but {count} are locked and the budget has {drones} "
            "drone(s). Raise the budget, or unlock some of these: {names}."
        )
        names = format_truncated_list(
            [data.problem.bases[base].label for base in instance.mandatory_tours]
        )
        raise NoPlanError(
            text.format(
                count=len(instance.mandatory_tours), drones=instance.max_drones, names=names
            )
        )
    if instance.mandatory_tours:
        takeoffs = {tour: [0] for tour in instance.mandatory_tours.values()}
    elif len(instance.locked) < data.max_bases:
        choices = [{tour: [0]} for tour in map(instance.find_cheapest_tour, instance.bases) if tour]
        takeoffs = min(choices, key=lambda choice: compute_cost(instance, choice))
    else:
        template = mark(
            "The locked stations reach no point, and no further base is allowed{@max_bases}."
        )
        raise NoPlanError(create_error("locked_stations_reach_nothing", template))
    if compute_cost(instance, takeoffs) > instance.max_cost and not instance.min_visits:
        text = tr(
            "A weekly cost of {budget:,.0f} is too low for any plan. The cheapest, with one sortie "
            "a day and any locked stations, costs {least:,.0f}. Raise the budget to that at least."
        )
        raise NoPlanError(
            text.format(budget=instance.max_cost, least=math.ceil(compute_cost(instance, takeoffs)))
        )
    return takeoffs


def check_patrol_hours(instance: PatrolInstance) -> None:
    """Raise `NoPlanError` if the patrol hours are too short to reach a required point."""
    data = instance.data
    if not instance.min_visits:
        return
    served = {point for points in instance.reach for point in points}
    unreachable_points = [
        point for point, bases in enumerate(data.reaching_bases) if bases and point not in served
    ]
    if unreachable_points:
        text = mark(
            "The patrol hours are too short for a visit to these points: {ids}. Patrol for at "
            "least {minutes} min, or set the least visits a day{@min_visits_per_day} to 0."
        )
        ids = format_truncated_list([data.problem.points[point].id for point in unreachable_points])
        raise NoPlanError(
            create_error(
                "patrol_hours_too_short",
                text,
                ids=ids,
                minutes=math.ceil(data.shortest_route_min[unreachable_points].max()),
            )
        )


def format_timeout_note(instance: PatrolInstance, takeoffs: Takeoffs, elapsed_s: float) -> str:
    """Return the note for a plan whose construction timed out before using the full budget."""
    drones = count_drones(instance, takeoffs)
    used_fraction = max(
        drones / instance.max_drones, compute_cost(instance, takeoffs) / instance.max_cost
    )
    advised_s = (
        PARAMS.advised_time_factor * elapsed_s / max(used_fraction, 1 / instance.data.n_points)
    )
    text = tr(
        "The time limit was reached before the whole budget was allocated, so this plan of "
        "{drones} drone(s) is far from the best. Allow a time limit of about {seconds:,} s, or use "
        "fewer stations or larger cells."
    )
    return text.format(drones=drones, seconds=30 * math.ceil(advised_s / 30))


def build_insufficient_budget_error(
    instance: PatrolInstance, required: RequiredBudget | None, proven: bool
) -> NoPlanError:
    """Return the error for a budget that does not pay for the required visits.

    `required` is the budget of a feasible plan, if one was found.
    """
    if proven:
        text = tr("This budget cannot give every point {visits} visit(s) a day.")
    else:
        text = tr(
            "No plan was found that gives every point {visits} visit(s) a day on this budget."
        )
    text = text.format(visits=instance.min_visits)
    if required:
        template = mark(
            "{drones} drone(s) and a weekly cost of {cost:,.0f} would be enough. Raise the budget, "
            "or ask for fewer visits{@min_visits_per_day}."
        )
        advice: str = create_error(
            "budget_too_small_for_visits",
            template,
            drones=required.drones,
            cost=math.ceil(required.weekly_cost),
        )
    else:
        rules = instance.data.problem.rules
        names = [
            get_settings(Rules)[key].format_value(key, getattr(rules, key))
            for key in ("max_bases", "max_routes_per_base", "max_route_min")
            if getattr(rules, key)
        ]
        template = mark(
            "A larger budget gave no plan either. Ask for fewer visits{@min_visits_per_day}, "
            "patrol longer, or loosen the rules."
        )
        advice = join_messages(
            create_error("visits_infeasible", template), join_message_clauses(names)
        )
    return NoPlanError(join_messages(text, advice))
