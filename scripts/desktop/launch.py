"""Launcher that runs one script in QGIS desktop, under Xvfb and with an empty profile."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

from headless import ROOT, SHARED, find_qgis_program

_STARTUP_TEMPLATE = """
import sys
sys.path.append({scripts!r})
from desktop import harness, {module}
harness.run_script({module}.iter_steps)
"""


def run_in_desktop(module: str, language: str, timeout_s: float, **settings: object) -> None:
    """Run the generator `iter_steps` of `module` in QGIS desktop.

    `settings` are passed as DESKTOP_* environment variables.
    """
    (ROOT / "build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as directory:
        startup_script = Path(directory) / "start.py"
        startup_script.write_text(
            _STARTUP_TEMPLATE.format(scripts=str(ROOT / "scripts"), module=module), "utf-8"
        )
        environment = {key: value for key, value in os.environ.items() if key != "QT_QPA_PLATFORM"}
        environment |= {"PATH": "/usr/bin:/bin", "SHARED": str(SHARED), "DESKTOP_FOLDER": directory}
        # QGIS flags layers under the temporary directory, which may contain the checkout.
        environment["TMPDIR"] = tempfile.mkdtemp(dir=directory)
        environment["QT_LOGGING_RULES"] = "qt.qpa.xcb=false"  # Xvfb has no window manager
        environment["DESKTOP_ZIP"] = str(ROOT / "dist" / "fire_patrol.zip")
        environment |= {f"DESKTOP_{key.upper()}": str(value) for key, value in settings.items()}
        xvfb_command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
        qgis_command = [find_qgis_program("qgis"), "--nologo", "--noversioncheck"]
        options = ["--lang", language, "--profiles-path", directory, "--code", str(startup_script)]
        subprocess.run(
            [*xvfb_command, *qgis_command, *options],
            env=environment,
            cwd=directory,
            check=True,
            timeout=timeout_s,
        )
