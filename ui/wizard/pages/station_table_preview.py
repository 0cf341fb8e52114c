"""Map markers for stations from a non-spatial table, which QGIS cannot draw."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from ....i18n import format_truncated_list, tr
from ....processing.gis.feedback import Feedback
from ....processing.parameters import data
from ....processing.readers import stations
from ....processing.readers.tables.table_layer import TableOptions
from ..state.preview import PreviewLoader, PreviewSource, PreviewTask, get_input_version
from ..state.wizard_state import WizardState
from ..widgets.labels import create_label
from ..widgets.rows import FormRows


class StationTablePreview:
    """Reads a station table in the background, and shows a summary and map markers."""

    def __init__(self, state: WizardState, rows: FormRows) -> None:
        self._state, self._form = state, state.form
        self._is_visible = False
        self._request: Any = None
        self._positions: list[tuple[float, float]] = []
        self.summary = create_label()
        rows.add_widget(self.summary)
        self.summary.hide()
        self.preview = PreviewLoader(state, self._create_task)
        self.preview.loaded.connect(self._show_preview)
        self.preview.failed.connect(lambda error: self._show_preview([], [error]))
        self._form.changed.connect(self._on_form_changed)

    def set_visible(self, is_visible: bool) -> None:
        """Set whether the page is on screen. The table is read and drawn only while it is."""
        self._is_visible = is_visible
        self._on_form_changed()
        self._update_markers()

    def _on_form_changed(self) -> None:
        """Restart the preview if the table or its name field has changed."""
        layer, request = self._form.get_layer(data.STATIONS.name), None
        if layer is not None and not layer.isSpatial():
            name_field = self._form.get_value(data.STATION_NAME_FIELD.name)
            request = (get_input_version(self._state, data.STATIONS), name_field)
        if request != self._request and self._is_visible:
            self._request = request
            self._show_preview([], [])
            self.preview.reload()

    def _create_task(self) -> PreviewTask | None:
        """Return the background task that reads the stations, or None if there is no table."""
        if not self._request or get_input_version(self._state, data.STATIONS) is None:
            return None
        source, name_field = PreviewSource.from_form(self._state, data.STATIONS), self._request[1]

        def read_stations(log: Feedback) -> Any:
            """Open the station table, and return the stations' names and positions."""
            with ExitStack() as exit_stack:
                return stations.read_station_positions(
                    source.open(log, exit_stack, TableOptions()), name_field
                )

        return read_stations

    def _show_preview(
        self, named_positions: list[tuple[str, tuple[float, float]]], warnings: list[str]
    ) -> None:
        """Show the station count, first names and `warnings`, and update the map markers."""
        names = format_truncated_list([name for name, _ in named_positions], 3)
        count_text = (
            tr("{count:,} station(s): {names}", count=len(named_positions), names=names)
            if named_positions
            else ""
        )
        self.summary.setText(
            "\n".join(map(self._form.format_message, filter(None, [count_text, *warnings])))
        )
        self.summary.setVisible(bool(self.summary.text()))
        self._positions = [position for _, position in named_positions]
        self._update_markers()

    def _update_markers(self) -> None:
        """Request map markers at the station positions, or none if the preview is hidden."""
        self._state.markers_requested.emit(self._positions if self._is_visible else [])
