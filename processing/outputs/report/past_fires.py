"""Past fires for backtesting a timetable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ....i18n import tr
from ....solver.readers.incidents.fires import FireHistory
from ...gis.raster_metadata import RasterMetadata
from ...readers.raster import InputRaster
from ...risk.fires.history import summarize_fires
from ...risk.messages import mask_training_fires

if TYPE_CHECKING:
    from ....solver.readers.incidents.incidents import Incidents


@dataclass(frozen=True)
class PastFires:
    """Fires that have a time of day. `training_note` states whether the plan was fitted to them."""

    xy: np.ndarray
    start_min: np.ndarray
    training_note: str


def estimate_fires_per_year(risk: InputRaster | None, incidents: Incidents | None) -> float | None:
    """Return the yearly rate of the risk map's fire records, or else of `incidents` in the area."""
    fires = incidents.select(incidents.inside).to_fire_history() if incidents else None
    candidates = (risk.metadata.fires if risk else None, summarize_fires(fires) if fires else None)
    return next(
        (
            statistics.count / statistics.years
            for statistics in candidates
            if statistics and statistics.years
        ),
        None,
    )


def select_timed_fires(fires: FireHistory, metadata: RasterMetadata) -> PastFires:
    """Return the `fires` that have a time of day, with a note on their use in fitting the map."""
    timed = fires.select(~np.isnan(fires.minutes))
    is_training_fire = mask_training_fires(metadata, timed)
    if not metadata.gradings:
        text = tr("Without its risk map, it is unknown whether the plan was made from them.")
    elif not is_training_fire.any():
        text = tr("The plan was not made from these fires.")
    elif is_training_fire.all():
        text = tr("The plan was made from these same fires, so this result is slightly optimistic.")
    else:
        text = tr(
            "The plan was made from {share:.0%} of these same fires, so this result is slightly "
            "optimistic.",
            share=is_training_fire.mean(),
        )
    return PastFires(timed.xy, timed.minutes, text)
