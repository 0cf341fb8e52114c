"""Draw charts with matplotlib. Import this module lazily, and never in the GUI thread.

It uses neither pyplot nor `rcParams`, which are shared with other threads and other plugins.
"""

from __future__ import annotations

import hashlib
import io
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from ..io.markup import Html, render_template
from .chart_types import AnyChart, BarChart, Chart, ChartAxis, ChartSeries, ChartStyle, Histogram

_PIXELS_PER_INCH = 72  # so that matplotlib's point is one CSS pixel
_GAP_PX = 4
_MAX_TICK_INTERVALS = 6
_MIN_RELATIVE_SPAN = 1e-6  # a smaller range of values is drawn as a constant
_REGULAR_WEIGHT = 400
_LATIN_FONTS = ("Arial", "Liberation Sans", "DejaVu Sans")  # matplotlib ships the last
_CJK_FONTS = (
    *("Microsoft YaHei", "DengXian", "SimHei", "SimSun"),  # Windows
    *("PingFang SC", "Hiragino Sans GB", "Arial Unicode MS", "Heiti SC", "Heiti TC"),  # macOS
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Source Han Sans CN"),  # Linux
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    "Noto Sans CJK JP",  # older matplotlib lists only this first face of the Noto collection
)
_SVG_ID_PATTERN = re.compile(r'(?:(?<= id=")|(?<=href="#)|(?<=url\(#))[^")<>]+')


def render_png(chart: AnyChart, style: ChartStyle) -> bytes:
    """Return `chart` as a PNG image, with the size and colours of `style`."""
    stream = io.BytesIO()
    FigureCanvasAgg(build_figure(chart, style)).print_png(stream, metadata={"Software": None})
    return stream.getvalue()


def render_svg(chart: Chart, style: ChartStyle) -> Html:
    """Return `chart` as an inline SVG element, with the size and colours of `style`."""
    figure, stream = build_figure(chart, style), io.StringIO()
    figure.savefig(stream, format="svg", bbox_inches=figure.bbox_inches, facecolor="auto")
    content = stream.getvalue().partition("</metadata>")[2].rpartition("</svg>")[0]
    return render_template(
        "chart.svg",
        width_px=style.width_px,
        height_px=style.height_px,
        description=", ".join(filter(None, (chart.y.title, chart.x.title))),
        content=Html(_renumber_ids(content)),  # nosec B704: matplotlib escapes the text
    )


def build_figure(chart: AnyChart, style: ChartStyle) -> Figure:
    """Return `chart` as a figure that is laid out for `style`."""
    builder = _FigureBuilder(style)
    match chart:
        case Chart():
            builder.plot_lines(chart)
        case BarChart():
            builder.plot_bars(chart)
        case Histogram():
            builder.plot_histogram(chart)
    return builder.figure


def _renumber_ids(svg: str) -> str:
    """Replace the ids in `svg` with ones that are reproducible, and differ between charts.

    matplotlib's are random unless the global `svg.hashsalt` is set.
    """
    digest = hashlib.sha256(_SVG_ID_PATTERN.sub("", svg).encode()).hexdigest()[:8]
    indices: dict[str, int] = {}
    return _SVG_ID_PATTERN.sub(
        lambda match: f"c{digest}-{indices.setdefault(match[0], len(indices))}", svg
    )


@cache
def _select_font_families() -> list[str]:
    """Return the installed Latin families, then one installed family for Chinese.

    matplotlib logs a warning for a family that is absent, or that has no regular weight.
    """
    installed = {font.name for font in fontManager.ttflist}
    regular = {font.name for font in fontManager.ttflist if font.weight == _REGULAR_WEIGHT}
    cjk_families = sorted(
        (name for name in _CJK_FONTS if name in installed), key=lambda name: name not in regular
    )
    return [name for name in _LATIN_FONTS if name in installed] + cjk_families[:1]


