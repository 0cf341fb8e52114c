"""Derive dwell times from the camera, the speed and the cell size."""

from __future__ import annotations

import math
from dataclasses import replace

from ...model.problem import Problem
from ...model.problem_data import build_problem_data
from .camera import estimate_sweep_minutes

# The remainder of a sortie is for transit, so that several stations can serve a cell.
_MAX_DWELL_FRACTION = 0.75
_MIN_DWELL_MINUTES = 0.5
_SLACK_MINUTES = 0.1


def with_camera_dwells(problem: Problem) -> Problem:
    """Return `problem` with each dwell set to the time that sweeps the point's entire cell.

    Dwells are limited by the battery and the patrol hours.
    """
    limit_min = min(problem.route_limit_min, problem.patrol_hours.length_min)
    max_dwell_min = _MAX_DWELL_FRACTION * (limit_min - problem.drone.takeoff_landing_min)
    zero_dwell_points = tuple(replace(point, dwell_min=0.0) for point in problem.points)
    round_trips_min = build_problem_data(
        replace(problem, points=zero_dwell_points)
    ).shortest_route_min.tolist()
    points = []
    for point, round_trip_min in zip(problem.points, round_trips_min, strict=True):
        dwell_min = min(estimate_sweep_minutes(point, problem.drone), max_dwell_min)
        if round_trip_min < limit_min:
            dwell_min = min(dwell_min, limit_min - round_trip_min - _SLACK_MINUTES)
        dwell_min = max(math.floor(100 * dwell_min) / 100, _MIN_DWELL_MINUTES)
        points.append(
            replace(point, dwell_min=dwell_min, dwell_max=max(dwell_min, point.dwell_max))
        )
    return replace(problem, points=tuple(points))
