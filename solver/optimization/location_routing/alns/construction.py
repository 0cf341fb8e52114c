"""Greedy construction: open the base that covers most points, and build nearest-neighbor tours."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ....model.problem_data import ProblemData, Tour


def build_greedy_tours(
    data: ProblemData, allowed_bases: Collection[int] | None = None
) -> list[Tour]:
    """Return tours from `allowed_bases`, or from any base.

    Tight limits may leave points unserved.
    """
    unserved = np.ones(data.n_points, bool)
    cover_counts = np.array([len(points) for points in data.reachable_points])
    if allowed_bases is not None:
        cover_counts[~np.isin(np.arange(data.n_bases), list(allowed_bases))] = 0
    tours: list[Tour] = []
    opened = set(np.flatnonzero(data.locked).tolist())
    while cover_counts.max() > 0:
        # Locked bases are already paid for, so they come first.
        base = int(np.argmax(cover_counts + data.n_points * (data.locked & (cover_counts > 0))))
        cover_counts[base] = 0
        if base not in opened and len(opened) >= data.max_bases:
            continue
        opened.add(base)
        for _ in range(data.max_routes):
            tour = build_nearest_neighbor_tour(data, base, unserved)
            if not tour.stops:
                break
            tours.append(tour)
            for stop in tour.stops:
                cover_counts[data.reaching_bases[stop]] -= 1
    return tours


def build_nearest_neighbor_tour(
    data: ProblemData, base: int, unserved: np.ndarray, first: int | None = None
) -> Tour:
    """Build a tour from `base` by appending the nearest point that fits.

    Each appended point is cleared in `unserved`.
    """
    depot = current = data.n_points + base
    points = data.reachable_points[base]
    tour, slack_min = Tour(base, ()), data.usable_min
    if first is not None:
        slack_min -= data.flight_times.get_leg_min(depot, first) + data.min_dwell_minutes[first]
        tour, current, unserved[first] = Tour(base, (first,)), first, False
    while True:
        points = points[unserved[points]]
        leg_min = data.flight_times.get_legs_min(current, points)
        needed_min = leg_min + data.min_dwell_minutes[points]
        fits = needed_min + data.flight_times.get_legs_min(points, depot) <= slack_min + 1e-9
        if not fits.any():
            return tour
        nearest = int(np.argmin(np.where(fits, leg_min, np.inf)))
        current = int(points[nearest])
        extended = Tour(base, (*tour.stops, current))
        if data.evaluate_tour(extended) == math.inf:
            return tour
        tour, slack_min, unserved[current] = extended, slack_min - needed_min[nearest], False
