"""Fire Patrol Planner: plans a city's fire-patrol drone network."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

# The ZIP ships the pure-Python libraries that a QGIS installer may lack. Their directory is last
# in sys.path, so that an installed copy wins.
_BUNDLED_DIRECTORY = str(Path(__file__).with_name("bundled"))
if _BUNDLED_DIRECTORY not in sys.path:
    sys.path.append(_BUNDLED_DIRECTORY)


def classFactory(iface: Any) -> Any:
    """Return the plugin instance. QGIS calls this when it loads the plugin."""
    # Imported here so that the solver and the command line load without QGIS.
    from .plugin import FirePatrolPlugin

    return FirePatrolPlugin(iface)
