"""The weather section of the data page: source layer or files, and a preview."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....i18n import mark, tr
from ....processing.algorithms.data.import_weather import ImportWeather
from ....processing.parameters import planning, risk
from ....processing.parameters.weather import (
    CLOCK,
    COLUMNS,
    DATE_FIELD,
    INPUT,
    PRECIPITATION_KIND,
    TIME_FIELD,
    TIME_ZONE,
    WEATHER,
)
from ....processing.readers.weather import importer
from ....processing.readers.weather.options import WeatherImportOptions
from ....solver import InputError
from ....solver.core.diagnostics import format_message, join_messages, omit_reference
from ....solver.reporting.weather_messages import (
    describe_gusts,
    get_coverage_error,
    get_weather_warnings,
)
from ..project.layers import ensure_data_layer
from ..state.preview import PreviewLoader, PreviewSource, PreviewTask, get_input_version
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button
from ..widgets.combo import CompactComboBox, list_time_zones
from ..widgets.editors import ChangeCallback, Editor, FileListEditor
from ..widgets.labels import BulletList, create_label
from ..widgets.messages import WARNING
from ..widgets.parameter_labels import ParameterLocation
from ..widgets.rows import FormRows
from .import_dialog import ImportDialog

WEATHER_FILES = WEATHER.replace(
    name="WEATHER_FILES",
    label=mark("or its files"),
    help=mark("Open-Meteo's CSV, an EPW file or another table of hours. Several may be given."),
)
_FILE_PATTERNS = "*.csv *.epw *.zip *.gz *.txt *.tsv *.xlsx *.xls *.ods"


class _TimeZoneEditor(Editor):
    """A combo box of IANA time zone names."""

    def __init__(self, on_changed: ChangeCallback) -> None:
        self.widget = CompactComboBox()
        self.widget.addItem(tr("not set"), "")
        for name in list_time_zones():
            self.widget.addItem(name, name)
        self.widget.currentIndexChanged.connect(on_changed)

    def get_state(self) -> str:
        """Return the selected time zone's ID, or an empty string."""
        return self.widget.currentData() or ""

    def set_state(self, state: Any) -> None:
        """Select the time zone `state`, adding it to the list if it is absent."""
        if self.widget.findData(state) < 0:
            self.widget.addItem(state, state)
        self.widget.setCurrentIndex(self.widget.findData(state))


