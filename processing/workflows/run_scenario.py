"""The `runscenario` algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingFeatureSourceDefinition

from ...i18n import mark, tr
from ...solver import InputError
from ...solver.model.problem import EXCLUDED, LOCKED
from ..algorithms.common.algorithm_run import AlgorithmRun
from ..algorithms.common.input_files import EXTRA_INPUTS, DataAddress
from ..algorithms.common.input_snapshot import InputSnapshot, snapshot_inputs
from ..gis import parameter as p
from ..gis.crs import to_wgs84
from ..parameters import data, planning, reporting, standby
from ..pipeline.inputs import ScenarioInputs
from ..pipeline.saved_layer import open_layer
from ..pipeline.scenario import Scenario
from ..pipeline.scenario_file import (
    EXTRA_LAYER_SUFFIX,
    FILE_LIST_SUFFIX,
    ScenarioFile,
    read_scenario_file,
)
from ..pipeline.station_constraints import (
    STATION_LOCATIONS_KEY,
    StationConstraints,
    StationLocation,
    build_id_expression,
    describe_missing_stations,
)
from ..readers import stations
from .workflow import Workflow

SCENARIO = p.create_file(
    "SCENARIO",
    mark("Scenario file"),
    mark("From 'Save the scenario…' in the wizard's menu."),
    "*.json",
)
DRONES = standby.RULES["drones"].replace(
    help=mark(
        "In place of the scenario's number. A scenario that meets every demand is then planned "
        "within this budget."
    )
)
_STATUS_PARAMS = {LOCKED: planning.LOCKED, EXCLUDED: planning.EXCLUDED}


@dataclass(frozen=True)
class _ScenarioSnapshot:
    """A scenario file's values, with its layers snapshotted, and its parse warnings."""

    values: dict[str, Any]
    warnings: list[str]


class RunScenario(Workflow):
    """Runs a saved scenario of any problem type, and writes its results directory."""

    ID = "runscenario"
    TITLE = mark("Run a saved scenario")
    HELP = mark(
        "Plans what the wizard has saved as a scenario, whatever its aim, and writes the results "
        "folder. Run it as a batch, or in a model, to go through cities or fleet sizes."
    )
    PARAMS = (SCENARIO, DRONES, reporting.LOAD_LAYERS, reporting.OUTPUT_DIRECTORY)

    def snapshot_inputs(self, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
        """Return the input snapshots, including one of the scenario file and its inputs."""
        path = Path(self.parameterAsFile(parameters, SCENARIO.name, context))
        snapshots = super().snapshot_inputs(parameters, context)
        snapshots[EXTRA_INPUTS] = [DataAddress(str(path))]
        return snapshots | {SCENARIO.name: InputSnapshot(_snapshot_scenario(path, context))}

    def build_scenario(self, run: AlgorithmRun) -> Scenario:
        """Return the saved scenario with stations rematched and `DRONES` applied; log warnings."""
        snapshot = run.parameters[SCENARIO.name].value
        for text in snapshot.warnings:
            run.log.warn(text)
        values = snapshot.values | _build_station_expressions(run, snapshot.values)
        return Scenario.from_settings(values, run.get_value(DRONES))


def _snapshot_scenario(path: Path, context: Any) -> _ScenarioSnapshot:
    """Read the scenario file `path`. Call it on the main thread, because it opens layers."""
    warnings: list[str] = []
    scenario_file = read_scenario_file(path, warnings.append)
    inputs, local_context = ScenarioInputs(), QgsProcessingContext()
    inputs.initAlgorithm()
    local_context.copyThreadSafeSettings(context)
    values = scenario_file.settings.values | _open_sources(scenario_file, local_context)
    _check_complete(values)
    return _ScenarioSnapshot(values | snapshot_inputs(inputs, values, local_context), warnings)


def _open_sources(scenario_file: ScenarioFile, context: Any) -> dict[str, Any]:
    """Open the layers of `scenario_file` in `context`, and return each input's source or sources.

    A source is a layer id, a file path, or a source definition for a feature selection.
    """
    settings = scenario_file.settings
    sources: dict[str, list[Any]] = {}
    for name, saved in scenario_file.layers.items():
        layer = open_layer(saved.source, saved.title, saved.provider)
        if not layer.isValid():
            raise InputError(saved.format_open_error())
        saved.restore(layer)
        context.temporaryLayerStore().addMapLayer(layer)
        source = layer.id()
        if name in settings.selected and saved.provider != "gdal":
            layer.selectByIds(settings.selected[name])
            source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
        sources.setdefault(EXTRA_LAYER_SUFFIX.sub("", name), []).append(source)
    for name, paths in settings.values.items():
        if name.endswith(FILE_LIST_SUFFIX) and paths:
            sources.setdefault(name.removesuffix(FILE_LIST_SUFFIX), []).extend(paths)
    return {name: items if len(items) > 1 else items[0] for name, items in sources.items()}


def _check_complete(values: dict[str, Any]) -> None:
    """Raise if a required input is missing: the wizard can save an incomplete scenario."""
    missing = [param for param in (data.AREA, data.STATIONS) if param.name not in values]
    if data.HEIGHT.name in values and values.get(data.HEIGHT_UNIT.name, 0) is None:
        missing.append(data.HEIGHT_UNIT)
    if missing:
        text = tr("'{label}' is not chosen. Open the scenario in the wizard, choose it, and save.")
        raise InputError(text.format(label=tr(missing[0].label)))


def _build_station_expressions(run: AlgorithmRun, values: dict[str, Any]) -> dict[str, str]:
    """Return the LOCKED and EXCLUDED expressions for the station ids that `values` store.

    The stations layer may have changed since the scenario was saved, so the stations are matched
    again. Raise `InputError` if one is missing.
    """
    constraints = StationConstraints.from_locations(
        {status: values.get(param.name, []) for status, param in _STATUS_PARAMS.items()},
        values.get(STATION_LOCATIONS_KEY, {"places": [], "gone": []}),
    )
    if constraints.missing or any(constraints.ids.values()):
        scenario_run = run.create_sibling(ScenarioInputs, values)
        crs = scenario_run.read_study_area().crs
        current_stations = stations.read_stations(
            scenario_run.open_layer(data.STATIONS),
            crs,
            scenario_run.get_string(data.STATION_NAME_FIELD),
            saved_ids=[id_ for ids in constraints.ids.values() for id_ in ids],
        )
        constraints = constraints.match_to(
            [
                StationLocation(station.id, *(to_wgs84(crs, station.x, station.y) or (0, 0)))
                for station in current_stations
            ]
        )
    if constraints.missing:
        advice = tr("Open the scenario in the wizard, find its plan, and save it again.")
        raise InputError(f"{describe_missing_stations(constraints.missing)} {advice}")
    return {
        param.name: build_id_expression(constraints.ids[status])
        for status, param in _STATUS_PARAMS.items()
    }
