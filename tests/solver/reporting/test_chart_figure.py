import logging
import math
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

from fire_patrol.solver.reporting import chart_figure
from fire_patrol.solver.reporting.chart_types import (
    BarChart,
    Chart,
    ChartAxis,
    ChartSeries,
    ChartStyle,
    Histogram,
)

VALUES = st.integers(0, 10**9).map(lambda n: n / 1000)
STEPS = st.sampled_from([0, 1e-16, 1e-13, 1e-9, 1e-5, 0.5, 100])
STYLE = ChartStyle(400, 200)


def make_chart(text="Cost", maximum=4e6):
    series = ChartSeries(text, [(1, 0), (2, maximum)], has_markers=True, annotations=[text] * 2)
    return Chart([series], ChartAxis(text), ChartAxis(text))


@settings(max_examples=20, deadline=None)
@given(VALUES, STEPS, st.booleans(), st.booleans())
@example(0.11, 1e-16, False, False)
def test_markers_stay_inside_chart_bounds(value, step, from_zero, integer_ticks):
    second_value = (
        math.nextafter(value, math.inf) if value and step == 1e-16 else value * (1 + step)
    )
    axis = ChartAxis("", from_zero=from_zero, integer_ticks=integer_ticks)
    series = ChartSeries("", [(value, value), (second_value, second_value)], has_markers=True)
    (axes,) = chart_figure.build_figure(Chart([series], axis, axis), STYLE).axes
    markers = axes.transData.transform(axes.lines[0].get_xydata())
    assert len(markers) == 2
    assert all(0 <= x <= 400 and 0 <= y <= 200 for x, y in markers)


@pytest.mark.parametrize(("maximum", "expected"), [(4e6, "4,000,000"), (4e-6, "0.000004")])
def test_tick_labels_have_no_exponent(maximum, expected):
    (axes,) = chart_figure.build_figure(make_chart(maximum=maximum), STYLE).axes
    assert axes.get_yticklabels()[-1].get_text() == expected


def test_dollar_signs_and_markup_stay_text():
    text = r'$\invalid{$ --><b a="'
    svg = chart_figure.render_svg(make_chart(text), STYLE)
    root = ElementTree.fromstring(f'<p xmlns:xlink="xlink">{svg}</p>')
    assert root.find("svg").get("aria-label") == f"{text}, {text}"
    assert root.find(".//b") is None
    assert chart_figure.render_png(BarChart(text, {text: 1}), STYLE)


def test_svg_is_reproducible_and_its_ids_differ_between_charts():
    first, repeated, other = (
        chart_figure.render_svg(make_chart(text), STYLE) for text in ("a", "a", "b")
    )
    assert first == repeated
    first_ids, other_ids = (set(re.findall(r' id="(.*?)"', svg)) for svg in (first, other))
    references = set(re.findall(r'(?:href="|url\()#(.*?)[")]', first))
    assert references
    assert references <= first_ids
    assert not first_ids & other_ids


def test_concurrent_rendering_gives_identical_images_and_leaves_rcparams_unchanged():
    rc_params = dict.copy(matplotlib.rcParams)
    charts = [make_chart(), BarChart("By hour", {"0": 3, "1": 0})]
    expected = [chart_figure.render_png(chart, STYLE) for chart in charts]
    with ThreadPoolExecutor(4) as executor:
        assert list(executor.map(chart_figure.render_png, charts * 2, [STYLE] * 4)) == expected * 2
    assert dict.copy(matplotlib.rcParams) == rc_params


def test_chinese_has_glyphs_and_absent_fonts_are_not_logged(caplog):
    if not set(chart_figure._select_font_families()) & set(chart_figure._CJK_FONTS):
        pytest.skip("no CJK font is installed")
    with warnings.catch_warnings(action="error", category=UserWarning):
        chart_figure.render_png(make_chart("每年费用"), ChartStyle(400, 200, font_size_px=13))
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_labels_of_close_breaks_do_not_overlap():
    breaks = [(value, f"{value:.2f}") for value in (0.1, 0.2, 0.3, 0.4, 100)]
    figure = chart_figure.build_figure(Histogram(0, 100, [9, 1], ["red", "blue"], breaks), STYLE)
    boxes = [text.get_window_extent() for text in figure.findobj(Text) if text.get_text()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(breaks)
