"""Simulated user input and waits for the monkey test."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtWidgets import QPushButton

from desktop.harness import ScriptSteps

_ACTION_TIMEOUT_S = 600
_REFRESH_DELAY_S = 0.2  # the wizard refreshes its layers shortly after a save


class DockController:
    """Clicks the dock's buttons and tabs, and waits for the results."""

    def __init__(self, get_dock: Callable[[], Any]) -> None:
        self.get_dock = get_dock  # reloading the plugin creates a new dock

    def click_button(self, name: str) -> None:
        """Click every visible button whose object name is `name`."""
        for button in self.get_dock().findChildren(QPushButton, name):
            if button.isVisible():
                button.click()

    def open_page(self, page_index: int) -> ScriptSteps:
        """Click the tab at `page_index`, and wait until the wizard is idle."""
        self.get_dock().tabs[page_index].click()
        yield from self.wait_until_idle()

    def get_tab_statuses(self) -> str:
        """Return one status character per tab, with "-" for a tab that has no status."""
        return "".join(tab.text()[-1] if " " in tab.text() else "-" for tab in self.get_dock().tabs)

    def wait_until_idle(self) -> ScriptSteps:
        """Yield until nothing is running or being hashed, or raise `TimeoutError`."""
        deadline = time.monotonic() + _ACTION_TIMEOUT_S
        for _ in range(2):  # layer changes reach the wizard one event loop iteration later
            yield
            while self.get_dock().runner.busy or "…" in self.get_tab_statuses():
                if time.monotonic() > deadline:
                    raise TimeoutError("the wizard stays busy")
                yield

    def assert_statuses_unchanged(self, action: Callable[[], Any]) -> ScriptSteps:
        """Call `action`, and raise `AssertionError` if it changes any tab's status."""
        yield from self.wait_until_idle()
        before = self.get_tab_statuses()
        action()
        deadline = time.monotonic() + _REFRESH_DELAY_S
        while time.monotonic() < deadline:
            yield
        yield from self.wait_until_idle()
        if self.get_tab_statuses() != before:
            stale_inputs = self.get_dock().pipeline.compute_status().find_stale_inputs("plan")
            raise AssertionError(
                f"the marks went from {before} to {self.get_tab_statuses()}, by {stale_inputs}"
            )
