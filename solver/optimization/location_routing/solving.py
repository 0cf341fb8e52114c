"""Entry point of the location-routing solver."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

from ....i18n import format_truncated_list, tr
from ...core.errors import NoPlanError, SolverError
from ...model.metrics import PlanMetrics
from ...model.plan import Plan, Route, Stop, Unserved
from ...model.problem import Problem
from ...model.problem_data import ProblemData
from ...model.settings import SolveSettings
from ..routing.feasibility import (
    check_rules,
    check_stations,
    check_unserved_points,
    find_unreachable_points,
    make_no_plan_error,
)
from ..runtime.bounds import describe_invalid_bound
from ..runtime.context import Result, SolveContext
from ..runtime.events import INITIAL_STAGE
from .alns.construction import build_greedy_tours
from .common.events import SolutionFound
from .common.solution import RoutingSolution, build_solution
from .coordinator import RoutingCoordinator


def solve_location_routing(problem: Problem, run: SolveContext) -> Result:
    """Return the cheapest plan found that meets every demand, with a lower bound."""
    settings, monitor = run.settings, run.monitor
    data, unserved, notes = _build_problem_data(problem, settings)
    covering_bases = check_rules(data, run.feasibility_deadline)
    with closing(run.create_executor(data, solve_location_routing)) as executor:
        notes += monitor.wait_for_workers(executor)
        search = RoutingCoordinator(data, settings, run.stages, executor, monitor.deadline)
        _construct_initial_solution(search, data, covering_bases)
        notes += monitor.run_search_loop(search, executor, search.get_progress)
    if search.best is None:
        raise make_no_plan_error(problem, search.proven)
    plan = build_plan(data, search.best)
    notes += search.notes
    if search.refuted_bound is not None:
        notes.append(describe_invalid_bound(search.refuted_bound, plan.objective))
    plan = replace(
        plan, lower_bound=search.lower_bound, unserved=tuple(unserved), notes=tuple(notes)
    )
    return run.make_result(plan, search.operators)


def _build_problem_data(
    problem: Problem, settings: SolveSettings
) -> tuple[ProblemData, list[Unserved], list[str]]:
    """Return the data of the reachable points with demand, the unreachable points, and notes."""
    notes = []
    zero_demand_ids = [
        point.id for point in problem.points if not problem.get_required_fraction(point)
    ]
    if len(zero_demand_ids) == len(problem.points):
        raise NoPlanError(tr("No point has a demand above 0, so there is nothing to plan."))
    if zero_demand_ids:
        notes.append(
            tr(
                "These points have no demand and get no patrol: {ids}.",
                ids=format_truncated_list(zero_demand_ids),
            )
        )
    data = ProblemData(problem.exclude_points(set(zero_demand_ids)))
    notes += check_stations(data)
    unserved = find_unreachable_points(data)
    if unserved:
        notes.append(check_unserved_points(data, unserved, settings.skip_unreachable))
        data = ProblemData(data.problem.exclude_points({entry.point for entry in unserved}))
    return data, unserved, notes


def _construct_initial_solution(
    search: RoutingCoordinator, data: ProblemData, covering_bases: list[int] | None
) -> None:
    """Give `search` a greedy solution.

    Under a base limit the greedy selection may fail, in which case `covering_bases` are used.
    """
    search.start_tours = build_greedy_tours(data)
    solution = build_solution(data, search.start_tours)
    if solution is None and covering_bases is not None:
        search.start_tours, search.backup_bases = (
            build_greedy_tours(data, covering_bases),
            covering_bases,
        )
        solution = build_solution(data, search.start_tours, covering_bases)
    if solution is not None:
        search.handle_event(SolutionFound(solution, INITIAL_STAGE))


def build_plan(data: ProblemData, solution: RoutingSolution) -> Plan:
    """Convert `solution` to a `Plan`, with each route's dwells and frequency."""
    problem = data.problem
    points, routes = problem.points, []
    for tour in solution.tours:
        schedule = data.schedule_tour(tour)
        if schedule is None:
            raise SolverError(f"{tour} does not fit the battery")
        stops = (
            Stop(points[stop].id, min(dwell, points[stop].dwell_max))
            for stop, dwell in zip(tour.stops, schedule.dwell_min, strict=True)
        )
        routes.append(Route(problem.bases[tour.base].id, 1 / schedule.period_min, tuple(stops)))
    bases = [problem.bases[base].id for base in sorted(solution.bases)]
    return PlanMetrics(problem, bases, routes).build_plan()
