"""Optimization of bases, routes, dwells and frequencies. `__all__` is the public interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .core.errors import InputError, NoPlanError, SolverError
from .evaluation import evaluation as _evaluation
from .io.plan_file import read_plan, write_plan
from .io.problem_file import read_problem, write_problem
from .io.weather_file import read_weather
from .model.budget import Budget
from .model.drone import Drone
from .model.plan import Plan, Route, Stop, Unserved
from .model.problem import Base, Costs, Point, Problem, Rules, Weights
from .model.settings import SolveSettings
from .model.standby import Call, Standby
from .operations import schedule as _schedule
from .optimization import plan_validation, solving

if TYPE_CHECKING:
    from .evaluation.evaluation import assess
    from .operations.schedule import plan_day
    from .optimization.plan_validation import Check, check_plan
    from .optimization.solving import Progress, Result, solve

__all__ = [
    "Base",
    "Budget",
    "Call",
    "Check",
    "Costs",
    "Drone",
    "InputError",
    "NoPlanError",
    "Plan",
    "Point",
    "Problem",
    "Progress",
    "Result",
    "Route",
    "Rules",
    "SolveSettings",
    "SolverError",
    "Standby",
    "Stop",
    "Unserved",
    "Weights",
    "assess",
    "check_plan",
    "plan_day",
    "read_plan",
    "read_problem",
    "read_weather",
    "solve",
    "write_plan",
    "write_problem",
]

# These need scipy, and the plugin must load without it to explain how to install it.
_LAZY_EXPORTS = {
    "Check": plan_validation,
    "check_plan": plan_validation,
    "Progress": solving,
    "Result": solving,
    "solve": solving,
    "plan_day": _schedule,
    "assess": _evaluation,
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_EXPORTS:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(_LAZY_EXPORTS[name], name)
