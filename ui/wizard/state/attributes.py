"""Serialize a feature's attributes for a layer digest, identically on Qt5 and Qt6.

Saved projects store the digests, so the format is frozen: it is the text that PyQt5's `repr` gave
when releases 2.0 and 3.0 hashed it. PyQt6's `repr` differs, so the text is built from the values.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

_PREFIX = "PyQt5.QtCore."


def serialize_attributes(values: Sequence[Any]) -> bytes:
    """Return the bytes to hash. None, which is a null on Qt6 or in an unsaved edit, is NULL."""
    return _format_list(values).replace("None", "NULL").encode()


def _format_value(value: Any) -> str:
    """Return `value` as text, using the formatter for its type name, or else `ascii`."""
    return _FORMATTERS.get(type(value).__name__, ascii)(value)


def _format_list(values: Sequence[Any]) -> str:
    """Return `values` as a list literal, with each item formatted by `_format_value`."""
    return f"[{', '.join(map(_format_value, values))}]"


def _format_dict(values: dict[Any, Any]) -> str:
    """Return `values` as a dict literal, with each value formatted by `_format_value`."""
    items = (f"{key!a}: {_format_value(value)}" for key, value in values.items())
    return f"{{{', '.join(items)}}}"


def _format_variant(variant: Any) -> str:
    """Return the formatted value of the QVariant `variant`, or `NULL` if it is null."""
    return "NULL" if variant.isNull() else _format_value(variant.value())


def _format_bytes(data: Any) -> str:
    """Return the PyQt5-style `repr` of the QByteArray `data`, or `NULL` if it is null."""
    return "NULL" if data.isNull() else _format_call("QByteArray", [bytes(data)])


def _format_date(date: Any) -> str:
    """Return the PyQt5-style `repr` of the QDate `date`, or `NULL` if it is null."""
    return "NULL" if date.isNull() else _format_call("QDate", date.getDate())


def _format_time(time: Any) -> str:
    """Return the PyQt5-style `repr` of the QTime `time`, or `NULL` if it is null."""
    return "NULL" if time.isNull() else _format_call("QTime", _get_time_parts(time))


def _format_date_time(date_time: Any) -> str:
    """Return the PyQt5-style `repr` of the QDateTime `date_time`, or `NULL` if it is null."""
    if date_time.isNull():
        return "NULL"
    date, time, spec = date_time.date().getDate(), date_time.time(), date_time.timeSpec()
    spec_number = int(getattr(spec, "value", spec))  # an int on Qt5, an Enum on Qt6
    if spec_number == 0:  # Qt.TimeSpec.LocalTime
        return _format_call("QDateTime", [*date, *_get_time_parts(time)])
    time_parts = time.hour(), time.minute(), time.second(), time.msec()
    spec_text = _format_call("Qt.TimeSpec", [spec_number])
    return _format_call("QDateTime", [*date, *time_parts, spec_text])


def _get_time_parts(time: Any) -> list[int]:
    """Return the hour and minute, then the second and millisecond without trailing zeros."""
    second, millisecond = time.second(), time.msec()
    count = 4 if millisecond else 3 if second else 2
    return [time.hour(), time.minute(), second, millisecond][:count]


def _format_call(name: str, arguments: Sequence[Any]) -> str:
    """Return the text `PyQt5.QtCore.name(arguments)`, as PyQt5's `repr` formats it."""
    return f"{_PREFIX}{name}({', '.join(map(str, arguments))})"


_FORMATTERS: dict[str, Callable[[Any], str]] = {
    "list": _format_list,
    "dict": _format_dict,
    "QVariant": _format_variant,
    "QByteArray": _format_bytes,
    "QDate": _format_date,
    "QTime": _format_time,
    "QDateTime": _format_date_time,
}
