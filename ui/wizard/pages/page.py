"""Base class of the wizard's pages."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.PyQt.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ....i18n import format_truncated_list, mark, tr
from ..state.invalidation import EDITED, STALE
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button_row
from ..widgets.labels import BulletList, create_label
from ..widgets.rows import FormRows


class WizardPage(QScrollArea):
    """A scrollable page of form rows, with a notice for stale or edited results."""

    NUMBER: ClassVar[int]
    NAME: ClassVar[str]  # short label for the tab
    TITLE: ClassVar[str]
    STEP_KEY: ClassVar[str | None] = None  # the pipeline step whose result the page displays

    def __init__(self, state: WizardState) -> None:
        super().__init__()
        self.state, self.form = state, state.form
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.body, container = QWidget(), QWidget()
        self.rows = FormRows(self.form, self.body, tr("the {name} step", name=tr(self.NAME)))
        self.notice = create_label()
        self.notice.setStyleSheet("color: #c05000")
        self.notice.setContentsMargins(6, 0, 6, 0)
        self._edit_buttons = create_button_row(
            (mark("Use my edits"), self._apply_edits),
            (mark("Discard my edits"), self._discard_edits),
        )
        self.column = QVBoxLayout(container)
        self.column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.notice, self._edit_buttons, self.body):
            self.column.addWidget(widget)
        self.column.addStretch(1)
        self.setWidget(container)

    def is_applicable(self) -> bool:
        """Return whether the selected problem type uses this page."""
        return True

    def get_action_text(self, status: int) -> str:
        """Return the main button's text, given the `status` of the page's step."""
        return tr("Next")

    def validate(self) -> None:
        """Raise `InputError` if the page's input is invalid."""

    def refresh(self) -> None:
        """Show the latest results."""

    def on_activated(self) -> None:
        """Handle the user opening this page while no algorithm is running."""

    def show_status(self, status: int, busy: bool) -> None:
        """Update the notice and the enabled widgets for the `status` of the page's step."""
        self.body.setEnabled(not busy)
        text = ""
        if status == STALE and not busy and self.state.page_index == self.NUMBER - 1:
            text = self.describe_stale_step(self.STEP_KEY or "")
        elif status == EDITED:
            text = tr("You have edited its layers. The next step uses your edits.")
        self.notice.setText(text)
        self.notice.setVisible(bool(text) and not busy)
        self._edit_buttons.setVisible(status == EDITED and not busy)

    def describe_stale_step(self, key: str) -> str:
        """Return a message that names the inputs whose change invalidated step `key`."""
        locations = self.form.locations
        changed_names = self.state.pipeline.compute_status().find_stale_inputs(key)
        labels = list(
            dict.fromkeys(locations[name].label for name in changed_names if name in locations)
        )
        if not labels:
            return tr("Out of date: its inputs have changed.")
        return tr("Out of date. Changed since: {names}.", names=format_truncated_list(labels, 3))

    def get_warnings(self) -> list[str]:
        """Return the warnings to display when the page opens."""
        return self.state.pipeline.collect_warnings([self.STEP_KEY] if self.STEP_KEY else [])

    def get_outputs(self) -> dict[str, Any]:
        """Return the outputs of the page's step, or an empty dict if any file is missing."""
        result = self.state.pipeline.results.get(self.STEP_KEY or "")
        return result.outputs if result and result.is_complete else {}

    def list_input_summaries(self, keys: list[str]) -> list[str]:
        """Return one line per input of the steps `keys`, so that the user can detect a misread."""
        results, locations = self.state.pipeline.results, self.form.locations
        lines = {
            name: f"{locations[name].label}: {text}"
            for key in keys
            for name, text in (results[key].input_summaries if key in results else {}).items()
            if name in locations
        }
        return list(lines.values())

    def add_text(self, text: str = "", rows: FormRows | None = None) -> Any:
        """Add a word-wrapped label to `rows` (default: the page's), and return it."""
        return (rows or self.rows).add_widget(create_label(text))[0]

    def add_list(self, rows: FormRows) -> BulletList:
        """Add an empty bullet list to `rows`, and return it."""
        bullet_list = BulletList()
        rows.add_widget(bullet_list)
        return bullet_list

    def refresh_current_page(self) -> None:
        """Reopen the current page, which updates its status and warnings."""
        self.state.open_page(self.state.page_index)

    def refresh_and_activate(self) -> None:
        """Reopen the current page, and then call `on_activated`."""
        self.refresh_current_page()
        self.on_activated()

    def _apply_edits(self) -> None:
        """Run this page's step to apply its manual edits, then reopen the page."""
        self.state.pipeline.run([self.STEP_KEY or ""], self.refresh_and_activate)

    def _discard_edits(self) -> None:
        """Discard the manual edits to this page's step outputs, then reopen the page."""
        self.state.pipeline.discard_edits(self.STEP_KEY or "", self.refresh_and_activate)
