"""The points that lose coverage if one base fails."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..model.problem import Base, Point
from ..model.problem_data import build_problem_data
from ..operations.schedule import DailySchedule


@dataclass(frozen=True)
class BaseOutage:
    """Holds the `points` that only `base` patrols.

    `stranded` contains those that no other open base reaches.
    """

    base: Base
    points: tuple[Point, ...]
    stranded: tuple[Point, ...]


def evaluate_base_outages(schedule: DailySchedule) -> list[BaseOutage]:
    """Return the outage of each open base, or [] if `schedule` has no routes."""
    problem = schedule.problem
    if not schedule.routes:
        return []
    open_bases = tuple(schedule.metrics.stations_by_id[base] for base in schedule.plan.bases)
    points = problem.points
    data = build_problem_data(replace(problem, bases=open_bases))
    bases_by_point: dict[str, set[str]] = {}
    for route_metrics in schedule.routes:
        for stop in route_metrics.route.stops:
            bases_by_point.setdefault(stop.point, set()).add(route_metrics.route.base)
    outages = []
    for base, reachable_points in zip(open_bases, data.reachable_points, strict=True):
        exclusive_points = [
            p for p in reachable_points if bases_by_point.get(points[p].id) == {base.id}
        ]
        stranded = (points[p] for p in exclusive_points if len(data.reaching_bases[p]) < 2)
        outages.append(
            BaseOutage(base, tuple(points[p] for p in exclusive_points), tuple(stranded))
        )
    return outages
