"""Messages about a risk map's model and holdout test, built from its metadata."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...i18n import tr
from ..gis.feedback import Feedback
from ..gis.raster_metadata import CaptureMetrics, HoldoutResult, IndicatorEffect, RasterMetadata
from ..gis.table import FeatureTable
from .indicators.definitions import INDICATOR_LABELS
from .models import (
    FITTED,
    MIN_RELIABLE_FIRE_COUNT,
    MODEL_KEYS,
    MODEL_NAMES,
    MODEL_NAMES_BY_KEY,
    PEOPLE_FIRST,
    USER_WEIGHTS,
)

if TYPE_CHECKING:
    from ...solver.readers.incidents.fires import FireHistory

_MIN_USEFUL_AUC = 0.55  # a map with a lower AUC is too close to random to guide patrols
_MIN_AUC_IMPROVEMENT = 0.02  # for another model to be reported as better
# an indicator with a lower rate ratio is reported as having no effect
_MIN_CONTRAST = 1.05


def log_risk_summary(metadata: RasterMetadata, log: Feedback) -> None:
    """Log the fire records, the indicator effects, the holdout results and their warnings."""
    for text in (
        describe_fire_records(metadata),
        *describe_effects(metadata),
        describe_holdout_split(metadata),
    ):
        if text:
            log.info(text)
    if metadata.trial:
        for capture in metadata.trial.captures:
            log.info(describe_capture(capture, metadata.trial))
        log.info(suggest_model(metadata)[1])
        for text in collect_model_warnings(metadata):
            log.warn(text)


def describe_fire_records(metadata: RasterMetadata) -> str:
    """Return a statement of the past fires' count, period and rate, or "" if there are none."""
    statistics = metadata.fires
    if statistics is None:
        return ""
    if not statistics.years:
        return tr("{count:,} past fires lie in the study area.", count=statistics.count)
    return tr(
        "{count:,} past fires lie in the study area, from {first} to {last}: {rate:,.0f} a year.",
        count=statistics.count,
        first=statistics.first,
        last=statistics.last,
        rate=statistics.count / statistics.years,
    )


def describe_holdout_split(metadata: RasterMetadata) -> str:
    """Return a statement of how the fires were split for the holdout test, or "" without a test."""
    holdout = metadata.trial
    if holdout is None:
        return ""
    if holdout.since:
        text = tr(
            "The holdout test held back the {held:,} fires from {since} on, and fitted only to the "
            "{learnt:,} earlier ones."
        )
    else:
        text = tr(
            "As dates are missing, the holdout test held back {held:,} fires at random, and fitted "
            "only to the other {learnt:,}."
        )
    return text.format(held=holdout.held_back, since=holdout.since, learnt=holdout.learnt)


def describe_capture(capture: CaptureMetrics, holdout: HoldoutResult) -> str:
    """Return a statement of a model's AUC and the fires in its top 20% of the area."""
    if holdout.since:
        text = tr(
            "{name}: the top fifth of the ground held {share:.0%} of later fires (AUC {auc:.3f})."
        )
    else:
        text = tr(
            "{name}: the top fifth of the ground held {share:.0%} of the held-back fires "
            "(AUC {auc:.3f})."
        )
    return text.format(
        name=tr(MODEL_NAMES_BY_KEY[capture.key]), share=capture.top_fifth, auc=capture.auc
    )


def find_capture(metadata: RasterMetadata, model: int) -> CaptureMetrics | None:
    """Return the holdout result of `model`, or None if it was not tested."""
    captures = metadata.trial.captures if metadata.trial else ()
    return next((capture for capture in captures if capture.key == MODEL_KEYS[model]), None)


def build_capture_table(metadata: RasterMetadata) -> FeatureTable:
    """Return a row for each point of each model's capture curve."""
    columns = {"model": str, "auc": float, "ground_pct": float, "fires_pct": float}
    rows = [
        [
            capture.key,
            round(capture.auc, 4),
            round(100 * area_fraction, 2),
            round(100 * fire_fraction, 2),
        ]
        for capture in (metadata.trial.captures if metadata.trial else ())
        for area_fraction, fire_fraction in capture.curve
    ]
    return FeatureTable.from_attributes(columns, rows)


