"""Harness inside QGIS desktop: install the ZIP, step through a script, and time UI stalls."""

from __future__ import annotations

import faulthandler
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import qgis.utils
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget

ScriptSteps = Iterator[None]  # each `yield` returns to the event loop
_TICK_MS = 10
_STALL_THRESHOLD_S = 0.4


class StallMonitor:
    """Records the longest gap between event loop ticks for each action."""

    def __init__(self) -> None:
        self.current_action = ""
        self.longest_stalls_s: dict[str, float] = {}
        self._last_tick = time.monotonic()

    def record_tick(self) -> None:
        """Attribute the time since the last tick to `current_action`."""
        if self.current_action:
            gap = time.monotonic() - self._last_tick
            self.longest_stalls_s[self.current_action] = max(
                gap, self.longest_stalls_s.get(self.current_action, 0)
            )
        self._last_tick = time.monotonic()
        if self.current_action and os.environ.get("SHOW_FREEZES"):  # dump all stacks during a stall
            faulthandler.dump_traceback_later(_STALL_THRESHOLD_S, file=2)

    @contextmanager
    def exclude_time(self) -> Iterator[None]:
        """Exclude the block, which is the script's own work, from the measurements."""
        self.record_tick()
        faulthandler.cancel_dump_traceback_later()
        yield
        self._last_tick = time.monotonic()

    def format_summary(self) -> str:
        """Return a line with the three longest stalls."""
        slowest_actions = sorted(
            self.longest_stalls_s, key=self.longest_stalls_s.__getitem__, reverse=True
        )[:3]
        return "Longest freezes: " + ", ".join(
            f"{self.longest_stalls_s[action]:.2f} s ({action})" for action in slowest_actions
        )


stall_monitor = StallMonitor()


def get_setting(name: str) -> str:
    """Return the setting `name` that the launcher passed in the environment."""
    return os.environ[f"DESKTOP_{name.upper()}"]


def print_line(text: str) -> None:
    os.write(1, f"{text}\n".encode())  # QGIS has replaced sys.stdout


def get_dock() -> Any:
    return qgis.utils.plugins["fire_patrol"].dock


def reload_plugin() -> None:
    """Unload and restart the plugin, and show its dock."""
    qgis.utils.unloadPlugin("fire_patrol")
    qgis.utils.loadPlugin("fire_patrol")
    qgis.utils.startPlugin("fire_patrol")
    get_dock().show()


def run_script(script: Callable[[], ScriptSteps]) -> None:
    """Install the plugin, and advance `script` by one step per timer tick.

    QGIS exits with status 0 when the script ends, or with status 1 on any uncaught exception.
    """
    faulthandler.enable(2)

    def report_and_exit(*error: Any, **_: Any) -> None:
        print_line("".join(traceback.format_exception(*error[:3])))
        os._exit(1)

    def iter_steps() -> ScriptSteps:
        _install_plugin()
        yield from script()

    def advance_script() -> None:
        stall_monitor.record_tick()
        try:
            modal = QApplication.activeModalWidget()
            if modal is None:
                next(steps)
            elif modal.inherits("QgsDatumTransformDialog"):  # it would block the script
                raise RuntimeError("QGIS stopped to ask about datums")
        except StopIteration:
            os._exit(0)
        except Exception:
            report_and_exit(*sys.exc_info())
        QTimer.singleShot(_TICK_MS, advance_script)

    steps = iter_steps()
    qgis.utils.showException = report_and_exit
    QTimer.singleShot(500, advance_script)


def _install_plugin() -> None:
    """Install the plugin from its ZIP, and arrange the main window for screenshots."""
    import pyplugin_installer

    window = qgis.utils.iface.mainWindow()
    window.setGeometry(0, 0, 1366, 728)  # a 768 px screen minus a task bar
    pyplugin_installer.instance().installFromZipFile(get_setting("zip"))
    window.findChild(QDockWidget, "Browser").hide()
    qgis.utils.iface.messageBar().clearWidgets()
