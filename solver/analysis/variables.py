"""The parameters that a sensitivity analysis can vary."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...i18n import mark, tr
from ..core.errors import InputError
from ..model.budget import MAX_DRONES
from ..model.problem import Point, Problem
from ..optimization import registry

DRONES = "drones"
# Six searches with this time limit produce a trade-off curve within two minutes.
CURVE_TIME_LIMIT_S = 15.0
_FLEET_FACTORS = (0.25, 0.5, 1, 1.5, 2, 3)
_DEFAULT_FLEET_SIZE = 12


@dataclass(frozen=True)
class SensitivityVariable:
    """A parameter's untranslated label, and the function that sets it in a problem."""

    label: str
    apply: Callable[[Problem, float], Problem]


def _map_points(problem: Problem, transform: Callable[[Point], Point]) -> Problem:
    """Return a copy of `problem` with `transform` applied to each point."""
    return replace(problem, points=tuple(map(transform, problem.points)))


def _set_endurance(problem: Problem, minutes: float) -> Problem:
    """Return a copy of `problem` with the drone's endurance set to `minutes`."""
    return replace(problem, drone=replace(problem.drone, endurance_min=minutes))


def _set_speed(problem: Problem, speed_kmh: float) -> Problem:
    """Return a copy of `problem` with the drone's speed set to `speed_kmh`."""
    return registry.get_problem_type(problem).with_speed(speed_kmh)


def _require_location_routing(problem: Problem) -> None:
    """Raise `InputError` unless demands are constraints of `problem`."""
    if not registry.is_location_routing(problem):
        raise InputError(
            tr(
                "A plan within a budget need not meet the demands, so varying them has no "
                "effect. Vary the drones instead."
            )
        )


def _shift_demands(problem: Problem, max_demand: float) -> Problem:
    """Add a constant to all demands, so that the highest becomes `max_demand`."""
    _require_location_routing(problem)
    shift = max_demand - max(point.demand for point in problem.points)
    return _map_points(problem, lambda p: replace(p, demand=round(p.demand + shift, 12)))


def _scale_demands(problem: Problem, factor: float) -> Problem:
    """Return `problem` with each demand multiplied by `factor`; location routing only."""
    _require_location_routing(problem)
    return _map_points(problem, lambda p: replace(p, demand=p.demand * factor))


def _shift_dwells(problem: Problem, extra_min: float) -> Problem:
    """Add `extra_min` to both dwell bounds of every point."""
    return _map_points(
        problem,
        lambda p: replace(p, dwell_min=p.dwell_min + extra_min, dwell_max=p.dwell_max + extra_min),
    )


def _require_integer(name: str, value: float) -> int:
    """Return `value` as an int, or raise `InputError` citing `name` if it is fractional."""
    if value != int(value):
        raise InputError(tr("{name} must be a whole number, not {value}.", name=name, value=value))
    return int(value)


def _set_max_bases(problem: Problem, max_bases: float) -> Problem:
    """Return `problem` with its base limit set to `max_bases`, which must be an integer."""
    return replace(
        problem, rules=replace(problem.rules, max_bases=_require_integer("bases", max_bases))
    )


def _set_max_drones(problem: Problem, max_drones: float) -> Problem:
    """Return `problem` with its drone limit set to `max_drones`, which must be an integer."""
    problem_type = registry.get_problem_type(problem)
    return problem_type.with_limits(
        _require_integer(DRONES, max_drones), problem_type.max_weekly_cost
    )


VARIABLES = {
    "endurance": SensitivityVariable(mark("Endurance (min)"), _set_endurance),
    "demand": SensitivityVariable(
        mark("Highest demand (the others shift with it)"), _shift_demands
    ),
    "demand_factor": SensitivityVariable(mark("Factor on all demands"), _scale_demands),
    "dwell": SensitivityVariable(mark("Minutes added to both dwell bounds"), _shift_dwells),
    "speed": SensitivityVariable(mark("Cruise speed (km/h)"), _set_speed),
    "bases": SensitivityVariable(mark("Most bases"), _set_max_bases),
    DRONES: SensitivityVariable(mark("Drones in the budget"), _set_max_drones),
}
# The study's three experiments.
PRESETS = {
    "endurance": (46.0, 55.0, 65.0, 75.0, 85.0),
    "demand": (0.3, 0.35, 0.4, 0.45, 0.5),
    "dwell": (0.0, 1.0, 2.0, 3.0, 4.0),
}


def suggest_fleet_sizes(drones: int | None) -> list[float]:
    """Return up to six increasing fleet sizes around `drones`, or around a default size."""
    sizes: list[float] = [0]
    for factor in _FLEET_FACTORS:
        sizes.append(max(math.ceil(factor * (drones or _DEFAULT_FLEET_SIZE)), sizes[-1] + 1))
    return [float(size) for size in sizes[1:] if size <= MAX_DRONES]


def parse_values(key: str, text: str, problem: Problem) -> list[float]:
    """Parse `text` as a list of numbers for the variable `key`.

    Empty text selects the study's preset values, if any, or fleet sizes around the problem's.
    """
    if not text.strip() and key == DRONES:
        return suggest_fleet_sizes(registry.get_problem_type(problem).max_drones)
    if not text.strip() and key in PRESETS:
        return list(PRESETS[key])
    try:
        values = [float(token) for token in text.translate(str.maketrans(",;，；", "    ")).split()]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        message = tr("'{text}' is not a list of numbers. Write them like 46, 60, 85.5", text=text)
        raise InputError(message)
    return values
