"""The five destroy operators. Each removes about `count` points from the solution."""

from __future__ import annotations

from collections.abc import Callable

from numpy.random import Generator

from .state import AlnsState, remove_stop

# points that worst_cost_removal ranks, so that its time is independent of size
_SAMPLE_SIZE = 150
_NOISE_RANGE = 0.6, 1.4  # random factors on each saving, for diversification
_CANDIDATE_BASE_COUNT = 5  # the nearest closed bases; a farther one would seldom be used
# Thresholds on a uniform draw in base_removal: below the first it only makes a base free to open,
# above the second it only closes one, and between them it does both.
_OPEN_ONLY_THRESHOLD = 0.2
_OPEN_THRESHOLD = 0.8

DestroyOperator = Callable[[AlnsState, int, Generator], None]


def random_removal(state: AlnsState, count: int, rng: Generator) -> None:
    """Remove `count` random points."""
    state.remove_points(rng.choice(state.data.n_points, count, replace=False).tolist())


def worst_cost_removal(state: AlnsState, count: int, rng: Generator) -> None:
    """Remove the points whose removal saves most, with noise for diversification."""
    data = state.data
    sample = rng.choice(data.n_points, min(_SAMPLE_SIZE, data.n_points), replace=False).tolist()
    savings = []
    for point, noise in zip(sample, rng.uniform(*_NOISE_RANGE, len(sample)).tolist(), strict=True):
        tour = state.point_tours[point]
        if tour is not None:
            remaining_cost = (
                data.evaluate_tour(remove_stop(tour, point)) if len(tour.stops) > 1 else 0.0
            )
            savings.append(((remaining_cost - state.tours[tour]) * noise, point))
    state.remove_points(point for _, point in sorted(savings)[:count])


def route_removal(state: AlnsState, count: int, rng: Generator) -> None:
    """Remove entire routes near a random point, so that their points can be recombined."""
    target_count = len(state.unassigned) + count
    for point in state.data.neighbours[rng.integers(state.data.n_points)].tolist():
        tour = state.point_tours[point]
        if tour is not None and len(state.unassigned) < target_count:
            state.remove_points(tour.stops)


def base_removal(state: AlnsState, count: int, rng: Generator) -> None:
    """Close a base, waive the opening cost of another, or do both.

    A single point never offsets the cost of opening a base.
    """
    if not state.route_counts:
        return
    data = state.data
    base = sorted(state.route_counts)[rng.integers(len(state.route_counts))]
    points = [stop for tour in state.tours if tour.base == base for stop in tour.stops]
    center = points[rng.integers(len(points))]
    closed_bases = [
        other for other in data.reaching_bases[center] if other not in state.route_counts
    ][:_CANDIDATE_BASE_COUNT]
    draw = rng.random()
    if closed_bases and draw < _OPEN_THRESHOLD:
        state.free_bases.add(closed_bases[rng.integers(len(closed_bases))])
    if draw < _OPEN_ONLY_THRESHOLD:
        for point in data.neighbours[center].tolist():
            tour = state.point_tours[point]
            state.remove_points(tour.stops if tour else ())
    else:
        state.remove_points(points)
        state.forbidden_bases.add(base)


def cluster_removal(state: AlnsState, count: int, rng: Generator) -> None:
    """Remove the `count` points nearest to a random point."""
    state.remove_points(state.data.neighbours[rng.integers(state.data.n_points), :count].tolist())


DESTROY_OPERATORS: tuple[DestroyOperator, ...] = (
    random_removal,
    worst_cost_removal,
    route_removal,
    base_removal,
    cluster_removal,
)
