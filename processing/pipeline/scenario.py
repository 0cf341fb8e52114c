"""A scenario: its problem type, the settings that apply to that type, and the type's defaults."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...solver.io.presets import DronePreset, load_dock_preset
from ..gis.parameter import Parameter
from ..gis.variants import is_set
from ..parameters import planning, prices, risk, standby
from ..parameters.planning import BUDGETED_PATROL, LOCATION_ROUTING, STANDBY
from ..risk.models import AUTOMATIC, USER_WEIGHTS


@dataclass(frozen=True)
class Scenario:
    """What to plan: a `problem_type` (an option of AIM), and parameter `values` by name.

    A parameter has the same name in every algorithm, so one mapping serves all steps.
    """

    problem_type: int
    values: Mapping[str, Any]

    @classmethod
    def from_patrol_parameters(cls, values: Mapping[str, Any]) -> Scenario:
        """Return a budgeted patrol if `values` set a budget limit, or else location-routing."""
        scenario = cls(BUDGETED_PATROL, values)
        return scenario if scenario.has_budget_limit else cls(LOCATION_ROUTING, values)

    @classmethod
    def from_settings(cls, values: Mapping[str, Any], drone_count: int | None = None) -> Scenario:
        """Return the scenario for the `values` of the wizard's form or of a scenario file.

        These hold the settings of every problem type, so those that do not apply to AIM are unset.
        They also hold the drone's figures, so no default preset applies.

        `drone_count` overrides the fleet size. It converts location-routing to a budgeted patrol,
        which gets that type's default preset.
        """
        problem_type, values = values[planning.AIM.name], dict(values)
        if drone_count is not None and problem_type == LOCATION_ROUTING:
            problem_type = BUDGETED_PATROL
            values |= {param.name: None for param in planning.BUDGET_LIMITS}
        else:
            values.setdefault(planning.DRONE_MODEL.name, planning.NO_PRESET)
        if drone_count is not None:
            values[planning.BUDGET["drones"].name] = drone_count
            values[standby.RULES["drones"].name] = drone_count
        scenario = cls(problem_type, values)
        return scenario.with_values(
            {name: None for name in values if not scenario.is_applicable(name)}
        )

    def with_values(self, values: Mapping[str, Any]) -> Scenario:
        """Return a copy in which `values` replace those of the same name."""
        return replace(self, values={**self.values, **values})

    def is_set(self, param: Parameter) -> bool:
        """Return whether the scenario has a non-empty value for `param`."""
        return is_set(self.values.get(param.name))

    def is_applicable(self, name: str) -> bool:
        """Return whether the parameter `name` affects a plan of this problem type."""
        return name not in SETTING_CONDITIONS or SETTING_CONDITIONS[name](self)

    @property
    def is_standby(self) -> bool:
        """Whether the problem type is standby: docked drones that respond to calls."""
        return self.problem_type == STANDBY

    @property
    def is_budgeted_patrol(self) -> bool:
        """Whether the problem type is patrolling within a budget."""
        return self.problem_type == BUDGETED_PATROL

    @property
    def is_location_routing(self) -> bool:
        """Whether the problem type is location routing: patrols that meet every demand."""
        return self.problem_type == LOCATION_ROUTING

    @property
    def has_budget_limit(self) -> bool:
        """Whether a patrol's drone count, weekly cost or yearly cost is limited."""
        return any(map(self.is_set, planning.BUDGET_LIMITS))

    @property
    def has_patrols(self) -> bool:
        """Whether the plan includes patrols, and so needs patrol cells."""
        return not self.is_standby or bool(self.values.get(standby.PATROLS.name))

    @property
    def has_optimized_timetable(self) -> bool:
        """Whether the search chooses the take-off times."""
        return self.has_patrols and not self.is_location_routing

    @property
    def has_incidents(self) -> bool:
        """Whether past calls or fires are provided."""
        return self.is_set(standby.CALLS) or self.is_set(risk.FIRES)

    @property
    def needs_risk_map(self) -> bool:
        """Whether a risk map is needed: for patrol cells, or to sample calls without records."""
        return self.has_patrols or not self.has_incidents

    @property
    def risk_model(self) -> Any:
        """The selected RISK_MODEL. For location-routing, Automatic means the study's weights."""
        model = self.values.get(risk.RISK_MODEL.name)
        if is_set(model) and str(model) != str(AUTOMATIC):
            return model
        return USER_WEIGHTS if self.is_location_routing else AUTOMATIC

    @property
    def default_preset(self) -> DronePreset:
        """The default aircraft: the study's drone for location-routing, or else a docked one."""
        return planning.PRESETS[0] if self.is_location_routing else load_dock_preset()


def _build_setting_conditions() -> dict[str, Callable[[Scenario], bool]]:
    """Return the condition under which a parameter applies, for each that does not always apply."""
    budget, search = planning.BUDGET, planning.SEARCH
    budget_keys = ("drones", "weekly_cost", "flights_per_drone", "min_visits_per_day")
    route_rules = [param for key, param in planning.RULES.items() if key != "max_bases"]
    groups: list[tuple[Callable[[Scenario], bool], list[Parameter]]] = [
        (
            lambda scenario: scenario.is_standby,
            [*standby.RULES.values(), standby.GOAL, standby.PATROLS, standby.CALLS_PER_YEAR],
        ),
        (
            lambda scenario: scenario.is_budgeted_patrol,
            [*(budget[key] for key in budget_keys), planning.FIRE_HOURS, planning.TAKE_CHEAPEST],
        ),
        (lambda scenario: scenario.is_location_routing, [search["skip_unreachable"]]),
        (
            lambda scenario: not scenario.is_standby,
            [*route_rules, *planning.OBJECTIVE.values(), search["gap_percent"]],
        ),
        (lambda scenario: not scenario.is_location_routing, [prices.YEARLY_BUDGET, planning.CURVE]),
        (
            lambda scenario: scenario.has_patrols,
            [planning.DRONE["speed_kmh"], budget["window_min"]],
        ),
        (
            lambda scenario: scenario.has_optimized_timetable,
            [budget["patrol_from_h"], budget["patrol_until_h"], planning.CAMERA_DWELLS],
        ),
    ]
    return {param.name: condition for condition, params in groups for param in params}


SETTING_CONDITIONS = _build_setting_conditions()
