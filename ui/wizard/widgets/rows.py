"""Layout of the rows of widgets that edit a form's values."""

from __future__ import annotations

import html
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QGridLayout, QToolButton, QVBoxLayout, QWidget

from ....i18n import tr
from ....processing.gis.parameter import Parameter
from ....processing.pipeline.scenario import SETTING_CONDITIONS
from .editors import Editor, create_editor
from .form import Condition, Form
from .labels import create_label
from .parameter_labels import ParameterLocation
from .pickers import BandPicker, FieldPicker, LayerPicker

_MAX_LAYERS_PER_INPUT = 8


class FormRows:
    """A grid of labelled editors in `parent`. `ui_path` names its location in messages."""

    def __init__(self, form: Form, parent: QWidget, ui_path: str, margin: int = 6) -> None:
        self._form, self.ui_path = form, ui_path
        self._grid = QGridLayout(parent)
        self._grid.setContentsMargins(margin, 2, margin, 2)
        self._grid.setVerticalSpacing(5)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnStretch(1, 1)
        self._next_row = 0

    def add(self, *params: Parameter, when: Condition | None = None) -> None:
        """Add an editor for each of `params`, applicable only while `when` is true."""
        for param in params:
            editor, default_condition = self._create_editor(param)
            self.add_editor(param, editor, when or default_condition)

    def add_editor(self, param: Parameter, editor: Editor, when: Condition | None = None) -> None:
        """Register `editor` for `param` and add its row, applicable only while `when` is true.

        By default, the row is applicable whenever the scenario's problem type uses `param`.
        """
        if when is None and param.name in SETTING_CONDITIONS:
            when = partial(self._is_applicable, param.name)
        self._form.register(param.name, editor, when)
        self.register_location(param)
        label = None if editor.has_label else tr(param.label)
        widgets = self.add_widget(editor.widget, label, tr(param.help), editor.is_full_width)
        if when:
            self._form.show_when(widgets, when)

    def _is_applicable(self, name: str) -> bool:
        """Return whether the parameter `name` applies to the form's current scenario."""
        return self._form.scenario.is_applicable(name)

    def register_location(self, param: Parameter, label: str = "") -> None:
        """Record these rows as the location that messages give for `param`."""
        self._form.locations[param.name] = ParameterLocation(label or tr(param.label), self.ui_path)

    def expand_editor_column(self) -> None:
        """Widen the editor column, for long layer and field names."""
        self._grid.setColumnStretch(0, 2)
        self._grid.setColumnStretch(1, 3)

    def add_layer(self, label: str, *params: Parameter, selectable: bool = True) -> LayerPicker:
        """Add and return one layer picker that all of `params` share.

        If `selectable`, add a check box that limits the input to its selected features.
        """
        picker = LayerPicker(params, self._form.notify)
        self.expand_editor_column()
        for param in params:
            self._form.pickers[param.name] = picker
            self.register_location(param, label)
        label_widget, *_ = self.add_widget(picker.widget, label, tr(params[0].help))
        label_widget.setStyleSheet("font-weight: bold")
        if selectable:
            self._add_selection_check_box(picker)
        return picker

    def add_extra_layers(self, param: Parameter, selectable: bool = True) -> None:
        """Add extra pickers for `param`, each visible once the previous one has a layer."""
        names = [f"{param.name}_{number}" for number in range(2, _MAX_LAYERS_PER_INPUT + 1)]
        self._form.extra_sources.setdefault(param.name, []).extend(names)
        for index, name in enumerate(names):
            picker = LayerPicker([param.replace(name=name)], self._form.notify)
            self._form.pickers[name] = picker
            self._form.locations[name] = self._form.locations[param.name]
            widgets = self.add_widget(picker.widget, tr("and also"), tr(param.help))
            self._form.show_when(
                widgets, partial(self._has_any_layer, [param.name, *names][index:])
            )
            if selectable:
                self._add_selection_check_box(picker)

    def add_widget(
        self, widget: Any, label: str | None = None, tooltip: str = "", is_full_width: bool = False
    ) -> list[Any]:
        """Add `widget` with an optional `label`, and return the row's widgets."""
        widgets = [widget] if label is None else [create_label(label), widget]
        for column, cell_widget in enumerate(widgets):
            if tooltip:
                cell_widget.setToolTip(
                    f"<p>{html.escape(tooltip)}</p>"
                )  # rich text is word-wrapped
            if is_full_width or label is None:
                self._grid.addWidget(cell_widget, self._next_row, 0, 1, 2)
                self._next_row += 1
            else:
                self._grid.addWidget(cell_widget, self._next_row, column)
        self._next_row += 1
        return widgets

    def add_section(self, title: str, collapsed: bool = True) -> CollapsibleSection:
        """Add and return a collapsible section with `title`."""
        ui_path = f"{self.ui_path} → {title}" if collapsed else self.ui_path
        section = CollapsibleSection(self._form, title, ui_path)
        self.add_widget(section.widget)
        if not collapsed:
            section.expand()
        return section

    def _has_any_layer(self, names: list[str]) -> bool:
        """Return whether any picker in `names` has a layer selected, even a missing one."""
        return any(self._form.pickers[name].widget.currentData() for name in names)

    def _add_selection_check_box(self, picker: LayerPicker) -> None:
        """Add the "selected features only" check box, visible while it is relevant."""
        check_box = picker.selected_only
        self._grid.addWidget(check_box, self._next_row, 1)
        self._next_row += 1
        self._form.show_when(
            [check_box], lambda: check_box.isChecked() or bool(picker.selected_count)
        )
        self._form.changed.connect(
            lambda: check_box.setText(
                tr("Only the {count:,} selected", count=picker.selected_count)
            )
        )

    def _create_editor(self, param: Parameter) -> tuple[Editor, Condition | None]:
        """Return the editor for `param`, and its visibility condition if it is a field or band."""
        definition = param.create_definition()
        if definition.type() not in ("field", "band"):
            return create_editor(param, self._form.notify), None
        parent = self._form.pickers[definition.parentLayerParameterName()]
        picker: FieldPicker | BandPicker
        if definition.type() == "field":
            picker = FieldPicker(param, parent, self._form.notify)
        else:
            picker = BandPicker(parent, self._form.notify)
        return picker, lambda: picker.is_applicable


class CollapsibleSection(FormRows):
    """Form rows under a title button that expands and collapses them."""

    def __init__(self, form: Form, title: str, ui_path: str) -> None:
        self.widget, self._body = QWidget(), QWidget()
        super().__init__(form, self._body, ui_path, margin=0)
        self._toggle = toggle = QToolButton()
        toggle.setObjectName("section")
        toggle.setText(title)
        toggle.setCheckable(True)
        toggle.setStyleSheet("QToolButton { border: none; font-weight: bold; margin-top: 2px }")
        toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        # A lambda keeps this object alive, which a bound method would not.
        toggle.toggled.connect(lambda is_expanded: self._show_body(is_expanded))
        column = QVBoxLayout(self.widget)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(toggle)
        column.addWidget(self._body)
        self._show_body(False)

    def expand(self) -> None:
        """Expand the section so that its body is visible."""
        self._toggle.setChecked(True)

    def set_visible(self, is_visible: bool) -> None:
        """Show or hide the whole section, including its header."""
        self.widget.setVisible(is_visible)

    def _show_body(self, is_expanded: bool) -> None:
        """Show or hide the section's body, and set the toggle's arrow to match."""
        self._body.setVisible(is_expanded)
        self._toggle.setArrowType(
            Qt.ArrowType.DownArrow if is_expanded else Qt.ArrowType.RightArrow
        )
