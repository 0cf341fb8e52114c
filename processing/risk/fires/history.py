"""Select, sort and summarize the past fires in a risk map's area."""

from __future__ import annotations

import numpy as np

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.incidents.fires import FireHistory
from ...gis.feedback import Feedback
from ...gis.grid import RasterGrid
from ...gis.raster_metadata import FireStatistics

# An interval over this many days, and this multiple of the median, is a gap in the records.
_MIN_GAP_DAYS, _MIN_GAP_RATIO = 90, 20
_OUTSIDE_WARNING_FRACTION = 0.05  # a smaller fraction is normal along the boundary
_DAYS_PER_YEAR = 365.25


def select_fires_in_area(
    fires: FireHistory, grid: RasterGrid, mask: np.ndarray, log: Feedback
) -> FireHistory:
    """Return the `fires` within `mask`, sorted by date, with undated ones last.

    Ties are shuffled deterministically, independently of the input order.
    """
    row, column, inside = grid.locate_points(fires.xy)
    inside[inside] = mask[row[inside], column[inside]]
    if not inside.any():
        text = tr("{name}: none of its {count:,} fires lies in the study area. Check its CRS.")
        raise InputError(text.format(name=fires.name, count=len(fires)))
    if not inside.all():
        text = tr("{name}: {count:,} of {total:,} fires lie outside the study area.")
        log_message = log.warn if (~inside).mean() > _OUTSIDE_WARNING_FRACTION else log.info
        log_message(text.format(name=fires.name, count=(~inside).sum(), total=len(fires)))
    fires = fires.select(inside)
    fires = fires.select(np.lexsort((fires.days, *fires.xy.round().T)))
    # RandomState's stream is frozen, so every numpy version gives the same holdout set.
    fires = fires.select(np.random.RandomState(0).permutation(len(fires)))
    return fires.select(np.argsort(fires.days, kind="stable"))


def summarize_fires(fires: FireHistory) -> FireStatistics:
    """Return the count, the date range and the years of `fires`, excluding gaps in the records."""
    days = np.unique(fires.days[fires.has_date])
    if not len(days):
        return FireStatistics(len(fires))
    years = 0.0
    if len(days) > 1 and fires.has_date.mean() >= 0.5:
        intervals_days = np.diff(days).astype(float)
        median_interval = float(np.median(intervals_days))
        intervals_days[intervals_days > max(_MIN_GAP_DAYS, _MIN_GAP_RATIO * median_interval)] = (
            median_interval
        )
        years = float(intervals_days.sum() + median_interval) / _DAYS_PER_YEAR
    return FireStatistics(len(fires), str(days[0]), str(days[-1]), years)


def label_locations(fires: FireHistory) -> np.ndarray:
    """Return an integer label for each fire, equal for fires at the same position to the metre."""
    x, y = fires.xy.round().T
    return np.unique(x + 1j * y, return_inverse=True)[1]
