"""Messages for missions rejected because of terrain gaps or elevated no-fly zones."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ....i18n import format_truncated_list, mark
from ...core.diagnostics import create_error
from ...model.cell_shapes import build_cell_shape
from ...model.metrics import RouteMetrics
from .height_profile import sample_path
from .mission import FlightEnvironment

_MAX_LISTED_ROUTES = 100


def describe_terrain_gaps(environment: FlightEnvironment, routes: Iterable[RouteMetrics]) -> str:
    """Return a message naming the `routes` near a blocking terrain gap, or an empty string."""
    if not environment.surface.has_terrain or environment.surface.allows_gaps:
        return ""
    route_ids = [
        route.id
        for route in routes
        if environment.surface.is_near_blocking_gap(_sample_route_positions(environment, route))
    ]
    message = mark(
        "The terrain has gaps under these routes, and no mission is written over a gap: {ids}. "
        "Give complete terrain or, if the gaps are only water, allow them{@ALLOW_TERRAIN_GAPS}."
    )
    return (
        create_error(
            "terrain_gaps", message, ids=format_truncated_list(route_ids, _MAX_LISTED_ROUTES)
        )
        if route_ids
        else ""
    )


def describe_ceiling_violation(environment: FlightEnvironment) -> str:
    """Return a message if the ceiling is above the zones' floor, or an empty string."""
    floor_m, ceiling_m = environment.metrics.problem.no_fly_floor_m, environment.settings.ceiling_m
    if floor_m is None or ceiling_m <= floor_m:
        return ""
    message = mark(
        "The plan passes under zones that begin {floor:g} m above the ground, but the "
        "ceiling{@CEILING_M} is {ceiling:g} m. Lower it, or plan again with this ceiling."
    )
    return create_error("ceiling_above_zone_floor", message, floor=floor_m, ceiling=ceiling_m)


def describe_altitude_violation(
    environment: FlightEnvironment, altitudes_m: Iterable[float]
) -> str:
    """Return a message if any of `altitudes_m` reaches the zones' floor, or an empty string.

    Without terrain nothing is checked, and the user's value for the highest ground is trusted.
    """
    floor_m = environment.metrics.problem.no_fly_floor_altitude_m
    if (
        floor_m is None
        or not environment.surface.has_terrain
        or (altitude_m := max(altitudes_m)) < floor_m
    ):
        return ""
    message = mark(
        "The plan passes under zones that may begin {floor:,.0f} m above sea level, but missions "
        "would climb to {altitude:,.0f} m. Plan again with the true highest "
        "ground{@HIGHEST_GROUND_M}."
    )
    return create_error("altitude_above_zone_floor", message, floor=floor_m, altitude=altitude_m)


def _sample_route_positions(environment: FlightEnvironment, route: RouteMetrics) -> np.ndarray:
    """Return sample positions along the path of `route`, and on a grid over its cells."""
    step_m = environment.surface.coarse_step_m
    positions = [sample_path(np.array([complex(*xy) for xy in route.path]), step_m)[0]]
    for stop in route.route.stops:
        left, bottom, right, top = build_cell_shape(
            environment.metrics.points_by_id[stop.point]
        ).bounds
        xs, ys = np.arange(left, right, step_m), np.arange(bottom, top, step_m)
        positions.append((xs + 1j * ys[:, None]).ravel())
    return np.concatenate(positions)
