"""Collect version information for bug reports."""

from __future__ import annotations

import platform

from osgeo import gdal
from qgis.core import Qgis
from qgis.PyQt.QtCore import qVersion

from ...i18n import tr
from ..gis.feedback import Feedback
from ..gis.installation import (
    MIN_VERSIONS,
    describe_unusable_libraries,
    get_library_version,
    read_plugin_version,
)
from .install import run_interpreter
from .interpreters import Interpreter

_LIBRARIES = (*MIN_VERSIONS, "python-dateutil", "openpyxl", "filelock")
_VERSIONS_SCRIPT = """
import importlib, sys
print("Python", sys.version.split()[0])
for name in ("numpy", "scipy", "ortools"):
    try:
        print(name, importlib.import_module(name).__version__)
    except Exception:
        print(name, "-")
"""


def describe_versions(interpreters: list[Interpreter], log: Feedback) -> str:
    """Return the versions of the plugin, QGIS, the libraries, and each of `interpreters`."""
    lines = [
        f"Fire Patrol Planner {read_plugin_version()}",
        f"QGIS {Qgis.QGIS_VERSION}, Qt {qVersion()}, GDAL {gdal.__version__}",
        f"Python {platform.python_version()}, {platform.platform()}",
    ]
    lines += [f"{name} {get_library_version(name) or '-'}" for name in _LIBRARIES]
    for interpreter in interpreters:
        try:
            output = run_interpreter(interpreter, ["-c", _VERSIONS_SCRIPT], log)[1]
        except OSError as error:
            output = str(error)
        lines += ["", tr("Solver's Python: {path}", path=interpreter.path), output]
    return "\n".join([*lines, "", describe_unusable_libraries()]).strip()
