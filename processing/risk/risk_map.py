"""Build a risk map from indicator rasters and past fires, with the selected model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...i18n import mark, tr
from ...solver import InputError
from ...solver.core.diagnostics import create_error, create_warning, join_messages
from ...solver.model.problem import HIGH_RISK_LEVEL
from ...solver.readers.incidents.fires import FireHistory
from ..gis.feedback import Feedback
from ..gis.grid import RasterGrid
from ..gis.raster_metadata import HoldoutResult, RasterMetadata
from .fires.history import select_fires_in_area, summarize_fires
from .gradings import describe_grading
from .indicator_inputs import IndicatorInput, IndicatorSet, read_indicators
from .indicators.definitions import POPULATION, SCORE
from .land_use import LandUse
from .models import AUTOMATIC, FITTED, PEOPLE_FIRST, USER_WEIGHTS
from .overlay import (
    LEVEL_COUNT,
    ROUNDING_BREAKS,
    GradedRaster,
    assign_class_grades,
    compute_upper_bounds,
    grade_by_bounds,
    grade_values,
    is_constant,
)
from .scores import RiskScorer

_YEARLY_RATE_UNIT, _TOTAL_RATE_UNIT = mark("fires per km² a year"), mark("fires per km²")
_EMPTY_WARNING_FRACTION = 0.01  # less empty land is only a shoreline mismatch between two layers
_WARNING_FRACTION = 0.1  # of the area, or of the fires


@dataclass(frozen=True)
class RiskModelConfig:
    """The inputs and settings of a risk map."""

    indicators: Sequence[IndicatorInput]
    model: int
    fires: FireHistory | None
    rounding: bool
    keep_sparse: bool

    @property
    def has_unequal_weights(self) -> bool:
        """Whether the indicators' non-zero weights differ from each other."""
        return len({indicator.weight for indicator in self.indicators} - {0}) > 1


@dataclass(frozen=True)
class RiskMap:
    """A risk map. `metadata` is complete except for the sources and the warnings."""

    graded: list[GradedRaster]
    score: np.ndarray
    levels: np.ndarray
    metadata: RasterMetadata


def build_risk_map(
    config: RiskModelConfig, grid: RasterGrid, mask: np.ndarray | None, log: Feedback
) -> RiskMap:
    """Build the risk map for `config`, within `mask` or else over all pixels with data."""
    if config.model != FITTED and not any(indicator.weight for indicator in config.indicators):
        raise InputError(tr("All the given indicators have a weight of 0. Raise at least one."))
    indicators = read_indicators(config.indicators, grid, mask, config.keep_sparse, log)
    if not indicators.graded and (config.model != FITTED or mask is None):
        text = mark("No indicator is left to make a risk map from. {reasons}")
        raise InputError(
            create_error("no_usable_indicator", text, reasons=join_messages(*log.warnings))
        )
    if mask is None:
        mask = np.any([indicator.grades > 0 for indicator in indicators.graded], axis=0)
    scorer = RiskScorer(indicators, grid, mask, log)
    fires = None if config.fires is None else select_fires_in_area(config.fires, grid, mask, log)
    holdout = None if fires is None else scorer.run_holdout_test(fires)
    if config.model == AUTOMATIC:
        config = replace(config, model=_select_model(config, scorer, holdout))
    metadata = RasterMetadata(model=config.model)
    if fires is not None:
        metadata = replace(metadata, fires=summarize_fires(fires), cautions=fires.warnings)

    if config.model == FITTED and fires is not None:
        _warn_unused_settings(config, log)
        score, metadata = _compute_fitted_score(scorer, fires, metadata)
        exponents = {effect.key: effect.power for effect in metadata.effects}
        gradings = [
            replace(indicator.grading, weight=exponents.get(indicator.grading.key, 0))
            for indicator in indicators.graded
        ]
        levels = _grade_fitted_rate(score, scorer.land_use.empty, metadata.unit, log)
    else:
        metadata = replace(metadata, model=_resolve_model(config.model, scorer, indicators, log))
        score = _compute_overlay_score(scorer, metadata.model, log)
        gradings = [
            indicator.grading for indicator in scorer.get_weighted_indicators(metadata.model)
        ]
        levels = _grade_overlay_score(score, scorer.land_use.empty, config.rounding, log)
    log.info(describe_grading(levels.grading))
    _log_empty_land(scorer.land_use, levels.grades, log)
    if fires is not None:
        _warn_fires_on_empty_land(fires, scorer.land_use, grid, log)
    metadata = replace(
        metadata,
        cautions=(*metadata.cautions, *_collect_indicator_warnings(indicators)),
        gradings=(*gradings, levels.grading),
        level_scores=_compute_level_scores(score, levels.grades),
        trial=holdout,
    )
    return RiskMap(indicators.graded, score, levels.grades, metadata)


