"""The fleet block of an evaluation: drones, batteries, workload and weekly cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ..model.budget import DAY_MIN, DAYS_PER_YEAR, WEEKS_PER_YEAR
from ..model.cost import WeeklyCost
from ..model.metrics import RouteMetrics
from ..model.prices import ResourceRequirements
from ..model.problem import Base, Costs
from ..operations.fleet.sorties import BaseFleet
from ..operations.missions.deconfliction import MAX_SHIFT_S
from ..operations.schedule import DailySchedule
from ..optimization.standby.prediction import ResponsePrediction
from .call_response import EMPTY_WORKLOAD, compute_call_workload, compute_peak_airborne


@dataclass(frozen=True)
class BaseMetrics:
    """The routes, fleet, workload and cost of one open base."""

    base: Base
    routes: tuple[RouteMetrics, ...]
    drones: int
    batteries: int
    sorties_per_day: float  # patrols and calls together
    kwh_per_day: float
    weekly_cost: float
    calls_per_day: float = 0.0


class FleetEvaluation:
    """The lazily computed resources of `schedule` and of the calls in `prediction`, if any.

    They ignore weather.
    """

    def __init__(self, schedule: DailySchedule, prediction: ResponsePrediction | None) -> None:
        self.schedule = schedule
        self.workload = compute_call_workload(prediction) if prediction else EMPTY_WORKLOAD
        self._call_outcomes = prediction.outcomes if prediction else None

    @cached_property
    def peak_airborne_count(self) -> int:
        """The maximum number of drones airborne at once, on patrols and calls."""
        return compute_peak_airborne(self.schedule, self._call_outcomes)

    @cached_property
    def bases(self) -> list[BaseMetrics]:
        """The metrics of each known base that the plan opens or flies a route from."""
        schedule = self.schedule
        ids = dict.fromkeys([*schedule.plan.bases, *(route.base for route in schedule.plan.routes)])
        stations = schedule.metrics.stations_by_id
        return [self._compute_base_metrics(stations[id_]) for id_ in ids if id_ in stations]

    @property
    def drones(self) -> int:
        """The number of drones at all bases."""
        return sum(base_metrics.drones for base_metrics in self.bases)

    @property
    def batteries(self) -> int:
        """The number of batteries at all bases."""
        return sum(base_metrics.batteries for base_metrics in self.bases)

    @property
    def sorties_per_day(self) -> float:
        """The number of patrol and call sorties per day from all bases."""
        return sum(base_metrics.sorties_per_day for base_metrics in self.bases)

    @property
    def uncosted_sortie_fraction(self) -> float:
        """The relative excess of scheduled sorties, which are rounded up, over the costed ones."""
        costed = sum(route_metrics.sorties_per_day for route_metrics in self.schedule.routes)
        return (
            sum(route_metrics.daily_sortie_count for route_metrics in self.schedule.routes) / costed
            - 1
            if costed
            else 0.0
        )

    @cached_property
    def cost(self) -> WeeklyCost:
        """The weekly cost by category, including drones and call flights."""
        cost = self.schedule.metrics.compute_weekly_cost(self.schedule.routes)
        drone_cost = self.schedule.problem_type.drone_cost
        call_cost = sum(map(self._compute_call_cost, self.workload.flights))
        return replace(
            cost, drones=drone_cost * self.drones if drone_cost else 0.0, calls=call_cost
        )

    @property
    def requirements(self) -> ResourceRequirements:
        """The required resources.

        Pilots are on duty at all hours for calls, and otherwise during the patrol hours.
        """
        problem = self.schedule.problem
        days = WEEKS_PER_YEAR * problem.paid_minutes_per_week / DAY_MIN
        flights = days * len(self.schedule.sorties) + DAYS_PER_YEAR * sum(
            self.workload.flights.values()
        )
        hours = days * problem.patrol_hours.length_min / 60
        if self._call_outcomes:
            hours = 24 * DAYS_PER_YEAR
        station_cost = WEEKS_PER_YEAR * sum(
            base_metrics.base.cost or 0.0 for base_metrics in self.bases
        )
        return ResourceRequirements(
            len(self.bases), flights, self.peak_airborne_count, hours, station_cost
        )

    @property
    def worst_case_requirements(self) -> ResourceRequirements:
        """An upper bound on `requirements`, however mission planning shifts the take-offs."""
        return replace(
            self.requirements,
            in_air_at_once=compute_peak_airborne(self.schedule, self._call_outcomes, MAX_SHIFT_S),
        )

    @property
    def has_custom_weekly_costs(self) -> bool:
        """Whether the user has set any weekly cost, or a limit on the weekly cost."""
        problem = self.schedule.problem
        costs = replace(problem.costs, minutes_per_week=Costs.minutes_per_week)
        has_station_costs = any(base_metrics.base.cost is not None for base_metrics in self.bases)
        return (
            has_station_costs
            or costs != Costs()
            or self.schedule.problem_type.max_weekly_cost is not None
        )

    def _compute_call_cost(self, base_id: str) -> float:
        """Return the weekly cost of the flights to calls from one base."""
        flights = self.workload.flights.get(base_id, 0.0)
        minutes = self.workload.airborne_min.get(base_id, 0.0)
        return 7 * self.schedule.problem.cost_model.compute_flight_cost(flights, minutes)

    def _compute_base_metrics(self, base: Base) -> BaseMetrics:
        """Return the fleet, daily sorties, energy and weekly cost of `base`, calls included."""
        schedule = self.schedule
        fleet = schedule.fleets.get(base.id, BaseFleet(base.id, 0, 0, ()))
        routes = tuple(
            route_metrics
            for route_metrics in schedule.routes
            if route_metrics.route.base == base.id
        )
        fixed_cost = (
            schedule.problem.get_base_cost(base)
            + schedule.problem_type.drone_cost * fleet.drone_count
        )
        calls_per_day = self.workload.flights.get(base.id, 0.0)
        minutes = sum(sortie.route.route_min for sortie in fleet.sorties)
        return BaseMetrics(
            base=base,
            routes=routes,
            drones=fleet.drone_count,
            batteries=fleet.battery_count,
            sorties_per_day=len(fleet.sorties) + calls_per_day,
            kwh_per_day=schedule.metrics.compute_energy_kwh(
                minutes + self.workload.airborne_min.get(base.id, 0.0)
            ),
            weekly_cost=fixed_cost
            + sum(route_metrics.weekly_cost for route_metrics in routes)
            + self._compute_call_cost(base.id),
            calls_per_day=calls_per_day,
        )
