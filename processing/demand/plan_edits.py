"""Apply a user's edits of the stops layer or the bases layer to a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...i18n import format_truncated_list, tr
from ...solver import InputError, Plan, Route, Stop
from ...solver.core.validation import check_number

_REQUIRED_STOP_FIELDS = ("route", "base", "order", "point", "dwell_min")


def apply_stop_edits(plan: Plan, rows: Sequence[dict[str, Any]]) -> Plan:
    """Return `plan` with its routes rebuilt from the `rows` of an edited stops layer.

    An existing route retains its frequency and take-off times. A new route has none until it is
    rescheduled.
    """
    missing = [name for name in _REQUIRED_STOP_FIELDS if not rows or name not in rows[0]]
    if missing:
        raise InputError(
            tr(
                "The edited stops are empty, or lack these fields: {fields}.",
                fields=format_truncated_list(missing),
            )
        )
    original_routes = {f"R{n}": route for n, route in enumerate(plan.routes, 1)}
    rows_by_route: dict[str, list[dict[str, Any]]] = {route_id: [] for route_id in original_routes}
    for row in rows:
        for name in ("order", "dwell_min"):
            check_number(f"{row['route']}, {row['point']}: {name}", row[name])
        rows_by_route.setdefault(str(row["route"]), []).append(row)
    routes = []
    for route_id, stops in rows_by_route.items():
        bases = sorted({str(row["base"]) for row in stops})
        if len(bases) > 1:
            text = tr(
                "The stops of route {id} name several bases: {bases}. Give them all the same."
            )
            raise InputError(text.format(id=route_id, bases=format_truncated_list(bases)))
        if stops:
            ordered = sorted(stops, key=lambda row: row["order"])
            visits = tuple(Stop(str(row["point"]), row["dwell_min"]) for row in ordered)
            route = original_routes.get(route_id, Route(bases[0], 0.0, ()))
            routes.append(replace(route, base=bases[0], stops=visits))
    standby_bases = [
        base for base in plan.bases if all(route.base != base for route in plan.routes)
    ]
    bases = list(dict.fromkeys([*(route.base for route in routes), *standby_bases]))
    return replace(plan, bases=tuple(bases), routes=tuple(routes))


def apply_dock_edits(plan: Plan, rows: Sequence[dict[str, Any]]) -> Plan:
    """Return `plan` with the drone counts in the `rows` of an edited bases layer.

    A base retains its patrol routes if it still has a drone.
    """
    if not rows or not {"id", "drones"} <= rows[0].keys():
        raise InputError(tr("The edited bases are empty, or lack the fields id and drones."))
    drones_by_base = {}
    for row in rows:
        drone_count = row["drones"] or 0
        drone_count = (
            int(drone_count)
            if isinstance(drone_count, float) and drone_count.is_integer()
            else drone_count
        )
        check_number(f"{row['id']}: drones", drone_count, maximum=10_000, integer=True)
        if drone_count:
            drones_by_base[str(row["id"])] = drone_count
    routes = tuple(route for route in plan.routes if route.base in drones_by_base)
    return replace(plan, bases=tuple(drones_by_base), standby=drones_by_base, routes=routes)
