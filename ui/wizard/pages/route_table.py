"""Table of the plan's routes."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ....i18n import mark, tr
from ....solver.io.markup import render_tag
from ..project.layers import find_result_layer
from ..state.wizard_state import WizardState

_COLUMNS = {
    "id": mark("Route"),
    "base_name": mark("Base"),
    "route_min": mark("Minutes"),
    "sorties_per_day": mark("Sorties"),
    "weekly_cost": mark("Cost"),
}
_VISIBLE_ROW_COUNT = 6
_MAX_SORTABLE_ROWS = 500  # sorting more rows would block the UI thread


class RouteTable(QTableWidget):
    """A table of routes. Selecting a row selects the route on the map and zooms to it."""

    def __init__(self, state: WizardState) -> None:
        super().__init__(0, len(_COLUMNS))
        self._state = state
        self.setHorizontalHeaderLabels([tr(label) for label in _COLUMNS.values()])
        header = self.horizontalHeader()
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        row_height = self.fontMetrics().height() + 6
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(row_height)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setWordWrap(False)
        self.setFixedHeight(header.sizeHint().height() + _VISIBLE_ROW_COUNT * row_height + 2)
        self.itemSelectionChanged.connect(self._select_on_map)

    def show_routes(self, path: str | None) -> None:
        """Fill the table from the file at `path`, since its layer may be filtered or removed."""
        layer = QgsVectorLayer(path) if path else None
        features = list(layer.getFeatures()) if layer is not None else []
        self.setSortingEnabled(False)
        self.setRowCount(0)
        self.setRowCount(len(features))
        for row, feature in enumerate(features):
            for column, field in enumerate(_COLUMNS):
                self.setItem(row, column, _SortableItem(feature[field], feature.id(), field))
        self.setSortingEnabled(len(features) < _MAX_SORTABLE_ROWS)
        # Qt reserves width for a sort indicator in every column, leaving none for the base name.
        self.horizontalHeader().setSortIndicatorShown(False)
        for column in (0, 2, 3, 4):
            self.resizeColumnToContents(column)

    def _select_on_map(self) -> None:
        """Select the routes of the selected rows in the routes layer, and zoom to them."""
        layer = find_result_layer("routes")
        ids = sorted({cell.data(Qt.ItemDataRole.UserRole) for cell in self.selectedItems()})
        if layer is not None:
            layer.selectByIds(ids)
            if ids:
                self._state.zoom_to(layer, layer.boundingBoxOfSelected(), margin=1.6)


class _SortableItem(QTableWidgetItem):
    """A table item that sorts by its value instead of its text."""

    def __init__(self, value: Any, feature_id: int, field: str) -> None:
        is_float = isinstance(value, float)
        super().__init__(
            f"{value:,.{0 if field == 'weekly_cost' else 1}f}" if is_float else str(value)
        )
        self.sort_key = feature_id if field == "id" else value
        self.setData(Qt.ItemDataRole.UserRole, feature_id)
        if field == "base_name":
            self.setToolTip(render_tag("p", value))
        if is_float:
            self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: _SortableItem) -> bool:
        return bool(self.sort_key < other.sort_key)
