"""Chart widgets: a histogram with class breaks, line charts and the search progress."""

from __future__ import annotations

from bisect import bisect_left
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QImage, QPainter, QPalette
from qgis.PyQt.QtWidgets import QWidget

from ....i18n import tr
from ....processing.gis.raster_metadata import Grading
from ....processing.outputs.layers.palette import LEVEL_COLOURS
from ....processing.risk.gradings import format_break
from ....solver.reporting import chart_figure
from ....solver.reporting.chart_types import (
    AnyChart,
    Chart,
    ChartAxis,
    ChartSeries,
    ChartStyle,
    Histogram,
)

_PLAN_COLOUR, _BOUND_COLOUR = "#004488", "#117733"
_FONT_SCALE = 0.85  # a legend of four curves must fit the dock
_POLL_INTERVAL_MS = 30
_PROGRESS_INTERVAL_MS = 1000  # rendering competes with the GUI thread for the GIL
_RENDER_EXECUTOR = ThreadPoolExecutor(max_workers=1, thread_name_prefix="fire_patrol_charts")


def _render_png(chart: AnyChart, style: ChartStyle) -> bytes:
    """Render `chart`. The first call imports matplotlib, which can take seconds."""
    return chart_figure.render_png(chart, style)


class ChartWidget(QWidget):
    """Displays a chart in the palette's colours, or `placeholder` while it has none.

    A background thread renders the chart. Until it finishes, the previous image stays visible.
    """

    def __init__(self, height: int, placeholder: str) -> None:
        super().__init__()
        self.setFixedHeight(height)
        self.chart: AnyChart | None = None
        self.image = QImage()
        self._placeholder = placeholder
        self._error_text = ""
        self._request: tuple[AnyChart, ChartStyle] | None = None
        self._future: Future[bytes] | None = None
        self._poll_timer = QTimer(self)
        self._poll_timer.setInterval(_POLL_INTERVAL_MS)
        self._poll_timer.timeout.connect(self._collect_image)

    def set_chart(self, chart: AnyChart | None) -> None:
        """Display `chart`, or the placeholder if it is None."""
        self.chart = chart
        if chart is None:
            self._poll_timer.stop()
            self.image, self._request = QImage(), None
        self.update()

    def paintEvent(self, _: Any) -> None:
        self._request_image()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(self.rect(), self.image)
            if self.image.isNull():
                painter.setPen(self.palette().text().color())
                painter.drawText(
                    self.rect(),
                    Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap,
                    self._error_text if self.chart else self._placeholder,
                )
            painter.setPen(self.palette().mid().color())
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))

    def _request_image(self) -> None:
        """Start rendering if the chart or its style has changed, and no render is pending."""
        if self.chart is None or self._poll_timer.isActive():
            return
        palette, group = self.palette(), QPalette.ColorGroup.Active
        style = ChartStyle(
            self.width(),
            self.height(),
            self.devicePixelRatioF(),
            _FONT_SCALE * self.fontInfo().pixelSize(),
            text_colour=palette.color(group, QPalette.ColorRole.Text).name(),
            background_colour=palette.color(group, QPalette.ColorRole.Base).name(),
        )
        if (self.chart, style) != self._request:
            self._request = self.chart, style
            self._future = _RENDER_EXECUTOR.submit(_render_png, *self._request)
            self._poll_timer.start()

    def _collect_image(self) -> None:
        """Display the rendered image if it is ready."""
        if self._future is None or not self._future.done():
            return
        self._poll_timer.stop()
        self.image = QImage()
        self.update()
        try:
            self.image = QImage.fromData(self._future.result())
        except ImportError:
            self._error_text = tr("Install matplotlib to see this chart.")


class GradingHistogram(ChartWidget):
    """A histogram of an indicator's values, coloured by grade, with the class breaks."""

    def __init__(self) -> None:
        super().__init__(120, tr("No risk map yet"))
        self.grading: Grading | None = None

    def show_grading(self, grading: Grading | None) -> None:
        """Display the histogram of `grading`, or the placeholder if it is None."""
        self.grading = grading
        self.set_chart(_build_histogram(grading) if grading else None)


def _build_histogram(grading: Grading) -> Histogram:
    """Return the histogram of `grading`, with each bin in the colour of its grade."""
    (start, *breaks), counts = grading.bounds, grading.histogram
    bin_width = (breaks[-1] - start or 1) / len(counts)
    # A break, and the bin that contains it, belong to the lower grade.
    bin_starts = (start + bin_width * (index - 1e-3) for index in range(len(counts)))
    grades = (grading.grades[bisect_left(breaks, bin_start)] for bin_start in bin_starts)
    return Histogram(
        start,
        breaks[-1],
        counts,
        [LEVEL_COLOURS[grade] for grade in grades],
        [(value, format_break(value)) for value in breaks],
    )


class LineChartWidget(ChartWidget):
    """Displays one of the report's line charts, and is hidden while it has none."""

    def __init__(self, height: int) -> None:
        super().__init__(height, "")

    def show_chart(self, chart: Chart | None) -> None:
        """Display `chart`, or hide the widget if it is None."""
        self.set_chart(chart)
        self.setVisible(chart is not None)


class SearchProgressChart(ChartWidget):
    """The best objective value and its proven bound over time, as a cost or a coverage."""

    def __init__(self) -> None:
        super().__init__(180, tr("The search's progress appears here"))
        self.points: list[tuple[float, float, float | None]] = []  # seconds, best, bound
        self._is_coverage = False
        self._refresh_timer = QTimer(self)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self._refresh_chart)

    def add(self, seconds: float, best: float, bound: float | None, is_coverage: bool) -> None:
        """Append a sample. If `is_coverage`, the values are fractions instead of costs."""
        self.points.append((seconds, best, bound))
        self._is_coverage = is_coverage
        if not self._refresh_timer.isActive():
            self._refresh_timer.start(_PROGRESS_INTERVAL_MS if self.chart else 0)

    def clear(self) -> None:
        """Remove all points and the chart, and cancel any pending redraw."""
        self.points = []
        self._refresh_timer.stop()
        self.set_chart(None)

    def _refresh_chart(self) -> None:
        """Rebuild the chart from `points`, and display it."""
        self.set_chart(self._build_chart())

    def _build_chart(self) -> Chart:
        """Return the chart of best value and bound over time, omitting distant early values."""
        seconds, best, bound = self.points[-1]
        # Omit early values further than value_range from best: they would compress the y axis.
        value_range = max(4 * abs(best - (best if bound is None else bound)), 0.03 * best)
        plans = [
            (time, value) for time, value, _ in self.points if abs(value - best) <= value_range
        ]
        bounds = [
            (time, value)
            for time, _, value in self.points
            if value and abs(value - best) <= value_range
        ]
        curves = [
            ChartSeries(tr("Best plan"), plans, _PLAN_COLOUR),
            ChartSeries(tr("Proven bound"), bounds, _BOUND_COLOUR, dashed=True),
        ]
        format_tick = "{:.2%}".format if self._is_coverage else "{:,.0f}".format
        time_axis = ChartAxis(tr("Seconds"), maximum=max(seconds, 1))
        return Chart(curves, time_axis, ChartAxis("", format_tick, from_zero=False))
