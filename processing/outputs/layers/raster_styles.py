"""Styles for raster outputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ....i18n import tr
from ...gis.layer_files import Style
from .palette import LEVEL_COLOURS
from .styles import LEVEL_NAMES


def apply_level_style(layer: Any) -> None:
    """Colour `layer` by risk level, from 1 to 5."""
    classes = [
        QgsPalettedRasterRenderer.Class(level, QColor(LEVEL_COLOURS[level]), tr(LEVEL_NAMES[level]))
        for level in sorted(LEVEL_NAMES, reverse=True)
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(None, 1, classes))


def create_ramp_style(values: np.ndarray) -> Style:
    """Return a style with a colour ramp from the 2nd to the 98th percentile of `values`.

    The percentiles prevent a few extreme pixels from compressing the range of the others.
    """
    valid_values = values[~np.isnan(values)]
    low, high = np.percentile(valid_values, [2, 98]).tolist() if len(valid_values) else (0.0, 1.0)
    high = high if high > low else low + 1

    def apply_style(layer: Any) -> None:
        """Render band 1 of `layer` with a ramp of the level colours from `low` to `high`."""
        steps = np.linspace(low, high, len(LEVEL_COLOURS)).tolist()
        ramp_shader = QgsColorRampShader(low, high)
        ramp_shader.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{value:.4g}")
                for value, colour in zip(steps, LEVEL_COLOURS.values(), strict=True)
            ]
        )
        ramp_shader.setSourceColorRamp(ramp_shader.createColorRamp())
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(ramp_shader)
        renderer = QgsSingleBandPseudoColorRenderer(None, 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return apply_style