def describe_effects(metadata: RasterMetadata) -> list[str]:
    """Describe each indicator of a fitted map, strongest first, and then the smoothing."""
    if metadata.model != FITTED:
        return []
    effects = sorted(metadata.effects, key=lambda effect: -effect.contrast)
    if metadata.smoothing_m:
        text = tr("Past fires within about {reach:,.0f} m correct what the indicators predict.")
    else:
        text = tr("The clustering of past fires adds nothing to what the indicators predict.")
    return [*map(_describe_effect, effects), text.format(reach=2 * metadata.smoothing_m)]


def suggest_model(metadata: RasterMetadata) -> tuple[int, str]:
    """Return the recommended model, and a message with the reason."""
    best = find_capture(metadata, metadata.trial.best) if metadata.trial else None
    if metadata.trial is None or best is None:
        return PEOPLE_FIRST, tr(
            "'People first' is recommended while there are too few fire records to test on: in "
            "other cities it predicted fires better than equal weights."
        )
    return metadata.trial.best, tr(
        "'{name}' is recommended, as it tested best: its top fifth of the ground held {share:.0%} "
        "of the fires that it had not seen.",
        name=tr(MODEL_NAMES_BY_KEY[best.key]),
        share=best.top_fifth,
    )


def collect_model_warnings(metadata: RasterMetadata) -> list[str]:
    """Return warnings if the map is untested, near random, outperformed, or tested on few fires."""
    current = find_capture(metadata, metadata.model)
    if metadata.trial is None or current is None:
        text = tr("The risk map has not been tested against real fires.")
        if metadata.gradings and metadata.model == USER_WEIGHTS:
            text = tr(
                "The risk map has not been tested against real fires. In other cities, equal "
                "weights predicted them worse than population alone."
            )
        return [text]
    warnings = []
    if current.auc < _MIN_USEFUL_AUC:
        text = tr("The risk map predicts fires little or no better than chance (AUC {auc:.2f}).")
        warnings.append(text.format(auc=current.auc))
    best = find_capture(metadata, metadata.trial.best)
    if best and best.auc >= max(current.auc + _MIN_AUC_IMPROVEMENT, _MIN_USEFUL_AUC):
        text = tr(
            "The risk model '{best}' predicts fires better than '{own}', which this map uses "
            "(AUC {best_auc:.2f} against {own_auc:.2f})."
        )
        names = {"best": tr(MODEL_NAMES_BY_KEY[best.key]), "own": tr(MODEL_NAMES[metadata.model])}
        warnings.append(text.format(best_auc=best.auc, own_auc=current.auc, **names))
    if metadata.trial.held_back < MIN_RELIABLE_FIRE_COUNT:
        text = tr("The test of the risk map rests on only {count} fires, so it is rough.")
        warnings.append(text.format(count=metadata.trial.held_back))
    return warnings


def mask_training_fires(metadata: RasterMetadata, fires: FireHistory) -> np.ndarray:
    """Return a mask of the `fires` that the map may have been fitted to.

    Only a date outside the training period excludes a fire.
    """
    if metadata.model != FITTED or metadata.fires is None:
        return np.zeros(len(fires), bool)
    if not metadata.fires.first:
        return np.ones(len(fires), bool)
    first, last = np.datetime64(metadata.fires.first), np.datetime64(metadata.fires.last)
    return ~fires.has_date | ((fires.days >= first) & (fires.days <= last))


def _describe_effect(effect: IndicatorEffect) -> str:
    """Return a message on how fire frequency rises with the indicator, or that it does not."""
    name = tr(INDICATOR_LABELS[effect.key])
    if effect.contrast < _MIN_CONTRAST:
        return tr("{name}: no effect. All else being equal, fires do not rise with it.", name=name)
    return tr(
        "{name}: twice the value goes with {more:.0%} more fires. Ground where it is high has "
        "{contrast:.1f} times the fires of ground where it is low.",
        name=name,
        more=2**effect.power - 1,
        contrast=effect.contrast,
    )
