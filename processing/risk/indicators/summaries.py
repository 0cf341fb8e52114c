"""Short summaries of an input's values, from which a user can detect a misread unit or field."""

from __future__ import annotations

import numpy as np

from ....i18n import CHINESE, get_language, tr
from ....solver.core.number_format import format_compact_amount


def format_population(count: float) -> str:
    """Return `count` as a localized number of people, abbreviated if it is large."""
    if count >= 1e5 and get_language() == CHINESE:
        return tr("{count} people", count=format_compact_amount(count))
    if count >= 1e6:
        return f"{count / 1e6:,.1f} million people"
    return tr("{count:,.0f} people", count=count)


def format_height_range(metres: np.ndarray) -> str:
    """Return the minimum and maximum of `metres` as text, or 'no heights' if all are NaN."""
    if np.isnan(metres).all():
        return tr("no heights")
    text = tr("heights {least:,.0f} to {most:,.0f} m")
    return text.format(least=np.nanmin(metres), most=np.nanmax(metres))


def format_construction_years(ages_years: np.ndarray, current_year: int) -> str:
    """Format the range of construction years that `ages_years` implies."""
    if np.isnan(ages_years).all():
        return tr("no ages")
    text = tr("built {first:.0f} to {last:.0f}")
    return text.format(
        first=current_year - np.nanmax(ages_years), last=current_year - np.nanmin(ages_years)
    )


def format_brightness_range(values: np.ndarray) -> str:
    """Return the minimum, maximum and mean brightness as text, ignoring NaN."""
    text = tr("brightness {least:.4g} to {most:.4g}, mean {mean:.3g}")
    return text.format(least=np.nanmin(values), most=np.nanmax(values), mean=np.nanmean(values))
