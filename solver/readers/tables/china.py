"""GCJ-02 and BD-09, the shifted coordinates of Chinese web maps.

The formulas are the community's reconstruction; there is no official publication. Positions are
complex numbers, longitude + i latitude, in degrees.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np

GCJ02, BD09 = range(2)
SYSTEM_NAMES = {GCJ02: "GCJ-02", BD09: "BD-09"}
_SYSTEM_PATTERNS = {
    BD09: r"bd[\W_]?09|baidu|(?<![a-z])bd(?![a-z])|百度",
    GCJ02: r"gcj|gaode|(?<![a-z])amap|tencent|高德|腾讯|火星|国测局",
}
_SEMI_MAJOR_AXIS_M, _ECCENTRICITY_SQUARED = 6378245.0, 0.00669342162296594323
_BD09_FREQUENCY = 3000 * np.pi / 180


def get_declared_system(column_names: Iterable[str]) -> int | None:
    """Return `GCJ02` or `BD09` if a name declares it, as `gcj02_lon` does; otherwise None."""
    text = " ".join(column_names).casefold()
    return next((key for key, regex in _SYSTEM_PATTERNS.items() if re.search(regex, text)), None)


def convert_points(xy: np.ndarray, system: int) -> np.ndarray:
    """Return rows of longitude and latitude in WGS 84. Points outside China are unchanged."""
    points = xy[:, 0] + 1j * xy[:, 1]
    is_shifted = is_in_china(points)
    points[is_shifted] = to_wgs84(points[is_shifted], system)
    return np.column_stack([points.real, points.imag])


def convert_wgs84_to_gcj02(points: np.ndarray) -> np.ndarray:
    """Convert complex `points` (longitude + latitude * 1j) from WGS 84 to GCJ-02."""
    x, y = points.real - 105, points.imag - 35

    def sum_sines(t: np.ndarray, *terms: tuple[float, float]) -> np.ndarray:
        """Return 2/3 of the sum of `amplitude * sin(pi * t / period)` over `terms`."""
        return (
            2
            / 3
            * np.sum(
                [amplitude * np.sin(np.pi * t / period) for amplitude, period in terms], axis=0
            )
        )

    shared = sum_sines(x, (20, 1 / 6), (20, 1 / 2)) + 0.1 * x * y
    north = -100 + 2 * x + 3 * y + 0.2 * y**2 + 0.2 * np.sqrt(abs(x)) + shared
    north += sum_sines(y, (20, 1), (40, 3), (160, 12), (320, 30))
    east = 300 + x + 2 * y + 0.1 * x**2 + 0.1 * np.sqrt(abs(x)) + shared
    east += sum_sines(x, (20, 1), (40, 3), (150, 12), (300, 30))
    latitude = np.radians(points.imag)
    w = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    east *= np.sqrt(w) / (_SEMI_MAJOR_AXIS_M * np.cos(latitude))
    north *= w**1.5 / (_SEMI_MAJOR_AXIS_M * (1 - _ECCENTRICITY_SQUARED))
    return points + np.degrees(east) + 1j * np.degrees(north)


def convert_gcj02_to_bd09(points: np.ndarray) -> np.ndarray:
    """Convert complex `points` (longitude + latitude * 1j) from GCJ-02 to Baidu's BD-09."""
    radius = abs(points) + 0.00002 * np.sin(_BD09_FREQUENCY * points.imag)
    angle = np.angle(points) + 0.000003 * np.cos(_BD09_FREQUENCY * points.real)
    return radius * np.exp(1j * angle) + (0.0065 + 0.006j)


def convert_bd09_to_gcj02(points: np.ndarray) -> np.ndarray:
    """Convert complex `points` (longitude + latitude * 1j) from Baidu's BD-09 to GCJ-02."""
    return _invert_shift(convert_gcj02_to_bd09, points)


def to_wgs84(points: np.ndarray, system: int) -> np.ndarray:
    """Convert `points` from `system`, `GCJ02` or `BD09`, to WGS 84."""
    return _invert_shift(
        convert_wgs84_to_gcj02, convert_bd09_to_gcj02(points) if system == BD09 else points
    )


def is_in_china(points: np.ndarray) -> np.ndarray:
    """Return a mask of the `points` within the bounds in which web maps apply the shift."""
    return (abs(points.real - 104.92) < 32.92) & (abs(points.imag - 28.33) < 27.5)


def _invert_shift(forward: Callable[[np.ndarray], np.ndarray], shifted: np.ndarray) -> np.ndarray:
    """Return the points that `forward` maps to `shifted`, by fixed-point iteration."""
    points = shifted
    for _ in range(4):  # each step gains two digits
        points = points + shifted - forward(points)
    return points
