import threading
import time

import pytest
from qgis.PyQt.QtGui import QColor, QPalette
from qgis.PyQt.QtWidgets import QApplication

from fire_patrol.ui.wizard.widgets import charts
from fire_patrol.ui.wizard.widgets.incident_widgets import BarChartWidget


@pytest.fixture
def bar_chart(qgis_app):
    widget = BarChartWidget("No dates")
    widget.resize(200, 96)
    widget.show_counts("By month", {"2030-01": 5, "2030-02": 3})
    return widget


def paint_until(widget, condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline
        widget.grab()
        QApplication.processEvents()
        time.sleep(0.01)


def test_chart_follows_palette_and_device_pixel_ratio(bar_chart):
    paint_until(bar_chart, lambda: not bar_chart.image.isNull())
    palette = bar_chart.palette()
    palette.setColor(QPalette.ColorRole.Base, QColor("#202020"))
    bar_chart.setPalette(palette)
    bar_chart.devicePixelRatioF = lambda: 2.0
    paint_until(bar_chart, lambda: bar_chart.image.width() == 400)
    assert bar_chart.image.pixelColor(0, 0).name() == "#202020"


def test_missing_matplotlib_is_detected_off_the_gui_thread_and_named(bar_chart, monkeypatch):
    threads = []

    def raise_import_error(*_):
        threads.append(threading.current_thread())
        raise ModuleNotFoundError("matplotlib")

    monkeypatch.setattr(charts, "_render_png", raise_import_error)
    paint_until(bar_chart, lambda: "matplotlib" in bar_chart._error_text)
    bar_chart.grab()
    (thread,) = threads
    assert thread is not threading.main_thread()
