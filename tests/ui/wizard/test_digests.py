"""Layer digests are the same on Qt5 and Qt6, and as saved by releases 2.0 and 3.0."""

import pytest
from builders import wait_until
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QObject, Qt, QTime, QTimeZone

from fire_patrol.ui.wizard.state.attributes import serialize_attributes
from fire_patrol.ui.wizard.state.layer_hashes import LayerHashCache

DATE = QDate(2030, 5, 17)
CSV = 'WKT,day,alarm,hour\n"POINT(1 2)",{day},2030-05-17 14:05:09,14:05:00\n"POINT(3 4)",,,\n'
# Of CSV with the day 2030-05-17, from the earlier implementation, which hashed PyQt5's repr.
RELEASED_DIGEST = "5218584626f0c784aecbd1f8f4df0b13"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (DATE, "QDate(2030, 5, 17)"),
        (QTime(14, 0), "QTime(14, 0)"),
        (QTime(14, 5, 0, 20), "QTime(14, 5, 0, 20)"),
        (QDateTime(DATE, QTime(14, 5, 9)), "QDateTime(2030, 5, 17, 14, 5, 9)"),
        (
            QDateTime.fromString("2030-05-17T14:05:00Z", Qt.DateFormat.ISODate),
            "QDateTime(2030, 5, 17, 14, 5, 0, 0, PyQt5.QtCore.Qt.TimeSpec(1))",
        ),
        (
            QDateTime(DATE, QTime(14, 5), QTimeZone(b"Asia/Shanghai")),
            "QDateTime(2030, 5, 17, 14, 5, 0, 0, PyQt5.QtCore.Qt.TimeSpec(3))",
        ),
        (QByteArray(b"a\xff"), r"QByteArray(b'a\xff')"),
    ],
)
def test_qt_values_serialize_in_the_released_format(value, expected):
    text = f"PyQt5.QtCore.{expected}"
    assert serialize_attributes([value]).decode() == f"[{text}]"
    assert serialize_attributes([[value], {"a": value}]).decode() == f"[[{text}], {{'a': {text}}}]"


@pytest.mark.parametrize("value", [None, QDate(), QTime(), QDateTime(), QByteArray()])
def test_every_null_serializes_identically(value):
    assert serialize_attributes([1.5, "城", value]) == rb"[1.5, '\u57ce', NULL]"


def compute_digest(directory, day):
    path = directory / f"{day}.csv"
    path.write_text(CSV.format(day=day), "utf-8")
    path.with_suffix(".csvt").write_text("WKT,Date,DateTime,Time", "utf-8")
    layer, parent = QgsVectorLayer(str(path)), QObject()
    contents = LayerHashCache(parent)
    wait_until(lambda: contents.request_layer_digest(layer))
    digest = contents.request_layer_digest(layer)
    contents.clear()
    return digest


def test_a_layer_digest_depends_on_the_dates_and_not_on_their_repr(provider, tmp_path, monkeypatch):
    for qt_class in (QDate, QDateTime, QTime):
        monkeypatch.setattr(qt_class, "__repr__", lambda _: "another version of PyQt")
    assert compute_digest(tmp_path, "2030-05-17") == RELEASED_DIGEST
    assert compute_digest(tmp_path, "2030-05-18") != RELEASED_DIGEST
