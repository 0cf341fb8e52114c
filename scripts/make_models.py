"""Generate the bundled Processing models from the algorithms' declarations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from headless import start_qgis

_LAYOUT_COLUMNS = {"risk": 1, "docks": 1, "cells": 2, "plan": 3}
_MODEL_OUTPUTS = {
    "risk": {"OUTPUT": "RISK_MAP"},
    "cells": {"CELLS": "CELLS"},
    "plan": {
        name: name
        for name in ("BASES", "ROUTES", "STOPS", "UNSERVED", "UNWATCHED", "PROBLEM", "PLAN")
    },
    "docks": {"OUTPUT": "RESULTS"},
}


def build_risk_model_expression() -> str:
    """Return the rule of `Scenario.risk_model` as a QGIS expression."""
    from fire_patrol.processing.parameters.planning import BUDGET_LIMITS
    from fire_patrol.processing.risk.models import AUTOMATIC, USER_WEIGHTS

    limits = ", ".join(f"@{param.name}" for param in BUDGET_LIMITS)
    model = f"coalesce(@RISK_MODEL, {AUTOMATIC})"
    return f"if({model} = {AUTOMATIC} AND coalesce({limits}) IS NULL, {USER_WEIGHTS}, {model})"


def build_model(name: str, steps: Sequence[Any]) -> Any:
    """Return a Processing model named `name`, with a child algorithm for each of `steps`."""
    from qgis import core
    from qgis.PyQt.QtCore import QPointF

    from fire_patrol.processing.parameters import data, risk

    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm()
    # Version1 names an output "step:OUTPUT", as user scripts expect. Later versions use its label.
    model.loadVariant(
        {"model_name": name, "model_group": "Fire Patrol Planner", "internal_version": "Version1"}
    )
    step_keys, next_y = {step.key for step in steps}, 60
    for step in steps:
        child = core.QgsProcessingModelChildAlgorithm(f"firepatrol:{step.algorithm.ID}")
        child.setChildId(step.key)
        child.setDescription(step.algorithm.TITLE)
        first_y = next_y
        for param in step.algorithm.PARAMS:
            if param is risk.RISK_MODEL and "plan" in step_keys:
                param = risk.AUTOMATIC_RISK_MODEL
            definition = param.create_definition()
            binding = step.input_bindings.get(param.name)
            if binding and binding[0] in step_keys:
                child.addParameterSources(param.name, [source.fromChildOutput(*binding)])
            elif param is data.SKIP_IF_EMPTY:
                child.addParameterSources(param.name, [source.fromStaticValue(True)])
            elif not (
                definition.isDestination() or param.advanced or param.name.startswith("INDICATOR")
            ):
                if not model.parameterDefinition(param.name):
                    is_optional = param.name in ("LIGHT", "HAZARDS")
                    component = core.QgsProcessingModelParameter(param.name)
                    component.setPosition(QPointF(130, next_y))
                    model.addModelParameter(
                        (
                            param.replace(optional=True) if is_optional else param
                        ).create_definition(),
                        component,
                    )
                    next_y += 50
                value = source.fromModelParameter(param.name)
                if param is risk.AUTOMATIC_RISK_MODEL:
                    value = source.fromExpression(build_risk_model_expression())
                child.addParameterSources(param.name, [value])
            elif not (definition.isDestination() or param.optional):
                default_source = source.fromStaticValue(definition.defaultValue())
                child.addParameterSources(param.name, [default_source])
        column = _LAYOUT_COLUMNS.get(step.key, 0) - min(
            _LAYOUT_COLUMNS.get(key, 0) for key in step_keys
        )
        position = QPointF(480 + 300 * column, (first_y + next_y - 50) / 2)
        child.setPosition(position)
        outputs = {}
        for number, (child_output, model_output) in enumerate(
            _MODEL_OUTPUTS.get(step.key, {}).items(), 1
        ):
            label = next(
                param.label for param in step.algorithm.PARAMS if param.name == child_output
            )
            outputs[model_output] = output = core.QgsProcessingModelOutput(model_output, label)
            output.setChildId(step.key)
            output.setChildOutputName(child_output)
            output.setPosition(position + QPointF(240, 50 * number))
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.setParameterOrder(
        [
            definition.name()
            for definition in model.parameterDefinitions()
            if not definition.isDestination()
        ]
    )
    model.updateDestinationParameters()
    return model


def main() -> None:
    from fire_patrol.processing.algorithms.data.import_incidents import ImportIncidents
    from fire_patrol.processing.algorithms.models import MODEL_DIRECTORY
    from fire_patrol.processing.pipeline import INDICATORS, PipelineStep, Scenario, build_steps
    from fire_patrol.processing.workflows.plan_standby import PlanStandby

    values = {indicator.DATA_PARAMS[0].name: "set" for indicator in INDICATORS}
    steps = build_steps(Scenario.from_patrol_parameters(values))
    standby_step = PipelineStep("docks", PlanStandby, {}, {"CALLS": ("incidents", "OUTPUT")})
    for name, model_steps in (
        ("modelfullchain", steps),
        ("modelriskmap", steps[:-2]),
        ("modelreplan", steps[-2:]),
        ("modelstandby", [PipelineStep("incidents", ImportIncidents, {}), standby_step]),
    ):
        build_model(name, model_steps).toFile(str(MODEL_DIRECTORY / f"{name}.model3"))


if __name__ == "__main__":
    with start_qgis():
        main()
