"""Enumeration of all feasible routes of a subproblem, each in its shortest stop order."""

from __future__ import annotations

import numpy as np

from ...model.problem_data import ProblemData
from ...model.route_period import TOLERANCE_MIN
from ..runtime.deadline import Deadline
from .route_arrays import RouteArrays, find_group_minima, hash_integers
from .subproblem import Subproblem

_BATCH_SIZE = 2_000_000  # (path, next point) pairs per batch
_MAX_PATHS_PER_ROUTE = 4  # and per stop; above this the enumeration is aborted
_MAX_LEG_MATRIX_SIZE = 10 * _BATCH_SIZE  # legs between one base's points
# Bases differ, so those processed so far may exceed their proportional part of `max_routes`.
_QUOTA_EXTRA_BASES = 3
_QUOTA_FACTOR = 1.5
_PROBE_THRESHOLD = 10_000  # paths; above this, probing is faster than extending them
_PROBE_COUNT = 200


def enumerate_routes(
    data: ProblemData, subproblem: Subproblem, max_routes: float, deadline: Deadline
) -> RouteArrays | None:
    """Return all routes.

    Return None if there are more than about `max_routes`, or if `deadline` expires.
    """
    reachable_points = subproblem.find_reachable_points(data)
    # A seeded shuffle makes the processed bases a random sample, so oversized cases abort early.
    order = np.random.default_rng(0).permutation(np.flatnonzero([len(r) for r in reachable_points]))
    parts, count = [RouteArrays.from_tours(data, [])], 0
    for base_count, index in enumerate(order, 1):
        quota = (
            min(
                max_routes,
                max_routes * (base_count + _QUOTA_EXTRA_BASES) * _QUOTA_FACTOR / len(order),
            )
            - count
        )
        base_routes = _enumerate_base_routes(
            data, int(subproblem.bases[index]), reachable_points[index], quota
        )
        if base_routes is None or deadline.is_expired:
            return None
        parts += base_routes
        count += sum(map(len, base_routes))
    return RouteArrays.concatenate(parts)


def _enumerate_base_routes(
    data: ProblemData, base: int, points: np.ndarray, max_routes: float
) -> list[RouteArrays] | None:
    """Return the routes of `base` grouped by stop count, or None if they exceed `max_routes`.

    Paths are extended one stop at a time, retaining the shortest for each point set and last point.
    By the triangle inequality, a path that cannot return in time has no feasible extension.
    """
    if len(points) ** 2 > _MAX_LEG_MATRIX_SIZE:
        return None
    base_legs_min = data.flight_times.get_legs_min(data.n_points + base, points)
    min_dwells = data.min_dwell_minutes[points]
    step_min = data.flight_times.get_legs_min(points[:, None], points) + min_dwells
    np.fill_diagonal(step_min, np.inf)
    step_and_return_min = step_min + base_legs_min
    shortest_step_min = step_and_return_min.min(axis=1, initial=np.inf)
    limit = data.usable_min + TOLERANCE_MIN
    member_hash, last_hash = hash_integers(points + 1), hash_integers(-1 - points)

    paths = np.arange(len(points))[None, :]
    elapsed_min, set_hashes = base_legs_min + min_dwells, member_hash
    batches = []
    while paths.shape[1]:
        tour_min = elapsed_min + base_legs_min[paths[-1]]
        best = find_group_minima(set_hashes, tour_min)
        stops = points[paths[:, best]].astype(np.int32)
        cost = data.evaluate_tours(
            stops, tour_min[best] - data.min_dwell_minutes[stops].sum(axis=0)
        )
        routes = RouteArrays(np.full(len(best), base, np.int32), stops, cost)
        batches.append(routes.select(np.flatnonzero(cost < np.inf)))
        max_routes -= len(best)

        should_probe = paths.shape[1] > _PROBE_THRESHOLD
        if should_probe and _is_estimate_above_limit(
            paths, limit - elapsed_min, step_min, step_and_return_min, max_routes
        ):
            return None

        extendable = np.flatnonzero(elapsed_min + shortest_step_min[paths[-1]] <= limit)
        parents, next_points, count = [extendable[:0]], [extendable[:0]], 0
        rows = _BATCH_SIZE // len(points)
        for start in range(0, len(extendable), rows):
            block = extendable[start : start + rows]
            is_feasible = (
                step_and_return_min[paths[-1, block]] <= (limit - elapsed_min[block])[:, None]
            )
            is_feasible[np.arange(len(block)), paths[:, block]] = False
            row, point = np.nonzero(is_feasible)
            parents.append(block[row])
            next_points.append(point)
            count += len(row)
            if count > max_routes * _MAX_PATHS_PER_ROUTE * len(paths):
                return None
        if max_routes < 0:
            return None
        parent, point = np.concatenate(parents), np.concatenate(next_points)
        elapsed_min = elapsed_min[parent] + step_min[paths[-1, parent], point]
        set_hashes = set_hashes[parent] + member_hash[point]
        nondominated = find_group_minima(set_hashes + last_hash[point], elapsed_min)
        paths = np.vstack([paths[:, parent[nondominated]], point[nondominated]])
        elapsed_min, set_hashes = elapsed_min[nondominated], set_hashes[nondominated]
    return batches


def _is_estimate_above_limit(
    paths: np.ndarray,
    remaining_min: np.ndarray,
    step_min: np.ndarray,
    step_and_return_min: np.ndarray,
    max_routes: float,
) -> bool:
    """Return whether `paths` extend to more than `max_routes` routes, by Knuth's random probing.

    Each point set is assumed to occur in all its orders, so the count is an underestimate.
    """
    rng, probes = np.random.default_rng(0), np.arange(_PROBE_COUNT)
    sample = rng.integers(paths.shape[1], size=_PROBE_COUNT)
    set_counts = np.full(_PROBE_COUNT, paths.shape[1] / len(paths))
    paths, remaining_min = paths[:, sample], remaining_min[sample]
    while set_counts.any() and set_counts.mean() <= max_routes:
        is_feasible = step_and_return_min[paths[-1]] <= remaining_min[:, None]
        is_feasible[probes, paths] = False
        point = (is_feasible * rng.random(is_feasible.shape)).argmax(axis=1)
        remaining_min = remaining_min - step_min[paths[-1], point]
        paths = np.vstack([paths, point])
        set_counts *= is_feasible.sum(axis=1) / len(paths)
    return bool(set_counts.any())
