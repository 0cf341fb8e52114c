"""Install OR-Tools into a private environment, without modifying QGIS's packages."""

from __future__ import annotations

import shutil
import sys
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...i18n import tr
from ...solver import InputError
from .child_process import ChildProcess
from .interpreters import PACKAGES_DIRECTORY, Interpreter, get_venv_executable

if TYPE_CHECKING:  # log.py imports QGIS, and this module is also tested without it
    from ..gis.feedback import Feedback

REQUIREMENTS = ("ortools>=9.10,<10", "scipy>=1.11", "shapely>=2")
# numba speeds up long routes. If it has no wheel for this Python, OR-Tools is installed without it.
OPTIONAL_PACKAGES = ("numba>=0.59",)
_IMPORT_CHECK = (
    "import ortools, scipy.optimize, ortools.constraint_solver.pywrapcp; print(ortools.__version__)"
)
_PIP_CHECK = ("-m", "pip", "--version")
_SSL_CHECK = ("-c", "import ssl")
_VERSION_TOO_NEW_CHECK = ("-c", "import sys; print(sys.version_info >= (3, 15))")
_EXPECTED_LINES = 45  # of pip's output, for the progress bar


def install_ortools(
    target: Path, interpreters: Sequence[Interpreter], index_url: str, log: Feedback
) -> str:
    """Install OR-Tools into the environment `target`, and return its version.

    An existing environment is replaced only after the new one passes `_IMPORT_CHECK`.
    """
    staging_directory = target.with_name(f"{target.name}-{uuid.uuid4().hex[:8]}")
    backup_directory = staging_directory.with_name(f"{staging_directory.name}-old")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        installer, interpreter = _create_environment(
            staging_directory, interpreters, index_url, log
        )
        options = [
            "--only-binary=:all:",
            "--no-input",
            "--disable-pip-version-check",
            "--progress-bar=off",
        ]
        if interpreter.packages:
            options.append(f"--target={interpreter.packages}")
        if index_url:
            options.append(f"--index-url={index_url}")
        for packages in ((*REQUIREMENTS, *OPTIONAL_PACKAGES), REQUIREMENTS):
            arguments = ["-m", "pip", "install", *options, *packages]
            status, output = run_interpreter(installer, arguments, log, verbose=True)
            if not status:
                break
        if status and run_interpreter(installer, _VERSION_TOO_NEW_CHECK, log) == (0, "True"):
            raise InputError(
                tr(
                    "OR-Tools 9 has no release for Python 3.15 or later. To use it, run Python "
                    "3.14."
                )
            )
        if status:
            text = tr(
                "OR-Tools could not be downloaded. Check the internet connection, or set a package "
                "index near you. Planning works without it. pip said: {output}"
            )
            raise InputError(text.format(output=output))
        status, output = run_interpreter(interpreter, ["-c", _IMPORT_CHECK], log)
        if status:
            text = tr(
                "OR-Tools was downloaded, but this Python cannot load it. Install Python from "
                "python.org and choose it as the solver's Python. It said: {output}"
            )
            raise InputError(text.format(output=output))
        if target.exists():
            target.rename(backup_directory)
        staging_directory.rename(target)
        return output.splitlines()[-1]
    except OSError as error:
        raise InputError(
            tr("OR-Tools cannot be installed in {path}: {cause}", path=target, cause=error)
        ) from error
    finally:
        if backup_directory.exists() and not target.exists():
            backup_directory.rename(target)
        for directory in (staging_directory, backup_directory):
            shutil.rmtree(directory, ignore_errors=True)


def run_interpreter(
    interpreter: Interpreter, arguments: Sequence[object], log: Feedback, verbose: bool = False
) -> tuple[int, str]:
    """Run `interpreter`. Return its exit status, and the tail of stdout (stderr on failure).

    With `verbose`, each stdout line is logged and advances the progress bar.
    """
    lines = []
    with ChildProcess(interpreter.build_command(*arguments), interpreter.environment) as child:
        for line in child.iter_lines(log.raise_if_cancelled):
            lines.append(line)
            if verbose:
                log.info(line)
                log.set_progress(0.1 + 0.8 * min(len(lines) / _EXPECTED_LINES, 1))
        status, stderr = child.wait_for_exit()
    return status, (status and stderr) or "\n".join(lines[-8:])


def _create_environment(
    directory: Path, interpreters: Sequence[Interpreter], index_url: str, log: Feedback
) -> tuple[Interpreter, Interpreter]:
    """Create an environment in `directory`. Return the interpreters that run pip and the solver."""
    needs_ssl = not index_url or index_url.lower().startswith("https:")

    def can_download(interpreter: Interpreter) -> bool:
        """Return whether `interpreter` passes the SSL check, or SSL is not needed."""
        return not (needs_ssl and _probe_command(interpreter, _SSL_CHECK, log))

    venv_interpreter = Interpreter(get_venv_executable(directory), isolated=True)
    output, has_pip = "", False
    for interpreter in dict.fromkeys(
        [*(replace(p, isolated=True) for p in interpreters), *interpreters]
    ):
        failure = _probe_command(interpreter, ["-m", "venv", "--clear", directory], log)
        output = failure or _probe_command(venv_interpreter, _PIP_CHECK, log)
        has_pip |= not output
        if not output and can_download(venv_interpreter):
            return venv_interpreter, venv_interpreter
    # Newer macOS bundles start only with their PYTHONHOME, which breaks a virtual environment.
    # OSGeo4W finds libssl through its sitecustomize.py, which a virtual environment does not load.
    shutil.rmtree(directory, ignore_errors=True)
    for interpreter in interpreters:
        if not _probe_command(interpreter, _PIP_CHECK, log):
            has_pip = True
            if can_download(interpreter):
                return interpreter, replace(interpreter, packages=directory / PACKAGES_DIRECTORY)
    if has_pip:
        raise InputError(
            tr(
                "OR-Tools cannot be downloaded, since this Python has no ssl for secure "
                "connections. Install the current QGIS from qgis.org. Or install Python from "
                "python.org, and choose it as the solver's Python. Planning works without OR-Tools."
            )
        )
    advice = tr("Install Python from python.org and choose it as the solver's Python.")
    if sys.platform == "linux":
        advice = tr("On Debian or Ubuntu, install the package python3-venv.")
    text = tr("No Python was found that can make a private environment. {advice} {output}")
    raise InputError(text.format(advice=advice, output=output))


def _probe_command(interpreter: Interpreter, arguments: Sequence[object], log: Feedback) -> str:
    """Run `interpreter` with `arguments`, and return the error message, or "" on success."""
    try:
        status, output = run_interpreter(interpreter, arguments, log)
    except OSError as error:
        return str(error)
    return (output or str(status)) if status else ""
