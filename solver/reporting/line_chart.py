"""Line charts as inline SVG, for HTML pages."""

from __future__ import annotations

from ..io.markup import Html
from . import chart_figure
from .chart_types import Chart, ChartStyle


def render_chart_svg(chart: Chart, width: int, height: int) -> Html:
    """Return `chart` as an inline SVG element of `width` by `height` pixels."""
    return chart_figure.render_svg(chart, ChartStyle(width, height, font_size_px=10))
