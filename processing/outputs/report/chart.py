"""Line charts as embedded PNG images, which both browsers and Qt's PDF writer render."""

from __future__ import annotations

from ....solver.io.markup import Html, render_image
from ....solver.reporting import chart_figure
from ....solver.reporting.chart_types import Chart, ChartStyle
from ..maps.drawing import PIXEL_RATIO


def render_chart_image(chart: Chart, description: str, width_px: int, height_px: int) -> Html:
    """Return `chart` as an HTML image, with `description` as its alternative text."""
    png = chart_figure.render_png(chart, ChartStyle(width_px, height_px, PIXEL_RATIO))
    return render_image(png, description, height_px, width_px)
