"""Start QGIS without a window, with the plugin's provider, for the scripts and benchmarks."""

from __future__ import annotations

import os
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SHARED", ROOT.parent / "shared"))


def find_qgis_program(name: str) -> str:
    """Return the path of `qgis` or `qgis_process` in this Python's installation.

    Debian's are wrapper scripts around `name`.bin.
    """
    program = Path(sys.base_prefix, "bin", name)
    binary = program.with_suffix(".bin")
    return str(binary if binary.exists() else program)


@contextmanager
def start_qgis() -> Iterator[None]:
    """Start headless QGIS with the plugin loaded. The process exits when the block ends."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
        application = QgsApplication([], True, profile)
        application.initQgis()
        sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
        from fire_patrol import classFactory

        plugin = classFactory(None)
        plugin.initProcessing()
        exit_status = 0
        try:
            yield
        except Exception:
            traceback.print_exc()
            exit_status = 1
        plugin.unload()
    # QGIS often crashes while Python tears down its objects in an arbitrary order.
    sys.stdout.flush()
    os._exit(exit_status)


def run_algorithm(algorithm: str, quiet: bool = False, **parameters: Any) -> dict[str, Any]:
    """Run an algorithm as the Toolbox would, printing its log."""
    import processing
    from qgis.core import QgsProcessingFeedback

    class PrintingFeedback(QgsProcessingFeedback):
        def pushInfo(self, info: str) -> None:
            if not quiet and not info.startswith("Results: "):
                print(info, flush=True)

        def pushWarning(self, warning: str) -> None:
            self.pushInfo(f"Warning: {warning}")

    return dict(processing.run(f"firepatrol:{algorithm}", parameters, feedback=PrintingFeedback()))
