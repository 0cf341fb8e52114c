"""Page 4: the drone, costs, no-fly zones and station decisions."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QRadioButton

from ....i18n import mark, tr
from ....processing.algorithms.planning.standby_inputs import require_dock
from ....processing.parameters import data, flying, planning, weather
from ....solver import Drone, InputError
from ....solver.core.diagnostics import create_error
from ..state.invalidation import CURRENT
from ..state.steps import STATIONS
from ..state.wizard_state import WizardState
from ..widgets.combo import CompactComboBox
from ..widgets.messages import INFO
from .page import WizardPage
from .price_rows import add_price_rows
from .station_list import StationList
from .zone_section import ZoneSection

_PRIMARY_DRONE_KEYS = ("endurance_min", "speed_kmh", "reserve_percent", "radio_range_m")
_WEATHER_LIMIT_NAMES = {planning.DRONE[key].name for key in (*weather.LIMITS, "max_airspeed_kmh")}


class DronePage(WizardPage):
    """The page that configures the drone, prices, zones, stations and rules."""

    NUMBER = 4
    NAME = mark("Drone")
    TITLE = mark("Drone, costs, zones and stations")

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        rows, self._presets = self.rows, planning.PRESETS
        self._preset_values = [flying.build_preset_values(preset) for preset in self._presets]
        self.preset = CompactComboBox()
        self.preset.addItems(planning.DRONE_MODEL.create_definition().options())
        self.preset.activated.connect(self._apply_preset)
        rows.add_widget(self.preset, tr(planning.DRONE_MODEL.label))
        rows.register_location(planning.DRONE_MODEL)
        rows.register_location(planning.DRONE_PRESET, tr(planning.DRONE_MODEL.label))
        rows.add(*(planning.DRONE[key] for key in _PRIMARY_DRONE_KEYS))
        add_price_rows(self.form, rows)
        self.zones = ZoneSection(state, rows)
        self.stations = StationList(state, rows.add_section(tr("Stations"), collapsed=False))
        rows.add_section(tr("Rules")).add(*planning.RULES.values())
        rows.add_section(tr("Limits of weather and daylight")).add(*weather.LIMITS.values())
        displayed_keys = (*_PRIMARY_DRONE_KEYS, *weather.LIMITS)
        rows.add_section(tr("More about the drone")).add(
            *(param for key, param in planning.DRONE.items() if key not in displayed_keys)
        )
        advanced = rows.add_section(tr("More settings"))
        advanced.add(
            planning.BASE_MARGIN,
            planning.CEILING,
            planning.HIGHEST_GROUND,
        )
        advanced.add(*planning.OBJECTIVE.values())
        for radio_button in self.form.editors[planning.AIM.name].widget.findChildren(QRadioButton):
            radio_button.pressed.connect(self._store_default_drone)
            radio_button.clicked.connect(lambda: self._update_default_drone())
        self._previous_default = self._get_default_drone_values()
        for name, value in self._previous_default.items():
            if name in self.form.editors:  # the results page registers AIRCRAFT later
                self.form.set_initial_state(name, value)
        self.form.changed.connect(self._sync_preset_selection)
        state.page_changed.connect(
            lambda: self.stations.set_layer_visible(state.page_index == self.NUMBER - 1)
        )

    def validate(self) -> None:
        """Raise `InputError` if a standby drone has no dock or too many stations are locked."""
        if self.form.scenario.is_standby:
            keys = "docked", "dji_camera_code", "endurance_min", "reserve_percent"
            drone_values = {key: self.form.get_value(planning.DRONE[key].name) for key in keys}
            require_dock(Drone(**drone_values))
        max_bases = self.form.get_value(planning.RULES["max_bases"].name)
        locked_count = len(self.form.editors[planning.LOCKED.name].get_state())
        if max_bases is not None and locked_count > max_bases:
            template = mark(
                "{count} stations are locked in, but at most {most} bases are allowed{@max_bases}. "
                "Unlock some, or allow more."
            )
            raise InputError(
                create_error(
                    "too_many_locked_stations", template, count=locked_count, most=max_bases
                )
            )

    def refresh(self) -> None:
        """Refresh the station list."""
        self.stations.refresh()

    def on_activated(self) -> None:
        """Run the stations step if it is not current and the area and stations are set."""
        has_inputs = self.form.has_data(data.AREA.name) and self.form.has_data(data.STATIONS.name)
        if has_inputs and self.state.pipeline.compute_status().statuses[STATIONS] != CURRENT:
            self.state.pipeline.run([STATIONS], self.refresh_current_page)

    def _store_default_drone(self) -> None:
        """Record the default drone's values before the problem type changes."""
        self._previous_default = self._get_default_drone_values()

    def _update_default_drone(self) -> None:
        """Switch to the new problem type's default drone, unless the user has edited its values."""
        editors = self.form.editors
        if all(
            editors[name].get_state() == value for name, value in self._previous_default.items()
        ):
            self.form.set_values(self._get_default_drone_values())

    def _get_default_drone_values(self) -> dict[str, Any]:
        """Return the parameter values of the current problem type's default drone."""
        return self._preset_values[self._presets.index(self.form.scenario.default_preset)]

    def _apply_preset(self, index: int) -> None:
        """Apply the preset at combo box `index`. Index 0 is a custom drone."""
        if index:
            preset = self._presets[index - 1]
            self.form.set_values(self._preset_values[index - 1])
            self.state.show_messages(
                [tr(text) for text in (preset.source, preset.speed_reason) if text], INFO
            )
        else:  # a custom drone must not be exported under the previous preset's name
            self.form.set_values(
                {planning.DRONE[key].name: None for key in ("dji_camera_code", "battery_wh")}
            )

    def _sync_preset_selection(self) -> None:
        """Select the preset that matches the form's values, ignoring the weather limits."""
        editors = self.form.editors
        current_values = {
            name: editors[name].get_state() for name in set().union(*self._preset_values)
        }
        matching_indices = [
            index
            for index, values in enumerate(self._preset_values, 1)
            if all(
                current_values[name] == values[name]
                for name in values.keys() - _WEATHER_LIMIT_NAMES
            )
        ]
        if self.preset.currentIndex() not in matching_indices:
            self.preset.setCurrentIndex(matching_indices[0] if matching_indices else 0)
