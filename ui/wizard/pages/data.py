"""Page 1: the study area and the input data."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ....i18n import format_truncated_list, mark, tr
from ....processing.algorithms.common.algorithm import Algorithm
from ....processing.algorithms.data import import_osm
from ....processing.algorithms.data.convert_chinese import ConvertChinese
from ....processing.algorithms.data.demo_city import DemoCity
from ....processing.algorithms.data.import_points import ImportPoints
from ....processing.demo.city_inputs import GEOPACKAGE_FILE, get_demo_layers, get_demo_values
from ....processing.gis.crs import build_missing_crs_error
from ....processing.parameters import data, planning, reporting, risk, standby, weather
from ....processing.pipeline.station_constraints import STATION_LOCATIONS_KEY
from ....processing.readers.height_units import METRES, infer_height_unit
from ....processing.risk.indicators import definitions
from ....solver import InputError
from ....solver.core.diagnostics import create_error
from ..project.directories import find_generated_directory, get_profile_directory
from ..project.layers import ensure_data_layer
from ..project.suggestions import is_possibly_in_feet
from ..state.scenario import get_selected_layers
from ..state.steps import build_wizard_steps
from ..state.wizard_state import WizardState
from ..widgets import prompts
from ..widgets.buttons import create_button_row
from ..widgets.messages import INFO, WARNING
from ..widgets.parameter_labels import ParameterLocation
from ..widgets.pickers import FieldPicker
from ..widgets.rows import FormRows
from .import_dialog import ImportCallback, ImportDialog
from .incident_records import FIRE_FILES, IncidentSection
from .page import WizardPage
from .price_rows import get_demo_prices
from .problem_type_choice import add_problem_type_choice
from .station_table_preview import StationTablePreview
from .weather_section import WEATHER_FILES, WeatherSection
from .zone_section import ZONE_FILES

_REQUIRED_FIELDS = (
    (data.POPULATION, data.POPULATION_FIELD),
    (data.HEIGHT, data.HEIGHT_FIELD),
    (data.AGE, data.AGE_FIELD),
)
_REPORT_FIELD_NAMES = {reporting.DISTRICT_NAME_FIELD.name}  # validated on export
_DEMO_TITLES = {
    "AREA": data.AREA.label,
    "STATIONS": data.STATIONS.label,
    "POPULATION": data.POPULATION.label,
    "ROADS": data.ROADS.label,
    "HAZARDS": data.HAZARDS.label,
    "HEIGHT": import_osm.BUILDINGS.label,
    "AGE": import_osm.BUILDINGS.label,
    "FIRES": risk.FIRES.label,
    "WEATHER": mark("Synthetic weather"),
    "DISTRICTS": reporting.DISTRICTS.label,
    "LIGHT": definitions.INDICATOR_LABELS[definitions.LIGHT],
}
_OSM_OUTPUTS_BY_INPUT = {
    "AREA": import_osm.BOUNDARY,
    "STATIONS": import_osm.STATIONS,
    "ROADS": import_osm.ROADS,
    "HAZARDS": import_osm.HAZARDS,
    "HEIGHT": import_osm.BUILDINGS,
    "AGE": import_osm.BUILDINGS,
    "NO_PATROL": import_osm.WATER,
}
# Settings that apply to one city only. Loading the demo city resets them.
_CITY_SPECIFIC_SETTINGS = (
    planning.LOCKED.name,
    planning.EXCLUDED.name,
    STATION_LOCATIONS_KEY,
    ZONE_FILES.name,
    FIRE_FILES.name,
    WEATHER_FILES.name,
    weather.TIME_ZONE.name,
)
_CALLS_PER_YEAR = standby.CALLS_PER_YEAR.name
_DEMO_VERSION = 4  # a profile may hold an older demo city with fewer layers


class DataPage(WizardPage):
    """The page that selects the problem type and the input layers."""

    NUMBER = 1
    NAME = mark("Data")
    TITLE = mark("Study area and data")

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        rows = self.rows
        add_problem_type_choice(self.form, rows)
        rows.add_widget(create_button_row((mark("Try the demo city"), self._load_demo)))
        rows.add_widget(
            create_button_row(
                (
                    mark("Start from an OpenStreetMap extract…"),
                    lambda: self._open_import_dialog(import_osm.ImportOsm, self._apply_osm_import),
                )
            )
        )
        rows.add_widget(
            create_button_row(
                (
                    mark("Import a table…"),
                    lambda: self._open_import_dialog(ImportPoints, self._apply_table_import),
                ),
                (
                    mark("Convert GCJ-02…"),
                    lambda: self._open_import_dialog(ConvertChinese, self._apply_conversion),
                ),
            )
        )
        rows.add_layer(tr(data.AREA.label), data.AREA)
        rows.add_layer(tr(data.STATIONS.label), data.STATIONS)
        rows.add(data.STATION_NAME_FIELD)
        self.stations = StationTablePreview(state, rows)
        self._hint_label = self.add_text()
        self.records = IncidentSection(state, rows)
        rows.add(standby.CALLS_PER_YEAR, when=self._should_show_call_rate)
        self.weather = WeatherSection(
            state, rows, lambda: self.records.options_editor.options.time_zone
        )
        height_picker = rows.add_layer(
            tr(definitions.INDICATOR_LABELS[definitions.HEIGHT]), data.HEIGHT, data.HEIGHT_RASTER
        )
        rows.add(data.HEIGHT_FIELD, data.HEIGHT_BAND)
        rows.add(data.HEIGHT_UNIT, when=lambda: height_picker.layer is not None)
        self._indicator_section = rows.add_section(tr("Data for the risk map"), collapsed=False)
        self._add_indicators(self._indicator_section)
        self.form.changed.connect(self._update_for_problem_type)
        advanced = rows.add_section(tr("More settings"))
        advanced.add(data.ENCODING, data.DROP_ODD, *data.GRID, data.STATION_MARGIN)
        advanced.add(
            data.ROAD_SPEED, data.SNAP_DISTANCE, when=lambda: self.form.has_data(data.ROADS.name)
        )
        advanced.add(data.HAZARD_SMOOTHING, data.SMOOTHING, data.FLOOR_HEIGHT, data.REFERENCE_YEAR)
        import_ui_path = f"{rows.ui_path} → {tr('Import a table…')}"
        self.form.locations[data.MAX_FILE_MB.name] = ParameterLocation(
            tr(data.MAX_FILE_MB.label), import_ui_path
        )
        self.records.preview.loaded.connect(self.form.notify)
        self._last_height_field = ""
        self.form.editors[data.HEIGHT_FIELD.name].widget.currentTextChanged.connect(
            self._suggest_unit
        )

    def _should_show_call_rate(self) -> bool:
        """Return whether to show CALLS_PER_YEAR. Dated records make it unnecessary."""
        view = self.records.view
        is_rate_unknown = not self.form.has_data(risk.FIRES.name) or (
            view is not None and not view.by_date
        )
        return self.form.scenario.is_applicable(_CALLS_PER_YEAR) and (
            is_rate_unknown or not self.form.is_default(_CALLS_PER_YEAR)
        )

    def _update_for_problem_type(self) -> None:
        """Update the hint, and the visibility of the indicator section."""
        self._hint_label.setText(
            tr("Add your past calls below. Without them, calls are drawn from a risk map.")
            if self.form.scenario.is_standby
            else tr("Add what you have of the rest. Fires and people matter most.")
        )
        # A missing layer blocks every run, so its picker must stay visible.
        has_missing_layer = any(picker.missing_layer for picker in self.form.pickers.values())
        self._indicator_section.set_visible(self.form.scenario.needs_risk_map or has_missing_layer)

    def _add_indicators(self, rows: FormRows) -> None:
        """Add the rows for the risk indicators' layers and fields."""
        population_picker = rows.add_layer(
            tr(definitions.INDICATOR_LABELS[definitions.POPULATION]),
            data.POPULATION,
            data.POPULATION_RASTER,
        )
        rows.add(data.POPULATION_FIELD, data.POPULATION_BAND)
        rows.add(
            data.POPULATION_UNIT, when=lambda: isinstance(population_picker.layer, QgsRasterLayer)
        )
        rows.add_layer(tr(data.ROADS.label), data.ROADS)
        rows.add(data.ROAD_SPEED_FIELD)
        rows.add_layer(tr(definitions.INDICATOR_LABELS[definitions.LIGHT]), data.LIGHT)
        rows.add(data.LIGHT_BAND)
        rows.add_layer(tr(data.HAZARDS.label), data.HAZARDS)
        rows.add(data.HAZARD_WEIGHT_FIELD)
        rows.add_extra_layers(data.HAZARDS)
        age_picker = rows.add_layer(
            tr(definitions.INDICATOR_LABELS[definitions.AGE]), data.AGE, data.AGE_RASTER
        )
        rows.add(data.AGE_FIELD, data.AGE_BAND)
        rows.add(data.AGE_MEANING, when=lambda: age_picker.layer is not None)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.records.set_visible(True)
        self.stations.set_visible(True)
        self.weather.set_visible(True)

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self.records.set_visible(False)
        self.stations.set_visible(False)
        self.weather.set_visible(False)

    def validate(self) -> None:
        """Raise `InputError` if a needed layer, field, unit or CRS is missing or invalid."""
        form = self.form
        for param in (data.AREA, data.STATIONS):
            if not form.has_data(param.name):
                raise InputError(
                    tr("Choose a layer for '{label}', or try the demo city.", label=tr(param.label))
                )
        if (
            self.form.scenario.is_standby
            and not form.has_data(risk.FIRES.name)
            and not form.get_value(_CALLS_PER_YEAR)
        ):
            template = mark(
                "Choose your past calls{@FIRES}, or give their number a year{@CALLS_PER_YEAR}."
            )
            raise InputError(create_error("missing_calls", template))
        steps = build_wizard_steps(form.get_values())
        used_names = {param.name for step in steps for param in step.algorithm.PARAMS}
        for name, layer in get_selected_layers(form).items():
            if name == reporting.BACKGROUND.name or not (
                name in used_names or self.form.scenario.needs_risk_map
            ):
                continue
            if layer.isSpatial() and not layer.crs().isValid():
                raise build_missing_crs_error(layer.name())
            if isinstance(layer, QgsVectorLayer) and layer.featureCount() == 0:
                text = tr("{name} is empty. Choose another layer, or (none), for {place}.")
                raise InputError(text.format(name=layer.name(), place=form.locations[name]))
        self.records.validate()
        self.weather.validate()
        for name, editor in form.editors.items():
            if isinstance(editor, FieldPicker) and name in used_names - _REPORT_FIELD_NAMES:
                editor.validate()
        for source, field in _REQUIRED_FIELDS:
            layer = form.get_layer(source.name) if source.name in used_names else None
            if layer is not None and not form.get_value(field.name):
                text = tr("Choose the '{label}' of {name}.")
                raise InputError(text.format(label=tr(field.label), name=layer.name()))
        if form.has_data(data.HEIGHT.name) and form.get_value(data.HEIGHT_UNIT.name) is None:
            text = tr("The heights in '{field}' may not be in metres. Choose the '{label}'.")
            field_name = form.get_value(data.HEIGHT_FIELD.name)
            raise InputError(text.format(field=field_name, label=tr(data.HEIGHT_UNIT.label)))

    def _suggest_unit(self, _: str) -> None:
        """Set the height unit from the height field's name or alias.

        If neither names a unit and feet are likely, clear the unit so that the user must choose it.
        """
        layer, field = (
            self.form.get_layer(data.HEIGHT.name),
            self.form.get_value(data.HEIGHT_FIELD.name),
        )
        if layer is None or field not in layer.fields().names():
            return
        editor = self.form.editors[data.HEIGHT_UNIT.name]
        display_name = self.form.editors[data.HEIGHT_FIELD.name].widget.currentText()
        unit = infer_height_unit(
            f"{display_name} {layer.attributeAlias(layer.fields().indexOf(field))}"
        )
        # If the same field was not in metres before, a new version of the layer may not be either.
        was_non_metric = field == self._last_height_field and editor.get_state() != METRES
        if unit is None and not was_non_metric and not is_possibly_in_feet(layer, field):
            unit = METRES
        self._last_height_field = field
        editor.set_state(unit)

    def _open_import_dialog(self, algorithm: type[Algorithm], on_finished: ImportCallback) -> None:
        """Open the import dialog for `algorithm`, which calls `on_finished` on success."""
        ImportDialog(self, self.state.runner, algorithm, on_finished).open()

    def _load_demo(self) -> None:
        """Replace the input layers with the demo city, generating it if necessary.

        The drone and cost settings are unchanged.
        """
        form = self.form
        replaced_names = [
            layer.name()
            for name, layer in get_selected_layers(form).items()
            if form.pickers[name].is_confirmed and not _find_demo_directory(layer)
        ]
        changed_settings = [name for name in _CITY_SPECIFIC_SETTINGS if not form.is_default(name)]
        replaced_names += [
            form.locations[name].label for name in changed_settings if name in form.locations
        ]
        text = tr(
            "The demo city takes the place of: {names}. Your drone and costs stay as they are.",
            names=format_truncated_list([*dict.fromkeys(replaced_names)], 5),
        )
        if replaced_names and not prompts.confirm_action(text, tr("Use the demo city")):
            return
        demo_directories = map(_find_demo_directory, QgsProject.instance().mapLayers().values())
        directory = next(
            filter(None, demo_directories), get_profile_directory() / f"demo_{_DEMO_VERSION}"
        )
        if (directory / GEOPACKAGE_FILE).is_file():
            self._apply_demo(directory)
        else:
            self.state.runner.run(
                DemoCity, {"OUTPUT": str(directory)}, lambda *_: self._apply_demo(directory)
            )

    def _apply_demo(self, directory: Path) -> None:
        """Add the demo layers in `directory` to the project, and select them in the form."""
        layers = {}
        for name, source in get_demo_layers(directory).items():
            title = tr("Demo: {name}", name=tr(_DEMO_TITLES[name]))
            provider = "gdal" if source.endswith(".tif") else "ogr"
            layers[name] = ensure_data_layer(source, title, provider, visible=name == "AREA")
        values = get_demo_values() | {
            name: self.form.defaults[name] for name in _CITY_SPECIFIC_SETTINGS
        }
        values |= get_demo_prices(self.form)
        with self.form.defer_notifications():
            self.form.set_values(dict.fromkeys(self.form.pickers))
            self._populate_form(layers | values, [])

    def _apply_osm_import(
        self, inputs: dict[str, Any], outputs: dict[str, Any], warnings: list[str]
    ) -> None:
        """Add the layers of an OpenStreetMap import, and select the non-empty ones."""
        layers = {
            name: ensure_data_layer(
                outputs[output.name], f"OSM: {tr(output.label)}", "ogr", name == "AREA"
            )
            for name, output in _OSM_OUTPUTS_BY_INPUT.items()
        }
        area = layers["AREA"]
        title = next(area.getFeatures())["name"] or Path(inputs["INPUT"]).name.split(".")[0]
        # An administrative boundary includes hills and forests that no station can reach.
        values = {planning.SEARCH["skip_unreachable"].name: True, planning.TITLE.name: title}
        values[data.HEIGHT_UNIT.name] = METRES
        non_empty_layers = {name: layer for name, layer in layers.items() if layer.featureCount()}
        self._populate_form(non_empty_layers | values, warnings)

    def _populate_form(self, values: dict[str, Any], warnings: list[str]) -> None:
        """Set `values` in the form, zoom to the study area and show `warnings`."""
        with self.form.defer_notifications():
            self.form.refresh_layers(suggest=False)
            self.form.set_values(values)
        self.state.zoom_to(values["AREA"])
        self._show_outcome(tr("Everything is filled in. Press Next."), warnings)

    def _apply_table_import(
        self, inputs: dict[str, Any], outputs: dict[str, Any], warnings: list[str]
    ) -> None:
        """Add an imported point table to the project."""
        layer = ensure_data_layer(
            outputs["OUTPUT"], Path(inputs["INPUT"]).stem, "ogr", visible=True
        )
        text = tr("{name} has {count} points. Choose it in the list where it belongs.")
        self._show_outcome(text.format(name=layer.name(), count=layer.featureCount()), warnings)

    def _apply_conversion(
        self, inputs: dict[str, Any], outputs: dict[str, Any], warnings: list[str]
    ) -> None:
        """Add a layer converted to WGS 84, and select it wherever the original was selected."""
        original_layer = getattr(inputs["INPUT"], "layer", inputs["INPUT"])  # unwrap a selection
        states = {name: editor.get_state() for name, editor in self.form.editors.items()}
        input_names = [
            name
            for name, picker in self.form.pickers.items()
            if picker.get_layer(name) is original_layer
        ]
        layer = ensure_data_layer(
            outputs["OUTPUT"], f"{original_layer.name()} (WGS 84)", "ogr", visible=True
        )
        self.form.refresh_layers(suggest=False)
        self.form.set_values(dict.fromkeys(input_names, layer) | states)
        self._show_outcome(tr("Use {name} in place of the original.", name=layer.name()), warnings)

    def _show_outcome(self, text: str, warnings: list[str]) -> None:
        """Show `text` and `warnings` in the message panel."""
        self.state.show_messages([text, *warnings], WARNING if warnings else INFO)


def _find_demo_directory(layer: Any) -> Path | None:
    """Return the directory of `layer` if it belongs to the current demo city, else None."""
    directory = find_generated_directory(layer)
    return directory if directory and directory.name.startswith(f"demo_{_DEMO_VERSION}") else None
