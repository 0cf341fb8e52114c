"""Dock siting, with an upper bound on the coverage of any siting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....i18n import mark, tr
from ...core.errors import NoPlanError
from ...model.plan import compute_coverage_gap_percent
from ...model.standby import FIRST
from ..routing.feasibility import check_station_list
from ..runtime.context import SolveContext
from ..runtime.deadline import Deadline
from ..runtime.monitor import Progress
from .covering import solve_maximal_covering
from .instance import CoverageGoal, StandbyInstance
from .relocation import RelocationSearch

_STAGE = mark("placing the docks")
_COVERING_TIME_FRACTION = 0.4  # of the remaining time, for each bound
# Time reserved for patrols and prediction: this fraction, but at most _MAX_RESERVED_S.
_RESERVED_TIME_FRACTION = 0.2
_MAX_RESERVED_S = 2.0
_ALNS_ITERATIONS_PER_STEP = 10


@dataclass(frozen=True)
class DockSiting:
    """The drone count by base id, with the coverage bounds.

    `remaining_budget` is per week, after the flights to calls.
    """

    docks: dict[str, int]
    in_time_bound: float
    first_bound: float | None
    remaining_budget: float
    notes: list[str]


def solve_dock_siting(instance: StandbyInstance, context: SolveContext) -> DockSiting:
    """Solve the maximal covering problem, and improve its solution by `RelocationSearch`.

    Raise `NoPlanError` if no station reaches any call or no fleet fits the limits.
    """
    problem, monitor = instance.problem, context.monitor
    notes = check_station_list(problem, instance.in_zone)
    instance.check_limits()
    before_engine = instance.standby.goal == FIRST
    goal = CoverageGoal(instance, before_engine)
    if not goal.weights @ goal.is_covered(instance.allowed[None].astype(int))[:, 0]:
        raise _make_unreachable_error(instance)

    remaining_s = monitor.deadline.remaining_s
    search_deadline = Deadline.from_timeout(
        remaining_s - min(_RESERVED_TIME_FRACTION * remaining_s, _MAX_RESERVED_S)
    )
    covering_deadline = Deadline() if context.is_deterministic else search_deadline
    covering = solve_maximal_covering(
        instance, goal, covering_deadline.allocate_fraction(_COVERING_TIME_FRACTION)
    )
    in_time_covering = covering
    if before_engine:
        in_time_covering = solve_maximal_covering(
            instance,
            CoverageGoal(instance, False),
            covering_deadline.allocate_fraction(_COVERING_TIME_FRACTION),
        )

    search = RelocationSearch(instance, goal, covering.opened, context.settings.seed)
    remaining_iterations = (
        np.inf
        if context.settings.iterations is None
        else context.settings.iterations / _ALNS_ITERATIONS_PER_STEP
    )

    def should_stop() -> bool:
        """Return whether the search deadline has expired or a stop was requested."""
        return search_deadline.is_expired or monitor.is_stop_requested

    while True:
        if monitor.on_progress and search.coverage >= 0:
            coverage = search.coverage
            monitor.on_progress(
                Progress(
                    elapsed_s=monitor.elapsed_s,
                    stage=tr(_STAGE),
                    objective=coverage,
                    lower_bound=None,
                    call_share_bound=covering.bound,
                )
            )
        gap = compute_coverage_gap_percent(max(search.coverage, 0), covering.bound)
        is_gap_reached = gap is not None and gap <= context.settings.gap_percent
        if is_gap_reached or search.has_converged or remaining_iterations <= 0 or should_stop():
            break
        search.run_iteration(should_stop)
        remaining_iterations -= 1
    if search.coverage < 0 or not search.best.any():
        raise instance.make_budget_error(instance.max_cost - min(search.coverage, -1))
    if not (
        is_gap_reached
        or search.has_converged
        or context.is_deterministic
        or monitor.is_stop_requested
    ):
        notes.append(
            tr(
                "The time limit was reached while the dock locations were still improving. "
                "Raise the time limit."
            )
        )
    return DockSiting(
        docks={
            base.id: n for base, n in zip(problem.bases, search.best.tolist(), strict=True) if n
        },
        in_time_bound=in_time_covering.bound,
        first_bound=covering.bound if before_engine else None,
        remaining_budget=search.remaining_budget,
        notes=notes,
    )


def _make_unreachable_error(instance: StandbyInstance) -> NoPlanError:
    """Return the error that no station reaches any call in time, stating the drone's range."""
    text = tr(
        "No station can reach any call soon enough: in {minutes:g} minutes a drone flies "
        "{metres:,.0f} m. Check that the calls and the stations lie in the same city, or allow "
        "more time."
    )
    minutes, response_model = instance.standby.target_min, instance.response_model
    metres = min(response_model.compute_range_m(minutes), response_model.radio_range_m)
    return NoPlanError(text.format(minutes=minutes, metres=metres))
