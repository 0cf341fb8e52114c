"""Toolbox context-menu action that opens a bundled model in the graphical modeler."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsSettings
from qgis.PyQt.QtWidgets import QMessageBox

from ...i18n import tr
from ...processing.algorithms.models import BundledModel

_MODEL_DIRECTORIES_KEY = "Processing/Configuration/MODELS_FOLDER"


def add_edit_action(iface: Any) -> Callable[[], None]:
    """Register the context-menu action, and return a function that unregisters it."""
    try:
        from processing.gui.ContextAction import ContextAction
        from processing.gui.ProviderActions import ProviderContextMenuActions
    except ImportError:  # the Processing plugin is disabled
        return lambda: None

    def show_message(text: str) -> None:
        """Show `text` in a modal information dialog over the QGIS main window."""
        QMessageBox.information(iface.mainWindow(), tr("Fire Patrol Planner"), text)

    class EditCopy(ContextAction):
        def isEnabled(self) -> bool:
            return isinstance(self.itemData, BundledModel)

        def execute(self) -> None:
            """Open a copy of the selected toolbox model for editing."""
            edit_model_copy(self.itemData, show_message)

    action = EditCopy()
    action.name = tr("Edit a copy in the modeler…")
    ProviderContextMenuActions.registerProviderContextMenuActions([action])
    return lambda: ProviderContextMenuActions.deregisterProviderContextMenuActions([action])


def edit_model_copy(bundled_model: BundledModel, show_message: Callable[[str], None]) -> Any:
    """Open a copy of `bundled_model` in the modeler, and return the modeler's window.

    A copy is saved among the user's models, so it survives a plugin update. If the modeler cannot
    be opened, save the copy, call `show_message` with instructions and return None.
    """
    model = QgsProcessingModelAlgorithm()
    model.loadVariant(bundled_model.toVariant())
    model.setName(bundled_model.displayName())
    model.setGroup(tr("Fire Patrol Planner"))
    # The modeler's Run button crashes QGIS on a model that has no provider.
    model.setProvider(QgsApplication.processingRegistry().providerById("model"))
    try:
        from processing.modeler.ModelerDialog import ModelerDialog

        create_dialog = ModelerDialog.create
    except (ImportError, AttributeError):  # QGIS is moving the modeler out of Python
        show_message(_save_model_copy(model, bundled_model.name()))
        return None
    dialog = create_dialog(model)
    dialog.show()
    return dialog


def _save_model_copy(model: Any, stem: str) -> str:
    """Save `model` in the user's model directory, and return a message for the user."""
    default_directory = Path(QgsApplication.qgisSettingsDirPath(), "processing", "models")
    directory = Path(
        QgsSettings().value(_MODEL_DIRECTORIES_KEY, "", str).split(";")[0] or default_directory
    )
    number = next(n for n in itertools.count(1) if not (directory / f"{stem}-{n}.model3").exists())
    path = directory / f"{stem}-{number}.model3"
    model.setName(f"{model.name()} ({number})")
    with suppress(OSError):
        directory.mkdir(parents=True, exist_ok=True)
    if not model.toFile(str(path)):
        return tr("The copy cannot be saved as {path}. Check that folder.", path=path)
    if model.provider():
        model.provider().refreshAlgorithms()
    return tr(
        "The copy '{name}' is now in the Toolbox, under Models. Right-click it there to edit it.",
        name=model.name(),
    )
