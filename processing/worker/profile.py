"""Solver settings in the QGIS profile: the private environment and the selected interpreter."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from ..gis.installation import find_qgis_interpreters
from .interpreters import Interpreter, find_private_interpreters

# Processing's options page stores the provider's settings under this prefix.
PYTHON_SETTING = "FIRE_PATROL_PYTHON"
_SETTINGS_KEY = f"Processing/Configuration/{PYTHON_SETTING}"


def get_environment_directory() -> Path:
    """Return the directory of the solver's private environment in the QGIS profile."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "fire_patrol" / "ortools"


def find_base_interpreters() -> list[Interpreter]:
    """Return the interpreter that the user selected, if any, followed by those of QGIS."""
    selected_path = QgsSettings().value(_SETTINGS_KEY, "", str).strip().strip('"')
    qgis_interpreters = [Interpreter(path) for path in find_qgis_interpreters()]
    return (
        [Interpreter(Path(selected_path), isolated=True), *qgis_interpreters]
        if selected_path
        else qgis_interpreters
    )


def find_solver_interpreters() -> list[Interpreter]:
    """Return the interpreters to try for the solver, those of the private environment first."""
    base_interpreters = find_base_interpreters()
    return [
        *find_private_interpreters(get_environment_directory(), base_interpreters),
        *base_interpreters,
    ]
