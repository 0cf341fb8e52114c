"""Convert Qt's attribute and parameter values. A null is a `QVariant` on Qt5, None on Qt6."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QVariant

_ISO_FORMATS = {QDate: "yyyy-MM-dd", QDateTime: "yyyy-MM-ddTHH:mm:ss", QTime: "HH:mm:ss"}


def to_python_value(value: Any) -> Any:
    """Convert a Qt value to Python: None for NULL, and ISO text for a date or time."""
    if isinstance(value, QVariant):
        return None if value.isNull() else value.value()
    if isinstance(value, QDateTime) and value.timeSpec() != Qt.TimeSpec.LocalTime:
        return value.toString(Qt.DateFormat.ISODate) or None  # with its UTC offset
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(_ISO_FORMATS[type(value)]) or None
    return value


def is_set(value: Any) -> bool:
    """Return whether a parameter is set. Dialogs and models pass None, NULL or "" if not."""
    return to_python_value(value) is not None and not (isinstance(value, str) and not value.strip())
