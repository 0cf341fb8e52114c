"""Feature tables of a problem and its plan.

Field names that styles read are limited to a shapefile's 10 characters.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from qgis.core import QgsRectangle
from shapely.geometry import LineString, MultiPoint, MultiPolygon

from ....i18n import tr
from ....solver import Problem
from ....solver.evaluation.districts import DistrictCoverage
from ....solver.evaluation.evaluation import Evaluation
from ....solver.evaluation.fleet import BaseMetrics
from ....solver.evaluation.service_areas import build_service_areas
from ....solver.geometry.polygons import extract_polygons, from_rings
from ....solver.model.metrics import RouteMetrics
from ....solver.model.plan import UNSERVED_REASONS
from ....solver.reporting.category_labels import UNCOVERED_REASONS
from ...gis.crs import WGS84, create_transform, parse_problem_crs
from ...gis.table import LINE, POINT, POLYGON, FeatureTable
from .cell_tables import to_point_wkb
from .palette import assign_base_colours

BASE_COLUMNS = {"base": str, "base_name": str, "colour": str}


class Obstacle(NamedTuple):
    """A building's position and height."""

    x: float
    y: float
    height_m: float


class PlanTables:
    """An evaluated plan, with the CRS and base colours that all its feature tables share."""

    # Standby plans only: the tallest known building in each base's reach. None without height data.
    tallest_obstacles: Mapping[str, Obstacle | None] | None = None
    districts: DistrictCoverage | None = None

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation
        self.schedule = schedule = evaluation.schedule
        self.metrics, self.plan, self.problem = schedule.metrics, evaluation.plan, schedule.problem
        self.crs = parse_problem_crs(self.problem.crs)
        self.base_colours = assign_base_colours(
            [base_metrics.base for base_metrics in evaluation.fleet.bases],
            has_calls=evaluation.response is not None,
        )
        self.all_points = self.problem.points + self.problem.unserved_points

    @cached_property
    def reach_polygons(self) -> dict[str, Any]:
        """Return the area that each base reaches within the target time, by base id.

        This applies only to standby plans.
        """
        return build_service_areas(self.schedule)

    def get_base_values(self, route: RouteMetrics) -> list[str]:
        """Return the values of `BASE_COLUMNS` for the base of `route`."""
        base = self.metrics.stations_by_id[route.route.base]
        return [base.id, base.label, self.base_colours[base.id]]

    def build_base_table(self) -> FeatureTable:
        """Return a point for each candidate base, with its fleet and cost if it is open."""
        columns = {
            "id": str,
            "name": str,
            "chosen": int,
            "status": str,
            "routes": int,
            "drones": int,
        }
        columns |= {"batteries": int, "weekly_cost": float, "kwh_per_day": float, "colour": str}
        open_bases = {
            base_metrics.base.id: base_metrics for base_metrics in self.evaluation.fleet.bases
        }
        rows = []
        for base in self.problem.bases:
            base_metrics = open_bases.get(base.id, BaseMetrics(base, (), 0, 0, 0, 0.0, 0.0))
            values = [
                base.id,
                base.label,
                int(base.id in open_bases),
                base.status,
                len(base_metrics.routes),
            ]
            values += [
                base_metrics.drones,
                base_metrics.batteries,
                round(base_metrics.weekly_cost, 2),
            ]
            values += [round(base_metrics.kwh_per_day, 2), self.base_colours.get(base.id)]
            rows.append((to_point_wkb(base), values))
        return FeatureTable(POINT, self.crs, columns, rows)

    def build_route_table(self) -> FeatureTable:
        """Return a line for each route, with its frequency, duration and cost."""
        columns = {
            "id": str,
            **BASE_COLUMNS,
            "stops": str,
            "sorties_per_day": float,
            "interval_min": float,
        }
        columns |= {
            "route_min": float,
            "flight_min": float,
            "weekly_cost": float,
            "kwh_per_sortie": float,
        }
        rows = []
        for route_metrics in self.metrics.routes:
            stops = " > ".join(stop.point for stop in route_metrics.route.stops)
            numbers = [
                route_metrics.sorties_per_day,
                route_metrics.interval_min,
                route_metrics.route_min,
                route_metrics.flight_min,
            ]
            numbers += [
                route_metrics.weekly_cost,
                self.metrics.compute_energy_kwh(route_metrics.route_min),
            ]
            values = [
                route_metrics.id,
                *self.get_base_values(route_metrics),
                stops,
                *(round(v, 4) for v in numbers),
            ]
            rows.append((LineString(route_metrics.path).wkb, values))
        return FeatureTable(LINE, self.crs, columns, rows)

    def build_stop_table(self) -> FeatureTable:
        """Return a point for each stop of each route."""
        columns = {"route": str, **BASE_COLUMNS, "order": int, "point": str, "level": int}
        columns |= {"dwell_min": float, "interval_min": float, "watched": float}
        rows = []
        for route_metrics in self.metrics.routes:
            for order, stop in enumerate(route_metrics.route.stops, 1):
                point = self.metrics.points_by_id[stop.point]
                values = [
                    route_metrics.id,
                    *self.get_base_values(route_metrics),
                    order,
                    point.id,
                    point.level,
                    stop.dwell_min,
                ]
                values += [
                    round(route_metrics.interval_min, 4),
                    round(self.metrics.time_fractions[point.id], 6),
                ]
                rows.append((to_point_wkb(point), values))
        return FeatureTable(POINT, self.crs, columns, rows)

    def build_unserved_table(self) -> FeatureTable:
        """Return the demand points that the plan does not serve, each with the reason."""
        columns = {
            "id": str,
            "level": int,
            "reason": str,
            "explanation": str,
            "endurance_min": float,
        }
        points = {point.id: point for point in self.all_points}
        rows = [
            (
                to_point_wkb(point),
                [
                    point.id,
                    point.level,
                    unserved.reason,
                    tr(UNSERVED_REASONS.get(unserved.reason, "")),
                    unserved.endurance_min,
                ],
            )
            for unserved in self.plan.unserved
            if (point := points.get(unserved.point))
        ]
        return FeatureTable(POINT, self.crs, columns, rows)

    def build_unwatched_table(self) -> FeatureTable:
        """Return the polygons that no patrol covers, each with the reason."""
        columns = {"id": str, "level": int, "reason": str, "explanation": str, "area_km2": float}
        rows = []
        for region in self.evaluation.patrol.area_coverage.uncovered:
            explanation = tr(UNCOVERED_REASONS.get(region.reason, ""))
            values = [region.point.id, region.point.level, region.reason, explanation]
            shape = MultiPolygon(extract_polygons(region.shape))
            rows.append((shape.wkb, [*values, round(region.area_km2, 4)]))
        return FeatureTable(POLYGON, self.crs, columns, rows)

    def build_zone_table(self) -> FeatureTable:
        """Return the problem's no-fly zones as polygons."""
        parts = extract_polygons(from_rings(self.problem.no_fly_zones))
        rows = [(part.wkb, [self.problem.no_fly_buffer_m]) for part in parts]
        return FeatureTable(POLYGON, self.crs, {"buffer_m": float}, rows)


def compute_wgs84_extent(problem: Problem) -> QgsRectangle:
    """Return the WGS 84 bounding box of the problem's area, or else of its points or bases."""
    sites = problem.points + problem.unserved_points or problem.bases
    vertices = [vertex for polygon in problem.area for vertex in polygon[0]]
    bounds = QgsRectangle(*MultiPoint(vertices or [(p.x, p.y) for p in sites]).bounds).buffered(1)
    return create_transform(parse_problem_crs(problem.crs), WGS84).transformBoundingBox(bounds)