class _FigureBuilder:
    """Plots one chart on a new `figure`."""

    def __init__(self, style: ChartStyle) -> None:
        self._style = style
        self._font = FontProperties(family=_select_font_families(), size=style.font_size_px)
        # Without parse_math=False, text between two dollar signs would be typeset as a formula.
        self._text_options: dict[str, Any] = {
            "fontproperties": self._font,
            "color": style.text_colour,
            "parse_math": False,
            "usetex": False,
        }
        self.figure = Figure(
            (style.width_px / _PIXELS_PER_INCH, style.height_px / _PIXELS_PER_INCH),
            dpi=_PIXELS_PER_INCH * style.pixel_ratio,
            facecolor=style.background_colour,
            layout="none",  # type: ignore[arg-type]  # documented, but missing from the stubs
        )
        self._renderer = FigureCanvasAgg(self.figure).get_renderer()
        self._axes = self.figure.add_subplot(frame_on=False, axisbelow=True)
        self._axes.tick_params(length=0, pad=1.5 * _GAP_PX)
        self._axes.grid(False)

    def plot_lines(self, chart: Chart) -> None:
        """Plot the series of `chart`, with its axes, legend and annotations."""
        points = [point for series in chart.series for point in series.points]
        lines = [self._plot_series(series) for series in chart.series]
        self._set_ticks(self._axes.xaxis, chart.x, [x for x, _ in points])
        self._set_ticks(self._axes.yaxis, chart.y, [y for _, y in points])
        self._axes.set_xlabel(chart.x.title, labelpad=2, **self._text_options)
        self._add_title(chart.y.title)
        legend_px = self._add_legend(
            [line for line, series in zip(lines, chart.series, strict=True) if series.label],
            [series.label for series in chart.series if series.label],
        )
        self._apply_layout(legend_px)
        for series in chart.series:
            self._annotate_points(series)

    def plot_bars(self, chart: BarChart) -> None:
        """Plot the counts of `chart`, with labels at both ends, and at the quarters if they fit."""
        labels, counts = list(chart.counts), list(chart.counts.values())
        # One step patch draws hundreds of bars much faster than `Axes.bar`.
        bar_width = 0.85 if len(counts) * 4 < self._style.width_px else 1.0
        edges = np.add.outer(np.arange(len(counts)), (-bar_width / 2, bar_width / 2)).ravel()
        heights = np.column_stack([counts, np.zeros(len(counts))]).ravel()[:-1]
        self._axes.stairs(heights, edges, fill=True, color=self._adapt_colour(chart.colour))
        self._axes.set(xlim=(-0.5, len(counts) - 0.5), ylim=(0, max(counts) or 1))
        self._axes.set_axis_off()
        style, line_px = self._style, 1.25 * self._style.font_size_px
        self._set_margins(_GAP_PX, top_px=line_px + _GAP_PX, bottom_px=line_px + _GAP_PX)
        for left_text, right_text, baseline_px in (
            (chart.title, chart.note, style.height_px - line_px + 1),
            (labels[0], labels[-1] if len(labels) > 1 else "", 1.5 * _GAP_PX),
        ):
            self._add_text(left_text, _GAP_PX, baseline_px)
            right_text_px = self._measure_text(right_text)
            self._add_text(right_text, style.width_px - _GAP_PX - right_text_px, baseline_px)
        if style.width_px > 9 * self._measure_text(labels[0]):
            quarters = {len(labels) * quarter // 4 for quarter in (1, 2, 3)}
            for index in sorted(quarters - {0, len(labels) - 1}):
                centre_px = self._axes.transData.transform((index, 0))[0] / style.pixel_ratio
                left_px = centre_px - self._measure_text(labels[index]) / 2
                self._add_text(labels[index], left_px, 1.5 * _GAP_PX)

    def plot_histogram(self, chart: Histogram) -> None:
        """Plot the bins of `chart`, and label its breaks in two rows so that none overlap."""
        style, span = self._style, chart.end - chart.start or 1
        edges, bin_width = np.linspace(0, 1, len(chart.counts), endpoint=False, retstep=True)
        self._axes.bar(
            edges,
            chart.counts,
            bin_width,
            align="edge",
            color=chart.colours,
            edgecolor="#998877",
            linewidth=0.6,
        )
        self._axes.set_xlim(0, 1)
        self._axes.set_axis_off()
        margin_px, row_px = 2 * _GAP_PX, 1.25 * style.font_size_px
        bottom_px, width_px = 2 * row_px + _GAP_PX, style.width_px - 2 * margin_px
        self._set_margins(margin_px, top_px=_GAP_PX, bottom_px=bottom_px)
        row_ends_px = [0.0, 0.0]
        for value, label in chart.breaks:
            fraction, label_px = (value - chart.start) / span, self._measure_text(label)
            self._axes.axvline(fraction, -0.04, color=style.text_colour, lw=0.8, clip_on=False)
            left_px = margin_px + fraction * width_px - label_px / 2
            left_px = min(max(left_px, 2), style.width_px - label_px - 2)
            row = int(row_ends_px[0] > max(left_px, row_ends_px[1]))
            left_px = max(left_px, row_ends_px[row])
            self._add_text(label, left_px, bottom_px - (row + 1) * row_px)
            row_ends_px[row] = left_px + label_px + 2 * _GAP_PX

    def _plot_series(self, series: ChartSeries) -> Any:
        """Draw `series` as a line, or as a marker if it has one point; return the artist."""
        is_point = len(series.points) == 1
        (line,) = self._axes.plot(
            [x for x, _ in series.points],
            [y for _, y in series.points],
            color=self._adapt_colour(series.colour),
            linestyle="none" if is_point else "--" if series.dashed else "-",
            linewidth=1.2 if series.dashed else 2,
            marker="o" if series.has_markers or is_point else "none",
            markersize=11 if series.has_markers and is_point else 7,
            markeredgecolor=self._style.background_colour,
            clip_on=False,
            in_layout=False,
        )
        return line

    def _set_ticks(self, figure_axis: Any, axis: ChartAxis, values: Sequence[float]) -> None:
        """Span `values` on `figure_axis` with the most round ticks whose labels are legible."""
        start = min(values, default=0)
        start = min(start, 0) if axis.from_zero else start
        end = axis.maximum or max(values, default=0)
        if end - start <= _MIN_RELATIVE_SPAN * abs(end):
            end = start + (abs(end) / 100 or 1)
        if axis.integer_ticks:
            start, end = math.floor(start), math.ceil(end)
        is_horizontal = figure_axis is self._axes.xaxis
        for interval_count in range(_MAX_TICK_INTERVALS, 1, -1):
            locator = MaxNLocator(interval_count, steps=[1, 2, 5, 10], integer=axis.integer_ticks)
            ticks = [float(tick) for tick in locator.tick_values(start, end)]
            labels = [axis.format_tick(tick) for tick in ticks]
            if is_horizontal:
                label_px = max(map(self._measure_text, labels)) + 2 * _GAP_PX
                labels_fit = (len(labels) - 1) * label_px <= 0.7 * self._style.width_px
            else:
                labels_fit = len(labels) * 2.2 * self._style.font_size_px <= self._style.height_px
            if labels_fit and len(set(labels)) == len(labels):
                break
        figure_axis.set_ticks(ticks, labels, **self._text_options)
        if is_horizontal:
            self._axes.set_xlim(ticks[0], ticks[-1])
        else:
            self._axes.set_ylim(ticks[0], ticks[-1])
            figure_axis.grid(
                True, color=self._style.text_colour, alpha=0.18, linewidth=0.8, clip_on=False
            )

    def _add_title(self, title: str) -> None:
        """Add `title` at the top left. It is not rotated, so that Chinese stays upright."""
        if title:
            self.figure.suptitle(
                title, x=_GAP_PX / self._style.width_px, ha="left", **self._text_options
            )

    def _add_legend(self, lines: Sequence[Any], labels: Sequence[str]) -> float:
        """Add a legend of `lines` in as many columns as fit. Return its top in CSS pixels."""
        for column_count in range(len(lines), 0, -1):
            legend = self.figure.legend(
                lines,
                labels,
                loc="lower left",
                ncols=column_count,
                prop=self._font,
                frameon=False,
                borderpad=0,
                borderaxespad=0.4,
                columnspacing=1,
                handlelength=1.6,
                handletextpad=0.5,
                labelspacing=0.25,
            )
            for text in legend.get_texts():
                text.set(**self._text_options)
            extent = legend.get_window_extent(self._renderer)
            width_px = extent.width / self._style.pixel_ratio
            if column_count == 1 or width_px + 2 * _GAP_PX <= self._style.width_px:
                return extent.y1 / self._style.pixel_ratio
            legend.remove()
        return 0.0

    def _annotate_points(self, series: ChartSeries) -> None:
        """Label the points of `series` below and to the right, which a rising line leaves free.

        A label that would overlap the previous one is omitted. One that would cross the x axis
        goes above its point.
        """
        line_px = 1.2 * self._style.font_size_px
        previous_right_px, previous_y_px = -math.inf, 0.0
        for text, point in zip(series.annotations, series.points, strict=False):
            x_px, y_px = self._axes.transData.transform(point) / self._style.pixel_ratio
            text_px = self._measure_text(text)
            left_px = min(x_px + _GAP_PX, self._style.width_px - text_px - 1)
            if left_px >= previous_right_px or abs(y_px - previous_y_px) >= line_px:
                if y_px - line_px >= self._axes.bbox.y0 / self._style.pixel_ratio:
                    self._add_text(text, left_px, y_px - line_px)
                else:
                    self._add_text(text, left_px - text_px / 2 - _GAP_PX, y_px + 2 * _GAP_PX)
                previous_right_px, previous_y_px = left_px + text_px + _GAP_PX, y_px

    def _add_text(self, text: str, left_px: float, baseline_px: float) -> None:
        """Add `text` at a position that is measured from the bottom left of the figure."""
        x, y = left_px / self._style.width_px, baseline_px / self._style.height_px
        self.figure.text(x, y, text, **self._text_options)

    def _measure_text(self, text: str) -> float:
        """Return the width of `text` in CSS pixels."""
        width, *_ = self._renderer.get_text_width_height_descent(text, self._font, ismath=False)
        return width / self._style.pixel_ratio

    def _set_margins(self, side_px: float, top_px: float, bottom_px: float) -> None:
        """Position the axes at fixed distances from the edges of the figure."""
        side, height_px = side_px / self._style.width_px, self._style.height_px
        self.figure.subplots_adjust(side, bottom_px / height_px, 1 - side, 1 - top_px / height_px)

    def _apply_layout(self, bottom_px: float) -> None:
        """Fit the axes and their labels above `bottom_px` once, instead of on every draw."""
        padding, bottom = _GAP_PX / _PIXELS_PER_INCH, bottom_px / self._style.height_px
        rect = (0, bottom, 1, 1 - bottom)
        ConstrainedLayoutEngine(h_pad=padding, w_pad=1.5 * padding, rect=rect).execute(self.figure)

    def _adapt_colour(self, colour: str) -> tuple[float, ...]:
        """Return `colour`, blended with white if the background is dark."""
        is_dark = sum(to_rgb(self._style.background_colour)) < 1.5
        return tuple(0.4 + 0.6 * channel if is_dark else channel for channel in to_rgb(colour))
