"""Events that the stages of the location-routing search report."""

from __future__ import annotations

from dataclasses import dataclass

from .....i18n import mark
from ....model.problem_data import Tour
from ...runtime.events import OperatorStatistics, SearchEvent
from .solution import RoutingSolution

SITING_STAGE = mark("base siting")
ALNS_STAGE = mark("ALNS")
ROUTING_STAGE = mark("OR-Tools routing")
ANNEALING_STAGE = mark("route annealing")
POOL_STAGE = mark("route pool")
REGIONS_STAGE = mark("regional re-planning")


@dataclass(frozen=True)
class SolutionFound(SearchEvent):
    """A feasible solution, and the stage that found it."""

    solution: RoutingSolution
    stage: str


@dataclass(frozen=True)
class CostBound(SearchEvent):
    """Holds a lower bound on the cost of any plan.

    If `final` is set, further search cannot improve the result.
    """

    cost: float
    final: bool = False


@dataclass(frozen=True)
class ExplorationReport(SearchEvent):
    """A stage's operator statistics, and the tours and base set that later stages may reuse."""

    operators: tuple[OperatorStatistics, ...] = ()
    tours: tuple[Tour, ...] = ()
    bases: tuple[int, ...] = ()


class EnumerationLimitExceeded(SearchEvent):
    """The routes are too many to enumerate."""
