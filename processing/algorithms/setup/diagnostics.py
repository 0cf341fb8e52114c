"""The `diagnostics` algorithm."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ....i18n import mark, tr
from ...gis.feedback import Feedback
from ...worker.diagnostics import describe_versions
from ...worker.profile import find_solver_interpreters
from ..common.algorithm import Algorithm


class Diagnostics(Algorithm):
    """Lists the library versions and the solver's interpreters, for bug reports."""

    ID = "diagnostics"
    TITLE = mark("Diagnostics")
    GROUP = "setup"
    HELP = mark(
        "Lists the versions of the plugin, QGIS and their libraries, and the Pythons that the "
        "solver can use. Add this to a bug report."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addOutput(QgsProcessingOutputString("TEXT", tr(self.TITLE)))

    def compute_results(
        self, parameters: dict[str, Any], context: Any, log: Feedback
    ) -> dict[str, Any]:
        """Log the software versions and solver interpreters, and return the report as `TEXT`."""
        text = describe_versions(find_solver_interpreters(), log)
        log.info(text)
        return {"TEXT": text}
