"""The `buildingage` indicator algorithm."""

from __future__ import annotations

from datetime import date

from ....i18n import mark
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import definitions, from_rasters, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class BuildingAge(IndicatorAlgorithm):
    """Computes the mean age of nearby buildings, in years."""

    ID = "buildingage"
    KEY = definitions.AGE
    HELP = mark(
        "The mean age in years of nearby buildings, from points, polygons or a raster with years "
        "built or ages. Impossible values count as unknown, and are reported."
    )
    DATA_PARAMS = (data.AGE, data.AGE_RASTER)
    INDICATOR_PARAMS = (
        data.AGE,
        data.AGE_FIELD,
        data.AGE_RASTER,
        data.AGE_BAND,
        data.AGE_MEANING,
        data.REFERENCE_YEAR,
        data.SMOOTHING,
    )

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the building age over `area` from the vector layer or the raster."""
        age_options = (
            run.get_enum(data.AGE_MEANING),
            run.get_value(data.REFERENCE_YEAR) or date.today().year,
        )
        if run.is_vector_selected(*self.DATA_PARAMS):
            layer = run.open_layer(data.AGE)
            return from_vectors.compute_building_age(
                layer,
                run.require_field(data.AGE_FIELD, layer),
                *age_options,
                area,
                run.get_value(data.SMOOTHING),
            )
        return from_rasters.compute_building_age(
            run.open_raster(data.AGE_RASTER, data.AGE_BAND), *age_options, area
        )
