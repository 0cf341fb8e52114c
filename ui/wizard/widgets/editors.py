"""An editor widget for each type of non-layer parameter."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QRadioButton,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ....i18n import tr
from ....processing.gis.crs import serialize_crs
from ....processing.gis.parameter import Parameter
from ....solver.core.validation import Setting
from .combo import CompactComboBox
from .labels import create_label

ChangeCallback = Callable[..., None]


class Editor:
    """Base class of the objects that hold one form value, usually in a widget."""

    widget: Any
    is_full_width = False  # spans both columns
    has_label = False  # the widget includes its label

    def get_value(self) -> Any:
        """Return the value to pass to an algorithm."""
        return self.get_state()

    def get_state(self) -> Any:
        """Return the JSON-serializable state that a scenario stores."""
        raise NotImplementedError

    def set_state(self, state: Any) -> None:
        """Restore the editor from `state`, as `get_state` returns it; subclasses must override."""
        raise NotImplementedError


class _SpinBox(QDoubleSpinBox):
    """A spin box without trailing zeros or group separators, which ignores the mouse wheel."""

    def textFromValue(self, value: float) -> str:
        return str(
            self.locale().toString(value, "g", 12).replace(self.locale().groupSeparator(), "")
        )

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class NumberEditor(Editor):
    """A spin box. For an optional setting, the value below the minimum means None."""

    def __init__(self, setting: Setting, on_changed: ChangeCallback) -> None:
        self._setting = setting
        self.widget = spin_box = _SpinBox()
        spin_box.setDecimals(0 if setting.kind is int else 9)
        spin_box.setRange(setting.minimum - (setting.default is None), setting.maximum)
        spin_box.setSingleStep(
            0.05 if setting.maximum <= 1 or 0 < (setting.default or 1) < 1 else 1
        )
        spin_box.setMinimumWidth(90)
        spin_box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if setting.default is None:
            spin_box.setSpecialValueText(tr("not set"))
        self.set_state(setting.default)
        spin_box.valueChanged.connect(on_changed)

    def get_state(self) -> Any:
        """Return the number as the setting's type, or None if an optional setting is unset."""
        is_unset = self._setting.default is None and self.widget.value() < self._setting.minimum
        return None if is_unset else self._setting.kind(self.widget.value())

    def set_state(self, state: Any) -> None:
        """Set the spin box to `state`, or to its minimum if `state` is None."""
        self.widget.setValue(self.widget.minimum() if state is None else state)


class BooleanEditor(Editor):
    """A check box with a word-wrapped label."""

    is_full_width = has_label = True

    def __init__(self, setting: Setting, on_changed: ChangeCallback) -> None:
        self._setting, self.check_box = setting, QCheckBox()
        # A check box cannot wrap its own text.
        self.widget, label = QWidget(), create_label(tr(setting.label))
        label.mousePressEvent = lambda _: self.check_box.toggle()
        self.check_box.setAccessibleName(label.text())
        row = QHBoxLayout(self.widget)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.check_box)
        row.addWidget(label, 1)
        self.set_state(setting.default)
        self.check_box.toggled.connect(on_changed)

    def get_state(self) -> bool:
        """Return whether the check box is checked."""
        return bool(self.check_box.isChecked())

    def set_state(self, state: Any) -> None:
        """Check the check box if `state` is true, and uncheck it otherwise."""
        self.check_box.setChecked(state)


class EnumEditor(Editor):
    """A combo box whose state is the selected index, or None until the user selects one."""

    def __init__(self, definition: Any, on_changed: ChangeCallback) -> None:
        self.widget = CompactComboBox()
        self.widget.addItems(definition.options())
        self.set_state(definition.defaultValue())
        self.widget.currentIndexChanged.connect(on_changed)

    def get_state(self) -> int | None:
        """Return the index of the selected option, or None if there is no selection."""
        return None if self.widget.currentIndex() < 0 else int(self.widget.currentIndex())

    def set_state(self, state: Any) -> None:
        """Select the option at index `state`, or clear the selection if it is None."""
        self.widget.setCurrentIndex(-1 if state is None else state)


class RadioEditor(Editor):
    """Radio buttons, for an enum whose few options should all be visible."""

    is_full_width = has_label = True

    def __init__(self, definition: Any, on_changed: ChangeCallback) -> None:
        self.widget = QWidget()
        self.group = QButtonGroup(self.widget)
        column = QVBoxLayout(self.widget)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for index, option in enumerate(definition.options()):
            button = QRadioButton(option)
            column.addWidget(button)
            self.group.addButton(button, index)
        self.set_state(definition.defaultValue())
        self.group.buttonToggled.connect(on_changed)

    def get_state(self) -> int:
        """Return the ID of the checked radio button, or -1 if none is checked."""
        return int(self.group.checkedId())

    def set_state(self, state: Any) -> None:
        """Check the radio button whose ID is `state`."""
        self.group.button(state).setChecked(True)


