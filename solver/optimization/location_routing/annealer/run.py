"""One annealing run on a subproblem, with a fixed set of bases."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...routing.subproblem import Subproblem
from ...runtime.deadline import Deadline
from ...runtime.jit import Kernel
from .string_removal import (
    OVERRUN_TOLERANCE_MIN,
    RNG_STATE,
    ROW_COUNT,
    UNASSIGNED_COUNT,
    KernelData,
    KernelWorkspace,
    TourArrays,
    run_annealing_steps,
)

# Temperatures, relative to the mean flight cost per point, which is what a step can change.
_INITIAL_TEMPERATURE = 0.7
_FINAL_TEMPERATURE = 0.06
_MIN_FLIGHT_COST_FRACTION = 0.05  # of the avoidable cost; keeps the temperature above 0
_BATCH_COUNT = 100  # the temperature and the overrun penalty change between batches
_MAX_BATCH_STEPS = 2000  # so that the deadline is checked often
# The overrun penalty adapts by this factor, so that the target fraction of steps ends feasible.
_PENALTY_FACTOR = 1.2
_TARGET_FEASIBLE_FRACTION = 0.07
_INITIAL_PENALTY = 2.0  # per minute of overrun, relative to the mean cost of a tour minute
_MIN_PENALTY, _MAX_PENALTY = 0.2, 1000
_RECORD_AFTER_PROGRESS = 0.3  # later tours are good enough to recombine


class StringRemovalAnnealer:
    """Runs `kernel`, which is `run_annealing_steps`, compiled or not.

    `visited_tours` collects the tours of the later steps of each run.
    """

    def __init__(
        self,
        data: ProblemData,
        subproblem: Subproblem,
        tours: Sequence[Tour],
        kernel: Kernel,
        rng: np.random.Generator,
    ) -> None:
        self._data, self._subproblem, self._kernel, self._rng = data, subproblem, kernel, rng
        points = subproblem.points
        self._nodes = np.append(points, data.n_points + subproblem.bases)
        self._node_index = {node: index for index, node in enumerate(self._nodes.tolist())}
        legs = data.flight_times.get_legs_min(self._nodes[:, None], self._nodes)
        self.trips_min = 2 * legs[len(points) :, : len(points)]
        reaches = np.zeros((len(legs), len(points)), bool)
        for row, reach in zip(
            reaches[len(points) :], subproblem.find_reachable_points(data), strict=True
        ):
            row[np.searchsorted(points, reach)] = True
        self.trips_min[~reaches[len(points) :]] = np.inf
        self._legs, self._reaches = legs, reaches
        self._nearest = self._to_kernel_array(
            np.argsort(legs[: len(points), : len(points)], kind="stable")
        )
        cost = data.compute_avoidable_cost(sum(map(data.evaluate_tour, tours)), points)
        flight_cost = max(cost - data.route_cost * len(tours), _MIN_FLIGHT_COST_FRACTION * cost)
        self._point_cost = flight_cost / sum(len(tour.stops) for tour in tours)
        self._minute_cost = cost / len(tours) / data.usable_min
        cumulative_dwell = np.sort(data.min_dwell_minutes[points]).cumsum()
        self._width = int(np.searchsorted(cumulative_dwell, data.usable_min)) + 2
        self.visited_tours: dict[Tour, None] = {}

    def run(
        self,
        bases: Sequence[int],
        initial_tours: Sequence[Tour],
        max_tours: int,
        steps: int,
        deadline: Deadline,
    ) -> list[Tour] | None:
        """Return the best feasible tours from `bases`, or None.

        Cooling accelerates to meet `deadline`.
        """
        n_points = len(self._subproblem.points)
        base_indices = np.searchsorted(self._subproblem.bases, bases)
        node_indices = np.append(np.arange(n_points), n_points + base_indices)
        kernel_data, nodes = (
            self._build_kernel_data(node_indices, max_tours),
            self._nodes[node_indices].tolist(),
        )
        initial_tours = [
            initial_tours[index] for index in self._rng.permutation(len(initial_tours))[:max_tours]
        ]
        tours, workspace = self._build_state(bases, base_indices, initial_tours)
        saved, best = (
            self._build_state(bases, base_indices, initial_tours)[0],
            self._build_state(bases, base_indices, ())[0],
        )
        penalty, best_cost = _INITIAL_PENALTY, math.inf
        batch_size = min(steps // _BATCH_COUNT + 1, _MAX_BATCH_STEPS)
        duration_s = deadline.remaining_s
        for step_count in range(0, steps, batch_size):
            progress = step_count / steps
            if deadline.is_finite:
                progress = max(progress, 1 - deadline.remaining_s / max(duration_s, 1e-9))
            temperature = (
                self._point_cost
                * _INITIAL_TEMPERATURE
                * (_FINAL_TEMPERATURE / _INITIAL_TEMPERATURE) ** progress
            )
            best_cost, feasible_steps = self._kernel(
                kernel_data,
                tours,
                saved,
                best,
                workspace,
                batch_size,
                temperature,
                penalty * self._minute_cost,
                best_cost,
            )
            if workspace.counters[UNASSIGNED_COUNT] or deadline.is_expired:
                break
            penalty *= (
                _PENALTY_FACTOR
                if feasible_steps < _TARGET_FEASIBLE_FRACTION * batch_size
                else 1 / _PENALTY_FACTOR
            )
            penalty = min(max(penalty, _MIN_PENALTY), _MAX_PENALTY)
            if progress > _RECORD_AFTER_PROGRESS:
                self.visited_tours.update(
                    dict.fromkeys(self._extract_tours(tours, workspace, nodes))
                )
        if best_cost == math.inf:
            return None
        best_tours = self._extract_tours(best, workspace, nodes)
        self.visited_tours.update(dict.fromkeys(best_tours))
        return best_tours

    def _to_kernel_array(self, values: np.ndarray) -> Any:
        """Return `values` as a list for the uncompiled kernel.

        That kernel indexes lists much faster than arrays.
        """
        return values.tolist() if self._kernel is run_annealing_steps else values

    def _build_kernel_data(self, node_indices: np.ndarray, max_tours: int) -> KernelData:
        """Return the annealing kernel's input: the subproblem's data for `node_indices`."""
        data, points, convert = self._data, self._subproblem.points, self._to_kernel_array
        return KernelData(
            n_points=len(points),
            max_tours=max_tours,
            usable_min=float(data.usable_min),
            route_cost=float(data.route_cost),
            sortie_cost=float(data.sortie_cost),
            minute_cost=float(data.minute_cost),
            legs=convert(np.ascontiguousarray(self._legs[np.ix_(node_indices, node_indices)])),
            nearest=self._nearest,
            reaches=convert(self._reaches[node_indices]),
            min_dwell_minutes=convert(data.min_dwell_minutes[points]),
            demand=convert(data.demand[points]),
            max_period_min=convert(data.max_period_min[points]),
            dwell_cost=convert(data.dwell_cost[points]),
        )

    def _build_state(
        self, bases: Sequence[int], base_indices: np.ndarray, initial_tours: Iterable[Tour]
    ) -> tuple[TourArrays, KernelWorkspace]:
        """Return the kernel's state for those `initial_tours` that `bases` can take.

        All other points are unassigned.
        """
        data, n_points = self._data, len(self._subproblem.points)
        tours = TourArrays(
            stops=np.zeros((n_points + 1, self._width), np.int64),
            size=np.zeros(n_points + 1, np.int64),
            depot=np.full(n_points + 1, n_points, np.int64),
            flight_min=np.zeros(n_points + 1),
            slack_min=np.full(n_points + 1, float(data.usable_min)),
            cost=np.zeros(n_points + 1),
        )
        capacity = np.append(
            np.zeros(n_points), self._subproblem.route_capacity[base_indices]
        ).astype(np.int64)
        point_rows = np.full(n_points, -1, np.int64)
        depots = {base: depot for depot, base in enumerate(bases, n_points)}
        row = 0
        for tour in initial_tours:
            if tour.base not in depots or capacity[depots[tour.base]] <= 0:
                continue
            stops = [self._node_index[stop] for stop in tour.stops]
            capacity[depots[tour.base]] -= 1
            point_rows[stops] = row
            tours.stops[row, : len(stops)] = stops
            tours.size[row] = len(stops)
            tours.depot[row] = depots[tour.base]
            tours.flight_min[row] = data.compute_flight_min(tour)
            tours.slack_min[row] -= (
                tours.flight_min[row] + data.min_dwell_minutes[list(tour.stops)].sum()
            )
            tours.cost[row] = data.evaluate_tour(tour) - data.fixed_cost[list(tour.stops)].sum()
            row += 1
        counters = np.zeros(4, np.int64)
        counters[UNASSIGNED_COUNT] = (point_rows < 0).sum()
        counters[ROW_COUNT] = row
        counters[RNG_STATE] = self._rng.integers(1, 2**31 - 1)
        workspace = KernelWorkspace(
            capacity=capacity,
            point_rows=point_rows,
            unassigned=np.argsort(point_rows, kind="stable").astype(np.int64),
            sort_keys=np.zeros(n_points),
            changed_rows=np.zeros(n_points + 1, np.int64),
            is_changed=np.zeros(n_points + 1, bool),
            counters=counters,
        )
        return TourArrays(*map(self._to_kernel_array, tours)), KernelWorkspace(
            *map(self._to_kernel_array, workspace)
        )

    def _extract_tours(
        self, tours: TourArrays, workspace: KernelWorkspace, nodes: list[int]
    ) -> list[Tour]:
        """Return the rows of `tours` that fit the battery, as `Tour` objects."""
        return [
            Tour(
                nodes[tours.depot[row]] - self._data.n_points,
                tuple(nodes[stop] for stop in tours.stops[row][: tours.size[row]]),
            )
            for row in range(workspace.counters[ROW_COUNT])
            if tours.size[row] and tours.slack_min[row] > -OVERRUN_TOLERANCE_MIN
        ]
