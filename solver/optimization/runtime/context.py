"""The context and the result of one solver run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...model.plan import Plan
from ...model.problem_data import ProblemData
from ...model.settings import SearchStages, SolveSettings
from .deadline import Deadline
from .events import OperatorStatistics
from .executors import Executor, InlineExecutor, ProcessExecutor
from .monitor import SearchMonitor

# The feasibility check may use this fraction of the remaining time, up to _FEASIBILITY_MAX_S.
_FEASIBILITY_TIME_FRACTION = 0.2
_FEASIBILITY_MAX_S = 3.0


@dataclass(frozen=True)
class Result:
    """The plan that `solve` found, with its run time and ALNS operator statistics."""

    plan: Plan
    elapsed_s: float
    operators: tuple[OperatorStatistics, ...] = ()


@dataclass(frozen=True)
class SolveContext:
    """The settings, enabled stages, process count and monitor of one solver run."""

    settings: SolveSettings
    stages: SearchStages
    processes: int
    monitor: SearchMonitor

    @property
    def is_deterministic(self) -> bool:
        """Whether stages end at work limits instead of time limits."""
        return self.settings.iterations is not None

    @property
    def feasibility_deadline(self) -> Deadline:
        """The deadline of the feasibility search, which is unlimited in a deterministic run."""
        if self.is_deterministic:
            return Deadline()
        return self.monitor.deadline.allocate_fraction(
            _FEASIBILITY_TIME_FRACTION, _FEASIBILITY_MAX_S
        )

    def create_executor(self, data: ProblemData, preload: Callable[..., object]) -> Executor:
        """Return an executor for `processes`.

        Each worker imports the module of `preload` at start-up.
        """
        if self.processes < 2:
            return InlineExecutor(data)
        # A deterministic run uses 1 worker, since parallel stages finish in varying order.
        return ProcessExecutor(data, 1 if self.is_deterministic else self.processes, preload)

    def make_result(self, plan: Plan, operators: tuple[OperatorStatistics, ...] = ()) -> Result:
        """Return a `Result` for `plan` with the elapsed time."""
        return Result(plan, self.monitor.elapsed_s, operators)
