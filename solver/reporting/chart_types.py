"""What a chart shows. These types do not need matplotlib; chart_figure.py draws them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal


def format_decimal(value: float) -> str:
    """Format `value` to 12 significant digits, with thousands separators and no exponent."""
    return f"{Decimal(f'{value:.12g}'):z,f}"


@dataclass(frozen=True)
class ChartSeries:
    """One line of a chart. `annotations` label its points; no `label` means no legend entry."""

    label: str
    points: Sequence[tuple[float, float]]
    colour: str = "#004488"
    dashed: bool = False
    has_markers: bool = False
    annotations: Sequence[str] = ()


@dataclass(frozen=True)
class ChartAxis:
    """A chart axis. Without a `maximum`, it extends to the largest value."""

    title: str
    format_tick: Callable[[float], str] = format_decimal
    maximum: float | None = None
    integer_ticks: bool = False
    from_zero: bool = True


@dataclass(frozen=True)
class Chart:
    """The series and the two axes of a line chart."""

    series: Sequence[ChartSeries]
    x: ChartAxis
    y: ChartAxis


@dataclass(frozen=True)
class BarChart:
    """A bar for each item of `counts`, in insertion order. `note` is shown opposite `title`."""

    title: str
    counts: Mapping[str, int]
    note: str = ""
    colour: str = "#004488"


@dataclass(frozen=True)
class Histogram:
    """Bins of equal width from `start` to `end`, with a labelled line at each of `breaks`."""

    start: float
    end: float
    counts: Sequence[int]
    colours: Sequence[str]  # one for each bin
    breaks: Sequence[tuple[float, str]]  # value and label, in ascending order


type AnyChart = Chart | BarChart | Histogram


@dataclass(frozen=True)
class ChartStyle:
    """The size and colours of a chart. Lengths are in CSS pixels."""

    width_px: int
    height_px: int
    pixel_ratio: float = 1.0  # image pixels per CSS pixel
    font_size_px: float = 11.0
    text_colour: str = "#1c1c1c"
    background_colour: str = "#ffffff"
