"""Widgets of the incident preview: type list, sample table and bar chart."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem

from ....i18n import tr
from ....solver.readers.incidents.options import normalize_type
from ....solver.reporting.chart_types import BarChart
from .charts import ChartWidget

_MAX_LISTED_TYPES = 500  # a column with more distinct values is free text
_MAX_VISIBLE_ROWS = 7
_ALIGN_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _CompactTable(QTreeWidget):
    """A table sized to its rows. `stretch_column` expands; the last column is right-aligned."""

    def __init__(self, column_count: int, stretch_column: int) -> None:
        super().__init__()
        self.setColumnCount(column_count)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(stretch_column, QHeaderView.ResizeMode.Stretch)

    def show_rows(self, rows: Sequence[Sequence[str]]) -> list[QTreeWidgetItem]:
        """Replace the contents with `rows`, and return the new items."""
        self.clear()
        items = [QTreeWidgetItem(list(row)) for row in rows]
        for item in items:
            item.setTextAlignment(self.columnCount() - 1, _ALIGN_RIGHT)
        self.addTopLevelItems(items)
        self.fit_height()
        return items

    def fit_height(self) -> None:
        """Fix the height to fit the header and at most `_MAX_VISIBLE_ROWS` rows."""
        header_height = 0 if self.isHeaderHidden() else self.header().sizeHint().height()
        rows_height = min(self.topLevelItemCount(), _MAX_VISIBLE_ROWS) * max(
            self.sizeHintForRow(0), 0
        )
        self.setFixedHeight(header_height + rows_height + 2 * self.frameWidth())


class IncidentSampleTable(_CompactTable):
    """A few parsed incidents, with their time, type and response time."""

    def __init__(self) -> None:
        super().__init__(3, stretch_column=1)
        self.setHeaderLabels([tr("Local time"), tr("Type"), tr("Response (min)")])


class IncidentTypeList(_CompactTable):
    """A checkable list of incident types, with their counts."""

    toggled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(2, stretch_column=0)
        self.setHeaderHidden(True)
        self.counts: Mapping[str, int] = {}
        self._items: dict[str, QTreeWidgetItem] = {}
        self.itemChanged.connect(self.toggled)

    def show_types(self, counts: Mapping[str, int], selected: Collection[str] | None) -> None:
        """List the types in `counts`, and check those in `selected`, or all if it is None."""
        self.blockSignals(True)
        if counts != self.counts:
            self.counts, listed_names = counts, list(islice(counts, _MAX_LISTED_TYPES))
            rows = [(name or tr("(no type)"), f"{counts[name]:,}") for name in listed_names]
            self._items = dict(zip(listed_names, self.show_rows(rows), strict=True))
        keys = set(map(normalize_type, selected or ()))
        for name, item in self._items.items():
            is_checked = selected is None or normalize_type(name) in keys
            item.setCheckState(0, Qt.CheckState.Checked if is_checked else Qt.CheckState.Unchecked)
        self.fit_height()
        self.blockSignals(False)

    def get_unchecked_types(self) -> set[str]:
        """Return the names of the listed incident types that are not checked."""
        return {
            name
            for name, item in self._items.items()
            if item.checkState(0) != Qt.CheckState.Checked
        }

    def get_unlisted_types(self) -> set[str]:
        """Return the types that are omitted because of `_MAX_LISTED_TYPES`."""
        return self.counts.keys() - self._items.keys()


class BarChartWidget(ChartWidget):
    """A bar chart of counts by label, in insertion order."""

    def __init__(self, placeholder: str) -> None:
        super().__init__(96, placeholder)
        self.counts: Mapping[str, int] = {}

    def show_counts(self, title: str, counts: Mapping[str, int]) -> None:
        """Display a bar for each item of `counts`, under `title`."""
        self.counts = counts
        note = tr("up to {count:,}", count=max(counts.values(), default=0))
        self.set_chart(BarChart(title, counts, note) if counts else None)
