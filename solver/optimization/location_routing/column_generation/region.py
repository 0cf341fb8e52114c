"""Select regions of a solution to re-optimize, and merge the results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...routing.subproblem import Subproblem
from ...runtime.events import SearchEvent
from ..common.events import REGIONS_STAGE
from ..common.solution import RoutingSolution, build_solution

# A region starts at about this many points, within these numbers of tours.
_INITIAL_POINTS = 50.0
_MAX_INITIAL_TOURS = 16.0
_MIN_TOURS = 4.0
# The size grows after a solved region and shrinks after a timeout, so that about 60% are solved.
_GROWTH = 1.12
_SHRINKAGE = 0.85
_MAX_ASPECT_RATIO = 2  # a region's length over its width
_BASE_MOVE_PROBABILITY = 0.25  # regions that may move bases are slower, and improve less often
# The annealer takes larger regions, and a small problem as one. Its tables are quadratic in the
# points.
_ANNEALED_POINTS = 150
_ANNEALED_BASE_MOVE_PROBABILITY = 0.5
_MAX_SINGLE_REGION_POINTS = 250
_MAX_ANNEALED_POINTS = 800
# Its first sweep is short, to improve the whole area early. Each further sweep is longer.
_INITIAL_S_PER_POINT = 0.003
_DURATION_GROWTH = 2.5
_MAX_S_PER_POINT = 0.025


@dataclass(frozen=True)
class SearchRegion:
    """Holds the tours to re-optimize.

    `cost` covers these tours and all open bases, which the subproblem includes.
    """

    tours: tuple[Tour, ...]
    subproblem: Subproblem
    cost: float
    moves_bases: bool


@dataclass(frozen=True)
class RegionResult(SearchEvent):
    """The result for one region.

    `tours` is empty if nothing cheaper was found. `solved` means that the search was exhaustive.
    """

    region: SearchRegion
    tours: tuple[Tour, ...]
    bases: tuple[int, ...]
    solved: bool = False
    stage: str = REGIONS_STAGE


class RegionSelector:
    """Covers the area evenly, with regions as large as can be solved within their time limit."""

    def __init__(self, data: ProblemData, rng: np.random.Generator) -> None:
        self._data, self._rng = data, rng
        self._selection_counts = np.zeros((2, data.n_points))
        self._annealing_counts = np.zeros(data.n_points)
        self._sizes: list[float] = []

    @property
    def all_annealed(self) -> bool:
        """Whether every point has been included in at least one annealing region."""
        return bool(self._annealing_counts.all())

    def pick_for_pool(
        self, solution: RoutingSolution, busy_tours: Collection[Tour]
    ) -> SearchRegion:
        """Return a region around one of the least often selected points.

        The region avoids `busy_tours` if possible.
        """
        data = self._data
        if not self._sizes:  # long routes make a region hard, so start with fewer of them
            size = _INITIAL_POINTS * len(solution.tours) / data.n_points
            self._sizes = [min(max(size, _MIN_TOURS), _MAX_INITIAL_TOURS)] * 2
        may_move_bases = int(self._rng.random() < _BASE_MOVE_PROBABILITY)
        visits = self._selection_counts[may_move_bases]
        center = np.argmin(visits + self._rng.random(data.n_points))
        size = round(self._sizes[may_move_bases])
        region = select_region(
            data, solution, int(center), size, bool(may_move_bases), self._rng, busy_tours
        )
        visits[region.subproblem.points] += 1
        return region

    def pick_for_annealing(
        self, solution: RoutingSolution, busy_tours: Collection[Tour]
    ) -> tuple[SearchRegion, float]:
        """Return a region for the annealer, and its time limit in seconds."""
        data, rng = self._data, self._rng
        center = int(np.argmin(self._annealing_counts + rng.random(data.n_points)))
        sweeps = self._annealing_counts[center]
        if data.n_points <= _MAX_SINGLE_REGION_POINTS:
            region = _build_region(data, solution, list(solution.tours), True)
        else:
            size = max(_ANNEALED_POINTS * len(solution.tours) // data.n_points, 2)
            may_move_bases = sweeps > 0 and rng.random() < _ANNEALED_BASE_MOVE_PROBABILITY
            region = select_region(data, solution, center, size, may_move_bases, rng, busy_tours)
            if len(region.subproblem.points) > _MAX_ANNEALED_POINTS:
                region = select_region(data, solution, center, size, False, rng, busy_tours)
        self._annealing_counts[np.append(region.subproblem.points, center)] += 1
        growth = _DURATION_GROWTH ** min(sweeps, 10)
        return region, len(region.subproblem.points) * min(
            _INITIAL_S_PER_POINT * growth, _MAX_S_PER_POINT
        )

    def update_size(self, region: SearchRegion, solved: bool) -> None:
        """Grow the region size if `region` was solved, and shrink it otherwise."""
        size = self._sizes[region.moves_bases] * (_GROWTH if solved else _SHRINKAGE)
        # prevents unbounded growth on a small plan
        max_size = 2.0 * len(region.tours) + _MIN_TOURS
        self._sizes[region.moves_bases] = min(max(size, _MIN_TOURS), max_size)


def merge_region(
    data: ProblemData,
    solution: RoutingSolution,
    region: SearchRegion,
    tours: Sequence[Tour],
    bases: Sequence[int],
) -> RoutingSolution | None:
    """Return `solution` with the region's new `tours`, or None if they are no longer compatible."""
    inside = set(region.subproblem.points.tolist())
    outside_tours = [tour for tour in solution.tours if inside.isdisjoint(tour.stops)]
    return build_solution(data, [*outside_tours, *tours], {*bases, *solution.bases})


