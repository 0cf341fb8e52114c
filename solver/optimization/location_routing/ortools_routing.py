"""Improve an initial solution by re-routing each open base's points with OR-Tools."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....i18n import tr
from ...model.problem_data import ProblemData, Tour
from ..runtime.deadline import Deadline
from ..runtime.events import NoteEvent, SearchEvent
from .common.events import ROUTING_STAGE, ExplorationReport, SolutionFound
from .common.solution import RoutingSolution, build_solution

_TICKS_PER_MIN = 10_000  # the routing solver counts in integers
_MAX_POINTS = 500


def reroute_solution(
    data: ProblemData, solution: RoutingSolution, deadline: Deadline
) -> Iterator[SearchEvent]:
    """Re-route each base of at most `_MAX_POINTS` stops with OR-Tools, until `deadline`.

    Yield the tours found and then the resulting solution, or only a note if OR-Tools is missing.

    OR-Tools ignores the dwell schedule, so its tours are evaluated exactly and used only where
    cheaper.
    """
    try:
        import ortools.constraint_solver.pywrapcp  # noqa: F401
    except (ImportError, OSError):
        yield NoteEvent(_format_missing_ortools_note())
        return
    bases = sorted({tour.base for tour in solution.tours})
    selected, proposed = [], []
    for base in bases:
        old = [tour for tour in solution.tours if tour.base == base]
        new = old
        if not deadline.is_expired and sum(len(tour.stops) for tour in old) <= _MAX_POINTS:
            new = route_base(data, old, deadline)
        cheaper_tours = select_cheaper_tours(data, old, new)
        selected += cheaper_tours if len(cheaper_tours) <= data.max_routes else old
        proposed += [tour for tour in new if data.evaluate_tour(tour) < np.inf]
    yield ExplorationReport(tours=tuple(proposed))
    result = build_solution(data, selected, solution.bases)
    if result:
        yield SolutionFound(result, ROUTING_STAGE)


def _format_missing_ortools_note() -> str:
    """Return the note that OR-Tools is not installed, with the reason on Python 3.15 or later."""
    note = tr(
        "OR-Tools is not installed, so its re-routing of each base was left out. "
        "The plan is complete and valid."
    )
    if sys.version_info < (3, 15):  # as the environment marker in pyproject.toml
        return note
    reason = tr("OR-Tools 9 has no release for Python 3.15 or later. To use it, run Python 3.14.")
    return f"{note} {reason}"


def route_base(data: ProblemData, tours: Sequence[Tour], deadline: Deadline) -> list[Tour]:
    """Return new tours through the points of one base's `tours`.

    `tours` are the initial solution.
    """
    from ortools.constraint_solver import pywrapcp

    base = tours[0].base
    points = [stop for tour in tours for stop in tour.stops]
    nodes = np.array([data.n_points + base, *points])
    flight = data.flight_times.get_legs_min(nodes[:, None], nodes) * _TICKS_PER_MIN
    dwell = np.append(0.0, data.min_dwell_minutes[points]) * _TICKS_PER_MIN
    manager = pywrapcp.RoutingIndexManager(len(nodes), len(tours), 0)
    routing = pywrapcp.RoutingModel(manager)
    routing.SetArcCostEvaluatorOfAllVehicles(
        routing.RegisterTransitMatrix(flight.astype(int).tolist())
    )
    minutes = routing.RegisterTransitMatrix((flight + dwell).astype(int).tolist())
    routing.AddDimension(minutes, 0, int(data.usable_min * _TICKS_PER_MIN) + 1, True, "battery")
    # A route's fixed cost, converted to flight minutes at the current mean period.
    period = np.mean(
        [schedule.period_min for schedule in map(data.schedule_tour, tours) if schedule]
    )
    fixed_cost_min = data.route_cost * float(period) / max(data.minute_cost, 1e-9)
    routing.SetFixedCostOfAllVehicles(int(min(fixed_cost_min, 1e5) * _TICKS_PER_MIN))

    parameters = pywrapcp.DefaultRoutingSearchParameters()
    # Stop at the first local optimum: the later stages gain more from further time.
    if deadline.is_finite:
        parameters.time_limit.FromMilliseconds(max(int(deadline.remaining_s * 1000), 10))
    routing.CloseModelWithParameters(parameters)
    index_of = {point: manager.NodeToIndex(node) for node, point in enumerate(points, 1)}
    start = routing.ReadAssignmentFromRoutes([[index_of[s] for s in t.stops] for t in tours], True)
    solution = start and routing.SolveFromAssignmentWithParameters(start, parameters)
    if not solution:
        return list(tours)
    result = []
    for vehicle in range(len(tours)):
        stops, index = [], solution.Value(routing.NextVar(routing.Start(vehicle)))
        while not routing.IsEnd(index):
            stops.append(points[manager.IndexToNode(index) - 1])
            index = solution.Value(routing.NextVar(index))
        if stops:
            result.append(Tour(base, tuple(stops)))
    return result


def select_cheaper_tours(data: ProblemData, old: Sequence[Tour], new: Sequence[Tour]) -> list[Tour]:
    """Return the cheaper side of each component of two routings.

    The routings are split into components in which both serve the same points.
    """
    owner = {stop: index for index, tour in enumerate(old) for stop in tour.stops}
    pairs = [(owner[s], index) for index, tour in enumerate(new, len(old)) for s in tour.stops]
    tours = [*old, *new]
    rows, columns = np.array(pairs, np.int32).T
    graph = sparse.coo_array((np.ones(len(pairs)), (rows, columns)), (len(tours), len(tours)))
    group = connected_components(graph, directed=False)[1]
    is_new = np.arange(len(tours)) >= len(old)
    change = np.bincount(
        group, np.where(is_new, 1, -1) * np.array([*map(data.evaluate_tour, tours)])
    )
    return list(compress(tours, (change < 0)[group] == is_new))
