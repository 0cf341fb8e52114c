"""The bundled Processing models, which the Toolbox lists with the algorithms."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

from ...i18n import mark, tr
from .common.algorithm import GROUPS

MODEL_DIRECTORY = Path(__file__).parents[2] / "resources" / "models"
MODELS = {
    "modelfullchain": (
        mark("Model: from data to network"),
        mark(
            "Indicators, risk map, cells and drone network. Leave out the data that you lack. "
            "Right-click the model to edit a copy."
        ),
    ),
    "modelriskmap": (
        mark("Model: risk map only"),
        mark(
            "Indicators and the risk map. Leave out the data that you lack. Right-click the model "
            "to edit a copy."
        ),
    ),
    "modelreplan": (
        mark("Model: re-plan from a risk map"),
        mark(
            "Cells and the drone network from an existing risk map. Right-click the model to edit "
            "a copy."
        ),
    ),
    "modelstandby": (
        mark("Model: from incident records to docks"),
        mark(
            "Reads a fire service's export, and plans drones that answer its calls. Right-click "
            "the model to edit a copy."
        ),
    ),
}


class BundledModel(QgsProcessingModelAlgorithm):
    """A translated model that is loaded from `MODEL_DIRECTORY`.

    The model name in the file is its id, so only the display name is translated.
    """

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self.fromFile(str(MODEL_DIRECTORY / f"{name}.model3"))
        for child_id in self.childAlgorithms():
            child = self.childAlgorithm(child_id)  # a reference: each copy creates the algorithm
            child.setDescription(tr(child.description()))
        for definition in self.parameterDefinitions():
            definition.setDescription(tr(definition.description()))
            definition.setHelp(tr(definition.help()))
            if definition.type() == "enum":
                definition.setOptions([tr(option) for option in definition.options()])

    def displayName(self) -> str:
        return tr(MODELS[self._name][0])

    def shortHelpString(self) -> str:
        return tr(MODELS[self._name][1])

    def group(self) -> str:
        """Return the translated name of the toolbox group for models."""
        return tr(GROUPS["models"])

    def groupId(self) -> str:
        return "models"

    def createInstance(self) -> BundledModel:
        model = BundledModel(self._name)
        model.setProvider(self.provider())
        return model
