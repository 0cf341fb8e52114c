"""The fraction of the study area, and of its fires, that a plan patrols."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from shapely.prepared import prep

from ..geometry.polygons import from_rings
from ..model.cell_shapes import build_cell_shape
from ..model.plan import IN_ZONE, UNSERVED_REASONS
from ..model.problem import Point
from ..operations.schedule import DailySchedule

NO_DEMAND = "no_demand"
NOT_PATROLLED = "not_patrolled"
NO_MISSION = "no_mission"
_MIN_OPEN_FRACTION = 0.5  # of a cell outside the zones, for it to count as patrolled


@dataclass(frozen=True)
class UncoveredArea:
    """An unpatrolled part of a cell, inside or outside the no-fly zones."""

    point: Point
    shape: Any
    cell_fraction: float
    reason: str

    @property
    def area_km2(self) -> float:
        """The area of `shape`, in square kilometres."""
        return float(self.shape.area / 1e6)

    @property
    def is_unreachable(self) -> bool:
        """Whether the area is uncovered for one of the `UNSERVED_REASONS`."""
        return self.reason in UNSERVED_REASONS


@dataclass(frozen=True)
class AreaCoverage:
    """The totals of the study area, and its unpatrolled parts."""

    cell_count: int
    patrolled_cell_count: int
    area_km2: float
    fires: float
    uncovered: tuple[UncoveredArea, ...]

    @property
    def unreachable_fraction(self) -> float:
        """The fraction of the area that is closed to flight or out of range."""
        return sum(e.area_km2 for e in self.uncovered if e.is_unreachable) / (self.area_km2 or 1)

    @property
    def area_fraction(self) -> float:
        """The fraction of the area that is covered, or 0 if there are no cells."""
        uncovered_km2 = sum(area.area_km2 for area in self.uncovered)
        return max(1 - uncovered_km2 / self.area_km2, 0.0) if self.cell_count else 0.0

    @property
    def fire_fraction(self) -> float:
        """Return the fraction of fires in the patrolled area.

        The density within each cell is assumed to be uniform.
        """
        missed = sum(area.point.expected_fires * area.cell_fraction for area in self.uncovered)
        return max(1 - missed / self.fires, 0.0) if self.fires else self.area_fraction


def compute_area_coverage(schedule: DailySchedule) -> AreaCoverage:
    """Return the parts of the cells that `schedule` does not patrol, with the reason for each."""
    problem = schedule.problem
    planned = {stop.point for route in schedule.plan.routes for stop in route.stops}
    reasons = {entry.point: entry.reason for entry in schedule.plan.unserved}
    zones = from_rings(problem.no_fly_zones)
    prepared_zones = prep(zones)
    points = problem.points + problem.unserved_points
    area_m2 = 0.0
    patrolled_count = 0
    uncovered = []
    for point in points:
        cell = open_part = build_cell_shape(point)
        area_m2 += cell.area
        if prepared_zones.intersects(cell) and (part := cell.intersection(zones)).area:
            uncovered.append(UncoveredArea(point, part, part.area / cell.area, IN_ZONE))
            open_part = cell.difference(zones)
        open_fraction = open_part.area / cell.area if cell.area else 1.0
        if point.id in schedule.visits:
            patrolled_count += open_fraction >= _MIN_OPEN_FRACTION
        elif open_fraction:
            default_reason = NOT_PATROLLED if problem.get_required_fraction(point) else NO_DEMAND
            reason = NO_MISSION if point.id in planned else reasons.get(point.id, default_reason)
            uncovered.append(UncoveredArea(point, open_part, open_fraction, reason))
    fires = sum(point.expected_fires for point in points)
    return AreaCoverage(len(points), patrolled_count, area_m2 / 1e6, fires, tuple(uncovered))