def select_region(
    data: ProblemData,
    solution: RoutingSolution,
    center: int,
    size: int,
    moves_bases: bool,
    rng: np.random.Generator,
    busy_tours: Collection[Tour] = (),
) -> SearchRegion:
    """Return a region of about `size` tours near node `center`.

    The region avoids `busy_tours` if possible.
    """
    # Scale distances along a random direction, so that region boundaries vary.
    offset = (data.flight_times.xy - data.flight_times.xy[center]) @ np.array([1, 1j])
    offset *= np.exp(1j * rng.uniform(0, np.pi))
    distance = np.hypot(offset.real * rng.uniform(1, _MAX_ASPECT_RATIO), offset.imag).tolist()

    tours = [tour for tour in solution.tours if tour not in busy_tours]
    if len(tours) < size:
        tours = list(solution.tours)
    tours.sort(key=lambda tour: sum(distance[stop] for stop in tour.stops) / len(tour.stops))
    if moves_bases:
        # A base can move only if all its tours are in the region.
        route_counts, included_bases = Counter(tour.base for tour in tours), set[int]()
        for base in dict.fromkeys(tour.base for tour in tours):
            if (
                included_bases
                and sum(route_counts[b] for b in included_bases) + route_counts[base] > size
            ):
                break
            included_bases.add(base)
        size = max(size, sum(route_counts[base] for base in included_bases))
        tours.sort(key=lambda tour: tour.base not in included_bases)
    return _build_region(data, solution, tours[:size], moves_bases)


def _build_region(
    data: ProblemData, solution: RoutingSolution, tours: list[Tour], moves_bases: bool
) -> SearchRegion:
    """Return the region that re-solves `tours`, with nearby bases too if `moves_bases`."""
    points = np.array(sorted(stop for tour in tours for stop in tour.stops))
    outside = Counter(tour.base for tour in solution.tours)
    outside.subtract(tour.base for tour in tours)
    nearby = (
        {base for point in points for base in data.reaching_bases[point]} if moves_bases else set()
    )
    bases = np.array(sorted(solution.bases | nearby))
    route_counts = np.array([outside[base] for base in bases.tolist()])
    is_fixed_open = (route_counts > 0) | data.locked[bases] | ~np.isin(bases, sorted(nearby))
    cost = sum(map(data.evaluate_tour, tours)) + data.base_cost[sorted(solution.bases)].sum()
    subproblem = Subproblem(
        points, bases, is_fixed_open, np.maximum(data.max_routes - route_counts, 0)
    )
    return SearchRegion(tuple(tours), subproblem, float(cost), moves_bases)