class MultiEnumEditor(Editor):
    """A check box for each option. The state lists the checked indices."""

    is_full_width = True

    def __init__(self, definition: Any, on_changed: ChangeCallback) -> None:
        self.widget = QWidget()
        column = QVBoxLayout(self.widget)
        column.setContentsMargins(12, 0, 0, 0)
        column.setSpacing(2)
        self._check_boxes = [QCheckBox(option) for option in definition.options()]
        self.set_state(definition.defaultValue() or [])
        for check_box in self._check_boxes:
            column.addWidget(check_box)
            check_box.toggled.connect(on_changed)

    def get_state(self) -> list[int]:
        """Return the indices of the checked options."""
        return [index for index, check_box in enumerate(self._check_boxes) if check_box.isChecked()]

    def set_state(self, state: Any) -> None:
        """Check the options whose indices are in `state`, and uncheck the others."""
        for index, check_box in enumerate(self._check_boxes):
            check_box.setChecked(index in state)


class TextEditor(Editor):
    """A single-line text field."""

    def __init__(self, on_changed: ChangeCallback) -> None:
        self.widget = QLineEdit()
        self.widget.textChanged.connect(on_changed)

    def get_state(self) -> str:
        """Return the text entered in the widget."""
        return str(self.widget.text())

    def set_state(self, state: Any) -> None:
        """Set the widget's text to `state`."""
        self.widget.setText(state)


class FileEditor(Editor):
    """A selector for one file."""

    def __init__(self, definition: Any, on_changed: ChangeCallback) -> None:
        self.widget = QgsFileWidget()
        self.widget.setFilter(definition.fileFilter())
        self.widget.fileChanged.connect(on_changed)

    def get_state(self) -> str:
        """Return the file path entered in the widget."""
        return str(self.widget.filePath())

    def set_state(self, state: Any) -> None:
        """Set the widget's file path to `state`."""
        self.widget.setFilePath(state)


class FileListEditor(Editor):
    """A selector for files that are read with all their layers. Scenarios store relative paths."""

    def __init__(self, patterns: str, on_changed: ChangeCallback) -> None:
        self.widget = QgsFileWidget()
        self.widget.setStorageMode(QgsFileWidget.StorageMode.GetMultipleFiles)
        self.widget.setFilter(f"{patterns};;{tr('All files')} (*.*)")
        self.widget.setMinimumWidth(120)
        self.widget.fileChanged.connect(on_changed)

    def get_state(self) -> list[str]:
        """Return the selected file paths as strings, omitting empty ones."""
        return [path for path in QgsFileWidget.splitFilePaths(self.widget.filePath()) if path]

    def get_value(self) -> list[Path]:
        """Return the selected files as `Path` objects."""
        return [Path(path) for path in self.get_state()]

    def set_state(self, state: Any) -> None:
        """Show the file paths in `state`, each quoted if there are several."""
        self.widget.setFilePath(state[0] if len(state) == 1 else " ".join(f'"{p}"' for p in state))


class CrsEditor(Editor):
    """A CRS selector whose state is an empty string while no CRS is set."""

    def __init__(self, on_changed: ChangeCallback) -> None:
        self.widget = QgsProjectionSelectionWidget()
        self.widget.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.widget.setNotSetText(tr("not set"))
        self.widget.setMinimumWidth(120)
        self.set_state("")
        self.widget.crsChanged.connect(on_changed)

    def get_state(self) -> str:
        """Return the selected CRS as a string, which is empty if the CRS is invalid."""
        return serialize_crs(self.widget.crs()) if self.widget.crs().isValid() else ""

    def set_state(self, state: Any) -> None:
        """Select the CRS that the string `state` defines."""
        self.widget.setCrs(QgsCoordinateReferenceSystem(state))


class MatrixEditor(Editor):
    """A table with a read-only first column. The state lists its cells in row-major order."""

    is_full_width = True

    def __init__(self, definition: Any, on_changed: ChangeCallback) -> None:
        headers = definition.headers()
        self.widget = table = QTableWidget(definition.numberRows(), len(headers))
        table.setHorizontalHeaderLabels(
            [header.replace(" ", "\n").replace("（", "\n（") for header in headers]
        )
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.verticalHeader().hide()
        self.set_state(definition.defaultValue())
        table.setFixedHeight(
            table.horizontalHeader().sizeHint().height() + table.verticalHeader().length() + 4
        )
        table.itemChanged.connect(on_changed)

    def get_state(self) -> list[str]:
        """Return the text of all cells as a flat list in row-major order."""
        table = self.widget
        cells = (
            table.item(row, column)
            for row in range(table.rowCount())
            for column in range(table.columnCount())
        )
        return [cell.text() if cell else "" for cell in cells]

    def set_state(self, state: Any) -> None:
        """Fill the table from the row-major list `state`; the first column is read-only."""
        for index, value in enumerate(state):
            row, column = divmod(index, self.widget.columnCount())
            item = QTableWidgetItem(str(value))
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            if column == 0:
                item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.widget.setItem(row, column, item)


def create_editor(param: Parameter, on_changed: ChangeCallback) -> Editor:
    """Return the editor for `param`, which must not be a layer, field or band parameter."""
    if param.setting:
        return (BooleanEditor if param.setting.kind is bool else NumberEditor)(
            param.setting, on_changed
        )
    definition = param.create_definition()
    if definition.type() == "enum":
        return (MultiEnumEditor if definition.allowMultiple() else EnumEditor)(
            definition, on_changed
        )
    if definition.type() == "matrix":
        return MatrixEditor(definition, on_changed)
    if definition.type() == "file":
        return FileEditor(definition, on_changed)
    return CrsEditor(on_changed) if definition.type() == "crs" else TextEditor(on_changed)
