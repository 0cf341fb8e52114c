"""Compute each risk model's score for one area, and evaluate the models on its fires."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...i18n import tr
from ...solver import InputError
from ...solver.readers.incidents.fires import FireHistory
from ..gis.feedback import Feedback
from ..gis.grid import RasterGrid
from ..gis.raster_metadata import HoldoutResult
from ..gis.rasterization import fill_from_nearest
from .fires.fitted_model import FitResult, FittedModel
from .fires.history import label_locations
from .fires.holdout import compute_captures, split_fires
from .indicator_inputs import IndicatorSet
from .indicators.definitions import COVERAGE, POPULATION
from .land_use import classify_land_use
from .models import (
    FITTED,
    MIN_RELIABLE_FIRE_COUNT,
    MODEL_KEYS,
    PEOPLE_FIRST,
    POPULATION_BASELINE,
    USER_WEIGHTS,
)
from .overlay import GradedRaster, compute_weighted_score, is_constant

_MIN_LOCATIONS = 30  # about 5 for each indicator's exponent
# with fewer, the AUC's uncertainty exceeds the differences between models
_MIN_HOLDOUT_FIRES = 15


class RiskScorer:
    """Computes and evaluates the risk models on one set of indicators."""

    def __init__(
        self, indicators: IndicatorSet, grid: RasterGrid, mask: np.ndarray, log: Feedback
    ) -> None:
        self._indicators, self._grid, self._mask, self._log = indicators, grid, mask, log
        self.land_use = classify_land_use(indicators.presence, grid, mask)

    def get_weighted_indicators(self, model: int) -> list[GradedRaster]:
        """Return the graded indicators with the weights of `model`.

        The result may be empty for `PEOPLE_FIRST`.
        """
        graded = self._indicators.graded
        return _apply_people_first_weights(graded) if model == PEOPLE_FIRST else graded

    def compute_overlay(self, model: int) -> tuple[np.ndarray, float]:
        """Return the weighted mean grade, and the fraction of the area without data.

        The grade is 0 on empty land.
        """
        score = compute_weighted_score(self.get_weighted_indicators(model))
        has_score = ~np.isnan(score)
        gaps = self._mask & ~has_score & ~self.land_use.empty
        if gaps.any():
            score = np.where(self._mask, fill_from_nearest(score, has_score), np.nan)
        score[self.land_use.empty] = 0
        return score, gaps.sum() / self._mask.sum()

    def fit(self, fires: FireHistory) -> FitResult:
        """Fit the model to `fires`. Raises `InputError` if they have too few distinct locations."""
        message_values = {
            "name": fires.name,
            "count": len(fires),
            "enough": MIN_RELIABLE_FIRE_COUNT,
        }
        if not _can_fit(fires):
            text = tr(
                "{name} has too few fires to fit a map: {count:,} in the study area, at {places} "
                "place(s). It needs {least} places, and about {enough} for a good map. Give more "
                "years, or choose the model 'People first'."
            )
            location_count = label_locations(fires).max() + 1
            raise InputError(
                text.format(places=location_count, least=_MIN_LOCATIONS, **message_values)
            )
        if len(fires) < MIN_RELIABLE_FIRE_COUNT:
            text = tr(
                "{name} has only {count} fires in the study area: too few for more than a rough "
                "map. About {enough} are enough."
            )
            self._log.warn(text.format(**message_values))
        return self._fitted_model.fit(fires.xy)

    def run_holdout_test(self, fires: FireHistory) -> HoldoutResult | None:
        """Evaluate each model on a holdout set of `fires`.

        Return None if there is too little data.
        """
        fire_split = split_fires(fires)
        if len(fire_split.holdout) < _MIN_HOLDOUT_FIRES or not _can_fit(fires):
            text = tr("{name} has too few fires, or too few places, to test the map against.")
            self._log.warn(text.format(name=fires.name))
            return None
        scores = {
            MODEL_KEYS[model]: self.compute_overlay(model)[0]
            for model in (USER_WEIGHTS, PEOPLE_FIRST)
            if self.get_weighted_indicators(model)
        }
        if _can_fit(fire_split.training):
            scores[MODEL_KEYS[FITTED]] = self._fitted_model.fit(fire_split.training.xy).rate
        if not scores:
            return None
        if population := self._indicators.presence.get(POPULATION):
            scores[POPULATION_BASELINE] = np.nan_to_num(population.values)
        results = compute_captures(scores, fire_split.holdout, self._grid, self._mask)
        auc = {capture.key: capture.auc for capture in results}
        best = max(
            (model for model in MODEL_KEYS if MODEL_KEYS[model] in auc),
            key=lambda m: auc[MODEL_KEYS[m]],
        )
        return HoldoutResult(
            len(fire_split.training), len(fire_split.holdout), fire_split.since, best, results
        )

    @cached_property
    def _fitted_model(self) -> FittedModel:
        """The `FittedModel` over the graded indicators that are not constant."""
        keys = [indicator.grading.key for indicator in self._indicators.graded]
        values = {key: self._indicators.presence[key].values for key in keys}
        varying = {key: array for key, array in values.items() if not is_constant(array)}
        return FittedModel(
            varying, self.land_use.empty, self._grid, self._mask, self._log.raise_if_cancelled
        )


def _can_fit(fires: FireHistory) -> bool:
    """Return whether `fires` has at least `_MIN_LOCATIONS` distinct locations."""
    return len(np.unique(label_locations(fires))) >= _MIN_LOCATIONS


def _apply_people_first_weights(graded: Sequence[GradedRaster]) -> list[GradedRaster]:
    """Drop station coverage, and weight population as much as the other indicators combined."""
    retained = [indicator for indicator in graded if indicator.grading.key != COVERAGE]
    other_weight = sum(
        indicator.grading.weight for indicator in retained if indicator.grading.key != POPULATION
    )
    return [
        replace(indicator, grading=replace(indicator.grading, weight=other_weight or 1.0))
        if indicator.grading.key == POPULATION
        else indicator
        for indicator in retained
    ]
