"""Change the CRS of the user's project. For the main thread only."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsSettings

DATUM_PROMPT_SETTING = "app/projections/promptWhenMultipleTransformsExist"


def set_project_crs(project: Any, crs: Any) -> None:
    """Set the CRS of `project`, without QGIS's prompt for each layer's datum transformation.

    The user has changed nothing, so a prompt would be unexpected. Without it, QGIS renders with the
    same transformations that the algorithms used.
    """
    settings = QgsSettings()
    is_prompt_enabled = settings.value(DATUM_PROMPT_SETTING, False, bool)
    if is_prompt_enabled:
        settings.setValue(DATUM_PROMPT_SETTING, False)
    try:
        project.setCrs(crs)
    finally:
        if is_prompt_enabled:
            settings.setValue(DATUM_PROMPT_SETTING, True)
