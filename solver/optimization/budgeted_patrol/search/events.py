"""Events that the stages of the budgeted-patrol search report."""

from __future__ import annotations

from dataclasses import dataclass

from .....i18n import mark
from ...runtime.events import SearchEvent
from .route_groups import RouteGroup
from .solution import SolutionRank
from .takeoffs import Takeoffs

ANNEALING_STAGE = mark("annealing")
LNS_STAGE = mark("large neighborhood search")
# The coverage bound that means that no feasible plan exists.
INFEASIBLE_BOUND = -1.0


@dataclass(frozen=True)
class GroupsFound(SearchEvent):
    """The best route groups of one annealing run."""

    groups: list[RouteGroup]
    rank: SolutionRank
    takeoffs: Takeoffs | None  # None if infeasible


@dataclass(frozen=True)
class RunnerUpImproved(SearchEvent):
    """The complete result of LNS on a plan that was not the incumbent."""

    takeoffs: Takeoffs


@dataclass(frozen=True)
class CostLimitResult(SearchEvent):
    """Holds the result of annealing within `max_cost`.

    `takeoffs` is None if the annealing missed the target coverage.
    """

    max_cost: float
    groups: list[RouteGroup]
    coverage: float
    takeoffs: Takeoffs | None


@dataclass(frozen=True)
class WarmStartFound(SearchEvent):
    """Route groups rounded from an LP solution, as a start for annealing."""

    groups: list[RouteGroup]


@dataclass(frozen=True)
class CoverageBound(SearchEvent):
    """An upper bound on any plan's coverage. A negative value means that no plan is feasible."""

    coverage: float


@dataclass(frozen=True)
class BasesRescheduled(SearchEvent):
    """Take-offs from LNS that replace all those of `bases`."""

    bases: list[int]
    takeoffs: Takeoffs
