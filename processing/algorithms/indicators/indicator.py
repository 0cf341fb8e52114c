"""The base class of the six indicator algorithms."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ....i18n import mark, tr
from ...gis.parameter import Parameter, create_raster_output
from ...gis.raster_metadata import RasterMetadata
from ...outputs.layers.raster_styles import create_ramp_style
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import from_vectors
from ...risk.indicators.definitions import COVERAGE, INDICATOR_LABELS
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

_OUTPUT_HELP = mark("The indicator in real units, on the study area's grid.")


class IndicatorAlgorithm(Algorithm):
    """An algorithm that computes one indicator raster on the study area's grid.

    `INDICATOR_PARAMS` are the parameters specific to the indicator. `DATA_PARAMS` are the data
    inputs among them, of which at least one must be set.
    """

    GROUP = "indicators"
    KEY: ClassVar[str]
    DATA_PARAMS: ClassVar[tuple[Parameter, ...]]
    INDICATOR_PARAMS: ClassVar[tuple[Parameter, ...]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.TITLE = INDICATOR_LABELS[cls.KEY]
        if any(param.dimensions for param in cls.DATA_PARAMS):
            cls.INDICATOR_PARAMS = (*cls.INDICATOR_PARAMS, data.ENCODING)
        if cls.KEY != COVERAGE:  # it reads only locations, which have no outlier values
            cls.INDICATOR_PARAMS = (*cls.INDICATOR_PARAMS, data.DROP_ODD)
        output = create_raster_output("OUTPUT", cls.TITLE, _OUTPUT_HELP)
        cls.PARAMS = (data.AREA, *cls.INDICATOR_PARAMS, *data.GRID, data.SKIP_IF_EMPTY, output)

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the indicator on the grid of `area`, from the inputs of `run`."""
        raise NotImplementedError

    def execute(self, run: AlgorithmRun) -> None:
        """Write the indicator raster for the study area, warning if its data is sparse."""
        if run.get_value(data.SKIP_IF_EMPTY) and not any(map(run.is_set, self.DATA_PARAMS)):
            run.outputs.results["OUTPUT"] = None
            return
        area = run.read_study_area()
        indicator = self.compute_indicator(run, area)
        values = np.where(area.mask, indicator.values, np.nan)
        covered_fraction = 1 - np.isnan(values[area.mask]).mean()
        sparse_reason, name = indicator.sparse_reason, tr(self.TITLE)
        if not sparse_reason and covered_fraction < from_vectors.MIN_COVERED_FRACTION:
            sparse_reason = tr("data for only {share:.1%} of the area", share=covered_fraction)
        if sparse_reason:
            run.log.warn(
                tr("{name} rests on too little data: {reason}.", name=name, reason=sparse_reason)
            )
        elif covered_fraction < 0.95:
            text = tr(
                "{name} has no data for {share:.0%} of the area. There the other indicators count "
                "for more."
            )
            run.log.warn(text.format(name=name, share=1 - covered_fraction))
        if indicator.warning:
            run.log.warn(indicator.warning)
        sources = (*run.sources, *run.describe_settings(*self.INDICATOR_PARAMS, *data.GRID))
        metadata = RasterMetadata(
            indicator.unit,
            bool(sparse_reason),
            sources,
            tuple(run.log.warnings),
            reach_m=indicator.smoothing_radius_m,
            cautions=(indicator.warning,) if indicator.warning else (),
        )
        run.outputs.write_raster(
            self.PARAMS[-1], area.grid, values, metadata, create_ramp_style(values)
        )
