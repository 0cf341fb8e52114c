"""The results page's list of saved plans, which can be renamed, restored and compared."""

from __future__ import annotations

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QListWidget, QListWidgetItem

from ....i18n import mark, tr
from ....solver import InputError
from ..state.snapshot import SavedPlan
from ..widgets.buttons import create_button_row
from .page import WizardPage
from .plan_comparison import PlanComparisonDialog

_MAX_VISIBLE_ROWS = 5


class SavedPlanList:
    """The list widget of saved plans, and its buttons."""

    def __init__(self, page: WizardPage) -> None:
        self._page, self._state, self._plans = page, page.state, page.state.plans
        self._section = section = page.rows.add_section(tr("Your plans"), collapsed=False)
        self.list = QListWidget()
        self.list.itemChanged.connect(self._on_item_changed)
        tip = tr(
            "Each search adds a plan. Double-click one to rename it. Ticked plans are set side "
            "by side, here and in the report."
        )
        section.add_widget(self.list, tooltip=tip)
        self._buttons = create_button_row(
            (mark("Side by side"), self._compare),
            (mark("Go back to it"), self._restore_selected),
            (mark("Remove"), self._remove_selected),
        )
        section.add_widget(self._buttons)
        self.comparison_dialog = PlanComparisonDialog(page, page.state)
        self._state.plans_changed.connect(self._refresh)
        self._state.plan_restored.connect(page.refresh_and_activate)
        self._refresh()

    def _refresh(self) -> None:
        """Rebuild the list, with the current plan in bold."""
        plans, current = self._plans.all, self._plans.current
        self.list.blockSignals(True)
        self.list.clear()
        for plan in plans:
            item = QListWidgetItem(plan.name, self.list)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            item.setCheckState(Qt.CheckState.Checked if plan.compared else Qt.CheckState.Unchecked)
            font = item.font()
            font.setBold(plan is current)
            item.setFont(font)
        self.list.blockSignals(False)
        row_count = min(len(plans), _MAX_VISIBLE_ROWS)
        self.list.setFixedHeight(
            row_count * self.list.sizeHintForRow(0) + 2 * self.list.frameWidth() + 2
        )
        self._section.set_visible(bool(plans))
        self._buttons.setVisible(len(plans) > 1)

    def _on_item_changed(self, item: QListWidgetItem) -> None:
        """Copy the edited name and check state of `item` to its saved plan."""
        plan = self._plans.all[self.list.row(item)]
        plan.name = self._plans.make_unique_name(" ".join(item.text().split()) or plan.name, plan)
        plan.compared = item.checkState() == Qt.CheckState.Checked
        item.setText(plan.name)
        QgsProject.instance().setDirty(True)

    def _get_selected_plan(self) -> SavedPlan:
        """Return the selected plan, or raise `InputError` if there is none."""
        if not self.list.selectedItems():
            raise InputError(tr("Select a plan in the list first."))
        return self._plans.all[self.list.currentRow()]

    def _restore_selected(self) -> None:
        """Restore the selected saved plan, and emit `plan_switched` on success."""
        with self._state.report_errors():
            if self._plans.restore(self._get_selected_plan()):
                self._state.plan_switched.emit()

    def _remove_selected(self) -> None:
        """Remove the selected saved plan, and mark the project as modified."""
        with self._state.report_errors():
            self._plans.remove(self._get_selected_plan())
            QgsProject.instance().setDirty(True)

    def _compare(self) -> None:
        """Compare the checked plans. If fewer than two are checked, check all of them first."""
        if sum(plan.compared for plan in self._plans.all) < 2:
            for plan in self._plans.all:
                plan.compared = True
            self._refresh()
        self.comparison_dialog.compare_plans([plan for plan in self._plans.all if plan.compared])
