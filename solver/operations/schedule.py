"""Convert a plan into a daily schedule: the fleet at each base, and every sortie."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from ..model.budget import DAY_MIN
from ..model.metrics import PlanMetrics, RouteMetrics
from ..model.plan import Plan
from ..model.problem import Problem
from ..optimization.plan_validation import require_valid_plan
from ..optimization.registry import get_problem_type
from .fleet.sorties import BaseFleet, Sortie, plan_fleet
from .missions.clearance_surface import ElevationGrids
from .missions.planner import MissionSet, UnflyableError, plan_missions
from .missions.settings import MissionSettings


class PointVisits(NamedTuple):
    """Sorted daily arrival times at one point, and the fraction of its cell seen per visit."""

    arrivals_min: list[float]
    camera_coverage: float


class DailySchedule:
    """The schedule as planned, before missions are generated. It may violate constraints."""

    missions: MissionSet | None = None
    unflyable_reason = ""  # the error message if no route can be flown

    def __init__(self, metrics: PlanMetrics, plan: Plan) -> None:
        self.metrics = metrics
        self.plan = plan
        self.problem = metrics.problem
        self.problem_type = get_problem_type(metrics.problem)

    @cached_property
    def fleets(self) -> dict[str, BaseFleet]:
        """The planned drones, batteries and sorties of each base, by base id."""
        fleets = plan_fleet(
            self.metrics, self.problem_type.get_drones_by_base(self.metrics, self.plan)
        )
        return {fleet.base: fleet for fleet in fleets}

    @property
    def sorties(self) -> list[Sortie]:
        """All sorties, sorted by take-off time."""
        sorties = (sortie for fleet in self.fleets.values() for sortie in fleet.sorties)
        return sorted(sorties, key=lambda sortie: sortie.takeoff_s)

    @cached_property
    def routes(self) -> list[RouteMetrics]:
        """The metrics of all of the plan's routes."""
        return self.metrics.routes

    @cached_property
    def visits(self) -> dict[str, PointVisits]:
        """The visits of each served point, by point id."""
        return {
            id_: PointVisits(arrivals, self.metrics.points_by_id[id_].visible_fraction)
            for id_, arrivals in self.metrics.compute_arrivals_min().items()
        }


class FlightSchedule(DailySchedule):
    """The schedule as its missions fly it, without sorties or stops that are unsafe."""

    def __init__(
        self,
        metrics: PlanMetrics,
        plan: Plan,
        settings: MissionSettings | None = None,
        elevation_grids: ElevationGrids | None = None,
        progress: Callable[[float], None] = lambda _: None,
    ) -> None:
        super().__init__(metrics, plan)
        if not metrics.routes:
            return
        drone_counts = self.problem_type.get_drones_by_base(metrics, plan)
        try:
            self.missions = plan_missions(
                metrics, settings or MissionSettings(), elevation_grids, progress, drone_counts
            )
        except UnflyableError as error:
            self.unflyable_reason = str(error)
            drone = self.problem.drone
            self.fleets = {
                base_id: fleet.with_sorties((), drone) for base_id, fleet in self.fleets.items()
            }
        else:
            self.fleets = self.missions.fleets

    @cached_property
    def routes(self) -> list[RouteMetrics]:
        """The metrics of the routes that at least one sortie flies."""
        flown_route_ids = {sortie.route.id for sortie in self.sorties}
        return [route for route in self.metrics.routes if route.id in flown_route_ids]

    @cached_property
    def visits(self) -> dict[str, PointVisits]:
        """The arrival minutes and covered fraction by point id; empty without missions."""
        if self.missions is None:
            return {}
        arrivals: dict[str, list[float]] = {}
        for sortie in self.sorties:
            mission = self.missions.specs[sortie.mission].mission
            for visit, arrival_s in zip(mission.visits, mission.arrivals_s, strict=True):
                minute = (sortie.takeoff_s + arrival_s) / 60 % DAY_MIN
                arrivals.setdefault(visit.point.id, []).append(minute)
        # Cap the coverage at the problem's `seen_share`, even if the lanes cover more.
        return {
            cell.point.id: PointVisits(
                sorted(arrivals[cell.point.id]),
                min(cell.visit_coverage * cell.flyable_fraction, cell.point.visible_fraction),
            )
            for cell in self.missions.cells
        }


def plan_day(problem: Problem, plan: Plan) -> DailySchedule:
    """Return the flight schedule of `plan`, at the default height over flat terrain.

    Raises `InputError` if the plan violates a constraint.
    """
    return FlightSchedule(*require_valid_plan(problem, plan))
