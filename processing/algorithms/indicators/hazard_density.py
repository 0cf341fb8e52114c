"""The `hazarddensity` indicator algorithm."""

from __future__ import annotations

from ....i18n import mark
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import definitions, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class HazardDensity(IndicatorAlgorithm):
    """Computes the smoothed density of high-risk buildings, per km²."""

    ID = "hazarddensity"
    KEY = definitions.HAZARDS
    HELP = mark(
        "High-risk buildings per km², smoothed, each with an optional weight. Those just outside "
        "the study area count too."
    )
    DATA_PARAMS = (data.HAZARDS, data.MORE_HAZARDS)
    INDICATOR_PARAMS = (*DATA_PARAMS, data.HAZARD_WEIGHT_FIELD, data.HAZARD_SMOOTHING)

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the smoothed, optionally weighted density of hazards over `area`."""
        weight_field, smoothing_m = (
            run.get_string(data.HAZARD_WEIGHT_FIELD),
            run.get_value(data.HAZARD_SMOOTHING),
        )
        return from_vectors.compute_hazard_density(
            run.open_layer(*self.DATA_PARAMS), weight_field, area, smoothing_m
        )
