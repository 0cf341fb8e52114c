"""The `installortools` algorithm."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ....i18n import mark, tr
from ...gis import parameter as p
from ...gis.feedback import Feedback
from ...worker.install import install_ortools
from ...worker.profile import find_base_interpreters, get_environment_directory
from ..common.algorithm import Algorithm

INDEX_URL = p.create_string(
    "INDEX_URL",
    mark("Package index"),
    mark(
        "The address of a mirror of the Python Package Index, if the usual one is slow or blocked."
    ),
)


class InstallOrTools(Algorithm):
    """Installs OR-Tools and numba into the solver's private environment."""

    ID = "installortools"
    TITLE = mark("Install OR-Tools")
    GROUP = "setup"
    HELP = mark(
        "Downloads OR-Tools and numba into a private environment in your QGIS profile, for the "
        "solver's re-routing stage and for long routes. QGIS's own packages are not changed. "
        "Planning also works without them."
    )
    PARAMS = (INDEX_URL,)

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputString("VERSION", tr("Version of OR-Tools")))

    def compute_results(
        self, parameters: dict[str, Any], context: Any, log: Feedback
    ) -> dict[str, Any]:
        """Install OR-Tools in the solver's environment and return its version as `VERSION`."""
        index_url = self.parameterAsString(parameters, INDEX_URL.name, context).strip()
        version = install_ortools(
            get_environment_directory(), find_base_interpreters(), index_url, log
        )
        log.info(tr("OR-Tools {version} is installed.", version=version))
        return {"VERSION": version}
