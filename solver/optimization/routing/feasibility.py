"""Infeasibility checks that run before the search, and their messages."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error, create_warning, join_message_clauses, join_messages
from ...core.errors import NoPlanError, OutOfReachError
from ...core.validation import get_settings
from ...geometry.airspace import get_airspace
from ...model.plan import CUT_OFF, IN_ZONE, OUT_OF_RANGE, OUT_OF_REACH, UNSERVED_REASONS, Unserved
from ...model.problem import EXCLUDED, LOCKED, Base, Problem
from ...model.problem_data import ProblemData
from ..runtime.deadline import Deadline
from ..runtime.milp import solve_binary_program


def check_stations(data: ProblemData) -> list[str]:
    """Run `check_station_list` on the stations of `data`."""
    return check_station_list(data.problem, data.in_zone[data.n_points :])


def check_station_list(problem: Problem, in_zone: np.ndarray) -> list[str]:
    """Return notes on the stations that no-fly zones exclude, given the mask `in_zone`.

    Raise `NoPlanError` if one of them is locked, or if no station is usable.
    """
    blocked = [base for base, inside in zip(problem.bases, in_zone, strict=True) if inside]
    blocked = [base for base in blocked if base.status != EXCLUDED]
    locked = [base for base in blocked if base.status == LOCKED]
    if locked:
        text = mark("These stations are locked in, but lie in a no-fly zone: {names}. Unlock them.")
        if problem.no_fly_buffer_m:
            text = mark("These stations are locked in, but cannot be bases: {names}. Unlock them.")
        names = format_truncated_list([base.label for base in locked])
        reasons = _describe_blocked_stations(problem, locked) if problem.no_fly_buffer_m else []
        error = create_error("locked_stations_in_no_fly_zone", text, names=names)
        raise NoPlanError(join_messages(error, *reasons))
    if all(
        base.status == EXCLUDED or inside
        for base, inside in zip(problem.bases, in_zone, strict=True)
    ):
        text = mark("Every station is ruled out. Allow at least one.")
        if blocked:
            text = mark("No station is left to be a base.")
        error = create_error("no_usable_station", text)
        raise NoPlanError(join_messages(error, *_describe_blocked_stations(problem, blocked)))
    return _describe_blocked_stations(problem, blocked)


def _describe_blocked_stations(problem: Problem, bases: Sequence[Base]) -> list[str]:
    """Return messages that say which `bases` are in a zone and which only in its buffer.

    The problem's zones include the buffer, so a blocked station may be outside every original zone.
    """
    buffer_m, messages = problem.no_fly_buffer_m, []
    depths = [_compute_boundary_distance_m(problem, base) for base in bases]
    inside = [base.label for base, depth in zip(bases, depths, strict=True) if depth >= buffer_m]
    in_buffer = [base.label for base, depth in zip(bases, depths, strict=True) if depth < buffer_m]
    if inside and buffer_m:
        text = tr("These stations lie in a no-fly zone or its buffer, and are ruled out: {names}.")
        messages.append(text.format(names=format_truncated_list(inside)))
    elif inside:
        text = tr("These stations lie in a no-fly zone, and are ruled out: {names}.")
        messages.append(text.format(names=format_truncated_list(inside)))
    if in_buffer:
        text = mark(
            "These stations lie outside the no-fly zones, but within their buffer of {buffer:g} m, "
            "and are ruled out: {names}. A smaller buffer{@NO_FLY_BUFFER} would free them."
        )
        messages.append(
            create_warning(
                "stations_in_no_fly_buffer",
                text,
                buffer=buffer_m,
                names=format_truncated_list(in_buffer),
            )
        )
    return messages


def _compute_boundary_distance_m(problem: Problem, base: Base) -> float:
    """Return the distance from `base` to the nearest boundary of a no-fly zone."""
    nearest = math.inf
    for ring in (ring for zone in problem.no_fly_zones for ring in zone):
        starts = np.array([complex(x - base.x, y - base.y) for x, y in ring])
        edges = np.roll(starts, -1) - starts
        fraction = np.clip((-starts / np.where(edges == 0, 1, edges)).real, 0, 1)
        nearest = min(nearest, np.abs(starts + fraction * edges).min())
    return float(nearest)


def find_unreachable_points(data: ProblemData) -> list[Unserved]:
    """Return the points that no station can serve, with the endurance that would reach each."""
    problem = data.problem
    unreachable = np.flatnonzero([not bases for bases in data.reaching_bases])
    if not len(unreachable):
        return []
    airspace = get_airspace(problem.no_fly_zones)
    base_nodes = data.n_points + np.flatnonzero(data.allowed)
    usable_fraction = 1 - problem.drone.reserve_percent / 100
    result = []
    for index in unreachable:
        point = problem.points[index]
        positions = data.flight_times.positions[np.append(index, base_nodes)]
        in_radio_range = np.abs(positions[1:] - positions[0]) <= (
            problem.drone.radio_range_m or np.inf
        )
        if not in_radio_range.any() and not data.in_zone[index]:
            result.append(Unserved(point.id, OUT_OF_RANGE))
            continue
        path_lengths_m = airspace.compute_distances(
            positions, 0 * base_nodes, np.arange(1, len(positions))
        )
        metres = path_lengths_m[in_radio_range].min(initial=np.inf)
        if metres == np.inf:
            result.append(Unserved(point.id, IN_ZONE if data.in_zone[index] else CUT_OFF))
            continue
        minutes = 2 * metres / data.flight_times.metres_per_min + point.dwell_min
        minutes = (minutes + problem.drone.takeoff_landing_min) / usable_fraction
        result.append(Unserved(point.id, OUT_OF_REACH, math.ceil(10 * minutes + 1e-9) / 10))
    return result


def describe_unserved(problem: Problem, unserved: Sequence[Unserved]) -> str:
    """Return a message that lists the `unserved` points by reason."""
    messages = []
    out_of_reach = [entry for entry in unserved if entry.reason == OUT_OF_REACH]
    if out_of_reach:
        messages.append(
            tr(
                "No station can reach {count} point(s) and dwell there within {limit:g} min. They "
                "are, each with the endurance in minutes that it needs: {points}. An endurance of "
                "{endurance:g} min reaches all.",
                count=len(out_of_reach),
                limit=problem.route_limit_min,
                points=format_truncated_list(
                    [f"{entry.point} ({entry.endurance_min:g})" for entry in out_of_reach]
                ),
                endurance=max(entry.endurance_min or 0 for entry in out_of_reach),
            )
        )
        if problem.rules.max_route_min is not None:
            template = mark("The limit on route time{@max_route_min} must allow it too.")
            messages.append(create_error("points_out_of_reach", template))
    for reason in (OUT_OF_RANGE, IN_ZONE, CUT_OFF):
        ids = [entry.point for entry in unserved if entry.reason == reason]
        if ids:
            text = tr("{reason}, and so unserved: {points}.")
            messages.append(
                text.format(reason=tr(UNSERVED_REASONS[reason]), points=format_truncated_list(ids))
            )
    return join_messages(*messages)


def check_unserved_points(data: ProblemData, unserved: list[Unserved], may_skip: bool) -> str:
    """Return the note on the `unserved` points, or raise `OutOfReachError`.

    It is raised if all points are unserved, or if any is out of range and `may_skip` is false.
    """
    text = describe_unserved(data.problem, unserved)
    point_ids = [entry.point for entry in unserved]
    if len(unserved) == data.n_points:
        raise OutOfReachError(text, point_ids)
    if not may_skip and any(u.reason in (OUT_OF_REACH, OUT_OF_RANGE) for u in unserved):
        template = mark("Or choose to plan without them{@skip_unreachable}.")
        advice = create_error("points_out_of_reach", template)
        raise OutOfReachError(join_messages(text, advice), point_ids)
    return text


def check_rules(data: ProblemData, deadline: Deadline) -> list[int] | None:
    """Raise `NoPlanError` if the rules are provably infeasible.

    If `max_bases` is restrictive, return a small set of bases that reaches all points, if one is
    found.
    """
    problem = data.problem
    if data.locked.sum() > data.max_bases:
        text = mark(
            "{count} stations are locked in, but at most {most} bases are allowed{@max_bases}. "
            "Unlock some, or allow more."
        )
        raise NoPlanError(
            create_error(
                "too_many_locked_stations", text, count=data.locked.sum(), most=data.max_bases
            )
        )
    without_backup = [
        problem.points[p].id for p in data.needs_backup if len(data.reaching_bases[p]) < 2
    ]
    if without_backup:
        text = mark(
            "Only one station can reach these high-risk points, so they cannot have a second "
            "base{@backup_base}: {points}. Add a station, raise the endurance, or drop the rule."
        )
        raise NoPlanError(
            create_error("no_backup_base", text, points=format_truncated_list(without_backup))
        )

    max_bases = min(data.max_bases, int(data.allowed.sum()))
    min_routes = math.ceil(data.min_dwell_minutes.sum() / data.usable_min - 1e-6)
    if min_routes > max_bases * data.max_routes:
        text = mark(
            "The minimum dwells alone fill {routes} routes, but {bases} base(s) with at most "
            "{each} route(s) each{@max_routes_per_base} fly only {most}. Allow more of either."
        )
        routes_per_base = data.max_routes
        raise NoPlanError(
            create_error(
                "too_few_routes_allowed",
                text,
                routes=min_routes,
                bases=max_bases,
                each=routes_per_base,
                most=max_bases * routes_per_base,
            )
        )
    return _solve_base_set_cover(data, deadline) if data.max_bases < data.allowed.sum() else None


def make_no_plan_error(problem: Problem, is_proven: bool) -> NoPlanError:
    """Return the error that lists the active rules as infeasible, with or without proof."""
    rules = [
        declaration.format_value(key, getattr(problem.rules, key))
        for key, declaration in get_settings(problem.rules).items()
        if getattr(problem.rules, key)
    ]
    if is_proven:
        text = mark("No plan can keep these rules together: {rules}. Loosen one of them.")
    else:
        text = mark(
            "No plan was found that keeps these rules together: {rules}. They may be impossible. "
            "Loosen one of them, or search for longer."
        )
    code = "rules_infeasible" if is_proven else "no_plan_found"
    return NoPlanError(create_error(code, text, rules=join_message_clauses(rules)))


def _solve_base_set_cover(data: ProblemData, deadline: Deadline) -> list[int] | None:
    """Return the smallest set of bases found that reaches all points, or None.

    Raise `NoPlanError` if the lower bound on its size exceeds `max_bases`.
    """
    starts = np.cumsum([0, *map(len, data.reachable_points)])
    shape = (data.n_points, data.n_bases)
    reach = sparse.csc_array(
        (np.ones(starts[-1]), np.concatenate(data.reachable_points), starts), shape
    )
    required_count = np.ones(data.n_points)
    required_count[data.needs_backup] = 2
    result = solve_binary_program(
        np.ones(data.n_bases),
        reach,
        (required_count, np.full(data.n_points, np.inf)),
        (data.locked.astype(float), data.allowed.astype(float)),
        deadline,
        node_limit=200,
    )
    if result.bound > data.max_bases + 1e-6:
        template = mark(
            "Reaching every point takes at least {least} bases, but at most {most} are "
            "allowed{@max_bases}. Allow more, or raise the endurance."
        )
        text: str = create_error(
            "too_few_bases_allowed",
            template,
            least=math.ceil(result.bound - 1e-6),
            most=data.max_bases,
        )
        if data.locked.any() or len(data.needs_backup):
            text = join_messages(text, tr("That count includes locked stations and second bases."))
        raise NoPlanError(text)
    return None if result.solution is None else np.flatnonzero(result.solution).tolist()
