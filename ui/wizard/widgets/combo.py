"""A combo box for a narrow dock."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QTimeZone
from qgis.PyQt.QtWidgets import QComboBox, QSizePolicy, QStyle, QStyleOptionComboBox, QStylePainter

from ....i18n import tr


class CompactComboBox(QComboBox):
    """A combo box that shrinks with the dock and passes wheel events to the page."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def paintEvent(self, _: Any) -> None:
        """Paint the current text with an ellipsis, where Qt would clip it."""
        painter, option = QStylePainter(self), QStyleOptionComboBox()
        self.initStyleOption(option)
        control, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        text_width = self.style().subControlRect(control, option, field, self).width() - 2
        text_width -= 0 if option.currentIcon.isNull() else option.iconSize.width() + 4
        text = tr("(choose)") if self.count() and self.currentIndex() < 0 else option.currentText
        option.currentText = self.fontMetrics().elidedText(
            text, Qt.TextElideMode.ElideRight, text_width
        )
        painter.drawComplexControl(control, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)
        super().showPopup()


def list_time_zones() -> list[str]:
    """Return the IANA zone names. Qt lists them without loading each zone, as dateutil would."""
    return sorted(bytes(name).decode() for name in QTimeZone.availableTimeZoneIds())
