"""The `planstandby` algorithm."""

from __future__ import annotations

from ...i18n import mark
from ...solver import InputError
from ...solver.core.diagnostics import create_error
from ..algorithms.common.algorithm_run import AlgorithmRun
from ..algorithms.planning.standby_inputs import SEARCH_INPUTS, build_missing_calls_error
from ..parameters import data, flying, incidents, planning, prices, reporting, standby, weather
from ..pipeline.scenario import Scenario
from .workflow import Workflow

_DEFAULT_PRESET = Scenario(planning.STANDBY, {}).default_preset
_DRONE_MODEL = planning.create_drone_model_parameter(
    default=1 + planning.PRESETS.index(_DEFAULT_PRESET)
).replace(help=mark("It must be an aircraft with a dock."))
_ADVANCED_PARAMS = (
    planning.DRONE_PRESET,
    planning.DRONE["radio_range_m"],
    *weather.LIMITS.values(),
    *SEARCH_INPUTS,
    incidents.FIRE_TYPES.replace(
        help=mark("The types that the patrols' risk map counts as fires.")
    ),
    *data.HEIGHTS,
    *flying.TERRAIN_PARAMS,
    flying.MISSION["flight_height_m"],
    *reporting.REPORT,
)


class PlanStandby(Workflow):
    """Plans standby drones from an area, its stations and its calls, and writes the results."""

    ID = "planstandby"
    TITLE = mark("Plan drones that answer calls")
    HELP = mark(
        "Chooses the stations at which drones wait in docks, so that one is over as many calls as "
        "possible in time, or before the engine. It counts busy and recharging drones, tests the "
        "plan on calls that it has not seen, and shows the trade-off curve for other fleet sizes. "
        "It writes the layers, map, QGIS project and report into one folder."
    )
    PARAMS = (
        data.AREA,
        data.STATIONS,
        standby.CALLS,
        *standby.RULES.values(),
        standby.GOAL,
        standby.PATROLS,
        _DRONE_MODEL,
        planning.NO_FLY,
        *weather.PARAMS,
        *prices.PLANNING_PARAMS,
        *(param.replace(advanced=True) for param in _ADVANCED_PARAMS),
        reporting.LOAD_LAYERS,
        reporting.OUTPUT_DIRECTORY,
    )
    LAYER_OUTPUTS = {planning.BASES.name: planning.BASES.label}

    def build_scenario(self, run: AlgorithmRun) -> Scenario:
        """Return the standby scenario; raise `InputError` if a preset or call data is missing."""
        preset_option, patrol_count = run.get_enum(_DRONE_MODEL), run.get_value(standby.PATROLS)
        # This algorithm has no parameters for a drone's figures, or for a risk map's own data.
        if preset_option == planning.NO_PRESET and not run.is_set(planning.DRONE_PRESET):
            text = mark(
                "Choose a drone preset{@DRONE_MODEL}, or give your own file{@DRONE_PRESET}."
            )
            raise InputError(create_error("missing_drone_preset", text))
        if not run.is_set(standby.CALLS) and not run.is_set(standby.RISK):
            if patrol_count and not run.is_set(planning.DEMAND_POINTS):
                text = mark("Patrols need a risk map{@RISK}, or past calls{@CALLS} to fit one to.")
                raise InputError(create_error("patrols_without_risk_map", text))
            raise build_missing_calls_error()
        parsed_values = {_DRONE_MODEL.name: preset_option, standby.PATROLS.name: patrol_count}
        return Scenario(planning.STANDBY, self.get_declared_values(run) | parsed_values)
