"""Conversion of an annual budget into limits that the optimizers support.

Pilots and batteries are integer quantities, so the true cost is a step function that no optimizer
models. Short searches find the largest affordable fleet at full utilization. One more search tries
a larger fleet on the budget that remains after its pilots. Every plan is fully costed before it is
accepted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ...i18n import mark, tr
from ..core.diagnostics import create_error
from ..core.errors import InputError, NoPlanError, OutOfReachError
from ..core.number_format import format_money
from ..evaluation.cost_estimate import estimate_cost
from ..evaluation.evaluation import Evaluation
from ..model.budget import MAX_DRONES, WEEKS_PER_YEAR
from ..model.cost_model import CostItem, CostModel
from ..model.metrics import PlanMetrics
from ..model.plan import Plan
from ..model.prices import ResourceRequirements
from ..model.problem import LOCKED, Problem
from ..operations.schedule import DailySchedule
from ..optimization.registry import get_problem_type

_MAX_GROWTH_FACTOR = 4  # between consecutive fleet sizes
# A fleet at least twice as large must increase coverage by more than this fraction.
_MIN_RELATIVE_GAIN = 0.002


@dataclass(frozen=True)
class CostedPlan:
    """A plan with its problem, coverage and worst-case resource requirements."""

    problem: Problem
    plan: Plan
    drones: int
    batteries: int
    requirements: ResourceRequirements
    coverage: float

    @classmethod
    def from_plan(cls, problem: Problem, plan: Plan) -> CostedPlan:
        """Evaluate `plan` as scheduled, before mission planning."""
        evaluation = Evaluation(DailySchedule(PlanMetrics(problem, plan.bases, plan.routes), plan))
        return cls(
            problem,
            plan,
            evaluation.drones,
            evaluation.batteries,
            evaluation.fleet.worst_case_requirements,
            evaluation.coverage,
        )

    @cached_property
    def cost_model(self) -> CostModel:
        """The cost model derived from the problem's prices."""
        return CostModel.from_prices(self.problem.prices)

    def scale_requirements(self, drones: int) -> ResourceRequirements:
        """Return `requirements` scaled proportionally to a fleet of `drones`."""
        requirements = self.requirements
        scale = drones / max(self.drones, 1)
        airborne_count = (
            max(round(scale * requirements.in_air_at_once), 1) if requirements.in_air_at_once else 0
        )
        return replace(
            requirements,
            sites=round(scale * requirements.sites),
            flights_a_year=scale * requirements.flights_a_year,
            in_air_at_once=airborne_count,
            station_cost_a_year=scale * requirements.station_cost_a_year,
        )

    def estimate_annual_cost(self, drones: int | None = None) -> float:
        """Return the annual cost of this fleet, scaled to `drones` if that is set."""
        drones = drones or self.drones
        batteries = round(self.batteries * drones / max(self.drones, 1))
        return (
            estimate_cost(
                self.cost_model, drones, batteries, self.scale_requirements(drones)
            ).annual_cost
            or 0.0
        )

    @property
    def is_affordable(self) -> bool:
        """Whether the estimated annual cost is within the annual budget, if one is set."""
        return self.estimate_annual_cost() <= (self.cost_model.annual_budget or math.inf)

    def select_better_plan(self, plan: Plan) -> Plan:
        """Return `plan`, from a longer search, if it is affordable and no worse; or else this plan.

        An unaffordable alternative is removed from the result.
        """
        candidate = CostedPlan.from_plan(self.problem, plan)
        best = (
            plan if candidate.is_affordable and candidate.coverage >= self.coverage else self.plan
        )
        if (
            best.alternative
            and not CostedPlan.from_plan(self.problem, best.alternative).is_affordable
        ):
            return replace(best, alternative=None)  # lower weekly cost, but more pilots
        return best


def size_fleet_for_annual_budget(problem: Problem, search: Callable[[Problem], Plan]) -> CostedPlan:
    """Return the best plan found within `problem.prices.yearly_budget` and any drone limit.

    The result's problem has ordinary limits, and weekly costs derived from the unit prices.
    """
    model = CostModel.from_prices(problem.prices)
    if get_problem_type(problem).max_weekly_cost is not None:
        template = mark("Give a yearly budget{@YEARLY_BUDGET} or a weekly one, not both.")
        raise InputError(create_error("conflicting_budgets", template))
    if not model.get_price(CostItem.DRONES) and not model.get_price(CostItem.FEES):
        template = mark(
            "A yearly budget needs your prices: give at least the price of a drone{@PRICE_DRONE}, "
            "or its yearly fees{@PRICE_FEES}."
        )
        raise InputError(create_error("prices_missing", template))
    sizing = _AnnualBudgetSearch(
        replace(problem, costs=problem.costs.with_rates(model)), model, search
    )
    max_drones = min(
        get_problem_type(problem).max_drones or MAX_DRONES, sizing.max_affordable_drones
    )
    unaffordable = sizing.find_smallest_unaffordable(max_drones)
    if unaffordable is not None and not sizing.has_station_costs:
        sizing.try_cost_limited_fleet(unaffordable)
    affordable = [
        candidate for candidate in sizing.candidates if candidate.is_affordable and candidate.drones
    ]
    if not affordable:
        raise sizing.make_budget_error()
    best_coverage = max(candidate.coverage for candidate in affordable)
    return min(
        (e for e in affordable if e.coverage >= best_coverage * (1 - _MIN_RELATIVE_GAIN)),
        key=CostedPlan.estimate_annual_cost,
    )


