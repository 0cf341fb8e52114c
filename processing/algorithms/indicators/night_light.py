"""The `nightlight` indicator algorithm."""

from __future__ import annotations

from ....i18n import mark
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import definitions, from_rasters, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class NightLight(IndicatorAlgorithm):
    """Resamples a night-time light raster to the study area's grid."""

    ID = "nightlight"
    KEY = definitions.LIGHT
    HELP = mark(
        "Puts a raster of night-time light on the study area's grid. No-data is masked before "
        "resampling."
    )
    DATA_PARAMS = (data.LIGHT,)
    INDICATOR_PARAMS = (data.LIGHT, data.LIGHT_BAND)

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the night light indicator over `area` from the selected raster band."""
        return from_rasters.compute_night_light(run.open_raster(data.LIGHT, data.LIGHT_BAND), area)
