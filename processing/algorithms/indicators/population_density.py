"""The `populationdensity` indicator algorithm."""

from __future__ import annotations

from ....i18n import mark
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import definitions, from_rasters, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class PopulationDensity(IndicatorAlgorithm):
    """Computes people per km², from a census layer or a raster."""

    ID = "populationdensity"
    KEY = definitions.POPULATION
    HELP = mark(
        "People per km², from census polygons, census points or a raster. A polygon's people are "
        "spread evenly over it, and none who live in the study area are lost."
    )
    DATA_PARAMS = (data.POPULATION, data.POPULATION_RASTER)
    INDICATOR_PARAMS = (
        data.POPULATION,
        data.POPULATION_FIELD,
        data.POPULATION_RASTER,
        data.POPULATION_BAND,
        data.POPULATION_UNIT,
        data.SMOOTHING,
    )

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the population density over `area` from the vector layer or the raster."""
        if run.is_vector_selected(*self.DATA_PARAMS):
            layer = run.open_layer(data.POPULATION)
            return from_vectors.compute_population_density(
                layer,
                run.require_field(data.POPULATION_FIELD, layer),
                area,
                run.get_value(data.SMOOTHING),
            )
        raster = run.open_raster(data.POPULATION_RASTER, data.POPULATION_BAND)
        return from_rasters.compute_population_density(
            raster, run.get_enum(data.POPULATION_UNIT) == 0, area
        )