class WeatherSection:
    """The rows that select the weather data and preview how it is parsed.

    `get_incident_time_zone` returns the time zone selected for the incident records.
    """

    def __init__(
        self, state: WizardState, rows: FormRows, get_incident_time_zone: Callable[[], str]
    ) -> None:
        self._state, self._form, self._get_incident_time_zone = (
            state,
            state.form,
            get_incident_time_zone,
        )
        self._is_visible = False
        self._request: tuple[Any, Any] = (None, None)
        form = self._form
        rows.add_layer(tr(WEATHER.label), WEATHER, selectable=False)
        rows.add_editor(
            WEATHER_FILES, FileListEditor(f"{tr(INPUT.label)} ({_FILE_PATTERNS})", form.notify)
        )
        form.extra_sources[WEATHER.name] = [WEATHER_FILES.name]
        rows.add_editor(TIME_ZONE, _TimeZoneEditor(form.notify), self._needs_time_zone)
        self.summary, self.warnings = create_label(), BulletList()
        self.warnings.setStyleSheet("color: #c05000")
        self._import_button = create_button(mark("Import weather…"), self._open_import)
        for widget in (self.summary, self.warnings, self._import_button):
            rows.add_widget(widget)
        import_ui_path = f"{rows.ui_path} → {tr('Import weather…')}"
        column_params = [param for pair in COLUMNS.values() for param in pair]
        for param in (CLOCK, DATE_FIELD, TIME_FIELD, PRECIPITATION_KIND, *column_params):
            form.locations[param.name] = ParameterLocation(tr(param.label), import_ui_path)
        self._show_preview(None, [])
        self.preview = PreviewLoader(state, self._create_task)
        self.preview.loaded.connect(self._show_preview)
        self.preview.failed.connect(lambda error: self._show_preview(None, [error]))
        form.changed.connect(self._on_form_changed)

    def set_visible(self, is_visible: bool) -> None:
        """Set whether the section is on screen. The weather is read only while it is."""
        self._is_visible = is_visible
        self._on_form_changed()

    def validate(self) -> None:
        """Raise the preview's error now, as it would otherwise appear only after the search."""
        if self._error_message:
            raise InputError(self._error_message)

    def _needs_time_zone(self) -> bool:
        """Return whether a time zone is required, and the incident section does not supply it."""
        daylight_editor = self._form.editors.get(planning.DRONE["daylight_only"].name)
        is_required = self._form.has_data(WEATHER.name) or bool(
            daylight_editor and daylight_editor.get_state()
        )
        uses_incident_time_zone = self._form.has_data(risk.FIRES.name) and self._form.is_default(
            TIME_ZONE.name
        )
        return is_required and not uses_incident_time_zone

    def _get_time_zone(self) -> str:
        """Return the time zone selected for the weather, or else that of the incidents."""
        return self._form.get_value(TIME_ZONE.name) or self._get_incident_time_zone()

    def _on_form_changed(self) -> None:
        """Restart the preview if the source or the time zone has changed."""
        version = (
            get_input_version(self._state, WEATHER)
            if self._is_visible or self._error_message
            else self._request[0]
        )
        if (request := (version, version and self._get_time_zone())) != self._request:
            self._request = request if self._is_visible else (None, None)
            self._show_preview(None, [])
            if self._is_visible:
                self.preview.reload()

    def _create_task(self) -> PreviewTask | None:
        """Return the background task that reads the weather, or None if there is no source."""
        if get_input_version(self._state, WEATHER) is None:
            return None
        source = PreviewSource.from_form(self._state, WEATHER)
        options = WeatherImportOptions(self._get_time_zone(), encoding=source.encoding)
        return lambda log: importer.read_weather_inputs(source.sources, options, log)

    def _show_preview(
        self, record: importer.WeatherImportResult | None, warnings: list[str]
    ) -> None:
        """Display `record` and `warnings`. Without a `record`, the warnings are errors."""
        errors, summary = warnings, ""
        if record:
            weather = record.weather
            errors = list(filter(None, [get_coverage_error(weather)]))
            warnings = errors or [*warnings, *record.warnings, *get_weather_warnings(weather)]
            summary = join_messages(record.describe(), describe_gusts(weather))
        warnings = [format_message(text, omit_reference) for text in warnings]
        self._error_message = " ".join(warnings) if errors else ""
        self.summary.setText(summary)
        self.summary.setToolTip(" ".join(record.notes).replace("<", "‹") if record else "")
        self.summary.setVisible(bool(record))
        self.warnings.show_lines(warnings)
        self.warnings.setVisible(bool(warnings))
        self._import_button.setVisible(bool(warnings))

    def _open_import(self) -> None:
        """Open the import dialog.

        A file is first added as a layer, so that its columns are listed.
        """
        layer, files = self._form.get_layer(WEATHER.name), self._form.get_value(WEATHER_FILES.name)
        if layer is None and files:
            layer = ensure_data_layer(str(files[0]), files[0].stem, "ogr")
        dialog = ImportDialog(self.summary, self._state.runner, ImportWeather, self._apply_import)
        dialog.form.refresh_layers(suggest=False)
        dialog.form.set_values({INPUT.name: layer, TIME_ZONE.name: self._get_time_zone()})
        dialog.messages.show_messages(self.warnings.lines, WARNING)
        dialog.open()

    def _apply_import(self, inputs: dict[str, Any], outputs: dict[str, Any], _: list[str]) -> None:
        """Select the imported layer, and remove its source from the list of files."""
        # unwrap a selection
        source = getattr(inputs[INPUT.name], "layer", inputs[INPUT.name])
        title = tr("Weather from {name}", name=source.name())
        layer = ensure_data_layer(outputs["OUTPUT"], title, "ogr")
        imported_path = Path(source.source().split("|")[0])
        remaining_files = [
            str(file) for file in self._form.get_value(WEATHER_FILES.name) if file != imported_path
        ]
        with self._form.defer_notifications():
            self._form.refresh_layers(suggest=False)
            self._form.set_values({WEATHER.name: layer, WEATHER_FILES.name: remaining_files})
            if (time_zone := inputs[TIME_ZONE.name]) not in ("", self._get_time_zone()):
                self._form.set_values({TIME_ZONE.name: time_zone})
