"""Estimate the hourly distribution of fire starts from incident records."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...i18n import tr
from ..gis.feedback import Feedback

if TYPE_CHECKING:
    from ...solver.readers.incidents.incidents import Incidents

# With fewer fires, sampling noise alone makes some hours appear twice as busy as others.
_MIN_FIRE_COUNT = 100


def count_fires_by_hour(fires: Incidents, log: Feedback) -> tuple[float, ...]:
    """Return 24 smoothed hourly counts, or () if too few `fires` have a time of day."""
    minutes = fires.minutes[fires.inside & fires.has_time]
    if len(minutes) < _MIN_FIRE_COUNT:
        text = tr(
            "{name}: {count} fire(s) in the area have a time of day, and {least} are needed to "
            "identify the peak hours. Fires are taken to start equally often at all hours."
        )
        log.info(text.format(name=fires.name, count=len(minutes), least=_MIN_FIRE_COUNT))
        return ()
    counts = np.bincount((minutes // 60).astype(int), minlength=24)
    # Adjacent hours are correlated, so smooth with a circular 1-2-1 kernel.
    smoothed = (np.roll(counts, 1) + 2 * counts + np.roll(counts, -1)) / 4
    text = tr("The plan follows the hours of {count:,} past fires. Most start around {hour}:30.")
    log.info(text.format(count=len(minutes), hour=int(smoothed.argmax())))
    return tuple(smoothed.tolist())
