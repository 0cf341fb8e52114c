"""The abstract base class of the problem types."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from ...core.validation import ValidatedSettings
from ...model.calls import CallArrays
from ...model.coverage_metric import CoverageMetric
from ...model.metrics import PlanMetrics
from ...model.plan import Plan
from ...model.problem import Point, Problem
from ...model.problem_data import ProblemData
from ...model.standby import Standby
from ..runtime.context import Result, SolveContext
from ..runtime.monitor import Progress


class BoundSpec(NamedTuple):
    """Two `Plan` field names: `key` holds a bound on the value of `score`."""

    key: str
    score: str
    is_lower: bool = False


@dataclass(frozen=True)
class ValidationContext:
    """A plan under validation, as declared and as re-evaluated.

    `exempt_points` are the ids of the unserved points that no station can reach.
    """

    declared: Plan
    evaluated: Plan
    metrics: PlanMetrics
    data: ProblemData | None  # None if the problem has no points
    exempt_points: Collection[str]


class ProblemType(ABC):
    """Solves, evaluates and validates the plans of one type of problem."""

    # The `Plan` fields that a plan file declares and that validation recomputes from the routes.
    DECLARED_METRICS: ClassVar[tuple[str, ...]] = (
        "weekly_cost",
        "longest_route_min",
        "redundancy",
        "objective",
    )
    BOUNDS: ClassVar[tuple[BoundSpec, ...]]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    # Solving and validation

    @abstractmethod
    def solve(self, context: SolveContext) -> Result:
        """Search for a plan. Raise `NoPlanError` if none is found."""

    @abstractmethod
    def reschedule(self, plan: Plan) -> Plan:
        """Return `plan` with new dwells, and new frequencies or take-off times, for its routes."""

    @abstractmethod
    def evaluate_plan(self, metrics: PlanMetrics, plan: Plan) -> Plan:
        """Return a plan whose `DECLARED_METRICS` are recomputed from `metrics`."""

    @abstractmethod
    def iter_violations(self, validation: ValidationContext) -> Iterator[str]:
        """Yield a message for each violated constraint that is specific to this problem type."""

    def update_metrics(self, plan: Plan, evaluated: Plan) -> Plan:
        """Return `plan` with the `DECLARED_METRICS` of `evaluated`."""
        return replace(plan, **{key: getattr(evaluated, key) for key in self.DECLARED_METRICS})

    def exclude_points(self, unserved: Collection[str]) -> Problem:
        """Return the problem against which a plan that omits the `unserved` points is evaluated."""
        return self.problem

    # Scheduling and evaluation

    def get_drones_by_base(self, metrics: PlanMetrics, plan: Plan) -> dict[str, int]:
        """Return the drone count by base id, if the plan determines it.

        The schedule may need more drones.
        """
        return {}

    @property
    def patrol_interval_min(self) -> tuple[float, float] | None:
        """The start and duration of the patrol hours in minutes, or None for all day."""
        budget = self.problem.budget
        if budget is None or budget.is_all_day:
            return None
        return 60 * budget.patrol_from_h, budget.patrol_min

    @property
    def max_flights_per_drone(self) -> int | None:
        """The maximum number of patrols per drone and day, or None if unlimited."""
        return self.problem.budget.flights_per_drone if self.problem.budget else None

    @property
    def drone_cost(self) -> float:
        """The weekly cost of one drone."""
        return self.problem.cost_model.drone

    def get_required_fraction(self, point: Point) -> float | None:
        """Return the fraction of time that `point` must be observed, or None if unconstrained."""
        return None

    @property
    def standby_settings(self) -> Standby | None:
        """The settings for responding to calls, or None if the drones only patrol."""
        return None

    @property
    @abstractmethod
    def maximized_metric(self) -> CoverageMetric | None:
        """The coverage metric that the search maximizes, or None if it minimizes cost."""

    @property
    def coverage_metric(self) -> CoverageMetric:
        """The metric by which a plan's coverage is reported."""
        return self.maximized_metric or CoverageMetric.TIMELY

    # Sensitivity analysis

    @property
    def max_drones(self) -> int | None:
        """The problem's limit on the number of drones, if any."""
        return None

    @property
    def max_weekly_cost(self) -> float | None:
        """The problem's limit on the weekly cost, if any."""
        return None

    @abstractmethod
    def with_limits(self, drones: int | None, weekly_cost: float | None) -> Problem:
        """Return the most similar problem that is limited to `drones` and `weekly_cost`."""

    def with_speed(self, speed_kmh: float) -> Problem:
        """Return the problem with its flight speed set to `speed_kmh`.

        The speed replaced is the one that this problem type optimizes for.
        """
        return replace(self.problem, drone=replace(self.problem.drone, speed_kmh=speed_kmh))

    def with_calls(self, calls: CallArrays) -> Problem:
        """Return the problem with its call sites rebuilt from `calls`, if it has any."""
        return self.problem

    # Settings and progress

    @property
    @abstractmethod
    def specific_settings(self) -> tuple[ValidatedSettings, ...]:
        """The groups of settings that only this problem type uses."""

    @abstractmethod
    def to_progress_sample(self, progress: Progress) -> ProgressSample:
        """Return the score and bound of `progress`, as a coverage or a weekly cost."""


class ProgressSample(NamedTuple):
    """One point of the convergence chart. `is_fraction` is true if `score` is a coverage."""

    score: float
    bound: float | None
    is_fraction: bool
