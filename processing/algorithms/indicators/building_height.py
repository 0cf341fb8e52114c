"""The `buildingheight` indicator algorithm."""

from __future__ import annotations

from ....i18n import mark
from ...parameters import data
from ...readers import height_units, study_area
from ...risk.indicators import definitions, from_rasters, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class BuildingHeight(IndicatorAlgorithm):
    """Computes the mean height of nearby buildings, in metres."""

    ID = "buildingheight"
    KEY = definitions.HEIGHT
    HELP = mark(
        "The mean height in metres of nearby buildings, from points, polygons or a raster in "
        "metres, feet or floors. Where no building is near there is no data."
    )
    DATA_PARAMS = (data.HEIGHT, data.HEIGHT_RASTER)
    INDICATOR_PARAMS = (*data.HEIGHTS, data.SMOOTHING)

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the building height over `area` from the vector layer or the raster."""
        unit, floor_m = run.get_enum(data.HEIGHT_UNIT), run.get_value(data.FLOOR_HEIGHT)
        if run.is_vector_selected(*self.DATA_PARAMS):
            layer = run.open_layer(data.HEIGHT)
            field = run.require_field(data.HEIGHT_FIELD, layer)
            # With both at their defaults, the selected field's name decides the unit.
            if unit == height_units.METRES and not run.get_string(data.HEIGHT_FIELD):
                unit = height_units.infer_height_unit(field) or unit
            return from_vectors.compute_building_height(
                layer, field, unit, floor_m, area, run.get_value(data.SMOOTHING)
            )
        return from_rasters.compute_building_height(
            run.open_raster(data.HEIGHT_RASTER, data.HEIGHT_BAND), unit, floor_m, area
        )