def _select_model(
    config: RiskModelConfig, scorer: RiskScorer, holdout: HoldoutResult | None
) -> int:
    """Return the best model of the `holdout` test; without one, prefer unequal user weights."""
    if holdout:
        return holdout.best
    return (
        USER_WEIGHTS
        if config.has_unequal_weights or not scorer.get_weighted_indicators(PEOPLE_FIRST)
        else PEOPLE_FIRST
    )


def _collect_indicator_warnings(indicators: IndicatorSet) -> list[str]:
    """Return the warnings stored in the metadata of all graded indicators."""
    metadata_list = (
        indicators.presence[indicator.grading.key].metadata for indicator in indicators.graded
    )
    return [text for metadata in metadata_list for text in metadata.cautions]


def _resolve_model(model: int, scorer: RiskScorer, indicators: IndicatorSet, log: Feedback) -> int:
    """Return `model`, or `USER_WEIGHTS` if `PEOPLE_FIRST` has no indicator to use.

    The fallback produces a warning.
    """
    if model != PEOPLE_FIRST:
        return model
    if not scorer.get_weighted_indicators(PEOPLE_FIRST):
        log.warn(
            tr(
                "People first needs population, or another indicator than station coverage. The "
                "map is made with the weights as given."
            )
        )
        return USER_WEIGHTS
    if POPULATION not in [indicator.grading.key for indicator in indicators.graded]:
        log.warn(tr("People first has no population to use, so the other indicators stand in."))
    return model


def _compute_overlay_score(scorer: RiskScorer, model: int, log: Feedback) -> np.ndarray:
    """Return the overlay score of `model`, and warn if part of the area has no data."""
    score, missing_fraction = scorer.compute_overlay(model)
    if missing_fraction:
        text = tr(
            "{share:.1%} of the area has no data at all, and takes the risk of the nearest place "
            "that has."
        )
        log.warn(text.format(share=missing_fraction))
    return score


def _compute_fitted_score(
    scorer: RiskScorer, fires: FireHistory, metadata: RasterMetadata
) -> tuple[np.ndarray, RasterMetadata]:
    """Return the fitted rate (annual if the period is known), and `metadata` with the fit."""
    fit = scorer.fit(fires)
    years = metadata.fires.years if metadata.fires else 0.0
    return fit.rate / (years or 1), replace(
        metadata,
        unit=_YEARLY_RATE_UNIT if years else _TOTAL_RATE_UNIT,
        fires_a_year=bool(years),
        effects=fit.effects,
        smoothing_m=fit.smoothing_m,
    )


def _warn_unused_settings(config: RiskModelConfig, log: Feedback) -> None:
    """Warn if `config` has weights, breaks or rounding, which the fitted model ignores."""
    has_custom_grading = any(
        indicator.manual_breaks or indicator.log_scale for indicator in config.indicators
    )
    if config.has_unequal_weights or has_custom_grading or config.rounding:
        log.warn(
            tr(
                "The fitted map learns its own weights and ends in natural breaks. Of your "
                "weights, breaks and rounding, only a weight of 0 changes it."
            )
        )


