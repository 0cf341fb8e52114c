"""The algorithms' base class: declaration, error reporting and atomic outputs."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ....i18n import mark, tr
from ....solver import InputError, SolverError
from ....solver.core.diagnostics import create_error
from ....solver.io.staging import open_transaction
from ...gis.feedback import CancelledError, Feedback, SearchFeedback
from ...gis.installation import describe_unusable_libraries
from ...gis.output_guard import GisOutputGuard
from ...gis.parameter import Parameter
from ...gis.variants import is_set
from .algorithm_run import AlgorithmRun, parse_number
from .help_page import write_help_page
from .input_files import EXTRA_INPUTS, list_model_inputs
from .input_snapshot import describe_unselected_zones, insert_placeholder_layers, snapshot_inputs
from .layer_suggestion import suggest_layer

ICON = Path(__file__).parents[3] / "resources" / "icon.svg"
GROUPS = {
    "data": mark("1 Data"),
    "indicators": mark("2 Indicators"),
    "risk": mark("3 Risk and cells"),
    "planning": mark("4 Planning"),
    "operations": mark("5 Funding and flying"),
    "models": mark("Ready-made models"),
    "setup": mark("Set-up"),
}


class Algorithm(QgsProcessingAlgorithm):
    """The base class of the plugin's algorithms. A subclass implements `execute`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]
    HELP: ClassVar[str]
    PARAMS: ClassVar[Sequence[Parameter]] = ()
    NUMERIC_OUTPUTS: ClassVar[Mapping[str, str]] = {}  # labels by output name
    _input_snapshots: dict[str, Any] = {}  # the inputs at the start of the run
    _prepare_error = ""

    def execute(self, run: AlgorithmRun) -> None:
        """Read the inputs of `run`, do the algorithm's work, and stage its outputs."""
        raise NotImplementedError

    def name(self) -> str:
        """Return the algorithm's untranslated ID within the provider."""
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        """Return the translated name of the algorithm's toolbox group."""
        return tr(GROUPS[self.GROUP])

    def groupId(self) -> str:
        return self.GROUP

    def shortHelpString(self) -> str:
        return html.escape(tr(self.HELP), quote=False)

    def helpUrl(self) -> str:
        return write_help_page(self.ID, self.displayName(), tr(self.HELP), self.PARAMS)

    def icon(self) -> QIcon:
        """Return the plugin's icon for the Processing toolbox."""
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for param in self.PARAMS:
            definition = param.create_definition()
            suggest_layer(definition)
            self.addParameter(definition)
        for name, label in self.NUMERIC_OUTPUTS.items():
            self.addOutput(QgsProcessingOutputNumber(name, tr(label)))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Validate `parameters`. QGIS's own range error names neither the value nor the range."""
        try:
            for param in self.PARAMS:
                value = parameters.get(param.name)
                is_numeric = param.setting and param.setting.kind is not bool
                if is_numeric and is_set(value) and not isinstance(value, QgsProperty):
                    parse_number(self, param, parameters, context)
        except InputError as error:
            return False, str(error)
        substituted = insert_placeholder_layers(self, parameters)
        return super().checkParameterValues(substituted, context)

    def snapshot_inputs(self, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
        """Return thread-safe replacements for the `parameters` that refer to the project."""
        return snapshot_inputs(self, parameters, context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Snapshot the inputs, on the main thread, which owns the project's layers."""
        try:
            self._input_snapshots = self.snapshot_inputs(parameters, context)
            self._input_snapshots.setdefault(EXTRA_INPUTS, []).extend(list_model_inputs(context))
            if feedback and (text := describe_unselected_zones(self, parameters, context)):
                feedback.pushWarning(text)
        except InputError as error:
            # If it were raised here, the user would see only "failed to prepare".
            self._prepare_error = str(error)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        parameters = parameters | self._input_snapshots
        self._input_snapshots = {}  # the snapshots hold files open
        try:
            if self._prepare_error:
                raise InputError(self._prepare_error)
            return self.compute_results(
                parameters, context, Feedback(feedback or QgsProcessingFeedback())
            )
        except CancelledError:
            return {}
        except (InputError, SolverError) as error:
            message = str(error)
        except MemoryError:
            template = mark(
                "The computer ran out of memory. Raise the pixel size{@PIXEL_SIZE}, or use a "
                "smaller area."
            )
            message = create_error("out_of_memory", template)
        if isinstance(feedback, SearchFeedback):
            feedback.failure_message = message
        # Raised outside the except blocks, so that QGIS shows the message without a traceback.
        raise QgsProcessingException(message)

    @classmethod
    def run_as_step(cls, parameters: dict[str, Any], context: Any, log: Feedback) -> dict[str, Any]:
        """Run as a step of another algorithm, which has already snapshotted the inputs."""
        algorithm = cls()
        algorithm.initAlgorithm()
        return algorithm.compute_results(parameters, context, log)

    def compute_results(
        self, parameters: dict[str, Any], context: Any, log: Feedback
    ) -> dict[str, Any]:
        """Call `execute`, commit the staged outputs if it succeeds, and return the results."""
        if advice := describe_unusable_libraries():
            raise InputError(advice)
        with ExitStack() as cleanup:
            with open_transaction(GisOutputGuard()) as staging:
                run = AlgorithmRun(self, parameters, context, log, staging)
                cleanup.callback(run.close)
                run.outputs.check_files(self.PARAMS)
                self.execute(run)
                log.set_progress(1)
            run.outputs.finish()
        return run.outputs.results