class _AnnualBudgetSearch:
    """Searches over fleet sizes, recording each costed plan in `candidates`."""

    def __init__(
        self, problem: Problem, model: CostModel, search: Callable[[Problem], Plan]
    ) -> None:
        self._problem = problem
        self._model = model
        self._search = search
        self._budget = model.annual_budget or math.inf
        self._min_drones = max(sum(base.status == LOCKED for base in problem.bases), 1)
        self._last_error: NoPlanError | None = None
        self.candidates: list[CostedPlan] = []

    @property
    def max_affordable_drones(self) -> int:
        """An upper bound on the fleet size, counting only the cost of the drones."""
        return max(int(self._budget / (WEEKS_PER_YEAR * self._model.drone)), 1)

    @property
    def has_station_costs(self) -> bool:
        """Whether any base has its own cost."""
        return any(base.cost is not None for base in self._problem.bases)

    def find_smallest_unaffordable(self, max_drones: int) -> CostedPlan | None:
        """Return the smallest fleet that exceeds the budget.

        Return None if none up to `max_drones` does, or if larger fleets stop adding coverage.
        """
        lower, upper = 0, max_drones + 1
        unaffordable = affordable = None
        size = min(max(self._min_drones, _MAX_GROWTH_FACTOR), max_drones)
        while lower + 1 < upper:
            candidate = self._try_limits(size, None)
            if candidate is None:  # too few drones for the locked stations or minimum visits
                lower = size
                size = min(2 * size, (size + upper) // 2)
                continue
            if not candidate.is_affordable and self.has_station_costs:  # cheaper stations may fit
                cost_limited = self.try_cost_limited_fleet(candidate)
                candidate = (
                    cost_limited if cost_limited and cost_limited.is_affordable else candidate
                )
            if not candidate.is_affordable:
                upper, unaffordable = min(size, candidate.drones), candidate
            elif candidate.drones < size or _has_plateaued(affordable, candidate):
                return None
            else:
                lower, affordable = size, candidate
            sizes = range(lower + 1, min(upper, _MAX_GROWTH_FACTOR * size + 1))
            size = max(
                (n for n in sizes if candidate.estimate_annual_cost(n) <= self._budget),
                default=lower + 1,
            )
        return unaffordable

    def try_cost_limited_fleet(self, unaffordable: CostedPlan) -> CostedPlan | None:
        """Search with the drone count of `unaffordable` under a weekly cost limit, or return None.

        The limit forces fewer or cheaper sites, or fewer flights.
        """
        costs, bases = self._model, self._problem.bases
        step_costs = costs.compute_step_cost(
            unaffordable.requirements, unaffordable.batteries - unaffordable.drones
        )
        weekly_cost = (self._budget - step_costs) / WEEKS_PER_YEAR
        if self.has_station_costs:
            # The search counts a station's individual cost instead of `costs.site`.
            weekly_cost -= costs.site * unaffordable.drones
        min_base_cost = min(map(self._problem.get_base_cost, bases))
        if weekly_cost <= min_base_cost + costs.drone * unaffordable.drones:
            return None
        return self._try_limits(unaffordable.drones, weekly_cost)

    def make_budget_error(self) -> NoPlanError:
        """Return the error that explains why no plan is within the annual budget."""
        if not self.candidates and self._last_error:
            template = mark("No plan was found within the yearly budget. {cause}")
            cause = str(self._last_error)
            return NoPlanError(create_error("no_plan_within_annual_budget", template, cause=cause))
        cheapest = min(self.candidates, key=CostedPlan.estimate_annual_cost)
        currency = self._model.currency
        text = tr(
            "A yearly budget of {budget} is too little. The cheapest plan found has {drones:,} "
            "drone(s) and {pilots:,} pilot(s), and costs {cost} a year.",
            budget=format_money(self._budget, currency),
            drones=cheapest.drones,
            pilots=self._model.count_pilots(cheapest.requirements),
            cost=format_money(math.ceil(cheapest.estimate_annual_cost()), currency),
        )
        return NoPlanError(text)

    def _try_limits(self, drones: int, weekly_cost: float | None) -> CostedPlan | None:
        """Solve with these limits and record the result. Return None if there is no plan."""
        problem = get_problem_type(self._problem).with_limits(drones, weekly_cost)
        try:
            self.candidates.append(CostedPlan.from_plan(problem, self._search(problem)))
        except OutOfReachError:
            raise
        except NoPlanError as error:
            self._last_error = error
            return None
        return self.candidates[-1]


def _has_plateaued(smaller: CostedPlan | None, larger: CostedPlan) -> bool:
    """Return whether `larger` has at least twice the drones of `smaller`, for a negligible gain."""
    if smaller is None or larger.drones < 2 * smaller.drones:
        return False
    return larger.coverage <= smaller.coverage * (1 + _MIN_RELATIVE_GAIN)