def _grade_overlay_score(
    score: np.ndarray, empty: np.ndarray, rounding: bool, log: Feedback
) -> GradedRaster:
    """Grade `score` into levels, by rounding or by natural breaks.

    `empty` pixels are excluded from the breaks, or they would occupy an entire level.
    """
    settled_scores = score[~np.isnan(score) & ~empty]
    if not rounding and is_constant(settled_scores):
        log.warn(tr("The score is the same everywhere, so it is rounded to a level."))
        rounding = True
    if rounding:
        return grade_values(score, SCORE, manual_breaks=ROUNDING_BREAKS)
    return grade_by_bounds(score, compute_upper_bounds(settled_scores, settled_scores), SCORE)


def _grade_fitted_rate(
    rate: np.ndarray, empty: np.ndarray, unit: str, log: Feedback
) -> GradedRaster:
    """Grade `rate` by natural breaks of its square root, and cap it in place on `empty` pixels.

    Optimal patrol time is proportional to the square root. With breaks on the raw rates, a few hot
    spots would occupy the upper levels.
    """
    settled_rates = rate[~np.isnan(rate) & ~empty]
    if is_constant(settled_rates):
        log.warn(tr("The fires show no pattern, so the whole area is at level 1."))
        upper_bounds = settled_rates.max(keepdims=True)
    else:
        upper_bounds = compute_upper_bounds(settled_rates, np.sqrt(settled_rates))
    max_low_risk_rate = upper_bounds[assign_class_grades(len(upper_bounds)) < HIGH_RISK_LEVEL][-1]
    rate[empty] = np.minimum(rate[empty], max_low_risk_rate)
    return grade_by_bounds(rate, upper_bounds, SCORE, unit)


def _compute_level_scores(score: np.ndarray, levels: np.ndarray) -> tuple[float, ...]:
    """Return the mean `score` of each level, interpolated for a level that has no pixels."""
    present_levels = [level for level in range(1, LEVEL_COUNT + 1) if (levels == level).any()]
    means = [score[levels == level].mean() for level in present_levels]
    return tuple(np.interp(range(1, LEVEL_COUNT + 1), present_levels, means).tolist())


def _log_empty_land(land_use: LandUse, levels: np.ndarray, log: Feedback) -> None:
    """Log the fraction of empty land, and warn if much high-risk land is sparsely occupied."""
    if not land_use.is_known:
        log.warn(
            tr(
                "Without data on people or buildings, water and other empty ground cannot be told "
                "from the town, and may rank as high risk."
            )
        )
    if empty_fraction := land_use.empty.sum() / (levels > 0).sum():
        text = mark(
            "{share:.1%} of the area has no people and no buildings in the data, and counts as "
            "empty, never as high risk. To leave it unwatched, give it as ground without "
            "patrol{@NO_PATROL}."
        )
        log_message = log.warn if empty_fraction > _EMPTY_WARNING_FRACTION else log.info
        log_message(create_warning("uninhabited_land", text, share=empty_fraction))
    is_sparse = land_use.sparse[levels >= HIGH_RISK_LEVEL]
    if len(is_sparse) and is_sparse.mean() > _WARNING_FRACTION:
        text = mark(
            "{share:.0%} of levels 4 and 5 has no buildings and hardly any people. If it is water "
            "or open land, give it as ground without patrol{@NO_PATROL}, or choose another model."
        )
        log.warn(create_warning("high_risk_uninhabited", text, share=is_sparse.mean()))


def _warn_fires_on_empty_land(
    fires: FireHistory, land_use: LandUse, grid: RasterGrid, log: Feedback
) -> None:
    """Warn if more than `_WARNING_FRACTION` of `fires` lie on land classified as empty."""
    row, column, _ = grid.locate_points(fires.xy)
    fraction = land_use.empty[row, column].mean()
    if fraction > _WARNING_FRACTION:
        text = tr(
            "{share:.0%} of the fires lie on ground that counts as empty. Check whether the data "
            "on people and buildings covers it."
        )
        log.warn(text.format(share=fraction))
