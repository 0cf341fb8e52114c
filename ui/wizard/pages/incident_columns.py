"""Form rows that map the incident records' columns to their roles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qgis.PyQt.QtWidgets import QComboBox

from ....i18n import tr
from ....processing.algorithms.data.import_points import CRS, SHEET, X_FIELD, Y_FIELD
from ....processing.parameters import incidents
from ....solver.readers.incidents.options import (
    CLOCK_FORMATS,
    DATE_ORDERS,
    RESPONSE_UNITS,
    IncidentImportOptions,
)
from ..state.incident_options import IncidentOptionsEditor
from ..widgets.combo import CompactComboBox, list_time_zones
from ..widgets.editors import Editor, create_editor
from ..widgets.rows import FormRows

_ADVANCED_PARAMS = {
    "in_utc": incidents.IN_UTC,
    "date_order": incidents.DATE_ORDER,
    "clock_format": incidents.CLOCK_FORMAT,
    "response_unit": incidents.RESPONSE_UNIT,
    "crs": CRS,
    "x_column": X_FIELD,
    "y_column": Y_FIELD,
    "sheet": SHEET,
}
_ENUM_OPTIONS = {
    "date_order": DATE_ORDERS,
    "clock_format": CLOCK_FORMATS,
    "response_unit": RESPONSE_UNITS,
}


class IncidentColumns:
    """Editors for the column roles, time zone and other import options of incident records."""

    def __init__(self, rows: FormRows, options_editor: IncidentOptionsEditor) -> None:
        self._options_editor, self._is_updating = options_editor, False
        self.combos = {role: CompactComboBox() for role in incidents.COLUMNS}
        for role, param in incidents.COLUMNS.items():
            rows.add_widget(self.combos[role], tr(param.label), tr(param.help))
            self.combos[role].currentIndexChanged.connect(partial(self._on_column_selected, role))
        options_editor.date_field_editor.widget = self.combos["date_field"]
        self.time_zone_combo = _create_time_zone_combo()
        self.time_zone_combo.currentIndexChanged.connect(
            lambda: self._update_options(time_zone=self.time_zone_combo.currentData() or "")
        )
        rows.add_widget(
            self.time_zone_combo, tr(incidents.TIME_ZONE.label), tr(incidents.TIME_ZONE.help)
        )
        self.advanced_section = rows.add_section(tr("Coordinates, sheet and units"))
        self.advanced_section.register_location(incidents.CLOCK_FORMAT)
        rows.register_location(incidents.DISPATCH_FIELD)
        self.editors: dict[str, Editor] = {}
        for key, param in _ADVANCED_PARAMS.items():
            self.editors[key] = editor = create_editor(param, partial(self._on_setting_edited, key))
            label = None if editor.has_label else tr(param.label)
            self.advanced_section.add_widget(
                editor.widget, label, tr(param.help), editor.is_full_width
            )

    def show_columns(
        self,
        fields: Sequence[str],
        options: IncidentImportOptions,
        candidates: Mapping[str, Sequence[str]],
    ) -> None:
        """List `fields` in each role's combo box, and select the column that `options` name.

        For a role in `candidates`, those columns come first, and none is selected.
        """
        self._is_updating = True
        for role, combo in self.combos.items():
            selected = getattr(options, role) or ""
            names = [
                *dict.fromkeys([*candidates.get(role, ()), *fields, *filter(None, [selected])])
            ]
            items = [tr("(as in the date)") if role == "time_field" else tr("(none)"), *names]
            if items != [combo.itemText(index) for index in range(combo.count())]:
                combo.clear()
                combo.addItems(items)
            index = names.index(selected) + 1 if selected else 0
            combo.setCurrentIndex(-1 if role in candidates else index)
        self._is_updating = False

    def show_settings(self, options: IncidentImportOptions) -> None:
        """Show the time zone and the advanced settings of `options`."""
        self._is_updating = True
        if options.time_zone and self.time_zone_combo.findData(options.time_zone) < 0:
            self.time_zone_combo.addItem(options.time_zone, options.time_zone)
        self.time_zone_combo.setCurrentIndex(self.time_zone_combo.findData(options.time_zone))
        for key, editor in self.editors.items():
            value = getattr(options, key)
            state = _ENUM_OPTIONS[key].index(value) if key in _ENUM_OPTIONS else value
            if editor.get_state() != state:
                editor.set_state(state)
        self._is_updating = False

    def _on_column_selected(self, role: str, index: int) -> None:
        """Store the column selected for `role`; a new type column resets the type filter."""
        changes: dict[str, Any] = {role: self.combos[role].currentText() if index > 0 else ""}
        self._update_options(**changes, **({"types": None} if role == "type_field" else {}))

    def _on_setting_edited(self, key: str, *_: object) -> None:
        """Copy the value of the editor for `key`, if there is one, to the import options."""
        if key in self.editors:
            state = self.editors[key].get_state()
            self._update_options(
                **{key: _ENUM_OPTIONS[key][state] if key in _ENUM_OPTIONS else state}
            )

    def _update_options(self, **changes: Any) -> None:
        """Apply `changes` to the import options, unless the widgets are being set by code."""
        if not self._is_updating:
            self._options_editor.update_options(**changes)


def _create_time_zone_combo() -> QComboBox:
    """Return a combo box of time zones, labelled by city so that typing a city finds it."""
    combo = CompactComboBox()
    combo.addItem(tr("not set"), "")
    regional_zones = [
        name for name in list_time_zones() if "/" in name and not name.startswith("Etc/")
    ]
    for name in sorted(regional_zones, key=lambda zone_name: zone_name.rpartition("/")[2]):
        region, _, city = name.rpartition("/")
        combo.addItem(f"{city.replace('_', ' ')} ({region})", name)
    combo.insertItem(1, tr("Beijing time"), "Asia/Shanghai")
    return combo
