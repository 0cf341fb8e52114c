"""Registers the Processing provider and the wizard with QGIS."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QThreadPool

from .i18n import set_language, tr
from .processing.provider import Provider
from .processing.worker.child_process import kill_child_processes


class FirePatrolPlugin:
    """The plugin's lifecycle hooks, which QGIS calls."""

    def __init__(self, iface: Any) -> None:
        # The locale alone misses a language that was chosen with --lang.
        set_language(QgsApplication.instance().translation() or QgsApplication.locale())
        self._iface = iface
        self._provider: Provider | None = None
        self.dock: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            _disable_thread_expiry()
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        # Imported here because qgis_process has no widgets, and never calls `initGui`.
        from .ui.toolbox.model_editing import add_edit_action
        from .ui.wizard.dock import WizardDock

        self.initProcessing()
        self.dock = WizardDock(self._iface)
        self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.restore_visibility()
        self._action = self.dock.toggleViewAction()
        self._action.setIcon(self.dock.windowIcon())
        self._menu = tr("Fire Patrol Planner")
        self._iface.addToolBarIcon(self._action)
        self._iface.addPluginToMenu(self._menu, self._action)
        self._remove_edit_action = add_edit_action(self._iface)

    def unload(self) -> None:
        if self.dock is not None:
            self._remove_edit_action()
            self._iface.removeToolBarIcon(self._action)
            self._iface.removePluginMenu(self._menu, self._action)
            self.dock.prepare_unload()
            self._iface.removeDockWidget(self.dock)
            sip.delete(self.dock)
            self.dock = None
        kill_child_processes()  # a run from the Toolbox may still have a worker
        if self._provider is not None and not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None


def _disable_thread_expiry() -> None:
    """Keep the idle threads of QGIS's thread pools alive.

    QGIS shares each CRS among its threads, and invalidates it when the thread that created it
    exits. A run's UTM zone would stop transforming 30 s after the run, until QGIS is restarted.
    """
    QThreadPool.globalInstance().setExpiryTimeout(-1)
    QgsApplication.taskManager().threadPool().setExpiryTimeout(-1)
