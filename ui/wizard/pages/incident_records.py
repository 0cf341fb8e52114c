"""The incident records section of the data page: source, preview and import options."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qgis.PyQt.QtWidgets import QHBoxLayout, QWidget

from ....i18n import mark, tr
from ....processing.parameters import data, incidents, risk
from ....solver import InputError
from ....solver.core.diagnostics import Diagnostic
from ....solver.readers.incidents.name_patterns import is_fire_type
from ....solver.readers.incidents.options import NO_TYPE, IncidentImportOptions
from ..state.incident_options import IncidentOptionsEditor
from ..state.incident_view import CachedRecords, IncidentView, build_incident_view
from ..state.preview import PreviewLoader, PreviewSource, PreviewTask, get_input_version
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button_row
from ..widgets.editors import FileListEditor
from ..widgets.incident_widgets import BarChartWidget, IncidentSampleTable, IncidentTypeList
from ..widgets.labels import BulletList, create_label
from ..widgets.rows import FormRows
from .incident_columns import IncidentColumns

FIRE_FILES = risk.FIRES.replace(
    name="FIRES_FILES",
    label=mark("or their files"),
    help=mark(
        "The fire service's export, as it is: CSV, a workbook or JSON. Several may be given."
    ),
)
_FILE_PATTERNS = "*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods *.json *.geojson *.gz"


class IncidentSection:
    """The rows that select the incident records and preview how they are parsed."""

    def __init__(self, state: WizardState, rows: FormRows) -> None:
        self._state, self._form = state, state.form
        self.view: IncidentView | None = None
        self._is_visible = False
        self._request: Any = None  # the source and options that are displayed or loading
        self._cache: tuple[Any, CachedRecords | None] = (None, None)
        rows.add_layer(tr("Past fires or calls"), risk.FIRES)
        files = FileListEditor(
            f"{tr(incidents.INPUT.label)} ({_FILE_PATTERNS})", self._on_files_changed
        )
        rows.add_editor(FIRE_FILES, files)
        self._form.extra_sources[risk.FIRES.name] = [FIRE_FILES.name]
        self.options_editor = IncidentOptionsEditor(self._form)
        rows.register_location(incidents.INCIDENT_CHOICES)
        rows.register_location(incidents.FIRE_TYPES, tr("The records as read"))
        rows.register_location(risk.FIRE_DATE_FIELD, tr(incidents.DATE_FIELD.label))
        self._build_widgets(rows)
        self.preview = PreviewLoader(state, self._create_task)
        self.preview.loaded.connect(self._show_preview)
        self.preview.failed.connect(self._show_failure)
        self.preview.progressed.connect(self._show_progress)
        self._form.changed.connect(self._on_form_changed)
        state.cleared.connect(self._reset)

    def validate(self) -> None:
        """Raise `InputError` if a column is ambiguous, or if no incident type is checked."""
        if self.view and self.view.candidates and not self.preview.busy:
            raise InputError(self.view.error)
        if self._form.has_data(risk.FIRES.name) and self.options_editor.options.types == ():
            raise InputError(tr("Tick at least one type of incident."))

    def set_visible(self, is_visible: bool) -> None:
        """Set whether the section is on screen. Records are read only while it is."""
        self._is_visible = is_visible
        self._on_form_changed()

    def _build_widgets(self, rows: FormRows) -> None:
        """Add the preview section to `rows`: summary, types, warnings, charts, sample, columns."""
        section = rows.add_section(tr("The records as read"), collapsed=False)
        section.expand_editor_column()
        self._form.show_when([section.widget], lambda: self._form.has_data(risk.FIRES.name))
        self.summary, self.warnings = create_label(), BulletList()
        self.warnings.setStyleSheet("color: #c05000")
        self.types, self.sample = IncidentTypeList(), IncidentSampleTable()
        self.types.toggled.connect(self._on_type_toggled)
        self.date_chart = BarChartWidget(tr("No dates"))
        self.hour_chart = BarChartWidget(tr("No times of day"))
        charts = QWidget()
        chart_layout = QHBoxLayout(charts)
        chart_layout.setContentsMargins(0, 0, 0, 0)
        for chart in (self.date_chart, self.hour_chart):
            chart_layout.addWidget(chart)
        type_buttons = create_button_row(
            (
                mark("Only fires"),
                lambda: self._select_types(filter(is_fire_type, self.types.counts)),
            ),
            (mark("All types"), lambda: self._select_types(self.types.counts)),
            (mark("None"), lambda: self._select_types([])),
        )
        self._type_widgets, self._incident_widgets = (
            [self.types, type_buttons],
            [charts, self.sample],
        )
        for widget in (self.summary, *self._type_widgets, self.warnings, *self._incident_widgets):
            section.add_widget(widget)
        self.columns = IncidentColumns(section, self.options_editor)
        self._clear()

    def _on_files_changed(self, *_: object) -> None:
        """Reset the import options, unless a file was added to others (such as another year)."""
        if len(self._form.get_value(FIRE_FILES.name)) < 2:
            self.options_editor.reset()
        self._form.notify()

    def _reset(self) -> None:
        """Discard the request, the cached records and the displayed preview."""
        self._request, self._cache = None, (None, None)
        self._clear()

    def _on_form_changed(self) -> None:
        """Restart the preview if the source or the import options have changed."""
        if not self._is_visible:
            return
        version, options = get_input_version(self._state, risk.FIRES), self.options_editor.options
        as_fires = not self._form.scenario.is_standby
        request = version and (version, options, self._form.get_value(data.DROP_ODD.name), as_fires)
        if request == self._request:
            return
        if not request or not self._request or version != self._request[0]:
            self._cache = (None, None)
            self._clear()
        self._request = request
        self.columns.show_settings(options)
        if request:
            self._show_progress(0)
            self.preview.reload()
        else:
            self.preview.stop()

    def _create_task(self) -> PreviewTask | None:
        """Return the background task for the current request, or None if there is no source."""
        # the layer may have been removed
        if not self._request or get_input_version(self._state, risk.FIRES) is None:
            self._request = None
            return None
        version, options, drop_outliers, as_fires = self._request
        key = (version, options.crs, options.x_column, options.y_column, options.sheet)
        cached = self._cache[1] if key == self._cache[0] else None
        self._cache = (key, cached)
        source = PreviewSource.from_form(self._state, risk.FIRES)
        options = replace(options, skip_piles=drop_outliers)
        return lambda log: build_incident_view(source, cached, options, as_fires, log)

    def _show_progress(self, percent: int) -> None:
        """Show the progress with an unchanged line count, so that the type list does not move."""
        text = tr("Reading the records… {percent}%", percent=percent)
        self.summary.setText(text + "\n" * self.summary.text().count("\n"))

    def _show_preview(self, view: IncidentView, warnings: list[str]) -> None:
        """Display `view` and `warnings`, and cache the loaded records."""
        self._cache = (self._cache[0], view.cached)
        self.view = view
        self.summary.setText(view.summary)
        self._show_warnings([view.error, *warnings])
        self.columns.show_columns(view.cached.records.fields, view.options, view.candidates)
        if isinstance(view.error, Diagnostic) and view.error.code == "clock_ambiguous":
            self.columns.advanced_section.expand()
        if view.type_counts or not view.error:
            self.types.show_types(view.type_counts, view.options.types)
        self.sample.show_rows(view.rows)
        is_yearly = any(map(str.isdigit, view.by_date))
        self.date_chart.show_counts(tr("By year") if is_yearly else tr("By month"), view.by_date)
        self.hour_chart.show_counts(tr("By hour"), view.by_hour)
        for widget in self._type_widgets:
            widget.setVisible(bool(self.types.counts))
        for widget in self._incident_widgets:
            widget.setVisible(not view.error)
        # for example, a new file has none of these types
        if view.error and view.options.types:
            self._type_widgets[1].show()

    def _show_failure(self, error: str) -> None:
        """Replace the preview with `error`, and expand the advanced column settings."""
        self._clear()
        self._show_warnings([error])
        self.columns.advanced_section.expand()

    def _clear(self) -> None:
        """Discard the incident preview, and clear or hide its widgets."""
        self.view = None
        self.summary.clear()
        self._show_warnings([])
        self.types.show_types({}, None)
        self.columns.show_columns([], IncidentImportOptions(), {})
        for widget in (*self._type_widgets, *self._incident_widgets):
            widget.hide()

    def _show_warnings(self, texts: list[str]) -> None:
        """Show `texts` as the warning list, or hide the list if it is empty."""
        self.warnings.show_lines(map(self._form.format_message, texts))
        self.warnings.setVisible(bool(self.warnings.lines))

    def _on_type_toggled(self) -> None:
        """Store the checked incident types in the import options; unlisted ones are unchanged."""
        selected, excluded = (
            self.view.options.types if self.view else None,
            self.types.get_unchecked_types(),
        )
        if selected is not None:  # rare types that are not listed keep their state
            excluded |= self.types.get_unlisted_types() - set(selected)
        self._select_types(name for name in self.types.counts if name not in excluded)

    def _select_types(self, names: Iterable[str]) -> None:
        """Check exactly the incident types in `names`, and store them in the import options."""
        types = tuple(name or NO_TYPE for name in names)
        self.types.show_types(self.types.counts, types)
        if self.view:
            selected_types = types if self.types.counts else None
            self.options_editor.update_options(
                type_field=self.view.options.type_field, types=selected_types
            )
