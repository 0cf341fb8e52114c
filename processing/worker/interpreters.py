"""Find an interpreter for the solver. Inside QGIS, `sys.executable` is often QGIS itself."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

# These point to QGIS's packages. With __PYVENV_LAUNCHER__ set, pip installs into the wrong prefix.
_QGIS_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__")
PACKAGES_DIRECTORY = "packages"  # in a private environment that has no interpreter


@dataclass(frozen=True)
class Interpreter:
    """A Python executable and its isolation from QGIS's packages.

    An `isolated` interpreter cannot import them. Nor can one with a `packages` directory, but that
    retains the environment variables that it needs to start.
    """

    path: Path
    isolated: bool = False
    packages: Path | None = None

    def build_command(self, *arguments: object) -> list[str]:
        """Return the command line that runs this interpreter with `arguments`."""
        options = ["-S"] if self.packages else ["-s"] if self.isolated else []
        return [str(self.path), *options, *map(str, arguments)]

    @property
    def environment(self) -> dict[str, str]:
        """The environment variables for the interpreter's process."""
        excluded_names = _QGIS_VARIABLES if self.isolated else ()
        variables = {key: value for key, value in os.environ.items() if key not in excluded_names}
        if self.packages:
            variables["PYTHONPATH"] = str(self.packages)
        # The solver already runs a process per core, so extra BLAS threads only cause contention.
        return variables | {
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
            "PYTHONIOENCODING": "utf-8",
        }


def get_venv_executable(environment: Path, platform: str = sys.platform) -> Path:
    """Return the path of the Python executable in the virtual `environment`."""
    return environment / ("Scripts/python.exe" if platform == "win32" else "bin/python")


def find_private_interpreters(
    environment: Path, base_interpreters: Sequence[Interpreter]
) -> list[Interpreter]:
    """Return the interpreters that can run the private `environment`.

    These are `base_interpreters` with its packages directory if it has one, or else its own
    executable.
    """
    if (environment / PACKAGES_DIRECTORY).is_dir():
        return [
            replace(interpreter, packages=environment / PACKAGES_DIRECTORY)
            for interpreter in base_interpreters
        ]
    return (
        [Interpreter(get_venv_executable(environment), isolated=True)]
        if environment.is_dir()
        else []
    )
