"""The parameters that a scenario can set."""

from __future__ import annotations

from ..algorithms.common.algorithm import Algorithm
from ..algorithms.operations.export_plan import ExportPlan
from ..algorithms.planning.locate_docks import LocateDocks
from ..parameters import data, flying, incidents, planning, reporting, risk, weather
from .steps import INDICATORS

_INDICATOR_PARAMS = {
    param.name: param.replace(optional=True)
    if param in indicator.DATA_PARAMS and param is not data.STATIONS
    else param
    for indicator in INDICATORS
    for param in indicator.INDICATOR_PARAMS
}
PATROL_INPUTS = (
    data.AREA,
    *_INDICATOR_PARAMS.values(),
    *data.GRID,
    risk.AUTOMATIC_RISK_MODEL,
    risk.FIRES,
    risk.FIRE_DATE_FIELD,
    incidents.FIRE_TYPES,
    incidents.INCIDENT_CHOICES,
    *(param.replace(advanced=True) for param in risk.GRADING),
    risk.LEVELS,
    risk.NO_PATROL,
    risk.DEMAND_RULE,
    *planning.PLANNING,
    *weather.PARAMS,
    *flying.MISSIONS,
    *reporting.REPORT,
    reporting.DAY,
)
_OUTPUT_PARAMS = (
    planning.PROBLEM,
    planning.PLAN,
    reporting.LOAD_LAYERS,
    reporting.OUTPUT_DIRECTORY,
)
SCENARIO_INPUTS = {
    param.name: param
    for param in (*ExportPlan.PARAMS, *LocateDocks.INPUTS, *PATROL_INPUTS)
    if param not in _OUTPUT_PARAMS
}


class ScenarioInputs(Algorithm):
    """Declares every input of a scenario, for snapshotting and reading. It is never run."""

    PARAMS = (*SCENARIO_INPUTS.values(), reporting.LOAD_LAYERS)
